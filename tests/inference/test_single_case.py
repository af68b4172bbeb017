"""One patient against controls, checked against a separate regression for each person."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.contrast_test import ContrastTest, Observations
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.domains.table import TableColumns
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.single_case import JointFit, ReferenceFit, centiles, controls_needed, familywise_p


def people(n, points, seed=0):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), rng.uniform(20, 80, n), rng.integers(0, 2, n)])
    return design, rng.lognormal(0, 0.6, (n, points)) + 0.02 * design[:, [1]]


def joint_fit(design, values, patient=-1):
    others = np.delete(design, patient, axis=0)
    controls = np.delete(values, patient, axis=0)
    reference = ReferenceFit.of(others, Observations.of(controls, others), np.empty_like(controls))
    return JointFit(reference, design[patient], values[patient])


def by_column(size, tail):
    return Scorer(TableColumns(size), None, EnhancementOptions("voxel", tail=tail))


def test_w_and_each_persons_z_equal_statsmodels_with_gaps_too():
    design, values = people(30, 12)
    values[:4, :3] = np.nan
    values[7, 2:5] = np.nan
    values[-1, 4] = np.nan
    fit = joint_fit(design, values)
    z = np.array([*map(fit.control_z, fit.controls), fit.z])
    assert fit.tested.tolist() == [point != 4 for point in range(12)]
    assert not z[:, 4].any()
    for point in np.flatnonzero(fit.tested):
        rows = np.isfinite(values[:, point])
        x, y = design[rows], values[rows, point]
        controls = sm.OLS(y[:-1], x[:-1]).fit()
        assert fit.w[point] == pytest.approx((y[-1] - controls.predict(x[-1:])[0]) / np.sqrt(controls.scale))
        t = sm.OLS(y, x).fit().get_influence().resid_studentized_external
        expected = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), controls.df_resid))
        np.testing.assert_allclose(z[rows, point], expected, atol=2e-5)
        assert not z[~rows, point].any()
        assert centiles(fit)[point] == pytest.approx(100 * (stats.rankdata(t)[-1] - 0.5) / len(t))


def test_the_patients_z_is_the_contrast_test_of_their_indicator():
    design, values = people(25, 40)
    values[-1, :5] -= 30
    with_indicator = np.column_stack([design, np.arange(25) == 24])
    test = ContrastTest.of(with_indicator, np.eye(4)[-1:], resampling="permute")
    np.testing.assert_allclose(joint_fit(design, values).z, test.fit(Observations(values)).z, atol=1e-3)


@pytest.mark.parametrize(("tail", "sign"), [("negative", -1), ("positive", 1)])
def test_one_tailed_p_counts_the_controls_whose_maximum_reaches_the_score(tail, sign):
    design, values = people(30, 50)
    values[-1, :3] += sign * np.array([2, 4, 20])
    t = np.array([sm.OLS(y, design).fit().get_influence().resid_studentized_external for y in values.T]).T
    maxima = (sign * t[:-1]).max(axis=1)
    expected = (1 + (maxima[:, None] >= sign * t[-1]).sum(axis=0)) / 30
    p = familywise_p(joint_fit(design, values), by_column(50, tail))
    np.testing.assert_allclose(p, expected)
    assert p[2] == pytest.approx(1 / 30)


@pytest.mark.parametrize("method", ["hybrid", "tfce", "voxel", "combined"])
@pytest.mark.parametrize("tail", ["two", "negative"])
def test_each_of_the_people_taken_as_the_patient_gets_a_rank_of_their_own(method, tail):
    """So the error rate is exact, however skewed the data."""
    design, values = people(20, 6**3, seed=1)
    domain = VoxelGrid(Volume(np.ones((6, 6, 6), bool), np.eye(4)))
    scorer = Scorer(domain, Smoothness.from_dlh(0.5), EnhancementOptions(method, tail=tail))
    least = [familywise_p(joint_fit(design, values, patient), scorer).min() for patient in range(20)]
    ranks = np.arange(1, 21).clip(min=2 if tail == "two" else 1)
    assert (np.sort(least) >= ranks / 20 - 1e-12).all()
    np.testing.assert_allclose(np.sort(least)[:5], ranks[:5] / 20)  # further down, clusters' sizes tie


def test_a_long_tail_of_gains_does_not_raise_the_bar_for_a_loss():
    design, values = people(60, 300)
    values[-1] = values[:-1].mean(axis=0) + 0.02 * (design[-1, 1] - design[:-1, 1].mean())
    values[-1, 0] -= 3.5 * values[:-1, 0].std()
    fit = joint_fit(design, values)
    largest_gains = [fit.control_z(control).max() for control in fit.controls]
    assert np.median(largest_gains) > -fit.z[0]
    p = familywise_p(fit, by_column(300, "two"))
    assert p[0] <= 0.05
    np.testing.assert_allclose(familywise_p(joint_fit(design, -values), by_column(300, "two")), p)


def test_a_control_with_a_level_of_their_own_is_not_ranked():
    design, values = people(20, 5)
    design = np.column_stack([design, np.arange(20) == 3])
    assert joint_fit(design, values).controls == [row for row in range(19) if row != 3]


def test_a_point_is_not_tested_where_no_control_has_the_patients_level_or_none_varies():
    design, values = people(30, 3)
    values[:-1][design[:-1, 2] == design[-1, 2], 0] = np.nan
    values[:-1, 1] = 7
    assert joint_fit(design, values).tested.tolist() == [False, False, True]


def test_the_number_of_controls_that_a_p_needs():
    assert [controls_needed(0.05, 1), controls_needed(0.05, 2), controls_needed(0.01, 2)] == [19, 39, 199]
