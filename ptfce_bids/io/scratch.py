"""A run's scratch folder, and the sweeping of those that killed runs left."""

import json
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ptfce_bids.core.errors import CannotCreateError
from ptfce_bids.io.files import make_folder
from ptfce_bids.io.locks import lock_file, machine_names

_LOCK = "running.lock"
_BULKY = (".nii", ".gz", ".npy", ".pickle", ".part")
_LONGEST_RUN_SECONDS = 24 * 3600


@contextmanager
def scratch_folder(
    work_dir: Path | None, out_dir: Path, tell: Callable[[str], None] = lambda text: None
) -> Iterator[Path]:
    """Yield a fresh folder for a run's temporary files, and remove those that killed runs left.

    Parameters
    ----------
    work_dir : Path or None
        Where to make it. Nipype's small records stay there until the next run on that machine.
    out_dir : Path
        Without ``work_dir`` it is hidden here, where all of a cluster's nodes can reach it.
    tell : callable
        Is given a message for each folder that seems abandoned, but cannot safely be removed.
    """
    parent = work_dir or out_dir
    prefix = f"{'' if work_dir else '.'}ptfce-work_"
    names = machine_names()
    make_folder(parent)
    for earlier in parent.glob(f"{prefix}*_{'[a-z0-9_]' * 8}"):
        with suppress(OSError, ValueError):
            _sweep(earlier, not set(names).isdisjoint(earlier.name[len(prefix) : -9].split(".")), tell)
    folder = parent / f"{prefix}{'.'.join(names)}_{uuid.uuid4().hex[:8]}"
    on_windows = sys.platform == "win32"
    try:
        # On Windows, results that are moved out of a closed folder would stay closed to colleagues.
        folder.mkdir(0o777 if on_windows else 0o700)
    except OSError as error:
        raise CannotCreateError(f"Cannot write in {parent}: {error.strerror}.") from error
    # The file takes its name once it is locked, where an open file can be renamed.
    starting = folder / (_LOCK if on_windows else "starting.lock")
    try:
        with starting.open("wb", buffering=0) as lock:
            with suppress(OSError):  # with no locks on this file system, the folder is just never swept
                lock_file(lock.fileno(), wait=True)
                starting.rename(folder / _LOCK)
            try:
                yield folder
            finally:
                if work_dir:
                    remove_images(folder)
                    with suppress(OSError):  # noted, so that what someone adds later is not swept away
                        lock.write(json.dumps({folder.name: _records(folder)}).encode())
    finally:
        if not work_dir:
            shutil.rmtree(folder, ignore_errors=True)


def remove_images(folder: Path) -> None:
    """Remove the bulky files of a work folder, and keep Nipype's records."""
    with suppress(FileNotFoundError, PermissionError):  # a node may be tidying, or on Windows still reading
        for path in list(folder.rglob("*")):
            if path.suffix in _BULKY:
                path.unlink()


def _sweep(folder: Path, is_local: bool, tell: Callable[[str], None]) -> None:
    """Remove what an ended run left. Another machine's is only named, since its lock may not show here."""
    status = folder.lstat()
    # Ours are closed to other users, as no ordinary folder is, unless the file system keeps no such modes.
    if folder.is_symlink() or status.st_mode & 0o777 not in (0o700, 0o777):
        return
    if not is_local and time.time() - status.st_mtime < _LONGEST_RUN_SECONDS:
        return
    with (folder / _LOCK).open("r+b") as lock:
        lock_file(lock.fileno(), wait=False)
        note = lock.read()  # empty if the run was killed
    if is_local and not note:
        shutil.rmtree(folder, ignore_errors=True)
    elif is_local and isinstance(noted := json.loads(note), dict) and folder.name in noted:
        _remove_records(folder, noted[folder.name])
    elif not note:
        megabytes = sum(size for size, _ in _records(folder).values()) / 1e6
        tell(
            f"{folder} holds {megabytes:,.0f} MB of temporary files, from a run that began over a day ago on "
            "another machine or in another container. Delete it, unless that run is still going."
        )


def _records(folder: Path) -> dict[str, list[int]]:
    files = ((path, path.lstat()) for path in folder.rglob("*") if not path.is_dir() and path.name != _LOCK)
    return {str(path.relative_to(folder)): [status.st_size, status.st_mtime_ns] for path, status in files}


def _remove_records(folder: Path, noted: dict[str, list[int]]) -> None:
    for name, stamp in _records(folder).items():
        if noted.get(name) == stamp:
            (folder / name).unlink()
    (folder / _LOCK).unlink()
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            path.rmdir()
