"""Grey-scale morphology."""

import numpy as np

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32, Floats64
from ptfce_bids.image.filters import as_floats
from ptfce_bids.image.grids import bounding_box


def geodesic_dilation(seeds: Floats32, limit: Floats32, voxels: Floats64) -> Floats32:
    """Grey-scale dilation of ``seeds`` by ``voxels`` steps along each axis, never rising above ``limit``."""
    steps = np.ceil(voxels - 0.01).astype(int)
    box = bounding_box(seeds, margin=steps.max())
    now, bound = (as_floats(np.pad(part[box], 1)) for part in (seeds, limit))
    after = np.zeros_like(now)
    strides = np.array([now[0].size, now.shape[2], 1])
    for step in range(steps.max()):
        x, y, z = strides * (steps > step)
        _dilate(now.ravel(), bound.ravel(), strides[0], x, y, z, after.ravel())
        now, after = after, now
    grown = np.zeros_like(seeds)
    grown[box] = now[1:-1, 1:-1, 1:-1]
    return grown


@kernel(fastmath={"nnan", "nsz"})
def _dilate(now: Floats32, limit: Floats32, plane: int, x: int, y: int, z: int, after: Floats32) -> None:
    """One step on flat arrays, with these strides. The limit is 0 on the faces, so nothing wraps round."""
    here = now[plane:]
    bound = limit[plane:]
    out = after[plane:]
    x0 = now[plane - x :]
    x1 = now[plane + x :]
    y0 = now[plane - y :]
    y1 = now[plane + y :]
    z0 = now[plane - z :]
    z1 = now[plane + z :]
    for k in range(len(now) - 2 * plane):
        out[k] = min(max(here[k], x0[k], x1[k], y0[k], y1[k], z0[k], z1[k]), bound[k])
