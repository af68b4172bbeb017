"""A table as the data of a model: its rows joined to the subjects', and its cells read as numbers."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids.core.errors import DataError, collecting_warnings, report, warn
from ptfce_bids.core.names import listing, name_key
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.building import build_design
from ptfce_bids.design.joining import join_by_order
from ptfce_bids.design.joining_by_label import join_by_label
from ptfce_bids.design.joining_by_path import join_files, subjects_in
from ptfce_bids.design.model import Design, ModelSpec
from ptfce_bids.design.outliers import outlying_values
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import read_variable
from ptfce_bids.io.atlases import matching_regions
from ptfce_bids.io.tables.identifiers import match_labels, split_label
from ptfce_bids.io.tables.outcomes import OutcomeTable, read_outcome_tables, require_measurements
from ptfce_bids.io.tables.table import Column, Table, TableSource, read_table
from ptfce_bids.io.tables.text import is_number

_PLAIN_NUMBER = re.compile(r"nan|-?\d+(?:\.\d+)?(?:e[+-]?\d\d?)?")
_MIN_COLUMNS_TO_TELL_PEOPLE = 5  # with fewer, two people can have the same row by chance
_MAX_CELLS_NAMED = 5


def open_outcomes(
    sources: Sequence[Any], subjects: "TableSource | None", options: AnalysisOptions
) -> tuple[Design, Outcomes, list[str]]:
    """Read tables of outcomes, and build the design of their rows.

    Parameters
    ----------
    sources : sequence of Path or DataFrame
    subjects : TableSource or None
        The subjects' variables.
    options : AnalysisOptions
        Its ``regions`` choose among the columns.

    Returns
    -------
    Design
        With the warnings about both tables.
    Outcomes
        Those that can be tested, in the design's rows, and then in those of any patients.
    list of str
        Notes on the others.
    """
    spec = ModelSpec.of(options)
    with collecting_warnings() as warnings:
        table = None if subjects is None else read_table(subjects, spec.sheet, spec.id_column)
        data = read_outcome_tables(sources, table.identifier.name if table and table.identifier else None)
        columns = _chosen(data.columns, options.regions)
        for column in columns:
            require_measurements(column.usable())
        sample = _join(data, table, spec)
        empty = {}
        for member in sample.members:
            if all(column.is_missing(member.position) for column in columns):
                empty[member.label] = f"no value in {data.name}"
        design = build_design(sample.without(empty), spec)
        everyone = design.with_patients()
        values = np.column_stack([_numbers(column, everyone.positions) for column in columns])
        outcomes = Outcomes(tuple(one.name for one in columns), values, tuple(one.units for one in columns))
        outcomes, notes = _testable(outcomes, design, drops_gaps=options.missing == "drop")
        if not outcomes.names:
            raise DataError(f"No column of {data.name} can be tested. {' '.join(notes)}")
        _warn_of_outliers(outcomes, design, {column.name: column for column in columns})
        _warn_of_copies(outcomes, everyone, data.name)
    return replace(design, warnings=tuple(warnings)), outcomes, notes


def _chosen(columns: Sequence[Column], patterns: Sequence[str]) -> list[Column]:
    spellings = [(column.name, place) for place, column in enumerate(columns)]
    places: set[int] = set()
    for pattern in patterns:
        places |= matching_regions(pattern, spellings, "The table has no column")
    return [column for place, column in enumerate(columns) if place in places or not patterns]


def _join(data: OutcomeTable, table: Table | None, spec: ModelSpec) -> Sample:
    """Join each row of outcomes to the subjects' by its ID, as an image is by its name."""
    labels = data.labels
    if labels is None or (table.subjects is None if table else spec.fsl):
        return _join_in_order(data, table, spec)
    subjects = tuple(split_label(label)[0] for label in labels)
    twice = [label for label, count in Counter(labels).items() if count > 1]
    if twice and table and table.subjects == subjects:
        return join_by_order(table, data.n_rows)  # visits that nothing but their order tells apart
    if table and not match_labels(subjects, table.require_subjects()):
        if not any(subjects_in(data.as_paths, table.require_subjects())):
            raise DataError(
                f"No ID of the outcomes in {data.name}, such as {listing(map(str, data.as_paths[:3]))}, is "
                f"among the subjects' in {table.path}, such as {listing(table.require_subjects()[:3])}. Use "
                "the same IDs, or name the subjects' column with --id-column."
            )
        return join_files(data.as_paths, table, id_is_named=True)
    if twice:
        raise DataError(
            f"{data.name} has several rows for {listing(twice)}. Keep one for each scan, and tell repeated "
            "scans apart by a column session_id."
        )
    return join_by_label(table, labels)


def _join_in_order(data: OutcomeTable, table: Table | None, spec: ModelSpec) -> Sample:
    if table and table.n_rows != data.n_rows:
        raise DataError(
            f"{data.name} has {data.n_rows} rows and {table.path} has {table.n_rows}, and they cannot be "
            "matched by ID. Give both a column participant_id."
        )
    # A DataFrame without IDs is like images in memory, whose order is the caller's own.
    if (table or spec.fsl) and (data.scans or Path(data.name).suffix):
        warn(
            "joined-by-order",
            f"The rows of {data.name} are joined to the model's by order, since they do not both have IDs. "
            "Check the order in design.tsv, or give both a column participant_id.",
        )
    return join_by_order(table, data.n_rows, data.labels)


def _numbers(column: Column, rows: Sequence[int]) -> Floats64:
    """Those rows' values, with NaN for a missing one."""
    cells = ["nan" if column.is_missing(row) else column.cells[row] for row in rows]
    has_points = all(column.origins[row].decimal_marks == {"."} for row in rows)
    if has_points and all(map(_PLAIN_NUMBER.fullmatch, cells)):
        return np.array(cells, float)  # as programs write them; far quicker than the general case
    for row in rows:
        if not (column.is_missing(row) or is_number(column.cells[row])):
            raise DataError(f"{column.place(row)}: '{column.cells[row]}' is not a number. Write one, or n/a.")
    with collecting_warnings() as warnings:
        values = read_variable(column, rows, "numbers").values
    for warning in warnings:
        if warning.code != "outlying-value":  # one warning names those of all columns
            report(warning)
    return np.array(values, float)


def _testable(outcomes: Outcomes, design: Design, *, drops_gaps: bool) -> tuple[Outcomes, list[str]]:
    """The outcomes that can be tested, and a note for each reason why the others cannot."""
    values = outcomes.values[: len(design.rows)]  # no patient decides that
    present = np.isfinite(values)
    modelled = {name_key(name) for name in (*design.source_columns.values(), design.unit_name or "")}
    faults = {
        "for lack of any value": ~present.any(axis=0),
        "as all rows have one value": np.fmax.reduce(values) == np.fmin.reduce(values),
        "as the model has it as a variable": np.isin(
            [name_key(name) for name in outcomes.names], [*modelled]
        ),
        "under --missing drop, as some rows lack a value": drops_gaps & ~present.all(axis=0),
    }
    keep = np.ones(len(outcomes.names), bool)
    notes = []
    for reason, has_fault in faults.items():
        if names := list(compress(outcomes.names, keep & has_fault)):
            notes.append(f"Not tested, {reason}: {listing(names)}.")
        keep &= ~has_fault
    return outcomes.only(keep), notes


def _warn_of_outliers(outcomes: Outcomes, design: Design, columns: Mapping[str, Column]) -> None:
    """Warn of values that may stand for a missing one, as 0 does in FreeSurfer's tables, or be a slip."""
    impossible: list[str] = []
    extreme: list[str] = []
    for name, values in zip(outcomes.names, outcomes.values[: len(design.rows)].T, strict=True):
        present = values[np.isfinite(values)]
        outliers = outlying_values(present)
        others = present[~np.isin(present, list(outliers)) & (present > 0)]
        is_amount = 2 * others.size > present.size
        if is_amount and others.mean() > 5 * others.std():  # so that no true value comes near 0
            outliers |= set(present[present <= 0].tolist())
        for row in np.flatnonzero(np.isin(values, list(outliers))):
            cell = f"{values[row]:g} in {columns[name].place(design.positions[row])}"
            is_impossible = is_amount and not 0 < values[row] < 10 * others.max()
            (impossible if is_impossible else extreme).append(cell)
    if cells := impossible + extreme:
        more = f"; and {len(cells) - _MAX_CELLS_NAMED} more" if cells[_MAX_CELLS_NAMED:] else ""
        warn(
            "outlying-value",
            f"Some outcomes are far from the rest of their column: {'; '.join(cells[:_MAX_CELLS_NAMED])}"
            f"{more}. They are used as they stand, and can hide an effect or make one. If one stands for a "
            "missing value, write n/a.",
            serious=bool(impossible),
        )


def _warn_of_copies(outcomes: Outcomes, design: Design, name: str) -> None:
    is_fine = [2 * np.unique(column).size > column.size for column in outcomes.values.T]
    first: dict[bytes, str] = {}
    copies = []
    for label, row in zip(design.rows, outcomes.values[:, is_fine], strict=True):
        is_telling = np.isfinite(row).sum() >= _MIN_COLUMNS_TO_TELL_PEOPLE
        if is_telling and (original := first.setdefault(row.tobytes(), label)) != label:
            copies.append(f"{label} has the row of {original}")
    if copies:
        warn(
            "copied-scans",
            f"In {name}, {listing(copies)}. One scan would count twice: find out whose it is.",
            serious=True,
        )
