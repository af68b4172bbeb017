"""Each view puts a planted blob where it is, on the side that its labels say."""

from dataclasses import replace
from functools import cache

import nibabel as nib
import numpy as np
import pytest

from ptfce_bids.core.errors import UsageError, collecting_warnings
from ptfce_bids.core.volume import Space, Volume
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.surfaces.fsaverage import desikan_vertices, fitted_fsaverage5
from ptfce_bids.reports.colours import signed_scales
from ptfce_bids.reports.map_figures import ResultMap
from ptfce_bids.reports.slices import Underlay
from ptfce_bids.reports.underlays import Placement
from ptfce_bids.reports.views import draw_view

LEFT_FRONT = (-44, 30, 20)  # in the lateral cortex, as is the next
RIGHT_BACK = (54, -56, -4)
THALAMUS = (-10, -18, 8)
UPRIGHT = np.eye(3)
ORIENTATIONS = {
    "RAS": UPRIGHT,
    "LAS": np.diag([-1.0, 1, 1]),
    "PIL": np.array([[0.0, 0, -1], [-1, 0, 0], [0, -1, 0]]),
    "oblique": nib.eulerangles.euler2mat(0.5, -0.3, 0.2) @ np.diag([-1.0, 1, 1]),
}


@cache
def planted(orientation="RAS", warm=LEFT_FRONT, cool=RIGHT_BACK):
    """A brain of 5 mm voxels with a positive and a negative ball, and its underlay."""
    axes = 5 * ORIENTATIONS[orientation]
    affine = nib.affines.from_matvec(axes, (0, -18, 8) - axes @ np.full(3, 20))
    world = nib.affines.apply_affine(affine, np.moveaxis(np.indices((41,) * 3), 0, -1))
    inside = np.linalg.norm((world - (0, -18, 8)) / (78, 96, 80), axis=-1) < 1
    mask = Volume(inside, affine)
    shown = np.zeros(inside.sum(), np.float32)
    for centre, value in ((warm, 5), (cool, -4)):
        if centre:
            shown[np.linalg.norm(world[inside] - centre, axis=-1) < 9] = value
    z = np.random.default_rng(0).standard_normal(shown.size).astype(np.float32)
    result = ResultMap(
        VoxelGrid(mask), shown, z, signed_scales(shown), "t(9)", "Found.", Placement(None, True, ())
    )
    return result, Underlay.of(mask)


def blob(tile, sign):
    """Where a tile's warm (1) or cool (-1) pixels are, from its centre, rightwards and upwards; else None."""
    rows, columns = np.nonzero(sign * (tile.pixels[..., 0].astype(int) - tile.pixels[..., 2]) > 40)
    if not rows.size:
        return None
    height, width = tile.pixels.shape[:2]
    return np.array([columns.mean() / width - 0.5, 0.5 - rows.mean() / height])


def check_places(tile, sign, centre, axes, underlay):
    frame = underlay.frame
    expected = ((centre - frame.low) / frame.size - 0.5)[axes]
    np.testing.assert_allclose(blob(tile, sign), expected, atol=0.025)
    assert tile.sides == ("PA" if axes[0] == 1 else "LR")


@pytest.mark.parametrize("orientation", ORIENTATIONS)
@pytest.mark.parametrize(("view", "axis"), [("sagittal", 0), ("coronal", 1), ("axial", 2)])
def test_chosen_slices_show_each_blob_in_its_place(view, axis, orientation):
    result, underlay = planted(orientation)
    first, second = draw_view(result, underlay, view, [LEFT_FRONT[axis], RIGHT_BACK[axis]]).tiles
    others = [other for other in range(3) if other != axis]
    check_places(first, 1, LEFT_FRONT, others, underlay)
    check_places(second, -1, RIGHT_BACK, others, underlay)
    assert blob(first, -1) is None
    assert blob(second, 1) is None
    assert first.label == ("x = −44 mm", "y = 30 mm", "z = 20 mm")[axis]
    assert (first.title, second.title) == (("Left", "Right") if axis == 0 else ("", ""))


@pytest.mark.parametrize("view", ["sagittal", "coronal", "axial"])
def test_slices_that_are_not_chosen_find_both_blobs(view):
    tiles = draw_view(*planted("PIL"), view).tiles
    assert all(any(blob(tile, sign) is not None for tile in tiles) for sign in (1, -1))
    assert not any(blob(tile, 1) is None and blob(tile, -1) is None for tile in tiles)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_the_glass_brain_keeps_the_hemispheres_apart(orientation):
    result, underlay = planted(orientation)
    left, right, coronal, axial = draw_view(result, underlay, "glass").tiles
    assert (left.title, right.title) == ("Left", "Right")
    assert blob(left, -1) is None
    assert blob(right, 1) is None
    for sign, centre, side in ((1, LEFT_FRONT, left), (-1, RIGHT_BACK, right)):
        for tile, axes in ((side, [1, 2]), (coronal, [0, 2]), (axial, [0, 1])):
            check_places(tile, sign, centre, axes, underlay)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_voxels_fall_on_their_own_hemisphere_of_the_surface(orientation):
    tiles = {tile.label: tile for tile in draw_view(*planted(orientation), "surface").tiles}
    for label, tile in tiles.items():
        assert blob(tile, -1 if label.startswith("Left") else 1) is None
    # Seen from its own side, the left hemisphere faces left, and the right one faces right.
    assert blob(tiles["Left, lateral"], 1)[0] < -0.15
    assert blob(tiles["Right, lateral"], -1)[0] < -0.15


def test_a_finding_in_the_insula_is_not_hidden_by_the_folds():
    regions, names = desikan_vertices()
    shown = np.float32(5) * (regions == names.index("insula") + 1)
    shown[10242:] = 0
    mesh = Mesh(fitted_fsaverage5(), np.ones(regions.size, bool))
    result = ResultMap(
        mesh, shown, shown, signed_scales(shown), "t(9)", "Found.", Placement(None, False, ["fsaverage5"])
    )
    tiles = draw_view(result, None).tiles
    red, _, blue = np.moveaxis(tiles[0].pixels.astype(int), -1, 0)
    assert np.mean((red - blue)[red > 0] > 40) > 0.04  # it is 3% of the cortex, and faces the eye
    assert all(blob(tile, 1) is None for tile in tiles[4:])
    with pytest.raises(UsageError, match="lie on a mesh"):
        draw_view(result, None, "coronal")


@pytest.mark.parametrize("arguments", [("surface",), ("axial", [60])])
def test_a_view_that_misses_the_whole_finding_says_so(arguments):
    with collecting_warnings() as messages:
        draw_view(*planted(warm=THALAMUS, cool=None), *arguments)
        draw_view(*planted(warm=THALAMUS, cool=None), "axial", [8])
    assert [message.code for message in messages] == ["finding-not-shown"]


@pytest.mark.parametrize("view", ["coronal", "glass", "surface"])
def test_with_nothing_significant_the_figure_says_so_without_its_caption(view):
    mosaic = replace(draw_view(*planted(warm=None, cool=None), view), caption="")
    words = {label.words for label in mosaic.labels()}
    assert ("Nothing is significant" if view == "glass" else "Z, none significant") in words
    assert all(blob(tile, 1) is None for tile in mosaic.tiles) == (view == "glass")


def test_outside_mni_space_no_midline_is_assumed():
    result, underlay = planted()
    result = replace(result, placement=Placement(None, False, ()))
    tiles = draw_view(result, underlay, "sagittal", [54, 5, -44]).tiles
    assert [tile.title for tile in tiles] == ["Rightmost", "", "Leftmost"]
    assert draw_view(result, underlay, "glass").tiles[0].title == "Both sides"
    with pytest.raises(UsageError, match="--space MNI152"):
        draw_view(result, underlay, "surface")


def test_images_with_no_orientation_get_no_sides():
    result, underlay = planted()
    result = replace(result, domain=VoxelGrid(replace(result.domain.mask, space=Space(0))))
    assert not any(tile.sides or tile.label for tile in draw_view(result, underlay).tiles)
    with pytest.raises(UsageError, match="left, right and millimetres are unknown"):
        draw_view(result, underlay, "coronal")


@pytest.mark.parametrize(
    ("view", "slices", "message"),
    [
        ("axial", [0, 120], "z = 120 mm is outside the brain, which reaches from -69 to 85"),
        ("axial", [np.nan], "outside the brain"),
        ("axial", [], "from 1 to 60 slices"),
        ("axial", ["top"], "must be numbers"),
        ("glass", [0], "has no slices"),
        ("transverse", None, "axial"),
    ],
)
def test_what_cannot_be_drawn_is_refused(view, slices, message):
    with pytest.raises(UsageError, match=message):
        draw_view(*planted(), view, slices)


@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_two_colour_bars_fit_beside_a_long_name(count):
    mosaic = replace(
        draw_view(*planted(), "axial", np.linspace(20, -4, count)), quantity="Cluster mass score"
    )
    (left, _, width, _), _ = list(mosaic.bars())[-1]
    assert width > 100
    assert left + width + mosaic.font.getlength("10,000") / 2 < mosaic.width
