"""From delimited text, the rows of a workbook or a DataFrame to a header and rows of clean cells."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings, warn
from ptfce_bids.core.names import name_key
from ptfce_bids.io.tables.fsl_matrices import refuse_fsl_matrix
from ptfce_bids.io.tables.identifiers import COHORT_IDENTIFIER_KEYS, IDENTIFIER_KEYS
from ptfce_bids.io.tables.text import cell_text, is_number, read_text

MAX_ROWS = 100_000
MAX_COLUMNS = 10_000
ROWS_SEARCHED_FOR_HEADER = 50
_IDENTIFIERS = {*IDENTIFIER_KEYS, *COHORT_IDENTIFIER_KEYS}
_SEPARATORS = "\t;,|"
FRAME_NAME = Path("the DataFrame")  # stands where messages name a file


@dataclass(frozen=True)
class SheetRow:
    number: int  # as a spreadsheet shows it
    cells: list[str]
    is_hidden: bool = False

    @property
    def width(self) -> int:
        """The number of cells up to the last that holds anything."""
        return next((index for index in range(len(self.cells), 0, -1) if self.cells[index - 1]), 0)

    @property
    def names_identifier(self) -> bool:
        return any(name_key(cell) in _IDENTIFIERS for cell in self.cells if cell)


@dataclass(frozen=True)
class Sheet:
    """A header and its rows, each with as many cells as the header."""

    header: list[str]
    rows: list[SheetRow]
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of columns that declare levels
    n_hidden: int = 0  # rows that a workbook does not show


def read_delimited(path: Path) -> Sheet:
    """Read a text table, whatever its separator and any title above it."""
    text = read_text(path)
    refuse_fsl_matrix(path, text, "a table of subjects")
    if re.match(r"(?:\s*#.*\n)*+\s*GroupDescriptorFile\s", text, re.IGNORECASE):
        return _fsgd_sheet(path, text)
    text = _without_continuations(text)
    separator, header = _find_header(path, text)
    rows = rows_below(path, header, _rows(path, text, separator))
    fitted = [_fitted_to_header(path, row, header, separator) for row in rows]
    return Sheet(header.cells[: header.width], fitted)


def read_delimited_quietly(path: Path) -> Sheet:
    """As ``read_delimited``, for side tables whose encoding and notes need no warning."""
    with collecting_warnings():
        return read_delimited(path)


def frame_sheet(frame: Any) -> Sheet:
    """The sheet of a DataFrame. Rows are numbered as by ``iloc``, and a named index counts as a column."""
    if not hasattr(frame, "itertuples"):
        raise UsageError(f"The table must be a path or a pandas DataFrame, not {type(frame).__name__}.")
    if not len(frame):
        raise DataError("The DataFrame has no rows.")
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    rows = zip(frame.itertuples(index=False, name=None), frame.isna().to_numpy().tolist(), strict=True)
    texts = []
    for cells, gaps in rows:
        texts.append(["n/a" if gap else cell_text(cell) for cell, gap in zip(cells, gaps, strict=True)])
    header = [str(name).strip() for name in frame.columns]
    categories = {
        name: tuple(map(cell_text, dtype.categories))
        for name, dtype in zip(header, frame.dtypes, strict=True)
        if hasattr(dtype, "categories")
    }
    return Sheet(header, [SheetRow(*row) for row in enumerate(texts)], categories)


def possible_headers(rows: list[SheetRow]) -> Iterator[SheetRow]:
    """Rows of several names that span the table, or that name an identifier; none below the first data."""
    usual_width = statistics.mode(row.width for row in reversed(rows))
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        if len(filled) < 2:
            continue
        spans = row.width >= usual_width > 1
        if row.names_identifier:
            yield row
        elif spans and any(map(is_number, filled)):
            return
        elif spans:
            yield row


def rows_below(path: Path, header: SheetRow, rows: Iterable[SheetRow]) -> list[SheetRow]:
    """The rows of data among all the rows of a file, which are read no further than the limit."""
    _require_names(path, header)
    if header.width > MAX_COLUMNS:
        raise too_many_columns(path)
    below = itertools.dropwhile(lambda row: row.number <= header.number, rows)
    body = list(itertools.islice(below, MAX_ROWS + 1))
    if len(body) > MAX_ROWS:
        raise DataError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Keep those you need.")
    body = [row for row in body if row.cells != header.cells]  # as left by joining two files
    body = _without_notes(path, body, header.width)
    if not body:
        raise DataError(f"{path} has a header but no rows below it.")
    return body


def too_many_columns(path: Path) -> DataError:
    return DataError(f"{path} has more than the limit of {MAX_COLUMNS:,} columns. Keep those you need.")


def _fsgd_sheet(path: Path, text: str) -> Sheet:
    """Read a FreeSurfer Group Descriptor, whose lines each start with a tag."""
    tagged: dict[str, list[SheetRow]] = {"class": [], "variables": [], "input": []}
    for number, line in enumerate(text.splitlines(), start=1):
        tag, *words = line.split() or [""]
        tagged.get(tag.casefold(), []).append(SheetRow(number, words))
    classes = tuple(name for row in tagged["class"] for name in row.cells[:1])
    header = SheetRow(0, ["fsid", "Class", *(name for row in tagged["variables"] for name in row.cells)])
    rows = rows_below(path, header, [_fitted_to_header(path, row, header, " ") for row in tagged["input"]])
    for row in rows:
        if row.cells[1] not in classes:
            raise DataError(f"{path}, row {row.number}: no Class line declares '{row.cells[1]}'.")
    return Sheet(header.cells, rows, {"Class": classes})


def _without_continuations(text: str) -> str:
    """Turn AFNI's -dataTable, whose lines a backslash continues as in a shell, into tab-separated text."""
    if not re.match(r"\s*+[^\r\n]*[ \t]\\[ \t]*[\r\n]", text):
        return text
    lines = []
    for line in text.splitlines():
        words = line.rstrip().removesuffix("\\").split()
        lines.append("\t".join(word for word in words if word != "-dataTable"))
    return "\n".join(lines)


def _require_names(path: Path, header: SheetRow) -> None:
    words = [word for cell in header.cells for word in re.split(r"[\s;,|]+", cell) if word]
    is_data = all(map(is_number, words)) or any(re.match(r"sub-\d", word) for word in words)
    if path.stem.casefold().startswith("tiv") and any(map(is_number, words)):
        raise DataError(
            f"{path} has no header. It looks like CAT12's list of volumes, whose first number in each line "
            "is TIV, in the order in which CAT12 was given the subjects. Copy each subject's TIV into a "
            "column named TIV in your table of subjects, beside their ID, and give that table with + TIV "
            "in --formula."
        )
    if is_data and not header.names_identifier:
        raise DataError(
            f"{path} has no header: row {header.number} holds values, not names. Add a first row that names "
            "each column. If it is a finished design matrix, give it to ptfce glm as --design, with --con."
        )


def _without_notes(path: Path, rows: list[SheetRow], width: int) -> list[SheetRow]:
    """Leave out comment lines, and lone sentences below the table."""
    rows = [row for row in rows if not (row.cells[0].startswith("#") and row.width == 1 < width)]
    while rows and rows[-1].width == 1 < width and _is_prose(rows[-1].cells[0]):
        note = rows.pop()
        warn(
            "rows-skipped", f"{path}, row {note.number}: '{note.cells[0]}' was taken for a note and left out."
        )
    return rows


def _is_prose(cell: str) -> bool:
    """Whether the cell is a sentence, and not a subject's row that has lost its separators."""
    return " " in cell and not (cell[0].isdigit() or cell.lower().startswith("sub-"))


def _rows(path: Path, text: str, separator: str) -> Iterator[SheetRow]:
    """The rows that hold anything."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, raw in enumerate(reader, start=1):
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield SheetRow(number, cells)
    except csv.Error as error:
        raise DataError(f"{path}, row {number + 1}: {error}. Look for an unclosed quotation mark.") from error


def _find_header(path: Path, text: str) -> tuple[str, SheetRow]:
    """The separator, and the header below any title."""
    start = text.rstrip()[:100_000]  # below csv's limit on one cell, so that no wrong separator can fail
    samples = {
        separator: list(itertools.islice(_rows(path, start, separator), ROWS_SEARCHED_FOR_HEADER))
        for separator in _SEPARATORS + " "
    }
    if not all(samples.values()):
        raise DataError(f"{path} is empty.")
    if any(mark in start for mark in "\t;") or not _is_aligned_by_spaces(samples[" "]):
        del samples[" "]
    candidates = [(separator, row) for separator, rows in samples.items() for row in possible_headers(rows)]
    identified = [(separator, row) for separator, row in candidates if row.names_identifier]
    if identified:
        separator, header = max(identified, key=lambda candidate: candidate[1].width)
    else:
        separator, header = candidates[0] if candidates else ("\t", samples["\t"][0])
    return separator, next(row for row in _rows(path, text, separator) if row.number == header.number)


def _is_aligned_by_spaces(rows: list[SheetRow]) -> bool:
    """Whether spaces part the rows into regular columns, and not just phrases such as ``young adult``."""
    is_regular = len({row.width for row in rows}) == 1
    return is_regular and (rows[0].names_identifier or any(map(is_number, rows[-1].cells)))


def _fitted_to_header(path: Path, row: SheetRow, header: SheetRow, separator: str) -> SheetRow:
    width = header.width
    for name, cell in zip(header.cells, row.cells, strict=False):
        if "\n" in cell and cell.count(separator) >= width - 1:
            raise DataError(
                f"{path}, row {row.number}, column '{name}': a quotation mark opens here and swallows the "
                "next rows. Close or remove it."
            )
    if len(row.cells) < width:
        raise DataError(
            f"{path}, row {row.number} has {len(row.cells)} of the header's {width} cells: it ends before "
            f"the column '{header.cells[len(row.cells)]}'. Write n/a for each missing value."
        )
    if row.width > width:
        raise DataError(
            f"{path}, row {row.number} has {row.width} cells, but the header ends at column {width}, "
            f"'{header.cells[width - 1]}'. Name every column, and quote values that hold {separator!r}."
        )
    return SheetRow(row.number, row.cells[:width])
