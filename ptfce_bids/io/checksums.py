"""Noticing that a file's content has changed: between two runs, or during one.

Three words are used throughout. A *checksum* is a hash of a file's bytes. A *fingerprint* is a short hash of
the values that something was made from. A *stamp* is a file's size and times, which need no reading.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from isal import isal_zlib

from ptfce_bids.core.types import Item
from ptfce_bids.io.surfaces.kinds import external_files

_OTHER_PARTS = {".hdr": (".img", ".mat"), ".img": (".hdr", ".mat"), ".HEAD": (".BRIK",), ".BRIK": (".HEAD",)}
_GZIP_TRAILER = 8


class Stamp(NamedTuple):
    """A file's size in bytes and its times, which show a change without reading it."""

    size: int
    modified_ns: int
    touched_ns: int  # no program can set it back, but a new link or owner changes it. On Windows: created


def image_parts(image: Path) -> list[Path]:
    """The files that make up one image: both halves of a pair, SPM's matrix, and a GIFTI file's data."""
    plain = image.with_suffix("") if image.suffix == ".gz" else image
    others = (plain.with_suffix(suffix) for suffix in _OTHER_PARTS.get(plain.suffix, ()))
    candidates = (path for other in others for path in (other, other.with_name(f"{other.name}.gz")))
    return [image, *(path for path in (*candidates, *external_files(image)) if path.exists())]


def whole_images(paths: Iterable[Item]) -> list[Item]:
    """Each image once, where a pattern such as ``con*`` has named both halves of a pair, or its matrix."""
    paths = list(paths)
    extra = set[Path]()
    for path in paths:
        if isinstance(path, Path) and path not in extra:
            extra.update(image_parts(path)[1:])
    return [path for path in paths if not (isinstance(path, Path) and path in extra)]


def stamp_files(paths: Iterable[Path]) -> dict[Path, Stamp | None]:
    """Each file's stamp; None if it is not there."""
    return {path: _stamp(path) for path in paths}


def changed_since(stamps: Mapping[Path, Stamp | None]) -> tuple[list[Path], bool]:
    """The files that have been written since they were stamped, and whether any may have been."""
    now = stamp_files(stamps)
    return [path for path in stamps if (stamps[path] or ())[:2] != (now[path] or ())[:2]], now != stamps


def quick_checksum(path: Path) -> tuple[int, int] | None:
    """The length and CRC-32 of a file's content. A gzip file of one member states both at its end."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            if path.suffix in (".gz", ".mgz") and size > _GZIP_TRAILER:
                file.seek(size - _GZIP_TRAILER)
                crc, length = (int.from_bytes(file.read(4), "little") for _ in range(2))
                if length >= size:
                    return length, crc
                file.seek(0)
            crc = 0
            while block := file.read(2**20):
                crc = isal_zlib.crc32(block, crc)
            return size, crc
    except OSError:
        return None  # whoever reads the file says what is wrong with it


def _stamp(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def file_checksum(path: Path) -> str:
    """The SHA-256 checksum of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint_of(*values: object) -> str:
    """A short fingerprint of values that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:20]
