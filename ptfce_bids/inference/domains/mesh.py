"""A mask on a triangle mesh, as the domain of an analysis, and a field's smoothness across its edges.

Noise smoothed to a FWHM f has the correlation exp(-dlh d² / 2) at a distance d, where dlh = 4 ln 2 / f².
The estimate is the dlh at which the edges, each with its own length, have the observed mean correlation.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.surface import Faces, Hemisphere, Surface
from ptfce_bids.core.threads import for_chunks
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.domains.domain import Layout, Points, Widths
from ptfce_bids.inference.domains.smoothness import (
    DLH_RANGE,
    LEAST_CORRELATION,
    Smoothness,
    residual_batches,
    smoothness_on_surface,
)
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.trees.neighbours import Graph
from ptfce_bids.inference.trees.sorting import Indices

_BIN_WIDTH = 0.02  # edges whose lengths have logarithms this close are pooled
_MAX_TERMS = 2000
_MIN_TERM = 1e-12


@dataclass(frozen=True, eq=False)
class Mesh:
    """A domain whose points are the vertices ``inside``. Two hemispheres are corrected together."""

    surface: Surface
    inside: Mask
    steps = "edges"

    @property
    def size(self) -> int:
        return self.vertices.size

    @cached_property
    def vertices(self) -> Points:
        """Each point's number in the whole surface."""
        return np.flatnonzero(self.inside)

    @cached_property
    def areas(self) -> NDArray[np.float64]:
        """Each point's area in mm². A vertex at the mask's rim keeps its share of the faces outside."""
        return self.surface.vertex_areas[self.inside]

    @property
    def total_size(self) -> float:
        return float(self.areas.sum())

    @property
    def area_mm2(self) -> float:
        return self.total_size

    @property
    def parts(self) -> tuple[Hemisphere, ...]:
        return self.surface.files

    @property
    def faces(self) -> Faces:
        """The surface's faces, with the points' numbers, and -1 for a corner outside."""
        return np.where(self.inside, np.cumsum(self.inside) - 1, -1).astype(np.int32)[self.surface.faces]

    @cached_property
    def layout(self) -> Layout:
        return Layout((self.size,), np.arange(self.size, dtype=np.uint32))

    @cached_property
    def edges(self) -> "Edges":
        return Edges.of(self._graph, self.surface.vertices[self.inside])

    def neighbours(self, connectivity: int) -> Graph:
        return self._graph

    def on_surface(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value for every vertex, 0 outside the mask."""
        whole = np.zeros(self.surface.size, values.dtype)
        whole[self.inside] = values
        return whole

    def locate(self, point: int) -> tuple[str, int]:
        """The side of a point's hemisphere, and its vertex as numbered from 0 in its mesh's file."""
        vertex = int(self.vertices[point])
        hemisphere = next(part for part in self.surface.hemispheres if vertex < part.vertices.stop)
        return hemisphere.side, vertex if self.surface.merged else vertex - hemisphere.vertices.start

    def coordinates(self, points: Points) -> NDArray[np.float64]:
        return self.surface.vertices[self.vertices[points]]

    def extent(self, points: Points) -> float:
        return float(self.areas[points].sum())

    def components(self, chosen: Mask, connectivity: int) -> list[Points]:
        if not chosen.any():
            return []
        from scipy import ndimage, sparse  # slow to import

        ends = self.edges.ends[chosen[self.edges.ends].all(axis=1)]
        links = sparse.coo_array((np.ones(len(ends), bool), tuple(ends.T)), (self.size, self.size))
        labels = (sparse.csgraph.connected_components(links, directed=False)[1] + 1) * chosen
        return [points for (points,) in ndimage.value_indices(labels, ignore_value=0).values()]

    def highest_nearby(self, values: NDArray[Any]) -> NDArray[Any]:
        highest = values.copy()
        np.maximum.at(highest, self._graph.sources, values[self._graph.targets])
        return highest

    def thinned(self, spacing_mm: float) -> None:
        return None

    def smoothness(self, residuals: VoxelMatrix, dof: float, threads: int) -> Smoothness:
        return self.edges.smoothness_of_residuals(residuals, dof, threads)

    def fwhm(self, smoothness: Smoothness) -> tuple[Widths, Widths]:
        in_mm = tuple(map(float, smoothness.fwhm_voxels))
        return tuple(width / self.edges.mean_length for width in in_mm), in_mm

    @cached_property
    def _graph(self) -> Graph:
        return Graph.of_faces(self.faces, self.areas)


@dataclass(frozen=True)
class Edges:
    """The edges between a mesh's points, across which smoothness is estimated."""

    points: int
    ends: Indices  # (edges, 2)
    lengths: Floats64  # in mm
    weights: Floats64  # the area at their ends, so that a finely meshed part counts for no more than its size

    @classmethod
    def of(cls, graph: Graph, places: Floats64) -> "Edges":
        ends = np.column_stack([graph.sources, graph.targets])
        ends = ends[ends[:, 0] < ends[:, 1]]
        lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
        return cls(len(places), ends, lengths, graph.areas[ends].sum(axis=1))

    @property
    def mean_length(self) -> float:
        """The mean length in mm, by area; NaN if there is no edge."""
        return float(np.average(self.lengths, weights=self.weights)) if self.weights.any() else math.nan

    def smoothness_of_residuals(self, residuals: VoxelMatrix, dof: float, threads: int) -> Smoothness:
        products = np.zeros(len(self.ends))
        squares = np.zeros(self.points)
        for batch in residual_batches(residuals, self.points, dof):
            rows = np.ascontiguousarray(batch, np.float32)
            self._add_products(rows, products, threads)
            squares += np.einsum("ij,ij->j", rows, rows, dtype=np.float64)
        norms = np.sqrt(squares[self.ends].prod(axis=1))
        usable = np.isfinite(norms) & (norms > 0)
        weights = self._shares(usable)
        cosine = float(weights[usable] @ (products[usable] / norms[usable]))
        return self._matching(cosine, weights, _cosine_series(dof))

    def smoothness_of_map(self, z: Map) -> Smoothness:
        """Estimate smoothness from one Z map, whose signal biases the result."""
        first, second = z[self.ends.T].astype(np.float64)
        squares = first**2 + second**2
        weights = self._shares(squares > 0)
        return self._matching(
            float(2 * weights @ (first * second) / (weights @ squares)), weights, np.ones(1)
        )

    def _add_products(self, rows: Map, products: Floats64, threads: int) -> None:
        for_chunks(lambda part: _add_products(rows, self.ends[part], products[part]), products.size, threads)

    def _shares(self, usable: NDArray[np.bool_]) -> Floats64:
        weights = self.weights * (usable & (self.lengths > 0))
        if not weights.any():
            raise DataError(
                "Smoothness cannot be estimated: the mask has no neighbouring vertices with data."
            )
        return np.asarray(weights / weights.sum())

    def _matching(self, observed: float, weights: Floats64, series: Floats64) -> Smoothness:
        """Find the smoothness that gives ``observed``, which is the odd power ``series`` of a correlation."""
        if observed > 1 - 1e-12:
            raise DataError("Smoothness cannot be estimated: the data do not vary from vertex to vertex.")
        lengths = self.lengths[weights > 0]
        weights = weights[weights > 0]
        bins = np.unique(np.floor(np.log(lengths) / _BIN_WIDTH), return_inverse=True)[1]
        shares = np.bincount(bins, weights)
        decays = np.outer(np.bincount(bins, weights * lengths**2) / shares, np.arange(series.size) + 0.5)
        low, high = DLH_RANGE
        for _ in range(48):
            dlh = math.sqrt(low * high)
            is_too_smooth = shares @ np.exp(-dlh * decays) @ series > max(observed, LEAST_CORRELATION)
            low, high = (dlh, high) if is_too_smooth else (low, dlh)
        return smoothness_on_surface(dlh)


def _cosine_series(dof: float) -> Floats64:
    """The mean cosine of two vectors of residuals, as a series in the odd powers of their correlation r.

    It falls short of r: it is proportional to r ₂F₁(½, ½; dof / 2 + 1; r²), and 1 at r = 1.
    """
    n = np.arange(_MAX_TERMS)
    terms = np.append(1, np.cumprod((n + 0.5) ** 2 / ((n + dof / 2 + 1) * (n + 1))))
    terms = terms[terms > _MIN_TERM]
    return np.asarray(terms / terms.sum())


@kernel()
def _add_products(rows: Map, ends: Indices, products: Floats64) -> None:
    for row in rows:
        for edge in range(products.size):
            products[edge] += np.float64(row[ends[edge, 0]]) * row[ends[edge, 1]]
