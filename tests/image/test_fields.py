import numpy as np
import pytest
import SimpleITK as sitk

from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.fields import jacobian, resample_all, warp_density
from ptfce_bids.image.resampling import resample
from tests.anatomy.warps import affine_field, pose, to_itk, wavy_field, world_points


def test_an_affine_map_has_its_determinant_out_to_the_faces_of_a_finer_grid():
    matrix = pose((40, 0, 100), (1.1, 1.2, 0.8), (30, 0, 0))
    field = affine_field(matrix, (9, 10, 11), pose((10, 20, 30), (-2, 2, 2)))
    finer = Volume(np.zeros((18, 20, 22)), pose((10, 20, 30), (-1, 1, 1)))
    np.testing.assert_allclose(jacobian(field, finer).data, 1.1 * 1.2 * 0.8, rtol=1e-4)


def test_the_determinant_matches_itk():
    field = wavy_field((20, 21, 22), pose(scales=(2, 1.5, 1)), 4, 30)
    expected = sitk.DisplacementFieldJacobianDeterminant(to_itk(field.displacement, field.affine))
    ours = jacobian(field, Volume(np.zeros((20, 21, 22)), field.affine)).data
    inner = (slice(1, -1),) * 3
    assert np.ptp(ours) > 0.5
    np.testing.assert_allclose(ours[inner], sitk.GetArrayFromImage(expected).T[inner], atol=1e-5)


def test_a_carried_density_is_the_image_times_the_determinant():
    matrix = pose((10, 0, 20), (1.1, 1.2, 0.8), (2, 0, 1))
    field = affine_field(matrix, (7, 8, 9), pose((0, 0, 15), (-2, 2, 2)))
    grid = pose(scales=(1.5, 1, -2), shift=(-40, -30, 40))
    carried = warp_density(Volume(100 + world_points((50, 70, 40), grid) @ [1, -2, 0.5], grid), field)
    expected = 100 + world_points(carried.data.shape, matrix @ carried.affine) @ [1, -2, 0.5]
    np.testing.assert_allclose(carried.data, 1.1 * 1.2 * 0.8 * expected, rtol=1e-4)


def test_tissue_beside_a_kink_gets_none_of_the_growth_beyond_it():
    shifts = np.zeros((12, 3, 3, 3), np.float32)
    shifts[..., 0] = 8 * (np.arange(12) - 5).clip(0, 3)[:, None, None]  # from 10 mm, 6 mm become 30
    tissue = np.zeros((200, 20, 20))
    tissue[8:40] = 1  # from 2 to 10 mm
    image = Volume(tissue, pose(scales=[0.25] * 3, shift=(0.125, 0, 0)))
    carried = warp_density(image, Field(shifts, pose(scales=(2, 2, 2))))
    assert carried.data[:, 1, 1].sum() == pytest.approx(8)


def test_images_are_resampled_together_as_they_are_alone():
    rng = np.random.default_rng(0)
    field = wavy_field((9, 10, 11), pose(scales=(2, 2, 2)), 3, 30)
    images = [Volume(rng.random((8, 7, 9), np.float32), pose((5, 0, 9), (2, 3, 2))) for _ in range(3)]
    where = Volume(rng.random((22, 20, 24)) < 0.8, pose((0, 4, 0), shift=(-2, 0, -1)))
    for image, together in zip(images, resample_all(images, field, where), strict=True):
        alone = resample(image, field, where, order=1, where=where.data).data
        assert 0.2 < np.mean(alone > 0) < 0.7
        np.testing.assert_allclose(together.data, alone, atol=1e-5)
