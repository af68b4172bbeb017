"""A conjunction in each outcome: the weakest component's test, with the largest of their p-values."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.design.conjunctions import Conjunction
from ptfce_bids.design.groups import Group
from ptfce_bids.inference.conjunction import agree_in_sign, weakest_of
from ptfce_bids.inference.contrast_test import ContrastFit
from ptfce_bids.inference.table_test import TableTest


@dataclass(frozen=True)
class JointOutcomeTest(OutcomeTest):
    """A conjunction in the outcomes that all its components have. ``test`` is that of the first."""

    components: tuple[OutcomeTest, ...]
    weakest: NDArray[np.intp]  # for each outcome, the component with the least |Z|
    agrees: Mask  # the components have one sign

    @property
    def groups(self) -> tuple[Group, ...]:
        """The components' groups, but for any whose name means something else in another component."""
        by_name: dict[str, list[Group]] = {}
        for component in self.components:
            for group in component.groups:
                by_name.setdefault(group.name, []).append(group)
        shared = []
        for first, *others in by_name.values():
            if all(
                np.array_equal(one.rows, first.rows) and np.allclose(one.weights, first.weights)
                for one in others
            ):
                shared.append(first)
        return tuple(shared)

    @cached_property
    def effect_measures(self) -> list[str]:
        return [self.components[index].test.effect_measure for index in self.weakest]

    @property
    def standardised_errors(self) -> Floats64 | None:
        return weakest_of([one.standardised_errors for one in self.components], self.weakest)

    def title(self, index: int) -> str:
        return super().title(index) + ("" if self.agrees[index] else " (signs differ)")

    def percent(self, sizes: Floats64 | None, *, of_all_rows: bool = False) -> Floats64 | None:
        each = [one.percent(sizes, of_all_rows=of_all_rows) for one in self.components]
        return None if any(one is None for one in each) else weakest_of(each, self.weakest)


def conjoin_outcomes(conjunction: Conjunction, tests: Sequence[OutcomeTest | None]) -> OutcomeTest | None:
    """Join the tests of a conjunction's components; None if they have no outcome in common."""
    given = [test for test in tests if test]
    shared = set.intersection(*(set(test.outcomes.keys) if test else set() for test in tests))
    if not shared:
        return None
    components = []
    for test in given:
        is_shared = np.array([key in shared for key in test.outcomes.keys])
        components.append(_only(test, is_shared))
    each = [component.columns for component in components]
    z = np.array([one.z for one in each])
    agrees = agree_in_sign(z)
    weakest = np.abs(z).argmin(axis=0)

    def largest(p_values: Sequence[Floats64]) -> Floats64:
        return np.where(agrees, np.max(p_values, axis=0), 1.0)

    fits = zip(*(astuple(one.fit) for one in each), strict=True)
    corrected = [one.p_corrected for one in each if one.p_corrected is not None]
    columns = TableTest(
        fit=ContrastFit(*(weakest_of(values, weakest) for values in fits)),
        p=largest([one.p for one in each]),
        z=np.where(agrees, weakest_of(z, weakest), 0.0),
        row_variances=each[0].row_variances,
        significant=agrees & np.all([one.significant for one in each], axis=0),
        p_corrected=largest(corrected) if corrected else None,
        interval=weakest_of([one.interval for one in each], weakest),
    )
    first = components[0]
    named = replace(first.contrast, name=conjunction.name, label=conjunction.label)
    return JointOutcomeTest(named, first.test, first.outcomes, columns, tuple(components), weakest, agrees)


def _only(test: OutcomeTest, keep: Mask) -> OutcomeTest:
    """A t contrast's test in some of its outcomes. Its p-values stay corrected over all of them."""
    whole = test.columns
    columns = TableTest(
        fit=ContrastFit(*(values[keep] for values in astuple(whole.fit))),
        p=whole.p[keep],
        z=whole.z[keep],
        row_variances=whole.row_variances,
        significant=whole.significant[keep],
        p_corrected=None if whole.p_corrected is None else whole.p_corrected[keep],
        interval=None if whole.interval is None else whole.interval[:, keep],
    )
    return replace(test, outcomes=test.outcomes.only(keep), columns=columns)
