"""What the stages may use: threads, memory and a folder. None of it changes a result."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.design.model import Design
from ptfce_bids.inference.linear.residuals import can_recompute_residuals
from ptfce_bids.io.disk_matrix import DataMatrix, DiskMatrix, require_space

# Shares of the memory. The rest is for the maps and the process itself.
_MATRIX_SHARE = 0.1
_MAX_MATRIX_GB = 0.5
_RESAMPLING_SHARE = 0.5
_MAX_RESAMPLING_GB = 4.0  # larger batches are no faster


@dataclass(frozen=True)
class Workspace:
    """The resources of one analysis. It keeps a matrix in memory if that fits, and else in its folder."""

    folder: Path
    threads: int
    memory_gb: float
    progress: Callable[[str, float], None] = lambda stage, share: None
    shared: bool = False  # the next stage runs in another process, so every matrix must be a file

    def require_room(self, n_rows: int, n_points: int, n_matrices: int = 2) -> None:
        if not self._fits(n_rows * n_points):
            require_space(self.folder, n_rows, n_points, n_matrices)

    def new_matrix(self, name: str, shape: tuple[int, int]) -> DataMatrix:
        if self._fits(shape[0] * shape[1]):
            return np.empty(shape, np.float32)
        return DiskMatrix(self.folder / f"{name}.npy", create=shape)

    def _fits(self, n_values: int) -> bool:
        room = min(_MATRIX_SHARE * self.memory_gb, _MAX_MATRIX_GB) * 2**30
        return not self.shared and n_values * np.float32().nbytes <= room


def count_matrices(design: Design, n_points: int) -> int:
    """How many matrices of rows by points an analysis stores: the data, and perhaps their residuals."""
    n_rows, n_columns = design.matrix.shape
    are_independent = design.units is None and not design.patients
    return 1 if are_independent and can_recompute_residuals(n_rows, n_columns, n_points) else 2


def resampling_memory_gb(memory_gb: float) -> float:
    """The part of the run's memory that one batch of resamples may take."""
    return min(_RESAMPLING_SHARE * memory_gb, _MAX_RESAMPLING_GB)


def keep_columns(matrix: DataMatrix, keep: NDArray[np.bool_]) -> DataMatrix:
    """Drop the other columns of a matrix, in place. Only the result may be used afterwards."""
    if isinstance(matrix, DiskMatrix):
        matrix.keep_columns(keep)
        return matrix
    if keep.all():
        return matrix
    columns = np.flatnonzero(keep)
    kept = matrix.ravel()[: len(matrix) * columns.size].reshape(len(matrix), columns.size)
    for row, values in enumerate(matrix):  # rows only move towards the start, so none is lost
        kept[row] = values.take(columns)
    return kept
