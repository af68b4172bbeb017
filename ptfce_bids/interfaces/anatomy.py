"""The steps that take one scan to the template's space."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from nipype.interfaces.base import File, traits

from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.brain_extraction import extract_brain
from ptfce_bids.anatomy.coverage import as_lesion, complete_scan, extend, find_unscanned, unscanned_on
from ptfce_bids.anatomy.features import (
    NativeScan,
    make_feature,
    modulated_grey,
    native_tissues,
    normalise,
    warp_lesion_mask,
)
from ptfce_bids.anatomy.lesions import cut_out
from ptfce_bids.anatomy.quality import quality_warnings, score_quality
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import Warp, register_nonlinear
from ptfce_bids.anatomy.template import WORKING_MM
from ptfce_bids.core.errors import DataError, error_context, report
from ptfce_bids.core.preprocessing import FEATURES, SKULL_STRIP_MODES, PreprocessingOptions
from ptfce_bids.core.summary import Quality
from ptfce_bids.core.volume import Space, Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.orientation import reorient
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.io.lesions import read_lesion
from ptfce_bids.io.nifti import grid_of, read_head, read_mask, write_volume
from ptfce_bids.io.surfaces.fsaverage import write_thickness
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_affine, read_field, write_affine, write_field
from ptfce_bids.outputs.saving import Resampled


class _HeadInputs(Inputs):
    in_file = File(exists=True, mandatory=True, desc="a T1-weighted scan")


class _LesionInputs(Inputs):
    lesion_file = File(exists=True, desc="a mask of the scan's lesions, on its grid")


class _LesionStep(Step):
    def _lesion(self, scan: Volume) -> Volume | None:
        return read_lesion(self._optional_file("lesion_file"), scan, self._file("in_file"))

    def _unscanned(self) -> Volume | None:
        path = self._optional_file("unscanned_file")
        return read_mask(path) if path else None


class _UnscannedInputs(Inputs):
    unscanned_file = File(exists=True, desc="the part of the brain that the scan lacks, if any")


class _ImageOutputs(Outputs):
    out_file = File(exists=True, desc="the resulting image")


class Reorient(Step):
    """Store a scan with its axes nearest to RAS. No voxel is interpolated or moved in the world.

    Parameters
    ----------
    in_file : path
        A T1-weighted scan.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``out_file``: the reoriented scan.

    Examples
    --------
    >>> from ptfce_bids.interfaces import Reorient
    >>> import nibabel as nib
    >>> import numpy as np
    >>> head = np.random.default_rng(0).random((64, 64, 64), np.float32)
    >>> nib.save(nib.Nifti1Image(head, np.diag([-3, -3, 3, 1])), "lps.nii")
    >>> result = Reorient(in_file="lps.nii").run()
    >>> nib.aff2axcodes(nib.load(result.outputs.out_file).affine)
    ('R', 'A', 'S')
    """

    input_spec = _HeadInputs
    output_spec = _ImageOutputs

    def _run(self) -> None:
        head = reorient(read_head(self._file("in_file")))
        write_volume(self._output("out_file", self._named("reoriented.nii")), head)


class _ExtractBrainInputs(_HeadInputs, _LesionInputs):
    skull_strip = traits.Enum(*SKULL_STRIP_MODES, usedefault=True, desc="auto detects a stripped scan")


class _ExtractBrainOutputs(Outputs):
    out_file = File(exists=True, desc="the bias-corrected brain, 0 outside the mask")
    mask_file = File(exists=True, desc="the brain mask, on the input's grid")
    was_stripped = traits.Bool(desc="whether the input was taken to be stripped already")


class ExtractBrain(_LesionStep):
    """Find the brain in a scan, and correct its intensity bias.

    Parameters
    ----------
    in_file : path
        A T1-weighted scan, as `Reorient` gives it.
    skull_strip : {"auto", "force", "skip"}, default "auto"
        Whether to extract the brain. "auto" does, unless the scan is stripped already.
    lesion_file : path, optional
        A mask of lesions on the scan's grid. They are ignored, and evenly filled in ``out_file``.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``out_file``: the bias-corrected brain, 0 outside the mask.
    - ``mask_file``: the brain mask, on the input's grid.
    - ``was_stripped``: whether the input was taken to be stripped already.

    Examples
    --------
    >>> from ptfce_bids.interfaces import ExtractBrain
    >>> from nipype import Node
    >>> extract = Node(ExtractBrain(skull_strip="force"), name="extract")
    >>> sorted(extract.outputs.get())
    ['mask_file', 'out_file', 'warnings', 'was_stripped']
    """

    input_spec = _ExtractBrainInputs
    output_spec = _ExtractBrainOutputs

    def _run(self) -> None:
        path = self._file("in_file")
        head = read_head(path)
        lesion = self._lesion(head)
        with error_context(path):
            found = extract_brain(
                head,
                mode=self.inputs.skull_strip,
                template=load_template(),
                lesion=lesion,
                threads=self.inputs.num_threads,
            )
        write_volume(self._output("out_file", self._named("brain.nii")), found.corrected)
        write_volume(self._output("mask_file", self._named("brain_mask.nii.gz")), found.mask)
        self._results["was_stripped"] = bool(found.was_stripped)


class _CoverageInputs(_HeadInputs, _LesionInputs):
    brain_file = File(exists=True, mandatory=True, desc="the bias-corrected brain")
    mask_file = File(exists=True, mandatory=True)


class _CoverageOutputs(Outputs):
    out_file = File(exists=True, desc="the brain, with room for what it lacks")
    lesion_file = File(exists=True, desc="all that is missing, on that grid")
    unscanned_file = File(exists=True, desc="what it lacks, if anything, on a grid of its own")


class CheckCoverage(_LesionStep):
    """Find any brain outside the field of view, and have the registration mask it as it does a lesion."""

    input_spec = _CoverageInputs
    output_spec = _CoverageOutputs

    def _run(self) -> None:
        path = self._file("in_file")
        head = read_head(path)
        mask = read_mask(self._file("mask_file"), grid_of(head), path)
        lesion = self._lesion(head)
        with error_context(path):
            unscanned = find_unscanned(
                head, mask, load_template(), lesion=lesion, threads=self.inputs.num_threads
            )
        self._give(out_file=self._file("brain_file"), lesion_file=self._optional_file("lesion_file"))
        if unscanned and (missing := as_lesion(head, unscanned, lesion)):
            brain = extend(read_head(self._file("brain_file")), unscanned)
            write_volume(self._output("out_file", self._named("brain.nii")), brain)
            write_volume(self._output("lesion_file", "missing.nii.gz"), missing)
            write_volume(self._output("unscanned_file", self._named("unscanned.nii.gz")), unscanned)


class _BrainInputs(_LesionInputs):
    in_file = File(exists=True, mandatory=True, desc="a T1-weighted brain, 0 outside it")
    template = traits.Str(desc="a file or a TemplateFlow name; MNI152NLin2009aSym by default")


class _RegistrationInputs(_BrainInputs):
    write_images = traits.Bool(True, usedefault=True, desc="whether to give warped_file and jacobian_file")


class _RegistrationOutputs(Outputs):
    warped_file = File(exists=True, desc="the brain in the template's space, at 2 mm")
    jacobian_file = File(exists=True, desc="the brain's volume for each unit of the template's, on that grid")


class _Registration(_LesionStep):
    def _write_images(self, kind: str, warped: Volume, ratio: Volume) -> None:
        space = Space.of_template(load_template(self._optional("template")).name)
        for name, image in (("warped", warped), ("jacobian", ratio)):
            path = self._output(f"{name}_file", self._named(f"{kind}_{name}.nii.gz"))
            write_volume(path, replace(image, space=space))


class _AffineOutputs(_RegistrationOutputs):
    affine_file = File(exists=True, desc="the ITK transform that resamples the brain onto the template")


class AffineRegistration(_Registration):
    """Align a brain to the template with 12 degrees of freedom.

    Parameters
    ----------
    in_file : path
        A T1-weighted brain that is 0 outside, as `ExtractBrain` gives it.
    lesion_file : path, optional
        A mask of lesions on the brain's grid, which are left out of the cost function.
    template : str, optional
        A template's file, or its name in a local TemplateFlow cache. The default is MNI152NLin2009aSym.
    write_images : bool, default True
        Whether to give ``warped_file`` and ``jacobian_file``.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``affine_file``: the ITK text transform that resamples the brain onto the template.
    - ``warped_file``: the brain in the template's space, at 2 mm.
    - ``jacobian_file``: the transform's determinant, on that grid.

    Examples
    --------
    >>> from ptfce_bids.interfaces import AffineRegistration
    >>> from nipype import Node
    >>> affine = Node(AffineRegistration(), name="affine", n_procs=4)
    >>> sorted(affine.outputs.get())
    ['affine_file', 'jacobian_file', 'warnings', 'warped_file']
    """

    input_spec = _RegistrationInputs
    output_spec = _AffineOutputs

    def _run(self) -> None:
        path = self._file("in_file")
        brain = read_head(path)
        target = load_template(self._optional("template")).at(WORKING_MM)
        lesion = self._lesion(brain)
        with error_context(path):
            affine = register_affine(brain, target, lesion=lesion, threads=self.inputs.num_threads)
        write_affine(self._output("affine_file", self._named("affine.txt")), affine)
        if self.inputs.write_images:
            warped = resample_affine(brain, affine, target, order=1, threads=self.inputs.num_threads)
            ratio = np.full(target.data.shape, abs(np.linalg.det(affine[:3, :3])))
            self._write_images("affine", warped, Volume(ratio, target.affine))


class _NonlinearInputs(_RegistrationInputs):
    affine_file = File(exists=True, mandatory=True, desc="the affine alignment, as an ITK text transform")


class _NonlinearOutputs(_RegistrationOutputs):
    forward_file = File(exists=True, desc="ITK displacement field, affine included: brain onto template")
    inverse_file = File(exists=True, desc="the same for the template onto the brain")


class NonlinearRegistration(_Registration):
    """Warp a brain to the template, smoothly and invertibly.

    Parameters
    ----------
    in_file : path
        A T1-weighted brain that is 0 outside, as `ExtractBrain` gives it.
    affine_file : path
        The affine alignment, as an ITK text transform.
    lesion_file : path, optional
        A mask of lesions on the brain's grid, which are left out of the cost function.
    template : str, optional
        A template's file, or its name in a local TemplateFlow cache. The default is MNI152NLin2009aSym.
    write_images : bool, default True
        Whether to give ``warped_file`` and ``jacobian_file``.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``forward_file``: the ITK displacement field, affine included, that takes the brain to the template.
    - ``inverse_file``: the field that takes the template to the brain.
    - ``warped_file``: the brain in the template's space, at 2 mm.
    - ``jacobian_file``: the Jacobian determinant on that grid, affine part included. It is above 1 where the
      brain is larger than the template, so it modulates a warped tissue.

    Examples
    --------
    >>> from ptfce_bids.interfaces import AffineRegistration, NonlinearRegistration
    >>> from nipype import Node, Workflow
    >>> affine = Node(AffineRegistration(), name="affine")
    >>> nonlinear = Node(NonlinearRegistration(), name="nonlinear")
    >>> Workflow("register").connect(affine, "affine_file", nonlinear, "affine_file")
    >>> sorted(nonlinear.outputs.get())
    ['forward_file', 'inverse_file', 'jacobian_file', 'warnings', 'warped_file']
    """

    input_spec = _NonlinearInputs
    output_spec = _NonlinearOutputs

    def _run(self) -> None:
        path = self._file("in_file")
        brain = read_head(path)
        target = load_template(self._optional("template"))
        affine = read_affine(self._file("affine_file"))
        lesion = self._lesion(brain)
        with error_context(path):
            warp = register_nonlinear(brain, target, affine, lesion=lesion, threads=self.inputs.num_threads)
        write_field(self._output("forward_file", self._named("forward_xfm.nii.gz")), warp.forward)
        write_field(self._output("inverse_file", self._named("inverse_xfm.nii.gz")), warp.inverse)
        if self.inputs.write_images:
            grid = target.at(WORKING_MM)
            warped = resample(brain, warp.forward, grid, order=1, threads=self.inputs.num_threads)
            self._write_images(
                "nonlinear", warped, jacobian(warp.forward, grid, threads=self.inputs.num_threads)
            )


class _ScoreInputs(_BrainInputs, _UnscannedInputs):
    affine_file = File(exists=True, mandatory=True)
    mask_file = File(exists=True, mandatory=True)
    forward_file = File(exists=True, mandatory=True)


class _ScoreOutputs(Outputs):
    quality = traits.Instance(Quality)


class ScoreQuality(_LesionStep):
    """Judge a subject's mask and registration."""

    input_spec = _ScoreInputs
    output_spec = _ScoreOutputs

    def _run(self) -> None:
        brain = read_head(self._file("in_file"))
        self._results["quality"] = quality = score_quality(
            brain,
            read_mask(self._file("mask_file"), grid_of(brain)),
            read_field(self._file("forward_file")),
            read_affine(self._file("affine_file")),
            load_template(self._optional("template")),
            lesion=self._lesion(brain),
            unscanned=self._unscanned(),
            threads=self.inputs.num_threads,
        )
        for diagnostic in quality_warnings(quality):
            report(diagnostic)


class _ResampleInputs(_HeadInputs, _LesionInputs, _UnscannedInputs):
    mask_file = File(exists=True, mandatory=True)
    forward_file = File(exists=True, mandatory=True)
    inverse_file = File(exists=True, mandatory=True)
    options = traits.Instance(PreprocessingOptions, mandatory=True)
    corrected_file = File(exists=True, desc="as ExtractBrain gave it, to spare correcting the bias again")


class _ResampleOutputs(Outputs):
    normalised_file = File(exists=True, desc="the brain in the template's space")
    feature_file = File(exists=True, desc="the image that enters the model; it may be the same file")
    thickness_files = traits.List(File(exists=True), desc="the left and the right hemisphere's, if measured")
    tissue_volumes = traits.Any(desc="TissueVolumes, or None if they were not measured")
    tissues_file = File(exists=True, desc="for the page: 1 in grey and 2 in white matter")
    grey_file = File(exists=True, desc="modulated grey matter at 2 mm, for the regions' volumes")
    spoilt_file = File(exists=True, desc="any lesion mask, in the template's space")
    lacking_file = File(exists=True, desc="whatever the scan lacks, in the template's space")


class Resample(_LesionStep):
    """Make the images in the template's space, from the scan and its stored mask and transforms."""

    input_spec = _ResampleInputs
    output_spec = _ResampleOutputs

    def _run(self) -> None:
        options = self.inputs.options
        threads = self.inputs.num_threads
        template = load_template(options.template)
        path = self._file("in_file")
        head = reorient(read_head(path))
        mask = read_mask(self._file("mask_file"), grid_of(head), path)
        forward, inverse = (read_field(self._file(name)) for name in ("forward_file", "inverse_file"))
        unscanned = self._unscanned()
        head, mask, lesion = complete_scan(head, mask, self._lesion(head), unscanned)
        tissues = None
        if not unscanned and (known := self._optional_file("corrected_file")):
            corrected = Volume(np.ascontiguousarray(read_head(known).data), head.affine)
        else:
            corrected = correct_bias(head, mask, lesion=lesion, threads=threads)
        with nullcontext() if options.needs_tissues else suppress(DataError):
            tissues = native_tissues(
                corrected, mask, Warp(forward, inverse), template, lesion=lesion, threads=threads
            )
        images = save_in_space(
            Path.cwd(),
            NativeScan(head, mask, corrected, tissues, lesion, unscanned),
            Warp(forward, inverse),
            options,
            threads,
            self._optional_file("lesion_file"),
            path,
        )
        self._results.update(
            thickness_files=list(map(str, images.thickness)), tissue_volumes=images.tissue_volumes
        )
        self._give(
            normalised_file=images.normalised,
            feature_file=images.feature,
            tissues_file=images.tissues,
            grey_file=images.grey,
            spoilt_file=images.lesion,
            lacking_file=images.lacking,
        )


def save_in_space(
    folder: Path,
    native: NativeScan,
    warp: Warp,
    options: PreprocessingOptions,
    threads: int,
    lesion_file: Path | None,
    scan_file: Path,
) -> Resampled:
    """Write a scan's normalised brain, the image that enters the model if that is another, and its lesion."""
    template = load_template(options.template)
    forward = warp.forward
    grid = template.at(options.output_resolution)
    space = Space.of_template(template.name)
    normalised = folder / "normalised.nii.gz"
    feature = folder / "feature.nii.gz"
    write_volume(
        normalised, replace(normalise(native.head, native.mask, forward, grid, threads=threads), space=space)
    )
    if other := make_feature(native, forward, template, options, threads=threads):
        write_volume(feature, replace(other, space=space))
    images = Resampled(normalised, feature if other else normalised)
    if lesion_file:  # even an empty one, so that the names of a scan's files are known beforehand
        lesion = native.lesion or Volume(np.zeros_like(native.mask.data), native.mask.affine)
        lesion = cut_out(lesion, native.unscanned and unscanned_on(lesion, native.unscanned))
        write_volume(folder / "lesion.nii.gz", replace(warp_lesion_mask(lesion, forward, grid), space=space))
        images = replace(images, lesion=folder / "lesion.nii.gz")
    if native.unscanned:
        lacking = warp_lesion_mask(unscanned_on(native.mask, native.unscanned), forward, grid)
        write_volume(folder / "lacking.nii.gz", replace(lacking, space=space))
        images = replace(images, lacking=folder / "lacking.nii.gz")
    if not (tissues := native.tissues):
        return images
    outlined = replace(tissues.grey, data=tissues.grey.data + 2 * tissues.white.data)
    if FEATURES[options.feature].on_surface:
        from ptfce_bids.anatomy.thickness.vertices import measure_thickness  # slow to import

        with error_context(scan_file):
            thickness = measure_thickness(tissues, warp, template, lesion=native.lesion, threads=threads)
        hemispheres = write_thickness(folder, thickness.values)
        images = replace(images, feature=hemispheres[0], thickness=hemispheres)
        outlined = thickness.depth
    write_volume(folder / "tissues.nii", outlined)
    grey = feature
    if (options.feature, options.output_resolution) != ("gm", WORKING_MM):
        grey = folder / "grey.nii"
        write_volume(
            grey,
            modulated_grey(tissues, forward, template, WORKING_MM, lesion=native.lesion, threads=threads),
        )
    return replace(images, tissue_volumes=tissues.volumes, tissues=folder / "tissues.nii", grey=grey)
