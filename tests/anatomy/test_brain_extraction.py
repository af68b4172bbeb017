import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.brain_extraction import extract_brain
from ptfce_bids.core.errors import DataError, DataWarning, UsageError
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import bounding_box, crop, pad, regrid, translation
from ptfce_bids.image.orientation import reorient
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import (
    AXIS_ORDERS,
    OLD,
    YOUNG,
    dice,
    extract,
    ixi,
    process,
    processed_ixi,
    processed_synthetic,
    stored_as,
    synthetic_head,
)

SAME = 0.985  # Dice of masks that differ by little more than the rounding of their edge to voxels


@pytest.fixture
def head(real_data):
    return ixi(real_data, OLD)[0]


@pytest.fixture
def mask(real_data):
    return processed_ixi(real_data, OLD).brain.mask


def turned(axis, degrees, centre):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler(axis, degrees, degrees=True).as_matrix()
    return translation(centre) @ matrix @ translation(-np.asarray(centre))


@pytest.mark.parametrize("subject", [YOUNG, OLD])
def test_masks_follow_the_reference_and_keep_the_cortex(real_data, subject):
    labels, brain = ixi(real_data, subject)[1], processed_ixi(real_data, subject).brain
    assert not brain.was_stripped
    assert dice(brain.mask.data, labels > 0) > 0.95
    assert brain.mask.data[labels >= 100].mean() > 0.97


def test_the_corrected_brain_can_be_made_again_from_the_mask():
    brain = processed_synthetic().brain
    assert brain.mask.data.dtype == bool
    assert np.array_equal(brain.corrected.data, correct_bias(synthetic_head(), brain.mask).data)


@pytest.mark.parametrize("order", [AXIS_ORDERS[13], AXIS_ORDERS[46]])
def test_neither_axis_order_nor_threads_matter(order):
    result = extract_brain(stored_as(synthetic_head(), order), template=load_template(), threads=2)
    assert dice(reorient(result.mask).data, processed_synthetic().brain.mask.data) > 0.9999


def test_a_marker_on_the_left_is_normalised_to_the_left():
    head = synthetic_head()
    left = np.linalg.solve(head.affine, processed_synthetic().affine @ [-30, -10, 30, 1])[:3].round()
    marker = np.zeros(head.data.shape, np.float32)
    marker[tuple(slice(int(index) - 1, int(index) + 2) for index in left)] = 1
    mirrored_axes = AXIS_ORDERS[4]
    forward = process(stored_as(head, mirrored_axes)).warp.forward
    moved = resample(
        stored_as(Volume(marker, head.affine), mirrored_axes), forward, load_template().at(2), order=1
    )
    assert (moved.affine @ [*ndimage.center_of_mass(moved.data), 1])[0] == pytest.approx(-30, abs=6)


def test_80_mm_more_neck(head, mask):
    neck = ((0, 0), (0, 0), (40, 0))
    longer = Volume(np.pad(head.data, neck, mode="edge"), head.affine @ translation([0, 0, -40]))
    assert dice(extract(longer).mask.data, np.pad(mask.data, neck)) > SAME


@pytest.mark.parametrize(("axis", "degrees"), [("x", 30), ("x", -30), ("y", 30)])
def test_a_head_tilted_in_the_scanner(head, mask, axis, degrees):
    tilt = turned(axis, degrees, (head.affine @ [*ndimage.center_of_mass(mask.data), 1])[:3])
    grid = pad(head, 12)
    expected = resample_affine(mask, tilt, grid, order=1).data > 0.5
    assert dice(extract(resample_affine(head, tilt, grid, order=3)).mask.data, expected) > SAME


@pytest.mark.parametrize(
    "change",
    [turned("x", 30, [0, 0, 0]), translation([300, -300, 300]), np.eye(4) + 0.04 * np.diag([1, 1, 0], 1)],
    ids=["tilt", "origin", "shear"],
)
def test_a_header_that_places_the_head_elsewhere(change):
    head = synthetic_head()
    result = extract(Volume(head.data, change @ head.affine))
    assert dice(result.mask.data, processed_synthetic().brain.mask.data) > SAME


def test_strong_bias(head, mask):
    gain = np.exp(np.linspace(-0.9, 0.9, head.data.shape[1]))[:, None]
    assert dice(extract(Volume(head.data * gain, head.affine)).mask.data, mask.data) > SAME


def test_bright_noise_in_the_air_and_bone(head, mask):
    white = np.percentile(head.data[mask.data], 85)
    noise = np.random.default_rng(0).uniform(0, 1.3 * white, head.data.shape)
    with pytest.warns(DataWarning, match="MP2RAGE"):
        result = extract(Volume(np.where(head.data > 0.1 * white, head.data, noise), head.affine))
    assert dice(result.mask.data, mask.data) > 0.95


@pytest.mark.parametrize("background", [0, np.nan])
def test_a_tightly_cropped_stripped_brain_is_kept_as_it_is(background):
    brain = processed_synthetic().brain
    box = bounding_box(brain.mask.data)
    stripped = Volume(np.where(brain.mask.data, synthetic_head().data, background), brain.mask.affine)
    result = extract(crop(stripped, box))
    assert result.was_stripped
    assert dice(result.mask.data, brain.mask.data[box]) > 0.999


def test_a_real_stripped_scan_is_detected(real_data):
    assert extract(read_volume(real_data / "oasis" / "1002_T1w.nii.gz")).was_stripped


def test_a_small_head_with_no_face_and_a_zeroed_background_is_not_taken_for_stripped(head, mask):
    near_brain = ndimage.binary_dilation(mask.data, iterations=8)
    result = extract(Volume(head.data * near_brain, head.affine @ np.diag([0.9, 0.9, 0.9, 1])))
    assert not result.was_stripped
    assert dice(result.mask.data, mask.data) > 0.97


def test_the_mode_overrules_detection():
    assert extract(synthetic_head(), "skip").mask.data.mean() > 0.5
    stripped = load_template().at(2)
    forced = extract(stripped, "force")
    assert not forced.was_stripped
    assert dice(forced.mask.data, stripped.data > 0) > 0.95
    with pytest.raises(UsageError, match="auto, force, skip"):
        extract(stripped, "yes")


@pytest.mark.parametrize("name", ["guys", "highres", "longneck", "stroke", "thickslice"])
def test_heads_from_other_scanners_are_masked_and_aligned(real_data, name):
    result = process(regrid(read_volume(real_data / "heads" / f"{name}_T1w.nii.gz"), 2))
    assert not result.brain.was_stripped
    assert not result.quality.failures
    assert result.quality.template_match > 0.71  # well above the limit for failing


@pytest.mark.filterwarnings("ignore::ptfce_bids.core.errors.DataWarning")
def test_noise_is_refused():
    noise = np.random.default_rng(0).random((80, 90, 80))
    with pytest.raises(DataError, match="no head"):
        extract(Volume(noise, np.diag([2, 2, 2, 1.0])))


@pytest.mark.parametrize("scale", [0.001, 1000])
def test_a_wrong_unit_is_refused(scale):
    head = synthetic_head()
    with pytest.raises(DataError, match="voxel size"):
        extract(Volume(head.data, head.affine @ np.diag([scale] * 3 + [1])))
