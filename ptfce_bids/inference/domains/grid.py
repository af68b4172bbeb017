"""A mask on a voxel grid, as the domain of an analysis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.inference.domains.domain import Layout, Points, Widths
from ptfce_bids.inference.domains.smoothness import Smoothness, smoothness_from_rows
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.masks import MaskBox
from ptfce_bids.inference.trees.neighbours import Lattice


@dataclass(frozen=True, eq=False)
class VoxelGrid:
    """A domain whose points are the mask's voxels, in the order of ``volume[mask]``."""

    mask: Volume
    steps = "voxels"
    area_mm2 = None
    parts = None

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.mask.data))

    @cached_property
    def layout(self) -> Layout:
        inside = MaskBox.around(self.mask.data).inside
        return Layout(inside.shape, np.flatnonzero(inside).astype(np.uint32))

    @property
    def total_size(self) -> float:
        return self.size

    def neighbours(self, connectivity: int) -> Lattice:
        return Lattice(connectivity)

    def volume(self, values: NDArray[Any]) -> Volume:
        """The image of a vector, 0 outside the mask."""
        return unmask(values, self.mask)

    def coordinates(self, points: Points) -> NDArray[np.float64]:
        voxels = np.column_stack(np.unravel_index(self._flat_indices[points], self.mask.data.shape))
        return np.asarray(voxels @ self.mask.affine[:3, :3].T + self.mask.affine[:3, 3])

    def extent(self, points: Points) -> float:
        return points.size * self.mask.voxel_mm3

    def components(self, chosen: Mask, connectivity: int) -> list[Points]:
        if not chosen.any():
            return []
        from scipy import ndimage  # slow to import

        labels = ndimage.label(self.volume(chosen).data, Lattice(connectivity).structure)[0][self.mask.data]
        return [points for (points,) in ndimage.value_indices(labels, ignore_value=0).values()]

    def highest_nearby(self, values: NDArray[Any]) -> NDArray[Any]:
        from scipy import ndimage  # slow to import

        box = np.zeros(self.layout.shape, values.dtype)
        box.flat[self.layout.cells] = values
        return np.asarray(ndimage.maximum_filter(box, size=3, mode="constant").take(self.layout.cells))

    def thinned(self, spacing_mm: float) -> tuple[Volume, Points]:
        mask = self.mask
        step = max(1, round(spacing_mm / self.mask.spacing.min()))
        kept = (slice(None, None, step),) * 3
        thinned = Volume(mask.data[kept], mask.affine @ np.diag([step, step, step, 1]), mask.space)
        return thinned, self.volume(np.arange(self.size)).data[kept][thinned.data]

    def smoothness(self, residuals: VoxelMatrix, dof: float, threads: int) -> Smoothness:
        return smoothness_from_rows(residuals, self.mask.data, dof, threads=threads)

    def fwhm(self, smoothness: Smoothness) -> tuple[Widths, Widths]:
        in_voxels = tuple(map(float, smoothness.fwhm_voxels))
        return in_voxels, tuple(map(float, self.mask.spacing * in_voxels))

    @cached_property
    def _flat_indices(self) -> Points:
        return np.flatnonzero(self.mask.data)
