"""The forest plot of a contrast's effects in its outcomes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptfce_bids.analysis.joint_outcomes import JointOutcomeTest
from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.design.model import Design
from ptfce_bids.reports.charts import Axis
from ptfce_bids.reports.text import listed

_MAX_ROWS = 20


class ForestRow(NamedTuple):
    region: str  # in words
    effect: float
    low: float
    high: float
    p_corrected: float | None
    significant: bool


@dataclass(frozen=True)
class ForestPlot:
    rows: list[ForestRow]  # the strongest evidence first
    axis: Axis
    unit: str  # "%", or none
    scale: str  # in words, such as "in percent"
    ignores_head_size: bool  # the outcomes are volumes, and the model has no measure of it


def forest_plot(test: OutcomeTest | None, design: Design) -> ForestPlot | None:
    """The plot of a t contrast; None for an F contrast, or without outcomes."""
    if test is None or (result := test.columns).fit.effect is None or result.interval is None:
        return None
    sizes = np.vstack([result.fit.effect, result.interval])
    is_joint = isinstance(test, JointOutcomeTest)  # its components need not share a baseline, or units
    shares = None if is_joint else test.percent(sizes)
    is_standardised = shares is None and (is_joint or not test.outcomes.labels)
    if shares is not None:
        sizes = shares
        has_baseline = any(group.baseline_share for group in test.groups) and test.outcomes.scale == "amount"
        baseline = listed([group.name for group in test.groups if group.baseline_share])
        scale = f"in percent of the adjusted mean of {baseline}" if has_baseline else "in percent"
    elif not is_standardised:
        scale = "in the images' units"
    else:  # a table's columns may each have their own units
        sizes = sizes * result.fit.standardised / np.where(sizes[0], sizes[0], np.nan)
        scale = f"as {' or '.join(sorted(set(test.effect_measures)))}" + " of the weakest contrast" * is_joint
    rows = []
    for at in test.strongest_first[:_MAX_ROWS]:
        effect, low, high = np.nan_to_num(sizes[:, at]).tolist()
        p = None if result.p_corrected is None else float(result.p_corrected[at])
        name = test.title(at)
        rows.append(ForestRow(name, effect, low, high, p, bool(result.significant[at])))
    axis = Axis.spanning([0, *(end for row in rows for end in (row.low, row.high))])
    is_per_unit = not test.test.difference_scale and not is_standardised
    is_volume = test.outcomes.measure == "volume" and not design.is_within_subjects(test.contrast)
    return ForestPlot(
        rows,
        axis,
        unit="" if shares is None else "%",
        scale=scale + ", per unit of the term" * is_per_unit,
        ignores_head_size=is_volume and not design.variable_in_role("head_size"),
    )
