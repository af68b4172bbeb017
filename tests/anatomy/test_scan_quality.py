from dataclasses import astuple

import numpy as np
import pytest
from scipy import fft, ndimage

from ptfce_bids.anatomy.scan_quality import score_scan, warn_of_clipping
from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.io.nifti import read_head
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import AXIS_ORDERS, processed_synthetic, stored_as, synthetic_head


@pytest.fixture(scope="module")
def brain():
    """The template's brain at 2 mm, with white matter at 1, and a little noise."""
    template = load_template().at(2)
    inside = template.data > 0
    data = template.data / np.percentile(template.data[inside], 90)
    return Volume(noisy(data, 0.01) * inside, template.affine)


def noisy(data, sd, seed=0):
    return (data + sd * np.random.default_rng(seed).standard_normal(data.shape)).astype(np.float32)


def scores(brain, data):
    return score_scan(Volume(data, brain.affine), Volume(brain.data != 0, brain.affine))


def moved(data, axis):
    """A band of k-space along an axis comes from a head that lies one voxel away."""
    lines = np.abs(fft.fftfreq(data.shape[axis])).reshape([-1 if one == axis else 1 for one in range(3)])
    band = (lines > 0.2) & (lines < 0.4)
    return np.abs(fft.ifftn(np.where(band, fft.fftn(np.roll(data, (1, 1, 1), (0, 1, 2))), fft.fftn(data))))


@pytest.mark.parametrize(("sd", "grade"), [(0.05, "fair"), (0.1, "poor")])
def test_noise_is_measured_in_percent_and_does_not_pass_for_sharpness(brain, sd, grade):
    found = scores(brain, noisy(brain.data, sd, 1))
    assert found.noise == pytest.approx(100 * np.hypot(sd, 0.01), rel=0.08)
    assert found.blur == pytest.approx(scores(brain, brain.data).blur, rel=0.1)
    assert found.grade == grade


def test_blur_adds_to_the_width_of_edges_in_quadrature(brain):
    before = scores(brain, brain.data).blur
    after = scores(brain, ndimage.gaussian_filter(brain.data, 4 / 2.355 / 2)).blur
    assert np.sqrt(after**2 - before**2) == pytest.approx(4, rel=0.3)


@pytest.mark.parametrize("axis", [1, 2])
def test_movement_is_seen_whichever_axis_it_rings_along(brain, axis):
    assert scores(brain, moved(brain.data, axis)).motion > 1.15 * scores(brain, brain.data).motion


def test_scale_gain_axis_order_and_what_lies_outside_the_mask_do_not_count(brain):
    plain, mask = astuple(scores(brain, brain.data)), Volume(brain.data != 0, brain.affine)
    for data in (1e-6 * brain.data, 1e6 * brain.data, np.where(mask.data, brain.data, np.nan)):
        assert astuple(scores(brain, data))[:3] == pytest.approx(plain[:3], rel=1e-3)
    assert astuple(score_scan(stored_as(brain, AXIS_ORDERS[29]), stored_as(mask, AXIS_ORDERS[29]))) == plain
    gain = np.linspace(0.7, 1.3, brain.data.shape[1])[:, None]
    assert astuple(scores(brain, brain.data * gain))[:3] == pytest.approx(plain[:3], rel=0.04)


def test_a_blank_scan_or_a_speck_has_no_scores(brain):
    assert scores(brain, np.zeros_like(brain.data)) is None
    speck = np.zeros(brain.data.shape, bool)
    speck[40:46, 40:46, 40:46] = True
    assert score_scan(brain, Volume(speck, brain.affine)) is None


def test_an_old_brain_with_wide_ventricles_is_a_good_scan_and_shows_ringing_from_side_to_side(real_data):
    head = read_head(real_data / "oasis-more/1125_T1w.nii.gz")
    head = crop(head, bounding_box(head.data))
    still = scores(head, head.data)
    assert still.grade == "good"
    assert scores(head, moved(head.data, 0)).motion > still.motion + 0.05  # the SD between people is 0.04


@pytest.mark.parametrize(("percentile", "shares"), [(100, []), (99.7, []), (95, [5]), (80, [20])])
def test_a_ceiling_that_the_brain_reaches_is_named_with_its_share(percentile, shares):
    head = synthetic_head()
    mask = processed_synthetic().brain.mask
    values = head.data + np.random.default_rng(0).uniform(-0.5, 0.5, head.data.shape)
    clipped = Volume(values.clip(max=np.percentile(values[mask.data], percentile)), head.affine)
    with collecting_warnings() as warnings:
        warn_of_clipping(clipped, mask)
    assert [warning.code for warning in warnings if warning.serious] == ["clipped-intensities"] * len(shares)
    for warning, share in zip(warnings, shares, strict=True):
        assert int(warning.split("(")[1].split("%")[0]) == pytest.approx(share, abs=1)
