"""Joining images to a table's rows by their path: by a sub- label, or by an ID as in smwp1HC001_T1.nii.

Paths and IDs are cut into runs of letters and of digits, and only whole runs match, so S1 is not in S10. Each
path is looked up in a dictionary of the IDs, which takes time in proportion to their number.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, product, takewhile
from pathlib import Path
from typing import NamedTuple

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.names import listing, name_key
from ptfce_bids.design.joining_by_label import join_by_label
from ptfce_bids.design.sample import Sample
from ptfce_bids.io.tables.identifiers import (
    SESSION_KEYS,
    VISIT_KEYS,
    match_labels,
    row_label,
    session_label,
    split_label,
)
from ptfce_bids.io.tables.table import Column, Table

# Other pipelines put a prefix before the label, as CAT12 does in "smwp1sub-01_T1w.nii".
_SUBJECT = re.compile(r"sub-[A-Za-z0-9+]+")
_SESSION = re.compile(r"(?<![A-Za-z])ses-[A-Za-z0-9+]+")
_RUN = re.compile(r"[0-9]+|[A-Z]+[a-z]*|[^\W\d_A-Z]+")
_EXTENSION = re.compile(r"\.(?:nii|img|hdr|mgz|mgh|mnc|(?:func\.|shape\.)?gii)(?:\.gz)?$", re.IGNORECASE)
_OTHER_ENTITY = re.compile(r"(?<![A-Za-z])(?:run|res|echo|acq|space|desc)-[A-Za-z0-9]+")
# The number after such a word counts files or contrasts, and is nobody's ID.
_COUNTED = re.compile(
    r"(?<![a-z])(?:vol|volume|image|img|frame|file|map|con|cope|beta|spmt|[zt]stat|run|site)[_-]?$",
    re.IGNORECASE,
)
# What SPM and CAT12 put before a name: smoothed, modulated, warped, a tissue's number, realigned.
_PREFIX = re.compile(r"(?:s[0-9]{0,2})?(?:m0?)?w?r?(?:[cp][0-6]|m|j_)?r?")
_CODE = re.compile(r"(?![0-9.-]+$)[\w.-]+")  # no number or date
_LETTERED_ID = re.compile(r"[^\W\d][\w-]*\d[\w-]*")  # such as HC012
_MAX_ID_COLUMNS = 5  # other columns that are searched for in the paths


def join_files(images: Sequence[Path], table: Table, *, id_is_named: bool) -> Sample:
    """Join each file to the row whose label or ID its path holds.

    Unless ``id_is_named``, the table's other columns of IDs are tried too.
    """
    if _are_labelled(images, table.require_subjects()):
        return join_by_label(table, labels_of(images) or [])
    table, subjects = _find_id_column(images, table, id_is_named=id_is_named)
    if not any(subjects):
        labels_of(images)  # which has more to say of labels that are repeated or lacking
        raise DataError(
            f"No row of {table.path} matches an image. Its IDs are such as "
            f"{listing(table.identifier.cells[:3] if table.identifier else ())}, and none is in a path such "
            f"as {images[0]}. Put sub-<label> in the names; or name the right column with --id-column, or a "
            "column of file names with --image-column."
        )
    sessions = _sessions(images, subjects, table)
    labels = [
        subject and row_label(subject, session) for subject, session in zip(subjects, sessions, strict=True)
    ]
    _require_one_each(images, labels)
    sample = join_by_label(table, labels)
    return without_files(
        sample, [image for image, label in zip(images, labels, strict=True) if not label], table
    )


def positions_by_scan_id(images: Sequence[Path], table: Table) -> dict[int, int]:
    """Each row's image, if a long table has a column that names its scans as the paths do: OASIS's MRI ID."""
    columns = (c for c in table.columns if table.is_long and all(map(_CODE.fullmatch, c.cells)))
    for column in islice((c for c in columns if len(set(c.cells)) == table.n_rows), _MAX_ID_COLUMNS):
        with suppress(DataError):
            rows = {cell: row for row, cell in enumerate(column.cells)}
            found = _IdFinder(rows).find(images)
            positions = {rows[cell]: position for position, cell in enumerate(found) if cell}
            if len(images) < 2 * len(positions) == 2 * (len(images) - found.count(None)):
                return positions
    return {}


def without_files(sample: Sample, unmatched: Sequence[Path], table: Table) -> Sample:
    """Record the files that no row claims as left out, and warn of them."""
    if not unmatched:
        return sample
    warn(
        "images-unmatched",
        f"No row of {table.path} fits {listing(map(str, unmatched))}, so {len(unmatched)} of the images "
        "are left out. If they belong in the study, add their rows or correct their IDs.",
    )
    excluded = {**sample.excluded, **dict.fromkeys(map(str, unmatched), f"no row in {table.path.name}")}
    return replace(sample, excluded=excluded)


def labels_of(images: Sequence[Path]) -> list[str] | None:
    """Each image's subject and any session, from its name or nearest folder; None if none has one."""
    labels = [label_of(image) for image in images]
    if not any(labels):
        return None
    for image, label in zip(images, labels, strict=True):
        if label is None:
            raise DataError(f"{image} has no sub-<label> in its path, though other images have one.")
    _require_one_each(images, labels)
    return [label for label in labels if label]


def label_of(image: Path) -> str | None:
    """The label in a file's name or nearest folder, such as sub-01 or sub-01_ses-1; None if it has none."""
    subject = _nearest(_SUBJECT, image)
    return subject and row_label(subject, session_of(image))


def session_of(image: Path) -> str | None:
    return _nearest(_SESSION, image)


def subjects_in(images: Sequence[Path], subjects: Sequence[str]) -> list[str | None]:
    """Each image's label among ``subjects``, if its path has one."""
    if _are_labelled(images, subjects):
        own = [split_label(label_of(image) or "")[0] for image in images]
        return list(map(match_labels(own, subjects).get, own))
    found = _IdFinder(subject.removeprefix("sub-") for subject in subjects).find(images)
    return [identifier and f"sub-{identifier}" for identifier in found]


def _require_one_each(images: Sequence[Path], labels: Sequence[str | None]) -> None:
    """Refuse two images of one subject, unless each has a session of its own."""
    seen: dict[str, dict[str | None, Path]] = {}
    for image, label in zip(images, labels, strict=True):
        if not label:
            continue
        subject, session = split_label(label)
        own = seen.setdefault(subject, {})
        if other := own.get(session) or own.get(None) or (session is None and next(iter(own.values()), None)):
            raise DataError(
                f"{other} and {image} are both of "
                f"{row_label(subject, session if session in own else None)}, and nothing tells which is "
                "meant. Give one image for each subject; name repeated scans by session, as in "
                "sub-01_ses-2; or list each row's file in the table, and name that column with "
                "--image-column."
            )
        own[session] = image


def _nearest(pattern: re.Pattern[str], image: Path) -> str | None:
    return next((match[0] for part in reversed(image.parts) if (match := pattern.search(part))), None)


def _are_labelled(images: Sequence[Path], subjects: Sequence[str]) -> bool:
    """Whether BIDS labels serve. They end at an underscore, and so cannot spell an ID such as HC_01."""
    labels = [label_of(image) for image in images]
    if not all(labels):
        return False
    own = {split_label(label or "")[0] for label in labels}
    cut_short = (
        match[1]
        for subject in subjects
        if (match := re.match(r"(sub-[A-Za-z0-9+]+)[_.-]\D*\d*[1-9]", subject))
    )
    return own.isdisjoint(cut_short) and bool(match_labels(own, subjects))


def _find_id_column(
    images: Sequence[Path], table: Table, *, id_is_named: bool
) -> tuple[Table, list[str | None]]:
    """Find the column of IDs that the paths hold. A serial number may fit by chance, so others must agree."""
    subjects = subjects_in(images, table.require_subjects())
    for column in () if id_is_named else _other_id_columns(table):
        other = table.identified_by(column)
        try:
            found = subjects_in(images, other.require_subjects())
        except DataError:
            continue
        if not any(subjects):
            if any(found):
                table = other
                subjects = found
        elif subjects.count(None) >= found.count(None) and table.identifier:
            pairs = set(zip(table.require_subjects(), other.require_subjects(), strict=True))
            for image, pair in zip(images, zip(subjects, found, strict=True), strict=True):
                if pair[1] and pair not in pairs:
                    raise DataError(
                        f"The columns '{table.identifier.name}' and '{column.name}' of {table.path} both fit "
                        f"the images, but give {image} different rows. Name the right one with --id-column."
                    )
    return table, subjects


def _other_id_columns(table: Table) -> list[Column]:
    columns = [column for column in table.possible_identifiers() if column is not table.identifier]
    if table.identifier and all(cell.isdigit() for cell in table.identifier.cells):
        count = len(set(table.identifier.cells))
        coded = (column for column in table.columns if all(map(_LETTERED_ID.fullmatch, column.cells)))
        columns += [column for column in coded if len(set(column.cells)) == count and column not in columns]
    columns = [column for column in columns if name_key(column.name) != "fsid" or not table.is_long]  # scans
    return [column for column in columns if not {"", "n/a"} & set(column.cells)][:_MAX_ID_COLUMNS]


def _sessions(images: Sequence[Path], subjects: Sequence[str | None], table: Table) -> list[str | None]:
    """Each image's ses- label; or else the visit of a long table, such as pre or V2, that its path holds."""
    sessions = [session_of(image) for image in images]
    counts = Counter(filter(None, subjects))
    if any(sessions) or not (table.is_long or max(counts.values()) > 1):
        return sessions
    for column in table.named((*SESSION_KEYS, *VISIT_KEYS, "time")):
        words = {cell for cell in column.cells if not cell.isdigit()}
        rests = [_without_id(image, subject) for image, subject in zip(images, subjects, strict=True)]
        found = _IdFinder(words).find(rests)
        if all(visit for visit, subject in zip(found, subjects, strict=True) if subject):
            return [visit and session_label(visit) for visit in found]
    return sessions


def _without_id(image: Path, subject: str | None) -> Path:
    return Path(str(image).replace(subject.removeprefix("sub-"), "_")) if subject else image


class _IdMatch(NamedTuple):
    identifier: str
    text: str  # as the path spells it
    slot: tuple[int, int]  # the part of the path, from its end, and the run within that
    before: str
    after: str


class _IdFinder:
    """Finds which of a table's IDs each path holds."""

    def __init__(self, identifiers: Iterable[str]) -> None:
        self._by_key: dict[tuple[str, ...], list[str]] = {}
        for identifier in dict.fromkeys(identifiers):
            if key := tuple(map(_run_key, _RUN.findall(identifier))):
                self._by_key.setdefault(key, []).append(identifier)
        self._lengths = sorted({len(key) for key in self._by_key})

    def find(self, images: Sequence[Path]) -> list[str | None]:
        """The ID of each image, or None. What could be read in two ways is refused."""
        paths = _distinctive_parts(images)
        prefixes = _shared_prefixes([parts[-1] for parts in paths])
        found = _without_chance_matches([self._in_path(parts, prefixes) for parts in paths])
        for image, candidates in zip(images, found, strict=True):
            if len(names := list(dict.fromkeys(each.identifier for each in candidates))) > 1:
                raise DataError(
                    f"{image} could be the image of {names[0]} or of {names[1]}. List each row's file in the "
                    "table, and name that column with --image-column."
                )
        best = [min(each, key=lambda f: f.text != f.identifier, default=None) for each in found]
        best = _without_padding_conflicts(best)
        _require_usual_names(images, best)
        return [each and each.identifier for each in best]

    def _in_path(self, parts: list[str], prefixes: list[int]) -> list[_IdMatch]:
        found = []
        for depth, part in enumerate(reversed(parts)):
            starts = [0] if depth else prefixes
            spans = {span: None for start in starts for span in self._in_part(part, start)}
            tissues = [end - 1 for end in starts if end >= 3 and part[end - 1].isdigit()]
            spans = {span: None for span in spans if span[0] not in tissues}  # smwp17 is 7, not 17
            for start, end, index, identifier in spans:
                # An ID within a longer one, as 12 is within HC_12, is not meant.
                is_count = identifier.isdigit() and _COUNTED.search(part[:start])
                if not is_count and not any(
                    s <= start and end <= e and e - s > end - start for s, e, _, _ in spans
                ):
                    found.append(
                        _IdMatch(identifier, part[start:end], (depth, index), part[:start], part[end:])
                    )
        return found

    def _in_part(self, part: str, start: int) -> Iterator[tuple[int, int, int, str]]:
        runs = list(_RUN.finditer(part, start))
        keys = tuple(_run_key(run[0]) for run in runs)
        for length in self._lengths:
            # After a prefix, only the first run is new.
            for index in range(min(len(runs) - length + 1, 1 if start else len(runs))):
                if identifiers := self._by_key.get(keys[index : index + length]):
                    span = runs[index].start(), runs[index + length - 1].end()
                    exact = [name for name in identifiers if name == part[span[0] : span[1]]]
                    yield from ((*span, -start if start else index, name) for name in exact or identifiers)


def _run_key(run: str) -> str:
    return run.lstrip("0").casefold()


def _distinctive_parts(images: Sequence[Path]) -> list[list[str]]:
    """Each path below the folder that all share, without what is known to be no ID."""
    shared = _shared_length([image.parts[:-1] for image in images])

    def stripped(part: str) -> str:
        return _OTHER_ENTITY.sub("", _SESSION.sub("", _EXTENSION.sub("", part)))

    return [list(map(stripped, image.parts[shared:])) for image in images]


def _shared_length(sequences: Sequence[Sequence[str]]) -> int:
    columns = zip(*sequences, strict=False)
    return sum(1 for _ in takewhile(lambda items: len(set(items)) == 1, columns))


def _shared_prefixes(names: list[str]) -> list[int]:
    """Where an ID may start although no run does: after a pipeline's prefix that every name has."""
    common = names[0][: _shared_length(names)][:12]
    ends = [end for end in range(1, len(common) + 1) if _PREFIX.fullmatch(common[:end])]
    runs = {run.start() for name in names[:1] for run in _RUN.finditer(name)}
    splits_number = [end for end in ends if common[end - 1].isdigit() and common[end - 2] == "s"]
    return [
        0,
        *(end for end in ends if end not in splits_number and (end not in runs or common[end - 1].isdigit())),
    ]


def _without_chance_matches(found: list[list[_IdMatch]]) -> list[list[_IdMatch]]:
    """Drop matches, such as the 1 of T1 or site1, that contradict a slot with far more distinct IDs."""
    distinct = {(match.slot, match.identifier) for match in chain.from_iterable(found)}
    n_ids = Counter(slot for slot, _ in distinct)
    by_chance = set()
    for matches in found:
        for weak, strong in product(matches, repeat=2):
            if weak.identifier != strong.identifier and 2 * n_ids[weak.slot] < n_ids[strong.slot]:
                by_chance.add(weak.slot)
    kept = []
    for matches in found:
        kept.append([match for match in matches if match.slot not in by_chance])
    return kept


def _without_padding_conflicts(found: list[_IdMatch | None]) -> list[_IdMatch | None]:
    """Drop matches that differ in leading zeros, where those may tell two people apart.

    7 is 007 only if all names are padded alike, or none is spelt as in the table.
    """
    matches = [f for f in found if f]
    widths = {len(digits[-1]) for f in matches if (digits := re.findall(r"[0-9]+", f.text))}
    if len(widths) <= 1 or not any(f.text == f.identifier for f in matches):
        return found
    return [f if f and _digits(f.text) == _digits(f.identifier) else None for f in found]


def _digits(text: str) -> list[str]:
    return re.findall(r"[0-9]+", text)


def _require_usual_names(images: Sequence[Path], found: list[_IdMatch | None]) -> None:
    """Refuse a name that breaks the others' pattern: a lone S1_2 or S1b may be somebody else than S1."""
    patterns = Counter((match.before, match.after) for match in found if match)
    counts = Counter(match.identifier for match in found if match)
    for (before, after), usual in patterns.most_common(1):
        for image, match in zip(images, found, strict=True):
            if not match:
                continue
            is_rare = patterns[match.before, match.after] <= min(2, usual / 2)
            is_unusual = is_rare and counts[match.identifier] == 1
            if is_unusual and match.before.startswith(before) and match.after.endswith(after):
                longer = match.before.removeprefix(before) + match.text + match.after.removesuffix(after)
                raise DataError(
                    f"{image} could be the image of {match.identifier}, or by the pattern of the other "
                    f"names of {longer}, who has no row. Leave it out; or list each row's file in the table, "
                    "and name that column with --image-column."
                )
