"""Scoring a Z map by any method.

Each method of ``core.methods.METHODS`` has a `_Score` here, under its name in ``_SCORES``. A combined method
computes those of its members, which share one merge tree for each tail.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ptfce_bids.core.errors import UsageError, warn
from ptfce_bids.core.methods import METHODS, EnhancementOptions
from ptfce_bids.core.threads import checked_threads, for_tails
from ptfce_bids.core.types import Map
from ptfce_bids.inference.distributions import neg_log10_p
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.domains.smoothness import Smoothness, require_smoothness
from ptfce_bids.inference.enhancement.evidence import LOWEST_HEIGHT
from ptfce_bids.inference.enhancement.ptfce import (
    ThresholdGrid,
    enhance_by_labelling,
    enhanced_nodes,
    highest_enhanced,
    lower_to_levels,
)
from ptfce_bids.inference.enhancement.tfce import (
    IN_VOLUMES,
    MASS,
    ON_SURFACES,
    Exponents,
    highest_tfce,
    tfce_of_nodes,
)
from ptfce_bids.inference.masks import MaskBox, checked_values
from ptfce_bids.inference.trees.merge_tree import MergeTree, build_tree
from ptfce_bids.inference.trees.neighbours import Lattice, Neighbours

_MIN_FWHM_STEPS = 3.0


@dataclass(frozen=True)
class Enhanced:
    """An enhanced Z map and its p-values, as `enhance` returns them.

    Attributes
    ----------
    z : numpy.ndarray of shape (X, Y, Z)
        The enhanced Z, as signed float32; 0 outside the mask. With one tail, voxels of the other sign keep
        their Z.
    neg_log10_p : numpy.ndarray of shape (X, Y, Z)
        -log10 of the uncorrected p-value in the tail that was asked for, as float32; 0 outside the mask.
        A two-sided p is min(1, 2p).

    Examples
    --------
    >>> import numpy as np
    >>> from ptfce_bids import Smoothness, enhance
    >>> z = np.zeros((12, 12, 12))
    >>> z[3:9, 3:9, 3:9] = 4
    >>> result = enhance(z, np.ones(z.shape), Smoothness.from_dlh(0.1))
    >>> result.z.shape
    (12, 12, 12)
    >>> int(np.sum(10**-result.neg_log10_p < 0.05 / z.size))  # significant by Bonferroni
    216
    """

    z: Map  # signed; with one tail, voxels of the other sign keep their Z
    neg_log10_p: Map  # uncorrected, for the tail that was asked for: two-sided p is min(1, 2p)


def enhance(
    z: ArrayLike,
    mask: ArrayLike,
    smoothness: Smoothness,
    *,
    method: str = "hybrid",
    thresholds: str | int | None = None,
    connectivity: int | None = None,
    tail: str = "two",
    threads: int | None = None,
) -> Enhanced:
    """Enhance a 3D Z map with the evidence of the clusters that each voxel belongs to.

    This is probabilistic TFCE (Spisák et al. 2019, NeuroImage 185:12). The result is again a Z map, whose
    p-values rest on random field theory and are not yet corrected for the number of voxels.

    Parameters
    ----------
    z : array_like of shape (X, Y, Z)
        The Z map. Voxels that are NaN or infinite are left out of the mask, with a warning.
    mask : array_like of shape (X, Y, Z)
        The voxels to enhance are those that are neither 0 nor NaN.
    smoothness : Smoothness
        That of the noise, from `estimate_smoothness` or `Smoothness.from_dlh`. A FWHM below 3 voxels is
        warned of.
    method : {"hybrid", "ptfce", "voxel"}, default "hybrid"
        "hybrid" is eTFCE-GRF, which needs no grid of thresholds. "ptfce" labels the clusters at each
        threshold, as R's pTFCE does. "voxel" leaves Z as it is.
    thresholds : "exact" or int, optional
        The number of thresholds. By default "exact" for "hybrid", and 100 for "ptfce".
    connectivity : {6, 18, 26}, optional
        The number of a voxel's neighbours. By default 26 for "hybrid", and 6 for "ptfce".
    tail : {"two", "positive", "negative"}, default "two"
        The signs that are enhanced and tested.
    threads : int, optional
        By default, all the CPUs allowed. It does not change the result.

    Returns
    -------
    Enhanced
        The maps ``z`` and ``neg_log10_p``, each of shape (X, Y, Z).

    Raises
    ------
    UsageError
        If an option is not one of its possible values, or the method gives no Z.
    DataError
        If the arrays are not 3D and of one shape, the mask is empty, or the map is 0 throughout it.

    Examples
    --------
    At one height, a large cluster gains and a single voxel does not:

    >>> import numpy as np
    >>> from ptfce_bids import Smoothness, enhance
    >>> z = np.zeros((12, 12, 12))
    >>> z[3:9, 3:9, 3:9] = z[0, 0, 0] = 3
    >>> result = enhance(z, np.ones(z.shape), Smoothness.from_dlh(0.1))
    >>> bool(result.z[5, 5, 5] > 3 > result.z[0, 0, 0])
    True
    """
    options = EnhancementOptions(method, thresholds, connectivity, tail)
    if not options.is_analytic:
        raise UsageError(
            f"The {method} method gives no Z or p-value. Call tfce() for TFCE, or fit() to test a model."
        )
    threads = checked_threads(threads)
    box, values = MaskBox.cut(z, mask)
    enhanced = _score_box(values, smoothness, options, threads)
    return Enhanced(box.paste(enhanced), box.paste(neg_log10_p(enhanced, box.inside, tail, threads)))


def score_map(
    z: ArrayLike,
    mask: ArrayLike,
    smoothness: Smoothness | None,
    options: EnhancementOptions,
    *,
    threads: int = 1,
) -> Map:
    """The signed score of any method but the combined one, which has several.

    Parameters
    ----------
    z, mask : array_like of shape (X, Y, Z)
    smoothness : Smoothness or None
        Only the methods that rest on random field theory need it.
    options : EnhancementOptions
    threads : int, default 1

    Returns
    -------
    float32 array of shape (X, Y, Z)
        0 outside the mask.
    """
    if len(options.members) > 1:
        raise UsageError("The combined method has no single score: it needs a model to resample.")
    box, values = MaskBox.cut(z, mask)
    return box.paste(_score_box(values, smoothness, options, checked_threads(threads)))


@dataclass(frozen=True)
class Scorer:
    """Scores Z maps over one domain. Each result has an entry for each member of the method."""

    domain: Domain
    smoothness: Smoothness | None
    options: EnhancementOptions

    def __post_init__(self) -> None:
        if self.options.needs_smoothness:
            require_smoothness(self.smoothness)  # fail now, not after a pass through the data

    @property
    def least_z(self) -> float:
        """The height (perhaps inf) up to which `highest` may be given 0 for a point, except a tail's peak."""
        return self._scoring.least_z

    def scores(self, z: Map, threads: int = 1) -> Map:
        """Signed scores (members, points) of a vector of Z."""
        layout = self.domain.layout
        if self.options.needs_smoothness:
            in_steps, _ = self.domain.fwhm(require_smoothness(self.smoothness))
            _warn_if_rough(self.options, geometric_mean(in_steps), self.domain.steps)
        maps = self._scoring.maps(layout.scatter(checked_values(z)), threads)
        return np.array([scores.ravel()[layout.cells] for scores in maps])

    def highest(self, z: Map) -> NDArray[np.float64]:
        """Each member's greatest score over the tested tails, at least 0, of Z in the domain's layout."""
        return self._scoring.highest(z)

    @property
    def _scoring(self) -> "_Scoring":
        return _Scoring(self.options, self.smoothness, self.domain.neighbours(self.options.connectivity))


class _Tail:
    """One sign of a Z map, as heights. Its merge tree is built once, when a score first asks for it."""

    def __init__(self, z: Map, sign: int, floor: float, neighbours: Neighbours, threads: int) -> None:
        self.heights = z if sign > 0 else -z
        self.sign = sign
        self.threads = threads
        self._floor = floor
        self._neighbours = neighbours
        self._tree: MergeTree | None = None

    def tree(self, floor: float) -> MergeTree:
        if self._tree is None:
            self._tree = build_tree(self.heights, self._floor, self._neighbours, self.threads)
        return self._tree.above(floor)

    @property
    def peak(self) -> float:
        """The greatest height. Where a tree is needed anyway, it spares a pass over the map."""
        if self._floor < math.inf and (tree := self.tree(self._floor)).sizes.size:
            return float(tree.heights[0])
        return float(self.heights.max())


@dataclass(frozen=True)
class _Score(ABC):
    """The code of one method."""

    options: EnhancementOptions
    smoothness: Smoothness | None
    neighbours: Neighbours

    @property
    def floor(self) -> float:
        """The height up to which a point adds nothing to the scores of higher ones."""
        return 0.0

    @abstractmethod
    def write(self, tail: _Tail, scores: Map) -> None:
        """Write one tail's signed scores. ``scores`` starts as Z for an analytic method, and else as 0."""

    @abstractmethod
    def highest(self, tail: _Tail) -> float:
        """The greatest of one tail's scores, without their sign. Each resample calls this."""


class _Voxel(_Score):
    floor = math.inf

    def write(self, tail: _Tail, scores: Map) -> None:
        """Z is the score already."""

    def highest(self, tail: _Tail) -> float:
        return tail.peak


class _ClusterExtent(_Score):
    @property
    def floor(self) -> float:
        return -float(special.ndtri(self.options.cluster_p))

    def write(self, tail: _Tail, scores: Map) -> None:
        tree = tail.tree(self.floor)
        is_root = tree.parents == tree.parents.size
        tree.scatter(tail.sign * tree.sum_from_roots(np.where(is_root, tree.sizes, 0.0)), scores)

    def highest(self, tail: _Tail) -> float:
        return float(tail.tree(self.floor).sizes.max(initial=0))


class _Tfce(_Score):
    @property
    def exponents(self) -> Exponents:
        return {3: IN_VOLUMES, 2: ON_SURFACES}[self.neighbours.dimensions]

    def write(self, tail: _Tail, scores: Map) -> None:
        tree = tail.tree(self.floor)
        tree.scatter(
            tail.sign * tfce_of_nodes(tree, self.exponents, self.options.levels, tail.threads), scores
        )

    def highest(self, tail: _Tail) -> float:
        return highest_tfce(tail.tree(self.floor), self.exponents, self.options.levels)


class _ClusterMass(_Tfce):
    exponents = MASS


class _Hybrid(_Score):
    floor = LOWEST_HEIGHT

    def write(self, tail: _Tail, scores: Map) -> None:
        tree = tail.tree(self.floor)
        grid = None
        if self.options.levels is not None:
            grid = ThresholdGrid.up_to(tail.peak, self.options.levels)
            low = (tail.heights > 0) & (tail.heights <= np.float64(self.floor))
            scores[low] = self._signed(lower_to_levels(tail.heights[low], grid), tail.sign)
        enhanced = enhanced_nodes(tree, require_smoothness(self.smoothness), grid, tail.threads)
        tree.scatter(self._signed(enhanced, tail.sign), scores)

    def highest(self, tail: _Tail) -> float:
        tree = tail.tree(self.floor)
        if not tree.sizes.size:
            return tail.peak
        return highest_enhanced(tree, require_smoothness(self.smoothness), self.options.levels)

    def _signed(self, enhanced: Map, sign: int) -> Map:
        if self.options.tail == "two" and self.options.levels is not None:
            # A grid can round a low point down past zero, where it would pass for one of the other tail.
            enhanced = enhanced.clip(min=0)
        return enhanced if sign > 0 else 0 - enhanced


class _Ptfce(_Hybrid):
    """Labels clusters as R does. The tree agrees, and serves for resamples and where scipy cannot label."""

    def write(self, tail: _Tail, scores: Map) -> None:
        if (structure := self.neighbours.structure) is None:
            super().write(tail, scores)
        else:
            dlh = require_smoothness(self.smoothness).dlh
            count = int(self.options.thresholds)
            enhanced = enhance_by_labelling(tail.heights, dlh, count, structure)
            scores[tail.heights > 0] = self._signed(enhanced, tail.sign)


_SCORES: dict[str, type[_Score]] = {
    "hybrid": _Hybrid,
    "ptfce": _Ptfce,
    "tfce": _Tfce,
    "cluster-mass": _ClusterMass,
    "voxel": _Voxel,
    "cluster-extent": _ClusterExtent,
}


class _Scoring:
    """Runs each member of a method on each tested tail, of Z maps in the kernels' layout."""

    def __init__(
        self, options: EnhancementOptions, smoothness: Smoothness | None, neighbours: Neighbours
    ) -> None:
        self._options = options
        self._neighbours = neighbours
        self._scores = [_SCORES[name](options, smoothness, neighbours) for name in options.members]
        self.least_z = min(score.floor for score in self._scores)

    def maps(self, z: Map, threads: int) -> list[Map]:
        maps = [z.copy() if METHODS[name].is_analytic else np.zeros_like(z) for name in self._options.members]

        def score_tail(sign: int, threads: int) -> None:
            tail = _Tail(z, sign, self.least_z, self._neighbours, threads)
            for score, values in zip(self._scores, maps, strict=True):
                score.write(tail, values)

        for_tails(score_tail, self._options.signs, threads)
        return maps

    def highest(self, z: Map) -> NDArray[np.float64]:
        highest = []
        for sign in self._options.signs:
            tail = _Tail(z, sign, self.least_z, self._neighbours, threads=1)
            highest.append([score.highest(tail) for score in self._scores])
        return np.asarray(np.max(highest, axis=0, initial=0))


def _warn_if_rough(options: EnhancementOptions, fwhm_steps: float, steps: str) -> None:
    if options.is_analytic and round(fwhm_steps, 1) < _MIN_FWHM_STEPS:
        warn(
            "too-rough",
            f"The field is too rough for random field theory (a FWHM of {fwhm_steps:.1f} {steps}, "
            "where it "
            f"assumes {_MIN_FWHM_STEPS:g} or more), so the analytic p-values are approximate. Those from "
            "resampling the subjects' images do not rest on that theory: report them if you can.",
        )


def _score_box(z: Map, smoothness: Smoothness | None, options: EnhancementOptions, threads: int) -> Map:
    if options.needs_smoothness:
        _warn_if_rough(
            options, Smoothness.from_dlh(require_smoothness(smoothness).dlh).fwhm_voxels[0], "voxels"
        )
    return _Scoring(options, smoothness, Lattice(options.connectivity)).maps(z, threads)[0]
