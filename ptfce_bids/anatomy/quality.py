"""Scores that tell a usable subject from a failed one, and an ordinary one from an outlier."""

from collections.abc import Iterator, Mapping

import numpy as np

from ptfce_bids.anatomy.fields import jacobian
from ptfce_bids.anatomy.mesh import move
from ptfce_bids.anatomy.resampling import resample
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.volume import Affine, Field, Volume
from ptfce_bids.summary import Quality

VOLUME_RANGE_ML = (600, 2800)
LEAST_MATCH = 0.5
LEAST_COVERAGE = 0.95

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
    corrected: Volume, mask: Volume, forward: Field, affine: Affine, template: Template, *, threads: int = 1
) -> Quality:
    """``affine`` takes the template's world to the subject's, and is part of ``forward``."""
    fixed, brain = template.at(WORKING_MM), template.mask_at(WORKING_MM).data
    normalised = resample(corrected, forward, fixed, order=1, threads=threads).data[brain]
    ratios = jacobian(forward, fixed, threads=threads).data[brain] / abs(np.linalg.det(affine[:3, :3]))
    voxels = move(np.argwhere(brain), np.linalg.solve(mask.affine, affine @ fixed.affine))
    scores = Quality(
        brain_volume_ml=np.count_nonzero(mask.data) * mask.voxel_mm3 / 1000,
        template_match=float(np.corrcoef(normalised, fixed.data[brain])[0, 1])
        if np.ptp(normalised) > 0
        else 0.0,
        least_jacobian=float(np.nan_to_num(ratios).min()),
        coverage=float(np.all((voxels >= -0.5) & (voxels <= np.array(mask.data.shape) - 0.5), axis=1).mean()),
    )
    return Quality(**{**vars(scores), "failures": tuple(_failures(scores))})


def _failures(scores: Quality) -> Iterator[str]:
    low, high = VOLUME_RANGE_ML
    if not low <= scores.brain_volume_ml <= high:
        yield f"the brain mask holds {scores.brain_volume_ml:.0f} ml, where {low} to {high} is plausible"
    if not scores.template_match >= LEAST_MATCH:
        yield (
            f"the aligned brain does not resemble the template (correlation {scores.template_match:.2f}, "
            f"limit {LEAST_MATCH})"
        )
    if not scores.least_jacobian > 0:
        yield f"the warp folds within the brain (least Jacobian {scores.least_jacobian:.2f})"
    if not scores.coverage >= LEAST_COVERAGE:
        yield f"the field of view holds only {scores.coverage:.0%} of the brain (limit {LEAST_COVERAGE:.0%})"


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
