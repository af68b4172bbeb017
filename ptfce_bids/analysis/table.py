"""The analysis of a table: the design, tests and checks of images, on columns that have no neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids.analysis.effects import effects_in
from ptfce_bids.analysis.findings import describe_settings, make_finding
from ptfce_bids.analysis.model import describe_statistic
from ptfce_bids.analysis.outcomes import OutcomeTest, assess_outcomes
from ptfce_bids.analysis.plan import AnalysisPlan, resolve
from ptfce_bids.analysis.summaries import summarise_contrast, summarise_model
from ptfce_bids.core.errors import DataError, Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.core.summary import Summary, with_diagnostics
from ptfce_bids.core.threads import single_threaded_blas
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.diagnostics.checks import diagnose
from ptfce_bids.diagnostics.evidence import Evidence, FindingEvidence
from ptfce_bids.diagnostics.reanalyses import measure_robustness
from ptfce_bids.inference.domains.table import TableColumns
from ptfce_bids.inference.resampling.relabelling import FLIPS
from ptfce_bids.io.tables.table import TableSource, table_files
from ptfce_bids.sampling.tables import open_outcomes


@dataclass(frozen=True)
class TableStudy:
    """A table of outcomes and its plan."""

    outcomes: Outcomes
    plan: AnalysisPlan
    options: AnalysisOptions  # as they hold for a table
    notes: Sequence[str]
    outcome_files: Sequence[Path | None]  # None for a table in memory
    table_files: Sequence[Path | None]


@dataclass(frozen=True)
class TableAnalysis:
    summary: Summary
    study: TableStudy
    outcomes: dict[str, OutcomeTest]  # by contrast


def open_table_study(
    sources: Sequence[Any], table: "TableSource | None", options: AnalysisOptions
) -> TableStudy:
    """Join tables of outcomes, as files or DataFrames, to their design, and check it."""
    options = options.for_table()
    design, outcomes, notes = open_outcomes(sources, table, options)
    plan = resolve(design, options)
    if options.missing == "fit" and options.permutations and np.isnan(outcomes.values).any():
        plan.require_flips(options.resampling)
    return TableStudy(outcomes, plan, options, notes, table_files(sources), table_files(table))


def analyse_table(study: TableStudy) -> TableAnalysis:
    """Test each contrast in each column. Each significant column is checked as a map's cluster is."""
    plan = study.plan
    design = plan.design
    options = study.options
    warnings = []
    tests = {}
    findings = {}
    for contrast in design.contrasts:
        with single_threaded_blas():
            test = assess_outcomes(plan, contrast, study.outcomes, options)
        if test is None:
            raise DataError(f"Cannot test '{contrast.name}': too few rows have a value in any outcome.")
        if lost := [name for name in study.outcomes.names if name not in test.outcomes.names]:
            cause = (
                "too few rows have a value"
                if FLIPS in test.test.schemes.names
                else "its permutation allows no gaps"
            )
            text = f"'{contrast.name}' is not tested in {listing(lost)}, since {cause}."
            warnings.append(Diagnostic("mask-reduced", text, contrast=contrast.name))
        tests[contrast.name], findings[contrast.name] = _examine(study, test)
    contrasts = {name: finding.summary for name, finding in findings.items()}
    has_gaps = np.isnan(study.outcomes.values).any()
    settings = replace(describe_settings(options), is_table=True, missing="fit" if has_gaps else "drop")
    summary = summarise_model(design, "glm", settings, len(study.outcomes.names), contrasts, study.notes)
    found = diagnose(Evidence(design, plan.tests, options, findings=findings), warnings)
    return TableAnalysis(with_diagnostics(summary, found), study, tests)


def _examine(study: TableStudy, test: OutcomeTest) -> tuple[OutcomeTest, FindingEvidence]:
    """The test, with Bonferroni's p if it was not resampled, and what the checks need of its finding."""
    plan = study.plan
    contrast = test.contrast
    columns = test.columns
    statistic = describe_statistic(plan, contrast, columns.fit, None, columns.row_variances)
    statistic = replace(statistic, dof=test.test.studentised().dof)
    families = len(plan.tests) if study.options.correct_contrasts else 1
    scores = columns.z[np.newaxis].astype(np.float32)
    domain = TableColumns(scores.size)
    finding = make_finding(domain, statistic, scores, None, columns.nulls, study.options, families=families)
    significant = finding.corrected.significant
    if columns.p_corrected is None:
        bonferroni = (scores.size * columns.p).clip(max=1)
        test = replace(test, columns=replace(columns, p_corrected=bonferroni, significant=significant))
    found = [int(cluster.points[0]) for cluster in finding.clusters]
    values = {contrast.name: test.outcomes.values[:, found]} if found else {}
    alone = replace(plan.design, contrasts=(contrast,))
    robustness = measure_robustness(alone, plan.tests, values, Cohort(), {}, None)[contrast.name]
    influential = effects_in(plan.design, test.test, values[contrast.name]).influential_units if found else ()
    summary = summarise_contrast(finding.summary, contrast, robustness, test)
    names = [region_in_words(test.outcomes.names[at]) for at in found]
    return test, FindingEvidence(
        summary, statistic.z, significant, finding.clusters, influential, robustness, names
    )
