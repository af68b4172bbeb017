"""``fit()``, beside the command and the workflow that share its stages."""

import dataclasses
import inspect
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ptfce_bids import CannotCreateError, ContrastResult, DataWarning, FitResult, SeriousDataWarning, fit
from ptfce_bids.analysis import workspace
from ptfce_bids.workflows import AnalysisOptions, init_group_wf
from tests.support import AFFINE, BLOB, falling_with, inner_mask, load, ptfce, save, summary_of

N = 24
MASK = nib.Nifti1Image(inner_mask().astype(np.uint8), AFFINE)


@pytest.fixture
def table():
    ages = np.random.default_rng(0).uniform(20, 80, N).round(3)
    labels = [f"sub-{number:02d}" for number in range(N)]
    return pd.DataFrame({"participant_id": labels, "age": ages, "site": ["A", "B", "C"] * 8})


@pytest.fixture
def data(table):
    return falling_with(table.age)


@pytest.fixture
def files(tmp_path, table, data):
    table.to_csv(tmp_path / "table.tsv", sep="\t", index=False)
    images = [
        save(tmp_path / f"{label}.nii.gz", data[..., n]) for n, label in enumerate(table.participant_id)
    ]
    return images, tmp_path / "table.tsv", save(tmp_path / "mask.nii", inner_mask())


def in_memory(data):
    return [nib.Nifti1Image(data[..., index], AFFINE) for index in range(data.shape[3])]


def quick(images, table, formula="age + site", **options):
    return fit(images, table, formula, **{"mask": MASK, "permutations": 40} | options)


def assert_same_maps(first, second):
    for name, contrast in first.contrasts.items():
        for kind in ("stat", "z", "enhanced", "neg_log10_p", "significant"):
            pair = (getattr(one, kind).get_fdata() for one in (contrast, second.contrasts[name]))
            np.testing.assert_array_equal(*pair)


def test_the_signature_has_each_option_with_its_default_and_the_docstring_each_argument():
    defaults = {name: parameter.default for name, parameter in inspect.signature(fit).parameters.items()}
    options = {field.name: field.default for field in dataclasses.fields(AnalysisOptions)}
    others = dict.fromkeys(["images", "table", "mask", "mesh", "threads", "mem_gb", "work_dir"])
    assert defaults == options | others
    assert re.findall(r"^(\w+) : ", inspect.getdoc(fit), re.MULTILINE) == list(defaults)


def test_the_exported_types_are_those_that_are_returned_and_raised(table, data, tmp_path):
    result = quick(in_memory(data), table)
    assert type(result) is FitResult and type(result.contrasts["age"]) is ContrastResult
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(CannotCreateError, match="in the way"):
        result.save(tmp_path)


def test_the_function_the_command_and_the_workflow_write_the_same(files, tmp_path):
    images, table, mask = files
    fit(images[::-1], table, "age + site", mask=mask, fwhm=3, permutations=40).save(tmp_path / "function")
    flags = ("--table", table, "--mask", mask, "--formula", "age + site", "--fwhm", 3, "--permutations", 40)
    ptfce("glm", *images, *flags, "-o", tmp_path / "command").succeeded()
    (tmp_path / "plugin.yml").write_text("plugin: Linear")
    ptfce(
        "glm", *images, *flags, "-o", tmp_path / "plugin", "--use-plugin", tmp_path / "plugin.yml"
    ).succeeded()
    options = AnalysisOptions(formula="age + site", fwhm=3, permutations=40)
    workflow = init_group_wf(out_dir=tmp_path / "workflow", options=options)
    workflow.base_dir, inputs = str(tmp_path), workflow.inputs.inputnode
    inputs.images, inputs.table_file, inputs.mask_file = list(map(str, images)), str(table), str(mask)
    workflow.run()

    written = {path.name for path in (tmp_path / "function").iterdir()}
    assert len(written) > 40
    for route in ("command", "plugin", "workflow"):
        assert {path.name for path in (tmp_path / route).iterdir()} - {"logs"} == written
        assert summary_of(tmp_path / route) == summary_of(tmp_path / "function")
        for path in (tmp_path / route).glob("*.nii.gz"):
            np.testing.assert_array_equal(load(path), load(tmp_path / "function" / path.name))


def test_the_result_matches_statsmodels_and_its_own_files(table, data, tmp_path):
    result = quick(in_memory(data), table)
    age, site = result.contrasts["age"], result.contrasts["site"]
    expected = smf.ols("y ~ age + site", table.assign(y=data[6, 6, 6].astype(float))).fit()
    assert age.effect.get_fdata()[6, 6, 6] == pytest.approx(expected.params["age"], rel=1e-5)
    assert age.stat.get_fdata()[6, 6, 6] == pytest.approx(expected.tvalues["age"], rel=1e-5)
    assert site.effect is None
    assert age.significant.get_fdata()[BLOB].all()
    assert age.n_significant == age.significant.get_fdata().sum() == age.clusters.size_voxels.sum()
    np.testing.assert_array_equal(age.z.affine, AFFINE)
    np.testing.assert_array_equal(result.mask.get_fdata(), inner_mask())
    assert result.design.age.tolist() == table.age.tolist()
    assert f"{age.n_significant} voxels" in repr(result) and "24 subjects" in repr(result)

    assert result.save(tmp_path) == tmp_path / "report.html"
    np.testing.assert_array_equal(
        load(tmp_path / "contrast-age_stat-neglog10p_desc-fwePerm_statmap.nii.gz"),
        age.neg_log10_p.get_fdata(),
    )
    written = pd.read_csv(tmp_path / "contrast-age_clusters.tsv", sep="\t")
    pd.testing.assert_frame_equal(age.clusters.iloc[:, :10], written.iloc[:, :10], check_dtype=False)


def test_every_form_of_input_gives_the_same_maps(files, table, data, tmp_path):
    expected, series = quick(*files[:2]), save(tmp_path / "all.nii.gz", data)
    for images, rows in (
        (in_memory(data), table),
        (nib.Nifti1Image(data, AFFINE), table.drop(columns="participant_id")),
        (nib.load(series), table),
        (str(series), str(files[1])),
        (pd.Series(files[0]).astype(str), table.iloc[::-1].set_index("participant_id")),
    ):
        assert_same_maps(expected, quick(images, rows))


def test_data_too_large_for_the_memory_go_through_files_that_do_not_stay(table, data, tmp_path, monkeypatch):
    expected, made = quick(in_memory(data), table, threads=1), []
    real = workspace.DiskMatrix.__init__
    monkeypatch.setattr(
        workspace.DiskMatrix,
        "__init__",
        lambda self, path, **more: made.append(path) or real(self, path, **more),
    )
    monkeypatch.setattr(workspace, "_MAX_MATRIX_GB", 1e-6)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert_same_maps(expected, quick(in_memory(data), table, threads=2))
    assert made and all(path.is_relative_to(tmp_path) for path in made)
    assert list(tmp_path.iterdir()) == []


def test_it_loads_no_workflow_engine_and_draws_nothing(files):
    script = (
        "import sys; from ptfce_bids import fit; *images, table, mask = sys.argv[1:]\n"
        "print(fit(images, table, 'age', mask=mask, permutations=20))\n"
        "assert not {'nipype', 'matplotlib', 'ptfce_bids.reports.slices'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *files[0], *files[1:]], check=True, capture_output=True)


def test_warnings_point_at_the_caller_and_a_missing_value_is_named(table, data):
    data[10, 10, 10, 3] = table.loc[5, "age"] = np.nan
    with pytest.warns(DataWarning, match="NaN") as caught:
        result = quick(in_memory(data), table, contrasts="age")
    assert {warning.filename for warning in caught} == {__file__}
    assert result.summary["excluded"] == {"sub-05": "no value for age"}


def test_a_serious_warning_has_a_category_of_its_own(table, data):
    data[10, 10, 10, 3] = np.nan
    with pytest.warns(DataWarning) as caught:
        summary = quick(in_memory(data), table, "age", alpha=0.001).summary  # beyond 40 resamples
    given = [(warning.category, str(warning.message)) for warning in caught]
    texts, serious = summary["warnings"], summary["n_serious_warnings"]
    assert 0 < serious < len(texts)
    assert given == [
        (SeriousDataWarning if n < serious else DataWarning, text) for n, text in enumerate(texts)
    ]


@pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
def test_fits_in_several_threads_keep_their_own_warnings(table, data):
    spoilt = data.copy()
    spoilt[10, 10, 10, 3] = np.nan
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda values: quick(in_memory(values), table, "age"), [data, spoilt] * 4)
    assert ["NaN" in str(result.summary["warnings"]) for result in results] == [False, True] * 4


def test_bad_input_is_a_value_error_that_names_its_cause(files, table, data):
    images = in_memory(data)
    shifted = nib.Nifti1Image(data[..., 4], AFFINE + np.eye(4, k=3))
    for arguments, options, message in (
        ((images, table, "agee"), {}, "Did you mean 'age'"),
        ((images[1:], table), {}, "24 rows"),
        (([*images[:4], shifted, *images[5:]], table), {}, r"images\[4\] is on another grid"),
        (([*images[1:], files[0][0]], table), {}, "one kind"),
        ((data, table), {}, "nibabel image"),
        (([], table), {}, "no images"),
        ((images, table.to_dict()), {}, "DataFrame"),
        ((images, "absent.tsv"), {}, "absent.tsv"),
        ((images, table), {"mask": "absent.nii"}, "absent.nii"),
        ((images, table), {"alpha": 5}, "Alpha"),
        ((images, table), {"method": "tfce", "permutations": 0}, "needs permutations"),
    ):
        with pytest.raises(ValueError, match=message):
            quick(*arguments, **options)
    with pytest.raises(TypeError, match="Did you mean 'permutations'"):
        quick(images, table, permutation=10)
