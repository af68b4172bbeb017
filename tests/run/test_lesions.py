"""A patient's way through the command."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from ptfce_bids.io.lesions import lesion_mask_of
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.simulation.heads import ellipsoid
from tests.support import copy_study, load, only, ptfce_bids, save, snapshot

GREY = ("participant", "--feature", "gm", "--output-resolution", "2", "--nprocs", "1")


def table(out, name):
    return pd.read_csv(out / f"{name}_volumes.tsv", sep="\t", index_col=0)


def test_a_mask_is_added_remembered_and_removed(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 2)
    head = read_volume(raw / "sub-01/anat/sub-01_T1w.nii.gz")
    lesion = ellipsoid(head, (-40, -15, 10), (18, 25, 20)) < 1
    mask = save(tmp_path / "drawn/sub-01/anat/sub-01_label-lesion_mask.nii.gz", lesion, head.affine)
    other, drawn = snapshot(out, "sub-02/**/*"), snapshot(tmp_path / "drawn")
    ptfce_bids(raw, out, *GREY, "--participant-label", "01", "--lesions", tmp_path / "drawn").succeeded()

    grey = only(out, "sub-01/anat/*label-GM*.gz")
    spoilt, volumes = load(lesion_mask_of(grey)) > 0, table(out, "tissue").loc["sub-01"]
    assert not load(grey)[spoilt].any()
    assert load(grey)[ndimage.binary_dilation(spoilt)].any()
    assert volumes.lesion_ml == pytest.approx(lesion.sum() * head.voxel_mm3 / 1000, abs=0.01)
    icv = load(only(out, "sub-01/anat/*brain_mask.nii.gz")).sum() * head.voxel_mm3 / 1000
    assert volumes[["gm_ml", "wm_ml", "csf_ml", "lesion_ml"]].sum() == pytest.approx(icv, abs=0.1)
    regions = table(out, "region").loc["sub-01"]
    assert regions[["Insula_L", "Insula_R"]].isna().tolist() == [True, False]
    assert 'id="lesion"' in (out / "sub-01.html").read_text()
    assert snapshot(tmp_path / "drawn") == drawn

    plain = (raw, out, "participant", "--output-resolution", "2", "--nprocs", "1")
    assert "of which 0 to" in ptfce_bids(*plain).succeeded().out
    mask.rename(mask.with_name("sub-03_label-lesion_mask.nii.gz"))
    assert "no longer found" in ptfce_bids(*plain).succeeded().err
    assert not list(out.glob("sub-01/anat/*label-*"))
    assert lesion_mask_of(only(out, "sub-01/anat/*preproc_T1w.nii.gz")) is None
    assert table(out, "tissue").lesion_ml.tolist() == [0, 0]
    assert table(out, "tissue").gm_ml.equals(table(demo / "derivatives", "tissue").gm_ml[:2])
    assert np.array_equal(
        *(load(only(one, "sub-01/anat/*from-T1w*.gz")) for one in (out, demo / "derivatives"))
    )
    assert snapshot(out, "sub-02/**/*") == other
