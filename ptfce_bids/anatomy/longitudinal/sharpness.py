"""Giving the scans of one head the same sharpness.

Movement or resampling blurs a scan, and a blurred border between white matter and CSF looks like grey
matter. Only the finest detail is changed, by one amount for the whole scan, so no local change is touched.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.bias_field import spread_sample
from ptfce_bids.anatomy.denoising import FLAT_MM, FLAT_PERCENTILE
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import apply_filters, convolution, smooth

_FINEST = np.array([1, -4, 6, -4, 1]) / 16  # passes a pattern of single voxels whole, and smooth ones not
# Shares of that detail: what a trial blur takes away, and the most that is taken away or added.
_TRIAL = 0.15
_MAX_CHANGE = 0.5
_SAMPLES = 100_000
_LIKE_SPACING = 0.02


def match_sharpness(
    scans: Sequence[Volume], masks: Sequence[NDArray[np.bool_]], *, threads: int = 1
) -> list[Volume]:
    """Give scans of one contrast the mean sharpness of all, so that a lone scan stays comparable.

    Scans with unlike voxels come back as they are: their finest details are of different sizes.
    """
    places = range(len(scans))
    unchanged = list(scans)
    if not all(np.allclose(scan.spacing, scans[0].spacing, rtol=_LIKE_SPACING) for scan in scans):
        return unchanged
    steps = map_threads(lambda at: _Steps(scans[at], masks[at]), places, threads)
    now, tried = np.array([[one.edges(one.scan), one.edges(_soften(one.scan, _TRIAL))] for one in steps]).T
    if not np.all((tried > 0) & (tried < now)):  # no edges stand out from the noise
        return unchanged
    shares = (_TRIAL * (np.log(now).mean() - np.log(now)) / np.log(tried / now)).clip(
        -_MAX_CHANGE, _MAX_CHANGE
    )
    return map_threads(lambda at: _soften(scans[at], shares[at]), places, threads)


def _soften(scan: Volume, share: float) -> Volume:
    """Without that share of the finest detail; a negative share sharpens. Zeros stay."""
    taps = np.array([0, 0, 1, 0, 0]) - share * _FINEST
    softened = apply_filters(scan.data, [convolution(size, taps) for size in scan.data.shape])
    return Volume(softened * (scan.data != 0), scan.affine)


class _Steps:
    """The steps in intensity from a sample of a brain's voxels to their neighbours."""

    def __init__(self, scan: Volume, mask: NDArray[np.bool_]) -> None:
        voxels = np.array(spread_sample(mask, _SAMPLES))

        def along_axes(distance: int) -> list[NDArray[np.intp]]:
            moved = (voxels + step[:, np.newaxis] for step in distance * np.eye(3, dtype=int))
            return [np.asarray(np.ravel_multi_index(tuple(one), mask.shape, mode="clip")) for one in moved]

        inside = mask.take(along_axes(-2) + along_axes(3)).all(axis=0)  # the mask's own edge says nothing
        self._here = along_axes(0)[0][inside]
        self._beside = np.array(along_axes(1))[:, inside]
        level = smooth(scan, FLAT_MM).data.take(self._here)
        self.scan = scan
        self._flat = level >= np.percentile(level, FLAT_PERCENTILE)

    def edges(self, scan: Volume) -> float:
        """The mean squared step, less what noise adds to it."""
        squares = self._squares(scan)
        return float(squares.mean() - squares[:, self._flat].mean())

    def _squares(self, scan: Volume) -> Floats32:
        return np.asarray(np.square(scan.data.take(self._beside) - scan.data.take(self._here)))
