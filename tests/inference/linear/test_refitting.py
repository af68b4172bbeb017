import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.multivariate.manova import MANOVA

from ptfce_bids.inference.linear.refitting import PartialModel
from tests.inference.linear.test_sandwich import textbook

N = 48
ROWS = np.arange(N)
GROUP, UNITS = np.arange(N) % 3, np.arange(N) // 4


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def design(rng):
    return np.column_stack([np.ones(N), GROUP == 1, GROUP == 2, rng.normal(1.5e6, 1e5, N)])


@pytest.mark.parametrize("within", [False, True])
def test_another_analysis_agrees_with_a_whole_new_fit(rng, design, within):
    weights, extra, kept = np.array([[0, 1.0, -1, 0]]), rng.normal(size=(N, 2)), np.arange(N) >= 6
    values = rng.normal(size=(N, 1)) + 2 * design[:, 1:2] + extra[:, :1]
    model = PartialModel.of(design, weights, UNITS, UNITS if within else None)
    first = model.fit(values)
    found = model.adjusted_for(extra).without(~kept).fit(values, first)

    means = np.eye(12)[UNITS][:, 2:] if within else np.empty((N, 0))
    matrix = np.hstack([design / [1, 1, 1, 1e6], extra, means])[kept]
    fitted = sm.OLS(values[kept, 0], matrix).fit()
    weights = np.pad(weights, [(0, 0), (0, matrix.shape[1] - 4)])
    test = fitted.t_test(weights)
    assert found.effects.item() == pytest.approx(test.effect.item())
    assert found.shares.item() == pytest.approx(test.effect.item() / first.effects.item())
    t = textbook(values[kept, 0], matrix, weights, UNITS[kept])[0]
    assert found.shares.item() / found.errors.item() == pytest.approx(t)


@pytest.mark.parametrize(("equal_variance", "kind"), [(False, "HC2"), (True, "nonrobust")])
def test_independent_rows_get_the_error_that_their_test_allows_for(rng, design, equal_variance, kind):
    values = rng.normal(size=(N, 1)) * (1 + 2 * design[:, 1:2])
    found = PartialModel.of(design, np.eye(4)[1:2], ROWS, equal_variance=equal_variance).fit(values)
    expected = sm.OLS(values[:, 0], design / [1, 1, 1, 1e6]).fit(cov_type=kind).bse[1]
    assert abs(found.errors * found.effects).item() == pytest.approx(expected)


def test_a_contrast_is_lost_with_its_group_or_to_a_covariate_that_equals_it(rng, design):
    model, values = PartialModel.of(design, np.eye(4)[1:3], ROWS), rng.normal(size=(N, 3))
    first = model.fit(values)
    np.testing.assert_allclose(first.shares, 1)
    np.testing.assert_allclose(model.fit(-values / 4, first).shares, -0.25)
    assert model.without(GROUP == 2).fit(values) is None
    assert model.adjusted_for(design[:, 1:2]).fit(values) is None


def test_associations_agree_with_regression_and_with_pillais_test(rng, design):
    design[:, 3] /= 1e6
    scores = rng.normal(size=(N, 3)) - 0.8 * design[:, 1:2]
    fitted = sm.OLS(scores[:, 0], design).fit()
    t, p = fitted.tvalues[1], fitted.pvalues[1]
    one = PartialModel.of(design, np.eye(4)[1:2], ROWS)
    assert one.association(scores[:, :1]) == pytest.approx((t / np.hypot(t, fitted.df_resid**0.5), p))
    table = MANOVA(scores, design).mv_test([("group", np.eye(4)[1:3])]).results["group"]["stat"]
    both = PartialModel.of(design, np.eye(4)[1:3], ROWS)
    assert both.association(scores)[1] == pytest.approx(table.loc["Pillai's trace", "Pr > F"])
    assert one.association(design[:, 3:]) is None


def test_repeating_each_row_within_its_unit_adds_no_evidence(rng, design):
    scores, weights = rng.normal(size=(N, 1)) + design[:, 1:2], np.eye(4)[1:2]
    once = PartialModel.of(design, weights, ROWS).association(scores)
    thrice = PartialModel.of(design.repeat(3, axis=0), weights, np.arange(N).repeat(3))
    assert thrice.association(scores.repeat(3, axis=0)) == pytest.approx(once)
