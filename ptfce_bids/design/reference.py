"""--reference: which rows are the controls, and each patient's row in the controls' design.

A patient's values are read together with the controls' only, so that no patient affects another's result.
"""

from contextlib import suppress
from dataclasses import replace

from ptfce_bids.core.errors import DataError, collecting_warnings, warn
from ptfce_bids.core.names import listing, natural_key
from ptfce_bids.design.coding import Coding, code_last_row
from ptfce_bids.design.formula import pasteable, variable_uses
from ptfce_bids.design.model import Patient
from ptfce_bids.design.role_assignment import READINGS, role_values
from ptfce_bids.design.roles import Roles
from ptfce_bids.design.sample import Member, Sample
from ptfce_bids.design.subsets import rows_in_reference
from ptfce_bids.design.variables import Value, Variable


def split_by_reference(sample: Sample, condition: str) -> tuple[Sample, Sample]:
    """The controls, with one scan each, and the rows of all other people."""
    chosen = rows_in_reference(sample, condition)
    order = next((one.order for name, one in sample.derived.items() if name == "session"), ())

    def earliest(member: Member) -> tuple[int, object]:
        return order.index(member.session) if member.session in order else 0, natural_key(member.label)

    firsts: dict[str, str] = {}
    for member in sorted((one for one in sample.members if one.label in chosen), key=earliest):
        firsts.setdefault(member.subject, member.label)
    further = [one for one in sample.members if firsts.get(one.subject, one.label) != one.label]
    sample = sample.without({one.label: "a further scan of a control" for one in further})
    controls = tuple(one for one in sample.members if one.subject in firsts)
    others = tuple(one for one in sample.members if one.subject not in firsts)
    if not others:
        gone = listing(f"{label} ({reason})" for label, reason in sample.excluded.items())
        raise DataError(
            f"Everyone is in the reference {pasteable(condition)}, so nobody is left to compare with it."
            + (gone and f" Left out: {gone}.")
        )
    return replace(sample, members=controls), replace(sample, members=others, excluded={})


def code_patients(
    others: Sample, controls: Sample, coding: Coding, roles: Roles
) -> tuple[tuple[Patient, ...], dict[str, str]]:
    """Code each of ``others`` as the controls are coded.

    Returns
    -------
    tuple of Patient
    dict
        By label, why each of the rest cannot be compared.
    """
    uses = variable_uses(coded.term for coded in coding.terms)
    known = {use: controls.probe(*use) for use in uses}
    columns = {role: str(roles[role].column) for role in role_values(controls, roles)}
    of_roles = {role: controls.probe(column, READINGS[role]) for role, column in columns.items()}
    patients = []
    left_out = {}
    unseen = []
    for member, table_row in zip(others.members, others.table_rows, strict=True):
        together = replace(controls, members=(*controls.members, member))
        values = {use: _last_value(together, use[0], variable) for use, variable in known.items()}
        if lacking := dict.fromkeys(name for (name, _), value in values.items() if value is None):
            left_out[member.label] = f"no value for {', '.join(lacking)}"
            continue
        new = [
            use for use, value in values.items() if known[use].is_factor and value not in known[use].values
        ]
        if new:
            left_out[member.label] = f"no control has {new[0][0]} {values[new[0]]}"
            unseen.append(member.label)
            continue
        joined = {use: replace(one, values=(*one.values, values[use])) for use, one in known.items()}
        own_roles = {}
        for role, variable in of_roles.items():
            with suppress(DataError):  # a fault in a column that the model does not use must not stop it
                own_roles[role] = _last_value(together, columns[role], variable)
        patients.append(
            Patient(
                member.label,
                member.subject,
                member.session,
                member.position,
                table_row,
                row=code_last_row(coding, joined, together.labels),
                variables={name: value for (name, _), value in values.items()},
                role_values=own_roles,
            )
        )
    reasons = listing(f"{label} ({left_out[label]})" for label in (unseen if patients else left_out))
    remedy = " Add controls with that level, or take its term out of the formula." * bool(unseen)
    if not patients:
        raise DataError(f"Nobody can be compared with the reference: {reasons}.{remedy}")
    if unseen:
        warn(
            "level-without-controls",
            f"The controls give no prediction for {reasons}, so there is no result for them.{remedy}",
            serious=True,
        )
    return tuple(patients), left_out


def _last_value(together: Sample, name: str, of_controls: Variable) -> Value:
    """The value of the row that follows the controls, read as theirs are, and spelt as they spell it."""
    with collecting_warnings():  # a patient outside the controls' range has a warning of its own
        *beside, value = together.read(name, "levels" if of_controls.is_factor else "numbers").values
    return of_controls.values[beside.index(value)] if value in beside else value
