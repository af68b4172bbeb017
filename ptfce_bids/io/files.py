"""Finding files and telling them apart, atomic writes, and our own JSON files."""

import glob
import json
import os
import re
import shutil
import sys
import time
import unicodedata
import uuid
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import CannotCreateError, DataError, MissingInputError
from ptfce_bids.core.summary import FORMAT_VERSION


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden temporary path, which takes the name ``path`` once the block has succeeded."""
    make_folder(path.parent)
    # No image extension at the end, so that a glob for results never finds what a killed job left.
    # Short, since Windows limits the length of a path.
    temporary = path.with_name(f".{path.name[-30:]}.{uuid.uuid4().hex[:12]}.part")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())  # network file systems report a full disk only now
        move_file(temporary, path)
    except OSError as error:
        if error.filename in (None, str(temporary)) and error.errno:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


def move_file(source: Path, target: Path) -> None:
    """Rename a file over ``target``. Windows refuses while anyone, such as a virus scanner, reads either."""
    for pause in (0.01, 0.1, 0.5, 2) if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def expand_pattern(path: Path) -> list[Path]:
    """The files that an absolute path with * or ? stands for, in the order of their names; else the path.

    No shell does this on Windows, or for a path inside a container.
    """
    if os.path.lexists(path):
        return [path]
    folder = next(filter(os.path.isdir, path.parents), path.parent)  # whose own brackets are no pattern
    pattern = str(path.relative_to(folder))
    if not re.search(r"[*?]|\[.+\]", pattern):
        return [path]
    if not (names := glob.glob(pattern, root_dir=folder)):  # noqa: PTH207  (Path.glob finds hidden files too)
        raise MissingInputError(f"{path} does not exist, and as a pattern it matches no file.")
    return [folder / name for name in sorted(names)]


def file_key(path: Path) -> Hashable:
    """A key that is equal for all paths of one file: through links, and in any case where that is ignored."""
    resolved = path.resolve()
    try:
        status = resolved.stat()
    except OSError:
        return resolved
    return unicodedata.normalize("NFC", str(resolved)).casefold(), status.st_dev, status.st_ino


def is_within(path: Path, folder: Path) -> bool:
    """Whether ``path`` is ``folder`` or lies in it. Neither need exist."""
    resolved = path.resolve()
    return file_key(folder) in map(file_key, (resolved, *resolved.parents))


def make_folder(path: Path) -> None:
    """Create a folder and its parents if need be, or raise a CannotCreateError."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CannotCreateError(f"Cannot create the folder {path}: {error.strerror}.") from error


def require_file(path: Path) -> None:
    """Raise a MissingInputError that tells an absent file, a folder and unfetched DataLad content apart."""
    if path.is_symlink() and not path.exists():
        raise MissingInputError(
            f"{path} is a link whose content is not there. In a DataLad dataset, fetch it with `datalad get`."
        )
    if not path.is_file():
        raise MissingInputError(f"{path} {'is a folder, not a file' if path.is_dir() else 'does not exist'}.")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically. Line endings are not translated, so a checksum is the same on every system."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())


def write_json(path: Path, value: object) -> None:
    """Write indented JSON atomically. NaN and infinity, which JSON lacks, raise a ValueError."""
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """Read a JSON file. An absent one is a MissingInputError, and an invalid one a DataError."""
    require_file(path)
    try:
        return json.loads(path.read_bytes())  # from bytes, json detects UTF-16 and a byte-order mark
    except ValueError as error:
        raise DataError(f"{path} is not valid JSON: {error}.") from error


def read_record(path: Path) -> dict[str, Any] | None:
    """A JSON file of our own; None if it is absent or damaged, so that its work is redone."""
    try:
        content = read_json(path)
    except (MissingInputError, DataError, FileNotFoundError):
        return None
    if not isinstance(content, dict):
        return None
    if isinstance(version := content.get("format_version"), int) and version > FORMAT_VERSION:
        raise DataError(f"{path} was written by a later release of ptfce-bids. Upgrade to read it.")
    return content


def sidecar_of(image: Path) -> Path:
    """The path of the JSON sidecar of one of our .nii.gz or GIFTI files."""
    return image.with_name(re.sub(r"\.(nii\.gz|(func|label|shape)\.gii)$", "", image.name) + ".json")


def copy_file(source: Path, target: Path) -> None:
    """Copy a file's content atomically."""
    with replacing(target) as temporary:
        shutil.copyfile(source, temporary)
