"""Whether the controls are enough, and whether a patient is like them in what is not disease.

A rank among the controls is a p only for a person who could have been one of them.
"""

from collections.abc import Iterator, Mapping, Sequence

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.design.model import Design, Patient
from ptfce_bids.design.roles import MEASURED_HEAD_SIZE
from ptfce_bids.design.variables import Value
from ptfce_bids.inference.single_case import controls_needed
from ptfce_bids.io.protocols import UNSTATED

# A healthy person is the oldest or youngest of n + 1 by chance, but seldom by this share of their range.
_FAR_OUTSIDE = 0.1
_ROLE_WORDS = {"age": "age", "head_size": "head size"}
_IDLE_OPTIONS = ("permutations", "resampling", "seed", "fwe", "estimate")
_MERE_NUMBERING = ("run-", "ses-")
_QUALITY_SCORES = {"noise": "noise", "blur": "blur", "motion": "movement"}


def check_reference(design: Design, options: AnalysisOptions) -> Iterator[Diagnostic]:
    """The checks that need no image."""
    defaults = AnalysisOptions()
    if idle := [f"--{name}" for name in _IDLE_OPTIONS if getattr(options, name) != getattr(defaults, name)]:
        yield Diagnostic(
            "idle-option",
            f"With --reference, p is a rank among the controls, so {listing(idle)} changes nothing.",
        )
    n_controls = len(design.rows)
    n_tails = len(options.enhancement().signs)
    needed = controls_needed(options.alpha, n_tails)
    if n_controls < needed:
        one_tail = f" (or {controls_needed(options.alpha, 1)} for losses alone, with --tail negative)"
        yield Diagnostic(
            "too-few-controls",
            f"With {n_controls} controls no p can be below {n_tails / (n_controls + 1):.3g}, so nothing can "
            f"be significant at {options.alpha:g}, however abnormal it is. That needs at least {needed} "
            f"controls{one_tail * (n_tails > 1)}. The w-scores and centiles still hold.",
            serious=True,
        )


def check_patient(
    patient: Patient, design: Design, cohort: Cohort, protocols: Mapping[str, Mapping[str, str]]
) -> list[Diagnostic]:
    """The ways in which a patient or their scan is unlike all the controls."""
    return [
        *_outside_range(patient, design, cohort),
        *_other_scanner(patient, design, protocols),
        *_worse_scan(patient, design, cohort),
    ]


def _outside_range(patient: Patient, design: Design, cohort: Cohort) -> Iterator[Diagnostic]:
    amounts: dict[str, tuple[Value, Sequence[Value]]] = {}  # by column
    words = {}
    for name, value in patient.variables.items():
        amounts[design.source_columns[name]] = value, design.variables[name]
    for role, word in _ROLE_WORDS.items():
        column = design.roles[role].column or ""
        words[column] = word if column.casefold() == word else f"{word} ({column})"
        if role in patient.role_values:
            amounts.setdefault(column, (patient.role_values[role], design.role_values[role]))
        elif column == MEASURED_HEAD_SIZE:
            measured = cohort.icv
            amounts.setdefault(column, (measured.get(patient.label), [*map(measured.get, design.rows)]))
    for column, (value, of_controls) in amounts.items():
        known = [one for one in of_controls if isinstance(one, int | float)]
        if not known or not isinstance(value, int | float):
            continue
        low = min(known)
        high = max(known)
        if (beyond := max(low - value, value - high)) > 0:
            yield Diagnostic(
                "outside-controls",
                f"{patient.label}: the {words.get(column, column)} of {value:.5g} lies outside the controls' "
                f"range, {low:.5g} to {high:.5g}. What is normal there is not known, so a finding may be due "
                "to that alone. Add controls who are like this person.",
                serious=beyond > _FAR_OUTSIDE * (high - low),
                rows=[patient.label],
            )


def _other_scanner(
    patient: Patient, design: Design, protocols: Mapping[str, Mapping[str, str]]
) -> Iterator[Diagnostic]:
    aspects: dict[str, tuple[Value, Sequence[Value]]] = {
        aspect: (values.get(patient.label), [*map(values.get, design.rows)])
        for aspect, values in protocols.items()
        if aspect not in _MERE_NUMBERING
    }
    if "site" in patient.role_values:
        aspects["site"] = patient.role_values["site"], design.role_values["site"]
    differences = []
    for aspect, (value, of_controls) in aspects.items():
        known = {str(one) for one in of_controls if one not in (None, UNSTATED)}
        if known and value not in (None, UNSTATED) and value not in known:
            differences.append(f"{aspect} ({value}, against {listing(sorted(known))})")
    if differences:
        yield Diagnostic(
            "other-scanner",
            f"{patient.label}: the scan differs from every control's in its {listing(differences)}. "
            "Another scanner alone can give findings in a healthy person. Use controls who were scanned in "
            "the same way.",
            serious=True,
            rows=[patient.label],
        )


def _worse_scan(patient: Patient, design: Design, cohort: Cohort) -> Iterator[Diagnostic]:
    scans = {label: one.scan_quality for label, one in cohort.subjects.items() if one.scan_quality}
    own = scans.get(patient.label)
    others = [scans[label] for label in design.rows if label in scans]
    if own is None or own.grade == "good" or not others:
        return
    worse = []
    for score, word in _QUALITY_SCORES.items():
        if getattr(own, score) > max(getattr(one, score) for one in others):
            worse.append(word)
    if worse:
        yield Diagnostic(
            "worse-scan",
            f"{patient.label}: the scan's quality is {own.grade}, with more {' and '.join(worse)} than any "
            "control's. That can look like a loss of tissue. Look at the scan.",
            serious=own.grade == "poor",
            rows=[patient.label],
        )
