"""Reanalyses: a finding's clusters under other reasonable models.

Each cluster's mean is fitted again. The clusters were chosen by the first fit, so this describes them and
tests nothing. Which models are tried follows from the design, and not from the names of its columns.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ptfce_bids.core.names import natural_key
from ptfce_bids.core.summary import ScanAssociation
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.design.roles import MEASURED_HEAD_SIZE
from ptfce_bids.design.variables import level_names, quoted
from ptfce_bids.diagnostics.confounders import QUALITY, Confounder, find_confounders, quality_scores
from ptfce_bids.diagnostics.outlier_scores import OutlierScores
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.linear.refitting import Estimate, PartialModel

INSEPARABLE = 0.7  # from this correlation on, the scans overlap too little for an adjustment to be believed
_MIN_LEVELS = 3  # of a factor that is left out level by level; the site needs only two
_MIN_VALUES = 4  # of a covariate that gets a curve


@dataclass(frozen=True)
class Reanalysis:
    """A contrast's clusters under another analysis."""

    name: str  # "adjusted for scan quality"
    remedy: str  # if the finding does not hold in it
    kind: str = ""  # as the methods say it; the same for all that differ only in the level that is left out
    is_serious: bool = True  # if the finding does not hold in it
    confounder: Confounder | None = None  # that it adjusts for
    adds_head_size: bool = False
    n_images: int = 0
    estimate: Estimate | None = None  # None if the contrast cannot be estimated so


@dataclass(frozen=True)
class Robustness:
    """What goes with one contrast's term, and how its clusters fare in other analyses."""

    confounders: tuple[Confounder, ...]
    reanalyses: tuple[Reanalysis, ...]  # the model itself first; none without clusters
    is_about_scans: bool  # the term describes the scans, so that it is not held against them
    has_scores: bool  # of scan quality
    components: "tuple[Robustness, ...]" = ()  # of a conjunction, in its clusters

    @property
    def associations(self) -> tuple[ScanAssociation, ...]:
        return tuple(part for one in self.confounders for part in (one.association, *one.parts))

    @property
    def suspects(self) -> dict[str, Floats64]:
        """What goes with the tested term, and each row's value of it."""
        return {name: values for one in self.confounders for name, values in one.suspects.items()}


_Alternatives = Iterator[tuple[Reanalysis, PartialModel]]


def measure_robustness(
    design: Design,
    tests: Mapping[str, ContrastTest],
    means: Mapping[str, Floats64],
    cohort: Cohort,
    protocols: Mapping[str, Mapping[str, str]],
    outliers: OutlierScores | None,
) -> dict[str, Robustness]:
    """Find what goes with each contrast's term, and fit its clusters again under other models.

    Parameters
    ----------
    design : Design
    tests : mapping of str to ContrastTest
    means : mapping of str to array of shape (rows, clusters)
        Each row's mean in each cluster, for each contrast or conjunction that is to be examined.
    cohort : Cohort
    protocols : mapping
        Each row's value, by its label, of each aspect in which the scans differ.
    outliers : OutlierScores or None
    """
    scores = quality_scores(design, cohort)

    def examine(name: str, clusters: Floats64) -> Robustness:
        contrast = design.contrast(name)
        test = tests[name]
        tested = [design.source_columns.get(variable, variable) for variable in _tested_variables(contrast)]
        is_about_scans = any(map(design.roles.describes_scans, tested))
        confounders = [] if is_about_scans else find_confounders(design, test, scores, protocols)
        model = test.refit()
        reanalyses = []
        if clusters.size and (first := model.fit(clusters)):
            alternatives = chain(
                [(Reanalysis("as modelled", ""), model)],
                _adjusted(model, confounders),
                () if is_about_scans and scores is not None else _without_worst(model, scores, outliers),
                _without_each_level(design, contrast, model),
                _with_curves(design, model),
                _by_head_size(design, contrast, test, cohort),
            )
            for reanalysis, other in alternatives:
                estimate = other.fit(clusters, first)
                kind = reanalysis.kind or reanalysis.name
                n_images = int(other.rows.sum())
                reanalyses.append(replace(reanalysis, kind=kind, n_images=n_images, estimate=estimate))
        return Robustness(tuple(confounders), tuple(reanalyses), is_about_scans, scores is not None)

    components = {conjunction.name: conjunction.components for conjunction in design.conjunctions}
    found = {}
    for name, clusters in means.items():
        each = [examine(one, clusters) for one in components.get(name, [name])]
        found[name] = _least_robust(each) if name in components else each[0]
    return found


def _least_robust(components: list[Robustness]) -> Robustness:
    """A conjunction's robustness: in each reanalysis, the least share of its components' effects."""
    by_name: dict[str, list[Reanalysis]] = {}
    for component in components:
        for reanalysis in component.reanalyses:
            by_name.setdefault(reanalysis.name, []).append(reanalysis)
    reanalyses = []
    for alike in by_name.values():
        estimates = [one.estimate for one in alike if one.estimate]
        least = None
        if len(estimates) == len(alike):
            least = replace(estimates[0], shares=np.min([one.shares for one in estimates], axis=0))
        reanalyses.append(replace(alike[0], estimate=least))
    is_about_scans = all(one.is_about_scans for one in components)
    return Robustness((), tuple(reanalyses), is_about_scans, components[0].has_scores, tuple(components))


def omitted_head_sizes(design: Design, cohort: Cohort) -> Floats64 | None:
    """Each row's head size, if it is known and varies, and the model leaves it out."""
    if design.variable_in_role("head_size"):
        return None
    if design.roles.is_given("head_size"):
        sizes = np.array(design.role_values.get("head_size", [None]), float)
    else:
        measured = cohort.icv
        sizes = np.array([measured.get(row, np.nan) for row in design.rows])
    return sizes if np.isfinite(sizes).all() and np.ptp(sizes) else None


def head_size_term(design: Design) -> str:
    """What a formula would name for `omitted_head_sizes`."""
    given = design.roles["head_size"].column if design.roles.is_given("head_size") else None
    return quoted(given or MEASURED_HEAD_SIZE)


def confounder_remedy(confounder: Confounder) -> str:
    alike = "like quality" if confounder.name == QUALITY else f"one {confounder.name}"
    if confounder.association.correlation >= INSEPARABLE:
        return f"compare scans of {alike}, since these overlap too little for an adjustment to be sure"
    term = "scan_quality" if confounder.name == QUALITY else "it"
    return f"add {term} to the formula, or compare scans of {alike}"


def _tested_variables(contrast: Contrast) -> set[str]:
    return set(contrast.variables) - set(contrast.held)


def _adjusted(model: PartialModel, confounders: list[Confounder]) -> _Alternatives:
    for one in confounders:
        if not one.in_model:
            reanalysis = Reanalysis(f"adjusted for {one.name}", confounder_remedy(one), confounder=one)
            yield reanalysis, model.adjusted_for(one.columns)


def _without_worst(
    model: PartialModel, scores: Floats64 | None, outliers: OutlierScores | None
) -> _Alternatives:
    n_rows = len(model.rows)
    if scores is not None:
        low, middle, high = np.percentile(scores, [25, 50, 75], axis=0)
        which = f"worst tenth in {QUALITY}"
        kind = "without the 10% of scans of poorest quality"
        badness = ((scores - middle) / (high - low + 1e-9)).max(axis=1)
    elif outliers:
        which = "most unlike tenth of the images"
        kind = "without the 10% most atypical images"
        badness = outliers.scores
    else:
        return
    if n_rows >= 10:
        worst = np.isin(np.arange(n_rows), np.argsort(-badness, kind="stable")[: round(n_rows / 10)])
        remedy = "look at those images, and report the result without them too"
        yield Reanalysis(f"without the {which}", remedy, kind), model.without(worst)


def _without_each_level(design: Design, contrast: Contrast, model: PartialModel) -> _Alternatives:
    """Leave out each site in turn, and likewise each level of every other nuisance factor."""
    tested = _tested_variables(contrast)
    site = design.variable_in_role("site") or design.roles["site"].column
    factors = {site: design.role_values["site"]} if site and "site" in design.role_values else {}
    for name, values in design.variables.items():
        if isinstance(values[0], str) and len(set(values)) >= _MIN_LEVELS:
            factors[name] = values
    for name, values in factors.items():
        of_rows = np.array(level_names(values))
        levels = sorted(set(of_rows.tolist()), key=natural_key)
        if name in tested or not 1 < len(levels) < len(values) / 2:
            continue
        remedy = f"see what sets that {name} apart, and report the result without it too"
        for level in levels:
            reanalysis = Reanalysis(f"without {name} {level}", remedy, f"without each {name} in turn")
            yield reanalysis, model.without(of_rows == level)


def _with_curves(design: Design, model: PartialModel) -> _Alternatives:
    """Add the square of each covariate that the model has as a line only."""
    whole = model.adjusted_for(design.matrix)
    for name in design.source_columns:
        values = design.variables[name]
        if isinstance(values[0], str) or len(set(values)) < _MIN_VALUES:
            continue
        line = np.array(values, float)[:, np.newaxis]
        square = (line - line.mean()) ** 2
        if whole.allows_for(line) and not whole.allows_for(square):
            remedy = f"put a curve in the formula, such as bs({quoted(name)}, df=4)"
            yield (
                Reanalysis(f"with a curve in {name}", remedy, f"with a quadratic term for {name}"),
                model.adjusted_for(square),
            )


def _by_head_size(design: Design, contrast: Contrast, test: ContrastTest, cohort: Cohort) -> _Alternatives:
    if design.is_within_subjects(contrast) or test.tests_a_mean:
        return
    if (sizes := omitted_head_sizes(design, cohort)) is not None:
        remedy = f"add {head_size_term(design)} to the formula"
        reanalysis = Reanalysis("with head size", remedy, adds_head_size=True)
        yield reanalysis, test.refit().adjusted_for(sizes[:, np.newaxis])
    head_size = design.variable_in_role("head_size")
    columns = [at for at, names in enumerate(design.column_variables) if head_size in names]
    if columns and not test.weights[:, columns].any():
        remedy = "report it as an effect relative to head size, and give both estimates"
        # The sexes always differ in head size, so that would be a warning on every study.
        is_of_sex = contrast.variables == (design.variable_in_role("sex"),)
        yield Reanalysis("without head size", remedy, is_serious=not is_of_sex), test.refit(drop=columns)
