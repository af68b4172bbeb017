"""Regional tests: each contrast in the mean of each of the atlas's regions.

An interval must hold by itself, so independent rows get the sandwich too (HC2, with Bell and McCaffrey's
degrees of freedom), unless the maps' test assumes equal spread. The highest statistic under the maps' own
resamples corrects p over the regions. Its threshold gives simultaneous bounds, and the detectable effect.
benchmarks/regional_tests.py measures the error rates.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import special

from ptfce_bids.analysis.effects import EffectSizes, tests_a_mean
from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.missing import point_dof
from ptfce_bids.analysis.regions import AnyLocator
from ptfce_bids.analysis.resampling_schemes import choose_schemes, hypothesis_for, least_attainable_p
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.summary import RegionalSummary
from ptfce_bids.core.threads import split
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.correction import Corrected, correct
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.available_cases import fit_available, z_of
from ptfce_bids.inference.linear.gaps import Gaps, filled
from ptfce_bids.inference.linear.glm import fit_glm, fit_units
from ptfce_bids.inference.linear.hypotheses import Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, hypothesis_of
from ptfce_bids.inference.resampling.incomplete import IncompleteFlips
from ptfce_bids.inference.resampling.permutation import permutation_null
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED
from ptfce_bids.io.atlases import Labels

POWER = 0.8
_VALUES_AT_ONCE = 2**22
_NOTHING = 1e-6


@dataclass(frozen=True)
class RegionalTest:
    """One contrast in each region. Sizes are in the images' units, and an F contrast has none."""

    stat: Floats64
    p: Floats64
    standardised: Floats64
    standardised_as: str
    is_robust: bool  # its errors allow for unequal spread
    is_slope: bool
    significant: Mask
    p_corrected: Floats64 | None = None  # None without resamples
    effect: Floats64 | None = None
    interval: Floats64 | None = None  # (2, regions): 95%, of each region alone
    bounds: Floats64 | None = None  # likewise, of all together at 1 - alpha; None if that is out of reach
    detectable: Floats64 | None = None  # by the corrected test, with the chance POWER


@dataclass(frozen=True)
class Regions:
    """The regions that hold a tested point, and each contrast's test of them."""

    labels: list[int]
    names: list[str]  # with the hemisphere, on a surface
    tests: dict[str, RegionalTest]
    levels: dict[str, Floats64]  # the mean of each region, for the contrasts that can be a share of it
    is_logarithm: bool

    def percent(self, name: str, sizes: Floats64 | None) -> Floats64 | None:
        """Sizes of a contrast as percentages; None where those mean nothing."""
        if sizes is None or name not in self.levels:
            return None
        return 100 * (np.expm1(sizes.clip(max=50)) if self.is_logarithm else sizes / self.levels[name])

    def summary(self, name: str, tail: str) -> RegionalSummary:
        test = self.tests[name]
        count = None if test.p_corrected is None else int(test.significant.sum())
        summary = RegionalSummary(len(self.labels), count, test.is_robust, test.is_slope)
        if test.bounds is None or test.detectable is None:
            return summary
        bounds, detectable = (
            sizes if (shares := self.percent(name, sizes)) is None else shares
            for sizes in (test.bounds, test.detectable)
        )
        reach = {"two": np.abs(bounds).max(axis=0), "positive": bounds[1], "negative": -bounds[0]}[tail]
        return replace(
            summary,
            in_percent=name in self.levels,
            median_bound=_median(reach.clip(min=0)),
            widest_bound=float(reach.max().clip(min=0)),
            widest_region=self.names[int(reach.argmax())],
            median_detectable=_median(detectable),
        )


def assess_regions(
    study: Study,
    stack: Stack,
    locator: AnyLocator,
    findings: dict[str, Finding],
    options: AnalysisOptions,
) -> tuple[dict[str, Finding], Regions | None]:
    """Test each contrast in the atlas's regions, if there are any, and add the outcome to its finding."""
    if not locator.labels.any():
        return findings, None
    design, (labels, means) = study.design, region_means(stack.matrix, locator.labels)
    if stack.gaps:
        points = [np.flatnonzero(locator.labels == label) for label in labels]
        means = stack.gaps.allow_for(means, stack.matrix, points)
    if gaps := Gaps.of(means):
        kept = np.all(list(point_dof(gaps, design).values()), axis=0)
        labels, means = list(compress(labels, kept)), means[:, kept]
        if not labels:
            return findings, None
    feature = FEATURES[study.preprocessing.feature] if study.preprocessing else None
    is_logarithm = bool(feature and feature.uses_jacobian and not feature.is_tissue)
    # Scaled intensities have no true zero. Another pipeline's values are taken to if none is negative.
    is_amount = feature.is_tissue if feature else np.nanmin(means) >= 0 and np.nanmax(means, axis=0).all()
    regions = Regions(
        labels,
        [locator.title(label) for label in labels],
        {one.name: regional_test(means, design, one, options) for one in design.contrasts},
        {
            one.name: np.nanmean(means, axis=0)
            for one in design.contrasts
            if not one.is_f
            and (is_logarithm or (is_amount and not tests_a_mean(hypothesis_for(design, one))))
        },
        is_logarithm,
    )
    return {
        name: replace(one, summary=replace(one.summary, regional=regions.summary(name, one.summary.tail)))
        for name, one in findings.items()
    }, regions


def region_means(matrix: VoxelMatrix, labels: Labels) -> tuple[list[int], Floats64]:
    """The distinct labels but 0, and each row's mean in each."""
    points = np.argsort(labels, kind="stable")[np.count_nonzero(labels == 0) :]
    distinct, starts, sizes = np.unique(labels[points], return_index=True, return_counts=True)
    sums = [
        np.add.reduceat(matrix[rows, :].take(points, axis=1), starts, axis=1, dtype=np.float64)
        for rows in split(matrix.shape[0], max(1, _VALUES_AT_ONCE // labels.size))
    ]
    return distinct.tolist(), np.vstack(sums) / sizes


def regional_test(
    means: Floats64, design: Design, contrast: Contrast, options: AnalysisOptions
) -> RegionalTest:
    """Test one contrast in ``means`` (rows, regions), which are NaN where a row lacks most of a region."""
    schemes = choose_schemes(design, contrast, options.resampling)
    hypothesis = _hypothesis(design, contrast, schemes)
    sizes, gaps = EffectSizes.of(design, contrast, hypothesis), Gaps.of(means)
    error, standardised = sizes(means)
    means, incomplete = filled(means, design.matrix) if gaps else means, None
    if isinstance(hypothesis, ClusterRobustHypothesis):
        (maps,), is_robust = fit_units(means, hypothesis).maps, True
    else:
        (maps,), is_robust = fit_glm(means, design.matrix, [contrast.weights]).maps, False
    dof = np.full(means.shape[1], hypothesis.dof, float)
    if gaps:
        fit = fit_available(means, gaps, hypothesis)
        maps.stat[gaps.points], dof[gaps.points] = fit.stat, np.where(fit.dof, fit.dof, hypothesis.dof)
        maps.z[gaps.points] = z_of(fit.stat, fit.dof, None)
        if maps.effect is not None:
            maps.effect[gaps.points] = fit.effect
        incomplete = IncompleteFlips(means, gaps, hypothesis, fit.dof)
    stat = maps.stat**2 if contrast.is_f and hypothesis.rank == 1 else maps.stat
    tail = options.enhancement(f_test=contrast.is_f).tail
    if contrast.is_f:
        p = special.fdtrc(hypothesis.rank, dof, stat)
        z = -special.ndtri(p.clip(1e-300, 1 - 1e-16))
    else:
        beyond = {"two": np.abs(stat), "positive": stat, "negative": -stat}[tail]
        p, z = (1 + (tail == "two")) * special.stdtr(dof, -beyond), maps.z
    test = RegionalTest(
        stat, p, standardised, sizes.measure, is_robust, not sizes.step, np.zeros(p.size, bool)
    )
    threshold = None
    if options.permutations:
        corrected = _corrected(means, z, design, contrast, hypothesis, schemes, options, incomplete)
        assert corrected.fwe_permutation is not None
        p_corrected = 10.0 ** -corrected.fwe_permutation.astype(np.float64)
        test = replace(test, p_corrected=p_corrected, significant=corrected.significant)
        threshold = corrected.permutation_threshold
    if contrast.is_f or maps.effect is None:
        return test
    sides = np.outer([-1, 1], error)
    test = replace(test, effect=maps.effect, interval=maps.effect + special.stdtrit(dof, 0.975) * sides)
    if threshold is None:
        return test
    critical = -special.stdtrit(dof, special.ndtr(-threshold))
    detectable = special.nctdtrinc(dof, 1 - POWER, critical) * error
    if not np.isfinite(detectable).all():
        return test
    return replace(test, bounds=maps.effect + critical * sides, detectable=detectable)


def _hypothesis(design: Design, contrast: Contrast, schemes: tuple[str, ...]) -> Hypothesis:
    """The maps' hypothesis, with each independent row as a unit if its residual can tell its own spread."""
    plain = hypothesis_for(design, contrast)
    alone = np.square(plain.basis).sum(axis=1) > 1 - _NOTHING
    if (
        design.units is None
        and PERMUTATIONS not in schemes
        and not np.any(abs(plain.tested[alone]) > _NOTHING)
    ):
        with suppress(DataError):  # too few rows for so many differences
            return hypothesis_of(design.matrix, contrast.weights, np.arange(len(alone)), within=False)
    return plain


def _corrected(
    means: Floats64,
    z: Floats64,
    design: Design,
    contrast: Contrast,
    hypothesis: Hypothesis,
    schemes: tuple[str, ...],
    options: AnalysisOptions,
    incomplete: IncompleteFlips | None,
) -> Corrected:
    """Correct Z over the regions, as the points of a map that is not enhanced."""
    method = EnhancementOptions("voxel", tail=options.tail).for_test(f_test=contrast.is_f)
    scorer = Scorer(VoxelGrid(Volume(np.ones((z.size, 1, 1), bool), np.eye(4))), None, method)
    robust = hypothesis if isinstance(hypothesis, ClusterRobustHypothesis) else None
    nulls = [
        permutation_null(
            means,
            design.matrix,
            contrast.weights,
            scorer,
            options.permutation(),
            as_f=contrast.is_f,
            scheme=scheme,
            blocks=design.blocks,
            gaps=incomplete if scheme == FLIPS else None,
            units=robust.units if robust else None,
            within=contrast.within or False,
        )
        for scheme in schemes
    ]
    nulls = [null.at_mid_ranks() if null.scheme == SCALED else null for null in nulls]
    if options.resampling == "auto" and design.blocks is None and PERMUTATIONS in schemes:
        nulls[0] = replace(nulls[0], least_p=max(nulls[0].least_p, least_attainable_p(design, contrast)))
    families = len(design.contrasts) if options.correct_contrasts else 1
    corrected = correct(z, None, method, *nulls, alpha=options.alpha, fwe="bonferroni", families=families)
    is_reachable = families * max(null.least_p for null in nulls) <= options.alpha * (1 + 1e-9)
    return corrected if is_reachable else replace(corrected, permutation_threshold=None)


def _median(values: Floats64) -> float:
    """A value that at least half do not exceed."""
    return float(np.quantile(values, 0.5, method="higher"))
