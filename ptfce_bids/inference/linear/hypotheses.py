"""A design and its contrasts as orthonormal bases, in which every statistic is a ratio of squared lengths."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Codes, Floats64
from ptfce_bids.inference.distributions import f_to_z, t_to_z
from ptfce_bids.inference.linear.matrices import column_squares

# Shares of a sum of squares. The first keeps the statistic of a perfect fit finite; below the second, what
# the nuisance terms leave is only the rounding of float64, and the voxel has nothing to test.
LEAST_RESIDUAL_SHARE = 1e-12
ROUNDING_SHARE = 1e-26


@dataclass(frozen=True)
class Hypothesis:
    """What one contrast tests, with the ordinary t or F of independent rows.

    Its two bases together span the design. `ClusterRobustHypothesis` is the other estimator, and these
    methods hold all that differs between the two.
    """

    tested: Floats64  # (subjects, k); for t it points to positive effects
    nuisance: Floats64  # (subjects, p - k): the model under the null hypothesis
    effect_scale: float  # for t, the contrast's estimate per unit along ``tested``
    as_f: bool = field(default=False, kw_only=True)  # one row is tested by t², with no direction

    # All contrasts of the design have the same residuals, so one pass through the data serves them all.
    shares_residuals: ClassVar[bool] = True
    within = False  # whether the estimate is from the changes within units alone

    @property
    def rank(self) -> int:
        return int(self.tested.shape[1])

    @property
    def is_t(self) -> bool:
        return self.rank == 1 and not self.as_f

    @property
    def basis(self) -> Floats64:
        return np.hstack([self.tested, self.nuisance])

    @property
    def dof(self) -> float:
        return int(self.tested.shape[0] - self.rank - self.nuisance.shape[1])

    @cached_property
    def units(self) -> Codes:
        """Each row's independent unit, from 0."""
        return np.arange(len(self.tested))

    @cached_property
    def informative_units(self) -> Codes:
        """The units that the estimate draws on."""
        return self.units

    @property
    def score_dof(self) -> float:
        """The degrees of freedom of `scores`, for estimating their smoothness."""
        return self.dof

    @property
    def n_scores(self) -> int:
        """How many values `scores` gives for each voxel."""
        return len(self.tested)

    @property
    def leverages(self) -> Floats64:
        return np.asarray(np.square(self.basis).sum(axis=1))

    def centred(self, values: Floats64) -> Floats64:
        """``values`` (rows, voxels), less any means that the estimate removes, in place."""
        return values

    def null_residuals(self, values: Floats64) -> Floats64:
        """What the model under the null hypothesis leaves of ``values`` (rows, voxels), in place."""
        values = self.centred(values)
        values -= self.nuisance @ (self.nuisance.T @ values)
        return values

    def between_units(self, values: Floats64) -> Floats64:
        """The part of ``values`` (rows, ...) that lies between units: each one's sum over its root size."""
        return values

    def unit_kinds(self, design: NDArray[Any]) -> NDArray[Any]:
        """A row for each unit. Exchanging two units with equal rows leaves the statistic as it is."""
        return design

    def scores(self, residuals: Floats64) -> Floats64:
        """The independent quantities, (units, any, voxels), whose variance gives the standard error."""
        return residuals[:, np.newaxis]

    def variance(self, scores: Floats64) -> Floats64:
        """The variance of the first tested coordinate, at each voxel."""
        return column_squares(scores[:, 0]) / self.dof

    def ratio(self, tested: Floats64, scores: Floats64, unexplained: Floats64) -> Floats64:
        """The ratio that `statistic` takes, from the tested coordinates (k, voxels) and the residuals.

        ``unexplained`` is the residuals' sum of squares.
        """
        explained = column_squares(tested)
        residual = np.sqrt(np.maximum(unexplained, LEAST_RESIDUAL_SHARE * (explained + unexplained)))
        length = tested[0] if self.rank == 1 else np.sqrt(explained)
        return np.asarray(np.divide(length, residual, out=np.zeros_like(length), where=residual > 0))

    def statistic(self, ratio: Floats64) -> Floats64:
        """t or F, from the length of the tested part over that of the residual (signed for t)."""
        return np.asarray(ratio * np.sqrt(self.dof) if self.is_t else ratio**2 * self.dof / self.rank)

    def z(self, statistic: Floats64) -> Floats64:
        return t_to_z(statistic, self.dof) if self.is_t else f_to_z(statistic, self.rank, self.dof)


@dataclass(frozen=True)
class DesignBasis:
    """A checked design matrix, as an orthonormal basis."""

    basis: Floats64  # (subjects, p)
    to_coefficients: Floats64  # from coordinates in the basis to the design's coefficients

    @classmethod
    def of(cls, design: ArrayLike, subjects: int) -> "DesignBasis":
        matrix = np.asarray(design, np.float64)
        if matrix.ndim != 2 or matrix.shape[0] != subjects or not matrix.size:
            raise DataError(
                f"The design has shape {matrix.shape}; it needs a row for each of {subjects} subjects."
            )
        if not np.isfinite(matrix).all():
            raise DataError("The design holds NaN or infinity. Leave those subjects out.")
        if subjects <= matrix.shape[1]:
            raise DataError(f"The design's {matrix.shape[1]} columns need more than {subjects} subjects.")
        if not _has_independent_columns(matrix):
            raise DataError("The design's columns are linearly dependent. Drop a redundant one.")
        basis, triangle = np.linalg.qr(matrix)
        return cls(basis, np.asarray(np.linalg.inv(triangle), np.float64))

    def hypothesis(self, contrast: ArrayLike) -> Hypothesis:
        weights = np.atleast_2d(np.asarray(contrast, np.float64))
        columns = len(self.to_coefficients)
        if weights.shape[1:] != (columns,) or not weights.size or not np.isfinite(weights).all():
            raise DataError(f"A contrast needs a finite weight for each of the design's {columns} columns.")
        directions = (weights @ self.to_coefficients).T
        if not _has_independent_columns(directions):
            raise DataError("A contrast is zero, or its rows are linearly dependent.")
        rotation, triangle = np.linalg.qr(directions, mode="complete")
        rotated = self.basis @ rotation * np.sign(triangle[0, 0])
        return Hypothesis(rotated[:, : len(weights)], rotated[:, len(weights) :], abs(float(triangle[0, 0])))


@kernel()
def ratio_of_shares(explained: float, fitted: float, is_negative: bool) -> np.float32:
    """`Hypothesis.ratio`, from the shares of the squares that the tested columns and that all columns fit."""
    unexplained = max(np.float32(np.float32(1) - fitted), np.float32(LEAST_RESIDUAL_SHARE))
    ratio: np.float32 = np.sqrt(np.float32(explained) / unexplained)
    return -ratio if is_negative else ratio


def _has_independent_columns(matrix: Floats64) -> bool:
    """Whatever the columns' units."""
    lengths = np.linalg.norm(matrix, axis=0)
    return bool(lengths.all() and np.linalg.matrix_rank(matrix / lengths) == matrix.shape[1])
