"""One subject, from a raw scan to the template's space."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from nipype import Node, Workflow

from ptfce_bids.core.errors import PtfceError, collecting_warnings
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.interfaces.anatomy import (
    AffineRegistration,
    CheckCoverage,
    ExtractBrain,
    NonlinearRegistration,
    Reorient,
    Resample,
    ScoreQuality,
)
from ptfce_bids.interfaces.subjects import WriteSubject
from ptfce_bids.io.nifti import read_grid
from ptfce_bids.workflows.wiring import WARNINGS, ScanNode, fields_node, given, keeping_all_files, link

WRITE_NODE = "write"
_MEMORY_GB = 1.5  # of the heaviest step, on a head of 1 mm or coarser
# A finer head takes more: 1.0 GB was measured with voxels of 1 mm³, and 2.2 GB with 0.31 mm³.
_FIXED_GB = 0.6
_GB_AT_1_MM3 = 0.65
_FINEST_MM3 = 0.1  # below this, the header is more likely to be in other units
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
_NOT_WRITTEN = ("tissue_volumes", "tissues_file", "grey_file")
_WRITTEN = (
    *(name for name in IMAGES if name not in _NOT_WRITTEN),
    *("out_dir", "report_file", "head_size_ml", "failure", "warnings"),
)
_REGISTRATION = ("mask_file", "was_stripped", "unscanned_file", *_TRANSFORMS, "quality")


def init_participant_wf(
    *, options: PreprocessingOptions | None = None, num_threads: int = 1, name: str = "participant_wf"
) -> Workflow:
    """Build a workflow that takes one T1-weighted scan to the template's space.

    It reorients the scan, extracts the brain, registers it, resamples it and scores the result. The BIDS
    App runs this same workflow, and joining its ``feature_file`` to `init_group_wf` gives the App's analysis.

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
        gives these, of which a file that a scan does not have is undefined:

        - ``feature_file``: the image that enters the model. It lies among the scan's BIDS derivatives, in
          ``out_dir``, where `init_group_wf` finds its missing voxels, head size and any failure.
        - ``thickness_files``: for thickness, both hemispheres' GIFTI maps. ``feature_file`` is the left one.
        - ``normalised_file``, ``spoilt_file``, ``lacking_file``: the brain, its lesion, and the part that the
          scan lacks, in the template's space. ``unscanned_file`` is that part in the scan's own space.
        - ``mask_file``, ``was_stripped``, ``forward_file``, ``inverse_file``: as the nodes give them.
        - ``head_size_ml``, ``tissue_volumes``, ``quality``, ``warnings``, and the page ``report_file``.
        - ``failure``: why the scan is left out of a model, or "" if it passed.

        Under iterables, a scan that cannot be processed does not stop the others. Its ``feature_file`` is
        then a JSON record of its ``failure``. A scan on its own raises the error.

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
    outputnode = fields_node("outputnode", *_REGISTRATION, *_NOT_WRITTEN, *_WRITTEN)
    reorient = anatomy_node(Reorient(), "reorient", num_threads)
    extract = anatomy_node(ExtractBrain(skull_strip=options.skull_strip), "extract_brain", num_threads)
    coverage = anatomy_node(CheckCoverage(), "coverage", num_threads)
    affine = anatomy_node(AffineRegistration(**template, write_images=False), "affine", num_threads)
    nonlinear = anatomy_node(NonlinearRegistration(**template, write_images=False), "nonlinear", num_threads)
    score = anatomy_node(ScoreQuality(**template), "score", num_threads)
    resample = anatomy_node(Resample(options=options), "resample", num_threads)
    write = keeping_all_files(anatomy_node(WriteSubject(options=options), WRITE_NODE, num_threads))

    workflow = Workflow(name=name)
    image = ("out_file", "in_file")
    for node in (reorient, write):
        link(workflow, inputnode, node, "in_file")
    for node in (extract, coverage, score, resample, write):
        link(workflow, inputnode, node, "lesion_file")
    link(workflow, reorient, extract, image, WARNINGS)
    link(workflow, reorient, coverage, image)
    link(workflow, extract, coverage, ("out_file", "brain_file"), "mask_file", WARNINGS)
    link(workflow, coverage, affine, image, "lesion_file", WARNINGS)
    link(workflow, coverage, nonlinear, image, "lesion_file")
    for node in (score, resample, write, outputnode):
        link(workflow, coverage, node, "unscanned_file")
    link(workflow, affine, nonlinear, "affine_file", WARNINGS)
    link(workflow, extract, score, image, "mask_file")
    link(workflow, affine, score, "affine_file")
    link(workflow, nonlinear, score, "forward_file", WARNINGS)
    link(workflow, reorient, resample, image)
    link(workflow, extract, resample, "mask_file", ("out_file", "corrected_file"))
    link(workflow, nonlinear, resample, *_TRANSFORMS)
    link(workflow, score, resample, WARNINGS)
    for node in (write, outputnode):
        link(workflow, extract, node, "mask_file", "was_stripped")
        link(workflow, nonlinear, node, *_TRANSFORMS)
        link(workflow, score, node, "quality")
    link(workflow, resample, write, *IMAGES, WARNINGS)
    link(workflow, resample, outputnode, *_NOT_WRITTEN)
    link(workflow, write, outputnode, *_WRITTEN)
    return workflow


def anatomy_node(interface: object, name: str, num_threads: int) -> Node:
    return ScanNode(interface, name=name, n_procs=num_threads, mem_gb=_MEMORY_GB)


def reserve_memory(workflow: Workflow, scans: Iterable[Path]) -> None:
    """Tell the scheduler what a subject's steps need for the finest of their ``scans``."""
    needed = _MEMORY_GB
    for path in scans:
        with suppress(PtfceError), collecting_warnings():  # the first node reports a bad header
            voxel_mm3 = abs(np.linalg.det(read_grid(path).affine[:3, :3]))
            needed = max(needed, _FIXED_GB + _GB_AT_1_MM3 / max(voxel_mm3, _FINEST_MM3))
    for node in map(workflow.get_node, workflow.list_node_names()):
        if isinstance(node, ScanNode):
            node._mem_gb = needed  # Nipype has no setter
