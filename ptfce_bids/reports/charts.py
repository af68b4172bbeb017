"""The geometry of the charts, in percent of their width or height.

The templates draw them, so that text stays text and keeps its size on a narrow screen.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.summary import Association, Confounds, ContrastSummary, SubjectSummary
from ptfce_bids.reports.colours import BLUES, ColourScale, data_uri

if TYPE_CHECKING:
    from ptfce_bids.design.sample_table import SampleTable
    from ptfce_bids.diagnostics.outlier_scores import OutlierScores
    from ptfce_bids.reports.slices import SliceFigure

_MISSING = "n/a"
_NULL_BINS = 48
_AGE_BINS = 20


@dataclass(frozen=True)
class CohortContext:
    """What a page shows of the subjects and the design."""

    subjects: Sequence[str]  # the rows of the design
    columns: Sequence[str]
    matrix: NDArray[Any]
    role_values: Mapping[str, Sequence[float | str | None]]  # each person's first age, sex and site
    n_sites: int
    quality: Mapping[str, SubjectSummary] = field(default_factory=dict)
    subject_links: Mapping[str, str] = field(default_factory=dict)  # relative to the group's page
    unit_name: str = "subject"
    outliers: "OutlierScores | None" = None
    unlike_figures: "Mapping[int, SliceFigure]" = field(default_factory=dict)  # by row
    sample: "SampleTable | None" = None


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    @classmethod
    def spanning(cls, values: Sequence[float]) -> "Axis":
        margin = 0.04 * (max(values) - min(values)) or 0.5
        return cls(min(values) - margin, max(values) + margin)

    def place(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    @property
    def ticks(self) -> list[float]:
        """Round values, six at most."""
        least = (self.high - self.low) / 5.5
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
        return [step * index for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]

    def label(self, tick: float) -> str:
        """A tick, with as many digits as tell the ticks apart, however far from 0 they lie."""
        return f"{tick + 0.0:.10g}".replace("-", "−")

    def histogram(self, values: Sequence[float] | NDArray[Any], bins: int) -> list[float]:
        """Heights of equal bins; the outer ones take what lies beyond the axis."""
        counts = np.histogram(np.clip(values, self.low, self.high), bins, (self.low, self.high))[0]
        return [round(100 * int(count) / max(1, int(counts.max())), 1) for count in counts]


@dataclass(frozen=True)
class NullMark:
    kind: str  # "analytic", "permutation" or "observed"
    value: float


@dataclass(frozen=True)
class NullChart:
    axis: Axis
    heights: list[float]
    marks: list[NullMark]  # the observed maximum may lie beyond the axis
    beyond: int  # permutations past the axis, which the last bar holds


@dataclass(frozen=True)
class DesignChart:
    picture: str  # a row for each column of the design
    ranges: list[tuple[str, float, float]]


@dataclass(frozen=True)
class SiteRow:
    name: str
    count: int
    ages: NDArray[np.float64]
    age_heights: list[float]
    sexes: list[int]  # in the order of the chart's levels


@dataclass(frozen=True)
class CohortChart:
    rows: list[SiteRow]
    age_axis: Axis | None
    sex_levels: list[str]


@dataclass(frozen=True)
class HeatMap:
    names: list[str]
    cells: list[list[Association | None]]


def null_chart(maxima: NDArray[Any], contrast: ContrastSummary) -> NullChart | None:
    """The histogram of the null maxima. The first of ``maxima`` is the observed one."""
    observed = float(maxima[0])
    null = maxima[1:]
    if not null.size:
        return None
    thresholds = {"analytic": contrast.analytic_threshold_z, "permutation": contrast.permutation_threshold}
    marks = [NullMark(kind, value) for kind, value in thresholds.items() if value is not None]
    # A long tail, or a strong effect, would squeeze the distribution into one bar.
    span = [
        float(null.min()),
        float(np.quantile(null, 0.99, method="higher")),
        *(mark.value for mark in marks),
    ]
    if observed < max(span) + (max(span) - min(span)) / 2:
        span.append(observed)
    axis = Axis.spanning(span)
    marks.append(NullMark("observed", observed))
    return NullChart(axis, axis.histogram(null, _NULL_BINS), marks, int((null > axis.high).sum()))


def design_chart(cohort: CohortContext) -> DesignChart:
    matrix = np.asarray(cohort.matrix, dtype=float)
    low = matrix.min(axis=0)
    high = matrix.max(axis=0)
    shares = np.divide(matrix - low, high - low, out=np.ones_like(matrix), where=high > low)
    picture = data_uri(ColourScale(BLUES, 0, 1).to_rgb(shares.T), lossless=True)
    return DesignChart(picture, list(zip(cohort.columns, low.tolist(), high.tolist(), strict=True)))


def cohort_chart(cohort: CohortContext) -> CohortChart | None:
    """Age and sex by site, as far as the table has them."""
    if not {"age", "sex", "site"} & set(cohort.role_values):
        return None
    nothing = [None] * max(map(len, cohort.role_values.values()))
    ages = np.array(
        [math.nan if isinstance(age, str) else age for age in cohort.role_values.get("age", nothing)], float
    )
    sexes = np.array([_level(sex) for sex in cohort.role_values.get("sex", nothing)], dtype=object)
    sites = np.array([_level(site) for site in cohort.role_values.get("site", nothing)], dtype=object)
    known = np.isfinite(ages)
    axis = Axis.spanning(ages[known].tolist()) if known.any() else None
    levels = sorted(set(sexes)) if "sex" in cohort.role_values else []

    def row(name: str, members: NDArray[np.bool_]) -> SiteRow:
        counts = Counter(sexes[members])
        its_ages = ages[members & known]
        heights = axis.histogram(its_ages, _AGE_BINS) if axis else []
        return SiteRow(name, int(members.sum()), its_ages, heights, [counts[level] for level in levels])

    names = sorted(set(sites))
    rows = [row(name, sites == name) for name in names] if len(names) > 1 else []
    return CohortChart([*rows, row("All subjects", np.ones(len(sites), dtype=bool))], axis, levels)


def heat_map(confounds: Confounds) -> HeatMap | None:
    pairs = {frozenset((pair.first, pair.second)): pair for pair in confounds.associations}
    names = list(dict.fromkeys(name for pair in confounds.associations for name in (pair.first, pair.second)))
    if not names:
        return None
    cells = []
    for row in names:
        cells.append([pairs.get(frozenset((row, column))) for column in names])
    return HeatMap(names, cells)


def _level(value: float | str | None) -> str:
    if isinstance(value, str):
        return value
    return _MISSING if value is None or math.isnan(value) else f"{value:g}"
