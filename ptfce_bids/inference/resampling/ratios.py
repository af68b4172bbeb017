"""The model's statistic under many relabellings at once, and its conversion to Z.

Let r be a voxel's residual under the null hypothesis, scaled to length 1. Its coordinates in a relabelled
basis, one matrix product for many voxels and relabellings, say all: the *ratio* is the length of the tested
coordinates over that of what no coordinate explains. Both t and F are functions of it.

One product serves all contrasts: r is the whole model's residual, which they share, plus the effect along the
tested directions, whose relabelled coordinates are the same in every voxel but for the effect's size.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import split
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.domains.domain import Layout
from ptfce_bids.inference.linear.hypotheses import (
    LEAST_RESIDUAL_SHARE,
    ROUNDING_SHARE,
    Hypothesis,
    ratio_of_shares,
)
from ptfce_bids.inference.linear.matrices import Tile, VoxelMatrix, column_squares, read_tiles, tile_width
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, write_wald_ratios
from ptfce_bids.inference.resampling.products import (
    Batch,
    SplitBasis,
    flip_product,
    padded,
    permutation_product,
)
from ptfce_bids.inference.runs import load_run, store_run, zero_run
from ptfce_bids.inference.trees.intrinsics import RUN, WORD, above_in_word, add_words, lowest_bit

# Fills some voxels of the ratios (contrasts, batches, relabellings, voxels) from the data.
RatioWriter = Callable[[VoxelMatrix, slice, Map], None]

_FLIPS_AT_ONCE = 256  # more would gain little from sharing tables, and leave the cache

# The table of Z has an entry for each float32 ratio whose last 15 bits are 0: 256 to the octave.
_FINE_BITS = 15
_MIN_RATIO = 2.0**-30
_GREATEST_RATIO = 2.0**21
_FIRST_ENTRY, _LAST_ENTRY = (
    int(np.float32(ratio).view(np.int32)) >> _FINE_BITS for ratio in (_MIN_RATIO, _GREATEST_RATIO)
)


def row_ratios(
    hypotheses: Sequence[Hypothesis], model: Floats64, basis: SplitBasis, batches: Sequence[Batch]
) -> RatioWriter:
    """Prepare flips or permutations of independent rows, for contrasts of the orthonormal ``model``."""
    dtype = batches[0].factors.dtype
    if batches[0].places is None:
        products = [flip_product(basis, signs) for signs in _regrouped_signs(batches)]
    else:
        products = [permutation_product(basis, batch) for batch in batches]
    directions = [(padded(hypothesis.tested, dtype), hypothesis.rank) for hypothesis in hypotheses]
    leaks = []
    for product in products:
        leaks.append([product(tested)[..., :rank].copy() for tested, rank in directions])
    rotations = [(hypothesis.tested.T @ basis.whole).astype(dtype) for hypothesis in hypotheses]
    width = _tile_width(len(model), batches[0])
    to_effects = [hypothesis.tested.T @ model for hypothesis in hypotheses]

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels, width):
            lengths = np.sqrt(tile.squares)
            residuals = np.empty((len(model), -(-lengths.size // WORD) * WORD), dtype)
            fit, left = _fit(tile.values, model, 1 / lengths.clip(min=1e-300), residuals)
            parts = []
            for effects in (rotation @ fit for rotation in to_effects):
                scale = _inverse_lengths(left + column_squares(effects), tile)
                parts.append((padded(scale * lengths[np.newaxis], dtype), padded(scale * effects, dtype)))
            done = 0
            for product, own_leaks in zip(products, leaks, strict=True):
                shared = product(residuals)
                for part, leak, rotation, own in zip(parts, own_leaks, rotations, ratios, strict=True):
                    _combine(
                        shared,
                        *part,
                        leak,
                        rotation,
                        own.reshape(-1, own.shape[2])[done:],
                        tile.voxels.start,
                        tile.voxels.stop,
                    )
                done += shared.shape[1]

    return write


def scaled_row_ratios(hypothesis: Hypothesis, basis: SplitBasis, batches: Sequence[Batch]) -> RatioWriter:
    """Prepare scaled permutations. They change the length of each contrast's residuals in another way."""
    dtype = batches[0].factors.dtype
    products = [permutation_product(basis, batch, with_squares=True) for batch in batches]
    model = basis.whole
    rotation = (hypothesis.tested.T @ model).astype(dtype)

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels, _tile_width(len(model), batches[0])):
            residuals = padded(_unit_residuals(tile, hypothesis), dtype)
            start = tile.voxels.start
            for product, rows in zip(products, ratios[0], strict=False):
                sums = product(residuals)
                own = sums[:-1]
                scales = 1 / np.sqrt(sums[-1]).clip(min=1e-30)
                _combine(own, scales, scales[:0], own[..., :0], rotation, rows, start, tile.voxels.stop)

    return write


def unit_ratios(hypothesis: ClusterRobustHypothesis, batches: Sequence[Batch]) -> RatioWriter:
    """Prepare flips of units. Each needs the coordinates, and then the contrast's own sandwich."""
    dtype = batches[0].factors.dtype
    # The basis is 0 in the rows of a unit that is not informative, so any sign will do for them.
    of_rows = np.searchsorted(hypothesis.informative_units[:-1], hypothesis.units)
    basis = SplitBasis.without_levels(hypothesis.basis)
    loadings = hypothesis.loadings.astype(dtype)
    first_loadings = hypothesis.loadings[:, 0]
    gram = (first_loadings.T @ first_loadings).astype(dtype)
    by_loadings = SplitBasis.without_levels(first_loadings)
    flips = [
        (signs, flip_product(basis, signs[:, of_rows]), flip_product(by_loadings, signs))
        for signs in _regrouped_signs(batches)
    ]

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels, _tile_width(len(of_rows), batches[0])):
            exact = _unit_residuals(tile, hypothesis)
            residuals = padded(exact, dtype)
            scores = hypothesis.scores(exact)
            squares = column_squares(scores[:, 0]).astype(dtype)
            scores = padded(scores[:, 0], dtype) if hypothesis.rank == 1 else scores.astype(dtype)
            rows = ratios[0].reshape(-1, ratios.shape[-1])
            for signs, to_coordinates, to_overlaps in flips:
                coordinates = to_coordinates(residuals)
                if hypothesis.rank == 1:
                    _write_robust_t(coordinates, to_overlaps(scores), gram, squares, rows, tile.voxels.start)
                else:
                    write_wald_ratios(coordinates, signs, scores, loadings, rows, tile.voxels.start)
                rows = rows[len(signs) :]

    return write


@kernel(fastmath={"contract"})
def _write_robust_t(
    coordinates: NDArray[Any],
    overlaps: NDArray[Any],
    gram: NDArray[Any],
    squares: NDArray[Any],
    ratios: Map,
    first: int,
) -> None:
    """`write_wald_ratios` for a contrast of one row, with no loop over the units.

    With the flipped scores s, the loadings L and the ``coordinates`` c (p, flips, voxels), the variance is
    |s - Lc|² = s's + c'(L'Lc - 2 L's). No flip changes the ``squares`` s's or the ``gram`` matrix L'L, and
    the ``overlaps`` L's are one more product with the signs.
    """
    columns, count, _ = coordinates.shape
    variance = np.empty(squares.size, coordinates.dtype)
    term = np.empty_like(variance)
    least_share = coordinates.dtype.type(LEAST_RESIDUAL_SHARE)
    least_variance = coordinates.dtype.type(1e-30)
    for flip in range(count):
        for i in range(squares.size):
            variance[i] = squares[i]
        for column in range(columns):
            for i in range(squares.size):
                term[i] = -(overlaps[column, flip, i] + overlaps[column, flip, i])
            for other in range(column):
                weight = gram[column, other] + gram[other, column]
                for i in range(squares.size):
                    term[i] += weight * coordinates[other, flip, i]
            weight = gram[column, column]
            for i in range(squares.size):
                own = coordinates[column, flip, i]
                variance[i] += own * (term[i] + weight * own)
        for i in range(squares.size):
            estimate = coordinates[0, flip, i]
            least = max(least_share * estimate * estimate, least_variance)
            ratios[flip, np.uint64(first + i)] = estimate / np.sqrt(max(variance[i], least))


def scaled_unit_ratios(hypothesis: ClusterRobustHypothesis, batches: Sequence[Batch]) -> RatioWriter:
    """Prepare scaled permutations of units. They may differ in size, so only their mean residuals move."""
    dtype = batches[0].factors.dtype
    basis = hypothesis.basis
    informative = hypothesis.informative_units
    unit_basis = basis.T @ (hypothesis.averaging > 0).T
    unit_basis = np.ascontiguousarray(unit_basis, dtype)
    weights = hypothesis.scores(np.ones((len(basis), 1)))[..., 0].astype(dtype)
    loadings = hypothesis.loadings.astype(dtype)
    unflipped = np.ones((1, len(informative)), dtype)
    permutations = []
    for batch in batches:
        assert batch.places is not None
        relabelled = unit_basis.take(batch.places, axis=1) * batch.factors
        sources = np.argsort(batch.places, axis=1)[:, informative]
        gains = np.take_along_axis(batch.factors, sources, axis=1)
        permutations.append((relabelled, np.ascontiguousarray(sources), np.ascontiguousarray(gains)))

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels, _tile_width(len(basis), batches[0])):
            residuals = _unit_residuals(tile, hypothesis)
            means = hypothesis.averaging @ residuals
            inside = residuals - means[hypothesis.units]
            means = means.astype(dtype)
            unmoved = (basis.T @ inside).astype(dtype)
            scores = hypothesis.scores(inside).astype(dtype)
            moved_scores = np.empty_like(scores)
            for (relabelled, sources, gains), rows in zip(permutations, ratios[0], strict=False):
                coordinates = relabelled @ means + unmoved[:, np.newaxis]
                for row in range(len(sources)):
                    _add_moved_means(scores, weights, means, sources[row], gains[row], moved_scores)
                    own = coordinates[:, row : row + 1].copy()
                    write_wald_ratios(own, unflipped, moved_scores, loadings, rows[row:], tile.voxels.start)

    return write


@kernel(fastmath={"contract"})
def _add_moved_means(
    scores: NDArray[Any],
    weights: NDArray[Any],
    means: NDArray[Any],
    sources: NDArray[np.intp],
    gains: NDArray[Any],
    result: NDArray[Any],
) -> None:
    """Add to each unit's ``scores`` (units, k, voxels) those of the mean that it gets from its source."""
    n_units, rank, width = scores.shape
    for unit in range(n_units):
        source = np.uint64(sources[unit])
        for row in range(rank):
            weight = weights[unit, row] * gains[unit]
            for i in range(width):
                result[unit, row, i] = scores[unit, row, i] + weight * means[source, i]


def _regrouped_signs(batches: Sequence[Batch]) -> list[NDArray[Any]]:
    """The batches' signs (flips, units), in the larger sets that share their tables."""
    signs = np.vstack([batch.factors for batch in batches])
    return [signs[part] for part in split(len(signs), _FLIPS_AT_ONCE)]


def _tile_width(n_rows: int, batch: Batch) -> int:
    """Whole words waste no padding, and flips gain more from the cache than from long products."""
    n_words = tile_width(n_rows) // WORD // (3 if batch.places is None else 1)
    return max(2, n_words) * WORD


def _unit_residuals(tile: Tile, hypothesis: Hypothesis) -> Floats64:
    residuals = hypothesis.null_residuals(tile.values)
    residuals *= _inverse_lengths(column_squares(residuals), tile)
    return residuals


def _inverse_lengths(squares: Floats64, tile: Tile) -> Floats64:
    """What scales null residuals to length 1; 0 for a voxel that the nuisance terms explain wholly."""
    is_left = squares > ROUNDING_SHARE * tile.squares
    return np.asarray(np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=is_left))


@kernel(fastmath={"contract"})
def _fit(
    values: Floats64, model: Floats64, scales: Floats64, residuals: NDArray[Any]
) -> tuple[Floats64, Floats64]:
    """Write the residuals, scaled into the range of float32. Return the fit, and their sums of squares.

    It overwrites ``values``. BLAS is slower for so few columns, and cannot skip the zeros of dummy coding.
    """
    rows, columns = model.shape
    width = scales.size
    fit = np.zeros((columns, width))
    squares = np.zeros(width)
    for row in range(rows):
        for column in range(columns):
            weight = model[row, column]
            if weight != 0:
                for i in range(width):
                    fit[column, i] += weight * values[row, i]
    for row in range(rows):
        for column in range(columns):
            weight = model[row, column]
            if weight != 0:
                for i in range(width):
                    values[row, i] -= weight * fit[column, i]
        for i in range(width):
            squares[i] += values[row, i] * values[row, i]
            residuals[row, i] = values[row, i] * scales[i]
        residuals[row, width:] = 0
    return fit, squares


@kernel(fastmath={"contract"})
def _combine(
    shared: NDArray[Any],
    scales: NDArray[Any],
    effects: NDArray[Any],
    leaks: NDArray[Any],
    rotation: NDArray[Any],
    ratios: Map,
    first: int,
    stop: int,
) -> None:
    """Write one contrast's ratios, for the voxels from ``first`` to ``stop``. The inputs are `padded`.

    Its coordinates are ``shared`` (p, relabellings, voxels) times ``scales`` (1 or relabellings, voxels),
    plus ``leaks`` (p, relabellings, k) times any ``effects`` (k, voxels). ``rotation`` (k, p) gives the
    tested ones.
    """
    columns, count, width = shared.shape
    rank = len(rotation)
    if rank == 1:
        _combine_for_t(shared, scales, effects, leaks, rotation, ratios, first, stop)
        return
    own = np.empty(WORD, shared.dtype)
    tested = np.empty((rank, WORD), shared.dtype)
    fitted = np.empty(WORD, shared.dtype)
    explained = np.empty(WORD, shared.dtype)
    for row in range(count):
        of_scales = np.uint64(row % len(scales))
        for strip in range(0, stop - first, WORD):
            fitted[:] = 0
            explained[:] = 0
            tested[:] = 0
            for column in range(columns):
                for i in range(WORD):
                    at = np.uint64(strip + i)
                    own[i] = shared[column, row, at] * scales[of_scales, at]
                for k in range(len(effects)):
                    add_words(own, 0, 0, effects, (k * width + strip,), (leaks[column, row, k],))
                for i in range(WORD):
                    fitted[i] += own[i] * own[i]
                for k in range(rank):
                    add_words(tested, k * WORD, k * WORD, own, (0,), (rotation[k, column],))
            for k in range(rank):
                for i in range(WORD):
                    explained[i] += tested[k, i] * tested[k, i]
            result = ratios[row, first + strip : min(first + strip + WORD, stop)]
            for i in range(result.size):
                result[i] = ratio_of_shares(explained[i], fitted[i], False)


@kernel(inline="always")
def _combine_for_t(
    shared: NDArray[Any],
    scales: NDArray[Any],
    effects: NDArray[Any],
    leaks: NDArray[Any],
    rotation: NDArray[Any],
    ratios: Map,
    first: int,
    stop: int,
) -> None:
    """`_combine` for a contrast of one row, whose two sums stay in registers."""
    columns, count, width = shared.shape
    tested_row = np.empty(width, shared.dtype)
    fitted_row = np.empty(width, shared.dtype)
    for row in range(count):
        of_scales = row % len(scales) * width
        for start in range(0, width, RUN):
            scale = load_run(scales, of_scales + start)
            tested = fitted = zero_run(shared)
            for column in range(columns):
                value = scale * load_run(shared, (column * count + row) * width + start)
                if len(effects):
                    value += leaks[column, row, 0] * load_run(effects, start)
                tested += rotation[0, column] * value
                fitted += value * value
            store_run(tested_row, start, tested)
            store_run(fitted_row, start, fitted)
        for i in range(stop - first):
            along = tested_row[i]
            ratios[row, np.uint64(first + i)] = ratio_of_shares(along * along, fitted_row[i], along < 0)


class ZMaps:
    """Makes Z maps in a domain's layout from ratios, by table, and only where Z can pass ``least_z``."""

    def __init__(
        self, hypothesis: Hypothesis, layout: Layout, least_z: float, signs: tuple[int, ...] = (1, -1)
    ) -> None:
        ratios = (np.arange(_FIRST_ENTRY, _LAST_ENTRY + 1, dtype=np.int32) << _FINE_BITS).view(np.float32)
        self._table = hypothesis.z(hypothesis.statistic(ratios.astype(np.float64)))
        self._least_ratio = float(ratios[max(0, int(np.searchsorted(self._table, least_z)) - 1)])
        self._unsigned = hypothesis.as_f
        self._signs = signs
        self._cells = layout.cells
        self._shape = layout.shape

    def __call__(self, ratios: Map) -> Map:
        ratios = np.abs(ratios) if self._unsigned else ratios
        z = np.zeros(self._shape, np.float32)
        for sign in self._signs:
            if not _convert(self._table, ratios, sign, self._least_ratio, self._cells, z.ravel()):
                # A tail's peak always matters, however low it is.
                least = max(float((sign * ratios).max()), _MIN_RATIO)
                _convert(self._table, ratios, sign, least, self._cells, z.ravel())
        return z


@kernel()
def _convert(
    table: Floats64, ratios: Map, sign: int, least: float, cells: NDArray[np.uint32], z: Map
) -> bool:
    """Write the Z of the ratios of one sign that are at least ``least`` in size, and say if there are any."""
    bits = ratios.view(np.int32)
    found = False
    word = np.zeros(WORD, np.float32)
    limit = np.nextafter(np.float32(least), np.float32(0))
    for start in range(0, ratios.size, WORD):
        count = min(WORD, ratios.size - start)
        for i in range(count):
            word[i] = np.float32(sign) * ratios[np.uint64(start + i)]
        word[count:] = 0
        above = above_in_word(word, 0, limit)  # spares a branch for each voxel, which could not be predicted
        while above:
            voxel = np.uint64(start + lowest_bit(above))
            found = True
            above &= above - 1
            entry = ((bits[voxel] & 0x7FFFFFFF) >> _FINE_BITS) - _FIRST_ENTRY
            weight = (bits[voxel] & (2**_FINE_BITS - 1)) / 2**_FINE_BITS
            first = table[np.uint64(entry)]
            second = table[np.uint64(entry + 1)]
            z[cells[voxel]] = sign * (first + weight * (second - first))
    return found
