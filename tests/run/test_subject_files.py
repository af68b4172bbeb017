"""A subject's files among other people's, its pages, and what the run says of where they came from."""

import json
import re
import shutil

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from tests.support import SPACE, copy_study, empty_dataset, load, only, ptfce_bids, save, summary_of

pytestmark = pytest.mark.slow
COARSE = ("--output-resolution", "8", "--nprocs", "1")


def plant(out, rng):
    """Files with names like ours, or the very same; some have a copy of our own sidecar beside them."""
    anat, sidecar = out / "sub-01/anat", only(out, "sub-01/anat/*res-2_desc-preproc_T1w.json").read_bytes()
    endings = (
        "label-lesion_mask",
        "desc-mine_T1w",
        "label-GM_probseg",
        "desc-preproc_T1w",
        "desc-log_jacobian",
    )
    planted = []
    for resolution in ("2", "3", "0p7"):
        for ending in endings:
            path = anat / f"sub-01_space-{SPACE}_res-{resolution}_{ending}.nii.gz"
            if not path.exists():
                notes = path.with_name(path.name.replace(".nii.gz", ".json"))
                notes.write_bytes(sidecar if rng.random() < 0.5 else b'{"Type": "Lesion"}')
                planted += [save(path, rng.random((4, 4, 4))), notes]
    for name in ("sub-01_notes.html", "sub-01/anat/sub-01_my_quality.json", "volumes.tsv", ".bidsignore"):
        (out / name).write_text('{"summary": 1}')
        planted.append(out / name)
    return {path: path.read_bytes() for path in planted}


def test_foreign_files_survive_changing_options_and_scans(demo, tmp_path):
    rng = np.random.default_rng(0)
    raw, out = copy_study(demo, tmp_path, 1)
    foreign = plant(out, rng)
    ptfce_bids(raw, out, "participant", "--output-resolution", "2", "--feature", "jacobian").refused(
        73, "in the way"
    )
    changes = [("--feature", "wm"), ("--bias-correct",), ("--sessions", "all"), ("--feature", "jacobian")]
    for step, place in enumerate(rng.permutation(len(changes))):
        if step == 2:
            shutil.copy(demo / "bids/sub-02/anat/sub-02_T1w.nii.gz", raw / "sub-01/anat/sub-01_T1w.nii.gz")
        ptfce_bids(raw, out, "participant", *COARSE, "--overwrite", *changes[place]).succeeded()
        assert {path: path.read_bytes() for path in foreign} == foreign
    assert not list(out.glob("sub-01/anat/*res-2_desc-preproc_T1w.*"))  # ours, and outdated


def test_each_scan_has_its_page_and_the_group_links_to_it(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 5)
    shutil.rmtree(raw / "sub-01")
    shutil.rmtree(out / "sub-01")
    for session, donor in (("1", "sub-01"), ("2", "sub-09")):
        scan = empty_dataset(raw, name := f"sub-01/ses-{session}/anat/sub-01_ses-{session}_T1w.nii.gz") / name
        shutil.copy(only(demo, f"bids/{donor}/anat/*.gz"), scan)
    for session in "121":
        ptfce_bids(
            raw, out, "participant", "--output-resolution", "2", "--session-label", session
        ).succeeded()
        assert re.findall(r"sub-01_ses-(\d)_T1w", (out / "sub-01.html").read_text()) == [session]
    assert "sub-01_ses-2_T1w" in (out / "sub-01_ses-2.html").read_text()

    # As the first release left it: one page, of the other session.
    (out / "sub-01_ses-2.html").replace(out / "sub-01.html")
    (out / "sub-01_ses-1.html").unlink()
    ptfce_bids(
        raw, out, "group", "--output-resolution", "2", "--formula", "age", "--permutations", "0"
    ).succeeded()
    report = out / "group/model-main/report.html"
    (link,) = set(re.findall(r'href="([^"]*sub-01[^"]*)"', report.read_text()))
    assert re.findall(r"sub-01_ses-(\d)_T1w", (report.parent / link).read_text()) == ["1"]
    assert "Brain mask</h2>" in (report.parent / link).read_text()


def test_the_run_says_which_release_made_whom(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 5)
    for record in out.glob("sub-0[24]/anat/*quality.json"):
        content = json.loads(record.read_text())
        record.write_text(json.dumps(content | {"summary": content["summary"] | {"version": "0.0.7"}}))
    outcome = ptfce_bids(
        raw, out, "group", "--output-resolution", "2", "--formula", "age", "--permutations", "0"
    )
    assert "0 to preprocess" in outcome.succeeded().out
    assert "0.0.7 made sub-02, sub-04" in outcome.err
    summary = summary_of(out / "group/model-main")
    assert any(
        "0.0.7 made sub-02, sub-04" in text for text in summary["warnings"][: summary["n_serious_warnings"]]
    )


def test_the_itk_recipe_works_where_qform_and_sform_disagree(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 1, derivatives=False)
    path = only(raw, "sub-01/anat/*.gz")
    image = nib.Nifti1Image(load(path), nib.load(path).affine)
    image.set_qform(np.diag([2, 2, 2, 1]), code="scanner")
    nib.save(image, path)
    outcome = ptfce_bids(raw, out, "participant", "--output-resolution", "2").succeeded()
    assert outcome.err.count("qform and sform") == 1
    assert "ITK" in outcome.err

    anat = out / "sub-01/anat"
    head, ours = sitk.ReadImage(path, sitk.sitkFloat32), sitk.ReadImage(only(anat, "*preproc_T1w.nii.gz"))
    head.CopyInformation(sitk.ReadImage(only(anat, "*brain_mask.nii.gz")))
    field = sitk.ReadImage(only(anat, "*from-T1w*.gz"), sitk.sitkVectorFloat64)
    theirs = sitk.Resample(head, ours, sitk.DisplacementFieldTransform(field), sitk.sitkBSpline)
    ours, theirs = map(sitk.GetArrayFromImage, (ours, theirs))
    np.testing.assert_allclose(theirs[ours != 0], ours[ours != 0], atol=1e-3 * ours.max())
