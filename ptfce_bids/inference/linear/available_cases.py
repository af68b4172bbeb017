"""The linear model at points that some rows lack: each is fitted on the rows that it has.

With the missing rows set to 0, the design is made orthonormal again. That gives each pattern of gaps its own
rank, degrees of freedom and sandwich. A unit's sign is shared by all points, so the coordinates under many
flips are still one matrix product.

`available_cases` chooses between the two estimators, whose classes hold all that differs between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import map_threads, single_threaded_blas, split
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.distributions import f_to_z, t_to_z
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.linear.hypotheses import (
    LEAST_RESIDUAL_SHARE,
    ROUNDING_SHARE,
    Hypothesis,
    ratio_of_shares,
)
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.sandwich import (
    ClusterRobustHypothesis,
    corrected_weights,
    units_by_size,
    wishart_dof,
    write_wald_ratios,
)
from ptfce_bids.inference.linear.strata import LocalBases, StratifiedBasis

# A point is tested if its effective sample size is this, as with 6 patients against 36 controls, or half of
# the whole study's. benchmarks/missing.py measures the error rate at this limit.
_MIN_EFFECTIVE_SIZE = 8
_MIN_DOF = 3
_NOTHING = 1e-7  # of a column of unit length
_VALUES_AT_ONCE = 2**19

# From the signs (units, flips) to the hypothesis's ratio, (points, flips).
Flipper = Callable[[NDArray[Any]], Map]


@dataclass(frozen=True)
class LocalFit:
    """One contrast at each incomplete point. All are 0 where it cannot be estimated."""

    effect: Floats64  # this and its error are those of a contrast of one row
    error: Floats64
    error_dof: Floats64
    stat: Floats64  # t for a contrast of one row, F for several
    dof: Floats64
    partial: Floats64  # r for one row, eta squared for several
    residual_sd: Floats64  # of the whole design, so differences between units are included


@dataclass(frozen=True)
class _Tile:
    """Some incomplete points, each in the model of its own pattern."""

    bases: LocalBases
    patterns: NDArray[np.intp]  # of each point
    dense: Floats64  # (points, columns, rows), tested columns first
    residuals: Floats64  # (points, rows): under the null hypothesis, and of length 1
    lengths: Floats64  # that the residuals had; 0 if there is nothing to test


@dataclass(frozen=True)
class _Estimate:
    """What an estimator makes of each point of a `_Tile`, on the scale of its residuals of length 1."""

    ratio: Floats64
    dof: Floats64
    variance: Floats64  # of the first tested coordinate
    variance_dof: Floats64


class AvailableCases(ABC):
    """One contrast at incomplete points. Make it with `available_cases`."""

    def __init__(self, hypothesis: Hypothesis, basis: StratifiedBasis) -> None:
        self.hypothesis = hypothesis
        self._basis = basis  # tested columns first
        self._rank = hypothesis.rank

    def voxelwise_dof(self, gaps: Gaps, threads: int = 1) -> Floats64:
        """Each incomplete point's degrees of freedom; 0 where too few units are left to test the contrast."""
        whole = self._basis.under(np.ones((1, gaps.shape[0]), bool))
        least_size = min(_MIN_EFFECTIVE_SIZE, self._effective_sample_size(whole)[0] / 2)
        least_dof = min(_MIN_DOF, self.hypothesis.dof / 2)

        def check(part: slice) -> Floats64:
            present, patterns = gaps.patterns(part)
            bases = self._basis.under(present)
            dof = self._dof(bases)
            has_units = self._effective_sample_size(bases) > least_size - _NOTHING
            return np.where(has_units & (dof > least_dof - _NOTHING), dof, 0)[patterns]

        parts = split(len(gaps.points), max(8, _VALUES_AT_ONCE // self._basis.dense.size))
        with single_threaded_blas():
            return np.concatenate(map_threads(check, parts, threads))

    def fit(self, data: VoxelMatrix, gaps: Gaps, threads: int = 1, *, robust: bool = False) -> LocalFit:
        """Test the contrast at each incomplete point, on the rows that it has, in one pass.

        Parameters
        ----------
        data : VoxelMatrix of shape (rows, points)
        gaps : Gaps
        threads : int, default 1
        robust : bool, default False
            Give independent rows the HC2 error, with Bell and McCaffrey's degrees of freedom, beside their
            ordinary statistic. Units always have their sandwich.
        """

        def fit_tile(part: slice, values: Floats64) -> Floats64:
            tile = self._tile(gaps, part, values)
            directions = tile.dense[:, : self._rank]
            tested = np.einsum("vkr,vr->vk", directions, tile.residuals)
            left = tile.residuals - np.einsum("vk,vkr->vr", tested, directions)
            estimate = self._estimate(tile, tested, left, robust=robust)
            first_lengths = tile.bases.lengths[tile.patterns, 0]
            scale = (
                self.hypothesis.effect_scale * tile.lengths / np.where(first_lengths, first_lengths, np.inf)
            )
            of_contrast = [
                tested[:, 0] * scale,
                np.sqrt(estimate.variance) * scale,
                estimate.variance_dof,
                self.statistic(estimate.ratio, estimate.dof),
                estimate.dof,
                tested[:, 0] if self._rank == 1 else _row_squares(tested),
                self._residual_sd(tile, left, values),
            ]
            return np.where(estimate.dof > 0, of_contrast, 0)

        with single_threaded_blas():
            return LocalFit(*np.hstack(gaps.map_tiles(data, fit_tile, len(self._basis.dense), threads)))

    def map_flippers(
        self,
        data: VoxelMatrix,
        gaps: Gaps,
        function: Callable[[slice, Flipper], None],
        dtype: DTypeLike,
        threads: int,
    ) -> None:
        """Call ``function`` on a few incomplete points at a time, with what flips their residuals."""

        def apply(part: slice, values: Floats64) -> None:
            function(part, self._flipper(self._tile(gaps, part, values), dtype))

        gaps.map_tiles(data, apply, len(self._basis.dense), threads)

    def hypothesis_in(self, present: Mask) -> Hypothesis | None:
        """The hypothesis's bases in the ``present`` rows alone. None if they cannot estimate it."""
        bases = self._basis.under(present[np.newaxis])
        if not self._dof(bases)[0]:
            return None
        dense = bases.dense[0, bases.lengths[0] > 0]
        columns = np.vstack([dense, self._strata_columns(bases)])[:, present].T
        scale = float(self.hypothesis.effect_scale / bases.lengths[0, 0])
        return Hypothesis(columns[:, : self._rank], columns[:, self._rank :], scale)

    def _tile(self, gaps: Gaps, part: slice, values: Floats64) -> _Tile:
        present, patterns = gaps.patterns(part)
        bases = self._basis.under(present)
        residuals = bases.residuals(values, patterns, self._rank)
        squares = _row_squares(residuals)
        lengths = np.sqrt(squares) * (squares > ROUNDING_SHARE * _row_squares(values))
        residuals /= np.where(lengths, lengths, np.inf)[:, np.newaxis]
        return _Tile(bases, patterns, bases.dense[patterns], residuals, lengths)

    def _is_estimable(self, bases: LocalBases) -> Mask:
        return np.asarray(bases.lengths[:, : self._rank].all(axis=1))

    def _effective_sample_size(self, bases: LocalBases) -> Floats64:
        """The number of equally weighted units that would estimate the contrast as the present ones do."""
        leverages = self._unit_sums(np.square(bases.dense[:, : self._rank]).sum(axis=1))
        return np.asarray(self._rank / _row_squares(leverages).clip(min=_NOTHING))

    @abstractmethod
    def statistic(self, ratio: Floats64, dof: Floats64 | float) -> Floats64:
        """t for one row and F for several, from the hypothesis's ratio under other degrees of freedom."""

    @abstractmethod
    def _unit_sums(self, values: Floats64) -> Floats64:
        """Sum the last axis, of rows, within each informative unit."""

    @abstractmethod
    def _dof(self, bases: LocalBases) -> Floats64:
        """The statistic's degrees of freedom under each pattern; 0 if it cannot be estimated."""

    @abstractmethod
    def _estimate(self, tile: _Tile, tested: Floats64, left: Floats64, *, robust: bool) -> _Estimate:
        """From the ``tested`` coordinates (points, k), and what is ``left`` of the tile's residuals."""

    @abstractmethod
    def _residual_sd(self, tile: _Tile, left: Floats64, values: Floats64) -> Floats64:
        """In the units of the tile's ``values``."""

    @abstractmethod
    def _flipper(self, tile: _Tile, dtype: DTypeLike) -> Flipper:
        """It computes in the precision ``dtype``."""

    @abstractmethod
    def _strata_columns(self, bases: LocalBases) -> Floats64:
        """Those of the first pattern's strata, (strata, rows), if they are among the nuisance terms."""


class _IndependentRows(AvailableCases):
    """The ordinary t or F. The largest factor among the nuisance terms gives the strata."""

    def __init__(self, hypothesis: Hypothesis, design: Floats64) -> None:
        nuisance = StratifiedBasis.of(design, hypothesis.nuisance)
        dense = np.ascontiguousarray(np.vstack([hypothesis.tested.T, nuisance.dense]))
        super().__init__(hypothesis, StratifiedBasis(dense, nuisance.strata, nuisance.n_strata))

    def statistic(self, ratio: Floats64, dof: Floats64 | float) -> Floats64:
        return np.asarray(ratio * np.sqrt(dof) if self._rank == 1 else ratio**2 * dof / self._rank)

    def _unit_sums(self, values: Floats64) -> Floats64:
        return values

    def _dof(self, bases: LocalBases) -> Floats64:
        return np.asarray(bases.residual_dof * self._is_estimable(bases))

    def _estimate(self, tile: _Tile, tested: Floats64, left: Floats64, *, robust: bool) -> _Estimate:
        dof = self._dof(tile.bases)[tile.patterns]
        unexplained = _row_squares(left).clip(min=LEAST_RESIDUAL_SHARE)
        length = tested[:, 0] if self._rank == 1 else np.sqrt(_row_squares(tested))
        ratio = length / np.sqrt(unexplained)
        if not robust:
            return _Estimate(ratio, dof, unexplained / dof.clip(min=1), dof)
        weights, variance_dof = self._hc2(tile.bases)
        variance = np.einsum("vr,vr,vr->v", weights[tile.patterns], left, left)
        return _Estimate(ratio, dof, variance, variance_dof[tile.patterns])

    def _hc2(self, bases: LocalBases) -> tuple[Floats64, Floats64]:
        """The weight of each squared residual in the variance, and that sum's degrees of freedom.

        These are Satterthwaite's, tr(W M)² / tr(W M W M), where M = I - H makes residuals. H is the strata's
        part plus the dense columns', so its sum over all pairs of rows is taken through those.
        """
        leverages = bases.leverages
        slack = 1 - leverages
        weights = np.square(bases.dense[:, 0]) / np.where(slack > _NOTHING, slack, np.inf)
        weighted = bases.dense * weights[:, np.newaxis]
        of_rows = np.einsum("pr,pr,pr->p", weights, weights, slack - leverages)
        of_strata = _row_squares(self._basis.sums(weights) * bases.shares)
        of_dense = np.square(weighted @ bases.dense.mT).sum(axis=(1, 2))
        of_both = np.einsum("pcs,ps->p", np.square(self._basis.sums(weighted)), bases.shares)
        mean = np.einsum("pr,pr->p", weights, slack)
        spread = np.where(mean > _NOTHING, of_rows + of_strata + of_dense + 2 * of_both, np.inf)
        return weights, mean**2 / spread

    def _residual_sd(self, tile: _Tile, left: Floats64, values: Floats64) -> Floats64:
        dof = tile.bases.residual_dof[tile.patterns].clip(min=1)
        return np.asarray(tile.lengths * np.sqrt(_row_squares(left) / dof))

    def _flipper(self, tile: _Tile, dtype: DTypeLike) -> Flipper:
        coordinates = _flipped_sums(tile.dense * tile.residuals[:, np.newaxis], dtype)
        strata = self._basis.strata
        rows = np.argsort(strata, kind="stable")
        ends = np.bincount(strata, minlength=self._basis.n_strata + 1)[:-1].cumsum()
        scaled = tile.residuals * np.sqrt(tile.bases.shares)[tile.patterns].take(strata, axis=1)
        scaled = np.ascontiguousarray(scaled.take(rows, axis=1), dtype)
        return lambda signs: _ordinary_ratios(coordinates(signs), self._rank, scaled, signs[rows], ends)

    def _strata_columns(self, bases: LocalBases) -> Floats64:
        left = np.flatnonzero(bases.shares[0])[:, np.newaxis]
        return np.asarray((self._basis.strata == left) * np.sqrt(bases.shares[0, left]))


class _Units(AvailableCases):
    """The CR2 sandwich. Its strata are the sets of rows whose means an estimate within units removes."""

    def __init__(self, hypothesis: ClusterRobustHypothesis, design: Floats64) -> None:
        dense = np.ascontiguousarray(hypothesis.basis.T)
        strata = hypothesis.strata if hypothesis.within else np.zeros_like(hypothesis.strata)
        n_strata = int(strata.max()) + 1 if hypothesis.within else 0
        super().__init__(hypothesis, StratifiedBasis(dense, strata, n_strata))
        self._pooled = StratifiedBasis.of(design)
        # The basis is 0 in the other units, whatever the gaps.
        self._summing = (hypothesis.averaging[hypothesis.informative_units] > 0).astype(float)
        self._units_by_size = list(units_by_size(hypothesis.units))

    def statistic(self, ratio: Floats64, dof: Floats64 | float) -> Floats64:
        if self._rank == 1:
            return ratio
        return np.asarray(ratio**2 * dof / (self._rank * (dof + self._rank - 1)))

    def _unit_sums(self, values: Floats64) -> Floats64:
        sums = self._summing @ values.reshape(-1, values.shape[-1]).T
        return np.asarray(sums.T).reshape(*values.shape[:-1], -1)

    def _sandwich(self, bases: LocalBases) -> tuple[Floats64, Floats64, Floats64]:
        """Each pattern's weights (k, rows), which make scores of residuals, and two sums for each unit.

        Those are the weights' squares (units, k, k), and the scores of the columns (units, k, columns).
        """
        n_patterns, n_columns, n_rows = bases.dense.shape
        n_units = int(self.hypothesis.units.max()) + 1
        weights = np.empty((n_patterns, self._rank, n_rows))
        squares = np.empty((n_patterns, n_units, self._rank, self._rank))
        loadings = np.empty((n_patterns, n_units, self._rank, n_columns))
        for units, rows in self._units_by_size:
            blocks = bases.dense[:, :, rows].transpose(0, 2, 3, 1)
            own = corrected_weights(blocks, self._rank)
            weights[:, :, rows] = own.swapaxes(1, 2)
            squares[:, units] = own @ own.mT
            loadings[:, units] = own @ blocks
        informative = self.hypothesis.informative_units
        return weights, squares[:, informative], loadings[:, informative]

    def _dof(self, bases: LocalBases) -> Floats64:
        return self._hotelling_dof(bases, *self._sandwich(bases)[1:])

    def _hotelling_dof(self, bases: LocalBases, squares: Floats64, loadings: Floats64) -> Floats64:
        dof = wishart_dof(squares, loadings) - self._rank + 1
        return np.where(self._is_estimable(bases) & (dof > _NOTHING), dof, 0)

    def _estimate(self, tile: _Tile, tested: Floats64, left: Floats64, *, robust: bool) -> _Estimate:
        weights, squares, loadings = self._sandwich(tile.bases)
        dof = self._hotelling_dof(tile.bases, squares, loadings)[tile.patterns]
        scores = self._unit_sums(weights[tile.patterns] * left[:, np.newaxis])
        ratio = self.hypothesis.ratio(tested.T.copy(), scores.T.copy(), _row_squares(left))
        return _Estimate(ratio, dof, _row_squares(scores[:, 0]), dof)

    def _residual_sd(self, tile: _Tile, left: Floats64, values: Floats64) -> Floats64:
        pooled = self._pooled.under(tile.bases.present)
        squares = _row_squares(pooled.residuals(values, tile.patterns))
        return np.asarray(np.sqrt(squares / pooled.residual_dof[tile.patterns].clip(min=1)))

    def _flipper(self, tile: _Tile, dtype: DTypeLike) -> Flipper:
        residuals = tile.residuals[:, np.newaxis]
        coordinates = _flipped_sums(self._unit_sums(tile.dense * residuals), dtype)
        weights, _, loadings = self._sandwich(tile.bases)
        scores = np.ascontiguousarray(self._unit_sums(weights[tile.patterns] * residuals), dtype)
        loadings = np.ascontiguousarray(loadings, dtype)
        return lambda signs: _wald_ratios(coordinates(signs), signs, scores, loadings, tile.patterns)

    def _strata_columns(self, bases: LocalBases) -> Floats64:
        return bases.dense[0, :0]


@singledispatch
def available_cases(hypothesis: Hypothesis, design: Floats64) -> AvailableCases:
    """The estimator at incomplete points of a ``hypothesis`` about the ``design`` (rows, p)."""
    return _IndependentRows(hypothesis, design)


available_cases.register(ClusterRobustHypothesis, _Units)


def z_of(stat: Floats64, dof: Floats64, rank: int | None) -> Floats64:
    """Z from t, or with a ``rank`` from F, by each value's own degrees of freedom. 0 stays 0."""
    z = np.zeros(len(stat))
    order = np.flatnonzero(stat)
    order = order[np.argsort(dof[order], kind="stable")]
    distinct, starts = np.unique(dof[order], return_index=True)
    for own, some in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        z[some] = f_to_z(stat[some], rank, own) if rank else t_to_z(stat[some], own)
    return z


def _row_squares(values: Floats64) -> Floats64:
    return np.asarray(np.einsum("ij,ij->i", values, values))


def _flipped_sums(terms: Floats64, dtype: DTypeLike) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """From signs (units, flips) to the signed sums of ``terms`` (points, columns, units)."""
    matrix = np.ascontiguousarray(terms.reshape(-1, terms.shape[2]), dtype)
    return lambda signs: np.asarray(matrix @ signs).reshape(*terms.shape[:2], -1)


@kernel(fastmath={"contract"})
def _ordinary_ratios(
    coordinates: NDArray[Any], rank: int, scaled: NDArray[Any], signs: NDArray[Any], ends: NDArray[np.intp]
) -> Map:
    """The ratios, from the dense ``coordinates`` (points, columns, flips) and the sums within strata.

    ``scaled`` (points, rows) has the residuals over the root of their stratum's size. Its rows, and those of
    ``signs`` (rows, flips), are sorted by stratum, and ``ends`` has the end of each.
    """
    points, columns, flips = coordinates.shape
    ratios = np.empty((points, flips), np.float32)
    explained = np.empty(flips, coordinates.dtype)
    fitted = np.empty(flips, coordinates.dtype)
    total = np.zeros(flips, coordinates.dtype)
    for point in range(points):
        fitted[:] = 0
        for column in range(columns):
            for i in range(flips):
                fitted[i] += coordinates[point, column, i] * coordinates[point, column, i]
            if column == rank - 1:
                for i in range(flips):
                    explained[i] = fitted[i]
        start = 0
        for end in ends:
            for row in range(start, end):
                value = scaled[point, row]
                for i in range(flips):
                    total[i] += value * signs[np.uint64(row), i]
            for i in range(flips):
                fitted[i] += total[i] * total[i]
                total[i] = 0
            start = end
        for i in range(flips):
            is_negative = (rank == 1) & (coordinates[point, 0, i] < 0)
            ratios[point, i] = ratio_of_shares(explained[i], fitted[i], is_negative)
    return ratios


@kernel()
def _wald_ratios(
    coordinates: NDArray[Any],
    signs: NDArray[Any],
    scores: NDArray[Any],
    loadings: NDArray[Any],
    patterns: NDArray[np.intp],
) -> Map:
    """Each point has its own loadings, so its flips take the place of `write_wald_ratios`'s voxels."""
    units, flips = signs.shape
    rank = scores.shape[1]
    ratios = np.empty((len(patterns), flips), np.float32)
    flipped = np.empty((units, rank, flips), signs.dtype)
    unflipped = np.ones((1, units), signs.dtype)
    for point in range(len(patterns)):
        for unit in range(units):
            for row in range(rank):
                for i in range(flips):
                    flipped[unit, row, i] = signs[unit, i] * scores[point, row, unit]
        own = slice(point, point + 1)
        own_coordinates = coordinates[point].reshape(-1, 1, flips)
        write_wald_ratios(own_coordinates, unflipped, flipped, loadings[patterns[point]], ratios[own], 0)
    return ratios
