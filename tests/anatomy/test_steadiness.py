"""The same head gives the same grey-matter map, from the raw scan on."""

from functools import cache

import numpy as np
import pytest

from ptfce_bids.anatomy.features import modulated_grey, native_tissues
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import pad, regrid
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import process, synthetic_head


def smoothed_map(head):
    scan, template = process(head), load_template()
    tissues = native_tissues(scan.brain.corrected, scan.brain.mask, scan.warp, template)
    return smooth(modulated_grey(tissues, scan.warp.forward, template, 2), 8).data


@cache
def head_and_map():
    """Its voxels are finer than the working grid, so that a choice among them would show."""
    head = regrid(synthetic_head(), 1.5)
    return head, smoothed_map(head)


def changes(after):
    before = head_and_map()[1]
    return (after - before)[before > 0.2], before[before > 0.2]


def test_padding_changes_next_to_nothing():
    change, level = changes(smoothed_map(pad(head_and_map()[0], 1)))
    assert np.sqrt(np.mean(change**2)) < 0.005 * level.mean()


def test_a_mirrored_head_gives_the_mirrored_map():
    head = head_and_map()[0]
    change, level = changes(smoothed_map(Volume(head.data[::-1], head.affine))[::-1])
    assert np.sqrt(np.mean(change**2)) < 0.01 * level.mean()


def test_noise_moves_no_gyrus():
    head = head_and_map()[0]
    noise = np.random.default_rng(0).normal(0, 0.02 * np.percentile(head.data, 95), head.data.shape)
    change, level = changes(smoothed_map(Volume(np.abs(head.data + noise).astype("f4"), head.affine)))
    assert np.count_nonzero(np.abs(change) > level / 10) * 0.008 == pytest.approx(0, abs=5)
