"""The regions' volumes, from preprocessing or earlier derivatives to their table."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from ptfce_bids.anatomy.region_volumes import draw_regions, measure_regions
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import field_of
from ptfce_bids.io.atlases import default_atlas
from ptfce_bids.io.templates import load_template
from ptfce_bids.outputs.ownership import put_json
from tests.api.studies import atlas_with
from tests.support import copy_study, only, ptfce_bids, snapshot

RUN = ("participant", "--output-resolution", "2")


def table_of(out):
    return pd.read_csv(out / "region_volumes.tsv", sep="\t", index_col=0).drop(columns="session_id")


def forget_volumes(out):
    for record in out.glob("sub-*/anat/*_quality.json"):
        content = json.loads(record.read_text())
        put_json(record, {key: content[key] for key in content.keys() - {"Checksum", "region_volumes"}})


def test_the_warp_measures_what_is_not_grey_and_the_nuclei_that_a_map_lacks():
    template, atlas = load_template(), default_atlas()
    grid, labels = template.at(2), {"Hippocampus_L": [41], "Putamen_L": [77], "Pallidum_L": [79]}
    regions = draw_regions(atlas.image, labels, template)
    wider = field_of(np.zeros((3, *grid.data.shape), np.float32), grid.affine, np.diag([1.2, 1, 1, 1]))
    grey = Volume(np.full(grid.data.shape, 0.5, np.float32), grid.affine)
    for has_nuclei, factors in ((True, [0.5, 0.5, 1.2]), (False, [0.5, 1.2, 1.2])):
        volumes = measure_regions(regions, wider, grey, has_nuclei=has_nuclei)
        found = [1000 * volumes[name].ml / atlas.extent(label) for name, (label,) in labels.items()]
        assert found == pytest.approx(factors, 1e-3)
    ventricles = 1.2 * template.deep_structures.ventricles.data.sum() * 0.008
    assert [volumes[f"Lateral_Ventricle_{side}"].ml for side in "LR"] == pytest.approx(
        [ventricles / 2] * 2, 0.02
    )


def test_volumes_are_sums_of_the_grey_matter_whatever_the_feature_or_the_release(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 1)
    fresh = table_of(out).head(1)
    forget_volumes(out)
    images = snapshot(out, "sub-*/anat/*.nii.gz")
    ptfce_bids(raw, out, *RUN).succeeded()
    pd.testing.assert_frame_equal(table_of(out), fresh, rtol=1e-3, atol=2e-4)
    assert snapshot(out, "sub-*/anat/*.nii.gz") == images
    assert "Measuring" not in ptfce_bids(raw, out, *RUN, "--feature", "gm").succeeded().out
    pd.testing.assert_frame_equal(table_of(out), fresh, rtol=1e-3, atol=2e-4)

    atlas, grey = default_atlas().image, nib.load(only(out, "sub-01/anat/*GM*.nii.gz"))
    for name, labels in (("Hippocampus_L", [41]), ("Thalamus_R", range(122, 151, 2))):
        expected = 0.008 * grey.get_fdata()[np.isin(atlas.data[::2, ::2, ::2], labels)].sum()
        assert fresh[name].item() == pytest.approx(expected, 1e-3)
    sidecar = json.loads((out / "region_volumes.json").read_text())
    assert "warp" in sidecar["Pallidum_L"]["Description"]
    assert "grey matter" in sidecar["Hippocampus_L"]["Description"]
    assert fresh.Raphe_M.isna().all() and "Too small" in sidecar["Raphe_M"]["Description"]
    assert not any(name.startswith("Thal_") for name in fresh)


def test_volumes_in_the_misaligned_atlas_are_measured_again_and_desikan_has_the_same_nuclei(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 1)
    fresh, record = table_of(out).head(1), only(out, "sub-01/anat/*_quality.json")
    content = {key: value for key, value in json.loads(record.read_text()).items() if key != "Checksum"}
    put_json(
        record,
        content | {"region_volumes": {"AAL3": {"Hippocampus_L": [99.0, False]}}, "atlas_revisions": {}},
    )
    ptfce_bids(raw, out, *RUN).succeeded()
    pd.testing.assert_frame_equal(table_of(out), fresh, rtol=1e-3, atol=2e-4)
    ptfce_bids(raw, out, *RUN, "--atlas", "desikan").succeeded()
    desikan, shared = table_of(out), ["Hippocampus_L", "Thalamus_R", "Pallidum_L", "Lateral_Ventricle_R"]
    assert desikan.shape == (1, 86)
    assert desikan.superiorfrontal_L.item() > 10
    pd.testing.assert_frame_equal(desikan[shared], fresh[shared], rtol=1e-3)


def test_a_task_of_an_array_keeps_the_other_rows_but_not_under_another_atlas(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 1)
    before, task = table_of(out), (raw, out, *RUN, "--participant-label", "01")
    ptfce_bids(*task).succeeded()
    pd.testing.assert_frame_equal(table_of(out), before)
    ptfce_bids(*task, "--atlas", atlas_with(tmp_path, "Hippocampus_L", "east")).succeeded()
    table = table_of(out)
    assert list(table) == ["Hippocampus_L", "east", "Lateral_Ventricle_L", "Lateral_Ventricle_R"]
    assert table.loc["sub-01"].min() > 1
    assert table.drop("sub-01").isna().all(axis=None)


def test_without_the_scans_the_warp_still_gives_its_volumes(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 6)
    forget_volumes(out)
    for folder in raw.glob("sub-*"):
        shutil.rmtree(folder)
    ptfce_bids(raw, out, "group", *RUN[1:], "--formula", "age", "--permutations", "0").succeeded()
    table = table_of(out)
    assert len(table) == 6
    assert table.Pallidum_L.between(1, 4).all()
    assert table.Hippocampus_L.isna().all()
    outcomes = pd.read_csv(only(out, "group/*/*age_outcomes.tsv"), sep="\t", index_col=0)
    ages = pd.read_csv(raw / "participants.tsv", sep="\t", index_col=0).age[table.index]
    assert outcomes.effect["Pallidum_L"] == pytest.approx(np.polyfit(ages, table.Pallidum_L, 1)[0], rel=1e-6)
    assert "Hippocampus_L" not in outcomes.index
