"""The linear model at points that some rows lack: each is fitted on the rows that it has.

With the missing rows set to 0, the design is made orthonormal again. That gives each pattern of gaps its own
rank, degrees of freedom and sandwich. A unit's sign is shared by all points, so the coordinates under many
flips are still one matrix product.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import map_threads, single_threaded_blas, split
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.distributions import f_to_z, t_to_z
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.linear.hypotheses import LEAST_RESIDUAL_SHARE, ROUNDING_SHARE, Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.sandwich import (
    ClusterRobustHypothesis,
    corrected_weights,
    wishart_dof,
    write_wald_ratios,
)

# A point is tested if this many units carry the contrast in effect, as 6 patients against 36 controls do, or
# half as many as in the whole study. benchmarks/missing.py measures the error rate at this limit.
_LEAST_CARRIERS = 8
_LEAST_DOF = 3
_NOTHING = 1e-7  # of a column of unit length
_VALUES_AT_ONCE = 2**19


@dataclass(frozen=True)
class LocalModels:
    """One hypothesis under each of several patterns of gaps. The first axis is the pattern's."""

    hypothesis: Hypothesis
    present: Mask  # (patterns, rows)
    basis: Floats64  # (patterns, p, rows), tested columns first; 0 for a column that has dropped out
    effect_scale: Floats64
    dof: Floats64  # 0 if the contrast cannot be estimated
    weights: Floats64 | None = None  # of a sandwich, (patterns, k, rows): from residuals to scores
    loadings: Floats64 | None = None  # (patterns, units, k, p)

    @classmethod
    def of(cls, hypothesis: Hypothesis, present: Mask) -> "LocalModels":
        rank, seen = hypothesis.rank, present[:, np.newaxis]
        basis = _centred(np.ascontiguousarray(hypothesis.basis.T) * seen, seen, hypothesis)
        lengths = _orthonormalise(basis)
        estimable = (lengths[:, :rank] > 0).all(axis=1)
        scale = hypothesis.effect_scale / np.where(estimable & (lengths[:, 0] > 0), lengths[:, 0], np.inf)
        if not isinstance(hypothesis, ClusterRobustHypothesis):
            dof = present.sum(axis=1) - np.count_nonzero(lengths, axis=1)
            return cls(hypothesis, present, basis, scale, np.where(estimable, dof, 0.0))
        sizes, weights = np.bincount(hypothesis.units), np.zeros_like(basis[:, :rank])
        order, starts = np.argsort(hypothesis.units, kind="stable"), sizes.cumsum() - sizes
        squares = np.empty((len(basis), len(sizes), rank, rank))
        loadings = np.empty((len(basis), len(sizes), rank, basis.shape[1]))
        for size in np.unique(sizes):
            units = np.flatnonzero(sizes == size)
            rows = order[starts[units, np.newaxis] + np.arange(size)]
            blocks = basis[:, :, rows].transpose(0, 2, 3, 1)
            own = corrected_weights(blocks, rank)
            weights[:, :, rows] = own.swapaxes(1, 2)
            squares[:, units], loadings[:, units] = own @ own.swapaxes(2, 3), own @ blocks
        dof = (wishart_dof(squares, loadings) - rank + 1) * estimable
        return cls(hypothesis, present, basis, scale, np.where(dof > _NOTHING, dof, 0), weights, loadings)

    @property
    def carriers(self) -> Floats64:
        """The number of equally weighted units that would carry the contrast as the present ones do."""
        leverages = np.square(self.basis[:, : self.hypothesis.rank]).sum(axis=1)
        if isinstance(self.hypothesis, ClusterRobustHypothesis):
            leverages = _unit_sums(leverages, self.hypothesis)
        return np.asarray(self.hypothesis.rank / np.square(leverages).sum(axis=1).clip(min=_NOTHING))


def local_hypothesis(hypothesis: Hypothesis, present: Mask) -> Hypothesis | None:
    """The bases of a hypothesis in the ``present`` rows alone. None if they cannot estimate it."""
    models, rank = LocalModels.of(hypothesis, present[np.newaxis]), hypothesis.rank
    if not models.dof[0]:
        return None
    basis = models.basis[0][models.basis[0].any(axis=1)][:, present].T
    return Hypothesis(basis[:, :rank], basis[:, rank:], float(models.effect_scale[0]))


def dof_if_carried(gaps: Gaps, hypothesis: Hypothesis, threads: int = 1) -> Floats64:
    """Each incomplete point's degrees of freedom; 0 where too few units are left to carry the contrast."""
    whole = LocalModels.of(hypothesis, np.ones((1, gaps.shape[0]), bool))
    carriers, dof = min(_LEAST_CARRIERS, whole.carriers[0] / 2), min(_LEAST_DOF, whole.dof[0] / 2)

    def check(part: slice) -> Floats64:
        present, kinds = gaps.patterns(part)
        models = LocalModels.of(hypothesis, present)
        is_enough = (models.carriers > carriers - _NOTHING) & (models.dof > dof - _NOTHING)
        return np.asarray(models.dof * is_enough)[kinds]

    parts = split(len(gaps.points), max(8, _VALUES_AT_ONCE // hypothesis.basis.size))
    with single_threaded_blas():
        return np.concatenate(map_threads(check, parts, threads))


class LocalResiduals:
    """Some incomplete points' residuals under the null hypothesis, each in its own model, of length 1."""

    def __init__(self, hypothesis: Hypothesis, gaps: Gaps, part: slice, values: Floats64) -> None:
        present, self._kinds = gaps.patterns(part)
        self._models = models = LocalModels.of(hypothesis, present)
        self.dof, self.effect_scale = models.dof[self._kinds], models.effect_scale[self._kinds]
        self._basis = models.basis[self._kinds]
        rounding, nuisance = ROUNDING_SHARE * np.square(values).sum(axis=1), self._basis[:, hypothesis.rank :]
        left = _centred(values, present[self._kinds], hypothesis)
        left = left - np.einsum("vp,vpr->vr", np.einsum("vpr,vr->vp", nuisance, left), nuisance)
        squares = np.square(left).sum(axis=1)
        self.lengths = np.sqrt(squares) * ((squares > rounding) & (self.dof > 0))
        self._residuals = left / np.where(self.lengths, self.lengths, np.inf)[:, np.newaxis]

    @property
    def tested(self) -> Floats64:
        """The tested coordinates, (points, k): for one, the partial correlation."""
        return np.asarray(
            np.einsum("vkr,vr->vk", self._basis[:, : self._models.hypothesis.rank], self._residuals)
        )

    def flipper(self, dtype: Any) -> Callable[[NDArray[Any]], Map]:
        """A function from the signs (units, flips) to the hypothesis's ratio, (points, flips)."""
        models, hypothesis = self._models, self._models.hypothesis
        terms, rank = self._basis * self._residuals[:, np.newaxis], hypothesis.rank
        if isinstance(hypothesis, ClusterRobustHypothesis):
            terms = _unit_sums(terms, hypothesis)
        matrix = np.ascontiguousarray(terms.reshape(-1, terms.shape[2]), dtype)

        def coordinates(signs: NDArray[Any]) -> NDArray[Any]:
            return np.asarray(matrix @ signs).reshape(*terms.shape[:2], -1)

        if not isinstance(hypothesis, ClusterRobustHypothesis):
            return lambda signs: _ratios(coordinates(signs), rank)
        assert models.weights is not None and models.loadings is not None
        sums = _unit_sums(models.weights[self._kinds] * self._residuals[:, np.newaxis], hypothesis)
        scores, loadings = (np.ascontiguousarray(one, dtype) for one in (sums, models.loadings))
        return lambda signs: _wald_ratios(coordinates(signs), signs, scores, loadings, self._kinds)


@dataclass(frozen=True)
class LocalFit:
    """One contrast at each incomplete point. All are 0 where it cannot be estimated."""

    effect: Floats64  # of a contrast of one row
    stat: Floats64  # t for a contrast of one row, F for several
    dof: Floats64
    partial: Floats64  # r for one row, eta squared for several

    def only(self, keep: Mask) -> "LocalFit":
        return LocalFit(*(np.where(keep, getattr(self, field.name), 0) for field in fields(self)))

    @property
    def error(self) -> Floats64:
        return np.asarray(self.effect / np.where(self.stat, self.stat, np.inf))


def fit_available(data: VoxelMatrix, gaps: Gaps, hypothesis: Hypothesis, threads: int = 1) -> LocalFit:
    """Test one contrast at each incomplete point, on the rows that it has."""
    units = (
        hypothesis.averaging.shape[0] if isinstance(hypothesis, ClusterRobustHypothesis) else gaps.shape[0]
    )
    unflipped = np.ones((units, 1))

    def fit(part: slice, values: Floats64) -> Floats64:
        local = LocalResiduals(hypothesis, gaps, part, values)
        tested, ratio = local.tested, local.flipper(np.float64)(unflipped)[:, 0].astype(float)
        effect = tested[:, 0] * local.lengths * local.effect_scale
        partial = tested[:, 0] if hypothesis.rank == 1 else np.square(tested).sum(axis=1)
        return np.array([effect, statistic_of(hypothesis, ratio, local.dof), local.dof, partial])

    with single_threaded_blas():
        return LocalFit(*np.hstack(gaps.map_tiles(data, fit, hypothesis.basis.shape[1], threads)))


def statistic_of(hypothesis: Hypothesis, ratio: Floats64, dof: Floats64 | float) -> Floats64:
    """t for one row and F for several, from a hypothesis's ratio under other degrees of freedom."""
    rank, is_robust = hypothesis.rank, isinstance(hypothesis, ClusterRobustHypothesis)
    if rank == 1:
        return ratio if is_robust else np.asarray(ratio * np.sqrt(dof))
    return np.asarray(ratio**2 * dof / rank / (dof + rank - 1 if is_robust else 1))


def z_of(stat: Floats64, dof: Floats64, rank: int | None) -> Floats64:
    """Z from t, or with a ``rank`` from F, by each value's own degrees of freedom. 0 stays 0."""
    z, order = np.zeros(len(stat)), np.flatnonzero(stat)
    order = order[np.argsort(dof[order], kind="stable")]
    distinct, starts = np.unique(dof[order], return_index=True)
    for own, some in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        z[some] = f_to_z(stat[some], rank, own) if rank else t_to_z(stat[some], own)
    return z


def _means(values: NDArray[Any], averaging: Any) -> Floats64:
    """Average the last axis, of rows, within the sets of a sparse matrix."""
    return np.asarray(averaging @ values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)


def _unit_sums(values: NDArray[Any], hypothesis: ClusterRobustHypothesis) -> Floats64:
    return _means(values, hypothesis.averaging) * np.bincount(hypothesis.units)


def _centred(values: Floats64, present: Mask, hypothesis: Hypothesis) -> Floats64:
    """Take each stratum's mean from its present rows, if the estimate is within units. The others stay 0."""
    if not (isinstance(hypothesis, ClusterRobustHypothesis) and hypothesis.within):
        return values
    means, shares = (_means(one, hypothesis.strata_averaging) for one in (values, present.astype(float)))
    return np.ascontiguousarray(
        values - (means / shares.clip(min=_NOTHING))[..., hypothesis.strata] * present
    )


@kernel(fastmath={"contract", "reassoc"})
def _orthonormalise(bases: Floats64) -> Floats64:
    """Gram-Schmidt in place, from the last column to the first. Returns what was left of each, or 0."""
    count, columns, rows = bases.shape
    lengths = np.zeros((count, columns))
    for pattern in range(count):
        for column in range(columns - 1, -1, -1):
            own, square = bases[pattern, column], 0.0
            for _ in range(2):  # again if most of it went, which leaves rounding errors large
                for earlier in range(column + 1, columns):
                    other, overlap = bases[pattern, earlier], 0.0
                    for i in range(rows):
                        overlap += own[i] * other[i]
                    for i in range(rows):
                        own[i] -= overlap * other[i]
                square = 0.0
                for i in range(rows):
                    square += own[i] * own[i]
                if square > 0.25:
                    break
            length = np.sqrt(square)
            lengths[pattern, column] = length if length > _NOTHING else 0.0
            gain = 1 / length if length > _NOTHING else 0.0
            for i in range(rows):
                own[i] *= gain
    return lengths


@kernel()
def _ratios(coordinates: NDArray[Any], rank: int) -> Map:
    """The tested length over the unexplained, from coordinates (points, p, flips). It is signed for t."""
    points, columns, flips = coordinates.shape
    ratios, explained, unexplained = np.empty((points, flips), np.float32), np.empty(flips), np.empty(flips)
    for point in range(points):
        explained[:], unexplained[:] = 0.0, 1.0
        for column in range(columns):
            for i in range(flips):
                square = np.float64(coordinates[point, column, i]) ** 2
                unexplained[i] -= square
                explained[i] += square if column < rank else 0.0
        for i in range(flips):
            ratio = np.sqrt(explained[i] / max(unexplained[i], LEAST_RESIDUAL_SHARE))
            ratios[point, i] = -ratio if rank == 1 and coordinates[point, 0, i] < 0 else ratio
    return ratios


@kernel()
def _wald_ratios(
    coordinates: NDArray[Any],
    signs: NDArray[Any],
    scores: NDArray[Any],
    loadings: NDArray[Any],
    kinds: NDArray[np.intp],
) -> Map:
    """Each point has its own loadings, so its flips take the place of `write_wald_ratios`'s voxels."""
    (units, flips), rank = signs.shape, scores.shape[1]
    ratios = np.empty((len(kinds), flips), np.float32)
    flipped, unflipped = np.empty((units, rank, flips), signs.dtype), np.ones((1, units), signs.dtype)
    for point in range(len(kinds)):
        for unit in range(units):
            for row in range(rank):
                for i in range(flips):
                    flipped[unit, row, i] = signs[unit, i] * scores[point, row, unit]
        own = slice(point, point + 1)
        write_wald_ratios(coordinates[own], unflipped, flipped, loadings[kinds[point]], ratios[own], 0)
    return ratios
