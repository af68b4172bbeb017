"""How well a warped brain matches the template: in local contrast, and near the ventricles in CSF too.

    mismatch = −Σ r·|r|  +  ½ Σ w max(0, brain's share of CSF − template's)²

r is the local correlation. A voxel's share of CSF is linear in its intensity. Only an excess counts: to make
up a lack, the warp would spread a narrow ventricle's darkest voxels over the template's, and crush its walls.
"""

import numpy as np

from ptfce_bids.anatomy.registration.correlation import LocalCorrelation
from ptfce_bids.anatomy.registration.stencils import plane_gradient
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.filters import as_floats
from ptfce_bids.image.grids import bounding_box
from ptfce_bids.image.resampling import resample_affine

_TISSUE = 0.55  # of the way from CSF to white matter, which is about grey matter's level
_CSF_PERCENTILE = 5  # of the voxels at the template's ventricles, which even the narrowest fill
# The mismatch's second derivative with respect to a smooth shift, where the images agree.
_CORRELATION_CURVATURE = 1.5
_CSF_CURVATURE = 0.1  # for each unit of weight


def csf_level(brain: Volume, ventricles: Volume, affine: Affine, lesion: Volume | None = None) -> float:
    """The intensity of the ventricles, if ``affine`` takes their world to that of ``brain``."""
    if lesion:  # its hole would pass for CSF
        brain = Volume(brain.data + lesion.data, brain.affine)
    values = resample_affine(brain, affine, ventricles, order=1).data[ventricles.data > 0.5]
    return min(float(np.percentile(values, _CSF_PERCENTILE)), 0.5)


class Match:
    """The mismatch at one resolution. ``levels`` are CSF's intensity in the template and in the brain."""

    def __init__(
        self, correlation: LocalCorrelation, affine: Affine, weights: Floats32, levels: tuple[float, float]
    ) -> None:
        self._correlation = correlation
        self._affine = affine
        self._box = bounding_box(weights, margin=1)
        self._weights = as_floats((weights * correlation.scanned)[self._box])
        self._template_csf = _csf_share(correlation.template.data[self._box], levels[0])
        self._brain_level = levels[1]
        self.curvature = as_floats(_CORRELATION_CURVATURE + _CSF_CURVATURE * weights)

    def pulls(self, shifts: Floats32) -> Floats32:
        """Minus the mismatch's derivative with respect to moving each voxel of the warped brain."""
        self._correlation.score(self._affine, shifts)
        pulls = self._correlation.forces()
        csf = _csf_share(self._correlation.warped[self._box], self._brain_level)
        difference = self._weights * (self._template_csf - csf).clip(max=0)
        if (lesion_free := self._correlation.lesion_free) is not None:
            difference *= lesion_free[self._box]
        pulls[:, *self._box] += _times_slopes(difference, csf)
        return pulls


def _csf_share(image: Floats32, level: float) -> Floats32:
    return as_floats((1 - (image - level) / (_TISSUE * (1 - level))).clip(0, 1))


@kernel(fastmath={"contract"})
def _times_slopes(factors: Floats32, image: Floats32) -> Floats32:
    nx, ny, nz = image.shape
    out = np.empty((3, nx, ny, nz), np.float32)
    slopes = np.zeros((3, ny * nz), np.float32)
    for i in range(nx):
        plane_gradient(image, i, slopes)
        factor = factors[i].ravel()
        for axis in range(3):
            slope = slopes[axis]
            result = out[axis, i].ravel()
            for k in range(len(result)):
                result[k] = factor[k] * slope[k]
    return out
