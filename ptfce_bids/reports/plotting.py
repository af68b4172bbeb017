"""Findings as a matplotlib figure, for notebooks, scripts and journals."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.table import TableAnalysis
from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.reports.colours import SERIES_COLOURS
from ptfce_bids.reports.effect_plots import EffectPlot, effect_plot, effect_plots, require_cluster
from ptfce_bids.reports.forest_plot import forest_plot
from ptfce_bids.reports.map_figures import result_map
from ptfce_bids.reports.publication_figure import DPI, FONT_SIZE, WIDTH, Mosaic
from ptfce_bids.reports.text import SELECTION_CAVEAT, number
from ptfce_bids.reports.underlays import Placement, choose_underlay, study_anatomy
from ptfce_bids.reports.views import draw_view

_OVERVIEW_INCHES = 10.0  # wide
_PLOTS_INCHES = 3.6  # high, in an overview
_CLUSTER_INCHES = (WIDTH / 2 / DPI, 3.0)  # a journal's single column
_CAPTION_LINE_INCHES = 0.14
_MAX_LETTERS_ABREAST = 36  # of the groups' names under a plot
# A $ in a name is not mathematics.
_JOURNAL_STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": round(FONT_SIZE * 72 / DPI)}
_EDITABLE_TEXT: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class JournalFigure(Figure):
    """A figure that is saved as journals ask: at 300 dpi, with text that stays text in PDF and SVG."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        if rcParams["savefig.dpi"] == "figure":  # the user has set none
            kwargs.setdefault("dpi", DPI)
        with rc_context(_EDITABLE_TEXT):
            super().savefig(*args, **kwargs)


def plot_findings(
    analysis: Analysis | TableAnalysis,
    names: Sequence[str],
    *,
    view: str | None,
    slices: Sequence[float] | None,
    cluster: int | None,
    caption: bool,
) -> Figure:
    """Draw the contrasts ``names``. The other arguments are those of ``ContrastResult.plot()``."""
    require_view_or_cluster(view, slices, cluster)
    is_overview = view is None and slices is None and cluster is None
    if isinstance(analysis, TableAnalysis):
        if not is_overview:
            raise UsageError("The data were a table, so there is a forest plot, and no view or cluster.")
        return _plot_outcomes(analysis, names, caption=caption)
    if cluster is not None:
        if len(names) > 1:
            raise UsageError(f"Name the cluster's contrast, as in plot({names[0]!r}, cluster={cluster!r}).")
        require_cluster(analysis.summary, names[0], cluster)
        plot = effect_plot(analysis, names[0], cluster)
        return draw_cluster(_new_figure(), plot, caption=caption)
    underlay = None
    if isinstance(domain := analysis.domain, VoxelGrid):
        underlay = choose_underlay(
            domain.mask,
            study_anatomy(analysis),
            Placement.of(analysis.summary.settings),
            for_print=not is_overview,
        )
    mosaics = {}
    for name in names:
        mosaic = draw_view(result_map(analysis, name), underlay, view, slices)
        # With no caption, only its name tells one contrast from the next.
        mosaics[name] = mosaic if caption else replace(mosaic, caption=name if len(names) > 1 else "")
    if is_overview:
        return _plot_overview(analysis, mosaics, caption=caption)
    return draw_mosaics(_new_figure(), list(mosaics.values()))


def require_view_or_cluster(view: str | None, slices: Sequence[float] | None, cluster: int | None) -> None:
    """Refuse to draw a map and a cluster's plot at once."""
    if cluster is not None and (view is not None or slices is not None):
        raise UsageError("A cluster's plot has no view and no slices. Ask for each as a figure of its own.")


def draw_mosaics(figure: Figure, mosaics: Sequence[Mosaic]) -> Figure:
    """Fill an empty figure with mosaics of one width, from the top down, at their size in print."""
    heights = [mosaic.height for mosaic in mosaics]
    figure.set_size_inches(mosaics[0].width / DPI, sum(heights) / DPI)
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(
        len(mosaics), height_ratios=heights, left=0, right=1, bottom=0, top=1, hspace=0
    )
    with rc_context(_JOURNAL_STYLE):
        for row, mosaic in enumerate(mosaics):
            draw_mosaic(figure.add_subplot(grid[row]), mosaic)
    return figure


def draw_cluster(figure: Figure, plot: EffectPlot, *, caption: bool) -> Figure:
    """Fill an empty figure with the plot of a cluster's adjusted values."""
    lines = textwrap.wrap(plot.caption, 56) if caption else []
    width, height = _CLUSTER_INCHES
    figure.set_size_inches(width, height + _CAPTION_LINE_INCHES * len(lines))
    figure.set_layout_engine("constrained")
    peak = [f"Peak: {region_in_words(plot.region)}"] if plot.region else []
    with rc_context(_JOURNAL_STYLE):
        _draw_effect(figure.add_subplot(), plot, [f"Cluster {plot.cluster}", *peak])
        if lines:
            figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize="medium")
    return figure


def _new_figure(**settings: Any) -> Figure:
    """A figure that a notebook or ``pyplot.show()`` shows."""
    from matplotlib import pyplot  # a command needs no window system

    return pyplot.figure(FigureClass=JournalFigure, **settings)


def _plot_overview(analysis: Analysis, mosaics: dict[str, Mosaic], *, caption: bool) -> Figure:
    """For each contrast, its mosaic above the effects in its largest clusters."""
    panels: list[tuple[float, Mosaic | list[EffectPlot]]] = []
    for name, mosaic in mosaics.items():
        panels.append((_OVERVIEW_INCHES * mosaic.height / mosaic.width, mosaic))
        if plots := effect_plots(analysis, name):
            panels.append((_PLOTS_INCHES, plots))
    heights = [height for height, _ in panels]
    figure = _new_figure(figsize=(_OVERVIEW_INCHES, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(panels), height_ratios=heights, squeeze=False)[:, 0]
    with rc_context(_JOURNAL_STYLE | {"font.size": 9}):
        for part, (_, content) in zip(parts, panels, strict=True):
            if isinstance(content, Mosaic):
                draw_mosaic(part.add_subplot(), content)
                continue
            for column, plot in enumerate(content, start=1):
                _draw_effect(part.add_subplot(1, max(2, len(content)), column), plot, _full_title(plot))
            if caption:
                part.supxlabel(textwrap.fill(SELECTION_CAVEAT, 130), fontsize=9)
    return figure


def _full_title(plot: EffectPlot) -> list[str]:
    region = f": {region_in_words(plot.region)}" if plot.region else ""
    lines = [f"Cluster {plot.cluster}{region}", plot.size]
    if plot.influential:
        lines.append(plot.ringed)
    return lines


def _plot_outcomes(analysis: TableAnalysis, names: Sequence[str], *, caption: bool) -> Figure:
    plots = {name: forest_plot(analysis.outcomes[name], analysis.study.plan.design) for name in names}
    forests = {name: plot for name, plot in plots.items() if plot}
    if not forests:
        raise UsageError("An F contrast has no single effect to plot. Ask for a difference of two levels.")
    heights = [1.2 + 0.22 * len(plot.rows) for plot in forests.values()]
    figure = _new_figure(figsize=(7, sum(heights)), layout="constrained")
    panels = figure.subplots(len(forests), height_ratios=heights, squeeze=False)[:, 0]
    colour = SERIES_COLOURS[0]
    for axes, (name, plot) in zip(panels, forests.items(), strict=True):
        axes.axvline(0, color="grey", lw=0.8)
        for place, row in enumerate(plot.rows):
            axes.plot([row.low, row.high], [place, place], color=colour)
            axes.plot(
                row.effect, place, "o", color=colour, markerfacecolor=colour if row.significant else "white"
            )
        axes.set_yticks(range(len(plot.rows)), [row.region for row in plot.rows], parse_math=False)
        axes.set_ylim(len(plot.rows) - 0.5, -0.5)
        title = f"{name} (filled: significant after correction)" if caption else name
        axes.set_title(title, parse_math=False, fontsize=10)
        axes.set_xlabel(
            textwrap.fill(f"Effect and 95% confidence interval, {plot.scale}", 60), parse_math=False
        )
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def draw_mosaic(axes: Axes, mosaic: Mosaic) -> None:
    """Fill the axes with one image and its text. The colour bars become its ``child_axes``."""
    extent = (0, mosaic.width, mosaic.picture_height, 0)
    # Without interpolation, a PDF or SVG holds the picture pixel for pixel.
    axes.imshow(mosaic.picture(), extent=extent, origin="upper", aspect="equal", interpolation="none")
    axes.set(xlim=(0, mosaic.width), ylim=(mosaic.height, 0))
    axes.set_axis_off()
    for x, y, words, colour, align in mosaic.labels():
        axes.text(x, y, words, color=colour, ha=align, parse_math=False, usetex=False)  # a $ stays a $
    for bounds, scale in mosaic.bars():
        bar = Colorbar(
            axes.inset_axes(bounds, transform=axes.transData),
            cmap=LinearSegmentedColormap.from_list("", scale.colours),
            norm=Normalize(scale.low, scale.low + scale.span),
            orientation="horizontal",
        )
        ticks = sorted({scale.low, scale.high})
        bar.set_ticks(ticks, labels=[number(tick) for tick in ticks])
        bar.ax.tick_params(length=1.5, width=0.5, pad=1)
        bar.ax.spines[:].set_linewidth(0.5)


def _draw_effect(axes: Axes, plot: EffectPlot, title: list[str]) -> None:
    points = plot.points
    colours = np.resize(SERIES_COLOURS, points.series.max() + 1)
    for rows in points.joins:
        axes.plot(points.x[rows], points.y[rows], color=colours[points.series[rows[0]]], lw=0.6, alpha=0.4)
    series = [
        axes.scatter(points.x[points.series == code], points.y[points.series == code], 14, colour, alpha=0.6)
        for code, colour in enumerate(colours)
    ]
    for code, x, y in points.fits:
        axes.plot(x, y, color=colours[code], lw=2)
    if points.series_names:
        axes.legend(series, points.series_names, frameon=False)
    if points.groups:
        is_crowded = len(points.groups) * max(map(len, points.groups)) > _MAX_LETTERS_ABREAST
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        )
        axes.set_xticks(range(len(points.groups)), points.groups, **slant)
    if plot.influential:
        rows = np.array(plot.influential.rows)
        axes.scatter(points.x[rows], points.y[rows], 90, facecolors="none", edgecolors="black")
    axes.set_title("\n".join(textwrap.fill(line, 42) for line in title), fontsize="medium")
    axes.set(xlabel=points.x_label, ylabel=textwrap.fill(plot.y_label, 40))
    axes.set_xlim(plot.x_axis.low, plot.x_axis.high)
    axes.spines[["top", "right"]].set_visible(False)
