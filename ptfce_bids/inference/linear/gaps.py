"""Gaps in a matrix of images: where they are, what stands in them, and means that allow for them.

A stack holds the model's prediction in each gap, so that code which only describes the images needs to know
nothing of them. Whatever estimates or tests must ask `Gaps` which values are measurements.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import map_threads, split
from ptfce_bids.core.types import Floats64, Mask, Result
from ptfce_bids.inference.linear.matrices import VoxelMatrix, block_width
from ptfce_bids.inference.linear.strata import StratifiedBasis

_VALUES_AT_ONCE = 2**19
_VALUES_READ_AT_ONCE = 2**22
# Backfitting stops at a step of this share of the rows' SD. Real lesions take about ten sweeps.
_TOLERANCE = 1e-5
_ROUNDING = 1e-12
_MAX_SWEEPS = 100
_MAX_LEVERAGE = 0.5  # that is allowed for: a row that is left alone in its site has 1
_NOTHING = 1e-6  # of a gain in weight


@dataclass(frozen=True)
class Gaps:
    """The incomplete points of a matrix, and the rows that each has."""

    points: NDArray[np.intp]  # ascending
    bits: NDArray[np.uint8]  # (points, rows / 8): set where the row is present
    shape: tuple[int, ...]  # of the matrix

    @classmethod
    def of(cls, matrix: VoxelMatrix) -> "Gaps | None":
        """Find the NaN in a matrix. None if it has none."""
        points = []
        bits = []
        for block in split(matrix.shape[1], block_width(matrix.shape[0])):
            missing = np.isnan(matrix[:, block])
            columns = np.flatnonzero(missing.any(axis=0))
            points.append(block.start + columns)
            bits.append(np.packbits(~missing.T[columns], axis=1))
        if not any(map(len, points)):
            return None
        return cls(np.concatenate(points), np.vstack(bits), matrix.shape)

    def part(self, keep: Mask) -> "Gaps | None":
        """The gaps of some of the matrix's columns."""
        kept = keep[self.points]
        if not kept.any():
            return None
        renumbered = keep.cumsum() - 1
        return Gaps(renumbered[self.points[kept]], self.bits[kept], (self.shape[0], int(keep.sum())))

    def present(self, part: slice | NDArray[np.intp]) -> Mask:
        """Which rows some of the incomplete points have: (points, rows)."""
        return np.unpackbits(self.bits[part], axis=1, count=self.shape[0]).view(bool)

    def patterns(self, part: slice) -> tuple[Mask, NDArray[np.intp]]:
        """The distinct rows of ``present(part)``, and each point's among them."""
        _, firsts, patterns = np.unique(self._keys[part], return_index=True, return_inverse=True)
        return self.present(part.start + firsts), patterns

    @property
    def _keys(self) -> NDArray[np.void]:
        """Each incomplete point's bits as one value, which can be sorted."""
        return self.bits.view(f"V{self.bits.shape[1]}")[:, 0]

    @property
    def pattern_codes(self) -> NDArray[np.intp]:
        """For each incomplete point, a number that it shares with those that have the same rows."""
        return np.unique(self._keys, return_inverse=True)[1]

    @property
    def counts(self) -> NDArray[np.int32]:
        """How many rows each column of the matrix has."""
        counts = np.full(self.shape[1], self.shape[0], np.int32)
        counts[self.points] = np.bitwise_count(self.bits).sum(axis=1)
        return counts

    @property
    def shares(self) -> Floats64:
        """The share of the matrix's columns that each row has."""
        parts = split(len(self.points), block_width(self.shape[0]))
        n_missing = sum((~self.present(part)).sum(axis=0) for part in parts)
        return np.asarray(1 - n_missing / self.shape[1])

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """Some incomplete points at a time, with the columns of the matrix that they span."""
        starts = np.arange(0, self.shape[1], block_width(self.shape[0]))
        edges = np.unique([*self.points.searchsorted(starts), len(self.points)]).tolist()
        for first, last in pairwise(edges):
            yield slice(first, last), slice(int(self.points[first]), int(self.points[last - 1]) + 1)

    def map_tiles(
        self, matrix: VoxelMatrix, function: Callable[[slice, Floats64], Result], columns: int, threads: int
    ) -> list[Result]:
        """Call ``function`` on a few incomplete points at a time, with their values (points, rows).

        They are so few that a design of ``columns`` for each stays small. The values are 0 in the gaps.
        """

        def apply(block: tuple[slice, slice]) -> list[Result]:
            part, span = block
            values = matrix[:, span].T[self.points[part] - span.start]
            results = []
            for tile in _tiles(len(values), self.shape[0] * columns):
                own = slice(part.start + tile.start, part.start + tile.stop)
                results.append(function(own, np.where(self.present(own), values[tile].astype(float), 0)))
            return results

        return list(chain.from_iterable(map_threads(apply, self.blocks(), threads)))

    def fill(self, matrix: Any, design: Floats64) -> None:
        """Put into each gap what the design, fitted to the point's other rows, predicts there."""
        model = StratifiedBasis.of(design)
        for part, span in self.blocks():
            block = matrix[:, span]
            columns = self.points[part] - span.start
            block[:, columns] = _filled(block[:, columns], model)
            matrix[:, span] = block


def filled(values: NDArray[Any], design: Floats64) -> Floats64:
    """A copy of the values, with the design's prediction in place of each NaN.

    Parameters
    ----------
    values : array of shape (rows, columns)
    design : array of shape (rows, p)

    Returns
    -------
    array of shape (rows, columns)
    """
    return _filled(values, StratifiedBasis.of(design))


def _filled(values: NDArray[Any], model: StratifiedBasis) -> Floats64:
    result = values.astype(float)
    for tile in _tiles(values.shape[1], len(values)):
        part = result[:, tile].T
        missing = np.isnan(part)
        np.copyto(part, model.fitted(part, ~missing), where=missing)
    return result


def _tiles(points: int, values_of_each: int) -> list[slice]:
    return split(points, max(8, _VALUES_AT_ONCE // values_of_each))


def by_pattern(values: Floats64) -> Iterator[tuple[Mask, NDArray[np.intp]]]:
    """Each distinct set of rows that are not NaN, with the columns that have just those.

    Parameters
    ----------
    values : array of shape (rows, columns)
    """
    present = ~np.isnan(values)
    columns = defaultdict(list)
    for column, rows in enumerate(present.T):
        columns[rows.tobytes()].append(column)
    for some in columns.values():
        yield present[:, some[0]], np.array(some)


def set_means(
    matrix: VoxelMatrix, gaps: Gaps | None, design: Floats64, sets: Sequence[NDArray[np.intp]]
) -> Floats64:
    """Each row's mean in each set of points, such as a region or a cluster, allowing for gaps.

    Parameters
    ----------
    matrix : VoxelMatrix, shape (rows, points)
        The images. Whatever stands in the gaps must be finite.
    gaps : Gaps or None
        With None, the result is the plain means.
    design : ndarray, shape (rows, columns)
        The model that the means will be tested by.
    sets : sequence of ndarray
        The points of each set. None is empty; they may overlap.

    Returns
    -------
    ndarray, shape (rows, sets)
        In the images' units. NaN for a row that has under half as much of a set as most rows do.

    Notes
    -----
    Points differ in level and in effect, so the mean of those that a row has would depend on which they are.
    A gap gets its value from a two-way fit: a level for each row, plus the design at each point. A contrast
    of the result thus estimates the mean of the points' effects, whoever has the gaps. Where a point's rows
    cannot estimate a term, the set's other points stand in.

    The rows that have an incomplete point count for more there. So that a sandwich of the result sees this,
    their departures from the fit are added, weighted by how much more. That changes no estimate.
    """
    means = _plain_means(matrix, sets)
    if gaps is None or not len(sets):
        return means
    is_incomplete = np.zeros(matrix.shape[1], bool)
    is_incomplete[gaps.points] = True
    members = [gaps.points.searchsorted(points[is_incomplete[points]]) for points in sets]
    chosen = [index for index, some in enumerate(members) if some.size]
    if chosen:
        sizes = np.array([len(sets[index]) for index in chosen])
        fit = _TwoWayFit(gaps, StratifiedBasis.of(design), [members[index] for index in chosen], sizes)
        means[:, chosen] = fit.means(matrix, means.T[chosen]).T
    return means


def _plain_means(matrix: VoxelMatrix, sets: Sequence[NDArray[np.intp]]) -> Floats64:
    """In one pass, a few rows at a time, since the matrix may be on disk."""
    means = np.empty((matrix.shape[0], len(sets)))
    if not len(sets):
        return means
    points = np.concatenate(sets)
    sizes = np.array([len(some) for some in sets])
    span = slice(int(points.min()), int(points.max()) + 1)
    unsigned = (points - span.start).astype(np.uint32)
    ends = sizes.cumsum()
    for rows in split(len(means), max(1, _VALUES_READ_AT_ONCE // (span.stop - span.start))):
        _sum_sets(np.ascontiguousarray(matrix[rows, span]), unsigned, ends, means[rows])
    means /= sizes
    return means


@kernel(fastmath={"reassoc"})
def _sum_sets(
    values: NDArray[Any], points: NDArray[np.uint32], ends: NDArray[np.intp], sums: Floats64
) -> None:
    """Sum each row of ``values`` over each set's ``points``, which stop at its entry of ``ends``."""
    for row in range(len(values)):
        start = 0
        for index, end in enumerate(ends):
            total = 0.0
            for at in range(start, end):
                total += values[row, points[np.uint64(at)]]
            sums[row, index] = total
            start = end


class _TwoWayFit:
    """Backfits a level for each row in each set, beside the design at each point. Arrays are (sets, rows).

    The fit is linear, and the same for all points of one pattern. So the images are read once, a sweep
    visits only the distinct patterns, and a set's complete points count as one.
    """

    def __init__(
        self, gaps: Gaps, model: StratifiedBasis, members: list[NDArray[np.intp]], sizes: NDArray[np.intp]
    ) -> None:
        """``members`` has each set's indices among the incomplete points, and ``sizes`` its whole size."""
        self._gaps = gaps
        self._model = model
        self._sizes = sizes[:, np.newaxis]
        self._members = np.concatenate(members)
        self._owners = np.repeat(np.arange(len(members)), [len(some) for some in members])
        self._n_complete = self._sizes - np.bincount(self._owners)[:, np.newaxis]
        pairs = self._owners * len(gaps.points) + gaps.pattern_codes[self._members]
        _, self._examples, self._repeats = np.unique(pairs, return_index=True, return_counts=True)
        self._all = np.ones(len(sizes), bool)
        self._kept = np.ones((len(sizes), gaps.shape[0]), bool)
        self._counts = np.zeros(self._kept.shape)
        for owners, present, repeats in self._patterns(self._all):
            _add_by_set(self._counts, owners, present * repeats)
        usual = np.median(self._counts, axis=1, keepdims=True)
        self._kept = (self._counts > 0) & (self._counts >= usual / 2)
        self._counts = self._counts.clip(min=1)

    def means(self, matrix: VoxelMatrix, plain: Floats64) -> Floats64:
        """Correct the ``plain`` means, which were taken across the gaps."""
        balance, inflation = self._balance()
        first_step = np.zeros_like(plain)
        departures = np.zeros_like(plain)
        for owners, present, sums in self._images(matrix, plain):
            fitted = self._model.fitted(sums, present)
            _add_by_set(first_step, owners, self._step(owners, present, sums, fitted))
            _add_by_set(departures, owners, self._gains(owners, present, balance) * (sums - fitted))
        levels = self._backfit(first_step)
        for owners, present, repeats in self._patterns(self._all):
            sums = levels[owners] * repeats
            residuals = sums - self._model.fitted(sums, present)
            _add_by_set(departures, owners, -self._gains(owners, present, balance) * residuals)
        departures *= inflation
        departures -= self._model.fitted(departures, self._kept)
        return np.where(self._kept, levels + departures / self._sizes, np.nan)

    def _patterns(self, chosen: Mask) -> Iterator[tuple[NDArray[np.intp], Mask, NDArray[np.intp]]]:
        """Some patterns of the ``chosen`` sets at a time: their sets, rows, and numbers of points."""
        yield np.flatnonzero(chosen), self._kept[chosen], self._n_complete[chosen]
        patterns = np.flatnonzero(chosen[self._owners[self._examples]])
        for tile in _tiles(len(patterns), self._gaps.shape[0]):
            entries = self._examples[patterns[tile]]
            yield self._owners[entries], self._present(entries), self._repeats[patterns[tile], np.newaxis]

    def _images(
        self, matrix: VoxelMatrix, plain: Floats64
    ) -> Iterator[tuple[NDArray[np.intp], Mask, Floats64]]:
        """Some incomplete points at a time: their sets, rows and values. Last, the complete points' sums."""
        complete_sums = plain * self._sizes
        for part, span in self._gaps.blocks():
            inside = np.flatnonzero((self._members >= part.start) & (self._members < part.stop))
            if not inside.size:
                continue
            block = matrix[:, span].T
            for tile in _tiles(len(inside), matrix.shape[0]):
                entries = inside[tile]
                values = block[self._gaps.points[self._members[entries]] - span.start].astype(float)
                _add_by_set(complete_sums, self._owners[entries], -values)
                yield self._owners[entries], self._present(entries), values
        yield np.arange(len(plain)), self._kept, complete_sums * (self._n_complete > 0)

    def _present(self, entries: NDArray[np.intp]) -> Mask:
        return np.asarray(self._gaps.present(self._members[entries]) & self._kept[self._owners[entries]])

    def _step(self, owners: NDArray[np.intp], present: Mask, sums: Floats64, fitted: Floats64) -> Floats64:
        """Some points' parts of their sets' mean prediction, plus those of each row's own mean residual."""
        return np.asarray(fitted / self._sizes[owners] + (sums - fitted) * present / self._counts[owners])

    def _backfit(self, first_step: Floats64) -> Floats64:
        """The levels that would give this ``first_step``, if each point of their set held them."""
        levels = first_step * self._kept
        tolerance = _TOLERANCE * np.std(levels, axis=1, where=self._kept) + _ROUNDING * abs(levels).max(
            axis=1
        )
        moving = self._all
        for _ in range(_MAX_SWEEPS):
            step = first_step * moving[:, np.newaxis]
            for owners, present, repeats in self._patterns(moving):
                sums = levels[owners] * repeats
                _add_by_set(
                    step, owners, -self._step(owners, present, sums, self._model.fitted(sums, present))
                )
            levels += step * self._kept
            moving = np.abs(step * self._kept).max(axis=1) > tolerance
            if not moving.any():
                break
        return np.asarray(levels)

    def _balance(self) -> tuple[Floats64, Floats64]:
        """For each row, the levels that make its gains add up to 0, and what its departure is inflated by.

        A row's level counts only once, so what it gains at some points it gives back at the others. Its
        departures are shrunk by the fits in which it gains, and that is undone as in HC3.
        """
        shortfall = np.zeros_like(self._counts) + self._sizes
        gained = np.zeros_like(self._counts)
        leverage_sums = np.zeros_like(self._counts)
        for owners, present, repeats in self._patterns(self._all):
            weights = self._model.calibration_weights(present, self._kept[owners])
            gains = np.abs(weights - 1) * present * repeats
            _add_by_set(shortfall, owners, -weights * repeats)
            _add_by_set(gained, owners, gains)
            _add_by_set(leverage_sums, owners, gains * self._model.under(present).leverages)
        shortfall -= self._model.fitted(shortfall, self._kept)
        whole = self._model.under(self._kept).leverages
        local = np.divide(leverage_sums, gained, out=whole.copy(), where=gained > _NOTHING)
        inflation = (1 - whole.clip(max=_MAX_LEVERAGE)) / (1 - local.clip(max=_MAX_LEVERAGE))
        return self._backfit(shortfall / self._counts), inflation

    def _gains(self, owners: NDArray[np.intp], present: Mask, balance: Floats64) -> Floats64:
        """How much more each value weighs in its set's grand mean than it would without gaps."""
        weights = self._model.calibration_weights(present, self._kept[owners])
        weights += balance[owners] - self._model.fitted(balance[owners], present)
        return np.asarray((weights - 1) * present)


def _add_by_set(totals: Floats64, owners: NDArray[np.intp], values: NDArray[Any]) -> None:
    """Add each row of ``values`` to its owner's row of ``totals``. The ``owners`` are in ascending order."""
    distinct, starts = np.unique(owners, return_index=True)
    totals[distinct] += np.add.reduceat(values, starts)
