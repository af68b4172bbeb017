"""The last lines of a run: what was found, and where it is."""

import re
from collections.abc import Collection, Iterable, Mapping

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.core.summary import summary_from_json
from ptfce_bids.io.files import read_json
from ptfce_bids.outputs.folder import AnalysisFolder
from ptfce_bids.reports.text import basis, finding, groups_line, merged, model_line, roles_line, unchecked
from ptfce_bids.run.console import print_warnings, say


def warn_early(messages: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Say the serious warnings before the work, and return them. The others wait, so that they come last."""
    serious = [message for message in messages if message.serious]
    print_warnings(serious)
    return serious


def announce(results: AnalysisFolder, *, already_said: Collection[str] = ()) -> None:
    """Print an analysis's warnings, its findings, and where its files are."""
    summary = summary_from_json(read_json(results.summary))
    unsaid = [message for message in summary.warnings if message not in already_said]
    print_warnings(merged(unsaid, summary.contrasts))
    say("")
    for note in summary.notes:
        if note not in already_said:
            say(note)
    if summary.n_subjects is not None:
        say(model_line(summary))
    if groups := groups_line(summary):
        say(groups)
    if roles := roles_line(summary):
        say(roles)
    name_subjects("Left out", summary.excluded)
    name_subjects("Worth a look", summary.flagged)
    for name, contrast in summary.contrasts.items():
        say(finding(name, contrast, summary.settings))
        if contrast.estimate != "ordinary":
            say(" ".join([f"{name}:", *basis(contrast)]))
        if contrast.robustness:
            say(f"{name}: {contrast.robustness}")
    if caveat := unchecked(summary):
        say(caveat)
    if summary.n_serious_warnings:
        say("The result may be wrong: before you use it, read the top of the report.")
    say(f"{'Tables:' if summary.settings.is_table else 'Maps:  '} {results.folder}")
    say(f"Report: {results.report}")


def name_subjects(heading: str, reasons: Mapping[str, str]) -> None:
    """One line for each reason. Those that differ only in the names of the subjects' files are one."""
    by_reason: dict[str, list[str]] = {}
    for subject, reason in reasons.items():
        own_files = rf"{re.escape(subject.partition('_')[0])}[/\\_]\S*"
        by_reason.setdefault(re.sub(own_files, "", reason), []).append(subject)
    for subjects in by_reason.values():
        reason = reasons[subjects[0]]
        example = "for example, " * any(reasons[other] != reason for other in subjects)
        say(f"{heading}: {listing(subjects)} ({example}{reason.rstrip('.')}).")
