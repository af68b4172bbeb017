"""The model's statistic under many relabellings at once, and its conversion to Z.

Let r be a voxel's residual under the null hypothesis, scaled to length 1. Its coordinates in a relabelled
basis, one matrix product for many voxels and relabellings, say all: the *ratio* is the length of the tested
coordinates over that of what no coordinate explains. Both t and F are functions of it.

One product serves all contrasts: r is the whole model's residual, which they share, plus the effect along the
tested directions, whose relabelled coordinates are the same in every voxel but for the effect's size.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.domains.domain import Layout
from ptfce_bids.inference.linear.hypotheses import LEAST_RESIDUAL_SHARE, ROUNDING_SHARE, Hypothesis
from ptfce_bids.inference.linear.matrices import Tile, VoxelMatrix, column_squares, read_tiles
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, write_wald_ratios
from ptfce_bids.inference.resampling.products import Batch, RelabelledBases, SplitBasis

# Fills some voxels of the ratios (contrasts, batches, relabellings, voxels) from the data.
RatioWriter = Callable[[VoxelMatrix, slice, Map], None]

# The table of Z has an entry for each float32 ratio whose last 15 bits are 0: 256 to the octave.
_FINE_BITS = 15
_LEAST_RATIO, _GREATEST_RATIO = 2.0**-30, 2.0**21
_FIRST_ENTRY, _LAST_ENTRY = (
    int(np.float32(ratio).view(np.int32)) >> _FINE_BITS for ratio in (_LEAST_RATIO, _GREATEST_RATIO)
)


def row_ratios(
    hypotheses: Sequence[Hypothesis], model: Floats64, basis: SplitBasis, batches: Sequence[Batch]
) -> RatioWriter:
    """Prepare flips or permutations of independent rows, for contrasts of the orthonormal ``model``."""
    dtype = batches[0].factors.dtype
    relabelled = [RelabelledBases(basis, batch) for batch in batches]
    directions = [np.ascontiguousarray(hypothesis.tested, dtype) for hypothesis in hypotheses]
    leaks = [[bases.coordinates(tested) for bases in relabelled] for tested in directions]
    rotations = [(hypothesis.tested.T @ basis.whole).astype(dtype) for hypothesis in hypotheses]
    to_effects = [hypothesis.tested.T @ model for hypothesis in hypotheses]

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels):
            fit, residuals = model.T @ tile.values, np.empty(tile.values.shape, dtype)
            lengths = np.sqrt(tile.squares)
            left = _subtract(tile.values, model @ fit, 1 / lengths.clip(min=1e-300), residuals)
            parts = []
            for effects in (rotation @ fit for rotation in to_effects):
                scale = _inverse_lengths(left + column_squares(effects), tile)
                parts.append(((scale * lengths).astype(dtype)[np.newaxis], (scale * effects).astype(dtype)))
            for number, bases in enumerate(relabelled):
                shared = bases.coordinates(residuals)
                for part, leak, rotation, own in zip(parts, leaks, rotations, ratios, strict=False):
                    _combine(shared, *part, leak[number], rotation, own[number], tile.voxels.start)

    return write


def scaled_row_ratios(hypothesis: Hypothesis, basis: SplitBasis, batches: Sequence[Batch]) -> RatioWriter:
    """Prepare scaled permutations. They change the length of each contrast's residuals in another way."""
    dtype = batches[0].factors.dtype
    relabelled = [(RelabelledBases(basis, batch), np.square(batch.factors)) for batch in batches]
    rotation = (hypothesis.tested.T @ basis.whole).astype(dtype)

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels):
            residuals = _unit_residuals(tile, hypothesis).astype(dtype, copy=False)
            squares = np.square(residuals)
            for (bases, gains), rows in zip(relabelled, ratios[0], strict=False):
                own, scales = bases.coordinates(residuals), 1 / np.sqrt(gains @ squares).clip(min=1e-30)
                _combine(own, scales, residuals[:0], own, rotation, rows, tile.voxels.start)

    return write


def unit_ratios(hypothesis: ClusterRobustHypothesis, batches: Sequence[Batch]) -> RatioWriter:
    """Prepare flips or scaled permutations of units. Most of their cost is each contrast's own sandwich."""
    dtype, flipped = batches[0].factors.dtype, batches[0].places is None
    # The basis is 0 in the rows of a unit that does not bear on it, so any sign will do for them.
    of_rows = np.searchsorted(hypothesis.bearing[:-1], hypothesis.units)
    basis, loadings = np.ascontiguousarray(hypothesis.basis.T, dtype), hypothesis.loadings.astype(dtype)
    relabelled = [batch.factors.take(of_rows, axis=1)[:, np.newaxis] * basis for batch in batches if flipped]

    def write(data: VoxelMatrix, voxels: slice, ratios: Map) -> None:
        for tile in read_tiles(data, voxels):
            exact = _unit_residuals(tile, hypothesis)
            if not flipped:
                _permute_unit_means(exact, hypothesis, batches, ratios[0], tile.voxels.start)
                continue
            residuals, scores = exact.astype(dtype, copy=False), hypothesis.scores(exact).astype(dtype)
            for batch, bases, rows in zip(batches, relabelled, ratios[0], strict=False):
                coordinates = (bases.reshape(-1, len(exact)) @ residuals).reshape(*bases.shape[:2], -1)
                write_wald_ratios(coordinates, batch.factors, scores, loadings, rows, tile.voxels.start)

    return write


def _permute_unit_means(
    residuals: Floats64,
    hypothesis: ClusterRobustHypothesis,
    batches: Sequence[Batch],
    ratios: Map,
    first: int,
) -> None:
    """Units may differ in size, so only their mean residuals change places."""
    members, dtype = (hypothesis.averaging > 0).T, batches[0].factors.dtype
    means = hypothesis.averaging @ residuals
    inside = residuals - means[hypothesis.units]
    basis, bearing = hypothesis.basis, hypothesis.bearing
    means, coordinates, scores, sums, weights, loadings, unflipped = (
        np.ascontiguousarray(values, dtype)
        for values in (
            means,
            basis.T @ inside,
            hypothesis.scores(inside),
            basis.T @ members,
            hypothesis.scores(np.ones((len(basis), 1))),
            hypothesis.loadings,
            np.ones((1, len(bearing))),
        )
    )
    moved = np.empty_like(means)
    for batch, rows in zip(batches, ratios, strict=False):
        assert batch.places is not None
        for row, (gains, places) in enumerate(zip(batch.factors, batch.places, strict=True)):
            moved[places] = means * gains[:, np.newaxis]
            relabelled = (coordinates + sums @ moved)[np.newaxis]
            own = scores + weights * moved[bearing, np.newaxis]
            write_wald_ratios(relabelled, unflipped, own, loadings, rows[row:], first)


def _unit_residuals(tile: Tile, hypothesis: Hypothesis) -> Floats64:
    residuals = hypothesis.null_residuals(tile.values)
    residuals *= _inverse_lengths(column_squares(residuals), tile)
    return residuals


def _inverse_lengths(squares: Floats64, tile: Tile) -> Floats64:
    """What scales null residuals to length 1; 0 for a voxel that the nuisance terms explain wholly."""
    is_left = squares > ROUNDING_SHARE * tile.squares
    return np.asarray(np.divide(1, np.sqrt(squares), out=np.zeros_like(squares), where=is_left))


@kernel()
def _subtract(values: Floats64, fitted: Floats64, scales: Floats64, residuals: NDArray[Any]) -> Floats64:
    """Write the residuals, scaled into the range of float32, and return their unscaled sums of squares."""
    squares = np.zeros(scales.size)
    for row in range(len(values)):
        value, fit, residual = values[row], fitted[row], residuals[row]
        for i in range(scales.size):
            left = value[i] - fit[i]
            squares[i] += left * left
            residual[i] = left * scales[i]
    return squares


@kernel(fastmath={"contract"})
def _combine(
    shared: NDArray[Any],
    scales: NDArray[Any],
    effects: NDArray[Any],
    leaks: NDArray[Any],
    rotation: NDArray[Any],
    ratios: Map,
    first: int,
) -> None:
    """Write one contrast's ratios, from the voxel ``first`` on.

    Its coordinates are ``shared`` (p, relabellings, voxels) times ``scales`` (1 or relabellings, voxels),
    plus ``leaks`` (p, relabellings, k) times any ``effects`` (k, voxels). ``rotation`` (k, p) gives the
    tested ones.
    """
    (columns, count, width), rank = shared.shape, len(rotation)
    own, fitted = np.empty(width, shared.dtype), np.empty(width, shared.dtype)
    tested = np.empty((rank, width), shared.dtype)
    for row in range(count):
        fitted[:], tested[:], scale = 0, 0, scales[row % len(scales)]
        for column in range(columns):
            values = shared[column, row]
            for i in range(width):
                own[i] = values[i] * scale[i]
            for k in range(len(effects)):
                leak, effect = leaks[column, row, k], effects[k]
                for i in range(width):
                    own[i] += leak * effect[i]
            for i in range(width):
                fitted[i] += own[i] * own[i]
            for k in range(rank):
                weight, total = rotation[k, column], tested[k]
                for i in range(width):
                    total[i] += weight * own[i]
        own[:] = 0
        for k in range(rank):
            total = tested[k]
            for i in range(width):
                own[i] += total[i] * total[i]
        result, leading = ratios[row, first : first + width], tested[0]
        for i in range(width):
            unexplained = max(np.float32(np.float32(1) - fitted[i]), np.float32(LEAST_RESIDUAL_SHARE))
            ratio = np.sqrt(np.float32(own[i]) / unexplained)
            result[i] = -ratio if rank == 1 and leading[i] < 0 else ratio


class ZMaps:
    """Makes Z maps in a domain's layout from ratios, by table, and only where Z can pass ``least_z``."""

    def __init__(self, hypothesis: Hypothesis, layout: Layout, least_z: float) -> None:
        ratios = (np.arange(_FIRST_ENTRY, _LAST_ENTRY + 1, dtype=np.int32) << _FINE_BITS).view(np.float32)
        self._table = hypothesis.z(hypothesis.statistic(ratios.astype(np.float64)))
        self._least_ratio = float(ratios[max(0, int(np.searchsorted(self._table, least_z)) - 1)])
        self._unsigned = hypothesis.as_f
        self._cells = layout.cells
        self._shape = layout.shape

    def __call__(self, ratios: Map) -> Map:
        ratios = np.abs(ratios) if self._unsigned else ratios
        z = np.zeros(self._shape, np.float32)
        # A tail's peak always matters, however low it is.
        peaks = [peak for peak in (float(ratios.max()), -float(ratios.min())) if peak >= _LEAST_RATIO]
        _convert(self._table, ratios, min([self._least_ratio, *peaks]), self._cells, z.ravel())
        return z


@kernel()
def _convert(
    table: NDArray[np.float64], ratios: Map, least: float, cells: NDArray[np.uint32], z: Map
) -> None:
    bits = ratios.view(np.int32)
    for voxel in range(ratios.size):
        if abs(ratios[voxel]) >= least:
            entry = ((bits[voxel] & 0x7FFFFFFF) >> _FINE_BITS) - _FIRST_ENTRY
            weight = (bits[voxel] & (2**_FINE_BITS - 1)) / 2**_FINE_BITS
            first, second = table[np.uint64(entry)], table[np.uint64(entry + 1)]
            z[cells[voxel]] = math.copysign(1.0, ratios[voxel]) * (first + weight * (second - first))
