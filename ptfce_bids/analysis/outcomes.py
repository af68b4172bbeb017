"""Each contrast in each outcome: a table's columns, a cohort's volumes, or the regions' means."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.plan import AnalysisPlan
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.core.summary import RegionalSummary
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.groups import Group, adjusted_means
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.resampling.relabelling import FLIPS
from ptfce_bids.inference.table_test import TableTest, assess_columns, estimable_columns, standardised_errors

_MAX_NAMED = 5  # of the significant outcomes, in a summary


@dataclass(frozen=True)
class OutcomeTest:
    """One contrast in the outcomes in which it can be tested."""

    contrast: Contrast
    test: ContrastTest
    outcomes: Outcomes
    columns: TableTest

    @property
    def groups(self) -> tuple[Group, ...]:
        return self.contrast.groups

    @property
    def counts(self) -> NDArray[np.intp]:
        """The rows that have each outcome."""
        return np.asarray(np.isfinite(self.outcomes.values).sum(axis=0))

    @cached_property
    def means(self) -> Floats64:
        """Each group's adjusted mean, (groups, outcomes)."""
        return adjusted_means(self.groups, self.test.design, self.outcomes.values)

    @cached_property
    def effect_measures(self) -> list[str]:
        """What each outcome's standardised effect is, such as Cohen's d."""
        return [self.test.effect_measure] * len(self.outcomes.names)

    @property
    def standardised_errors(self) -> Floats64 | None:
        return standardised_errors(self.test, self.columns.fit, self.counts)

    @property
    def strongest_first(self) -> NDArray[np.intp]:
        return np.argsort(self.columns.p, kind="stable")

    def title(self, index: int) -> str:
        """One outcome's name, in words."""
        return region_in_words(self.outcomes.names[index])

    def percent(self, sizes: Floats64 | None, *, of_all_rows: bool = False) -> Floats64 | None:
        """Sizes of the effect as percentages, or None where those mean nothing.

        They are of the group that the others are compared with, so that a loss of a fifth is −20%. A slope's
        are of the mean of all rows.
        """
        values = self.outcomes.values
        if sizes is None or self.outcomes.scale == "arbitrary":
            return None
        if self.outcomes.scale == "logarithm":
            return np.asarray(100 * np.expm1(sizes.clip(max=50)))
        levels = np.nanmean(values, axis=0)
        shares = np.array([group.baseline_share for group in self.groups])
        if shares.any() and not of_all_rows:
            baselines = shares[shares > 0] @ self.means[shares > 0]
            levels = np.where(baselines > 0, baselines, levels)
        if self.test.tests_a_mean or np.nanmin(values) < 0 or not levels.all():
            return None
        return np.asarray(100 * sizes / levels)

    def summary(self, tail: str) -> RegionalSummary:
        columns = self.columns
        names = self.outcomes.names
        summary = RegionalSummary(
            n_regions=len(names),
            n_significant=None if columns.p_corrected is None else int(columns.significant.sum()),
            is_robust=self.test.has_robust_errors,
            is_slope=not self.test.difference_scale,
            measure=self.outcomes.measure,
            strongest=tuple(names[at] for at in self.strongest_first if columns.significant[at])[:_MAX_NAMED],
        )
        if columns.bounds is None or columns.detectable is None:
            return summary
        bounds = self._as_stated(columns.bounds)
        reach = {"two": np.abs(bounds).max(axis=0), "positive": bounds[1], "negative": -bounds[0]}[tail]
        return replace(
            summary,
            in_percent=self.percent(columns.bounds) is not None,
            median_bound=_median(reach.clip(min=0)),
            widest_bound=float(reach.max().clip(min=0)),
            widest_region=names[int(reach.argmax())],
            median_detectable=_median(self._as_stated(columns.detectable)),
        )

    def _as_stated(self, sizes: Floats64) -> Floats64:
        shares = self.percent(sizes)
        return sizes if shares is None else shares


def assess_outcomes(
    plan: AnalysisPlan, contrast: Contrast, outcomes: Outcomes, options: AnalysisOptions
) -> OutcomeTest | None:
    """Test a contrast in each outcome that enough rows have; None if there is none."""
    test = plan.tests[contrast.name]
    if not outcomes.names:
        return None
    kept = estimable_columns(test, outcomes.values)
    if options.permutations and FLIPS not in test.schemes.names:  # a value would move to a row that has none
        kept &= np.isfinite(outcomes.values).all(axis=0)
    if not kept.any():
        return None
    outcomes = outcomes.only(kept)
    return OutcomeTest(
        contrast, test, outcomes, assess_columns(test, outcomes.values, options, len(plan.tests))
    )


def _median(values: Floats64) -> float:
    """A value that at least half do not exceed."""
    return float(np.quantile(values, 0.5, method="higher"))
