"""``--reference``: each patient against the controls, for ``ptfce glm`` and ``ptfce-bids`` alike."""

from collections.abc import Collection, Mapping
from pathlib import Path

from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.table import TableStudy
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.options import ReferenceOptions
from ptfce_bids.io.files import read_json
from ptfce_bids.outputs.derivatives import ScanFiles
from ptfce_bids.outputs.folder import AnalysisFolder
from ptfce_bids.outputs.outcome_tables import table_fingerprint
from ptfce_bids.outputs.provenance import study_fingerprint
from ptfce_bids.reports.patient_text import NO_DIAGNOSIS
from ptfce_bids.run.console import print_warnings, say
from ptfce_bids.run.messages import name_subjects
from ptfce_bids.run.progress import Display
from ptfce_bids.run.resource_limits import ResourceLimits


def run_comparison(
    study: Study,
    options: ReferenceOptions,
    results: AnalysisFolder,
    limits: ResourceLimits,
    scratch: Path,
    scans: Mapping[str, ScanFiles] | None = None,
) -> None:
    """Compare and write, in this process: it takes seconds a patient, so no plugin is needed."""
    from ptfce_bids.normative.comparison import compare_images  # a test of groups need not wait for these
    from ptfce_bids.outputs.patient_results import publish_comparison

    fingerprint = study_fingerprint(study)
    with Display(plain=bool(limits.verbosity)) as display:
        workspace = Workspace(scratch, limits.threads, limits.memory_gb, display.update_stage)
        comparison = compare_images(study, options, workspace)
        display.update_stage("write_results", 0)
        publish_comparison(comparison, results, fingerprint, scans)
        display.update_stage("write_results", 1)


def run_table_comparison(study: TableStudy, results: AnalysisFolder) -> None:
    from ptfce_bids.normative.comparison import compare_table
    from ptfce_bids.outputs.patient_results import publish_comparison

    publish_comparison(compare_table(study), results, table_fingerprint(study))


def announce_comparison(results: AnalysisFolder, *, already_said: Collection[str] = ()) -> None:
    """Print a comparison's warnings, each patient's finding, and where the files are."""
    summary = read_json(results.summary)
    warnings = map(Diagnostic.from_json, summary["diagnostics"])
    print_warnings([message for message in warnings if message not in already_said])
    say("")
    for note in summary["notes"]:
        if note not in already_said:
            say(note)
    say(summary["model"])
    name_subjects("Left out", summary["excluded"])
    for label, patient in summary["subjects"].items():
        say(f"{label}: {patient['finding']}")
    say(NO_DIAGNOSIS)
    say(f"Maps and each patient's page: {results.folder}")
    say(f"Report: {results.report}")
