"""Peaks and the names of regions, through fit() and the commands."""

import re

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import ndimage
from scipy.spatial.distance import pdist

from ptfce_bids.core.errors import DataWarning
from ptfce_bids.io.atlases import bundled_atlas, default_atlas
from tests.api import studies
from tests.api.studies import LEFT_HIPPOCAMPUS, RIGHT_PUTAMEN, atlas_with, bump, fitted, image, noise
from tests.reports.content import Page
from tests.support import ptfce, summary_of

TABLE = studies.people()
DATA = studies.planted(TABLE)
Z = 0.3 * noise(1)[0] + 9 * bump(LEFT_HIPPOCAMPUS, 6) - 8 * bump(RIGHT_PUTAMEN)


def enhanced(folder, z, *flags, name="z.nii.gz"):
    nib.save(z, folder / name)
    outcome = ptfce("enhance", folder / name, "--method", "voxel", "-o", folder / "out", *flags)
    return outcome, folder / "out"


def read(path):
    return pd.read_csv(path, sep="\t")


@pytest.mark.parametrize("axes", ["RAS", "LAS", "PSL"])
def test_planted_effects_are_named_with_their_side_in_any_storage_order(axes):
    group = fitted(DATA, TABLE, stored={"axes": axes}).contrasts["group"]
    found = group.clusters.set_index("sign")
    assert found.loc["positive", ["region", "side"]].tolist() == ["Hippocampus_L", "left"]
    assert found.loc["negative", ["region", "side"]].tolist() == ["Putamen_R", "right"]
    plain = fitted(DATA, TABLE).contrasts["group"]
    for table in ("peaks", "regions", "values"):
        pd.testing.assert_frame_equal(getattr(group, table), getattr(plain, table), rtol=1e-4)


def test_each_regions_share_and_mean_effect_are_those_of_its_voxels():
    group, atlas = fitted(DATA, TABLE).contrasts["group"], default_atlas()
    voxels = nib.affines.apply_affine(np.linalg.inv(atlas.image.affine), studies.WORLD).astype(int)
    labels = atlas.image.data[tuple(np.moveaxis(voxels, -1, 0))]
    significant, effect = group.significant.get_fdata(), group.effect.get_fdata()
    regions = group.regions
    assert set(regions["index"]) == set(np.unique(labels)) - {0}
    assert regions.n_significant.is_monotonic_decreasing
    for row in regions.to_dict("records"):
        inside = labels == row["index"]
        assert row["share_significant"] == pytest.approx(significant[inside].mean(), rel=1e-5)
        assert row["mean_effect"] == pytest.approx(effect[inside].mean(), rel=1e-4)
    assert regions.set_index("region").share_tested["Putamen_R"] == pytest.approx(1, abs=0.15)


def test_desikans_regions_name_a_volume_and_aal3_is_the_default(tmp_path):
    clusters = fitted(DATA, TABLE, atlas="Desikan", regions=["Hippocampus_L", "insula_R"]).contrasts["group"]
    assert clusters.regions.region.tolist() == ["Hippocampus_L", "insula_R"]
    _, out = enhanced(tmp_path, image(Z))
    enhanced(tmp_path, image(Z), "--atlas", "aal3")[0].succeeded()  # the same analysis, so no --overwrite
    enhanced(tmp_path, image(Z), "--atlas", "desikan")[0].refused(73, "atlas")
    enhanced(tmp_path, image(Z), "--atlas", "desikan", "--overwrite")[0].succeeded()
    assert summary_of(out)["settings"]["atlas"] == "Desikan-Killiany"
    assert "Desikan et al., 2006" in (out / "report.html").read_text()


def test_the_headline_begins_with_the_structure_that_holds_most_of_the_finding(tmp_path):
    atlas = default_atlas()
    sides = [name.endswith("_R") and name.startswith(("Thal_LGN", "VTA")) for name in atlas.names.values()]
    tiny = np.isin(atlas.image.data[::2, ::2, ::2], np.compress(sides, list(atlas.names)))
    hippocampus = atlas.image.data[::2, ::2, ::2] == 42
    hippocampus[:, 60:] = False
    z = 0.1 * np.random.default_rng(0).normal(size=tiny.shape) + 9 * tiny + 7 * hippocampus
    z *= atlas.image.data[::2, ::2, ::2] > 0
    _, out = enhanced(tmp_path, image(z, affine=atlas.image.affine @ np.diag([2, 2, 2, 1])))
    text = Page((out / "report.html").read_text()).text
    assert re.search(r"covers \d+% of the right hippocampus and \d\S*% of the right thalamus ?\.", text)
    assert "(ventral tegmental area), too small to measure" in text.replace(" ,", ",")
    assert read(out / "regions.tsv").region[0] == "Hippocampus_R"


def test_local_peaks_are_maxima_8_mm_apart_and_none_is_missed(tmp_path):
    z = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(20, 20, 20)), 1)
    z = (7 + z / z.std() / 2).astype(np.float32)
    outcome, out = enhanced(tmp_path, image(z, affine=np.diag([2.0, 2, 2, 1])))
    outcome.succeeded()
    peaks = read(out / "peaks.tsv")
    places = peaks[["x", "y", "z"]].to_numpy()
    maxima = z == ndimage.maximum_filter(z, 3)
    assert len(peaks) > 20
    assert pdist(places).min() >= 8
    assert maxima[tuple((places / 2).astype(int).T)].all()
    assert peaks.peak_z.is_monotonic_decreasing
    for voxel in np.argwhere(maxima):
        near = np.linalg.norm(places - 2 * voxel, axis=1) < 8
        assert peaks.peak_z[near].max() >= z[tuple(voxel)] - 1e-4


def test_a_peak_outside_every_region_gets_the_nearest_and_its_distance(tmp_path):
    atlas = atlas_with(tmp_path, "West", "East")
    _, out = enhanced(tmp_path, image(0.3 * noise(1)[0] + 9 * bump((2, 0, 2))), "--atlas", atlas)
    (row,) = read(out / "clusters.tsv").itertuples()
    assert (row.region, row.region_distance_mm) == ("East (8.0 mm away)", 8)


@pytest.mark.parametrize(
    ("code", "name", "flags", "named"),
    [
        (4, "z.nii", (), True),
        (2, "z.nii", (), False),
        (2, "z.nii", ("--space", "MNI152NLin6Asym"), True),
        (2, "space-MNI152NLin2009cAsym_z.nii", (), True),
        (4, "space-MNIInfant_z.nii", (), False),
        (4, "space-T1w_z.nii", (), False),
        (4, "z.nii", ("--space", "Talairach"), False),
        (0, "z.nii", ("--space", "MNI152"), False),
    ],
)
def test_regions_are_named_only_in_a_known_mni_space(tmp_path, code, name, flags, named):
    outcome, out = enhanced(tmp_path, image(Z, code=code), *flags, name=name)
    outcome.succeeded()
    regions, page = read(out / "clusters.tsv").region, (out / "report.html").read_text()
    assert regions.tolist() == ["Hippocampus_L", "Putamen_R"] if named else regions.isna().all()
    assert ("right putamen" in page, "No region is named" not in page) == (named, named)
    assert (out / "regions.tsv").exists() == ("on the MNI152 template" in page) == named
    assert summary_of(out)["settings"]["atlas"] == ("AAL3" if named else None)


def test_a_header_that_says_mni_is_not_believed_of_a_brain_that_lies_elsewhere():
    far = nib.affines.from_matvec(4 * np.eye(3), (100, 100, 60))
    result = fitted(DATA, TABLE, stored={"affine": far})
    assert result.contrasts["group"].clusters.region.isna().all()
    assert any("outside the MNI template" in message for message in result.summary["warnings"])
    with pytest.warns(DataWarning, match="No region is named"):
        assert result.contrasts["group"].regions.empty


def test_an_atlas_serves_another_space_only_if_its_name_says_so(tmp_path):
    atlas = atlas_with(tmp_path, "West", "East")
    result = fitted(DATA, TABLE, space="Mouse", atlas=atlas)
    assert any("space-Mouse" in message for message in result.summary["warnings"])
    assert result.contrasts["group"].clusters.region.isna().all()
    atlas = atlas.rename(tmp_path / "halves_space-Mouse_dseg.nii.gz")
    assert set(fitted(DATA, TABLE, space="Mouse", atlas=atlas).contrasts["group"].clusters.region) == {
        "West",
        "East",
    }
    assert fitted(DATA, TABLE, atlas=atlas).contrasts["group"].clusters.region.isna().all()


def test_a_region_that_spans_both_hemispheres_gets_the_peaks_side(tmp_path):
    atlas = atlas_with(tmp_path, "Both", "Both")
    regions = fitted(DATA, TABLE, atlas=atlas).contrasts["group"].clusters.set_index("sign").region
    assert regions.to_dict() == {"positive": "Both (left)", "negative": "Both (right)"}


def test_unoriented_images_get_no_side_and_no_millimetres(tmp_path):
    outcome, out = enhanced(tmp_path, image(Z, code=0))
    outcome.succeeded()
    first, html = read(out / "clusters.tsv").iloc[0], (out / "report.html").read_text()
    assert tuple(first[["x", "y", "z"]]) == np.unravel_index(Z.argmax(), Z.shape)
    assert first[["size_mm3", "side", "region"]].isna().all()
    text = Page(html).text
    for warning in summary_of(out)["warnings"]:
        text = text.replace(warning, "")
    assert not re.search(r"\bmm\b|mm³|millimetre|\b[LR]\b|subject's left", text)


@pytest.mark.parametrize(
    ("flags", "code"),
    [(("--space", "MNI512"), 64), (("--atlas", "absent.nii"), 66), (("--atlas", "desican"), 66)],
)
def test_a_bad_space_or_atlas_is_refused_before_the_work(tmp_path, flags, code):
    outcome, out = enhanced(tmp_path, image(Z), *flags)
    outcome.refused(code, flags[1])
    assert not list(out.glob("*.*"))


def test_a_name_that_looks_like_a_formula_stays_text_in_a_spreadsheet(tmp_path):
    out = fitted(DATA, TABLE, atlas=atlas_with(tmp_path, "=1+1", "@x")).save(tmp_path / "out").parent
    for table in ("clusters", "peaks", "regions"):
        assert set(read(out / f"contrast-group_{table}.tsv").region) == {"'=1+1", "'@x"}


def test_the_journal_figure_is_300_dpi_with_left_on_the_left(tmp_path):
    _, out = enhanced(tmp_path, image(Z, "PSL"))
    figure = Image.open(out / "figure.png")
    assert figure.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert figure.width / 300 * 25.4 == pytest.approx(180, abs=0.5)
    pixels = np.asarray(figure, int)
    red, _, blue = pixels[pixels[:, 0].sum(axis=1) == 0].transpose(2, 0, 1)  # the rows of slices
    warm, cool = (np.nonzero(where)[1] / 354 % 1 for where in (red > blue + 80, blue > red + 80))
    assert warm.max() < 0.5 < cool.min()


def test_fit_reads_no_atlas_unless_it_fits():
    bundled_atlas.cache_clear()
    assert len(fitted(DATA, TABLE, stored={"code": 1}).contrasts["group"].peaks) >= 2
    assert not bundled_atlas.cache_info().currsize
    fitted(DATA, TABLE)
    assert bundled_atlas.cache_info().currsize
