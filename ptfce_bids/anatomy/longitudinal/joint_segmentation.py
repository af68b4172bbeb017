"""Each scan's own tissue map, on a scale of intensity that the scans of one head share.

The scans are compared voxel by voxel where their transforms put the same anatomy, so a change of shape
leaves the comparison alone. Only a smooth gain and one offset are taken from it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.anatomy.bias_field import clean_intensities, correct_bias
from ptfce_bids.anatomy.lesions import exclude_lesion, fill_lesion
from ptfce_bids.anatomy.longitudinal.differential_bias import match_contrast
from ptfce_bids.anatomy.longitudinal.sharpness import match_sharpness
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.segmentation import Tissues, segment_scans
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.threads import share_threads
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import apply_filters, averaged_for, sampling, smooth
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.image.resampling import SPLINE_REACH, resample

_KNOT_STEP = 3  # voxels between those at which the smooth gain is looked up
# Noise and interpolation differ between visits most in the finest detail. Without this blur, a loss in scans
# of 2 mm reads two fifths too large in benchmarks/longitudinal.py. Scans of 1 mm get more in any case.
_MIN_BLUR_VOXELS = 1.6
_SLIGHT_BLUR_MM = 0.1
_COMPARED_MM = 3.0  # the scans are blurred to this width, so that their noise and voxel sizes matter little


@dataclass(frozen=True)
class Brain:
    """The part of a scan that holds the brain."""

    raw: Volume
    corrected: Volume  # for bias, and 0 outside the mask
    mask: Volume
    warp: Warp
    lesion: Volume | None = None

    @property
    def scanned(self) -> NDArray[np.bool_]:
        """The shared mask, less the lesion and what was stripped: zeros are not the level of CSF."""
        return exclude_lesion(self.mask.data & (self.raw.data != 0), self.lesion)

    @classmethod
    def of(
        cls, head: Volume, mask: Volume, warp: Warp, coarsest_mm3: float = 0, lesion: Volume | None = None
    ) -> "Brain":
        """Cut a brain out, blurred to the subject's coarsest voxels, in which more mixtures look grey."""
        width = math.sqrt(max(coarsest_mm3 ** (2 / 3) - head.voxel_mm3 ** (2 / 3), 0))
        blurred = (
            smooth(clean_intensities(fill_lesion(head, lesion)), width) if width > _SLIGHT_BLUR_MM else head
        )
        box = bounding_box(mask.data, margin=SPLINE_REACH)
        parts = (crop(whole, box) for whole in (head, correct_bias(blurred, mask, lesion=lesion), mask))
        raw, corrected, inside = (Volume(part.data.copy(), part.affine) for part in parts)  # to free the rest
        return cls(raw, corrected, inside, warp, lesion and crop(lesion, box))


def remove_differential_bias(brains: Sequence[Brain], template: Template, *, threads: int = 1) -> list[Brain]:
    """The same brains, each with the bias, contrast and sharpness of their mean."""
    if len(brains) == 1:
        return list(brains)
    grid = template.at(WORKING_MM)

    def normalise(brain: Brain, threads: int) -> tuple[Floats32, NDArray[np.bool_]]:
        scan = brain.corrected
        forward = brain.warp.forward
        image = resample(averaged_for(scan, _COMPARED_MM, threads), forward, grid, order=1, threads=threads)
        return image.data, resample(
            Volume(brain.scanned, scan.affine), forward, grid, order=0, threads=threads
        ).data

    images, scanned = zip(*share_threads(normalise, brains, threads), strict=True)
    inside = ndimage.binary_erosion(np.all(scanned, axis=0))
    levels = np.array([image[inside].mean() for image in images])
    scales = np.exp(np.log(levels).mean()) / levels
    mean = Volume(
        np.mean([image * scale for image, scale in zip(images, scales, strict=True)], axis=0), grid.affine
    )

    def correct(place: int, threads: int) -> Volume:
        brain = brains[place]
        gain, offset = match_contrast(images[place], mean, inside)
        scan = brain.corrected
        mask = brain.mask.data
        knots = Volume(
            mask[::_KNOT_STEP, ::_KNOT_STEP, ::_KNOT_STEP], scan.affine @ np.diag([_KNOT_STEP] * 3 + [1])
        )
        at_knots = resample(gain, brain.warp.inverse, knots, order=1).data
        at_knots[at_knots <= 0] = np.median(gain.data)  # beyond the template's grid
        gains = apply_filters(
            at_knots,
            [
                sampling(count, np.arange(size) / _KNOT_STEP)
                for count, size in zip(at_knots.shape, mask.shape, strict=True)
            ],
            threads,
        )
        return Volume((scan.data - offset) / gains * mask, scan.affine)

    corrected = share_threads(correct, range(len(brains)), threads)
    matched = match_sharpness(corrected, [brain.scanned for brain in brains], threads=threads)
    return [replace(brain, corrected=scan) for brain, scan in zip(brains, matched, strict=True)]


def segment_together(brains: Sequence[Brain], template: Template, *, threads: int = 1) -> list[Tissues]:
    """Segment scans that are free of differential bias, with one model of their tissues."""
    scans = [Volume(brain.corrected.data * brain.scanned, brain.corrected.affine) for brain in brains]
    masks = [exclude_lesion(brain.mask.data, brain.lesion) for brain in brains]
    warps = [brain.warp for brain in brains]
    blur_mm = _MIN_BLUR_VOXELS * max(float(scan.spacing.min()) for scan in scans)
    return segment_scans(scans, masks, warps, template, least_blur_mm=blur_mm, threads=threads)
