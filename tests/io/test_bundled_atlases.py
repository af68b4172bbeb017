"""The bundled atlases, and fsaverage5 as it is fitted to the template."""

import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.region_names import BUNDLED_ATLASES, region_in_words
from ptfce_bids.core.surface import Hemisphere, Surface, face_normals
from ptfce_bids.io.atlases import bundled_atlas, read_atlas
from ptfce_bids.io.packaged import read_packaged_labels
from ptfce_bids.io.surfaces.fsaverage import fitted_fsaverage5, fsaverage5
from ptfce_bids.io.surfaces.labels import bundled_parcellation
from ptfce_bids.io.templates import load_template


@pytest.mark.parametrize("name", BUNDLED_ATLASES)
def test_the_sides_are_mirror_images_and_nearly_all_grey_matter_has_a_name_in_words(name):
    atlas = bundled_atlas(name)
    labels = {region: label for label, region in atlas.names.items()}
    opposite = np.zeros(256, np.uint8)
    for region, label in labels.items():
        side = {"_L": "_R", "_R": "_L"}.get(region[-2:], region[-2:])
        opposite[label] = labels[region[:-2] + side]
    image = atlas.image.data
    assert apply_affine(atlas.image.affine, [len(image) // 2, 0, 0])[0] == 0
    assert np.array_equal(opposite[image[::-1]], image)
    assert not any(atlas.names[label].endswith("_R") for label in np.unique(image[: len(image) // 2])[1:])
    grey = load_template().priors.grey.data
    assert grey[image == 0].sum() < 0.06 * grey.sum()
    words = {region_in_words(region) for region in labels}
    assert len(words) == len(labels)
    assert not any("_" in one for one in words)


def test_aal3_keeps_every_region():
    assert np.array_equal(
        np.unique(bundled_atlas("aal3").image.data), np.unique(read_packaged_labels("AAL3").data)
    )


def test_the_deep_structures_are_where_cerebra_has_them(real_data):
    cerebra, ours = read_atlas(real_data / "atlases/cerebra_dseg.nii.gz"), bundled_atlas("desikan")
    for structure in ("Hippocampus", "Amygdala", "Caudate", "Putamen", "Pallidum", "Thalamus"):
        (theirs,) = (label for label, name in cerebra.names.items() if name == f"Left {structure}")
        (own,) = (label for label, name in ours.names.items() if name == f"{structure}_L")
        places = apply_affine(cerebra.image.affine, np.argwhere(cerebra.image.data == theirs))
        assert 2 * (ours.labels_at(places) == own).sum() / (len(places) + ours.extent(own)) > 0.72, structure


def test_the_fitted_mesh_lies_in_the_grey_matter_unfolded_and_has_the_volumes_regions():
    surface, atlas, grey = fitted_fsaverage5(), bundled_atlas("desikan"), load_template().priors.grey
    regions = bundled_parcellation("desikan", surface)
    vertices = surface.vertices[regions.labels > 0]
    voxels = apply_affine(np.linalg.inv(grey.affine), vertices)
    assert np.mean(ndimage.map_coordinates(grey.data, voxels.T, order=1) > 0.5) > 0.9
    before, after = (face_normals(one.vertices, one.faces) for one in (fsaverage5(), surface))
    assert (before * after).sum(axis=1).min() > 0
    assert len(regions.names) == 68
    assert regions.names.items() <= atlas.names.items()
    assert np.mean(atlas.labels_at(vertices) == regions.labels[regions.labels > 0]) > 0.85


def test_desikan_serves_one_hemisphere_of_fsaverage5_and_no_other_mesh():
    whole = fsaverage5()
    part = whole.hemispheres[1]
    faces, sides = whole.faces_of(part), (Hemisphere("R", slice(0, part.size)),)
    regions = bundled_parcellation("desikan", Surface(whole.vertices[part.vertices], faces[::-1], sides))
    assert np.array_equal(regions.labels, bundled_parcellation("desikan", whole).labels[part.vertices])
    assert {"insula", "insula_R"} <= dict(regions.spellings).keys()
    with pytest.raises(DataError, match="fsaverage5"):
        bundled_parcellation(
            "desikan", Surface(whole.vertices[part.vertices], (faces + 1) % part.size, sides)
        )
    with pytest.raises(UsageError, match="desikan"):
        bundled_parcellation("aal3", whole)


def test_a_damaged_cache_is_drawn_again(tmp_path, monkeypatch):
    expected = bundled_atlas("aal3")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    bundled_atlas.__wrapped__("aal3")
    (stored,) = tmp_path.rglob("*.npz")
    stored.write_bytes(stored.read_bytes()[:5000])
    for _ in range(2):  # drawn, then read
        atlas = bundled_atlas.__wrapped__("aal3")
        assert np.array_equal(atlas.image.data, expected.image.data)
        assert atlas.names == expected.names
    assert stored.stat().st_size > 5000
