"""The formula when none is given, and the term for head size that the preset adds to one."""

import re

from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings, warn
from ptfce_bids.core.names import listing, name_key
from ptfce_bids.design.empty_cells import find_losses
from ptfce_bids.design.formula import DEFAULT_TERMS, expand_sets, parse_formula
from ptfce_bids.design.role_assignment import modelled_head_size
from ptfce_bids.design.roles import MEASURED_HEAD_SIZE
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import quoted

_MIN_TIMED_SHARE = 0.8  # of the rows; below it, sessions lose fewer


def default_formula(sample: Sample) -> str:
    """The change over time, if subjects have several scans; else age, sex, site and group."""
    return _longitudinal_formula(sample) if sample.is_repeated else _cross_sectional_formula(sample)


def head_size_to_add(sample: Sample, formula: str) -> str | None:
    """The column that a formula needs to allow for head size. None if it has one, or takes it out."""
    if formula.strip() in ("", "1") or re.search(rf"-\s*{MEASURED_HEAD_SIZE}\b", formula, re.IGNORECASE):
        return None
    terms = expand_sets(parse_formula(formula, sample.column_names), sample.parts_of)
    names = dict.fromkeys(name for term in terms for name in term.variables if sample.has(name))
    if sample.roles.is_given("head_size"):
        column = sample.roles["head_size"].column
        return None if column in [sample.column_of(name) for name in names] else column
    return None if modelled_head_size(sample, names).column else sample.column_of(MEASURED_HEAD_SIZE)


def _default_column(sample: Sample, term: str) -> str | None:
    """The column that the user gave a default term's role, or else that of just its name."""
    if sample.roles.is_given(term):
        return sample.roles[term].column
    return term if sample.has(term) else None


def _longitudinal_formula(sample: Sample) -> str:
    """The default formula for repeated scans: time, or else session.

    What is constant in a subject, such as sex, cannot confound a change, and so needs no term.
    """
    time = _default_column(sample, "time")
    for name, must_be_continuous in ((time, True), ("session", False), (time, False)):
        if name is None:
            continue
        try:
            variable = sample.probe(name) if sample.has(name) else None
        except DataError:
            derived = sample.derived.get(name)
            if derived and derived.fault and derived.values:  # it has a bad date
                raise
            continue
        if variable and not (must_be_continuous and variable.is_factor):
            known = [
                pair for pair in zip(sample.subjects, variable.values, strict=True) if pair[1] is not None
            ]
            changes = len(set(known)) > len({subject for subject, _ in known})
            if changes and len(known) >= _MIN_TIMED_SHARE * len(sample.members):
                return quoted(name)
    raise UsageError(
        "Subjects have several rows, but no time or session tells them apart, so there is no default "
        f"model. Give --formula (columns: {listing(sample.column_names) or 'none'})."
    )


def _cross_sectional_formula(sample: Sample) -> str:
    """The default formula for one scan a subject: those of age, sex, site and group that vary."""
    columns = {term: _default_column(sample, term) for term in DEFAULT_TERMS}
    names = [name for name in dict.fromkeys(columns.values()) if name and sample.probe(name).varies]
    # Leaving out the subjects who lack one variable can leave another constant.
    with collecting_warnings():
        complete = sample.complete([(name, "auto") for name in names])
    if complete.members:
        for name, loss in find_losses(sample, complete, [(name, "auto") for name in names]).items():
            if loss.account and not loss.kept:
                warn("empty-cells", f"{loss.account} So the default model has no {name}.", serious=True)
        names = [name for name in names if complete.probe(name).varies]
    if not names:
        where = f"{sample.table.path} has no" if sample.table else "There is no table of subjects with an"
        raise UsageError(
            f"{where} age, sex, site or group that varies, so there is no default model. Give --formula "
            f'(columns: {listing(sample.column_names) or "none"}); "1" is the one-sample test.'
        )
    for term, column in columns.items():
        if column:
            if set(sample.probe(column).values) == {None}:
                warn("default-model", f"The default model has no {term}, as no subject has a value for it.")
        elif not sample.roles.is_given(term):
            similar = [name for name in sample.column_names if name_key(name).startswith(term)]
            if likely := sample.roles[term].column or next(iter(similar), None):
                warn(
                    "default-model",
                    f"The default model has no {term}, as no column has just that name. To use "
                    f"'{likely}', name it in --formula.",
                )
    return " + ".join(map(quoted, names))
