"""Writing a subject's derivatives, and gathering the subjects for the group level."""

from dataclasses import replace
from pathlib import Path

from nipype.interfaces.base import Directory, File, traits

from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.summary import Quality
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.interfaces.sessions import SessionsInputs
from ptfce_bids.interfaces.stages import StudySource
from ptfce_bids.io.nifti import read_grid, read_mask, write_volume
from ptfce_bids.outputs.derivatives import ScanFiles, ScanInputs, read_inputs
from ptfce_bids.outputs.gathering import PlannedDesign, gather_study
from ptfce_bids.outputs.lone_scans import LoneScan
from ptfce_bids.outputs.saving import Registration, Resampled, Transforms, save_subject, write_failure_page


class _WriteSubjectInputs(Inputs):
    # In a dataset's derivatives,
    files = traits.Instance(ScanFiles, requires=["scan_inputs"])
    scan_inputs = traits.Instance(ScanInputs)
    # or else in the node's own folder.
    in_file = File(exists=True)
    lesion_file = File(exists=True)
    options = traits.Instance(PreprocessingOptions)
    normalised_file = File(exists=True, mandatory=True)
    feature_file = File(exists=True, mandatory=True)
    thickness_files = traits.List(File(exists=True))
    tissue_volumes = traits.Any()
    tissues_file = File(exists=True)
    grey_file = File(exists=True)
    spoilt_file = File(exists=True)
    lacking_file = File(exists=True)
    # These are left out when the stored registration still stands.
    quality = traits.Instance(Quality, requires=["mask_file", "forward_file", "inverse_file", "was_stripped"])
    mask_file = File(exists=True)
    forward_file = File(exists=True)
    inverse_file = File(exists=True)
    unscanned_file = File(exists=True)
    was_stripped = traits.Bool()


class _WriteOutputs(Outputs):
    subject = traits.Str()


class _WriteSubjectOutputs(_WriteOutputs):
    normalised_file = File(exists=True)
    feature_file = File(exists=True)
    thickness_files = traits.List(File(exists=True))
    spoilt_file = File(exists=True)
    lacking_file = File(exists=True)
    report_file = File(exists=True)
    out_dir = Directory(exists=True)
    head_size_ml = traits.Float()
    failure = traits.Str()


class WriteSubject(Step):
    """Put the images, page and record of a subject's one scan under their BIDS names."""

    input_spec = _WriteSubjectInputs
    output_spec = _WriteSubjectOutputs

    def _run(self) -> None:
        files = self._optional("files") or self._lone_scan(None).files
        images = Resampled(
            self._file("normalised_file"),
            self._file("feature_file"),
            self._optional("tissue_volumes"),
            self._optional_file("tissues_file"),
            self._optional_file("grey_file"),
            self._optional_file("spoilt_file"),
            lacking=self._optional_file("lacking_file"),
        )
        images = replace(images, thickness=tuple(self._files("thickness_files")))
        registrations = [self._registration(files.scan.path)] if self._optional("quality") else None
        inputs = self._optional("scan_inputs") or read_inputs(files, None)
        save_subject([(files, inputs)], [images], registrations)
        self._results["subject"] = files.scan.subject
        self._give(
            normalised_file=files.normalised,
            feature_file=files.feature,
            spoilt_file=images.lesion and files.lesion,
            lacking_file=images.lacking and files.lacking,
            report_file=files.page if registrations else None,
            out_dir=files.root,
        )
        if images.thickness:
            self._results["thickness_files"] = list(map(str, files.thickness))
        if quality := self._optional("quality"):
            self._results.update(head_size_ml=quality.brain_volume_ml, failure="; ".join(quality.failures))

    def _pass_on_fault(self, fault: str) -> None:
        scan = self._lone_scan(fault)
        write_failure_page(scan.files, scan.files.unscored(fault), alone=True)
        # The record stands for the feature, so that the group level learns who failed, and why.
        self._give(feature_file=scan.record, report_file=scan.files.page, out_dir=scan.files.root)
        self._results["failure"] = fault

    def _lone_scan(self, fault: str | None) -> LoneScan:
        lesion = self._optional_file("lesion_file")
        scan = LoneScan.of(
            Path.cwd() / "derivatives", self._file("in_file"), lesion, self.inputs.options, fault
        )
        scan.write_record()
        return scan

    def _registration(self, scan: Path) -> Registration:
        mask = Path.cwd() / "mask.nii.gz"
        quality = self.inputs.quality
        with collecting_warnings():  # the first step has given them
            write_volume(mask, read_mask(self._file("mask_file"), read_grid(scan), scan))
        transforms = Transforms(
            mask,
            self._file("forward_file"),
            self._file("inverse_file"),
            self._optional_file("unscanned_file"),
        )
        return Registration(
            transforms,
            quality,
            "; ".join(quality.failures) or None,
            self.inputs.was_stripped,
            self._warnings(),
        )


class _WriteSessionsInputs(SessionsInputs):
    images = traits.Any(mandatory=True, desc="Resampled or None, for each scan")
    registrations = traits.Any(desc="left out when the stored ones still stand")


class WriteSessions(Step):
    """Put the images, pages and records of scans that were processed together under their BIDS names."""

    input_spec = _WriteSessionsInputs
    output_spec = _WriteOutputs
    _always_run = True

    def _run(self) -> None:
        save_subject(
            self.inputs.scans, self.inputs.images, self._optional("registrations"), self.inputs.num_threads
        )
        self._results["subject"] = self.inputs.scans[0][0].scan.subject


class _GatherInputs(Inputs):
    subjects = traits.Any(mandatory=True, desc="for each subject, the ScanFiles of its scans")
    cohort = traits.Instance(Cohort, mandatory=True, desc="with the subjects who could not be processed")
    planned = traits.Instance(PlannedDesign, mandatory=True)
    finished = traits.List(traits.Str, desc="makes this node wait for the subjects that are in the graph")


class GatherSubjects(StudySource):
    """Make the study from the derivatives of the subjects who passed."""

    input_spec = _GatherInputs

    def _run(self) -> None:
        self._offer(gather_study(self.inputs.subjects, self.inputs.cohort, self.inputs.planned))
