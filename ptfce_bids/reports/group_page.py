"""The page of an analysis: a group, a model of images from elsewhere, or a single statistic map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from ptfce_bids.analysis.regions import RegionShare
from ptfce_bids.analysis.results import Analysis, Peak
from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.region_names import BUNDLED_ATLASES
from ptfce_bids.core.summary import ContrastSummary, Summary
from ptfce_bids.inference.domains.clusters import Cluster
from ptfce_bids.reports import charts
from ptfce_bids.reports.charts import CohortContext
from ptfce_bids.reports.colours import SERIES_COLOURS
from ptfce_bids.reports.domains import domain_style
from ptfce_bids.reports.map_figures import MapFigures, MapPlotter, gap_counts
from ptfce_bids.reports.methods_paragraph import write_methods
from ptfce_bids.reports.pages import render
from ptfce_bids.reports.whereabouts import covered_structures

if TYPE_CHECKING:
    from ptfce_bids.inference.influence import InfluentialUnit
    from ptfce_bids.reports.effect_plots import EffectPlot
    from ptfce_bids.reports.forest_plot import ForestPlot
    from ptfce_bids.reports.robustness_figures import RobustnessFigures

# These keep the page small, however large the study.
_MAX_CLUSTERS = 100
_MAX_PEAKS = 200
_MAX_REGIONS = 200
_MAX_INFLUENTIAL = 10


@dataclass(frozen=True)
class ContrastContext:
    """What a page shows of one contrast, beside its summary and its maps."""

    clusters: Sequence[Cluster]  # largest first
    peaks: Sequence[Sequence[Peak]]  # of each cluster
    null_maxima: NDArray[Any] | None  # the unpermuted labelling's comes first
    regions: Sequence[RegionShare] = ()  # those with something significant
    plots: "Sequence[EffectPlot]" = ()
    influential: "Sequence[InfluentialUnit | None]" = ()  # of each cluster
    dominant: Sequence[tuple[str, int] | None] = ()  # a combined test's strongest member in each cluster
    robustness: "RobustnessFigures | None" = None
    forest: "ForestPlot | None" = None
    least_images: Sequence[int] = ()  # that any point of each cluster had, if some images lack points
    structures: Sequence[tuple[str, float]] = ()  # in words, with the significant share of each


def analysis_page(analysis: Analysis, plotter: MapPlotter | None = None) -> str:
    """The self-contained HTML page of an analysis."""
    contrasts = {name: _contrast_context(analysis, name) for name in analysis.findings}
    maps = (plotter or plotter_for(analysis)).maps()
    return group_page(
        analysis.summary, contrasts, maps, _cohort_context(analysis), analysis.atlas_choice.obstacle
    )


def plotter_for(analysis: Analysis) -> MapPlotter:
    """What draws the maps of an analysis."""
    # Imported on use, so that a volume loads no surface kernel.
    if analysis.summary.settings.mesh:
        from ptfce_bids.reports.surface_figures import SurfacePlotter

        return SurfacePlotter(analysis)
    from ptfce_bids.reports.volume_figures import VolumePlotter

    return VolumePlotter(analysis)


def group_page(
    summary: Summary,
    contrasts: Mapping[str, ContrastContext],
    maps: MapFigures,
    cohort: CohortContext | None,
    unnamed: str = "",
) -> str:
    """The page, from its parts. ``unnamed`` says why no region has a name, and what to do about it."""
    domain = domain_style(summary.settings)
    quality = cohort.quality if cohort else {}
    n_stripped = sum(scan.was_stripped for label, scan in quality.items() if label not in summary.excluded)
    return render(
        "group.html",
        summary=summary,
        settings=summary.settings,
        results=[_contrast_section(summary, name, contrasts[name]) for name in summary.contrasts],
        maps=maps,
        oriented=maps.oriented,
        method=METHODS[summary.settings.method],
        domain=domain,
        point=domain.point,
        points=domain.points,
        unnamed=unnamed,
        is_bundled_atlas=summary.settings.atlas in BUNDLED_ATLASES.values(),
        series_colours=SERIES_COLOURS,
        cohort=cohort,
        design=cohort and charts.design_chart(cohort),
        people=cohort and charts.cohort_chart(cohort),
        confounds=charts.heat_map(summary.confounds),
        sites=maps.sites,
        gaps=maps.gaps,
        quality=quality,
        links=cohort.subject_links if cohort else {},
        methods=write_methods(summary, n_stripped, oriented=maps.oriented),
    )


def _contrast_context(analysis: Analysis, name: str) -> ContrastContext:
    finding = analysis.findings[name]
    effects = analysis.effects.get(name)
    plots = []
    robustness = None
    forest = None
    if analysis.study:  # a statistic map need not load the design
        from ptfce_bids.reports.effect_plots import effect_plots
        from ptfce_bids.reports.forest_plot import forest_plot
        from ptfce_bids.reports.robustness_figures import robustness_figures

        plots = effect_plots(analysis, name)
        robustness = robustness_figures(analysis, name)
        forest = forest_plot(analysis.outcomes.get(name), analysis.study.design)
    least_images = []
    if (coverage := analysis.coverage) and gap_counts(analysis) is not None:
        counts = coverage.counts[coverage.analysed]
        least_images = [int(counts[cluster.points].min()) for cluster in finding.clusters]
    shares = analysis.locator.shares(finding) if finding.clusters else []
    return ContrastContext(
        finding.clusters,
        analysis.peaks(name),
        finding.null.maxima if finding.null else None,
        [share for share in shares if share.n_significant],
        plots,
        effects.influential_units if effects else (),
        [finding.dominant_statistic(cluster.points) for cluster in finding.clusters]
        if finding.members
        else (),
        robustness,
        forest,
        least_images,
        covered_structures(shares),
    )


def _cohort_context(analysis: Analysis) -> CohortContext | None:
    if analysis.study is None:
        return None
    from ptfce_bids.design.sample_table import describe_sample, roles_at_first_visit
    from ptfce_bids.reports.robustness_figures import unlike_figures

    design = analysis.study.design
    cohort = analysis.study.cohort
    return CohortContext(
        design.rows,
        design.columns,
        design.matrix,
        roles_at_first_visit(design),
        len(analysis.site_images),
        cohort.subjects,
        {label: f"../../{page}" for label, page in cohort.pages.items()},
        design.unit_name or "subject",
        analysis.outliers,
        unlike_figures(analysis),
        describe_sample(design),
    )


@dataclass(frozen=True)
class _ContrastSection:
    """One contrast, with as much of each list as the page shows."""

    name: str
    contrast: ContrastSummary
    context: ContrastContext
    clusters: Sequence[Cluster]
    peaks: Sequence[Peak]
    regions: Sequence[RegionShare]
    influential: "Sequence[tuple[InfluentialUnit, list[str]]]"  # each with their clusters' numbers
    null: charts.NullChart | None
    is_warned_of: bool  # a serious warning may bear on it


def _contrast_section(summary: Summary, name: str, context: ContrastContext) -> _ContrastSection:
    contrast = summary.contrasts[name]
    is_warned_of = any(
        record["severity"] == "serious" and record["contrast"] in (None, name, *contrast.components)
        for record in summary.diagnostics
    )
    null = None if context.null_maxima is None else charts.null_chart(context.null_maxima, contrast)
    highest = sorted(chain(*context.peaks), key=lambda peak: -abs(peak.z))[:_MAX_PEAKS]
    influential: dict[str, tuple[InfluentialUnit, list[str]]] = {}
    for number, unit in enumerate(context.influential, start=1):
        if unit:
            influential.setdefault(unit.name, (unit, []))[1].append(str(number))
    return _ContrastSection(
        name,
        contrast,
        context,
        context.clusters[:_MAX_CLUSTERS],
        sorted(highest, key=lambda peak: (peak.cluster, peak.rank)),
        context.regions[:_MAX_REGIONS],
        list(influential.values())[:_MAX_INFLUENTIAL],
        null,
        is_warned_of,
    )
