"""Matrices of subjects by voxels, which may be on disk and are read a block at a time."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.errors import DataError
from ptfce_bids.inference.masks import Mask


class VoxelMatrix(Protocol):
    """Subjects by mask voxels, in the order of ``volume[mask]``. An array is one. Threads read it at once."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: tuple[slice, slice], /) -> NDArray[Any]: ...


def block_width(subjects: int) -> int:
    """Voxels in a block: few enough to stay in the cache, or with many subjects to bound the memory."""
    return int(np.clip(2**21 // subjects, 16, 2048))


def require_voxels(data: VoxelMatrix, mask: Mask) -> None:
    voxels = int(np.count_nonzero(mask))
    if tuple(data.shape[1:]) != (voxels,):
        raise DataError(f"The data have shape {data.shape}, but the mask asks for (subjects, {voxels}).")


def read_block(data: VoxelMatrix, voxels: slice) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A float64 copy of these voxels for all subjects, and each voxel's sum of squares."""
    block = np.array(data[:, voxels], np.float64, order="C")
    squares = column_squares(block)
    if not np.isfinite(squares).all():
        raise DataError("The images hold NaN or infinity inside the mask. Leave those voxels out of it.")
    return block, squares


def column_squares(block: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.einsum("ij,ij->j", block, block))
