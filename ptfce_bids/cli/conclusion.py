"""The last lines of a run: what was found, and where it is."""

from collections.abc import Collection, Iterable, Mapping

from ptfce_bids.cli.terminal import say, warn
from ptfce_bids.dataset.names import listing
from ptfce_bids.dataset.results import Results
from ptfce_bids.reports.text import counted, finding, trust
from ptfce_bids.summary import SubjectSummary

_MOST_SUBJECT_WARNINGS = 10


def conclude(results: Results, *, already_said: Collection[str] = ()) -> None:
    summary = results.read_summary()
    warn(message for message in summary.warnings if message not in already_said)
    say("")
    if summary.n_subjects is not None:
        subjects = counted(summary.n_subjects, "subject")
        say(f"Model: {summary.formula} ({subjects}, {summary.n_voxels:,} voxels)")
    name_subjects("Left out", summary.excluded)
    name_subjects("Worth a look", summary.flagged)
    for name, contrast in summary.contrasts.items():
        say(finding(name, contrast, summary.settings))
        say(trust(name, contrast, summary.settings))
    say(f"Maps:   {results.folder}")
    say(f"Report: {results.report}")


def name_subjects(heading: str, reasons: Mapping[str, str]) -> None:
    by_reason: dict[str, list[str]] = {}
    for subject, reason in reasons.items():
        by_reason.setdefault(reason, []).append(subject)
    for reason, subjects in by_reason.items():
        say(f"{heading}: {listing(subjects)} ({reason.rstrip('.')}).")


def warn_of_subjects(subjects: Iterable[SubjectSummary]) -> None:
    messages = [f"{subject.label}: {text}" for subject in subjects for text in subject.warnings]
    warn(messages[:_MOST_SUBJECT_WARNINGS])
    if rest := messages[_MOST_SUBJECT_WARNINGS:]:
        warn([f"The subjects' reports hold {counted(len(rest), 'more warning')}."])
