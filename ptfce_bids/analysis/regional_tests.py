"""Regional tests: each contrast in the mean of each of the atlas's regions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.regions import AnyLocator
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.summary import RegionalSummary
from ptfce_bids.core.types import Floats64
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.linear.gaps import set_means
from ptfce_bids.inference.table_test import TableTest, assess_columns, estimable_columns
from ptfce_bids.io.atlases import Labels


@dataclass(frozen=True)
class RegionalTest:
    """One contrast in each region in which it can be tested."""

    labels: list[int]
    names: list[str]  # with the hemisphere, on a surface
    test: ContrastTest
    columns: TableTest
    levels: Floats64 | None  # the mean of each region, if the effect can be a share of it
    is_logarithm: bool

    def percent(self, sizes: Floats64 | None) -> Floats64 | None:
        """Sizes of the effect as percentages; None where those mean nothing."""
        if sizes is None or self.levels is None:
            return None
        return 100 * (np.expm1(sizes.clip(max=50)) if self.is_logarithm else sizes / self.levels)

    def summary(self, tail: str) -> RegionalSummary:
        columns = self.columns
        count = None if columns.p_corrected is None else int(columns.significant.sum())
        is_slope = not self.test.difference_scale
        summary = RegionalSummary(len(self.labels), count, self.test.has_robust_errors, is_slope)
        if columns.bounds is None or columns.detectable is None:
            return summary
        bounds = self._as_stated(columns.bounds)
        reach = {"two": np.abs(bounds).max(axis=0), "positive": bounds[1], "negative": -bounds[0]}[tail]
        return replace(
            summary,
            in_percent=self.levels is not None,
            median_bound=_median(reach.clip(min=0)),
            widest_bound=float(reach.max().clip(min=0)),
            widest_region=self.names[int(reach.argmax())],
            median_detectable=_median(self._as_stated(columns.detectable)),
        )

    def _as_stated(self, sizes: Floats64) -> Floats64:
        shares = self.percent(sizes)
        return sizes if shares is None else shares


def assess_regions(
    study: Study,
    stack: Stack,
    locator: AnyLocator,
    statistics: Mapping[str, Statistic],
    options: AnalysisOptions,
) -> dict[str, RegionalTest]:
    """Test each contrast in the atlas's regions, over the points at which its own map is tested."""
    feature = FEATURES[study.preprocessing.feature] if study.preprocessing else None
    is_logarithm = bool(feature and feature.uses_jacobian and not feature.is_tissue)
    by_points: dict[bytes, tuple[list[int], Floats64]] = {}
    found = {}
    for name, test in study.plan.tests.items():
        tested = statistics[name].tested
        if (key := np.packbits(tested).tobytes()) not in by_points:
            by_points[key] = region_means(stack, study.design.matrix, locator.labels * tested)
        labels, means = by_points[key]
        if not labels or not (kept := estimable_columns(test, means)).any():
            continue
        labels = list(compress(labels, kept))
        means = means[:, kept]
        # Scaled intensities have no true zero. Another pipeline's values are taken to if none is negative.
        is_amount = feature.is_tissue if feature else np.nanmin(means) >= 0 and np.nanmax(means, axis=0).all()
        is_share = not test.is_f and (is_logarithm or (is_amount and not test.tests_a_mean))
        found[name] = RegionalTest(
            labels,
            names=[locator.title(label) for label in labels],
            test=test,
            columns=assess_columns(test, means, options, len(statistics)),
            levels=np.nanmean(means, axis=0) if is_share else None,
            is_logarithm=is_logarithm,
        )
    return found


def region_means(stack: Stack, design: Floats64, labels: Labels) -> tuple[list[int], Floats64]:
    """The distinct labels but 0, and each row's mean in each."""
    points = np.argsort(labels, kind="stable")[np.count_nonzero(labels == 0) :]
    distinct, starts = np.unique(labels[points], return_index=True)
    sets = np.split(points, starts[1:]) if points.size else []
    return distinct.tolist(), set_means(stack.matrix, stack.gaps, design, sets)


def _median(values: Floats64) -> float:
    """A value that at least half do not exceed."""
    return float(np.quantile(values, 0.5, method="higher"))
