"""The mean thickness of each region of the cortex."""

import numpy as np

from ptfce_bids.anatomy.template import Cortex
from ptfce_bids.core.types import Floats32, Floats64

_MAX_MISSING = 0.05  # of a region's area, for it to have a mean


def region_means(values: Floats32, cortex: Cortex) -> dict[str, float | None]:
    """The mean thickness in mm, weighted by area, of each region and then of each hemisphere.

    They are named as ``insula_L`` and ``mean_L``. One that lacks over a twentieth of its area has None.
    """
    areas = cortex.surface.vertex_areas
    in_regions: dict[str, float | None] = {}
    in_hemispheres: dict[str, float | None] = {}
    for hemisphere in cortex.surface.hemispheres:
        own = hemisphere.vertices
        for label, name in enumerate(cortex.names, start=1):
            in_regions[f"{name}_{hemisphere.side}"] = _mean(
                values[own], areas[own] * (cortex.regions[own] == label)
            )
        in_hemispheres[f"mean_{hemisphere.side}"] = _mean(values[own], areas[own] * (cortex.regions[own] > 0))
    return in_regions | in_hemispheres


def _mean(values: Floats32, areas: Floats64) -> float | None:
    known = np.isfinite(values)
    if areas[~known].sum() > _MAX_MISSING * areas.sum():
        return None
    return round(float(np.average(values[known], weights=areas[known])), 4)
