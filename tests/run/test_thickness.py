"""Cortical thickness through the command, and as a node. The synthetic heads have no true folds."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from ptfce_bids.interfaces import CorticalThickness
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation.demo import write_visits
from ptfce_bids.simulation.heads import ellipsoid
from tests.support import copy_study, empty_dataset, only, ptfce_bids, save, snapshot, summary_of

PRESET = ("--preset", "thickness", "--nprocs", "1")
MODEL = ("--formula", "age", "--permutations", "30")


def maps(paths):
    return np.concatenate([nib.load(path).agg_data() for path in paths])


def own_maps(out, subject):
    return maps(
        out / f"{subject}/anat/{subject}_hemi-{side}_space-fsaverage_den-10k_thickness.shape.gii"
        for side in "LR"
    )


def table(out):
    return pd.read_csv(out / "region_thickness.tsv", sep="\t", index_col=0)


@pytest.fixture(scope="module")
def study(demo, tmp_path_factory):
    """Five heads, the first with a lesion on the left."""
    raw, out = copy_study(demo, tmp_path_factory.mktemp("thickness"), 5)
    head = read_volume(raw / "sub-01/anat/sub-01_T1w.nii.gz")
    lesion = ellipsoid(head, (-42, -10, 5), (16, 20, 16)) < 1
    save(raw / "sub-01/anat/sub-01_label-lesion_mask.nii.gz", lesion, head.affine)
    return raw, out, ptfce_bids(raw, out, "group", *PRESET, *MODEL).succeeded()


def test_each_scan_has_its_maps_row_and_page(study):
    _, out, _ = study
    cortex, regions = load_template().cortex, table(out)
    values = own_maps(out, "sub-02")
    assert not values[cortex.regions == 0].any()
    assert regions.shape == (5, 71)
    is_insula = cortex.regions == cortex.names.index("insula") + 1
    is_insula[:10242] = False
    mean = np.average(values[is_insula], weights=cortex.surface.vertex_areas[is_insula])
    assert regions.loc["sub-02", "insula_R"] == pytest.approx(mean, abs=1e-4)
    assert regions.loc["sub-01", ["insula_L", "insula_R"]].isna().tolist() == [True, False]
    page = (out / "sub-02.html").read_text(encoding="utf-8")
    assert 'id="cortex"' in page
    assert "too coarse" in page
    assert "too coarse" not in only(out, "sub-02/anat/*_quality.json").read_text(encoding="utf-8")


def test_the_group_is_analysed_on_the_mesh(study):
    raw, out, printed = study
    folder = out / "group/model-main"
    summary = summary_of(folder)
    assert "too coarse" in printed.err
    assert "too-coarse-for-thickness" in [
        one["code"] for one in summary["diagnostics"] if one["severity"] == "serious"
    ]
    assert "icv" not in summary["formula"]
    assert summary["n_lesioned"] == 1
    effect = maps(only(folder, f"*age_hemi-{side}_stat-effect_*.gii") for side in "LR")
    in_lesion = np.isnan(own_maps(out, "sub-01")) & np.isfinite(own_maps(out, "sub-02"))
    assert in_lesion[:10242].sum() > 100
    assert not np.nan_to_num(effect[load_template().cortex.regions == 0]).any()
    outcomes = pd.read_csv(only(folder, "*age_outcomes.tsv"), sep="\t", index_col=0)
    ages = pd.read_csv(raw / "participants.tsv", sep="\t", index_col=0).age[:5]
    assert outcomes.effect["insula_R"] == pytest.approx(np.polyfit(ages, table(out).insula_R, 1)[0])
    assert set(outcomes.units) == {"mm"}
    assert "Dahnke" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_region_is_searched_without_redoing_any_scan(study):
    raw, out, _ = study
    before = snapshot(out, "sub-*/**/*")
    options = ("--region", "precuneus_R", "--name", "small", "--fwhm", "0")
    ptfce_bids(raw, out, "group", *PRESET, *MODEL, *options).succeeded()
    assert snapshot(out, "sub-*/**/*") == before
    cortex = load_template().cortex
    effect = np.nan_to_num(
        maps(only(out, f"group/model-small/*age_hemi-{side}_stat-effect_*.gii") for side in "LR")
    )
    tested = np.flatnonzero(effect)
    assert tested.min() >= 10242
    assert set(cortex.regions[tested]) == {cortex.names.index("precuneus") + 1}
    ages = pd.read_csv(raw / "participants.tsv", sep="\t", index_col=0).age[:5]
    slopes = np.polyfit(ages, [own_maps(out, subject)[tested] for subject in ages.index], 1)[0]
    assert effect[tested] == pytest.approx(slopes, abs=1e-5)


def test_the_node_gives_the_commands_values(study, tmp_path, monkeypatch):
    raw, out, _ = study
    monkeypatch.chdir(tmp_path)
    node = CorticalThickness(
        in_file=raw / "sub-02/anat/sub-02_T1w.nii.gz",
        mask_file=only(out, "sub-02/anat/*brain_mask.nii.gz"),
        forward_file=only(out, "sub-02/anat/*from-T1w*.gz"),
        inverse_file=only(out, "sub-02/anat/*to-T1w*.gz"),
    )
    outputs = node.run().outputs
    assert maps(outputs.out_files) == pytest.approx(own_maps(out, "sub-02"), abs=1e-3, nan_ok=True)
    assert pd.read_csv(outputs.regions_file, sep="\t").mean_L[0] == pytest.approx(
        table(out).mean_L["sub-02"], abs=1e-3
    )
    assert "too coarse" in outputs.warnings[0]


@pytest.mark.slow
def test_each_session_is_measured(tmp_path, monkeypatch):
    monkeypatch.setattr("ptfce_bids.simulation.demo.VISITS", ((1, 2),))
    write_visits(tmp_path / "bids")
    chosen = ("--sessions", "all")
    ptfce_bids(tmp_path / "bids", tmp_path / "out", "participant", *PRESET, *chosen).succeeded()
    first, second = table(tmp_path / "out").filter(like="mean_").to_numpy()
    assert len(list(tmp_path.glob("out/sub-01/ses-*/anat/*.shape.gii"))) == 4
    assert second == pytest.approx(first, rel=0.03)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--atlas", "aal3"), "is of volumes"),
        (("--region", "Hippocampus_L"), "no region"),
        (("--mask", "mask.nii.gz"), "--region"),
    ],
)
def test_what_is_of_volumes_is_refused_before_the_work(tmp_path, flags, words):
    raw = tmp_path / "bids"
    empty_dataset(raw, *(f"sub-{number}/anat/sub-{number}_T1w.nii.gz" for number in range(4)))
    ptfce_bids(raw, tmp_path / "out", "group", *PRESET, "--formula", "1", *flags).refused(64, words)
