"""The list of checks. Each is given the `Evidence`, and yields nothing where it lacks what it needs."""

from collections.abc import Callable, Iterable

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.diagnostics import acquisition, assumptions, findings, identity, robustness, scan_warnings
from ptfce_bids.diagnostics.evidence import Evidence

CHECKS: tuple[Callable[[Evidence], Iterable[Diagnostic]], ...] = (
    scan_warnings.check_scans,
    acquisition.check_acquisition,
    identity.check_identity,
    assumptions.check_least_p,
    assumptions.check_units,
    assumptions.check_tied_rows,
    assumptions.check_equal_variance,
    assumptions.check_group_size,
    findings.check_head_size,
    findings.check_global_intensity,
    findings.check_influence,
    robustness.check_robustness,
    findings.check_outliers,
)


def diagnose(evidence: Evidence, earlier: Iterable[Diagnostic] = ()) -> list[Diagnostic]:
    """Run every check.

    Parameters
    ----------
    evidence : Evidence
    earlier : iterable of Diagnostic
        The warnings that came while the images were read and tested.

    Returns
    -------
    list of Diagnostic
        Those of the design, the ``earlier`` ones, and the checks'. What concerns a contrast that the user did
        not ask for is only a note.
    """
    design = evidence.design
    found = [*design.warnings, *earlier]
    for check in CHECKS:
        found += check(evidence)
    return [one.as_note() if one.contrast in design.unrequested else one for one in found]
