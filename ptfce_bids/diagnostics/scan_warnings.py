"""The scans' own warnings, each kind said once for the cohort.

A warning's first parenthesis holds what differs from scan to scan, as in "It is cut (30 ml). Do this."
"""

import re
from collections.abc import Iterable, Iterator

from ptfce_bids.core.errors import Diagnostic, serious_first
from ptfce_bids.core.names import listing
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.diagnostics.evidence import Evidence

_PARTS = re.compile(r"(?P<seen>[^.(]*) (?P<figure>\(.*?\))(?P<advice>\. .*)")
_MAX_WORDINGS = 3  # of one code


def check_scans(evidence: Evidence) -> tuple[Diagnostic, ...]:
    """What preprocessing saw in the scans of the model."""
    scans = evidence.cohort.subjects
    return pool_warnings(scans[label] for label in evidence.design.rows if label in scans)


def pool_warnings(scans: Iterable[SubjectSummary]) -> tuple[Diagnostic, ...]:
    """One warning for all the scans that have it, which names them. The serious ones come first."""
    by_code: dict[str, dict[str, dict[str, Diagnostic]]] = {}
    for scan in scans:
        for warning in scan.warnings:
            wording = _PARTS.sub(r"\g<seen>\g<advice>", warning)
            by_code.setdefault(warning.code, {}).setdefault(wording, {})[scan.label] = warning
    return serious_first(pooled for wordings in by_code.values() for pooled in _pooled([*wordings.values()]))


def _pooled(groups: list[dict[str, Diagnostic]]) -> Iterator[Diagnostic]:
    """The warnings of one code. Each group has one wording, by the scans' labels."""
    groups.sort(key=lambda group: not next(iter(group.values())).serious)
    for place, group in enumerate(groups[:_MAX_WORDINGS], start=1):
        first = next(iter(group.values()))
        rows = list(group)
        text = f"{listing(rows)}: {first}"
        if len(group) > 1 and (parts := _PARTS.fullmatch(first)):
            figures = {label: _PARTS.sub(r"\g<figure>", warning) for label, warning in group.items()}
            named = listing(f"{label} {figure}" for label, figure in figures.items())
            text = f"{parts['seen']}: {named}{parts['advice']}"
        if place == _MAX_WORDINGS and (others := [label for rest in groups[place:] for label in rest]):
            text += f" The reports of {listing(others)} hold similar warnings."
            rows += others
        yield Diagnostic.from_json(first.as_json() | {"text": text, "rows": rows})
