"""A paper's first table: the people who were analysed, by the levels of the tested factor."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ptfce_bids.core.names import name_key, natural_key
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.contrasts import MOST_SIMPLE_EFFECTS
from ptfce_bids.design.model import Design
from ptfce_bids.design.variables import Value, level_names
from ptfce_bids.io.tables.identifiers import SESSION_KEYS
from ptfce_bids.io.tables.session_order import order_sessions

_Variables = Mapping[str, Sequence[Value]]
_People = Sequence[Sequence[int]]  # each person's rows, from the first visit to the last


class SampleGroup(NamedTuple):
    """One column of the table. That of everyone has no factor."""

    factor: str | None
    level: str
    people: Sequence[int]


class Amount(NamedTuple):
    """A number in one group, over those who have it."""

    n: int
    mean: float
    sd: float
    min: float
    max: float


class Count(NamedTuple):
    """The people of one group who have a level."""

    n: int
    percent: float


class SampleRow(NamedTuple):
    variable: str
    level: str | None  # None for a number
    visit: str  # of a variable that changes within people: "first", "any" or "first to last"; else empty
    cells: Sequence[Amount | Count]  # one for each group


@dataclass(frozen=True)
class SampleTable:
    """The sample's descriptive statistics: a column for each group, and a row for each variable or level."""

    groups: Sequence[SampleGroup]  # everyone comes last
    rows: Sequence[SampleRow]


def describe_sample(design: Design) -> SampleTable:
    """Describe each variable of the model, and any age, sex and site that the table has besides."""
    design, tested = _everyone_and_factors(design)
    people = _visits_of_people(design)
    variables = _variables(design)
    groups = [*_groups(design, tested, people), SampleGroup(None, "all", range(len(people)))]
    factors = {group.factor for group in groups}
    rows = []
    if len(people) < len(design.rows):
        rows.append(SampleRow("scans per subject", None, "", _amounts([*map(len, people)], groups)))
    for name, values in variables.items():
        visits = [_in_rows(values, own) for own in people]
        changes = any(len(set(own)) > 1 for own in visits)
        if name not in factors or changes or len(factors) > 2:
            rows += _describe(design, name, visits, groups, changes=changes)
    return SampleTable(groups, rows)


def group_sizes(design: Design) -> dict[str, dict[str, int]]:
    """The number of people in each level of the factors that head the table."""
    sizes: dict[str, dict[str, int]] = {}
    design, tested = _everyone_and_factors(design)
    for group in _groups(design, tested, _visits_of_people(design)):
        sizes.setdefault(str(group.factor), {})[group.level] = len(group.people)
    return sizes


def roles_at_first_visit(design: Design) -> _Variables:
    """Each person's age, sex and site, by role, as far as the table has them."""
    firsts = [rows[0] for rows in _visits_of_people(design)]
    return {role: _in_rows(values, firsts) for role, values in design.role_values.items()}


def _in_rows(values: Sequence[Value], rows: Sequence[int]) -> list[Value]:
    return [values[row] for row in rows]


def _visits_of_people(design: Design) -> list[list[int]]:
    """Each person's rows, in the order of time, age or session, whichever is known."""
    people: dict[str, list[int]] = {}
    for row, subject in enumerate(design.subjects):
        people.setdefault(subject, []).append(row)
    if len(people) == len(design.rows):
        return list(people.values())
    time = design.variables.get(design.variable_in_role("time") or "")
    timings = [time, design.role_values.get("age"), design.sessions]
    ranks = [_in_order_of_time(timing) for timing in timings if timing]
    for rows in people.values():
        known = [rank for rank in ranks if not np.isnan(rank[rows]).any()]
        keys = {}
        for row in rows:
            keys[row] = [rank[row] for rank in known], natural_key(design.rows[row])
        rows.sort(key=keys.__getitem__)
    return list(people.values())


def _in_order_of_time(values: Sequence[Value]) -> Floats64:
    """Numbers that sort as the values do in time; NaN where one is missing."""
    sessions = order_sessions(value for value in values if isinstance(value, str)).labels
    places = {session: float(place) for place, session in enumerate(sessions)}
    return np.array([places[value] if isinstance(value, str) else value for value in values], float)


def _variables(design: Design) -> _Variables:
    """Age, sex and site first. A design matrix has no variables, so its columns stand for them."""
    variables = dict(design.variables)
    if design.centred is None:
        columns = zip(design.columns, design.matrix.T, strict=True)
        variables = {name: tuple(column.tolist()) for name, column in columns if np.ptp(column)}
    demographics = {
        design.variable_in_role(role) or design.roles[role].column or role: design.role_values[role]
        for role in ("age", "sex", "site")
        if role in design.role_values
    }
    return demographics | variables


def _is_factor(values: Sequence[Value]) -> bool:
    """Whether these are levels. So is a number with two values, such as a diagnosis of 0 or 1."""
    distinct = set(values) - {None}
    return len(distinct) == 2 or any(isinstance(value, str) for value in distinct)


def _groups(design: Design, tested: _Variables, people: _People) -> list[SampleGroup]:
    """The levels of the tested factors. Sex serves only if no other is tested, and then the site."""
    factors = {}
    for name, values in tested.items():
        levels = level_names(values[rows[0]] for rows in people)
        if 1 < len(set(levels)) <= MOST_SIMPLE_EFFECTS:
            factors[name] = levels
    for role in ("site", "sex"):
        if len(factors) > 1:
            factors.pop(design.variable_in_role(role) or "", None)
    groups = []
    for name in sorted(factors, key=natural_key):
        for level in sorted(set(factors[name]), key=natural_key):
            members = [person for person, own in enumerate(factors[name]) if own == level]
            groups.append(SampleGroup(name, level, members))
    return groups


def _everyone_and_factors(design: Design) -> tuple[Design, _Variables]:
    """The design and its tested factors. Under --reference, it gains its patients, who are one group."""
    if not (patients := design.patients):
        return design, _tested_factors(design)
    variables = dict(design.variables)
    for name in variables:
        variables[name] += tuple(patient.variables[name] for patient in patients)
    role_values = dict(design.role_values)
    for role in role_values:
        role_values[role] += tuple(patient.role_values.get(role) for patient in patients)
    everyone = replace(design.with_patients(), variables=variables, role_values=role_values)
    return everyone, {"group": ["controls"] * len(design.rows) + ["patients"] * len(patients)}


def _tested_factors(design: Design) -> _Variables:
    """The factors that a contrast names, visits aside. Columns that mark a group each are one factor."""
    named = {name for contrast in design.contrasts for name in contrast.variables}
    if len(set(design.subjects)) < len(design.rows):
        named = {name for name in named if name_key(name) not in SESSION_KEYS}
        named.discard(design.variable_in_role("time") or "")
    factors = {name: values for name, values in _variables(design).items() if _is_factor(values)}
    tested = {name: values for name, values in factors.items() if name in named}
    marks = [name for name, values in tested.items() if set(values) == {0, 1}]
    marked = np.array([tested[name] for name in marks])
    if len(marks) < 2 or marked.sum(axis=0).max() > 1:
        return tested
    levels = [marks[column.argmax()] if column.any() else "other" for column in marked.T]
    others = {name: values for name, values in tested.items() if name not in marks}
    return {"column": levels, **others}


def _describe(
    design: Design,
    name: str,
    visits: Sequence[Sequence[Value]],
    groups: Sequence[SampleGroup],
    *,
    changes: bool,
) -> Iterator[SampleRow]:
    """One variable's rows. ``visits`` has each person's values of it, from first to last."""
    values = [value for own in visits for value in own]
    is_time = name == design.variable_in_role("time")
    if is_time and changes and not isinstance(values[0], str):
        spans = [float(np.ptp(np.array(own, float))) for own in visits]
        yield SampleRow(name, None, "first to last", _amounts(spans, groups))
    elif not _is_factor(values):
        yield SampleRow(name, None, "first" * changes, _amounts([own[0] for own in visits], groups))
    else:
        held = [set(level_names(own)) for own in visits]
        counts = []
        for group in groups:
            counts.append(Counter(level for person in group.people for level in held[person]))
        if len(counts[-1]) == len(visits) > 2 and not changes:
            return  # it only names the people
        for level in sorted(counts[-1], key=natural_key):
            cells = [
                Count(count[level], 100 * count[level] / len(group.people))
                for count, group in zip(counts, groups, strict=True)
            ]
            yield SampleRow(name, "missing" if level == "n/a" else level, "any" * changes, cells)


def _amounts(of_people: Sequence[Value], groups: Sequence[SampleGroup]) -> list[Amount]:
    values = np.array(of_people, float)
    amounts = []
    for group in groups:
        own = values[list(group.people)]
        own = own[~np.isnan(own)]
        if not own.size:
            amounts.append(Amount(0, math.nan, math.nan, math.nan, math.nan))
            continue
        sd = float(own.std(ddof=1)) if own.size > 1 else math.nan
        amounts.append(Amount(own.size, float(own.mean()), sd, float(own.min()), float(own.max())))
    return amounts
