"""One contrast under other models: with further covariates, fewer columns or fewer rows.

By the Frisch-Waugh-Lovell theorem, a contrast's estimate needs only what the other terms leave of its own
regressors. So the other terms may be redundant, as a site's column is once that site is left out.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.core.types import Codes, Floats64, Mask
from ptfce_bids.inference.linear.gaps import by_pattern
from ptfce_bids.inference.linear.sandwich import unshrunk
from ptfce_bids.inference.linear.strata import complement, disjoint_indicators

_TOLERANCE = 1e-7  # of a column of unit length


@dataclass(frozen=True)
class PartialModel:
    """A model, split into what a contrast tests and all the rest."""

    tested: Floats64  # (rows, k); its coefficients are the contrast's estimates
    others: Floats64  # in columns no longer than 1
    levels: Mask  # (levels, rows): further terms that share no row, and so need no decomposition
    units: Codes  # of each row
    strata: Codes | None  # the sets of rows that have a mean each, for an estimate within them
    equal_variance: bool  # the errors are the ordinary ones, and not the sandwich's
    rows: NDArray[np.bool_]  # those that are fitted

    @classmethod
    def of(
        cls,
        design: Floats64,
        weights: Floats64,
        units: Codes,
        strata: Codes | None = None,
        *,
        equal_variance: bool = False,
    ) -> "PartialModel":
        lengths = np.linalg.norm(design, axis=0)
        matrix = design / lengths
        scaled = weights / lengths
        untested = np.linalg.svd(scaled)[2][len(scaled) :].T
        everyone = np.ones(len(design), bool)
        others = matrix @ untested
        levels = np.zeros((0, len(design)), bool)
        if strata is None:
            basis = _basis(others)
            levels = disjoint_indicators(design, basis)
            others = complement(levels, basis)
        return cls(matrix @ np.linalg.pinv(scaled), others, levels, units, strata, equal_variance, everyone)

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
        effects, gauge = np.full((2, self.tested.shape[1], values.shape[1]), np.nan)
        shares, errors = np.full((2, values.shape[1]), np.nan)
        for present, columns in by_pattern(values):
            own = like.gauge[:, columns] if like else None
            if one := self.without(~present)._fit(values[:, columns], own):
                effects[:, columns] = one.effects
                gauge[:, columns] = one.gauge
                shares[columns] = one.shares
                errors[columns] = one.errors
        return None if np.isnan(shares).all() else Estimate(effects, shares, errors, gauge)

    def _fit(self, values: Floats64, gauge: Floats64 | None) -> "Estimate | None":
        if not self.rows.any():
            return None
        (tested, left), nuisance = self._residuals(self.tested, values)
        directions = _basis(tested / np.linalg.norm(self.tested, axis=0))
        dof = self._dof(nuisance) - tested.shape[1]
        if directions.shape[1] < tested.shape[1] or dof < 1:
            return None
        solver = np.linalg.pinv(tested)
        effects = solver @ left
        if gauge is None:  # an F contrast's several estimates are weighted as its statistic weights them
            gauge = tested.T @ tested @ effects
            gauge /= np.sum(gauge * effects, axis=0).clip(min=np.finfo(float).tiny)
        row_weights = solver.T @ gauge
        residuals = left - tested @ effects
        if self.equal_variance:
            errors = np.linalg.norm(row_weights, axis=0) * np.linalg.norm(residuals, axis=0) / np.sqrt(dof)
        else:
            units = self.units[self.rows]
            residuals = unshrunk(np.hstack([directions, nuisance]), units, residuals)
            errors = np.linalg.norm(_sums(row_weights * residuals, units), axis=0)
        return Estimate(effects, np.sum(gauge * effects, axis=0), errors, gauge)

    def association(self, variables: Floats64) -> tuple[float, float] | None:
        """The partial correlation of variables with the tested term, and its p. None if there can be none.

        For several of either: the first canonical correlation less what chance gives, and Pillai's test.
        """
        (tested, left), nuisance = self._residuals(self.tested, _standardised(variables))
        first = _basis(tested / np.linalg.norm(self.tested, axis=0))
        second = _basis(left)
        dof = self._dof(nuisance)
        if self.strata is None:
            dof -= len(left) - len(np.unique(self.units[self.rows]))  # a unit's rows count as one
        few, many = sorted([first.shape[1], second.shape[1]])
        if not few or dof <= many:
            return None
        squares = np.linalg.svd(first.T @ second, compute_uv=False).clip(max=1) ** 2
        p = float(special.betaincc(few * many / 2, few * (dof - many) / 2, squares.sum() / few))
        if many == 1 and variables.shape[1] == 1:
            return float(np.sign(tested[:, 0] @ left[:, 0]) * squares[0] ** 0.5), p
        return max(1 - (1 - float(squares[0])) * dof / (dof - many), 0) ** 0.5, p

    def _dof(self, nuisance: Floats64) -> int:
        """The degrees of freedom that the other terms leave."""
        n_means = 0 if self.strata is None else len(np.unique(self.strata[self.rows]))
        return int(len(nuisance) - nuisance.shape[1] - n_means)

    def _residuals(self, *matrices: Floats64) -> tuple[list[Floats64], Floats64]:
        """What the other terms leave of each matrix in the fitted rows, and a basis of those terms."""
        others, *parts = (matrix[self.rows] for matrix in (self.others, *matrices))
        if self.strata is not None:
            strata = self.strata[self.rows]
            counts = np.bincount(strata)[strata, np.newaxis]
            others, *parts = (part - _sums(part, strata)[strata] / counts for part in (others, *parts))
        levels = self.levels[:, self.rows]
        sizes = np.count_nonzero(levels, axis=1)
        means = levels[sizes > 0].T / np.sqrt(sizes[sizes > 0])
        basis = np.hstack([means, _basis(others - means @ (means.T @ others))])
        return [part - basis @ (basis.T @ part) for part in parts], basis


@dataclass(frozen=True)
class Estimate:
    """A contrast's estimate in each column under one model, and relative to that under a reference model."""

    effects: Floats64  # (k, columns)
    shares: Floats64  # of the estimate that it is compared with
    errors: Floats64  # the shares' standard errors
    gauge: Floats64  # from effects to shares


def _sums(values: Floats64, sets: Codes) -> Floats64:
    sums = np.zeros((sets.max() + 1, values.shape[1]))
    np.add.at(sums, sets, values)
    return sums


def _standardised(columns: Floats64) -> Floats64:
    """Centred, so that a tested mean keeps its meaning, and of unit length. A constant becomes 0."""
    centred = (columns - columns.mean(axis=0)) * (np.ptp(columns, axis=0) > 0)
    return np.asarray(centred / np.linalg.norm(centred, axis=0).clip(min=np.finfo(float).tiny))


def _basis(columns: Floats64) -> Floats64:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > _TOLERANCE])
