"""A subjects × voxels matrix on disk, so that memory does not grow with the cohort.

The file is an ordinary float32 ``.npy``. It is read with plain calls, not mapped: mapped pages would
count against a job's memory limit.
"""

import math
import os
import shutil
import weakref
from io import FileIO
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, InputOutputError

_ITEM_BYTES = 4
_SPARE_BYTES = 2**27  # for the maps


def require_space(folder: Path, n_subjects: int, n_voxels: int, n_matrices: int = 2) -> None:
    """Refuse a folder with no room for ``n_matrices`` of that size: the data, and any residuals."""
    needed = n_matrices * n_subjects * n_voxels * _ITEM_BYTES + _SPARE_BYTES
    free = shutil.disk_usage(folder).free
    if free < needed:
        raise InputOutputError(
            f"{n_subjects} subjects of {n_voxels:,} voxels need {needed / 1e9:.2f} GB in {folder}, which has "
            f"{free / 1e9:.2f} GB free. Choose another folder with --work-dir."
        )


class DiskMatrix:
    """A float32 matrix in a file. Slices read and write as an array's do, from any thread."""

    def __init__(self, path: Path, *, create: tuple[int, int] | None = None) -> None:
        self._path = path
        self._mode = "r+b" if create else "rb"
        self.shape: tuple[int, int]
        self._start: int
        if create:
            path.write_bytes(b"")
            self._write_header(create)
        else:
            self._read_header()
        # Windows cannot read at an offset, or delete an open file, so there each access opens it anew.
        self._file = self._open() if hasattr(os, "preadv") else None
        self._close = weakref.finalize(self, self._file.close) if self._file else lambda: None

    def __reduce__(self) -> tuple[type[Self], tuple[Path]]:
        """Another process opens the same file, to read."""
        return type(self), (self._path,)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._close()

    def __getitem__(self, where: tuple[slice, slice]) -> NDArray[np.float32]:
        offsets, width = self._locate(where)
        block = np.empty((len(offsets), width), dtype=np.float32)
        if self._transfer(block, offsets, write=False) != block.nbytes:
            raise InputOutputError(f"{self._path} is truncated.")
        return block

    def __setitem__(self, where: tuple[slice, slice], values: NDArray[Any]) -> None:
        offsets, width = self._locate(where)
        block = np.ascontiguousarray(values, dtype=np.float32).reshape(len(offsets), width)
        if self._transfer(block, offsets, write=True) != block.nbytes:
            raise InputOutputError(f"Cannot write {self._path}: no space is left on the disk.")

    def keep_columns(self, keep: NDArray[np.bool_]) -> None:
        """Drop the other columns in place. Rows only move towards the start, so none is lost."""
        before = self.shape
        after = (self.shape[0], int(keep.sum()))
        if before == after:
            return
        for index in range(before[0]):
            where = slice(index, index + 1), slice(None)
            self.shape = before
            row = self[where][:, keep]
            self.shape = after
            self[where] = row
        self._write_header(after)  # numpy pads it, so its length stays the same

    def _open(self) -> FileIO:
        return FileIO(self._path, self._mode)

    def _transfer(self, block: NDArray[np.float32], offsets: list[int], *, write: bool) -> int:
        """Write or read each row of ``block`` at its offset, and count the bytes."""
        rows = zip(block, offsets, strict=True)
        if self._file:
            descriptor = self._file.fileno()
            if write:
                return sum(os.pwrite(descriptor, row.data, offset) for row, offset in rows)
            return sum(os.preadv(descriptor, [row.data], offset) for row, offset in rows)
        with self._open() as file:
            count = 0
            for row, offset in rows:
                file.seek(offset)
                count += (file.write if write else file.readinto)(row.data) or 0
            return count

    def _read_header(self) -> None:
        path = self._path
        with self._open() as file:
            try:
                npy.read_magic(file)
                shape, fortran_order, dtype = npy.read_array_header_1_0(file)
            except ValueError as error:
                raise DataError(f"{path} is not a .npy matrix, or is corrupt.") from error
            self._start = file.tell()
        if len(shape) != 2 or fortran_order or dtype != np.float32:
            raise DataError(f"{path} is not a C-ordered float32 matrix of subjects by voxels.")
        if path.stat().st_size < self._start + math.prod(shape) * _ITEM_BYTES:
            raise DataError(f"{path} is truncated.")
        self.shape = shape[0], shape[1]

    def _write_header(self, shape: tuple[int, int]) -> None:
        with self._open() as file:
            npy.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
            self.shape = shape
            self._start = file.tell()
            file.truncate(self._start + math.prod(shape) * _ITEM_BYTES)

    def _locate(self, where: tuple[slice, slice]) -> tuple[list[int], int]:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, where, strict=True))
        offsets = [self._start + (row * self.shape[1] + columns.start) * _ITEM_BYTES for row in rows]
        return offsets, len(columns)


DataMatrix = NDArray[np.float32] | DiskMatrix
