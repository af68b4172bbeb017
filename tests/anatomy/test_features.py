import numpy as np
import pytest

from ptfce_bids.anatomy.features import (
    log_jacobian,
    modulate,
    native_tissues,
    scale_intensity,
)
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import bounding_box
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import OLD, YOUNG, dice, ixi, process, processed_ixi, processed_synthetic


def modulated(subject, resolution_mm=2):
    return modulate(native(subject), subject.warp.forward, load_template(), resolution_mm)


def native(subject):
    return native_tissues(subject.brain.corrected, subject.brain.mask, subject.warp, load_template()).grey


def total(volume):
    return float(volume.data.sum()) * volume.voxel_mm3


@pytest.mark.parametrize("resolution_mm", [1, 2, 4])
def test_modulation_keeps_the_volume(resolution_mm):
    subject = processed_synthetic()
    grey = modulated(subject, resolution_mm)
    assert grey.data.shape == load_template().at(resolution_mm).data.shape
    assert total(grey) == pytest.approx(total(native(subject)), rel=0.02)


def test_real_grey_matter_agrees_with_the_reference(real_data):
    subject = processed_ixi(real_data, YOUNG)
    labels = ixi(real_data, YOUNG)[1][bounding_box(subject.brain.mask.data, margin=4)]
    cerebellar_cortex = np.isin(labels, [38, 39, 71, 72, 73])
    assert dice(native(subject).data > 0.5, (labels >= 100) | cerebellar_cortex) > 0.8
    assert total(modulated(subject)) == pytest.approx(total(native(subject)), rel=0.02)


def test_a_head_scaled_by_a_tenth_has_a_third_more_of_everything(real_data):
    head, small = ixi(real_data, OLD)[0], processed_ixi(real_data, OLD)
    large = process(Volume(head.data, np.diag([1.1, 1.1, 1.1, 1]) @ head.affine))
    assert large.quality.brain_volume_ml / small.quality.brain_volume_ml == pytest.approx(1.331, rel=0.03)
    assert total(modulated(large)) / total(modulated(small)) == pytest.approx(1.331, rel=0.03)
    before, after = (
        log_jacobian(subject.warp.forward, load_template(), 2).data for subject in (small, large)
    )
    assert np.exp((after - before)[load_template().mask_at(2).data].mean()) == pytest.approx(1.331, rel=0.03)


def test_age_thins_the_cortex_and_widens_the_ventricles(real_data):
    young, old = (processed_ixi(real_data, subject) for subject in (YOUNG, OLD))
    head, labels = ixi(real_data, YOUNG)
    regions = resample(Volume(labels, head.affine), young.warp.forward, load_template().at(2), order=0).data
    grey, size = (
        [modulated(one).data[regions >= 100].sum() / one.quality.brain_volume_ml for one in (young, old)],
        [
            log_jacobian(one.warp.forward, load_template(), 2).data[np.isin(regions, [51, 52])].mean()
            for one in (young, old)
        ],
    )
    assert grey[1] < 0.9 * grey[0]
    assert size[1] > size[0] + 0.3


def test_intensities_are_scaled_between_the_brains_percentiles():
    data = np.append(np.arange(101.0), [5000, 0]).reshape(-1, 1, 1)
    brain = np.arange(103).reshape(-1, 1, 1) < 101
    scaled = scale_intensity(Volume(data, np.eye(4)), brain).data.ravel()
    assert scaled[[0, 2, 26, 50, 98, 100, 101]] == pytest.approx([0, 0, 0.25, 0.5, 1, 1, 1])


@pytest.mark.parametrize(("value", "brain"), [(3, True), (np.nan, True), (3, False)])
def test_an_image_without_contrast_is_refused(value, brain):
    with pytest.raises(DataError, match="no contrast"):
        scale_intensity(Volume(np.full((3, 3, 3), value), np.eye(4)), np.full((3, 3, 3), brain))


@pytest.mark.parametrize("size", [2, 51, 1000, 40_001])
def test_intensities_are_scaled_between_numpys_percentiles_to_the_last_bit(size):
    data = np.random.default_rng(size).gamma(3, 100, (size, 1, 1)).astype(np.float32)
    low, high = np.percentile(data, [2, 98]).tolist()
    expected = ((data - low) / (high - low)).clip(0, 1)
    np.testing.assert_array_equal(scale_intensity(Volume(data, np.eye(4)), data > 0).data, expected)
