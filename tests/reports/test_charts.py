from dataclasses import replace

import numpy as np
import pytest

from ptfce_bids.reports import charts
from tests.reports.content import FOUND, cohort_context, decode, group_summary


@pytest.mark.parametrize(("observed", "on_chart"), [(6.0, True), (300.0, False)])
def test_the_null_shows_both_thresholds_however_strong_the_effect(observed, on_chart):
    chart = charts.null_chart(np.r_[observed, np.linspace(3, 4, 999)], FOUND)
    places = {mark.kind: chart.axis.place(mark.value) for mark in chart.marks}
    assert 0 < places["analytic"] < places["permutation"] < 100
    assert (places["observed"] <= 100) == on_chart
    assert sum(height > 0 for height in chart.heights) > 10


def test_equal_maxima_still_have_an_axis():
    contrast = replace(FOUND, analytic_threshold_z=None, permutation_threshold=None)
    chart = charts.null_chart(np.zeros(5), contrast)
    assert 0 in chart.axis.ticks
    assert sorted(chart.heights)[-2:] == [0, 100]


def test_the_design_has_a_pixel_for_each_entry():
    cohort = cohort_context()
    darkness = -decode(charts.design_chart(cohort).picture).sum(axis=-1)
    assert darkness.shape == cohort.matrix.T.shape
    assert np.corrcoef(darkness[1], cohort.matrix[:, 1])[0, 1] > 0.999


def test_age_and_sex_are_counted_by_site_with_missing_values_apart():
    variables = {"age": [20.0, None, 40.0, 60.0], "sex": ["F", "M", None, "M"], "site": [1.0, 1.0, 2.0, 2.0]}
    chart = charts.cohort_chart(replace(cohort_context(4), role_values=variables))
    assert chart.sex_levels == ["F", "M", "n/a"]
    assert [(row.name, row.count, row.ages.tolist(), row.sexes) for row in chart.rows] == [
        ("1", 2, [20], [1, 1, 0]),
        ("2", 2, [40, 60], [0, 1, 1]),
        ("All subjects", 4, [20, 40, 60], [1, 2, 1]),
    ]


def test_the_heat_map_is_symmetric():
    heat = charts.heat_map(group_summary().confounds)
    assert heat.names == ["age", "sex", "site"]
    values = [[cell and cell.value for cell in row] for row in heat.cells]
    assert values == [[None, 0.04, 0.31], [0.04, None, 0.72], [0.31, 0.72, None]]
