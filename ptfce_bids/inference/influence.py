"""Influential units: subjects or families without whom an effect would be very different.

A unit is left out by giving each of its rows a column of its own, which needs no new fit: with H the
hat matrix and e the residuals, those columns get the coefficients (I - H_uu)⁻¹ e_u.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.core.types import Floats64
from ptfce_bids.inference.linear.hypotheses import Hypothesis

# A unit is named if leaving it out changes the effect by the first share; or by the second, if it is also
# further from the others than chance would put any unit in any of the columns.
_GREAT_CHANGE = 0.5
_NOTABLE_CHANGE = 0.2
_CHANCE = 0.01
_NOTHING = 1e-9


@dataclass(frozen=True)
class Influence:
    """How much of a contrast's effect is left without one unit, which is numbered from 0."""

    unit: int
    remaining: float | None  # the effect without the unit, as a share of that with it; None if there is none


@dataclass(frozen=True)
class InfluentialUnit:
    """A subject or unit without whom a cluster's effect would be very different."""

    name: str
    rows: tuple[int, ...]
    remaining: float | None  # as in `Influence`

    @property
    def is_indispensable(self) -> bool:
        """Whether the contrast is about them, as about a single patient, so that they cannot be left out."""
        return self.remaining is None

    @property
    def consequence(self) -> str:
        if self.remaining is None:
            return "the effect cannot be estimated"
        if self.remaining < 0:
            return "the effect changes direction"
        if abs(1 - self.remaining) < _NOTABLE_CHANGE:  # an F test's effect has turned, more than shrunk
            return "the effect has another pattern"
        return f"the effect is {self.remaining:.0%} of what it is with them"


def find_influences(
    hypothesis: Hypothesis, values: Floats64, units: NDArray[np.int64]
) -> list[Influence | None]:
    """For each column of ``values``, the unit that changes its effect most, if that is worth naming."""
    basis = hypothesis.basis
    tested = hypothesis.tested
    residuals = values - basis @ (basis.T @ values)
    effects = tested.T @ values
    squares = np.square(effects).sum(axis=0).clip(min=np.finfo(float).tiny)
    members = np.split(np.argsort(units, kind="stable"), np.bincount(units).cumsum()[:-1])
    found: list[Influence | None] = [None] * values.shape[1]
    greatest = np.full(values.shape[1], _NOTABLE_CHANGE)
    for unit, rows in enumerate(members):
        inverse, lost = _leave_out(basis[rows], tested[rows])
        without = effects - tested[rows].T @ inverse @ residuals[rows]
        without -= lost @ (lost.T @ without)
        changes = np.sqrt(np.square(effects - without).sum(axis=0) / squares)
        for column in np.flatnonzero(changes > greatest):
            if changes[column] >= _GREAT_CHANGE or (
                _chance(hypothesis, residuals[:, column], units, rows, inverse) * len(members) * len(found)
                < _CHANCE
            ):
                remaining = float(without[:, column] @ effects[:, column] / squares[column])
                found[column] = Influence(unit, None if lost.shape[1] == hypothesis.rank else remaining)
                greatest[column] = changes[column]
    return found


def _leave_out(basis: Floats64, tested: Floats64) -> tuple[Floats64, Floats64]:
    """(I - H_uu)⁺ for one unit's rows, and the tested directions that only those rows can estimate."""
    shares, directions = np.linalg.eigh(np.eye(len(basis)) - basis @ basis.T)
    free = shares > _NOTHING
    inverse = directions[:, free] / shares[free] @ directions[:, free].T
    if free.all():
        return inverse, np.empty((tested.shape[1], 0))
    lost, sizes, _ = np.linalg.svd(tested.T @ directions[:, ~free], full_matrices=False)
    return inverse, lost[:, np.square(sizes) > _NOTHING]


def _chance(
    hypothesis: Hypothesis,
    residuals: Floats64,
    units: NDArray[np.int64],
    rows: NDArray[np.intp],
    inverse: Floats64,
) -> float:
    """How often a unit like the others pulls this hard: for one row, its studentised residual's p."""
    basis = hypothesis.basis
    tested = hypothesis.tested
    own = inverse @ residuals[rows]
    scale = np.trace(tested[rows].T @ inverse @ tested[rows])
    others = np.delete(np.arange(len(units)), rows)
    refitted = (residuals + basis @ (basis[rows].T @ own))[others]
    pulls = np.square([np.bincount(units[others], column * refitted) for column in tested[others].T]).sum(
        axis=0
    )
    weights = np.bincount(units[others], np.square(tested[others]).sum(axis=1))
    pulling = weights > _NOTHING
    dof = len(units) - basis.shape[1] - int(np.linalg.matrix_rank(inverse))
    if dof < 1 or scale < _NOTHING or pulling.sum() < 2:
        return 1.0
    # The fit has used up some of the other rows' freedom.
    variance = (pulls[pulling] / weights[pulling]).mean() * (dof + basis.shape[1]) / dof
    t = np.linalg.norm(tested[rows].T @ own) / np.sqrt(max(scale * variance, np.finfo(float).tiny))
    return float(2 * special.stdtr(min(dof, pulling.sum() - 1), -t))
