"""What a scan lacks, against the voxels that the test took away."""

from functools import cache

import numpy as np
import pytest

from ptfce_bids.anatomy.coverage import as_lesion, extend, find_unscanned, unscanned_on
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import AXIS_ORDERS, process, processed_synthetic, stored_as, synthetic_head

FACE, TEMPLE = (0, 0.75, -0.66), (0.8, 0.2, 0.55)


def whole_mask():
    return processed_synthetic().brain.mask


@cache
def tissue():
    corrected = processed_synthetic().brain.corrected.data
    return corrected > 0.5 * np.percentile(corrected[whole_mask().data], 85)


def beyond(direction, ml):
    """The voxels beyond the plane that takes so much of the brain."""
    head = synthetic_head()
    height = move(np.moveaxis(np.indices(head.data.shape), 0, -1), head.affine) @ direction
    return height > np.sort(height[tissue()])[-round(1000 * ml / head.voxel_mm3)]


def find(values, mask=None):
    head = synthetic_head()
    mask = whole_mask() if mask is None else Volume(mask, head.affine)
    return find_unscanned(Volume(values.astype(np.float32), head.affine), mask, load_template())


def assert_found(unscanned, lost, most_kept=0.001):
    found = unscanned_on(synthetic_head(), unscanned).data
    assert found[lost & tissue()].mean() > 0.97
    assert found[~lost & tissue()].mean() < most_kept


@pytest.mark.parametrize(("direction", "ml", "empty"), [(FACE, 30, np.nan), (TEMPLE, 6, 0)])
def test_what_is_blanked_at_any_angle_is_found(direction, ml, empty):
    lost = beyond(direction, ml)
    assert_found(find(np.where(lost, empty, synthetic_head().data)), lost)


def test_a_cut_need_not_be_flat():
    lost = beyond((0, 1, 0), 120) & beyond((0, 0, 1), 700)
    assert_found(find(synthetic_head().data * ~lost), lost)


def test_what_lies_beyond_the_field_of_view_is_found_in_any_order_of_axes():
    lost = beyond((0, 0, -1), 20)
    box = bounding_box(~lost)
    head, mask = (stored_as(crop(one, box), AXIS_ORDERS[29]) for one in (synthetic_head(), whole_mask()))
    unscanned = find_unscanned(head, mask, load_template())
    assert_found(unscanned, lost)
    assert extend(head, unscanned).data.sum(dtype=float) == head.data.sum(dtype=float)
    assert as_lesion(head, unscanned, None).data.sum() == unscanned.data.sum()


def test_a_face_that_wraps_around_onto_the_brain_is_found():
    head = synthetic_head()
    length = bounding_box(whole_mask().data, margin=1)[1]
    overlay = np.zeros_like(head.data)
    front = head.data[:, length.stop :]
    overlay[:, length.start : length.start + front.shape[1]] = front
    overlay[:, length.stop - length.start : length.stop] = head.data[:, : length.start]
    box = (slice(0, None), length, slice(0, None))
    wrapped = crop(Volume(head.data + overlay, head.affine), box)
    unscanned = find_unscanned(wrapped, crop(whole_mask(), box), load_template())
    assert_found(unscanned, overlay > 0.3 * np.median(head.data[tissue()]), most_kept=0.05)


def test_a_whole_brain_lacks_nothing_however_empty_its_surroundings():
    head = synthetic_head().data
    mask = whole_mask().data
    assert find(head) is None
    assert find(head * ~(beyond(FACE, 0.01) & ~mask)) is None
    assert find(head * (head > 0.25 * np.median(head[tissue()]))) is None
    assert find(head * mask) is None
    assert find(head * tissue(), tissue()) is None
    tight = bounding_box(mask)
    assert find_unscanned(crop(synthetic_head(), tight), crop(whole_mask(), tight), load_template()) is None


def test_a_stripped_brain_may_be_cut_as_well():
    lost = beyond(FACE, 30)
    left = whole_mask().data & ~lost
    assert_found(find(synthetic_head().data * left, left), lost)


def test_a_cut_changes_neither_the_warp_nor_the_head_size():
    head = synthetic_head()
    whole = processed_synthetic()
    cut = process(Volume(head.data * ~beyond(FACE, 30), head.affine))
    assert not cut.quality.failures
    assert 30 < cut.quality.unscanned_ml < 45  # the template's brain has CSF in it too
    assert cut.quality.brain_volume_ml == pytest.approx(whole.quality.brain_volume_ml, rel=0.01)
    shifts = np.linalg.norm(cut.warp.forward.displacement - whole.warp.forward.displacement, axis=-1)
    assert np.percentile(shifts[load_template().mask_at(2).data], 98) < 2
