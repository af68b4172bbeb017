"""The derivatives of release 0.4.0 open without the scans: grey matter, thickness, and a cut scan."""

import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from tests.releases.survey import HERE, VERSION4
from tests.support import ptfce, ptfce_bids, snapshot, summary_of

TABLES = ("tissue_volumes.tsv", "scan_quality.tsv", "region_volumes.tsv", "region_thickness.tsv")


@pytest.fixture
def out(tmp_path):
    shutil.unpack_archive(HERE / "version4.tar.xz", tmp_path)
    return tmp_path / "derivatives"


def values(path):
    image = nib.load(path)
    return image.agg_data() if path.suffix == ".gii" else image.get_fdata()


@pytest.mark.parametrize("name", VERSION4)
def test_old_subjects_give_the_old_results(out, name):
    tables = {table: pd.read_csv(out / table, sep="\t") for table in TABLES}
    assert tables["tissue_volumes.tsv"].unscanned_ml.gt(0).tolist() == [True] + [False] * 5
    before = snapshot(out, "sub-*/**/*")
    said = ptfce_bids(out.with_name("bids"), out, *VERSION4[name], "--name", "again").succeeded()
    assert "0 to preprocess" in said.out
    assert snapshot(out, "sub-*/**/*") == before
    for table, was in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(out / table, sep="\t")[was.columns], was)

    old, new = out / f"group/model-{name}", out / "group/model-again"
    maps = [*old.glob("*.nii.gz"), *old.glob("*.gii")]
    assert len(maps) > 5
    for path in maps:
        np.testing.assert_allclose(values(new / path.name), values(path), 1e-4, 1e-5, err_msg=path.name)
    for key in ("formula", "n_subjects", "n_voxels", "excluded"):
        assert summary_of(new)[key] == summary_of(old)[key]


@pytest.mark.parametrize("name", VERSION4)
def test_an_old_analysis_is_drawn(out, name, tmp_path):
    ptfce("figure", out / f"group/model-{name}", "-o", tmp_path / "figure.svg").succeeded()
    assert "<image" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
