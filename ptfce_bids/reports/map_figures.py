"""What the plotters of a volume and of a surface have in common: what they draw, and what they return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.summary import Summary
from ptfce_bids.core.types import Map
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.reports import text
from ptfce_bids.reports.colours import ColourScale, signed_scales
from ptfce_bids.reports.underlays import Placement

if TYPE_CHECKING:
    from ptfce_bids.reports.publication_figure import Mosaic
    from ptfce_bids.reports.slices import SliceFigure

FEW_CONTRASTS = 10  # more get smaller figures, which keeps the page small


@dataclass(frozen=True)
class MapFigures:
    """The pictures of an analysis's maps, for its page."""

    contrasts: Mapping[str, object]  # each is given to the domain's template, as ``figures``
    underlay_name: str
    sites: "Mapping[str, tuple[SliceFigure, SliceFigure]]" = field(default_factory=dict)  # mean and SD
    viewer_underlay: Mapping[str, object] | None = None
    oriented: bool = True  # if not, left, right and millimetres are unknown
    gaps: object = None  # the figure of `gap_counts`, for the domain's template


class MapPlotter(Protocol):
    """Draws the maps of one analysis."""

    def maps(self) -> MapFigures:
        """The pictures for the page."""

    def figure(self, name: str) -> "Mosaic":
        """A contrast's publication figure: what is significant, or else the whole Z map."""


@dataclass(frozen=True)
class ResultMap:
    """A map with its words, as the views for a paper draw it."""

    domain: VoxelGrid | Mesh
    shown: Map  # 0 where nothing is significant
    unthresholded: Map  # is drawn in its place if nothing is
    scales: tuple[ColourScale, ...]  # of ``shown``, and the same in every view; none if it is all 0
    quantity: str  # that ``shown`` is, such as "t(118)"
    finding: str  # in a sentence
    placement: Placement
    unthresholded_quantity: str = "Z"

    @classmethod
    def of_contrast(
        cls, summary: Summary, name: str, domain: VoxelGrid | Mesh, shown: Map, z: Map
    ) -> "ResultMap":
        """A contrast's `shown_values` and raw Z, with the summary's words for them."""
        contrast = summary.contrasts[name]
        settings = summary.settings
        return cls(
            domain,
            shown,
            z,
            signed_scales(shown),
            text.quantity(contrast, settings),
            text.finding(name, contrast, settings),
            Placement.of(settings),
        )

    @property
    def oriented(self) -> bool:
        """Whether left, right and millimetres are known."""
        return isinstance(self.domain, Mesh) or self.domain.mask.space.oriented

    @property
    def legend(self) -> str:
        """Beside the colour bars. Even with no caption, it keeps a raw map from passing for a finding."""
        return self.quantity if self.scales else f"{self.unthresholded_quantity}, none significant"

    def caption(self, remark: str) -> str:
        """The finding, and a ``remark`` on the view."""
        raw = "" if self.scales else f"This is the raw {self.unthresholded_quantity} map, with no threshold."
        return " ".join(filter(None, [self.finding, raw, remark]))


def result_map(analysis: Analysis, name: str) -> ResultMap:
    """What a contrast's views colour."""
    finding = analysis.findings[name]
    return ResultMap.of_contrast(
        analysis.summary, name, analysis.domain, shown_values(finding), finding.statistic.z
    )


def shown_values(finding: Finding) -> Map:
    """What a contrast's figures colour: the statistic where it is significant, or an untested score."""
    if finding.corrected.headline is None:
        return finding.score
    return np.where(finding.corrected.significant, finding.statistic.values, 0)


def gap_counts(analysis: Analysis) -> NDArray[np.int32] | None:
    """At each point of the coverage, the lesions' overlap, or else how many images lack it, if any do."""
    if (coverage := analysis.coverage) is None:
        return None
    lacking = (analysis.summary.n_images or 0) - coverage.counts
    if coverage.lesions is not None and coverage.lesions.any():
        return coverage.lesions
    return lacking if lacking.any() else None
