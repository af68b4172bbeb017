"""Keeping runs out of one another's way, on one machine or on the nodes of a cluster.

The system's own locks will not do for that: NFS does not share those on a folder, and Lustre may have none.
So a run that wants a folder to itself first puts a hidden marker there, and then looks for the markers of
others. Of two runs that do so at once, at least one sees the other, steps back and tries again. No name is
ever used twice, so removing a killed run's marker cannot take a living run's.
"""

import random
import re
import socket
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_MARKER = ".ptfce-lock_"
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")  # containers share it, though each has its own host name
_LONGEST_HOLD_SECONDS = 300  # a folder is held only to check and rename files, which takes seconds
_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 2.0


@contextmanager
def locking(folder: Path) -> Iterator[bool]:
    """Wait until no other run holds a folder, and hold it. A run must not ask for one that it holds.

    Yields
    ------
    bool
        Whether it is held. A folder that does not exist, or cannot be written, is not.
    """
    pause = _FIRST_PAUSE_SECONDS
    while True:
        with ExitStack() as stack:
            try:
                marker = stack.enter_context(_marking(folder))
            except OSError:
                break
            if _is_only_marker(marker):
                yield True
                return
        time.sleep(random.SystemRandom().uniform(0, pause))  # runs with one seed must not keep in step
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
    yield False


def lock_file(descriptor: int, *, wait: bool) -> None:
    """Lock a file until it is closed, or raise OSError. Windows waits for ten seconds at most."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except ImportError as error:
        raise OSError("This system has no locks.") from error


def machine_names() -> list[str]:
    """The host's name and, on Linux, its kernel's. A run that shares either is sure to see our locks."""
    names = [re.sub(r"[^A-Za-z0-9-]", "-", socket.gethostname())]
    with suppress(OSError):
        names.append(_BOOT_ID.read_text("ascii")[:8])
    return names


@contextmanager
def _marking(folder: Path) -> Iterator[Path]:
    """Keep a marker in the folder. Its lock tells the runs on this machine that its owner lives."""
    marker = folder / f"{_MARKER}{'.'.join(machine_names())}_{uuid.uuid4().hex}"
    file = marker.open("xb")
    try:
        with suppress(OSError):  # with no locks on this file system, the marker's age tells
            lock_file(file.fileno(), wait=True)
        yield marker
    finally:
        file.close()
        with suppress(OSError):  # Windows refuses while another run looks at it, and that run removes it
            marker.unlink()


def _is_only_marker(own: Path) -> bool:
    """Whether no living run has another marker in the folder. Those of killed runs are removed."""
    others = [path for path in own.parent.iterdir() if path.name.startswith(_MARKER) and path != own]
    try:
        now = own.stat().st_mtime  # by the file system's clock, since those of two machines may differ
    except FileNotFoundError:
        return False
    # Another run may have come upon our marker before it was locked, and removed it.
    return all(_clear_if_abandoned(marker, now) for marker in others) and own.exists()


def _clear_if_abandoned(marker: Path, now: float) -> bool:
    """Remove a marker if its run has ended, and say whether it has."""
    try:
        is_old = now - marker.stat().st_mtime > _LONGEST_HOLD_SECONDS
    except FileNotFoundError:
        return True
    machine = marker.name.removeprefix(_MARKER).rpartition("_")[0].split(".")
    is_local = not set(machine).isdisjoint(machine_names())
    if not is_old and not (is_local and _is_unlocked(marker)):
        return False
    with suppress(OSError):
        marker.unlink()
    return True


def _is_unlocked(path: Path) -> bool:
    try:
        with path.open("r+b") as file:
            lock_file(file.fileno(), wait=False)
    except OSError:
        return False
    return True
