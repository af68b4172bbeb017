"""The largest of several contrasts' p-values, where their signs agree: the test of a conjunction."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.types import Map, Mask
from ptfce_bids.inference.correction import Corrected, benjamini_hochberg


def agree_in_sign(statistics: ArrayLike) -> Mask:
    """The points where ``statistics``, of shape (components, points), are all above 0 or all below."""
    signs = np.sign(statistics)
    return np.asarray(np.abs(signs.sum(axis=0)) == len(signs))


def weakest_of(values: Sequence[Any] | NDArray[Any], weakest: NDArray[np.intp]) -> NDArray[Any]:
    """From ``values`` of shape (components, ..., points), each point's in the component ``weakest``."""
    stacked = np.asarray(values)
    return np.take_along_axis(stacked, np.broadcast_to(weakest, (1, *stacked.shape[1:])), axis=0).squeeze(0)


def conjoin_corrected(components: Sequence[Corrected], agrees: Mask, alpha: float) -> Corrected:
    """The p-values of a conjunction. They are 1 outside ``agrees``, where its components' signs differ."""

    def largest_p(maps: Sequence[Map | None]) -> Map | None:
        given = [one for one in maps if one is not None]
        return np.where(agrees, np.min(given, axis=0), 0) if given else None

    def strictest(thresholds: Sequence[float | None]) -> float | None:
        return None if None in thresholds else max(one or 0.0 for one in thresholds)

    def n_significant(neg_log10_p: Map | None) -> int | None:
        return None if neg_log10_p is None else int(np.sum(neg_log10_p >= -math.log10(alpha)))

    uncorrected = largest_p([one.uncorrected for one in components])
    fwe_analytic = largest_p([one.fwe_analytic for one in components])
    # What two lists of discoveries share may be mostly false, so that rate is controlled afresh.
    fdr = None
    if uncorrected is not None:
        fdr = benjamini_hochberg(uncorrected.astype(np.float64)).astype(np.float32)
    return Corrected(
        significant=agrees & np.all([one.significant for one in components], axis=0),
        uncorrected=uncorrected,
        fdr=fdr,
        fwe_analytic=fwe_analytic,
        fwe_permutation=largest_p([one.fwe_permutation for one in components]),
        n_significant_analytic=n_significant(fwe_analytic),
        n_significant_fdr=n_significant(fdr),
        analytic_threshold_z=strictest([one.analytic_threshold_z for one in components]),
        permutation_threshold=strictest([one.permutation_threshold for one in components]),
    )
