"""What is redone when something changes, and what is kept."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from ptfce_bids.io.nifti import write_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.run import dataset
from tests.support import SPACE, copy_study, load, only, ptfce_bids, save, snapshot, summary_of

QUICK = ("--formula", "age", "--permutations", "0")
AT_2_MM = ("--output-resolution", "2")


@pytest.fixture
def study(demo, tmp_path):
    return copy_study(demo, tmp_path / "mes données", 6)


def group(study, *options):
    return ptfce_bids(*study, "group", *AT_2_MM, *QUICK, *options)


def model(study, name="main"):
    return study[1] / "group" / f"model-{name}"


def changed(before, after):
    return {path for path in after if before.get(path) != after[path]}


def test_copied_derivatives_serve_and_only_what_changed_is_redone(study):
    raw, out = study
    subjects, raw_files = snapshot(out, "sub-*/**/*"), snapshot(raw)
    group(study).succeeded()
    assert snapshot(raw) == raw_files
    results, z = snapshot(model(study)), load(only(model(study), "*stat-z_statmap.nii.gz"))

    assert "up to date" in group(study, "--connectivity", "26").succeeded().out
    group(study, "--fwhm", "6").refused(73, "fwhm was 3.5, now 6.0", "--overwrite")
    group(study, "--fwhm", "6", "--name", "smoother").succeeded()
    assert snapshot(model(study)) == results

    table = raw / "participants.tsv"
    header, first, *rows = table.read_text().splitlines()
    table.write_text("\n".join([header, "sub-01\t55\t" + first.split("\t", 2)[2], *rows]))
    group(study).succeeded()
    assert not np.allclose(load(only(model(study), "*stat-z_statmap.nii.gz")), z)

    (model(study) / "notes.txt").write_text("mine")
    group(study, "--formula", "sex", "--overwrite").succeeded()
    assert not list(model(study).glob("*contrast-age*"))
    assert (model(study) / "notes.txt").read_text() == "mine"
    assert snapshot(out, "sub-*/**/*") == subjects


def test_a_changed_scan_is_redone_alone_and_its_outdated_images_go(study):
    raw, out = study
    ptfce_bids(*study, "participant", "--participant-label", "01", "--output-resolution", "4").succeeded()
    before = snapshot(out, "sub-*/**/*")
    shutil.copy(raw / "sub-02/anat/sub-02_T1w.nii.gz", raw / "sub-01/anat/sub-01_T1w.nii.gz")
    assert "1 to preprocess" in group(study).succeeded().out
    assert summary_of(model(study))["excluded"] == {"sub-02": "the same scan as sub-01"}
    assert {path.parts[0] for path in changed(before, snapshot(out, "sub-*/**/*"))} == {"sub-01"}
    assert not list(out.glob("**/*res-4*"))
    first, second = (load(only(out, f"{label}/anat/*preproc_T1w.nii.gz")) for label in ("sub-01", "sub-02"))
    np.testing.assert_array_equal(first, second)


@pytest.mark.slow
def test_the_default_of_1_mm_needs_no_new_registration(study):
    before = snapshot(study[1], "sub-*/**/*")
    ptfce_bids(*study, "group", "--formula", "age", "--permutations", "20").succeeded()
    assert all("res-1" in path.name for path in changed(before, snapshot(study[1], "sub-*/**/*")))
    image = nib.load(only(model(study), "*fwePerm_statmap.nii.gz"))
    assert (image.shape, image.header.get_zooms()) == ((197, 233, 189), (1, 1, 1))


def test_a_changed_skull_strip_option_redoes_the_mask(study):
    before = load(only(study[1], "sub-01/anat/*mask.nii.gz")).sum()
    ptfce_bids(*study, "participant", *AT_2_MM, "--participant-label", "01", "--skull-strip", "skip")
    assert load(only(study[1], "sub-01/anat/*mask.nii.gz")).sum() > 1.5 * before


@pytest.mark.parametrize(
    ("options", "pattern", "fwhm"),
    [
        (("--feature", "gm"), "*label-GM_desc-modulated_probseg.json", 8),
        (("--feature", "jacobian"), "*desc-log_jacobian.json", 6),
        (("--bias-correct",), "*desc-corrected_T1w.json", 3.5),
    ],
)
def test_features_and_icv(study, options, pattern, fwhm):
    group(study, *options, "--formula", "age + icv", "--contrast", "icv").succeeded()
    assert summary_of(model(study))["settings"]["fwhm_mm"] == fwhm
    sidecar = json.loads(only(study[1] / "sub-01/anat", pattern).read_text())
    assert sidecar["BiasCorrected" if fwhm == 3.5 else "JacobianIncludesAffine"] is True
    header, first, *_ = (line.split("\t") for line in (model(study) / "design.tsv").read_text().splitlines())
    mask = nib.load(only(study[1], "sub-01/anat/*mask.nii.gz"))
    millilitres = mask.get_fdata().sum() * np.prod(mask.header.get_zooms()) / 1000
    assert float(first[header.index("icv")]) == pytest.approx(millilitres, rel=1e-3)
    if fwhm == 6:  # larger heads have larger Jacobians
        effect = load(only(model(study), "*effect_statmap.nii.gz"))
        assert np.median(effect[effect != 0]) * millilitres == pytest.approx(1, abs=0.3)


def test_derivatives_serve_without_the_scans(study):
    for folder in study[0].glob("sub-*"):
        shutil.rmtree(folder)
    group(study).succeeded()
    assert summary_of(model(study))["n_subjects"] == 6


def test_a_withdrawn_subject_stays_out_though_its_derivatives_remain(study):
    shutil.rmtree(study[0] / "sub-03")
    group(study).succeeded()
    assert summary_of(model(study))["excluded"] == {"sub-03": "no scan"}


def test_labels_choose_subjects_and_the_others_are_not_called_missing(study):
    group(study, "--participant_label", "01", "sub-02", "03", "04", "05").succeeded()
    summary = summary_of(model(study))
    assert (summary["n_subjects"], summary["excluded"]) == (5, {})


def test_mixed_templates_and_resolutions_are_refused(study, tmp_path):
    raw, out = study
    template = tmp_path / "tpl-Other_T1w.nii.gz"
    write_volume(template, load_template().at(2))
    shutil.rmtree(out / "sub-01")
    options = ("--participant-label", "01", "--template", template, "--output-resolution", "3")
    ptfce_bids(*study, "participant", *options).succeeded()
    assert nib.load(only(out, "sub-01/anat/*space-Other_res-3*T1w.nii.gz")).header.get_zooms() == (3, 3, 3)
    group(study).refused(65, "mix templates", "sub-01 has Other")
    ptfce_bids(raw, out, "group", *QUICK, "--template", SPACE).refused(65, "mix resolutions", "sub-01 has 3")


def test_bad_scans_are_named_and_the_others_finish(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "SUBJECTS_A_ROUND", 3)
    raw, out = study = copy_study(demo, tmp_path, 10)
    scans = {number: only(raw, f"sub-{number:02d}/anat/*.gz") for number in (1, 2, 3, 4, 5)}
    scans[1].write_bytes(scans[1].read_bytes()[:50_000])
    save(scans[2], np.random.default_rng(0).random((90, 100, 90)))
    scans[3].unlink()
    scans[3].symlink_to("../../.git/annex/objects/not-fetched")
    for label in ("sub-03", "sub-04"):
        shutil.rmtree(out / label)
    image = nib.load(scans[5])
    unoriented = nib.Nifti1Image(image.get_fdata(dtype=np.float32), None)
    nib.save(unoriented, scans[5])

    outcome = group(study)
    assert outcome.code == 65
    assert "Traceback" not in outcome.err
    summary = summary_of(model(study))
    assert summary["n_subjects"] == 6
    assert (
        sorted(summary["failed"]) == sorted(summary["excluded"]) == ["sub-01", "sub-02", "sub-03", "sub-05"]
    )
    assert f"{scans[1]} is truncated" in summary["excluded"]["sub-01"]
    assert "ptfce-work" not in summary["excluded"]["sub-02"]
    assert "datalad get" in summary["excluded"]["sub-03"]
    assert "left and right are unknown" in summary["excluded"]["sub-05"]
    assert all(f"Left out: {label}" in outcome.out for label in summary["failed"])
    assert "truncated" in (out / "sub-01.html").read_text()


def test_sessions_runs_and_an_output_inside_the_dataset(demo, tmp_path):
    raw, _ = copy_study(demo, tmp_path / "étude 1", 5, derivatives=False)
    for number in range(1, 6):
        label = f"sub-{number:02d}"
        scan = nib.load(only(raw, f"{label}/anat/*.gz"))
        for session, name in (
            ("2", "acq-a_run-1_T1w.nii"),
            ("2", "acq-a_run-2_T1w.nii.gz"),
            ("10", "T1w.nii"),
        ):
            path = raw / label / f"ses-{session}/anat/{label}_ses-{session}_{name}"
            path.parent.mkdir(parents=True, exist_ok=True)
            nib.save(scan, path) if "run-1" in name else path.touch()
        shutil.rmtree(raw / label / "anat")
        (raw / label / f"{label}_sessions.tsv").write_text(
            f"session_id\tscore\nses-10\t0\nses-2\t{number**2}\n"
        )
    (raw / "sub-06/func").mkdir(parents=True)
    before, out = snapshot(raw), raw / "derivatives/ptfce"

    outcome = group((raw, out), "--formula", "score").succeeded()
    assert "from the first session: *_acq-a_run-1_T1w for 5" in outcome.err
    assert (out / "sub-01/ses-2/anat/sub-01_ses-2_acq-a_run-1_desc-brain_mask.nii.gz").is_file()
    design = np.loadtxt(out / "group/model-main/design.tsv", skiprows=1, usecols=2)
    assert design.tolist() == [1, 4, 9, 16, 25]
    assert summary_of(out / "group/model-main")["excluded"] == {"sub-06": "no T1w scan"}
    assert {path: stamp for path, stamp in snapshot(raw).items() if path.parts[0] != "derivatives"} == before


def test_derivatives_of_a_later_format_are_left_alone(study):
    record = only(study[1], "sub-01/anat/*quality.json")
    content = json.loads(record.read_text())
    record.write_text(json.dumps(content | {"format_version": 99}))
    group(study).refused(65, record, "later release")


def test_a_real_head_at_the_default_1_mm(real_data, tmp_path):
    scan = tmp_path / "bids/sub-guys/anat/sub-guys_T1w.nii.gz"
    scan.parent.mkdir(parents=True)
    scan.symlink_to(real_data / "heads/guys_T1w.nii.gz")
    ptfce_bids(tmp_path / "bids", tmp_path / "out", "participant", "--skip-bids-validation").succeeded()
    mask, head = nib.load(only(tmp_path, "out/**/*mask.nii.gz")), nib.load(scan)
    assert mask.shape == head.shape
    np.testing.assert_allclose(mask.affine, head.affine, atol=1e-4)
    normalised, template = (
        load(only(tmp_path, "out/**/*res-1_desc-preproc_T1w.nii.gz")),
        load_template().at(1).data,
    )
    # The warp leaves the cortex's own folds. A shift of 2 mm gives 0.66 in the brain, and 0.73 deep in it.
    brain = template > 0
    for region, least in ((brain, 0.7), (ndimage.binary_erosion(brain, iterations=25), 0.78)):
        assert np.corrcoef(normalised[region], template[region])[0, 1] > least
