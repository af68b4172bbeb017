"""Displacement fields, and what they do to volume."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32, Mask
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.filters import as_floats, over_slabs
from ptfce_bids.image.grids import bounding_box, crop, translation
from ptfce_bids.image.resampling import blend, covers, linear, resample_affine, transform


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
    """The Jacobian determinant of a displacement field, by central differences on the field's grid.

    Parameters
    ----------
    field : Field
        Displacements in mm, of shape (X, Y, Z, 3).
    grid : Volume
        The determinant is interpolated linearly onto it.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume
        The volume in the other space of a unit of volume in the field's own, affine part included.
    """
    axes = field.affine[:3, :3].astype(np.float32)
    columns = []  # of the Jacobian matrix, for a step of one voxel along each axis
    for axis in range(3):
        columns.append(
            [np.gradient(field.displacement[..., row], axis=axis) + axes[row, axis] for row in range(3)]
        )
    determinant = _triple_product(*columns) / np.float32(np.linalg.det(axes))
    # A finer grid can reach a little beyond the field's, and a 0 there would have no logarithm.
    widened = Volume(np.pad(determinant, 2, mode="edge"), field.affine @ translation([-2] * 3))
    return resample_affine(widened, np.eye(4), grid, order=1, threads=threads)


def resample_all(images: Sequence[Volume], field: Field, where: Volume, *, threads: int = 1) -> list[Volume]:
    """As ``resample`` of order 1 at the voxels of the mask ``where``, for several images on one grid.

    The field is interpolated once for all of them, which is most of the work.
    """
    to_image = np.linalg.inv(images[0].affine)
    shifts = as_floats(np.tensordot(to_image[:3, :3].astype(np.float32), field.displacement, axes=(1, 3)))
    to_field = np.ascontiguousarray(np.linalg.solve(field.affine, where.affine))
    stack = as_floats(np.stack([image.data for image in images]))
    wanted = np.ascontiguousarray(where.data, bool)
    out = np.zeros((len(images), *wanted.shape), np.float32)
    arguments = (stack, shifts, np.ascontiguousarray(to_image @ where.affine), to_field, wanted, out)
    over_slabs(_sample_stack, len(wanted), threads, *arguments)
    return [Volume(data, where.affine) for data in out]


@kernel(fastmath={"contract"})
def _sample_stack(
    images: Floats32,
    shifts: Floats32,
    to_image: Affine,
    to_field: Affine,
    wanted: Mask,
    out: Floats32,
    start: int,
    stop: int,
) -> None:
    dx = shifts[0]
    dy = shifts[1]
    dz = shifts[2]
    places = np.empty((out.shape[3], 3))
    found = np.empty(out.shape[3], np.uint64)
    first = images[0]
    for i in range(start, stop):
        for j in range(out.shape[2]):
            count = 0
            for k in range(out.shape[3]):
                p, q, r = transform(to_field, i, j, k)
                if wanted[i, j, k] and covers(dx, p, q, r):
                    x, y, z = transform(to_image, i, j, k)
                    x += linear(dx, p, q, r)
                    y += linear(dy, p, q, r)
                    z += linear(dz, p, q, r)
                    places[count] = x, y, z
                    found[count] = k
                    count += covers(first, x, y, z)
            for n in range(len(images)):
                image = images[n]
                row = out[n, i, j]
                for at in range(count):
                    row[found[at]] = linear(image, places[at, 0], places[at, 1], places[at, 2])


def warp_density(image: Volume, field: Field, *, threads: int = 1) -> Volume:
    """Modulate: resample ``image`` through ``field`` and multiply by the Jacobian, which keeps its integral.

    Both are taken at eight points within each cell of the field, whose grid the result has at twice the
    resolution. At the field's own voxels, a kink would give one side's Jacobian to the other's values.
    """
    part = crop(image, bounding_box(image.data, margin=1))
    to_image = np.linalg.inv(part.affine)
    to_voxels = to_image[:3, :3].astype(np.float32)
    shifts = as_floats(np.tensordot(to_voxels, field.displacement, axes=(1, 3)))
    out = np.zeros([2 * size - 2 for size in shifts.shape[1:]], np.float32)
    matrix = np.ascontiguousarray(to_image @ field.affine)
    over_slabs(_modulate_planes, len(out), threads, as_floats(part.data), shifts, matrix, out)
    return Volume(out, field.affine @ translation([0.25] * 3) @ np.diag([0.5, 0.5, 0.5, 1]))


@kernel(fastmath={"contract"})
def _modulate_planes(
    image: Floats32, shifts: Floats32, to_image: Affine, out: Floats32, start: int, stop: int
) -> None:
    """``shifts`` is the field in the image's voxels, as (3, X, Y, Z)."""
    m = to_image
    unit = _determinant(m[0, 0], m[0, 1], m[0, 2], m[1, 0], m[1, 1], m[1, 2], m[2, 0], m[2, 1], m[2, 2])
    # For each component, at the field's voxels along a row: its value, and its slopes across the row.
    rows = np.empty((3, 3, shifts.shape[3]), np.float32)
    for i in range(start, stop):
        for j in range(out.shape[1]):
            a = np.float32(0.25 + i % 2 / 2)
            b = np.float32(0.25 + j % 2 / 2)
            for axis in range(3):
                near = shifts[axis, i // 2]
                far = shifts[axis, i // 2 + 1]
                row00 = near[j // 2]
                row01 = near[j // 2 + 1]
                row10 = far[j // 2]
                row11 = far[j // 2 + 1]
                value = rows[axis, 0]
                slope_x = rows[axis, 1]
                slope_y = rows[axis, 2]
                origin = m[axis, 0] * (i // 2 + a) + m[axis, 1] * (j // 2 + b) + m[axis, 3]
                for k in range(len(value)):
                    low = blend(row00[k], row01[k], b)
                    high = blend(row10[k], row11[k], b)
                    value[k] = blend(low, high, a) + origin + m[axis, 2] * k
                    slope_x[k] = high - low + m[axis, 0]
                    slope_y[k] = blend(row01[k] - row00[k], row11[k] - row10[k], a) + m[axis, 1]
            for k in range(out.shape[2]):
                out[i, j, k] = _density(image, rows, np.uint64(k // 2), np.float32(0.25 + k % 2 / 2)) / unit


@kernel(fastmath={"contract"}, forceinline=True)
def _density(image: Floats32, rows: Floats32, k: np.uint64, c: np.float32) -> float:
    n = k + np.uint64(1)
    x = blend(rows[0, 0, k], rows[0, 0, n], c)
    y = blend(rows[1, 0, k], rows[1, 0, n], c)
    z = blend(rows[2, 0, k], rows[2, 0, n], c)
    value = linear(image, x, y, z) if covers(image, x, y, z) else 0.0
    if value == 0:
        return 0.0
    return value * _determinant(
        blend(rows[0, 1, k], rows[0, 1, n], c),
        blend(rows[0, 2, k], rows[0, 2, n], c),
        rows[0, 0, n] - rows[0, 0, k],
        blend(rows[1, 1, k], rows[1, 1, n], c),
        blend(rows[1, 2, k], rows[1, 2, n], c),
        rows[1, 0, n] - rows[1, 0, k],
        blend(rows[2, 1, k], rows[2, 1, n], c),
        blend(rows[2, 2, k], rows[2, 2, n], c),
        rows[2, 0, n] - rows[2, 0, k],
    )


@kernel(fastmath={"contract"}, forceinline=True)
def _determinant(
    a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float, i: float
) -> float:
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def _triple_product(a: list[Floats32], b: list[Floats32], c: list[Floats32]) -> Floats32:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )
