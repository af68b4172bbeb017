"""Smooth deformations as sums of sine waves, which vanish on the faces of their grid.

In that basis the bending energy is a weight for each wave, and a change of basis is three small products.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ptfce_bids.anatomy.kernels.grids import Box
from ptfce_bids.anatomy.kernels.separable import Floats, as_floats

_CELL = 3  # voxels: half the shortest wave, and the side of the cells in which curvature is pooled
_SOLVER_STEPS = 20


class Waves:
    """The sine basis of a grid: at its voxels, at those of a box in it, and at the centres of its cells."""

    def __init__(self, shape: tuple[int, ...], box: Box) -> None:
        self._whole, self._fine, self._coarse, self._pooling, frequencies = [], [], [], [], []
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

    def everywhere(self, amplitudes: Floats) -> Floats:
        return _along_axes(amplitudes, self._whole)

    def at_voxels(self, amplitudes: Floats) -> Floats:
        return _along_axes(amplitudes, self._fine)

    def at_cells(self, amplitudes: Floats) -> Floats:
        return _along_axes(amplitudes, self._coarse)

    def from_voxels(self, values: Floats) -> Floats:
        return _along_axes(values, [matrix.T for matrix in self._fine])

    def from_cells(self, values: Floats) -> Floats:
        return _along_axes(values, [matrix.T for matrix in self._coarse])

    def pool(self, values: Floats) -> Floats:
        return _along_axes(values, self._pooling)


def _along_axes(values: Floats, matrices: Sequence[Floats]) -> Floats:
    """Multiply each of the last three axes by its matrix."""
    x, y, z = matrices
    rows = y @ (values.reshape(-1, z.shape[1]) @ z.T).reshape(*values.shape[:-1], -1)
    return np.reshape(x @ rows.reshape(*rows.shape[:-2], -1), (*values.shape[:-3], len(x), len(y), len(z)))


class Linearised:
    """One Gauss-Newton step. The gradient is exact, so pooling the curvature does not move the optimum."""

    def __init__(self, waves: Waves, slopes: Floats, weights: Floats, stiffness: float) -> None:
        self._waves, self._weighted = waves, as_floats(slopes * weights)
        self._curvature = np.stack([waves.pool(row * slopes) for row in self._weighted])
        self._penalty = np.float32(stiffness) * waves.bending
        # Roughly, for a wave's square averages an eighth.
        self._diagonal = np.ravel(
            [self._curvature[axis, axis].sum() / 8 + self._penalty for axis in range(3)]
        )

    def solve(self, differences: Floats, amplitudes: Floats) -> Floats:
        """The change of ``amplitudes`` that best undoes a scan's ``differences`` from the average."""
        downhill = -self._waves.from_voxels(self._weighted * differences) - self._penalty * amplitudes
        square: Any = {"shape": (downhill.size,) * 2, "dtype": np.float32}
        change, _ = cg(
            LinearOperator(matvec=self._curve, **square),
            downhill.ravel(),
            M=LinearOperator(matvec=lambda flat: flat / self._diagonal, **square),
            rtol=1e-3,
            maxiter=_SOLVER_STEPS,
        )
        return as_floats(change.reshape(downhill.shape))

    def _curve(self, flat: Floats) -> Floats:
        amplitudes = flat.reshape(3, *self._penalty.shape)
        pulls = np.einsum("ab...,b...->a...", self._curvature, self._waves.at_cells(amplitudes))
        return np.ravel(self._waves.from_cells(pulls) + self._penalty * amplitudes)
