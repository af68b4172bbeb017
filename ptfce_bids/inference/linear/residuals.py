"""A model's residuals, made anew from the data whenever they are read.

Stored, they would take as much room as the data. The fit's coordinates are far fewer in a large study.
"""

from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.threads import split
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.linear.matrices import VoxelMatrix, tile_width

_MIN_ROWS_PER_COLUMN = 16  # so the coordinates, in float64, take at most an eighth of the residuals' room
_MAX_COORDINATES = 2**24  # 128 MB


def can_recompute_residuals(n_rows: int, n_columns: int, n_points: int) -> bool:
    """Whether the coordinates of a design (rows, columns) are few enough to keep in the residuals' place."""
    return n_rows >= _MIN_ROWS_PER_COLUMN * n_columns and n_columns * n_points <= _MAX_COORDINATES


@dataclass(frozen=True)
class Residuals:
    """A `VoxelMatrix` of float32 residuals. `fit_hypotheses` fills in its last two fields."""

    data: VoxelMatrix  # (rows, points)
    basis: Floats64  # (rows, p), orthonormal
    coordinates: Floats64  # (p, points): those of the data in the basis
    is_fitted_exactly: Mask  # (points,); only rounding is left there, which is read as 0

    @classmethod
    def unfitted(cls, data: VoxelMatrix, basis: Floats64) -> "Residuals":
        n_points = data.shape[1]
        return cls(data, basis, np.empty((basis.shape[1], n_points)), np.empty(n_points, bool))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    def __getitem__(self, index: tuple[slice, slice]) -> Map:
        rows, points = index
        values = self.data[rows, points]
        basis = self.basis[rows]
        coordinates = self.coordinates[:, points]
        residuals = np.empty(values.shape, np.float32)
        for part in split(values.shape[1], tile_width(max(len(basis), 1))):
            fitted = basis @ coordinates[:, part]
            residuals[:, part] = np.subtract(values[:, part], fitted, out=fitted)
        residuals[:, np.flatnonzero(self.is_fitted_exactly[points])] = 0
        return residuals
