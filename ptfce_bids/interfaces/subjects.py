"""Writing a subject's derivatives, and gathering the subjects for the group level."""

from dataclasses import replace
from pathlib import Path

from nipype.interfaces.base import File, traits

from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.summary import Quality
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.interfaces.sessions import SessionsInputs
from ptfce_bids.interfaces.stages import StudySource
from ptfce_bids.io.nifti import read_grid, read_mask, write_volume
from ptfce_bids.outputs.derivatives import ScanFiles, ScanInputs
from ptfce_bids.outputs.gathering import PlannedDesign, gather_study
from ptfce_bids.outputs.saving import Registration, Resampled, Transforms, save_subject


class _WriteSubjectInputs(Inputs):
    files = traits.Instance(ScanFiles, mandatory=True)
    scan_inputs = traits.Instance(ScanInputs, mandatory=True)
    normalised_file = File(exists=True, mandatory=True)
    feature_file = File(exists=True, mandatory=True)
    thickness_files = traits.Any()
    tissue_volumes = traits.Any()
    tissues_file = traits.Any()
    grey_file = traits.Any()
    spoilt_file = traits.Any()
    lacking_file = traits.Any()
    # These are left out when the stored registration still stands.
    quality = traits.Instance(Quality, requires=["mask_file", "forward_file", "inverse_file", "was_stripped"])
    mask_file = File(exists=True)
    forward_file = File(exists=True)
    inverse_file = File(exists=True)
    unscanned_file = traits.Any()
    was_stripped = traits.Bool()


class _WriteOutputs(Outputs):
    subject = traits.Str()


class WriteSubject(Step):
    """Put the images, page and record of a subject's one scan under their BIDS names."""

    input_spec = _WriteSubjectInputs
    output_spec = _WriteOutputs
    _always_run = True

    def _run(self) -> None:
        files = self.inputs.files
        images = Resampled(
            self._file("normalised_file"),
            self._file("feature_file"),
            self._optional("tissue_volumes"),
            self._optional("tissues_file"),
            self._optional("grey_file"),
            self._optional("spoilt_file"),
            lacking=self._optional_file("lacking_file"),
        )
        images = replace(images, thickness=tuple(self._files("thickness_files")))
        registrations = [self._registration(files.scan.path)] if self._optional("quality") else None
        save_subject([(files, self.inputs.scan_inputs)], [images], registrations)
        self._results["subject"] = files.scan.subject

    def _registration(self, scan: Path) -> Registration:
        mask, quality = Path.cwd() / "mask.nii.gz", self.inputs.quality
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
