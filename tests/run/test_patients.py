"""--reference in the BIDS App."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.support import copy_study, load, only, ptfce_bids, summary_of


def test_patients_get_their_volumes_and_a_page_on_their_own_scan(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 22)
    table = pd.read_csv(raw / "participants.tsv", sep="\t")
    table["kind"] = ["HC"] * 20 + ["patient"] * 2
    table.to_csv(raw / "participants.tsv", sep="\t", index=False)
    path = only(out / "sub-21", "**/*res-2_desc-preproc_T1w.nii.gz")
    image = nib.load(path)
    darkened = image.get_fdata(dtype=np.float32)
    darkened[30:38, 55:63, 50:58] *= 0.2
    nib.Nifti1Image(darkened, image.affine).to_filename(path)
    run = [raw, out, "group", "--output-resolution", 2, "--formula", "age + icv", "--tail", "negative"]
    run += ["--reference", "kind == 'HC'", "--method", "voxel", "--fwhm", 6]

    assert "sub-21: Significantly lower" in ptfce_bids(*run, "--exclude", "sub-22").succeeded().out
    folder = out / "group/model-main"
    alone = load(only(folder, "sub-21_*stat-w_statmap.nii.gz"))
    ptfce_bids(*run, "--overwrite").succeeded()
    np.testing.assert_array_equal(load(only(folder, "sub-21_*stat-w_statmap.nii.gz")), alone)
    assert list(summary_of(folder)["subjects"]) == ["sub-21", "sub-22"]

    rows = pd.read_csv(out / "region_volumes.tsv", sep="\t").merge(
        pd.read_csv(folder / "design.tsv", sep="\t")
    )
    model = smf.ols("Hippocampus_L ~ age + icv", rows[:20]).fit()
    regions = pd.read_csv(folder / "sub-22_regions.tsv", sep="\t", index_col="region")
    expected = (rows.Hippocampus_L - model.predict(rows))[21] / np.sqrt(model.scale)
    assert regions.w["Hippocampus_L"] == pytest.approx(expected, abs=0.01)
    assert regions.units["Hippocampus_L"] == "mL"
    page = (folder / "sub-21.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("own scan", "no diagnosis", "Noise (%)", "Cluster 1"))
    assert "up to date" in ptfce_bids(*run).succeeded().out
