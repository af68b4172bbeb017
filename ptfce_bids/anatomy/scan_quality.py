"""Scan quality: how noisy and blurred a scan is, and how much it rings from movement.

The scores need the scan and its brain mask alone: no air, no template and no segmentation. Each compares
fine detail in deep white matter, where the brain has almost none, with the same detail at its edges. They
are ratios, so neither the scale of intensity nor the number of edges counts. benchmarks/scan_quality.py
measures how well they do.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from ptfce_bids.anatomy.bias_field import clean_intensities
from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.summary import ScanQuality, SubjectSummary
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import (
    FWHM_PER_SIGMA,
    apply_filters,
    convolution,
    gaussian_taps,
    sampling,
    smooth,
)
from ptfce_bids.image.grids import bounding_box, crop, pad, regrid
from ptfce_bids.image.orientation import reorient

_LATTICE_MM = 2.0
_GAIN_MM = 8.0
_GAIN_FWHM_MM = 40.0
_DEEP_SHARE = 0.07  # of the brain
_MAX_POINTS = 60_000
_MIN_POINTS = 1_000
_RIPPLE_MM = 2.4  # about half the wavelength of the ringing that is sought
# Even still scans have up to this much more ripple from left to right, so ringing must be stronger there.
_USUAL_RIPPLE = np.array([0.5, 0.0, 0.0])  # as logarithms of variance, along R, A and S
# Filters from coarse to fine, and the weights of their log energies that tell how a spectrum bends.
_BANDS = np.array([[-1, 0, 0, 0, 1], [0, -1, 0, 1, 0], [0, 1, -2, 1, 0], [1, -4, 6, -4, 1]], np.float32)
_BEND = np.array([-1, 1, 1, -1])
_MIN_OVER_NOISE = 0.02  # fainter detail cannot be measured
_THICK = 1.6  # times the other spacings: such slices cannot be compared with the other axes
_TINY = 1e-8
# Where fair and poor begin, for noise, blur in voxels of 1 mm or more, and movement. The mild faults of
# benchmarks/artefacts.py make a clean scan fair, and twice their strength makes it poor.
_GRADES = {"poor": (7.5, 3.5, 1.4), "fair": (4.5, 2.5, 1.15)}
# Of noise, blur, movement and entropy. Blur counts double, since it also hides noise. Set on six IXI heads.
_COSTS = (1 / 3, 2.0, 4.0, 15.0)
# Of the brain's voxels at its highest value. Real scans have under 0.2% in benchmarks/scan_checks.py.
_MAX_CLIPPED = 0.015


def warn_of_clipping(head: Volume, mask: Volume) -> None:
    """Warn if the brightest tissue has reached a ceiling, which makes all that is darker look too bright."""
    values = head.data[::2, ::2, ::2][mask.data[::2, ::2, ::2]]
    if not values.size:
        return
    # Not the maximum itself, which resampling or a later scaling blurs a little.
    ceiling = 0.998 * np.percentile(values, 99.9)
    if (share := np.mean(values >= ceiling)) > _MAX_CLIPPED:
        warn(
            "clipped-intensities",
            f"The intensities are clipped ({share:.0%} of the brain is at the maximum). Grey matter then "
            "passes for white. Export the scan again with its whole range, or leave it out.",
            serious=True,
        )


def score_scan(head: Volume, mask: Volume) -> ScanQuality | None:
    """Score a T1-weighted scan, which must not have been denoised. None if it shows too little of a brain."""
    box = bounding_box(mask.data)
    part = reorient(crop(head, box))
    inside = reorient(crop(mask, box)).data.astype(bool)
    try:
        brain = clean_intensities(Volume(np.where(inside, part.data, 0), part.affine))
    except DataError:
        return None
    margin = math.ceil(_RIPPLE_MM / brain.spacing.min()) + 1
    brain = pad(brain, margin)
    if not (points := _Points.of(brain, np.pad(inside, margin))):
        return None
    noise, blur, motion = (round(float(score(brain, *points)), 4) for score in (_noise, _blur, _motion))
    graded = noise, blur / max(brain.voxel_mm3 ** (1 / 3), 1), motion
    grades = (grade for grade, limits in _GRADES.items() if np.greater(graded, limits).any())
    return ScanQuality(noise, blur, motion, next(grades, "good"))


def scan_cost(scores: ScanQuality, corrected: Volume) -> float:
    """One number to compare one head's scans by. It rises by about 1 as a score goes from fair to poor.

    ``corrected`` is the brain, free of bias. Among scans of the same anatomy, the entropy of its histogram
    shows every fault that mixes the tissues, even the movement that the scores miss.
    """
    steps = np.maximum(np.rint(_LATTICE_MM / corrected.spacing), 1).astype(int)
    thinned = corrected.data[tuple(slice(None, None, step) for step in steps)]
    values = thinned[ndimage.binary_erosion(thinned > 0, iterations=2)]
    if not values.size or not values.std():
        return math.inf
    values = values / np.percentile(values, 85)
    shares = np.histogram(values, 100, (0, 1.4))[0] / values.size
    entropy = special.entr(shares).sum() - math.log(values.std())
    return float(np.dot([scores.noise, scores.blur, scores.motion, entropy], _COSTS))


def flag_poor_scans(scans: Mapping[str, SubjectSummary]) -> dict[str, str]:
    """The scans that passed, but whose grade is poor, with the reason."""
    graded = ((label, scan.scan_quality) for label, scan in scans.items() if not scan.failure)
    return {label: "poor scan quality" for label, scores in graded if scores and scores.grade == "poor"}


class _Points:
    """Some voxels of a brain, and the brightness of white matter near each."""

    def __init__(self, voxels: NDArray[np.intp], levels: Floats32, shape: tuple[int, ...]) -> None:
        self._places = np.ravel_multi_index(tuple(voxels), shape)
        self._levels = levels
        self._strides = np.array([shape[1] * shape[2], shape[2], 1])

    @classmethod
    def of(cls, brain: Volume, inside: NDArray[np.bool_]) -> "tuple[_Points, _Points] | None":
        """Points in deep white matter, and points all over the brain, away from the mask's own edge."""
        steps = np.maximum(np.rint(_LATTICE_MM / brain.spacing), 1).astype(int)
        lattice = tuple(slice(None, None, step) for step in steps)
        affine = np.diag([*brain.spacing * steps, 1])
        soft = Volume(smooth(brain, 4).data[lattice], affine)
        within = inside[lattice]
        inner = np.flatnonzero(smooth(Volume(within, affine), 8).data > 0.97)
        if inner.size < _MIN_POINTS or not np.median(soft.data.take(inner[::7])) > 0:
            return None
        levels = _white_level(soft)
        depth = smooth(Volume((soft.data / levels).clip(max=0.95), affine), 6).data.take(inner)
        count = int(_DEEP_SHARE * inner.size)
        deep, spread = (
            cls(
                np.array(np.unravel_index(some, within.shape)) * steps[:, None],
                levels.take(some),
                inside.shape,
            )
            for some in (
                np.sort(inner[np.argpartition(-depth, count)[:count]]),
                inner[:: 1 + inner.size // _MAX_POINTS],
            )
        )
        return deep, spread

    def values(self, data: Floats32, offset: "NDArray[np.int64] | tuple[int, ...]") -> Floats32:
        """The intensity at an offset from each point, as a share of white matter's."""
        return np.asarray(data.take(self._places + self._strides @ offset, mode="clip") / self._levels)

    def curvature(self, data: Floats32, axis: int, lag: int) -> Floats32:
        """The second difference along an axis."""
        step = lag * np.eye(3, dtype=int)[axis]
        return self.values(data, step) + self.values(data, -step) - 2 * self.values(data, 0 * step)


def _white_level(soft: Volume) -> Floats32:
    """The local mean of the brightest tissue, which follows the coil's gain."""
    small = Volume(soft.data[::2, ::2, ::2], soft.affine * [2, 2, 2, 1])
    level = np.percentile(small.data[small.data > 0], 90)
    for power, most in ((8, 1.3), (16, 1.05)):
        weights = (small.data / level).clip(0.02, most) ** power
        total, weight = (
            smooth(regrid(Volume(one, small.affine), _GAIN_MM), _GAIN_FWHM_MM)
            for one in (weights * small.data, weights)
        )
        coarse = np.maximum(total.data / weight.data, _TINY * np.max(level))
        level = _enlarged(coarse, small)
    return _enlarged(coarse, soft)


def _enlarged(coarse: Floats32, grid: Volume) -> Floats32:
    axes = zip(coarse.shape, grid.data.shape, grid.spacing, strict=True)
    return apply_filters(coarse, [sampling(size, np.arange(n) * mm / _GAIN_MM) for size, n, mm in axes])


def _noise(brain: Volume, deep: _Points, _spread: _Points) -> float:
    """The SD of the finest detail, in percent of white matter. A checkerboard cancels nearly all anatomy."""
    corners = itertools.product((0, 1), repeat=3)
    detail = np.sum([(-1) ** sum(corner) * deep.values(brain.data, corner) for corner in corners], axis=0)
    return 100 * float(np.abs(detail).mean()) * math.sqrt(math.pi / 2 / 8)


def _blur(brain: Volume, deep: _Points, spread: _Points) -> float:
    """The apparent width of edges in mm: that of a blurred step whose spectrum bends as theirs does.

    Wider sulci tilt the spectrum, while blur bends its far end down. So the fall among the coarser
    frequencies is taken off that among the finest.
    """
    lag = max(1, round(0.9 / brain.spacing.min()))
    energies = np.zeros((2, len(_BANDS)))
    for step in lag * np.eye(3, dtype=int)[_comparable_axes(brain)]:
        for total, points in zip(energies, (spread, deep), strict=True):
            profiles = np.array([points.values(brain.data, offset * step) for offset in range(-2, 3)])
            total += np.mean((_BANDS @ profiles) ** 2, axis=1)
    edges = np.maximum(energies[0] - energies[1], _MIN_OVER_NOISE * energies[1] + _TINY)
    sigmas = np.linspace(0, 3, 61)
    frequencies = np.linspace(0.01, 12, 300)
    gains = np.abs(_BANDS @ np.exp(1j * np.outer(range(5), frequencies))) ** 2
    steps = np.exp(-(np.outer(sigmas, frequencies) ** 2)) / frequencies**2 @ gains.T
    sigma = np.interp(np.log(edges) @ _BEND, np.maximum.accumulate(np.log(steps) @ _BEND), sigmas)
    return float(brain.voxel_mm3 ** (1 / 3) * math.hypot(1, lag * FWHM_PER_SIGMA * sigma))


def _comparable_axes(brain: Volume) -> list[int]:
    return [axis for axis, mm in enumerate(brain.spacing) if mm <= _THICK * np.median(brain.spacing)]


def _motion(brain: Volume, deep: _Points, spread: _Points) -> float:
    """How many times more ripple white matter has along one axis than along the others.

    Movement spreads echoes of every edge along the phase-encoding axis, whichever that is. Only troughs are
    measured: beside grey matter, white matter is a ridge in any scan.
    """
    spacing = brain.spacing
    leaks = []
    axes = _comparable_axes(brain)
    for axis in axes:
        sigmas = np.where(np.arange(3) == axis, 0.6, 0.85) / spacing
        soft = apply_filters(
            brain.data,
            [convolution(n, gaussian_taps(s, 2.5)) for n, s in zip(brain.data.shape, sigmas, strict=True)],
        )
        lag = max(1, round(_RIPPLE_MM / spacing[axis]))
        middle, high = np.percentile(deep.curvature(soft, axis, lag), [50, 90])
        leaks.append(
            math.log(
                ((high - middle) ** 2 + _TINY) / (np.mean(spread.curvature(soft, axis, lag) ** 2) + _TINY)
            )
        )
    excess = (np.array(leaks) - np.mean(leaks)) * len(axes) / (len(axes) - 1) - _USUAL_RIPPLE[axes]
    return math.exp(excess.max() / 2)
