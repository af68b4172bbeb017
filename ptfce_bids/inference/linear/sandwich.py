"""The cluster-robust (CR2) t and F, for rows that come in independent units, such as families or subjects.

Each unit's residuals are summed into a *score*, and the scores' scatter is the estimate's variance. The sums
undo the shrinking of residuals by the fit (Bell and McCaffrey 2002). The degrees of freedom are
Satterthwaite's for t, and Hotelling's for F (Pustejovsky and Tipton 2018).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Codes, Floats64, Map
from ptfce_bids.inference.linear.hypotheses import LEAST_RESIDUAL_SHARE, DesignBasis, Hypothesis
from ptfce_bids.inference.linear.matrices import column_squares
from ptfce_bids.inference.runs import load_run, store_run, zero_run
from ptfce_bids.inference.trees.intrinsics import RUN

_TOLERANCE = 1e-8  # on the components of unit vectors
_STRIP = 2 * RUN  # voxels whose sums stay in registers
_MIN_SCORE_DOF = 3  # smoothness cannot be estimated from fewer
Within = bool | tuple[int, ...] | None  # `hypothesis_of` explains it


@dataclass(frozen=True)
class ClusterRobustHypothesis(Hypothesis):
    """A contrast tested by its sandwich. Its ratio is the root of Wald's statistic: for one row, t itself."""

    # field() keeps the base class's values of these three from becoming their defaults.
    units: Codes = field()  # of each row
    within: bool = field()  # each stratum's mean is removed, so differences between units play no part
    informative_units: Codes = field()  # those that the model sees; one row alone says nothing of change
    averaging: Any  # sparse (units, rows)
    summing: Any  # sparse (informative units × k, rows): from residuals to scores
    loadings: Floats64  # (informative units, k, p): the scores of the basis's own columns
    wishart_dof: float
    strata: Codes  # of each row: its unit, or its subject in a family
    strata_averaging: Any  # sparse (strata, rows)

    shares_residuals: ClassVar[bool] = False

    @property
    def dof(self) -> float:
        return self.wishart_dof - self.rank + 1

    @property
    def n_scores(self) -> int:
        return len(self.informative_units) * self.rank

    @property
    def score_dof(self) -> float:
        return min(max(self.wishart_dof * self.rank, _MIN_SCORE_DOF), self.n_scores)

    @property
    def leverages(self) -> Floats64:
        return np.asarray(super().leverages + self.within / np.bincount(self.strata)[self.strata])

    def statistic(self, ratio: Floats64) -> Floats64:
        return ratio if self.is_t else ratio**2 * self.dof / (self.wishart_dof * self.rank)

    def centred(self, values: Floats64) -> Floats64:
        if self.within:
            values -= (self.strata_averaging @ values)[self.strata]
        return values

    def between_units(self, values: Floats64) -> Floats64:
        return np.asarray(self.averaging @ values * np.sqrt(np.bincount(self.units))[:, np.newaxis])

    def unit_kinds(self, design: NDArray[Any]) -> NDArray[Any]:
        return np.arange(self.units.max() + 1)

    def scores(self, residuals: Floats64) -> Floats64:
        """Each unit's summed residuals, (informative units, k, voxels)."""
        return np.asarray(self.summing @ residuals).reshape(len(self.informative_units), self.rank, -1)

    def variance(self, scores: Floats64) -> Floats64:
        return column_squares(scores[:, 0])

    def ratio(self, tested: Floats64, scores: Floats64, unexplained: Floats64) -> Floats64:
        lengths = np.sqrt(column_squares(tested) + unexplained)
        scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        ratios = np.empty((1, lengths.size), np.float32)
        unflipped = np.ones((1, len(scores)))
        fitted_already = np.zeros((len(scores), self.rank, self.rank))
        coordinates = (tested * scale)[:, np.newaxis]
        write_wald_ratios(coordinates, unflipped, scores * scale, fitted_already, ratios, 0)
        return np.asarray(ratios[0], np.float64)


def hypothesis_of(
    design: ArrayLike, contrast: ArrayLike, units: ArrayLike | None, within: Within = None
) -> Hypothesis:
    """What a contrast tests: cluster-robust, if there are ``units``.

    Parameters
    ----------
    design : array_like of shape (rows, p)
    contrast : array_like of shape (k, p)
    units : array_like of shape (rows,), or None
        A code from 0 for each row; None if the rows are independent. With a unit for each row, the sandwich
        is HC2.
    within : bool or tuple of int, optional
        Whether to estimate from the changes within units alone; by default, wherever they can answer it.
        For the changes within parts of units, such as a family's subjects, it is each row's part, from 0.

    Raises
    ------
    DataError
        If the contrast, or its error, cannot be estimated.
    """
    matrix = np.asarray(design, np.float64)
    pooled = DesignBasis.of(matrix, len(matrix)).hypothesis(contrast)
    if units is None:
        return pooled
    codes = np.asarray(units, np.int64)
    strata = np.array(within, np.int64) if isinstance(within, tuple) else codes
    inside = None if within is False else within_units(matrix, contrast, strata)
    if within and inside is None:
        raise DataError("The changes within units cannot estimate it.")
    return with_sandwich(inside or pooled, codes, strata if inside else None)


def with_sandwich(plain: Hypothesis, units: Codes, strata: Codes | None = None) -> ClusterRobustHypothesis:
    """A hypothesis with the cluster-robust error. Its bases lack the means of any ``strata``."""
    from scipy import sparse  # slow to import

    basis = plain.basis
    rank = plain.rank
    n_rows = len(basis)
    n_units = int(units.max()) + 1
    weights = unshrunk(basis, units, plain.tested)
    squares = np.empty((n_units, rank, rank))
    loadings = np.empty((n_units, rank, basis.shape[1]))
    for some, rows in units_by_size(units):
        squares[some] = weights[rows].mT @ weights[rows]
        loadings[some] = weights[rows].mT @ basis[rows]
    informative = np.unique(units[np.abs(basis).max(axis=1) > _TOLERANCE])
    loadings = loadings[informative]
    dof = float(wishart_dof(squares[informative], loadings))
    if not dof - rank + 1 > _TOLERANCE:
        raise DataError(
            f"Its {len(informative)} units are too few to estimate the error of {rank} differences at once."
            if rank > 1
            else "No two units can be compared for it, so its error cannot be estimated."
        )
    score_of = units[:, np.newaxis] * rank + np.arange(rank)
    summing = sparse.csr_array((weights.ravel(), (score_of.ravel(), np.arange(n_rows).repeat(rank))))

    def averaging(sets: Codes) -> Any:
        return sparse.csr_array((1 / np.bincount(sets)[sets], (sets, np.arange(n_rows))))

    return ClusterRobustHypothesis(
        plain.tested,
        plain.nuisance,
        plain.effect_scale,
        as_f=plain.as_f,
        units=units,
        within=strata is not None,
        informative_units=informative,
        averaging=averaging(units),
        summing=summing[(informative[:, np.newaxis] * rank + np.arange(rank)).ravel()],
        loadings=loadings,
        wishart_dof=dof,
        strata=units if strata is None else strata,
        strata_averaging=averaging(units if strata is None else strata),
    )


def within_units(matrix: Floats64, contrast: ArrayLike, units: Codes) -> Hypothesis | None:
    """The hypothesis in a model with a mean for each unit, if the changes within units can answer it.

    Parameters
    ----------
    matrix : array of shape (rows, p)
        The design.
    contrast : array_like of shape (k, p)
    units : array of shape (rows,)
        A code from 0 for each row.

    Returns
    -------
    Hypothesis or None
    """
    lengths = np.linalg.norm(matrix, axis=0)
    basis, sizes, directions = np.linalg.svd(deviations(matrix / lengths, units), full_matrices=False)
    kept = sizes > _TOLERANCE
    if not _spans(directions[kept], np.atleast_2d(contrast) / lengths):
        return None
    return DesignBasis(basis[:, kept], directions[kept].T / sizes[kept] / lengths[:, None]).hypothesis(
        contrast
    )


def deviations(matrix: Floats64, units: Codes) -> Floats64:
    """Each row less the mean of its unit.

    Parameters
    ----------
    matrix : array of shape (rows, columns)
    units : array of shape (rows,)
        A code from 0 for each row.

    Returns
    -------
    array of shape (rows, columns)
    """
    sums = np.zeros((units.max() + 1, matrix.shape[1]))
    np.add.at(sums, units, matrix)
    return np.asarray(matrix - sums[units] / np.bincount(units)[units, None])


def _spans(directions: Floats64, contrast: Floats64) -> bool:
    outside = contrast - contrast @ directions.T @ directions
    return bool(np.all(np.linalg.norm(outside, axis=1) <= 1e-6 * np.linalg.norm(contrast, axis=1)))


def units_by_size(units: Codes) -> Iterator[tuple[Codes, Codes]]:
    """For each size of unit, those units and their rows, (units, size)."""
    sizes = np.bincount(units)
    order = np.argsort(units, kind="stable")
    starts = sizes.cumsum() - sizes
    for size in np.unique(sizes[sizes > 0]):
        some = np.flatnonzero(sizes == size)
        yield some, order[starts[some, np.newaxis] + np.arange(size)]


def unshrunk(basis: Floats64, units: Codes, values: Floats64) -> Floats64:
    """Multiply each unit's rows of ``values`` (rows, columns) by its (I - H)^(-1/2).

    That undoes the shrinking of residuals by a fit to the orthonormal ``basis`` (rows, p).
    """
    result = np.empty_like(values)
    for _, rows in units_by_size(units):
        result[rows] = _unshrunk_block(basis[rows], values[rows])
    return result


def corrected_weights(block: Floats64, rank: int) -> Floats64:
    """The tested directions times (I - H)^(-1/2), (..., k, rows), from a unit's ``block`` of the basis."""
    return _unshrunk_block(block, block[..., :rank]).mT


def _unshrunk_block(block: Floats64, values: Floats64) -> Floats64:
    def gains(leverages: Floats64) -> Floats64:
        left = 1 - leverages[..., np.newaxis]
        return np.where(left > _TOLERANCE, np.maximum(left, _TOLERANCE) ** -0.5, 0)  # a pseudo-inverse

    if block.shape[-2] == 1:  # decomposing each single row would take far longer
        return values * gains(np.square(block).sum(axis=-1))
    vectors, lengths, _ = np.linalg.svd(block, full_matrices=False)
    return np.asarray(values + vectors @ ((gains(lengths**2) - 1) * (vectors.mT @ values)))


def wishart_dof(squares: Floats64, loadings: Floats64) -> Floats64:
    """Match the total variance of the sandwich, under equal and independent errors, to a Wishart matrix's.

    The scores of units g and h have the covariance ``squares[g]`` (if g is h) less ``loadings[g] @
    loadings[h].T``. Sums over all pairs of units are taken through the model's columns, which are far fewer.
    Further axes in front are those of several models.
    """
    fitted = loadings @ loadings.mT
    variances, axes = np.linalg.eigh((squares - fitted).sum(axis=-3))
    whiten = (axes / np.sqrt(variances.clip(min=_TOLERANCE))[..., np.newaxis, :]).mT[..., np.newaxis, :, :]
    own = whiten @ (squares - fitted) @ whiten.mT
    fitted = whiten @ fitted @ whiten.mT
    rank = variances.shape[-1]
    total = np.zeros(variances.shape[:-1])
    last = (-3, -2, -1)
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

    ``scores`` (units, k, voxels) are those of the null model's residuals, and ``coordinates`` (p, flips, at
    least as many voxels) those of the flipped residuals in the basis. Refitting takes ``loadings @
    coordinates`` off the flipped scores.
    """
    n_units, rank, columns = loadings.shape
    before = np.zeros((n_units, rank, _STRIP), scores.dtype)
    refitted = np.empty_like(before)
    fit = np.zeros((columns, _STRIP), scores.dtype)
    variance = np.empty((rank, rank, _STRIP), scores.dtype)
    solved = np.empty(_STRIP, np.float32)
    for start in range(0, scores.shape[2], _STRIP):
        count = min(_STRIP, scores.shape[2] - start)
        for unit in range(n_units):
            for row in range(rank):
                for i in range(count):
                    before[unit, row, i] = scores[unit, row, np.uint64(start + i)]
        for flip in range(len(signs)):
            for column in range(columns):
                for i in range(count):
                    fit[column, i] = coordinates[column, flip, np.uint64(start + i)]
            for row in range(rank):
                _refit_scores(before, signs, flip, loadings, fit, row, refitted, variance)
            _solve(variance, fit, solved)
            for i in range(count):
                ratios[flip, np.uint64(first + start + i)] = solved[i]


@kernel(inline="always")
def _refit_scores(
    before: NDArray[Any],
    signs: NDArray[Any],
    flip: int,
    loadings: NDArray[Any],
    fit: NDArray[Any],
    row: int,
    refitted: NDArray[Any],
    variance: NDArray[Any],
) -> None:
    """Write a strip's ``refitted`` scores for one ``row`` of the contrast, and that row of ``variance``.

    The earlier rows must be written already. A strip is a left and a right run.
    """
    n_units, rank, columns = loadings.shape
    left_total = right_total = zero_run(fit)
    for unit in range(n_units):
        at = (unit * rank + row) * _STRIP
        left = signs[flip, unit] * load_run(before, at)
        right = signs[flip, unit] * load_run(before, at + RUN)
        for column in range(columns):
            left -= loadings[unit, row, column] * load_run(fit, column * _STRIP)
            right -= loadings[unit, row, column] * load_run(fit, column * _STRIP + RUN)
        store_run(refitted, at, left)
        store_run(refitted, at + RUN, right)
        left_total += left * left
        right_total += right * right
    store_run(variance, (row * rank + row) * _STRIP, left_total)
    store_run(variance, (row * rank + row) * _STRIP + RUN, right_total)
    for other in range(row):
        for half in range(0, _STRIP, RUN):
            total = zero_run(fit)
            for at in range(half, refitted.size, rank * _STRIP):
                total += load_run(refitted, at + row * _STRIP) * load_run(refitted, at + other * _STRIP)
            store_run(variance, (row * rank + other) * _STRIP + half, total)


@kernel(inline="always")
def _solve(variance: NDArray[Any], estimates: NDArray[Any], ratios: Map) -> None:
    """The root of estimates' variance⁻¹ estimates, by elimination, which spoils both. It is signed for t.

    Only the first k rows of ``estimates`` are used.
    """
    rank = len(variance)
    least_share = estimates.dtype.type(LEAST_RESIDUAL_SHARE)
    least_pivot = estimates.dtype.type(1e-30)
    for i in range(ratios.size):
        ratios[i] = 0
    for row in range(rank):
        for i in range(ratios.size):
            square = estimates[row, i] * estimates[row, i]
            pivot = max(variance[row, row, i], least_share * square, least_pivot)
            variance[row, row, i] = pivot
            ratios[i] += square / pivot
        for later in range(row + 1, rank):
            for i in range(ratios.size):
                factor = variance[later, row, i] / variance[row, row, i]
                estimates[later, i] -= factor * estimates[row, i]
                for between in range(row + 1, later + 1):
                    variance[later, between, i] -= factor * variance[between, row, i]
    for i in range(ratios.size):
        root = min(np.sqrt(ratios[i]), np.float32(LEAST_RESIDUAL_SHARE**-0.5))
        ratios[i] = -root if (rank == 1) & (estimates[0, i] < 0) else root
