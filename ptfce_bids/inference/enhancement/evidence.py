"""The evidence E(s, h) = -ln P(Z >= h | a cluster of size s at h), from one table that serves every image.

Here s is the size in voxels or mm² times dlh, and the *extent* c is s^(2/3) in a volume and s on a surface,
which has a table of its own. E grows like (h² - h₀²)(8 + c). With that factor taken out, the rest is bounded
and smooth in c / (8 + c) and h₀ / h, which both lie in [0, 1]. So a small table covers all sizes and heights,
and nothing is capped.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import for_chunks
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.domains.random_fields import as_extent, extent_rate, limiting_rate, mills_ratio
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.trees.merge_tree import MergeTree, Sizes
from ptfce_bids.inference.trees.sorting import Indices

LOWEST_HEIGHT = 1.3  # h₀: random field theory does not hold below it
_EXTENT_STEPS = 256
_HEIGHT_STEPS = 256
_MIDDLE_EXTENT = 8.0  # the table bends most near this extent
_QUADRATURE_POINTS = 20
_DECAY = 24.0  # the integrand is followed until it has fallen by about e^-24
# As ratios of heights.
_SHORT_INTERVAL = 1.003
_WIDEST_PANEL = 1.15
_GAUSS_POINT = 1 / math.sqrt(3)


def evidence(s: ArrayLike, height: float, dimensions: int = 3) -> Floats64:
    """E(s, h) for clusters of several sizes at one height."""
    extents = as_extent(np.asarray(s, np.float64), dimensions)
    if height <= LOWEST_HEIGHT:
        return np.full(extents.shape, -special.log_ndtr(-height))
    return _at_height(_table(dimensions), extents.ravel(), float(height)).reshape(extents.shape)


def integrate_evidence(tree: MergeTree, smoothness: Smoothness, threads: int) -> Floats64:
    """For each node, the integral of E over u = -ln Φc(h), along the heights at which its cluster exists."""
    terms = np.empty(tree.sizes.size)
    table = _table(smoothness.dimensions)
    hazards = _hazards()

    def integrate(part: slice) -> None:
        extents = _extents(tree.sizes[part], smoothness)
        _integrate(table, hazards, extents, tree.heights[part], tree.parents[part], tree.heights, terms[part])

    for_chunks(integrate, terms.size, threads)
    return terms


def sum_evidence(tree: MergeTree, smoothness: Smoothness, levels: Floats64) -> Floats64:
    """For each node, the sum of E over those of the rising ``levels`` > h₀ at which its cluster exists."""
    levels_passed = np.searchsorted(levels, tree.heights, side="right")
    return _sum_over_levels(
        _table(smoothness.dimensions), _extents(tree.sizes, smoothness), tree.parents, levels_passed, levels
    )


def _extents(sizes: Sizes, smoothness: Smoothness) -> Floats64:
    if smoothness.dimensions == 2 or sizes.dtype.kind == "f":
        return as_extent(sizes * float(smoothness.dlh), smoothness.dimensions)
    of_counts = _extents_of_counts(int(sizes.max(initial=0)).bit_length())
    return np.asarray(of_counts.take(sizes) * smoothness.dlh ** (2 / 3))


@cache
def _extents_of_counts(bits: int) -> Floats64:
    """For each count of voxels that has so many bits. Taking its cube root would cost a resample a sixth."""
    return as_extent(np.arange(2.0**bits), 3)


def _log_tail_integral(
    extent: float, heights: Floats64, rule: tuple[Floats64, Floats64], dimensions: int
) -> Floats64:
    """ln of the integral of φ(x) k(x) exp(-k(x) c) from each height up, but for a constant."""
    points, weights = rule
    steepness = 0.5 + limiting_rate(dimensions) * extent
    spans = np.sqrt(heights**2 + _DECAY / steepness) - heights
    x = heights[:, None] + spans[:, None] * (points + 1) / 2
    rates = extent_rate(x, dimensions)
    exponents = -x * x / 2 - extent * rates
    # Taking out the first and largest exponent keeps the sum from underflowing.
    sums = (weights * rates * np.exp(exponents - exponents[:, :1])).sum(axis=1)
    return np.asarray(exponents[:, 0] + np.log(spans * sums))


def _table_heights() -> Floats64:
    """The ends of the table's axes are limits, which are taken from close by."""
    return np.asarray(LOWEST_HEIGHT / np.linspace(0, 1, _HEIGHT_STEPS + 1).clip(1e-4, 1 - 1e-6))


@cache
def _table(dimensions: int) -> Floats64:
    shares = np.linspace(0, 1, _EXTENT_STEPS + 1).clip(max=1 - 1e-6)
    heights = _table_heights()
    rule = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    rows = []
    for extent in _MIDDLE_EXTENT * shares / (1 - shares):
        logs = _log_tail_integral(extent, np.append(heights, LOWEST_HEIGHT), rule, dimensions)
        rows.append((logs[-1] - logs[:-1]) / ((heights**2 - LOWEST_HEIGHT**2) * (_MIDDLE_EXTENT + extent)))
    return np.array(rows)


@cache
def _hazards() -> Floats64:
    """du / dh, divided by h, at the table's heights."""
    heights = _table_heights()
    return 1 / (heights * mills_ratio(heights))


@kernel(inline="always")
def _locate(share: float, steps: int) -> tuple[np.uint64, np.uint64, float]:
    """The table's entries on either side of a share of its axis, and the weight of the second."""
    below = min(int(share * steps), steps - 1)
    return np.uint64(below), np.uint64(below + 1), share * steps - below


@kernel(fastmath={"contract"})
def _look_up(table: Floats64, extent: float, height: float) -> float:
    i, next_i, across = _locate(extent / (_MIDDLE_EXTENT + extent), _EXTENT_STEPS)
    j, next_j, along = _locate(LOWEST_HEIGHT / height, _HEIGHT_STEPS)
    first = table[i, j] + along * (table[i, next_j] - table[i, j])
    second = table[next_i, j] + along * (table[next_i, next_j] - table[next_i, j])
    return float(
        (first + across * (second - first)) * (height * height - LOWEST_HEIGHT**2) * (_MIDDLE_EXTENT + extent)
    )


@kernel(fastmath={"contract"})
def _hazard(hazards: Floats64, height: float) -> float:
    j, next_j, along = _locate(LOWEST_HEIGHT / height, _HEIGHT_STEPS)
    return float(height * (hazards[j] + along * (hazards[next_j] - hazards[j])))


@kernel()
def _at_height(table: Floats64, extents: Floats64, height: float) -> Floats64:
    values = np.empty(extents.size)
    for i in range(extents.size):
        values[i] = _look_up(table, extents[i], height)
    return values


@kernel()
def _integrate(
    table: Floats64,
    hazards: Floats64,
    extents: Floats64,
    tops: Map,
    parents: Indices,
    heights: Map,
    terms: Floats64,
) -> None:
    """Most intervals are so short that their midpoint serves. The others get two-point Gauss panels,
    which are nearly exact because the integrand is nearly a cubic."""
    for node in range(terms.size):
        extent = extents[node]
        top = np.float64(tops[node])
        bottom = max(np.float64(heights[parents[node]]), LOWEST_HEIGHT)
        if top < bottom * _SHORT_INTERVAL:
            middle = (top + bottom) / 2
            terms[node] = (top - bottom) * _look_up(table, extent, middle) * _hazard(hazards, middle)
            continue
        total = 0.0
        while bottom < top:
            end = min(top, np.float64(bottom * _WIDEST_PANEL))
            middle = (end + bottom) / 2
            half = (end - bottom) / 2
            for height in (middle - half * _GAUSS_POINT, middle + half * _GAUSS_POINT):
                total += half * _look_up(table, extent, height) * _hazard(hazards, height)
            bottom = end
        terms[node] = total


@kernel()
def _sum_over_levels(
    table: Floats64, extents: Floats64, parents: Indices, levels_passed: NDArray[np.intp], levels: Floats64
) -> Floats64:
    terms = np.zeros(extents.size)
    for node in range(terms.size):
        for level in range(levels_passed[parents[node]], levels_passed[node]):
            terms[node] += _look_up(table, extents[node], levels[level])
    return terms
