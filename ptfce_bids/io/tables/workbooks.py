"""Workbooks (.xlsx, .xls and .ods) as rows of text. A formula gives its saved value, and is never run."""

import datetime
import io
import itertools
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

from ptfce_bids.core.errors import DataError, PtfceError, UsageError, warn
from ptfce_bids.core.names import listing, name_key, suggestion
from ptfce_bids.io.tables.sheets import (
    MAX_COLUMNS,
    ROWS_SEARCHED_FOR_HEADER,
    Sheet,
    SheetRow,
    possible_headers,
    rows_below,
    too_many_columns,
)
from ptfce_bids.io.tables.text import MAX_MEGABYTES, SPREADSHEET_ERROR, cell_text, cleaned, require_small_file

_LAST_ROW = 2**20  # of the format; a damaged file may name any
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
MAX_UNPACKED_MEGABYTES = 8 * MAX_MEGABYTES  # a cell takes about that much more room in XML than in text
_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_MAX_CHARACTERS = MAX_MEGABYTES * 2**20


class _Row(NamedTuple):
    number: int
    cells: list[str]
    is_hidden: bool
    merges: Sequence[tuple[int, int]]  # of merged cells that start here: the column, and the last row


_Rows = Generator[_Row, None, None]


@dataclass(frozen=True)
class _Workbook:
    sheets: list[str]
    visible: list[str]
    grid: Callable[[str], _Rows]


def is_workbook(path: Path) -> bool:
    """Whether the file's content is a workbook's. Exports that are named .xls are often text."""
    require_small_file(path)
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _OLE)


def read_workbook(path: Path, name: str | None) -> Sheet:
    """Read the sheet of that name or number, or else the first that lists subjects."""
    with _opened(path) as book:
        name = _first_sheet(path, book) if name is None else _named_sheet(path, book, name)
        start = _first_rows(path, book, name)
        if not start:
            raise DataError(f"The sheet '{name}' of {path} is empty. Choose another with --sheet.")
        headers = list(possible_headers(start))
        header = next((row for row in headers if row.names_identifier), (headers or start)[0])
        for row in headers:  # of a header that is merged over two rows, the lower has the names
            if row.number == header.number + 1 and row.names_identifier and row.cells[0] == header.cells[0]:
                header = row
        with closing(book.grid(name)) as grid:
            rows = rows_below(path, header, _rows(path, grid))
    width = header.width
    if width * len(rows) > _MAX_CHARACTERS:
        raise _too_large(path)
    # Cells beside the table, under no name, are notes: unlike in text, they cannot have shifted the others.
    rows = [row for row in rows if any(row.cells[:width])]
    fitted = [SheetRow(row.number, (row.cells + [""] * width)[:width]) for row in rows if not row.is_hidden]
    if not fitted:
        raise DataError(f"{path} has a header but shows no rows below it.")
    if hidden := [f"{row.number} ({next(filter(None, row.cells))})" for row in rows if row.is_hidden]:
        warn(
            "rows-skipped",
            f"{path} hides the rows {listing(hidden)}, so they are left out. To use them, show them.",
        )
    return Sheet(header.cells[:width], fitted, n_hidden=len(hidden))


@contextmanager
def _opened(path: Path) -> Iterator[_Workbook]:
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            if file.read(4) == _OLE:
                yield _open_xls(path)
                return
            archive = zipfile.ZipFile(file)  # which never unpacks more of a member than it declares
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 2**20:
                raise DataError(
                    f"{path} would unpack to more than the limit of {MAX_UNPACKED_MEGABYTES} MB. Save only "
                    "the sheet and the columns that you need."
                )
            yield _open_ods(archive) if "content.xml" in archive.namelist() else _open_xlsx(file, archive)
    except (PtfceError, PermissionError):
        raise
    except Exception as error:  # the readers answer a damaged file with errors of every kind
        raise DataError(
            f"{path} cannot be read as an .xlsx, .xls or .ods workbook. It may be damaged, or protected by a "
            "password. Open it, and save it again as .xlsx or as tab-separated text."
        ) from error


def _named_sheet(path: Path, book: _Workbook, name: str) -> str:
    alike = [sheet for sheet in book.sheets if name_key(sheet) == name_key(name)]
    numbered = {str(number): sheet for number, sheet in enumerate(book.sheets, start=1)}
    found = name if name in book.sheets else alike[0] if len(alike) == 1 else numbered.get(name)
    if found is None:
        raise UsageError(f"{path} has no sheet '{name}'. {suggestion(name, book.sheets)}")
    return found


def _first_sheet(path: Path, book: _Workbook) -> str:
    starts = {name: rows for name in book.visible if (rows := _first_rows(path, book, name))}
    if not starts:
        raise DataError(f"{path} is empty.")
    with_ids = []
    for name, rows in starts.items():
        if any(row.names_identifier for row in possible_headers(rows)):
            with_ids.append(name)
    first, *others = with_ids or starts
    if others:
        warn(
            "several-sheets",
            f"{path} has several sheets that could list the subjects, and '{first}' is used. If the right "
            f"one is another ({listing(others)}), name it with --sheet.",
        )
    return first


def _first_rows(path: Path, book: _Workbook, name: str) -> list[SheetRow]:
    with closing(book.grid(name)) as grid:
        return list(itertools.islice(_rows(path, grid), ROWS_SEARCHED_FOR_HEADER))


def _rows(path: Path, grid: _Rows) -> Iterator[SheetRow]:
    """The rows that hold anything, within the size that they could have as text.

    A merged cell fills its rows, but not its columns: a title that did would pass for a header.
    """
    size = 0
    merged = dict[int, tuple[int, str]]()
    for number, cells, is_hidden, merges in grid:
        merged = {column: until for column, until in merged.items() if until[0] >= number}
        if merged and any(cells):
            cells = cells + [""] * (max(merged) + 1 - len(cells))
            cells = [merged[column][1] if column in merged else cell for column, cell in enumerate(cells)]
        merged |= {column: (last, cells[column]) for column, last in merges if column < len(cells)}
        size += len(merged)
        size += len(cells) + sum(map(len, cells))
        if size > _MAX_CHARACTERS:
            raise _too_large(path)
        row = SheetRow(number, [cell and cleaned(cell).strip() for cell in cells])
        if row.width > MAX_COLUMNS:
            raise too_many_columns(path)
        if row.width:
            yield SheetRow(number, row.cells[: row.width], is_hidden)


def _too_large(path: Path) -> DataError:
    return DataError(f"{path} holds more than the limit of {MAX_MEGABYTES} MB of text. Keep what you need.")


def _open_xlsx(file: IO[bytes], archive: zipfile.ZipFile) -> _Workbook:
    import openpyxl  # slow to import

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)

    def grid(name: str) -> _Rows:
        sheet = book[name]
        sheet.reset_dimensions()  # other programs often state them wrongly
        hidden, merges = _xlsx_layout(archive, name)
        for number, row in enumerate(itertools.islice(sheet.iter_rows(), _LAST_ROW), start=1):
            cells = [_unescaped(_text(cell.value, cell.number_format)) for cell in row]
            yield _Row(number, cells or [""], number in hidden, merges.get(number, ()))

    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return _Workbook([sheet.title for sheet in book.worksheets], visible, grid)


def _xlsx_layout(archive: zipfile.ZipFile, name: str) -> tuple[set[int], dict[int, list[tuple[int, int]]]]:
    """A sheet's hidden rows and merged cells, which openpyxl tells only if it holds every cell in memory."""
    from openpyxl.utils import range_boundaries

    links = next(member for member in archive.namelist() if re.search(r"_rels/workbook[^/]*\.rels$", member))
    book = fromstring(archive.read(links.replace("_rels/", "").removesuffix(".rels")))
    sheet = next(one for one in book.iterfind("{*}sheets/*") if one.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    target = next(one.get("Target", "") for one in fromstring(archive.read(links)) if one.get("Id") == link)
    content = archive.read(posixpath.normpath(posixpath.join("/", links, "../..", target))[1:])
    hidden = set()
    number = 0
    for row in re.finditer(rb"<(?:\w+:)?row\b([^<>]*)", content):
        number = int(stated[1]) if (stated := re.search(rb"\sr=.(\d+)", row[1])) else number + 1
        if re.search(rb"\shidden=.(?:1|true)", row[1]):
            hidden.add(number)
    ranges = re.findall(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", content)
    corners = (range_boundaries(text.decode()) for text in ranges)
    return hidden, _by_first_row((top, bottom, left - 1) for left, top, _, bottom in corners)


def _by_first_row(merges: Iterable[tuple[int, int, int]]) -> dict[int, list[tuple[int, int]]]:
    grouped: dict[int, list[tuple[int, int]]] = {}
    for first, last, column in merges:
        grouped.setdefault(first, []).append((column, last))
    return grouped


def _unescaped(text: str) -> str:
    """The text without Excel's escapes, such as _x000D_ for a pasted line ending, which it does not show."""
    if "_x00" not in text:
        return text
    return re.sub(r"_x(00[0-9A-Fa-f]{2})_", lambda code: max(chr(int(code[1], 16)), " "), text)


def _open_xls(path: Path) -> _Workbook:
    import xlrd

    book = xlrd.open_workbook(path, io.StringIO(), formatting_info=True, ragged_rows=True, use_mmap=False)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            return "n/a" if cell.ctype == xlrd.XL_CELL_ERROR else _text(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, style and style.format_str)

    def grid(name: str) -> _Rows:
        sheet = book.sheet_by_name(name)
        merges = _by_first_row((top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells)
        for number, row in enumerate(sheet.get_rows(), start=1):
            is_hidden = getattr(sheet.rowinfo_map.get(number - 1), "hidden", False)
            yield _Row(number, [text(cell) for cell in row], bool(is_hidden), merges.get(number, ()))

    return _Workbook(
        book.sheet_names(), [sheet.name for sheet in book.sheets() if not sheet.visibility], grid
    )


def _open_ods(archive: zipfile.ZipFile) -> _Workbook:
    """Parse the XML here, as libraries expand repeated rows and cells before a limit can be applied."""

    def grid(name: str) -> _Rows:
        number = 1
        for row in (row for sheet, _, row in _ods_rows(archive) if sheet == name):
            cells, spans = _ods_cells(row)
            repeats = max(1, int(row.get(f"{_TABLE}number-rows-repeated", 1)))
            is_hidden = row.get(f"{_TABLE}visibility", "visible") != "visible"
            merges = [(column, number + span - 1) for column, span in spans]
            if cells:
                yield from (_Row(at, cells, is_hidden, merges) for at in range(number, number + repeats))
            number += repeats

    sheets = {sheet: is_shown for sheet, is_shown, _ in _ods_rows(archive)}
    return _Workbook(list(sheets), [sheet for sheet, is_shown in sheets.items() if is_shown], grid)


def _ods_rows(archive: zipfile.ZipFile) -> Iterator[tuple[str, bool, Element]]:
    """Each row, after its sheet's name and whether that is shown."""
    sheet = ""
    is_shown = True
    hiding_styles = set()
    with archive.open("content.xml") as content:
        for event, element in iterparse(content, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                sheet = element.get(f"{_TABLE}name", "")
                is_shown = element.get(f"{_TABLE}style-name") not in hiding_styles
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                yield sheet, is_shown, element
                element.clear()
            elif element.tag == f"{_STYLE}style" and any(
                p.get(f"{_TABLE}display") == "false" for p in element
            ):
                hiding_styles.add(element.get(f"{_STYLE}name", ""))


def _ods_cells(row: Element) -> tuple[list[str], list[tuple[int, int]]]:
    """The cells, and the column and number of rows of each that is merged downwards."""
    cells = list[str]()
    spans = []
    blanks = 0  # a row ends in thousands, which are never added
    for cell in row:
        repeats = min(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), MAX_COLUMNS + 1)
        if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            spans.append((len(cells) + blanks, span))
        if cell.tag == f"{_TABLE}covered-table-cell" or not (text := _ods_text(cell)):
            blanks = min(blanks + repeats, MAX_COLUMNS + 1)
        elif len(cells) <= MAX_COLUMNS:
            cells += [""] * blanks + [text] * repeats
            blanks = 0
    return cells, spans


def _ods_text(cell: Element) -> str:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))
    if SPREADSHEET_ERROR.fullmatch(shown):  # whose value is stored as 0
        return shown
    if (date := cell.get(f"{_OFFICE}date-value")) is not None:
        return date.removesuffix("T00:00:00")
    if (value := cell.get(f"{_OFFICE}value")) is not None and not shown.startswith("#"):
        return _text(float(value), "0" * len(shown) if re.fullmatch(r"0\d+", shown) else None)
    return shown or cell.get(f"{_OFFICE}string-value") or cell.get(f"{_OFFICE}boolean-value", "")


def _text(value: object, number_format: str | None = None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    text = cell_text(value)
    # The format 000 shows the number 7 as 007, which is how many people keep an ID's zeros.
    is_padded = isinstance(value, int | float) and text.isdigit() and set(number_format or "") == {"0"}
    return text.zfill(len(number_format or "")) if is_padded else text
