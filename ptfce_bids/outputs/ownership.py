"""Which files are ours, and so may be replaced or removed. Nothing else decides that.

A file is ours while it has the checksum that we noted on writing it: in the folder's record for an
analysis, in the sidecar for a subject's image or a table, and in the file itself for a page or a JSON file.
Whatever is not ours, and whatever a run reads, is left alone. No flag changes that.
"""

import hashlib
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import CannotCreateError
from ptfce_bids.core.names import listing
from ptfce_bids.core.summary import FORMAT_VERSION
from ptfce_bids.io.checksums import file_checksum, fingerprint_of
from ptfce_bids.io.files import (
    copy_file,
    file_key,
    move_file,
    read_record,
    sidecar_of,
    write_json,
    write_text,
)
from ptfce_bids.io.locks import locking
from ptfce_bids.io.scratch import scratch_folder
from ptfce_bids.outputs.legacy import is_from_first_release

_OwnershipTest = Callable[[Path], bool]
_IMAGE_CHECKSUM = "SHA256"
_OWN_CHECKSUM = "Checksum"
_TABLE_CHECKSUMS = "Checksums"
_PAGE_CHECKSUM = re.compile(rb"<!-- sha256 ([0-9a-f]{64}) -->")


def is_ours(path: Path) -> bool:
    """Whether a subject's image, or a table, JSON file or page, is as we wrote it."""
    if not path.is_file():
        return False
    if path.suffix == ".html":
        return _is_our_page(path)
    if path.suffix == ".json":
        return _is_our_json(path)
    if path.suffix == ".tsv":
        return _is_our_table(path)
    sidecar = sidecar_of(path)
    noted = read_record(sidecar) or {}
    return "Fingerprint" in noted and _has_checksum(path, noted.get(_IMAGE_CHECKSUM), sidecar)


def is_replaceable(path: Path, owns: _OwnershipTest = is_ours) -> bool:
    """Whether the name is free, or its file is ours."""
    return not (path.exists() or path.is_symlink()) or owns(path)


def require_replaceable(
    paths: Iterable[Path], inputs: Iterable[Path] = (), owns: _OwnershipTest = is_ours
) -> None:
    """Refuse unless each of ``paths`` is free or ours, and none is among ``inputs``."""
    paths = list(paths)
    _require_no_input(paths, inputs)
    taken = [path for path in paths if not is_replaceable(path, owns)]
    if taken:
        others = f" The same goes for {listing(path.name for path in taken[1:])}." if taken[1:] else ""
        raise CannotCreateError(
            f"{taken[0]} is in the way: ptfce-bids did not write it, or it has been changed since, so it is "
            f"never replaced.{others} Move or rename it, or choose another output folder."
        )


def remove_ours(paths: Iterable[Path], inputs: Iterable[Path] = (), owns: _OwnershipTest = is_ours) -> None:
    """Remove those of ``paths`` that are ours and no input. All are judged before any is removed."""
    needed = set(map(file_key, inputs))
    for path in [path for path in paths if owns(path) and file_key(path) not in needed]:
        path.unlink(missing_ok=True)


def put_image(source: Path, target: Path, sidecar: Mapping[str, object]) -> None:
    """Copy an image into place, after its sidecar: a killed run then leaves none without a checksum."""
    require_replaceable([target, sidecar_of(target)])
    remove_ours([target])
    put_json(sidecar_of(target), {**sidecar, _IMAGE_CHECKSUM: file_checksum(source)})
    copy_file(source, target)


def put_json(path: Path, content: Mapping[str, object]) -> None:
    """Write a JSON file that holds its own checksum."""
    require_replaceable([path])
    write_json(path, {**content, _OWN_CHECKSUM: fingerprint_of(content)})


def put_page(path: Path, html: str) -> None:
    """Write a page that holds its own checksum."""
    require_replaceable([path])
    body, end, rest = html.rpartition("</html>") if "</html>" in html else (html, "", "")
    write_text(path, f"{body}<!-- sha256 {_checksum(html.encode())} -->{end}{rest}")


def read_page(path: Path) -> str:
    """A page without its checksum; empty if there is none."""
    return _PAGE_CHECKSUM.sub(b"", path.read_bytes()).decode(errors="replace") if path.is_file() else ""


def put_table(path: Path, text: str, columns: Mapping[str, object]) -> None:
    """Write a table and its sidecar, which notes the old checksum too, in case the run is killed between."""
    require_replaceable([path])
    checksums = [_checksum(text.encode()), *([file_checksum(path)] if path.is_file() else [])]
    note = {"Description": "By which ptfce-bids knows its own table", "SHA256": checksums}
    put_json(path.with_suffix(".json"), {**columns, _TABLE_CHECKSUMS: note})
    write_text(path, text)


@dataclass(frozen=True)
class OwnedFolder:
    """A folder of results, whose files are replaced as a whole.

    ``record`` is the JSON file in it that lists them. The file ``last`` is there only while all the others
    are. ``inputs`` are the files that this run reads. ``unrecorded`` may be ours though there is no record.
    """

    record: Path
    last: str
    inputs: Collection[Path] = ()
    unrecorded: tuple[str, ...] = ()

    def read_record(self) -> dict[str, Any]:
        """The record's content; empty unless it is one of ours."""
        content = read_record(self.record) or {}
        names = content.get("files")
        is_valid = (
            isinstance(content.get("format_version"), int)
            and isinstance(content.get("analysis"), dict)
            and isinstance(content.get("sha256", {}), dict)
            and isinstance(names, list)
            and all(isinstance(name, str) and name == Path(name).name for name in names)
        )
        return content if is_valid else {}

    def is_intact(self) -> bool:
        """Whether every recorded file is there, as we wrote it."""
        earlier, owns = self._earlier_files()
        return all(map(owns, earlier))

    def require_free(self, names: Collection[str], check: Callable[[], None] = lambda: None) -> None:
        """Refuse if putting ``names`` in place of our earlier files would lose an input or another's file.

        ``check`` may refuse too. No other run changes the folder while either looks.
        """
        with locking(self.record.parent):
            self._require_free(names)
            check()

    @contextmanager
    def staging(
        self, description: Mapping[str, object], check: Callable[[], None] = lambda: None
    ) -> Iterator[Path]:
        """Yield a folder to write in. What it holds at the end replaces our earlier files.

        ``check`` may then refuse. No other run changes the folder between that and the replacement.
        """
        with scratch_folder(None, self.record.parent) as scratch:
            staged = scratch / "results"
            yield staged
            written = staged.glob("[!.]*")  # on some disks, macOS puts a hidden file beside each
            names = sorted((path.name for path in written), key=lambda name: (name == self.last, name))
            checksums = {name: file_checksum(staged / name) for name in names}
            content = {"format_version": FORMAT_VERSION, **description, "files": names, "sha256": checksums}
            with locking(self.record.parent):
                self._require_free(names)
                check()
                earlier, owns = self._earlier_files()
                # At each step, the record proves every file of ours that is there.
                remove_ours(sorted(earlier, key=lambda path: path.name != self.last), self.inputs, owns)
                write_json(self.record, content)
                for name in names:
                    move_file(staged / name, self.record.with_name(name))

    def _require_free(self, names: Collection[str]) -> None:
        earlier, owns = self._earlier_files()
        paths = [self.record.with_name(name) for name in (*names, self.record.name)]
        _require_no_input([*paths, *filter(owns, earlier)], self.inputs)
        require_replaceable(paths, owns=owns)

    def _earlier_files(self) -> tuple[list[Path], _OwnershipTest]:
        """The files that we wrote here, and the test of whether a path is still one of them."""
        held = self.read_record()
        earlier = [self.record.with_name(name) for name in held.get("files", self.unrecorded)]
        checksums = held.get("sha256", {})
        witness = self.record if held else self.record.with_name(self.last)

        def owns(path: Path) -> bool:
            if path == self.record:
                return bool(held)
            return path in earlier and _has_checksum(path, checksums.get(path.name), witness)

        return earlier, owns


def _require_no_input(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    at_risk = set(map(file_key, paths))
    for path in inputs:
        if file_key(path) in at_risk:
            raise CannotCreateError(
                f"{path} is an input of this run, and the results would replace it. "
                "Choose another output folder, or give a copy that is elsewhere."
            )


def _has_checksum(path: Path, checksum: object, record: Path) -> bool:
    """Whether a file that ``record`` lists is unchanged. With no checksum, its form decides."""
    try:
        return path.is_file() and (
            is_from_first_release(path, record) if checksum is None else file_checksum(path) == checksum
        )
    except OSError:
        return False


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_our_json(path: Path) -> bool:
    content = read_record(path) or {}
    if _OWN_CHECKSUM not in content:
        return _has_checksum(path, None, path)
    return bool(content.pop(_OWN_CHECKSUM) == fingerprint_of(content))


def _is_our_page(path: Path) -> bool:
    content = path.read_bytes()
    if noted := _PAGE_CHECKSUM.search(content):
        return _checksum(content[: noted.start()] + content[noted.end() :]) == noted[1].decode()
    return _has_checksum(path, None, path)


def _is_our_table(path: Path) -> bool:
    sidecar = path.with_suffix(".json")
    if not is_ours(sidecar):
        return False
    noted = (read_record(sidecar) or {}).get(_TABLE_CHECKSUMS, {}).get("SHA256", ())
    return any(_has_checksum(path, checksum, sidecar) for checksum in noted)
