"""Tables of subjects: reading and writing them, and joining them to each other and to sessions files."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.names import listing, name_key, suggestion
from ptfce_bids.io.files import replacing
from ptfce_bids.io.tables.identifiers import (
    COHORT_IDENTIFIER_KEYS,
    DOUBTFUL_IDENTIFIER_KEYS,
    FREESURFER_HEADING,
    IDENTIFIER_KEYS,
    SESSION_KEYS,
    SUBJECT_PREFIX,
    VISIT_KEYS,
    loose_key,
    match_labels,
    session_label,
    split_label,
    subject_label,
)
from ptfce_bids.io.tables.sheets import FRAME_NAME, Sheet, frame_sheet, read_delimited
from ptfce_bids.io.tables.text import (
    SPREADSHEET_ERROR,
    decimal_marks,
    is_number,
    possible_numbers,
    read_edited_json,
)
from ptfce_bids.io.tables.workbooks import is_workbook, read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

_NEVER_A_LEVEL = ("", "n/a")
_MINUS_SIGNS = ("-", "--", "–")
_MISSING = {
    *_NEVER_A_LEVEL,
    *_MINUS_SIGNS,
    *("na", "n.a.", "nan", "nat", "<na>", "null", "—", ".", "?", "#n/a", "#nv"),
}
TableSource: TypeAlias = "Path | DataFrame | Sequence[Path | Excerpt | DataFrame]"
SessionFile = tuple[Path, str]  # the file, and the session whose row is wanted


@dataclass(frozen=True)
class Excerpt:
    """Some columns of a table's file, which come with its IDs and sessions."""

    path: Path
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class CellOrigin:
    """Where a cell was written."""

    path: Path
    row: int
    decimal_marks: frozenset[str] = frozenset()  # those that the file's numbers prove


@dataclass(frozen=True)
class Column:
    """A column's cells as text. Whether they mean numbers or levels can depend on the formula."""

    name: str
    cells: tuple[str, ...]
    origins: tuple[CellOrigin, ...]
    levels: Mapping[str, str] = field(default_factory=dict)  # the sidecar's, each with its description
    units: str | None = None  # the sidecar's
    categories: tuple[str, ...] = ()  # if its source says that it is a factor: the levels, in their order
    conflict: str | None = None  # where two tables disagree on it, so that it cannot be used

    def is_missing(self, row: int) -> bool:
        return self.cells[row] in self._missing_cells

    def place(self, row: int) -> str:
        """The cell's file, row and column, for messages."""
        return f"{self.origins[row].path}, row {self.origins[row].row}, column '{self.name}'"

    def take(self, rows: Sequence[int | None], path: Path) -> "Column":
        """Those rows, with n/a for None."""
        nowhere = CellOrigin(path, 0)
        return replace(
            self,
            cells=tuple("n/a" if row is None else self.cells[row] for row in rows),
            origins=tuple(nowhere if row is None else self.origins[row] for row in rows),
        )

    def usable(self) -> "Column":
        """The column itself, or a DataError if two joined tables disagree on it."""
        if self.conflict:
            raise DataError(f"{self.conflict} Correct one, or rename one of the columns.")
        return self

    @cached_property
    def _missing_cells(self) -> frozenset[str]:
        distinct = set(self.cells)
        levels = {*self.levels, *(_MINUS_SIGNS if "+" in distinct else ())}.difference(_NEVER_A_LEVEL)
        return frozenset(
            cell
            for cell in distinct - levels
            if cell.casefold() in _MISSING or SPREADSHEET_ERROR.fullmatch(cell)
        )


@dataclass(frozen=True)
class Table:
    """A table of subjects or scans, as columns of text that know where each cell was written."""

    path: Path
    columns: tuple[Column, ...]
    n_rows: int
    identifier: Column | None = None  # the column that names each row's subject
    session_order: Mapping[str, int] = field(default_factory=dict)  # by label, if the table declares one
    n_hidden: int = 0  # rows of a workbook that are left out

    @cached_property
    def subjects(self) -> tuple[str, ...] | None:
        """Each row's subject, in file order. A subject may have several rows."""
        if self.identifier is None:
            return None
        return tuple(split_label(subject_label(cell))[0] for cell in self.identifier.cells)

    @property
    def is_long(self) -> bool:
        """Whether some subject has several rows."""
        return self.subjects is not None and len(set(self.subjects)) < self.n_rows

    def find(self, name: str) -> Column | None:
        """The column of that name, else the one that differs only in case or spacing."""
        found = [column for column in self.columns if column.name == name] or [
            column for column in self.columns if name_key(column.name) == name_key(name)
        ]
        if len(found) > 1:
            raise DataError(
                f"{self.path} has {len(found)} columns that could be '{name}': "
                f"{listing(column.name for column in found)}. Rename all but one."
            )
        if found:
            return found[0].usable()
        return self.find("gender") if name_key(name) == "sex" else None

    def require(self, name: str, flag: str) -> Column:
        """As `find`, but an absent column is a UsageError that names ``flag``."""
        if (column := self.find(name)) is None:
            choices = suggestion(name, (column.name for column in self.columns))
            raise UsageError(f"{self.path} has no column '{name}' for {flag}. {choices}")
        return column

    def named(self, keys: Iterable[str]) -> list[Column]:
        """The columns whose name_key is one of these, in the order of the keys."""
        by_key: dict[str, list[Column]] = {}
        for column in self.columns:
            by_key.setdefault(name_key(column.name), []).append(column)
        return [column.usable() for key in keys for column in by_key.get(key, ())]

    def require_subjects(self) -> tuple[str, ...]:
        if self.subjects is None:
            raise DataError(
                f"{self.path} has no participant_id column, so its rows cannot be matched to the images. "
                "Name the column of IDs with --id-column. Its columns are: "
                f"{listing(column.name for column in self.columns)}."
            )
        return self.subjects

    def possible_identifiers(self) -> list[Column]:
        """The columns that could hold the subjects' IDs, the likeliest first."""
        labelled = [column for column in self.columns if all(map(SUBJECT_PREFIX.match, column.cells))]
        unique = [c for c in self.named(DOUBTFUL_IDENTIFIER_KEYS) if len(set(c.cells)) == self.n_rows]
        usual = [c for c in (*self.named(COHORT_IDENTIFIER_KEYS), *unique) if not {"", "n/a"} & set(c.cells)]
        headed = [column for column in self.columns[:1] if FREESURFER_HEADING.fullmatch(column.name)]
        candidates = (*self.named(IDENTIFIER_KEYS), *headed, *labelled, *usual)
        return list({id(column): column for column in candidates}.values())

    def identified_by(self, identifier: Column) -> "Table":
        """The table with that column as its IDs, and a column of any sessions that they or fsid name."""
        for row, cell in enumerate(identifier.cells):
            if cell in ("", "n/a"):
                raise DataError(
                    f"{identifier.place(row)}: the label is missing. Fill it in, or delete the row."
                )
        fsid = self.named(["fsid"]) if name_key(identifier.name) == "fsidbase" else []
        scans = fsid[0] if fsid else identifier
        sessions = tuple(split_label(cell)[1] or "n/a" for cell in scans.cells)
        has_sessions = set(sessions) != {"n/a"} and not self.find("session_id")  # as in sub-01_ses-1
        added = [Column("session_id", sessions, identifier.origins)] if has_sessions else []
        return replace(self, identifier=identifier, columns=(*self.columns, *added))


def read_table(source: TableSource, sheet: str | None = None, id_column: str | None = None) -> Table:
    """Read a table of subjects, with what the JSON file of the same name says about its columns.

    Parameters
    ----------
    source : Path, DataFrame, or a sequence of them
        Of several, the first lists the subjects, and the others add columns by ID and session.
    sheet : str, optional
        The name or number, from 1, of a sheet in the first workbook.
    id_column : str, optional
        The first table's column of IDs. By default it is found by its name or its values.

    Raises
    ------
    DataError
        If a file is malformed, or the tables cannot be joined. The message names the file and the row.
    """
    if not (sources := _sources(source)):
        raise UsageError("The list of tables is empty.")
    book = next((one for one in sources if isinstance(one, Path) and is_workbook(one)), None)
    if sheet is not None and book is None:
        named = sources[0] if isinstance(sources[0], Path) else FRAME_NAME
        raise UsageError(f"--sheet chooses a sheet of a workbook, and {named} is not one.")
    table, *others = (read_columns(one, sheet if one is book else None) for one in sources)
    named_id = table.require(id_column, "--id-column") if id_column else None
    table = _excerpt(_identified(table, named_id), sources[0])
    for other, one in zip(others, sources[1:], strict=True):
        table.require_subjects()
        # A cohort may have two kinds of ID, so the first table's kind is preferred.
        shared = other.named([name_key(table.identifier.name)] if table.identifier else [])
        table = _joined(table, _excerpt(_identified(other, next(iter(shared), None)), one))
    return table


def table_files(source: "TableSource | None") -> list[Path | None]:
    """Each table's file; None for one in memory."""
    paths = (one.path if isinstance(one, Excerpt) else one for one in _sources(source))
    return [path if isinstance(path, Path) else None for path in paths]


def table_names(files: Iterable[Path | None]) -> str | None:
    """The files' names joined by commas; None if every table is in memory."""
    return ", ".join(path.name for path in files if path) or None


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write tab-separated UTF-8 text, with n/a for None and NaN."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerows(map(_written, row) for row in (header, *rows))


def with_sessions(
    table: Table | None, rows: Sequence[int | None], files: Sequence[SessionFile | None]
) -> Table:
    """Build a table with a row for each scan. Values in a sessions file override those in ``table``.

    Parameters
    ----------
    rows : sequence of int or None
        Each scan's row in ``table``, if it has one.
    files : sequence of (Path, str) or None
        Each scan's sessions file and the label of its session, if it has one.
    """
    table = table or Table(next(Path(file[0]) for file in files if file), (), 0)
    read: dict[Path, Table] = {}
    updates: dict[str, dict[int, tuple[Column, int]]] = {}
    for scan, file in enumerate(files):
        if not file:
            continue
        path, session = file
        own = read[path] = read.get(path) or _read_sessions(Path(path))
        if (row := _row_of(own, session)) is not None:
            for column in own.columns[1:]:
                updates.setdefault(name_key(column.name), {})[scan] = (column, row)
    columns = [column.take(rows, table.path) for column in table.columns]
    known = {name_key(column.name) for column in columns}
    new = (Column(cells[min(cells)][0].name, (), ()) for key, cells in updates.items() if key not in known)
    columns += [column.take([None] * len(rows), table.path) for column in new]
    updated = tuple(_updated(column, updates.get(name_key(column.name), {})) for column in columns)
    identifier = table.identifier and table.identifier.take(rows, table.path)
    return replace(table, columns=updated, n_rows=len(rows), identifier=identifier)


def _sources(source: "TableSource | None") -> list[Any]:
    if source is None:
        return []
    given = source if isinstance(source, list | tuple) else [source]
    return [Path(one) if isinstance(one, str) else one for one in given]


def read_columns(source: "Path | Excerpt | DataFrame", sheet: str | None = None) -> Table:
    """One table as it is written, with no column of IDs chosen."""
    if (path := table_files([source])[0]) is None:
        path = FRAME_NAME
        content = frame_sheet(source)
        sidecars = []
    else:
        name = sheet if sheet is None else str(sheet)
        content = read_workbook(path, name) if is_workbook(path) else read_delimited(path)
        sidecars = [path.with_suffix(".json")]
    return Table(
        path, tuple(_columns_of(path, content, sidecars)), len(content.rows), n_hidden=content.n_hidden
    )


def _identified(table: Table, identifier: Column | None) -> Table:
    identifier = identifier or next(iter(table.possible_identifiers()), None)
    table = replace(table, columns=tuple(column for column in table.columns if column.name))
    return table.identified_by(identifier) if identifier else table


def _excerpt(table: Table, source: object) -> Table:
    if not isinstance(source, Excerpt):
        return table
    keys = (table.identifier, *table.named(SESSION_KEYS), *table.named(VISIT_KEYS if table.is_long else ()))
    return replace(table, columns=tuple(c for c in table.columns if c.name in source.names or c in keys))


def _joined(table: Table, other: Table) -> Table:
    """The rows of ``table``, with the columns that ``other`` has for their subjects and sessions."""
    visits = _shared_visits(table, other)
    own_rows, other_rows = zip(*_paired_rows(table, other, visits), strict=True)
    columns = [column.take(own_rows, table.path) for column in table.columns]
    keys = [name_key(column.name) for column in columns]
    for column in other.columns:
        if column is not other.identifier and column is not visits[1]:
            added = column.take(other_rows, other.path)
            key = name_key(column.name)
            if keys.count(key) == 1:
                columns[keys.index(key)] = reconciled(columns[keys.index(key)], added)
            else:
                columns.append(added)
    identifier = table.identifier and table.identifier.take(own_rows, table.path)
    identifier = next((column for column in columns if column == identifier), identifier)
    return replace(table, columns=tuple(columns), n_rows=len(own_rows), identifier=identifier)


def _shared_visits(table: Table, other: Table) -> tuple[Column | None, Column | None]:
    """The column of each table by which their visits are matched, if both have one."""
    are_long = table.is_long or other.is_long
    ours, theirs = (
        [*one.named(SESSION_KEYS), *one.named(VISIT_KEYS if are_long else ())] for one in (table, other)
    )
    pairs = sorted(product(ours, theirs), key=lambda pair: name_key(pair[0].name) != name_key(pair[1].name))
    for first, second in pairs:
        keys = {name_key(first.name), name_key(second.name)}
        # A visit may be counted otherwise than a session, and SES may be a status, so only words are trusted.
        shared_labels = set(_sessions_of(first)) & set(_sessions_of(second))
        share_a_word = any(label and not is_number(label) for label in shared_labels)
        if keys <= {*SESSION_KEYS} or (len(keys) == 1 and keys != {"ses"}) or share_a_word:
            return first, second
    return None, None


def _sessions_of(column: Column) -> list[str]:
    cells = enumerate(column.cells)
    return ["" if column.is_missing(row) else loose_key(session_label(cell)) for row, cell in cells]


def _paired_rows(
    table: Table, other: Table, visits: tuple[Column | None, Column | None]
) -> list[tuple[int, int | None]]:
    """Each row of the joined table, as a row of either. A subject's only row is repeated for their visits."""
    subjects = table.require_subjects()
    written = other.require_subjects()
    assert other.identifier is not None
    if not (spelling := match_labels(subjects, written)):
        raise DataError(
            f"No ID in the column '{other.identifier.name}' of {other.path} is in {table.path}. It has "
            f"{listing(written[:3])}; the first table has {listing(subjects[:3])}. Use the same IDs, under "
            "the same column name."
        )
    if loose := [f"{theirs} as {ours}" for ours, theirs in sorted(spelling.items()) if theirs != ours]:
        warn(
            "loose-labels",
            f"IDs in {other.path} are spelt otherwise than in {table.path}. Taken: {listing(loose)}.",
        )
    adds_visits = other.is_long and not table.is_long and not visits[0]
    ours, theirs = visits
    if adds_visits:
        theirs = next(iter(other.named((*SESSION_KEYS, *VISIT_KEYS))), None)
    meant = {theirs: ours for ours, theirs in spelling.items()}
    rows = dict[tuple[str, str], int]()
    for row, (subject, session) in enumerate(
        zip(written, _sessions_of(theirs) if theirs else repeat(""), strict=False)
    ):
        if subject in meant and (first := rows.setdefault((meant[subject], session), row)) != row:
            raise DataError(
                f"{other.identifier.place(row)}: {subject} is repeated from row "
                f"{other.identifier.origins[first].row}, and nothing tells which goes with {table.path}. "
                "Keep one row for each subject, or give both tables a column session_id."
            )
    if adds_visits:
        place = {subject: row for row, subject in enumerate(subjects)}
        absent = [(row, None) for subject, row in place.items() if subject not in spelling]
        return [*((place[subject], row) for (subject, _), row in rows.items()), *absent]
    keys = zip(subjects, _sessions_of(ours) if ours else repeat(""), strict=False)
    pairs = [(row, rows.get(key, rows.get((key[0], "")))) for row, key in enumerate(keys)]
    if ours and theirs and all(row is None for _, row in pairs):
        raise DataError(
            f"No session of {other.path} ({listing(dict.fromkeys(theirs.cells))}) is that subject's in "
            f"{table.path} ({listing(dict.fromkeys(ours.cells))}). Use the same labels; or, if its values "
            f"hold for every session, delete its column '{theirs.name}'."
        )
    return pairs


def reconciled(column: Column, other: Column) -> Column:
    """A column that two tables have: each fills the other's gaps, and they must agree on the rest."""
    rows = [row for row in range(len(column.cells)) if not other.is_missing(row)]
    differing = [row for row in rows if not column.is_missing(row) and not _agree(column, other, row)]
    merged = _updated(column, {row: (other, row) for row in rows if column.is_missing(row)})
    merged = replace(merged, levels={**other.levels, **column.levels}, units=column.units or other.units)
    units = {one.units.casefold().rstrip("s") for one in (column, other) if one.units}
    if rows and len(units) > 1:  # so that no gap among years is filled with months
        here, there = (f"{one.place(rows[0])} is in {one.units}" for one in (column, other))
        return replace(merged, conflict=f"{here}, but {there}.")
    if differing and not column.conflict:
        row = differing[0]
        conflict = (
            f"{column.place(row)} is '{column.cells[row]}', but {other.place(row)} is '{other.cells[row]}' "
            f"({len(differing)} such in all)."
        )
        warn(
            "tables-disagree",
            f"{conflict} That column is not used. Check that the tables' IDs mean the same people.",
        )
        return replace(merged, conflict=conflict)
    return merged


def _agree(column: Column, other: Column, row: int) -> bool:
    a, b = (one.cells[row].casefold() for one in (column, other))
    same_number = not {*possible_numbers(a).values()}.isdisjoint(possible_numbers(b).values())
    return a == b or same_number or {a, b} in ({"m", "male"}, {"f", "female"})


def _columns_of(path: Path, sheet: Sheet, sidecars: Iterable[Path]) -> list[Column]:
    """The sheet's columns, with what the JSON sidecars say of them. Later sidecars overrule earlier ones."""
    marks = decimal_marks(cell for row in sheet.rows for cell in row.cells)
    origins = tuple(CellOrigin(path, row.number, marks) for row in sheet.rows)
    exact = {name: entry for sidecar in sidecars for name, entry in _read_sidecar(sidecar).items()}
    names = set(sheet.header)
    alike = {name_key(name): entry for name, entry in exact.items() if name not in names}
    columns = []
    for name, cells in zip(sheet.header, zip(*(row.cells for row in sheet.rows), strict=True), strict=True):
        entry = exact.get(name, alike.get(name_key(name), {}))
        units = str(entry["Units"]) if "Units" in entry else None
        columns.append(
            Column(name, cells, origins, _levels(entry.get("Levels")), units, sheet.categories.get(name, ()))
        )
    return columns


def _read_sidecar(path: Path) -> dict[str, dict[str, object]]:
    if not (path.exists() or path.is_symlink()):
        return {}
    content = read_edited_json(path)
    if not isinstance(content, dict):
        raise DataError(f"{path} must hold a JSON object with an entry for each column that it describes.")
    return {name: entry for name, entry in content.items() if isinstance(entry, dict)}


def _levels(listed: object) -> dict[str, str]:
    if isinstance(listed, list):
        return {str(level): "" for level in listed}
    if not isinstance(listed, dict):
        return {}
    # BIDS describes a level by a string, or by an object that holds one.
    return {
        level: str(meaning.get("Description", "") if isinstance(meaning, dict) else meaning)
        for level, meaning in listed.items()
    }


def _written(value: object) -> str:
    text = " ".join(str(value).split())
    if value is None or not text or (not isinstance(value, str) and text == str(math.nan)):
        return "n/a"
    # A spreadsheet would run such text as a formula; the apostrophe marks it as text.
    is_formula = isinstance(value, str) and text[0] in "=+-@" and not is_number(text)
    return f"'{text}" if is_formula else text


def _read_sessions(path: Path) -> Table:
    """Read a sessions file, with the column that names the sessions put first."""
    sheet = read_delimited(path)
    # By BIDS inheritance, one sessions.json at the top of the dataset may describe them all.
    columns = _columns_of(path, sheet, [path.parent.parent / "sessions.json", path.with_suffix(".json")])
    table = Table(path, tuple(columns), len(sheet.rows))
    if not (labels := table.named(SESSION_KEYS)):
        raise DataError(f"{path} has no session_id column. Add one, with values such as ses-1.")
    others = (c for c in columns if c is not labels[0] and name_key(c.name) not in ("", "participantid"))
    return replace(table, columns=(labels[0], *others))


def _row_of(sessions: Table, session: str) -> int | None:
    labels = [session_label(cell) for cell in sessions.columns[0].cells]
    written = match_labels([session], labels).get(session)
    rows = [row for row, label in enumerate(labels) if label == written]
    if len(rows) > 1:
        place = sessions.columns[0].place(rows[1])
        raise DataError(f"{place}: {session} is repeated. Keep one row for each session.")
    if not rows:
        warn("session-unlisted", f"{sessions.path} has no row for {session}, so none of its values are used.")
    return rows[0] if rows else None


def _updated(column: Column, updates: Mapping[int, tuple[Column, int]]) -> Column:
    cells = list(column.cells)
    origins = list(column.origins)
    levels = dict(column.levels)
    units = column.units
    for scan, (source, row) in updates.items():
        levels |= source.levels
        units = source.units or units
        # One file is too short to show whether a minus is a level, so the whole column decides.
        if not source.is_missing(row) or cells[scan] == "n/a":
            cells[scan] = source.cells[row]
            origins[scan] = source.origins[row]
    return replace(column, cells=tuple(cells), origins=tuple(origins), levels=levels, units=units)
