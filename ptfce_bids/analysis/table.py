"""The analysis of a table: the design, tests and checks of images, on columns that have no neighbours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids.analysis.conjunctions import conjoin_findings, in_some_columns
from ptfce_bids.analysis.effects import effects_in
from ptfce_bids.analysis.findings import Finding, describe_settings, make_finding
from ptfce_bids.analysis.joint_outcomes import conjoin_outcomes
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
    """All that the analysis of a table found, before any of it is written."""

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
    warnings: list[Diagnostic] = []
    tests = {}
    findings = {}
    for contrast in design.contrasts:
        with single_threaded_blas():
            test = assess_outcomes(plan, contrast, study.outcomes, options)
        if test is None:
            raise DataError(f"Cannot test '{contrast.name}': too few rows have a value in any outcome.")
        warnings += _untested(study, test)
        tests[contrast.name], findings[contrast.name] = _correct(study, test)
    for conjunction in design.conjunctions:
        test = conjoin_outcomes(conjunction, [tests[name] for name in conjunction.components])
        if test is None:
            raise DataError(
                f"Cannot test '{conjunction.name}': no outcome can be tested by all its contrasts."
            )
        components = [
            in_some_columns(findings[name], np.isin(tests[name].outcomes.names, test.outcomes.names))
            for name in conjunction.components
        ]
        domain = TableColumns(len(test.outcomes.names))
        tests[conjunction.name] = test
        findings[conjunction.name] = conjoin_findings(conjunction, components, domain, options)
    tests = {name: tests[name] for name in design.labels}
    evidence = {name: _examine(plan, test, findings[name]) for name, test in tests.items()}
    contrasts = {name: one.summary for name, one in evidence.items()}
    has_gaps = np.isnan(study.outcomes.values).any()
    settings = replace(describe_settings(options), is_table=True, missing="fit" if has_gaps else "drop")
    summary = summarise_model(design, "glm", settings, len(study.outcomes.names), contrasts, study.notes)
    found = diagnose(Evidence(design, plan.tests, options, findings=evidence), warnings)
    return TableAnalysis(with_diagnostics(summary, found), study, tests)


def _untested(study: TableStudy, test: OutcomeTest) -> Iterator[Diagnostic]:
    name = test.contrast.name
    if lost := [outcome for outcome in study.outcomes.names if outcome not in test.outcomes.names]:
        can_flip = FLIPS in test.test.schemes.names
        cause = "too few rows have a value" if can_flip else "its permutation allows no gaps"
        text = f"'{name}' is not tested in {listing(lost)}, since {cause}."
        yield Diagnostic("mask-reduced", text, contrast=name)


def _correct(study: TableStudy, test: OutcomeTest) -> tuple[OutcomeTest, Finding]:
    """The test, with Bonferroni's p if it was not resampled, and its finding."""
    plan = study.plan
    columns = test.columns
    statistic = describe_statistic(plan, test.contrast, columns.fit, None, columns.row_variances)
    statistic = replace(statistic, dof=test.test.studentised().dof)
    families = len(plan.tests) if study.options.correct_contrasts else 1
    scores = columns.z[np.newaxis].astype(np.float32)
    domain = TableColumns(scores.size)
    finding = make_finding(domain, statistic, scores, None, columns.nulls, study.options, families=families)
    if columns.p_corrected is None:
        bonferroni = (scores.size * columns.p).clip(max=1)
        columns = replace(columns, p_corrected=bonferroni, significant=finding.corrected.significant)
    return replace(test, columns=columns), finding


def _examine(plan: AnalysisPlan, test: OutcomeTest, finding: Finding) -> FindingEvidence:
    """What the checks need of a finding."""
    design = plan.design
    name = test.contrast.name
    found = [int(cluster.points[0]) for cluster in finding.clusters]
    values = test.outcomes.values[:, found]
    robustness = measure_robustness(design, plan.tests, {name: values}, Cohort(), {}, None)[name]
    components = finding.summary.components
    return FindingEvidence(
        summarise_contrast(finding.summary, design, name, robustness, test),
        finding.statistic.z,
        finding.corrected.significant,
        finding.clusters,
        effects_in(plan, name, components, values).influential_units if found else (),
        robustness,
        [region_in_words(test.outcomes.names[at]) for at in found],
    )
