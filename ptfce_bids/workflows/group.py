"""From images in one space to significance maps."""

from pathlib import Path

from nipype import Node, Workflow

from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.workspace import resampling_memory_gb
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.interfaces import stages
from ptfce_bids.outputs.folder import AnalysisFolder
from ptfce_bids.workflows.wiring import WARNINGS, fields_node, given, link

# Each node's name, its interface, and what the later nodes call its product.
_STAGES = (
    ("stack", stages.StackImages, "stack"),
    ("glm", stages.FitGLM, "model"),
    ("smoothness", stages.MeasureSmoothness, "smoothness"),
    ("enhance", stages.EnhanceContrasts, "scores"),
    ("permute", stages.ResampleContrasts, "nulls"),
)
_STAGE_GB = 1.0


def init_group_wf(
    *,
    out_dir: str | Path,
    options: AnalysisOptions | None = None,
    overwrite: bool = False,
    num_threads: int = 1,
    mem_gb: float = 4.0,
    name: str = "group_wf",
) -> Workflow:
    """Build a workflow that does what ``ptfce glm`` does, and writes the same files.

    Parameters
    ----------
    out_dir : str or Path
        The folder for the maps, tables and report.
    options : AnalysisOptions, optional
        The model and its test.
    overwrite : bool, default False
        Replace a different analysis in ``out_dir``.
    num_threads : int, default 1
        The most threads that a node uses.
    mem_gb : float, default 4.0
        The memory that the analysis may use.
    name : str, default "group_wf"
        The workflow's name.

    Returns
    -------
    nipype.Workflow
        Its ``inputnode`` takes ``images`` (files named by subject, or one 4D file), ``table_file`` (one, or
        a list to join by ID), and any ``mask_file``. Its ``outputnode`` gives ``summary_file`` and
        ``report_file``.

    Examples
    --------
    >>> from ptfce_bids.workflows import AnalysisOptions, init_group_wf
    >>> workflow = init_group_wf(out_dir="results", options=AnalysisOptions(formula="age + sex"))
    >>> workflow.inputs.inputnode.table_file = "/data/participants.tsv"
    >>> sorted(workflow.get_node("outputnode").outputs.get())
    ['report_file', 'summary_file']
    """
    options = (options or AnalysisOptions()).with_absolute_paths()  # a node runs in its own folder
    options.require_inference()
    build = stages.BuildDesign(options=options, out_dir=str(Path(out_dir).absolute()), overwrite=overwrite)
    design = Node(build, name="design")
    workflow = init_analysis_wf(
        source=design, results=None, options=options, num_threads=num_threads, mem_gb=mem_gb, name=name
    )
    fields = ("images", "mask_file", "table_file")
    link(workflow, fields_node("inputnode", *fields), design, *fields)
    return workflow


def init_study_wf(
    *, study: Study, results: AnalysisFolder, options: AnalysisOptions, num_threads: int, mem_gb: float
) -> Workflow:
    """The analysis of a study that is made already."""
    source = Node(stages.GivenStudy(study=study), name="design", run_without_submitting=True)
    return init_analysis_wf(
        source=source, results=results, options=options, num_threads=num_threads, mem_gb=mem_gb
    )


def init_analysis_wf(
    *,
    source: Node,
    results: AnalysisFolder | None,
    options: AnalysisOptions,
    num_threads: int,
    mem_gb: float,
    name: str = "group_wf",
) -> Workflow:
    """The stages of an analysis in a row, after the node that makes its study.

    Without ``results``, that node gives them too.
    """
    workflow, previous = Workflow(name=name), source
    products: list[tuple[Node, str]] = []

    def append(interface: object, name: str) -> Node:
        needed = resampling_memory_gb(mem_gb) if name == "permute" else min(_STAGE_GB, mem_gb)
        node = Node(interface, name=name, n_procs=num_threads, mem_gb=needed)
        link(workflow, source, node, "study", "fingerprint")
        link(workflow, previous, node, WARNINGS)
        for earlier, product in products:
            link(workflow, earlier, node, ("product", product))
        return node

    for stage, interface, product in _STAGES:
        previous = append(interface(options=options, memory_gb=mem_gb), stage)
        products.append((previous, product))
    write = append(stages.WriteResults(**given(options=options, results=results)), "write_results")
    if results is None:
        link(workflow, source, write, "results")
    fields = ("summary_file", "report_file")
    link(workflow, write, fields_node("outputnode", *fields), *fields)
    return workflow
