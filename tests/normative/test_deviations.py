"""deviations() and --reference, on small synthetic images."""

import json
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import ndimage

from ptfce_bids import DataError, DataWarning, UsageError, deviations
from tests.support import ptfce

N_CONTROLS = 42
HC = "group == 'HC'"
AFFINE = nib.affines.from_matvec(4 * np.eye(3), [-44, -40, -36])  # holds the left hippocampus
LOSS = np.s_[3:7, 3:7, 3:7]

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")


def cohort(n_patients=2, n_controls=N_CONTROLS):
    """The first patient has a loss. Images are on the last axis."""
    rng = np.random.default_rng(0)
    size = n_controls + n_patients
    table = pd.DataFrame(
        {
            "participant_id": [f"sub-{number:02}" for number in range(size)],
            "age": [*np.linspace(30, 80, n_controls).round(1), *[55.0] * n_patients],
            "sex": np.resize(["F", "M"], size),
            "tiv": [*rng.normal(1500, 100, n_controls).round(), *[1500] * n_patients],
            "site": "north",
            "group": ["HC"] * n_controls + ["AD"] * n_patients,
        }
    )
    noise = np.moveaxis(rng.normal(size=(size, 10, 10, 10)), 0, -1)
    data = 20 + 4 * ndimage.gaussian_filter(noise, [1, 1, 1, 0], mode="wrap") - 0.05 * table.age.to_numpy()
    data[(*LOSS, n_controls)] -= 5
    return data.astype(np.float32), table


def compare(data, table, formula="age + sex", **options):
    return deviations(
        nib.Nifti1Image(data, AFFINE), table, formula, **{"reference": HC, "threads": 1} | options
    )


def codes(result):
    return {(one["code"], *one["rows"]) for one in result.summary["diagnostics"]}


def write_study(folder, data, table):
    paths = [folder / f"{label}_gm.nii" for label in table.participant_id]
    for at, path in enumerate(paths):
        nib.Nifti1Image(data[..., at], AFFINE).to_filename(path)
    table.to_csv(folder / "people.tsv", sep="\t", index=False)
    return [*paths, "--table", folder / "people.tsv", "--formula", "age + sex", "--nprocs", "1"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("age * sex + tiv", "age * sex + tiv"),
        ("poly(age, 2) + sex", "age + I(age**2) + sex"),
        ("I(center(age)**2)", "I(center(age)**2)"),
        ("bs(age, df=5)", "bs(age, df=5)"),
        ("ns(age, df=3)", "cr(age, df=3, constraints='center')"),
    ],
)
def test_w_scores_equal_a_regression_on_the_controls_alone(ours, theirs):
    data, table = cohort()
    table.loc[43, "age"] = 91 if "bs" not in ours else 33  # patsy's bs() refuses to extrapolate
    result = compare(data, table, ours, method="voxel")
    for voxel in [(4, 4, 4), (0, 9, 2)]:
        rows = table.assign(y=data[voxel].astype(float))
        model = smf.ols(f"y ~ {theirs}", rows[:N_CONTROLS]).fit()
        expected = (rows.y - model.predict(rows))[N_CONTROLS:] / np.sqrt(model.scale)
        found = [one.w.get_fdata()[voxel] for one in result.subjects.values()]
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "method", ["hybrid", "ptfce", "tfce", "cluster-mass", "voxel", "cluster-extent", "combined"]
)
def test_every_method_finds_the_loss_and_only_in_its_own_tail(method):
    data, table = cohort(1)
    patient = compare(data, table, method=method).subjects["sub-42"]
    assert set(patient.clusters.sign) == {"negative"}
    assert patient.clusters.p_corrected[0] == pytest.approx(2 / 43, rel=1e-5)
    assert patient.significant.get_fdata()[LOSS].mean() > 0.9
    assert patient.n_significant == patient.clusters.size_voxels.sum()
    assert compare(data, table, method=method, tail="positive").subjects["42"].n_significant == 0


@pytest.mark.parametrize(
    "options", [{}, {"mask_threshold": 17.2, "method": "combined"}, {"mem_gb": 1e-6, "threads": 2}]
)
def test_adding_a_patient_changes_no_others_result(options):
    data, table = cohort(3)
    data[..., 43] *= 3
    data[:5, ..., 43] = 0
    data[7:, ..., 44] = np.nan
    table.loc[43, ["age", "sex"]] = 99, "male"
    options = {"formula": "ns(age, df=3) + sex", "fwhm": 6, "space": "MNI152"} | options
    alone = compare(data[..., :43], table[:43], **options).subjects["sub-42"]
    order = [44, 43, *range(43)]
    together = compare(data[..., order], table.loc[order], **options).subjects["sub-42"]
    assert alone.n_significant > 0
    np.testing.assert_array_equal(together.w.get_fdata(), alone.w.get_fdata())
    np.testing.assert_array_equal(together.neg_log10_p.get_fdata(), alone.neg_log10_p.get_fdata())
    pd.testing.assert_frame_equal(together.regions, alone.regions)


def test_a_lesion_is_left_out_of_that_patients_test_alone():
    data, table = cohort()
    data[:5, ..., 42] = np.nan
    result = compare(data, table)
    lesioned, other = (one.w.get_fdata() for one in result.subjects.values())
    assert not lesioned[:5].any()
    assert lesioned[5:].all()
    assert other.all()
    assert result.subjects["sub-42"].significant.get_fdata()[5:7, 3:7, 3:7].all()
    assert codes(result) == {("patient-lacks-data", "sub-42")}


def test_smoothing_beside_a_lesion_makes_no_finding():
    data, table = cohort()
    data[::2] += 10  # anatomy that everyone shares
    data[4, ..., 43] = np.nan
    patient = compare(data, table, fwhm=6).subjects["sub-43"]
    assert patient.n_significant == 0
    assert np.flatnonzero(~patient.w.get_fdata().any(axis=(1, 2))).tolist() == [3, 4, 5]


def test_a_background_of_nan_that_everyone_shares_costs_no_rim():
    data, table = cohort(1)
    data[0] = np.nan
    result = compare(data, table, fwhm=6, mask=nib.Nifti1Image(np.ones((10, 10, 10)), AFFINE))
    assert result.subjects["sub-42"].w.get_fdata()[1:].all()


def test_controls_gaps_are_fitted_on_the_rest_and_many_are_warned_of():
    data, table = cohort(1)
    data[:6, ..., :10] = np.nan
    result = compare(data, table, missing="fit")
    rest = compare(data[..., 10:], table[10:])
    np.testing.assert_allclose(
        *(one.subjects["sub-42"].w.get_fdata()[:6] for one in (result, rest)), atol=1e-4
    )
    assert ("controls-lack-data",) in codes(result)


def test_regions_are_the_unsmoothed_means_and_confine_the_search():
    data, table = cohort()
    result = compare(data, table, space="MNI152", fwhm=8, regions="Hippocampus_L")
    inside = result.mask.get_fdata() > 0
    rows = table.assign(y=data[inside].mean(axis=0, dtype=float))
    model = smf.ols("y ~ age + sex", rows[:N_CONTROLS]).fit()
    (region,) = result.subjects["sub-42"].regions.itertuples()
    assert (region.region, region.significant) == ("Hippocampus_L", True)
    assert region.value == pytest.approx(rows.y[42])
    assert region.expected == pytest.approx(model.predict(rows)[42])
    assert region.w == pytest.approx((region.value - region.expected) / np.sqrt(model.scale), rel=1e-5)
    assert region.centile == pytest.approx(50 / 43)
    assert result.regions.Hippocampus_L[0] == pytest.approx(region.w, rel=1e-5)


def test_on_a_mesh_the_patient_is_smoothed_and_masked_as_the_controls_are():
    from nibabel.gifti import GiftiDataArray, GiftiImage
    from scipy.spatial import ConvexHull

    from ptfce_bids import fit

    rng = np.random.default_rng(0)
    points = rng.normal(size=(300, 3))
    points *= 30 / np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices.astype(np.int32)
    mesh = GiftiImage(
        darrays=[GiftiDataArray(points.astype("f4"), "pointset"), GiftiDataArray(faces, "triangle")]
    )
    values = rng.normal(2.5, 0.2, (43, 300)).astype("f4")
    values[42, points[:, 0] > 20] -= 1
    values[:, points[:, 0] < -25] = 0
    images = [GiftiImage(darrays=[GiftiDataArray(row)]) for row in values]
    table = cohort(1)[1]
    result = deviations(images, table, "age", reference=HC, mesh=mesh, fwhm=10, method="combined", threads=1)
    patient = result.subjects["sub-42"]
    assert patient.clusters.sign[0] == "negative"
    group = fit(images, table, "age + group", contrasts="group:AD-HC", mesh=mesh, fwhm=10, permutations=0)
    (t,) = (one.stat.agg_data() for one in group.contrasts.values())
    design = np.column_stack([np.ones(43), table.age])
    inflation = 1 + design[42] @ np.linalg.inv(design[:42].T @ design[:42]) @ design[42]
    np.testing.assert_allclose(patient.w.agg_data(), t * np.sqrt(inflation), atol=1e-3)
    images[42] = GiftiImage(darrays=[GiftiDataArray(np.where(points[:, 1] > 15, np.nan, values[42]))])
    w = deviations(images, table, "age", reference=HC, mesh=mesh, fwhm=10).subjects["42"].w.agg_data()
    assert not w[points[:, 1] > 14].any()
    assert w[(points[:, 1] < 0) & (points[:, 0] > -25)].all()


def test_a_table_of_outcomes_stands_for_the_images(tmp_path):
    data, table = cohort()
    volumes = pd.DataFrame(
        data[[4, 0, 9], 4, 4].T.astype(float), columns=["hippocampus", "putamen", "insula"]
    )
    volumes.loc[[0, 43], "putamen"] = np.nan
    volumes.insert(0, "participant_id", table.participant_id)
    result = deviations(volumes, table, "age", reference=HC)
    rows = volumes.merge(table)
    model = smf.ols("putamen ~ age", rows[:N_CONTROLS]).fit()
    patient = result.subjects["sub-42"]
    assert patient.w.putamen == pytest.approx((rows.putamen - model.predict(rows))[42] / np.sqrt(model.scale))
    assert patient.regions.significant.tolist() == [True, False, False]
    assert result.subjects["sub-43"].regions.w.isna().tolist() == [False, True, False]
    assert result.frequency.hippocampus == 1
    assert codes(result) == set()
    volumes.to_csv(tmp_path / "volumes.tsv", sep="\t", index=False, na_rep="n/a")
    table.to_csv(tmp_path / "people.tsv", sep="\t", index=False)
    run = tmp_path / "volumes.tsv", "--table", tmp_path / "people.tsv", "--formula", "age", "--reference", HC
    assert "Low outcome: hippocampus" in ptfce("glm", *run, "-o", tmp_path / "out").succeeded().out
    result.save(tmp_path / "python")
    written = [
        pd.read_csv(tmp_path / folder / "sub-42_regions.tsv", sep="\t") for folder in ("out", "python")
    ]
    pd.testing.assert_frame_equal(*written)


def test_too_few_controls_are_told_with_the_number_needed():
    data, table = cohort(1, n_controls=38)
    with pytest.warns(DataWarning, match="at least 39 controls .or 19"):
        assert compare(data, table).subjects["sub-38"].n_significant == 0
    assert codes(compare(data, table, tail="negative")) == set()
    assert codes(compare(*cohort(1, n_controls=39))) == set()


def test_a_patient_unlike_the_controls_is_warned_of_and_no_other():
    data, table = cohort(5)
    table.loc[43, "age"] = 95
    table.loc[44, "tiv"] = 900
    table.loc[45, "site"] = "south"
    data[..., 46] = data[..., 3]
    assert codes(compare(data, table)) == {
        ("outside-controls", "sub-43"),
        ("outside-controls", "sub-44"),
        ("other-scanner", "sub-45"),
        ("copied-scans", "sub-46"),
    }


def test_no_warning_made_for_groups_appears():
    data, table = cohort(1)
    table.loc[0, "site"] = "south"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert compare(data, table, None).summary["formula"] == "age + sex + site"


def test_who_cannot_be_predicted_is_left_out_with_the_reason():
    data, table = cohort(3)
    table.loc[:10, "site"] = "south"
    table.loc[43, "site"] = "west"
    table.loc[44, "age"] = np.nan
    result = compare(data, table, "age + site")
    assert list(result.subjects) == ["sub-42"]
    assert result.summary["excluded"] == {"sub-43": "no control has site west", "sub-44": "no value for age"}
    assert codes(result) == {("level-without-controls",)}


def test_a_control_counts_once_and_each_of_a_patients_scans_is_compared():
    data, table = cohort(2)
    table["session_id"] = "ses-1"
    table.loc[[1, 43], ["participant_id", "session_id"]] = [["sub-00", "ses-2"], ["sub-42", "ses-2"]]
    data[(*LOSS, 43)] -= 5
    result = compare(data, table, "age")
    assert list(result.subjects) == ["sub-42_ses-1", "sub-42_ses-2"]
    assert result.summary["excluded"] == {"sub-00_ses-2": "a further scan of a control"}
    assert result.frequency.get_fdata().max() == 1


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"reference": "group == 'CN'"}, (UsageError, DataError), "reference"),
        ({"reference": "age > 0"}, DataError, "nobody is left"),
        ({"reference": "age > 100"}, DataError, "No row is in the reference"),
        ({"reference": None}, UsageError, "must be text"),
        ({"formula": "age + group"}, DataError, "'group' is HC for all 42"),
        ({"tails": "two"}, TypeError, "Did you mean 'tail'"),
    ],
)
def test_a_wrong_request_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        compare(*cohort(), **options)


def test_the_command_writes_what_python_finds(tmp_path):
    data, table = cohort()
    run = ["glm", *write_study(tmp_path, data, table), "--space", "MNI152", "-o", tmp_path / "out"]
    ptfce(*run, "--reference", HC, "--contrast", "age").refused(64, "--contrast")
    assert "sub-42: Significantly lower" in ptfce(*run, "--reference", HC).succeeded().out
    result = compare(data, table, space="MNI152")
    out = tmp_path / "out"
    for name, image in [
        ("sub-42_stat-w", result.subjects["sub-42"].w),
        ("sub-42_stat-neglog10p_desc-fwe", result.subjects["sub-42"].neg_log10_p),
        ("stat-count_desc-deviation", result.frequency),
    ]:
        np.testing.assert_array_equal(nib.load(out / f"{name}_statmap.nii.gz").get_fdata(), image.get_fdata())
    pd.testing.assert_frame_equal(pd.read_csv(out / "regions_w.tsv", sep="\t"), result.regions)
    assert (
        json.loads((out / "summary.json").read_text(encoding="utf-8"))["subjects"]
        == result.summary["subjects"]
    )
    page = (out / "sub-42.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("no diagnosis", "left hippocampus", "own image"))
    assert "sub-43" not in page
    assert 'href="sub-43.html"' in (out / "report.html").read_text(encoding="utf-8")
    assert "up to date" in ptfce(*run, "--reference", HC).succeeded().out
    ptfce(*run).refused(73, "reference was")
    again = ptfce(*run, "--reference", HC, "--seed", 1, "--exclude", "43", "--overwrite").succeeded()
    assert "--seed changes nothing" in " ".join(again.err.split())
    assert not list(out.glob("sub-43*"))


def test_a_page_names_no_other_patient_and_points_to_the_studys_warnings(tmp_path):
    data, table = cohort()
    table.loc[43, "sex"] = "O"
    page = compare(data, table).save(tmp_path).with_name("sub-42.html").read_text(encoding="utf-8")
    assert "sub-43" not in page
    assert "1 serious warning" in page


def test_a_patient_on_another_grid_is_refused(tmp_path):
    data, table = cohort(1)
    run = write_study(tmp_path, data, table)
    nib.Nifti1Image(data[..., 42], AFFINE + 9 * np.eye(4, k=3)).to_filename(tmp_path / "sub-42_gm.nii")
    ptfce("glm", *run, "--reference", HC, "-o", tmp_path / "out").refused(65, "sub-42_gm.nii")


def test_saving_keeps_a_strange_id_inside_the_folder_and_as_text(tmp_path):
    data, table = cohort(1)
    table.loc[42, "participant_id"] = "../<b>x"
    report = compare(data, table).save(tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert "&lt;b&gt;x" in report.read_text(encoding="utf-8")
