"""Figures of the checks on a study: what goes with a term, the other analyses, and the most unlike images."""

from dataclasses import dataclass

import numpy as np

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.diagnostics.reanalyses import Reanalysis
from ptfce_bids.reports.charts import Axis
from ptfce_bids.reports.colours import DIVERGING, ColourScale, image_scale
from ptfce_bids.reports.effect_plots import EffectPlot, scatter
from ptfce_bids.reports.slices import AXIAL, Plane, SliceFigure, WorldBox, as_figure, coloured

_MAX_CLUSTERS = 5
_MAX_SUSPECTS = 3
_MAX_ROWS = 12
_WIDEST = (-100, 200)  # percent; what lies beyond is drawn at the end
_PIXELS = 140
_Z_SCALE = ColourScale(DIVERGING, -6, 6)


@dataclass(frozen=True)
class RobustnessFigures:
    """What ``robustness.html`` shows of one contrast."""

    suspects: list[EffectPlot]
    axis: Axis  # in percent of the modelled effect
    rows: dict[str, list[tuple[int, float]]]  # for each analysis, the largest clusters' numbers and percents


def robustness_figures(analysis: Analysis, name: str) -> RobustnessFigures:
    assert analysis.study is not None
    plan = analysis.study.plan
    found = analysis.robustness[name]
    suspects = []
    for label, values in list(found.suspects.items())[:_MAX_SUSPECTS]:
        points = scatter(plan.design, plan.design.contrast(name), plan.tests[name], values)
        suspects.append(EffectPlot(0, None, "", f"{label}, adjusted", points, None))
    rows: dict[str, list[tuple[int, float]]] = {}
    for one in found.reanalyses[1:]:
        rows.setdefault(one.name if len(found.reanalyses) <= _MAX_ROWS else one.kind, []).extend(
            _percents(one)
        )
    percents = [percent for row in rows.values() for _, percent in row]
    return RobustnessFigures(suspects, Axis.spanning([0, 120, *percents]), rows)


def _percents(reanalysis: Reanalysis) -> list[tuple[int, float]]:
    if reanalysis.estimate is None:
        return []
    percents = (100 * reanalysis.estimate.shares[:_MAX_CLUSTERS]).clip(*_WIDEST).tolist()
    return [(number, percent) for number, percent in enumerate(percents, start=1) if not np.isnan(percent)]


def unlike_figures(analysis: Analysis) -> dict[int, SliceFigure]:
    """For each row that is shown, its image and its Z, in the slice where it is most unlike the others."""
    if not analysis.outliers or not (shown := analysis.outliers.shown):
        return {}
    typical = next(reversed(shown.values()))[0]
    box = WorldBox.around(typical).padded(0.04)
    scale = image_scale(typical.data, headroom=1.15)
    figures = {}
    for row, (image, z) in shown.items():
        voxels = np.nonzero(z.data)
        heights = z.affine[2] @ [*voxels, np.ones(len(voxels[0]))]
        slabs = np.rint(heights / z.spacing.min()).astype(int)
        worst = np.bincount(slabs - slabs.min(), z.data[voxels] ** 4).argmax() + slabs.min()
        plane = Plane(box, AXIAL, float(heights[slabs == worst].mean()), _PIXELS)
        (own,), _ = coloured([plane], [plane.sample(image, smooth=False)], scale)
        (unlike,), _ = coloured([plane], [plane.sample(z, smooth=False)], _Z_SCALE)
        figures[row] = as_figure([own, unlike], (_Z_SCALE,))
    return figures
