"""Building the design of an analysis, and checking it before any image is read."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings, warn
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Confounds
from ptfce_bids.core.types import Codes, Floats64
from ptfce_bids.design.coding import Coding, code_terms
from ptfce_bids.design.confounds import assess_confounds
from ptfce_bids.design.conjunctions import Conjunction, expand_conjunctions, label_conjunctions
from ptfce_bids.design.contrast_requests import choose_contrasts
from ptfce_bids.design.contrasts import Contrast, term_contrasts
from ptfce_bids.design.default_model import default_formula, head_size_to_add
from ptfce_bids.design.empty_cells import Loss, find_losses, naming_losses, with_losses
from ptfce_bids.design.estimates import Estimator, Precision
from ptfce_bids.design.exchangeability import (
    Units,
    check_blocks,
    check_resampling,
    codes_of,
    column_blocks,
    find_units,
    is_subject_column,
    marked_sets,
    refuse_tests_between_means,
    warn_of_related_rows,
)
from ptfce_bids.design.formula import expand_sets, parse_formula, variable_uses
from ptfce_bids.design.fsl import read_fsl_design, read_groups
from ptfce_bids.design.joining import join_images
from ptfce_bids.design.longitudinal import find_time_variables, with_time_variables
from ptfce_bids.design.model import Design, FslFiles, ModelSpec, Patient
from ptfce_bids.design.reference import code_patients, split_by_reference
from ptfce_bids.design.role_assignment import role_values, settle_roles, with_roles
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.stats_model import model_contrasts, read_stats_model
from ptfce_bids.design.subsets import rows_left_out, warn_of_subset
from ptfce_bids.design.variables import Reading, Variable, quoted
from ptfce_bids.io.nifti import ImageSource, count_volumes
from ptfce_bids.io.tables.table import TableSource, read_table

_MISSPELT = 0.8  # difflib's likeness of two words of five letters, of which one is wrong


@dataclass(frozen=True)
class _CodedModel:
    """The matrix and its tests, before anything is known of which rows belong together."""

    sample: Sample
    formula: str
    columns: tuple[str, ...]
    matrix: Floats64
    contrasts: tuple[Contrast, ...]
    variables: Mapping[str, Variable] = field(default_factory=dict)
    coding: Coding | None = None  # of a formula
    losses: Mapping[str, Loss] = field(default_factory=dict)  # to empty cells, by variable
    unrequested: tuple[str, ...] = ()
    conjunctions: Sequence[Conjunction] = ()


def build_design(
    sample: Sample,
    spec: ModelSpec,
    *,
    unavailable: Mapping[str, str] | None = None,
) -> Design:
    """Choose a sample's rows, code its design matrix and contrasts, and check that they can be tested.

    The caller collects the warnings, with those of the table and the join, and puts them in the design.

    Parameters
    ----------
    unavailable : mapping, optional
        By label, the reason why a row has no usable image. Those rows are left out.

    Raises
    ------
    UsageError
        If the formula, a contrast or the subset is wrong.
    DataError
        If a cell is bad, the design is singular, or too few subjects are left.
    """
    sample = with_time_variables(with_roles(replace(sample, has_units=bool(spec.unit)), spec.roles))
    count = sample.table.n_rows if sample.table else len(sample.members)
    everyone = sample.without(unavailable or {})
    sample = everyone.without(rows_left_out(everyone, spec.subset, spec.exclude, list(unavailable or ())))
    others = None
    if spec.reference is not None:
        sample, others = split_by_reference(sample, spec.reference)
    model = _from_fsl(sample, spec, spec.fsl, count) if spec.fsl else _from_formula(sample, spec)
    sample = model.sample
    coding = model.coding
    modelled = [*(model.variables if coding else ()), *filter(None, (spec.unit, spec.blocks))]
    warn_of_subset(everyone, sample, spec.subset, modelled)
    with naming_losses(model.losses):
        units = find_units(sample, spec.unit, model.matrix)
        blocks = _blocks(model, spec, units)
        check_resampling(units, spec.resampling)
        if units.codes is None:
            sets = (codes_of(sample.subjects), blocks, None if coding else marked_sets(model.matrix))
            refuse_tests_between_means(model.matrix, model.contrasts, sets)
        estimator = _estimator(model, units, spec.estimate)
        contrasts = with_losses(estimator.settle(model.contrasts), model.losses)
    continuous = {name_key(name) for name, variable in model.variables.items() if not variable.is_factor}
    if others is None:
        warn_of_related_rows(sample, continuous, model.matrix, units.codes, blocks)
    confounds = Confounds((), {})
    if coding and others is None:
        terms = [] if units.codes is None else [term_contrasts(coding, term)[0] for term in coding.terms]
        confounds = assess_confounds(coding, model.variables, estimator.inflation_within(terms))
        _warn_of_lone_levels(model.variables, contrasts, units)
        _warn_of_coding(coding)
    roles = settle_roles(sample, model.variables if coding else {})
    patients: tuple[Patient, ...] = ()
    if others and coding:
        patients, left_out = code_patients(others, sample, coding, roles)
        sample = replace(sample, excluded={**sample.excluded, **left_out})
    excluded = {**sample.excluded, **(unavailable or {})}
    return Design(
        formula=model.formula,
        subjects=sample.subjects,
        positions=tuple(member.position for member in sample.members),
        columns=model.columns,
        matrix=model.matrix,
        contrasts=contrasts,
        excluded={label: excluded[label] for label in sorted(excluded, key=natural_key)},
        warnings=(),
        blocks=blocks,
        variables={name: variable.values for name, variable in model.variables.items()},
        confounds=confounds,
        sessions=tuple(member.session for member in sample.members),
        rows=sample.labels,
        units=units.codes,
        unit_name=units.name,
        table_rows=sample.table_rows,
        centred=coding.centred if coding else None,
        column_variables=coding.column_variables if coding else (),
        roles=roles,
        role_values=role_values(sample, roles),
        source_columns={name: sample.column_of(name) for name in model.variables} if coding else {},
        measured=tuple(sorted(sample.measures_read)),
        unrequested=model.unrequested,
        patients=patients,
        conjunctions=label_conjunctions(model.conjunctions, contrasts),
    )


def _estimator(model: _CodedModel, units: Units, asked: str) -> Estimator:
    if model.coding:
        terms = {term.term.name: term.columns for term in model.coding.terms}
    else:
        terms = {name: slice(place, place + 1) for place, name in enumerate(model.columns)}
    subjects = codes_of(model.sample.subjects)
    in_families = units.codes is not None and units.codes.max() < subjects.max() < len(subjects) - 1
    return Estimator(
        model.matrix,
        Precision(model.matrix, units.codes, model.coding),
        terms,
        subjects,
        units,
        find_time_variables(model.sample, model.variables),
        asked,
        by_subject=Precision(model.matrix, subjects, model.coding) if in_families else None,
    )


def _from_formula(sample: Sample, spec: ModelSpec) -> _CodedModel:
    file = read_stats_model(Path(spec.model_file), sample) if spec.model_file else None
    if file and file.subjects is not None:
        sample = sample.without(
            dict.fromkeys(set(sample.subjects) - file.subjects, "not in the model's Input")
        )
    formula = file.formula if file else spec.formula
    if formula is None:
        _require_subjects(sample)
        formula = default_formula(sample)
    added = head_size_to_add(sample, formula) if spec.adjusts_for_head_size and not file else None
    if added:
        formula = f"{formula} + {quoted(added)}"
    terms = expand_sets(parse_formula(formula, sample.column_names), sample.parts_of)
    uses = variable_uses(terms)
    resolved = {use: (use[0], file.reading(sample, *use)) if file else use for use in uses}
    everyone = sample
    sample = _complete_cases(sample, list(resolved.values()), spec)
    losses = find_losses(everyone, sample, resolved.values())
    readings = {use: sample.read(*meaning) for use, meaning in resolved.items()}
    with naming_losses(losses):
        coding = code_terms(terms, readings, sample.labels)
        read = partial(choose_contrasts, coding, parts_of=sample.parts_of)
        if file:
            read = partial(model_contrasts, file, coding)
        requests, conjunctions = expand_conjunctions(spec.contrasts, read)
        contrasts = read(requests) if spec.reference is None else ()
    variables = {name: variable for (name, _), variable in readings.items()}
    unrequested: tuple[str, ...] = ()
    if added and not spec.contrasts:
        unrequested = tuple(c.name for c in contrasts if [*map(sample.column_of, c.variables)] == [added])
        if sample.is_repeated:  # head size has no part in a change, and its test would rest on few people
            contrasts = tuple(contrast for contrast in contrasts if contrast.name not in unrequested)
    return _CodedModel(
        sample,
        formula,
        coding.names,
        coding.matrix,
        contrasts,
        variables,
        coding,
        losses,
        unrequested,
        conjunctions,
    )


def _from_fsl(sample: Sample, spec: ModelSpec, files: FslFiles, count: int) -> _CodedModel:
    """The model in FSL's files, whose ``count`` rows are those of the table, or without one the images."""
    sample = _complete_cases(sample, [], spec)
    read = partial(read_fsl_design, files, count, sample.rows)
    requests, conjunctions = expand_conjunctions(spec.contrasts, lambda some: read(some).contrasts)
    fsl = read(requests)
    return _CodedModel(
        sample,
        f"FSL design {files.design.name}",
        fsl.columns,
        fsl.matrix,
        fsl.contrasts,
        fsl.variables,
        conjunctions=conjunctions,
    )


def _complete_cases(sample: Sample, uses: list[tuple[str, Reading]], spec: ModelSpec) -> Sample:
    unit = None if spec.unit and is_subject_column(sample, spec.unit) else spec.unit
    sample = sample.complete([*uses, *((name, "levels") for name in (spec.blocks, unit) if name)])
    _require_subjects(sample)
    return sample


def _require_subjects(sample: Sample) -> None:
    if not sample.members:
        reasons = Counter(sample.excluded.values())
        counted = listing(f"{reason} ({count})" for reason, count in reasons.items())
        raise DataError(f"No subject is left for the model: {counted or 'there are no images'}.")


def _blocks(model: _CodedModel, spec: ModelSpec, units: Units) -> Codes | None:
    sample = model.sample
    blocks = None
    if spec.blocks:
        blocks = column_blocks(sample, spec.blocks, units, model.matrix, model.contrasts)
    elif spec.fsl and spec.fsl.grp:
        groups = read_groups(spec.fsl.grp, spec.fsl.design)[sample.rows]
        codes = np.unique(groups, return_inverse=True)[1].astype(np.int64)
        if codes.any():  # FSL writes the file even for a single group
            blocks = codes
            check_blocks(blocks, "--grp", spec.fsl.grp.name, units, model.matrix, model.contrasts)
    if blocks is not None and spec.resampling == "flip":
        flag = "--blocks" if spec.blocks else "--grp"
        raise UsageError(
            f"{flag} asks for permutation within blocks, which --resampling flip rules out. Leave out "
            "--resampling flip; or, if the blocks are families or repeated scans, name them with --unit in "
            f"place of {flag}."
        )
    return blocks


def _warn_of_lone_levels(
    variables: Mapping[str, Variable], contrasts: Sequence[Contrast], units: Units
) -> None:
    """A level of one may be a typing error, unless it is a patient whom a t contrast compares with others."""
    for name, variable in variables.items():
        codes = range(len(variable.values)) if units.codes is None else units.codes.tolist()
        counts = Counter(value for value, _ in set(zip(variable.values, codes, strict=True)))
        comparisons = [one for one in contrasts if name in one.variables and not one.is_f]
        compared = {group.name for contrast in comparisons for group in contrast.groups}
        common = [level.casefold() for level in variable.levels if counts[level] > 1]
        lone = [
            level
            for level in variable.levels
            if counts[level] == 1
            and (level not in compared or get_close_matches(level.casefold(), common, cutoff=_MISSPELT))
        ]
        if lone:
            warn(
                "lone-level",
                f"Only one {units.name or 'subject'} has the level {listing(lone)} of '{name}'. Check its "
                "spelling.",
            )


def _warn_of_coding(coding: Coding) -> None:
    if not coding.at_means:
        warn(
            "uncentred-formula",
            "The formula lacks the intercept, or a term that a higher one builds on, so the results depend "
            "on where each variable is 0 and on the reference levels. Write a * b for a:b, and poly(x, 2) "
            "for a lone square. If each group has a column of 0 and 1, test their difference, as in "
            "--contrast a-b.",
        )


def design_for_images(
    images: Sequence[ImageSource],
    source: "TableSource | None",
    options: AnalysisOptions,
    count: Callable[[ImageSource], int] = count_volumes,
) -> tuple[tuple[ImageSource, ...], Design]:
    """Join images from any pipeline to their table, and build the design.

    Parameters
    ----------
    count : callable
        Gives the number of maps in a file that holds them all.

    Returns
    -------
    images : tuple
        Those that ``Design.positions`` index. Under ``--image-column`` they come from the table.
    design : Design
        With its warnings, which are not issued.
    """
    spec = ModelSpec.of(options)
    if source is None and (options.image_column or spec.id_column or spec.sheet):
        raise UsageError("--image-column, --id-column and --sheet describe a table. Give it with --table.")
    with collecting_warnings() as warnings:
        table = None if source is None else read_table(source, spec.sheet, spec.id_column)
        images, sample = join_images(images, table, spec, options.image_column, count)
        design = build_design(sample, spec)
    return tuple(images), replace(design, warnings=tuple(warnings))
