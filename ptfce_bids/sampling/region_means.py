"""Each image's mean in each region of an atlas, gathered before smoothing carries an effect out of it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.types import Map, Mask

_MIN_SHARE = 0.9  # of the points that the fullest image has; the mean of fewer is that of another region


class RegionMeans:
    """Takes the images one at a time.

    Parameters
    ----------
    labels : array of shape (points,)
        Each point's region, or 0.
    title : callable
        A region's name, from its label.
    n_rows : int
    """

    def __init__(self, labels: NDArray[np.int64], title: Callable[[int], str], n_rows: int) -> None:
        self._points = np.argsort(labels, kind="stable")[np.count_nonzero(labels == 0) :]
        distinct, self._starts = np.unique(labels[self._points], return_index=True)
        self._labels = tuple(distinct.tolist())
        self._names = tuple(map(title, self._labels))
        self._sums = np.zeros((n_rows, len(distinct)))
        self._counts = np.zeros((n_rows, len(distinct)))

    def add(self, row: int, values: Map, present: Mask) -> None:
        """Add an image, whose ``values`` are 0 where they are not ``present``."""
        if self._labels:
            self._sums[row] = np.add.reduceat(values[self._points], self._starts, dtype=np.float64)
            self._counts[row] = np.add.reduceat(present[self._points], self._starts, dtype=np.int64)

    def outcomes(self) -> Outcomes:
        is_whole = (self._counts > 0) & (self._counts >= _MIN_SHARE * self._counts.max(axis=0))
        means = np.where(is_whole, self._sums / self._counts.clip(min=1), np.nan)
        return Outcomes(self._names, means, (None,) * len(self._names), "regional mean", labels=self._labels)
