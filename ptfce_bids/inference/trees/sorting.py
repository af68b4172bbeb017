"""Selecting the voxels above a floor and putting them in order of height.

Positive floats are ordered like their bits, so a radix sort does it in linear time.
"""

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Map
from ptfce_bids.inference.trees.intrinsics import WORD, above_in_word, lowest_bit

Indices = NDArray[np.uint32]

_PASSES = 3  # at most 11 bits each, so that the buckets stay in the cache
_HALF = np.uint64(32)


def cells_above(heights: Map, floor: float) -> Indices:
    """The flat indices of the voxels above ``floor``, in memory order."""
    cells = np.empty(heights.size, np.uint32)  # pages that are never written cost nothing
    limit = np.float32(floor)
    if float(limit) > floor:
        limit = np.nextafter(limit, np.float32(-np.inf))
    return cells[: _select(heights.ravel(), limit, cells)]


def sort_by_height(heights: Map, cells: Indices) -> tuple[Indices, Map]:
    """Cells and their positive heights, falling, with a last height of 0. Ties keep their order."""
    ordered = np.empty_like(cells)
    sorted_heights = np.zeros(cells.size + 1, np.float32)
    keys = np.empty(cells.size, np.uint64)
    spare = np.empty(cells.size, np.uint64)
    _radix_sort(heights.ravel().view(np.uint32), cells, keys, spare, ordered, sorted_heights.view(np.uint32))
    return ordered, sorted_heights


@kernel()
def _select(heights: Map, floor: np.float32, cells: Indices) -> int:
    count = 0
    whole = heights.size - heights.size % WORD
    for start in range(0, whole, WORD):
        above = above_in_word(heights, start, floor)
        while above:
            cells[np.uint64(count)] = start + lowest_bit(above)
            above &= above - 1
            count += 1
    for cell in range(whole, heights.size):
        cells[count] = cell
        count += heights[cell] > floor
    return count


@kernel()
def _radix_sort(
    bits: Indices,
    cells: Indices,
    keys: NDArray[np.uint64],
    spare: NDArray[np.uint64],
    ordered: Indices,
    sorted_bits: Indices,
) -> None:
    """A key is the inverted height followed by the cell. Only the bits in which heights differ are sorted."""
    least = np.uint64(2**32)
    greatest = np.uint64(0)
    for i in range(cells.size):
        depth = np.uint64(np.uint32(~bits[cells[i]]))
        least = min(least, depth)
        greatest = max(greatest, depth)
        keys[i] = depth << _HALF | np.uint64(cells[i])
    width = 1
    while cells.size and (greatest - least) >> np.uint64(_PASSES * width):
        width += 1
    places = np.zeros((_PASSES, 2**width), np.uint32)
    shift = np.uint64(width)
    mask = np.uint64(2**width - 1)
    for i in range(cells.size):
        depth = (keys[i] >> _HALF) - least
        places[0, depth & mask] += 1
        places[1, depth >> shift & mask] += 1
        places[2, depth >> shift >> shift] += 1
    for digit in range(_PASSES):
        _distribute(keys, spare, places[digit], least << _HALF, np.uint64(32 + digit * width))
        keys, spare = spare, keys
    for i in range(cells.size):
        ordered[i] = keys[i]
        sorted_bits[i] = ~keys[i] >> _HALF


@kernel()
def _distribute(
    keys: NDArray[np.uint64], target: NDArray[np.uint64], places: Indices, least: np.uint64, shift: np.uint64
) -> None:
    """A stable counting sort by one digit, given the count of each of its values in ``places``."""
    total = 0
    mask = np.uint64(places.size - 1)
    for bucket in range(places.size):
        count = places[bucket]
        places[bucket] = total
        total += count
    for i in range(keys.size):
        key = keys[i]
        bucket = (key - least) >> shift & mask
        place = places[bucket]
        target[place] = key
        places[bucket] = place + 1
