"""From images in one space to significance maps."""

from pathlib import Path

from nipype import Node, Workflow

from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.workspace import resampling_memory_gb
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.interfaces import stages
from ptfce_bids.outputs.folder import AnalysisFolder
from ptfce_bids.workflows.wiring import WARNINGS, BranchNode, fields_node, given, keeping_all_files, link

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
    out_dir: str | Path | None = None,
    options: AnalysisOptions | None = None,
    overwrite: bool = False,
    num_threads: int = 1,
    mem_gb: float = 4.0,
    name: str = "group_wf",
) -> Workflow:
    """Build a workflow that does what ``ptfce glm`` does, and writes the same files.

    Parameters
    ----------
    out_dir : str or Path, optional
        The folder for the maps, tables and report. Under iterables, each branch has a folder in it, named as
        Nipype names it. By default they stay in the folder of the node ``write_results``, for a DataSink.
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
        a list to join by ID), and any ``mask_file``. It may also take the model, in place of the options':
        ``formula`` and ``contrasts``; or ``design_mat``, ``design_con``, ``design_fts`` and ``design_grp``,
        as FSL's design nodes give them.

        Its ``outputnode`` gives ``out_dir``, ``summary_file``, ``report_file``, ``mask_files``, ``warnings``
        and the names of the ``contrasts``. In their order, it gives the lists ``effect_files`` (for t alone),
        ``stat_files``, ``z_files``, ``enhanced_files``, ``neg_log10_p_files`` (corrected, by the headline
        test), ``significant_files``, ``cluster_tables``, ``peak_tables``, ``region_tables`` and
        ``figure_files``. On two hemispheres, each map is a left file and then a right one.

    Examples
    --------
    >>> from ptfce_bids.workflows import AnalysisOptions, init_group_wf
    >>> workflow = init_group_wf(options=AnalysisOptions(formula="age + sex"))
    >>> workflow.inputs.inputnode.table_file = "/data/participants.tsv"
    >>> from nipype import DataSink, Node, Workflow
    >>> sink = Node(DataSink(base_directory="/data/results"), name="sink")
    >>> Workflow("study").connect(workflow, "outputnode.neg_log10_p_files", sink, "@p")
    """
    options = (options or AnalysisOptions()).with_absolute_paths()  # a node runs in its own folder
    options.require_inference()
    folder = None if out_dir is None else str(Path(out_dir).absolute())
    build = stages.BuildDesign(options=options, overwrite=overwrite, **given(out_dir=folder))
    design = BranchNode(build, name="design")
    workflow = init_analysis_wf(
        source=design, results=None, options=None, num_threads=num_threads, mem_gb=mem_gb, name=name
    )
    fields = ("images", "mask_file", "table_file", *stages.MODEL_INPUTS)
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
    options: AnalysisOptions | None,
    num_threads: int,
    mem_gb: float,
    name: str = "group_wf",
) -> Workflow:
    """The stages of an analysis in a row, after the node that makes its study.

    Without ``results`` or ``options``, that node gives them too.
    """
    workflow = Workflow(name=name)
    previous = source
    products: list[tuple[Node, str]] = []

    def append(interface: object, name: str) -> Node:
        needed = resampling_memory_gb(mem_gb) if name == "permute" else min(_STAGE_GB, mem_gb)
        node = Node(interface, name=name, n_procs=num_threads, mem_gb=needed)
        link(workflow, source, node, "study", "fingerprint")
        if options is None:
            link(workflow, source, node, "options")
        link(workflow, previous, node, WARNINGS)
        for earlier, product in products:
            link(workflow, earlier, node, ("product", product))
        return node

    for stage, interface, product in _STAGES:
        previous = append(interface(**given(options=options), memory_gb=mem_gb), stage)
        products.append((previous, product))
    write = append(stages.WriteResults(**given(options=options, results=results)), "write_results")
    if results is None:
        link(workflow, source, write, "results")
    fields = write.outputs.copyable_trait_names()
    link(workflow, keeping_all_files(write), fields_node("outputnode", *fields), *fields)
    return workflow
