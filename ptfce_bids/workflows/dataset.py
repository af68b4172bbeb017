"""The one graph of a run on a BIDS dataset: its unfinished subjects, then the group."""

from collections.abc import Sequence

from nipype import Merge, Node, Workflow

from ptfce_bids.dataset.cohort import Cohort
from ptfce_bids.dataset.derivatives import SubjectFiles
from ptfce_bids.interfaces.subjects import GatherSubjects
from ptfce_bids.workflows.participant import WRITE_NODE
from ptfce_bids.workflows.wiring import link


def init_dataset_wf(
    *,
    unfinished: Sequence[Workflow],
    analysis: Workflow | None,
    subjects: Sequence[SubjectFiles],
    cohort: Cohort,
) -> Workflow:
    """``analysis`` waits for the ``unfinished`` subjects' workflows, then draws on all ``subjects``."""
    workflow = Workflow(name="ptfce_bids_wf")
    if unfinished:
        workflow.add_nodes(list(unfinished))
    if analysis is None:
        return workflow
    gather = Node(
        GatherSubjects(subjects=list(subjects), cohort=cohort, options=subjects[0].options), name="gather"
    )
    link(
        workflow,
        gather,
        analysis,
        *((name, f"inputnode.{name}") for name in ("images", "mask_file", "cohort")),
    )
    if unfinished:
        wait = Node(Merge(len(unfinished)), name="wait", run_without_submitting=True)
        workflow.connect(
            [
                (one, wait, [(f"{WRITE_NODE}.subject", f"in{place}")])
                for place, one in enumerate(unfinished, start=1)
            ]
        )
        link(workflow, wait, gather, ("out", "finished"))
    return workflow
