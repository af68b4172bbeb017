"""The coordinates of residuals in many relabelled bases at once: the large product of resampling.

Relabelling the basis has the same effect as relabelling the residuals, and is far cheaper. The indicators of
a factor's levels have no row in common, so one sum over the rows gives the coordinates along all of them.

Four rows have only 16 patterns of signs. So flips tabulate those sums once and look them up (the method of
the "Four Russians"), which takes about 0.6 of a matrix product's time.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.inference.linear.strata import complement, disjoint_indicators
from ptfce_bids.inference.resampling.relabelling import Draw
from ptfce_bids.inference.trees.intrinsics import WORD, add_words

# Few subjects can be fitted almost perfectly, where 1 - R² would lose its digits in float32.
_MOST_SUBJECTS_IN_FLOAT64 = 48
_COST_OF_LEVELS = 2  # in dense columns
_GROUP = 4  # rows, whose sums make one table
_SIGN_PATTERNS = 16
_STEP = 4 * _GROUP  # rows, whose tables stay in the fastest cache
_CACHE_LINE = 64  # bytes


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
        levels = disjoint_indicators(design, model)
        n_dense = model.shape[1] - len(levels)
        if n_dense + _COST_OF_LEVELS >= needed.shape[1]:
            return cls(needed, levels[:0])
        return cls(complement(levels, model), levels)

    @property
    def whole(self) -> Floats64:
        return np.ascontiguousarray(np.hstack([self.dense, self.levels.T / np.sqrt(self.levels.sum(axis=1))]))


# From values (rows, voxels), as `padded` gives them, to their coordinates (columns, relabellings, voxels).
Product = Callable[[NDArray[Any]], NDArray[Any]]


def padded(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A C-ordered copy, with columns of 0 added up to a multiple of `WORD`."""
    result = np.zeros((len(values), -(-values.shape[1] // WORD) * WORD), dtype)
    result[:, : values.shape[1]] = values
    return result


def flip_product(basis: SplitBasis, signs: NDArray[Any]) -> Product:
    """The product with the basis under ``signs`` (flips, rows). No sum depends on the other flips."""
    whole = basis.whole
    n_dense = basis.dense.shape[1]
    members = [np.arange(len(whole))] * n_dense + [*map(np.flatnonzero, basis.levels)]
    fills = [(0, -len(rows) % _STEP) for rows in members]
    rows = np.concatenate([*map(np.pad, members, fills)])
    weights = np.concatenate([np.pad(whole[members[at], at], fill) for at, fill in enumerate(fills)])
    ends = np.cumsum([len(own) + fill for own, (_, fill) in zip(members, fills, strict=True)])
    flipped = (signs.T < 0)[rows].reshape(-1, _STEP // _GROUP, _GROUP, len(signs))
    patterns = np.ascontiguousarray(np.packbits(flipped, axis=2, bitorder="little")[:, :, 0])

    def product(values: NDArray[Any]) -> NDArray[Any]:
        shape = len(ends), len(signs), values.shape[1]
        result = _aligned(np.empty(math.prod(shape) + WORD, values.dtype)).reshape(shape)
        _sum_flipped(values, rows, weights, ends, patterns, result)
        return result

    return product


def permutation_product(basis: SplitBasis, batch: Batch) -> Product:
    """The product with the basis under each of a batch's permutations, plain or scaled."""
    factors = batch.factors
    places = batch.places
    sizes = basis.levels.sum(axis=1)
    assert places is not None
    count, n_rows = factors.shape
    n_dense = basis.dense.shape[1]
    dense = (basis.dense.T.astype(factors.dtype).take(places, axis=1) * factors).reshape(-1, n_rows)
    level_of = np.vstack([basis.levels, np.ones(n_rows, bool)]).argmax(axis=0)
    rows = np.argsort(level_of[places], axis=1, kind="stable")[:, : sizes.sum()].copy()
    weights = (np.take_along_axis(factors, rows, axis=1) / np.sqrt(sizes).repeat(sizes)).astype(factors.dtype)

    def product(values: NDArray[Any]) -> NDArray[Any]:
        result = np.zeros((n_dense + len(sizes), count, values.shape[1]), values.dtype)
        np.matmul(dense, values, out=result[:n_dense].reshape(-1, values.shape[1]))
        if sizes.size:
            _sum_levels(values, rows, weights, sizes.cumsum(), result[n_dense:])
        return result

    return product


@kernel()
def _aligned(spare: NDArray[Any]) -> NDArray[Any]:
    """All but a `WORD` of a flat array, from the start of a cache line, so that no load spans two."""
    start = -np.intp(spare.ctypes.data) % _CACHE_LINE // spare.itemsize
    return spare[start : start + spare.size - WORD]


@kernel()
def _sum_flipped(
    values: NDArray[Any],
    rows: NDArray[np.intp],
    weights: Floats64,
    ends: NDArray[np.intp],
    patterns: NDArray[np.uint8],
    sums: NDArray[Any],
) -> None:
    """Weigh and add each column's ``rows``, which stop at its entry of ``ends``, under each flip.

    ``patterns`` (steps, groups, flips) has a bit for each row of a group that is flipped.
    """
    flips, width = sums.shape[1:]
    size = _SIGN_PATTERNS * WORD
    tables = _aligned(np.empty(_STEP // _GROUP * size + WORD, values.dtype))
    for strip in range(0, width, WORD):
        for column in range(len(ends)):
            first = ends[column - 1] if column else 0
            for step in range(first, ends[column], _STEP):
                for at in range(step, step + _STEP, _GROUP):
                    table = (at - step) // _GROUP * size
                    r = _starts(rows, at, width, strip)
                    w = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
                    add_words(tables, table, None, values, r, w)
                    for bit in range(_GROUP):
                        for other in range(table, table + (WORD << bit), WORD):
                            add_words(tables, other + (WORD << bit), other, values, (r[bit],), (-2 * w[bit],))
                group = np.uint64(step // _STEP)
                for flip in range(flips):
                    entries = (
                        patterns[group, 0, flip] * WORD,
                        patterns[group, 1, flip] * WORD + size,
                        patterns[group, 2, flip] * WORD + 2 * size,
                        patterns[group, 3, flip] * WORD + 3 * size,
                    )
                    total = (column * flips + flip) * width + strip
                    if step == first:
                        add_words(sums, total, None, tables, entries, (1.0, 1.0, 1.0, 1.0))
                    else:
                        add_words(sums, total, total, tables, entries, (1.0, 1.0, 1.0, 1.0))


@kernel()
def _sum_levels(
    values: NDArray[Any],
    rows: NDArray[np.intp],
    weights: NDArray[Any],
    ends: NDArray[np.intp],
    sums: NDArray[Any],
) -> None:
    """Weigh and add each level's ``rows`` (relabellings, rows), which stop at its entry of ``ends``."""
    count, width = sums.shape[1:]
    for strip in range(0, width, WORD):
        for relabelling in range(count):
            row = rows[relabelling]
            weight = weights[relabelling]
            at = 0
            for level, end in enumerate(ends):
                total = (level * count + relabelling) * width + strip
                while at + _GROUP <= end:
                    w = weight[at], weight[at + 1], weight[at + 2], weight[at + 3]
                    add_words(sums, total, total, values, _starts(row, at, width, strip), w)
                    at += _GROUP
                while at < end:
                    add_words(sums, total, total, values, (row[at] * width + strip,), (weight[at],))
                    at += 1


@kernel(inline="always")
def _starts(rows: NDArray[np.intp], at: int, width: int, strip: int) -> tuple[int, int, int, int]:
    """The flat indices at which a strip begins in a group of rows."""
    a = rows[at]
    b = rows[at + 1]
    c = rows[at + 2]
    d = rows[at + 3]
    return a * width + strip, b * width + strip, c * width + strip, d * width + strip
