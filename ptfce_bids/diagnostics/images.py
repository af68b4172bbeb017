"""Faults in the images as they are read: one may be given twice, be a mask, or lack data.

The checks work on vectors of values in the mask, whatever the domain.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.types import Mask

_SAMPLED_VALUES = 64
_MAX_LEVELS_OF_LABELS = 8
# Every image lacks a few points at its edge. One is named if it lacks this many times what the better
# images do, and a part of the mask on top.
_TIMES_THE_USUAL = 4
_MIN_SHARE = 0.002
_MIN_POINTS = 10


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
    if flat and np.median([one.n_levels for one in summaries]) > _MAX_LEVELS_OF_LABELS:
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
    """Warn of the images that are 0 or NaN where most have data.

    Parameters
    ----------
    covered : ndarray, shape (points,)
        The number of images with data at each point.
    usable, dropped : ndarray of bool, shape (points,)
        The points that are tested, and those that were left out for lack of data.
    points : str
        What messages call them.
    fits_gaps : bool
        Whether the model fits around NaN, which then does no harm.

    Returns
    -------
    dict
        By row, what each such image does to the analysis.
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
    limit = _TIMES_THE_USUAL * np.percentile(totals, 25) + max(_MIN_POINTS, _MIN_SHARE * covered.size)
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


def _describe_gaps(points: str, cost: int, distorted: int) -> str:
    parts = [(cost, "left out"), (distorted, "tested with its zeros")]
    return " and ".join(f"{count:,} {points} {what}" for count, what in parts if count)
