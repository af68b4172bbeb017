"""Checks of what a contrast's resampling assumes: where it may miss its error rate, or never find anything.

docs/validation.md has the simulations behind the limits here.
"""

from collections.abc import Iterator

import numpy as np

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.diagnostics.evidence import Evidence
from ptfce_bids.diagnostics.heteroscedasticity import describe_sd_ratio
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED
from ptfce_bids.inference.resampling.schemes import LEAST_SAFE_GROUP, LEAST_SAFE_ROWS, Schemes

_MIN_SCALED_GROUP = 5  # scaled permutation holds the rate for it, even if it varies more
_MIN_SAFE_UNITS = 4  # in effect, and as the sandwich's degrees of freedom


def check_least_p(evidence: Evidence) -> Iterator[Diagnostic]:
    """A test whose resamples cannot reach alpha."""
    options = evidence.options
    for name, finding in evidence.tested_findings.items():
        least_p = finding.summary.least_p
        if not least_p or least_p <= options.alpha * (1 + 1e-9):
            continue
        is_limited = least_p > 1 / options.permutations and not options.correct_contrasts
        remedy = "Ask for more --permutations."
        if is_limited or finding.summary.exhaustive:
            remedy = "The design allows no more: it needs more subjects."
        yield Diagnostic(
            "least-p",
            f"The test of '{name}' can give no p below {least_p:.2g}, so nothing can be "
            f"significant at {options.alpha:g}, however large the effect. {remedy}",
            serious=True,
            contrast=name,
        )


def check_units(evidence: Evidence) -> Iterator[Diagnostic]:
    """A contrast that rests on too few families or subjects, however many scans they have."""
    if evidence.design.units is None or not evidence.options.permutations:
        return
    for name, test in evidence.tests.items():
        hypothesis = test.hypothesis
        shares = np.bincount(hypothesis.units, np.square(hypothesis.tested).sum(axis=1)) / hypothesis.rank
        effective_units = 1 / np.sum(shares**2)
        if min(hypothesis.dof, effective_units) < _MIN_SAFE_UNITS:
            yield Diagnostic(
                "few-units",
                f"'{name}' rests on very few independent units (in effect {effective_units:.0f}; "
                f"{hypothesis.dof:.1f} degrees of freedom). Its test assumes that their errors are "
                "symmetric, and may not hold the error rate. Only more units can mend that: treat a "
                "finding as tentative.",
                serious=True,
                contrast=name,
            )


def check_tied_rows(evidence: Evidence) -> Iterator[Diagnostic]:
    """Sign flips of single rows, where a mean for each pair makes their residuals mirror images."""
    for name, test in evidence.tests.items():
        if evidence.options.permutations and _flips_tied_rows(test.schemes):
            yield Diagnostic(
                "paired-means",
                "The model has a mean for each pair or small set of rows, and flipping their signs one "
                f"by one gives far too many false positives for '{name}'. Take that term out of the "
                "formula, and name its column with --unit.",
                serious=True,
                contrast=name,
            )


def check_equal_variance(evidence: Evidence) -> Iterator[Diagnostic]:
    """A permutation that the user asked for, of rows that differ in variance."""
    if not evidence.options.permutations or not _asks_for_permutation(evidence):
        return
    for name, finding in evidence.tested_findings.items():
        for spread in finding.summary.spread:
            if spread.differs and evidence.tests[name].schemes.can_permute:
                yield Diagnostic(
                    "unequal-spread",
                    f"'{name}' is tested by permutation, which assumes equal variance, but "
                    f"{describe_sd_ratio(spread)}. False positives may be far more or less common than "
                    "alpha. The default test allows for that: leave out --resampling permute. In place of "
                    "--blocks, put a site in the formula, or name families with --unit.",
                    serious=True,
                    contrast=name,
                )


def check_group_size(evidence: Evidence) -> Iterator[Diagnostic]:
    """A contrast that rests on a small group, and what its test then assumes."""
    if not evidence.options.permutations or _asks_for_permutation(evidence):
        return
    for name, finding in evidence.tested_findings.items():
        schemes = evidence.tests[name].schemes
        if not schemes.has_few_rows or _flips_tied_rows(schemes):
            continue
        few = "one or two subjects whose values are extreme"
        if schemes.smallest_group < LEAST_SAFE_GROUP:
            few = f"a group of only {schemes.smallest_group}"
        unequal = (spread for spread in finding.summary.spread if spread.differs)
        seen = "".join(f" Here {describe_sd_ratio(spread)}." for spread in unequal)
        consequence, serious = _assumption(schemes, seen)
        if schemes.smallest_group == 1 and evidence.design.centred is not None:
            consequence += " To compare one patient with controls, --reference is the better test."
        yield Diagnostic(
            "small-group", f"'{name}' rests on {few}, {consequence}", serious=serious, contrast=name
        )


def _assumption(schemes: Schemes, seen: str) -> tuple[str, bool]:
    """What a small group's test assumes, and whether that is serious. ``seen`` is any unequal variance."""
    if schemes.names == (FLIPS,):
        return (
            "for which sign flips can give too many false positives, or miss a clear effect. Use "
            "--resampling auto, which checks them by permutation."
        ), True
    if schemes.names == (PERMUTATIONS,):
        return (
            "too few for sign flips, so it is tested by permutation. That assumes equal variance: that "
            "without an effect they would vary no more than the others. A noisy or badly aligned scan can "
            f"pass for a finding.{seen} Look at their images, and state the assumption."
        ), True
    if SCALED in schemes.names:
        is_tiny = schemes.smallest_group < _MIN_SCALED_GROUP or schemes.effective_rows < LEAST_SAFE_ROWS
        return (
            "so a finding must pass both sign flips and scaled permutation. That assumes that those subjects "
            f"differ from the others in variance at most, and alike throughout the brain.{seen} Look at "
            "their images, and state the assumption."
        ), bool(seen) and is_tiny
    return (
        "so a finding must pass both sign flips and permutation. That holds the error rate if the variance "
        "is equal. If those subjects vary more, it assumes that their errors are symmetric, and false "
        f"positives can be somewhat more common than alpha.{seen} State the assumption, or add subjects."
    ), bool(seen)


def _asks_for_permutation(evidence: Evidence) -> bool:
    return evidence.options.resampling == "permute" or evidence.design.blocks is not None


def _flips_tied_rows(schemes: Schemes) -> bool:
    return schemes.names == (FLIPS,) and schemes.has_tied_rows
