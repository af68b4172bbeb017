import numpy as np
import pytest

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import bounding_box, crop, pad, regrid, regrid_centred
from tests.anatomy.warps import pose, world_points

OBLIQUE = pose((25, -10, 40), (-1, 0.7, 3), (100, -40, 7))


def ramp(shape, affine):
    return world_points(shape, affine) @ [1, -2, 0.5]


@pytest.mark.parametrize(("shape", "halved"), [((197, 23, 9), (99, 12, 5)), ((182, 2, 1), (91, 1, 1))])
def test_halving_gives_the_customary_grid(shape, halved):
    coarse = regrid(Volume(np.ones(shape), pose(shift=(-98, -134, -72))), 2)
    assert coarse.data.shape == halved
    np.testing.assert_allclose(coarse.affine, pose(scales=(2, 2, 2), shift=(-98, -134, -72)))
    np.testing.assert_allclose(coarse.data, 1, rtol=1e-6)


@pytest.mark.parametrize("change_grid", [regrid, regrid_centred])
@pytest.mark.parametrize("resolution", [0.8, 2, 2.5])
def test_regridding_moves_nothing_in_the_world(resolution, change_grid):
    result = change_grid(Volume(ramp((40, 60, 14), OBLIQUE), OBLIQUE), resolution)
    inner = (slice(4, -4),) * 3
    np.testing.assert_allclose(result.spacing, resolution)
    np.testing.assert_allclose(result.data[inner], ramp(result.data.shape, result.affine)[inner], atol=1e-3)


def test_stripes_too_fine_for_the_new_grid_do_not_alias():
    stripes = np.indices((40, 4, 4))[0] % 2
    np.testing.assert_allclose(regrid(Volume(stripes, np.eye(4)), 4).data[2:-2], 0.5, atol=0.01)


def test_the_same_size_changes_nothing_even_if_rounded():
    data = np.random.default_rng(0).random((5, 6, 7), np.float32)
    np.testing.assert_array_equal(regrid(Volume(data, pose(scales=[2.000001] * 3)), 2).data, data)


@pytest.mark.parametrize("resolution", [0, -2, np.nan])
def test_an_impossible_size_is_refused(resolution):
    with pytest.raises(UsageError, match="voxel size"):
        regrid(Volume(np.ones((3, 3, 3)), np.eye(4)), resolution)


def test_the_bounding_box_stops_at_the_faces():
    data = np.zeros((10, 11, 12))
    assert data[bounding_box(data)].shape == data.shape
    data[1, 5, 7] = data[4, 5, 11] = -1
    assert bounding_box(data, margin=2) == (slice(0, 7), slice(3, 8), slice(5, 12))


def test_cropping_and_padding_keep_voxels_in_place():
    cut = crop(Volume(ramp((6, 7, 8), OBLIQUE), OBLIQUE), (slice(1, 5), slice(2, 7), slice(3, 6)))
    padded = pad(cut, 2)
    np.testing.assert_allclose(ramp(padded.data.shape, padded.affine)[2:-2, 2:-2, 2:-2], cut.data)


def test_a_centred_grid_does_not_depend_on_padding_or_the_direction_of_an_axis():
    blob = pad(Volume(np.random.default_rng(0).random((21, 30, 7)) ** 8, OBLIQUE), 12)
    mirrored = Volume(blob.data[::-1], blob.affine)
    plain, padded, flipped = (
        coarse.data[bounding_box(coarse.data)]
        for coarse in (regrid_centred(one, 4) for one in (blob, pad(blob, 1), mirrored))
    )
    np.testing.assert_allclose(padded, plain, atol=1e-6)
    np.testing.assert_allclose(flipped[::-1], plain, atol=1e-6)
