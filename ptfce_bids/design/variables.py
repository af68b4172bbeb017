"""What a column's text means: numbers, or the levels of a factor."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ptfce_bids.core.errors import DataError, collecting_warnings, warn
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.design.outliers import outlying_values
from ptfce_bids.design.roles import SEXES, Roles, suggests_groups
from ptfce_bids.io.tables.identifiers import session_label
from ptfce_bids.io.tables.table import Column
from ptfce_bids.io.tables.text import decimal_marks, is_number, possible_numbers

Reading = Literal["auto", "numbers", "levels"]
Value = float | str | None
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?(?:[T ]\d\d?:.*)?|"
    r"\d\d?([-/. ])(?:\d\d?|[^\W\d]{3,9})\2(?:\d\d){1,2}(?: \d\d?:.*)?"
)
_AGE_CAP = "89+"
_OLDEST = 122
_MAX_CODES = 6  # a few consecutive whole numbers are more often codes than amounts
_NINES = ("-9", "99", "999", "9999")
_MAX_CODED_LEVELS = 12  # among more, 99 is just another ID
_UNKNOWN = ("unknown", "unk", "missing", "not available", "not known", "not recorded", "refused", "tbd")


@dataclass(frozen=True)
class Variable:
    """One value for each row asked for; None where it is missing."""

    values: tuple[Value, ...]
    is_factor: bool
    order: tuple[str, ...] = ()  # of the levels, if it is not the alphabet's
    is_stand_in: bool = False  # some values are made up, until preprocessing has measured them

    @property
    def levels(self) -> list[str]:
        present = {value for value in self.values if isinstance(value, str)}
        return [level for level in self.order if level in present] + sorted(
            present - set(self.order), key=natural_key
        )

    @property
    def varies(self) -> bool:
        return len(set(self.values) - {None}) > 1


def read_variable(
    column: Column, rows: Sequence[int], reading: Reading = "auto", roles: Roles | None = None
) -> Variable:
    """Read some rows of a column as numbers or as a factor, and warn of what may be a mistake in them.

    Parameters
    ----------
    reading : {"auto", "numbers", "levels"}
        "auto" decides by the column's role, its sidecar and its cells.
    roles : Roles, optional
        An age and a sex have rules of their own. By default the column's name suggests its role.

    Raises
    ------
    DataError
        If a cell that must be a number is none, or is ambiguous. The message names its file and row.
    """
    present = [row for row in rows if not column.is_missing(row)]
    role = (roles or Roles()).read_as(column.name)
    values: Mapping[int, Value]
    if is_factor := _is_factor(column, present, reading, role):
        values = _read_levels(column, _without_missing_codes(column, present), is_sex=role == "sex")
    else:
        values = numbers = _read_numbers(column, present, is_age=role == "age")
        if reading == "auto" and _look_like_codes(column, list(numbers.values()), role):
            text = (
                f"The column '{column.name}' holds a few whole numbers and is modelled as an amount, with "
                f"one slope. If they are codes, that is wrong: write C({quoted(column.name)}) in the "
                "formula, or list them under Levels in the table's JSON file, such as participants.json."
            )
            warn("codes-as-amount", text, serious=role == "site" or suggests_groups(column.name))
    level_of = {column.cells[row]: value for row, value in values.items() if isinstance(value, str)}
    order = tuple(dict.fromkeys(level_of[cell] for cell in column.categories if cell in level_of))
    return Variable(tuple(values.get(row) for row in rows), is_factor, order)


def have_values(column: Column, rows: Sequence[int], reading: Reading, roles: Roles) -> list[bool]:
    """Whether each row has a value. No cell is refused yet, as its row may be left out for another reason."""
    present = [row for row in rows if not column.is_missing(row)]
    with collecting_warnings():  # read_variable gives them, for the rows that remain
        is_factor = _is_factor(column, present, reading, roles.read_as(column.name))
    if is_factor:
        present = _without_missing_codes(column, present)
    kept = set(present)
    return [row in kept for row in rows]


def find_level(text: str, levels: Iterable[str]) -> str | None:
    """The level that a user means by ``text``."""
    levels = list(levels)
    text = text.strip()
    bare = text.strip("'\"`")
    for spelling in (text, bare, session_label(bare)):
        if spelling in levels:
            return spelling
    key = _level_key(bare)
    alike = [
        level for level in levels if _level_key(level.removeprefix("ses-")) == key or level == SEXES.get(key)
    ]
    return alike[0] if len(alike) == 1 else None


def level_names(values: Iterable[Value]) -> list[str]:
    """Each value as the name of a level, with n/a where there is none."""
    return [f"{value:g}" if isinstance(value, float) else value or "n/a" for value in values]


def quoted(name: str) -> str:
    """The name as a formula needs it."""
    return name if name.isidentifier() else f"`{name}`"


def _is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def _is_factor(column: Column, rows: list[int], reading: Reading, role: str | None) -> bool:
    if reading != "auto":
        return reading == "levels"
    if column.categories:
        return True
    if role == "age":
        return False
    if role == "sex" or set(column.levels) - {"n/a"}:
        return True
    n_numbers = sum(is_number(column.cells[row]) for row in rows)
    if role == "site" or suggests_groups(column.name):
        return n_numbers < len(rows)
    if column.units is not None or 2 * n_numbers >= len(rows):
        return False
    distinct = sorted({column.cells[row] for row in rows}, key=natural_key)
    are_batches = len(distinct) <= _MAX_CODES and 3 * len(distinct) <= len(rows)
    are_dates = 2 * sum(map(_is_date, distinct)) > len(distinct)
    if are_dates and not are_batches:
        raise DataError(
            f"{column.place(rows[0])}: the column holds dates, such as {column.cells[rows[0]]}, and a date "
            "is not an amount. Add a column of the days or years since some start, and use that. To give "
            f"each date a mean of its own, write C({quoted(column.name)})."
        )
    if (
        n_numbers
        or are_dates
        or (len(distinct) > _MAX_CODES and all(re.match(r"\W?\d", cell) for cell in distinct))
    ):
        warn(
            "amount-as-factor",
            f"The column '{column.name}' is modelled as a factor with the "
            f"{'dates' if are_dates else 'levels'} {listing(distinct)}, each with a mean of its own. If "
            "it is an amount, write plain numbers in it.",
            serious=True,
        )
    return True


def _look_like_codes(column: Column, numbers: list[float], role: str | None) -> bool:
    distinct = set(numbers)
    if len(distinct) < 3 or column.units or not all(x.is_integer() for x in distinct):
        return False  # two codes give the same test either way
    if role in ("age", "time") or name_key(column.name) in ("dose", "months", "years", "weeks", "days"):
        return False
    if min(distinct) >= 0 and max(distinct) <= _MAX_CODES:
        return True
    is_named_so = suggests_groups(column.name) or re.search(r"[\W_](?:id|code)$", column.name, re.IGNORECASE)
    is_score = len(distinct) > max(_MAX_CODES, len(numbers) / 2)  # most rows have a value of their own
    return role == "site" or (bool(is_named_so) and not is_score)


def _read_numbers(column: Column, rows: list[int], *, is_age: bool) -> dict[int, float]:
    capped = {row for row in rows if is_age and column.cells[row].replace(" ", "") == _AGE_CAP}
    if capped:
        warn(
            "capped-age",
            f"{column.place(min(capped))}: the age {_AGE_CAP} is taken as 89 ({len(capped)} in all), "
            "though the true age may be higher.",
        )
    marks = decimal_marks(column.cells)
    numbers = {
        row: 89.0 if row in capped else _read_number(column, row, marks, is_age=is_age) for row in rows
    }
    below = {number for number in numbers.values() if number < 0}
    is_centred = len(below) > 2 or not all(x.is_integer() for x in below) or abs(sum(numbers.values())) < 1e-6
    if is_age and below and not is_centred:  # one or two whole values are codes, such as -1
        row = next(row for row, number in numbers.items() if number < 0)
        raise DataError(
            f"{column.place(row)}: an age cannot be {numbers[row]:g}. Write n/a if it is unknown."
        )
    if not marks and not is_age:
        _warn_of_thousands(column, numbers)
    _warn_of_outliers(column, numbers, is_age=is_age)
    return numbers


def _read_number(column: Column, row: int, marks: frozenset[str], *, is_age: bool) -> float:
    """The cell's value. ``marks`` are the decimal marks that the column's other cells prove."""
    cell = column.cells[row]
    values = possible_numbers(cell)
    if not values:
        # Advising C() where numbers abound would give each amount a mean of its own.
        are_few = len(set(column.cells)) <= 2 * _MAX_CODES and not is_age and not _is_date(cell)
        raise DataError(
            f"{column.place(row)}: '{cell}' is {'a date, ' if _is_date(cell) else ''}not a number. Write "
            "one, or n/a to leave this subject out."
            + (f" If the column holds categories, write C({quoted(column.name)})." if are_few else "")
        )
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    own_mark = "," if "," in cell else "."
    if is_age or (not marks and (column.origins[row].decimal_marks or {"."}) == {own_mark}):
        return values[own_mark]
    if len(marks) == 1:
        return values[next(iter(marks))]
    raise DataError(
        f"{column.place(row)}: '{cell}' could be {min(values.values()):g} or {max(values.values()):g}. "
        "Write the file's numbers with decimal points and without thousands separators."
    )


def _warn_of_thousands(column: Column, numbers: dict[int, float]) -> None:
    """Warn of a mark that may separate thousands: beside 994, a 1.595 may well be 1595."""
    marked = [row for row in numbers if len(set(possible_numbers(column.cells[row]).values())) > 1]
    if marked and max(numbers[row] for row in marked) < 100 <= max(numbers.values()):
        warn(
            "thousands-mark",
            f"{column.place(marked[0])}: '{column.cells[marked[0]]}' is taken as a decimal fraction. "
            "If the mark separates thousands, remove it throughout the column.",
            serious=True,
        )


def _warn_of_outliers(column: Column, numbers: dict[int, float], *, is_age: bool) -> None:
    outliers = outlying_values(numbers.values())
    if is_age:  # in years, if all the others could be and there is a gap
        beyond = [age for age in numbers.values() if age > _OLDEST]
        if 0 < 4 * len(beyond) < len(numbers) and min(beyond) > 1.25 * max(
            set(numbers.values()) - set(beyond)
        ):
            outliers |= set(beyond)
    if not outliers:
        return
    first, *others = [row for row, number in numbers.items() if number in outliers]
    rest = [number for number in numbers.values() if number not in outliers] or [numbers[first]]
    also = listing(f"{numbers[row]:g} in row {column.origins[row].row}" for row in others)
    warn(
        "outlying-value",
        f"{column.place(first)}: {numbers[first]:g} is far from the column's other values, which run "
        f"from {min(rest):g} to {max(rest):g}{also and f' (likewise {also})'}. It is used as it stands, "
        "and can hide an effect or make one. If it is a code for a missing value, write n/a; if it is "
        "a slip or in another unit, correct it.",
        serious=True,
    )


def _read_levels(column: Column, rows: list[int], *, is_sex: bool) -> dict[int, str]:
    first_rows = {column.cells[row]: row for row in reversed(rows)}
    counts = Counter(column.cells[row] for row in rows)
    spellings: dict[str, list[str]] = {}
    for cell in sorted(counts, key=lambda cell: (cell not in column.levels, -counts[cell], cell)):
        spellings.setdefault(_level_key(cell), []).append(cell)
    descriptions = {_level_key(level): meaning for level, meaning in column.levels.items()}
    are_two_codes = len(spellings) <= 2 and all(map(is_number, spellings))
    level_of: dict[str, str] = {}
    for key, cells in spellings.items():
        if is_sex and (sex := SEXES.get(descriptions.get(key, "").casefold()) or SEXES.get(key)):
            level_of |= dict.fromkeys(cells, sex)
            continue
        level_of |= {cell: _with_point(cell if cell in column.levels else cells[0]) for cell in cells}
        if any(level_of[cell] != _with_point(cell) for cell in cells):
            warn(
                "merged-levels",
                f"In the column '{column.name}', {listing(cells)} are taken as one level. To keep them "
                "apart, list each under Levels in the table's JSON file.",
            )
        is_odd = (
            (is_sex and not are_two_codes)
            or key in _UNKNOWN
            or (key in _NINES and len(spellings) <= _MAX_CODED_LEVELS)
        )
        if key not in descriptions and (descriptions or is_odd):
            warn(
                "odd-level",
                f"{column.place(first_rows[cells[0]])}: '{cells[0]}' is not among the "
                f"{'Levels of the JSON file' if descriptions else 'usual values'}, and is modelled as a "
                "level of its own, which changes what is compared. If it stands for a missing value, "
                "write n/a. If it is meant, list it under Levels in the table's JSON file.",
                serious=True,
            )
    return {row: level_of[column.cells[row]] for row in rows}


def _without_missing_codes(column: Column, rows: list[int]) -> list[int]:
    """The rows that hold no code for a missing value, such as 999.

    Among other numbers, which may be IDs, only negative ones such as -99 are taken for codes.
    """
    counts = Counter(column.cells[row] for row in rows)
    nines = [cell for cell in counts if re.fullmatch(r"(?:-9|-?99+)(?:[.,]0+)?", cell)]
    among_words = sum(map(is_number, counts)) == len(nines) < len(counts)
    codes = [cell for cell in nines if cell not in column.levels and (among_words or cell.startswith("-99"))]
    for code in codes:
        first = next(row for row in rows if column.cells[row] == code)
        warn(
            "missing-code",
            f"{column.place(first)}: {code} is taken for a missing value ({counts[code]} in all), so its "
            "row is left out. If it is a level, list it under Levels in the table's JSON file.",
        )
    return [row for row in rows if column.cells[row] not in codes]


def _level_key(text: str) -> str:
    """A key that ignores a level's case, spacing, decimal mark and idle zeros."""
    if whole := re.fullmatch(r"(\d+)(?:[.,]0+)?", text):
        return whole[1].lstrip("0") or "0"
    return " ".join(_with_point(text).casefold().split())


def _with_point(text: str) -> str:
    return re.sub(r"\.0+$", "", text.replace(",", ".")) if re.fullmatch(r"-?\d+[.,]\d+", text) else text
