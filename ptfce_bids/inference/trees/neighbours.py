"""Which neighbours a voxel, or a vertex of a mesh, must look at when it joins the merge tree.

A point joins the clusters of its higher neighbours. Those that touch each other are one cluster already,
so one of them can stand for all. That is settled here, in memory order, which leaves the sweep in order of
height with one random access for most voxels instead of 26.

Among voxels a set of neighbours is bits: bit 9 i + 3 j + k is the voxel (i - 1, j - 1, k - 1) away.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Map, Mask
from ptfce_bids.inference.trees.intrinsics import RUN, compare_run
from ptfce_bids.inference.trees.sorting import Indices

_Bits = NDArray[np.int32]  # of float32 heights; against a positive one they compare as the floats do
_STEPS = np.indices((3, 3, 3)).reshape(3, 27).T - 1
_BATCH = 512


def _structure(connectivity: int) -> Mask:
    most_steps = {6: 1, 18: 2, 26: 3}[connectivity]
    return np.asarray(np.abs(_STEPS).sum(axis=1) <= most_steps).reshape(3, 3, 3)


def _as_bits(chosen: Mask) -> int:
    return sum(1 << int(bit) for bit in np.flatnonzero(chosen))


_NEIGHBOURHOODS = {connectivity: _as_bits(_structure(connectivity)) for connectivity in (6, 18, 26)}
_FACES = _NEIGHBOURHOODS[6]
_CUBE = _NEIGHBOURHOODS[26]
_CAN_RISE_J = _as_bits(_STEPS[:, 1] < 1)
_CAN_FALL_J = _as_bits(_STEPS[:, 1] > -1)
_CAN_RISE_K = _as_bits(_STEPS[:, 2] < 1)
_CAN_FALL_K = _as_bits(_STEPS[:, 2] > -1)


class Links(NamedTuple):
    """The higher neighbours that each point of one map must look at, as the sweep reads them."""

    find: Callable[[Indices], None]  # fills in the links of these cells (flat indices)
    steps: NDArray[Any]  # the offset that each bit stands for; or the linked vertices
    starts: Indices | None = None  # of each vertex's links in ``steps``
    areas: NDArray[np.float64] | None = None  # of each vertex; voxels are counted


@dataclass(frozen=True)
class Lattice:
    """The neighbours of voxels: 6, 18 or 26 each."""

    connectivity: int
    dimensions = 3

    @property
    def structure(self) -> Mask:
        """The 3 x 3 x 3 neighbourhood, as ``scipy.ndimage.label`` takes it."""
        return _structure(self.connectivity)

    def links(self, heights: Map, state: Indices) -> Links:
        """Links that go into ``state``, as a set of bits for each voxel."""
        _, rows, columns = heights.shape
        bits = heights.ravel().view(np.int32)
        offsets = _STEPS @ np.array([rows * columns, columns, 1], np.int64)
        if bits.size < 2 * offsets[-1] + RUN:  # too small to read a whole run and its neighbours from
            bits = np.pad(bits, (0, RUN))
        neighbourhood = _NEIGHBOURHOODS[self.connectivity]
        return Links(lambda cells: _write_links(bits, cells, offsets, neighbourhood, state), offsets)


@dataclass(frozen=True)
class Graph:
    """The neighbours of vertices. Those of point i are ``targets[starts[i] : starts[i + 1]]``."""

    starts: Indices
    targets: Indices
    flanks: Indices  # (targets, 2): the third corner of the face on either side of an edge, else its target
    areas: NDArray[np.float64]
    dimensions = 2
    structure = None  # ``scipy.ndimage`` cannot label its clusters

    @classmethod
    def of_faces(cls, faces: NDArray[np.int32], areas: NDArray[np.float64]) -> "Graph":
        """The graph of ``faces`` (faces, 3), which has -1 for a corner that is not one of the points."""
        turns = np.array([[0, 1, 2, 1, 2, 0], [1, 2, 0, 0, 1, 2], [2, 0, 1, 2, 0, 1]])
        source, target, third = (faces[:, corners].ravel() for corners in turns)
        is_edge = (source >= 0) & (target >= 0) & (source != target)
        source = source[is_edge]
        target = target[is_edge]
        third = third[is_edge]
        keys = source.astype(np.int64) * areas.size + target
        order = np.argsort(keys, kind="stable")  # quick on the runs that meshes have
        keys = keys[order]
        third = np.where(third < 0, target, third)[order]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        last = np.flatnonzero(np.diff(keys, append=-1))
        starts = np.searchsorted(keys[first], np.arange(areas.size + 1) * areas.size)
        flanks = np.column_stack([third[first], third[last]])
        return cls(
            starts.astype(np.uint32), target[order[first]].astype(np.uint32), flanks.astype(np.uint32), areas
        )

    @property
    def sources(self) -> Indices:
        """The point that each of ``targets`` is a neighbour of."""
        return np.repeat(np.arange(self.areas.size, dtype=np.uint32), np.diff(self.starts))

    def links(self, heights: Map, state: Indices) -> Links:
        """Links that are listed from each vertex's start, with their number in ``state``."""
        bits = heights.view(np.int32)
        linked = np.empty_like(self.targets)

        def find(cells: Indices) -> None:
            _write_vertex_links(bits, cells, self.starts, self.targets, self.flanks, state, linked)

        return Links(find, linked, self.starts, self.areas)


Neighbours = Lattice | Graph


@kernel()
def _write_links(
    heights: _Bits,
    cells: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    neighbourhood: int,
    links: NDArray[np.uint32],
) -> None:
    """Set each cell's links. Of two equal voxels the earlier is the higher, as in the sort."""
    batch = np.zeros(_BATCH, np.uint32)
    run = np.zeros(RUN, np.uint32)
    first = -RUN
    last_first = heights.size - offsets[-1] - RUN
    for start in range(0, cells.size, _BATCH):
        part = cells[start : start + _BATCH]
        for i in range(part.size):
            if part[i] >= first + RUN:
                first = min(part[i], last_first)
                compare_run(heights, first, offsets, run)
            batch[i] = run[np.uint64(part[i] - first)]
        for i in range(part.size):  # a loop of its own, so that it is vectorised
            batch[i] = _representatives(batch[i], neighbourhood)
        for i in range(part.size):
            links[part[i]] = batch[i]


@kernel(inline="always")
def _representatives(higher: int, neighbourhood: int) -> int:
    """One higher neighbour, and any that a short flood from it through higher voxels does not reach."""
    candidates = higher & _FACES if higher & _FACES else higher & neighbourhood
    seed = candidates & -candidates
    reached = seed
    if neighbourhood == _CUBE:
        for _ in range(2):
            reached = _along_i(_along_j(_along_k(reached))) & higher
    else:
        for _ in range(4):
            reached = (_along_i(reached) | _along_j(reached) | _along_k(reached)) & higher
    return seed | (higher & neighbourhood & ~reached)


@kernel()
def _along_i(bits: int) -> int:
    return bits | bits << 9 | bits >> 9


@kernel()
def _along_j(bits: int) -> int:
    return bits | (bits & _CAN_RISE_J) << 3 | (bits & _CAN_FALL_J) >> 3


@kernel()
def _along_k(bits: int) -> int:
    return bits | (bits & _CAN_RISE_K) << 1 | (bits & _CAN_FALL_K) >> 1


@kernel()
def _write_vertex_links(
    heights: NDArray[np.int32],
    cells: Indices,
    starts: Indices,
    targets: Indices,
    flanks: Indices,
    counts: Indices,
    linked: Indices,
) -> None:
    """List and count each cell's links. Of two equal points the earlier is the higher, as in the sort."""
    one = np.uint64(1)
    for cell in cells:
        own = heights[cell]
        edge = np.uint64(starts[cell])
        end = np.uint64(starts[cell + one])
        first = free = edge
        while edge < end:  # without a branch, which could not be predicted
            target = targets[edge]
            height = heights[target]
            tops_flanks = (height >= heights[flanks[edge, 0]]) & (height >= heights[flanks[edge, 1]])
            linked[free] = target
            free += np.uint64((height > own - (target < cell)) & tops_flanks)
            edge += one
        counts[cell] = free - first
