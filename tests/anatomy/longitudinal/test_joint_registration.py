"""Two scans of one head, of which the second has lost a known volume."""

from functools import cache

import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ptfce_bids.anatomy.brain_extraction import outline_scan
from ptfce_bids.anatomy.features import log_jacobian, modulate, native_tissues
from ptfce_bids.anatomy.longitudinal.joint_registration import JointRegistration, Visit
from ptfce_bids.anatomy.longitudinal.joint_segmentation import (
    Brain,
    remove_differential_bias,
    segment_together,
)
from ptfce_bids.anatomy.longitudinal.midway_space import find_midway
from ptfce_bids.anatomy.longitudinal.subject_template import average_scans
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import field_of, jacobian
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import pad, regrid
from ptfce_bids.image.orientation import reorient
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import OLD, YOUNG, ixi, process, synthetic_head

RADIUS_MM, LOSS = 22, 0.05


def points_of(volume):
    return apply_affine(volume.affine, np.moveaxis(np.indices(volume.data.shape[:3]), 0, -1))


def rescanned(head, centre, degrees, loss=0.0, order=3):
    """By scipy alone: a sphere shrunk, then a new pose, bias and noise."""
    turn = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    offsets = (points_of(head) - centre) @ turn + [2, -1, 3]
    beyond = np.clip((np.linalg.norm(offsets, axis=-1, keepdims=True) - RADIUS_MM) / 14, 0, 1)
    offsets *= 1 + ((1 - loss) ** (-1 / 3) - 1) * (1 + np.cos(np.pi * beyond)) / 2
    voxels = np.moveaxis(apply_affine(np.linalg.inv(head.affine), centre + offsets), -1, 0)
    data = ndimage.map_coordinates(head.data, voxels, order=order) * np.linspace(
        0.85, 1.15, head.data.shape[2]
    )
    noise = 0.02 * np.percentile(data, 95) * np.random.default_rng(0).standard_normal(data.shape)
    return Volume(np.abs(data + noise).astype(np.float32), head.affine)


def register(*heads):
    visits = [Visit(f"ses-{n}", n, outline_scan(head), head) for n, head in enumerate(heads)]
    placed = JointRegistration(load_template(), load_template()).register(visits)
    return [placed[visit.name] for visit in visits]


def grey_maps(heads, placed):
    template = load_template()
    brains = remove_differential_bias(
        [Brain.of(head, scan.mask, scan.warp) for head, scan in zip(heads, placed, strict=True)], template
    )
    tissues = segment_together(brains, template)
    return [
        modulate(one.grey, scan.warp.forward, template, 2) for one, scan in zip(tissues, placed, strict=True)
    ]


def rescan_error(first, second):
    a, b = smooth(first, 8).data, smooth(second, 8).data
    return np.mean((2 * np.abs(a - b) / np.maximum(a + b, 1e-6))[a + b > 0.4])


@cache
def turned_pair():
    head = synthetic_head()
    return outline_scan(head), outline_scan(rescanned(head, np.zeros(3), [12, 0, 0]))


def test_each_scan_is_turned_half_way():
    poses = find_midway(turned_pair()).poses
    turns = [Rotation.from_matrix(pose[:3, :3]).as_rotvec(degrees=True) for pose in poses]
    np.testing.assert_allclose(turns, [[-6, 0, 0], [6, 0, 0]], atol=0.15)


def test_neither_scan_is_the_reference():
    first, second = turned_pair()
    forth, back = (average_scans(pair, load_template()) for pair in ((first, second), (second, first)))
    np.testing.assert_allclose(forth.midway.poses, back.midway.poses[::-1], atol=0.1)
    np.testing.assert_allclose(forth.shifts.sum(axis=0), 0, atol=1e-4)
    assert forth.mask.data.sum() == pytest.approx(back.mask.data.sum(), rel=0.002)


def test_a_change_of_several_millimetres_is_caught():
    head = synthetic_head()
    later = outline_scan(rescanned(head, np.zeros(3), [2, 0, 0], loss=0.35))
    average = average_scans([turned_pair()[0], later], load_template())
    grid = average.midway.grid
    before, after = (
        jacobian(field_of(shifts, grid.affine, np.eye(4)), grid).data for shifts in average.shifts
    )
    core = np.linalg.norm(points_of(grid), axis=-1) < 0.7 * RADIUS_MM
    assert np.median(after[core] / before[core]) == pytest.approx(0.65, abs=0.04)


@cache
def maps_of_a_pair(change=lambda head: head):
    """Each visit's smoothed grey matter and Jacobian."""
    first = synthetic_head()
    heads = [change(head) for head in (first, rescanned(first, np.zeros(3), [4, -3, 5], LOSS))]
    placed = register(*heads)
    sizes = [jacobian(scan.warp.forward, load_template().at(2)) for scan in placed]
    return np.stack([smooth(image, 8).data for image in (*grey_maps(heads, placed), *sizes)])


def padded(head):
    return pad(head, 1)


def mirrored(head):
    return reorient(Volume(head.data, np.diag([-1, 1, 1, 1]) @ head.affine))


@pytest.mark.parametrize("change", [padded, mirrored])
def test_the_grid_of_the_scans_does_not_matter(change):
    before = maps_of_a_pair()
    after = maps_of_a_pair(change)[:, ::-1] if change is mirrored else maps_of_a_pair(change)
    ratios = after[:, before[0] > 0.2] / before[:, before[0] > 0.2]
    assert np.sqrt(np.mean((ratios - 1) ** 2, axis=1)).max() < 0.005


@pytest.mark.parametrize("order", [3, 1], ids=["sharp", "blurred"])
def test_a_known_loss_in_a_real_head_is_measured(real_data, order):
    head, labels = ixi(real_data, YOUNG)
    centre = points_of(head)[labels > 0].mean(axis=0) - np.array([36, 0, 0])
    heads = head, rescanned(head, centre, [4, -3, 5], LOSS, order)
    placed = register(*heads)
    assert [scan.quality.failures for scan in placed] == [(), ()]
    forward = placed[0].warp.forward
    distance = np.linalg.norm(points_of(load_template().at(2)) + forward.displacement - centre, axis=-1)
    far = load_template().mask_at(2).data & (distance > 2 * RADIUS_MM)
    sizes = [np.exp(log_jacobian(scan.warp.forward, load_template(), 2).data) for scan in placed]
    for before, after in (sizes, [grey.data for grey in grey_maps(heads, placed)]):
        assert (
            0.8 * LOSS
            < 1 - after[distance < RADIUS_MM].sum() / before[distance < RADIUS_MM].sum()
            < 1.2 * LOSS
        )
        assert after[far].sum() == pytest.approx(before[far].sum(), rel=0.01)


def test_real_rescans_agree_together_and_apart_and_a_lone_scan_is_no_effect(real_data):
    heads = [
        reorient(read_volume(real_data / f"{name}_T1w.nii.gz")) for name in ("oasis/1004", "rescans/1024")
    ]
    template, apart = load_template(), []
    for scan in map(process, heads):
        tissues = native_tissues(scan.brain.corrected, scan.brain.mask, scan.warp, template)
        apart.append(modulate(tissues.grey, scan.warp.forward, template, 2))
    together = grey_maps(heads, register(*heads))
    assert rescan_error(*together) < 0.025
    assert rescan_error(*apart) < 0.028
    lone = [grey_maps([head], register(head))[0] for head in heads]
    assert sum(grey.data.sum() for grey in lone) == pytest.approx(
        sum(grey.data.sum() for grey in together), rel=0.005
    )


def test_another_persons_scan_fails_alone(real_data):
    mine, other = (regrid(ixi(real_data, subject)[0], 2) for subject in (YOUNG, OLD))
    first, second = register(mine, other)
    assert not first.quality.failures
    assert "does not align with ses-0" in second.quality.failures[0]
    np.testing.assert_array_equal(
        first.warp.forward.displacement, register(mine)[0].warp.forward.displacement
    )
