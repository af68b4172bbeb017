"""A cut scan's way through the command."""

import numpy as np
import pandas as pd
import pytest

from ptfce_bids.io.lesions import lesion_mask_of, unscanned_mask_of
from ptfce_bids.io.nifti import read_volume
from tests.support import copy_study, load, only, ptfce_bids, save, summary_of

OPTIONS = ("--output-resolution", "2", "--nprocs", "1")


def test_a_model_that_is_refused_for_lack_of_scans_says_why_they_failed(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 5)
    for label in ("sub-01", "sub-02", "sub-03", "sub-04"):
        only(raw, f"{label}/anat/*.gz").write_text("/annex/objects/MD5E-s1--0.nii.gz")
    said = ptfce_bids(raw, out, "group", "--formula", "age", *OPTIONS)
    assert said.code
    assert said.out.count("datalad get") == 1


@pytest.mark.slow
def test_what_a_scan_lacks_is_named_and_missing_in_the_maps_and_regions(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 12)
    path = raw / "sub-01/anat/sub-01_T1w.nii.gz"
    head = read_volume(path)
    top = np.flatnonzero(load(only(out, "sub-01/anat/*brain_mask.nii.gz")).any(axis=(0, 1)))[-1]
    save(path, head.data[:, :, : top - 7], head.affine)
    said = ptfce_bids(raw, out, "group", "--formula", "age", "--permutations", "40", *OPTIONS).succeeded()

    tissues = pd.read_csv(out / "tissue_volumes.tsv", sep="\t", index_col=0)
    assert tissues.unscanned_ml.gt(10).tolist() == [True] + [False] * 11
    assert not tissues.lesion_ml.any()
    assert (
        f"sub-01: A part of the brain is not in the scan ({tissues.unscanned_ml.iloc[0]:.0f} ml)" in said.err
    )
    regions = pd.read_csv(out / "region_volumes.tsv", sep="\t", index_col=0).loc["sub-01"]
    assert regions[["Precentral_L", "Insula_L"]].isna().tolist() == [True, False]
    assert 'id="unscanned"' in (out / "sub-01.html").read_text()

    image = only(out, "sub-01/anat/*preproc_T1w.nii.gz")
    lacking = load(unscanned_mask_of(image)) > 0
    counts = load(only(out, "group/model-main/*stat-count_statmap.nii.gz"))
    assert set(counts[lacking]) == {0, 11}
    assert np.count_nonzero(counts[~lacking] == 11) > 1000  # those that smoothing mixes with them
    assert np.median(counts[counts > 0]) == 12
    assert lesion_mask_of(image) is None
    assert summary_of(out / "group/model-main")["n_lesioned"] == 0

    # Gaps cannot be permuted, which must not stop an analysis. Another feature starts from the stored masks.
    permuted = ("--resampling", "permute", "--permutations", "40", "--name", "permuted")
    ptfce_bids(raw, out, "group", "--formula", "age", *permuted, *OPTIONS).succeeded()
    assert not load(only(out, "group/model-permuted/*analysis_mask.nii.gz"))[lacking].any()
    ptfce_bids(raw, out, "participant", "--participant-label", "01", "--feature", "gm", *OPTIONS).succeeded()
    assert np.array_equal(load(unscanned_mask_of(only(out, "sub-01/anat/*label-GM*.gz"))) > 0, lacking)
    again = pd.read_csv(out / "tissue_volumes.tsv", sep="\t", index_col=0)
    assert again.gm_ml.iloc[0] == pytest.approx(tissues.gm_ml.iloc[0], abs=0.01)
