"""Gaps in a matrix of images: where they are, what stands in them, and means that allow for them.

A stack holds the model's prediction in each gap, so that code which only describes the images needs to know
nothing of them. Whatever estimates or tests must ask `Gaps` which values are measurements.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.threads import map_threads, split
from ptfce_bids.core.types import Floats64, Mask, Result
from ptfce_bids.inference.linear.matrices import VoxelMatrix, block_width

_RIDGE = 1e-9  # on an orthonormal design: a site that has dropped out is predicted by the mean
_VALUES_AT_ONCE = 2**19


@dataclass(frozen=True)
class Gaps:
    """The incomplete points of a matrix, and the rows that each has."""

    points: NDArray[np.intp]  # ascending
    bits: NDArray[np.uint8]  # (points, rows / 8): set where the row is present
    shape: tuple[int, ...]  # of the matrix

    @classmethod
    def of(cls, matrix: VoxelMatrix) -> "Gaps | None":
        """Find the NaN in a matrix. None if it has none."""
        points, bits = [], []
        for block in split(matrix.shape[1], block_width(matrix.shape[0])):
            missing = np.isnan(matrix[:, block])
            columns = np.flatnonzero(missing.any(axis=0))
            points.append(block.start + columns)
            bits.append(np.packbits(~missing.T[columns], axis=1))
        return cls(np.concatenate(points), np.vstack(bits), matrix.shape) if any(map(len, points)) else None

    def part(self, keep: Mask) -> "Gaps | None":
        """The gaps of some of the matrix's columns."""
        kept, shape = keep[self.points], (self.shape[0], int(keep.sum()))
        return Gaps((keep.cumsum() - 1)[self.points[kept]], self.bits[kept], shape) if kept.any() else None

    def present(self, part: slice | NDArray[np.intp]) -> Mask:
        """Which rows some of the incomplete points have: (points, rows)."""
        return np.unpackbits(self.bits[part], axis=1, count=self.shape[0]).view(bool)

    def patterns(self, part: slice) -> tuple[Mask, NDArray[np.intp]]:
        """The distinct rows of ``present(part)``, and each point's among them."""
        keys = self.bits[part].view(f"V{self.bits.shape[1]}").ravel()
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        return self.present(part.start + firsts), kinds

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
        return np.asarray(1 - sum((~self.present(part)).sum(axis=0) for part in parts) / self.shape[1])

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
            values, results = matrix[:, span].T[self.points[part] - span.start], []
            for tile in split(len(values), max(8, _VALUES_AT_ONCE // (self.shape[0] * columns))):
                own = slice(part.start + tile.start, part.start + tile.stop)
                results.append(function(own, np.where(self.present(own), values[tile].astype(float), 0)))
            return results

        return [result for some in map_threads(apply, self.blocks(), threads) for result in some]

    def fill(self, matrix: Any, design: Floats64) -> None:
        """Put into each gap what the design, fitted to the point's other rows, predicts there."""
        for part, span in self.blocks():
            block, columns = matrix[:, span], self.points[part] - span.start
            block[:, columns] = filled(block[:, columns], design)
            matrix[:, span] = block

    def allow_for(self, means: Floats64, matrix: VoxelMatrix, sets: Sequence[NDArray[np.intp]]) -> Floats64:
        """Correct each row's ``means`` (rows, sets) over sets of points, which were taken across the gaps.

        Points differ in level, so a plain mean of those that a row has would depend on which they are. A row
        gets the set's level, plus its mean departure from the level of its own points. It gets NaN if it has
        under half as many of them as most rows do.
        """
        labels, sizes = np.full(self.shape[1], -1), np.array([len(points) for points in sets])
        for label, points in enumerate(sets):
            labels[points] = label
        excess, lacking = np.zeros((2, len(sets), self.shape[0]))
        for part, span in self.blocks():
            chosen = part.start + np.flatnonzero(labels[self.points[part]] >= 0)
            if chosen.size:
                points, present = self.points[chosen], self.present(chosen)
                values = matrix[:, span].T[points - span.start].astype(float)
                values -= values.mean(axis=1, where=present, keepdims=True)
                np.add.at(excess, labels[points], np.where(present, 0, values))
                np.add.at(lacking, labels[points], (~present).astype(float))
        levelled, shares = means - excess.T / sizes, 1 - lacking.T / sizes
        level, enough = levelled.mean(axis=0), (shares > 0) & (shares >= np.median(shares, axis=0) / 2)
        return np.where(enough, level + (levelled - level) / np.where(enough, shares, 1), np.nan)


def filled(values: NDArray[Any], design: Floats64) -> Floats64:
    """``values`` (rows, columns), with the design's prediction in place of each NaN."""
    basis, result = np.linalg.qr(design)[0], values.astype(float)
    for tile in split(values.shape[1], max(8, _VALUES_AT_ONCE // basis.size)):
        part, missing = result[:, tile], np.isnan(result[:, tile])
        # About the mean only if the model has one: else the prediction would not be its own.
        level = np.nanmean(part, axis=0) * np.allclose(basis @ basis.sum(axis=0), 1)
        squares = (basis.T * ~missing.T[:, np.newaxis]) @ basis + _RIDGE * np.eye(basis.shape[1])
        sums = np.where(missing, 0, part - level).T @ basis
        predicted = level + basis @ np.linalg.solve(squares, sums[..., np.newaxis])[..., 0].T
        np.copyto(part, predicted, where=missing)
    return result


def by_pattern(values: Floats64) -> Iterator[tuple[Mask, NDArray[np.intp]]]:
    """Each distinct set of rows that are not NaN, with the columns that have just those."""
    present, columns = ~np.isnan(values), defaultdict(list)
    for column, rows in enumerate(present.T):
        columns[rows.tobytes()].append(column)
    for some in columns.values():
        yield present[:, some[0]], np.array(some)
