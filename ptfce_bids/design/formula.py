"""Formulas. formulaic expands the operators; what stands between them is read here, never run as code."""

import ast
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.names import name_key, suggestion
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.variables import Reading, quoted
from ptfce_bids.io.tables.identifiers import COHORT_IDENTIFIER_KEYS, IDENTIFIER_KEYS

_MAX_CROSSINGS = 10  # each * can double the number of terms
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_PLACEHOLDER = re.compile(r"_name_(\d+)_")
DEFAULT_TERMS = ("age", "sex", "site", "group")
_MAX_LENGTH = 4000
_MAX_DEGREE = 6
_MAX_SPLINE_DF = 20
_MAX_NESTING = 20
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": np.asarray,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
}
# These take their constants from the rows that are fitted.
_STANDARDISING: dict[str, Callable[[Any, Any], Any]] = {
    "center": lambda x, fitted: x - np.mean(fitted),
    "scale": lambda x, fitted: (x - np.mean(fitted)) / np.std(fitted, ddof=1),
}
_FUNCTION_NAMES = sorted([*_FUNCTIONS, *_STANDARDISING])
ALL_ROWS = slice(None)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FACTOR_FUNCTIONS = ("C", "factor", "relevel")
_TREATMENT_FUNCTIONS = ("Treatment", "contr.treatment")
_REFERENCE_KEYWORDS = ("ref", "reference", "base", "contrast", "contrasts")


@dataclass(frozen=True)
class Spline:
    df: int
    is_natural: bool


@dataclass(frozen=True)
class Factor:
    """One operand of a formula: a column, or a function of columns such as ``poly(age, 2)``."""

    name: str  # the bare column name for a plain column and for C()
    variables: tuple[str, ...]
    reading: Reading = "auto"
    expression: ast.expr | None = None  # of the variables; None for the variable itself
    degree: int = 1  # of poly(), or of a spline's pieces
    reference: str | None = None  # of C()
    indicated: str | None = None  # the level of I(site == 'A')
    negated: bool = False  # as in I(site != 'A')
    spline: Spline | None = None

    @property
    def condition(self) -> str | None:
        """Where the factor is 1, if it is a comparison."""
        if self.indicated is not None:
            return f"{self.variables[0]} is {'not ' * self.negated}{self.indicated}"
        return ast.unparse(self.expression) if isinstance(self.expression, ast.Compare) else None

    @property
    def power(self) -> int | None:
        """The whole power to which the factor raises its one variable, if that is all that it does."""
        match self.expression:
            case ast.BinOp(ast.Name(), ast.Pow(), ast.Constant(int(power))) if power > 1:
                return power
        return None


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]  # none for the intercept

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors) or "intercept"

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.variables))

    @property
    def parts(self) -> frozenset[str]:
        return frozenset(factor.name for factor in self.factors)


def parse_formula(text: str, columns: Iterable[str] = ()) -> tuple[Term, ...]:
    """The formula's terms, lowest order first. ``columns`` serve only to catch text that would be misread."""
    require_shallow(text, "formula", _MAX_LENGTH)
    columns = list(columns)
    keys = Counter(map(name_key, columns))
    names = _ColumnNames(exact={column for column in columns if keys[name_key(column)] > 1})
    masked = _right_side(_mask_names(text, names), text, names, columns)
    try:
        terms = tuple(_read_term(parts, names) for parts in _expand(masked))
        _refuse_self_products(masked, text, names)
    except (SyntaxError, RecursionError, MemoryError, AttributeError, LookupError) as error:
        cause = _unmasked(str(error).partition("\n")[0], names)
        raise UsageError(
            f'Cannot read the formula "{text}": {cause} An example: "age + sex * group".'
        ) from error
    if not terms:
        raise UsageError(f'The formula "{text}" has no terms. The one-sample test is "1".')
    return terms


def variable_uses(terms: Iterable[Term]) -> list[tuple[str, Reading]]:
    """Each distinct variable of the terms, with how it is read. One may be both a number and a factor."""
    uses = []
    for term in terms:
        for factor in term.factors:
            uses += [(name, factor.reading) for name in factor.variables]
    return list(dict.fromkeys(uses))


def require_shallow(text: str, what: str, longest: int) -> None:
    """Refuse a user's text that is too long, or too deeply bracketed, to be parsed safely."""
    if len(text) > longest:
        raise UsageError(f"The {what} is longer than the limit of {longest:,} characters.")
    if max(itertools.accumulate((c in "([") - (c in ")]") for c in text), default=0) > _MAX_NESTING:
        raise UsageError(f"The {what} nests brackets deeper than the limit of {_MAX_NESTING}.")


def pasteable(text: str) -> str:
    """The text in quotes, as a shell needs it."""
    if "'" in text and not re.search(r'["$`\\]|![^=]', text):
        return f'"{text}"'
    return "'" + text.replace("'", r"'\''") + "'"


def expand_sets(terms: Iterable[Term], parts_of: Callable[[str], list[str]]) -> tuple[Term, ...]:
    """The terms, with one for each variable that a name such as scan_quality stands for."""

    def choices(factor: Factor) -> list[Factor]:
        for name in factor.variables:
            if parts := parts_of(name):
                if factor.reading != "auto":
                    raise UsageError(
                        f"{name} stands for {' + '.join(parts)}. In a function, name one of them."
                    )
                return [Factor(part, (part,)) for part in parts]
        return [factor]

    expanded: dict[frozenset[str], Term] = {}
    for term in terms:
        for factors in itertools.product(*map(choices, term.factors)):
            expanded.setdefault(Term(factors).parts, Term(factors))
    return tuple(expanded.values())


def evaluate(node: ast.expr, variables: Mapping[str, Floats64], fitted: slice = ALL_ROWS) -> Any:
    """The value of an expression that ``parse_formula`` has accepted."""
    match node:
        case ast.Name(name):
            return variables[name]
        case ast.BinOp(left, operator, right):
            return _OPERATORS[type(operator)](
                evaluate(left, variables, fitted), evaluate(right, variables, fitted)
            )
        case ast.UnaryOp(operator, operand):
            return _OPERATORS[type(operator)](evaluate(operand, variables, fitted))
        case ast.Compare(left, operators, others):
            sides = itertools.pairwise(evaluate(side, variables, fitted) for side in (left, *others))
            truths = (COMPARISONS[type(op)](*pair) for op, pair in zip(operators, sides, strict=True))
            undefined = sum(0 * evaluate(side, variables, fitted) for side in (left, *others))
            return math.prod(truths) + undefined  # NaN stays NaN
        case ast.Call(function, [argument]):
            values = evaluate(argument, variables, fitted)
            if standardise := _STANDARDISING.get(_function_name(function)):
                return standardise(values, np.atleast_1d(values)[fitted])
            return _FUNCTIONS[_function_name(function)](values)
    return np.float64(ast.literal_eval(node))


@dataclass(frozen=True)
class _ColumnNames:
    exact: set[str]  # columns that only their spelling tells from another, such as Group and group
    masked: list[str] = field(default_factory=list)  # what stood in backticks


def _mask_names(text: str, names: _ColumnNames) -> str:
    """Put an identifier for each name in backticks, and Python's power for R's."""

    def mask(match: re.Match[str]) -> str:
        if match[1] is None:
            return "**" if match[0] == "^" else match[0]
        names.masked.append(match[1])
        return f"_name_{len(names.masked) - 1}_"

    text = re.sub(r"\bas\.factor\(", "factor(", " ".join(text.splitlines()))
    return re.sub(rf"`([^`]+)`|{_STRING}|\^", mask, text)


def _unmasked(text: str, names: _ColumnNames) -> str:
    return _PLACEHOLDER.sub(lambda match: quoted(names.masked[int(match[1])]), text)


def _right_side(masked: str, text: str, names: _ColumnNames, columns: list[str]) -> str:
    """The formula after any ~. Notation that would not mean what people expect is refused."""
    if outcome := re.match(r"\s*([\w.]*)\s*~", masked):
        if name_key(_unmasked(outcome[1], names)) in map(name_key, columns):
            raise UsageError(f'The images are the outcome: drop what precedes the ~ in "{text}".')
        masked = masked[outcome.end() :]
    bare = re.sub(_STRING, "''", masked)
    for column in columns:
        needs_backticks = re.search(r"[^\w.]", column) and re.search(r"[^\W\d]", column)
        if needs_backticks and re.search(rf"(?<!\w){re.escape(column)}(?!\w)", bare, re.IGNORECASE):
            raise UsageError(
                f"In a formula, the column '{column}' needs backticks: `{column}`. "
                "In a shell, put such a formula in single quotes."
            )
    if re.search(r"(?:^|[-+*:/(])\s*\+|\+\s*-(?!\s*1\b)|-\s*-", re.sub(r"\w\([^()]*\)", "f", bare)):
        raise UsageError(
            f'"{text}" has an operator with no term before it. Was a term lost? A shell drops a name in '
            "backticks unless the formula is in single quotes."
        )
    operators = _operators(bare)
    if any("**" in operator for operator in operators):
        raise UsageError(
            f'"{text}": for a power write I(age**2) or poly(age, 2), and for an interaction a * b.'
        )
    if random := re.search(r"\+?\s*\((?:[^()|]|\([^()|]*\))*\|\|?\s*([\w.]+)[^()]*\)\s*\+?", bare):
        raise UsageError(_about_random_effects(masked, random, names))
    if any(mark in operator for operator in operators for mark in "|~"):
        raise UsageError(f'"{text}": random effects and formulas of several parts are not supported.')
    if re.search(r"(?:^|[-+*:(\s])\.(?!\w)", bare):
        raise UsageError(f'"{text}": name each column; "." for all of them is not supported.')
    if operators.count("*") > _MAX_CROSSINGS:
        raise UsageError(f"The formula has more than the limit of {_MAX_CROSSINGS} * operators.")
    if not masked.strip():
        raise UsageError('The formula is empty. The one-sample test is "1".')
    return masked


def _about_random_effects(masked: str, found: re.Match[str], names: _ColumnNames) -> str:
    written = found[0].strip("+ ")
    rest = " + ".join(filter(None, (part.strip("+ ") for part in masked.split(written)))) or "1"
    column = _unmasked(found[1], names).strip("`")
    is_subject = name_key(column) in (*IDENTIFIER_KEYS, *COHORT_IDENTIFIER_KEYS)
    return (
        f"A formula needs no random effects: {_unmasked(written, names)} can be dropped, as a subject's "
        f"scans always count as one unit{'' if is_subject else ', and --unit does the same for families'}. "
        f"Write --formula {pasteable(_unmasked(rest, names))}"
        + (
            "."
            if is_subject
            else f" --unit {pasteable(column)}. A few large groups, such as sites, are a term instead."
        )
    )


def _refuse_self_products(masked: str, text: str, names: _ColumnNames) -> None:
    """Refuse age * age, which is read as age alone. To show it, each mention gets a name of its own."""
    mentions: list[str] = []

    def number(found: re.Match[str]) -> str:
        mentions.append(_variable_name(found[0], names).replace(" ", ""))
        return f"m{len(mentions) - 1}"

    call = r"\([^()]*\)"
    for _ in range(3):
        call = rf"\((?:[^()]|{call})*\)"
    numbered = re.sub(
        rf"(?<![\w.])[^\W\d][\w.]*(?:{call})?", number, re.sub(_STRING, lambda s: s[0].encode().hex(), masked)
    )
    if (
        len(set(mentions)) == len(mentions)
        or not re.search("[*:]", numbered)
        or re.search(r"[{%]|m\d+\(", numbered)
    ):
        return
    for parts in _expand(numbered):
        factors = [mentions[int(part[1:])] for part in parts if part[0] == "m"]
        if len(set(factors)) < len(factors):
            twice = max(factors, key=factors.count)
            raise UsageError(
                f'"{text}" multiplies {twice} by itself, which a formula reads as {twice} alone. '
                f"For a power write I({twice}**2) or poly({twice}, 2)."
            )


def _operators(text: str) -> list[str]:
    """The operators outside any function's brackets."""
    found: list[str] = []
    in_call: list[bool] = []
    for token in re.findall(r"\w\(|[({)}]|\*+|[|~]", text):
        if token[-1] in "({":
            in_call.append(token != "(")
        elif token in ")}":
            in_call = in_call[:-1]
        elif not any(in_call):
            found.append(token)
    return found


def _expand(formula: str) -> list[list[str]]:
    """The factors of each term."""
    summands = [summand.strip(" ") for summand in formula.split("+")]
    if all(summand == "1" or (summand.isascii() and summand.isidentifier()) for summand in summands):
        return [[], *([name] for name in dict.fromkeys(summands) if name != "1")]
    import formulaic  # type: ignore[import-untyped]  # with pandas, it would be a tenth of a whole run

    try:
        parsed: Any = formulaic.Formula(formula)
    except formulaic.errors.FormulaicError as error:
        raise SyntaxError(str(error)) from error
    terms = []
    for term in parsed:
        terms.append([factor.expr for factor in term.factors if factor.expr != "1"])
    return terms


def _read_term(parts: list[str], names: _ColumnNames) -> Term:
    return Term(tuple(_read_factor(part, names) for part in parts))


def _read_factor(source: str, names: _ColumnNames) -> Factor:
    if re.fullmatch(r"[\w.]+", source) and not source[0].isdigit():  # even a keyword, such as class
        name = _variable_name(source, names)
        return Factor(name, (name,))
    return _factor(ast.parse(source, mode="eval").body, names)


def _factor(node: ast.expr, names: _ColumnNames) -> Factor:
    match node:
        case ast.Name() | ast.Attribute():
            name = _variable_name(ast.unparse(node), names)
            return Factor(name, (name,))
        case ast.Call(function, [inner, *options], keywords) if _function_name(function) in _FACTOR_FUNCTIONS:
            column = _factor(inner, names)
            if column.reading == "numbers" or column.indicated is not None:
                raise _unsupported(node, names, "C() takes the name of one column.")
            return replace(column, reading="levels", reference=_reference(options, keywords, names))
        case ast.Call(
            ast.Name("I"), [ast.Compare(left, [ast.Eq() | ast.NotEq() as sign], [right]) as inner], []
        ):
            if (column := _factor(left, names)).reading == "numbers":
                return _numeric(inner, node, names)
            level = _level(right, names)
            negated = isinstance(sign, ast.NotEq)
            name = f"{column.name}[{'not ' * negated}{level}]"
            return Factor(name, column.variables, "levels", indicated=level, negated=negated)
        case ast.Call(ast.Name("bs" | "ns" as kind), [inner, *options], keywords):
            return _spline(_numeric(inner, node, names), kind, options, keywords)
        case ast.Call(ast.Name("poly"), [inner, *options], keywords):
            match [*options, *(keyword.value for keyword in keywords if keyword.arg == "degree")]:
                case [ast.Constant(int(degree))] if (
                    0 < degree <= _MAX_DEGREE and len(options + keywords) == 1
                ):
                    return replace(_numeric(inner, node, names), degree=degree)
            raise _unsupported(node, names, f"Write poly(age, 2), with a degree from 1 to {_MAX_DEGREE}.")
        case ast.Call(ast.Name("I"), [inner], []):
            return _numeric(inner, node, names)
    return _numeric(node, node, names)


def _spline(factor: Factor, kind: str, options: list[ast.expr], keywords: list[ast.keyword]) -> Factor:
    given = [*(("df", option) for option in options), *((word.arg, word.value) for word in keywords)]
    known = ("df", "degree") if kind == "bs" else ("df",)
    numbers = {
        name: node.value
        for name, node in given
        if name in known and isinstance(node, ast.Constant) and type(node.value) is int
    }
    degree = numbers.get("degree", 3)
    df = numbers.get("df", degree)
    if len(numbers) < len(given) or not (
        1 <= degree <= 3 and (degree if kind == "bs" else 1) <= df <= _MAX_SPLINE_DF
    ):
        raise UsageError(
            f"The formula cannot use {factor.name}. Write {kind}({quoted(factor.variables[0])}, df=4), with "
            f"df up to {_MAX_SPLINE_DF}. bs() also takes a degree from 1 to 3, by default 3, which is the "
            "least df."
        )
    return replace(factor, degree=degree, spline=Spline(df, kind == "ns"))


def _numeric(expression: ast.expr, whole: ast.expr, names: _ColumnNames) -> Factor:
    variables: list[str] = []
    checked = _checked(expression, names, variables)
    if not variables:
        raise _unsupported(whole, names, "It names no column.")
    name = re.sub(r" (\*\*?|/) ", r"\1", _unmasked(ast.unparse(whole), names))
    name = re.sub(r"\w+", lambda word: _variable_name(word[0], names), name)
    return Factor(name, tuple(dict.fromkeys(variables)), "numbers", checked)


def _checked(node: ast.expr, names: _ColumnNames, variables: list[str]) -> ast.expr:
    """A copy that holds only arithmetic on columns and numbers. The columns are added to ``variables``."""
    match node:
        case ast.Name() | ast.Attribute(ast.Name()):
            variables.append(_variable_name(ast.unparse(node), names))
            return ast.Name(variables[-1])
        case ast.Constant(int(number) | float(number)) if abs(number) < 1e300:
            return node
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return ast.BinOp(_checked(left, names, variables), operator, _checked(right, names, variables))
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return ast.UnaryOp(operator, _checked(operand, names, variables))
        case ast.Compare(left, operators, others) if all(type(op) in COMPARISONS for op in operators):
            left, *others = (_checked(side, names, variables) for side in (left, *others))
            return ast.Compare(left, operators, others)
        case ast.Call(function, [argument], []) if _function_name(function) in _FUNCTION_NAMES:
            return ast.Call(function, [_checked(argument, names, variables)], [])
        case ast.Call(function) if _function_name(function) not in _FUNCTION_NAMES:
            raise _unsupported(
                node, names, suggestion(_function_name(function), ["C", "poly", "bs", "ns", *_FUNCTION_NAMES])
            )
    raise _unsupported(
        node, names, "Use columns, numbers, + - * / **, comparisons and functions of one argument."
    )


def _reference(options: list[ast.expr], keywords: list[ast.keyword], names: _ColumnNames) -> str | None:
    given = [*options, *(keyword.value for keyword in keywords)]
    if not given:
        return None
    if len(given) > 1 or any(keyword.arg not in _REFERENCE_KEYWORDS for keyword in keywords):
        raise _unsupported(given[-1], names, "C() takes only a reference level, as in C(site, ref='A').")
    match given[0]:
        case ast.Call(function, inner, inner_keywords) if _function_name(function) in _TREATMENT_FUNCTIONS:
            return _reference(inner, inner_keywords, names)
        case ast.Name() | ast.Attribute() if ast.unparse(given[0]) in _TREATMENT_FUNCTIONS:
            return None
    return _level(given[0], names)


def _level(node: ast.expr, names: _ColumnNames) -> str:
    match node:
        case ast.Constant(str(value) | int(value) | float(value)):
            return str(value)
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number) | float(number))):
            return str(-number)
        case ast.Name(name):  # a shell may have eaten the quotes
            return _unmasked(name, names).strip("`")
    raise _unsupported(node, names, "Factors have treatment coding; name a level, as in C(site, ref='A').")


def _variable_name(identifier: str, names: _ColumnNames) -> str:
    name = _unmasked(identifier, names).strip("`")
    is_usual = name.lower() in (*DEFAULT_TERMS, "gender", "icv") and name not in names.exact
    return name_key(name) if is_usual else name


def _function_name(function: ast.expr) -> str:
    return ast.unparse(function).removeprefix("np.")


def _unsupported(node: ast.expr, names: _ColumnNames, remedy: str) -> UsageError:
    return UsageError(f"The formula cannot use {_unmasked(ast.unparse(node), names)}. {remedy}")
