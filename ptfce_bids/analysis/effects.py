"""How large the effect is in each cluster, and whether one subject or unit makes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.plan import AnalysisPlan
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.core.names import listing
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.model import Design
from ptfce_bids.inference.contrast_test import ContrastTest, Observations
from ptfce_bids.inference.influence import Influence, InfluentialUnit
from ptfce_bids.inference.linear.gaps import set_means


@dataclass(frozen=True)
class Effects:
    """One contrast in the mean of each of its clusters."""

    means: Floats64  # (rows, clusters); NaN for a row that lacks most of a cluster
    estimates: Floats64 | None  # in the images' units; an F contrast has none
    standardised: Floats64
    measure: str  # of ``standardised``
    is_slope: bool
    influential_units: tuple[InfluentialUnit | None, ...]
    z: Floats64
    # A conjunction has no sizes of its own, but each component's in its clusters.
    components: "Mapping[str, Effects]" = field(default_factory=dict)

    def in_cluster(self, index: int) -> "Effects":
        """Those that stand for one cluster: a contrast's own, or a conjunction's weakest component's."""
        return self.components[self.weakest[index]] if self.components else self

    @cached_property
    def weakest(self) -> list[str]:
        """In each of a conjunction's clusters, the component with the least |Z|."""
        names = list(self.components)
        heights = np.abs([one.z for one in self.components.values()])
        return [names[index] for index in heights.argmin(axis=0)]


def measure_effects(stack: Stack, plan: AnalysisPlan, findings: dict[str, Finding]) -> dict[str, Effects]:
    """Measure the effect in each cluster, of the contrasts with any."""
    clusters = [cluster.points for finding in findings.values() for cluster in finding.clusters]
    means = set_means(stack.matrix, stack.gaps, plan.design.matrix, clusters)
    effects = {}
    for name, finding in findings.items():
        own, means = np.hsplit(means, [len(finding.clusters)])
        if finding.clusters:
            effects[name] = effects_in(plan, name, finding.summary.components, own)
    return effects


def effects_in(plan: AnalysisPlan, name: str, components: Sequence[str], means: Floats64) -> Effects:
    """The effect of a contrast, or of a conjunction's ``components``, in ``means`` (rows, clusters)."""
    if not components:
        return _fit(plan.design, plan.tests[name], means)
    each = {one: _fit(plan.design, plan.tests[one], means) for one in components}
    influential = zip(*(one.influential_units for one in each.values()), strict=True)
    return Effects(
        means,
        estimates=None,
        standardised=np.full(means.shape[1], np.nan),
        measure="",
        is_slope=False,
        influential_units=tuple(next(filter(None, units), None) for units in influential),
        z=np.full(means.shape[1], np.nan),
        components=each,
    )


def _fit(design: Design, test: ContrastTest, means: Floats64) -> Effects:
    fit = test.fit(Observations.of(means, design.matrix))
    return Effects(
        means,
        estimates=None if fit.effect is None else np.where(fit.dof, fit.effect, np.nan),
        standardised=fit.standardised,
        measure=test.effect_measure,
        is_slope=not test.difference_scale,
        influential_units=tuple(_named(design, test, one) if one else None for one in test.influences(means)),
        z=fit.z,
    )


def _named(design: Design, test: ContrastTest, influence: Influence) -> InfluentialUnit:
    rows = tuple(np.flatnonzero(test.hypothesis.units == influence.unit).tolist())
    subjects = list(dict.fromkeys(design.subjects[row] for row in rows))
    if len(subjects) == 1:
        return InfluentialUnit(subjects[0], rows, influence.remaining)
    levels = design.variables.get(design.unit_name or "")
    unit = f"{design.unit_name} {levels[rows[0]]}" if levels else f"one {design.unit_name or 'unit'}"
    return InfluentialUnit(f"{unit} ({listing(subjects)})", rows, influence.remaining)
