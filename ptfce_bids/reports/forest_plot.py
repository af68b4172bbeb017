"""The forest plot of a contrast's regional effects."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptfce_bids.analysis.regional_tests import RegionalTest
from ptfce_bids.reports.charts import Axis

_MOST_ROWS = 20


class ForestRow(NamedTuple):
    region: str
    effect: float
    low: float
    high: float
    p_corrected: float | None
    significant: bool


@dataclass(frozen=True)
class ForestPlot:
    rows: list[ForestRow]  # the strongest evidence first
    axis: Axis
    unit: str  # "%", or none for the images' own


def forest_plot(regions: RegionalTest | None) -> ForestPlot | None:
    """The plot of a t contrast; None for an F contrast, or without regions."""
    if regions is None or (test := regions.columns).fit.effect is None or test.interval is None:
        return None
    sizes = np.vstack([test.fit.effect, test.interval])
    shares = regions.percent(sizes)
    rows = []
    for at in np.argsort(test.p, kind="stable")[:_MOST_ROWS]:
        effect, low, high = (sizes if shares is None else shares)[:, at].tolist()
        p = None if test.p_corrected is None else float(test.p_corrected[at])
        rows.append(ForestRow(regions.names[at], effect, low, high, p, bool(test.significant[at])))
    axis = Axis.spanning([0, *(end for row in rows for end in (row.low, row.high))])
    return ForestPlot(rows, axis, "" if shares is None else "%")
