"""Robustness: whether a finding could be the scans', and whether it survives other reasonable analyses.

Each cluster's mean is fitted again. The clusters were chosen by the first fit, so this describes them and
tests nothing. benchmarks/scan_quality.py measures how often the warnings come, and how often they should.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.diagnostics import head_size_columns
from ptfce_bids.analysis.effects import Effects
from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.unlikeness import Unlikeness
from ptfce_bids.core.errors import warn
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.core.summary import ScanAssociation
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.cohort import MEASURES
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.inference.linear.refitting import Estimate, PartialModel

QUALITY = "scan quality"
SCORES = tuple(name for name, measure in MEASURES.items() if measure.part_of == "scan_quality")
_CHANCE = 0.01  # below this p, something goes with the tested term
# From these correlations on, the scans overlap too little for an adjustment to be believed.
_INSEPARABLE, _INSEPARABLE_IN_MODEL = 0.7, 0.8
_HALF = 0.5
_SURE = 3  # standard errors, not 2: the cluster was chosen for its effect, and scores adjust for too little
_MUCH_OF_THE_FINDING = 0.25  # of its points
_LEAST_SCORED = 0.9  # of the rows; the rest count as typical
# Only the name can tell a test of the scanners from a diagnosis that coincides with them.
_ABOUT_SCANS = re.compile(  # a whole name, for neither age_centered nor onset_site is
    r"(scan|study|mri)?(site|scanner|cent(re|er)|batch)(id|code|name)?"
    r"|(magnetic)?fieldstrength|tesla|scan(noise|blur|motion|quality)"
)
_AGE = re.compile(r"(?<![a-z])age(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Reanalysis:
    """A contrast's clusters under another analysis."""

    name: str  # "adjusted for scan quality"
    kind: str  # the same for all that differ only in the site
    n_images: int
    estimate: Estimate | None  # None if the contrast cannot be estimated so


@dataclass(frozen=True)
class Robustness:
    """What the checks found of one contrast."""

    reanalyses: tuple[Reanalysis, ...]  # the model itself first; none without clusters
    suspects: dict[str, Floats64]  # what goes with the tested term, and each row's value of it


@dataclass(frozen=True)
class _Alternative:
    name: str
    model: PartialModel
    remedy: str
    kind: str = ""
    is_serious: bool = True  # if the finding does not hold in it


@dataclass(frozen=True)
class _Confounder:
    """Scan quality, or an aspect of the protocol, with how it goes with a tested term."""

    name: str
    columns: Floats64
    association: ScanAssociation
    evidence: str
    in_model: bool


def check_robustness(
    study: Study, findings: Mapping[str, Finding], effects: Mapping[str, Effects], unlike: Unlikeness | None
) -> tuple[dict[str, Finding], dict[str, Robustness]]:
    """Check each contrast but those of site or quality, warn, and add the outcome to its finding."""
    checked, results, scores = dict(findings), {}, _quality_scores(study)
    for contrast in study.design.contrasts:
        name, check = contrast.name, _Check(study, contrast, scores)
        summary = replace(findings[name].summary, scan_associations=tuple(check.associations))
        reanalyses: tuple[Reanalysis, ...] = ()
        if name in effects and (first := check.model.fit(effects[name].means)):
            others = list(check.alternatives(unlike))
            reanalyses = tuple(
                Reanalysis(
                    one.name,
                    one.kind or one.name,
                    int(one.model.rows.sum()),
                    one.model.fit(effects[name].means, first),
                )
                for one in (_Alternative("as modelled", check.model, ""), *others)
            )
            line, is_serious = _Verdict(name, findings[name], reanalyses).of(check.confounders, others)
            if check.is_about_scans:
                line = "It is an effect of the scans themselves, so it was not checked against them."
            elif line and not is_serious and scores is None and study.preprocessing:
                line += " Scan quality was not checked, since the scans were not at hand to be scored."
            if is_serious:
                warn("not-robust", line, serious=True)
            summary = replace(
                summary,
                cautions=(*summary.cautions, line) if is_serious else summary.cautions,
                robustness=None if is_serious else line or None,
                reanalyses=tuple(dict.fromkeys(one.kind for one in reanalyses[1:])),
            )
        checked[name] = replace(findings[name], summary=summary)
        results[name] = Robustness(reanalyses, check.suspects)
    return checked, results


def _quality_scores(study: Study) -> Floats64 | None:
    rows, measured = study.design.rows, map(study.cohort.measured, SCORES)
    scores = np.array([[values.get(row, np.nan) for row in rows] for values in measured]).T
    if np.isfinite(scores).mean() < _LEAST_SCORED:
        return None
    return np.where(np.isnan(scores), np.nanmedian(scores, axis=0), scores)


class _Check:
    """What goes with one contrast's term, and the other analyses that are open to it."""

    def __init__(self, study: Study, contrast: Contrast, scores: Floats64 | None) -> None:
        self._study, self._design, self._contrast, self._scores = study, study.design, contrast, scores
        self._strata = study.design.strata(contrast)
        self.model = self._without([])
        self.associations: list[ScanAssociation] = []
        self.confounders: list[_Confounder] = []
        self.suspects: dict[str, Floats64] = {}
        sites = self._design.variables.get("site", ())
        self._sites = [f"{site:g}" if isinstance(site, float) else site or "n/a" for site in sites]
        tested = set(contrast.variables) - set(contrast.held)
        self.is_about_scans = any(_ABOUT_SCANS.fullmatch(name_key(name)) for name in tested)
        if self.is_about_scans:
            return
        if scores is not None:
            self._add_quality(scores)
        for aspect, values in study.protocols.items():
            self._add_factor(aspect, [values[row] for row in self._design.rows])
        self._add_factor("site", self._sites)

    def _without(self, columns: list[int]) -> PartialModel:
        design, weights = self._design, self._contrast.weights
        matrix, weights = (np.delete(one, columns, axis=1) for one in (design.matrix, weights))
        within = self._strata is not None
        return PartialModel.of(matrix, weights, self._strata if within else design.units, within)

    def _add_quality(self, scores: Floats64) -> None:
        # Ranks keep a few very poor scans from hiding how the rest differ.
        ranks = np.column_stack([np.sort(one).searchsorted(one) for one in scores.T]).astype(float)
        made_of, tested = self._design.column_variables, np.abs(self._contrast.weights).sum(axis=0)
        model = self._without(
            [at for at, names in enumerate(made_of) if set(names) & set(SCORES) and not tested[at]]
        )
        singles = []
        for name, score, rank in zip(SCORES, scores.T, ranks.T, strict=True):
            if found := model.association(rank[:, np.newaxis]):
                singles.append(ScanAssociation(name, *found, found[1] < _CHANCE))
                if singles[-1].goes_with:
                    self.suspects[name] = score
        if singles and (found := model.association(ranks)):
            together = ScanAssociation(QUALITY, *found, found[1] < _CHANCE)
            self.associations += [together, *singles]
            strongest = max(singles, key=lambda one: abs(one.correlation))
            evidence = f"r = {found[0]:.2f}, chiefly {strongest.variable}"
            self.confounders.append(
                _Confounder(QUALITY, scores, together, evidence, self.model.allows_for(scores))
            )

    def _add_factor(self, name: str, values: list[str]) -> None:
        levels = sorted(set(values), key=natural_key)
        if len(set(levels) - {"n/a"}) < 2:
            return
        columns = (np.array(values)[:, np.newaxis] == levels).astype(float)
        if found := self.model.association(columns):
            association = ScanAssociation(name, abs(found[0]), found[1], found[1] < _CHANCE)
            self.associations.append(association)
            evidence = f"r = {association.correlation:.2f}; {listing(levels)}"
            self.confounders.append(_Confounder(name, columns, association, evidence, in_model=False))
            if association.goes_with:
                each = [self.model.association(column[:, np.newaxis]) or (0, 1) for column in columns.T]
                most = int(np.argmin([p for _, p in each]))
                self.suspects[f"{name} is {levels[most]}"] = columns[:, most]

    def alternatives(self, unlike: Unlikeness | None) -> Iterator[_Alternative]:
        model, n_rows = self.model, len(self._design.rows)
        if self.is_about_scans:
            return
        for one in self.confounders:
            if not one.in_model:
                yield _Alternative(f"adjusted for {one.name}", model.adjusted_for(one.columns), _remedy(one))
        if n_rows >= 10 and (badness := self._badness(unlike)):
            worst = np.isin(np.arange(n_rows), np.argsort(-badness[1], kind="stable")[: round(n_rows / 10)])
            remedy = "look at those images, and report the result without them too"
            yield _Alternative(f"without the {badness[0]}", model.without(worst), remedy)
        if 1 < len(sites := sorted(set(self._sites), key=natural_key)) < n_rows / 2:
            for site in sites:
                without = model.without(np.array(self._sites) == site)
                remedy = "see what sets that site apart, and report the result without it too"
                yield _Alternative(f"without site {site}", without, remedy, "without each site in turn")
        if (curves := self._age_curves()).size:
            remedy = "put a curve in the formula, such as bs(age, df=4)"
            yield _Alternative("with a curve in age", model.adjusted_for(curves), remedy)
        yield from self._head_size()

    def _badness(self, unlike: Unlikeness | None) -> tuple[str, Floats64] | None:
        if self._scores is None:
            return ("most unlike tenth of the images", unlike.scores) if unlike else None
        low, middle, high = np.percentile(self._scores, [25, 50, 75], axis=0)
        return f"worst tenth in {QUALITY}", ((self._scores - middle) / (high - low + 1e-9)).max(axis=1)

    def _age_curves(self) -> Floats64:
        """The square of each age that the model has as a line only."""
        whole = self.model.adjusted_for(self._design.matrix)
        modelled = {name for names in self._design.column_variables for name in names if _AGE.search(name)}
        curves = [np.empty((len(self._design.rows), 0))]
        for values in (self._design.variables.get(name, ()) for name in sorted(modelled)):
            if len(set(values)) > 3 and all(isinstance(value, float) for value in values):
                age = np.array(values, float)[:, np.newaxis]
                if whole.allows_for(age) and not whole.allows_for(square := (age - age.mean()) ** 2):
                    curves.append(square)
        return np.hstack(curves)

    def _head_size(self) -> Iterator[_Alternative]:
        design, measured = self._design, self._study.cohort.icv
        sizes = np.array([measured.get(row, np.nan) for row in design.rows])
        if design.is_within_subjects(self._contrast) or self._tests_a_mean():
            return
        if columns := head_size_columns(design, sizes):
            if not self._contrast.weights[:, columns].any():
                remedy = "report it as an effect relative to head size, and give both estimates"
                # The sexes always differ in head size, so that would be a warning on every study.
                of_sex = {name.lower() for name in self._contrast.variables} in ({"sex"}, {"gender"})
                yield _Alternative("without head size", self._without(columns), remedy, is_serious=not of_sex)
        elif np.isfinite(sizes).all():
            yield _Alternative(
                "with head size", self.model.adjusted_for(sizes[:, np.newaxis]), "add icv to the formula"
            )

    def _tests_a_mean(self) -> bool:
        """Whether adding 1 to every image would change the estimate."""
        constant = np.linalg.lstsq(self._design.matrix, np.ones(len(self._design.rows)))[0]
        return not np.allclose(self._contrast.weights @ constant, 0, atol=1e-6)


def _remedy(confounder: _Confounder) -> str:
    alike = "like quality" if confounder.name == QUALITY else f"one {confounder.name}"
    if confounder.association.correlation >= _INSEPARABLE:
        return f"compare scans of {alike}, since these overlap too little for an adjustment to be sure"
    term = "scan_quality" if confounder.name == QUALITY else "it"
    return f"add {term} to the formula, or compare scans of {alike}"


class _Verdict:
    """Puts one contrast's reanalyses into a sentence."""

    def __init__(self, name: str, finding: Finding, reanalyses: tuple[Reanalysis, ...]) -> None:
        self._subject, self._finding = f"The effect of '{name}'", finding
        self._first, *_ = self._estimates = [one.estimate for one in reanalyses if one.estimate]
        self._by_name = {one.name: one.estimate for one in reanalyses}
        self._sizes = np.array([cluster.size_voxels for cluster in finding.clusters])

    def of(self, confounders: list[_Confounder], others: list[_Alternative]) -> tuple[str, bool]:
        """The sentence, and whether it is a serious warning."""
        for one in sorted(confounders, key=lambda one: -one.association.correlation):
            if one.association.goes_with and (doubt := self._doubt(one)):
                what = one.name if one.name == QUALITY else f"the scans' {one.name}"
                opening = f"{self._subject} cannot be told from {what}, which goes with it ({one.evidence})"
                return f"{opening}: {doubt}; {_remedy(one)}.", True
        for other in others:
            if other.name == "with head size" and any(
                "head size" in one for one in self._finding.summary.cautions
            ):
                continue
            if (estimate := self._by_name[other.name]) and self._matter(lost := self._halved(estimate)):
                keeps = self._keeps(estimate, lost)
                return (
                    f"{self._subject} does not hold {other.name}: {keeps}; {other.remedy}.",
                    other.is_serious,
                )
        return self._calm_line(), False

    def _doubt(self, confounder: _Confounder) -> str | None:
        """Why a finding cannot be told from something that goes with its term, if it cannot."""
        correlation = confounder.association.correlation
        if confounder.in_model:
            return "the adjustment may leave a false effect" if correlation >= _INSEPARABLE_IN_MODEL else None
        if not (adjusted := self._by_name[f"adjusted for {confounder.name}"]):
            return "no effect can be estimated once it is allowed for"
        unsure = (adjusted.shares - _SURE * adjusted.errors < _HALF) | (correlation >= _INSEPARABLE)
        return (
            f"adjusted for it, {self._keeps(adjusted, unsure, margin=True)}" if self._matter(unsure) else None
        )

    def _halved(self, estimate: Estimate) -> NDArray[np.bool_]:
        """The clusters that lose half, and by more than fewer rows or more terms would lose by chance."""
        chance = np.sqrt((estimate.errors**2 - self._first.errors**2).clip(min=0))
        return np.asarray((estimate.shares < _HALF) & (1 - estimate.shares > 2 * chance))

    def _matter(self, clusters: NDArray[np.bool_]) -> bool:
        return bool(clusters[0] or self._sizes[clusters].sum() >= _MUCH_OF_THE_FINDING * self._sizes.sum())

    def _keeps(self, estimate: Estimate, clusters: NDArray[np.bool_], *, margin: bool = False) -> str:
        at = int(clusters.argmax())
        share, error = estimate.shares[at], f" ± {_SURE * estimate.errors[at]:.0%}" if margin else ""
        if share < 0 and not margin:
            return f"cluster {at + 1} changes direction, at {-share:.0%} of its size"
        return f"cluster {at + 1} keeps {share:.0%}{error} of its size".replace("-", "−")

    def _calm_line(self) -> str:
        if not (others := self._estimates[1:]):
            return ""
        least = np.nan_to_num(np.fmin.reduce([one.shares for one in others]))  # NaN: gaps leave too few rows
        count = f"{len(others)} other {'analyses' if others[1:] else 'analysis'}"
        if self._by_name.get(f"adjusted for {QUALITY}"):
            count += f", one adjusted for {QUALITY}" if others[1:] else f", adjusted for {QUALITY}"
        if (held := least >= _HALF).all():
            which = "every cluster" if len(held) > 1 else "its cluster"
            return f"It held in {count}: {which} kept at least {least.min():.0%} of its size."
        numbers, share = np.flatnonzero(~held) + 1, self._sizes[~held].sum() / self._sizes.sum()
        weak = f"cluster{'s' * (len(numbers) > 1)} {listing(map(str, numbers))}"
        if self._matter(~held):
            return f"In one or more of {count}, {weak} fell below half the size; the plot shows in which."
        return f"It held in {count}, but for {weak} ({max(share, 0.01):.0%} of it), which fell below half."
