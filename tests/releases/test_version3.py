"""The derivatives of release 0.3.0 open without the scans and their lesion masks."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.releases.survey import HERE, LESIONS
from tests.support import load, only, ptfce_bids, snapshot, summary_of

TABLES = ("tissue_volumes.tsv", "scan_quality.tsv")
IMAGES = "sub-*/**/*.gz"  # the records gain the volumes in today's atlas


@pytest.mark.parametrize("name", ["again", "main"])
def test_old_subjects_give_the_old_results_beside_their_analysis_or_over_it(tmp_path, name):
    shutil.unpack_archive(HERE / "version3.tar.xz", tmp_path)
    out = tmp_path / "derivatives"
    released, before = shutil.copytree(out, tmp_path / "released"), snapshot(out, IMAGES)
    assert "0 to preprocess" in ptfce_bids(tmp_path / "bids", out, *LESIONS, "--name", name).succeeded().out
    assert snapshot(out, IMAGES) == before
    for table in TABLES:
        was, now = (pd.read_csv(folder / table, sep="\t") for folder in (released, out))
        pd.testing.assert_frame_equal(now[was.columns], was)
    was, now = (pd.read_csv(folder / "region_volumes.tsv", sep="\t") for folder in (released, out))
    assert list(now) == list(was)
    assert now.Pallidum_L.notna().all() and (now.Pallidum_L != was.Pallidum_L).all()

    old, new = released / "group/model-main", out / f"group/model-{name}"
    assert load(only(old, "*desc-lesion_statmap.nii.gz")).any()
    for path in old.glob("*.nii.gz"):
        was, now = load(path), load(new / path.name)
        if "standardError" in path.name:  # it allows for unequal variance; the changelog gives the old one
            assert np.array_equal(now > 0, was > 0)
            effect, t = (load(new / path.name.replace("standardError", stat)) for stat in ("effect", "t"))
            now = np.divide(effect, t, out=np.zeros_like(t), where=t != 0)
        np.testing.assert_allclose(now, was, rtol=1e-4, atol=1e-5, err_msg=path.name)
    assert (new / "design.tsv").read_text() == (old / "design.tsv").read_text()
    for key in ("formula", "n_subjects", "n_voxels", "excluded"):
        assert summary_of(new)[key] == summary_of(old)[key]
