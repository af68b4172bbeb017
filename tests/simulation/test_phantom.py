import numpy as np
import pytest
from scipy import ndimage, stats

from ptfce_bids.simulation.phantom import N_SUBJECTS, SHAPE, Realisation, brain, draw_noise, signal


@pytest.fixture(scope="module")
def noise():
    return draw_noise(3)


def test_the_geometry_is_the_papers():
    assert brain().sum() == pytest.approx(92_000, rel=0.001)
    assert ndimage.label(signal(), np.ones((3, 3, 3)))[1] == 3
    assert brain()[signal()].all()


def test_the_noise_is_smoothed_with_sigma_one_and_a_half_and_not_rescaled(noise):
    white = np.random.default_rng(3).standard_normal(SHAPE, np.float32)
    assert noise.shape == (N_SUBJECTS, brain().sum())
    np.testing.assert_allclose(noise[0], ndimage.gaussian_filter(white, 1.5)[brain()], atol=2e-3)
    assert noise.std() == pytest.approx((2 * np.sqrt(np.pi) * 1.5) ** -1.5, rel=0.01)


@pytest.mark.parametrize("amplitude", [0, 0.04, 0.5])
def test_one_draw_gives_the_t_test_of_subjects_with_that_signal(noise, amplitude):
    subjects = noise.astype(np.float64) + amplitude * signal()[brain()]
    expected = stats.norm.isf(stats.ttest_1samp(subjects, 0, alternative="greater").pvalue)
    z = Realisation.of(noise).z(amplitude)
    np.testing.assert_allclose(z[brain()], expected, atol=1e-4)
    assert not z[~brain()].any()
