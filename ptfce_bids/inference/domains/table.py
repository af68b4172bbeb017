"""The columns of a table, such as regions' volumes, as the domain of an analysis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.types import Mask
from ptfce_bids.inference.domains.domain import Layout, Points, Widths
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.trees.neighbours import Graph


@dataclass(frozen=True)
class TableColumns:
    """A domain whose points have no place and no neighbours, so that each is a cluster of its own."""

    size: int
    steps = "columns"
    area_mm2 = None
    parts = None

    @property
    def total_size(self) -> float:
        return self.size

    @property
    def layout(self) -> Layout:
        return Layout((self.size,), np.arange(self.size, dtype=np.uint32))

    def neighbours(self, connectivity: int) -> Graph:
        return self._graph

    def coordinates(self, points: Points) -> NDArray[np.float64]:
        return np.zeros((len(points), 3))

    def extent(self, points: Points) -> float:
        return points.size

    def components(self, chosen: Mask, connectivity: int) -> list[Points]:
        return list(np.flatnonzero(chosen)[:, np.newaxis])

    def highest_nearby(self, values: NDArray[Any]) -> NDArray[Any]:
        return values

    def thinned(self, spacing_mm: float) -> None:
        return None

    def smoothness(self, residuals: VoxelMatrix, dof: float, threads: int) -> Smoothness:
        raise DataError("A table's columns have no neighbours, and so no smoothness.")

    def fwhm(self, smoothness: Smoothness) -> tuple[Widths, Widths]:
        return (), ()

    @cached_property
    def _graph(self) -> Graph:
        return Graph.of_faces(np.empty((0, 3), np.int32), np.ones(self.size))
