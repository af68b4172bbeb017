"""Interpolating an image, and carrying it through a transform onto another grid, as ITK does.

Inside the kernels, positions are voxel indices; unsigned ones index faster.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.filters import AxisFilter, apply_filters, as_floats, convolution, over_slabs
from ptfce_bids.image.grids import bounding_box, crop, translation

Point = tuple[float, float, float]
_INLINED = {"fastmath": {"contract", "reassoc"}, "forceinline": True}
_SPLINE_POLE = math.sqrt(3) - 2
SPLINE_REACH = 10  # voxels, after which a sample's share in the coefficients is below a millionth
_SPLINE_BORDER = 2  # coefficients that a position at the image's face needs beyond it


def resample(
    image: Volume,
    field: Field,
    grid: Volume,
    *,
    order: int,
    where: NDArray[np.bool_] | None = None,
    threads: int = 1,
) -> Volume:
    """Resample an image through a displacement field.

    Parameters
    ----------
    image : Volume
        The image to resample.
    field : Field
        It lies in the grid's space and points into the image's, in mm.
    grid : Volume
        Its shape and affine are those of the result.
    order : {0, 1, 3}
        Nearest voxel (which keeps the data type), linear, or cubic B-spline (which can overshoot).
    where : ndarray of bool, optional
        A mask of the grid's shape. Only its voxels are computed, and the others are 0.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume
        It is 0 beyond the image, and beyond the field, where ITK would assume no displacement.
    """
    to_field = np.linalg.solve(field.affine, grid.affine).astype(np.float64)
    to_voxels = np.linalg.inv(image.affine)[:3, :3].astype(np.float32)
    shifts = np.tensordot(to_voxels, field.displacement, axes=(1, 3))
    return _resample(image, grid.affine, as_floats(shifts), to_field, _wanted(grid, where), order, threads)


def resample_affine(
    image: Volume,
    affine: Affine,
    grid: Volume,
    *,
    order: int,
    where: NDArray[np.bool_] | None = None,
    threads: int = 1,
) -> Volume:
    """Resample an image through an affine transform.

    Parameters
    ----------
    image : Volume
        The image to resample.
    affine : ndarray of shape (4, 4)
        From the grid's world to the image's, in mm.
    grid : Volume
        Its shape and affine are those of the result.
    order : {0, 1, 3}
        Nearest voxel (which keeps the data type), linear, or cubic B-spline (which can overshoot).
    where : ndarray of bool, optional
        A mask of the grid's shape. Only its voxels are computed, and the others are 0.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume
        It is 0 beyond the image.
    """
    no_shifts = np.zeros((0, 1, 1, 1), np.float32)
    return _resample(image, affine @ grid.affine, no_shifts, np.eye(4), _wanted(grid, where), order, threads)


@kernel(**_INLINED)
def transform(matrix: Affine, x: float, y: float, z: float) -> Point:
    """Apply a (4, 4) affine to one point, within a kernel."""
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@kernel(**_INLINED)
def covers(image: Floats32, x: float, y: float, z: float) -> bool:
    """Whether a position is in the image, which reaches half a voxel beyond its outer centres, as in ITK."""
    nx, ny, nz = image.shape
    return bool((x >= -0.5) & (x < nx - 0.5) & (y >= -0.5) & (y < ny - 0.5) & (z >= -0.5) & (z < nz - 0.5))


@kernel(**_INLINED)
def _neighbours(position: float, size: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """The samples on either side, and the share of the second."""
    position = min(position, size - 1.0) if position > 0 else 0.0  # NaN lands on the first
    below = int(position)
    return np.uint64(below), np.uint64(min(below + 1, size - 1)), np.float32(position - below)


@kernel(**_INLINED)
def blend(first: float, second: float, share: np.float32) -> float:
    """Linear interpolation, ``share`` of the way from ``first`` to ``second``."""
    return first + share * (second - first)  # type: ignore[return-value]


@kernel(**_INLINED)
def linear(image: Floats32, x: float, y: float, z: float) -> float:
    """Trilinear interpolation. Beyond the image, the value at its nearest face."""
    i0, i1, a = _neighbours(x, image.shape[0])
    j0, j1, b = _neighbours(y, image.shape[1])
    k0, k1, c = _neighbours(z, image.shape[2])
    near = blend(
        blend(image[i0, j0, k0], image[i0, j0, k1], c), blend(image[i0, j1, k0], image[i0, j1, k1], c), b
    )
    far = blend(
        blend(image[i1, j0, k0], image[i1, j0, k1], c), blend(image[i1, j1, k0], image[i1, j1, k1], c), b
    )
    return blend(near, far, a)


@kernel(**_INLINED)
def linear_with_slopes(image: Floats32, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """The value, and its derivative along each axis."""
    i0, i1, a = _neighbours(x, image.shape[0])
    j0, j1, b = _neighbours(y, image.shape[1])
    k0, k1, c = _neighbours(z, image.shape[2])
    rise00 = image[i0, j0, k1] - image[i0, j0, k0]
    rise01 = image[i0, j1, k1] - image[i0, j1, k0]
    rise10 = image[i1, j0, k1] - image[i1, j0, k0]
    rise11 = image[i1, j1, k1] - image[i1, j1, k0]
    row00 = image[i0, j0, k0] + c * rise00
    row01 = image[i0, j1, k0] + c * rise01
    row10 = image[i1, j0, k0] + c * rise10
    row11 = image[i1, j1, k0] + c * rise11
    near = blend(row00, row01, b)
    far = blend(row10, row11, b)
    slope_z = blend(blend(rise00, rise01, b), blend(rise10, rise11, b), a)
    return blend(near, far, a), far - near, blend(row01 - row00, row11 - row10, a), slope_z


@kernel(**_INLINED)
def _spline_weights(fraction: float) -> tuple[float, float, float, float]:
    rest = 1 - fraction
    return (
        rest * rest * rest / 6,
        2 / 3 - fraction * fraction * (1 - fraction / 2),
        2 / 3 - rest * rest * (1 - rest / 2),
        fraction * fraction * fraction / 6,
    )


@kernel(**_INLINED)
def cubic(coefficients: Floats32, x: float, y: float, z: float) -> float:
    """The B-spline at a position whose 4×4×4 neighbourhood lies within ``coefficients``."""
    i = int(x)
    j = int(y)
    k = int(z)
    along_x = _spline_weights(x - i)
    along_y = _spline_weights(y - j)
    along_z = _spline_weights(z - k)
    k0 = np.uint64(k - 1)
    k1 = np.uint64(k)
    k2 = np.uint64(k + 1)
    k3 = np.uint64(k + 2)
    sum0 = sum1 = sum2 = sum3 = np.float32(0)
    for a in range(4):
        for b in range(4):
            plane = np.uint64(i - 1 + a)
            row = np.uint64(j - 1 + b)
            weight = np.float32(along_x[a] * along_y[b])
            sum0 += weight * coefficients[plane, row, k0]
            sum1 += weight * coefficients[plane, row, k1]
            sum2 += weight * coefficients[plane, row, k2]
            sum3 += weight * coefficients[plane, row, k3]
    return float(along_z[0] * sum0 + along_z[1] * sum1 + along_z[2] * sum2 + along_z[3] * sum3)


def _wanted(grid: Volume, where: NDArray[np.bool_] | None) -> Volume:
    return Volume(
        np.broadcast_to(True if where is None else where, grid.data.shape).astype(bool, "C"), grid.affine
    )


def _resample(
    image: Volume,
    to_world: Affine,
    shifts: Floats32,
    to_field: Affine,
    wanted: Volume,
    order: int,
    threads: int,
) -> Volume:
    if order not in (0, 1, 3):
        raise UsageError(f"The order of interpolation must be 0, 1 or 3, not {order}.")
    # Most of a stripped image is 0, and so is the result there.
    box = bounding_box(image.data, margin=SPLINE_REACH if order == 3 else 1)
    data = as_floats(crop(image, box).data)
    samples = _spline_coefficients(data, threads) if order == 3 else data
    to_image = translation([-axis.start for axis in box]) @ np.linalg.solve(image.affine, to_world)
    out = np.zeros(wanted.data.shape, np.float32)
    matrices = (np.ascontiguousarray(matrix, np.float64) for matrix in (to_image, to_field))
    over_slabs(_sample_planes, len(out), threads, data, samples, shifts, *matrices, order, wanted.data, out)
    return Volume(out.astype(image.data.dtype, copy=False) if order == 0 else out, wanted.affine)


def _spline_coefficients(data: Floats32, threads: int) -> Floats32:
    """Cubic B-spline coefficients, with a mirrored border. The usual recursion is a convolution here."""
    taps = _SPLINE_POLE ** np.abs(np.arange(-SPLINE_REACH, SPLINE_REACH + 1))
    filters = []
    for size in data.shape:
        sources, weights = convolution(size, taps / taps.sum(), repeat_edge=False)
        bordered = np.pad(np.arange(size), _SPLINE_BORDER, mode="reflect")
        filters.append(AxisFilter(sources[bordered], weights[bordered]))
    return apply_filters(data, filters, threads)


@kernel(fastmath={"contract"})
def _sample_planes(
    image: Floats32,
    samples: Floats32,
    shifts: Floats32,
    to_image: Affine,
    to_field: Affine,
    order: int,
    wanted: NDArray[np.bool_],
    out: Floats32,
    start: int,
    stop: int,
) -> None:
    """Resample some planes. ``shifts`` is the field in the image's voxels, as (3, X, Y, Z), or is empty."""
    displaced = len(shifts) > 0
    dx, dy, dz = (shifts[0], shifts[1], shifts[2]) if displaced else (image, image, image)
    on_its_grid = displaced and dx.shape == out.shape and (to_field == np.eye(4)).all()
    for i in range(start, stop):
        for j in range(out.shape[1]):
            for k in range(out.shape[2]):
                if not wanted[i, j, k]:
                    continue
                x, y, z = transform(to_image, i, j, k)
                if on_its_grid:
                    x += dx[i, j, k]
                    y += dy[i, j, k]
                    z += dz[i, j, k]
                elif displaced:
                    p, q, r = transform(to_field, i, j, k)
                    if not covers(dx, p, q, r):
                        continue
                    x += linear(dx, p, q, r)
                    y += linear(dy, p, q, r)
                    z += linear(dz, p, q, r)
                if not covers(image, x, y, z):
                    continue
                if order == 0:
                    out[i, j, k] = samples[int(x + 0.5), int(y + 0.5), int(z + 0.5)]
                elif order == 1:
                    out[i, j, k] = linear(samples, x, y, z)
                else:
                    out[i, j, k] = cubic(samples, x + _SPLINE_BORDER, y + _SPLINE_BORDER, z + _SPLINE_BORDER)
