"""The merge tree (max-tree) of a map: every cluster at every threshold, from one sort and one sweep."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import map_threads, split
from ptfce_bids.core.types import Map
from ptfce_bids.inference.trees.intrinsics import lowest_bit, prefetch
from ptfce_bids.inference.trees.neighbours import Neighbours
from ptfce_bids.inference.trees.sorting import Indices, cells_above, sort_by_height

Sizes = NDArray[Any]  # counts of voxels, or areas
_LOOK_AHEAD = 16  # voxels; about the time that memory takes to answer


@dataclass(frozen=True)
class MergeTree:
    """One node for each point (voxel or vertex) above a floor, from the highest down.

    Node i is the cluster that holds point i just after it joins. The cluster has the size ``sizes[i]`` at
    every threshold from ``heights[i]`` down to, but without, ``heights[parents[i]]``. Between tied points
    that interval is empty, so their order never matters.
    """

    cells: Indices  # each point's flat index in the map
    heights: Map  # with one more entry, 0, which is the parent of every root
    parents: Indices
    sizes: Sizes

    def above(self, floor: float) -> "MergeTree":
        """The tree that a higher floor would have given: these nodes' beginning."""
        count = bisect_left(self.heights[:-1], True, key=lambda height: float(height) <= floor)
        if count == self.cells.size:
            return self
        heights = np.append(self.heights[:count], np.float32(0))
        return MergeTree(
            self.cells[:count], heights, self.parents[:count].clip(max=count), self.sizes[:count]
        )

    def sum_from_roots(self, terms: NDArray[np.float64]) -> NDArray[np.float64]:
        """Add to each node's term, in place, those of all the clusters that contain it."""
        _sum_from_roots(self.parents, terms)
        return terms

    def scatter(self, values: NDArray[np.floating], volume: Map) -> None:
        """Write each node's value to its point."""
        _scatter(self.cells, values.astype(np.float32, copy=False), volume.ravel())


def build_tree(heights: Map, floor: float, neighbours: Neighbours, threads: int = 1) -> MergeTree:
    """The tree of the points above ``floor`` >= 0. A volume is C-ordered, with a margin of zeros."""
    cells = cells_above(heights, floor)
    state = np.empty(heights.size, np.uint32)
    find_links, steps, starts, areas = neighbours.links(heights, state)
    # The sort and the search among neighbours need nothing from each other.
    jobs: list[Callable[[], Any]] = [partial(sort_by_height, heights, cells)]
    jobs += [partial(find_links, cells[part]) for part in split(cells.size)]
    ordered, sorted_heights = map_threads(call, jobs, threads)[0]
    sizes = np.empty(cells.size, np.uint32 if areas is None else areas.dtype)
    tree = MergeTree(ordered, sorted_heights, np.empty_like(ordered), sizes)
    _sweep(ordered, state, steps, starts, areas, tree.parents, tree.sizes)
    return tree


@kernel()
def _sweep(
    cells: Indices,
    state: Indices,
    steps: NDArray[Any],
    starts: Indices | None,
    areas: NDArray[np.float64] | None,
    parents: Indices,
    sizes: Sizes,
) -> None:
    """Add the points from the highest down, with a union-find over the peaks, which are few.

    ``state`` holds a point's links until it joins, and a peak of its cluster afterwards. A voxel's links are
    bits that choose among the offsets in ``steps``; a vertex's are a count of those listed there from its
    start. Each kind is compiled apart, so asking for None costs nothing.
    """
    count = cells.size
    merged_into = np.empty(count, np.uint32)
    newest = np.empty(count, np.uint32)  # the node that last joined each peak's cluster
    peaks = 0
    for node in range(count):
        if node + 2 * _LOOK_AHEAD < count:
            prefetch(state, cells[node + 2 * _LOOK_AHEAD])
            soon = cells[node + _LOOK_AHEAD]
            if starts is None:
                coming = np.int64(state[soon])
                prefetch(state, soon + steps[lowest_bit(coming | 1 << 26)])
                prefetch(state, soon + steps[lowest_bit(coming & (coming - 1) | 1 << 26)])
            else:
                prefetch(steps, starts[soon])
        cell = cells[node]
        links = np.int64(state[cell])
        later = links & (links - 1)
        # Nine voxels in ten have one or two links, into one cluster. They share a path that needs no loop.
        if starts is None and (links != 0) & (later & (later - 1) == 0):
            first = state[np.uint64(cell + steps[np.uint64(lowest_bit(links))])]
            last = state[np.uint64(cell + steps[np.uint64(lowest_bit(later if later else links))])]
            root = merged_into[merged_into[first]]
            if (root == merged_into[merged_into[last]]) & (merged_into[root] == root):
                parents[newest[root]] = node
                parents[node] = count
                sizes[node] = sizes[newest[root]] + 1
                state[cell] = root
                newest[root] = node
                continue
        peak = np.uint32(peaks)
        size = 1 if areas is None else areas[cell]
        largest = -1
        while links:
            if starts is None:
                other = state[np.uint64(cell + steps[lowest_bit(links)])]
                links &= links - 1
            else:
                links -= 1
                other = state[steps[np.uint64(starts[cell] + links)]]
            other = merged_into[merged_into[other]]  # nearly always the root, without a branch to guess
            while merged_into[other] != other:
                merged_into[other] = merged_into[merged_into[other]]
                other = merged_into[other]
            if other == peak:
                continue
            child = newest[other]
            parents[child] = node
            size += sizes[child]
            if sizes[child] > largest:
                largest = sizes[child]
                peak, other = other, peak
            merged_into[other] = peak
        if largest < 0:
            merged_into[peak] = peak
            peaks += 1
        state[cell] = peak
        newest[peak] = node
        parents[node] = count
        sizes[node] = size


@kernel()
def _sum_from_roots(parents: Indices, terms: NDArray[np.float64]) -> None:
    for node in range(terms.size - 1, -1, -1):
        if parents[node] < terms.size:
            terms[node] += terms[parents[node]]


@kernel()
def _scatter(cells: Indices, values: Map, volume: Map) -> None:
    for node in range(cells.size):
        volume[cells[node]] = values[node]
