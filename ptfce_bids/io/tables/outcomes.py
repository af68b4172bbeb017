"""Tables of outcomes, with a row for each scan: ours, FreeSurfer's, CAT12's and ENIGMA's."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.names import listing, name_key
from ptfce_bids.io.tables.identifiers import (
    COHORT_IDENTIFIER_KEYS,
    DOUBTFUL_IDENTIFIER_KEYS,
    IDENTIFIER_KEYS,
    SESSION_KEYS,
    VISIT_KEYS,
    row_label,
    session_label,
    split_label,
    subject_label,
)
from ptfce_bids.io.tables.table import Column, Table, read_columns, reconciled
from ptfce_bids.io.tables.text import is_number

_SUFFIXES = (".tsv", ".csv", ".txt", ".dat", ".table", ".xlsx", ".xlsm", ".xls")
_BIDS_FILE = re.compile(r"(sub-[A-Za-z0-9]+(?:_ses-[A-Za-z0-9]+)?)(?:_[a-z]+-[A-Za-z0-9]+)*_T1w")
_ID_KEYS = (*IDENTIFIER_KEYS, *COHORT_IDENTIFIER_KEYS, *DOUBTFUL_IDENTIFIER_KEYS)
_NAMED_AS_ID = re.compile(r"(?:^|[\W_])(?i:id)$|[a-z]I[Dd]$|^Unnamed: \d+$")
_MIN_RUNNING_NUMBERS = 8  # fewer could be scores
_REMEDY = "Every column but the IDs is tested: delete this one, or choose the outcomes with --region."
Scan = tuple[str, str | None]  # its ID as it is written, and any session that a column gives


@dataclass(frozen=True)
class OutcomeTable:
    """The cells of one or more tables, joined by scan."""

    name: str  # of the files, for messages
    columns: tuple[Column, ...]  # of the outcomes alone
    scans: tuple[Scan, ...] | None  # None if the rows have no IDs
    n_rows: int

    @property
    def labels(self) -> list[str] | None:
        """Each row's subject and any session, such as sub-01_ses-1."""
        return None if self.scans is None else [_label(*scan) for scan in self.scans]

    @property
    def as_paths(self) -> list[Path]:
        """Each row's ID and session as the name of a file, in which a subject's own ID can be sought."""
        return [Path(row_label(name.partition(".long.")[0], session)) for name, session in self.scans or ()]


def are_outcome_tables(sources: Sequence[object], mask: object = None) -> bool:
    """Whether what was given in place of images is DataFrames, or files that are named like tables.

    Raises
    ------
    UsageError
        If only some are, or they come with a ``mask``.
    """
    are_tables = [
        Path(source).suffix.lower() in _SUFFIXES
        if isinstance(source, str | PathLike)
        else hasattr(source, "itertuples")
        for source in sources
    ]
    if any(are_tables) and not all(are_tables):
        raise UsageError("The data must be either tables or images. The table of subjects goes in --table.")
    if any(are_tables) and mask is not None:
        raise UsageError("--mask is for images. To test some columns of a table, name them with --region.")
    return any(are_tables)


def read_outcome_tables(sources: Sequence[Any], id_name: str | None = None) -> OutcomeTable:
    """Read tables of outcomes. No cell is taken for a number yet.

    Parameters
    ----------
    sources : sequence of Path or DataFrame
        Several, such as the two hemispheres', are joined by ID. A scan that one lacks is missing there.
    id_name : str, optional
        The name of the IDs in the table of subjects, which is preferred here too.
    """
    first, *others = (_read_one(source, id_name) for source in sources)
    for other in others:
        first = _joined(first, other)
    return first


def require_measurements(column: Column) -> None:
    """Refuse a column of text, or of IDs."""
    cells = [cell for row, cell in enumerate(column.cells) if not column.is_missing(row)]
    if not cells:
        return
    where = f"The column '{column.name}' of {column.origins[0].path}"
    is_whole = all(cell.isdecimal() for cell in cells)
    numbers = sorted(map(int, cells)) if is_whole and len(cells) >= _MIN_RUNNING_NUMBERS else []
    counts_rows = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if name_key(column.name) in _ID_KEYS or counts_rows or (is_whole and _NAMED_AS_ID.search(column.name)):
        raise DataError(f"{where} holds IDs, such as {listing(cells[:3])}, and no measurements. {_REMEDY}")
    if column.categories or not any(map(is_number, cells)):
        raise DataError(
            f"{where} holds text, such as '{cells[0]}', and no measurements. {_REMEDY} The model's variables "
            "go in --table."
        )


def _read_one(source: Any, id_name: str | None) -> OutcomeTable:
    if not isinstance(source, Path):
        source = _with_named_index(source)
    table = read_columns(source)
    identifiers = _identifiers(table, id_name)
    visits = _visits(table, identifiers[0]) if identifiers else []
    keys = {id(column) for column in (*identifiers[:1], *visits, *table.named(["fsid", "fsidbase"]))}
    # What is left without a name is the numbers that R or pandas give the rows.
    columns = tuple(column for column in table.columns if column.name and id(column) not in keys)
    if not columns:
        raise DataError(
            f"{table.path} has no column of outcomes. It needs a column for each, named in a header."
        )
    counts = Counter(column.name for column in columns)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise DataError(f"{table.path} has several columns named {listing(twice)}. Rename all but one.")
    if not identifiers:
        return OutcomeTable(str(table.path), columns, None, table.n_rows)
    table.identified_by(identifiers[0])  # refuses an empty ID
    sessions: list[str | None] = [None] * table.n_rows
    if visits:
        cells = enumerate(visits[0].cells)
        sessions = [None if visits[0].is_missing(row) else session_label(cell) for row, cell in cells]
    scans = tuple(zip(identifiers[0].cells, sessions, strict=True))
    return OutcomeTable(str(table.path), columns, scans, table.n_rows)


def _with_named_index(frame: Any) -> Any:
    """A DataFrame whose index, if it is text, counts as its IDs."""
    index = frame.index
    is_text = index.nlevels == 1 and all(isinstance(label, str) for label in index)
    return frame.rename_axis("id") if is_text and index.name is None and "id" not in frame else frame


def _identifiers(table: Table, id_name: str | None) -> list[Column]:
    """The columns that may name each row's scan, the likeliest first."""
    first = table.columns[0]
    is_text = not any(map(is_number, first.cells))
    # CAT12 calls the column of its files "names", and R gives row names no heading.
    is_heading = name_key(first.name) in ("names", "name") or (not first.name and is_text)
    preferred = table.named([name_key(id_name)]) if id_name else []
    return [*table.named(["fsid"]), *preferred, *table.possible_identifiers(), *[first] * is_heading]


def _visits(table: Table, identifier: Column) -> list[Column]:
    is_long = len(set(identifier.cells)) < table.n_rows
    return table.named((*SESSION_KEYS, *VISIT_KEYS) if is_long else SESSION_KEYS)


def _joined(first: OutcomeTable, other: OutcomeTable) -> OutcomeTable:
    rows = [_rows_by_scan(one) for one in (first, other)]
    are_alike = [column.name for column in first.columns] == [column.name for column in other.columns]
    if rows[0].keys().isdisjoint(rows[1]) and not are_alike:  # two sites' tables have the same columns
        raise DataError(
            f"No ID of {other.name} is in {first.name}. It has "
            f"{listing(scan for scan, _ in list(rows[1])[:3])}. Use the same IDs in both."
        )
    scans = tuple(rows[0] | rows[1])
    columns: dict[str, Column] = {}
    for table, row_of in zip((first, other), rows, strict=True):
        for column in table.columns:
            aligned = column.take([row_of.get(scan) for scan in scans], Path(table.name))
            # FreeSurfer puts eTIV in each hemisphere's table.
            earlier = columns.get(column.name)
            columns[column.name] = reconciled(earlier, aligned) if earlier else aligned
    return OutcomeTable(f"{first.name} and {other.name}", tuple(columns.values()), scans, len(scans))


def _rows_by_scan(table: OutcomeTable) -> dict[Scan, int]:
    if table.scans is None or len(set(table.scans)) < table.n_rows:
        raise DataError(
            f"{table.name} cannot be joined to another table of outcomes, since no column gives each of its "
            "rows an ID of its own. Add participant_id and, for repeated scans, session_id."
        )
    return {scan: row for row, scan in enumerate(table.scans)}


def _label(written: str, session: str | None) -> str:
    name = re.split(r"[/\\]", written.rstrip("/\\"))[-1]  # FreeSurfer repeats the path that it was given
    name = name.partition(".long.")[0]  # and adds the subject's template
    if from_file := _BIDS_FILE.search(name):  # as CAT12 has them
        name = from_file[1]
    subject, named = split_label(subject_label(name))
    return row_label(subject, session or named)
