"""Sign flips at the points that some rows lack.

Such a point has its own degrees of freedom. Its ratio is exchanged for the one that gives the same Z at a
complete point, so that one table makes the whole map's Z.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.linear.available_cases import AvailableCases, Flipper, z_of
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.resampling.products import Batch

# The table of exchange gives Z to about 1e-5.
_STEPS = 1024  # of x / (1 + x), where x is the scaled ratio
_MIDDLE = 4.0  # the statistic at which x is 1
_MAX_DOFS = 64
_GREATEST_RATIO = 1e6


class IncompleteFlips:
    """One contrast's ratios at incomplete points, under the flips of the complete ones.

    Parameters
    ----------
    data : VoxelMatrix of shape (rows, points)
    gaps : Gaps
    estimator : AvailableCases
    dof : array of shape (incomplete points,)
        Each one's degrees of freedom; 0 if it is not to be tested.
    threads : int, default 1
    """

    def __init__(
        self,
        data: VoxelMatrix,
        gaps: Gaps,
        estimator: AvailableCases,
        dof: NDArray[np.floating],
        threads: int = 1,
    ) -> None:
        self._data = data
        self._gaps = gaps
        self._estimator = estimator
        self._threads = threads
        hypothesis = estimator.hypothesis
        dofs = np.unique([hypothesis.dof, *np.unique(dof[dof > 0])])
        if len(dofs) > _MAX_DOFS:
            dofs = np.geomspace(dofs[0], dofs[-1], _MAX_DOFS)
        places = np.interp(-1 / dof.clip(min=1e-9), -1 / dofs, range(len(dofs)))
        self._places = np.where(dof > 0, places, -1)
        per_ratio = float(estimator.statistic(np.ones(1), hypothesis.dof)[0])
        self._scale = (per_ratio if hypothesis.rank == 1 else np.sqrt(per_ratio)) / _MIDDLE
        self._gains = self._tabulate_gains([*dofs, dofs[-1]])  # the last row is there to interpolate towards

    def write(self, batches: Sequence[Batch], ratios: Map) -> None:
        """Overwrite those points' columns of ``ratios`` (batches, flips, points)."""
        signs = [np.ascontiguousarray(batch.factors.T) for batch in batches]

        def write_tile(part: slice, flipped: Flipper) -> None:
            points = self._gaps.points[part]
            for some, rows in zip(signs, ratios, strict=True):
                _exchange(flipped(some), self._scale, self._gains, self._places[part], points, rows)

        self._estimator.map_flippers(self._data, self._gaps, write_tile, signs[0].dtype, self._threads)

    def _tabulate_gains(self, dofs: Sequence[float]) -> Floats64:
        """The ratio at a complete point over that with the same Z, for each of ``dofs`` and each step."""
        shares = np.linspace(0, 1, _STEPS + 1).clip(1e-2 / _STEPS, 1 - 0.5 / _STEPS)
        own = shares / (1 - shares) / self._scale
        complete = np.geomspace(1e-7, 1e7, 2**14) / self._scale
        complete_z = self._z(complete, self._estimator.hypothesis.dof)
        logarithms = [np.interp(self._z(own, dof), complete_z, np.log(complete)) for dof in dofs]
        return np.asarray(np.exp(logarithms) / own)

    def _z(self, ratios: Floats64, dof: float) -> Floats64:
        rank = self._estimator.hypothesis.rank
        stat = self._estimator.statistic(ratios, dof)
        return z_of(stat, np.full(len(stat), dof), rank if rank > 1 else None)


@kernel()
def _exchange(
    own: Map, scale: float, gains: Floats64, places: Floats64, points: NDArray[np.intp], ratios: Map
) -> None:
    """Write ``own`` (points, flips) into ``ratios`` (flips, all points), times the interpolated gain."""
    for point in range(len(points)):
        row = max(int(places[point]), 0)
        across = places[point] - row
        low = gains[row]
        high = gains[row + 1]
        for flip in range(own.shape[1]):
            x = abs(own[point, flip]) * scale
            along = _STEPS * x / (1 + x)
            step = min(int(along), _STEPS - 1)
            first = low[step] + (along - step) * (low[step + 1] - low[step])
            second = high[step] + (along - step) * (high[step + 1] - high[step])
            ratio = own[point, flip] * (first + across * (second - first)) if places[point] >= 0 else 0.0
            ratios[flip, points[point]] = min(max(ratio, -_GREATEST_RATIO), _GREATEST_RATIO)
