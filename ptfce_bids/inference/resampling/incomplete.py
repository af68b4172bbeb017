"""Sign flips at the points that some rows lack.

Such a point has its own degrees of freedom. Its ratio is exchanged for the one that gives the same Z at a
complete point, so that one table makes the whole map's Z.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.linear.available_cases import LocalResiduals, statistic_of, z_of
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.linear.hypotheses import Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis
from ptfce_bids.inference.resampling.products import Batch

# The table of exchange has so many steps of x / (1 + x), where x is 1 at this statistic, and at most so many
# degrees of freedom. It gives Z to about 1e-5.
_STEPS, _MIDDLE, _MOST_DOFS = 1024, 4.0, 64
_GREATEST_RATIO = 1e6


class IncompleteFlips:
    """One contrast's ratios at incomplete points. ``dof`` is each one's, and 0 if it is not to be tested."""

    def __init__(
        self,
        data: VoxelMatrix,
        gaps: Gaps,
        hypothesis: Hypothesis,
        dof: NDArray[np.floating],
        threads: int = 1,
    ) -> None:
        self.voxels = gaps.points
        self._data, self._gaps, self._hypothesis, self._threads = data, gaps, hypothesis, threads
        dofs = np.unique([hypothesis.dof, *np.unique(dof[dof > 0])])
        if len(dofs) > _MOST_DOFS:
            dofs = np.geomspace(dofs[0], dofs[-1], _MOST_DOFS)
        self._places = np.where(dof > 0, np.interp(-1 / dof.clip(min=1e-9), -1 / dofs, range(len(dofs))), -1)
        per_ratio = float(statistic_of(hypothesis, np.ones(1), hypothesis.dof)[0])
        self._scale = (per_ratio if hypothesis.rank == 1 else np.sqrt(per_ratio)) / _MIDDLE
        shares = np.linspace(0, 1, _STEPS + 1).clip(1e-2 / _STEPS, 1 - 0.5 / _STEPS)
        ratios, whole = (one / self._scale for one in (shares / (1 - shares), np.geomspace(1e-7, 1e7, 2**14)))
        z = self._z(whole, hypothesis.dof)
        self._gains = np.array(
            [np.exp(np.interp(self._z(ratios, own), z, np.log(whole))) / ratios for own in (*dofs, dofs[-1])]
        )

    def write(self, batches: Sequence[Batch], ratios: Map) -> None:
        """Overwrite those points' columns of ``ratios`` (batches, flips, points)."""
        hypothesis, signs = self._hypothesis, [np.ascontiguousarray(batch.factors.T) for batch in batches]
        if isinstance(hypothesis, ClusterRobustHypothesis):  # any sign will do for a unit that does not bear
            of_units = np.searchsorted(
                hypothesis.informative_units[:-1], np.arange(hypothesis.averaging.shape[0])
            )
            signs = [some[of_units] for some in signs]

        def write_tile(part: slice, values: Floats64) -> None:
            flipped = LocalResiduals(hypothesis, self._gaps, part, values).flipper(signs[0].dtype)
            for some, rows in zip(signs, ratios, strict=True):
                _exchange(
                    flipped(some), self._scale, self._gains, self._places[part], self.voxels[part], rows
                )

        self._gaps.map_tiles(self._data, write_tile, hypothesis.basis.shape[1], self._threads)

    def _z(self, ratios: Floats64, dof: float) -> Floats64:
        rank = self._hypothesis.rank
        stat = statistic_of(self._hypothesis, ratios, dof)
        return z_of(stat, np.full(len(stat), dof), rank if rank > 1 else None)


@kernel()
def _exchange(
    own: Map, scale: float, gains: Floats64, places: Floats64, points: NDArray[np.intp], ratios: Map
) -> None:
    """Write ``own`` (points, flips) into ``ratios`` (flips, all points), times the interpolated gain."""
    for point in range(len(points)):
        row = max(int(places[point]), 0)
        across, low, high = places[point] - row, gains[row], gains[row + 1]
        for flip in range(own.shape[1]):
            x = abs(own[point, flip]) * scale
            along = _STEPS * x / (1 + x)
            step = min(int(along), _STEPS - 1)
            first = low[step] + (along - step) * (low[step + 1] - low[step])
            second = high[step] + (along - step) * (high[step + 1] - high[step])
            ratio = own[point, flip] * (first + across * (second - first)) if places[point] >= 0 else 0.0
            ratios[flip, points[point]] = min(max(ratio, -_GREATEST_RATIO), _GREATEST_RATIO)
