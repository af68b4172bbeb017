"""Keeping a warp one-to-one, and finding its inverse by Newton's method at each voxel."""

import itertools

import numpy as np

from ptfce_bids.anatomy.registration import stencils
from ptfce_bids.anatomy.registration.pyramid import FINEST_MM
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.filters import over_slabs
from ptfce_bids.image.grids import translation
from ptfce_bids.image.resampling import Point, covers, linear_with_slopes, transform

LEAST_JACOBIAN = 0.1  # of the nonlinear part
_LOCAL_ATTEMPTS = 30
_LAST_STEP_VOXELS = 0.05  # from this near, one more step leaves next to no error
_MAX_STEPS = 40


def unfold(shifts: Floats32, threads: int) -> None:
    """Smooth the (3, X, Y, Z) ``shifts`` in place wherever the Jacobian at a corner of a cell is too small.

    The determinant from central differences is the mean of those at the eight corners that meet in a
    voxel, so it too ends above ``LEAST_JACOBIAN``, like that from any one-sided differences.
    """
    squeezed, share = np.zeros((2, 1, *shifts.shape[1:]), np.float32)
    smoothed = np.empty_like(shifts)
    attempts = 0
    while True:
        over_slabs(_mark_squeezed, shifts.shape[1], threads, shifts, squeezed[0])
        if not squeezed.any():
            return
        attempts += 1
        if attempts > _LOCAL_ATTEMPTS:
            shifts *= np.float32(0.9)  # towards no warp at all, so the loop must end
        stencils.blur(squeezed, stencils.gaussian(1.0), share, threads)
        stencils.blur(shifts, stencils.gaussian(1.0), smoothed, threads)
        smoothed -= shifts
        smoothed *= np.minimum(share * np.float32(10), np.float32(1))
        shifts += smoothed
        pin_faces(shifts)


def pin_faces(shifts: Floats32) -> None:
    """Zero the shifts on the faces of their box, so that the warp joins the affine map outside smoothly."""
    shifts[:, 0] = shifts[:, -1] = shifts[:, :, 0] = shifts[:, :, -1] = shifts[..., 0] = shifts[..., -1] = 0


@kernel(fastmath={"contract"})
def _mark_squeezed(shifts: Floats32, squeezed: Floats32, start: int, stop: int) -> None:
    _, nx, ny, nz = shifts.shape
    size = ny * nz
    flat = shifts.reshape(3, nx * size)
    edges = np.zeros((3, 2, 3, size), np.float32)  # axis, behind or ahead, component
    for i in range(start, stop):
        for axis, stride in enumerate((size, nz, 1)):
            for side in range(2):
                # Beyond the faces every shift is 0, as on them.
                first = min(max(i * size + (side - 1) * stride, 0), (nx - 1) * size - stride)
                for component in range(3):
                    behind = flat[component, first:]
                    ahead = flat[component, first + stride :]
                    edge = edges[axis, side, component]
                    unit = np.float32(component == axis)
                    for k in range(size):
                        edge[k] = ahead[k] - behind[k] + unit
        marks = squeezed[i].ravel()
        marks[:] = 0
        for corner in range(8):
            a = edges[0, corner & 1]
            b = edges[1, corner >> 1 & 1]
            c = edges[2, corner >> 2]
            for k in range(size):
                determinant = (
                    a[0, k] * (b[1, k] * c[2, k] - b[2, k] * c[1, k])
                    + a[1, k] * (b[2, k] * c[0, k] - b[0, k] * c[2, k])
                    + a[2, k] * (b[0, k] * c[1, k] - b[1, k] * c[0, k])
                )
                marks[k] = max(marks[k], np.float32(determinant < np.float32(LEAST_JACOBIAN)))


def invert(shifts: Floats32, frame: Affine, affine: Affine, image: Volume, threads: int) -> Field:
    """The inverse of x → affine(x + shifts(x)), over the whole of ``image``.

    ``shifts`` has shape (3, X, Y, Z), is in the voxels of the grid ``frame``, and is 0 on its faces.
    """
    shape, grid = _covering_grid(image)
    to_frame = np.ascontiguousarray(np.linalg.solve(affine @ frame, grid))
    displacement = np.empty((*shape, 3), np.float32)
    over_slabs(
        _invert_planes, shape[0], threads, shifts, to_frame, np.ascontiguousarray(frame), grid, displacement
    )
    return Field(displacement, grid)


def _covering_grid(image: Volume) -> tuple[tuple[int, ...], Affine]:
    """Cubic voxels on the orthogonal axes nearest to the image's, since ITK reads no sheared field."""
    left, _, right = np.linalg.svd(image.affine[:3, :3] / image.spacing)
    grid = np.array(image.affine, np.float64, order="C")
    grid[:3, :3] = left @ right * FINEST_MM
    corners = np.array([*itertools.product(*((-0.5, size - 0.5) for size in image.data.shape), [1])])
    reached = (corners @ np.linalg.solve(grid, image.affine).T)[:, :3]
    first = np.floor(reached.min(axis=0) + 0.501)
    last = np.ceil(reached.max(axis=0) - 0.501)
    return tuple(int(size) for size in last - first + 1), grid @ translation(first)


@kernel(fastmath={"contract"})
def _invert_planes(
    shifts: Floats32, to_frame: Affine, frame: Affine, grid: Affine, out: Floats32, start: int, stop: int
) -> None:
    dx = shifts[0]
    dy = shifts[1]
    dz = shifts[2]
    for i in range(start, stop):
        for j in range(out.shape[1]):
            a = b = c = 0.0  # the last voxel's answer is a good first guess
            for k in range(out.shape[2]):
                x, y, z = transform(to_frame, i, j, k)
                a, b, c = _solve(dx, dy, dz, x, y, z, a, b, c) if covers(dx, x, y, z) else (0.0, 0.0, 0.0)
                there = transform(frame, x + a, y + b, z + c)
                here = transform(grid, i, j, k)
                for axis in range(3):
                    out[i, j, k, axis] = there[axis] - here[axis]


@kernel(fastmath={"contract"}, forceinline=True)
def _solve(
    dx: Floats32, dy: Floats32, dz: Floats32, x: float, y: float, z: float, a: float, b: float, c: float
) -> Point:
    """The offset (a, b, c) from (x, y, z) of the point that is shifted onto it."""
    least = np.inf
    da = db = dc = 0.0
    for _ in range(_MAX_STEPS):
        u, ux, uy, uz = linear_with_slopes(dx, x + a, y + b, z + c)
        v, vx, vy, vz = linear_with_slopes(dy, x + a, y + b, z + c)
        w, wx, wy, wz = linear_with_slopes(dz, x + a, y + b, z + c)
        u += a
        v += b
        w += c
        error = u * u + v * v + w * w
        if error >= least:  # overshot: take back half of the step
            da /= 2
            db /= 2
            dc /= 2
            a += da
            b += db
            c += dc
            continue
        least = error
        ux += 1
        vy += 1
        wz += 1
        minor_x = vy * wz - vz * wy
        minor_y = vz * wx - vx * wz
        minor_z = vx * wy - vy * wx
        scale = 1 / max(ux * minor_x + uy * minor_y + uz * minor_z, 0.01)
        da = scale * (u * minor_x + v * (uz * wy - uy * wz) + w * (uy * vz - uz * vy))
        db = scale * (u * minor_y + v * (ux * wz - uz * wx) + w * (uz * vx - ux * vz))
        dc = scale * (u * minor_z + v * (uy * wx - ux * wy) + w * (ux * vy - uy * vx))
        a -= da
        b -= db
        c -= dc
        if error < _LAST_STEP_VOXELS**2:
            break
    return a, b, c
