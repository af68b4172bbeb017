"""Dates as people write them. A whole column shows whether the day or the month comes first."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta

from ptfce_bids.core.errors import DataError
from ptfce_bids.io.tables.table import Column

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_DATE = re.compile(
    r"([0-9]{1,4}|[a-z]+)\W{1,2}([0-9]{1,2}|[a-z]+)\W{1,2}([0-9]{1,4})"
    r"(?:,?[ t]([0-9]{1,2}):([0-9]{2})(?::[0-9.]+)? ?([ap]m)?)?"
)
_ORDERS = ("ymd", "dmy", "mdy")
_LONGEST_STUDY = timedelta(days=20 * 365)  # days of the month that are taken for years span more


def parse_time(text: str) -> datetime | None:
    """The date and time in ``text``; None if it has none, or if the day and the month are ambiguous."""
    found = set(_readings(text).values())
    return found.pop() if len(found) == 1 else None


def holds_dates(column: Column) -> bool:
    """Whether most of a column's values are dates. Those such as 20240331 count as numbers."""
    cells = {cell for row, cell in enumerate(column.cells) if not column.is_missing(row)}
    n_dates = sum(not cell.isdigit() and bool(_readings(cell)) for cell in cells)
    return 2 * n_dates > len(cells)


def read_dates(column: Column, rows: Iterable[int]) -> dict[int, datetime]:
    """Read the dates in some rows. The whole column decides whether the day or the month comes first.

    Returns
    -------
    dict
        By row, for those of ``rows`` that are not missing.

    Raises
    ------
    DataError
        If a cell is no date, or could be two.
    """
    readings = {row: _readings(cell) for row, cell in enumerate(column.cells) if not column.is_missing(row)}
    dated = [each for each in readings.values() if each]
    fitting = []  # the orders that can read every date
    brief = []  # those of them under which the dates span a plausible study
    for order in _ORDERS:
        if all(order in each for each in dated):
            fitting.append(order)
            times = [each[order] for each in dated]
            if times and max(times) - min(times) < _LONGEST_STUDY:
                brief.append(order)
    dates = {}
    for row in filter(readings.__contains__, rows):
        cell = column.cells[row]
        own = readings[row]
        found = sorted({own[order] for order in brief or fitting or own if order in own})
        if len(found) != 1:
            fault = f"could be {found[0]:%d %B %Y} or {found[1]:%d %B %Y}" if found else "is not a date"
            raise DataError(
                f"{column.place(row)}: '{cell}' {fault}. Write dates as 2024-03-31, and n/a if unknown."
            )
        dates[row] = found[0]
    return dates


def _readings(text: str) -> dict[str, datetime]:
    """The date under each order of year, month and day that can explain the text."""
    with suppress(ValueError):
        if "-" in text or re.fullmatch(r"(?:19|20)[0-9]{6}", text):  # the second is DICOM's
            # The zone is dropped, as only some rows may have one.
            return dict.fromkeys(_ORDERS, datetime.fromisoformat(text).replace(tzinfo=None))
    if not (match := _DATE.fullmatch(re.sub(r"^(\d+)([a-z]{3})(\d+)", r"\1 \2 \3", text.casefold()))):
        return {}
    *fields, hour, minute, half = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    found = {}
    for order in _ORDERS:
        year, month, day = (fields[order.index(part)] for part in "ymd")
        with suppress(ValueError):
            form = "%y %m %d" if len(year) == 2 else "%Y %m %d"
            start = datetime.strptime(f"{year} {_MONTH_NUMBERS.get(month, month)} {day}", form)
            found[order] = start.replace(hour=hours, minute=int(minute or 0))
    if "dmy" in found and re.match(r"\d+\.\d+\.", text):  # no country writes the month first with points
        found = {"dmy": found["dmy"]}
    return dict.fromkeys(_ORDERS, *found.values()) if len(found) == 1 and _is_plain(fields) else found


def _is_plain(fields: list[str]) -> bool:
    """Whether a date says nothing of the order of others, as it starts with its year or names its month."""
    return len(fields[0]) == 4 or not "".join(fields).isdigit()
