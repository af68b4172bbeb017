"""``--missing fit``, as users meet it."""

import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import ndimage, stats

from ptfce_bids import UsageError, fit
from tests.releases import designs
from tests.support import AFFINE, BLOB, SHAPE, inner_mask, labels, load, ptfce, save, smooth_noise, summary_of
from tests.surfaces import LEFT, mesh_gifti, stack

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")

TABLE = pd.DataFrame(
    {
        "participant_id": labels(40),
        "group": ["patient"] * 20 + ["control"] * 20,
        "age": np.random.default_rng(0).uniform(20, 80, 40),
    }
)
MASK = nib.Nifti1Image(inner_mask().astype(np.uint8), AFFINE)
ALL_PATIENTS, TERM = (16, 16, 14), "group[T.patient]"


def cohort():
    """Patients are lower in BLOB, and each lacks a box. All lack one voxel."""
    data, rng = (100 + smooth_noise(0, 40)).astype(np.float32), np.random.default_rng(1)
    data[(*BLOB, slice(20))] -= 3
    for patient in range(20):
        data[(*(slice(at, at + 7) for at in rng.integers(0, 10, 3)), patient)] = np.nan
    data[(*ALL_PATIENTS, slice(20))] = np.nan
    return data


def analyse(data, table=TABLE, **options):
    options = {"mask": MASK, "contrasts": "group", "missing": "fit", "permutations": 100} | options
    return fit(nib.Nifti1Image(data, AFFINE), table, "group + age", **options)


def peer(values):
    return smf.ols("y ~ group + age", TABLE.assign(y=np.asarray(values, float))).fit()


@pytest.mark.parametrize("fwhm", [0, 5])
def test_the_maps_are_those_of_the_present_rows_smoothed_over_present_voxels(fwhm):
    data = cohort()
    result, present = analyse(data, fwhm=fwhm), ~np.isnan(data)
    if fwhm:
        total, share = (
            ndimage.gaussian_filter(one.astype(float), fwhm / 2 / 8**0.5 / np.log(2) ** 0.5, axes=(0, 1, 2))
            for one in (np.nan_to_num(data), present)
        )
        data = np.divide(total, share, out=np.full(data.shape, np.nan), where=present)
    group, tested = result.contrasts["group"], result.mask.get_fdata() > 0
    assert np.array_equal(result.count.get_fdata(), present.sum(axis=3) * tested)
    assert not tested[ALL_PATIENTS]
    maps = [
        one.get_fdata()
        for one in (group.stat, group.z, group.effect, group.standard_error, group.standardised_effect)
    ]
    for at in map(tuple, np.argwhere(tested)[::173]):
        own = peer(data[at])
        t, effect = own.tvalues[TERM], own.params[TERM]
        z = np.sign(t) * stats.norm.isf(own.pvalues[TERM] / 2)
        expected = [t, z, effect, own.HC2_se[TERM], effect / own.scale**0.5]
        assert [one[at] for one in maps] == pytest.approx(expected, rel=1e-3, abs=1e-3)
    assert (group.significant.get_fdata()[BLOB] > 0).mean() > 0.9


@pytest.mark.parametrize("fwhm", [0, 6])
def test_each_vertex_is_fitted_on_its_rows_and_a_gap_does_not_darken_its_neighbours(fwhm):
    rng = np.random.default_rng(2)
    levels = 3 + rng.standard_normal(40)[:, np.newaxis] / 10
    values = np.tile(levels, 600) + (0 if fwhm else rng.standard_normal((40, 600)))
    values[rng.random(values.shape) < 0.1] = np.nan
    result = fit(
        stack(values), TABLE, "group + age", mesh=mesh_gifti(*LEFT), missing="fit", fwhm=fwhm, permutations=20
    )
    t = result.contrasts["group"].stat.darrays[0].data
    assert t[::60] == pytest.approx([peer(column).tvalues[TERM] for column in values.T[::60]], abs=1e-3)


def test_with_nothing_missing_the_results_are_those_of_drop():
    data = np.nan_to_num(cohort(), nan=100)
    fitted, dropped = (analyse(data, missing=one, fwhm=4).contrasts["group"] for one in ("fit", "drop"))
    for name in ("stat", "enhanced", "neg_log10_p", "standard_error"):
        assert np.array_equal(getattr(fitted, name).dataobj, getattr(dropped, name).dataobj)
    assert fitted.values.equals(dropped.values)


def test_threads_and_a_matrix_on_disk_change_nothing():
    first, second = (
        analyse(cohort(), threads=threads, mem_gb=memory).contrasts["group"]
        for threads, memory in [(1, 4), (2, 1e-3)]
    )
    assert np.array_equal(first.neg_log10_p.dataobj, second.neg_log10_p.dataobj)
    assert first.clusters.equals(second.clusters)


def test_clusters_and_regions_are_estimated_from_those_who_have_them(tmp_path):
    data = (100 + smooth_noise(0, 40)).astype(np.float32)
    data[(*BLOB, slice(20))] -= 4
    data[:13, :13, :13, :5] = data[14:, :, :, 2:20] = np.nan
    atlas = np.zeros(SHAPE)
    atlas[BLOB], atlas[15:17, 4:8, 4:8], atlas[4:8, 15:18, 4:8] = 1, 2, 3
    (tmp_path / "atlas.tsv").write_text("index\tname\n1\tblob\n2\tlost\n3\twhole\n")
    result = analyse(data, space="MNI152", atlas=save(tmp_path / "atlas.nii", atlas, dtype=np.uint8))
    group = result.contrasts["group"]
    values = data[group.cluster_image.get_fdata() == 1].mean(axis=0)
    assert group.values.cluster_1.tolist() == pytest.approx(values.tolist(), nan_ok=True)
    assert group.clusters.effect[0] == pytest.approx(peer(values).params[TERM], rel=1e-4)
    assert group.clusters.least_n_images[0] == 35
    regions, own = group.regions.set_index("region"), peer(data[BLOB].mean(axis=(0, 1, 2)))
    assert set(regions.index) == {"blob", "whole"}
    robust = own.get_robustcov_results("HC2").tvalues[1]
    assert regions.loc["blob", ["mean_effect", "stat"]].tolist() == pytest.approx(
        [own.params[TERM], robust], rel=1e-4
    )
    assert regions.p_corrected["blob"] < 0.05
    assert "nan" not in result.save(tmp_path / "out").read_text().lower().replace("base64,", " ").split()


def test_a_site_that_drops_out_costs_only_its_own_contrast():
    table, data = TABLE.assign(site=["a", "b"] * 20), np.nan_to_num(cohort(), nan=100)
    data[5, 5, 5, ::2] = np.nan
    result = fit(nib.Nifti1Image(data, AFFINE), table, "group + site", missing="fit", permutations=20)
    assert result.contrasts["site"].stat.dataobj[5, 5, 5] == 0
    assert result.contrasts["group"].stat.dataobj[5, 5, 5] < -3
    assert "Too few are left to test 'site' at 1." in " ".join(result.summary["notes"])


def test_change_within_subjects_rests_on_those_with_both_scans():
    table = pd.DataFrame({"participant_id": np.repeat(labels(20), 2), "session_id": ["ses-1", "ses-2"] * 20})
    data = (100 + smooth_noise(0, 40)).astype(np.float32)
    data[BLOB][..., 1::2] -= 2
    data[:8, :, :, [0, 3, 4, 5]] = np.nan
    images = nib.Nifti1Image(data, AFFINE)
    (change,) = fit(images, table, "session_id", missing="fit", permutations=50).contrasts.values()
    at = data[6, 6, 6].astype(float)
    assert change.stat.dataobj[6, 6, 6] == pytest.approx(
        stats.ttest_rel(at[7::2], at[6::2]).statistic, rel=1e-4
    )
    assert change.clusters.effect[0] == pytest.approx(-2, abs=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"resampling": "permute"}, "--resampling permute"), ({"blocks": "site"}, "--blocks")],
)
def test_permutation_alone_is_refused_by_name(options, cause):
    with pytest.raises(UsageError, match=f"--missing fit needs sign flips.*because of {cause}"):
        analyse(cohort(), TABLE.assign(site=["a", "b"] * 20), **options)


def test_our_images_lesions_are_missing_by_default_and_never_zeros(tmp_path):
    data, files = cohort(), []
    for label, image in zip(labels(40), np.moveaxis(data, 3, 0), strict=True):
        files.append(save(tmp_path / f"{label}_gm.nii.gz", np.nan_to_num(image)))
        if np.isnan(image).any():
            mask = save(tmp_path / f"{label}_mask.nii.gz", np.isnan(image))
            (tmp_path / f"{label}_mask.json").write_text('{"Fingerprint": "f"}')
            (tmp_path / f"{label}_gm.json").write_text(
                json.dumps({"Fingerprint": "f", "LesionMask": mask.name})
            )
    TABLE.to_csv(tmp_path / "table.tsv", sep="\t", index=False)
    common = [
        "glm",
        *files,
        "--table",
        tmp_path / "table.tsv",
        "--formula",
        "group + age",
        "--permutations",
        50,
    ]
    assert ptfce(*common, "-o", tmp_path / "fit").code == 0
    assert ptfce(*common, "-o", tmp_path / "drop", "--missing", "drop").code == 0
    summary, lacking = summary_of(tmp_path / "fit"), np.isnan(data).sum(axis=3)
    assert (summary["settings"]["missing"], summary["n_lesioned"], summary["n_serious_warnings"]) == (
        "fit",
        20,
        0,
    )
    assert np.array_equal(load(tmp_path / "fit/stat-count_statmap.nii.gz"), 40 - lacking)
    assert np.array_equal(load(tmp_path / "fit/stat-count_desc-lesion_statmap.nii.gz"), lacking)
    t = nib.load(tmp_path / "fit/contrast-group_stat-t_statmap.nii.gz")
    assert t.dataobj[8, 8, 8] == pytest.approx(peer(data[8, 8, 8]).tvalues[TERM], rel=1e-4)
    assert not t.header["intent_p1"]  # no single number is its degrees of freedom
    assert load(tmp_path / "fit/contrast-group_stat-dof_statmap.nii.gz")[8, 8, 8] == 37 - lacking[8, 8, 8]
    assert np.array_equal(load(tmp_path / "drop/desc-analysis_mask.nii.gz") > 0, lacking == 0)


def test_a_contrasts_results_do_not_depend_on_the_others(tmp_path):
    table, values = designs.study()
    patients = np.flatnonzero(table.group == "SZ")[2:]
    values[4:, 4:, :, patients] = values[:2, :4, :, patients] = np.nan
    options = {"missing": "fit", "permutations": 40, "atlas": designs.write_atlas(tmp_path)}
    together = fit(designs.image(values), table, "group + age", contrasts=["SZ-HC", "age"], **options)
    for asked, (name, joint) in zip(["SZ-HC", "age"], together.contrasts.items(), strict=True):
        alone = fit(designs.image(values), table, "group + age", contrasts=asked, **options).contrasts[name]
        for kind in designs.MAPS:
            np.testing.assert_allclose(getattr(alone, kind).dataobj, getattr(joint, kind).dataobj, 1e-5, 1e-6)
        for kind in designs.TABLES:
            pd.testing.assert_frame_equal(getattr(alone, kind), getattr(joint, kind))
    assert together.contrasts["age"].regions.stat.notna().sum() == 4
    assert together.contrasts["group:SZ-HC"].regions.stat.notna().sum() == 3
