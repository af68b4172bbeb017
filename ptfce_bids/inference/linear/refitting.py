"""One contrast under other models: with further covariates, fewer columns or fewer rows.

By the Frisch-Waugh-Lovell theorem, a contrast's estimate needs only what the other terms leave of its own
regressors. So the other terms may be redundant, as a site's column is once that site is left out.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.core.types import Codes, Floats64
from ptfce_bids.inference.linear.gaps import by_pattern

_NOTHING = 1e-7  # of a column of unit length


@dataclass(frozen=True)
class PartialModel:
    """A model, split into what a contrast tests and all the rest."""

    tested: Floats64  # (rows, k); its coefficients are the contrast's estimates
    others: Floats64  # in columns no longer than 1
    units: Codes  # of each row
    within: bool  # each unit has a mean of its own
    rows: NDArray[np.bool_]  # those that are fitted

    @classmethod
    def of(cls, design: Floats64, weights: Floats64, units: Codes | None, within: bool) -> "PartialModel":
        lengths = np.linalg.norm(design, axis=0)
        matrix, scaled = design / lengths, weights / lengths
        untested = np.linalg.svd(scaled)[2][len(scaled) :].T
        codes = np.arange(len(design)) if units is None else units
        return cls(
            matrix @ np.linalg.pinv(scaled), matrix @ untested, codes, within, np.ones(len(design), bool)
        )

    def adjusted_for(self, covariates: Floats64) -> "PartialModel":
        return replace(self, others=np.hstack([self.others, _standardised(covariates)]))

    def without(self, rows: NDArray[np.bool_]) -> "PartialModel":
        return replace(self, rows=self.rows & ~rows)

    def allows_for(self, covariates: Floats64) -> bool:
        """Whether the other terms hold all of these already."""
        (left,), _ = self._residuals(_standardised(covariates))
        return not _basis(left).size

    def fit(self, values: Floats64, like: "Estimate | None" = None) -> "Estimate | None":
        """The contrast in each column of ``values``, and as a share of ``like``. None if inestimable.

        A column is fitted on its rows that are not NaN, and gives NaN if those cannot estimate it.
        """
        rank, count = self.tested.shape[1], values.shape[1]
        (effects, gauge), (shares, errors) = np.full((2, rank, count), np.nan), np.full((2, count), np.nan)
        for present, columns in by_pattern(values):
            own = like.gauge[:, columns] if like else None
            if one := self.without(~present)._fit(values[:, columns], own):
                effects[:, columns], gauge[:, columns] = one.effects, one.gauge
                shares[columns], errors[columns] = one.shares, one.errors
        return None if np.isnan(shares).all() else Estimate(effects, shares, errors, gauge)

    def _fit(self, values: Floats64, gauge: Floats64 | None) -> "Estimate | None":
        if not self.rows.any():
            return None
        (tested, left), dof = self._residuals(self.tested, values)
        rank = tested.shape[1]
        if _basis(tested / np.linalg.norm(self.tested, axis=0)).shape[1] < rank or dof <= rank:
            return None
        solver = np.linalg.pinv(tested)
        effects = solver @ left
        if gauge is None:  # an F contrast's several estimates are weighted as its statistic weights them
            gauge = tested.T @ tested @ effects
            gauge /= np.sum(gauge * effects, axis=0).clip(min=np.finfo(float).tiny)
        pulls = self._sums((solver.T @ gauge) * (left - tested @ effects))
        free = len(left) - self.within * self._n_units
        errors = np.sqrt(np.square(pulls).sum(axis=0) * free / (dof - rank))
        return Estimate(effects, np.sum(gauge * effects, axis=0), errors, gauge)

    def association(self, variables: Floats64) -> tuple[float, float] | None:
        """The partial correlation of variables with the tested term, and its p. None if there can be none.

        For several of either: the first canonical correlation less what chance gives, and Pillai's test.
        """
        (tested, left), dof = self._residuals(self.tested, _standardised(variables))
        first, second = _basis(tested / np.linalg.norm(self.tested, axis=0)), _basis(left)
        if not self.within:
            dof -= len(left) - self._n_units  # a unit's rows count as one
        few, many = sorted([first.shape[1], second.shape[1]])
        if not few or dof <= many:
            return None
        squares = np.linalg.svd(first.T @ second, compute_uv=False).clip(max=1) ** 2
        p = float(special.betaincc(few * many / 2, few * (dof - many) / 2, squares.sum() / few))
        if many == 1 and variables.shape[1] == 1:
            return float(np.sign(tested[:, 0] @ left[:, 0]) * squares[0] ** 0.5), p
        return max(1 - (1 - float(squares[0])) * dof / (dof - many), 0) ** 0.5, p

    @property
    def _n_units(self) -> int:
        return int(np.count_nonzero(np.bincount(self.units[self.rows])))

    def _sums(self, values: Floats64) -> Floats64:
        sums = np.zeros((self.units.max() + 1, values.shape[1]))
        np.add.at(sums, self.units[self.rows], values)
        return sums

    def _residuals(self, *matrices: Floats64) -> tuple[list[Floats64], int]:
        """What the other terms leave of each matrix in the fitted rows, and its degrees of freedom."""
        others, *parts = (matrix[self.rows] for matrix in (self.others, *matrices))
        if self.within:
            units = self.units[self.rows]
            counts = np.bincount(units)[units, np.newaxis]
            others, *parts = (part - self._sums(part)[units] / counts for part in (others, *parts))
        basis = _basis(others)
        dof = len(basis) - basis.shape[1] - self.within * self._n_units
        return [part - basis @ (basis.T @ part) for part in parts], dof


@dataclass(frozen=True)
class Estimate:
    effects: Floats64  # (k, columns)
    shares: Floats64  # of the estimate that it is compared with
    errors: Floats64  # the shares' standard errors, by the sandwich
    gauge: Floats64  # from effects to shares


def _standardised(columns: Floats64) -> Floats64:
    """Centred, so that a tested mean keeps its meaning, and of unit length. A constant becomes 0."""
    centred = (columns - columns.mean(axis=0)) * (np.ptp(columns, axis=0) > 0)
    return np.asarray(centred / np.linalg.norm(centred, axis=0).clip(min=np.finfo(float).tiny))


def _basis(columns: Floats64) -> Floats64:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > _NOTHING])
