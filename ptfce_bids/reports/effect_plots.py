"""A cluster's effect: its size in words, and a partial-residual plot of the model's rows."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.effects import Effects
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.names import natural_key
from ptfce_bids.core.summary import Summary
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.influence import InfluentialUnit
from ptfce_bids.inference.linear.gaps import filled
from ptfce_bids.reports.charts import Axis
from ptfce_bids.reports.text import counted, feature_title, number

SeriesCodes = NDArray[np.intp]
_FEW_VALUES = 6
_WEIGHT_OF_MEANS = 1e-5
_GROUP_WIDTH = 0.7  # of the distance between groups
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however many there are
_LEADING_CLUSTERS = 3
_MAX_CURVE_POINTS = 60


@dataclass(frozen=True)
class Scatter:
    """The points and lines of a partial-residual plot."""

    x: Floats64
    y: Floats64  # NaN for a row that lacks the cluster
    x_label: str
    series: SeriesCodes  # each row's colour
    fits: list[tuple[int, Floats64, Floats64]]  # a series, and a line's x and y
    joins: list[SeriesCodes]  # the rows of each subject who has several
    groups: list[str] = field(default_factory=list)  # at x = 0, 1, ...; none if x is a number
    series_names: list[str] = field(default_factory=list)

    @cached_property
    def rows(self) -> list[int]:
        """The rows that have a point."""
        return [int(row) for row in np.flatnonzero(~np.isnan(self.y))]


@dataclass(frozen=True)
class EffectPlot:
    """A scatter with its titles and axes, as ``chart.html`` and ``plot()`` draw it."""

    cluster: int
    region: str | None
    size: str
    y_label: str
    points: Scatter
    influential: InfluentialUnit | None

    @property
    def caption(self) -> str:
        """For the plot as a figure of its own."""
        sentences = [
            f"Points are the images' means in cluster {self.cluster}, adjusted for the model's other terms.",
            f"Heavy lines are the model's fit. {self.size}.",
            "The cluster was chosen by the same data, so its effect is overestimated.",
        ]
        if self.influential:
            sentences.append(f"{self.ringed}.")
        return " ".join(sentences)

    @property
    def ringed(self) -> str:
        """Who is ringed, and why; empty if nobody is."""
        if not (unit := self.influential):
            return ""
        if unit.is_indispensable:
            return f"The finding is about {unit.name} (ringed) alone"
        return f"Without {unit.name} (ringed), {unit.consequence}"

    @cached_property
    def x_axis(self) -> Axis:
        groups = self.points.groups
        return Axis(-0.5, len(groups) - 0.5) if groups else Axis.spanning(self.points.x.tolist())

    @cached_property
    def y_axis(self) -> Axis:
        lines = (y for _, _, y in self.points.fits)
        return Axis.spanning(np.concatenate([self.points.y[self.points.rows], *lines]).tolist())

    def spots(self, rows: NDArray[np.intp] | slice = slice(None)) -> list[str]:
        """The place of each row that has a point, in thousandths of the chart from its top left."""
        x = self.points.x[rows]
        y = self.points.y[rows]
        return self._places(x[~np.isnan(y)], y[~np.isnan(y)])

    def line(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> str:
        some = np.unique(np.linspace(0, len(x) - 1, _MAX_CURVE_POINTS).round().astype(int))
        return "M" + " ".join(self._places(x[some], y[some]))

    def _places(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> list[str]:
        across = self.x_axis.place
        up = self.y_axis.place
        pairs = zip(x.tolist(), y.tolist(), strict=True)
        return [f"{10 * across(right):.0f} {1000 - 10 * up(high):.0f}" for right, high in pairs]


def effect_plots(analysis: Analysis, name: str, count: int = _LEADING_CLUSTERS) -> list[EffectPlot]:
    """A plot for each of a contrast's ``count`` largest clusters."""
    if analysis.study is None or name not in analysis.effects:
        return []
    n_clusters = len(analysis.findings[name].clusters)
    return [effect_plot(analysis, name, cluster) for cluster in range(1, min(count, n_clusters) + 1)]


def require_cluster(summary: Summary, name: str, cluster: int) -> None:
    """Refuse a number that none of the contrast's clusters has."""
    count = summary.contrasts[name].n_clusters
    if not count:
        raise UsageError(f"Nothing is significant in '{name}', so it has no cluster to plot.")
    if not isinstance(cluster, int | np.integer) or not 1 <= cluster <= count:
        raise UsageError(
            f"There is no cluster {cluster!r}: '{name}' has {counted(count, 'cluster')}, numbered from 1."
        )


def effect_plot(analysis: Analysis, name: str, cluster: int) -> EffectPlot:
    """The plot of one of a contrast's clusters, which are numbered from 1."""
    assert analysis.study is not None
    plan = analysis.study.plan
    effects = analysis.effects[name]
    index = cluster - 1
    feature = feature_title(analysis.summary.settings, "image value")
    scatters = {}
    sizes = []
    for one, own in (effects.components or {name: effects}).items():
        contrast = plan.design.contrast(one)
        scatters[one] = scatter(plan.design, contrast, plan.tests[one], effects.means[:, index])
        size = _size(contrast, own, index, scatters[one], feature)
        sizes.append(f"For {one}: {size[0].lower()}{size[1:]}" if effects.components else size)
    points = scatters[effects.weakest[index] if effects.components else name]
    label = f"{feature[0].upper()}{feature[1:]}, adjusted"
    region = analysis.peaks(name)[index][0].place.region
    return EffectPlot(cluster, region, ". ".join(sizes), label, points, effects.influential_units[index])


def _size(contrast: Contrast, effects: Effects, index: int, points: Scatter, feature: str) -> str:
    """A contrast's effect in one cluster, in words."""
    if effects.estimates is None:
        fitted = np.concatenate([y for _, _, y in points.fits])
        raw = f"The fit spans {number(np.ptp(fitted))} in {feature}"
    elif np.isnan(effects.estimates[index]):
        return "Too few images have most of the cluster to measure its effect"
    else:
        raw = f"{number(effects.estimates[index])} in {feature}"
        if not effects.is_slope:
            raw = f"Effect {raw}"
        elif contrast.held:
            raw = f"Slope {raw} for {contrast.name}"
        elif points.series_names:
            raw = f"The slopes differ by {raw} per unit of {points.x_label}"
        else:
            raw = f"Slope {raw} per unit of {contrast.name}"
    return f"{raw}; {effects.measure} = " + f"{effects.standardised[index]:.2f}".replace("-", "−")


def scatter(design: Design, contrast: Contrast, test: ContrastTest, values: Floats64) -> Scatter:
    """Each row's value, unless it is NaN, against the tested term, with the other terms taken out."""
    factors = [name for name in contrast.variables if isinstance(design.variables[name][0], str)]
    numbers = [name for name in contrast.variables if name not in factors]
    if design.centred is None or not contrast.variables or len(numbers) > 1:
        return _along_contrast(design, contrast, test, values)
    own = [set(names) <= set(contrast.variables) for names in design.column_variables]
    parts = design.centred * _coefficients(design.centred, values, test.strata)
    others = parts[:, np.logical_not(own)].sum(axis=1)
    adjusted = values - others + others.mean()
    fitted = parts[:, own].sum(axis=1) + others.mean()
    if numbers:
        x = np.array(design.variables[numbers[0]], float)
        return _lines(design, x, adjusted, fitted, numbers[0], _levels(design, factors))
    # What changes within a subject goes along the axis, so that the lines that join their rows show it.
    along, *rest = sorted(
        factors, key=lambda name: -len(set(zip(design.subjects, design.variables[name], strict=True)))
    )
    return _groups(design, _levels(design, [along]), adjusted, fitted, along, _levels(design, rest))


def _along_contrast(design: Design, contrast: Contrast, test: ContrastTest, values: Floats64) -> Scatter:
    """The scatter for a contrast that no variable stands for, such as one of FSL's."""
    hypothesis = test.hypothesis
    plain = _levels(design, [])
    lacking = np.isnan(values)
    values = filled(values[:, np.newaxis], design.matrix)[:, 0]
    along = hypothesis.tested.T @ values
    residuals = hypothesis.null_residuals(values[:, np.newaxis].copy())[:, 0] - hypothesis.tested @ along
    residuals[lacking] = np.nan
    if contrast.is_f:
        fitted = hypothesis.tested @ along + values.mean()
        return _lines(design, fitted, fitted + residuals, fitted, "fitted by the tested terms", plain)
    effect = hypothesis.effect_scale * along[0]
    weights = contrast.weights[0]
    x = (design.matrix @ weights / (weights @ weights)).round(9)  # the contrast is the slope along this
    distinct, codes = np.unique(x, return_inverse=True)
    if test.tests_a_mean and len(distinct) != 2:
        mean = np.full(len(x), effect)
        return _groups(design, (["all"], plain[1]), mean + residuals, mean, "", plain)
    fitted = effect * (x - x.mean()) + values.mean()
    if len(distinct) > _FEW_VALUES:
        return _lines(design, x, fitted + residuals, fitted, contrast.name, plain)
    names = [_name_of(design, contrast, codes == code) or number(at) for code, at in enumerate(distinct)]
    return _groups(design, (names, codes), fitted + residuals, fitted, contrast.name, plain)


def _name_of(design: Design, contrast: Contrast, rows: NDArray[np.bool_]) -> str | None:
    """The tested column that marks just these rows."""
    marks = (design.matrix == rows[:, np.newaxis]).all(axis=0) & (contrast.weights[0] != 0)
    return design.columns[int(marks.argmax())] if marks.any() else None


def _lines(
    design: Design,
    x: Floats64,
    y: Floats64,
    fitted: Floats64,
    label: str,
    series: tuple[list[str], SeriesCodes],
) -> Scatter:
    names, codes = series
    fits = []
    for code in np.unique(codes[~np.isnan(y)]).tolist():
        rows = (codes == code) & ~np.isnan(y)
        steps, first = np.unique(x[rows], return_index=True)
        fits.append((code, steps, fitted[rows][first]))
    return Scatter(x, y, label, codes, fits, _joins(design, x, y), [], names if len(names) > 1 else [])


def _groups(
    design: Design,
    groups: tuple[list[str], SeriesCodes],
    y: Floats64,
    fitted: Floats64,
    label: str,
    series: tuple[list[str], SeriesCodes],
) -> Scatter:
    group_names, group = groups
    names, codes = series
    width = _GROUP_WIDTH / len(names)
    centres = group + width * (codes - (len(names) - 1) / 2)
    people = np.unique(design.subjects, return_inverse=True)[1]
    x = centres + 0.7 * width * (people * _GOLDEN % 1 - 0.5)
    present = np.flatnonzero(~np.isnan(y))
    fits = [
        (int(codes[row]), centres[row] + width * np.array([-0.45, 0.45]), fitted[[row, row]])
        for row in present[np.unique(centres[present], return_index=True)[1]]
    ]
    return Scatter(
        x, y, label, codes, fits, _joins(design, x, y), group_names, names if len(names) > 1 else []
    )


def _levels(design: Design, factors: list[str]) -> tuple[list[str], SeriesCodes]:
    """The combinations of the factors' levels, and each row's."""
    columns = [design.variables[name] for name in factors]
    cells = [", ".join(map(str, levels)) for levels in zip(*columns, strict=True)] or [""] * len(design.rows)
    codes = {name: code for code, name in enumerate(sorted(set(cells), key=natural_key))}
    return list(codes), np.array([codes[cell] for cell in cells])


def _joins(design: Design, x: Floats64, y: Floats64) -> list[SeriesCodes]:
    rows: dict[str, list[int]] = {}
    for row in np.argsort(x, kind="stable").tolist():
        if not np.isnan(y[row]):
            rows.setdefault(design.subjects[row], []).append(row)
    return [np.array(some) for some in rows.values() if len(some) > 1]


def _coefficients(matrix: Floats64, values: Floats64, units: NDArray[np.int64] | None) -> Floats64:
    """Least squares as in the maps: the means of ``units`` decide only what changes within them cannot."""
    lengths = np.linalg.norm(matrix, axis=0)
    present = ~np.isnan(values)
    both = np.column_stack([matrix / lengths, values])[present]
    if units is not None:
        units = np.unique(units[present], return_inverse=True)[1]
        means = np.column_stack([np.bincount(units, column) / np.bincount(units) for column in both.T])
        both -= (1 - _WEIGHT_OF_MEANS) * means[units]
    return np.asarray(np.linalg.lstsq(both[:, :-1], both[:, -1])[0] / lengths)
