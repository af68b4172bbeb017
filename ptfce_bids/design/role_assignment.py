"""Giving a sample's columns their roles, by the rules of `roles`."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.names import suggestion
from ptfce_bids.core.summary import Role
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.roles import (
    BY_NAME,
    MEASURED,
    MEASURED_HEAD_SIZE,
    Roles,
    head_size_among,
    roles_of_columns,
)
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import Reading, Value

READINGS: dict[str, Reading] = {"site": "levels", "age": "numbers", "sex": "levels", "head_size": "numbers"}


def with_roles(sample: Sample, given: Mapping[str, str | None]) -> Sample:
    """The sample with the roles that its table and the user's choices decide."""
    spelt: dict[str, str | None] = {}
    for role, name in given.items():
        is_worked_out = role == "time" and name in ("time", "session")
        if name and not sample.has(name) and not is_worked_out:
            where = f"{sample.table.path} has no" if sample.table else "There is no table, and so no"
            raise UsageError(
                f"{where} column '{name}' for --role {role}. {suggestion(name, sample.column_names)}"
            )
        column = name and sample.column_of(name)
        if column and (other := next((one for one, taken in spelt.items() if taken == column), None)):
            raise UsageError(f"The column '{column}' cannot have both the roles {other} and {role}.")
        spelt[role] = column
    cells = {
        column.name: _cells(column.cells, map(column.is_missing, range(len(column.cells))))
        for column in (sample.table.columns if sample.table else ())
    }
    return replace(sample, roles=roles_of_columns(cells, spelt))


def settle_roles(sample: Sample, variables: Iterable[str]) -> Roles:
    """The sample's roles, with those that depend on the model's ``variables`` and on what was measured."""
    roles = sample.roles
    if (head_size := modelled_head_size(sample, variables)).column:
        roles = roles.assigning("head_size", head_size.column, head_size.chosen_by)
    elif MEASURED_HEAD_SIZE in sample.derived:
        roles = roles.assigning("head_size", MEASURED_HEAD_SIZE, MEASURED)
    if not sample.is_repeated and not sample.has_units:
        return roles.assigning("time", None, BY_NAME)
    known = [
        name for name in ("time", "session") if name in sample.derived and not sample.derived[name].fault
    ]
    return roles if roles["time"].column or not known else roles.assigning("time", known[0], MEASURED)


def modelled_head_size(sample: Sample, variables: Iterable[str]) -> Role:
    """The one of a model's variables that measures head size, if any does."""
    continuous: dict[str, Floats64] = {}
    for name in variables:
        with suppress(DataError):  # the model will say what is wrong with it
            if not (variable := sample.probe(name)).is_factor:
                continuous[sample.column_of(name)] = np.array(variable.values, float)
    own = sample.derived.get(MEASURED_HEAD_SIZE)
    if own and (column := sample.column_of(MEASURED_HEAD_SIZE)) in continuous:
        return Role(column, BY_NAME if sample.table and sample.table.find(column) else MEASURED)
    measured = None
    if own and own.stand_ins.isdisjoint(sample.labels):
        measured = np.array([own.values.get(label) for label in sample.labels], float)
    return head_size_among(continuous, measured, len(set(sample.subjects)))


def role_values(sample: Sample, roles: Roles) -> dict[str, tuple[Value, ...]]:
    """Each row's site, age, sex and head size, as far as the table has them."""
    values = {}
    for role, reading in READINGS.items():
        if (column := roles[role].column) is None or roles[role].chosen_by == MEASURED:
            continue
        try:
            values[role] = sample.probe(column, reading).values
        except DataError:
            if roles.is_given(role):  # else a fault in a column that the model may not use must not stop it
                raise
    return values


def _cells(cells: Iterable[str], missing: Iterable[bool]) -> Iterable[str]:
    return (cell for cell, is_missing in zip(cells, missing, strict=True) if not is_missing)
