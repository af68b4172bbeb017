"""Which images look like one person's: the correlation of their residuals.

Differences between nearby points are compared: they keep the anatomy, and lose smooth fields such as a coil's
gain. Two scans of one brain then correlate at about 0.7 or more, and strangers under 0.4. But strangers can
also share a scanner, an effect, or the error of a small group's mean. So a pair must look alike both with and
without the model, and must stand out from the images that come next in likeness.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.core.threads import for_chunks, map_threads
from ptfce_bids.core.types import Codes, Floats64, Map
from ptfce_bids.inference.linear.matrices import VoxelMatrix

_POINTS = 2048  # a sample that gives a correlation to about 0.02
_STEP = 2  # to the point that each is compared with
# benchmarks/identity.py tries these limits on real images.
_ALIKE = 0.45
_UNLIKE = 0.3
_SAME_PERSON = 0.65  # the typical correlation of a person's scans, if these images can tell people apart
_MARGIN = 0.3  # in Fisher's z, above the next images
_CHANCE = 1e-3  # of any pair of strangers standing out as far
_MAX_SCANS = 8  # a larger set of like images is taken for a site
_MIN_SITE = 8  # the mean of fewer would carry one odd image into the others' residuals
_SMALL_STUDY = 200  # rows; in a larger one, the model's own errors are negligible
_ROWS_AT_ONCE = 512
_VALUES_READ_AT_ONCE = 2**21
_MAX_THREADS = 4  # in comparing all pairs, where each holds 6 KB for every image


@dataclass(frozen=True)
class Likeness:
    """Each image's residual pattern, as a vector of length 1; 0 if it leaves none."""

    modelled: Map  # after the whole model
    plain: Map  # after the means of large sites alone

    @classmethod
    def of(cls, matrix: VoxelMatrix, design: Floats64, *sites: Codes, threads: int = 1) -> "Likeness":
        """From the images, their design, and any groupings such as sites."""
        count, size = matrix.shape
        points = np.sort(np.random.default_rng(0).choice(size, min(size, _POINTS), replace=False))
        points = np.concatenate([points, (points + _STEP) % size])
        values = np.empty((count, points.size), np.float32)

        def read(rows: slice) -> None:
            values[rows] = matrix[rows, :].take(points, axis=1)

        for_chunks(read, count, threads, max(1, _VALUES_READ_AT_ONCE // size))
        means = values.mean(axis=1, keepdims=True)
        if np.all(means > 0.9 * np.abs(values).mean(axis=1, keepdims=True)):  # not for contrast images
            values = values / means
        values = np.subtract(*np.hsplit(values, 2))
        values -= values.mean(axis=0)
        marks = np.hstack([np.ones((len(values), 1), bool), *(c[:, None] == np.unique(c) for c in sites)])
        large = marks.sum(axis=0) >= min(_MIN_SITE, len(values))
        models = np.hstack([design, marks]), marks[:, large]
        return cls(*map_threads(partial(_patterns, values), models, min(threads, len(models))))

    def look_alikes(self, units: Codes, resels: float, threads: int = 1) -> list[tuple[int, int, float]]:
        """The pairs of rows in different units that look like one person, each with its correlation.

        In a mask of few ``resels``, strangers often agree by chance.
        """
        views = (self.modelled, self.plain) if len(units) < _SMALL_STUDY else (self.modelled,)
        pairs = set()
        for view in views:
            pairs.update(_outstanding_pairs(view, units, resels**-0.5, threads))
        found = []
        for first, second in sorted(pairs):
            modelled, plain = (float(view[first] @ view[second]) for view in (self.modelled, self.plain))
            if modelled >= _ALIKE and plain >= _UNLIKE:
                found.append((first, second, max(modelled, plain)))
        return found

    def strangers(self, people: Codes, look_alikes: set[int], typical: float = _SAME_PERSON) -> list[int]:
        """The rows that look like no other row of their person.

        Some images, such as fMRI contrasts, need not. So either most people's rows must reach the
        ``typical`` correlation, or the row must be among the ``look_alikes`` of somebody else.
        """
        nearest = np.full(len(people), np.nan)
        for person in np.flatnonzero(np.bincount(people) > 1):
            rows = np.flatnonzero(people == person)
            own = np.maximum(*(view[rows] @ view[rows].T for view in (self.modelled, self.plain)))
            nearest[rows] = np.where(np.eye(len(rows), dtype=bool), -1, own).max(axis=1)
        telling = not np.isnan(nearest).all() and np.nanmedian(nearest) >= typical
        return [row for row in np.flatnonzero(nearest < _UNLIKE).tolist() if telling or row in look_alikes]


def _patterns(values: Map, columns: NDArray[np.generic]) -> Map:
    """Residuals with the same variance at each point, and then mean 0 and length 1 in each image."""
    lengths = np.linalg.norm(columns.astype(float), axis=0)
    basis, sizes, _ = np.linalg.svd(columns / lengths, full_matrices=False)
    basis = basis[:, sizes > 1e-8].astype(np.float32)
    residuals: Map = values - basis @ (basis.T @ values)
    residuals[np.square(basis).sum(axis=1) > 1 - 1e-4] = 0  # only rounding is left of these
    residuals /= np.linalg.norm(residuals, axis=0).clip(min=1e-30)
    residuals -= residuals.mean(axis=1, keepdims=True)
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True).clip(min=1e-30)
    return residuals


def _outstanding_pairs(
    patterns: Map, units: Codes, least_scatter: float, threads: int
) -> list[tuple[int, int]]:
    """Pairs far above each one's k-th nearest image, by the scatter that the next k images show."""
    count = len(units)
    others = count - int(np.bincount(units).max())
    k = min(_MAX_SCANS, (others + 1) // 3)
    if k < 2:
        return []
    nearest = np.empty((count, 2 * k), np.intp)
    z = np.empty((count, 2 * k))

    def find_nearest(part: slice) -> None:
        r = patterns[part] @ patterns.T
        r[units[part, np.newaxis] == units] = -1
        chosen = np.argpartition(r, -2 * k, axis=1)[:, -2 * k :]
        r = np.take_along_axis(r, chosen, axis=1)
        nearest[part] = np.take_along_axis(chosen, np.argsort(-r, axis=1), axis=1)
        z[part] = np.arctanh(-np.sort(-r, axis=1).clip(-0.999, 0.999))

    for_chunks(find_nearest, count, min(threads, _MAX_THREADS), _ROWS_AT_ONCE)
    kth, last, extreme = -special.ndtri([k / (others + 1), 2 * k / (others + 1), 2 * _CHANCE / count**2])
    scatter = max(least_scatter, float(np.median(z[:, k - 1] - z[:, -1])) / (kth - last))
    background = np.maximum(z[:, [k - 1]], z[nearest, k - 1])
    rows, ranks = np.nonzero(z - background > max(_MARGIN, scatter * (extreme - kth)))
    return [(min(pair), max(pair)) for pair in zip(rows.tolist(), nearest[rows, ranks].tolist(), strict=True)]
