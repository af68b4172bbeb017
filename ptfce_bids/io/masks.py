"""Masks as people have them: binary, labelled, probabilistic or interpolated, and on any grid.

`inside_mask` is the one rule for what a mask's values select, in a volume or on a surface.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import match_axes
from ptfce_bids.io.nifti import Grid, ImageSource, grid_of, read_volume

_WHOLE_WITHIN = 1e-3  # a scale factor in the header leaves labels a little off their whole numbers
_DEEPEST_RINGING = 0.4  # of the maximum; an image that goes lower is signed data, not an interpolated mask
_MIN_GRADES = 16

# Gives the share of each point's neighbours that equal it.
NeighbourAgreement = Callable[[NDArray[Any]], Floats64]


def fit_mask(path: ImageSource, grid: Grid, grid_path: ImageSource) -> Volume:
    """Read a mask onto the images' grid, resampling it by nearest neighbour, with a warning, if it differs.

    Parameters
    ----------
    grid_path : path or image
        The image that has ``grid``, for messages.

    Returns
    -------
    Volume
        Boolean, on ``grid``. It keeps the mask's space only if no resampling was needed.

    Raises
    ------
    DataError
        If the mask is empty, misses the grid, or needs resampling but one of the two has no orientation.
    """
    stored = read_volume(path)
    mask = Volume(select_voxels(stored.data, path), stored.affine, stored.space)
    if not (grid.space.oriented and mask.space.oriented):
        return Volume(_by_index(mask, path, grid, grid_path), grid.affine)
    matched = mask if grid.matches(grid_of(mask)) else match_axes(mask, grid.affine)
    if grid.matches(grid_of(matched)):
        return Volume(np.ascontiguousarray(matched.data), grid.affine, mask.space)
    return _resampled(mask, path, grid, grid_path)


def select_voxels(data: Map, path: ImageSource) -> Mask:
    return inside_mask(data, path, ("voxel", "voxels"), _neighbour_agreement)


def inside_mask(data: Map, path: ImageSource, nouns: tuple[str, str], agreement: NeighbourAgreement) -> Mask:
    """Decide which points a mask's values select. ``nouns`` name one point and several, for messages.

    Binary, labelled and signed values select where they are neither 0 nor NaN. Graded ones, such as
    probabilities, percentages or what interpolation leaves, are cut at half their maximum, with a warning.
    """
    point, points = nouns
    nonzero: Mask = np.isfinite(data) & (data != 0)
    values = data[nonzero]
    if not values.size:
        raise DataError(f"{path} is an empty mask: every {point} is 0.")
    low = float(values.min())
    high = float(values.max())
    if low == high or low < -_DEEPEST_RINGING * high:
        return nonzero
    labelled = high > 0.5 and np.abs(values - np.rint(values)).max() < _WHOLE_WITHIN
    if labelled and not _is_graded(data, nonzero, agreement):
        return np.asarray(nonzero & (np.abs(data) > 0.5))
    inside: Mask = nonzero & (data > high / 2)
    if (kept := np.count_nonzero(inside)) < values.size:
        warn(
            "mask-not-binary",
            f"{path} is not a binary mask: its values run from {low:.3g} to {high:.3g}, as when a mask is "
            f"probabilistic or was interpolated. It is cut at half its maximum, which keeps {kept:,} of its "
            f"{values.size:,} {points} that are not 0. For another cut, give a mask of 0 and 1.",
        )
    return inside


def _is_graded(data: Map, nonzero: Mask, agreement: NeighbourAgreement) -> bool:
    """Whether whole numbers are percentages or bytes, which fall towards the edge, rather than labels."""
    if np.unique(data[nonzero]).size < _MIN_GRADES:
        return False
    flatness = agreement(data)[nonzero & (data < data[nonzero].max())].mean()
    interior = nonzero & (agreement(nonzero) == 1)
    edge = nonzero & ~interior
    if not (interior.any() and edge.any()):
        return bool(flatness < 0.25)
    return bool(flatness < 0.5 and data[edge].mean() < 0.5 * data[interior].mean())


def _neighbour_agreement(values: NDArray[Any]) -> Floats64:
    """The share of each voxel's face neighbours that have its value."""
    steps = [(step, axis) for axis, size in enumerate(values.shape) if size > 1 for step in (1, -1)]
    equal = np.zeros_like(values, np.uint8)
    for step, axis in steps:
        equal += values == np.roll(values, step, axis)
    return np.asarray(equal / len(steps))


def _by_index(mask: Volume, path: ImageSource, grid: Grid, grid_path: ImageSource) -> Mask:
    """Apply the mask voxel by voxel: a made-up affine is no ground for flipping or resampling it."""
    unknown = grid_path if mask.space.oriented else path
    if mask.data.shape != grid.shape:
        raise DataError(
            f"{path} is on another grid than {grid_path}, and cannot be resampled, since {unknown} has "
            "neither a qform nor an sform. Give a mask with the images' own shape."
        )
    if mask.space.oriented != grid.space.oriented:
        warn(
            "no-orientation",
            f"Of {path} and {grid_path}, only one has an orientation, so the mask is applied voxel by "
            "voxel. If they are stored in different orders it is mirrored: check it in the report.",
            serious=True,
        )
    return np.ascontiguousarray(mask.data)


def _resampled(mask: Volume, path: ImageSource, grid: Grid, grid_path: ImageSource) -> Volume:
    from scipy import ndimage  # slow to import

    to_mask = np.linalg.solve(mask.affine, grid.affine)
    data = ndimage.affine_transform(
        mask.data.astype(np.uint8), to_mask, output_shape=grid.shape, order=0, mode="grid-constant"
    )
    resampled = Volume(data > 0, grid.affine)
    grids = f"{path} is on another grid than {grid_path} ({grid_of(mask)} against {grid})"
    if not data.any():
        raise DataError(f"{grids}, and covers none of its voxels. Give a mask in the images' space.")
    before, after = (np.count_nonzero(one.data) * one.voxel_mm3 for one in (mask, resampled))
    message = (
        f"{grids}. It is resampled by nearest neighbour, to {after:,.0f} mm³ from {before:,.0f}. That is "
        "right only if both are in one space: check the mask in the report."
    )
    warn("mask-resampled", message, serious=bool(after < before / 2))
    return resampled
