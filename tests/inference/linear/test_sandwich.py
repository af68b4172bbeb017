"""The cluster-robust t and F, beside the textbook's formulas on whole matrices."""

import itertools

import numpy as np
import pytest
from scipy import linalg, stats

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.glm import fit_hypotheses
from ptfce_bids.inference.linear.sandwich import hypothesis_of
from ptfce_bids.inference.resampling.balance import unit_residual_sds
from ptfce_bids.inference.resampling.permutation import permutation_null
from tests.inference.oracles import grid_of


def textbook(y, design, contrast, units):
    """t or F, its denominator's degrees of freedom, and Z, as Pustejovsky and Tipton write them."""
    bread, rank = np.linalg.pinv(design.T @ design), len(contrast)
    left = np.eye(len(y)) - design @ bread @ design.T
    parts = []
    for unit in np.unique(units):
        rows = units == unit
        sizes, axes = np.linalg.eigh(left[np.ix_(rows, rows)])
        root = axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9]) @ axes[:, sizes > 1e-9].T
        parts.append(contrast @ bread @ design[rows].T @ root @ left[rows])
    variance = sum(np.outer(part @ y, part @ y) for part in parts)
    estimate = contrast @ bread @ design.T @ y
    white = np.linalg.inv(linalg.sqrtm(sum(part @ part.T for part in parts))) @ np.array(parts)
    pairs = (first @ second.T for first in white for second in white)
    eta = rank * (rank + 1) / sum(np.sum(pair * pair.T) + np.trace(pair) ** 2 for pair in pairs)
    if rank == 1:
        t = estimate[0] / np.sqrt(variance[0, 0])
        return t, eta, stats.norm.isf(stats.t.sf(t, eta))
    f = estimate @ np.linalg.solve(variance, estimate) * (eta - rank + 1) / (eta * rank)
    return f, eta - rank + 1, stats.norm.isf(stats.f.sf(f, rank, eta - rank + 1))


def unbalanced(seed, n_units):
    """Columns: mean, group, age, time, group × time. The rows are in no order."""
    rng = np.random.default_rng(seed)
    units = rng.permutation(np.repeat(range(n_units), np.resize([2, 4, 1, 3, 3], n_units)))
    group, age, time = units % 2, rng.uniform(20, 80, n_units)[units], rng.uniform(0, 3, len(units))
    data = 50 + 3 * rng.standard_normal((n_units, 4))[units] + rng.standard_normal((len(units), 4))
    return data, np.column_stack([np.ones(len(units)), group, age, time, group * time]), units


def with_means(design, contrast, units):
    """The model with a mean for each unit, in place of the columns that are constant within one."""
    means = np.eye(units.max() + 1)[units]
    return np.hstack([design[:, 3:], means]), np.hstack(
        [contrast[:, 3:], np.zeros((len(contrast), means.shape[1]))]
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("columns", [[1], [0, 1, 2], [3], [4], [3, 4], [1, 4]])
def test_it_equals_the_textbook_on_unbalanced_data(seed, columns):
    data, design, units = unbalanced(seed, 17)
    contrast = np.eye(5)[columns]
    hypothesis = hypothesis_of(design, contrast, units)
    assert hypothesis.within == (min(columns) >= 3)
    fit = fit_hypotheses(data, [hypothesis])
    if hypothesis.within:
        design, contrast = with_means(design, contrast, units)
    statistic, dof, z = np.transpose([textbook(y, design, contrast, units) for y in data.T])
    np.testing.assert_allclose(fit.maps[0].stat, statistic, rtol=1e-5)
    np.testing.assert_allclose(fit.maps[0].z, z, atol=1e-5)
    assert fit.dof == pytest.approx(dof[0])
    if len(columns) == 1:
        np.testing.assert_allclose(fit.maps[0].effect, (contrast @ np.linalg.lstsq(design, data)[0])[0])


def test_complete_pairs_give_the_paired_t_test():
    data = np.random.default_rng(0).standard_normal((18, 600))
    data[:, 0] = 7
    design = np.column_stack([np.ones(18), np.arange(18) % 2])
    fit = fit_hypotheses(data, [hypothesis_of(design, [0, 1], np.arange(18) // 2)])
    np.testing.assert_allclose(
        fit.maps[0].stat[1:], stats.ttest_rel(data[1::2, 1:], data[::2, 1:]).statistic, atol=1e-6, rtol=1e-6
    )
    assert (fit.dof, fit.maps[0].stat[0], fit.maps[0].z[0]) == (8, 0, 0)


def flipped_maxima(data, design, contrast, units, scorer):
    """The highest score under every flip of the units, each by a textbook fit of its own."""
    reduced = design @ linalg.null_space(contrast)
    fitted, maxima = reduced @ np.linalg.pinv(reduced) @ data, []
    for signs in itertools.product([1, -1], repeat=units.max() + 1):
        flipped = fitted + np.array(signs)[units, None] * (data - fitted)
        z = np.float32([textbook(y, design, contrast, units)[2] for y in flipped.T])
        maxima.append(scorer.scores(z).max())
    return maxima


@pytest.mark.parametrize("columns", [[1], [3], [1, 2], [3, 4]])
def test_flips_equal_refitting_flipped_data(columns):
    data, design, units = unbalanced(0, 7)
    contrast = np.eye(5)[columns]
    scorer = Scorer(grid_of(np.ones((1, 1, 4), bool)), None, EnhancementOptions("tfce", tail="positive"))
    null = permutation_null(data, design, contrast, scorer, PermutationOptions(128), units=units)
    if min(columns) >= 3:
        design, contrast = with_means(design, contrast, units)
    expected = flipped_maxima(data, design, contrast, units, scorer)
    assert null.exhaustive and null.maxima[0] == pytest.approx(expected[0], rel=1e-4)
    repeats = 128 // len(null.maxima)  # a unit of one row says nothing of change, so it is not flipped
    np.testing.assert_allclose(np.sort(null.maxima).repeat(repeats), np.sort(expected), rtol=1e-3, atol=1e-6)


def test_flips_of_families_equal_refitting_with_a_mean_for_each_subject():
    data, design, subjects = unbalanced(0, 15)
    families, contrast = subjects // 3, np.eye(5)[[4]]
    scorer = Scorer(grid_of(np.ones((1, 1, 4), bool)), None, EnhancementOptions("tfce", tail="positive"))
    how = {"units": families, "within": tuple(subjects.tolist())}
    null = permutation_null(data, design, contrast, scorer, PermutationOptions(32), **how)
    design, contrast = with_means(design, contrast, subjects)
    expected = flipped_maxima(data, design, contrast, families, scorer)
    np.testing.assert_allclose(np.sort(null.maxima), np.sort(expected), rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("columns", [[1], [1, 2]])
def test_scaled_permutation_equals_refitting_data_whose_unit_means_have_moved(columns):
    data, design, units = unbalanced(0, 7)
    contrast = np.eye(5)[columns]
    scorer = Scorer(grid_of(np.ones((1, 1, 4), bool)), None, EnhancementOptions("tfce", tail="positive"))
    options = PermutationOptions(40)
    null = permutation_null(data, design, contrast, scorer, options, units=units, scheme="scaled permutation")
    spreads = unit_residual_sds(data, hypothesis_of(design, contrast, units))[:, None]
    reduced = design @ linalg.null_space(contrast)
    residuals = data - reduced @ np.linalg.pinv(reduced) @ data
    means = np.array([residuals[units == unit].mean(axis=0) for unit in range(7)])
    rng, expected = np.random.default_rng(0), []
    for sources in [np.arange(7), *(np.argsort(rng.permutation(7)) for _ in range(39))]:
        moved = data + (spreads * (means / spreads)[sources] - means)[units]
        expected.append(
            scorer.scores(np.float32([textbook(y, design, contrast, units)[2] for y in moved.T])).max()
        )
    np.testing.assert_allclose(null.maxima, expected, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("patients", [2, 3, 5])
@pytest.mark.parametrize("coding", [0, 1])
def test_few_patients_changes_are_compared_within_units_whichever_group_is_the_reference(patients, coding):
    units, time = np.r_[np.arange(60) // 2, 30], np.r_[np.arange(60) % 2, 0]
    group = ((units < patients) | (units == 30)) == coding
    hypothesis = hypothesis_of(np.column_stack([np.ones(61), group, time, group * time]), [0, 0, 0, 1], units)
    levels = np.random.default_rng(0).normal(size=31)[units]
    assert hypothesis.within
    assert np.abs(levels @ hypothesis.tested).max() < 1e-9


def test_the_caller_chooses_the_estimate_where_there_are_two():
    units, design = np.arange(60) // 2, np.column_stack([np.ones(60), np.arange(60) ** 2])
    assert [hypothesis_of(design, [0, 1], units, within).within for within in (False, True)] == [False, True]
    with pytest.raises(DataError, match="changes within units cannot"):
        hypothesis_of(design, [1, 0], units, True)


def test_a_contrast_with_no_error_to_estimate_is_refused():
    units = np.arange(12) // 6
    with pytest.raises(DataError, match="No two units"):
        hypothesis_of(np.column_stack([np.ones(12), units]), [0, 1], units)


@pytest.mark.parametrize("columns", [[1], [3], [1, 2]])
def test_many_units_are_flipped_as_accurately_in_single_precision(columns):
    data, design, units = unbalanced(0, 90)
    data = data + 20 * design[:, columns[:1]]
    contrast = np.eye(5)[columns]
    scorer = Scorer(grid_of(np.ones((1, 1, 4), bool)), None, EnhancementOptions("voxel", tail="positive"))
    null = permutation_null(data, design, contrast, scorer, PermutationOptions(4), units=units)
    if min(columns) >= 3:
        design, contrast = with_means(design, contrast, units)
    reduced = design @ linalg.null_space(contrast)
    fitted = reduced @ np.linalg.pinv(reduced) @ data
    rng = np.random.default_rng(0)
    expected = []
    for signs in [np.ones(90), *(1 - 2 * rng.integers(2, size=90) for _ in range(3))]:
        flipped = fitted + signs[units, None] * (data - fitted)
        expected.append(max(0, *(textbook(y, design, contrast, units)[2] for y in flipped.T)))
    np.testing.assert_allclose(null.maxima, expected, rtol=2e-5, atol=1e-5)
