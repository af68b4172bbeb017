"""The cluster-robust (CR2) t and F, for rows that come in independent units, such as families or subjects.

Each unit's residuals are summed into a *score*, and the scores' spread is the estimate's variance. The sums
undo the shrinking of residuals by the fit (Bell and McCaffrey 2002). The degrees of freedom are
Satterthwaite's for t, and Hotelling's for F (Pustejovsky and Tipton 2018).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Codes, Floats64, Map
from ptfce_bids.inference.linear.hypotheses import LEAST_RESIDUAL_SHARE, DesignBasis, Hypothesis

_TOLERANCE = 1e-8  # on the components of unit vectors
_STRIP = 256  # voxels whose sums stay in the fastest cache
Within = bool | tuple[int, ...] | None  # `hypothesis_of` explains it


@dataclass(frozen=True)
class ClusterRobustHypothesis(Hypothesis):
    """A contrast tested by its sandwich. Its ratio is the root of Wald's statistic: for one row, t itself."""

    units: Codes  # of each row
    within: bool  # each stratum's mean is removed, so differences between units play no part
    bearing: Codes  # the units that the model sees; one row alone says nothing of change
    averaging: Any  # sparse (units, rows)
    summing: Any  # sparse (bearing × k, rows): from residuals to scores
    loadings: Floats64  # (bearing, k, p): the scores of the basis's own columns
    wishart_dof: float
    strata: Codes  # of each row: its unit, or its subject in a family
    strata_averaging: Any  # sparse (strata, rows)

    @property
    def dof(self) -> float:
        return self.wishart_dof - self.rank + 1

    def statistic(self, ratio: Floats64) -> Floats64:
        return ratio if self.is_t else ratio**2 * self.dof / (self.wishart_dof * self.rank)

    def null_residuals(self, values: Floats64) -> Floats64:
        if self.within:
            values -= (self.strata_averaging @ values)[self.strata]
        return super().null_residuals(values)

    def scores(self, residuals: Floats64) -> Floats64:
        """Each unit's summed residuals, (bearing, k, voxels)."""
        return np.asarray(self.summing @ residuals).reshape(len(self.bearing), self.rank, -1)


def hypothesis_of(
    design: ArrayLike, contrast: ArrayLike, units: ArrayLike | None, within: Within = None
) -> Hypothesis:
    """What a contrast tests: cluster-robust, if there are ``units``.

    ``units`` has a code from 0 for each row, or is None if the rows are independent. ``within`` says
    whether to estimate from the changes within units alone; by default, wherever they can answer it.
    For the changes within parts of units, such as a family's subjects, it is each row's part, from 0.
    """
    matrix = np.asarray(design, np.float64)
    pooled = DesignBasis.of(matrix, len(matrix)).hypothesis(contrast)
    if units is None:
        return pooled
    from scipy import sparse  # slow to import

    codes, rows = np.asarray(units, np.int64), np.arange(len(matrix))
    strata = np.array(within, np.int64) if isinstance(within, tuple) else codes
    averaging, strata_averaging = (
        sparse.csr_array((1 / np.bincount(sets)[sets], (sets, rows))) for sets in (codes, strata)
    )
    inside = None if within is False else within_units(matrix, contrast, strata)
    if within and inside is None:
        raise DataError("The changes within units cannot estimate it.")
    plain = inside or pooled
    bearing = _units_seen(plain.basis, codes)
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    basis = plain.basis
    weights = [corrected_weights(basis[members[unit]], plain.rank) for unit in bearing]
    loadings = np.array([part @ basis[members[unit]] for part, unit in zip(weights, bearing, strict=True)])
    order = np.argsort(np.concatenate([members[unit] for unit in bearing] + [rows[~np.isin(codes, bearing)]]))
    summing = sparse.block_diag(weights, format="csc")
    summing.resize((len(bearing) * plain.rank, len(rows)))
    dof = float(wishart_dof(np.array([part @ part.T for part in weights]), loadings))
    if not dof - plain.rank + 1 > _TOLERANCE:
        raise DataError(
            f"Its {len(bearing)} units are too few to estimate the error of {plain.rank} differences at once."
            if plain.rank > 1
            else "No two units can be compared for it, so its error cannot be estimated."
        )
    return ClusterRobustHypothesis(
        plain.tested,
        plain.nuisance,
        plain.effect_scale,
        codes,
        inside is not None,
        bearing,
        averaging,
        summing[:, order].tocsr(),
        loadings,
        dof,
        strata,
        strata_averaging,
    )


def within_units(matrix: Floats64, contrast: ArrayLike, units: Codes) -> Hypothesis | None:
    """The hypothesis in a model with a mean for each unit, if the changes within units can answer it."""
    lengths = np.linalg.norm(matrix, axis=0)
    basis, sizes, directions = np.linalg.svd(deviations(matrix / lengths, units), full_matrices=False)
    kept = sizes > _TOLERANCE
    if not _spans(directions[kept], np.atleast_2d(contrast) / lengths):
        return None
    return DesignBasis(basis[:, kept], directions[kept].T / sizes[kept] / lengths[:, None]).hypothesis(
        contrast
    )


def deviations(matrix: Floats64, units: Codes) -> Floats64:
    """Each row less the mean of its unit."""
    sums = np.zeros((units.max() + 1, matrix.shape[1]))
    np.add.at(sums, units, matrix)
    return np.asarray(matrix - sums[units] / np.bincount(units)[units, None])


def _spans(directions: Floats64, contrast: Floats64) -> bool:
    outside = contrast - contrast @ directions.T @ directions
    return bool(np.all(np.linalg.norm(outside, axis=1) <= 1e-6 * np.linalg.norm(contrast, axis=1)))


def _units_seen(columns: Floats64, units: Codes) -> Codes:
    return np.unique(units[np.abs(columns).max(axis=1) > _TOLERANCE])


def corrected_weights(block: Floats64, rank: int) -> Floats64:
    """The tested directions times (I - H)^(-1/2), (..., k, rows), from a unit's ``block`` of the basis."""
    vectors, lengths, _ = np.linalg.svd(block, full_matrices=False)
    left = 1 - lengths[..., np.newaxis, :] ** 2
    gains = np.where(left > _TOLERANCE, np.maximum(left, _TOLERANCE) ** -0.5, 0)  # a pseudo-inverse
    return np.asarray((block[..., :rank].mT @ vectors * gains) @ vectors.mT)


def wishart_dof(squares: Floats64, loadings: Floats64) -> Floats64:
    """Match the total variance of the sandwich, under equal and independent errors, to a Wishart matrix's.

    The scores of units g and h have the covariance ``squares[g]`` (if g is h) less ``loadings[g] @
    loadings[h].T``. Sums over all pairs of units are taken through the model's columns, which are far fewer.
    Further axes in front are those of several models.
    """
    fitted = loadings @ loadings.mT
    variances, axes = np.linalg.eigh((squares - fitted).sum(axis=-3))
    whiten = (axes / np.sqrt(variances.clip(min=_TOLERANCE))[..., np.newaxis, :]).mT[..., np.newaxis, :, :]
    own, fitted = whiten @ (squares - fitted) @ whiten.mT, whiten @ fitted @ whiten.mT
    rank, total, last = variances.shape[-1], np.zeros(variances.shape[:-1]), (-3, -2, -1)
    for sign, blocks in ((1, own), (-1, fitted)):
        total += sign * (np.sum(blocks**2, last) + np.sum(np.trace(blocks, axis1=-2, axis2=-1) ** 2, -1))
    by_row = (whiten @ loadings).swapaxes(-3, -2)
    for row in range(rank):
        products = by_row[..., row : row + 1, :, :].mT @ by_row
        total += np.sum(products * (products + products.mT), last)
    dof = rank * (rank + 1) / np.where(variances.min(axis=-1) < _TOLERANCE, np.inf, total)
    return np.asarray(dof.round(9))  # so that n pairs have just n - 1


@kernel(fastmath={"contract"})
def write_wald_ratios(
    coordinates: NDArray[Any],
    signs: NDArray[Any],
    scores: NDArray[Any],
    loadings: NDArray[Any],
    ratios: Map,
    first: int,
) -> None:
    """The ratio under each row of ``signs`` (flips, units), written from the voxel ``first`` on.

    ``scores`` (units, k, voxels) are those of the null model's residuals, and ``coordinates`` (flips, p,
    voxels) those of the flipped residuals in the basis. Refitting takes ``loadings @ coordinates`` off the
    flipped scores.
    """
    n_units, rank, columns = loadings.shape
    refitted, variance = np.empty((rank, _STRIP), scores.dtype), np.empty((rank, rank, _STRIP), scores.dtype)
    for start in range(0, scores.shape[2], _STRIP):
        stop = min(start + _STRIP, scores.shape[2])
        for flip in range(len(signs)):
            variance[:] = 0
            for unit in range(n_units):
                for row in range(rank):
                    score, before, sign = refitted[row], scores[unit, row, start:stop], signs[flip, unit]
                    for i in range(before.size):
                        score[i] = sign * before[i]
                    for column in range(columns):
                        fit, loading = coordinates[flip, column, start:stop], loadings[unit, row, column]
                        for i in range(fit.size):
                            score[i] -= loading * fit[i]
                    for other in range(row + 1):
                        total, partner = variance[row, other], refitted[other]
                        for i in range(before.size):
                            total[i] += score[i] * partner[i]
            for row in range(rank):  # assigning a slice would take numba many seconds to compile
                for i in range(stop - start):
                    refitted[row, i] = coordinates[flip, row, start + i]
            _solve(variance, refitted, ratios[flip, first + start : first + stop])


@kernel(fastmath={"contract"})
def _solve(variance: NDArray[Any], estimates: NDArray[Any], ratios: Map) -> None:
    """The root of estimates' variance⁻¹ estimates, by elimination, which spoils both. It is signed for t."""
    rank = len(estimates)
    ratios[:] = 0
    for row in range(rank):
        pivot, estimate = variance[row, row], estimates[row]
        for i in range(ratios.size):
            pivot[i] = max(pivot[i], LEAST_RESIDUAL_SHARE * estimate[i] ** 2, 1e-30)
            ratios[i] += estimate[i] ** 2 / pivot[i] / rank
        for later in range(row + 1, rank):
            for i in range(ratios.size):
                factor = variance[later, row, i] / pivot[i]
                estimates[later, i] -= factor * estimate[i]
                for between in range(row + 1, later + 1):
                    variance[later, between, i] -= factor * variance[between, row, i]
    for i in range(ratios.size):
        root = min(math.sqrt(ratios[i] * rank), LEAST_RESIDUAL_SHARE**-0.5)
        ratios[i] = -root if rank == 1 and estimates[0, i] < 0 else root
