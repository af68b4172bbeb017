"""Separable linear filters: Gaussian smoothing, change of grid and spline coefficients."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.types import Floats32, Floats64, Mask
from ptfce_bids.core.volume import Volume

_MIN_SLAB = 16  # planes: fewer are done before a thread has started
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def smooth(volume: Volume, fwhm_mm: float, *, threads: int = 1) -> Volume:
    """Smooth an image with a Gaussian kernel.

    Parameters
    ----------
    volume : Volume
        The image, whose voxels need not be cubes.
    fwhm_mm : float
        The kernel's full width at half maximum; 0 for none.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume
        A float32 copy. The image is mirrored at its faces, so its sum is kept.
    """
    if not 0 <= fwhm_mm < math.inf:
        raise UsageError(f"The smoothing width must be 0 or more millimetres, not {fwhm_mm}.")
    return _smooth_axes(volume, np.full(3, float(fwhm_mm)), threads)


def averaged_for(volume: Volume, resolution_mm: float, threads: int = 1) -> Volume:
    """Anti-alias a volume for sampling at ``resolution_mm``: blur it from its own voxel size to that FWHM."""
    widths_mm = np.sqrt((resolution_mm**2 - volume.spacing**2).clip(min=0))
    return _smooth_axes(volume, widths_mm, threads)


def _smooth_axes(volume: Volume, fwhms_mm: Floats64, threads: int) -> Volume:
    sigmas = fwhms_mm / FWHM_PER_SIGMA / volume.spacing
    filters = [
        convolution(size, gaussian_taps(sigma)) for size, sigma in zip(volume.data.shape, sigmas, strict=True)
    ]
    return Volume(apply_filters(volume.data, filters, threads), volume.affine)


def smooth_within(volume: Volume, inside: Mask, fwhm_mm: float) -> Volume:
    """Normalised convolution: smoothed from the voxels ``inside`` alone, and 0 at the others."""
    total, share = (smooth(Volume(part, volume.affine), fwhm_mm) for part in (volume.data * inside, inside))
    return Volume(total.data / np.maximum(share.data, 0.01) * inside, volume.affine)


class AxisFilter(NamedTuple):
    """Output sample i is the sum over t of ``weights[i, t] * input[sources[i, t]]``."""

    sources: NDArray[np.int64]
    weights: Floats32


def as_floats(data: NDArray[Any]) -> Floats32:
    """``data`` as contiguous float32, the one array type for which the kernels are compiled."""
    return np.require(data, np.float32, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED", "ENSUREARRAY"])


def over_slabs(function: Callable[..., None], planes: int, threads: int, *arguments: Any) -> None:
    """Call ``function(*arguments, start, stop)`` on one run of planes for each thread."""
    count = max(1, min(threads, planes // _MIN_SLAB))
    edges = [planes * slab // count for slab in range(count + 1)]
    map_threads(lambda slab: function(*arguments, edges[slab], edges[slab + 1]), range(count), count)


def gaussian_taps(sigma: float, reach: float = 4.0) -> NDArray[np.float64]:
    """A Gaussian of unit sum, cut off ``reach`` standard deviations from its centre."""
    radius = int(reach * sigma + 0.5)
    if radius == 0:
        return np.ones(1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum())


def convolution(size: int, taps: NDArray[np.float64], *, repeat_edge: bool = True) -> AxisFilter:
    """A filter that convolves an axis with ``taps``.

    Beyond its ends the axis is mirrored: as ``b a | a b`` with ``repeat_edge``, else as ``b | a b``.
    """
    padded = np.pad(np.arange(size), len(taps) // 2, mode="symmetric" if repeat_edge else "reflect")
    sources = padded[np.arange(size)[:, np.newaxis] + np.arange(len(taps))]
    return AxisFilter(sources.astype(np.int64), as_floats(np.tile(taps, (size, 1))))


def sampling(size: int, positions: NDArray[np.float64], sigma: float = 0.0) -> AxisFilter:
    """Gaussian smoothing, then linear interpolation at ``positions``. Both are in input samples."""
    smoothing = convolution(size, gaussian_taps(sigma, reach=3.0))
    positions = np.clip(positions, 0, size - 1)
    below = positions.astype(np.int64)
    above = np.minimum(below + 1, size - 1)
    fraction = (positions - below)[:, np.newaxis]
    # The two neighbours' windows overlap in all but one sample.
    sources = np.hstack([smoothing.sources[below], smoothing.sources[above, -1:]])
    taps = smoothing.weights[0]
    return AxisFilter(sources, as_floats((1 - fraction) * np.append(taps, 0) + fraction * np.append(0, taps)))


def apply_filters(data: NDArray[Any], filters: Sequence[AxisFilter], threads: int = 1) -> Floats32:
    """Filter a 3D array, with one filter for each axis."""
    out = np.empty([len(axis.sources) for axis in filters], np.float32)
    over_slabs(_filter_planes, len(out), threads, as_floats(data), *filters[0], *filters[1], *filters[2], out)
    return out


@kernel()
def _filter_planes(
    data: Floats32,
    x_sources: NDArray[np.int64],
    x_weights: Floats32,
    y_sources: NDArray[np.int64],
    y_weights: Floats32,
    z_sources: NDArray[np.int64],
    z_weights: Floats32,
    out: Floats32,
    start: int,
    stop: int,
) -> None:
    """Filter plane by plane: each stays in the cache, and is transposed for the last pass to vectorise."""
    nx, ny, nz = data.shape
    my, mz = out.shape[1:]
    planes = data.reshape(nx, ny * nz)
    plane = np.empty((1, ny * nz), np.float32)
    rows = np.empty((my, nz), np.float32)
    columns = np.empty((nz, my), np.float32)
    filtered = np.empty((mz, my), np.float32)
    for i in range(start, stop):
        _mix_rows(planes, x_sources[i : i + 1], x_weights[i : i + 1], plane)
        _mix_rows(plane.reshape(ny, nz), y_sources, y_weights, rows)
        _transpose(rows, columns)
        _mix_rows(columns, z_sources, z_weights, filtered)
        _transpose(filtered, out[i])


@kernel(fastmath={"contract"})
def _mix_rows(rows: Floats32, sources: NDArray[np.int64], weights: Floats32, out: Floats32) -> None:
    for i in range(len(sources)):
        for k in range(out.shape[1]):
            out[i, k] = 0
        for tap in range(sources.shape[1]):
            source = np.uint64(sources[i, tap])
            weight = weights[i, tap]
            if weight != 0:
                for k in range(out.shape[1]):
                    out[i, k] += weight * rows[source, k]


@kernel()
def _transpose(plane: Floats32, out: Floats32) -> None:
    for j in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[j, k] = plane[k, j]
