"""Points with gaps, beside an independent fit of the rows that each has."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.available_cases import available_cases
from ptfce_bids.inference.linear.gaps import Gaps, filled
from ptfce_bids.inference.linear.sandwich import hypothesis_of
from ptfce_bids.inference.resampling.incomplete import IncompleteFlips
from ptfce_bids.inference.resampling.permutation import permutation_null
from tests.inference.linear.test_sandwich import textbook, unbalanced, with_means
from tests.inference.oracles import grid_of


def with_gaps(data, seed, share=0.2):
    return np.where(np.random.default_rng(seed).random(data.shape) < share, np.nan, data)


def three_sites(seed, rows=36, points=30):
    """Columns: mean, group, age, two sites."""
    rng = np.random.default_rng(seed)
    site = np.arange(rows) % 3
    design = np.column_stack(
        [np.ones(rows), np.arange(rows) % 2, rng.uniform(20, 80, rows), site == 1, site == 2]
    )
    return 1000 + rng.standard_normal((rows, points)) + site[:, np.newaxis], design


@pytest.mark.filterwarnings("ignore:The design matrix is rank")
@pytest.mark.parametrize("columns", [[1], [2], [1, 2]])
def test_each_point_has_the_statistic_of_its_own_rows_even_without_a_site(columns):
    data, design = three_sites(0)
    data = with_gaps(data, 1)
    data[0::3, :5] = data[2::3, 5:10] = np.nan  # the reference site, and another
    gaps, contrast = Gaps.of(data), np.eye(5)[columns]
    fit = available_cases(hypothesis_of(design, contrast, None), design).fit(filled(data, design), gaps)
    for at, point in enumerate(gaps.points):
        peer = sm.OLS(data[:, point], design, missing="drop").fit()
        assert fit.dof[at] == fit.error_dof[at] == peer.df_resid
        assert fit.residual_sd[at] == pytest.approx(peer.mse_resid**0.5, rel=1e-6)
        if len(columns) > 1:
            assert fit.stat[at] == pytest.approx(peer.f_test(contrast).fvalue, rel=1e-6)
            continue
        expected = (values[columns[0]] for values in (peer.tvalues, peer.params, peer.bse))
        assert (fit.stat[at], fit.effect[at], fit.error[at]) == pytest.approx(tuple(expected), rel=1e-6)


@pytest.mark.parametrize("columns", [[1], [1, 2], [4], [3, 4]])
def test_each_point_has_the_sandwich_of_its_own_rows(columns):
    data, design, units = unbalanced(0, 24)
    data, contrast = with_gaps(data, 2), np.eye(5)[columns]
    gaps, hypothesis = Gaps.of(data), hypothesis_of(design, contrast, units)
    fit = available_cases(hypothesis, design).fit(np.nan_to_num(data), gaps)
    model, weights = with_means(design, contrast, units) if columns[0] > 2 else (design, contrast)
    assert len(gaps.points) == 4
    for point, rows in enumerate(~np.isnan(data.T)):
        stat, dof, _ = textbook(data[rows, point], model[rows], weights, units[rows])
        assert (fit.stat[point], fit.dof[point]) == pytest.approx((stat, dof), rel=1e-5)
        pooled = sm.OLS(data[rows, point], design[rows]).fit()
        assert fit.residual_sd[point] == pytest.approx(pooled.mse_resid**0.5)
        if len(columns) == 1:
            assert fit.effect[point] / fit.error[point] == pytest.approx(stat, rel=1e-5)


def many_sites(seed):
    """Group, age and twelve sites of three. The gaps empty some sites, and leave one row in others."""
    rng = np.random.default_rng(seed)
    sites = np.eye(12)[np.arange(36) // 3]
    design = np.column_stack([np.arange(36) % 2, rng.uniform(20, 80, 36), np.ones(36), sites[:, 1:]])
    data = with_gaps(100 + rng.standard_normal((36, 6)) * (1 + design[:, :1]), seed + 1, share=0.15)
    data[:3, 0] = data[6:9, 1] = data[3:5] = np.nan
    return data, design


def independent_columns(design):
    """The same model without redundant columns. The first two stay as they are."""
    return np.hstack([design[:, :2], linalg.orth(design[:, 2:])])


@pytest.mark.parametrize("width", [14, 5, 3, 2])
def test_independent_rows_get_the_hc2_error_of_their_own_rows_beside_the_ordinary_t(width):
    data, design = many_sites(0)
    design = np.delete(design, 2, axis=1)[:, :width] if width == 5 else design[:, :width]  # some have no mean
    estimator = available_cases(hypothesis_of(design, np.eye(width)[:1], None), design)
    fit = estimator.fit(np.nan_to_num(data), Gaps.of(data), robust=True)
    for point, rows in enumerate(~np.isnan(data.T)):
        model = independent_columns(design[rows])
        values = data[rows, point]
        assert fit.stat[point] == pytest.approx(sm.OLS(values, model).fit().tvalues[0])
        stat, dof, _ = textbook(values, model, np.eye(model.shape[1])[:1], np.arange(len(model)))
        assert (fit.effect[point] / fit.error[point], fit.error_dof[point]) == pytest.approx((stat, dof))


@pytest.mark.parametrize("rank", [1, 2])
def test_flips_with_many_sites_equal_refitting_with_all_their_columns(rank):
    data, design = many_sites(2)
    estimator = available_cases(hypothesis_of(design, np.eye(14)[:rank], None), design)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (36, 5))
    found = []
    estimator.map_flippers(
        np.nan_to_num(data), Gaps.of(data), lambda _, flipped: found.extend(flipped(signs)), np.float64, 1
    )
    for point, rows in enumerate(~np.isnan(data.T)):
        model = independent_columns(design[rows])
        residuals = sm.OLS(data[rows, point], model[:, rank:]).fit().resid
        for ratio, own in zip(found[point], signs[rows].T, strict=True):
            peer = sm.OLS(residuals * own, model).fit()
            f = peer.f_test(np.eye(model.shape[1])[:rank]).fvalue
            expected = peer.tvalues[0] if rank == 1 else f
            assert estimator.statistic(ratio, peer.df_resid) == pytest.approx(expected, rel=1e-5)
        local = estimator.hypothesis_in(rows)
        assert local.basis @ local.basis.T == pytest.approx(model @ np.linalg.pinv(model), abs=1e-9)


def test_a_point_is_tested_only_if_enough_patients_have_it():
    design = np.column_stack([np.ones(60), np.arange(60) < 24])
    data = np.ones((60, 25))
    for left in range(24):
        data[left:24, left] = np.nan
    dof = available_cases(hypothesis_of(design, [[0, 1]], None), design).voxelwise_dof(Gaps.of(data))
    assert dof.tolist() == [0] * 6 + [36 + left - 2 for left in range(6, 24)]


@pytest.mark.parametrize("by_unit", [False, True])
@pytest.mark.parametrize("columns", [[1], [1, 2]])
def test_every_flip_equals_refitting_each_point_with_shared_signs(columns, by_unit):
    rng = np.random.default_rng(3)
    units = np.arange(16) % 8 if by_unit else np.arange(9)
    design = np.column_stack([np.ones(len(units)), units % 2, rng.standard_normal(9)[units]])
    data, contrast = rng.standard_normal((len(units), 3)), np.eye(3)[columns]
    data[0, 0] = data[[2, 3], 1] = np.nan
    given, gaps, whole = units if by_unit else None, Gaps.of(data), filled(data, design)
    hypothesis, method = hypothesis_of(design, contrast, given), EnhancementOptions("voxel", tail="positive")
    estimator = available_cases(hypothesis, design)
    incomplete = IncompleteFlips(whole, gaps, estimator, estimator.fit(whole, gaps).dof)
    scorer = Scorer(grid_of(np.ones((3, 1, 1), bool)), None, method)
    null = permutation_null(
        whole,
        design,
        contrast,
        scorer,
        PermutationOptions(),
        scheme="sign flips",
        units=given,
        gaps=incomplete,
    )

    def z(point, signs):
        rows = ~np.isnan(data[:, point])
        x, nuisance, y = design[rows], np.delete(design[rows], columns, 1), data[rows, point]
        y = (y - nuisance @ np.linalg.lstsq(nuisance, y)[0]) * signs[units[rows]]
        if by_unit:
            return textbook(y, x, contrast, units[rows])[2]
        bread, dof = np.linalg.inv(x.T @ x), len(y) - 3
        estimate, variance = contrast @ bread @ x.T @ y, np.sum((y - x @ bread @ x.T @ y) ** 2) / dof
        f = estimate @ np.linalg.solve(contrast @ bread @ contrast.T * variance, estimate) / len(columns)
        p = stats.f.sf(f, 2, dof) if columns[1:] else stats.t.sf(np.sign(estimate[0]) * f**0.5, dof)
        return stats.norm.isf(p)

    flips = np.array(list(itertools.product([1, -1], repeat=units.max() + 1)))[:, ::-1]
    assert null.exhaustive
    for number in range(0, len(flips), 13):
        expected = max(0, *(z(point, flips[number]) for point in range(3)))
        assert null.maxima[number] == pytest.approx(expected, abs=2e-4)
