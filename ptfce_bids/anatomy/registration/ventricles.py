"""What lets the warp follow ventricles that are many times wider, or narrower, than the template's.

Local correlation is blind inside a wide ventricle, which is flat, so fluid is also compared as it stands. And
an evenly stiff warp would spread a ventricle's growth into the caudate, so fluid is made to stretch easily.
"""

import numpy as np

from ptfce_bids.anatomy.registration import stencils
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.filters import as_floats, smooth
from ptfce_bids.image.grids import bounding_box
from ptfce_bids.image.resampling import resample_affine

# These were set on the people whom benchmarks/grey_matter.py names for it.
_SOFTNESS = 0.98  # the share of its stiffness that the warp loses in the ventricles
_PULL = 60.0  # of a mismatch of fluid, beside the forces of local correlation
_REACH_MM = 10.0  # the width of the blur that says how far around the ventricles fluid is compared
_TISSUE = 0.55  # of the way from fluid to white matter: what is brighter holds no fluid
_KINK = 0.8  # voxels: the SD of the blur that ends a level
_FLUID_PERCENTILE = 5  # of the voxels at the template's ventricles, which even the narrowest fill


def fluid_level(brain: Volume, ventricles: Volume, affine: Affine, lesion: Volume | None = None) -> float:
    """The intensity of the ventricles, if ``affine`` takes their world to that of ``brain``."""
    if lesion:  # its hole would pass for fluid
        brain = Volume(brain.data + lesion.data, brain.affine)
    values = resample_affine(brain, affine, ventricles, order=1).data[ventricles.data > 0.5]
    return min(float(np.percentile(values, _FLUID_PERCENTILE)), 0.5)


class Ventricles:
    """The template's ventricles at one resolution. ``levels`` are of fluid in it and in the subject."""

    def __init__(self, share: Volume, template: Volume, levels: tuple[float, float]) -> None:
        def on_grid(fwhm_mm: float) -> Floats32:
            return resample_affine(smooth(share, fwhm_mm), np.eye(4), template, order=1).data

        around = (8 * on_grid(_REACH_MM)).clip(max=1)
        self._box = box = bounding_box(around > 0.05, margin=1)
        self._around = around[box]
        self._fluid, self._level = _fluid(template.data[box], levels[0]), levels[1]
        inside = on_grid(np.sqrt(max(template.spacing[0] ** 2 - share.spacing[0] ** 2, 0)))
        self._soft = as_floats(_SOFTNESS * inside[box][np.newaxis])

    def add_forces(self, forces: Floats32, warped: Floats32, spared: Floats32 | None = None) -> None:
        """Add those that lower the squared difference in fluid, by the mean of both images' slopes."""
        fluid = _fluid(warped[self._box], self._level)
        mismatch = _PULL * self._around * (self._fluid - fluid)
        if spared is not None:
            mismatch *= spared[self._box]
        for force, slope in zip(forces, np.gradient((self._fluid + fluid) / 2), strict=True):
            force[self._box] += mismatch * slope

    def soften(self, shifts: Floats32, blurred: Floats32, taps: Floats32) -> None:
        """Mend ``blurred``, which is ``shifts`` after ``taps``, so that fluid passes on less of a shift."""
        box, soft = (slice(None), *self._box), self._soft
        near = shifts[box]
        weighted = blurred[box] - stencils.blurred(as_floats(soft * near), taps)
        blurred[box] += (1 - soft) * (weighted / (1 - stencils.blurred(soft, taps)) - blurred[box])

    def round_off(self, shifts: Floats32) -> None:
        """Smooth the kink at the walls, and move a wide ventricle's growth from them towards its middle.

        On this grid, the Jacobian would spread some of it into the wall.
        """
        box, taps = (slice(None), *self._box), stencils.gaussian(_KINK)
        shifts[box] += self._around * (stencils.blurred(shifts, taps) - shifts)[box]
        near, tissue = shifts[box], as_floats(1 - self._soft / _SOFTNESS)
        support = stencils.blurred(tissue, taps)
        of_wall = stencils.blurred(as_floats(tissue * near), taps) / (support + 1e-6)
        growth = sum(np.gradient(near[axis], axis=axis) for axis in range(3))
        near += (1 - tissue) * (20 * support).clip(0, 1) * np.clip(growth, 0, 1) * (of_wall - near)


def _fluid(image: Floats32, level: float) -> Floats32:
    return as_floats((1 - (image - level) / (_TISSUE * (1 - level))).clip(0, 1))
