"""The steps that take all of a subject's scans to the template's space together."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from nipype.interfaces.base import traits

from ptfce_bids.anatomy.brain_extraction import outline_scan
from ptfce_bids.anatomy.coverage import complete_scan
from ptfce_bids.anatomy.features import NativeScan
from ptfce_bids.anatomy.longitudinal.joint_registration import JointRegistration, RegisteredScan, Visit
from ptfce_bids.anatomy.longitudinal.joint_segmentation import (
    Brain,
    remove_differential_bias,
    segment_together,
)
from ptfce_bids.anatomy.quality import quality_warnings
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.segmentation import Tissues
from ptfce_bids.core.errors import DataError, collecting_warnings, error_context
from ptfce_bids.core.threads import map_threads, share_threads
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import match_axes, reorient
from ptfce_bids.interfaces.anatomy import save_in_space
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.io.lesions import read_lesion
from ptfce_bids.io.nifti import grid_of, read_grid, read_head, read_mask, write_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field, write_field
from ptfce_bids.outputs.derivatives import ScanFiles, ScanInputs
from ptfce_bids.outputs.saving import Registration, Resampled, Transforms


class SessionsInputs(Inputs):
    scans = traits.Any(mandatory=True, desc="a list of (ScanFiles, ScanInputs), in the order of time")


class _RegisterOutputs(Outputs):
    registrations = traits.Any(desc="a Registration for each scan")


class RegisterSessions(Step):
    """Register a subject's scans to their average, and that average, with one brain mask, to the template."""

    input_spec = SessionsInputs
    output_spec = _RegisterOutputs

    def _run(self) -> None:
        scans = self.inputs.scans
        threads = self.inputs.num_threads
        options = scans[0][0].options

        def find_outline(index: int, threads: int) -> Visit | DataError:
            files = scans[index][0]
            try:
                with collecting_warnings() as warnings:
                    head = reorient(read_head(files.scan.path))
                    lesion = read_lesion(files.scan.lesion, head, files.scan.path)
                    with error_context(files.scan.path):
                        outline = outline_scan(
                            head,
                            mode=options.skull_strip,
                            template=load_template(),
                            lesion=lesion,
                            threads=threads,
                        )
            except DataError as fault:
                return fault
            grid = Volume(np.broadcast_to(False, head.data.shape), head.affine)
            return Visit(_name(files), index, outline, grid, tuple(warnings))

        order = _by_content(scans)
        visits = dict(zip(order, share_threads(find_outline, order, threads), strict=True))
        joint = JointRegistration(load_template(options.template), load_template(), threads)
        results = joint.register([visit for visit in visits.values() if isinstance(visit, Visit)])

        def save(index: int) -> Registration:
            files = scans[index][0]
            visit = visits[index]
            if isinstance(visit, DataError):
                return Registration(failure=str(visit))
            return _save(files, results[visit.name], visit)

        self._results["registrations"] = map_threads(save, range(len(scans)), threads)


def _save(files: ScanFiles, result: RegisteredScan | DataError, visit: Visit) -> Registration:
    warnings = visit.warnings
    if isinstance(result, DataError):
        return Registration(failure=f"{files.scan.path}: {result}", warnings=warnings)
    paths = Transforms(*(_folder(files) / f"{name}.nii.gz" for name in ("mask", "forward", "inverse")))
    with collecting_warnings():
        grid = read_grid(files.scan.path)
    write_volume(paths.mask, Volume(match_axes(result.mask, grid.affine).data, grid.affine))
    write_field(paths.forward, result.warp.forward)
    write_field(paths.inverse, result.warp.inverse)
    if visit.outline.unscanned:
        paths = replace(paths, unscanned=_folder(files) / "unscanned.nii.gz")
        write_volume(_folder(files) / "unscanned.nii.gz", visit.outline.unscanned)
    warnings += tuple(quality_warnings(result.quality))
    failure = "; ".join(result.quality.failures) or None
    return Registration(
        paths, result.quality, failure, result.was_stripped, warnings + result.warnings, result.alignment
    )


class _ResampleInputs(SessionsInputs):
    registrations = traits.Any(mandatory=True)


class _ResampleOutputs(Outputs):
    images = traits.Any(desc="for each scan Resampled, or None if it has no transforms")


class ResampleSessions(Step):
    """Make each scan's images in the template's space, from the scans and their masks and transforms."""

    input_spec = _ResampleInputs
    output_spec = _ResampleOutputs

    def _run(self) -> None:
        scans = self.inputs.scans
        registrations = self.inputs.registrations
        registered = [index for index in _by_content(scans) if registrations[index].transforms]
        passed = [index for index in registered if not registrations[index].failure]
        images = self._resample(passed) if passed else {}
        for index in set(registered) - set(passed):
            with suppress(DataError):  # its images only show what went wrong
                images |= self._resample([index])
        self._results["images"] = [images.get(index) for index in range(len(scans))]

    def _resample(self, indices: list[int]) -> dict[int, Resampled]:
        scans = self.inputs.scans
        threads = self.inputs.num_threads
        options = scans[0][0].options
        template = load_template(options.template)
        masks = (read_grid(self.inputs.registrations[index].transforms.mask) for index in indices)
        coarsest = max(abs(float(np.linalg.det(grid.affine))) for grid in masks)
        brains = remove_differential_bias(
            map_threads(partial(self._brain, coarsest), indices, threads), template, threads=threads
        )
        tissues: list[Tissues | None] = [None] * len(brains)
        with nullcontext() if options.needs_tissues else suppress(DataError):
            tissues = [*segment_together(brains, template, threads=threads)]

        def save(member: int, threads: int) -> Resampled:
            files = scans[indices[member]][0]
            brain = brains[member]
            unscanned = self._unscanned(indices[member])
            native = NativeScan(
                brain.raw, brain.mask, brain.corrected, tissues[member], brain.lesion, unscanned
            )
            return save_in_space(
                _folder(files), native, brain.warp, options, threads, files.scan.lesion, files.scan.path
            )

        return dict(zip(indices, share_threads(save, range(len(indices)), threads), strict=True))

    def _brain(self, coarsest_mm3: float, index: int) -> Brain:
        scan = self.inputs.scans[index][0].scan
        stored = self.inputs.registrations[index].transforms
        with collecting_warnings():  # they were given the first time
            head = reorient(read_head(scan.path))
            lesion = read_lesion(scan.lesion, head, scan.path)
        warp = Warp(read_field(stored.forward), read_field(stored.inverse))
        mask = read_mask(stored.mask, grid_of(head), scan.path)
        head, mask, lesion = complete_scan(head, mask, lesion, self._unscanned(index))
        return Brain.of(head, mask, warp, coarsest_mm3, lesion)

    def _unscanned(self, index: int) -> Volume | None:
        path = self.inputs.registrations[index].transforms.unscanned
        return read_mask(path) if path else None


def _by_content(scans: list[tuple[ScanFiles, ScanInputs]]) -> list[int]:
    """The scans' indices by checksum. Rounding depends on their order, which their names must not change."""
    return sorted(range(len(scans)), key=lambda index: scans[index][1].sha256)


def _name(files: ScanFiles) -> str:
    return files.scan.session or files.label


def _folder(files: ScanFiles) -> Path:
    return Path.cwd() / files.label
