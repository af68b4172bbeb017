"""Each scan's small deformation from the average of one head's scans.

Gauss-Newton steps lower the scans' squared differences from their average, plus the deformations' bending
energy. All move at once and their mean is held at 0, so no scan is the reference (as in Ashburner and Ridgway
2013, Front Neurosci 6:197). Only fine detail is compared: a smooth difference in brightness, from bias,
contrast or movement, would otherwise be taken for a shift of the cortex.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.anatomy.kernels.fields import field_of
from ptfce_bids.anatomy.kernels.filters import smooth
from ptfce_bids.anatomy.kernels.grids import bounding_box, crop
from ptfce_bids.anatomy.kernels.separable import Floats, as_floats
from ptfce_bids.anatomy.kernels.warping import resample
from ptfce_bids.anatomy.longitudinal.evening import gain_on_grid
from ptfce_bids.anatomy.longitudinal.midway import Midway
from ptfce_bids.anatomy.longitudinal.waves import Linearised, Waves
from ptfce_bids.anatomy.registration.folding import unfold
from ptfce_bids.core.resources import map_threads
from ptfce_bids.core.volume import Volume


class _Step(NamedTuple):
    """Lengths are full widths at half maximum, in mm. Intensities have white matter at 1."""

    blur: float  # of the scans
    detail: float  # differences that are wider are taken out
    stiffness: float
    outlying: float  # a difference of this size counts half


_STEPS = (_Step(6, 20, 0.1, 0.3), _Step(3.5, 10, 0.02, 0.15), *[_Step(0, 5, 0.0012, 0.06)] * 3)
_MOST_REPEATS, _SETTLED_VOXELS = 4, 0.3  # of a step on blurred scans, which has to catch a large change
_NOISE_FWHM_MM = 12.0  # over which the scans' disagreement is averaged, to trust a noisy region less
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12  # a plain difference understates sharp edges, and steps overshoot


def find_shifts(
    images: Sequence[Volume], midway: Midway, inside: NDArray[np.bool_], *, threads: int = 1
) -> Floats:
    """Shape (scans, 3, X, Y, Z), in the grid's voxels: the point x lies at pose(x + shifts(x)) in a scan.

    ``images`` are nearly free of bias, with white matter at about 1. They are compared ``inside``.
    """
    shape, scans = midway.grid.data.shape, range(len(images))
    if len(images) == 1:
        return np.zeros((1, 3, *shape), np.float32)
    box = bounding_box(inside, margin=len(_SLOPE) // 2)  # half of the grid is room to fade out in
    grid = crop(Volume(inside, midway.grid.affine), box)
    waves, region = Waves(shape, box), _Region(grid)
    amplitudes = np.zeros((len(images), 3, *waves.bending.shape), np.float32)
    shifts = waves.at_voxels(amplitudes)

    def improve(step: _Step, blurred: Sequence[Volume]) -> Floats:
        def align(scan: int) -> Floats:
            field = field_of(shifts[scan], grid.affine, midway.poses[scan])
            return resample(
                blurred[scan], field, grid, order=1 if step.blur else 3, where=region.widened
            ).data

        differences, slopes, weights = region.compare(map_threads(align, scans, threads), step)
        problem = Linearised(waves, slopes, weights, step.stiffness)
        changes = map_threads(lambda scan: problem.solve(differences[scan], amplitudes[scan]), scans, threads)
        return as_floats(changes - np.mean(changes, axis=0))

    for step in _STEPS:
        blurred = map_threads(partial(smooth, fwhm_mm=step.blur), images, threads) if step.blur else images
        for _ in range(_MOST_REPEATS if step.blur else 1):
            amplitudes += improve(step, blurred)
            before, shifts = shifts, waves.at_voxels(amplitudes)
            if (np.abs(shifts - before) * grid.data).max() < _SETTLED_VOXELS:
                break
    shifts = waves.everywhere(amplitudes)
    for one in shifts:
        unfold(one, threads)
    return shifts


class _Region:
    """The voxels at which the scans are compared."""

    def __init__(self, mask: Volume) -> None:
        self._inside, self._affine = mask.data, mask.affine
        self.widened = ndimage.binary_dilation(mask.data, iterations=len(_SLOPE) // 2)  # for the slopes
        self._shares: dict[float, Floats] = {}

    def compare(self, aligned: Sequence[Floats], step: _Step) -> tuple[list[Floats], Floats, Floats]:
        """Each scan's difference from the average, the average's slopes, and each voxel's weight."""
        mean = Volume(np.mean(aligned, axis=0), self._affine)
        evened = [image / gain_on_grid(image, mean, self._inside) for image in aligned]
        average = np.mean(evened, axis=0)
        differences = [self._detail(image - average, step) for image in evened]
        slopes = np.stack(
            [self._detail(ndimage.correlate1d(average, _SLOPE, axis), step) for axis in range(3)]
        )
        # Scaled to be the squared difference between two of the scans, however many there are.
        squares = np.square(differences).sum(axis=0) * np.float32(2 / (len(evened) - 1))
        noise = self._local_mean(squares, _NOISE_FWHM_MM)
        least = np.float32((step.outlying / 6) ** 2)  # or clean scans would distrust any change
        usual = np.median(noise[self._inside]) + least
        weights = 2 * self._inside / ((1 + squares / np.float32(step.outlying**2)) * (1 + noise / usual))
        return differences, slopes, as_floats(weights)

    def _detail(self, values: Floats, step: _Step) -> Floats:
        return values - self._local_mean(values, step.detail)

    def _local_mean(self, values: Floats, fwhm_mm: float) -> Floats:
        if fwhm_mm not in self._shares:
            self._shares[fwhm_mm] = smooth(Volume(self._inside, self._affine), fwhm_mm).data + np.float32(
                1e-3
            )
        return as_floats(
            smooth(Volume(values * self._inside, self._affine), fwhm_mm).data / self._shares[fwhm_mm]
        )
