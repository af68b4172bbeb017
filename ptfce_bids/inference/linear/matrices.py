"""Matrices of subjects by voxels, which may be on disk and are read a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.threads import split


class VoxelMatrix(Protocol):
    """Subjects by mask voxels, in the order of ``volume[mask]``. An array is one. Threads read it at once."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: tuple[slice, slice], /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Tile:
    """Some voxels of a block, for all subjects."""

    voxels: slice  # of the whole matrix
    values: NDArray[np.float64]  # a copy
    squares: NDArray[np.float64]  # each voxel's sum of squares


def block_width(subjects: int) -> int:
    """Voxels that are read at once. On disk each subject costs a call, so 64 MB of them, or 8 KB a call."""
    return int(np.clip(2**24 // subjects, 2048, 8192))


def tile_width(subjects: int) -> int:
    """Voxels that are computed at once: few enough for the cache, enough for a fast matrix product."""
    return int(np.clip(2**18 // subjects, 96, 2048))


def require_voxels(data: VoxelMatrix, voxels: int) -> None:
    if tuple(data.shape[1:]) != (voxels,):
        raise DataError(f"The data have shape {data.shape}, but the mask asks for (subjects, {voxels}).")


def read_tiles(data: VoxelMatrix, voxels: slice, width: int | None = None) -> Iterator[Tile]:
    block = data[:, voxels]
    for part in split(block.shape[1], width or tile_width(len(block))):
        values = np.array(block[:, part], np.float64, order="C")
        squares = column_squares(values)
        if not np.isfinite(squares).all():
            raise DataError("The images hold NaN or infinity inside the mask. Leave those voxels out of it.")
        yield Tile(slice(voxels.start + part.start, voxels.start + part.stop), values, squares)


def column_squares(block: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.einsum("ij,ij->j", block, block))
