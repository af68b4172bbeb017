"""The figures of the validation study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[Any]

_COLOURS = ("#d55e00", "#0072b2", "#666666")  # distinct to colour-blind readers
_STYLES = ("o-", "s--", "^:")
_MAX_POINTS = 30_000


def null_figure(peaks: Mapping[str, Array], threshold: float, shares: Mapping[str, Array]) -> Figure:
    """Each method's highest Z in each run, and its share of voxels with p < 0.05."""
    figure, (left, right) = _panels("Null runs", 2)
    _histograms(left, peaks, "Highest Z in the mask")
    left.axvline(threshold, color="black", linewidth=1, label="FWE threshold")
    left.legend(framealpha=1, fontsize="small")
    _histograms(right, {name: 100 * share for name, share in shares.items()}, "Voxels with p < 0.05 (%)")
    return figure


def power_figure(
    amplitudes: Sequence[float], dice: Mapping[str, Array], found: Mapping[str, Array]
) -> Figure:
    """Dice and sensitivity by amplitude. Each method's values have shape (runs, amplitudes)."""
    figure, panels = _panels("Detection, mean ± SD", 2)
    for axes, curves, label in zip(panels, (dice, found), ("Dice", "Share of the signal found"), strict=True):
        for (name, runs), colour, style in zip(curves.items(), _COLOURS, _STYLES, strict=True):
            mean = runs.mean(axis=0)
            spread = runs.std(axis=0, ddof=1)
            axes.errorbar(amplitudes, mean, spread, fmt=style, color=colour, markersize=4, label=name)
        axes.set(xlabel="Amplitude", ylabel=label)
        _logarithmic_x(axes, [a for a in amplitudes if f"{a:e}"[0] in "125"])
    panels[0].legend(frameon=False, loc="lower right")
    return figure


def phantom_figure(slices: Mapping[str, Array], raw: Array, truth: Array, threshold: float) -> Figure:
    """One slice of each method's Z over the raw Z, all NaN outside the mask."""
    figure, panels = _panels("One run: Z, coloured where significant, and the signal's outline", len(slices))
    highest = max(threshold + 1, *(float(np.nanmax(z)) for z in slices.values()))
    for axes, (name, z) in zip(panels, slices.items(), strict=True):
        axes.imshow(raw.T, cmap="gray", vmin=-threshold, vmax=threshold, origin="lower")
        significant = np.where(z >= threshold, z, np.nan).T
        image = axes.imshow(significant, cmap="autumn", vmin=threshold, vmax=highest, origin="lower")
        axes.contour(truth.T, [0.5], colors=_COLOURS[1], linewidths=1)
        axes.set_title(name)
        axes.set_axis_off()
    figure.colorbar(image, ax=panels, label="Z", shrink=0.8)
    return figure


def runtime_figure(seconds: Mapping[str, Array]) -> Figure:
    figure, (axes,) = _panels("Run time on one thread", 1)
    for row, times in enumerate(seconds.values()):
        axes.plot(1000 * times, np.full(len(times), row), "o", color=_COLOURS[1], alpha=0.5)
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.set(xscale="log", xlabel="Milliseconds", ylim=(len(seconds) - 0.5, -0.5))
    return figure


def smoothness_figure(estimates: Mapping[str, Array], truth: float) -> Figure:
    figure, (axes,) = _panels("Estimated smoothness", 1)
    _histograms(axes, estimates, "FWHM (voxels)")
    axes.axvline(truth, color="black", linewidth=1, label="true")
    axes.legend(frameon=False)
    return figure


def concordance_figure(pairs: Mapping[str, tuple[Array, Array]]) -> Figure:
    """For each map, the baseline's and the hybrid's enhanced Z."""
    figure, panels = _panels("Enhanced Z, voxel by voxel", len(pairs))
    for axes, (name, (baseline, hybrid)) in zip(panels, pairs.items(), strict=True):
        shown = slice(None, None, -(-baseline.size // _MAX_POINTS))
        axes.axline((0, 0), slope=1, color="black", linewidth=0.7)
        axes.plot(baseline[shown], hybrid[shown], ".", color=_COLOURS[0], markersize=2, alpha=0.4)
        axes.set(title=name, xlabel="Baseline", ylabel="Hybrid, 500 levels")
    return figure


def convergence_figure(grids: Sequence[int], differences: Array) -> Figure:
    """The error of each grid of thresholds. ``differences`` has shape (runs, grids)."""
    figure, (axes,) = _panels("Grids against the grid-free result", 1)
    axes.plot(grids, differences.T, "o-", color=_COLOURS[0], markersize=4, alpha=0.7)
    axes.set(yscale="log", xlabel="Levels", ylabel="Largest |ΔZ| of each run")
    _logarithmic_x(axes, grids)
    return figure


def _panels(title: str, count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(min(9, 2 + 3.5 * count), 3.6), dpi=120, layout="constrained")
    figure.suptitle(title)
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _histograms(axes: Axes, samples: Mapping[str, Array], label: str) -> None:
    edges = np.histogram_bin_edges(np.concatenate(list(samples.values())), 24).tolist()
    for (name, values), colour in zip(samples.items(), _COLOURS, strict=False):
        axes.hist(values, edges, histtype="step", color=colour, linewidth=1.5, label=name)
    axes.set(xlabel=label, ylabel="Runs")
    axes.locator_params("y", integer=True)


def _logarithmic_x(axes: Axes, ticks: Sequence[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
