"""A subject's own template: the average of their scans, its brain mask, and its transform to each scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.anatomy.brain_extraction import SUBDIVISIONS, Outline, inner_skull
from ptfce_bids.anatomy.lesions import exclude_lesion
from ptfce_bids.anatomy.longitudinal.deformation import find_shifts
from ptfce_bids.anatomy.longitudinal.differential_bias import gain_on_grid
from ptfce_bids.anatomy.longitudinal.midway_space import MidwaySpace, find_midway
from ptfce_bids.anatomy.template import Template
from ptfce_bids.anatomy.tessellation import sphere
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.fields import field_of
from ptfce_bids.image.grids import bounding_box, crop, regrid
from ptfce_bids.image.resampling import resample, resample_affine

_MASK_MM = 1.0
_MASK_MARGIN = 6  # voxels of the average, around the rough outlines
_MIN_OVERLAP = 1000  # voxels


@dataclass(frozen=True)
class SubjectTemplate:
    midway: MidwaySpace
    shifts: Floats32  # of each scan: see ``find_shifts``
    brain: Volume  # on the midway grid, and 0 outside the mask
    mask: Volume  # the share of each voxel that is brain, on a finer grid
    likeness: NDArray[np.float64]  # the correlation of each pair of aligned scans
    was_stripped: bool
    lesion: Volume | None  # on the midway grid: wherever any scan has one


def average_scans(outlines: Sequence[Outline], template: Template, *, threads: int = 1) -> SubjectTemplate:
    """Align and average one head's scans. A lone scan takes the same steps, so that it stays comparable."""
    midway = find_midway(outlines, threads=threads)
    grid = midway.grid
    seen = np.stack(
        [
            _moved(outline.flat.data > 0, outline, pose, grid)
            for outline, pose in zip(outlines, midway.poses, strict=True)
        ]
    )
    pairs = zip(outlines, midway.poses, strict=True)
    lesions = [_moved(outline.lesion.data, outline, pose, grid) for outline, pose in pairs if outline.lesion]
    lesion = Volume(np.any(lesions, axis=0), grid.affine) if lesions else None
    compared = _compared_voxels(outlines, midway, exclude_lesion(seen, lesion))
    shifts = find_shifts([outline.flat for outline in outlines], midway, compared, threads=threads)
    fields = [field_of(one, grid.affine, pose) for one, pose in zip(shifts, midway.poses, strict=True)]
    aligned = [
        resample(outline.flat, field, grid, order=3, threads=threads).data.clip(min=0)
        for outline, field in zip(outlines, fields, strict=True)
    ]
    mean = Volume(np.mean(aligned, axis=0), grid.affine)
    corrected = np.stack([image / gain_on_grid(image, mean, compared) for image in aligned])
    counts = np.maximum(seen.sum(axis=0, dtype=np.float32), 1)
    head = Volume((corrected * seen).sum(axis=0) / counts, grid.affine)
    mask = _find_mask(head, lesion, outlines, fields, template, threads)
    inside = resample_affine(mask, np.eye(4), grid, order=1).data
    was_stripped = any(outline.support for outline in outlines)
    brain = Volume(head.data * (inside > 0 if was_stripped else inside), grid.affine)
    return SubjectTemplate(
        midway, shifts, brain, mask, np.atleast_2d(np.corrcoef(corrected[:, compared])), was_stripped, lesion
    )


def _moved(voxels: NDArray[np.bool_], outline: Outline, pose: Affine, grid: Volume) -> NDArray[np.bool_]:
    return resample_affine(Volume(voxels, outline.flat.affine), pose, grid, order=0).data


def _compared_voxels(
    outlines: Sequence[Outline], midway: MidwaySpace, seen: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The brain, short of any edge that stripping, a field of view or a lesion has made."""
    brains = []
    trusted = seen.all(axis=0)
    for outline, pose in zip(outlines, midway.poses, strict=True):
        brains.append(_moved(outline.rough, outline, pose, midway.grid))
        if outline.support:
            trusted &= brains[-1]
    compared = np.any(brains, axis=0) & ndimage.binary_erosion(trusted)
    if np.count_nonzero(compared) < _MIN_OVERLAP:
        raise DataError("The scan has next to no brain in common with the subject's others.")
    return np.asarray(compared)


def _find_mask(
    head: Volume,
    lesion: Volume | None,
    outlines: Sequence[Outline],
    fields: Sequence[Field],
    template: Template,
    threads: int,
) -> Volume:
    """What stripping has left, on average, or else the inner skull of the average head."""
    pairs = list(zip(outlines, fields, strict=True))
    roughs = [
        resample(Volume(outline.rough, outline.flat.affine), field, head, order=1).data
        for outline, field in pairs
    ]
    rough = np.mean(roughs, axis=0) >= 0.5
    fine = regrid(
        crop(Volume(rough, head.affine), bounding_box(np.any(roughs, axis=0), margin=_MASK_MARGIN)), _MASK_MM
    )
    if supports := [
        resample(o.support, field, fine, order=1, threads=threads).data for o, field in pairs if o.support
    ]:
        return Volume(np.mean(supports, axis=0), fine.affine)
    surface = inner_skull(Outline(head, rough, lesion=lesion), template, threads)
    return Volume(sphere(SUBDIVISIONS).fill(surface, fine).astype(np.float32), fine.affine)
