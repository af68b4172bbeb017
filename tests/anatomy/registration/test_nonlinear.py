import numpy as np
import pytest
from nibabel.affines import apply_affine

from ptfce_bids.anatomy.features import modulate
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import register_nonlinear
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import dice
from tests.anatomy.warps import follow, itk_resample, pose, wavy_field, world_points

PLACE = pose((30, -10, 20), (0.9, 1, 0.95), (200, 0, -50)) @ np.array(
    [[1, 0.05, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
)


@pytest.fixture(scope="module")
def template():
    return load_template().at(2)


@pytest.fixture(scope="module")
def points(template):
    return apply_affine(template.affine, np.argwhere(template.data))


@pytest.fixture(scope="module")
def bend(template):
    return wavy_field(template.data.shape, template.affine, 3, 70)


@pytest.fixture(scope="module")
def brain(template, bend):
    """The template, bent and then given an oblique, sheared header."""
    return Volume(resample(template, bend, template, order=1).data, PLACE @ template.affine)


@pytest.fixture(scope="module")
def warp(brain, template):
    return register_nonlinear(brain, load_template(), PLACE)


def register(brain, template):
    return register_nonlinear(brain, load_template(), register_affine(brain, template))


def error_mm(warp, bend, points):
    unplaced = apply_affine(np.linalg.inv(PLACE), follow(warp.forward, points))
    return np.linalg.norm(follow(bend, unplaced) - points, axis=1).mean()


def round_trip_mm(warp, points):
    return np.linalg.norm(follow(warp.inverse, follow(warp.forward, points)) - points, axis=1)


def test_a_known_bend_is_recovered(warp, bend, points):
    assert np.linalg.norm(follow(bend, points) - points, axis=1).mean() > 3
    assert error_mm(warp, bend, points) < 1  # half a voxel


def test_threads_change_nothing(brain, template, warp):
    threaded = register_nonlinear(brain, load_template(), PLACE, threads=3)
    np.testing.assert_array_equal(warp.forward.displacement, threaded.forward.displacement)
    np.testing.assert_array_equal(warp.inverse.displacement, threaded.inverse.displacement)


def test_the_inverse_undoes_the_warp(warp, points):
    errors = round_trip_mm(warp, points)
    assert errors.mean() < 0.1
    assert errors.max() < 1


def test_the_inverse_covers_the_scan_on_a_grid_that_itk_can_read(warp, brain):
    axes = warp.inverse.affine[:3, :3]
    np.testing.assert_allclose(axes.T @ axes, 4 * np.eye(3), atol=1e-9)
    voxels = world_points(brain.data.shape, np.linalg.solve(warp.inverse.affine, brain.affine))
    assert (voxels > -0.5).all()
    assert (voxels < np.array(warp.inverse.displacement.shape[:3]) - 0.5).all()


def test_noise_cannot_fold_the_warp(template):
    noise = Volume(np.random.default_rng(0).random(template.data.shape) ** 4, template.affine)
    assert (
        jacobian(register_nonlinear(noise, load_template(), np.eye(4)).forward, template).data.min() > 0.099
    )


@pytest.fixture(scope="module")
def people(real_data, template):
    """The brain, labels and warp of three people; the last has very large ventricles."""
    found = []
    for subject in ("sub-IXI012", "sub-IXI013", "sub-IXI175"):
        head = read_volume(real_data / f"ixi/{subject}/anat/{subject}_T1w.nii.gz")
        labels = read_volume(real_data / f"ixi/derivatives/labels/{subject}/anat/{subject}_dseg.nii.gz")
        brain = Volume(head.data * (labels.data > 0), head.affine)
        found.append((brain, labels, register(brain, template)))
    return found


def test_real_labels_overlap(people, template):
    first, second = (itk_resample(labels, warp.forward, template, 0) for _, labels, warp in people[:2])
    pairs = [(first == label, second == label) for label in np.unique(first)[1:]]
    overlaps = [dice(a, b) for a, b in pairs if min(a.sum(), b.sum()) > 60]
    assert np.mean(overlaps) > 0.62  # the cortex is stiff, so folds are not made to match
    for structure in ((36, 37), (47, 48), (57, 58), (59, 60)):  # caudate, hippocampus, putamen, thalamus
        assert dice(np.isin(first, structure), np.isin(second, structure)) > 0.77


def test_real_warps_are_invertible_and_modulation_keeps_volume(people, template, points):
    for _, labels, warp in people:
        volumes = jacobian(warp.forward, template).data * template.voxel_mm3
        assert volumes.min() > 0
        assert round_trip_mm(warp, points).mean() < 0.25
        cortex, ventricles = labels.data >= 100, np.isin(labels.data, (51, 52))
        for region in (cortex, ventricles):
            modulated = modulate(Volume(region, labels.affine), warp.forward, load_template(), 2).data
            assert modulated.sum() * template.voxel_mm3 == pytest.approx(
                region.sum() * labels.voxel_mm3, rel=0.01
            )


def test_a_larger_head_has_a_larger_jacobian(people, template):
    brain, _, warp = people[0]
    larger = register(Volume(brain.data, pose(scales=(1.1, 1.1, 1.1)) @ brain.affine), template)
    before, after = (
        jacobian(each.forward, template).data[template.data > 0].sum() for each in (warp, larger)
    )
    assert after / before == pytest.approx(1.331, rel=0.01)
