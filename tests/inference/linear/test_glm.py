import numpy as np
import pytest
import statsmodels.api as sm

from ptfce_bids.core.errors import DataError
from ptfce_bids.inference.linear.glm import fit_glm, fit_hypotheses
from ptfce_bids.inference.linear.hypotheses import DesignBasis
from ptfce_bids.inference.linear.residuals import Residuals
from tests.inference.oracles import least_squares_z

T, F = np.array([[0, 0, -1, 1.0]]), np.array([[0, 0, 1, 0], [0, 0, 0, 1.0]])


def study(voxels, mean=0.0):
    rng = np.random.default_rng(0)
    site = np.arange(30) % 3
    design = np.column_stack([np.ones(30), rng.normal(1.5e6, 1e5, 30), site == 1, site == 2])
    return (mean + rng.standard_normal((30, voxels)) + 0.5 * site[:, None]).astype(np.float32), design


@pytest.mark.parametrize("mean", [0, 1e6])
def test_t_and_f_match_statsmodels(mean):
    data, design = study(10, mean)
    fit = fit_glm(data, design, [T, F, -T])
    t, f, negated = fit.maps
    assert fit.dof == 26 and f.effect is None
    for voxel, values in enumerate(data.T.astype(float)):
        peer = sm.OLS(values - mean, design).fit()
        assert t.effect[voxel] == pytest.approx(peer.t_test(T).effect.item(), rel=1e-6)
        assert t.stat[voxel] == pytest.approx(peer.t_test(T).tvalue.item(), rel=1e-6)
        assert f.stat[voxel] == pytest.approx(peer.f_test(F).fvalue, rel=1e-6)
    np.testing.assert_allclose(negated.z, -t.z)


def test_blocks_cover_every_voxel_on_any_threads():
    data, design = study(20000)
    residuals = np.full_like(data, np.nan)

    def store(voxels, block):
        residuals[:, voxels] = block

    fit = fit_glm(data, design, [T, F], store_residuals=store, threads=3)
    np.testing.assert_allclose(residuals, data - design @ np.linalg.lstsq(design, data)[0], atol=1e-5)
    for maps, alone, contrast in zip(fit.maps, fit_glm(data, design, [T, F]).maps, (T, F), strict=True):
        np.testing.assert_array_equal(maps.z, alone.z)
        np.testing.assert_allclose(maps.z, least_squares_z(data, design, contrast), atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_perfect_fits_are_finite_and_constant_voxels_are_zero():
    _, design = study(1)
    data = np.column_stack([5 + design[:, 3], np.full(30, 1234.5), np.zeros(30)]).astype(np.float32)
    for maps in fit_glm(data, design, [T, F]).maps:
        assert 20 < maps.z[0] < np.inf and np.isfinite(maps.stat[0])
        assert not maps.z[1:].any() and not maps.stat[1:].any()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y, x, c: (y, x[1:], c), "a row for each"),
        (lambda y, x, c: (y[:4], x[:4], c), "need more than"),
        (lambda y, x, c: (y, x[:, [0, 1, 2, 2]], c), "linearly dependent"),
        (lambda y, x, c: (y, x * np.nan, c), "design holds NaN"),
        (lambda y, x, c: (y * np.nan, x, c), "images hold NaN"),
        (lambda y, x, c: (y, x, c[:, 1:]), "weight for each"),
        (lambda y, x, c: (y, x, 0 * c), "zero"),
        (lambda y, x, c: (y, x, c[[0, 0]]), "rows are linearly dependent"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(spoil, cause):
    data, design, contrast = spoil(*study(3), T)
    with pytest.raises(DataError, match=cause):
        fit_glm(data, design, [contrast])


@pytest.mark.filterwarnings("error")
def test_a_fit_of_no_voxels_knows_no_rows_variance():
    design = np.column_stack([np.ones(6), np.arange(6)])
    fit = fit_glm(np.empty((6, 0)), design, [[0, 1]])
    assert fit.maps[0].z.size == 0
    assert np.isnan(fit.row_variances).all()


def test_recomputed_residuals_are_those_of_least_squares_in_any_block():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(40), rng.uniform(20, 80, 40)])
    data = (1000 + rng.standard_normal((40, 9000))).astype(np.float32)
    data[:, 8500] = 7
    hypothesis = DesignBasis.of(design, 40).hypothesis([0, 1])
    residuals = Residuals.unfitted(data, hypothesis.basis)
    fit_hypotheses(data, [hypothesis], store_scores=residuals, threads=2)
    expected = data - design @ np.linalg.lstsq(design, data)[0]
    np.testing.assert_allclose(residuals[:, :], expected, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(residuals[3:9, 8000:], expected[3:9, 8000:], rtol=1e-6, atol=1e-9)
    assert not residuals[:, 8500:8501].any()
