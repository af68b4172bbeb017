"""A model as a mean for each stratum, such as a site, and a few dense columns.

The indicators of a factor's levels have no row in common. Fitting them is only centring within each, which
takes as long for 200 sites as for two, and the other columns are fitted to what is left (Frisch and Waugh
1933).
"""

from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Codes, Floats64, Mask

_MOST_CODES = 3  # in a column that codes a factor: -1, 0 and 1
_NOTHING = 1e-9
_RIDGE = 1e-9  # on orthonormal columns: what the present rows cannot estimate is taken for 0


@dataclass(frozen=True)
class StratifiedBasis:
    """A model's strata, and an orthonormal basis of what it holds besides their means."""

    dense: Floats64  # (columns, rows)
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

    def leverages(self, present: Mask) -> Floats64:
        """The leverage of each row under each pattern of ``present`` (patterns, rows); 0 if it is absent."""
        return _leverages(np.ascontiguousarray(present), self.dense, self.strata, self.n_strata)


def disjoint_indicators(design: Floats64, model: Floats64) -> Mask:
    """Many sets of rows (sets, rows) that do not overlap, and that each have their own mean in ``model``."""

    def are_modelled(marks: Mask) -> Mask:
        unexplained = np.abs(marks @ model @ model.T - marks).max(axis=-1)
        return np.asarray(marks.any(axis=-1) & (unexplained < _NOTHING))

    distinct = {}
    for column in design.T:
        codes = np.unique(column)
        if 1 < len(codes) <= _MOST_CODES:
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


@kernel(fastmath={"contract", "reassoc"})
def _fitted(values: Floats64, present: Mask, dense: Floats64, strata: Codes, n_strata: int) -> Floats64:
    columns, rows = dense.shape
    shares = np.empty(n_strata + 1)
    means = np.empty(n_strata + 1)
    centres = np.empty((columns, n_strata + 1))
    factor = np.empty((columns, columns))
    slopes = np.empty(columns)
    centred = np.empty(rows)
    fitted = np.empty(values.shape)
    for point in range(len(values)):
        own = values[point]
        seen = present[point]
        _factorise(seen, dense, strata, shares, centres, factor)
        means[:] = 0
        for i in range(rows):
            means[strata[i]] += own[i] * shares[strata[i]]
        for i in range(rows):
            centred[i] = (own[i] - means[strata[i]]) * seen[i]
        for column in range(columns):
            total = 0.0
            for i in range(rows):
                total += dense[column, i] * centred[i]
            for earlier in range(column):
                total -= factor[column, earlier] * slopes[earlier]
            slopes[column] = total / factor[column, column]
        for column in range(columns - 1, -1, -1):
            for later in range(column + 1, columns):
                slopes[column] -= factor[later, column] * slopes[later]
            slopes[column] /= factor[column, column]
            for stratum in range(n_strata):
                means[stratum] -= slopes[column] * centres[column, stratum]
        _borrow_means(means, shares)
        for i in range(rows):
            fitted[point, i] = means[strata[i]]
        for column in range(columns):
            for i in range(rows):
                fitted[point, i] += slopes[column] * dense[column, i]
    return fitted


@kernel(fastmath={"contract", "reassoc"})
def _leverages(present: Mask, dense: Floats64, strata: Codes, n_strata: int) -> Floats64:
    columns, rows = dense.shape
    shares = np.empty(n_strata + 1)
    centres = np.empty((columns, n_strata + 1))
    factor = np.empty((columns, columns))
    whitened = np.empty((columns, rows))
    leverages = np.empty(present.shape)
    for point in range(len(present)):
        seen = present[point]
        _factorise(seen, dense, strata, shares, centres, factor)
        for i in range(rows):
            leverages[point, i] = shares[strata[i]] * seen[i]
        for column in range(columns):
            for i in range(rows):
                whitened[column, i] = (dense[column, i] - centres[column, strata[i]]) * seen[i]
            for earlier in range(column):
                for i in range(rows):
                    whitened[column, i] -= factor[column, earlier] * whitened[earlier, i]
            for i in range(rows):
                whitened[column, i] /= factor[column, column]
                leverages[point, i] += whitened[column, i] ** 2
    return leverages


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
