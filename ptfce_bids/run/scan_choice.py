"""Choosing among a subject's scans by their content.

All are screened, and the best is preprocessed. If it fails, the next is. The choice is then in the
derivatives, so that later runs keep it and screen nothing.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from ptfce_bids.io.files import read_json
from ptfce_bids.io.scans import Scan
from ptfce_bids.outputs.dataset import Standing
from ptfce_bids.outputs.derivatives import ScanFiles, Subject
from ptfce_bids.reports.text import counted
from ptfce_bids.run.console import say
from ptfce_bids.run.execution import SUBJECTS_A_ROUND, Runner
from ptfce_bids.run.plan import DatasetRequest, Plan, make_plan
from ptfce_bids.workflows.dataset import init_screening_wf

# Preprocesses some of a plan's subjects, and returns the labels of the scans that crashed.
Preprocess = Callable[[Plan, list[Subject]], Collection[str]]


def contested_scans(request: DatasetRequest, plan: Plan) -> list[ScanFiles]:
    """The scans that have yet to pass, and that another of the subject's could replace."""
    contested = []
    for files, state in plan.states.items():
        if state.registration or files.scan in request.failed_scans:
            continue
        if any(request.scan_rank(other)[0] != Standing.FAILED for other in files.scan.alternatives):
            contested.append(files)
    return contested


def choose_scans(request: DatasetRequest, plan: Plan, runner: Runner, preprocess: Preprocess) -> Plan:
    """The plan once each contested scan has passed, or has no alternative left."""
    passed: set[Scan] = set()
    while contested := [files for files in contested_scans(request, plan) if files.scan not in passed]:
        untried = [files for files in contested if request.scan_rank(files.scan)[0] == Standing.UNTRIED]
        if unscreened := [files.scan for files in untried if files.scan not in request.scan_costs]:
            costs = _screen(unscreened, request.preprocessing.skull_strip, runner)
            request = replace(request, scan_costs={**request.scan_costs, **costs})
        else:
            owners = {files.scan.subject for files in contested}
            crashed = preprocess(plan, [one for one in plan.subjects if one[0].scan.subject in owners])
            passed.update(files.scan for files in contested if files.label not in crashed and _confirm(files))
            if failed := [files.scan for files in contested if files.scan not in passed]:
                example = failed[0].relative.name
                say(f"{counted(len(failed), 'scan')} failed, such as {example}. The next best is tried.")
            request = replace(request, failed_scans=request.failed_scans.union(failed))
        plan = make_plan(request, None)
    return plan


def _screen(scans: Sequence[Scan], skull_strip: str, runner: Runner) -> dict[Scan, float]:
    """The cost of each of these scans and of their alternatives; infinite if it cannot be used."""
    by_subject: dict[str, list[Scan]] = {}
    for scan in scans:
        by_subject.setdefault(scan.subject, []).extend([scan, *scan.alternatives])
    jobs = [(runner.scratch / f"{subject}_costs.json", own) for subject, own in by_subject.items()]
    with runner.monitoring(len(jobs), "Choosing among scans") as monitor:
        for start in range(0, len(jobs), SUBJECTS_A_ROUND):
            batch = dict(jobs[start : start + SUBJECTS_A_ROUND])
            threads = runner.resources.threads(len(batch))
            runner.run(init_screening_wf(scans=batch, skull_strip=skull_strip, num_threads=threads), monitor)
    costs: dict[Scan, float] = {}
    for path, own in jobs:
        found = read_json(path) if path.exists() else [None] * len(own)
        costs |= {scan: math.inf if cost is None else cost for scan, cost in zip(own, found, strict=True)}
    return costs


def _confirm(files: ScanFiles) -> bool:
    """Whether a scan has passed. If so, its record notes the choice."""
    record = files.read_record()
    if record is None or record.summary.failure:
        return False
    files.write_record(replace(record, was_chosen=True))
    return True
