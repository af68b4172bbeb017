"""What a run on a BIDS dataset has to do, settled and checked before any image is processed."""

from argparse import Namespace
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from ptfce_bids.cli.arguments import absolute_path, analysis_options
from ptfce_bids.dataset import bids
from ptfce_bids.dataset.cohort import Cohort, design_for
from ptfce_bids.dataset.derivatives import (
    State,
    SubjectFiles,
    recorded_scans,
    require_one_space,
    require_our_dataset,
    require_outside_raw_data,
)
from ptfce_bids.dataset.design import Design
from ptfce_bids.dataset.results import Results, identify
from ptfce_bids.dataset.templates import identify_template
from ptfce_bids.errors import collecting_warnings
from ptfce_bids.options import DEFAULT_FWHM_MM, AnalysisOptions, PreprocessingOptions


@dataclass(frozen=True)
class Analysis:
    options: AnalysisOptions
    table: Path | None
    results: Results
    design: Design  # as it will be if no unfinished subject fails


@dataclass(frozen=True)
class Plan:
    subjects: list[SubjectFiles]
    states: dict[str, State]
    cohort: Cohort
    analysis: Analysis | None

    @property
    def unfinished(self) -> list[SubjectFiles]:
        return [files for files in self.subjects if not self.states[files.scan.subject].finished]


def make_plan(arguments: Namespace) -> Plan:
    bids_dir, out_dir = arguments.bids_dir, arguments.output_dir
    preprocessing = _preprocessing_options(arguments)
    options = analysis_options(arguments, fwhm=DEFAULT_FWHM_MM[preprocessing.feature])
    bids.check_dataset(bids_dir, validate=not arguments.skip_bids_validation)
    require_outside_raw_data(out_dir, bids_dir, "output folder")
    if arguments.work_dir:
        require_outside_raw_data(arguments.work_dir, bids_dir, "work folder")
    require_our_dataset(out_dir)

    query = bids.Query(
        tuple(arguments.participant_label or ()),
        tuple(arguments.session_label or ()),
        bids.read_filters(arguments.bids_filter_file) if arguments.bids_filter_file else {},
        validate=not arguments.skip_bids_validation,
    )
    with collecting_warnings() as messages:
        selection = _select(arguments, query)
    template = identify_template(preprocessing.template)
    subjects = [SubjectFiles(out_dir, scan, template, preprocessing) for scan in selection.scans]
    states = {files.scan.subject: files.inspect() for files in subjects}
    cohort = Cohort(
        {label: state.registration.summary for label, state in states.items() if state.registration},
        selection.without_scan,
        bids.session_tables(selection.scans),
        bool(query.subjects),
        tuple(messages),
    )
    plan = Plan(subjects, states, cohort, None)
    if arguments.analysis_level == "participant":
        return plan
    require_one_space(
        subjects, template_named=bool(arguments.template), resolution_named=bool(arguments.output_resolution)
    )
    return replace(plan, analysis=_plan_analysis(arguments, options, query, plan))


def _preprocessing_options(arguments: Namespace) -> PreprocessingOptions:
    template, resolution = arguments.template, arguments.output_resolution
    if template and any(char in template for char in "./"):
        template = str(absolute_path(template))
    return PreprocessingOptions(
        template=template,
        output_resolution=PreprocessingOptions.output_resolution if resolution is None else resolution,
        skull_strip=arguments.skull_strip,
        feature=arguments.feature,
        bias_correct=arguments.bias_correct,
    )


def _select(arguments: Namespace, query: bids.Query) -> bids.Selection:
    bids_dir = arguments.bids_dir
    candidates = bids.list_scans(bids_dir, query.subjects)
    # Derivatives can travel without the scans. Where some scans remain, the others may have been withdrawn.
    if arguments.analysis_level == "group" and not any(candidates.values()) and not bids.has_scans(bids_dir):
        recorded = recorded_scans(arguments.output_dir, bids_dir)
        candidates |= {label: scans for label, scans in recorded.items() if query.wants(label)}
    return bids.select_scans(bids_dir, candidates, query)


def _plan_analysis(arguments: Namespace, options: AnalysisOptions, query: bids.Query, plan: Plan) -> Analysis:
    options.require_inference()
    standard_table = arguments.bids_dir / "participants.tsv"
    table = arguments.table or (
        standard_table if standard_table.exists() or standard_table.is_symlink() else None
    )
    first, cohort = plan.subjects[0], plan.cohort
    identity = identify(
        options,
        **asdict(first.options) | {"template": first.template.name},
        participants=table and table.name,
        participant_label=sorted({label.removeprefix("sub-") for label in query.subjects}),
        session_label=sorted({label.removeprefix("ses-") for label in query.sessions}),
        bids_filter=query.filters,
    )
    folder = arguments.output_dir / "group" / f"model-{arguments.name}"
    results = Results(folder, "group", arguments.name, identity, first.template.name, arguments.overwrite)

    usable = [files for files in plan.subjects if files.scan.subject not in cohort.failures]
    # Volumes that are not yet measured get irregular stand-ins, which cannot make the design singular.
    stand_ins = np.random.default_rng(0).normal(1500, 100, len(usable))
    icv = {
        files.scan.subject: float(value) for files, value in zip(usable, stand_ins, strict=True)
    } | cohort.icv
    design = design_for([files.feature for files in usable], table, options, cohort, icv)
    results.require_free()
    return Analysis(options, table, results, design)
