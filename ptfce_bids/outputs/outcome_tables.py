"""outcomes.tsv, and the folder of a model whose data are a table."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids._version import __version__
from ptfce_bids.analysis.joint_outcomes import JointOutcomeTest
from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.analysis.table import TableAnalysis, TableStudy
from ptfce_bids.design.model import write_design
from ptfce_bids.io.files import write_text
from ptfce_bids.io.tables.table import table_names, write_table
from ptfce_bids.outputs.cluster_tables import OutputTable, rounded_table
from ptfce_bids.outputs.folder import DESIGN, OUTCOMES, SAMPLE, AnalysisFolder
from ptfce_bids.outputs.provenance import analysis_parameters, fingerprint_objects
from ptfce_bids.outputs.sample_table import sample_table

_DIGITS = 8  # these are fitted in double precision, and go on into meta-analyses


def outcome_table(test: OutcomeTest | None) -> OutputTable:
    """A row for each outcome, in the order of the data. Without a test, there are none."""
    if test is None:
        return OutputTable(["outcome"], [])
    result = test.columns
    fit = result.fit
    neither = (None, None)
    ci_low, ci_high = neither if result.interval is None else result.interval
    simultaneous_low, simultaneous_high = neither if result.bounds is None else result.bounds
    columns: dict[str, Any] = {
        "n": test.counts,
        "effect": fit.effect,
        "standard_error": fit.error,
        "ci_low": ci_low,
        "ci_high": ci_high,
        "stat": fit.stat,
        "p": result.p,
        "p_corrected": None
        if result.p_corrected is None
        else list(map(_in_single_precision, result.p_corrected)),
        "standardised_effect": fit.standardised,
        "standardised_error": test.standardised_errors,
        "standardised_as": test.effect_measures,
        "effect_percent": test.percent(fit.effect),
        "dof": fit.dof,
        "simultaneous_low": simultaneous_low,
        "simultaneous_high": simultaneous_high,
        "detectable_effect": result.detectable,
        "units": test.outcomes.units,
    }
    for group, means in zip(test.groups, test.means, strict=True):
        columns[f"n_{group.name}"] = np.isfinite(test.outcomes.values[group.rows]).sum(axis=0)
        columns[f"adjusted_mean_{group.name}"] = means
    if isinstance(test, JointOutcomeTest):
        columns["weakest_contrast"] = [test.components[index].contrast.name for index in test.weakest]
        columns["same_direction"] = test.agrees
    cells = (np.broadcast_to(np.asarray(column), result.p.shape).tolist() for column in columns.values())
    return rounded_table(["outcome", *columns], zip(test.outcomes.names, *cells, strict=True), _DIGITS)


def _in_single_precision(p: float) -> float:
    """A corrected p went through float32, whose last digits would put a p of just alpha above it."""
    return float(f"{p:.6g}")


def write_outcomes(results: AnalysisFolder, tests: Iterable[OutcomeTest]) -> None:
    for test in tests:
        write_table(results.path(test.contrast.label, OUTCOMES), *outcome_table(test))


def table_fingerprint(study: TableStudy) -> str:
    """The fingerprint of all that decides the results, options aside."""
    return fingerprint_objects(__version__, study.outcomes, study.plan.design, study.notes)


def claim_for_table(study: TableStudy, folder: Path, name: str, *, overwrite: bool) -> AnalysisFolder:
    """Claim a folder for a model of a table. Tables in memory are told apart by their content."""
    options = study.options
    files = [*study.outcome_files, *study.table_files]
    parameters = analysis_parameters(
        options,
        images=fingerprint_objects(sorted(map(str, study.outcome_files))),
        table=table_names(study.table_files),
        data=fingerprint_objects(study.outcomes, study.plan.design.matrix) if None in files else None,
    )
    results = AnalysisFolder(folder, "glm", name, parameters, overwrite=overwrite)
    planned = [results.summary, results.report, folder / DESIGN, folder / SAMPLE]
    planned += [results.path(label, OUTCOMES) for label in study.plan.design.labels.values()]
    read = [path for file in files if file for path in (file, file.with_suffix(".json"))]
    results = replace(
        results, planned=tuple(path.name for path in planned), inputs=(*read, *options.files.values())
    )
    results.require_free()
    return results


def publish_table(analysis: TableAnalysis, results: AnalysisFolder) -> None:
    """Write all of a table's analysis."""
    from ptfce_bids.reports.table_page import table_page  # a model of images needs no such page

    analysis = replace(analysis, summary=replace(analysis.summary, name=results.name))
    with results.staging(table_fingerprint(analysis.study)) as staged:
        write_design(staged.folder / DESIGN, analysis.study.plan.design)
        write_table(staged.folder / SAMPLE, *sample_table(analysis.study.plan.design))
        write_outcomes(staged, analysis.outcomes.values())
        write_text(staged.report, table_page(analysis))
        staged.write_summary(analysis.summary)
