"""Displacement fields, and what they do to volume."""

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.grids import translation
from ptfce_bids.image.resampling import resample_affine


def field_of(shifts: Floats32, frame: Affine, affine: Affine) -> Field:
    """The transform x → affine(x + shifts(x)). ``shifts`` is (3, X, Y, Z), in voxels of ``frame``."""
    to_other = affine @ frame
    moved = np.moveaxis(shifts, 0, -1) @ to_other[:3, :3].T.astype(np.float32)
    linear_part = (to_other - frame)[:3].astype(np.float32)
    for axis, size in enumerate(shifts.shape[1:]):
        steps = np.outer(np.arange(size, dtype=np.float32), linear_part[:, axis])
        moved += np.expand_dims(steps, [other for other in range(3) if other != axis])
    return Field(moved + linear_part[:, 3], frame)


def displace(points: NDArray[np.float64], field: Field) -> NDArray[np.float64]:
    """Where the field takes ``points``, (n, 3) in mm. Beyond its grid, it is as at the nearest face."""
    from scipy.ndimage import map_coordinates  # slow to import

    to_voxels = np.linalg.inv(field.affine)
    voxels = to_voxels[:3, :3] @ points.T + to_voxels[:3, 3:]
    components = np.moveaxis(field.displacement, -1, 0)
    shifts = [map_coordinates(component, voxels, order=1, mode="nearest") for component in components]
    return np.asarray(points + np.column_stack(shifts))


def jacobian(field: Field, grid: Volume, *, threads: int = 1) -> Volume:
    """The volume in the other space of a unit of volume in the field's own, affine part included.

    Central differences on the field's grid, interpolated linearly onto ``grid``.
    """
    axes = field.affine[:3, :3].astype(np.float32)
    columns = [
        [np.gradient(field.displacement[..., row], axis=axis) + axes[row, axis] for row in range(3)]
        for axis in range(3)
    ]
    determinant = _triple_product(*columns) / np.float32(np.linalg.det(axes))
    # A finer grid can reach a little beyond the field's, and a 0 there would have no logarithm.
    widened = Volume(np.pad(determinant, 2, mode="edge"), field.affine @ translation([-2] * 3))
    return resample_affine(widened, np.eye(4), grid, order=1, threads=threads)


def _triple_product(a: list[Floats32], b: list[Floats32], c: list[Floats32]) -> Floats32:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )
