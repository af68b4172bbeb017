"""Which resampling makes a contrast's null, and what the result then rests on.

Sign flips keep each row's own variance, so they serve by default. They need a large enough effective sample,
and they lose the errors' skew, which matters if it is unbalanced. A permutation then checks them.
docs/validation.md has the simulations behind the limits here.
"""

import math
from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.types import Codes
from ptfce_bids.inference.linear.hypotheses import Hypothesis
from ptfce_bids.inference.resampling.balance import effective_rows, is_unbalanced, smallest_group
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED, permutation_or_flips

LEAST_SAFE_GROUP = 8
LEAST_SAFE_ROWS = 3  # in effect; above it, checking by permutation only makes the test too strict
_MIN_FLIPPED_GROUP = 3  # the flips of fewer keep their effect half of the time
_HIGH_LEVERAGE = 0.3
_TIED_CORRELATION = 0.45
_MAX_TIED_SHARE = 0.1
_WHOLE_SIDE = 2 / 3  # of the weights of one sign; a cell of a 2 × 2 design has at most half
_BETWEEN_UNITS = 0.9  # of a contrast, for permuting the units' means to test it


@dataclass(frozen=True)
class Schemes:
    """How a contrast is resampled, and the facts of the design that decided it."""

    names: tuple[str, ...]  # one, or two of which the stricter decides
    can_permute: bool = False  # single rows; if not, the rest is not judged
    least_p: float = 0.0  # that a group of one or two can support, however the covariates are shuffled
    smallest_group: int = LEAST_SAFE_GROUP  # that carries the contrast, counted up to a safe size
    effective_rows: float = math.inf
    has_tied_rows: bool = False  # a mean for each pair makes their residuals mirror images

    @property
    def has_few_rows(self) -> bool:
        return self.smallest_group < LEAST_SAFE_GROUP or self.effective_rows < LEAST_SAFE_ROWS


def choose_schemes(
    hypothesis: Hypothesis, groups: Codes | None, asked: str, *, has_units: bool, blocks: Codes | None
) -> Schemes:
    """Choose how a contrast is resampled.

    Parameters
    ----------
    hypothesis : Hypothesis
    groups : array of shape (rows,), or None
        Each row's group, if the contrast compares the means of groups.
    asked : {"auto", "flip", "permute"}
    has_units : bool
        Whether some rows belong together.
    blocks : array of shape (rows,), or None
        The sets of rows within which they may be permuted.
    """
    if has_units or permutation_or_flips(hypothesis, blocks) != PERMUTATIONS:
        is_checked = asked != "flip" and has_units and _compares_unbalanced_units(hypothesis)
        return Schemes((FLIPS, SCALED) if is_checked else (FLIPS,))
    lone = _lone_group(hypothesis, groups)
    small = smallest_group(hypothesis, LEAST_SAFE_GROUP)
    size = lone or (LEAST_SAFE_GROUP if small is None else len(small))
    rows = effective_rows(hypothesis)
    has_tied_rows = _has_tied_rows(hypothesis)
    is_chosen_here = asked == "auto" and blocks is None
    names: tuple[str, ...]
    if asked == "flip":
        names = (FLIPS,)
    elif lone or not is_chosen_here:
        names = (PERMUTATIONS,)
    elif has_tied_rows:
        names = (FLIPS, PERMUTATIONS)
    elif is_unbalanced(hypothesis.tested):
        names = (FLIPS, SCALED)
    elif size < LEAST_SAFE_GROUP or rows < LEAST_SAFE_ROWS:
        names = (FLIPS, PERMUTATIONS)
    else:
        names = (FLIPS,)
    # One patient among 16 can be only 16 people.
    least_p = 1 / math.comb(len(hypothesis.tested), lone) if lone and is_chosen_here else 0.0
    return Schemes(names, True, least_p, size, rows, has_tied_rows)


def _compares_unbalanced_units(hypothesis: Hypothesis) -> bool:
    weights = hypothesis.between_units(hypothesis.tested)
    return bool(
        np.sum(weights**2) > _BETWEEN_UNITS * hypothesis.rank
        and permutation_or_flips(hypothesis, None) == PERMUTATIONS
        and is_unbalanced(weights)
    )


def _lone_group(hypothesis: Hypothesis, groups: Codes | None) -> int:
    """The size of a group that is one side of the comparison, and too small to flip; 0 if there is none.

    Within a group, the weights that adjust for covariates add up to 0. So the groups' totals are the
    comparison itself, however unusual a patient's age or head size is.
    """
    if hypothesis.rank > 1:
        return 0
    weights = hypothesis.tested[:, 0]
    if groups is None:  # no column marks the groups, so each row's weight must do
        found = smallest_group(hypothesis, _MIN_FLIPPED_GROUP)
        if found is None:
            return 0
        groups = np.arange(len(weights))
        groups[found] = found[0]
    totals = np.abs(np.bincount(groups, weights))
    sizes = np.bincount(groups)
    is_lone = (sizes < _MIN_FLIPPED_GROUP) & (totals > _WHOLE_SIDE * totals.sum() / 2)
    return int(sizes[is_lone].min()) if is_lone.any() else 0


def _has_tied_rows(hypothesis: Hypothesis) -> bool:
    leverages = (hypothesis.nuisance**2).sum(axis=1)
    high = (leverages > _HIGH_LEVERAGE) & (leverages < 1 - 1e-9)
    scaled = hypothesis.nuisance[high] / np.sqrt(1 - leverages[high, np.newaxis])
    correlations = np.abs(scaled @ scaled.T) * (1 - np.eye(len(scaled)))
    tied = (correlations > _TIED_CORRELATION).any(axis=1)
    return bool(np.sum(hypothesis.tested[high][tied] ** 2) > _MAX_TIED_SHARE * hypothesis.rank)
