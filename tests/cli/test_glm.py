"""``ptfce glm`` on images from elsewhere."""

import os
import subprocess
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from ptfce_bids import Smoothness, enhance
from tests.support import (
    BLOB,
    ROOT,
    falling_with,
    inner_mask,
    load,
    only,
    ptfce,
    save,
    smooth_noise,
    summary_of,
)

N = 18


@pytest.fixture
def table():
    ages = np.random.default_rng(0).uniform(20, 80, N).round(1)
    ids = [f"sub-{number}" for number in range(1, N + 1)]
    return pd.DataFrame(
        {"participant_id": ids, "age": ages, "sex": ["F", "M"] * 9, "site": ["A", "B", "C"] * 6}
    )


@pytest.fixture
def data(table):
    return falling_with(table.age)


@pytest.fixture
def run(tmp_path, table, data):
    def call(*options, images=None, text=None, out="out"):
        images = images or [save(tmp_path / "all.nii.gz", data)]
        (tmp_path / "table.tsv").write_bytes(text or table.to_csv(sep="\t", index=False).encode())
        inputs = ("--mask", save(tmp_path / "mask.nii", inner_mask()), "--table", tmp_path / "table.tsv")
        return ptfce("glm", *images, *inputs, "-o", tmp_path / out, "--permutations", "100", *options)

    return call


def one_file_each(folder, data):
    return [save(folder / f"smwp1sub-{index + 1}_T1w.nii", data[..., index]) for index in range(N)]


def test_t_and_f_match_statsmodels_and_the_effect_is_found(run, tmp_path, table, data):
    assert "M > F" in run().succeeded().out + str(summary_of(tmp_path / "out"))
    out = tmp_path / "out"
    t, effect, f = (
        load(only(out, f"*{name}_statmap.nii.gz"))
        for name in ("sex_stat-t", "age_stat-effect", "site_stat-F")
    )
    for voxel in ((6, 6, 6), (15, 15, 12)):
        fit = smf.ols("y ~ age + sex + site", table.assign(y=data[voxel].astype(float))).fit()
        assert t[voxel] == pytest.approx(fit.tvalues["sex[T.M]"], abs=1e-4)
        assert effect[voxel] == pytest.approx(fit.params["age"], abs=1e-6)
        assert f[voxel] == pytest.approx(fit.f_test("site[T.B] = 0, site[T.C] = 0").fvalue, abs=1e-4)
    assert (load(only(out, "*age*significant*.gz"))[BLOB] < 0).all()
    assert summary_of(out)["contrasts"]["age"]["inference"] == "permutation"


def test_files_are_joined_by_label_and_an_untidy_table_changes_nothing(run, tmp_path, table, data):
    run(out="clean").succeeded()
    untidy = table.sample(frac=1, random_state=0).rename(columns={"age": "Age", "sex": "gender"})
    untidy["gender"] = untidy.gender.map({"M": "male", "F": "f"})
    text = ("My study\r\n\r\n" + untidy.to_csv(sep=";", decimal=",", index=False)).encode("utf-16")
    run(images=sorted(one_file_each(tmp_path, data), reverse=True), text=text).succeeded()
    maps = list((tmp_path / "clean").glob("*.nii.gz"))
    assert len(maps) == 35
    for path in maps:
        np.testing.assert_array_equal(load(path), load(tmp_path / "out" / path.name))


def test_a_missing_value_drops_that_volume_of_a_4d_file(run, tmp_path, table, data):
    table.loc[2, "age"] = np.nan
    assert "sub-3 (no value for age)" in run("--formula", "age", "--permutations", "0").succeeded().out
    expected = stats.linregress(table.age.dropna(), np.delete(data[6, 6, 6], 2)).slope
    assert load(only(tmp_path, "out/*effect*.gz"))[6, 6, 6] == pytest.approx(expected, rel=1e-5)
    assert "not checked" in (tmp_path / "out/report.html").read_text()


def test_voxels_with_gaps_or_no_variance_leave_the_mask(run, tmp_path, data):
    data[10, 10, 10, 3], data[11, 11, 11], data[12, 12, 12, :5], data[13, 13, 13, 0] = np.nan, 7, 0, 0
    outcome = run("--formula", "age").succeeded()
    assert "1 are NaN or infinite in some image and 1 are 0 in more than 10%" in outcome.err
    lost = inner_mask() & (load(tmp_path / "out/desc-analysis_mask.nii.gz") == 0)
    assert np.argwhere(lost).tolist() == [[10] * 3, [11] * 3, [12] * 3]


def test_four_against_four_equals_a_naive_enumeration(run, tmp_path):
    data = smooth_noise(3, 8).astype(np.float32)
    data[(*BLOB, slice(4, None))] += 8
    text = ("group\n" + "a\n" * 4 + "b\n" * 4).encode()
    run(
        "--formula",
        "group",
        "--resampling",
        "permute",
        images=[save(tmp_path / "eight.nii", data)],
        text=text,
    ).succeeded()
    smoothness = Smoothness.from_dlh(summary_of(tmp_path / "out")["smoothness"]["dlh"])

    def enhanced(second):
        chosen = np.isin(range(8), second)
        t = stats.ttest_ind(
            data[..., chosen].astype(float), data[..., ~chosen].astype(float), axis=3
        ).statistic
        return np.abs(
            enhance(np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), 6)), inner_mask(), smoothness).z
        )

    maxima = np.array([enhanced(second).max() for second in combinations(range(8), 4)])
    p = (maxima >= enhanced((4, 5, 6, 7))[inner_mask(), None] - 1e-6).mean(axis=1)
    np.testing.assert_allclose(10 ** -load(only(tmp_path, "out/*fwePerm*.gz"))[inner_mask()], p, rtol=1e-5)
    assert p.min() == 2 / 70


@pytest.mark.parametrize("method", ["ptfce", "tfce", "cluster-mass"])
def test_each_method_is_tested_by_permutation_within_blocks(run, tmp_path, method):
    run("--method", method, "--contrast", "age", "--blocks", "site", "--permutations", "40").succeeded()
    assert (load(only(tmp_path, "out/*significant*.gz"))[BLOB] < 0).all()
    assert bool(list(tmp_path.glob("out/*fweAnalytic*"))) == (method == "ptfce")


def test_the_papers_model_file_is_the_default_model(run, tmp_path):
    run(out="default").succeeded()
    run("--model", ROOT / "workflows/model-paper_smdl.json").succeeded()
    for name in ("age", "sex", "site"):
        pair = (
            load(tmp_path / folder / f"contrast-{name}_stat-z_statmap.nii.gz")
            for folder in ("default", "out")
        )
        np.testing.assert_allclose(*pair, atol=1e-5)


def test_levels_stay_text(run, tmp_path, table):
    table["site"] = table.site.map({"A": "<b>x</b>", "B": "=1+1", "C": "$C$"})
    run("--formula", "0 + site + age", "--contrast", "age").succeeded()
    page = (tmp_path / "out/report.html").read_text()
    assert "<b>x</b>" not in page
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not any(cell.startswith("=") for cell in (tmp_path / "out/design.tsv").read_text().split())


def test_images_that_cannot_be_matched_are_refused(run, tmp_path, data):
    files = one_file_each(tmp_path, data)
    unnamed = [save(tmp_path / f"image{index}.nii", data[..., index]) for index in range(N)]
    run(images=unnamed).refused(65, "image0.nii", "sub-<label>")
    run(images=[*files, save(tmp_path / "sub-1_run-2.nii", data[..., 0])]).refused(65, "both of sub-1")
    run(images=[save(tmp_path / "short.nii", data[..., 1:])]).refused(65, "18 rows", "17 volumes")
    save(files[4], data[1:, ..., 4])
    run(images=files).refused(65, files[4], "another grid")
    save(files[4], 0 * data[..., 4])
    run(images=files).refused(65, files[4], "nothing but 0")
    assert not list(tmp_path.glob("out/*.gz"))


def test_one_sample_t_on_real_contrast_images(real_data, tmp_path):
    images, mask = real_data / "maps/emoreg_subjects.nii.gz", real_data / "maps/emoreg_mask.nii.gz"
    ptfce("glm", images, "--mask", mask, "-o", tmp_path, "--formula", "1").succeeded()
    largest = pd.read_csv(tmp_path / "contrast-intercept_clusters.tsv", sep="\t").iloc[0]
    assert largest.peak_stat == pytest.approx(7.25, abs=0.005)
    assert largest.p_corrected < 0.05
    assert summary_of(tmp_path)["contrasts"]["intercept"]["permutation_scheme"] == "sign flips"


def test_an_accented_level_survives_an_ascii_locale(tmp_path, table, data):
    table.assign(site=["Köln", "B", "C"] * 6).to_csv(tmp_path / "table.tsv", sep="\t", index=False)
    save(tmp_path / "all.nii", data)
    save(tmp_path / "mask.nii", inner_mask())
    arguments = "glm all.nii --mask mask.nii --table table.tsv --permutations 0 -o out"
    done = subprocess.run(
        [sys.executable, "-m", "ptfce_bids.cli.tools", *arguments.split()],
        cwd=tmp_path,
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Köln" in only(tmp_path / "out", "*design.tsv").read_text(encoding="utf-8")
