"""Cache folders, also for a user with no home folder or account name, as in a container."""

import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

SHIPPED_FONT_CACHE = Path(sys.prefix) / "share" / "ptfce-bids" / "matplotlib"  # the container image has it


def is_writable(folder: Path) -> bool:
    """Whether files can be made in the folder, once it has been made if need be."""
    folder = folder if os.path.lexists(folder) else folder.parent
    if sys.platform == "win32":  # where os.access calls every folder writable
        with suppress(OSError):
            os.close(os.open(folder / uuid.uuid4().hex, os.O_CREAT | os.O_WRONLY | os.O_TEMPORARY))
            return True
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def is_own(status: os.stat_result) -> bool:
    """Whether a file is this user's. Windows has no user ids, but its users' folders are private."""
    return not hasattr(os, "geteuid") or status.st_uid == os.geteuid()


def private_folder(parent: Path) -> Path | None:
    """This user's cache folder in ``parent``. None if it is read-only, or if others can write to it."""
    has_users = hasattr(os, "geteuid")
    folder = parent.absolute() / (f"ptfce-bids-{os.geteuid()}" if has_users else "ptfce-bids")
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_open = has_users and status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    is_private = stat.S_ISDIR(status.st_mode) and is_own(status) and not is_open
    return folder if is_private and is_writable(folder) else None


def user_cache_folder() -> Path | None:
    """A private folder in the user's cache, else among the temporary files."""
    parents: tuple[Callable[[], str | Path], ...] = (_home_cache, tempfile.gettempdir)
    for find_parent in parents:
        with suppress(OSError, RuntimeError):  # no temporary folder; no home
            if folder := private_folder(Path(find_parent())):
                return folder
    return None


def prepare_matplotlib() -> None:
    """Give matplotlib a cache, before it is imported. Without a home it lists the fonts anew each time."""
    if os.environ.get("MPLCONFIGDIR") or not (folder := user_cache_folder()):
        return
    folder /= "matplotlib"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        os.environ["MPLCONFIGDIR"] = str(folder)
        for font_list in SHIPPED_FONT_CACHE.glob("*.json"):
            shutil.copyfile(font_list, folder / font_list.name)


def _home_cache() -> Path:
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen)
    return Path.home().resolve(strict=True) / ".cache"  # a missing home is not ours to make
