"""``ptfce glm``: the group analysis of images, or of a table, from any pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ptfce_bids.analysis.pipeline import analyse
from ptfce_bids.analysis.study import Study, open_study
from ptfce_bids.analysis.table import analyse_table, open_table_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.options import AnalysisOptions, ReferenceOptions
from ptfce_bids.io.scratch import scratch_folder
from ptfce_bids.io.tables.outcomes import are_outcome_tables
from ptfce_bids.outputs.folder import AnalysisFolder, claim_folder
from ptfce_bids.outputs.outcome_tables import claim_for_table, publish_table, table_fingerprint
from ptfce_bids.outputs.provenance import study_fingerprint
from ptfce_bids.outputs.results import publish
from ptfce_bids.run.console import logging_to, say
from ptfce_bids.run.messages import announce, warn_early
from ptfce_bids.run.patients import announce_comparison, run_comparison, run_table_comparison
from ptfce_bids.run.progress import Display
from ptfce_bids.run.resource_limits import ResourceLimits


@dataclass(frozen=True)
class GlmRequest:
    """What the user asked of ``ptfce glm``."""

    images: Sequence[Path]
    tables: Sequence[Path] | None
    mask: Path | None
    out_dir: Path
    name: str
    overwrite: bool
    options: AnalysisOptions


def run_glm(request: GlmRequest, limits: ResourceLimits) -> None:
    """Analyse the images or the table, unless the results are up to date, and announce the findings."""
    options = request.options
    if are_outcome_tables(request.images, request.mask):
        _run_on_table(request)
        return
    study = open_study(request.images, request.tables, request.mask, options)
    results = claim_folder(study, options, request.out_dir, request.name, overwrite=request.overwrite)
    said = warn_early(study.plan.warnings)
    if reason := results.why_redone():
        say(reason)
    if results.is_current(fingerprint := study_fingerprint(study)):
        say("The analysis is up to date.")
    elif isinstance(options, ReferenceOptions):
        with (
            logging_to(results.folder, limits.verbosity),
            scratch_folder(limits.work_dir, results.folder, say) as scratch,
        ):
            run_comparison(study, options, results, limits, scratch)
    elif limits.plugin_file:
        _run_on_nipype(study, options, results, limits)
    else:
        with (
            logging_to(results.folder, limits.verbosity),
            scratch_folder(limits.work_dir, results.folder, say) as scratch,
            Display(plain=bool(limits.verbosity)) as display,
        ):
            workspace = Workspace(scratch, limits.threads, limits.memory_gb, display.update_stage)
            analysis = analyse(study, options, workspace)
            display.update_stage("write_results", 0)
            publish(analysis, results, fingerprint, threads=limits.threads)
            display.update_stage("write_results", 1)
    (announce_comparison if study.design.patients else announce)(results, already_said=said)


def _run_on_table(request: GlmRequest) -> None:
    """A table takes seconds, so it needs no scratch folder and no cluster."""
    study = open_table_study(request.images, request.tables, request.options)
    results = claim_for_table(study, request.out_dir, request.name, overwrite=request.overwrite)
    said = warn_early(study.plan.warnings)
    if results.is_current(table_fingerprint(study)):
        say("The analysis is up to date.")
    elif study.plan.design.patients:
        run_table_comparison(study, results)
    else:
        publish_table(analyse_table(study), results)
    (announce_comparison if study.plan.design.patients else announce)(results, already_said=said)


def _run_on_nipype(
    study: Study, options: AnalysisOptions, results: AnalysisFolder, limits: ResourceLimits
) -> None:
    """The same stages as nodes, which a plugin can send to a cluster. Only this needs Nipype."""
    from ptfce_bids.run.execution import running
    from ptfce_bids.workflows.group import init_study_wf

    with running(limits, results.folder) as runner, runner.monitoring() as monitor:
        threads = runner.resources.threads()
        mem_gb = runner.resources.mem_gb
        workflow = init_study_wf(
            study=study, results=results, options=options, num_threads=threads, mem_gb=mem_gb
        )
        runner.run(workflow, monitor)
