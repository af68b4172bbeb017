"""Denoising by non-local means (Coupé et al. 2008, IEEE Trans Med Imaging 27:425).

Each voxel becomes a mean of itself and its 26 neighbours, weighted by how alike the patches around them are.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import as_floats, over_slabs, smooth
from ptfce_bids.image.grids import centre_of_mass

_MARGIN = 2  # voxels: one to a neighbour, and one to the edge of its patch
# After smoothing to this FWHM, the voxels above this percentile are deep white matter.
FLAT_MM = 4.0
FLAT_PERCENTILE = 85
_SD_PER_MAD = 1.4826
# From this voxel size on, a patch is as thick as the cortex, and hard denoising blurs folds: a known loss
# reads up to a fifth smaller in benchmarks/longitudinal.py.
_COARSE_MM = 1.5
_TILE = 64  # voxels after which added noise repeats
_TOLERANCE = 6.0  # variances of the noise: patches whose mean squared difference is greater have no weight


def estimate_noise(image: Volume) -> float:
    """The noise's SD in a T1-weighted brain, from how far white matter's voxels lie from their neighbours."""
    level = smooth(image, FLAT_MM).data
    if not (scanned := level[::2, ::2, ::2][image.data[::2, ::2, ::2] > 0]).size:
        return 0.0
    voxels = np.flatnonzero(level >= np.percentile(scanned, FLAT_PERCENTILE))
    strides = np.array([image.data[0].size, image.data.shape[2], 1])
    around = np.mean([image.data.take(voxels + step, mode="clip") for step in (*strides, *-strides)], axis=0)
    residuals = image.data.take(voxels) - around
    return float(_SD_PER_MAD * np.median(np.abs(residuals - np.median(residuals))) / np.sqrt(7 / 6))


def match_noise(images: Sequence[Volume]) -> tuple[list[Volume], float]:
    """Make one head's scans as noisy as the noisiest, and give the SD with which to denoise them all.

    Otherwise what denoising leaves, or blurs, would pass for change. Scans that differ in noise differ in its
    grain too, so those with fine voxels are denoised up to twice as hard.
    """
    sds = [estimate_noise(image) for image in images]
    most = max(sds)
    matched = []
    for image, sd in zip(images, sds, strict=True):
        if sd < most:
            added = np.sqrt(most**2 - sd**2) * _white_noise(image.data != 0)
            image = Volume(as_floats(image.data + added), image.affine)
        matched.append(image)
    is_fine = all(image.spacing.min() < _COARSE_MM for image in images)
    hardness = min((most / min(sds)) ** 3, 2) if is_fine and min(sds) > 0 else 1
    return matched, most * hardness


def _white_noise(inside: Mask) -> Floats32:
    """Standard normal values, laid out from the mask's centre so that padding or mirroring changes none."""
    tile = np.random.default_rng(0).standard_normal((_TILE,) * 3, np.float32)
    centre = centre_of_mass(inside).round().astype(int)
    distances = [np.abs(np.arange(size) - middle) for size, middle in zip(inside.shape, centre, strict=True)]
    return as_floats(tile[np.ix_(*(distance % _TILE for distance in distances))] * inside)


def denoise(image: Volume, noise: float, *, threads: int = 1) -> Volume:
    """Denoise an image whose ``noise`` has that SD. Zeros stay 0, and are no voxel's neighbours."""
    if noise <= 0:
        return image
    data = as_floats(np.pad(image.data, _MARGIN))
    strides = np.array([data[0].size, data.shape[2], 1])
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=3))) @ strides
    out = np.zeros_like(data)
    scale = np.float32(1 / (27 * _TOLERANCE * noise**2))
    over_slabs(_denoise_planes, len(data), threads, data, offsets[offsets != 0], scale, out)
    return Volume(out[(slice(_MARGIN, -_MARGIN),) * 3].copy(), image.affine)


@kernel(fastmath={"contract"})
def _denoise_planes(
    data: Floats32, offsets: NDArray[np.int64], scale: np.float32, out: Floats32, start: int, stop: int
) -> None:
    """A plane is one long row, which vectorises: what spills from one row into the next is the margin."""
    nx, ny, nz = data.shape
    flat = data.ravel()
    size = ny * nz
    count = size - 2 * nz - 2  # of a plane's voxels, those whose neighbours are all in the array
    squares, rows = np.empty((2, count), np.float32)
    totals, weights = np.empty((2, count - 2 * nz - 2), np.float32)
    for i in range(max(start, _MARGIN), min(stop, nx - _MARGIN)):
        first = i * size + nz + 1
        centre = flat[first + nz + 1 :]
        totals[:] = centre[: len(totals)]
        weights[:] = 1
        for offset in offsets:
            a0 = flat[first - size :]
            a1 = flat[first:]
            a2 = flat[first + size :]
            b0 = flat[first + offset - size :]
            b1 = flat[first + offset :]
            b2 = flat[first + offset + size :]
            for k in range(count):
                d0 = a0[k] - b0[k]
                d1 = a1[k] - b1[k]
                d2 = a2[k] - b2[k]
                squares[k] = d0 * d0 + d1 * d1 + d2 * d2
            second = squares[nz:]
            third = squares[2 * nz :]
            for k in range(count - 2 * nz):
                rows[k] = squares[k] + second[k] + third[k]
            second = rows[1:]
            third = rows[2:]
            other = b1[nz + 1 :]
            for k in range(len(totals)):
                similarity = max(np.float32(1) - scale * (rows[k] + second[k] + third[k]), np.float32(0))
                weight = similarity * np.float32(other[k] != 0)
                totals[k] += weight * other[k]
                weights[k] += weight
        result = out[i].ravel()[2 * nz + 2 :]
        for k in range(len(totals)):
            result[k] = totals[k] / weights[k] * np.float32(centre[k] != 0)
