"""Checks on maps and masks, and the box around a mask in which the kernels work."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.types import Map, Mask

# Beyond this a value is a fill code, not a statistic, and its -log p would not fit in float32.
_LARGEST_STATISTIC = 1e12
_MAX_CELLS = 2**31 - 1
_INTERIOR = (slice(1, -1),) * 3


def as_volume(array: ArrayLike, name: str) -> NDArray[Any]:
    """A 3D view of real numbers; trailing axes of length 1 are dropped."""
    volume = np.asarray(array)
    if volume.dtype.kind not in "biuf":
        raise DataError(f"The {name} must hold real numbers, not {volume.dtype}.")
    if volume.ndim < 3 or any(length != 1 for length in volume.shape[3:]):
        raise DataError(f"The {name} must be one 3D volume, but its shape is {volume.shape}.")
    return volume.reshape(volume.shape[:3])


def as_mask(mask: ArrayLike, shape: tuple[int, ...] | None = None) -> Mask:
    """Where ``mask`` is a number other than 0. It must have ``shape``, if that is given."""
    volume = as_volume(mask, "mask")
    if shape is not None and volume.shape != shape:
        raise DataError(
            f"The mask has shape {volume.shape} but the data have shape {shape}. Put both on one grid."
        )
    inside = volume if volume.dtype == bool else (volume > 0) | (volume < 0)
    if not inside.any():
        raise DataError("The mask is empty: none of its voxels differs from 0.")
    return inside


def warn_of_left_out(count: int) -> None:
    if count:
        voxels = "1 voxel in the mask is" if count == 1 else f"{count:,} voxels in the mask are"
        warn("mask-reduced", f"{voxels} NaN or infinite, and left out of it.")


def checked_values(values: Map) -> Map:
    """The values of a statistic map themselves, or a copy with 0 for those that are not finite."""
    largest = max(values.max(), -values.min())
    if not np.isfinite(largest):
        left_out = ~np.isfinite(values)
        values = np.where(left_out, np.float32(0), values)
        warn_of_left_out(int(left_out.sum()))
        largest = np.abs(values).max()
    if largest == 0:
        raise DataError("The map is zero or missing throughout the mask. Check that the two overlap.")
    if largest > _LARGEST_STATISTIC:
        raise DataError(
            f"The map reaches {largest:.3g} in the mask, which is no test statistic "
            f"(the limit is {_LARGEST_STATISTIC:.0e}). Set fill values to NaN or mask them out."
        )
    return values


@dataclass(frozen=True)
class MaskBox:
    """A mask's bounding box with a margin of one voxel, so that every mask voxel has 26 neighbours."""

    inside: Mask  # the mask, in the box
    region: tuple[slice, ...]  # of the whole volume
    shape: tuple[int, ...]  # of the array that the box was cut from
    transposed: bool

    @classmethod
    def around(cls, mask: Mask) -> "MaskBox":
        return cls._around(mask, mask.shape, transposed=False)

    @classmethod
    def _around(cls, mask: Mask, shape: tuple[int, ...], *, transposed: bool) -> "MaskBox":
        plane = np.asarray(mask.any(axis=0))
        used = (mask.any(axis=(1, 2)), plane.any(axis=1), plane.any(axis=0))
        region = tuple(slice(indices[0], indices[-1] + 1) for indices in map(np.flatnonzero, used))
        inside = np.zeros([part.stop - part.start + 2 for part in region], bool)
        if inside.size > _MAX_CELLS:
            raise DataError(f"The mask spans {inside.size:,} voxels; the limit is {_MAX_CELLS:,}.")
        inside[_INTERIOR] = mask[region]
        return cls(inside, region, shape, transposed)

    @classmethod
    def cut(cls, statistic: ArrayLike, mask: ArrayLike) -> tuple["MaskBox", Map]:
        """The box and the checked map in it: finite, and 0 outside the mask."""
        volume = as_volume(statistic, "map")
        inside = as_mask(mask, volume.shape)
        # No result depends on the order of the axes, so follow the memory: NIfTI arrays are transposed.
        transposed = volume.flags.f_contiguous and not volume.flags.c_contiguous
        if transposed:
            volume = volume.T
            inside = inside.T
        box = cls._around(inside, np.shape(statistic), transposed=transposed)
        values = np.zeros(box.inside.shape, np.float32)
        with np.errstate(over="ignore"):
            np.copyto(values[_INTERIOR], volume[box.region], where=box.inside[_INTERIOR])
        checked = checked_values(values)
        if checked is not values:
            box.inside[~np.isfinite(values)] = False
        return box, checked

    def paste(self, values: Map) -> Map:
        """Put the box's values back into an array like the one that it was cut from."""
        whole = np.zeros(self.shape[:3], np.float32, order="F" if self.transposed else "C")
        (whole.T if self.transposed else whole)[self.region] = values[_INTERIOR]
        return whole.reshape(self.shape)
