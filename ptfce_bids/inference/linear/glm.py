"""The voxelwise general linear model, fitted one block of voxels at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptfce_bids.core.threads import map_threads, single_threaded_blas, split
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.linear.hypotheses import ROUNDING_SHARE, DesignBasis, Hypothesis
from ptfce_bids.inference.linear.matrices import Tile, VoxelMatrix, block_width, column_squares, read_tiles
from ptfce_bids.inference.linear.residuals import Residuals

Store = Callable[[slice, Map], None]


@dataclass(frozen=True)
class ContrastMaps:
    """One contrast at each voxel. Where there is nothing to test, as in a constant one, all are 0."""

    effect: Floats64 | None  # None for F
    error: Floats64 | None  # the effect's standard error, if it was asked for
    stat: Floats64  # t or F
    z: Floats64
    partial: Floats64  # r for t, eta squared for F


@dataclass(frozen=True)
class GlmFit:
    """Some contrasts at each voxel, and what the model leaves."""

    dof: float
    maps: tuple[ContrastMaps, ...]
    residual_squares: Floats64  # summed over the rows, at each voxel
    row_variances: Floats64  # of each row's residuals, as a share of each voxel's; NaN if the row leaves none


def fit_glm(
    data: VoxelMatrix,
    design: ArrayLike,
    contrasts: Sequence[ArrayLike],
    *,
    store_residuals: Store | None = None,
    threads: int = 1,
) -> GlmFit:
    """`fit_hypotheses` for independent rows, from a design and its contrasts.

    Parameters
    ----------
    data : VoxelMatrix of shape (rows, voxels)
    design : array_like of shape (rows, p)
    contrasts : sequence of array_like of shape (k, p)
    store_residuals : callable, optional
        It is given each block's voxels and residuals, in any order and from any thread.
    threads : int, default 1

    Returns
    -------
    GlmFit
    """
    model = DesignBasis.of(design, data.shape[0])
    hypotheses = [model.hypothesis(contrast) for contrast in contrasts]
    return fit_hypotheses(data, hypotheses, store_scores=store_residuals, threads=threads)


def fit_hypotheses(
    data: VoxelMatrix,
    hypotheses: Sequence[Hypothesis],
    errors: Sequence[Hypothesis | None] | None = None,
    *,
    store_scores: Store | Residuals | None = None,
    threads: int = 1,
) -> GlmFit:
    """Fit a model by least squares, and test hypotheses in one pass through the data.

    Parameters
    ----------
    data : VoxelMatrix of shape (rows, voxels)
    hypotheses : sequence of Hypothesis
        One, or several that share their residuals.
    errors : sequence of Hypothesis or None, optional
        For each, the estimator of its standard error, if one is wanted.
    store_scores : callable or Residuals, optional
        A function is given each block's voxels and `Hypothesis.scores`, in any order and from any thread.
        `Residuals` in the first hypothesis's basis are completed, if its rows are independent.
    threads : int, default 1
    """
    n_rows, n_voxels = data.shape
    model = hypotheses[0]
    basis = model.basis
    estimators = errors or [None] * len(hypotheses)
    rotations = [hypothesis.tested.T @ basis for hypothesis in hypotheses]
    residual_squares = np.empty(n_voxels)
    maps = tuple(
        ContrastMaps(
            effect=np.empty(n_voxels) if hypothesis.is_t else None,
            error=np.empty(n_voxels) if estimator else None,
            stat=np.empty(n_voxels),
            z=np.empty(n_voxels),
            partial=np.empty(n_voxels),
        )
        for hypothesis, estimator in zip(hypotheses, estimators, strict=True)
    )

    def fit_tile(tile: Tile) -> tuple[Floats64, Floats64]:
        values = model.centred(tile.values)
        coordinates = basis.T @ values
        # Residuals are formed outright: a difference of sums of squares would cancel under a large mean.
        residuals = np.subtract(values, basis @ coordinates, out=values)
        unexplained = column_squares(residuals)
        rounding = ROUNDING_SHARE * tile.squares
        is_fitted_exactly = unexplained <= rounding
        residuals[:, is_fitted_exactly] = 0
        if isinstance(store_scores, Residuals):
            store_scores.coordinates[:, tile.voxels] = coordinates
            store_scores.is_fitted_exactly[tile.voxels] = is_fitted_exactly
        residual_squares[tile.voxels] = unexplained
        scores = model.scores(residuals)
        for hypothesis, estimator, rotation, own in zip(hypotheses, estimators, rotations, maps, strict=True):
            _test(hypothesis, rotation @ coordinates, scores, unexplained, rounding, own, tile.voxels)
            if estimator and own.error is not None:
                variance = estimator.variance(scores if estimator is model else estimator.scores(residuals))
                own.error[tile.voxels] = estimator.effect_scale * np.sqrt(variance)
        return residuals, scores

    def fit_block(part: slice) -> Floats64:
        stored = np.empty((model.n_scores, part.stop - part.start), np.float32)
        shares = np.zeros(n_rows)
        for tile in read_tiles(data, part):
            residuals, scores = fit_tile(tile)
            if callable(store_scores):
                columns = slice(tile.voxels.start - part.start, tile.voxels.stop - part.start)
                stored[:, columns] = scores.reshape(len(stored), -1)
            squares = np.square(residuals, out=residuals)
            totals = squares.sum(axis=0)
            shares += squares @ np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        if callable(store_scores):
            store_scores(part, stored)
        return shares

    with single_threaded_blas():
        shares = np.sum(map_threads(fit_block, split(n_voxels, block_width(n_rows)), threads), axis=0)
    # Each row's residual freedom is allowed for, or high leverage would pass for a small variance.
    freedom = 1 - model.leverages
    is_known = (freedom > 1e-6) & (n_voxels > 0)
    variances = np.divide(shares, n_voxels * freedom, out=np.full(n_rows, np.nan), where=is_known)
    return GlmFit(model.dof, maps, residual_squares, variances)


def _test(
    hypothesis: Hypothesis,
    tested: Floats64,
    scores: Floats64,
    unexplained: Floats64,
    rounding: Floats64,
    maps: ContrastMaps,
    part: slice,
) -> None:
    explained = column_squares(tested)
    testable = explained + unexplained > rounding
    total = np.where(testable, explained + unexplained, np.inf)
    ratio = np.where(testable, hypothesis.ratio(tested, scores, unexplained), 0)
    maps.stat[part] = hypothesis.statistic(ratio)
    maps.z[part] = np.where(testable, hypothesis.z(maps.stat[part]), 0)
    maps.partial[part] = tested[0] / np.sqrt(total) if hypothesis.is_t else explained / total
    if maps.effect is not None:
        maps.effect[part] = tested[0] * testable * hypothesis.effect_scale
