import numpy as np
import pytest

from ptfce_bids.anatomy.brain_extraction import extract_brain
from ptfce_bids.anatomy.features import modulated_grey, native_tissues, warp_lesion_mask
from ptfce_bids.anatomy.lesions import check_lesion
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import register_nonlinear
from ptfce_bids.core.errors import DataError, collecting_warnings
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation.heads import ellipsoid
from tests.anatomy.heads import YOUNG, dice, ixi, processed_ixi


def stroke(grid, scale=1.0):
    return Volume(ellipsoid(grid, (-42, -15, 12), (24, 34, 24)) < scale, grid.affine)


def test_a_masked_stroke_leaves_the_skull_and_the_warp_around_it(real_data):
    (head, labels), healthy, template = (
        ixi(real_data, YOUNG),
        processed_ixi(real_data, YOUNG),
        load_template(),
    )
    grid = template.at(2)
    drawn = resample(stroke(grid), healthy.warp.inverse, head, order=0).data & (labels > 0)
    lesion = Volume(drawn, head.affine)
    black = Volume(np.where(drawn, np.nan, head.data), head.affine)
    assert (
        dice(extract_brain(black, template=template, lesion=lesion).mask.data, healthy.brain.mask.data) > 0.99
    )

    brain = healthy.brain.corrected
    dark, bright = (
        Volume(np.where(drawn, gain, 1).astype("f4") * brain.data, brain.affine) for gain in (0, 3)
    )
    assert np.array_equal(*(register_affine(one, grid, lesion=lesion) for one in (dark, bright)))
    plain, masked = (register_nonlinear(dark, template, healthy.affine, lesion=one) for one in (None, lesion))
    around = stroke(grid, 1.8).data & ~stroke(grid, 1.4).data & template.mask_at(2).data
    without_mask, with_mask = (
        np.linalg.norm(warp.forward.displacement - healthy.warp.forward.displacement, axis=-1)[around].mean()
        for warp in (plain, masked)
    )
    assert with_mask < without_mask / 2

    tissues = native_tissues(bright, healthy.brain.mask, masked, template, lesion=lesion)
    volumes, lost = tissues.volumes, (drawn & healthy.brain.mask.data).sum() * head.voxel_mm3 / 1000
    assert volumes.gm_ml + volumes.wm_ml + volumes.csf_ml + lost == pytest.approx(
        healthy.quality.brain_volume_ml
    )
    assert (
        not modulated_grey(tissues, masked.forward, template, 2, lesion=lesion)
        .data[stroke(grid, 0.6).data]
        .any()
    )


def test_every_voxel_that_holds_part_of_a_lesion_is_spoilt_and_few_others():
    fine, coarse = load_template().at(1), load_template().at(2)
    lesion, still = stroke(fine), Field(np.zeros((*coarse.data.shape, 3), np.float32), coarse.affine)
    spoilt = warp_lesion_mask(lesion, still, coarse).data
    assert spoilt[tuple((np.argwhere(lesion.data) // 2).T)].all()
    assert not spoilt[~stroke(coarse, 1 + 3 / 24).data].any()


def test_a_lesion_must_lie_in_the_brain_and_leave_most_of_it():
    brain = load_template().mask_at(4)
    with pytest.raises(DataError, match=r"covers \d+% of the brain"):
        check_lesion(stroke(brain, 3.5), brain)
    with collecting_warnings() as warnings:
        check_lesion(stroke(brain), brain)
        assert not warnings
        check_lesion(Volume(stroke(brain, 3).data & ~brain.data, brain.affine), brain)
    assert warnings[0].serious
