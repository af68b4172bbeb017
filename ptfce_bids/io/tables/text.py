"""Text as people save it: in any encoding, with numbers as they are typed in different countries."""

import codecs
import json
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import DataError, collecting_warnings, warn
from ptfce_bids.io.files import require_file

MAX_MEGABYTES = 32
_NOT_A_TABLE = "is not a text table or a workbook. Save it as tab-separated text (.tsv) in UTF-8."
_BYTE_ORDER_MARKS = {  # UTF-32 first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"$FL2")  # xlsx, xls, gzip, SPSS
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(33, 127) if chr(code).isalnum() or chr(code) in ".-"}
_ODD_SPACES = dict.fromkeys(map(ord, "\xa0\u2009\u202f"), " ")
_CLEANING = _INVISIBLE | _ODD_SPACES | _FULL_WIDTH
SPREADSHEET_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|(?:err|fehler) ?:5\d\d", re.IGNORECASE)  # #REF!, Err:502
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, grouping in ((".", ","), (",", "."))
}


def read_text(path: Path, refusal: str = _NOT_A_TABLE) -> str:
    """Read a file in any usual encoding. ``refusal`` follows its name in the error if it is not text."""
    require_small_file(path)
    content = path.read_bytes()
    not_text = DataError(f"{path} {refusal}")
    if content.startswith(_BINARY_SIGNATURES):
        raise not_text
    declared = _declared_encoding(content)
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            raise not_text from error
        # Only the stray bytes, so that rows added in another encoding still spell a level alike.
        text = content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
        warn("encoding", f"{path} is not UTF-8 and was read as Windows-1252. Check any accented names.")
    if "\0" in text:
        raise not_text
    return cleaned(text)


def read_edited_json(path: Path) -> Any:
    """Read a JSON file that a person wrote."""
    text = read_text(path, "is not a JSON file. Save it as plain text in UTF-8.")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not valid JSON: {error}.") from error


def read_edited_json_quietly(path: Path) -> Any:
    """As ``read_edited_json``, for where a guessed encoding needs no warning."""
    with collecting_warnings():
        return read_edited_json(path)


def require_small_file(path: Path) -> None:
    require_file(path)
    if path.stat().st_size > MAX_MEGABYTES * 2**20:
        raise DataError(f"{path} is larger than the limit of {MAX_MEGABYTES} MB. Keep only what you need.")


def cleaned(text: str) -> str:
    """The text with one spelling for characters that look alike, and without invisible ones."""
    return unicodedata.normalize("NFC", text).translate(_CLEANING)


def possible_numbers(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that can explain it; ``1,234`` has two."""
    text = text.replace("−", "-")
    values = {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(text: str) -> bool:
    """Whether the text is a finite number, with either a point or a comma as its decimal mark."""
    return bool(possible_numbers(text))


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """The decimal marks that some cell proves to be in use."""
    marked = {cell for cell in cells if "," in cell or "." in cell}

    def is_proven(mark: str) -> bool:
        return any(possible_numbers(cell).keys() == {mark} for cell in marked if mark in cell)

    return frozenset(filter(is_proven, ".,"))


def cell_text(value: object) -> str:
    """A value of a DataFrame or a workbook, as text that is read back as the same value."""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value).strip()
    text = repr(float(value)).removesuffix(".0")
    # One more digit keeps 1.595 from reading as a thousand and more.
    return f"{text}0" if len(text.partition(".")[2]) == 3 and "e" not in text else text


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # an ASCII character in UTF-16
        return "utf-16-le" if content[0] else "utf-16-be"
    return None
