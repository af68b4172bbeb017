"""The check of how the scans were acquired: whether a stated difference goes with a tested term."""

from collections.abc import Iterator

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.diagnostics.evidence import Evidence

_MAX_VALUES = 3  # of a field, in a warning


def check_acquisition(evidence: Evidence) -> Iterator[Diagnostic]:
    """One serious warning for each such term, whatever was found: a difference can also hide an effect."""
    for name, finding in evidence.findings.items():
        stated = [one for one in finding.robustness.confounders if one.stated and one.association.goes_with]
        if not stated:
            continue
        stated.sort(key=lambda one: -one.association.correlation)
        fields = (
            f"{field} ({' or '.join(values) if len(values) <= _MAX_VALUES else f'{len(values)} values'})"
            for one in stated
            for field, values in one.stated.items()
        )
        yield Diagnostic(
            "acquisition-differs",
            f"How the scans were acquired goes with '{name}' (r = {stated[0].association.correlation:.2f}), "
            f"by their names, headers or sidecars: {listing(fields)}. That can pass for an effect, or hide "
            "one. Compare scans that were made alike, or put that difference in the table and the formula.",
            serious=True,
            contrast=name,
        )
