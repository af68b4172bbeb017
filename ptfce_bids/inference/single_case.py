"""One patient against a reference sample: w-scores, and a family-wise p by the patient's rank.

A w-score is the patient's distance from the controls' prediction, in their residual SD. Its tails are far
from normal, and unlike each other, so no distribution is assumed. Instead the n controls and the patient are
fitted together, and each person's externally studentised residual is their t against all the others
(Crawford and Garthwaite 2006, Neuropsychology 20:259). Each of the n + 1 maps is enhanced, and its maximum
kept for each tail. If the patient is exchangeable with the controls, every rank among those maxima is
equally likely, as in conformal prediction, so the rank is an exact p.

The joint fit is an update of the controls' own by one row, so a patient costs no new regression.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.threads import map_threads, split
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.inference.contrast_test import Observations
from ptfce_bids.inference.distributions import t_to_z
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.matrices import VoxelMatrix, block_width

_TOLERANCE = 1e-8  # of a leverage, or of an eigenvalue of an orthonormal design
_MIN_DOF = 3
_MIN_RELATIVE_SD = 1e-6  # below this, the controls differ by float32 rounding alone
# Z is nearly proportional to the root of -ln(1 - r²), so a short table of that is as exact as float32.
_GREATEST_ROOT = 4.0
_TABLE_STEPS = 1024
_GREATEST_SHARE = np.float32(1 - 2e-7)  # its root is below the table's end
_MIN_SPREAD = 1e-6


@dataclass(frozen=True)
class ReferenceFit:
    """The model of the controls at each point. Points that have the same controls share a pattern."""

    basis: Floats64  # (controls, p): the design, made orthonormal
    to_basis: Floats64  # (p, p): takes a row of the design to the basis
    coefficients: Floats64  # (p, points), of the basis
    residuals: VoxelMatrix  # (controls, points); 0 where a control has no value
    squares: Floats64  # (points,): the residuals' sum of squares
    patterns: NDArray[np.intp]  # (points,)
    present: Mask  # (patterns, controls)
    inverses: Floats64  # (patterns, p, p): of the basis's cross-products over the controls present
    blind: Floats64  # (patterns, p, p): projects on the directions in which those controls do not vary
    dof: NDArray[np.intp]  # (patterns,)

    @classmethod
    def of(cls, design: Floats64, data: Observations, room: Any) -> "ReferenceFit":
        """Fit the controls.

        Parameters
        ----------
        design : array of shape (controls, p)
        data : Observations
        room : matrix of shape (controls, points)
            It receives the residuals, and may be the data's own.
        """
        n_controls, n_points = data.matrix.shape
        basis, triangle = np.linalg.qr(design)
        coefficients = np.empty((design.shape[1], n_points))
        squares = np.empty(n_points)
        for block in split(n_points, block_width(n_controls)):
            values = np.array(data.matrix[:, block], np.float64)
            coefficients[:, block] = basis.T @ values
            residuals = values - basis @ coefficients[:, block]
            own = np.square(residuals).sum(axis=0)
            squares[block] = np.where(own > _MIN_RELATIVE_SD**2 * np.square(values).sum(axis=0), own, 0)
            room[:, block] = residuals
        patterns = np.zeros(n_points, np.intp)
        present = np.ones((1, n_controls), bool)
        if gaps := data.gaps:
            incomplete, codes = gaps.patterns(slice(0, len(gaps.points)))
            patterns[gaps.points] = codes + 1
            present = np.vstack([present, incomplete])
        products = np.einsum("ip,iq->ipq", basis, basis)
        eigenvalues, vectors = np.linalg.eigh(np.tensordot(present.astype(float), products, 1))
        is_seen = eigenvalues > _TOLERANCE
        reciprocals = is_seen / eigenvalues.clip(min=_TOLERANCE)
        return cls(
            basis,
            np.asarray(np.linalg.inv(triangle), np.float64),
            coefficients,
            room,
            squares,
            patterns,
            present,
            inverses=(vectors * reciprocals[:, np.newaxis]) @ vectors.mT,
            blind=(vectors * ~is_seen[:, np.newaxis]) @ vectors.mT,
            dof=present.sum(axis=1) - is_seen.sum(axis=1),
        )

    @property
    def sd(self) -> Floats64:
        """The residual SD at each point."""
        return np.asarray(np.sqrt(self.squares / self.dof[self.patterns].clip(min=1)))

    def predict(self, rows: Floats64) -> Floats64:
        """The controls' prediction for rows of the design: (..., p) to (..., points)."""
        return np.asarray(rows @ self.to_basis @ self.coefficients)


class JointFit:
    """The controls and one patient, fitted together.

    Parameters
    ----------
    reference : ReferenceFit
    row : array of shape (p,)
        The patient's row of the design.
    values : array of shape (points,)
        NaN where the patient has none. Such a point is then left out for the controls too.

    Attributes
    ----------
    tested : boolean array of shape (points,)
    w : array of shape (points,)
        0 where not tested.
    z : array of shape (points,)
        The patient's t against the controls, as Z.
    controls : list of int
        Those who can be ranked: a control who alone has some level of a factor leaves no residual.
    """

    def __init__(self, reference: ReferenceFit, row: Floats64, values: NDArray[np.floating]) -> None:
        self._reference = reference
        patterns = reference.patterns
        position = row @ reference.to_basis
        self._pull = reference.inverses @ position
        self._inflation = 1 + self._pull @ position  # of the variance, by the error of the prediction
        is_estimable = np.square(reference.blind @ position).sum(axis=1) < _TOLERANCE
        is_usable = is_estimable & (reference.dof >= _MIN_DOF)
        self.tested: Mask = np.isfinite(values) & is_usable[patterns] & (reference.squares > 0)
        distance = np.where(self.tested, values - reference.predict(row), 0)
        self.w: Floats64 = distance / np.where(self.tested, reference.sd, 1)

        own = distance / np.sqrt(self._inflation[patterns])
        squares = np.where(self.tested, reference.squares + own**2, 1)
        self._distance = distance.astype(np.float32)
        self._inverse_length = (self.tested / np.sqrt(squares)).astype(np.float32)
        dofs, of_pattern = np.unique(reference.dof.clip(min=1), return_inverse=True)
        self._tables = np.concatenate([_z_table(dof) for dof in dofs.tolist()])
        self._table_starts = self._at_points(of_pattern * (_TABLE_STEPS + 1))
        self.z: Map = self._to_z((own * self._inverse_length).astype(np.float32))
        in_use = np.bincount(patterns[self.tested], minlength=len(reference.dof)) > 0
        self.controls = [
            control for control in range(len(reference.basis)) if self._update(control)[1][in_use].any()
        ]

    def control_z(self, control: int) -> Map:
        """A control's t against the other controls and the patient, as Z; 0 where it has none."""
        shift, scale = (self._at_points(part.astype(np.float32)) for part in self._update(control))
        residuals = self._reference.residuals[control : control + 1, :][0].astype(np.float32, copy=False)
        return self._to_z((residuals - shift * self._distance) * scale * self._inverse_length)

    def has_value(self, control: int) -> Mask:
        """Where a control has a residual."""
        return np.asarray(self._update(control)[1].take(self._reference.patterns) > 0)

    def _update(self, control: int) -> tuple[Floats64, Floats64]:
        """By pattern: how far the patient's distance moves a control's fit, and 1 / √(1 − its leverage)."""
        reference = self._reference
        position = reference.basis[control]
        shared = self._pull @ position
        left = 1 - reference.inverses @ position @ position + shared**2 / self._inflation
        has_residual = reference.present[:, control] & (left > _TOLERANCE)
        return shared / self._inflation, has_residual / np.sqrt(left.clip(min=_TOLERANCE))

    def _at_points(self, by_pattern: NDArray[Any]) -> NDArray[Any]:
        return by_pattern if len(by_pattern) == 1 else by_pattern.take(self._reference.patterns)

    def _to_z(self, correlations: Map) -> Map:
        """Z from the partial correlation of the data with one person's indicator."""
        roots = np.sqrt(-np.log1p(-np.minimum(np.square(correlations), _GREATEST_SHARE)))
        places = roots * np.float32(_TABLE_STEPS / _GREATEST_ROOT)
        whole = np.floor(places)
        entries = whole.astype(np.intp) + self._table_starts
        below = self._tables.take(entries)
        z = below + (places - whole) * (self._tables.take(entries + 1) - below)
        return np.asarray(np.copysign(z, correlations), np.float32)


@cache
def _z_table(dof: int) -> Map:
    roots = np.linspace(0, _GREATEST_ROOT, _TABLE_STEPS + 1)
    return t_to_z(np.sqrt(dof * np.expm1(roots**2)), dof).astype(np.float32)


def controls_needed(alpha: float, n_tails: int) -> int:
    """The fewest controls with whom a p can reach alpha."""
    return math.ceil(n_tails / alpha - 1e-9) - 1


def familywise_p(fit: JointFit, scorer: Scorer, threads: int = 1) -> Floats64:
    """The patient's family-wise p at each point, in the scorer's tails; 1 where it is not tested.

    With one tail, p = (1 + the controls whose maximum reaches the point's score) / (n + 1). With two, each
    person counts by the better of their two ranks, so that losses are only ever ranked among losses. That
    gives at most twice the one-tailed p, and is held to at least 2 / (n + 1).

    Parameters
    ----------
    fit : JointFit
        Of the patient together with the n controls.
    scorer : Scorer
    threads : int, default 1

    Returns
    -------
    array of shape (points,)
    """
    if not fit.z.any():
        return np.ones(fit.z.size)
    signs = scorer.options.signs
    tails = ("positive" if sign > 0 else "negative" for sign in signs)
    scorers = [replace(scorer, options=replace(scorer.options, tail=tail)) for tail in tails]

    def maxima_of(control: int) -> list[Floats64]:
        z = scorer.domain.layout.scatter(fit.control_z(control))
        return [one.highest(z) for one in scorers]

    maxima = np.array(map_threads(maxima_of, fit.controls, threads))  # (controls, tails, members)
    of_controls = []
    of_points = []
    for at, (sign, one) in enumerate(zip(signs, scorers, strict=True)):
        with collecting_warnings():  # of random field theory, on which no rank rests
            scores = (sign * one.scores(fit.z, threads)).clip(min=0).astype(np.float64)
        controls, points = _ranks(maxima[:, at], scores)
        of_controls.append(controls)
        of_points.append(np.where(sign * fit.z > 0, points, np.inf))
    ahead = np.searchsorted(np.sort(np.min(of_controls, axis=0)), np.min(of_points, axis=0), side="right")
    return np.asarray(((1 + ahead).clip(min=len(signs)) / (1 + len(maxima))).clip(max=1))


def _ranks(maxima: Floats64, scores: Floats64) -> tuple[Floats64, Floats64]:
    """The ranks in one tail of ``maxima`` (controls, members), and of ``scores`` (members, points).

    The members of a combined method are put on one scale by all n + 1 people's maxima, and the highest
    counts. Their p-values would not do: among so few people they tie, and ties would hide every finding.
    Each rank is lessened by a fraction that grows with the score, which settles ties between the tails.
    """
    everyone = np.log1p(np.vstack([maxima, scores.max(axis=1)]))
    middle, upper = np.quantile(everyone, [0.5, 0.9], axis=0)
    spread = (upper - middle).clip(min=_MIN_SPREAD)
    people = ((everyone - middle) / spread).max(axis=1)
    points = ((np.log1p(scores.T) - middle) / spread).max(axis=1)
    controls = people[:-1]
    control_ranks = len(people) - np.searchsorted(np.sort(people), controls)
    point_ranks = len(people) - np.searchsorted(np.sort(controls), points)
    return control_ranks - np.arctan(controls) / np.pi, point_ranks - np.arctan(points) / np.pi


def centiles(fit: JointFit) -> Floats64:
    """The patient's mid-rank at each point among the n + 1 people, from 0 to 100; NaN where not tested.

    Returns
    -------
    array of shape (points,)
    """
    below = np.full(fit.z.size, 0.5)
    count = np.ones(fit.z.size)
    for control in fit.controls:
        z = fit.control_z(control)
        has_value = fit.has_value(control)
        below += has_value * ((z < fit.z) + (z == fit.z) / 2)
        count += has_value
    return np.where(fit.tested, 100 * below / count, np.nan)
