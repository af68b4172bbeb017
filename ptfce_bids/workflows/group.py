"""From images in one space to significance maps."""

from dataclasses import replace
from pathlib import Path

from nipype import MapNode, Node, Workflow

from ptfce_bids.dataset.results import Results, identify
from ptfce_bids.dataset.stacking import Preparation
from ptfce_bids.interfaces.enhancement import Enhance, EstimateSmoothness
from ptfce_bids.interfaces.model import BuildDesign, Permute, StackImages, VoxelwiseGLM
from ptfce_bids.interfaces.results import WriteResults
from ptfce_bids.options import AnalysisOptions, PreprocessingOptions
from ptfce_bids.workflows.wiring import WARNINGS, fields_node, given, link

_PERMUTATION_SHARE = 0.5  # of the memory; the rest is for the processes themselves
_MOST_PERMUTATION_GB = 4.0  # larger batches are no faster


def init_group_wf(
    *,
    out_dir: str | Path,
    options: AnalysisOptions | None = None,
    overwrite: bool = False,
    num_threads: int = 1,
    mem_gb: float = 4.0,
    name: str = "group_wf",
) -> Workflow:
    """Do what ``ptfce glm`` does, and write the same files into ``out_dir``.

    inputnode: ``images`` (files named by subject, or one 4D file), ``mask_file``, ``table_file``.
    outputnode: ``summary_file``, ``report_file``.
    """
    options = options or AnalysisOptions()
    results = Results(Path(out_dir).absolute(), "glm", "main", identify(options), overwrite=overwrite)
    return init_analysis_wf(
        results=results, options=options, num_threads=num_threads, mem_gb=mem_gb, name=name
    )


def init_analysis_wf(
    *,
    results: Results,
    options: AnalysisOptions,
    preprocessing: PreprocessingOptions | None = None,
    num_threads: int,
    mem_gb: float,
    name: str = "group_wf",
) -> Workflow:
    """The graph behind ``group`` and ``glm``. With ``preprocessing``, the inputnode's ``cohort`` is used."""
    options.require_inference()
    model_file = options.model and Path(options.model).absolute()
    options = replace(options, model=model_file)  # a node runs in its own folder
    method = options.enhancement()
    preparation = Preparation(
        preprocessing.feature if preprocessing else None, options.fwhm, options.min_coverage
    )

    inputnode = fields_node("inputnode", "images", "mask_file", "table_file", "cohort")
    outputnode = fields_node("outputnode", "summary_file", "report_file")
    design = Node(BuildDesign(**given(options=options, model_file=model_file)), name="design")
    stack = Node(StackImages(preparation=preparation), name="stack", n_procs=num_threads)
    glm = Node(VoxelwiseGLM(), name="glm", n_procs=num_threads)
    smoothness = Node(EstimateSmoothness(), name="smoothness", n_procs=num_threads)
    enhancer = Enhance(method=method.method, thresholds=method.thresholds, connectivity=method.connectivity)
    enhance = MapNode(enhancer, iterfield=["in_file", "tail"], name="enhance", mem_gb=1.0)
    writer = WriteResults(**given(results=results, options=options, preprocessing=preprocessing))
    write = Node(writer, name="write_results", n_procs=num_threads)

    workflow = Workflow(name=name)
    link(workflow, inputnode, design, "images", "table_file", "cohort")
    link(workflow, inputnode, stack, "images", "mask_file")
    link(workflow, design, stack, "positions", WARNINGS)
    link(workflow, stack, glm, ("matrix_file", "in_file"), "mask_file", WARNINGS)
    link(workflow, design, glm, "design_file", "contrasts")
    link(workflow, stack, smoothness, "mask_file")
    link(workflow, glm, smoothness, "residual_file", "dof", WARNINGS)
    link(workflow, design, enhance, ("tails", "tail"))
    link(workflow, stack, enhance, "mask_file")
    link(workflow, glm, enhance, ("z_files", "in_file"))
    link(workflow, smoothness, enhance, "dlh")
    link(workflow, inputnode, write, "images", ("mask_file", "given_mask_file"), "cohort")
    link(workflow, design, write, "design")
    link(workflow, stack, write, "matrix_file", "mask_file")
    link(workflow, glm, write, "z_files", "stat_files", "effect_files", "dof")
    link(workflow, smoothness, write, "dlh", "fwhm_voxels")
    link(workflow, enhance, write, ("out_file", "enhanced_files"), ("warnings", "enhancement_warnings"))
    link(workflow, write, outputnode, "summary_file", "report_file")
    if not options.permutations:
        link(workflow, smoothness, write, WARNINGS)
        return workflow

    budget = min(_PERMUTATION_SHARE * mem_gb, _MOST_PERMUTATION_GB)
    permute = Node(
        Permute(options=options, memory_gb=budget), name="permute", n_procs=num_threads, mem_gb=budget
    )
    link(workflow, design, permute, "design_file", "contrasts", "blocks")
    link(workflow, stack, permute, ("matrix_file", "in_file"), "mask_file")
    link(workflow, smoothness, permute, "dlh", WARNINGS)
    link(workflow, permute, write, "nulls", WARNINGS)
    return workflow
