"""Each scan's small deformation from the average of one head's scans, in a sine basis.

Gauss-Newton steps lower the scans' squared differences from their average, plus the deformations' bending
energy, which in this basis is a weight for each sine. All move at once and their mean is held at 0, so no
scan is the reference (as in Ashburner and Ridgway 2013, Front Neurosci 6:197). Only fine detail is compared:
a smooth difference in brightness, from bias, contrast or movement, would be taken for a shift of the cortex.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from ptfce_bids.anatomy.longitudinal.differential_bias import gain_on_grid
from ptfce_bids.anatomy.longitudinal.midway_space import MidwaySpace
from ptfce_bids.anatomy.registration.invertibility import unfold
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import field_of
from ptfce_bids.image.filters import as_floats, smooth
from ptfce_bids.image.grids import Slices, bounding_box, crop
from ptfce_bids.image.resampling import resample

_CELL = 3  # voxels: half the shortest wavelength, and the side of the cells in which curvature is pooled
_SOLVER_STEPS = 20
# A step on blurred scans has to catch a large change, so it is repeated until it moves less than this.
_SETTLED_VOXELS = 0.3
_MAX_REPEATS = 4
_NOISE_FWHM_MM = 12.0  # over which the scans' disagreement is averaged, to trust a noisy region less
# A plain difference understates sharp edges, and steps overshoot.
_DERIVATIVE_TAPS = np.array([1, -8, 0, 8, -1]) / 12


class SineBasis:
    """The sine basis of a grid: at its voxels, at those of a box in it, and at the centres of its cells."""

    def __init__(self, shape: tuple[int, ...], box: Slices) -> None:
        self._whole = []
        self._fine = []
        self._coarse = []
        self._pooling = []
        frequencies = []
        for size, part in zip(shape, box, strict=True):
            count = size // _CELL
            frequency = np.pi * np.arange(1, count + 1) / (size - 1)
            centres = np.linspace(0, size - 1, count + 2)[1:-1]
            nearness = 1 - np.abs(centres[:, np.newaxis] - np.arange(size)) / centres[0]
            self._whole.append(as_floats(np.sin(np.outer(np.arange(size), frequency))))
            self._whole[-1][-1] = 0  # rounding aside
            self._fine.append(self._whole[-1][part])
            self._coarse.append(as_floats(np.sin(np.outer(centres, frequency))))
            self._pooling.append(as_floats(nearness[:, part].clip(min=0)))
            frequencies.append(frequency**2)
        x, y, z = np.ix_(*frequencies)
        self.bending = as_floats((x + y + z) ** 2 * np.prod(shape) / 8)

    def everywhere(self, amplitudes: Floats32) -> Floats32:
        return _along_axes(amplitudes, self._whole)

    def at_voxels(self, amplitudes: Floats32) -> Floats32:
        return _along_axes(amplitudes, self._fine)

    def at_cells(self, amplitudes: Floats32) -> Floats32:
        return _along_axes(amplitudes, self._coarse)

    def from_voxels(self, values: Floats32) -> Floats32:
        return _along_axes(values, [matrix.T for matrix in self._fine])

    def from_cells(self, values: Floats32) -> Floats32:
        return _along_axes(values, [matrix.T for matrix in self._coarse])

    def pool(self, values: Floats32) -> Floats32:
        return _along_axes(values, self._pooling)


def _along_axes(values: Floats32, matrices: Sequence[Floats32]) -> Floats32:
    """Multiply each of the last three axes by its matrix."""
    x, y, z = matrices
    rows = y @ (values.reshape(-1, z.shape[1]) @ z.T).reshape(*values.shape[:-1], -1)
    return np.reshape(x @ rows.reshape(*rows.shape[:-2], -1), (*values.shape[:-3], len(x), len(y), len(z)))


class GaussNewtonStep:
    """One Gauss-Newton step. The gradient is exact, so pooling the curvature does not move the optimum."""

    def __init__(self, basis: SineBasis, slopes: Floats32, weights: Floats32, stiffness: float) -> None:
        self._basis = basis
        self._weighted = as_floats(slopes * weights)
        self._curvature = np.stack([basis.pool(row * slopes) for row in self._weighted])
        self._penalty = np.float32(stiffness) * basis.bending
        # Roughly, for a sine's square averages an eighth.
        self._diagonal = np.ravel(
            [self._curvature[axis, axis].sum() / 8 + self._penalty for axis in range(3)]
        )

    def solve(self, differences: Floats32, amplitudes: Floats32) -> Floats32:
        """The change of ``amplitudes`` that best undoes a scan's ``differences`` from the average."""
        downhill = -self._basis.from_voxels(self._weighted * differences) - self._penalty * amplitudes
        square: Any = {"shape": (downhill.size,) * 2, "dtype": np.float32}
        change, _ = cg(
            LinearOperator(matvec=self._hessian_product, **square),
            downhill.ravel(),
            M=LinearOperator(matvec=lambda flat: flat / self._diagonal, **square),
            rtol=1e-3,
            maxiter=_SOLVER_STEPS,
        )
        return as_floats(change.reshape(downhill.shape))

    def _hessian_product(self, flat: Floats32) -> Floats32:
        amplitudes = flat.reshape(3, *self._penalty.shape)
        pulls = np.einsum("ab...,b...->a...", self._curvature, self._basis.at_cells(amplitudes))
        return np.ravel(self._basis.from_cells(pulls) + self._penalty * amplitudes)


class _Step(NamedTuple):
    """One step's settings. Lengths are full widths at half maximum in mm, and white matter is 1."""

    blur: float  # of the scans
    detail: float  # differences that are wider are taken out
    stiffness: float
    outlying: float  # a difference of this size counts half


_STEPS = (_Step(6, 20, 0.1, 0.3), _Step(3.5, 10, 0.02, 0.15), *[_Step(0, 5, 0.0012, 0.06)] * 3)


def find_shifts(
    images: Sequence[Volume], midway: MidwaySpace, inside: NDArray[np.bool_], *, threads: int = 1
) -> Floats32:
    """Each scan's displacement field from the average: the point x lies at pose(x + shifts(x)) in the scan.

    Parameters
    ----------
    images : sequence of Volume
        Nearly free of bias, with white matter at about 1.
    inside : ndarray of bool, shape (X, Y, Z)
        The voxels of the midway grid at which they are compared.

    Returns
    -------
    ndarray, shape (scans, 3, X, Y, Z)
        In voxels of the midway grid.
    """
    shape = midway.grid.data.shape
    scans = range(len(images))
    if len(images) == 1:
        return np.zeros((1, 3, *shape), np.float32)
    box = bounding_box(inside, margin=len(_DERIVATIVE_TAPS) // 2)  # half of the grid is room to fade out in
    grid = crop(Volume(inside, midway.grid.affine), box)
    basis = SineBasis(shape, box)
    region = _Region(grid)
    amplitudes = np.zeros((len(images), 3, *basis.bending.shape), np.float32)
    shifts = basis.at_voxels(amplitudes)

    def improve(step: _Step, blurred: Sequence[Volume]) -> Floats32:
        def align(scan: int) -> Floats32:
            field = field_of(shifts[scan], grid.affine, midway.poses[scan])
            return resample(
                blurred[scan], field, grid, order=1 if step.blur else 3, where=region.widened
            ).data

        differences, slopes, weights = region.compare(map_threads(align, scans, threads), step)
        problem = GaussNewtonStep(basis, slopes, weights, step.stiffness)
        changes = map_threads(lambda scan: problem.solve(differences[scan], amplitudes[scan]), scans, threads)
        return as_floats(changes - np.mean(changes, axis=0))

    for step in _STEPS:
        blurred = map_threads(partial(smooth, fwhm_mm=step.blur), images, threads) if step.blur else images
        for _ in range(_MAX_REPEATS if step.blur else 1):
            amplitudes += improve(step, blurred)
            before = shifts
            shifts = basis.at_voxels(amplitudes)
            if (np.abs(shifts - before) * grid.data).max() < _SETTLED_VOXELS:
                break
    shifts = basis.everywhere(amplitudes)
    for one in shifts:
        unfold(one, threads)
    return shifts


class _Region:
    """The voxels at which the scans are compared."""

    def __init__(self, mask: Volume) -> None:
        self._inside = mask.data
        self._affine = mask.affine
        # The derivatives reach this far beyond the mask.
        self.widened = ndimage.binary_dilation(mask.data, iterations=len(_DERIVATIVE_TAPS) // 2)
        self._shares: dict[float, Floats32] = {}

    def compare(self, aligned: Sequence[Floats32], step: _Step) -> tuple[list[Floats32], Floats32, Floats32]:
        """Each scan's difference from the average, the average's slopes, and each voxel's weight."""
        mean = Volume(np.mean(aligned, axis=0), self._affine)
        corrected = [image / gain_on_grid(image, mean, self._inside) for image in aligned]
        average = np.mean(corrected, axis=0)
        differences = [self._detail(image - average, step) for image in corrected]
        slopes = np.stack(
            [self._detail(ndimage.correlate1d(average, _DERIVATIVE_TAPS, axis), step) for axis in range(3)]
        )
        # Scaled to be the squared difference between two of the scans, however many there are.
        squares = np.square(differences).sum(axis=0) * np.float32(2 / (len(corrected) - 1))
        noise = self._local_mean(squares, _NOISE_FWHM_MM)
        least = np.float32((step.outlying / 6) ** 2)  # or clean scans would distrust any change
        usual = np.median(noise[self._inside]) + least
        weights = 2 * self._inside / ((1 + squares / np.float32(step.outlying**2)) * (1 + noise / usual))
        return differences, slopes, as_floats(weights)

    def _detail(self, values: Floats32, step: _Step) -> Floats32:
        return values - self._local_mean(values, step.detail)

    def _local_mean(self, values: Floats32, fwhm_mm: float) -> Floats32:
        if fwhm_mm not in self._shares:
            share = smooth(Volume(self._inside, self._affine), fwhm_mm).data
            self._shares[fwhm_mm] = share + np.float32(1e-3)
        return as_floats(
            smooth(Volume(values * self._inside, self._affine), fwhm_mm).data / self._shares[fwhm_mm]
        )
