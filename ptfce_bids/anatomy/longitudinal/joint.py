"""Registering the scans of one head together, without any that would spoil the others."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.anatomy.extraction.brain import Outline
from ptfce_bids.anatomy.kernels.warping import resample_affine
from ptfce_bids.anatomy.longitudinal.average import Average, average_scans
from ptfce_bids.anatomy.longitudinal.transforms import carry_to_scan
from ptfce_bids.anatomy.quality import score_quality
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import Warp, register_nonlinear
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.resources import share_threads
from ptfce_bids.core.subjects import Quality
from ptfce_bids.core.volume import Volume

LEAST_ALIGNMENT = 0.85  # scans of one head correlate at 0.95 or more, and two people's at 0.75 or less
_LIKE_VOXELS = 1.5  # the ratio of volumes up to which two scans' voxels are alike


@dataclass(frozen=True)
class Visit:
    name: str  # of its session
    order: int  # in time
    outline: Outline
    grid: Volume  # of the scan itself, whose values are too many to keep
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Placed:
    """A scan in the template's space. One that fails has been processed alone."""

    mask: Volume
    warp: Warp
    quality: Quality
    was_stripped: bool
    alignment: float | None  # its mean correlation with the other scans
    warnings: tuple[str, ...] = ()  # about how it differs from them


@dataclass(frozen=True)
class JointRegistration:
    template: Template
    finder: Template  # the one whose shape guides the search for the skull
    threads: int = 1

    def register(self, visits: Sequence[Visit]) -> dict[str, Placed | DataError]:
        """The scans that pass come out exactly as they would have without those that fail."""
        with suppress(DataError):
            if len(visits) > 1 and _are_alike(average := self._average(visits)):
                placed = self._place(visits, average)
                if not any(scan.quality.failures for scan in placed.values()):
                    return {**placed}
        return self._sort_out(visits)

    def _sort_out(self, visits: Sequence[Visit]) -> dict[str, Placed | DataError]:
        """Judge each scan alone, then keep the largest group of those that are of one head."""
        alone: dict[str, Placed] = {}
        faults: dict[str, DataError] = {}
        for visit in visits:
            try:
                alone |= self._place([visit], self._average([visit]))
            except DataError as fault:
                faults[visit.name] = fault
        sound = [visit for visit in visits if visit.name in alone and not alone[visit.name].quality.failures]
        kept = self._largest_group(sound)
        for visit in sound:
            if not any(visit is other for other in kept):
                alone[visit.name] = _as_stranger(alone[visit.name], kept)
        together = self._place(kept, self._average(kept)) if len(kept) > 1 else {}
        return {**alone, **together, **faults}

    def _largest_group(self, visits: Sequence[Visit]) -> list[Visit]:
        """Of groups of one size, that with the earliest scan."""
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

    def _average(self, visits: Sequence[Visit]) -> Average:
        return average_scans([visit.outline for visit in visits], self.finder, threads=self.threads)

    def _place(self, visits: Sequence[Visit], average: Average) -> dict[str, Placed]:
        target, threads = self.template.at(WORKING_MM), self.threads
        affine = register_affine(average.brain, target, threads=threads)
        shared = register_nonlinear(average.brain, target, affine, threads=threads)
        # One volume for all, or as a covariate its rounding would be taken for change within the subject.
        volume_ml = float(average.mask.data.sum(dtype=np.float64)) * average.mask.voxel_mm3 / 1000

        def place(scan: int, threads: int) -> Placed:
            mask, warp = carry_to_scan(average, scan, visits[scan].grid, affine, shared, threads=threads)
            flat, pose = visits[scan].outline.flat, average.midway.poses[scan] @ affine
            inside = resample_affine(mask, np.eye(4), flat, order=0)
            brain = Volume(flat.data * inside.data, flat.affine)
            scores = score_quality(brain, inside, warp.forward, pose, self.template, threads=threads)
            others = np.delete(average.likeness[scan], scan)
            alignment = float(others.mean()) if others.size else None
            return Placed(
                mask, warp, replace(scores, brain_volume_ml=volume_ml), average.was_stripped, alignment
            )

        placed = share_threads(place, range(len(visits)), threads)
        pairs = list(zip(visits, placed, strict=True))
        first = min(pairs, key=lambda pair: pair[0].order)
        return {
            visit.name: replace(scan, warnings=tuple(_differences(visit, scan, *first)))
            for visit, scan in pairs
        }


def _differences(visit: Visit, scan: Placed, first_visit: Visit, first: Placed) -> Iterator[str]:
    """What sets a scan apart from the subject's first, and may pass for change."""
    sizes = scan.mask.voxel_mm3, first.mask.voxel_mm3
    if max(sizes) > _LIKE_VOXELS * min(sizes):
        yield (
            f"Its voxels hold {sizes[0]:.2g} mm³, and those of {first_visit.name} {sizes[1]:.2g} mm³. The "
            "finer scan is blurred to match, but what is left of the difference may pass for change. "
            "--feature jacobian depends on it least."
        )
    if bool(visit.outline.support) != bool(first_visit.outline.support):
        yield (
            f"Only one of this scan and that of {first_visit.name} came skull-stripped. The stripped one's "
            "outline is used for both, and its edge may pass for change. Give both as whole heads if you can."
        )


def _are_alike(average: Average) -> bool:
    return bool(average.likeness.min() >= LEAST_ALIGNMENT)


def _as_stranger(scan: Placed, kept: Sequence[Visit]) -> Placed:
    names = " and ".join(visit.name for visit in sorted(kept, key=lambda visit: visit.order))
    failure = f"it does not align with {names}, so one of them may be of another person, or much distorted"
    return replace(scan, quality=replace(scan.quality, failures=(failure,)))
