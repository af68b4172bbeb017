"""Registering the scans of one head together, without any that would spoil the others."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.anatomy.brain_extraction import Outline
from ptfce_bids.anatomy.longitudinal.subject_template import SubjectTemplate, average_scans
from ptfce_bids.anatomy.quality import score_quality
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.invertibility import invert
from ptfce_bids.anatomy.registration.nonlinear import Warp, register_nonlinear
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.errors import DataError, Diagnostic
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.summary import Quality
from ptfce_bids.core.threads import share_threads
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.fields import field_of
from ptfce_bids.image.filters import as_floats, over_slabs
from ptfce_bids.image.grids import Slices, crop
from ptfce_bids.image.resampling import covers, linear, resample, resample_affine, transform

LEAST_ALIGNMENT = 0.85  # scans of one head correlate at 0.95 or more, and two people's at 0.75 or less
_LIKE_VOXELS = 1.5  # the ratio of volumes up to which two scans' voxels are alike
_ROOM_MM = 12.0


@dataclass(frozen=True)
class Visit:
    """One of a subject's scans, with its rough brain mask, as the joint registration takes it."""

    name: str  # of its session
    order: int  # in time
    outline: Outline
    grid: Volume  # of the scan itself, whose values are too many to keep
    warnings: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class RegisteredScan:
    """A scan in the template's space. One that fails has been processed alone."""

    mask: Volume
    warp: Warp
    quality: Quality
    was_stripped: bool
    alignment: float | None  # its mean correlation with the other scans
    warnings: tuple[Diagnostic, ...] = ()  # about how it differs from them


@dataclass(frozen=True)
class JointRegistration:
    """Takes one subject's scans to the template by way of their average."""

    template: Template
    finder: Template  # the one whose shape guides the search for the skull
    threads: int = 1

    def register(self, visits: Sequence[Visit]) -> dict[str, RegisteredScan | DataError]:
        """Register one subject's scans. Those that pass come out exactly as without those that fail.

        Parameters
        ----------
        visits : sequence of Visit
            One for each session.

        Returns
        -------
        dict
            For each session's name, its ``RegisteredScan``, or the ``DataError`` that stopped it.
        """
        with suppress(DataError):
            if len(visits) > 1 and _are_alike(average := self._average(visits)):
                registered = self._register(visits, average)
                if not any(scan.quality.failures for scan in registered.values()):
                    return {**registered}
        return self._register_sound_scans(visits)

    def _register_sound_scans(self, visits: Sequence[Visit]) -> dict[str, RegisteredScan | DataError]:
        """Judge each scan alone, then keep the largest group of those that are of one head."""
        alone: dict[str, RegisteredScan] = {}
        faults: dict[str, DataError] = {}
        for visit in visits:
            try:
                alone |= self._register([visit], self._average([visit]))
            except DataError as fault:
                faults[visit.name] = fault
        sound = [visit for visit in visits if visit.name in alone and not alone[visit.name].quality.failures]
        kept = self._largest_group(sound)
        for visit in sound:
            if not any(visit is other for other in kept):
                alone[visit.name] = _as_other_person(alone[visit.name], kept)
        together = self._register(kept, self._average(kept)) if len(kept) > 1 else {}
        return {**alone, **together, **faults}

    def _largest_group(self, visits: Sequence[Visit]) -> list[Visit]:
        """The most scans that are of one head; of equal groups, that with the earliest scan."""
        groups: list[list[Visit]] = []
        for visit in visits:
            group = next((group for group in groups if self._is_same_head(group[0], visit)), None)
            if group is None:
                groups.append([visit])
            else:
                group.append(visit)
        return max(groups, key=lambda group: (len(group), -min(visit.order for visit in group)), default=[])

    def _is_same_head(self, first: Visit, second: Visit) -> bool:
        with suppress(DataError):
            return _are_alike(self._average([first, second]))
        return False

    def _average(self, visits: Sequence[Visit]) -> SubjectTemplate:
        return average_scans([visit.outline for visit in visits], self.finder, threads=self.threads)

    def _register(self, visits: Sequence[Visit], average: SubjectTemplate) -> dict[str, RegisteredScan]:
        target = self.template.at(WORKING_MM)
        threads = self.threads
        affine = register_affine(average.brain, target, lesion=average.lesion, threads=threads)
        shared = register_nonlinear(
            average.brain, self.template, affine, lesion=average.lesion, threads=threads
        )
        # One volume for all, or as a covariate its rounding would be taken for change within the subject.
        volume_ml = float(average.mask.data.sum(dtype=np.float64)) * average.mask.voxel_mm3 / 1000

        def register_scan(scan: int, threads: int) -> RegisteredScan:
            mask, warp = _mask_and_warp_of_scan(
                average, scan, visits[scan].grid, affine, shared, threads=threads
            )
            flat = visits[scan].outline.flat
            pose = average.midway.poses[scan] @ affine
            inside = resample_affine(mask, np.eye(4), flat, order=0)
            brain = Volume(flat.data * inside.data, flat.affine)
            lesion = visits[scan].outline.lesion
            unscanned = visits[scan].outline.unscanned
            scores = score_quality(
                brain,
                inside,
                warp.forward,
                pose,
                self.template,
                lesion=lesion,
                unscanned=unscanned,
                threads=threads,
            )
            others = np.delete(average.likeness[scan], scan)
            alignment = float(others.mean()) if others.size else None
            return RegisteredScan(
                mask, warp, replace(scores, brain_volume_ml=volume_ml), average.was_stripped, alignment
            )

        registered = share_threads(register_scan, range(len(visits)), threads)
        pairs = list(zip(visits, registered, strict=True))
        first = min(pairs, key=lambda pair: pair[0].order)
        return {
            visit.name: replace(scan, warnings=tuple(_differences(visit, scan, *first)))
            for visit, scan in pairs
        }


def _differences(
    visit: Visit, scan: RegisteredScan, first_visit: Visit, first: RegisteredScan
) -> Iterator[Diagnostic]:
    """What sets a scan apart from the subject's first, and may pass for change."""
    sizes = scan.mask.voxel_mm3, first.mask.voxel_mm3
    if max(sizes) > _LIKE_VOXELS * min(sizes):
        yield Diagnostic(
            "unlike-voxels",
            f"Its voxels hold {sizes[0]:.2g} mm³, and those of {first_visit.name} {sizes[1]:.2g} mm³. The "
            "finer scan is blurred to match, but what is left of the difference may pass for change. "
            "--feature jacobian depends on it least.",
        )
    if bool(visit.outline.support) != bool(first_visit.outline.support):
        yield Diagnostic(
            "mixed-stripping",
            f"Only one of this scan and that of {first_visit.name} came skull-stripped. The stripped one's "
            "outline is used for both, and its edge may pass for change. Give both as whole heads if "
            "you can.",
        )


def _are_alike(average: SubjectTemplate) -> bool:
    return bool(average.likeness.min() >= LEAST_ALIGNMENT)


def _as_other_person(scan: RegisteredScan, kept: Sequence[Visit]) -> RegisteredScan:
    names = " and ".join(visit.name for visit in sorted(kept, key=lambda visit: visit.order))
    failure = f"it does not align with {names}, so one of them may be of another person, or much distorted"
    return replace(scan, quality=replace(scan.quality, failures=(failure,)))


def _mask_and_warp_of_scan(
    average: SubjectTemplate, scan: int, head: Volume, affine: Affine, warp: Warp, *, threads: int = 1
) -> tuple[Volume, Warp]:
    """The mask on the grid of ``head``, and its warp. ``affine`` and ``warp`` register the average."""
    shifts = average.shifts[scan]
    frame = average.midway.grid.affine
    pose = average.midway.poses[scan]
    to_average = invert(shifts, frame, pose, head, threads)
    mask = np.zeros(head.data.shape, dtype=bool)
    box = _box_holding(average.mask, pose, head)
    mask[box] = resample(average.mask, to_average, crop(head, box), order=1, threads=threads).data >= 0.5
    forward = _compose(warp.forward, field_of(shifts, frame, pose), pose, threads)
    inverse = _compose(to_average, warp.inverse, np.asarray(np.linalg.inv(affine), np.float64), threads)
    return Volume(mask, head.affine), Warp(forward, inverse)


def _box_holding(mask: Volume, pose: Affine, head: Volume) -> Slices:
    """The part of ``head`` in which the mask can land, with room for the scan's deformation."""
    points = np.argwhere(mask.data[::4, ::4, ::4]) * 4
    voxels = move(points, np.linalg.solve(head.affine, pose @ mask.affine))
    room = _ROOM_MM / head.spacing
    low, high = (
        np.maximum(corner, 0).astype(int) for corner in (voxels.min(axis=0) - room, voxels.max(axis=0) + room)
    )
    return tuple(map(slice, low, high))


def _compose(first: Field, second: Field, beyond: Affine, threads: int) -> Field:
    """``second`` after ``first``, on the grid of ``first``. Outside its grid, ``second`` is ``beyond``."""
    out = np.empty_like(first.displacement)
    components = as_floats(np.moveaxis(second.displacement, -1, 0))
    matrices = (
        np.ascontiguousarray(matrix, np.float64)
        for matrix in (first.affine, np.linalg.inv(second.affine), beyond)
    )
    over_slabs(_compose_planes, len(out), threads, first.displacement, components, *matrices, out)
    return Field(out, first.affine)


@kernel(fastmath={"contract"})
def _compose_planes(
    first: Floats32,
    second: Floats32,
    to_world: Affine,
    to_second: Affine,
    beyond: Affine,
    out: Floats32,
    start: int,
    stop: int,
) -> None:
    dx = second[0]
    dy = second[1]
    dz = second[2]
    for i in range(start, stop):
        for j in range(out.shape[1]):
            for k in range(out.shape[2]):
                here = transform(to_world, i, j, k)
                x = here[0] + first[i, j, k, 0]
                y = here[1] + first[i, j, k, 1]
                z = here[2] + first[i, j, k, 2]
                p, q, r = transform(to_second, x, y, z)
                if covers(dx, p, q, r):
                    there = x + linear(dx, p, q, r), y + linear(dy, p, q, r), z + linear(dz, p, q, r)
                else:
                    there = transform(beyond, x, y, z)
                for axis in range(3):
                    out[i, j, k, axis] = there[axis] - here[axis]
