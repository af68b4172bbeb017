"""The rows that --subset and --exclude choose. A condition is parsed, never run as code."""

import ast
import difflib
import itertools
import math
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from typing import Any, NoReturn

import numpy as np

from ptfce_bids.core.errors import DataError, Diagnostic, UsageError, collecting_warnings, report, warn
from ptfce_bids.core.names import listing, name_key
from ptfce_bids.core.summary import EXCLUDED, OUTSIDE_SUBSET
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.formula import COMPARISONS, pasteable, require_shallow
from ptfce_bids.design.outliers import outlying_values
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import Reading, Variable, find_level, quoted, read_variable
from ptfce_bids.io.tables.dates import holds_dates, parse_time, read_dates
from ptfce_bids.io.tables.identifiers import loose_key, session_label, split_label, subject_label
from ptfce_bids.io.tables.table import Column

_MAX_LENGTH = 4000
_MAX_NEGATIONS = 100  # Python's parser recurses into each
_MAX_CORRECTIONS = 3
_EXAMPLE = """An example: "group != 'HC' and age < 65"."""
_WORDS = {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not", "%in%": "in"}
_SIGNS = {"=": "==", "<>": "!=", "=<": "<=", "=>": ">=", "≤": "<=", "≥": ">=", "≠": "!="}
_TRUTHS = {"0": "false", "1": "true"}
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]+`|%in%|&&|\|\||[<>=!]=|<>|=[<>]|\bc(?=\()|[\w.]+(?:-[\w.]+)*|\S"""
)
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE]-?\d+)?")
# Truth has three values, so that "and" is the least and "or" the greatest, as in SQL.
_UNKNOWN = 0.5
# These warnings are about how a column enters a model, which one that only chooses rows does not.
_ABOUT_MODELLING = ("codes-as-amount", "amount-as-factor", "session-order")
_MIN_GAP_DAYS = 20 * 365  # of a date that is a code, such as 1900-01-01; waves of a study lie closer


def rows_left_out(
    sample: Sample,
    subset: str | None,
    exclude: Sequence[str],
    others: Sequence[str] = (),
    *,
    may_be_all: bool = False,
) -> dict[str, str]:
    """The rows and subjects that are excluded or outside the subset, and why. ``others`` have no image."""
    excluded = dict.fromkeys(_excluded(sample, exclude, [*others, *sample.unselected]), EXCLUDED)
    if subset is None:
        return excluded
    reader = _Condition(sample, sample.without(excluded), subset)
    truths = reader.truths()
    reasons = {
        label: f"{OUTSIDE_SUBSET} {subset}"
        if not truth
        else f"{OUTSIDE_SUBSET} {subset}, with no value for {', '.join(reader.lacking[label])}"
        for label, truth in zip(reader.sample.labels, truths.tolist(), strict=True)
        if truth < 1 and not (truth and label in reader.pending)
    }
    if len(reasons) == len(truths) > 0 and not may_be_all:
        raise DataError(f"No row is in the subset {pasteable(subset)}. {' '.join(reader.ranges)}".strip())
    return excluded | reasons


def rows_in_reference(sample: Sample, condition: str) -> set[str]:
    """The labels of the rows in which the condition of --reference holds."""
    reader = _Condition(sample, sample, condition, noun="reference")
    truths = reader.truths()
    if not (truths == 1).any() and not reader.pending:
        raise DataError(
            f"No row is in the reference {pasteable(condition)}. {' '.join(reader.ranges)}".strip()
        )
    chosen = {label for label, truth in zip(sample.labels, truths.tolist(), strict=True) if truth == 1}
    return chosen | {label for label in reader.pending if truths[sample.labels.index(label)]}


def warn_of_subset(everyone: Sample, chosen: Sample, subset: str | None, modelled: Collection[str]) -> None:
    """Give the warnings that a formula would about the columns that only the subset reads.

    Parameters
    ----------
    everyone : Sample
        The rows that `rows_left_out` was given.
    chosen : Sample
        Those that are in the model.
    subset : str or None
        The condition.
    modelled : collection of str
        The columns that the model reads, and so has warned of.
    """
    if subset is None:
        return
    named = {label: reason for label, reason in chosen.excluded.items() if reason == EXCLUDED}
    reader = _Condition(everyone, everyone.without(named), subset)
    reader.truths()
    known = set(map(name_key, modelled))
    for (name, reading), values in reader.compared.items():
        if name_key(name) not in known:
            _warn_of_column(reader.sample, chosen, name, reading, values)
    for column, dates in reader.dates.values():
        _warn_of_dates(column, dates, chosen)


def _warn_of_column(
    judged: Sample, chosen: Sample, name: str, reading: Reading, named: Collection[float]
) -> None:
    """Warn of a column's odd values. ``named`` are those that the subset names, which are meant."""
    with collecting_warnings() as of_judged:
        variable = judged.read(name, reading)
    with collecting_warnings() as of_chosen, suppress(DataError):  # a part may not show what the whole does
        chosen.read(name, "levels" if variable.is_factor else "numbers")
    values = dict(zip(judged.labels, variable.values, strict=True))
    numbers = {label: value for label, value in values.items() if isinstance(value, float)}
    outliers = outlying_values(numbers.values()) - set(named)
    for warning in of_judged:
        if warning.code == "outlying-value":
            is_kept = any(numbers.get(label) in outliers for label in chosen.labels)
            if outliers or not named:
                report(Diagnostic(warning.code, str(warning), serious=is_kept or warning in of_chosen))
        elif warning.code == "odd-level":
            if warning in of_chosen:  # else its rows are left out, as those with no value are
                report(warning)
        elif warning.code not in _ABOUT_MODELLING:
            report(warning)


def _warn_of_dates(column: Column, dates: dict[int, datetime], chosen: Sample) -> None:
    """Warn of a row that is in the subset by a date that is far from all the others."""
    days = {row: date.toordinal() for row, date in dates.items()}
    outliers = outlying_values(days.values())
    usual = set(days.values()) - outliers
    for row in chosen.rows:
        if days.get(row) in outliers and min(abs(days[row] - day) for day in usual) > _MIN_GAP_DAYS:
            warn(
                "outlying-value",
                f"{column.place(row)}: {column.cells[row]} is far from the column's other values, and the "
                "subset uses it as it stands. If it is a code for a missing date, write n/a.",
                serious=True,
            )
            return


def _excluded(sample: Sample, names: Sequence[str], others: Sequence[str]) -> list[str]:
    """The labels of the rows and subjects that ``names`` mean."""
    if not names:
        return []
    known = list(dict.fromkeys([*sample.labels, *sample.subjects, *sample.excluded, *others]))
    known += sorted({split_label(label)[0] for label in known} - set(known))

    def key(label: str) -> tuple[str, ...]:
        return tuple(loose_key(part) for part in split_label(label) if part)

    found = []
    for name in names:
        subject, session = split_label(name.strip())
        label = subject_label(subject) + (f"_{session_label(session)}" if session else "")
        matches = [x for x in known if x in (name, label)] or [x for x in known if key(x) == key(label)]
        if session and subject_label(subject) in sample.unselected:
            continue
        if len(matches) != 1:
            nearest = matches or difflib.get_close_matches(label, known, n=1, cutoff=0)
            guess = f" Did you mean {' or '.join(map(pasteable, nearest))}?" if nearest else ""
            raise UsageError(f"--exclude names '{name}', which is not the ID of one subject or scan.{guess}")
        found += matches
    return found


@dataclass
class _Condition:
    """A condition such as ``age < 65``, which is parsed, and evaluated in each row."""

    everyone: Sample
    sample: Sample  # the rows to judge
    text: str
    depth: int = 0  # how many corrections away from the user's text
    noun: str = "subset"  # what the user knows the condition as
    lacking: dict[str, dict[str, None]] = field(default_factory=dict)  # by label, its empty columns
    pending: set[str] = field(default_factory=set)  # labels whose value preprocessing has yet to measure
    ranges: list[str] = field(default_factory=list)
    # By column and reading, the numbers that it is tested to equal.
    compared: dict[tuple[str, Reading], set[float]] = field(default_factory=dict)
    dates: dict[str, tuple[Column, dict[int, datetime]]] = field(default_factory=dict)  # by column, then row
    _tokens: list[re.Match[str]] = field(default_factory=list)

    def truths(self) -> Floats64:
        """Each row's truth, of shape (rows,): 1, 0, or ``_UNKNOWN`` where a missing value leaves it open."""
        require_shallow(self.text, self.noun, _MAX_LENGTH)
        self._tokens = list(_TOKEN.finditer(self.text))
        words = [self._python(place, token[0]) for place, token in enumerate(self._tokens)]
        if sum(word in ("not", "-") for word in words) > _MAX_NEGATIONS:
            raise UsageError(f"The {self.noun} has more than the limit of {_MAX_NEGATIONS} negations.")
        try:
            tree = ast.parse(" ".join(words).strip(), mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):  # the last two: the parser's limits
            self._refuse("It is not a condition.")
        return self._truth(tree)

    def _python(self, place: int, word: str) -> str:
        """A token for Python's parser, which sees operators alone: every name and value is a placeholder."""
        word = _WORDS.get(word) or _SIGNS.get(word) or word
        if word.lower() in ("and", "or", "not", "in"):
            return word.lower()
        if word == "c" and self.text[self._tokens[place].end() :].startswith("("):
            return ""  # R's list
        if re.match(r"""[\w.]|['"`].""", word, re.DOTALL):
            return f"w{place}"
        if word not in ("(", ")", "[", "]", ",", "-", "<", "<=", ">", ">=", "==", "!="):
            self._refuse(f"It cannot hold {word}.")
        return word

    def _truth(self, node: ast.expr) -> Floats64:
        match node:
            case ast.BoolOp(operator, parts):
                combine = np.minimum if isinstance(operator, ast.And) else np.maximum
                return np.asarray(combine.reduce([self._truth(part) for part in parts]))
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - self._truth(operand)
            case ast.Compare(left, operators, others):
                pairs = zip(operators, itertools.pairwise([left, *others]), strict=True)
                return np.asarray(
                    np.min([self._compare(operator, *pair) for operator, pair in pairs], axis=0)
                )
        return self._refuse("Each part must compare a column with a value.")

    def _compare(self, operator: ast.cmpop, left: ast.expr, right: ast.expr) -> Floats64:
        if isinstance(operator, ast.In | ast.NotIn):
            choices = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
            if not choices:
                self._refuse("Its list is empty.")
            found = np.max([self._compare(ast.Eq(), left, choice) for choice in choices], axis=0)
            return np.asarray(found if isinstance(operator, ast.In) else 1 - found)
        compare = COMPARISONS[type(operator)]
        column, value = map(self._word, (left, right))
        swapped = not self._is_column(column) and self._is_column(value)
        if swapped:
            column, value = value, column
            left, right = right, left
        name = column.strip("`")
        if not self._is_column(column):
            names = self.sample.column_names
            self._refuse(
                f"There is no column '{name}'.",
                left,
                [quoted(x) for x in names],
                f"The columns are: {listing(names)}.",
            )
        is_equality = isinstance(operator, ast.Eq | ast.NotEq)

        def holds(values: Any, limit: Any) -> Any:
            return compare(limit, values) if swapped else compare(values, limit)

        if (truths := self._compare_dates(name, value, holds, is_equality=is_equality)) is not None:
            return truths
        reading: Reading = "numbers"
        if is_equality:
            reading = "auto" if _NUMBER.fullmatch(value.strip("'\"-")) else "levels"
        variable = self._variable(name, reading)
        named = self.compared.setdefault((name, reading), set())
        if variable.is_factor and is_equality:
            level = self._level(name, value, right)
            truths = holds(np.array([x == level for x in variable.values]), True)
        else:
            numbers = np.array(variable.values, float)
            limit = self._number(name, value)
            truths = holds(numbers, limit)
            if is_equality:
                named.add(limit)
            if np.isfinite(numbers).any():
                self.ranges.append(f"{name} runs from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}.")
        return self._where_known(name, truths, variable.values)

    def _compare_dates(
        self, name: str, text: str, holds: Callable[[Any, Any], Any], *, is_equality: bool
    ) -> Floats64 | None:
        """The comparison of a column of dates with a date. None if they are something else."""
        column = self.sample.table.find(name) if self.sample.table else None
        written = text.strip("'\"")
        limit = parse_time(written)
        if column is None or not holds_dates(column):
            return None
        if limit is None and not is_equality:
            self._refuse(
                f"'{name}' holds dates, and {text} is none, or could be two.",
                more="Write the date as '2018-03-31'.",
            )
        if limit is None:
            return None
        by_row = read_dates(column, self.sample.rows)
        self.dates[name] = (column, by_row)
        dates = [None if member.row is None else by_row.get(member.row) for member in self.sample.members]
        if days := [date.date() for date in by_row.values()]:
            self.ranges.append(f"{name} runs from {min(days)} to {max(days)}.")
        moments = np.array(dates, "datetime64[s]")
        if limit.time() == time.min and ":" not in written:  # a day stands for all of its hours
            moments = moments.astype("datetime64[D]")
        return self._where_known(name, holds(moments, np.datetime64(limit)), dates)

    def _where_known(self, name: str, truths: Any, values: Sequence[object]) -> Floats64:
        """The truths, but unknown for the rows that have no value of the column."""
        unknown = np.array([value is None for value in values], bool)
        for label in itertools.compress(self.sample.labels, unknown):
            self.lacking.setdefault(label, {})[name] = None
        return np.where(unknown, _UNKNOWN, truths)

    def _variable(self, name: str, reading: Reading) -> Variable:
        """The column's values, without the stand-ins of a measure that is not known yet."""
        variable = self.sample.probe(name, reading)
        made_up = self.sample.stand_ins(name)
        self.pending |= set(made_up)
        pairs = zip(self.sample.labels, variable.values, strict=True)
        return replace(variable, values=tuple(None if label in made_up else value for label, value in pairs))

    def _level(self, name: str, text: str, node: ast.expr) -> str:
        """The level that is meant. It may be one that only rows without an image have, or its code."""
        table = self.everyone.table
        with collecting_warnings():
            if table and (column := table.find(name)):
                variable = read_variable(column, range(table.n_rows), "levels", self.sample.roles)
                by_cell = {cell: str(x) for cell, x in zip(column.cells, variable.values, strict=True) if x}
            else:
                variable = self.everyone.read(name, "levels")
                by_cell = {}
        level = find_level(text, variable.levels) or by_cell.get(find_level(text, by_cell) or "")
        if level is None and {x.casefold() for x in variable.levels} <= set(_TRUTHS.values()):
            level = find_level(_TRUTHS.get(text, text), variable.levels)
        if level is None:
            levels = variable.levels
            self._refuse(
                f"'{name}' is never {text}.",
                node,
                [repr(x) for x in levels],
                f"Its levels are: {listing(levels)}.",
            )
        # Which spelling stands for a level depends on the rows that are read.
        return find_level(level, self.sample.probe(name, "levels").levels) or level

    def _number(self, name: str, text: str) -> float:
        if not _NUMBER.fullmatch(bare := text.strip("'\"").removeprefix("-")) or math.isinf(float(bare)):
            self._refuse(f"'{name}' is compared with {text}, which is not a number.")
        return float(text.strip("'\""))

    def _is_column(self, word: str) -> bool:
        return (
            word[0] not in "'\""
            and not _NUMBER.fullmatch(word.lstrip("-"))
            and self.sample.has(word.strip("`"))
        )

    def _word(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return self._tokens[int(name[1:])][0]
            case ast.UnaryOp(ast.USub(), ast.Name() as operand):
                return f"-{self._word(operand)}"
        return self._refuse("Each part must compare a column with a value.")

    def _refuse(
        self, cause: str, node: ast.expr | None = None, choices: Sequence[str] = (), more: str = ""
    ) -> NoReturn:
        """Refuse the subset, and show it reworded, or with the nearest of ``choices`` for ``node``."""
        text = self.text
        cause = f"Cannot use the {self.noun} {pasteable(self.text)}. {cause}"
        if isinstance(node, ast.Name) and choices:
            token = self._tokens[int(node.id[1:])]
            word = token[0].strip("'\"`").casefold()
            best = max(
                choices, key=lambda x: difflib.SequenceMatcher(None, word, x.strip("'\"`").casefold()).ratio()
            )
            guesses = [text[: token.start()] + best + text[token.end() :]]
        else:
            guesses = self._rewordings()
        for guess in (guess for guess in guesses if guess != text and self.depth < _MAX_CORRECTIONS):
            try:
                _Condition(self.everyone, self.sample, guess, self.depth + 1).truths()
                right: str | None = guess
            except (UsageError, DataError) as error:
                right = error.guess if isinstance(error, _SubsetError) else None
            if right:
                raise _SubsetError(f"{cause} Did you mean {pasteable(right)}? {more}", right)
        raise _SubsetError(f"{cause} {more or _EXAMPLE}")

    def _rewordings(self) -> list[str]:
        """Guesses at what was meant, with the likeliest errors of brackets, quotes and words corrected."""
        text = self.text.strip()
        text = re.sub(r"\bis not\b", "!=", re.sub(r"[‘’“”]", "'", text))
        text = re.sub(r"\bis\b|={3,}", "==", text)
        text = re.sub(r"""(\S+)(\s*==?\s*)(\S+)\s+or\s+('[^']*'|\w+)\s*$""", r"\1 in [\3, \4]", text)
        text = re.sub(r"\s*[,;](?=\s*\w+\s*[<>=!])", " and", re.sub(r"\s+(?:and|or)$", "", text))
        text = re.sub(r"(\w+)(\s*[<>]=?\s*[\d.]+\s+(?:and|or)\s+)(?=[<>])", r"\1\2\1 ", text)
        text += "'" * (text.count("'") % 2)
        unclosed = text.count("(") - text.count(")")
        guesses = ["(" * -unclosed + text + ")" * unclosed + "]" * (text.count("[") - text.count("]"))]
        table = self.sample.table
        bare = text.strip("'\"")
        for column in table.columns if table else ():
            if column.name != quoted(column.name) and column.name in text and quoted(column.name) not in text:
                guesses.append(text.replace(column.name, quoted(column.name)))
            elif bare in column.cells:
                guesses.append(f"{quoted(column.name)} == {bare!r}")
        return guesses[:3]


class _SubsetError(UsageError):
    """A faulty subset, with the nearest right one if there is any."""

    def __init__(self, message: str, guess: str | None = None) -> None:
        super().__init__(message.strip())
        self.guess = guess
