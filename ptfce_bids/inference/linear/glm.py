"""The voxelwise general linear model, fitted one block of voxels at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptfce_bids.core.threads import map_threads, single_threaded_blas, split
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.linear.hypotheses import (
    LEAST_RESIDUAL_SHARE,
    ROUNDING_SHARE,
    DesignBasis,
    Hypothesis,
)
from ptfce_bids.inference.linear.matrices import Tile, VoxelMatrix, block_width, column_squares, read_tiles
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, write_wald_ratios


@dataclass(frozen=True)
class ContrastMaps:
    """One contrast at each voxel. Where there is nothing to test, as in a constant one, stat and z are 0."""

    effect: Floats64 | None  # None for F
    stat: Floats64  # t for a contrast of one row, F for several
    z: Floats64


@dataclass(frozen=True)
class GlmFit:
    dof: float
    maps: tuple[ContrastMaps, ...]
    row_variances: Floats64  # of each row's residuals, as a share of each voxel's; NaN if the row leaves none


def fit_glm(
    data: VoxelMatrix,
    design: ArrayLike,
    contrasts: Sequence[ArrayLike],
    *,
    store_residuals: Callable[[slice, Map], None] | None = None,
    threads: int = 1,
) -> GlmFit:
    """Fit a design (subjects, p) by least squares and test each contrast (k, p).

    ``store_residuals`` is given each block's voxels and residuals, in any order and from any thread.
    """
    subjects, voxels = data.shape
    model = DesignBasis.of(design, subjects)
    hypotheses = [model.hypothesis(contrast) for contrast in contrasts]
    maps = tuple(
        ContrastMaps(np.empty(voxels) if hypothesis.rank == 1 else None, np.empty(voxels), np.empty(voxels))
        for hypothesis in hypotheses
    )
    rotations = [hypothesis.tested.T @ model.basis for hypothesis in hypotheses]

    def fit_tile(tile: Tile) -> tuple[Floats64, Floats64]:
        coordinates = model.basis.T @ tile.values
        # Residuals are formed outright: a difference of sums of squares would cancel under a large mean.
        residuals = np.subtract(tile.values, model.basis @ coordinates, out=tile.values)
        unexplained, rounding = column_squares(residuals), ROUNDING_SHARE * tile.squares
        for hypothesis, rotation, result in zip(hypotheses, rotations, maps, strict=True):
            _test(hypothesis, rotation @ coordinates, unexplained, rounding, result, tile.voxels)
        residuals[:, unexplained <= rounding] = 0
        return residuals, residuals

    variances = _fit_blocks(data, fit_tile, subjects, store_residuals, threads)
    return GlmFit(
        subjects - model.basis.shape[1], maps, _per_dof(variances, 1 - (model.basis**2).sum(axis=1))
    )


def fit_units(
    data: VoxelMatrix,
    hypothesis: ClusterRobustHypothesis,
    *,
    store_scores: Callable[[slice, Map], None] | None = None,
    threads: int = 1,
) -> GlmFit:
    """Test one contrast by its sandwich. ``store_scores`` is given the units' summed residuals."""
    voxels, basis, rank = data.shape[1], hypothesis.basis, hypothesis.rank
    maps = ContrastMaps(np.empty(voxels) if rank == 1 else None, np.empty(voxels), np.empty(voxels))
    unflipped = np.ones((1, len(hypothesis.bearing)))

    def fit_tile(tile: Tile) -> tuple[Floats64, Floats64]:
        residuals = hypothesis.null_residuals(tile.values)
        residuals[:, column_squares(residuals) <= ROUNDING_SHARE * tile.squares] = 0
        lengths = np.sqrt(column_squares(residuals))
        scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        coordinates, ratios = basis.T @ residuals, np.empty((1, lengths.size), np.float32)
        scores = hypothesis.scores(residuals) * scale
        write_wald_ratios(
            (coordinates * scale)[np.newaxis], unflipped, scores, hypothesis.loadings, ratios, 0
        )
        maps.stat[tile.voxels] = hypothesis.statistic(ratios[0].astype(np.float64))
        maps.z[tile.voxels] = np.where(lengths > 0, hypothesis.z(maps.stat[tile.voxels]), 0)
        if maps.effect is not None:
            maps.effect[tile.voxels] = coordinates[0] * hypothesis.effect_scale
        residuals -= basis @ coordinates
        return residuals, hypothesis.scores(residuals).reshape(-1, lengths.size)

    variances = _fit_blocks(data, fit_tile, len(hypothesis.bearing) * rank, store_scores, threads)
    left = 1 - (basis**2).sum(axis=1) - hypothesis.within / np.bincount(hypothesis.strata)[hypothesis.strata]
    return GlmFit(hypothesis.dof, (maps,), _per_dof(variances, left))


def _fit_blocks(
    data: VoxelMatrix,
    fit_tile: Callable[[Tile], tuple[Floats64, Floats64]],
    stored_rows: int,
    store: Callable[[slice, Map], None] | None,
    threads: int,
) -> Floats64:
    """Fit every tile, and return each row's share of the squared residuals.

    ``fit_tile`` gives a tile's residuals, and what to store.
    """
    subjects, voxels = data.shape

    def fit_block(part: slice) -> Floats64:
        block, shares = np.empty((stored_rows, part.stop - part.start), np.float32), np.zeros(subjects)
        for tile in read_tiles(data, part):
            residuals, block[:, tile.voxels.start - part.start : tile.voxels.stop - part.start] = fit_tile(
                tile
            )
            squares = np.square(residuals, out=residuals)
            totals = squares.sum(axis=0)
            shares += squares @ np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        if store is not None:
            store(part, block)
        return shares

    with single_threaded_blas():
        return np.asarray(
            np.sum(map_threads(fit_block, split(voxels, block_width(subjects)), threads), axis=0) / voxels
        )


def _per_dof(variances: Floats64, left: Floats64) -> Floats64:
    """Divide by each row's residual freedom, or high leverage would pass for a small variance."""
    return np.divide(variances, left, out=np.full_like(variances, np.nan), where=left > 1e-6)


def _test(
    hypothesis: Hypothesis,
    tested: Floats64,
    unexplained: Floats64,
    rounding: Floats64,
    maps: ContrastMaps,
    part: slice,
) -> None:
    explained = column_squares(tested)
    testable = explained + unexplained > rounding
    residual = np.sqrt(np.maximum(unexplained, LEAST_RESIDUAL_SHARE * (explained + unexplained)))
    length = tested[0] if hypothesis.rank == 1 else np.sqrt(explained)
    maps.stat[part] = hypothesis.statistic(
        np.divide(length, residual, out=np.zeros_like(length), where=testable)
    )
    maps.z[part] = np.where(testable, hypothesis.z(maps.stat[part]), 0)
    if maps.effect is not None:
        maps.effect[part] = length * hypothesis.effect_scale
