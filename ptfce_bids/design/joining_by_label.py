"""Joining images to a table's rows by their labels of subject and session, such as sub-01_ses-1."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.design.sample import Member, Sample
from ptfce_bids.io.tables.identifiers import (
    SESSION_KEYS,
    VISIT_KEYS,
    loose_key,
    match_labels,
    row_label,
    session_label,
    split_label,
)
from ptfce_bids.io.tables.session_order import order_sessions
from ptfce_bids.io.tables.table import Column, SessionFile, Table, with_sessions
from ptfce_bids.io.tables.text import is_number


def join_by_label(
    table: Table | None,
    labels: Sequence[str | None],
    *,
    by_session: bool = False,
    session_files: Mapping[str, SessionFile] | None = None,
) -> Sample:
    """Join each image to the row of its label, such as sub-01 or sub-01_ses-1. None passes over an image.

    A subject's only image goes by the subject's label alone, unless ``by_session`` or others have several.
    """
    if repeated := [label for label, count in Counter(labels).items() if label and count > 1]:
        raise DataError(f"There is more than one image of {listing(repeated)}. Give one for each.")
    keys = {position: split_label(label) for position, label in enumerate(labels) if label}
    by_session |= len({subject for subject, _ in keys.values()}) < len(keys)
    members = [
        Member(row_label(subject, session) if by_session else subject, subject, session, position, None)
        for position, (subject, session) in keys.items()
    ]
    members.sort(key=lambda member: (natural_key(member.subject), natural_key(member.label)))
    sample = Sample(table, tuple(members))
    if table:
        sample = _with_rows(sample, table, by_session=by_session)
    files = [(session_files or {}).get(member.label) for member in members]
    unlisted = [m.label for m, file in zip(sample.members, files, strict=True) if m.row is None and not file]
    if table and members and len(unlisted) == len(members):
        raise DataError(
            f"No row of {table.path} matches an image. The table has "
            f"{listing(table.require_subjects()[:3])}; the images have {listing(sample.labels[:3])}. Use "
            "the same labels in participant_id."
        )
    if any(files):
        merged = with_sessions(sample.table, [member.row for member in sample.members], files)
        renumbered = tuple(replace(member, row=row) for row, member in enumerate(sample.members))
        sample = replace(sample, table=merged, members=renumbered)
    if not by_session:
        sample = replace(sample, members=tuple(replace(member, session=None) for member in sample.members))
    return sample.without(dict.fromkeys(unlisted, f"no row in {table.path.name}")) if table else sample


def sessions_in(column: Column) -> list[str | None]:
    return [None if column.is_missing(row) else session_label(cell) for row, cell in enumerate(column.cells)]


def without_session_columns(table: Table, joined_by: Column | None) -> Table:
    """Drop the table's session columns, so that ``session`` in a formula is each image's own."""
    hidden = {id(column) for column in table.named(SESSION_KEYS) if joined_by is None or column is joined_by}
    columns = tuple(column for column in table.columns if id(column) not in hidden)
    declared = list(joined_by.categories if joined_by else ())
    if declared == sorted(declared):  # as pandas has them unless it is told, with post before pre
        declared = []
    order = {session_label(level): place for place, level in enumerate(declared)}
    return replace(table, columns=columns, session_order=order)


def _with_rows(sample: Sample, table: Table, *, by_session: bool) -> Sample:
    subjects = table.require_subjects()
    spelling = match_labels(sample.subjects, subjects)
    loose = [f"{written} as {label}" for label, written in sorted(spelling.items()) if written != label]
    if loose:
        warn(
            "loose-labels",
            f"Labels in {table.path} differ from the images' in case, punctuation or leading zeros. Taken: "
            f"{listing(loose)}.",
        )
    column = _session_column(table, sample.members) if table.is_long else None
    sessions = sessions_in(column) if column else [None] * table.n_rows
    wanted = [member.session for member in sample.members if member.session]
    spelt = match_labels(wanted, filter(None, sessions))
    rows = _rows_by_label(table, subjects, sessions)
    counts = Counter(subjects)
    only_rows = {subject: row for row, subject in enumerate(subjects) if counts[subject] == 1}

    def row_of(member: Member) -> int | None:
        subject = spelling.get(member.subject, "")
        if column and member.session:
            return rows.get((subject, spelt.get(member.session, "")), rows.get((subject, None)))
        if counts[subject] > 1:
            raise DataError(
                f"{table.path} has several rows for {member.subject}, whose image names no session. Keep "
                "the row that describes that image, or put ses-<label> in the image's name."
            )
        return only_rows.get(subject)

    members = tuple(replace(member, row=row_of(member)) for member in sample.members)
    if unlisted := [m.label for m in members if m.row is None and m.subject in spelling]:
        warn(
            "session-unlisted",
            f"{table.path} lists the subjects of {listing(unlisted)}, but not those sessions, so it gives "
            "them no values. Add their rows, or correct the labels.",
        )
    if not table.is_long and not by_session:
        _warn_of_other_session(table, members)
    used = {member.row for member in members}
    scanned = {subjects[row] for row in used if row is not None}
    unscanned = {
        row_label(subject, session if by_session else None): "no scan"
        for row, (subject, session) in enumerate(zip(subjects, sessions, strict=True))
        if row not in used and (by_session or subject not in scanned)
    }
    table = without_session_columns(table, column) if by_session and wanted else table
    return Sample(table, members, unscanned)


def _rows_by_label(
    table: Table, subjects: Sequence[str], sessions: Sequence[str | None]
) -> dict[tuple[str, str | None], int]:
    rows: dict[tuple[str, str | None], int] = {}
    for row, key in enumerate(zip(subjects, sessions, strict=True)):
        if rows.setdefault(key, row) != row and table.identifier:
            remedy = "Keep one row for each session."
            if not key[1]:
                remedy = (
                    "Keep one row a subject. For several scans of a subject, add a column session_id that "
                    "holds each row's session as the images' names have it, such as ses-1."
                )
            raise DataError(
                f"{table.identifier.place(row)}: {row_label(*key)} is repeated from row "
                f"{table.identifier.origins[rows[key]].row}. {remedy}"
            )
    return rows


def _session_column(table: Table, members: Sequence[Member]) -> Column | None:
    """The column of a long table that holds the images' sessions."""
    wanted = {loose_key(member.session) for member in members if member.session}
    named = table.named(SESSION_KEYS)
    if not wanted:
        return next(iter(named), None)
    held = {id(column): _session_keys(column) for column in table.columns}
    if column := next((column for column in named if held[id(column)] & wanted), None):
        return column
    # A column of 1 and 2 may hold anything, and visits may be counted from 0.
    if all(map(is_number, wanted)):
        fitting = [column for column in table.named((*VISIT_KEYS, "time")) if held[id(column)] == wanted]
    else:
        fitting = [column for column in table.columns if held[id(column)] >= wanted]
    if len({column.cells for column in fitting}) == 1:
        if name_key(fitting[0].name) not in VISIT_KEYS:
            warn(
                "session-matched",
                f"The images' sessions are matched to the column '{fitting[0].name}' of {table.path}. If "
                "that is not what it holds, add a column session_id.",
            )
        return fitting[0]
    if named:
        raise DataError(
            f"No session in the column '{named[0].name}' of {table.path} matches an image's. It has "
            f"{listing(dict.fromkeys(named[0].cells)) or 'none'}; the images have "
            f"{listing(dict.fromkeys(member.session for member in members if member.session))}. Use the "
            "same labels."
        )
    return _visits_matched_in_order(table, members)


def _session_keys(column: Column) -> set[str]:
    return {loose_key(label) for label in set(sessions_in(column)) if label}


def _visits_matched_in_order(table: Table, members: Sequence[Member]) -> Column | None:
    """A column of visits that are named otherwise than the sessions but are as many, renamed in order."""
    sessions = order_sessions({member.session for member in members if member.session})
    for column in table.named((*VISIT_KEYS, "time")):
        visits = order_sessions(set(filter(None, sessions_in(column)))).labels
        are_apart = set(map(loose_key, visits)).isdisjoint(map(loose_key, sessions.labels))
        if are_apart and len(visits) == len(sessions.labels) > 1 and not sessions.is_guess:
            meaning = dict(zip(visits, sessions.labels, strict=True))
            taken = listing(
                f"{visit.removeprefix('ses-')} as {session}" for visit, session in meaning.items()
            )
            warn(
                "session-matched",
                f"{table.path} does not name the images' sessions, so its column '{column.name}' is "
                f"matched to them in order: {taken}. If that is wrong, the scans have each other's "
                "values. Add a column session_id to be sure.",
                serious=True,
            )
            return replace(
                column, cells=tuple(meaning.get(visit or "", "n/a") for visit in sessions_in(column))
            )
    return None


def _warn_of_other_session(table: Table, members: Sequence[Member]) -> None:
    for column in table.named(["sessionid"]):
        sessions = sessions_in(column)
        for member in members:
            written = None if member.row is None else sessions[member.row]
            if written and member.session and loose_key(written) != loose_key(member.session):
                warn(
                    "session-matched",
                    f"The row of {member.subject} in {table.path} describes {written}, but the image is "
                    f"of {member.session}. The row is used, so values that change, such as age, may be "
                    "wrong. Give the images and the rows of the same sessions.",
                    serious=True,
                )
                return
