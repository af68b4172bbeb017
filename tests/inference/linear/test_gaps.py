"""What stands in a gap, and means across gaps, beside plain least squares."""

import numpy as np
import pytest

from ptfce_bids.inference.linear.gaps import Gaps, filled, set_means
from tests.inference.linear.test_available_cases import three_sites, with_gaps


def means_of(data, design, sets):
    return set_means(filled(data, design), Gaps.of(data), design, sets)


def slopes(design, values):
    rows = ~np.isnan(values)
    return np.linalg.lstsq(design[rows], values[rows])[0]


def lesion_study(rng):
    """30 of 40 patients have a lesion, and a symptom that goes with it. Columns: mean, patient, symptom."""
    lesioned = np.arange(80) >= 50
    return np.column_stack([np.ones(80), np.arange(80) >= 40, lesioned + rng.normal(0, 0.3, 80)]), lesioned


@pytest.mark.parametrize("columns", [[0, 1, 2, 3, 4], [2], [2, 3], [0]])
def test_a_gap_holds_the_prediction_of_the_present_rows(columns):
    data, design = three_sites(4, points=5)
    data = with_gaps(data, 5)
    design = design[:, columns]
    predicted = np.column_stack([design @ slopes(design, column) for column in data.T])
    assert filled(data, design) == pytest.approx(np.where(np.isnan(data), predicted, data), abs=1e-5)


def test_without_gaps_the_means_are_plain_even_if_sets_overlap():
    data, design = three_sites(0)
    sets = [np.array([7, 3, 4]), np.arange(4, 20)]
    expected = np.column_stack([data[:, points].mean(axis=1) for points in sets])
    assert set_means(data, None, design, sets) == pytest.approx(expected, rel=1e-12)
    assert set_means(data, None, design, []).shape == (36, 0)


def test_a_mean_does_not_depend_on_which_points_a_row_has_or_on_what_fills_the_others():
    data = np.arange(10.0) * 100 + np.arange(5)[:, np.newaxis]
    data[0, :4] = data[1, 1:] = np.nan
    means = set_means(np.nan_to_num(data, nan=-7), Gaps.of(data), np.ones((5, 1)), [np.arange(10)])
    assert means[:, 0] == pytest.approx([450, np.nan, 452, 453, 454], abs=1e-4, nan_ok=True)


def test_the_estimates_are_those_of_a_two_way_fit_whatever_the_other_sets():
    data, design = three_sites(1, points=12)
    data = with_gaps(data, 2, share=0.1)
    data[:, :2] = three_sites(1, points=2)[0]
    means = means_of(data, design, [np.arange(8), np.arange(5, 12)])
    rows, points = np.nonzero(~np.isnan(data[:, :8]))
    two_way = np.hstack([np.tile(np.eye(36), (8, 1)), np.kron(np.eye(8), design)])
    solution = np.linalg.lstsq(two_way[points * 36 + rows], data[rows, points])[0]
    completed = (two_way @ solution).reshape(8, 36).mean(axis=0)
    assert slopes(design, means[:, 0]) == pytest.approx(slopes(design, completed), abs=1e-5)
    assert means[:, 1] == pytest.approx(means_of(data, design, [np.arange(5, 12)])[:, 0], abs=1e-9)


@pytest.mark.parametrize("effects", [np.full(8, -2.0), np.linspace(-4, 0, 8)])
def test_gaps_in_one_group_bias_neither_its_effect_nor_a_symptom(effects):
    design, lesioned = lesion_study(np.random.default_rng(0))
    data = 20 + np.arange(8) + np.outer(design[:, 1], effects)
    data[lesioned, :4] = np.nan
    assert slopes(design, means_of(data, design, [np.arange(8)])[:, 0])[1:] == pytest.approx(
        [-2, 0], abs=1e-6
    )


def test_points_that_no_patient_has_take_the_effect_of_the_others():
    design = lesion_study(np.random.default_rng(0))[0][:, :2]
    data = 20.0 + np.arange(8) - 2 * design[:, 1:]
    data[40:, :3] = np.nan
    assert slopes(design, means_of(data, design, [np.arange(8)])[:, 0])[1] == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize("level_sd", [0, 2])
def test_the_sandwich_of_the_means_has_the_variance_of_their_estimate(level_sd):
    rng = np.random.default_rng(1)
    design, lesioned = lesion_study(rng)
    design = np.column_stack([design[:, :2], rng.normal(size=(80, 2))])
    data = rng.normal(size=(80, 4000, 2)) + level_sd * rng.normal(size=(80, 4000, 1))
    data[lesioned, :, 0] = np.nan
    means = means_of(data.reshape(80, -1), design, np.arange(8000).reshape(-1, 2))
    weights = np.linalg.pinv(design)
    hat = design @ weights
    hc2 = weights[1] ** 2 / (1 - np.diag(hat)) @ (means - hat @ means) ** 2
    assert hc2.mean() == pytest.approx(np.mean((weights[1] @ means) ** 2), rel=0.15)


def test_rows_that_are_left_alone_in_their_sites_keep_sensible_means():
    rng = np.random.default_rng(2)
    design = np.column_stack([np.repeat(np.eye(20), 2, axis=0), rng.normal(size=40)])
    data = rng.normal(size=(40, 50))
    means = means_of(with_gaps(data, 3, share=0.1), design, [np.arange(50)])
    assert means[:, 0] == pytest.approx(data.mean(axis=1), abs=0.25)
