"""What the checks are given. Before any image is read, that is only the design and its tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.summary import ContrastSummary
from ptfce_bids.core.types import Map, Mask
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.design.model import Design
from ptfce_bids.diagnostics.outlier_scores import OutlierScores
from ptfce_bids.diagnostics.reanalyses import Robustness
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.domains.clusters import Cluster
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.influence import InfluentialUnit
from ptfce_bids.inference.linear.matrices import VoxelMatrix


@dataclass(frozen=True)
class ImageEvidence:
    """The images as they entered the model."""

    matrix: VoxelMatrix
    domain: Domain
    labels: Sequence[str]  # of the rows, as messages name them
    resels: float = math.inf  # the domain's size, in units of the residuals' smoothness
    lacking: Mapping[str, str] = field(default_factory=dict)  # the rows that lack data, and what that does
    outliers: OutlierScores | None = None
    threads: int = 1  # that a check may use


@dataclass(frozen=True)
class FindingEvidence:
    """What one contrast's test found."""

    summary: ContrastSummary
    z: Map
    significant: Mask
    clusters: Sequence[Cluster]  # largest first
    influential_units: Sequence[InfluentialUnit | None]  # of each cluster
    robustness: Robustness
    outcomes: Sequence[str] = ()  # if the data are a table, the column that each cluster is

    @property
    def noun(self) -> str:
        return "significant outcome" if self.outcomes else "cluster"

    def named(self, indices: Sequence[int]) -> str:
        """Some of the clusters, in words: "clusters 2, 5", or the outcomes' own names."""
        if self.outcomes:
            return listing(self.outcomes[index] for index in indices)
        return f"cluster{'s' * (len(indices) > 1)} {listing(str(index + 1) for index in indices)}"


@dataclass(frozen=True)
class Evidence:
    """A study, as far as it has come."""

    design: Design
    tests: Mapping[str, ContrastTest]
    options: AnalysisOptions
    cohort: Cohort = field(default_factory=Cohort)
    preprocessing: PreprocessingOptions | None = None  # when the images are our own derivatives
    images: ImageEvidence | None = None
    findings: Mapping[str, FindingEvidence] = field(default_factory=dict)  # by contrast or conjunction

    @property
    def tested_findings(self) -> dict[str, FindingEvidence]:
        """The findings that have a test of their own, as a conjunction's has not."""
        return {name: finding for name, finding in self.findings.items() if name in self.tests}
