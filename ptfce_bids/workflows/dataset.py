"""The graph of a run on a BIDS dataset: the derivatives that each subject lacks, then the group."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nipype import Merge, Node, Workflow

from ptfce_bids.interfaces.anatomy import Resample
from ptfce_bids.interfaces.screening import ScreenScans
from ptfce_bids.interfaces.sessions import RegisterSessions, ResampleSessions
from ptfce_bids.interfaces.subjects import WriteSessions, WriteSubject
from ptfce_bids.io.scans import Scan
from ptfce_bids.outputs.derivatives import ScanFiles, ScanInputs, ScanRecord
from ptfce_bids.outputs.saving import stored_registration
from ptfce_bids.workflows.participant import (
    IMAGES,
    WRITE_NODE,
    anatomy_node,
    init_participant_wf,
    reserve_memory,
)
from ptfce_bids.workflows.wiring import given, link


def init_dataset_wf(*, unfinished: Sequence[Workflow], analysis: Workflow | None) -> Workflow:
    """The ``unfinished`` subjects, then ``analysis``, whose node called gather waits for them."""
    workflow = Workflow(name="ptfce_bids_wf")
    workflow.add_nodes([*unfinished, *([analysis] if analysis else [])])
    if unfinished and analysis:
        wait = Node(Merge(len(unfinished)), name="wait", run_without_submitting=True)
        workflow.connect(
            [
                (one, wait, [(f"{WRITE_NODE}.subject", f"in{place}")])
                for place, one in enumerate(unfinished, start=1)
            ]
        )
        link(workflow, wait, analysis, ("out", "gather.finished"))
    return workflow


def init_subject_wf(
    *, scans: Mapping[ScanFiles, ScanInputs], stored: Mapping[ScanFiles, ScanRecord], num_threads: int
) -> Workflow:
    """One subject's derivatives. ``stored`` has every scan's registration if they stand, else none."""
    files = next(iter(scans))
    name = subject_workflow_name(files.scan.subject)
    if files.options.all_sessions:
        workflow = Workflow(name=name)
        _add_sessions(workflow, scans, stored, num_threads)
    else:
        workflow = _init_scan_wf(files, scans[files], stored.get(files), num_threads, name)
    reserve_memory(workflow, [one.scan.path for one in scans])
    return workflow


def _init_scan_wf(
    files: ScanFiles, inputs: ScanInputs, stored: ScanRecord | None, num_threads: int, name: str
) -> Workflow:
    lesion = given(lesion_file=files.scan.lesion and str(files.scan.lesion))
    if stored:
        workflow = _init_resampling_wf(files, stored, lesion, num_threads, name)
    else:
        workflow = init_participant_wf(options=files.options, num_threads=num_threads, name=name)
        workflow.get_node("inputnode").inputs.trait_set(in_file=str(files.scan.path), **lesion)
    write = workflow.get_node(WRITE_NODE)
    write.inputs.trait_set(files=files, scan_inputs=inputs)
    write.overwrite = True  # it writes outside the work folder, where Nipype cannot see what has changed
    return workflow


def init_screening_wf(
    *, scans: Mapping[Path, Sequence[Scan]], skull_strip: str, num_threads: int
) -> Workflow:
    """Score some ``scans`` of each subject, and write their costs to the file under which they are given."""
    workflow = Workflow(name="screening_wf")
    for out_file, own in scans.items():
        screen = ScreenScans(
            scans=[scan.path for scan in own], skull_strip=skull_strip, out_file=str(out_file)
        )
        subject = Workflow(name=subject_workflow_name(own[0].subject))
        subject.add_nodes([anatomy_node(screen, WRITE_NODE, num_threads)])
        workflow.add_nodes([subject])
    return workflow


def subject_workflow_name(subject: str) -> str:
    """The subject's label, with the characters that Nipype does not allow in a name spelt out."""
    return "".join(char if char.isalnum() or char == "-" else f"_{ord(char):x}_" for char in subject)


def _init_resampling_wf(
    files: ScanFiles, stored: ScanRecord, lesion: Mapping[str, str], num_threads: int, name: str
) -> Workflow:
    """The end of the participant workflow, for a scan whose registration stands."""
    transforms = {"mask_file": files.mask, "forward_file": files.forward, "inverse_file": files.inverse}
    unscanned = given(unscanned_file=files.unscanned if stored.is_cut else None)
    resample = Resample(in_file=files.scan.path, options=files.options, **transforms, **lesion, **unscanned)
    write = anatomy_node(WriteSubject(), WRITE_NODE, num_threads)
    workflow = Workflow(name=name)
    link(workflow, anatomy_node(resample, "resample", num_threads), write, *IMAGES)
    return workflow


def _add_sessions(
    workflow: Workflow,
    scans: Mapping[ScanFiles, ScanInputs],
    stored: Mapping[ScanFiles, ScanRecord],
    num_threads: int,
) -> None:
    pairs = list(scans.items())
    resample = anatomy_node(ResampleSessions(scans=pairs), "resample", num_threads)
    write = anatomy_node(WriteSessions(scans=pairs), WRITE_NODE, num_threads)
    link(workflow, resample, write, "images")
    if stored:
        resample.inputs.registrations = [stored_registration(files, stored[files]) for files in scans]
        return
    register = anatomy_node(RegisterSessions(scans=pairs), "register", num_threads)
    link(workflow, register, resample, "registrations")
    link(workflow, register, write, "registrations")
