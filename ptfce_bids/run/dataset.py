"""Carrying out a run on a BIDS dataset."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from nipype import Node, Workflow

from ptfce_bids.analysis.workspace import count_matrices
from ptfce_bids.anatomy.scan_quality import flag_poor_scans
from ptfce_bids.core.errors import DataError, Diagnostic, PtfceError, UsageError, serious_first
from ptfce_bids.core.options import ReferenceOptions
from ptfce_bids.core.threads import map_threads
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.diagnostics.scan_warnings import pool_warnings
from ptfce_bids.interfaces.subjects import GatherSubjects
from ptfce_bids.io.disk_matrix import require_space
from ptfce_bids.io.files import require_file
from ptfce_bids.io.templates import load_template
from ptfce_bids.outputs.dataset import describe_dataset, update_table
from ptfce_bids.outputs.derivatives import ScanFiles, ScanRecord, Subject, joint_inputs, read_inputs
from ptfce_bids.outputs.gathering import Gathered, gather, gather_study
from ptfce_bids.outputs.provenance import study_fingerprint
from ptfce_bids.outputs.region_volumes import add_region_volumes, lacks_region_volumes
from ptfce_bids.outputs.saving import add_scan_quality, restore_page, write_failure_page
from ptfce_bids.reports.text import counted
from ptfce_bids.run.console import print_warnings, say
from ptfce_bids.run.execution import SUBJECTS_A_ROUND, Monitor, Runner, running
from ptfce_bids.run.messages import announce, name_subjects
from ptfce_bids.run.patients import announce_comparison, run_comparison
from ptfce_bids.run.plan import DatasetRequest, GroupPlan, Plan, make_plan, plan_revision
from ptfce_bids.run.resource_limits import ResourceLimits
from ptfce_bids.run.scan_choice import choose_scans, contested_scans
from ptfce_bids.workflows.dataset import init_dataset_wf, init_subject_wf, subject_workflow_name
from ptfce_bids.workflows.group import init_analysis_wf


def run_dataset(request: DatasetRequest, limits: ResourceLimits) -> int:
    """Preprocess the subjects who need it, and run the analysis if one is asked for.

    Returns
    -------
    int
        0, or the lowest exit code among the scans that failed. Such a scan does not stop the others; any
        other fault raises a `PtfceError`.
    """
    plan = make_plan(request, limits.work_dir)
    analysis = plan.group
    n_unfinished = len(plan.unfinished)
    with running(limits, request.out_dir) as runner:
        print_warnings(describe_dataset(request.out_dir, request.bids_dir, request.query.lesions))
        say(f"Log: {runner.log.path}")
        scans = f" with {counted(len(plan.scans), 'scan')}" if plan.cohort.all_sessions else ""
        say(f"{counted(len(plan.subjects), 'subject')}{scans}, of which {n_unfinished:,} to preprocess.")
        if masks := [files.scan.lesion for files in plan.scans if files.scan.lesion]:
            say(f"Using {counted(len(masks), 'lesion mask')}, such as {masks[0]}.")
        # Preprocessing is long, so even minor doubts are better heard before it.
        known = serious_first([*plan.cohort.warnings, *(analysis.planned.plan.warnings if analysis else ())])
        early = [text for text in known if n_unfinished or not analysis or text.serious]
        if contested_scans(request, plan):
            early = [text for text in early if text.code != "several-scans"]  # that is not settled yet
        print_warnings(early)
        plan = choose_scans(request, plan, runner, partial(_preprocess, request, runner))
        _complete_records(plan, runner.resources.threads())
        compares = bool(analysis and analysis.planned.design.patients)  # which needs no graph
        run = _Run(request, replace(plan, group=None) if compares else plan, runner)
        try:
            run.execute()
        except (DataError, UsageError):  # a model may be refused only because scans have failed
            name_subjects("Failed", _failures(plan, run.cohort))
            raise
        gathered = gather(plan.subjects, run.cohort)
        chosen = {files.scan.subject for files in plan.scans} if plan.is_partial else None
        records = _with_region_volumes(gathered.records, runner.resources.threads())
        for table in request.kept_tables:
            update_table(request.out_dir, table, records, chosen)
        if analysis and compares:
            _compare_patients(plan, analysis, run.cohort, limits, runner.scratch)
        _conclude(request, plan, gathered, early)
        failed = gathered.cohort.failures
        return min((run.exit_codes.get(label, DataError.exit_code) for label in failed), default=0)


def _preprocess(request: DatasetRequest, runner: Runner, plan: Plan, subjects: list[Subject]) -> list[str]:
    """Preprocess these subjects alone, and return the labels of the scans that crashed."""
    run = _Run(request, plan, runner)
    run.process(subjects, None)
    return list(run.cohort.failures)


def _failures(plan: Plan, crashed: Cohort) -> dict[str, str]:
    """Why each scan has failed so far, whether it crashed or did not pass the checks."""
    records = ((files.label, files.read_record()) for files in plan.scans)
    stored = {label: record.summary.failure for label, record in records if record and record.summary.failure}
    return stored | crashed.failures


def _complete_records(plan: Plan, threads: int) -> None:
    """Give the scans that are registered already the scores, volumes and pages that they lack."""
    unmeasured = {
        files
        for files, state in plan.states.items()
        if state.finished
        and state.registration
        and lacks_region_volumes(files, state.registration)
        and files.scan.path.exists()  # else the record is not written, and the volumes would be lost
    }
    if unmeasured:
        say(f"Measuring the regions' volumes in {counted(len(unmeasured), 'finished scan')}.")

    def complete(subject: Subject) -> None:
        for files in subject:
            if record := plan.states[files].registration:
                record = add_scan_quality(files, record, alone=len(subject) == 1)
                if files in unmeasured:
                    record = add_region_volumes(files, record)
                if len(subject) == 1:
                    restore_page(files, record)

    map_threads(complete, plan.subjects, threads)


def _with_region_volumes(records: dict[ScanFiles, ScanRecord], threads: int) -> dict[ScanFiles, ScanRecord]:
    lacking = [files for files, record in records.items() if lacks_region_volumes(files, record)]
    if lacking:
        say(f"Measuring the regions' volumes in {counted(len(lacking), 'finished scan')}.")
    measured = map_threads(lambda files: add_region_volumes(files, records[files]), lacking, threads)
    return records | dict(zip(lacking, measured, strict=True))


def _compare_patients(
    plan: Plan, group: GroupPlan, cohort: Cohort, limits: ResourceLimits, scratch: Path
) -> None:
    assert isinstance(group.options, ReferenceOptions)
    study = gather_study(plan.subjects, cohort, group.planned)
    if group.results.is_current(study_fingerprint(study)):
        say("The analysis is up to date.")
    else:
        scans = {files.label: files for files in plan.scans}
        run_comparison(study, group.options, group.results, limits, scratch, scans)


def _conclude(
    request: DatasetRequest, plan: Plan, gathered: Gathered, already_said: list[Diagnostic]
) -> None:
    cohort = gathered.cohort
    row = "scan" if cohort.all_sessions else "subject"
    for note in cohort.notes:
        say(note)
    if plan.group:
        tell = announce_comparison if plan.group.planned.design.patients else announce
        tell(plan.group.results, already_said=[*already_said, *cohort.notes])
    else:
        print_warnings(pool_warnings(cohort.subjects.values()))
        print_warnings(text for text in cohort.warnings if text not in already_said)
        name_subjects("Left out", cohort.without_scan)
        name_subjects("Failed", cohort.failures)
        name_subjects("Worth a look", flag_poor_scans(cohort.subjects))
        passed = len(plan.scans) - len(cohort.failures)
        say(f"{counted(passed, row)} preprocessed. Images and reports: {request.out_dir}")
    if cohort.failures:
        print_warnings([f"{counted(len(cohort.failures), row)} failed, as named above."])


class _Run:
    """The graphs of one run. A crashed subject stops the group's nodes, which then run again without it."""

    def __init__(self, request: DatasetRequest, plan: Plan, runner: Runner) -> None:
        self._request = request
        self._plan = plan
        self._runner = runner
        self._states = plan.states
        self.cohort: Cohort = replace(plan.cohort, subjects={})  # gains the subjects who crash
        self.exit_codes: dict[str, int] = {}

    def execute(self) -> None:
        waiting = self._plan.unfinished
        analysis = self._plan.group
        if any(state.is_of_earlier_revision for state in self._states.values()):
            # The new scans come first: unless one of them passes, the old images can stay.
            self.process(waiting, None)
            revision = plan_revision(self._request, self._plan)
            waiting = revision.subjects
            self._states = revision.states
            if waiting:
                say(
                    f"Redoing {counted(len(waiting), 'subject')} of an earlier revision of the preprocessing."
                )
        if analysis and not waiting and self._is_current(analysis):
            say("The analysis is up to date.")
        else:
            self.process(waiting, analysis)

    def _is_current(self, analysis: GroupPlan) -> bool:
        if not analysis.results.summary.exists():  # which spares reading every scan's records
            return False
        study = gather_study(self._plan.subjects, self.cohort, analysis.planned)
        return analysis.results.is_current(study_fingerprint(study))

    def process(self, waiting: list[Subject], analysis: GroupPlan | None) -> None:
        if analysis:
            if reason := analysis.results.why_redone():
                say(reason)
            first = self._plan.scans[0]
            template = load_template(first.options.template)
            points = (
                template.cortex.regions
                if first.on_surface
                else template.mask_at(first.options.output_resolution).data
            )
            design = analysis.planned.design
            n_points = int((points > 0).sum())
            require_space(self._runner.scratch, len(design.rows), n_points, count_matrices(design, n_points))
        with self._runner.monitoring(len(waiting)) as monitor:
            while waiting or analysis:
                batch = waiting[:SUBJECTS_A_ROUND]
                waiting = waiting[SUBJECTS_A_ROUND:]
                if self._round(batch, None if waiting else analysis, monitor) and not waiting:
                    break

    def _round(self, batch: list[Subject], analysis: GroupPlan | None, monitor: Monitor) -> bool:
        """Run one graph, and say whether all of it ran."""
        threads = self._runner.resources.threads(len(batch))
        workflows = []
        for subject in batch:
            if workflow := self._subject_workflow(subject, threads):
                workflows.append(workflow)
            else:
                monitor.end_subject(subject[0].scan.subject)
        if not workflows and not analysis:
            return True
        workflow = init_dataset_wf(
            unfinished=workflows,
            analysis=self._analysis_workflow(analysis) if analysis else None,
        )
        faults = self._runner.run(workflow, monitor)
        for subject in batch:
            if crash := faults.get(subject_workflow_name(subject[0].scan.subject)):
                for files in subject:
                    self._fail(files, crash, subject)
        return not faults

    def _subject_workflow(self, subject: Subject, threads: int) -> Workflow | None:
        """The workflow for those of the subject's scans that are there; None if that leaves nothing to do."""
        scans = {}
        states = self._states
        for files in subject:
            try:
                for path in filter(None, (files.scan.path, files.scan.lesion)):
                    require_file(path)
                scans[files] = read_inputs(files, states[files].registration)
            except PtfceError as fault:
                if not states[files].finished:
                    self._fail(files, fault, subject)
        if all(states[files].finished for files in scans):
            return None
        scans = joint_inputs(scans)
        stored = {
            files: record
            for files, inputs in scans.items()
            if (record := states[files].registration) and record.inputs.joint == inputs.joint
        }
        if len(stored) < len(scans):
            return init_subject_wf(scans=scans, stored={}, num_threads=threads)
        scans = {files: replace(scans[files], revisions=stored[files].inputs.revisions) for files in scans}
        return init_subject_wf(scans=scans, stored=stored, num_threads=threads)

    def _analysis_workflow(self, analysis: GroupPlan) -> Workflow:
        resources = self._runner.resources
        source = GatherSubjects(subjects=self._plan.subjects, cohort=self.cohort, planned=analysis.planned)
        return init_analysis_wf(
            source=Node(source, name="gather"),
            results=analysis.results,
            options=analysis.options,
            num_threads=resources.threads(),
            mem_gb=resources.mem_gb,
        )

    def _fail(self, files: ScanFiles, fault: PtfceError, subject: Subject) -> None:
        # A node names its own copy of the scan, which means nothing to the user.
        summary = files.unscored(self._runner.without_scratch(str(fault), str(files.scan.path)))
        if not self._states[files].registration:
            write_failure_page(files, summary, alone=len(subject) == 1 or not files.subject_page.exists())
        self.cohort = replace(self.cohort, subjects={**self.cohort.subjects, summary.label: summary})
        self.exit_codes[summary.label] = fault.exit_code
