"""A model as a mean for each stratum, such as a site, and a few dense columns.

The indicators of a factor's levels have no row in common. Fitting them is only centring within each, which
takes as long for 200 sites as for two, and the other columns are fitted to what is left (Frisch and Waugh
1933).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Codes, Floats64, Mask

_MAX_CODES = 3  # in a column that codes a factor: -1, 0 and 1
_TOLERANCE = 1e-9
_MIN_LENGTH = 1e-7  # of what is left of a column of length 1
_RIDGE = 1e-9  # on orthonormal columns: what the present rows cannot estimate is taken for 0


@dataclass(frozen=True)
class StratifiedBasis:
    """A model's strata, and an orthonormal basis of what it holds besides their means."""

    dense: Floats64  # (columns, rows), in C order
    strata: Codes  # of each row; ``n_strata`` for a row that is in none
    n_strata: int

    @classmethod
    def of(cls, design: Floats64, model: Floats64 | None = None) -> "StratifiedBasis":
        """Split ``model``, an orthonormal basis (rows, columns) of part of ``design``; by default, of all."""
        if model is None:
            model = np.linalg.qr(design)[0]
        levels = disjoint_indicators(design, model)
        strata = np.vstack([levels, np.ones(len(model), bool)]).argmax(axis=0)
        return cls(np.ascontiguousarray(complement(levels, model).T), strata, len(levels))

    def fitted(self, values: Floats64, present: Mask) -> Floats64:
        """Fit each point of ``values`` (points, rows) on its ``present`` rows, and predict all its rows.

        A stratum that has no row left is predicted by the others' mean.
        """
        measured = np.ascontiguousarray(np.where(present, values, 0), np.float64)
        return _fitted(measured, np.ascontiguousarray(present), self.dense, self.strata, self.n_strata)

    def calibration_weights(self, present: Mask, wanted: Mask) -> Floats64:
        """What each ``present`` row weighs in the sum of the ``wanted`` rows' predictions.

        All three are (patterns, rows). In a model of groups, it is a group's wanted rows over its present.
        """
        totals = np.ascontiguousarray(wanted, np.float64)
        return present * _fitted(
            totals, np.ascontiguousarray(present), self.dense, self.strata, self.n_strata
        )

    def sums(self, values: NDArray[Any]) -> Floats64:
        """Sum ``values`` (..., rows) in each stratum, and last in the rows that are in none."""
        flat = np.ascontiguousarray(values, np.float64).reshape(-1, values.shape[-1])
        return _sums(flat, self.strata, self.n_strata).reshape(*values.shape[:-1], self.n_strata + 1)

    def under(self, present: Mask) -> "LocalBases":
        """The basis under each pattern of ``present`` (patterns, rows)."""
        present = np.ascontiguousarray(present)
        sizes = self.sums(present)
        shares = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        shares[:, -1] = 0
        dense = self.dense * present[:, np.newaxis]
        _centre(dense, present, self.strata, shares)
        lengths = _orthonormalise(dense)
        return LocalBases(self, present, shares, dense, lengths)


@dataclass(frozen=True)
class LocalBases:
    """A `StratifiedBasis`, made orthonormal again in the rows of each of several patterns of gaps.

    The columns are taken from the last to the first, so the first are what the others cannot explain.
    """

    whole: StratifiedBasis
    present: Mask  # (patterns, rows)
    shares: Floats64  # (patterns, strata + 1): one over each stratum's size; 0 if it is empty, and last
    dense: Floats64  # (patterns, columns, rows); 0 in the gaps, and in a column that has dropped out
    lengths: Floats64  # (patterns, columns): what was left of each column; 0 if it has dropped out

    @property
    def residual_dof(self) -> Floats64:
        n_fitted = np.count_nonzero(self.lengths, axis=1) + np.count_nonzero(self.shares, axis=1)
        return np.asarray(self.present.sum(axis=1) - n_fitted, float)

    @property
    def leverages(self) -> Floats64:
        """Of each row, (patterns, rows); 0 in the gaps."""
        of_strata = self.shares.take(self.whole.strata, axis=1) * self.present
        return np.asarray(of_strata + np.einsum("pcr,pcr->pr", self.dense, self.dense))

    def residuals(self, values: Floats64, patterns: NDArray[np.intp], first: int = 0) -> Floats64:
        """What the strata and the columns from ``first`` on leave of ``values`` (points, rows).

        ``patterns`` has each point's. The values must be 0 in the gaps, and the residuals are too.
        """
        left = values.copy()
        _centre(left[:, np.newaxis], self.present[patterns], self.whole.strata, self.shares[patterns])
        _project_out(left, self.dense, patterns, first)
        return left


def disjoint_indicators(design: Floats64, model: Floats64) -> Mask:
    """Many sets of rows (sets, rows) that do not overlap, and that each have their own mean in ``model``."""

    def are_modelled(marks: Mask) -> Mask:
        unexplained = np.abs(marks @ model @ model.T - marks).max(axis=-1)
        return np.asarray(marks.any(axis=-1) & (unexplained < _TOLERANCE))

    distinct = {}
    for column in design.T:
        codes = np.unique(column)
        if 1 < len(codes) <= _MAX_CODES:
            distinct.update({mark.tobytes(): mark for mark in column == codes[:, np.newaxis]})
    marks = np.array([*distinct.values()], bool).reshape(-1, len(design))
    marks = marks[are_modelled(marks)]
    overlaps = np.count_nonzero(marks.astype(np.float32) @ marks.T, axis=1)
    levels = []
    free = np.ones(len(design), bool)
    for mark in marks[np.argsort(overlaps, kind="stable")]:
        if free[mark].all():
            levels.append(mark)
            free &= ~mark
    if are_modelled(free):  # the reference level
        levels.append(free)
    return np.array(levels, bool).reshape(-1, len(design))


def complement(levels: Mask, model: Floats64) -> Floats64:
    """An orthonormal basis (rows, columns) of the part of ``model`` that is orthogonal to ``levels``."""
    return np.asarray(model @ np.linalg.svd(levels @ model)[2][len(levels) :].T)


@kernel()
def _sums(values: Floats64, strata: Codes, n_strata: int) -> Floats64:
    sums = np.zeros((len(values), n_strata + 1))
    for point in range(len(values)):
        for i in range(len(strata)):
            sums[point, np.uint64(strata[i])] += values[point, i]
    return sums


@kernel()
def _centre(values: Floats64, present: Mask, strata: Codes, shares: Floats64) -> None:
    """Take each stratum's mean from its present rows of ``values`` (patterns, columns, rows), in place."""
    means = np.empty(shares.shape[1])
    if len(means) == 1:  # there are no strata
        return
    for pattern in range(len(values)):
        for column in range(values.shape[1]):
            own = values[pattern, column]
            means[:] = 0
            for i in range(len(strata)):
                means[np.uint64(strata[i])] += own[i]
            for stratum in range(len(means)):
                means[stratum] *= shares[pattern, stratum]
            for i in range(len(strata)):
                own[i] -= means[np.uint64(strata[i])] * present[pattern, i]


@kernel(fastmath={"contract", "reassoc"})
def _orthonormalise(bases: Floats64) -> Floats64:
    """Gram-Schmidt in place, from the last column to the first. Returns what was left of each, or 0."""
    count, columns, rows = bases.shape
    lengths = np.zeros((count, columns))
    for pattern in range(count):
        for column in range(columns - 1, -1, -1):
            own = bases[pattern, column]
            square = 0.0
            for _ in range(2):  # again if most of it went, which leaves rounding errors large
                for earlier in range(column + 1, columns):
                    _remove(own, bases[pattern, earlier])
                square = 0.0
                for i in range(rows):
                    square += own[i] * own[i]
                if square > 0.25:
                    break
            length = np.sqrt(square)
            lengths[pattern, column] = length if length > _MIN_LENGTH else 0.0
            gain = 1 / length if length > _MIN_LENGTH else 0.0
            for i in range(rows):
                own[i] *= gain
    return lengths


@kernel(fastmath={"contract", "reassoc"})
def _project_out(values: Floats64, bases: Floats64, patterns: NDArray[np.intp], first: int) -> None:
    for point in range(len(values)):
        for column in range(first, bases.shape[1]):
            _remove(values[point], bases[patterns[point], column])


@kernel(fastmath={"contract", "reassoc"})
def _remove(values: Floats64, direction: Floats64) -> None:
    """Take from ``values`` their part along a ``direction`` of length 1."""
    overlap = 0.0
    for i in range(len(values)):
        overlap += values[i] * direction[i]
    for i in range(len(values)):
        values[i] -= overlap * direction[i]


@kernel(fastmath={"contract", "reassoc"})
def _fitted(values: Floats64, present: Mask, dense: Floats64, strata: Codes, n_strata: int) -> Floats64:
    """X (X' P X)⁻¹ X' y for each point, where P keeps its present rows."""
    columns, rows = dense.shape
    shares = np.empty(n_strata + 1)
    means = np.empty(n_strata + 1)
    centres = np.empty((columns, n_strata + 1))
    factor = np.empty((columns, columns))
    slopes = np.empty(columns)
    fitted = np.empty(values.shape)
    for point in range(len(values)):
        own = values[point]
        _factorise(present[point], dense, strata, shares, centres, factor)
        means[:] = 0
        for i in range(rows):
            means[np.uint64(strata[i])] += own[i]
        for column in range(columns):
            total = 0.0
            for i in range(rows):
                total += dense[column, i] * own[i]
            for stratum in range(n_strata):
                total -= centres[column, stratum] * means[stratum]
            for earlier in range(column):
                total -= factor[column, earlier] * slopes[earlier]
            slopes[column] = total / factor[column, column]
        for stratum in range(n_strata + 1):
            means[stratum] *= shares[stratum]
        for column in range(columns - 1, -1, -1):
            for later in range(column + 1, columns):
                slopes[column] -= factor[later, column] * slopes[later]
            slopes[column] /= factor[column, column]
            for stratum in range(n_strata):
                means[stratum] -= slopes[column] * centres[column, stratum]
        _borrow_means(means, shares)
        for i in range(rows):
            fitted[point, i] = means[np.uint64(strata[i])]
        for column in range(columns):
            for i in range(rows):
                fitted[point, i] += slopes[column] * dense[column, i]
    return fitted


@kernel(fastmath={"contract", "reassoc"})
def _factorise(
    seen: Mask, dense: Floats64, strata: Codes, shares: Floats64, centres: Floats64, factor: Floats64
) -> None:
    """Describe the dense columns in the rows ``seen``, by taking away what the other rows gave.

    Writes one over each stratum's size (``shares``; 0 if it is empty), its mean in each column (``centres``),
    and the lower Cholesky ``factor`` of the centred columns' cross-products.
    """
    columns, rows = dense.shape
    shares[:] = 0
    centres[:] = 0
    factor[:] = 0
    for i in range(rows):
        if seen[i]:
            shares[strata[i]] += 1
            continue
        for column in range(columns):
            centres[column, strata[i]] -= dense[column, i]
            for earlier in range(column + 1):
                factor[column, earlier] -= dense[column, i] * dense[earlier, i]
    shares[-1] = 0  # of the rows that are in no stratum
    for stratum in range(len(shares)):
        shares[stratum] = 1 / shares[stratum] if shares[stratum] else 0.0
    for column in range(columns - 1, -1, -1):
        for earlier in range(column + 1):
            total = 0.0
            for stratum in range(len(shares)):
                total += centres[column, stratum] * centres[earlier, stratum] * shares[stratum]
            factor[column, earlier] -= total
        for stratum in range(len(shares)):
            centres[column, stratum] *= shares[stratum]
    for column in range(columns):
        for earlier in range(column + 1):
            total = factor[column, earlier]
            for inner in range(earlier):
                total -= factor[column, inner] * factor[earlier, inner]
            if earlier < column:
                factor[column, earlier] = total / factor[earlier, earlier]
            else:
                factor[column, column] = np.sqrt(max(1 + total, 0.0) + _RIDGE)


@kernel()
def _borrow_means(means: Floats64, shares: Floats64) -> None:
    """Give each empty stratum the mean of the rows in the others. The last entry is not a stratum's."""
    total = 0.0
    count = 0.0
    for stratum in range(len(means) - 1):
        if shares[stratum]:
            total += means[stratum] / shares[stratum]
            count += 1 / shares[stratum]
    for stratum in range(len(means) - 1):
        if not shares[stratum]:
            means[stratum] = total / max(count, 1.0)
