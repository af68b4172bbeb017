"""Correction for multiple comparisons: from scores to family-wise p-values and the false discovery rate.

Maps hold -log10 p.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError, UsageError, require_choice
from ptfce_bids.core.methods import METHODS, EnhancementOptions
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.distributions import neg_log10_p
from ptfce_bids.inference.domains.random_fields import log_expected_clusters
from ptfce_bids.inference.domains.smoothness import Smoothness, require_smoothness

if TYPE_CHECKING:
    from ptfce_bids.inference.resampling.permutation import NullDistribution

_TIE = 1e-5  # scores this close, relatively, differ only by the rounding of float32
_SAME_LABELLING = 1e-2
# In the combined test, the members that weigh clusters often agree, and would together outvote the voxel.
CLUSTER_FACTOR = 1.75
_Z_OF_95_PERCENT = 1.959963984540054
_MIN_GRF_Z = 2.0  # the Euler characteristic approximates no probability below this


@dataclass(frozen=True)
class Familywise:
    """One test by resampling. With several members, its score is -log10 of the least of their p-values."""

    score: Floats64  # of each point, in the tested tail
    maxima: Floats64  # of each resample, on the same scale
    p: Floats64
    significant: Mask
    threshold: float | None  # scores above it are significant; None if none can be
    significant_by_member: Mask  # (members, points): where that member alone passes the threshold


@dataclass(frozen=True)
class Corrected:
    """Vectors of -log10 p, over the domain. What does not apply to the method or the run is None."""

    significant: Mask  # by the headline test: p <= alpha
    uncorrected: Map | None = None
    fdr: Map | None = None
    fwe_analytic: Map | None = None
    fwe_permutation: Map | None = None
    n_significant_analytic: int | None = None
    n_significant_fdr: int | None = None
    analytic_threshold_z: float | None = None
    permutation_threshold: float | None = None  # scores above it are significant; None if none can be
    analytic_false_positive_rate: float | None = None  # the share of relabellings that pass that threshold
    analytic_false_positive_interval: tuple[float, float] | None = None  # Wilson, 95%
    resampled: Familywise | None = None  # the test by resampling; of two, the one with the higher threshold

    @property
    def headline(self) -> Map | None:
        return self.fwe_analytic if self.fwe_permutation is None else self.fwe_permutation


def correct(
    score: ArrayLike,
    smoothness: Smoothness | None,
    enhancement: EnhancementOptions,
    *nulls: "NullDistribution | None",
    alpha: float,
    fwe: str,
    joint_maxima: Mapping[str, Floats64] | None = None,
    families: int = 1,
    total_size: float | None = None,
) -> Corrected:
    """Correct scores for their number: analytically where the method allows, and by resampling.

    Parameters
    ----------
    score : array_like of shape (members, points) or (points,)
    smoothness : Smoothness or None
        Only ``fwe="grf"`` needs it.
    enhancement : EnhancementOptions
        The method that made the scores.
    *nulls : NullDistribution or None
        Of several, the strictest decides at each point.
    alpha : float
    fwe : {"bonferroni", "grf"}
        The analytic correction.
    joint_maxima : mapping, optional
        To correct over contrasts: for each scheme, each resample's highest scores over all of them.
    families : int, default 1
        Alpha is divided among so many sets of contrasts that share no resamples.
    total_size : float, optional
        The domain's size, where that is not the number of its points.

    Returns
    -------
    Corrected
    """
    require_choice("FWE correction", fwe, ("bonferroni", "grf"))
    if not 0 < alpha < 1:
        raise UsageError(f"Alpha must lie between 0 and 1, not {alpha}.")
    scores = np.atleast_2d(np.asarray(score, np.float32))
    if not np.isfinite(scores).all():
        raise DataError("The score map holds NaN or infinity inside the mask.")
    result = Corrected(np.zeros(scores.shape[1], bool))
    if enhancement.is_analytic:
        field = require_smoothness(smoothness) if fwe == "grf" else None
        result = _analytic(scores[0], field, total_size or scores.shape[1], enhancement, alpha)
    if not (given := [null for null in nulls if null is not None]):
        return result
    tested = in_tested_tail(scores, enhancement)
    factors = [1 if METHODS[member].is_pointwise else CLUSTER_FACTOR for member in enhancement.members]
    tests = [
        _familywise(
            tested,
            (joint_maxima or {}).get(null.scheme, with_ties_at_peak(null.maxima, tested)),
            alpha,
            families,
            factors,
        )
        for null in given
    ]
    return _with_analytic_check(
        _with_strictest(result, tests, max(null.least_p for null in given), alpha), given[0].maxima
    )


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    """The 95% Wilson score interval of a binomial proportion."""
    if not 0 <= hits <= trials or trials < 1:
        raise UsageError(f"There is no proportion of {hits} in {trials} trials.")
    z = _Z_OF_95_PERCENT
    centre = (hits + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(hits * (trials - hits) / trials + z * z / 4) / (trials + z * z)
    return (centre - half if hits else 0.0, centre + half if hits < trials else 1.0)


def in_tested_tail(scores: Map, enhancement: EnhancementOptions) -> Floats64:
    """The scores with each tested tail turned positive."""
    return np.asarray(np.max([sign * scores for sign in enhancement.signs], axis=0), np.float64)


def with_ties_at_peak(maxima: Floats64, scores: Floats64 | Map) -> Floats64:
    """Set the maxima of the true labelling and its mirror images to the map's own peak.

    They are that peak by another route. On a grid, rounding can carry a voxel across a level, so the two may
    differ by more than a tie.

    Parameters
    ----------
    maxima : array of shape (resamples,) or (resamples, members)
        The true labelling comes first.
    scores : array of shape (members, points)
        As `in_tested_tail` gives them.

    Returns
    -------
    array of shape (resamples, members)
    """
    maxima = maxima.reshape(len(maxima), -1)
    peaks = scores.max(axis=1).astype(np.float64)
    same = np.isclose(maxima[0], peaks, rtol=_SAME_LABELLING, atol=0)
    return np.where(same & np.isclose(maxima, maxima[0], rtol=_TIE, atol=0), peaks, maxima)


def _analytic(
    z: Map, field: Smoothness | None, size: float, enhancement: EnhancementOptions, alpha: float
) -> Corrected:
    """Correct enhanced Z by random field theory, or without a ``field`` by Bonferroni."""

    def uncorrected_of(values: Map) -> Floats64:
        return neg_log10_p(values, np.ones(values.shape, bool), enhancement.tail).astype(np.float64)

    def familywise_of(values: Map) -> Floats64:
        if field is None:
            return (uncorrected_of(values) - math.log10(z.size)).clip(min=0)
        by_field = _random_field(in_tested_tail(values, enhancement), size * len(enhancement.signs), field)
        return np.minimum(by_field, uncorrected_of(values))  # in a tiny mask, never below the voxel's own p

    level = -math.log10(alpha)
    uncorrected = uncorrected_of(z)
    corrected = familywise_of(z)
    fdr = benjamini_hochberg(uncorrected)
    significant = corrected >= level
    sign = enhancement.signs[0]
    return Corrected(
        significant,
        uncorrected=uncorrected.astype(np.float32),
        fdr=fdr.astype(np.float32),
        fwe_analytic=corrected.astype(np.float32),
        n_significant_analytic=int(significant.sum()),
        n_significant_fdr=int(np.sum(fdr >= level)),
        analytic_threshold_z=_least_significant_z(
            lambda h: familywise_of(np.array([sign * h], np.float32))[0] >= level
        ),
    )


def _random_field(z: Floats64, size: float, field: Smoothness) -> Floats64:
    """-log10 of the expected Euler characteristic above z, in so many voxels or mm²."""
    log_expected = log_expected_clusters(z.clip(min=_MIN_GRF_Z), size * field.dlh, field.dimensions)
    return np.where(z >= _MIN_GRF_Z, -log_expected / math.log(10), 0).clip(min=0)


def _least_significant_z(is_significant: Callable[[float], bool]) -> float:
    """The least significant Z, by bisection; no alpha that a float can hold needs more than 64."""
    low = 0.0
    high = 64.0
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (low, middle) if is_significant(middle) else (middle, high)
    return high


def benjamini_hochberg(neg_logs: Floats64) -> Floats64:
    """Adjust a vector of -log10 p for the false discovery rate."""
    order = np.argsort(neg_logs)  # from the greatest p, whose rank is the number of voxels
    ranks = np.arange(order.size, 0, -1)
    adjusted = np.empty_like(neg_logs)
    adjusted[order] = np.maximum.accumulate(neg_logs[order] + np.log10(ranks / order.size))
    return adjusted


def _familywise(
    scores: Floats64, maxima: Floats64, alpha: float, families: int = 1, factors: Sequence[float] = (1,)
) -> Familywise:
    """Test ``scores`` (members, points) against ``maxima`` (resamples, members), the true labelling's first.

    Several members' p-values are multiplied by their ``factors``, and the least is corrected by its own null.
    Ties count against a finding, so few resamples make the test strict, never liberal. Alpha is shared among
    ``families`` of resamples.
    """
    total = len(maxima)
    if len(scores) > 1:
        members = list(maxima.T)
        weighted = total / np.reshape(factors, (-1, 1))
        scores = np.log10(weighted / np.array([*map(_at_least, members, scores)]))
        maxima = np.log10(weighted / np.array([*map(_at_least, members, members)])).T
    score = scores.max(axis=0)
    highest = maxima.max(axis=1)
    at_least = _at_least(highest, score)
    allowed = min(math.floor(alpha / families * total + 1e-9), total - 1)  # 0.29 * 100 is 28.999...
    threshold = float(np.sort(highest)[-1 - allowed] * (1 + _TIE))
    return Familywise(
        score,
        highest,
        np.minimum(families * at_least / total, 1),
        at_least <= allowed,
        threshold if allowed else None,
        (scores > threshold) & (at_least <= allowed),
    )


def _at_least(maxima: Floats64, scores: Floats64) -> NDArray[np.intp]:
    """How many of the maxima reach each score; the true labelling always counts."""
    return (maxima.size - np.searchsorted(np.sort(maxima) * (1 + _TIE), scores)).clip(min=1)


def _with_strictest(
    result: Corrected, tests: Sequence[Familywise], least_p: float, alpha: float
) -> Corrected:
    strictest = max(tests, key=lambda test: math.inf if test.threshold is None else test.threshold)
    significant = np.logical_and.reduce([test.significant for test in tests]) & (
        least_p <= alpha * (1 + 1e-9)
    )
    return replace(
        result,
        significant=significant,
        fwe_permutation=np.log10(1 / np.max([test.p for test in tests], axis=0).clip(min=least_p)).astype(
            np.float32
        ),
        permutation_threshold=strictest.threshold,
        resampled=replace(strictest, significant_by_member=strictest.significant_by_member & significant),
    )


def _with_analytic_check(result: Corrected, maxima: Floats64) -> Corrected:
    if result.analytic_threshold_z is None or len(maxima) == 1:
        return result
    hits = int(np.sum(maxima[1:] >= result.analytic_threshold_z))  # the true labelling may hold a true effect
    return replace(
        result,
        analytic_false_positive_rate=hits / (len(maxima) - 1),
        analytic_false_positive_interval=wilson_interval(hits, len(maxima) - 1),
    )
