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
from ptfce_bids.inference.runs import load_run, store_run, zero_run
from ptfce_bids.inference.trees.intrinsics import RUN, WORD, add_words

# Few subjects can be fitted almost perfectly, where 1 - R² would lose its digits in float32.
_MAX_SUBJECTS_IN_FLOAT64 = 48
_COST_OF_LEVELS = 2  # in dense columns, for permutations
_GROUP = 4  # rows, whose sums make one table
_SIGN_PATTERNS = 16
_STEP = 4 * _GROUP  # rows, whose tables stay in the fastest cache
_IN_REGISTERS = 4  # dense columns whose sums, with a level's and the squares, fill the 16 registers of AVX2
_CACHE_LINE = 64  # bytes


@dataclass(frozen=True)
class Batch:
    """The relabellings of one matrix product, with the fields of a `Draw` as (relabellings, units)."""

    factors: NDArray[Any]  # in the precision of the product
    places: NDArray[np.intp] | None

    @classmethod
    def of(cls, draws: Iterable[Draw]) -> "Batch":
        factors, places = zip(*draws, strict=True)
        dtype = np.float64 if len(factors[0]) <= _MAX_SUBJECTS_IN_FLOAT64 else np.float32
        return cls(np.array(factors, dtype), None if places[0] is None else np.array(places))


@dataclass(frozen=True)
class SplitBasis:
    """An orthonormal basis of dense columns, followed by the indicators of a factor's levels."""

    dense: Floats64  # (rows, columns)
    levels: Mask  # (levels, rows)

    @classmethod
    def of(
        cls, design: Floats64, model: Floats64, needed: Floats64, *, for_flips: bool = False
    ) -> "SplitBasis":
        """Split ``model``, the design's basis, if that is quicker than the ``needed`` part of it."""
        levels = disjoint_indicators(design, model)
        n_dense = model.shape[1] - len(levels)
        # Flips take each level's rows, and each dense column's, a step at a time.
        n_steps = np.ceil(levels.sum(axis=1) / _STEP).sum()
        cost = n_steps / math.ceil(len(model) / _STEP) if for_flips else _COST_OF_LEVELS
        if not len(levels) or n_dense + cost >= needed.shape[1]:
            return cls.without_levels(needed)
        return cls(complement(levels, model), levels)

    @classmethod
    def without_levels(cls, dense: Floats64) -> "SplitBasis":
        """Any columns (rows, columns), taken as they are."""
        return cls(dense, np.zeros((0, len(dense)), bool))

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


def permutation_product(basis: SplitBasis, batch: Batch, *, with_squares: bool = False) -> Product:
    """The product with the basis under each of a batch's permutations, plain or scaled.

    ``with_squares`` adds a last column: the sum of squares of the values, as each permutation scales them.
    """
    factors = batch.factors
    places = batch.places
    assert places is not None
    dtype = factors.dtype
    count, n_rows = factors.shape
    n_dense = basis.dense.shape[1]
    n_levels = len(basis.levels)
    # Summing the levels reads every row, and the first dense columns can be summed on the way.
    n_gathered = min(n_dense, _IN_REGISTERS) if n_levels else 0
    others = basis.dense[:, n_gathered:].T.astype(dtype)
    relabelled = (others.take(places, axis=1) * factors).reshape(-1, n_rows)
    squared_factors = np.square(factors)
    level_of = np.vstack([basis.levels, np.ones(n_rows, bool)]).argmax(axis=0)
    # Every permutation fills the same places, so in this order all have the same rows of the basis.
    rows = np.argsort(level_of[places] * n_rows + places, axis=1, kind="stable")
    gains = np.take_along_axis(factors, rows, axis=1)
    weights = np.ascontiguousarray(basis.dense[places[0, rows[0]], :n_gathered], dtype)
    sizes = basis.levels.sum(axis=1)
    ends = np.append(sizes.cumsum(), n_rows)
    level_weights = (1 / np.sqrt(sizes)).astype(dtype)

    def product(values: NDArray[Any]) -> NDArray[Any]:
        width = values.shape[1]
        result = np.empty((n_dense + n_levels + with_squares, count, width), dtype)
        np.matmul(relabelled, values, out=result[n_gathered:n_dense].reshape(-1, width))
        if n_levels:
            _sum_permuted(values, rows, gains, weights, ends, level_weights, n_dense, result)
        elif with_squares:
            np.matmul(squared_factors, np.square(values), out=result[-1])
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
def _sum_permuted(
    values: NDArray[Any],
    rows: NDArray[np.intp],
    gains: NDArray[Any],
    weights: NDArray[Any],
    ends: NDArray[np.intp],
    level_weights: NDArray[Any],
    first_level: int,
    sums: NDArray[Any],
) -> None:
    """Read each permutation's ``rows`` once, times their ``gains``, for all the sums that they enter.

    The first columns of ``sums`` have the ``weights`` (rows, up to `_IN_REGISTERS`). The levels' follow from
    ``first_level``, and their rows stop at ``ends``, whose last entry is for the rows of no level. Any column
    after them gets the squares.
    """
    n_sums, count, width = sums.shape
    n_rows, n_dense = weights.shape
    n_levels = len(level_weights)
    column_size = count * width
    strip = _aligned(np.empty(n_rows * RUN + WORD, values.dtype))
    for start in range(0, width, RUN):
        for row in range(n_rows):
            store_run(strip, row * RUN, load_run(values, row * width + start))
        for number in range(count):
            target = number * width + start
            first = second = third = fourth = squares = zero_run(values)
            at = np.uint64(0)
            for level in range(n_levels + 1):
                total = zero_run(values)
                end = np.uint64(ends[level])
                while at < end:
                    run = gains[number, at] * load_run(strip, rows[number, at] * RUN)
                    total += run
                    squares += run * run
                    if n_dense > 0:
                        first += weights[at, 0] * run
                    if n_dense > 1:
                        second += weights[at, 1] * run
                    if n_dense > 2:
                        third += weights[at, 2] * run
                    if n_dense > 3:
                        fourth += weights[at, 3] * run
                    at += np.uint64(1)
                if level < n_levels:
                    coordinate = level_weights[level] * total
                    store_run(sums, (first_level + level) * column_size + target, coordinate)
            dense = first, second, third, fourth
            for column in range(n_dense):
                store_run(sums, column * column_size + target, dense[column])
            if n_sums > first_level + n_levels:
                store_run(sums, (n_sums - 1) * column_size + target, squares)


@kernel(inline="always")
def _starts(rows: NDArray[np.intp], at: int, width: int, strip: int) -> tuple[int, int, int, int]:
    """The flat indices at which a strip begins in a group of rows."""
    a = rows[at]
    b = rows[at + 1]
    c = rows[at + 2]
    d = rows[at + 3]
    return a * width + strip, b * width + strip, c * width + strip, d * width + strip
