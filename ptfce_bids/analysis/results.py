"""What an analysis finds. Maps are vectors, with a value for each point of the domain."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.regions import AnyLocator, Place
from ptfce_bids.core.summary import Summary
from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.clusters import local_peaks
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.sampling.atlas_choice import AtlasChoice

if TYPE_CHECKING:  # a single statistic map has no use for the design's or the resampling's code
    from ptfce_bids.analysis.effects import Effects
    from ptfce_bids.analysis.outcomes import OutcomeTest
    from ptfce_bids.analysis.regional_tests import RegionalTests
    from ptfce_bids.analysis.stack import Coverage
    from ptfce_bids.analysis.study import Study
    from ptfce_bids.diagnostics.outlier_scores import OutlierScores
    from ptfce_bids.diagnostics.reanalyses import Robustness


@dataclass(frozen=True)
class Peak:
    """A local peak of a cluster."""

    cluster: int  # from 1
    rank: int  # in its cluster, from 1
    place: Place
    stat: float
    z: float
    neg_log10_p: float  # corrected, by the headline test


@dataclass(frozen=True)
class Analysis:
    """Everything that an analysis found, before any of it is drawn or written."""

    summary: Summary
    locator: AnyLocator
    findings: dict[str, Finding]  # by contrast
    study: "Study | None" = None  # None for a single statistic map
    site_images: dict[str, tuple[Volume, Volume]] = field(default_factory=dict)  # mean and SD
    effects: "dict[str, Effects]" = field(default_factory=dict)  # of a model's contrasts that have clusters
    robustness: "dict[str, Robustness]" = field(default_factory=dict)  # by contrast
    outliers: "OutlierScores | None" = None
    regions: "dict[str, RegionalTests]" = field(default_factory=dict)  # by a model's contrast
    coverage: "Coverage | None" = None  # under --missing fit

    @property
    def domain(self) -> VoxelGrid | Mesh:
        return self.locator.domain

    @property
    def outcomes(self) -> "dict[str, OutcomeTest]":
        """By contrast, if it has any."""
        return {name: tests.outcomes for name, tests in self.regions.items() if tests.outcomes}

    @property
    def atlas_choice(self) -> AtlasChoice:
        return self.locator.choice

    @cached_property
    def tested(self) -> Mask:
        """The points at which some contrast was tested: all of them, unless some images lack some."""
        return np.asarray(np.any([finding.statistic.tested for finding in self.findings.values()], axis=0))

    def peaks(self, name: str) -> list[list[Peak]]:
        """The local peaks of each of a contrast's clusters. The first is the cluster's own."""
        return self._peaks[name]

    @cached_property
    def _peaks(self) -> dict[str, list[list[Peak]]]:
        return {name: self._find_peaks(finding) for name, finding in self.findings.items()}

    def _find_peaks(self, finding: Finding) -> list[list[Peak]]:
        stat = finding.statistic.values
        z = finding.statistic.z
        p = finding.corrected.headline
        if p is None or not finding.clusters:
            return []
        by_cluster = []
        for number, points in enumerate(local_peaks(self.domain, finding.clusters, z), start=1):
            peaks = [
                Peak(number, rank, self.locator.place(at), float(stat[at]), float(z[at]), float(p[at]))
                for rank, at in enumerate(points, start=1)
            ]
            by_cluster.append(peaks)
        return by_cluster
