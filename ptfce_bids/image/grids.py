"""The same image on another grid with the same axes: coarser, finer or cut down."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.types import Floats64
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.filters import FWHM_PER_SIGMA, apply_filters, sampling

Slices = tuple[slice, ...]


def regrid(volume: Volume, resolution_mm: float, *, threads: int = 1) -> Volume:
    """Cubic float32 voxels along the same axes, with the first one's centre where it was.

    An axis that gets coarser is first blurred from the width of its old voxels to that of the new.
    """
    steps = _steps(volume, resolution_mm)
    counts = np.ceil(volume.data.shape / steps - 1e-3).clip(min=1)
    return _sampled(volume, np.zeros(3), steps, counts, threads)


def regrid_centred(
    volume: Volume, resolution_mm: float, *, like: Volume | None = None, threads: int = 1
) -> Volume:
    """As ``regrid``, but with a voxel at the centre of mass, so that padding or mirroring changes nothing.

    An axis whose voxels have that size already is left as it is. With ``like``, an image on the same grid,
    the centre is that image's, so that both come out on one grid.
    """
    steps = _steps(volume, resolution_mm)
    centre = np.where(steps == 1, 0, centre_of_mass((like or volume).data))
    before = np.floor((centre + 0.5) / steps)
    after = np.floor((np.subtract(volume.data.shape, 0.5) - centre) / steps)
    return _sampled(volume, centre - before * steps, steps, before + 1 + after, threads)


def centre_of_mass(data: NDArray[Any]) -> Floats64:
    """The centre of mass in voxel indices, of shape (3,); the middle of an empty image."""
    rows = data.sum(axis=2, dtype=np.float64)
    if not rows.sum() > 0:
        return np.subtract(data.shape, 1) / 2
    profiles = rows.sum(axis=1), rows.sum(axis=0), data.sum(axis=0).sum(axis=0, dtype=np.float64)
    return np.array([np.average(np.arange(len(profile)), weights=profile) for profile in profiles])


def _steps(volume: Volume, resolution_mm: float) -> Floats64:
    """The size of the new voxels along each axis, in old ones."""
    if not 0 < resolution_mm < math.inf:
        raise UsageError(f"The voxel size must be a positive number of millimetres, not {resolution_mm}.")
    steps = resolution_mm / volume.spacing
    steps[np.abs(steps - 1) < 1e-5] = 1  # headers hold rounded sizes
    return steps


def _sampled(volume: Volume, first: Floats64, steps: Floats64, counts: Floats64, threads: int) -> Volume:
    sigmas = np.sqrt((steps**2 - 1).clip(min=0)) / FWHM_PER_SIGMA
    filters = [
        sampling(size, first[axis] + steps[axis] * np.arange(counts[axis]), sigma=sigmas[axis])
        for axis, size in enumerate(volume.data.shape)
    ]
    affine = volume.affine @ translation(first) @ np.diag([*steps, 1])
    return Volume(apply_filters(volume.data, filters, threads), affine)


def bounding_box(data: NDArray[Any], margin: int = 0) -> Slices:
    """The slices around the voxels that are not 0, with a margin if there is room; all of an empty array."""
    inside = data != 0
    footprint = inside.any(axis=0)
    profiles = (inside.any(axis=(1, 2)), footprint.any(axis=1), footprint.any(axis=0))
    return tuple(
        slice(max(int(hit.argmax()) - margin, 0), min(len(hit) - int(hit[::-1].argmax()) + margin, len(hit)))
        for hit in profiles
    )


def crop(volume: Volume, box: Slices) -> Volume:
    """The part of a volume in ``box``, as a view of its data, at the same place in the world."""
    return Volume(volume.data[box], volume.affine @ translation([axis.start for axis in box]))


def pad(volume: Volume, voxels: int) -> Volume:
    """The volume with that many zeros more on each side."""
    return Volume(np.pad(volume.data, voxels), volume.affine @ translation([-voxels] * 3))


def translation(offset: Any) -> Affine:
    """The (4, 4) affine that adds an ``offset`` of three numbers."""
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix
