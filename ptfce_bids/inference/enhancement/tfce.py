"""Threshold-free cluster enhancement: the integral of size^E height^H over the thresholds below a voxel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.threads import checked_threads, for_chunks, for_tails
from ptfce_bids.core.types import Map
from ptfce_bids.inference.masks import MaskBox
from ptfce_bids.inference.trees.merge_tree import MergeTree, Sizes, build_tree
from ptfce_bids.inference.trees.neighbours import Lattice
from ptfce_bids.inference.trees.sorting import Indices


@dataclass(frozen=True)
class Exponents:
    """TFCE's E and H."""

    extent: float
    height: float

    def __post_init__(self) -> None:
        if not (0 <= self.extent < math.inf and 0 <= self.height < math.inf):
            raise UsageError(f"TFCE's exponents must be 0 or more, not {self.extent} and {self.height}.")


MASS = Exponents(1.0, 0.0)
IN_VOLUMES = Exponents(0.5, 2.0)
ON_SURFACES = Exponents(1.0, 2.0)


def tfce(
    stat: ArrayLike,
    mask: ArrayLike,
    *,
    extent_exponent: float = 0.5,
    height_exponent: float = 2.0,
    connectivity: int = 26,
    thresholds: str | int = "exact",
    tail: str = "two",
    threads: int | None = None,
) -> Map:
    """Score a 3D statistic map by threshold-free cluster enhancement (TFCE).

    A voxel's score is the integral of ``size**E * height**H`` over the thresholds below it, where the size
    of its cluster is counted in voxels (Smith and Nichols 2009, NeuroImage 44:83). Scores have no p-values
    of their own: `fit` finds those by resampling.

    Parameters
    ----------
    stat : array_like of shape (X, Y, Z)
        The map, such as Z or t. Voxels that are NaN or infinite are left out of the mask, with a warning.
    mask : array_like of shape (X, Y, Z)
        The voxels to score are those that are neither 0 nor NaN.
    extent_exponent : float, default 0.5
        E, which is 0 or more.
    height_exponent : float, default 2.0
        H, which is 0 or more. E = 1 and H = 0 give threshold-free cluster mass.
    connectivity : {6, 18, 26}, default 26
        The number of a voxel's neighbours.
    thresholds : "exact" or int, default "exact"
        "exact" integrates without steps (eTFCE). A number sums over that many even steps up to each
        tail's peak, weighted by their width.
    tail : {"two", "positive", "negative"}, default "two"
        The signs that are scored.
    threads : int, optional
        By default, all the CPUs allowed. It does not change the result.

    Returns
    -------
    numpy.ndarray of shape (X, Y, Z)
        The scores, as float32 with the sign of ``stat``; 0 outside the mask and the tested tails.

    Raises
    ------
    UsageError
        If an option is not one of its possible values.
    DataError
        If the arrays are not 3D and of one shape, the mask is empty, the map is 0 throughout it, or the
        scores are too large for float32.

    Examples
    --------
    A cluster of 4 voxels at the height 3 scores √4 × 3³ / 3:

    >>> import numpy as np
    >>> from ptfce_bids import tfce
    >>> stat = np.zeros((6, 6, 6))
    >>> stat[1:3, 1:3, 2] = 3
    >>> float(tfce(stat, np.ones(stat.shape))[1, 1, 2])
    18.0
    """
    options = EnhancementOptions("tfce", thresholds, connectivity, tail)
    exponents = Exponents(extent_exponent, height_exponent)
    threads = checked_threads(threads)
    box, values = MaskBox.cut(stat, mask)
    scores = np.zeros_like(values)

    def score_tail(sign: int, threads: int) -> None:
        tree = build_tree(values if sign > 0 else -values, 0.0, Lattice(options.connectivity), threads)
        tree.scatter(sign * tfce_of_nodes(tree, exponents, options.levels, threads), scores)

    for_tails(score_tail, options.signs, threads)
    return box.paste(scores)


def highest_tfce(tree: MergeTree, exponents: Exponents, levels: int | None) -> float:
    """The greatest TFCE score in a tree whose floor is 0; 0 if it is empty."""
    if levels is not None or exponents not in (MASS, IN_VOLUMES, ON_SURFACES):
        return float(tfce_of_nodes(tree, exponents, levels, threads=1).max(initial=0))
    highest = _highest_exact(
        tree.heights, tree.parents, tree.sizes, exponents == IN_VOLUMES, exponents != MASS
    )
    return float(np.float32(highest))


def tfce_of_nodes(tree: MergeTree, exponents: Exponents, levels: int | None, threads: int) -> Map:
    """The score of each node of a tree whose floor is 0."""
    terms = np.empty(tree.sizes.size)
    with np.errstate(over="ignore", invalid="ignore"):
        weights = _weights_below(tree.heights.astype(np.float64), exponents.height, levels)

    @np.errstate(over="ignore", invalid="ignore")
    def weigh(part: slice) -> None:
        spans = weights[part] - weights.take(tree.parents[part])
        np.multiply(spans, tree.sizes[part].astype(np.float64) ** exponents.extent, out=terms[part])

    for_chunks(weigh, terms.size, threads)
    scores = tree.sum_from_roots(terms)
    if not scores.max(initial=0) <= np.finfo(np.float32).max:
        raise DataError(
            "The TFCE scores are too large for float32. Scale the map down or lower the exponents."
        )
    return scores.astype(np.float32)


def _weights_below(heights: NDArray[np.float64], exponent: float, levels: int | None) -> NDArray[np.float64]:
    """The integral of h^H from 0 to each of the falling ``heights``, or its sum over steps."""
    if levels is None:
        return heights ** (exponent + 1) / (exponent + 1)
    steps = heights[0] * np.arange(1, levels + 1) / levels
    sums = np.append(0, np.cumsum(steps**exponent * steps[0]))
    return sums[np.searchsorted(steps, heights, side="right")]


@kernel()
def _highest_exact(heights: Map, parents: Indices, sizes: Sizes, by_root: bool, by_cubes: bool) -> float:
    """`tfce_of_nodes` in one pass, for the exponents that need no general power."""
    scores = np.empty(heights.size)
    scores[-1] = highest = 0.0
    for step in range(sizes.size):
        node = np.uint64(sizes.size - 1 - step)
        top = np.float64(heights[node])
        bottom = np.float64(heights[parents[node]])
        span = (top * top * top - bottom * bottom * bottom) * (1 / 3) if by_cubes else top - bottom
        weight = math.sqrt(sizes[node]) if by_root else np.float64(sizes[node])
        scores[node] = score = scores[parents[node]] + span * weight
        highest = max(highest, score)
    return highest
