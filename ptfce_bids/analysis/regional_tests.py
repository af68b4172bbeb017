"""Regional tests: each contrast in the atlas's regions, of the map as it was tested and before smoothing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.joint_outcomes import conjoin_outcomes
from ptfce_bids.analysis.outcomes import OutcomeTest, assess_outcomes
from ptfce_bids.analysis.regions import AnyLocator
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes, Scale
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.region_names import whole_structure
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.inference.linear.gaps import set_means


@dataclass(frozen=True)
class RegionalTests:
    """One contrast's tests. Each is None where no atlas fits, or too few rows are left."""

    smoothed: OutcomeTest | None  # of the regions' means in the map that was tested
    unsmoothed: OutcomeTest | None
    outcomes: OutcomeTest | None  # of the study's own, such as its volumes; else the unsmoothed means


def assess_regions(
    study: Study,
    stack: Stack,
    locator: AnyLocator,
    statistics: Mapping[str, Statistic],
    options: AnalysisOptions,
) -> dict[str, RegionalTests]:
    """Test each contrast in the atlas's regions, over the points at which its own map is tested."""
    scale = _scale(study)
    searched = np.unique(locator.labels[locator.labels > 0]).tolist()
    before = stack.unsmoothed and replace(stack.unsmoothed, scale=scale)
    before = before and before.only(np.isin(before.labels, searched))
    own = own_outcomes(study, locator, options)
    by_points: dict[bytes, Outcomes] = {}
    found = {}
    for contrast in study.design.contrasts:
        tested = statistics[contrast.name].tested
        if (key := np.packbits(tested).tobytes()) not in by_points:
            by_points[key] = replace(_region_means(stack, study.design.matrix, locator, tested), scale=scale)
        smoothed = assess_outcomes(study.plan, contrast, by_points[key], options)
        sizes_only = replace(options, permutations=0) if own else options
        unsmoothed = assess_outcomes(study.plan, contrast, before, sizes_only) if before else smoothed
        outcomes = assess_outcomes(study.plan, contrast, own, options) if own else unsmoothed
        found[contrast.name] = RegionalTests(smoothed, unsmoothed, outcomes)
    for conjunction in study.design.conjunctions:
        components = [found[name] for name in conjunction.components]
        found[conjunction.name] = RegionalTests(
            conjoin_outcomes(conjunction, [one.smoothed for one in components]),
            conjoin_outcomes(conjunction, [one.unsmoothed for one in components]),
            conjoin_outcomes(conjunction, [one.outcomes for one in components]),
        )
    return found


def own_outcomes(study: Study, locator: AnyLocator, options: AnalysisOptions) -> Outcomes | None:
    """Those of the study's own outcomes, such as its volumes, that are of the searched regions."""
    if not (study.outcomes and options.regions):
        return study.outcomes
    titles = [locator.title(label) for label in np.unique(locator.labels[locator.labels > 0]).tolist()]
    return study.outcomes.only(np.isin(study.outcomes.names, [*titles, *map(whole_structure, titles)]))


def _scale(study: Study) -> Scale:
    """Scaled intensities have no true zero. Another pipeline's values are taken to if none is negative."""
    feature = FEATURES[study.preprocessing.feature] if study.preprocessing else None
    if feature and feature.is_intensity:
        return "arbitrary"
    return "logarithm" if feature and feature.uses_jacobian and not feature.is_tissue else "amount"


def _region_means(stack: Stack, design: Floats64, locator: AnyLocator, tested: Mask) -> Outcomes:
    labels = locator.labels * tested
    points = np.argsort(labels, kind="stable")[np.count_nonzero(labels == 0) :]
    distinct, starts = np.unique(labels[points], return_index=True)
    means = set_means(stack.matrix, stack.gaps, design, np.split(points, starts[1:]) if points.size else [])
    names = tuple(map(locator.title, distinct.tolist()))
    return Outcomes(names, means, (None,) * len(names), "regional mean", labels=tuple(distinct.tolist()))
