"""From one contrast's scores and null to its p-values, clusters and summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import ContrastSummary, Heteroscedasticity, Settings, SmoothnessSummary
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.correction import Corrected, correct
from ptfce_bids.inference.domains.clusters import Cluster, find_clusters
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.domains.smoothness import Smoothness

if TYPE_CHECKING:
    from ptfce_bids.inference.resampling.permutation import NullDistribution


@dataclass(frozen=True)
class Statistic:
    """One contrast before it is enhanced."""

    label: str  # as in the file names; empty for a single statistic map
    kind: str  # "t", "F" or "z"
    dof: tuple[float, ...]
    positive_means: str
    values: Map
    z: Map
    effect: Map | None = None
    estimate: str = "ordinary"  # as in the summary
    spread: tuple[Heteroscedasticity, ...] = ()
    standard_error: Map | None = None  # of the effect
    error_dof: float | None = None  # of that error, for complete data
    standardised: Map | None = None
    standardised_as: str = ""
    point_dof: Map | None = None  # the statistic's, if some points are incomplete; 0 where it is not tested
    point_error_dof: Map | None = None  # likewise, the standard error's
    negative_means: str = ""

    @property
    def tested(self) -> Mask:
        """The points at which enough images are left to test it."""
        return np.ones(self.z.size, bool) if self.point_dof is None else self.point_dof > 0

    @property
    def shared_dof(self) -> tuple[float, ...]:
        """The degrees of freedom that a map's header can state: none, if they vary."""
        return self.dof if self.point_dof is None else ()


@dataclass(frozen=True)
class Finding:
    """One contrast, enhanced and tested."""

    statistic: Statistic
    score: Map
    null: "NullDistribution | None"  # with the maxima that the score was held against
    corrected: Corrected
    clusters: tuple[Cluster, ...]  # largest first
    summary: ContrastSummary
    members: tuple[str, ...] = ()  # of the combined method

    @property
    def is_resampled(self) -> bool:
        """Whether its p-values come from resampling. A conjunction's may, though it has no null."""
        return self.corrected.fwe_permutation is not None

    def dominant_statistic(self, points: NDArray[np.intp]) -> tuple[str, int] | None:
        """The member of a combined test that alone finds most of the points, and how many Z alone finds."""
        if not self.members or self.corrected.resampled is None:
            return None
        found = self.corrected.resampled.significant_by_member[:, points].sum(axis=1)
        counts = dict(zip(self.members, found.tolist(), strict=True))
        by_z = sum(count for name, count in counts.items() if METHODS[name].is_pointwise)
        return max(counts, key=counts.__getitem__), by_z


def make_finding(
    domain: Domain,
    statistic: Statistic,
    scores: Map,
    smoothness: Smoothness | None,
    nulls: "Sequence[NullDistribution] | None",
    options: AnalysisOptions,
    *,
    joint_maxima: Mapping[str, Floats64] | None = None,
    families: int = 1,
) -> Finding:
    """Correct one contrast's scores, and find its clusters.

    ``joint_maxima`` and ``families`` correct over contrasts: see `correct`.
    """
    method = options.enhancement(f_test=statistic.kind == "F")
    nulls = nulls or ()
    if len(scores) > 1 and not nulls:
        raise UsageError(
            "The combined method compares its members by resampling, which one map does not allow. "
            "Give the subjects' images to ptfce glm."
        )
    corrected = correct(
        scores,
        smoothness,
        method,
        *nulls,
        alpha=options.alpha,
        fwe=options.fwe,
        joint_maxima=joint_maxima,
        families=families,
        total_size=domain.total_size,
    )
    score = scores[0]
    null = None
    if corrected.resampled:
        null = replace(
            nulls[0],
            maxima=corrected.resampled.maxima,
            exhaustive=all(one.exhaustive for one in nulls),
            scheme=" and ".join(one.scheme for one in nulls),
            least_p=min(1.0, families * max(one.least_p for one in nulls)),
        )
        if len(scores) > 1:
            score = (corrected.resampled.score * np.sign(statistic.z)).astype(np.float32)
    finding = assemble_finding(domain, statistic, score, null, corrected, options)
    return replace(finding, members=method.members if len(scores) > 1 else ())


def assemble_finding(
    domain: Domain,
    statistic: Statistic,
    score: Map,
    null: "NullDistribution | None",
    corrected: Corrected,
    options: AnalysisOptions,
) -> Finding:
    """Add the clusters and the summary to a corrected test."""
    clusters: tuple[Cluster, ...] = ()
    if corrected.headline is not None:
        clusters = find_clusters(
            domain,
            corrected.significant,
            statistic.z,
            statistic.values,
            corrected.headline,
            options.enhancement().connectivity,
        )
    summary = _summarise(statistic, null, corrected, len(clusters), options)
    return Finding(statistic, score, null, corrected, clusters, summary)


def describe_settings(options: AnalysisOptions) -> Settings:
    """The settings that the options decide, with the method's defaults filled in, for ``summary.json``."""
    enhancement = options.enhancement()
    return Settings(
        method=enhancement.method,
        thresholds=enhancement.thresholds,
        connectivity=enhancement.connectivity,
        tail=enhancement.tail,
        alpha=options.alpha,
        fwe=options.fwe,
        permutations=options.permutations,
        seed=options.seed,
        fwhm_mm=options.fwhm,
        blocks=options.blocks,
        resampling=options.resampling,
        unit=options.unit,
        cluster_p=enhancement.cluster_p,
        members=enhancement.members if len(enhancement.members) > 1 else (),
        correct_contrasts=options.correct_contrasts,
        estimate=options.estimate,
        subset=options.subset,
        exclude=options.exclude,
        regions=options.regions,
    )


def describe_smoothness(smoothness: Smoothness, domain: Domain, source: str) -> SmoothnessSummary:
    return SmoothnessSummary(float(smoothness.dlh), *domain.fwhm(smoothness), source)


def _summarise(
    statistic: Statistic,
    null: "NullDistribution | None",
    corrected: Corrected,
    n_clusters: int,
    options: AnalysisOptions,
) -> ContrastSummary:
    enhancement = options.enhancement(f_test=statistic.kind == "F")
    found = statistic.z[corrected.significant]
    n_negative = int(np.count_nonzero(found < 0))
    interval = corrected.analytic_false_positive_interval
    return ContrastSummary(
        label=statistic.label,
        stat=statistic.kind,
        dof=statistic.dof,
        tail=enhancement.tail,
        positive_means=statistic.positive_means,
        inference="permutation" if null else "analytic" if enhancement.is_analytic else "none",
        n_significant=found.size,
        n_positive=found.size - n_negative,
        n_negative=n_negative,
        n_clusters=n_clusters,
        z_range=(float(statistic.z.min()), float(statistic.z.max())),
        n_significant_analytic=corrected.n_significant_analytic,
        n_significant_fdr=corrected.n_significant_fdr,
        analytic_threshold_z=corrected.analytic_threshold_z,
        n_permutations=len(null.maxima) if null else 0,
        exhaustive=bool(null and null.exhaustive),
        permutation_scheme=null.scheme if null else None,
        permutation_threshold=corrected.permutation_threshold,
        permutation_threshold_z=corrected.permutation_threshold if enhancement.is_analytic else None,
        analytic_false_positive_rate=corrected.analytic_false_positive_rate,
        analytic_false_positive_interval=interval,
        analytic_is_inflated=bool(interval[0] > options.alpha) if interval else None,
        least_p=null.least_p if null else None,
        estimate=statistic.estimate,
        spread=statistic.spread,
        error_dof=statistic.error_dof,
        negative_means=statistic.negative_means,
    )
