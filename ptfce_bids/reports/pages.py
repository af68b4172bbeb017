"""What the pages share: the context that they are given, and the rendering of templates."""

import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from numpy.typing import NDArray

from ptfce_bids._version import __version__
from ptfce_bids.core.caches import user_cache_folder
from ptfce_bids.core.names import listing
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.core.types import Map
from ptfce_bids.reports import text

if TYPE_CHECKING:
    from ptfce_bids.analysis.effects import InfluentialUnit
    from ptfce_bids.analysis.findings import Finding
    from ptfce_bids.analysis.regions import RegionShare
    from ptfce_bids.analysis.results import Analysis, Peak
    from ptfce_bids.analysis.unlikeness import Unlikeness
    from ptfce_bids.inference.domains.clusters import Cluster
    from ptfce_bids.reports.effect_plots import EffectPlot
    from ptfce_bids.reports.forest_plot import ForestPlot
    from ptfce_bids.reports.publication_figure import Mosaic
    from ptfce_bids.reports.robustness_figures import RobustnessFigures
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
class ContrastContext:
    """What a page shows of one contrast, beside its summary and its maps."""

    clusters: "Sequence[Cluster]"  # largest first
    peaks: "Sequence[Sequence[Peak]]"  # of each cluster
    null_maxima: NDArray[Any] | None  # the unpermuted labelling's comes first
    regions: "Sequence[RegionShare]" = ()  # those with something significant
    plots: "Sequence[EffectPlot]" = ()
    influential: "Sequence[InfluentialUnit | None]" = ()  # of each cluster
    dominant: Sequence[tuple[str, int] | None] = ()  # a combined test's strongest member in each cluster
    robustness: "RobustnessFigures | None" = None
    forest: "ForestPlot | None" = None
    least_images: Sequence[int] = ()  # that any point of each cluster had, if some images lack points


@dataclass(frozen=True)
class CohortContext:
    """What a page shows of the subjects and the design."""

    subjects: Sequence[str]  # the rows of the design
    columns: Sequence[str]
    matrix: NDArray[Any]
    variables: Mapping[str, Sequence[float | str | None]]  # a value for each row
    n_sites: int
    quality: Mapping[str, SubjectSummary] = field(default_factory=dict)
    subject_links: Mapping[str, str] = field(default_factory=dict)  # relative to the group's page
    unit_name: str = "subject"
    unlikeness: "Unlikeness | None" = None
    unlike_figures: "Mapping[int, SliceFigure]" = field(default_factory=dict)  # by row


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


def render(template: str, **content: object) -> str:
    """Fill a template, with everything escaped."""
    return _environment().get_template(template).render(**content)


class _TemplateCache(FileSystemBytecodeCache):
    """A cache of compiled templates, whose failures are ignored. Compiling takes longer than filling."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    folder = user_cache_folder()
    environment = Environment(
        loader=PackageLoader("ptfce_bids.reports"),
        bytecode_cache=_TemplateCache(str(folder), f"template-{__version__}-%s") if folder else None,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(text=text)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        coordinate=lambda value: f"{round(value, 2) + 0.0:g}".replace("-", "−"),
        counted=text.counted,
        listing=listing,
        number=text.number,
        p_value=text.p_value,
        percent=text.percent,
        thousands="{:,}".format,
        fixed=lambda value, digits: f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−"),
    )
    return environment
