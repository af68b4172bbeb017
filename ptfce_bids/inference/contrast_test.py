"""The test of one contrast: it fits, resamples and refits, for voxels, vertices, regions and clusters alike.

All that follows from the design is settled once, in `ContrastTest.of`. The standard error allows for what the
resampling allows for. So independent rows whose signs are flipped get the HC2 sandwich, with Bell and
McCaffrey's degrees of freedom; rows that are permuted get the ordinary error; and units get CR2.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.core.types import Codes, Floats64, Map, Mask
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.influence import Influence, find_influences
from ptfce_bids.inference.linear.available_cases import AvailableCases, LocalFit, available_cases, z_of
from ptfce_bids.inference.linear.gaps import Gaps, by_pattern, filled
from ptfce_bids.inference.linear.glm import ContrastMaps, GlmFit, Store, fit_hypotheses
from ptfce_bids.inference.linear.hypotheses import DesignBasis, Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.refitting import PartialModel
from ptfce_bids.inference.linear.residuals import Residuals
from ptfce_bids.inference.linear.sandwich import Within, deviations, hypothesis_of, with_sandwich
from ptfce_bids.inference.resampling.incomplete import IncompleteFlips
from ptfce_bids.inference.resampling.permutation import NullDistribution, ResampledContrast, permutation_nulls
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED
from ptfce_bids.inference.resampling.schemes import Schemes, choose_schemes

_MAX_CODES = 4  # in a column that marks groups: the product of two demeaned indicators has so many
_TOLERANCE = 1e-6
_FSL_ROUNDING = 1e-4  # of unit vectors, in a design that was written with few digits
_LARGEST_D = 1e6  # keeps that of a perfect fit finite


@dataclass(frozen=True)
class Observations:
    """What is tested: a row for each row of the design, and a column for each point."""

    matrix: VoxelMatrix  # with the design's predictions in any gaps
    gaps: Gaps | None = None

    @classmethod
    def of(cls, values: Floats64, design: Floats64) -> "Observations":
        """From values (rows, columns) that are NaN where they are missing."""
        gaps = Gaps.of(values)
        return cls(filled(values, design) if gaps else values, gaps)


@dataclass(frozen=True)
class ContrastFit:
    """One contrast at each point. All are 0 where it cannot be estimated."""

    stat: Floats64  # t or F
    z: Floats64
    dof: Floats64  # of the statistic's denominator
    standardised: Floats64  # as `ContrastTest.effect_measure` says
    effect: Floats64 | None  # in the data's units; this and the next two are None for F
    error: Floats64 | None
    error_dof: Floats64 | None

    def only(self, keep: Mask) -> "ContrastFit":
        """The fit, with 0 at the other points."""
        parts = (getattr(self, field.name) for field in fields(self))
        return ContrastFit(*(None if part is None else np.where(keep, part, 0) for part in parts))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class ContrastTest:
    """One contrast of a design, with its estimator and its resampling. Make it with `of`."""

    design: Floats64  # (rows, p)
    weights: Floats64  # (k, p)
    hypothesis: Hypothesis  # of the statistic that is resampled
    schemes: Schemes
    has_units: bool
    strata: Codes | None  # the sets of rows whose means the estimate removes
    blocks: Codes | None
    order: NDArray[np.intp] | None
    difference_scale: float | None  # turns the estimate into a difference of means; None for a slope or F

    @classmethod
    def of(
        cls,
        design: Floats64,
        weights: Floats64,
        *,
        as_f: bool = False,
        is_slope: bool = False,
        units: Codes | None = None,
        within: Within = None,
        blocks: Codes | None = None,
        resampling: str = "auto",
        order: NDArray[np.intp] | None = None,
    ) -> "ContrastTest":
        """Settle how a contrast is estimated and resampled.

        Parameters
        ----------
        design : array of shape (rows, p)
        weights : array of shape (k, p)
        as_f : bool, default False
            Test a single row of weights by F, with no direction.
        is_slope : bool, default False
            The tested variable is an amount, even if the design gives each of its values a mean.
        units, within
            As for `hypothesis_of`.
        blocks : array of shape (rows,), optional
            Rows are permuted only within these.
        resampling : {"auto", "flip", "permute"}
        order : array of shape (rows,), optional
            The rows, in an order that does not depend on how they are stored.

        Raises
        ------
        DataError
            If the contrast, or its error, cannot be estimated.
        """
        hypothesis = replace(hypothesis_of(design, weights, units, within), as_f=as_f)
        groups = None if is_slope or hypothesis.rank > 1 else _compared_groups(design, hypothesis)
        schemes = choose_schemes(hypothesis, groups, resampling, has_units=units is not None, blocks=blocks)
        strata = np.array(within, np.int64) if isinstance(within, tuple) else units
        scale = None
        if groups is not None and hypothesis.is_t:
            totals = np.bincount(groups, hypothesis.effect_scale * hypothesis.tested[:, 0])
            scale = float(1 / max(totals.clip(min=0).sum(), -totals.clip(max=0).sum()))
        return cls(
            design,
            weights,
            hypothesis,
            schemes,
            has_units=units is not None,
            strata=strata if hypothesis.within else None,
            blocks=blocks,
            order=order,
            difference_scale=scale,
        )

    @property
    def is_f(self) -> bool:
        return not self.hypothesis.is_t

    @property
    def dof(self) -> tuple[float, ...]:
        """Those of t, or both of F, for complete data."""
        denominator = float(self.hypothesis.dof)
        return (self.hypothesis.rank, denominator) if self.is_f else (denominator,)

    @property
    def effect_measure(self) -> str:
        """The name of the standardised effect."""
        if self.difference_scale:
            return "Cohen's d"
        measure = "partial eta squared" if self.is_f else "partial r"
        return measure if self.strata is None else f"{measure} within units"

    @property
    def tests_a_mean(self) -> bool:
        """Whether adding 1 to every image would change the estimate."""
        along_constant = self.hypothesis.tested.sum(axis=0) / np.sqrt(len(self.design))
        return bool(np.abs(along_constant).max() > _FSL_ROUNDING)

    @cached_property
    def assumes_equal_variance(self) -> bool:
        """Whether the rows are permuted as they are, or one has no residual to estimate its variance."""
        if self.has_units:
            return False
        fitted_exactly = self.hypothesis.leverages > 1 - _TOLERANCE
        rests_on_them = np.any(np.abs(self.hypothesis.tested[fitted_exactly]) > _TOLERANCE)
        return PERMUTATIONS in self.schemes.names or bool(rests_on_them)

    @cached_property
    def errors(self) -> Hypothesis:
        """The estimator of the standard error."""
        if not self.has_units and not self.assumes_equal_variance:
            with suppress(DataError):  # too few rows for so many differences
                return with_sandwich(self.hypothesis, self.hypothesis.units)
        return self.hypothesis

    @property
    def has_robust_errors(self) -> bool:
        return self.has_units or self.errors is not self.hypothesis

    @cached_property
    def at_gaps(self) -> AvailableCases:
        """The estimator at the points that some rows lack."""
        return available_cases(self.hypothesis, self.design)

    def studentised(self) -> "ContrastTest":
        """The test whose statistic is the estimate over its standard error, and so gives intervals."""
        return replace(self, hypothesis=self.errors, has_units=self.has_robust_errors)

    def point_dof(self, gaps: Gaps, threads: int = 1) -> Map:
        """The degrees of freedom at every point; 0 where too few rows are left to test the contrast."""
        dof = np.full(gaps.shape[1], self.hypothesis.dof, np.float32)
        dof[gaps.points] = self.at_gaps.voxelwise_dof(gaps, threads)
        return dof

    def fit(self, data: Observations) -> ContrastFit:
        """Estimate the contrast at each point, on the rows that it has."""
        return fit_together([self], data)[0][0]

    def null(
        self, data: Observations, scorer: Scorer, dof: Map | Floats64 | None, options: PermutationOptions
    ) -> tuple[NullDistribution, ...]:
        """`resample_together`, of this test alone."""
        return resample_together([self], data, [scorer], [dof], options)[0]

    def refit(self, *, drop: Sequence[int] = ()) -> PartialModel:
        """The model for reanalyses, which can leave out rows and add covariates.

        ``drop`` has columns of the design to leave out, on which the contrast puts no weight.
        """
        design = np.delete(self.design, list(drop), axis=1)
        weights = np.delete(self.weights, list(drop), axis=1)
        units = self.hypothesis.units
        return PartialModel.of(
            design, weights, units, self.strata, equal_variance=self.assumes_equal_variance
        )

    def influences(self, values: Floats64) -> list[Influence | None]:
        """For each column of ``values``, which may have NaN, any unit that changes its effect greatly."""
        found: list[Influence | None] = [None] * values.shape[1]
        for present, columns in by_pattern(values):
            local = self.hypothesis if present.all() else self.at_gaps.hypothesis_in(present)
            if local is None:
                continue
            own = values[np.ix_(present, columns)]
            if self.strata is not None:
                own = deviations(own, self.strata[present])
            influences = find_influences(local, local.null_residuals(own), self.hypothesis.units[present])
            for column, influence in zip(columns, influences, strict=True):
                found[column] = influence
        return found

    def _complete(self, data: Observations, model: GlmFit, maps: ContrastMaps, threads: int) -> ContrastFit:
        """Add the standardised effect, and replace the incomplete points' values by their own fits."""
        size = len(maps.stat)
        fit = ContrastFit(
            stat=maps.stat,
            z=maps.z,
            dof=np.full(size, self.hypothesis.dof, float),
            standardised=maps.partial,
            effect=maps.effect,
            error=maps.error,
            error_dof=None if self.is_f else np.full(size, self.errors.dof, float),
        )
        local = self._fit_gaps(fit, data.matrix, data.gaps, threads) if data.gaps else None
        if not self.difference_scale or fit.effect is None:
            return fit
        deviation = self._residual_sd(data.matrix, model, threads)
        if data.gaps and local:
            deviation[data.gaps.points] = local.residual_sd
        deviation = deviation.clip(min=np.finfo(np.float32).tiny)
        cohens_d = self.difference_scale * fit.effect / deviation
        return replace(fit, standardised=cohens_d.clip(-_LARGEST_D, _LARGEST_D))

    def _fit_gaps(self, fit: ContrastFit, matrix: VoxelMatrix, gaps: Gaps, threads: int) -> LocalFit:
        """Overwrite the incomplete points of ``fit``."""
        local = self.at_gaps.fit(matrix, gaps, threads, robust=not self.is_f and self.has_robust_errors)
        power = 2 if self.is_f and self.hypothesis.rank == 1 else 1
        fit.stat[gaps.points] = local.stat**power
        fit.z[gaps.points] = z_of(local.stat**power, local.dof, self.hypothesis.rank if self.is_f else None)
        fit.dof[gaps.points] = local.dof
        fit.standardised[gaps.points] = local.partial**power
        if fit.effect is not None and fit.error is not None and fit.error_dof is not None:
            fit.effect[gaps.points] = local.effect
            fit.error[gaps.points] = local.error
            fit.error_dof[gaps.points] = local.error_dof
        return local

    def _residual_sd(self, matrix: VoxelMatrix, model: GlmFit, threads: int) -> Floats64:
        """Differences between units are included, so that d means the same as for single scans."""
        n_rows, n_columns = self.design.shape
        if self.strata is not None:
            pooled = DesignBasis.of(self.design, n_rows).hypothesis(self.weights)
            model = fit_hypotheses(matrix, [pooled], threads=threads)
        return np.asarray(np.sqrt(model.residual_squares / (n_rows - n_columns)))


def sharing_residuals(tests: Sequence[ContrastTest]) -> list[list[int]]:
    """The tests' indices, in the sets that `fit_together` can take."""
    if all(test.hypothesis.shares_residuals for test in tests):
        return [list(range(len(tests)))]
    return [[index] for index in range(len(tests))]


def fit_together(
    tests: Sequence[ContrastTest],
    data: Observations,
    *,
    store_scores: Store | Residuals | None = None,
    threads: int = 1,
) -> tuple[list[ContrastFit], Floats64]:
    """Fit tests that share their residuals, in one pass through the data.

    Returns
    -------
    list of ContrastFit
        For each test.
    array of shape (rows,)
        The relative variance of each row's residuals; NaN if it leaves none.
    """
    hypotheses = [test.hypothesis for test in tests]
    errors = [None if test.is_f else test.errors for test in tests]
    model = fit_hypotheses(data.matrix, hypotheses, errors, store_scores=store_scores, threads=threads)
    fits = [test._complete(data, model, maps, threads) for test, maps in zip(tests, model.maps, strict=True)]
    shares = data.gaps.shares.clip(min=1e-9) if data.gaps else 1  # a filled gap leaves no residual
    return fits, model.row_variances / shares


def resample_together(
    tests: Sequence[ContrastTest],
    data: Observations,
    scorers: Sequence[Scorer],
    dofs: Sequence[Map | Floats64 | None],
    options: PermutationOptions,
    *,
    threads: int = 1,
    memory_gb: float = 2.0,
    progress: Callable[[float], None] = lambda share: None,
) -> list[tuple[NullDistribution, ...]]:
    """The null distribution of the highest score, by each scheme of each of one design's tests.

    The tests share the work of a scheme, but no result depends on the other tests.

    Parameters
    ----------
    tests : sequence of ContrastTest
    data : Observations
    scorers : sequence of Scorer
        How each test's Z maps are scored.
    dofs : sequence of arrays of shape (points,), or of None
        With gaps, each test's degrees of freedom; 0 at the points that are not tested.
    options : PermutationOptions
    threads : int, default 1
    memory_gb : float, default 2.0
    progress : callable, optional
        It is given the share of the work that is done.
    """
    nulls: dict[tuple[int, str], NullDistribution] = {}
    total = sum(len(test.schemes.names) for test in tests)

    def report(together: int, done: int, steps: int) -> None:
        progress((len(nulls) + together * done / steps) / total)

    def resampled(index: int, scheme: str) -> ResampledContrast:
        hypothesis = tests[index].hypothesis
        dof = dofs[index]
        # A second scheme only makes the flips stricter, so the predictions in the gaps will do for it.
        if data.gaps is None or dof is None or scheme != FLIPS:
            return ResampledContrast(hypothesis, scorers[index])
        estimator = tests[index].at_gaps
        incomplete = IncompleteFlips(data.matrix, data.gaps, estimator, dof[data.gaps.points], threads)
        return ResampledContrast(hypothesis, scorers[index], incomplete)

    first = tests[0]
    schemes = chain.from_iterable(test.schemes.names for test in tests)
    for scheme in dict.fromkeys(schemes):
        indices = [index for index, test in enumerate(tests) if scheme in test.schemes.names]
        found = permutation_nulls(
            data.matrix,
            first.design,
            [resampled(index, scheme) for index in indices],
            options,
            scheme,
            first.blocks,
            first.order,
            threads=threads,
            memory_gb=memory_gb,
            progress=partial(report, len(indices)),
        )
        for index, null in zip(indices, found, strict=True):
            null = replace(null, least_p=max(null.least_p, tests[index].schemes.least_p))
            nulls[index, scheme] = null.with_mid_p() if scheme == SCALED else null

    def nulls_of(index: int) -> tuple[NullDistribution, ...]:
        return tuple(nulls[index, name] for name in tests[index].schemes.names)

    return [nulls_of(index) for index in range(len(tests))]


def _compared_groups(design: Floats64, hypothesis: Hypothesis) -> Codes | None:
    """Each row's group, if a contrast of one row compares groups' means, or tests a mean.

    The estimate is a weighted sum of the rows. Over any group that has a mean in the model, the weights of a
    slope add up to 0.
    """
    weights = hypothesis.tested[:, 0]
    basis = DesignBasis.of(design, len(design)).basis
    compared = []
    bystanders = []
    for column in (np.ones(len(weights)), *design.T):
        levels = np.unique(column)
        for mark in column == levels[:, np.newaxis] if len(levels) <= _MAX_CODES else ():
            if abs(weights @ mark) <= _TOLERANCE:
                bystanders.append(mark)
            elif np.square(mark @ basis).sum() > mark.sum() - _TOLERANCE:
                compared.append(mark)
    if not compared:
        return None
    groups = np.unique(compared, axis=1, return_inverse=True)[1].ravel()
    for mark in bystanders:  # a reference level has no column, and so shares its group with them
        if np.ptp(groups[mark]) == 0:
            groups[mark] = groups.max() + 1
    return np.unique(groups, return_inverse=True)[1]
