"""Findings as a matplotlib figure, for notebooks and scripts."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import pyplot, rc_context
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.table import TableAnalysis
from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.reports.colours import SERIES_COLOURS
from ptfce_bids.reports.effect_plots import EffectPlot, effect_plots
from ptfce_bids.reports.forest_plot import forest_plot
from ptfce_bids.reports.group_page import plotter_for
from ptfce_bids.reports.publication_figure import WIDTH, Mosaic
from ptfce_bids.reports.text import SELECTION_CAVEAT, number

_WIDTH_INCHES, _PLOTS_HEIGHT_INCHES = 10.0, 3.6


def plot_findings(analysis: Analysis | TableAnalysis, names: Sequence[str]) -> Figure:
    """For each contrast, its publication figure above the effects in its largest clusters."""
    if isinstance(analysis, TableAnalysis):
        return _plot_outcomes(analysis, names)
    plotter = plotter_for(analysis)
    panels: list[tuple[float, Mosaic | list[EffectPlot]]] = []
    for name in names:
        mosaic = plotter.figure(name)
        panels.append((_WIDTH_INCHES * mosaic.height / WIDTH, mosaic))
        if plots := effect_plots(analysis, name):
            panels.append((_PLOTS_HEIGHT_INCHES, plots))
    heights = [height for height, _ in panels]
    # Made by pyplot, so that a notebook or pyplot.show() shows it.
    figure = pyplot.figure(figsize=(_WIDTH_INCHES, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(panels), height_ratios=heights, squeeze=False)[:, 0]
    with rc_context({"text.parse_math": False, "font.size": 9}):  # a $ in a name is not mathematics
        for part, (_, content) in zip(parts, panels, strict=True):
            if isinstance(content, Mosaic):
                draw_mosaic(part.add_subplot(), content)
                continue
            for column, plot in enumerate(content, start=1):
                _draw_effect(part.add_subplot(1, max(2, len(content)), column), plot)
            part.supxlabel(textwrap.fill(SELECTION_CAVEAT, 130), fontsize=9)
    return figure


def _plot_outcomes(analysis: TableAnalysis, names: Sequence[str]) -> Figure:
    plots = {name: forest_plot(analysis.outcomes[name], analysis.study.plan.design) for name in names}
    forests = {name: plot for name, plot in plots.items() if plot}
    if not forests:
        raise UsageError("An F contrast has no single effect to plot. Ask for a difference of two levels.")
    heights = [1.2 + 0.22 * len(plot.rows) for plot in forests.values()]
    figure = pyplot.figure(figsize=(7, sum(heights)), layout="constrained")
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
        axes.set_title(f"{name} (filled: significant after correction)", parse_math=False, fontsize=10)
        axes.set_xlabel(
            textwrap.fill(f"Effect and 95% confidence interval, {plot.scale}", 60), parse_math=False
        )
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def draw_mosaic(axes: Axes, mosaic: Mosaic) -> None:
    """Fill the axes with one image and its text. The colour bars become its ``child_axes``."""
    axes.imshow(mosaic.picture(), extent=(0, WIDTH, mosaic.picture_height, 0), origin="upper", aspect="equal")
    axes.set(xlim=(0, WIDTH), ylim=(mosaic.height, 0))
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


def _draw_effect(axes: Axes, plot: EffectPlot) -> None:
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
        axes.set_xticks(range(len(points.groups)), points.groups)
    lines = [
        f"Cluster {plot.cluster}" + (f": {region_in_words(plot.region)}" if plot.region else ""),
        plot.size,
    ]
    if plot.influential:
        rows = np.array(plot.influential.rows)
        axes.scatter(points.x[rows], points.y[rows], 90, facecolors="none", edgecolors="black")
        lines.append(f"Without {plot.influential.name} (ringed), {plot.influential.consequence}")
    axes.set_title("\n".join(textwrap.fill(line, 42) for line in lines), fontsize=9)
    axes.set(xlabel=points.x_label, ylabel=plot.y_label, xlim=(plot.x_axis.low, plot.x_axis.high))
    axes.spines[["top", "right"]].set_visible(False)
