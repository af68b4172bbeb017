"""The balance of a contrast: which rows carry it, whether it is unbalanced, and how much they vary.

Everything follows from the spans of the hypothesis, so no coding of the design can change it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.threads import map_threads, single_threaded_blas, split
from ptfce_bids.core.types import Floats64
from ptfce_bids.inference.linear.hypotheses import ROUNDING_SHARE, Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix, block_width, read_tiles

# A contrast's weights are unbalanced from the skewness of 3 against 5, or a kurtosis well above a normal
# covariate's. Neither matters if so many units carry it that its estimate is nearly normal.
_SKEWNESS = 0.5
_INHERITED_SKEW = 0.05
_KURTOSIS = 3.0
_MANY_UNITS = 50
_LEADING_SHARE = 0.99  # of the leverage; the other units are bystanders
_GROUP_SHARE = 0.2  # of one tested direction: each cell of a balanced 2 × 2 interaction has 0.25
_STEPS = 5
_PASSES = 3
_TOLERANCE = 1e-7


def effective_rows(hypothesis: Hypothesis) -> float:
    """The effective sample size: the number of equally weighted rows that these leverages amount to."""
    leverages = (hypothesis.tested**2).sum(axis=1)
    return float(hypothesis.rank / (leverages**2).sum())


def is_unbalanced(weights: Floats64) -> bool:
    """Whether skewed errors would mislead sign flips, for tested directions (units, k).

    With weights q of length 1, an estimate inherits Σq³ of the errors' skew, which flips take to be 0. For
    several directions this is the skewness of Móri, Rohatgi and Székely (1993), which equal groups lack.
    """
    leverages = (weights**2).sum(axis=1)
    rank = weights.shape[1]
    n_leading = 1 + np.searchsorted(np.sort(leverages)[::-1].cumsum(), _LEADING_SHARE * leverages.sum())
    skew = np.linalg.norm(leverages @ weights) / math.sqrt(rank)
    effective = rank / (leverages**2).sum()
    return bool(
        skew > max(_INHERITED_SKEW, _SKEWNESS / math.sqrt(n_leading)) + _TOLERANCE
        or effective < min(_MANY_UNITS, n_leading / rank / _KURTOSIS) - _TOLERANCE
    )


def smallest_group(hypothesis: Hypothesis, below: int) -> NDArray[np.intp] | None:
    """The rows of the smallest group that carries the contrast, if it has fewer than ``below``.

    A group is any set of rows that has a mean of its own in the model: the hat matrix keeps its indicator.
    From each row that weighs enough, those that the hat matrix ties to it most are taken until they settle.
    """
    basis = hypothesis.basis
    tested = hypothesis.tested
    seeds = np.flatnonzero((tested**2).sum(axis=1) >= _GROUP_SHARE / below)
    ties = basis[seeds] @ basis.T
    for size in range(1, min(below, len(basis)) if seeds.size else 0):
        pulls = np.vstack([ties, np.abs(ties)])  # within a group that has its own slope, some are negative
        for _ in range(_STEPS):
            groups = np.argpartition(-pulls, size - 1, axis=1)[:, :size]
            sums = basis[groups].sum(axis=1)
            pulls = sums @ basis.T
        is_group = (sums**2).sum(axis=1) > size - _TOLERANCE
        shares = is_group * (sums[:, : hypothesis.rank] ** 2).sum(axis=1) / size
        if shares.max() > _GROUP_SHARE + _TOLERANCE:
            return np.asarray(groups[shares.argmax()])
    return None


def unit_residual_sds(data: VoxelMatrix, hypothesis: Hypothesis, threads: int = 1) -> Floats64:
    """The relative SD of each unit's errors: its mean residual's, over all voxels, as the design predicts it.

    So each group has its own, and a covariate may bring a trend. An effect does not add to it. Scaling each
    voxel's residuals, and the fit's mixing of rows, draw the SDs together, so each pass corrects the last.
    """
    basis = hypothesis.basis
    columns = hypothesis.between_units(basis)
    sizes = np.bincount(hypothesis.units).astype(float)
    leverages = (columns**2).sum(axis=1)
    variances = np.ones(len(sizes))
    predictors = np.column_stack(
        [columns / np.sqrt(sizes)[:, np.newaxis], np.ones(len(sizes)), np.log(sizes)]
    )

    def shares_of(block: slice) -> Floats64:
        shares = np.zeros(len(columns))
        for tile in read_tiles(data, block):
            residuals = np.subtract(tile.values, basis @ (basis.T @ tile.values), out=tile.values)
            squares = np.square(hypothesis.between_units(residuals))
            totals = (1 / variances) @ squares
            shares += squares @ np.divide(
                1, totals, out=0 * totals, where=totals > ROUNDING_SHARE * tile.squares
            )
        return shares

    for _ in range(_PASSES):
        with single_threaded_blas():
            shares = np.sum(
                map_threads(shares_of, split(data.shape[1], block_width(len(basis))), threads), axis=0
            )
        known = (leverages < 1 - 1e-6) & (shares > 0)
        if not known.any():
            break
        mixed = (columns @ (columns.T * variances @ columns) * columns).sum(axis=1)
        logs = np.log(shares[known] / (variances * (1 - 2 * leverages) + mixed)[known])
        excess = np.zeros(len(columns))  # a unit that leaves no residual is taken to be typical
        excess[known] = logs - logs.mean()
        variances *= np.exp(predictors @ np.linalg.lstsq(predictors, excess, rcond=_TOLERANCE)[0])
    return np.asarray(np.sqrt(variances / sizes))
