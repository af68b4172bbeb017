"""The coordinates of residuals in many relabelled bases at once: the large product of resampling.

Relabelling the basis has the same effect as relabelling the residuals, and is far cheaper. The indicators of
a factor's levels have no row in common, so one sum over the rows gives the coordinates along all of them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.inference.resampling.relabelling import Draw

# Few subjects can be fitted almost perfectly, where 1 - R² would lose its digits in float32.
_MOST_SUBJECTS_IN_FLOAT64 = 48
_MOST_CODES = 3  # in a column that codes a factor: -1, 0 and 1
_COST_OF_LEVELS = 3  # the dense columns that BLAS multiplies in the time of that sum
_NOTHING = 1e-9


@dataclass(frozen=True)
class Batch:
    """The relabellings of one matrix product, with the fields of a `Draw` as (relabellings, units)."""

    factors: NDArray[Any]  # in the precision of the product
    places: NDArray[np.intp] | None

    @classmethod
    def of(cls, draws: Iterable[Draw]) -> "Batch":
        factors, places = zip(*draws, strict=True)
        dtype = np.float64 if len(factors[0]) <= _MOST_SUBJECTS_IN_FLOAT64 else np.float32
        return cls(np.array(factors, dtype), None if places[0] is None else np.array(places))


@dataclass(frozen=True)
class SplitBasis:
    """An orthonormal basis of dense columns, followed by the indicators of a factor's levels."""

    dense: Floats64  # (rows, columns)
    levels: Mask  # (levels, rows)

    @classmethod
    def of(cls, design: Floats64, model: Floats64, needed: Floats64) -> "SplitBasis":
        """Split ``model``, the design's basis, if that is quicker than the ``needed`` part of it."""
        levels = _levels(design, model)
        n_dense = model.shape[1] - len(levels)
        if n_dense + _COST_OF_LEVELS >= needed.shape[1]:
            return cls(needed, levels[:0])
        return cls(model @ np.linalg.svd(levels @ model)[2][len(levels) :].T, levels)

    @property
    def whole(self) -> Floats64:
        return np.hstack([self.dense, self.levels.T / np.sqrt(self.levels.sum(axis=1))])


class RelabelledBases:
    """A basis under each relabelling of a batch."""

    def __init__(self, basis: SplitBasis, batch: Batch) -> None:
        factors, sizes = batch.factors, basis.levels.sum(axis=1)
        places = np.indices(factors.shape)[1] if batch.places is None else batch.places
        self._dense = basis.dense.T.astype(factors.dtype).take(places, axis=1) * factors
        level_of = np.vstack([basis.levels, np.ones(factors.shape[1], bool)]).argmax(axis=0)
        self._rows = np.argsort(level_of[places], axis=1, kind="stable")[:, : sizes.sum()].copy()
        weights = np.take_along_axis(factors, self._rows, axis=1) / np.sqrt(sizes).repeat(sizes)
        self._weights, self._ends = np.ascontiguousarray(weights, factors.dtype), sizes.cumsum()

    def coordinates(self, values: NDArray[Any]) -> NDArray[Any]:
        """The coordinates (columns, relabellings, voxels) of ``values`` (rows, voxels)."""
        (n_dense, count, n_rows), width = self._dense.shape, values.shape[1]
        result = np.empty((n_dense + len(self._ends), count, width), values.dtype)
        np.matmul(self._dense.reshape(-1, n_rows), values, out=result[:n_dense].reshape(-1, width))
        if self._ends.size:
            _sum_levels(values, self._rows, self._weights, self._ends, result[n_dense:])
        return result


def _levels(design: Floats64, model: Floats64) -> Mask:
    """Many sets of rows (sets, rows) that do not overlap, and that each have their own mean in the model."""

    def is_modelled(mark: Mask) -> bool:
        return bool(mark.any() and np.abs(model @ (mark @ model) - mark).max() < _NOTHING)

    coded = ((column, np.unique(column)) for column in design.T)
    found = (column == code for column, codes in coded if 1 < len(codes) <= _MOST_CODES for code in codes)
    distinct = {mark.tobytes(): mark for mark in found if is_modelled(mark)}
    marks = np.array([*distinct.values()], bool).reshape(-1, len(design))
    overlaps = np.count_nonzero(marks.astype(np.float32) @ marks.T, axis=1)
    levels, free = [], np.ones(len(design), bool)
    for mark in marks[np.argsort(overlaps, kind="stable")]:
        if free[mark].all():
            levels.append(mark)
            free &= ~mark
    if is_modelled(free):  # the reference level
        levels.append(free)
    return np.array(levels, bool).reshape(-1, len(design))


@kernel(fastmath={"contract"})
def _sum_levels(
    values: NDArray[Any],
    rows: NDArray[np.intp],
    weights: NDArray[Any],
    ends: NDArray[np.intp],
    sums: NDArray[Any],
) -> None:
    """Weigh and add each level's ``rows`` (relabellings, rows), which stop at its entry of ``ends``."""
    for level in range(len(ends)):
        start, end = ends[level - 1] if level else 0, ends[level]
        whole = end - (end - start) % 4
        for relabelling in range(len(rows)):
            total, row, weight = sums[level, relabelling], rows[relabelling], weights[relabelling]
            total[:] = 0
            for at in range(start, whole, 4):  # storing the sum once for four rows is twice as quick
                a, b, c, d = values[row[at]], values[row[at + 1]], values[row[at + 2]], values[row[at + 3]]
                wa, wb, wc, wd = weight[at], weight[at + 1], weight[at + 2], weight[at + 3]
                for i in range(total.size):
                    total[i] = total[i] + wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
            for at in range(whole, end):
                a, wa = values[row[at]], weight[at]
                for i in range(total.size):
                    total[i] += wa * a[i]
