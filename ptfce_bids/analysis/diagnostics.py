"""Diagnostics: faults in the images, and findings that may not be about the brain.

An image may be given twice, be a mask, or lack data. A finding may reflect the scanner's gain or the size of
the head. The checks work on vectors of values in the mask, whatever the domain.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.resampling_schemes import hypothesis_for
from ptfce_bids.core.errors import DataError, Diagnostic, warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.linear.glm import fit_glm, fit_units
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis

if TYPE_CHECKING:  # the study reads its images with the checks here
    from ptfce_bids.analysis.study import Study

_SAMPLED_VALUES = 64
_MOST_LEVELS_OF_LABELS = 8
# Every image lacks a few points at its edge. One is named if it lacks this many times what the better
# images do, and a part of the mask on top.
_TIMES_THE_USUAL, _LEAST_SHARE, _LEAST_POINTS = 4, 0.002, 10
_LARGELY = 0.6  # of a finding's squared Z
_MOST_POINTS = 20_000  # are plenty for ten coefficients
HEAD_SIZE = re.compile(
    r"icv|e?tiv|tiv(?![a-z])|intra.?cranial|head.?(size|vol)|brain.?(size|vol)|tbv", re.IGNORECASE
)
_SAME_MEASURE = 0.85  # a covariate that correlates so with head size stands for it
_GOES_WITH_Z = 1.96
_DRAWN_MM = 2.0


@dataclass(frozen=True)
class ImageSummary:
    """What is kept of one image. It is small, so that memory does not grow with the cohort."""

    checksum: tuple[int, int]
    n_levels: int  # among a sample of its values other than 0; 1 only if all are the same
    zeros: bytes | None  # where it is 0, as compressed bits
    gaps: bytes | None  # and where it is NaN

    @classmethod
    def of(
        cls, values: NDArray[np.float32], has_data: Mask, finite: Mask, around: bytes = b""
    ) -> "ImageSummary":
        """Summarise an image. ``around`` samples it beyond the mask, within which two may agree by chance."""
        checksum = isal_zlib.crc32(values.data, isal_zlib.crc32(around)), isal_zlib.adler32(values.data)
        n_levels = len(set(values[:: max(1, values.size // _SAMPLED_VALUES)].tolist()) - {0})
        if n_levels < 2:
            n_levels = 1 if np.unique(values[has_data]).size <= 1 else 2
        zeros, gaps = (
            isal_zlib.compress(np.packbits(where).data, 1) if where.any() else None
            for where in (finite & ~has_data, ~finite)
        )
        return cls(checksum, n_levels, zeros, gaps)


def require_distinct(summaries: Sequence[ImageSummary], names: Sequence[str]) -> None:
    """Refuse an image that is given twice, or that is a mask."""
    first: dict[tuple[int, int], int] = {}
    pairs = [(first.setdefault(one.checksum, row), row) for row, one in enumerate(summaries)]
    if twice := [f"{names[earlier]} and {names[row]}" for earlier, row in pairs if earlier != row]:
        others = f" So do {listing(twice[1:])}." if twice[1:] else ""
        raise DataError(
            f"{twice[0]} hold the same image, and would count as two independent ones.{others} "
            "Find out whose image it is, and give it once."
        )
    flat = [name for name, one in zip(names, summaries, strict=True) if one.n_levels == 1]
    if flat and np.median([one.n_levels for one in summaries]) > _MOST_LEVELS_OF_LABELS:
        raise DataError(
            f"{flat[0]} has only one value besides 0, so it is a mask and no subject's image. "
            "Take it out of the images."
        )


def warn_of_missing_data(
    summaries: Sequence[ImageSummary],
    labels: Sequence[str],
    covered: NDArray[np.int32],
    usable: NDArray[np.bool_],
    dropped: NDArray[np.bool_],
    points: str = "voxels",
    *,
    fits_gaps: bool = False,
) -> dict[int, str]:
    """Warn of the images that lack data where most have it, and return what each does, by its row.

    ``covered`` counts the images with data at each point. ``dropped`` are the points lost for lack of it.
    NaN does no harm if the model ``fits_gaps``.
    """
    if not any(one.zeros or one.gaps for one in summaries):
        return {}
    common = 2 * covered >= len(summaries)
    regions = [np.packbits(common & region) for region in (dropped, usable)]
    counts = np.zeros((len(summaries), 2), np.int64)
    for row, one in enumerate(summaries):
        for packed in filter(None, (one.zeros, None if fits_gaps else one.gaps)):
            gaps = np.frombuffer(isal_zlib.decompress(packed), np.uint8)
            counts[row] += [int(np.bitwise_count(gaps & region).sum()) for region in regions]
    totals = counts.sum(axis=1)
    limit = _TIMES_THE_USUAL * np.percentile(totals, 25) + max(_LEAST_POINTS, _LEAST_SHARE * covered.size)
    rows = [row for row in np.argsort(-totals, kind="stable") if totals[row] > limit]
    effects = {int(row): _describe_gaps(points, *counts[row]) for row in rows}
    if effects:
        seen = (
            "Some images have no data (0 or NaN) where most have, as when a scan ends early or is badly "
            f"registered: {listing(f'{labels[row]} ({effect})' for row, effect in effects.items())}."
        )
        if counts[rows, 1].any():
            warn(
                "images-lack-data",
                f"{seen} Zeros that are taken for measurements can hide, invent or reverse an effect. "
                f"Look at those images; then leave them out, or leave those {points} out of the mask, or set "
                "them to NaN and use --missing fit.",
                serious=True,
            )
        else:
            warn(
                "images-lack-data",
                f"{seen} Nothing can be found there. Look at those images: without them, it would be tested.",
            )
    return {row: f"lacks data: {effect}" for row, effect in effects.items()}


def confound_warning(
    study: "Study", contrast: Contrast, finding: Finding, domain: Domain
) -> Diagnostic | None:
    """A warning if a finding may reflect the scanner's gain or the head's size.

    Only our own features are checked: what another pipeline's images measure is not known.
    """
    if study.preprocessing is None:
        return None
    if not FEATURES[study.preprocessing.feature].is_intensity:
        return _head_size_warning(study, contrast)
    if not finding.summary.n_significant:
        return None
    share = _smooth_share(domain, finding.statistic.z, finding.corrected.significant)
    if share < _LARGELY:
        return None
    remedy = (
        "This remains after --bias-correct. Test"
        if study.preprocessing.bias_correct
        else "See what remains with --bias-correct, and test"
    )
    return Diagnostic(
        "global-intensity",
        f"The effect of '{contrast.name}' is largely a global or very smooth change of intensity: one smooth "
        f"trend across the brain explains {share:.0%} of it. The coil's gain, the head's size and position, "
        f"and the scaling of each image make such changes, so it need not be anatomy. {remedy} the amount "
        "of tissue with --feature gm and icv in the formula.",
        serious=True,
    )


def site_images(
    matrix: VoxelMatrix, domain: Domain, sites: Sequence[str | float | None]
) -> dict[str, tuple[Volume, Volume]]:
    """The mean and SD of each site's rows ("all" if there are no sites), thinned to about 2 mm."""
    if (drawn := domain.thinned(_DRAWN_MM)) is None:
        return {}
    thinned, columns = drawn
    rows: dict[str, list[int]] = {}
    for index, site in enumerate(sites):
        name = f"{site:g}" if isinstance(site, float) else site or ("n/a" if any(sites) else "all")
        rows.setdefault(name, []).append(index)
    images = {}
    for name, (first, *others) in sorted(rows.items()):
        # Sums about the first image, which a large mean cannot swamp.
        origin = matrix[first : first + 1, :][0].take(columns)
        total, squares = np.zeros((2, columns.size), np.float32)
        for index in others:
            change = matrix[index : index + 1, :][0].take(columns) - origin
            total += change
            squares += change * change
        shift = total / (len(others) + 1)
        deviation = np.sqrt((squares - total * shift).clip(min=0) / max(len(others), 1))
        images[name] = unmask(origin + shift, thinned), unmask(deviation, thinned)
    return images


def _describe_gaps(points: str, cost: int, distorted: int) -> str:
    parts = [(cost, "left out"), (distorted, "tested with its zeros")]
    return " and ".join(f"{count:,} {points} {what}" for count, what in parts if count)


def _smooth_share(domain: Domain, z: Map, significant: Mask) -> float:
    """How much of the significant points' Z a quadratic over the whole domain explains."""

    def quadratic(points: NDArray[np.intp]) -> Floats64:
        axes = [np.ones(len(points)), *domain.coordinates(points).T / 100]
        return np.column_stack([first * second for first, second in combinations_with_replacement(axes, 2)])

    everywhere, found = (
        points[:: max(1, len(points) // _MOST_POINTS)]
        for points in (np.arange(domain.size), np.flatnonzero(significant))
    )
    trend = quadratic(found) @ np.linalg.lstsq(quadratic(everywhere), z[everywhere])[0]
    return float(1 - np.sum((z[found] - trend) ** 2) / np.sum(z[found] ** 2))


def _head_size_warning(study: "Study", contrast: Contrast) -> Diagnostic | None:
    design, measured = study.design, study.cohort.icv
    if not all(row in measured for row in design.rows):
        return None
    sizes = np.array([measured[row] for row in design.rows])
    if (
        not np.ptp(sizes)
        or design.is_within_subjects(contrast)
        or head_size_columns(design, sizes)
        or not design.matrix[:, contrast.weights.any(axis=0)].std(axis=0).any()
    ):
        return None
    hypothesis = hypothesis_for(design, contrast)
    if isinstance(hypothesis, ClusterRobustHypothesis):
        z = fit_units(sizes[:, np.newaxis], hypothesis).maps[0].z[0]
    else:
        z = fit_glm(sizes[:, np.newaxis], design.matrix, [contrast.weights]).maps[0].z[0]
    if (abs(z) if hypothesis.rank == 1 else z) < _GOES_WITH_Z:
        return None
    return Diagnostic(
        "head-size",
        f"'{contrast.name}' goes with head size (Z = {z:.1f}), which the model leaves out. Larger heads have "
        "more of every tissue, so an effect may only reflect their size. Add icv to the formula to test "
        "what remains.",
        serious=True,
    )


def head_size_columns(design: Design, sizes: Floats64) -> list[int]:
    """The columns that stand for head size: by name, or by going with ``sizes``, where those are known."""
    known = np.isfinite(sizes).all() and np.ptp(sizes) > 0
    return [
        at
        for at, (name, column) in enumerate(zip(design.columns, design.matrix.T, strict=True))
        if HEAD_SIZE.search(name)
        or (known and len(set(column)) > 2 and abs(np.corrcoef(column, sizes)[0, 1]) > _SAME_MEASURE)
    ]
