"""Possible confounders of a tested term: the scans' quality, a field of their protocol, or the site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ptfce_bids.core.names import listing, natural_key
from ptfce_bids.core.summary import ScanAssociation
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.cohort import MEASURES, Cohort
from ptfce_bids.design.model import Design
from ptfce_bids.design.variables import level_names
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.linear.refitting import PartialModel
from ptfce_bids.io.protocols import UNSTATED

QUALITY = "scan quality"
SCORES = tuple(name for name, measure in MEASURES.items() if measure.part_of == "scan_quality")
_ALPHA = 0.01  # below this p, something goes with the tested term
_MIN_SCORED = 0.9  # of the rows; the rest count as typical


@dataclass(frozen=True)
class Confounder:
    """A property of the scans, with how it goes with a tested term."""

    name: str
    columns: Floats64  # (rows, any): the covariates that would adjust for it
    association: ScanAssociation
    evidence: str
    in_model: bool
    parts: Sequence[ScanAssociation] = ()  # of each score of quality
    suspects: Mapping[str, Floats64] = field(default_factory=dict)  # each row's value of what goes with it
    stated: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each protocol field's values


def quality_scores(design: Design, cohort: Cohort) -> Floats64 | None:
    """Each row's scores of scan quality, (rows, scores); None if too few scans have them."""
    scores = np.empty((len(design.rows), len(SCORES)))
    for column, name in enumerate(SCORES):
        measured = cohort.measured(name)
        scores[:, column] = [measured.get(row, np.nan) for row in design.rows]
    if np.isfinite(scores).mean() < _MIN_SCORED:
        return None
    return np.where(np.isnan(scores), np.nanmedian(scores, axis=0), scores)


def find_confounders(
    design: Design, test: ContrastTest, scores: Floats64 | None, protocols: Mapping[str, Mapping[str, str]]
) -> list[Confounder]:
    """Test each property of the scans for a partial correlation with a contrast, given the other terms.

    ``protocols`` has each row's value, by its label, of each field in which the scans differ.
    """
    model = test.refit()
    found = [None if scores is None else _of_quality(design, test, scores)]
    fields = {}
    for name, values in protocols.items():
        fields[name] = [values[row] for row in design.rows]
    found += _of_protocol(model, fields)
    if "site" in design.role_values:
        found.append(_of_factor(model, "site", level_names(design.role_values["site"])))
    return [confounder for confounder in found if confounder]


def _of_protocol(model: PartialModel, fields: Mapping[str, list[str]]) -> Iterator[Confounder]:
    """One for each way in which the fields divide the rows, with Bonferroni's correction over those."""
    divisions: dict[tuple[int, ...], list[str]] = {}
    for name, values in fields.items():
        codes = {UNSTATED: -1}
        division = tuple(codes.setdefault(value, len(codes)) for value in values)
        divisions.setdefault(division, []).append(name)
    for first, *others in divisions.values():
        stating = model.without(np.array(fields[first]) == UNSTATED)
        if one := _of_factor(stating, first, fields[first], _ALPHA / len(divisions)):
            stated = {
                name: sorted(set(fields[name]) - {UNSTATED}, key=natural_key) for name in (first, *others)
            }
            yield replace(one, stated=stated)


def _of_quality(design: Design, test: ContrastTest, scores: Floats64) -> Confounder | None:
    # Ranks keep a few very poor scans from hiding how the rest differ.
    ranks = np.column_stack([np.sort(score).searchsorted(score) for score in scores.T]).astype(float)
    is_tested = np.asarray(test.weights.any(axis=0))
    made_of = enumerate(design.column_variables)
    model = test.refit(drop=[at for at, names in made_of if set(names) & set(SCORES) and not is_tested[at]])
    parts = []
    suspects = {}
    for name, score, rank in zip(SCORES, scores.T, ranks.T, strict=True):
        if found := model.association(rank[:, np.newaxis]):
            parts.append(ScanAssociation(name, *found, found[1] < _ALPHA))
            if parts[-1].goes_with:
                suspects[name] = score
    if not parts or not (found := model.association(ranks)):
        return None
    together = ScanAssociation(QUALITY, *found, found[1] < _ALPHA)
    strongest = max(parts, key=lambda part: abs(part.correlation))
    evidence = f"r = {together.correlation:.2f}, chiefly {strongest.variable}"
    return Confounder(QUALITY, scores, together, evidence, test.refit().allows_for(scores), parts, suspects)


def _of_factor(model: PartialModel, name: str, values: list[str], alpha: float = _ALPHA) -> Confounder | None:
    levels = sorted(set(values), key=natural_key)
    if len(set(levels) - {"n/a"}) < 2:
        return None
    columns = (np.array(values)[:, np.newaxis] == levels).astype(float)
    if not (found := model.association(columns)):
        return None
    association = ScanAssociation(name, abs(found[0]), found[1], found[1] < alpha)
    suspects = {}
    if association.goes_with:
        each = [model.association(column[:, np.newaxis]) or (0, 1) for column in columns.T]
        most = int(np.argmin([p for _, p in each]))
        suspects[f"{name} is {levels[most]}"] = columns[:, most]
    evidence = f"r = {association.correlation:.2f}; {listing(levels)}"
    return Confounder(name, columns, association, evidence, in_model=False, suspects=suspects)
