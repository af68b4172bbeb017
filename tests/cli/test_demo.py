"""The whole pipeline, on the demo's synthetic heads."""

import json
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
import statsmodels.formula.api as smf
from scipy import ndimage

from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation.demo import DEMO_SUBJECTS, measure_recovery
from tests.support import SPACE, labels, load, only, summary_of

MAPS = (
    "z",
    "z_desc-enhanced",
    "z_desc-significant",
    *(f"neglog10p_desc-{name}" for name in ("enhanced", "fdr", "fweAnalytic", "fwePerm")),
)


@pytest.fixture
def model(demo):
    return demo / "derivatives/group/model-main"


def with_sidecars(stems):
    return {f"{stem}{extension}" for stem in stems for extension in (".nii.gz", ".json")}


def test_a_subject_gets_these_files(demo):
    images = [
        "desc-brain_mask",
        f"space-{SPACE}_res-2_desc-preproc_T1w",
        f"from-T1w_to-{SPACE}_mode-image_xfm",
        f"from-{SPACE}_to-T1w_mode-image_xfm",
    ]
    expected = with_sidecars(f"sub-01_{image}" for image in images) | {f"sub-01_space-{SPACE}_quality.json"}
    assert {path.name for path in (demo / "derivatives/sub-01/anat").iterdir()} == expected
    others = {path.name for path in (demo / "derivatives").iterdir() if not path.name.startswith("sub-")}
    assert others == {
        ".bidsignore",
        "dataset_description.json",
        "README",
        "group",
        "logs",
        "region_volumes.tsv",
        "region_volumes.json",
        "scan_quality.tsv",
        "scan_quality.json",
        "tissue_volumes.tsv",
        "tissue_volumes.json",
    }
    assert (demo / "derivatives/sub-01.html").is_file()


def test_an_analysis_gets_these_files(model):
    of_t = ("effect", "standardError", "standardisedEffect", "t", *MAPS)
    stats = {"age": of_t, "sex": of_t, "site": ("F", *MAPS)}
    maps = [f"space-{SPACE}_contrast-{name}_stat-{stat}_statmap" for name in stats for stat in stats[name]]
    expected = with_sidecars([*maps, f"space-{SPACE}_desc-analysis_mask"])
    endings = {
        "clusters.tsv",
        "peaks.tsv",
        "regions.tsv",
        "values.tsv",
        "robustness.tsv",
        "figure.png",
        "plots.json",
        "outcomes.tsv",
    }
    endings |= {"desc-clusters_dseg.tsv", *with_sidecars(["desc-clusters_dseg"])}
    expected |= {f"space-{SPACE}_contrast-{name}_{ending}" for name in stats for ending in endings}
    expected |= {
        "report.html",
        "summary.json",
        "design.tsv",
        "sample.tsv",
        "unlikeness.tsv",
        "provenance.json",
    }
    assert {path.name for path in model.iterdir()} == expected


def test_maps_are_finite_float32_and_0_outside_the_mask_and_described(model):
    outside = load(only(model, "*analysis_mask.nii.gz")) == 0
    for path in model.glob("*statmap.nii.gz"):
        assert nib.load(path).get_data_dtype() == np.float32
        assert np.isfinite(load(path)).all()
        assert not load(path)[outside].any()
        sidecar = json.loads(path.with_name(path.name.replace(".nii.gz", ".json")).read_text())
        assert sidecar["Tail"] == ("positive" if "contrast-site" in path.name else "two")
        assert sidecar["Corrected"] == any(word in path.name for word in ("fdr", "fwe", "significant"))


def test_the_planted_effect_is_found_and_no_other(demo, model):
    recovery = measure_recovery(read_volume(only(model, "*age*significant_statmap.nii.gz")))
    assert recovery.sensitivity > 0.7
    assert recovery.n_stray < 0.1 * recovery.n_significant
    summary = summary_of(model)
    assert summary["n_subjects"] == DEMO_SUBJECTS
    assert summary["contrasts"]["age"]["n_significant"] == recovery.n_significant
    assert summary["contrasts"]["sex"]["n_significant"] == 0
    assert summary["warnings"] == []
    printed = (demo / "printed.txt").read_text()
    assert recovery.sentence in printed
    assert str(model / "report.html") in printed
    assert "[Node]" not in printed
    assert "[Node]" in only(demo, "derivatives/logs/*.log").read_text()


def test_the_maps_match_scipy_and_statsmodels_from_the_normalised_images(demo, model):
    points = tuple(np.transpose([(35, 62, 52), (60, 60, 45), (49, 40, 20)]))
    brain, values = load_template().mask_at(2).data, []
    for label in labels(DEMO_SUBJECTS):
        image = load(only(demo, f"derivatives/{label}/anat/*preproc_T1w.nii.gz"))
        low, high = np.percentile(image[brain & (image != 0)], [2, 98])
        scaled = np.clip((image - low) / (high - low), 0, 1)
        values.append(ndimage.gaussian_filter(scaled, 3.5 / 2 / np.sqrt(8 * np.log(2)))[points])
    table = pd.read_csv(demo / "bids/participants.tsv", sep="\t")
    t, f = (load(only(model, pattern))[points] for pattern in ("*age_stat-t_*gz", "*site_stat-F_*gz"))
    for index, y in enumerate(np.transpose(values)):
        fit = smf.ols("y ~ age + sex + site", table.assign(y=y)).fit()
        # The two Gaussian kernels are cut off at different widths.
        assert t[index] == pytest.approx(fit.tvalues["age"], rel=0.01, abs=0.01)
        expected = fit.f_test("site[T.north] = 0, site[T.west] = 0").fvalue
        assert f[index] == pytest.approx(expected, rel=0.01, abs=0.01)


def test_the_bids_validator_finds_no_error(demo):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    for dataset in ("bids", "derivatives"):
        run = subprocess.run([validator, demo / dataset, "--json"], capture_output=True, text=True)
        assert [i for i in json.loads(run.stdout)["issues"]["issues"] if i["severity"] == "error"] == []
        assert run.returncode == 0


def test_the_brain_mask_names_the_scan_that_it_lies_on(demo):
    sidecar = json.loads((demo / "derivatives/sub-01/anat/sub-01_desc-brain_mask.json").read_text())
    assert sidecar["SpatialReference"] == "bids:raw:sub-01/anat/sub-01_T1w.nii.gz"


def through(transform_file, image, grid, interpolator):
    field = sitk.ReadImage(transform_file, sitk.sitkVectorFloat64)
    resampled = sitk.Resample(image, grid, sitk.DisplacementFieldTransform(field), interpolator)
    return sitk.GetArrayFromImage(resampled).T


def test_simpleitk_applies_both_transforms(demo):
    anat = demo / "derivatives/sub-02/anat"
    raw = sitk.ReadImage(demo / "bids/sub-02/anat/sub-02_T1w.nii.gz", sitk.sitkFloat32)
    normalised = sitk.ReadImage(only(anat, "*preproc_T1w.nii.gz"))
    ours = sitk.GetArrayFromImage(normalised).T
    theirs = through(only(anat, "*from-T1w*.gz"), raw, normalised, sitk.sitkBSpline)
    assert np.abs(ours - theirs)[ours != 0].max() < 1e-3 * ours.max()

    back = through(only(anat, "*to-T1w*.gz"), normalised, raw, sitk.sitkBSpline)
    deep = ndimage.binary_erosion(load(only(anat, "*mask.nii.gz")), iterations=2)
    assert np.corrcoef(back[deep], sitk.GetArrayFromImage(raw).T[deep])[0, 1] > 0.97
