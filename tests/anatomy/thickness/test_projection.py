"""Thickness on phantoms whose shape is known exactly."""

from functools import cache

import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ptfce_bids.anatomy.thickness.projection import project_thickness
from ptfce_bids.anatomy.thickness.vertices import sample_surface
from ptfce_bids.core.volume import Volume
from tests.anatomy.heads import AXIS_ORDERS, stored_as

CSF, GREY = 0.15, 0.62  # white matter is 1
BLADE_MM, FUNDUS_MM, CROWN_MM = 3.0, -6.0, 6.0
TURN = Rotation.from_rotvec([0.2, 0.3, 0.45]).as_matrix()  # no fold runs along the grid
VOXELS, FINE = 36, 3


@cache
def fine_points(voxel_mm):
    steps = (np.indices((VOXELS * FINE,) * 3, np.float32) + 0.5) / FINE - VOXELS / 2
    return np.tensordot(TURN.astype(np.float32), steps * voxel_mm, 1)


def from_white(thickness, gap, voxel_mm=1.0):
    """The distance from the white matter of a row of gyri, whose sulci hold ``gap`` mm of CSF."""
    x, _, z = fine_points(voxel_mm)
    radius = thickness + gap / 2
    period = 2 * radius + BLADE_MM
    across = np.abs((x + period / 2) % period - period / 2)
    in_sulcus = radius - np.hypot(across, np.minimum(z - FUNDUS_MM, 0))
    return np.where(z > CROWN_MM, np.hypot(period / 2 - across, z - CROWN_MM) - BLADE_MM / 2, in_sulcus)


def scanned(fine, voxel_mm=1.0, blur_mm=0.0, noise=0.0):
    """The shares of white matter and of tissue that a scan of these intensities gives."""
    image = fine.reshape(VOXELS, FINE, VOXELS, FINE, VOXELS, FINE).mean(axis=(1, 3, 5))
    image = ndimage.gaussian_filter(image, blur_mm / 2.355 / voxel_mm)
    image += noise * np.random.default_rng(0).normal(size=image.shape)
    affine = np.diag([voxel_mm] * 3 + [1.0])
    affine[:3, 3] = -(VOXELS - 1) / 2 * voxel_mm
    return Volume((image - GREY) / (1 - GREY), affine), Volume((image - CSF) / (GREY - CSF), affine)


def folds(thickness, gap, voxel_mm=1.0, **faults):
    distance = from_white(thickness, gap, voxel_mm)
    return scanned(np.select([distance <= 0, distance <= thickness], [1, GREY], CSF), voxel_mm, **faults)


def measured(white, tissue):
    """The central surface, away from the image's faces."""
    surface, _ = project_thickness(white, tissue)
    return surface.select((np.abs(surface.points) < 0.33 * VOXELS * white.spacing[0]).all(axis=1))


@pytest.mark.parametrize("gap", [0, 0.4, 2])
@pytest.mark.parametrize("thickness", [1.5, 2.5, 4])
def test_folds_are_read_with_and_without_csf_in_their_sulci(thickness, gap):
    values = measured(*folds(thickness, gap, noise=0.01)).thickness
    assert values.mean() == pytest.approx(thickness, abs=0.08)
    assert np.abs(values - thickness).mean() < 0.15


@pytest.mark.parametrize(("voxel_mm", "blur_mm"), [(0.8, 0), (1, 1.2)])
def test_voxels_and_blur_matter_little(voxel_mm, blur_mm):
    for gap in (0, 0.6):
        values = measured(*folds(2.5, gap, voxel_mm, blur_mm=blur_mm)).thickness
        assert values.mean() == pytest.approx(2.5, abs=0.1)


def test_thinning_shows_in_a_sulcus_that_never_gets_as_dark_as_csf():
    def in_sulci(shares):
        surface = measured(*shares)
        return surface.thickness[np.abs(surface.points @ TURN[2]) < 4].mean()

    closed, opened = folds(2.5, 0, blur_mm=1.2), folds(2.3, 0.4, blur_mm=1.2)
    assert in_sulci(closed) - in_sulci(opened) == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize(("gap", "error"), [(1.2, 0.15), (0.8, 0.3)])
def test_two_millimetres_of_dura_beyond_a_thin_layer_of_csf_are_left_out(gap, error):
    height = fine_points(1.0)[2]
    layers = np.select([height <= top for top in (0, 2.5, 2.5 + gap, 4.5 + gap)], [1, GREY, CSF, GREY], CSF)
    assert measured(*scanned(layers)).thickness.mean() == pytest.approx(2.5, abs=error)


def test_the_order_of_the_axes_does_not_matter():
    shares = folds(2.5, 0.4, noise=0.01)
    turned = [stored_as(share, AXIS_ORDERS[29]) for share in shares]
    first, second = measured(*shares), measured(*turned)
    assert second.thickness.mean() == pytest.approx(first.thickness.mean(), abs=0.005)
    assert second.normals.mean(axis=0) == pytest.approx(first.normals.mean(axis=0), abs=0.01)


def test_the_drawn_boundaries_lie_on_a_shell():
    radius = np.linalg.norm(fine_points(1.0), axis=0)
    _, depth = project_thickness(*scanned(np.select([radius <= 9, radius <= 12], [1, GREY], CSF)))
    directions = Rotation.random(200, random_state=0).apply([1, 0, 0])

    def at(radius_mm):
        voxels = apply_affine(np.linalg.inv(depth.affine), radius_mm * directions).T
        return ndimage.map_coordinates(depth.data, voxels, order=1).mean()

    assert at(8.7) > 1.5 > at(9.3)
    assert at(11.7) > 0.5 > at(12.3)


def test_a_vertex_keeps_to_its_own_bank_though_it_lies_in_the_other():
    across = fine_points(1.0)[0]
    banks = np.select([across < -2.5, across < -0.5, across < 0.5, across < 4], [1, GREY, CSF, GREY], 1)
    surface = measured(*scanned(banks))
    normal = TURN[0]
    vertices = np.array([1.5 * normal, -1.0 * normal, 40 * normal])
    thin, thick, far = sample_surface(surface, vertices, np.array([normal, -normal, normal]))
    assert (thin, thick) == pytest.approx((2, 3.5), abs=0.25)
    assert np.isnan(far)


def test_an_image_without_white_matter_has_no_cortex():
    surface, depth = project_thickness(*scanned(np.full((VOXELS * FINE,) * 3, GREY)))
    assert not len(surface.points)
    assert not depth.data.any()
    assert np.isnan(sample_surface(surface, np.zeros((1, 3)), np.eye(3)[:1])).all()
