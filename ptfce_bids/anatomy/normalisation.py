"""Carrying a brain into the template's space."""

import numpy as np

from ptfce_bids.anatomy.resampling import resample
from ptfce_bids.anatomy.volume import Field, Volume

_SPLINE_REACH = 10  # voxels over which a cubic spline's prefilter dies away to float32 rounding


def normalise(image: Volume, mask: Volume, forward: Field, grid: Volume, *, threads: int = 1) -> Volume:
    """``image`` on ``grid``, by one cubic spline interpolation, and 0 outside the brain.

    The mask is applied after the spline: cutting the brain out first would make its edge ring.
    """
    box = tuple(
        slice(max(int(axis.min()) - _SPLINE_REACH, 0), int(axis.max()) + _SPLINE_REACH + 1)
        for axis in np.nonzero(mask.data)
    )
    affine = image.affine.copy()
    affine[:3, 3] += affine[:3, :3] @ [part.start for part in box]
    values = Volume(np.nan_to_num(image.data[box], posinf=0, neginf=0), affine)
    brain = Volume(mask.data[box].astype(np.float32), affine)
    inside = resample(brain, forward, grid, order=1, threads=threads).data >= 0.5
    warped = resample(values, forward, grid, order=3, threads=threads)
    return Volume(np.where(inside, warped.data, np.float32(0)), grid.affine)
