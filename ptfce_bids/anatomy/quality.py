"""Quality control: scores that tell a usable subject from a failed one, and flag outliers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.features import averaged_for, spoilt_voxels
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.summary import Quality
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.image.resampling import resample

_VOLUME_RANGE_ML = (600, 2800)
_LEAST_MATCH = 0.72  # a warp can make even noise in the shape of a brain correlate at 0.65
_LEAST_COVERAGE = 0.95
_MOST_STRETCH = 1.45
_FLAT_FACE = 0.3  # of the widest section: a whole brain's last slice is smaller than this

_LEAST_COHORT = 5
_OUTLIER_DEVIATIONS = 3.5
_SD_PER_MAD = 1.4826
# Field, wording, the least spread that is believed, and whether a high value is suspect too.
_SCREENED = (
    ("brain_volume_ml", "brain volume in ml", 100.0, True),
    ("template_match", "match to the template", 0.015, False),
    ("least_jacobian", "least Jacobian", 0.04, False),
    ("coverage", "coverage", 0.004, False),
)


def score_quality(
    corrected: Volume,
    mask: Volume,
    forward: Field,
    affine: Affine,
    template: Template,
    *,
    lesion: Volume | None = None,
    threads: int = 1,
) -> Quality:
    """Score a scan's mask, and its registration outside any ``lesion``.

    ``affine`` takes the template's world to the subject's, and is part of ``forward``.
    """
    fixed, brain = template.at(WORKING_MM), template.mask_at(WORKING_MM).data
    voxels = move(np.argwhere(brain), np.linalg.solve(mask.affine, affine @ fixed.affine))
    scanned = np.all((voxels >= -0.5) & (voxels <= np.array(mask.data.shape) - 0.5), axis=1)
    # At the template's resolution, the noise of fine voxels does not count against a scan.
    coarse = averaged_for(crop(corrected, bounding_box(mask.data, margin=4)), WORKING_MM, threads)
    normalised = resample(coarse, forward, fixed, order=1, threads=threads).data[brain]
    ratios = jacobian(forward, fixed, threads=threads).data[brain] / abs(np.linalg.det(affine[:3, :3]))
    sound = ~spoilt_voxels(lesion, forward, fixed).data[brain] if lesion else np.ones_like(scanned)
    scores = Quality(
        brain_volume_ml=int(np.count_nonzero(mask.data)) * mask.voxel_mm3 / 1000,
        template_match=_correlation(normalised[scanned & sound], fixed.data[brain][scanned & sound]),
        least_jacobian=float(np.nan_to_num(ratios[sound]).min()),
        coverage=min(float(scanned.mean()), 1 - _share_sliced_off(corrected.data > 0)),
    )
    return replace(scores, failures=tuple(_failures(scores, affine)))


def _correlation(first: NDArray[np.float32], second: NDArray[np.float32]) -> float:
    both_vary = first.size > 0 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if both_vary else 0.0


def _share_sliced_off(brain: NDArray[np.bool_]) -> float:
    """What a brain that ends in a flat face has lost, were it an ellipsoid.

    Zeros that pad a partial scan hide its true field of view, and registration stretches the rest to fit.
    """
    lost = 0.0
    for across in ((1, 2), (0, 2), (0, 1)):
        areas = np.trim_zeros(brain.sum(axis=across))
        faces = areas[[0, -1]] / areas.max() if areas.size else areas
        heights = 1 - np.sqrt(1 - faces[faces > _FLAT_FACE])  # of the missing caps, in radii
        lost += float(np.sum(heights**2 * (3 - heights) / 4))
    return min(lost, 1.0)


def _failures(scores: Quality, affine: Affine) -> Iterator[str]:
    low, high = _VOLUME_RANGE_ML
    if not low <= scores.brain_volume_ml <= high:
        yield f"the brain mask holds {scores.brain_volume_ml:.0f} ml, where {low} to {high} is plausible"
    if not scores.template_match >= _LEAST_MATCH:
        yield (
            f"the aligned brain does not resemble the template (correlation {scores.template_match:.2f}, "
            f"limit {_LEAST_MATCH})"
        )
    if not scores.least_jacobian > 0:
        yield f"the warp folds within the brain (least Jacobian {scores.least_jacobian:.2f})"
    if not scores.coverage >= _LEAST_COVERAGE:
        yield f"the field of view holds only {scores.coverage:.1%} of the brain (limit {_LEAST_COVERAGE:.0%})"
    if (stretch := np.linalg.cond(affine[:3, :3])) > _MOST_STRETCH:
        yield (
            f"the brain fits the template only when stretched {stretch:.2f} times more one way than another "
            f"(limit {_MOST_STRETCH})"
        )


def flag_outliers(qualities: Mapping[str, Quality]) -> dict[str, str]:
    """Subjects that passed, but lie far from the others that did, with the reason."""
    passed = {label: quality for label, quality in qualities.items() if not quality.failures}
    if len(passed) < _LEAST_COHORT:
        return {}
    reasons: dict[str, list[str]] = {}
    for name, wording, least_spread, two_sided in _SCREENED:
        values = np.array([getattr(quality, name) for quality in passed.values()])
        median = np.median(values)
        # A few subjects can agree by chance, and the least spread keeps that from condemning the next.
        spread = max(_SD_PER_MAD * float(np.median(np.abs(values - median))), least_spread)
        for label, value in zip(passed, values, strict=True):
            if (abs(median - value) if two_sided else median - value) > _OUTLIER_DEVIATIONS * spread:
                reasons.setdefault(label, []).append(
                    f"{wording} is {value:.4g}, against a median of {median:.4g}"
                )
    return {label: "; ".join(reasons[label]) for label in passed if label in reasons}
