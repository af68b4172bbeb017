"""Tissue segmentation, with the inputs, outputs and file names of FSL's FAST."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, traits
from nipype.interfaces.fsl.preprocess import FASTInputSpec, FASTOutputSpec
from nipype.utils.filemanip import split_filename
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.features import native_tissues
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import Warp, register_nonlinear
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.errors import DataError, UsageError, error_context
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import match_axes, reorient
from ptfce_bids.image.resampling import resample_affine
from ptfce_bids.interfaces.base import Inputs, Outputs
from ptfce_bids.interfaces.fsl_conventions import FslStandIn
from ptfce_bids.io.lesions import read_lesion
from ptfce_bids.io.nifti import read_head, write_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field

_MAX_BRAIN_ML = 2600  # the largest adult skulls hold about 2,100 ml, and a whole head has over 3,000


class _SegmentInputs(FASTInputSpec, Inputs):
    # FAST's own has Nipype link the file into the node's folder, since that program writes beside it.
    in_files = InputMultiObject(File(exists=True), mandatory=True, desc="one T1-weighted brain, 0 outside")
    forward_file = File(exists=True, requires=["inverse_file"], desc="its warp onto the template")
    inverse_file = File(exists=True, requires=["forward_file"], desc="the template's warp onto it")
    lesion_file = File(exists=True, desc="a mask of its lesions, on its grid")
    template = traits.Str(desc="a file or a TemplateFlow name; MNI152NLin2009aSym by default")


class _SegmentOutputs(FASTOutputSpec, Outputs):
    pass


class SegmentTissues(FslStandIn):
    """Segment a brain into CSF, grey matter and white matter, in place of ``fsl.FAST``.

    It has that node's names, and our own model of partial volumes. An input that is not listed here is
    refused, by name; ``number_classes`` may be 3, and ``img_type`` 1.

    Parameters
    ----------
    in_files : path
        One T1-weighted brain that is 0 outside, as `ExtractBrain` gives it.
    forward_file, inverse_file : path, optional
        Its warps, as `NonlinearRegistration` gives them. Without them, it is registered here.
    template : str, optional
        The template of those warps. The default is MNI152NLin2009aSym.
    lesion_file : path, optional
        A mask of lesions on the brain's grid, which count as no tissue.
    no_bias : bool, optional
        Do not correct the bias, as after `ExtractBrain`, which has.
    segments, output_biascorrected, output_biasfield : bool, optional
        Also give ``tissue_class_files``, ``restored_image`` and ``bias_field``.
    no_pve : bool, optional
        Leave out the partial volumes.
    out_basename : path, optional
        The start of each file's name. The default is the input's name.
    output_type : {"NIFTI_GZ", "NIFTI"}, optional
        The default is that of FSL's nodes, or else "NIFTI_GZ".
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``, are on the input's grid:

    - ``partial_volume_files``: each voxel's share of CSF, of grey matter and of white matter.
    - ``tissue_class_map``, ``partial_volume_map``: the largest of those, numbered 1, 2 and 3.
    - ``tissue_class_files``: a mask of each.
    - ``restored_image``, ``bias_field``: the corrected brain, and what it was divided by.

    ``mixeltype`` and ``probability_maps`` are never given.

    Examples
    --------
    >>> from ptfce_bids.interfaces import ExtractBrain, SegmentTissues
    >>> from nipype import Node, Workflow
    >>> extract = Node(ExtractBrain(), name="extract")
    >>> segment = Node(SegmentTissues(no_bias=True), name="segment")
    >>> Workflow("tissues").connect(extract, "out_file", segment, "in_files")
    >>> "partial_volume_files" in segment.outputs.get()
    True
    """

    input_spec = _SegmentInputs
    output_spec = _SegmentOutputs
    supported = (
        *("in_files", "forward_file", "inverse_file", "template", "lesion_file", "out_basename"),
        *("no_bias", "no_pve", "segments", "output_biascorrected", "output_biasfield"),
    )
    limited: ClassVar = {"number_classes": (3,), "img_type": (1,)}

    def _run(self) -> None:
        if len(self._files("in_files")) > 1:
            raise UsageError("in_files takes one T1-weighted brain, and no other channel. Use a MapNode.")
        path = self._file("in_files")
        threads = self.inputs.num_threads
        self._stored = read_head(path)
        brain = reorient(self._stored)
        lesion = read_lesion(self._optional_file("lesion_file"), brain, path)
        template = load_template(self._optional("template"))
        with error_context(path):
            mask = _mask_of(brain)
            corrected = Volume(np.where(mask.data, brain.data, 0), brain.affine)
            if not self._optional("no_bias"):
                corrected = correct_bias(corrected, mask, lesion=lesion, threads=threads)
            warp = self._warp(corrected, template, lesion)
            tissues = native_tissues(corrected, mask, warp, template, lesion=lesion, threads=threads)
        inside = Volume(tissues.inside.astype(np.float32), tissues.grey.affine)
        whole, grey, white = (
            resample_affine(part, np.eye(4), brain, order=0).data
            for part in (inside, tissues.grey, tissues.white)
        )
        self._affine = brain.affine
        self._save_tissues([(whole - grey - white).clip(min=0), grey, white], whole > 0)
        if self._optional("output_biascorrected"):
            self._results["restored_image"] = self._save("restore", corrected.data)
        if self._optional("output_biasfield"):
            is_measured = (whole > 0) & (corrected.data > 0)
            bias = np.divide(brain.data, corrected.data, out=np.ones_like(whole), where=is_measured)
            self._results["bias_field"] = self._save("bias", bias)

    def _warp(self, brain: Volume, template: Template, lesion: Volume | None) -> Warp:
        if self._optional("forward_file"):
            return Warp(read_field(self._file("forward_file")), read_field(self._file("inverse_file")))
        threads = self.inputs.num_threads
        affine = register_affine(brain, template.at(WORKING_MM), lesion=lesion, threads=threads)
        return register_nonlinear(brain, template, affine, lesion=lesion, threads=threads)

    def _save_tissues(self, shares: list[NDArray[Any]], inside: NDArray[np.bool_]) -> None:
        classes = (np.argmax(shares, axis=0) + 1) * inside
        self._results["tissue_class_map"] = self._save("seg", classes)
        if self._optional("segments"):
            masks = [self._save(f"seg_{index}", classes == index + 1) for index in range(len(shares))]
            self._results["tissue_class_files"] = masks
        if not self._optional("no_pve"):
            self._results["partial_volume_map"] = self._save("pveseg", classes)
            files = [self._save(f"pve_{index}", share) for index, share in enumerate(shares)]
            self._results["partial_volume_files"] = files

    def _save(self, ending: str, values: NDArray[Any]) -> str:
        folder, stem, _ = split_filename(self._optional("out_basename") or self._file("in_files").name)
        path = self._image_path(str(Path(folder, f"{stem}_{ending}")))
        stored = self._stored
        data = match_axes(Volume(values, self._affine), stored.affine).data
        write_volume(path, Volume(data, stored.affine, stored.space))
        return str(path)


def _mask_of(brain: Volume) -> Volume:
    """The voxels of a stripped scan, with those that are 0 but lie within it, as dark CSF may."""
    mask = Volume(ndimage.binary_fill_holes(np.isfinite(brain.data) & (brain.data > 0)), brain.affine)
    ml = np.count_nonzero(mask.data) * mask.voxel_mm3 / 1000
    if not 0 < ml < _MAX_BRAIN_ML:
        raise DataError(f"It is above 0 in {ml:,.0f} ml, so it is no brain alone. Run ExtractBrain first.")
    return mask
