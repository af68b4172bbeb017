"""Quality control: scores that tell a usable subject from a failed one, and flag outliers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.coverage import unscanned_on
from ptfce_bids.anatomy.features import warp_lesion_mask
from ptfce_bids.anatomy.lesions import cut_out
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.summary import Quality
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.filters import averaged_for, smooth
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.image.resampling import resample

_VOLUME_RANGE_ML = (600, 2800)
_MIN_MATCH = 0.63  # brains reach 0.73 or more, and a warp makes a brain's bare shape correlate at 0.54
_MIN_COVERAGE = 0.95
_MAX_STRETCH = 1.45
_FLAT_FACE = 0.3  # of the widest section: a whole brain's last slice is smaller than this

# Residual bias. Intensities are shares of white matter's.
_LEVEL_MM = 16.0  # the FWHM over which the tissues' brightness is averaged
_TISSUE_IN_TEMPLATE = 0.8  # mostly white matter, since the warp does not align single gyri
_TISSUE_IN_SCAN = 0.25  # low, or a shadow would pass for CSF
_BRIGHTEST = 1.6
_MIN_SUPPORT = 0.2  # of tissue within that width
_POWER = 6  # of its intensity, by which a voxel is weighted
_TAIL = 0.5  # percent of that tissue: about 4 ml
# Just beyond what real scans reach in benchmarks/scan_checks.py.
_USUAL_BIAS = (-0.135, 0.3)

_MIN_COHORT = 5
_OUTLIER_DEVIATIONS = 3.5
_SD_PER_MAD = 1.4826
# Field, wording, a floor for its robust SD, and whether a high value is suspect too.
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
    unscanned: Volume | None = None,
    threads: int = 1,
) -> Quality:
    """Score a scan's brain mask and its registration, outside any ``lesion`` and what is ``unscanned``.

    Parameters
    ----------
    corrected, mask : Volume
        The bias-corrected brain and its mask, on the scan's grid.
    forward : Field
        From the template into the scan, ``affine`` included.
    affine : ndarray, shape (4, 4)
        From the template's world to the scan's, in mm.

    Returns
    -------
    Quality
        A scan that fails raises nothing: the reasons are in ``failures``.
    """
    fixed = template.at(WORKING_MM)
    brain = template.mask_at(WORKING_MM).data
    voxels = move(np.argwhere(brain), np.linalg.solve(mask.affine, affine @ fixed.affine))
    scanned = np.all((voxels >= -0.5) & (voxels <= np.array(mask.data.shape) - 0.5), axis=1)
    # At the template's resolution, the noise of fine voxels does not count against a scan.
    coarse = averaged_for(crop(corrected, bounding_box(mask.data, margin=4)), WORKING_MM, threads)
    aligned = resample(coarse, forward, fixed, order=1, threads=threads)
    normalised = aligned.data[brain]
    volumes = jacobian(forward, fixed, threads=threads).data[brain]
    ratios = volumes / abs(np.linalg.det(affine[:3, :3]))
    sound = np.ones_like(scanned)
    for part in filter(None, (lesion, unscanned)):
        sound &= ~warp_lesion_mask(part, forward, fixed).data[brain]
    aligned.data[brain] *= scanned & sound
    coverage = float(scanned.mean())
    held = mask
    unscanned_ml = 0.0
    if unscanned:
        lacking = resample(unscanned, forward, fixed, order=1).data[brain]
        coverage = 1 - float(lacking.mean())
        held = cut_out(mask, unscanned_on(mask, unscanned))
        unscanned_ml = float(lacking @ volumes.clip(min=0)) * fixed.voxel_mm3 / 1000
    scores = Quality(
        brain_volume_ml=int(np.count_nonzero(held.data)) * mask.voxel_mm3 / 1000 + unscanned_ml,
        template_match=_correlation(normalised[scanned & sound], fixed.data[brain][scanned & sound]),
        least_jacobian=float(np.nan_to_num(ratios[sound]).min()) if sound.any() else 0.0,
        coverage=min(coverage, 1 - _share_sliced_off(corrected.data > 0)),
        unscanned_ml=unscanned_ml,
        residual_bias=_residual_bias(aligned, fixed),
    )
    return replace(scores, failures=tuple(_failures(scores, affine)))


def quality_warnings(scores: Quality) -> Iterator[Diagnostic]:
    """What the user must know of a scan that passed."""
    if scores.failures:
        return
    if scores.unscanned_ml:
        yield Diagnostic(
            "brain-cut",
            f"A part of the brain is not in the scan ({scores.unscanned_ml:.0f} ml). It was cut off by the "
            "field of view or by defacing, or is hidden by wrap-around. Its voxels and regions count as "
            "missing.",
        )
    if not _USUAL_BIAS[0] <= scores.residual_bias <= _USUAL_BIAS[1]:
        excess = f"{abs(scores.residual_bias):.0%} too {'dark' if scores.residual_bias < 0 else 'bright'}"
        yield Diagnostic(
            "residual-bias",
            f"The brightness is still uneven after bias correction (a region is {excess}). Grey matter is "
            "misjudged there. If that is a lesion, give a mask of it. If it is a bias field, as at 7 T, "
            "correct the scan first, for instance with a B1 map.",
            serious=True,
        )


def _residual_bias(aligned: Volume, template: Volume) -> float:
    """How much darker (negative) or brighter than the template the most deviant region's tissue is.

    Both are in the template's space, and 0 where nothing is known. The brighter voxels weigh more, so that
    wide sulci do not count as a shadow.
    """
    scan, model = (Volume(one.data[::2, ::2, ::2], one.affine * [2, 2, 2, 1]) for one in (aligned, template))
    known = (scan.data > 0) & (model.data > 0)
    if not known.any():
        return 0.0
    ours, theirs = (one.data / np.percentile(one.data[known], 85) for one in (scan, model))
    tissue = (theirs > _TISSUE_IN_TEMPLATE) & (ours > _TISSUE_IN_SCAN)

    def nearby(values: NDArray[np.float32]) -> NDArray[np.float32]:
        return smooth(Volume(values * tissue, scan.affine), _LEVEL_MM).data

    judged = tissue & (nearby(np.ones_like(ours)) > _MIN_SUPPORT)
    if not judged.any():
        return 0.0
    images = ours.clip(max=_BRIGHTEST), theirs
    levels = [nearby(one ** (_POWER + 1))[judged] / nearby(one**_POWER)[judged] for one in images]
    darkest, usual, brightest = np.percentile(levels[0] / levels[1], [_TAIL, 50, 100 - _TAIL])
    extremes = np.array([darkest, brightest]) / usual - 1
    return float(extremes[np.argmax(extremes / _USUAL_BIAS)])


def _correlation(first: NDArray[np.float32], second: NDArray[np.float32]) -> float:
    both_vary = first.size > 0 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if both_vary else 0.0


def _share_sliced_off(brain: NDArray[np.bool_]) -> float:
    """What a brain that ends in a flat face has lost, were it an ellipsoid.

    Where so much is gone, registration may stretch the rest to fit, and the template then tells too little.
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
    if not scores.template_match >= _MIN_MATCH:
        yield (
            f"the aligned brain does not resemble the template (correlation {scores.template_match:.2f}, "
            f"limit {_MIN_MATCH}); it may not be T1-weighted"
        )
    if not scores.least_jacobian > 0:
        yield f"the warp folds within the brain (least Jacobian {scores.least_jacobian:.2f})"
    if not scores.coverage >= _MIN_COVERAGE:
        yield (
            f"its field of view, defacing or wrap-around leaves only {scores.coverage:.1%} of the brain "
            f"(limit {_MIN_COVERAGE:.0%})"
        )
    if (stretch := np.linalg.cond(affine[:3, :3])) > _MAX_STRETCH:
        yield (
            f"the brain fits the template only when stretched {stretch:.2f} times more one way than another "
            f"(limit {_MAX_STRETCH})"
        )


def flag_outliers(qualities: Mapping[str, Quality]) -> dict[str, str]:
    """Subjects that passed, but lie far from the others that did, with the reason."""
    passed = {label: quality for label, quality in qualities.items() if not quality.failures}
    if len(passed) < _MIN_COHORT:
        return {}
    reasons: dict[str, list[str]] = {}
    for name, wording, min_sd, two_sided in _SCREENED:
        values = np.array([getattr(quality, name) for quality in passed.values()])
        median = np.median(values)
        # A few subjects can agree by chance, and the floor keeps that from condemning the next.
        robust_sd = max(_SD_PER_MAD * float(np.median(np.abs(values - median))), min_sd)
        for label, value in zip(passed, values, strict=True):
            if (abs(median - value) if two_sided else median - value) > _OUTLIER_DEVIATIONS * robust_sd:
                reasons.setdefault(label, []).append(
                    f"{wording} is {value:.4g}, against a median of {median:.4g}"
                )
    return {label: "; ".join(reasons[label]) for label in passed if label in reasons}
