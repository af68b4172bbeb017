"""How large the effect is, at each point and in each cluster, and whether one subject or unit makes it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.resampling_schemes import hypothesis_for
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.core.errors import warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.threads import split
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.domains.clusters import cluster_means
from ptfce_bids.inference.influence import NOTABLE_CHANGE, Influence, find_influences
from ptfce_bids.inference.linear.available_cases import (
    LocalFit,
    LocalResiduals,
    fit_available,
    local_hypothesis,
)
from ptfce_bids.inference.linear.gaps import Gaps, by_pattern, filled
from ptfce_bids.inference.linear.hypotheses import ROUNDING_SHARE, DesignBasis, Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix, block_width, column_squares, read_tiles
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, deviations

_WORTH_A_WARNING = 0.05  # of the significant points; the tables also name who makes a speck
_MOST_OF_THE_FINDING = 0.5
_MOST_CODES = 4  # in a column that marks groups: the product of two demeaned indicators has so many
_NOTHING = 1e-6
_LARGEST = 1e6  # keeps the d of a perfect fit finite


@dataclass(frozen=True)
class InfluentialUnit:
    """A subject or unit without whom a cluster's effect would be very different."""

    name: str
    rows: tuple[int, ...]
    remaining: float | None  # the effect without them, as a share of that with them; None if there is none

    @property
    def consequence(self) -> str:
        if self.remaining is None:
            return "the effect cannot be estimated"
        if self.remaining < 0:
            return "the effect changes direction"
        if abs(1 - self.remaining) < NOTABLE_CHANGE:  # an F test's effect has turned, more than shrunk
            return "the effect has another pattern"
        return f"the effect is {self.remaining:.0%} of what it is with them"


@dataclass(frozen=True)
class Effects:
    """One contrast in the mean of each of its clusters."""

    means: Floats64  # (rows, clusters); NaN for a row that lacks most of a cluster
    estimates: Floats64 | None  # in the images' units; an F contrast has none
    standardised: Floats64
    measure: str  # of ``standardised``
    is_slope: bool
    influential_units: tuple[InfluentialUnit | None, ...]


@dataclass(frozen=True)
class EffectSizes:
    """Measures one contrast's effect in columns of values: clusters' or regions' means, or points."""

    design: Design
    hypothesis: Hypothesis
    step: float | None  # turns the estimate into a difference of means; None for a slope or an F test
    measure: str
    is_f: bool

    @classmethod
    def of(cls, design: Design, contrast: Contrast, hypothesis: Hypothesis) -> "EffectSizes":
        step = None if contrast.is_f else difference_scale(design, contrast, hypothesis)
        partial = (
            f"partial {'eta squared' if contrast.is_f else 'r'}{' within units' * is_within(hypothesis)}"
        )
        return cls(design, hypothesis, step, "Cohen's d" if step else partial, contrast.is_f)

    def __call__(self, values: Floats64) -> Floats64:
        """The standard error (of the first tested direction) and the standardised effect of each column.

        ``values`` may have NaN, for the rows that a column lacks.
        """
        if not (gaps := Gaps.of(values)):
            return self._of_complete(values)
        whole = filled(values, self.design.matrix)
        sizes = self._of_complete(whole)
        sizes[:, gaps.points] = self.at_gaps(whole, gaps, fit_available(whole, gaps, self.hypothesis))
        return sizes

    def at_gaps(self, matrix: VoxelMatrix, gaps: Gaps, fit: LocalFit) -> Floats64:
        """The same for the incomplete columns of a matrix whose gaps are filled, given their ``fit``."""
        if not self.step:
            return np.array([fit.error, fit.partial])
        rows, columns = self.design.matrix.shape
        # With nothing tested, the null residuals are the whole model's.
        pooled = Hypothesis(np.empty((rows, 0)), DesignBasis.of(self.design.matrix, rows).basis, 1)

        def deviation(part: slice, values: Floats64) -> Floats64:
            left = LocalResiduals(pooled, gaps, part, values)
            return np.asarray(left.lengths / np.sqrt(left.dof.clip(min=1)))

        sd = np.concatenate(gaps.map_tiles(matrix, deviation, columns, 1))
        return np.array([fit.error, self.step * fit.effect / np.where(sd, sd, np.inf)])

    def _of_complete(self, values: Floats64) -> Floats64:
        hypothesis, adjusted = self.hypothesis, self.hypothesis.null_residuals(values.copy())
        tested, total = hypothesis.tested.T @ adjusted, column_squares(adjusted)
        residuals = adjusted - hypothesis.tested @ tested
        if isinstance(hypothesis, ClusterRobustHypothesis):
            variance = column_squares(hypothesis.scores(residuals)[:, 0])
        else:
            variance = column_squares(residuals) / hypothesis.dof
        varies = total > ROUNDING_SHARE * column_squares(values)
        if self.step:
            size = self.step * hypothesis.effect_scale * tested[0] / residual_sd(self.design, values)
        else:
            size = tested / np.sqrt(np.where(varies, total, 1))
            size = column_squares(size) if self.is_f else size[0]
        return np.where(varies, [hypothesis.effect_scale * np.sqrt(variance), size], 0)


def with_size_maps(finding: Finding, stack: Stack, design: Design, contrast: Contrast) -> Finding:
    """Give a t contrast its maps of the standard error and the standardised effect."""
    statistic, matrix, gaps = finding.statistic, stack.matrix, stack.gaps
    if statistic.effect is None:
        return finding
    hypothesis, t = hypothesis_for(design, contrast), statistic.values
    sizes = EffectSizes.of(design, contrast, hypothesis)

    def measure(block: slice) -> Floats64:
        return np.hstack([sizes(tile.values) for tile in read_tiles(matrix, block)])

    if design.units is None and t.all():  # both follow from t, which spares a pass through the data
        error = statistic.effect / t
        size = sizes.step * hypothesis.effect_scale * t if sizes.step else t / np.sqrt(t**2 + hypothesis.dof)
    else:
        error, size = np.hstack([*map(measure, split(t.size, block_width(matrix.shape[0])))])
    if gaps and statistic.gap_fit:
        error[gaps.points], size[gaps.points] = sizes.at_gaps(matrix, gaps, statistic.gap_fit)
        error, size = np.where(stack.dof[contrast.name], [error, size], 0)
    statistic = replace(
        statistic,
        standard_error=error.astype(np.float32),
        standardised=size.clip(-_LARGEST, _LARGEST).astype(np.float32),
        standardised_as=sizes.measure,
    )
    return replace(finding, statistic=statistic)


def measure_effects(stack: Stack, design: Design, findings: dict[str, Finding]) -> dict[str, Effects]:
    """Measure the effect in each cluster, of the contrasts with any."""
    found = [contrast for contrast in design.contrasts if findings[contrast.name].clusters]
    clusters = [findings[contrast.name].clusters for contrast in found]
    means = cluster_means(stack.matrix, [cluster for some in clusters for cluster in some])
    parts = np.split(means, np.cumsum([len(some) for some in clusters], dtype=int), axis=1)
    effects = {}
    for contrast, part in zip(found, parts, strict=False):
        points = [cluster.points for cluster in findings[contrast.name].clusters]
        values = stack.gaps.allow_for(part, stack.matrix, points) if stack.gaps else part
        effects[contrast.name] = _effects(design, contrast, values)
        _warn_of_influence(contrast.name, findings[contrast.name], effects[contrast.name])
    return effects


def is_within(hypothesis: Hypothesis) -> bool:
    """Whether the effect is estimated from changes within units alone."""
    return isinstance(hypothesis, ClusterRobustHypothesis) and hypothesis.within


def regressor_of(design: Design, contrast: Contrast) -> Floats64:
    """The mixture of the design's columns whose slope a t contrast is."""
    weights = contrast.weights[0]
    return np.asarray(design.matrix @ weights / (weights @ weights))


def tests_a_mean(hypothesis: Hypothesis) -> bool:
    """Whether adding 1 to every image would change a t contrast's estimate by 1."""
    return bool(np.isclose(abs(hypothesis.effect_scale * hypothesis.tested.sum()), 1))


def _effects(design: Design, contrast: Contrast, means: Floats64) -> Effects:
    hypothesis = hypothesis_for(design, contrast)
    sizes = EffectSizes.of(design, contrast, hypothesis)
    units = np.arange(len(means)) if design.units is None else design.units
    estimates, influential = np.full(means.shape[1], np.nan), np.full(means.shape[1], None)
    for present, columns in by_pattern(means):
        if local := hypothesis if present.all() else local_hypothesis(hypothesis, present):
            values = means[np.ix_(present, columns)]
            if isinstance(hypothesis, ClusterRobustHypothesis) and hypothesis.within:
                values = deviations(values, hypothesis.strata[present])
            adjusted = local.null_residuals(values)
            estimates[columns] = local.effect_scale * local.tested[:, 0] @ adjusted
            influential[columns] = [
                _influential_unit(design, units, influence) if influence else None
                for influence in find_influences(local, adjusted, units[present])
            ]
    sized = sizes(means)[1], sizes.measure, not sizes.step
    return Effects(means, None if contrast.is_f else estimates, *sized, tuple(influential))


def residual_sd(design: Design, values: Floats64) -> Floats64:
    """The residual SD, differences between units included, so that d means the same as for single scans."""
    basis = DesignBasis.of(design.matrix, len(values)).basis
    squares = np.square(values - basis @ (basis.T @ values)).sum(axis=0)
    return np.asarray(np.sqrt(squares / (len(values) - basis.shape[1])).clip(min=np.finfo(np.float32).tiny))


def difference_scale(design: Design, contrast: Contrast, hypothesis: Hypothesis) -> float | None:
    """What turns the estimate into a difference of means, or a mean, whatever its scale. None for a slope.

    The estimate is a weighted sum of the rows. Over the groups that it compares, the weights of one sign must
    add up to 1; over any group, those of a slope add up to 0.
    """
    tested = (design.variables[name] for name in contrast.variables if name not in contrast.held)
    if design.centred is not None and any(not isinstance(v[0], str) and len(set(v)) > 2 for v in tested):
        return None  # even if its powers give each of its few values a mean
    weights, basis = hypothesis.tested[:, 0], DesignBasis.of(design.matrix, len(design.matrix)).basis
    marks = []
    for column in (np.ones(len(weights)), *design.matrix.T):
        levels = np.unique(column)
        for mark in column == levels[:, np.newaxis] if len(levels) <= _MOST_CODES else ():
            if abs(weights @ mark) > _NOTHING and np.square(mark @ basis).sum() > mark.sum() - _NOTHING:
                marks.append(mark)
    if not marks:
        return None
    sums = np.bincount(np.unique(marks, axis=1, return_inverse=True)[1].ravel(), weights)
    side = max(sums.clip(min=0).sum(), -sums.clip(max=0).sum())
    return float(1 / (side * hypothesis.effect_scale))


def _influential_unit(design: Design, units: NDArray[np.int64], influence: Influence) -> InfluentialUnit:
    rows = tuple(np.flatnonzero(units == influence.unit).tolist())
    first, *others = subjects = dict.fromkeys(design.subjects[row] for row in rows)
    if not others:
        return InfluentialUnit(first, rows, influence.remaining)
    levels = design.variables.get(design.unit_name or "")
    unit = f"{design.unit_name} {levels[rows[0]]}" if levels else f"one {design.unit_name or 'unit'}"
    return InfluentialUnit(f"{unit} ({listing(subjects)})", rows, influence.remaining)


def _warn_of_influence(name: str, finding: Finding, effects: Effects) -> None:
    by_unit: dict[str, list[tuple[int, InfluentialUnit]]] = {}
    for index, unit in enumerate(effects.influential_units):
        if unit:
            by_unit.setdefault(unit.name, []).append((index, unit))
    for who, clusters in by_unit.items():
        size = sum(finding.clusters[index].size_voxels for index, _ in clusters)
        if (share := size / finding.summary.n_significant) < _WORTH_A_WARNING:
            continue
        (index, unit), *others = clusters
        numbers = listing(str(index + 1) for index, _ in others)
        likewise = f" They also sway cluster{'s' * (len(others) > 1)} {numbers}." if others else ""
        message = (
            f"Cluster {index + 1} of '{name}' depends on {who}: without them, {unit.consequence}."
            f"{likewise} Check their images and their values in the table. If both are sound, keep them, "
            "and also report the result without them."
        )
        warn("influential-unit", message, serious=share >= _MOST_OF_THE_FINDING)
