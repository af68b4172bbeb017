"""How each contrast is estimated: within units or pooled, its effective sample size, and its collinearity.

All follows from the design alone, by the variance that an estimate would have with independent, identically
distributed errors. The variance inflation factor compares that with a model of the term's own variables.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.types import Codes, Floats64
from ptfce_bids.design.coding import Coding
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.exchangeability import Units, are_compared_within
from ptfce_bids.inference.linear.sandwich import Within, deviations, hypothesis_of

# With this share of a term's variation within pairs whose images correlate at 0.5, as twins' do, the two
# estimates are equally precise.
_ENOUGH_WITHIN = 1 / 3
_ENOUGH_TIME = 1e-4  # of the variation in age: visits four months apart, where ages have an SD of 17 years
_LITTLE_LEFT = 0.2  # a variance inflation of 5
_NO_VARIATION = 1e-8  # of a column of length 1
_Columns = NDArray[np.bool_]


@dataclass(frozen=True)
class TimeVariables:
    """The variables that measure time within a subject."""

    named: Collection[str] = ()  # the session, and what has the role of time
    in_step: Collection[str] = ()  # those that advance with them in most subjects, as age does


class Precision:
    """How precisely a design, or some of its columns, can estimate a contrast."""

    def __init__(self, matrix: Floats64, units: Codes | None, coding: Coding | None = None) -> None:
        self._to_centred = np.linalg.inv(coding.effects) if coding else np.eye(matrix.shape[1])
        matrix = coding.centred if coding else matrix
        self._matrix = matrix
        self._coding = coding
        self._lengths = np.linalg.norm(matrix, axis=0)
        scaled = np.column_stack([matrix / self._lengths, np.full(len(matrix), len(matrix) ** -0.5)])
        # Keyed by whether the units' means are removed. R of the QR decomposition stands for all the rows.
        by_kind = {False: scaled} | ({} if units is None else {True: deviations(scaled, units)})
        self._triangles = {key: np.asarray(np.linalg.qr(rows, mode="r")) for key, rows in by_kind.items()}
        self._whole = {key: _inverse(triangle[:, :-1]) for key, triangle in self._triangles.items()}

    def variance(self, contrast: Contrast, within: bool, columns: _Columns | None = None) -> float:
        """The estimate's variance (for F, a geometric mean), in the model or those columns. It may be inf."""
        weights = self._weights(contrast)
        spanned, inverse = self._whole[within]
        if columns is not None:
            # Other terms may have stood in for the constant. A test of a mean, though, needs it left out.
            ones = self._triangles[False][:, -1]
            rest = self._whole[False][1] @ ones
            is_comparison = np.abs(weights @ rest).max() < _NO_VARIATION * np.abs(weights).max()
            kept = np.append(columns, is_comparison)
            weights = np.column_stack([weights, np.zeros(len(weights))])[:, kept]
            spanned, inverse = _inverse(self._triangles[within][:, kept])
        if np.abs(weights - weights @ spanned.T @ spanned).max() > 1e-6 * np.abs(weights).max():
            return math.inf
        return math.exp(2 * np.log(np.linalg.svd(weights @ inverse, compute_uv=False)).mean())

    def own_columns(self, contrast: Contrast) -> _Columns:
        """The columns of the contrast's own variables."""
        weights = np.abs(self._weights(contrast)).max(axis=0)
        weighted = weights > 1e-9 * weights.max()
        if self._coding is None:  # a group's slope goes with the column that marks the group
            marks = {(column != 0).tobytes() for column in self._matrix.T[weighted]}
            own = [
                (column != 0).tobytes() in marks and len(set(column) - {0}) == 1 for column in self._matrix.T
            ]
            return np.asarray(weighted | own)
        keys = []  # each column's factors, where a power counts as its variable
        for term in self._coding.terms:
            names = {factor.variables[0] if factor.power else factor.name for factor in term.term.factors}
            keys += [names] * term.width
        tested = {key for column in np.flatnonzero(weighted) for key in keys[column]}
        return np.array([own <= tested for own in keys])

    def inflation(self, contrast: Contrast, within: bool) -> float:
        """The variance inflation factor: how many times the other terms multiply the estimate's variance."""
        return self.variance(contrast, within) / self.variance(contrast, within, self.own_columns(contrast))

    def collinear_terms(self, contrast: Contrast, within: bool, terms: Mapping[str, slice]) -> list[str]:
        """The terms, up to three, that add most to the variance inflation factor."""
        columns = self.own_columns(contrast)
        found = list[str]()
        enough = self.variance(contrast, within) / 2
        while len(found) < 3 and (not found or self.variance(contrast, within, columns) < enough):
            trials = {name: columns.copy() for name, some in terms.items() if not columns[some].all()}
            if not trials:
                break
            for name, trial in trials.items():
                trial[terms[name]] = True
            variances = {name: self.variance(contrast, within, trial) for name, trial in trials.items()}
            found.append(max(variances, key=variances.__getitem__))
            columns = trials[found[-1]]
        return found

    def _weights(self, contrast: Contrast) -> Floats64:
        return np.asarray(contrast.weights @ self._to_centred / self._lengths)


def _lies_within(
    contrast: Contrast, precision: Precision, units: Units, times: TimeVariables, asked: str
) -> bool:
    """Whether the contrast's information lies within units. The other terms may yet leave it none there."""
    if units.codes is None or asked == "pooled":
        return False
    own = precision.own_columns(contrast)
    alone = precision.variance(contrast, False, own) / precision.variance(contrast, True, own)
    tested = set(contrast.variables) - set(contrast.held)
    if not alone or asked == "within" or tested & set(times.named):
        return bool(alone)
    if tested & set(times.in_step) and alone >= _ENOUGH_TIME:
        return True
    adjusted = precision.variance(contrast, False) / precision.variance(contrast, True)
    return are_compared_within(units.codes) and max(alone, adjusted) >= _ENOUGH_WITHIN


@dataclass(frozen=True)
class Estimator:
    """Decides whether each contrast is estimated within units, and finds its effective sample size."""

    matrix: Floats64
    precision: Precision
    terms: Mapping[str, slice]  # each term's columns
    subjects: Codes  # each row's
    units: Units  # those within which ``precision`` judges
    times: TimeVariables
    asked: str  # the choice of --estimate
    by_subject: Precision | None = None  # if the units are families of subjects with several scans

    def settle(self, contrasts: Iterable[Contrast]) -> tuple[Contrast, ...]:
        settled = tuple(self._for(contrast)._settle(contrast, self.units) for contrast in contrasts)
        if self.asked == "within" and not any(contrast.within for contrast in settled):
            warn(
                "idle-option",
                "No contrast can be estimated from changes within units, so --estimate within changes "
                "nothing.",
            )
        return settled

    def inflation_within(self, contrasts: Sequence[Contrast]) -> dict[str, float]:
        """The variance inflation of those contrasts that would be estimated within units."""
        pairs = ((contrast, self._for(contrast)) for contrast in contrasts)
        found = {c.name: own.precision.inflation(c, True) for c, own in pairs if own._belongs_within(c)}
        return {name: inflation for name, inflation in found.items() if inflation < math.inf}

    def _for(self, contrast: Contrast) -> "Estimator":
        """The estimator within subjects, for a variable that changes in them; else this one, of families."""
        if self.by_subject is None or self.asked == "pooled":
            return self
        inner = replace(self, precision=self.by_subject, units=Units(self.subjects, "subject"), asked="auto")
        return inner if inner._belongs_within(contrast) else self

    def _belongs_within(self, contrast: Contrast) -> bool:
        return _lies_within(contrast, self.precision, self.units, self.times, self.asked)

    def _settle(self, contrast: Contrast, independent: Units) -> Contrast:
        precision = self.precision
        belongs_within = self._belongs_within(contrast)
        within = belongs_within and precision.variance(contrast, True) < math.inf
        how: Within = tuple(self.subjects.tolist()) if within and self.units is not independent else within
        try:
            tested = hypothesis_of(self.matrix, contrast.weights, independent.codes, how).tested
        except DataError as error:
            hint = " That is within units; --estimate pooled also compares them." if within else ""
            raise DataError(f"Cannot test '{contrast.name}'. {error}{hint}") from error
        alone = precision.variance(contrast, False, precision.own_columns(contrast))
        left = min(1.0, alone / precision.variance(contrast, within))
        if belongs_within and precision.inflation(contrast, True) > 1 / _LITTLE_LEFT:
            self._warn_of_collinearity_within(contrast, left if within else 0)
        elif left < _LITTLE_LEFT:
            self._warn_of_loss(contrast, within, left)
        # For two groups this is 4 / (1/n1 + 1/n2), the usual effective size of a case-control study.
        shares = np.sqrt(np.bincount(self.subjects, np.square(tested).sum(axis=1)))
        return replace(
            contrast,
            within=None if self.units.codes is None else how,
            effective_subjects=float(shares.sum() ** 2 / np.square(shares).sum()),
            variation_left=left,
        )

    def _warn_of_collinearity_within(self, contrast: Contrast, left: float) -> None:
        tied = {contrast.name, *self.precision.collinear_terms(contrast, True, self.terms)}
        names = [*(tied - self.terms.keys()), *(name for name in self.terms if name in tied)]
        result = (
            f"only {_percent(left)} of the variation in '{contrast.name}' is left, and its estimate can be "
            "far off"
            if left
            else "only the differences between units tell them apart, and neither is the change over time"
        )
        about_age = " In place of the age at each scan, use baseline_age, the age at the first."
        warn(
            "collinear-within",
            f"The terms {listing(names)} change together within each {self.units.name}, so "
            f"{result}. Keep one of them.{about_age * ('age' in (*names, *contrast.variables))}",
            serious=True,
            contrast=contrast.name,
        )

    def _warn_of_loss(self, contrast: Contrast, within: bool, left: float) -> None:
        inflation = self.precision.inflation(contrast, within)
        unit = self.units.name
        if within and inflation**2 < 1 / left:
            cause = (
                f"It is estimated within each {unit}, but varies mostly between them. To use both, add "
                "--estimate pooled. For age, time + baseline_age tests the two apart."
            )
            if set(contrast.variables) & set(self.times.named):
                cause += " It has the role of time, which --role time=none takes from it."
        else:
            others = self.precision.collinear_terms(contrast, within, self.terms)
            cause = (
                f"It is largely explained by {listing(others)} "
                f"(variance inflation {inflation:.1f}), so its test has little power, and the effects are "
                "hard to tell apart. Keep any confounder in the model: without it, its effect passes for "
                "this one."
            )
        warn(
            "little-variation",
            f"Only {_percent(left)} of the variation in '{contrast.name}' is left to test. {cause}",
            serious=True,
            contrast=contrast.name,
        )


def _inverse(columns: Floats64) -> tuple[Floats64, Floats64]:
    """An orthonormal basis, in rows, of the estimable contrasts; and the pseudo-inverse."""
    basis, singular_values, directions = np.linalg.svd(columns, full_matrices=False)
    kept = singular_values > _NO_VARIATION
    return directions[kept], directions[kept].T / singular_values[kept] @ basis[:, kept].T


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
