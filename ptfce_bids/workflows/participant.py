"""One subject, from a raw scan to the template's space."""

from nipype import Node, Workflow

from ptfce_bids.core.preprocessing import FEATURES, PreprocessingOptions
from ptfce_bids.interfaces.anatomy import (
    AffineRegistration,
    CheckCoverage,
    ExtractBrain,
    NonlinearRegistration,
    Reorient,
    Resample,
    ScoreQuality,
)
from ptfce_bids.workflows.wiring import WARNINGS, fields_node, given, link

_MEMORY_GB = 1.5  # of the heaviest step, on a head of 1 mm or finer
_TRANSFORMS = ("forward_file", "inverse_file")
IMAGES = (
    "normalised_file",
    "feature_file",
    "thickness_files",
    "tissue_volumes",
    "tissues_file",
    "grey_file",
    "spoilt_file",
    "lacking_file",
)
OUTPUTS = ("mask_file", "unscanned_file", *_TRANSFORMS, *IMAGES, "was_stripped", "quality")


def init_participant_wf(
    *, options: PreprocessingOptions | None = None, num_threads: int = 1, name: str = "participant_wf"
) -> Workflow:
    """Build a workflow that takes one T1-weighted scan to the template's space.

    It reorients the scan, extracts the brain, registers it, resamples it and scores the result.

    Parameters
    ----------
    options : PreprocessingOptions, optional
        The template, the resolution and the feature.
    num_threads : int, default 1
        The most threads that a node uses.
    name : str, default "participant_wf"
        The workflow's name.

    Returns
    -------
    nipype.Workflow
        Its ``inputnode`` takes ``in_file`` and, optionally, a ``lesion_file`` on its grid. Its ``outputnode``
        gives ``mask_file``, ``forward_file``, ``inverse_file``, ``normalised_file``, ``feature_file``,
        ``spoilt_file`` (the lesion on the feature's grid, or None), ``lacking_file`` (the same for the part
        of the brain that the scan lacks), ``unscanned_file`` (that part in the scan's own space),
        ``tissue_volumes``, ``was_stripped``, ``quality`` and ``warnings``.
        For ``feature="thickness"``, ``thickness_files`` are the left and the right hemisphere's GIFTI maps,
        and ``feature_file`` is the left one.

    Examples
    --------
    >>> from ptfce_bids.workflows import PreprocessingOptions, init_participant_wf
    >>> workflow = init_participant_wf(options=PreprocessingOptions(feature="gm"))
    >>> workflow.inputs.inputnode.in_file = "/data/sub-01_T1w.nii.gz"
    >>> workflow.get_node("resample").inputs.options.feature
    'gm'
    """
    options = options or PreprocessingOptions()
    template = given(template=options.template)
    inputnode = fields_node("inputnode", "in_file", "lesion_file")
    outputnode = fields_node("outputnode", *OUTPUTS, "warnings")
    reorient = anatomy_node(Reorient(), "reorient", num_threads)
    extract = anatomy_node(ExtractBrain(skull_strip=options.skull_strip), "extract_brain", num_threads)
    coverage = anatomy_node(CheckCoverage(), "coverage", num_threads)
    affine = anatomy_node(AffineRegistration(**template), "affine", num_threads)
    nonlinear = anatomy_node(NonlinearRegistration(**template), "nonlinear", num_threads)
    score = anatomy_node(ScoreQuality(**template), "score", num_threads)
    resample = anatomy_node(Resample(options=options), "resample", num_threads)

    workflow = Workflow(name=name)
    image = ("out_file", "in_file")
    link(workflow, inputnode, reorient, "in_file")
    for node in (extract, coverage, score, resample):
        link(workflow, inputnode, node, "lesion_file")
    link(workflow, reorient, extract, image, WARNINGS)
    link(workflow, reorient, coverage, image)
    link(workflow, extract, coverage, ("out_file", "brain_file"), "mask_file", WARNINGS)
    link(workflow, coverage, affine, image, "lesion_file", WARNINGS)
    link(workflow, coverage, nonlinear, image, "lesion_file")
    for node in (score, resample, outputnode):
        link(workflow, coverage, node, "unscanned_file")
    link(workflow, affine, nonlinear, "affine_file", WARNINGS)
    link(workflow, extract, score, image, "mask_file")
    link(workflow, affine, score, "affine_file")
    link(workflow, nonlinear, score, "forward_file", WARNINGS)
    link(workflow, reorient, resample, image)
    link(workflow, extract, resample, "mask_file", ("out_file", "corrected_file"))
    link(workflow, nonlinear, resample, *_TRANSFORMS)
    link(workflow, extract, outputnode, "mask_file", "was_stripped")
    link(workflow, nonlinear, outputnode, *_TRANSFORMS)
    link(workflow, score, outputnode, "quality")
    if FEATURES[options.feature].on_surface:  # whether the scan is too coarse is known only there
        link(workflow, score, resample, WARNINGS)
        link(workflow, resample, outputnode, "warnings")
    else:
        link(workflow, score, outputnode, "warnings")
    link(workflow, resample, outputnode, *IMAGES)
    return workflow


def anatomy_node(interface: object, name: str, num_threads: int) -> Node:
    return Node(interface, name=name, n_procs=num_threads, mem_gb=_MEMORY_GB)
