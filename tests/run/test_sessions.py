"""``--sessions all``, on one run of a few people of the longitudinal demo."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
from scipy import ndimage

from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation import demo
from ptfce_bids.simulation.demo import planted_effect
from tests.support import load, only, ptfce_bids, snapshot, summary_of

pytestmark = pytest.mark.slow

VISITS = ((1, 2, 3), (1, 3), (1, 3), (1, 3), (1, 3), (1,))
JOINT = ("--sessions", "all", "--output-resolution", "2", "--feature", "jacobian")
MODEL = ("--formula", "group * time", "--permutations", "0")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sessions")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "VISITS", VISITS)
        demo.write_visits(folder / "bids")
    ptfce_bids(folder / "bids", folder / "out", "group", *JOINT, *MODEL).succeeded()
    return folder


@pytest.fixture
def study(finished, tmp_path):
    shutil.copytree(finished / "bids", tmp_path / "bids")
    shutil.copytree(finished / "out", tmp_path / "out")
    return tmp_path / "bids", tmp_path / "out"


def scan_of(raw, subject, session):
    return raw / f"sub-{subject}/ses-{session}/anat/sub-{subject}_ses-{session}_T1w.nii.gz"


def test_the_planted_change_is_measured_in_a_valid_dataset(finished):
    model, region = finished / "out/group/model-main", planted_effect(load_template().at(2))
    effect = load(only(model, "*contrast-groupByTime_stat-effect_statmap.nii.gz"))
    core = ndimage.binary_erosion(region, iterations=4)  # smoothing dilutes the rim
    assert -np.median(effect[core]) == pytest.approx(demo.YEARLY_LOSS, rel=0.2)
    for number in range(1, 6):  # three against two cannot be significant, but each shows its own group
        before, after = (
            load(only(finished, f"out/sub-0{number}/ses-{n}/anat/*jacobian.nii.gz")) for n in (1, 3)
        )
        change = (after - before)[region].mean()
        assert change < -demo.YEARLY_LOSS if number % 2 else abs(change) < 0.01
    assert abs(np.median(effect[(effect != 0) & ~region])) < 0.002
    assert "sub-06\tses-1" in (model / "design.tsv").read_text()
    validator = Path(sys.executable).with_name("bids-validator-deno")
    for dataset in ("bids", "out"):
        report = json.loads(
            subprocess.run([validator, finished / dataset, "--json"], capture_output=True).stdout
        )
        assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []


def test_a_scans_transforms_apply_to_its_raw_image_in_itk(finished):
    anat = finished / "out/sub-01/ses-3/anat"
    raw = sitk.ReadImage(scan_of(finished / "bids", "01", 3), sitk.sitkFloat32)
    normalised = sitk.ReadImage(only(anat, "*preproc_T1w.nii.gz"))
    forward, inverse = (
        sitk.DisplacementFieldTransform(sitk.ReadImage(only(anat, name), sitk.sitkVectorFloat64))
        for name in ("*from-T1w*.gz", "*to-T1w*.gz")
    )
    ours, theirs = map(
        sitk.GetArrayFromImage, (normalised, sitk.Resample(raw, normalised, forward, sitk.sitkBSpline))
    )
    np.testing.assert_allclose(theirs[ours != 0], ours[ours != 0], atol=1e-3 * ours.max())
    points = np.random.default_rng(0).uniform(-40, 40, (200, 3))
    back = [inverse.TransformPoint(forward.TransformPoint(point)) for point in points]
    assert np.linalg.norm(back - points, axis=1).mean() < 0.1


def test_the_subjects_page_compares_its_sessions(finished):
    page = (finished / "out/sub-01.html").read_text()
    for session in (1, 2, 3):
        record = json.loads(only(finished, f"out/sub-01/ses-{session}/anat/*quality.json").read_text())
        assert record["alignment"] > 0.95
        assert f"{record['alignment']:.3f}" in page
        assert f'href="sub-01_ses-{session}.html"' in page
    assert "ses-3 minus ses-1" in page
    assert "sub-01_ses-2.html" in (finished / "out/group/model-main/report.html").read_text()


def test_white_matter_needs_no_registration_and_sums_to_the_tables_volume(study):
    out, before = study[1], snapshot(study[1], "sub-*/**/*")
    ptfce_bids(*study, "participant", *JOINT, "--feature", "wm", "--participant-label", "03").succeeded()
    written = snapshot(out, "sub-*/**/*").items() - before.items()
    assert ["label-WM" in path.name for path, _ in written] == [True] * 4
    table = pd.read_csv(out / "tissue_volumes.tsv", sep="\t", index_col=[0, 1])
    assert len(table) == sum(map(len, VISITS))
    for session, volumes in table.loc["sub-03"].iterrows():
        anat = out / "sub-03" / session / "anat"
        assert load(only(anat, "*label-WM*.gz")).sum() * 0.008 == pytest.approx(volumes.wm_ml, rel=0.01)
        assert load(only(anat, "*brain_mask.nii.gz")).sum() * 0.008 == pytest.approx(
            volumes[["gm_ml", "wm_ml", "csf_ml"]].sum(), rel=1e-4
        )
    assert table.loc[("sub-03", "ses-3")].wm_ml < table.loc[("sub-03", "ses-1")].wm_ml - 1


def test_a_new_session_redoes_one_subject_and_bad_scans_cost_only_themselves(study, finished):
    raw, out = study
    first, last = scan_of(raw, "02", 1), scan_of(raw, "02", 3)
    first.write_bytes(last.read_bytes())  # and the order of the good ones changes nothing either
    last.write_bytes(scan_of(finished / "bids", "02", 1).read_bytes())
    for session in (2, 4):
        scan_of(raw, "02", session).parent.mkdir(parents=True)
    scan_of(raw, "02", 2).write_bytes(first.read_bytes()[:50_000])
    scan_of(raw, "02", 4).symlink_to("not-fetched")
    before = snapshot(out, "sub-*/**/*")

    outcome = ptfce_bids(*study, "group", *JOINT, *MODEL)
    assert (outcome.code, "1 to preprocess" in outcome.out) == (65, True)
    assert {path.parts[0] for path, _ in snapshot(out, "sub-*/**/*").items() - before.items()} == {"sub-02"}
    summary = summary_of(out / "group/model-main")
    assert sorted(summary["failed"]) == ["sub-02_ses-2", "sub-02_ses-4"]
    assert "truncated" in (out / "sub-02.html").read_text()
    for now, was in ((1, 3), (3, 1)):
        pair = (
            only(out, f"sub-02/ses-{now}/anat/*jacobian.nii.gz"),
            only(finished, f"out/sub-02/ses-{was}/anat/*jacobian.nii.gz"),
        )
        np.testing.assert_array_equal(*map(load, pair))

    before = snapshot(out, "sub-*/**/*")
    assert ptfce_bids(*study, "participant", *JOINT).code == 65
    assert snapshot(out, "sub-*/**/*") == before


def test_joint_and_separate_processing_never_mix(study):
    ptfce_bids(*study, "group", *JOINT, "--sessions", "first", "--formula", "group").refused(
        73, "sessions was all"
    )
    lone = ("participant", *JOINT, "--participant-label", "06")
    assert "0 to preprocess" in ptfce_bids(*study, *lone).succeeded().out
    assert "1 to preprocess" in ptfce_bids(*study, *lone, "--sessions", "first").succeeded().out
    assert "1 to preprocess" in ptfce_bids(*study, *lone).succeeded().out
