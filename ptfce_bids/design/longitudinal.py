"""The variables of a study of repeated scans: session, time since the first scan, and the age then."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from ptfce_bids.core.errors import DataError, collecting_warnings, warn
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.design.estimates import TimeVariables
from ptfce_bids.design.exchangeability import codes_of
from ptfce_bids.design.sample import DerivedVariable, Member, Sample
from ptfce_bids.design.variables import Variable, read_variable
from ptfce_bids.inference.linear.sandwich import deviations
from ptfce_bids.io.tables.dates import read_dates
from ptfce_bids.io.tables.identifiers import SESSION_KEYS
from ptfce_bids.io.tables.session_order import order_sessions
from ptfce_bids.io.tables.table import Column, Table

_Years = dict[str, float]  # years from any start, by label
_DATE_KEYS = ("acqtime", "acqdate", "scandate", "mridate", "examdate", "visitdate", "date")
_YEAR = timedelta(days=365.25)
_UNITS_PER_YEAR = {
    **dict.fromkeys(("", "y", "yr", "year", "a"), 1.0),
    **dict.fromkeys(("m", "mo", "mon", "mth", "month"), 12.0),
    **dict.fromkeys(("w", "wk", "week"), 365.25 / 7),
    **dict.fromkeys(("d", "day"), 365.25),
}
_AGE_CAPS = (89, 90)  # of BIDS, and of HIPAA
_MAX_ROUNDING = 0.02  # of the intervals' mean square, which is the share by which it flattens a slope
_MIN_TIME_CORRELATION = 0.9  # the correlation of a variable's changes with those of time
_LONGEST_STUDY_YEARS = 40  # about as long as there have been scanners
_MAX_ORDERED_SESSIONS = 50  # more are dates or serial numbers, and no factor


def with_time_variables(sample: Sample) -> Sample:
    """Add the variables time, session and baseline_age, if there are sessions or repeated subjects."""
    if not sample.is_repeated and not any(member.session for member in sample.members):
        return sample
    subjects: dict[str, list[Member]] = {}
    for member in sample.members:
        subjects.setdefault(member.subject, []).append(member)
    visits = list(subjects.values())
    faults: list[str] = []
    dates = _dates(sample.table, sample.members, faults)
    has_bad_date = bool(faults)
    with collecting_warnings() as about_ages:
        ages = _ages(sample, visits, faults)
    days = {label: (day - date.min) / _YEAR for label, day in sample.scan_days.items()}
    years: _Years = {}
    by_age = []  # the scans of each subject whose time is taken from their ages
    for scans in visits:
        elapsed = _since_first(scans, dates, ages, days)
        years |= elapsed
        if elapsed != _since_first(scans, dates, days):
            by_age.append(scans)
    with collecting_warnings() as about_coarse_ages:
        _warn_of_coarse_ages(sample, by_age, ages)
    with collecting_warnings() as about_dates:
        _warn_of_long_intervals(years)
    about_time = (*about_ages, *about_coarse_ages) if by_age else ()
    derived = {"time": DerivedVariable(years, warnings=(*about_time, *about_dates))}
    if has_bad_date and by_age:
        remedy = "For a slope by the ages alone, take the column of dates out."
        derived["time"] = DerivedVariable(years, fault=f"The model uses 'time'. {faults[0]} {remedy}")
    elif not any(years.values()):
        cause = faults[0] if faults else "No acq_time or age differs between a subject's sessions."
        if unmatched := [f"{label} ({why})" for label, why in sample.excluded.items() if why != "no scan"]:
            cause += f" These were left out: {listing(unmatched)}."
        remedy = "Give an acq_time or an age for each session, or a column time; or use session in its place."
        derived["time"] = DerivedVariable(
            {}, fault=f"The model uses 'time', which is not known. {cause} {remedy}"
        )
    if any(member.session for member in sample.members):
        with collecting_warnings() as about_order:
            order = _session_order(visits, years, sample.table)
        sessions = {member.label: member.session for member in sample.members}
        derived["session"] = DerivedVariable(sessions, tuple(order), tuple(about_order))
    if ages:
        first_ages = {}
        for scans in visits:
            first_age = min(_times_of(scans, ages).values(), default=None)
            first_ages.update({member.label: first_age for member in scans})
        derived["baseline_age"] = DerivedVariable(first_ages, warnings=tuple(about_ages))
    return replace(sample, derived={**derived, **sample.derived})


def _column(table: Table | None, keys: Sequence[str]) -> Column | None:
    return next(iter(table.named(keys)), None) if table else None


def _dates(table: Table | None, members: Sequence[Member], faults: list[str]) -> _Years:
    if (column := _column(table, _DATE_KEYS)) is None:
        return {}
    try:
        dates = read_dates(column, [member.row for member in members if member.row is not None])
    except DataError as error:
        faults.append(str(error))
        return {}
    return {m.label: (dates[m.row] - datetime(2000, 1, 1)) / _YEAR for m in members if m.row in dates}


def _age_column(sample: Sample) -> Column | None:
    name = sample.roles["age"].column
    return sample.table.find(name) if sample.table and name else None


def _ages(sample: Sample, visits: Sequence[list[Member]], faults: list[str]) -> _Years:
    table = sample.table
    if (column := _age_column(sample)) is None:
        return {}
    rows: dict[str, int] = {}
    for scans in visits:
        own = {member.label: member.row for member in scans if member.row is not None}
        # Where a session has no age, the subject's one row stands in, and says nothing of that session.
        places = Counter(column.origins[row] for row in own.values())
        is_mixed = len({place.path for place in places}) > 1
        for label, row in own.items():
            if not (is_mixed and table and column.origins[row].path == table.path):
                rows[label] = row
    try:
        variable = read_variable(column, list(rows.values()), "numbers", sample.roles)
    except DataError as error:
        faults.append(str(error))
        return {}
    if (per_year := _units_per_year(column)) is None:
        warn(
            "age-units",
            f"The column '{column.name}' has the Units '{column.units}', and is taken as years. If it is "
            "not, write month, week or day there.",
            serious=True,
        )
    return {
        label: float(age) / (per_year or 1)
        for label, age in zip(rows, variable.values, strict=True)
        if age is not None
    }


def _units_per_year(ages: Column) -> float | None:
    """How many of the column's units make a year; None if its units are unknown."""
    words = re.findall(r"[a-z]+", (ages.units or "").casefold()) or [""]
    return next(
        (_UNITS_PER_YEAR[key] for word in words if (key := word.removesuffix("s")) in _UNITS_PER_YEAR), None
    )


def _warn_of_long_intervals(years: _Years) -> None:
    """Warn of times that no study spans, as a code such as 1900-01-01 for a missing date gives."""
    if late := [label for label, time in years.items() if time > _LONGEST_STUDY_YEARS]:
        warn(
            "outlying-value",
            f"By their dates or ages, {listing(late)} came up to {max(years.values()):.0f} years after the "
            "subject's first scan. That time is used as it stands, and can hide an effect or make one. If a "
            "date or age is a code for a missing value, write n/a.",
            serious=True,
        )


def _warn_of_coarse_ages(sample: Sample, visits: Sequence[list[Member]], ages: _Years) -> None:
    """Warn if the ages that time is taken from, in these subjects' visits, are capped or rounded too far."""
    if not visits or (column := _age_column(sample)) is None:
        return
    own = {scans[0].subject: list(_times_of(scans, ages).values()) for scans in visits}
    remedy = "Give each session's acq_time, or a column time; or use session in place of time."
    oldest = max(ages.values())
    if capped := [subject for subject, some in own.items() if oldest in _AGE_CAPS and oldest in some]:
        warn(
            "coarse-time",
            f"time is taken from the ages, which stop at {oldest:g}, as if capped. So it may be too short "
            f"for {listing(capped)}, which distorts the slope. {remedy}",
            serious=True,
        )
    per_year = _units_per_year(column) or 1
    written = np.array([age for some in own.values() for age in some]) * per_year
    step = next(
        (step for step in (1, 0.1, 0.01) if np.allclose(written / step, np.round(written / step), 0)), 0
    )
    spans = np.array([np.ptp(some) for some in own.values()]) * per_year
    if step**2 / 6 > _MAX_ROUNDING * np.mean(spans**2):  # the variance of a difference of two roundings
        warn(
            "coarse-time",
            f"time is taken from the ages, which are rounded to {step:g} while a subject's scans span only "
            f"{spans.mean():.2g} on average. Such rounding flattens the slope. {remedy}",
            serious=True,
        )


def find_time_variables(sample: Sample, variables: Mapping[str, Variable]) -> TimeVariables:
    """The model's variables that tell the time within a subject."""
    named = [
        name
        for name in variables
        if sample.roles.read_as(sample.column_of(name)) == "time" or name_key(name) in SESSION_KEYS
    ]
    if not sample.is_repeated:
        return TimeVariables(named)
    subjects = codes_of(sample.subjects)
    in_step = []
    for timing in (sample.derived[name] for name in ("time", "session") if name in sample.derived):
        ranks = {level: rank for rank, level in enumerate(timing.order)}
        times = [ranks.get(str(time), time) for time in map(timing.values.get, sample.labels)]
        for name, variable in variables.items():
            levels = {level: rank for rank, level in enumerate(variable.levels)}
            values = [levels[str(value)] if variable.is_factor else value for value in variable.values]
            changes = np.nan_to_num(deviations(np.array([times, values], float).T, subjects))
            changes[:, 1] *= np.abs(changes[:, 1]) > 1e-9 * np.ptp(np.array(values, float))
            changing = np.unique(subjects[changes[:, 1] != 0])
            if (
                2 * len(changing) > subjects.max()
                and changes[:, 0].any()
                and abs(np.asarray(np.corrcoef(changes.T))[0, 1]) > _MIN_TIME_CORRELATION
            ):
                in_step.append(name)
    return TimeVariables(named, in_step)


def _since_first(scans: Sequence[Member], *sources: _Years) -> _Years:
    """Years since a subject's first scan, by the first of the sources that has the most distinct times."""
    if len(scans) == 1:
        return {scans[0].label: 0.0}
    candidates = [_times_of(scans, source) for source in sources]
    times = max(candidates, key=lambda times: len(set(times.values())))
    if len(times) < 2:
        return {}
    start = min(times.values())
    return {label: round(time - start, 10) for label, time in times.items()}


def _times_of(scans: Sequence[Member], source: _Years) -> _Years:
    return {member.label: source[member.label] for member in scans if member.label in source}


def _session_order(
    visits: Sequence[list[Member]], years: Mapping[str, float], table: Table | None
) -> list[str]:
    labels = sorted({m.session for scans in visits for m in scans if m.session}, key=natural_key)
    earlier: dict[tuple[str, str], list[str]] = {}  # the subjects who had the first before the second
    for scans in visits if len(labels) <= _MAX_ORDERED_SESSIONS else ():
        timed = {m.session: years[m.label] for m in scans if m.session and m.label in years}
        for pair in itertools.permutations(timed, 2):
            if timed[pair[0]] < timed[pair[1]]:
                earlier.setdefault((pair[0], pair[1]), []).append(scans[0].subject)
    by_name = order_sessions(labels, table.session_order if table else None)
    order = _in_most_subjects_order(by_name.labels, earlier) if earlier else by_name.labels
    contrary = []
    for (first, second), subjects in earlier.items():
        if order.index(first) > order.index(second):
            contrary += subjects
    if contrary:
        warn(
            "session-order",
            f"The sessions are taken in the order {listing(order)}, but by their dates or ages "
            f"{listing(dict.fromkeys(contrary))} had them in another. So an effect of session is not a "
            "change over time. If the order was not meant to vary, check their labels and dates.",
            serious=True,
        )
    elif by_name.is_guess and not all(pair in earlier for pair in itertools.pairwise(order)):
        warn(
            "session-order",
            f"Only the alphabet or a guess from their labels puts the sessions in the order "
            f"{listing(order)}, so a positive effect need not be a rise over time. Read each contrast's "
            "direction, or give each session's acq_time.",
        )
    return order


def _in_most_subjects_order(by_name: list[str], earlier: Mapping[tuple[str, str], list[str]]) -> list[str]:
    """Order the sessions as most subjects had them, and otherwise by name."""

    def precedes(first: str, second: str) -> bool:
        return len(earlier.get((first, second), ())) > len(earlier.get((second, first), ()))

    def comes_next(session: str) -> bool:
        return not any(precedes(other, session) for other in left)

    order = []
    left = list(by_name)
    while left:
        order.append(next(filter(comes_next, left), left[0]))
        left.remove(order[-1])
    return order
