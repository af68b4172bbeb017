"""What the plotters of a volume and of a surface have in common: what they draw, and what they return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.types import Map

if TYPE_CHECKING:
    from ptfce_bids.analysis.findings import Finding
    from ptfce_bids.analysis.results import Analysis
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


def shown_values(finding: "Finding") -> Map:
    """What a contrast's figures colour: the statistic where it is significant, or an untested score."""
    if finding.corrected.headline is None:
        return finding.score
    return np.where(finding.corrected.significant, finding.statistic.values, 0)


def gap_counts(analysis: "Analysis") -> NDArray[np.int32] | None:
    """At each point of the coverage, the lesions' overlap, or else how many images lack it, if any do."""
    if (coverage := analysis.coverage) is None:
        return None
    lacking = (analysis.summary.n_images or 0) - coverage.counts
    if coverage.lesions is not None and coverage.lesions.any():
        return coverage.lesions
    return lacking if lacking.any() else None
