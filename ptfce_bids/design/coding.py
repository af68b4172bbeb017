"""From terms and variables to the columns of a design matrix.

The matrix is the familiar one: numbers as they stand, and factors in treatment coding. Its own
coefficients answer poor questions, such as the sex difference at age 0 in ``age * sex``. So each
term is tested by the coefficients that it would have with every variable centred.
"""

import itertools
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.names import listing, suggestion
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.formula import ALL_ROWS, Factor, Term, evaluate
from ptfce_bids.design.variables import Reading, Variable, find_level

_Variables = Mapping[tuple[str, Reading], Variable]
MAX_DESIGN_COLUMNS = 500
LEAST_DOF = 3  # smoothness cannot be estimated from fewer
_COLLINEAR = 1e-7  # the least independent share of a column; images are float32


@dataclass(frozen=True)
class CodedFactor:
    factor: Factor
    names: tuple[str, ...]
    raw: Floats64
    centred: Floats64
    levels: tuple[str, ...] = ()  # of its columns
    reference: str | None = None  # the level without a column
    is_centred: bool = True  # False for levels that stand in for a lower term


@dataclass(frozen=True)
class CodedTerm:
    term: Term
    factors: tuple[CodedFactor, ...]
    columns: slice

    @property
    def width(self) -> int:
        return int(self.columns.stop - self.columns.start)


@dataclass(frozen=True)
class Coding:
    """A design matrix, with the term that each column belongs to."""

    terms: tuple[CodedTerm, ...]
    names: tuple[str, ...]
    matrix: Floats64
    centred: Floats64  # spans the same space
    effects: Floats64  # takes the coefficients of ``matrix`` to those of ``centred``
    at_means: bool  # False when centring the variables would have changed the model

    @property
    def column_variables(self) -> tuple[tuple[str, ...], ...]:
        return tuple(term.term.variables for term in self.terms for _ in range(term.width))


def code_terms(terms: Sequence[Term], variables: _Variables, subjects: Sequence[str]) -> Coding:
    """Build the design matrix of these terms, and check its size and rank."""
    coded: list[CodedTerm] = []
    spanned: set[frozenset[str]] = set()
    width = 0
    for term in terms:
        # A factor drops its reference level when the term without it is in the model already.
        factors = tuple(
            _code_factor(factor, variables, subjects, reduced=term.parts - {factor.name} in spanned)
            for factor in term.factors
        )
        start = width
        width += math.prod(len(factor.names) for factor in factors)
        coded.append(CodedTerm(term, factors, slice(start, width)))
        spanned |= {term.parts, *(term.parts - {part.factor.name} for part in factors if part.levels)}
    _check_size(coded, len(subjects))
    names = tuple(name for term in coded for name in _column_names(term))
    matrix = np.hstack([_term_columns(term, len(subjects), centred=False) for term in coded])
    _check_rank(matrix, names, coded)
    centred = np.hstack([_term_columns(term, len(subjects), centred=True) for term in coded])
    if (effects := _change_of_basis(centred, matrix)) is not None:
        return Coding(tuple(coded), names, matrix, centred, effects, at_means=True)
    return Coding(tuple(coded), names, matrix, matrix, np.eye(width), at_means=False)


def code_last_row(coding: Coding, variables: _Variables, subjects: Sequence[str]) -> Floats64:
    """The design's row, of shape (columns,), for a new subject who comes last in ``variables``.

    That subject affects neither knots, polynomials nor centring, and may have no new level.
    """
    columns = []
    for term in coding.terms:
        factors = [
            _code_factor(part.factor, variables, subjects, reduced=part.is_centred, fitted=slice(-1))
            for part in term.factors
        ]
        columns.append(row_products([part.raw[-1:] for part in factors], 1)[0])
    return np.concatenate(columns)


def _code_factor(
    factor: Factor, variables: _Variables, subjects: Sequence[str], *, reduced: bool, fitted: slice = ALL_ROWS
) -> CodedFactor:
    used = {name: variables[name, factor.reading] for name in factor.variables}
    for name, variable in used.items():
        if not variable.varies:
            raise DataError(
                f"'{name}' is {variable.values[0]} for all {len(subjects)} subjects in the model. "
                "Check the table, or take it out of the formula."
            )
    first = used[factor.variables[0]]
    if first.is_factor:
        return _code_levels(factor, first, reduced=reduced)
    numbers = {name: np.array(variable.values, dtype=np.float64) for name, variable in used.items()}
    values = numbers[factor.variables[0]]
    about_mean = values - values.mean()
    if factor.expression is not None:
        with np.errstate(all="ignore"):
            values = evaluate(factor.expression, numbers, fitted)
        if not factor.power and (unknown := [name for name, one in used.items() if one.is_stand_in]):
            # Stand-ins may all fall on one side of a comparison, where the true values will not.
            values = np.sin(zlib.crc32(factor.name.encode()) * numbers[unknown[0]])
    if (faulty := np.flatnonzero(~(np.abs(values) < 1e100))).size:
        named = listing(subjects[row] for row in faulty.tolist())
        raise DataError(f"{factor.name} is undefined or too large for {named}. Change it, or their values.")
    if factor.spline or factor.degree > 1:
        basis = (_spline_basis if factor.spline else _orthogonal_polynomials)(factor, values, fitted)
        names = tuple(f"{factor.name}[{column + 1}]" for column in range(basis.shape[1]))
        return CodedFactor(factor, names, basis, basis - basis.mean(axis=0))
    if not np.ptp(values):
        raise DataError(
            f"{factor.name} is the same for all {len(subjects)} subjects. Change it, or take it out."
        )
    centred = about_mean**factor.power if factor.power else values
    return CodedFactor(factor, (factor.name,), values[:, None], (centred - centred.mean())[:, None])


def _code_levels(factor: Factor, variable: Variable, *, reduced: bool) -> CodedFactor:
    levels = variable.levels
    reference = None
    first = levels[0] if factor.reference is None else _named_level(factor, factor.reference, levels)
    if factor.indicated is not None:
        levels = [_named_level(factor, factor.indicated, levels)]
    elif reduced:
        levels = [level for level in levels if level != first]
        reference = first
    if len(levels) > MAX_DESIGN_COLUMNS:
        raise DataError(
            f"'{factor.name}' has more levels than a design's limit of {MAX_DESIGN_COLUMNS} columns."
        )
    raw = np.zeros((len(variable.values), len(levels)))
    for column, level in enumerate(levels):
        raw[:, column] = [value == level for value in variable.values]
    names = tuple(f"{factor.variables[0]}[{level}]" for level in levels)
    if factor.negated:
        raw = 1 - raw
        names = (f"{factor.variables[0]}[not {levels[0]}]",)
    centred = raw - raw.mean(axis=0) if reduced else raw
    return CodedFactor(
        factor, names, raw, centred, tuple(levels) if factor.indicated is None else (), reference, reduced
    )


def _named_level(factor: Factor, text: str, levels: list[str]) -> str:
    if (level := find_level(text, levels)) is None:
        raise UsageError(
            f"No subject in the model has the level '{text}' of '{factor.variables[0]}'. "
            + suggestion(text, levels)
        )
    return level


def _orthogonal_polynomials(factor: Factor, values: Floats64, fitted: slice) -> Floats64:
    """Uncorrelated columns of length 1, each rising with its highest power, as R's poly() makes."""
    if len(np.unique(values)) <= factor.degree:
        raise DataError(f"{factor.name} needs more than {factor.degree} distinct values. Lower the degree.")
    standardised = (values - values[fitted].mean()) / values[fitted].std()
    powers = np.vander(standardised, factor.degree + 1, increasing=True)
    basis, triangle = np.linalg.qr(powers[fitted])
    basis = np.vstack([basis, powers[len(basis) :] @ np.linalg.inv(triangle)])
    return np.asarray((basis * np.sign(np.diag(triangle)))[:, 1:], dtype=np.float64)


def _spline_basis(factor: Factor, values: Floats64, fitted: slice) -> Floats64:
    """B-splines with knots at quantiles, less the constant: they span what R's bs() or ns() does."""
    from scipy.interpolate import BSpline  # slow to import

    assert factor.spline
    degree = factor.degree
    is_natural = factor.spline.is_natural
    scaled = (values - values[fitted].min()) / np.ptp(values[fitted])
    n_knots = factor.spline.df + (1 if is_natural else 2 - degree)
    knots = np.quantile(scaled[fitted], np.linspace(0, 1, n_knots))
    if np.diff(knots).min() < _COLLINEAR or len(np.unique(values)) <= factor.spline.df:
        raise DataError(
            f"{factor.name} needs more distinct values for its knots. Lower df, or use a straight line."
        )
    splines = BSpline(
        np.r_[[0] * degree, knots, [1] * degree], np.eye(len(knots) + degree - 1)[:, 1:], degree
    )
    basis = splines(scaled)
    if is_natural:  # no curvature at either end, or beyond it
        within = scaled.clip(0, 1)
        basis = splines(within) + (scaled - within)[:, None] * splines(within, nu=1)
        basis = basis @ np.linalg.qr(splines([0, 1], nu=2).T, mode="complete")[0][:, 2:]
        basis = basis if basis.shape[1] > 1 else scaled[:, None]  # a line, which must rise
    return np.asarray(basis, dtype=np.float64)


def _column_names(term: CodedTerm) -> list[str]:
    combinations = itertools.product(*(factor.names for factor in term.factors))
    return [":".join(names) or term.term.name for names in combinations]


def _term_columns(term: CodedTerm, n_rows: int, *, centred: bool) -> Floats64:
    return row_products([part.centred if centred else part.raw for part in term.factors], n_rows)


def row_products(blocks: list[Floats64], n_rows: int) -> Floats64:
    """An interaction's columns: the row-wise Kronecker product of ``blocks``, each (n_rows, columns)."""
    product: Floats64 = np.ones((n_rows, 1))
    for block in blocks:
        product = (product[:, :, None] * block[:, None, :]).reshape(n_rows, -1)
    return product


def _check_size(terms: list[CodedTerm], n_subjects: int) -> None:
    width = terms[-1].columns.stop
    shares = listing(f"{term.term.name} ({term.width})" for term in terms)
    if n_subjects < width + LEAST_DOF:
        raise DataError(
            f"The model has {width} columns and so needs at least {width + LEAST_DOF} subjects, but has "
            f"{n_subjects}. The columns come from: {shares}. Use fewer terms, or more subjects."
        )
    if width > MAX_DESIGN_COLUMNS:
        raise DataError(f"The model has {width} columns, above the limit of {MAX_DESIGN_COLUMNS}: {shares}.")


def _check_rank(matrix: Floats64, names: tuple[str, ...], terms: list[CodedTerm]) -> None:
    lengths = np.linalg.norm(matrix, axis=0)
    if (empty := np.flatnonzero(lengths == 0)).size:
        raise DataError(
            f"The column {names[empty[0]]} is 0 for every subject, as when a combination of levels never "
            "occurs. Check the spelling of the levels, or take its term out of the formula."
        )
    triangle = np.asarray(np.linalg.qr(matrix / lengths, mode="r"))
    if not (dependent := np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)).size:
        return
    column = dependent[0]
    coefficients = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
    sources = np.flatnonzero(np.abs(coefficients) > 100 * _COLLINEAR)
    owners = [term.term.name for term in terms for _ in range(term.width)]
    involved = dict.fromkeys(owners[index] for index in (*sources, column))
    raise DataError(
        f"The terms {listing(involved)} are collinear: the column {names[column]} can be computed from "
        f"{listing(names[index] for index in sources)}, so their effects cannot be told apart. Write an "
        "interaction with its main effects, as a * b. If two variables coincide, as when each group has a "
        "site of its own, keep one, and read its effect as that of either."
    )


def _change_of_basis(centred: Floats64, matrix: Floats64) -> Floats64 | None:
    """T with ``centred @ T == matrix``, if there is one."""
    from_lengths = np.linalg.norm(centred, axis=0)
    to_lengths = np.linalg.norm(matrix, axis=0)
    if not from_lengths.all():
        return None
    source = centred / from_lengths
    target = matrix / to_lengths
    change = np.linalg.lstsq(source, target)[0]
    if np.linalg.norm(source @ change - target, axis=0).max() > 1e-9:
        return None
    change[np.abs(change) < 1e-11] = 0  # rounding, where a term has no part in another
    change *= to_lengths / from_lengths[:, None]
    return np.where(np.abs(change - 1) < 1e-11, 1.0, change)
