"""The table of a contrast's maps, from which their file names, values and sidecars follow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.core.methods import METHODS, Method
from ptfce_bids.core.summary import Settings
from ptfce_bids.core.types import Map
from ptfce_bids.reports.text import null_size, resamples

_ANALYTIC_RULES = {"bonferroni": "Bonferroni", "grf": "random field theory"}
_UNCORRECTED = "none"


class ContrastPlan(NamedTuple):
    """What decides which maps a contrast has. All of it is known before any is computed."""

    stat: str  # "t", "F" or "z"
    method: Method
    has_effect: bool
    is_resampled: bool
    has_gaps: bool  # or may have, before the images are read

    @property
    def is_tested(self) -> bool:
        return self.method.is_analytic or self.is_resampled


@dataclass(frozen=True, kw_only=True)
class OutputMap:
    """One kind of map. Its ``scale`` and ``correction`` are those that its sidecar states."""

    name: str  # its stat- entity and what follows; it may be the contrast's {stat} or the method's {enhanced}
    exists: Callable[[ContrastPlan], bool] = lambda plan: True
    values: Callable[[Finding], Map | None]
    scale: Callable[[Finding, Settings], str]
    correction: Callable[[Finding, Settings], str] = lambda finding, settings: _UNCORRECTED


def _score_scale(finding: Finding, settings: Settings) -> str:
    method = METHODS[settings.method]
    if finding.members:
        return "-log10 of the least of the members' weighted p, signed; not itself a corrected p"
    if method.is_pointwise:
        return "Z, not enhanced"
    return "enhanced Z, signed" if method.is_analytic else f"{method.name} score of the Z map, signed"


def _p_scale(finding: Finding, _: Settings) -> str:
    return "-log10 p, two-sided" if finding.summary.tail == "two" else "-log10 p, one-sided"


def _by_theory(finding: Finding, settings: Settings) -> str:
    rate = finding.summary.analytic_false_positive_rate
    check = "not checked" if rate is None else f"{rate:.1%} under this dataset's {resamples(finding.summary)}"
    return f"family-wise, by {_ANALYTIC_RULES[settings.fwe]} (false-positive rate: {check})"


def _by_resampling(finding: Finding, settings: Settings) -> str:
    scope = " over all contrasts" if settings.correct_contrasts else ""
    if finding.summary.components:
        return f"family-wise{scope}, by resampling each contrast and taking the largest p"
    return f"family-wise{scope}, by {null_size(finding.summary)}"


MAPS = (
    OutputMap(
        name="effect",
        exists=lambda plan: plan.has_effect,
        values=lambda finding: finding.statistic.effect,
        scale=lambda *_: "the contrast's estimate, in the images' units",
    ),
    OutputMap(
        name="standardError",
        exists=lambda plan: plan.has_effect,
        values=lambda finding: finding.statistic.standard_error,
        scale=lambda *_: "the standard error of the estimate, in the images' units",
    ),
    OutputMap(
        name="standardisedEffect",
        exists=lambda plan: plan.has_effect,
        values=lambda finding: finding.statistic.standardised,
        scale=lambda finding, _: finding.statistic.standardised_as,
    ),
    OutputMap(
        name="{stat}",
        exists=lambda plan: plan.stat != "z",
        values=lambda finding: finding.statistic.values,
        scale=lambda finding, _: finding.statistic.kind,
    ),
    OutputMap(
        name="dof",
        exists=lambda plan: plan.has_gaps,
        values=lambda finding: finding.statistic.point_dof,
        scale=lambda *_: "the error's degrees of freedom; 0 where too few images are left to test",
    ),
    OutputMap(
        name="dof_desc-standardError",
        exists=lambda plan: plan.has_gaps and plan.has_effect,
        values=lambda finding: finding.statistic.point_error_dof,
        scale=lambda *_: "the standard error's degrees of freedom, for a confidence interval",
    ),
    OutputMap(name="z", values=lambda finding: finding.statistic.z, scale=lambda *_: "Z"),
    OutputMap(name="{enhanced}", values=lambda finding: finding.score, scale=_score_scale),
    OutputMap(
        name="neglog10p_desc-enhanced",
        exists=lambda plan: plan.method.is_analytic,
        values=lambda finding: finding.corrected.uncorrected,
        scale=_p_scale,
    ),
    OutputMap(
        name="neglog10p_desc-fdr",
        exists=lambda plan: plan.method.is_analytic,
        values=lambda finding: finding.corrected.fdr,
        scale=_p_scale,
        correction=lambda *_: "false discovery rate, by Benjamini-Hochberg",
    ),
    OutputMap(
        name="neglog10p_desc-fweAnalytic",
        exists=lambda plan: plan.method.is_analytic,
        values=lambda finding: finding.corrected.fwe_analytic,
        scale=_p_scale,
        correction=_by_theory,
    ),
    OutputMap(
        name="neglog10p_desc-fwePerm",
        exists=lambda plan: plan.is_resampled,
        values=lambda finding: finding.corrected.fwe_permutation,
        scale=_p_scale,
        correction=_by_resampling,
    ),
    OutputMap(
        name="z_desc-significant",
        exists=lambda plan: plan.is_tested,
        values=lambda finding: np.where(finding.corrected.significant, finding.statistic.z, 0),
        scale=lambda _, settings: f"raw Z where the corrected p is at most {settings.alpha:g}, else 0",
        correction=lambda finding, settings: (_by_resampling if finding.is_resampled else _by_theory)(
            finding, settings
        ),
    ),
)


def planned_maps(plan: ContrastPlan) -> dict[str, OutputMap]:
    """The maps of such a contrast, by name."""
    names = {"stat": plan.stat, "enhanced": enhanced_map_name(plan.method)}
    return {entry.name.format(**names): entry for entry in MAPS if entry.exists(plan)}


def enhanced_map_name(method: Method) -> str:
    """The name of a method's map of scores, such as z_desc-enhanced or tfce_desc-enhanced."""
    score = "z" if method.is_analytic else method.name.replace("-", "")
    return f"{score}_desc-enhanced"


def maps_of(finding: Finding, settings: Settings) -> Iterator[tuple[str, Map, dict[str, object]]]:
    """The name, values and sidecar of each of a contrast's maps."""
    statistic = finding.statistic
    summary = finding.summary
    plan = ContrastPlan(
        statistic.kind,
        METHODS[settings.method],
        statistic.effect is not None,
        finding.is_resampled,
        statistic.point_dof is not None,
    )
    for name, entry in planned_maps(plan).items():
        values = entry.values(finding)
        correction = entry.correction(finding, settings)
        assert values is not None, name
        sidecar: dict[str, object] = {
            "Scale": entry.scale(finding, settings),
            "Tail": summary.tail,
            "Corrected": correction != _UNCORRECTED,
            "Correction": correction,
            "Enhancement": settings.method if "desc-" in name and not name.startswith("dof") else "none",
            "PositiveMeans": statistic.positive_means,
            "DegreesOfFreedom": statistic.dof if statistic.point_dof is None else "see the map stat-dof",
        }
        if summary.components:
            sidecar["ConjunctionOf"] = summary.components
            if not name.startswith(("neglog10p", "dof")):
                sidecar["Scale"] = (
                    f"{sidecar['Scale']}; of the weakest contrast, and 0 where their signs differ"
                )
        if name == "standardError":
            varying = "see the map stat-dof_desc-standardError"
            sidecar["DegreesOfFreedom"] = (statistic.error_dof,) if statistic.point_dof is None else varying
        if correction == _by_resampling(finding, settings):
            sidecar["Resampling"] = summary.permutation_scheme
        yield name, values, sidecar


def map_stem(name: str) -> str:
    """The end of a map's file name, without the extension."""
    return f"stat-{name}_statmap"
