"""Numbers as they are typed in different countries."""

import math
import re
from collections.abc import Iterable

_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, grouping in ((".", ","), (",", "."))
}


def readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that can explain it; ``1,234`` has two."""
    text = text.replace("−", "-")
    values = {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(text: str) -> bool:
    return bool(readings(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    marks: set[str] = set()
    for cell in cells:
        if ("," in cell or "." in cell) and len(found := readings(cell)) == 1:
            marks.update(found)
    return marks
