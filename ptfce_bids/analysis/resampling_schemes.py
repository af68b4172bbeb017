"""Which resampling makes each contrast's null, and what the result then rests on.

Sign flips keep each row's own spread, so they serve by default. They need enough rows to carry the contrast,
and they lose the errors' skew, which matters if it is lopsided. A permutation then checks them.
docs/validation.md has the simulations behind the limits here.
"""

import math
from collections.abc import Mapping

import numpy as np

from ptfce_bids.analysis.heteroscedasticity import describe_spread
from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import ContrastSummary, Heteroscedasticity
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.linear.hypotheses import Hypothesis
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, hypothesis_of
from ptfce_bids.inference.resampling.balance import effective_rows, is_lopsided, smallest_group, unit_weights
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED, permutation_or_flips

_LEAST_SAFE_GROUP = 8
_LEAST_SCALED_GROUP = 5  # scaled permutation holds the rate for it, even if it varies more
_LEAST_FLIPPED_GROUP = 3  # the flips of fewer keep their effect half of the time
_LEAST_SAFE_ROWS = 3  # in effect; above it, checking by permutation only makes the test too strict
_HIGH_LEVERAGE, _TIED_CORRELATION, _MOST_TIED_SHARE = 0.3, 0.45, 0.1
_WHOLE_SIDE = 2 / 3  # of the weights of one sign; a cell of a 2 × 2 design has at most half
_BETWEEN_UNITS = 0.9  # of a contrast, for permuting the units' means to test it
_LEAST_SAFE_UNITS = 4  # in effect, and as the sandwich's degrees of freedom


def hypothesis_for(design: Design, contrast: Contrast) -> Hypothesis:
    """What a contrast of the design tests. A refusal names the contrast."""
    try:
        return hypothesis_of(design.matrix, contrast.weights, design.units, contrast.within)
    except DataError as error:
        raise DataError(f"Cannot test '{contrast.name}'. {error}") from error


def choose_schemes(design: Design, contrast: Contrast, asked: str) -> tuple[str, ...]:
    """Choose how a contrast is resampled: by one scheme, or by two of which the stricter decides."""
    hypothesis = hypothesis_for(design, contrast)
    if asked == "flip":
        return (FLIPS,)
    if not _can_permute(design, hypothesis):
        return (FLIPS, SCALED) if _compares_lopsided_units(design, hypothesis) else (FLIPS,)
    if asked == "permute" or design.blocks is not None or _lone_group(hypothesis):
        return (PERMUTATIONS,)
    if _has_tied_rows(hypothesis):
        return FLIPS, PERMUTATIONS
    if is_lopsided(hypothesis.tested):
        return FLIPS, SCALED
    if _group_size(hypothesis) < _LEAST_SAFE_GROUP or effective_rows(hypothesis) < _LEAST_SAFE_ROWS:
        return FLIPS, PERMUTATIONS
    return (FLIPS,)


def require_flips(schemes: Mapping[str, tuple[str, ...]], design: Design, asked: str) -> None:
    """Refuse gaps with permutation alone, which would move a value to a row that has none."""
    for name in (name for name, own in schemes.items() if FLIPS not in own):
        cause = "it rests on a group of one or two" if design.blocks is None else "of --blocks"
        raise UsageError(
            f"--missing fit needs sign flips, but '{name}' is tested by permutation, because "
            f"{'of --resampling permute' if asked == 'permute' else cause}. Use --missing drop, which tests "
            "only where every image has data, or else --resampling flip."
        )


def least_attainable_p(design: Design, contrast: Contrast) -> float:
    """The least p that permuting a tiny group can support; 0 for a larger one.

    One patient among 16 can be only 16 people, however many ways there are to shuffle the covariates.
    """
    size = _lone_group(hypothesis_for(design, contrast))
    return 1 / math.comb(len(design.matrix), size) if size else 0.0


def warn_of_assumptions(
    design: Design, contrast: Contrast, found: ContrastSummary, options: AnalysisOptions
) -> None:
    """Say where the test that was used may miss its error rate, or could never find anything."""
    hypothesis, name = hypothesis_for(design, contrast), contrast.name
    if found.least_p and found.least_p > options.alpha * (1 + 1e-9):
        limited = found.least_p > 1 / options.permutations and not options.correct_contrasts
        warn(
            "least-p",
            f"The test of '{name}' can give no p below {found.least_p:.2g}, so nothing can be "
            f"significant at {options.alpha:g}, however large the effect. "
            + (
                "The design allows no more: it needs more subjects."
                if limited or found.exhaustive
                else "Ask for more --permutations."
            ),
            serious=True,
        )
    if isinstance(hypothesis, ClusterRobustHypothesis):
        _check_units(name, hypothesis)
    elif _can_permute(design, hypothesis):
        unequal = [spread for spread in found.spread if spread.differs]
        if options.resampling == "permute" or design.blocks is not None:
            _check_spread(name, unequal)
        elif found.permutation_scheme == FLIPS and _has_tied_rows(hypothesis):
            warn(
                "paired-means",
                "The model has a mean for each pair or small set of rows, and flipping their signs one "
                f"by one gives far too many false positives for '{name}'. Take that term out of the "
                "formula, and name its column with --unit.",
                serious=True,
            )
        else:
            _check_support(name, _group_size(hypothesis), effective_rows(hypothesis), found, unequal)


def _can_permute(design: Design, hypothesis: Hypothesis) -> bool:
    return design.units is None and permutation_or_flips(hypothesis, design.blocks) == PERMUTATIONS


def _compares_lopsided_units(design: Design, hypothesis: Hypothesis) -> bool:
    weights = unit_weights(hypothesis)
    return bool(
        design.units is not None
        and np.sum(weights**2) > _BETWEEN_UNITS * hypothesis.rank
        and permutation_or_flips(hypothesis, None) == PERMUTATIONS
        and is_lopsided(weights)
    )


def _check_spread(name: str, unequal: list[Heteroscedasticity]) -> None:
    for spread in unequal:
        warn(
            "unequal-spread",
            f"'{name}' is tested by permutation, which assumes equal spread, but "
            f"{describe_spread(spread)}. False positives may be far more or less common than alpha. The "
            "default test allows for that: leave out --resampling permute. In place of --blocks, put a "
            "site in the formula, or name families with --unit.",
            serious=True,
        )


def _check_support(
    name: str, group: int, rows: float, found: ContrastSummary, unequal: list[Heteroscedasticity]
) -> None:
    if group >= _LEAST_SAFE_GROUP and rows >= _LEAST_SAFE_ROWS:
        return
    few = (
        f"a group of only {group}"
        if group < _LEAST_SAFE_GROUP
        else "one or two subjects whose values are extreme"
    )
    seen = "".join(f" Here {describe_spread(spread)}." for spread in unequal)
    if found.permutation_scheme == FLIPS:
        warn(
            "small-group",
            f"'{name}' rests on {few}, for which sign flips can give too many false positives, or miss a "
            "clear effect. Use --resampling auto, which checks them by permutation.",
            serious=True,
        )
    elif found.permutation_scheme == PERMUTATIONS:
        warn(
            "small-group",
            f"'{name}' rests on {few}, too few for sign flips, so it is tested by permutation. That "
            "assumes equal spread: that without an effect they would vary no more than the others. A "
            f"noisy or badly aligned scan can pass for a finding.{seen} Look at their images, and state "
            "the assumption.",
            serious=True,
        )
    elif SCALED in (found.permutation_scheme or ""):
        warn(
            "small-group",
            f"'{name}' rests on {few}, so a finding must pass both sign flips and scaled permutation. "
            "That assumes that those subjects differ from the others in spread at most, and alike "
            f"throughout the brain.{seen} Look at their images, and state the assumption.",
            serious=bool(unequal) and (group < _LEAST_SCALED_GROUP or rows < _LEAST_SAFE_ROWS),
        )
    else:
        warn(
            "small-group",
            f"'{name}' rests on {few}, so a finding must pass both sign flips and permutation. That "
            "holds the error rate if the spread is equal. If those subjects vary more, it assumes that "
            "their errors are symmetric, and false positives can be somewhat more common than "
            f"alpha.{seen} State the assumption, or add subjects.",
            serious=bool(unequal),
        )


def _group_size(hypothesis: Hypothesis) -> int:
    """The size of the smallest group that carries the contrast, counted up to a safe one."""
    group = smallest_group(hypothesis, _LEAST_SAFE_GROUP)
    return _LEAST_SAFE_GROUP if group is None else len(group)


def _lone_group(hypothesis: Hypothesis) -> int:
    """The size of a group that is one side of the comparison, and too small to flip; 0 if there is none."""
    group = smallest_group(hypothesis, _LEAST_FLIPPED_GROUP) if hypothesis.rank == 1 else None
    if group is None:
        return 0
    weights = hypothesis.tested[:, 0]
    return len(group) if abs(weights[group].sum()) > _WHOLE_SIDE * np.abs(weights).sum() / 2 else 0


def _has_tied_rows(hypothesis: Hypothesis) -> bool:
    """Whether a mean for each pair makes residuals mirror images, which must not be flipped apart."""
    leverages = (hypothesis.nuisance**2).sum(axis=1)
    high = (leverages > _HIGH_LEVERAGE) & (leverages < 1 - 1e-9)
    scaled = hypothesis.nuisance[high] / np.sqrt(1 - leverages[high, np.newaxis])
    correlations = np.abs(scaled @ scaled.T) * (1 - np.eye(len(scaled)))
    tied = (correlations > _TIED_CORRELATION).any(axis=1)
    return bool(np.sum(hypothesis.tested[high][tied] ** 2) > _MOST_TIED_SHARE * hypothesis.rank)


def _check_units(name: str, hypothesis: ClusterRobustHypothesis) -> None:
    shares = np.bincount(hypothesis.units, (hypothesis.tested**2).sum(axis=1)) / hypothesis.rank
    if hypothesis.dof < _LEAST_SAFE_UNITS or 1 / np.sum(shares**2) < _LEAST_SAFE_UNITS:
        warn(
            "few-units",
            f"'{name}' rests on very few independent units (in effect {1 / np.sum(shares**2):.0f}; "
            f"{hypothesis.dof:.1f} degrees of freedom). Its test assumes that their errors are "
            "symmetric, and may not hold the error rate. Only more units can mend that: treat a "
            "finding as tentative.",
            serious=True,
        )
