"""The bundled template's cortical surface, midline and cerebellum, which the measure of thickness needs."""

import numpy as np

from ptfce_bids.anatomy.template import Cortex
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.packaged import AAL3_CEREBELLUM, read_alignment, read_packaged_labels
from ptfce_bids.io.surfaces.fsaverage import desikan_vertices, fitted_fsaverage5

_TENTORIUM_MM = 8.0  # the FWHM of a blur that closes the gap between the cerebellum and the cortex


def draw_cortex(grid: Volume) -> Cortex:
    """fsaverage5 with Desikan's regions, and the midline and the cerebellum on the template's ``grid``."""
    aal3 = resample(read_packaged_labels("AAL3"), read_alignment("AAL3"), grid, order=0).data
    is_cerebellum = np.isin(aal3, AAL3_CEREBELLUM)
    near_cerebellum, near_others = (
        smooth(Volume(part, grid.affine), _TENTORIUM_MM).data
        for part in (is_cerebellum, (aal3 > 0) & ~is_cerebellum)
    )
    cerebellum = near_cerebellum / (near_cerebellum + near_others).clip(min=1e-3)
    x_mm = grid.affine[0, 0] * np.arange(len(grid.data)) + grid.affine[0, 3]
    left = np.zeros_like(cerebellum)
    left[:] = (0.5 - x_mm / grid.spacing[0]).clip(0, 1)[:, np.newaxis, np.newaxis]
    symmetric = (cerebellum + cerebellum[::-1]) / 2
    return Cortex(
        fitted_fsaverage5(), *desikan_vertices(), Volume(left, grid.affine), Volume(symmetric, grid.affine)
    )
