"""What the preset and a confined search make of a run on a dataset."""

import json
from dataclasses import fields

import numpy as np
import pytest

from ptfce_bids.cli.app import build_parser
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.io.templates import load_template
from ptfce_bids.run import dataset
from ptfce_bids.run.plan import make_plan
from tests.api.studies import people
from tests.support import copy_study, empty_dataset, load, only, ptfce_bids, save, summary_of


@pytest.fixture
def raw(tmp_path):
    table = people(12).assign(cognitive=np.arange(12) ** 2, eTIV=1400 + np.arange(12) % 5 * 37)
    root = empty_dataset(tmp_path / "bids", *(f"{sub}/anat/{sub}_T1w.nii.gz" for sub in table.participant_id))
    table.to_csv(root / "participants.tsv", sep="\t", index=False)
    return root


@pytest.fixture
def plans(monkeypatch):
    """The plans of the runs, which go no further."""
    made = []
    monkeypatch.setattr(dataset, "run_dataset", lambda request, _: made.append(make_plan(request, None)) or 0)
    return made


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", ("t1w", 1, "hybrid", 3.5, "age + group")),
        ("--preset vbm", ("gm", 2, "combined", 8, "age + group + icv")),
        ("--preset vbm --formula cognitive --contrast icv", ("gm", 2, "combined", 8, "cognitive + icv")),
        ("--preset vbm --formula age+eTIV", ("gm", 2, "combined", 8, "age+eTIV")),
        (
            "--feature t1w --method hybrid --preset vbm --output-resolution 1 --formula age-icv",
            ("t1w", 1, "hybrid", 3.5, "age-icv"),
        ),
    ],
)
def test_the_preset_fills_in_what_is_not_given(raw, tmp_path, plans, flags, expected):
    ptfce_bids(raw, tmp_path / "out", "group", *flags.split()).succeeded()
    images, group = plans[0].scans[0].options, plans[0].group
    found = (images.feature, images.output_resolution, group.options.method, group.options.fwhm)
    assert (*found, group.planned.design.formula) == expected


def store(plan, n_lesioned=0, unrecorded=()):
    """Put the planned analysis in its folder, as a summary alone."""
    results = plan.group.results
    with results.staging() as staged:
        staged.folder.mkdir()
        staged.summary.write_text(json.dumps({"n_lesioned": n_lesioned}))
    path = results.folder / "provenance.json"
    record = json.loads(path.read_text())
    record["analysis"] = {key: value for key, value in record["analysis"].items() if key not in unrecorded}
    path.write_text(json.dumps(record))


@pytest.mark.parametrize("first", ["auto", "ignore", "drawn"])
def test_another_choice_of_lesion_masks_is_another_analysis(raw, tmp_path, plans, first):
    choices = {"auto": (), "ignore": ("--lesions", "ignore")}
    for name in ("drawn", "redrawn"):
        save(tmp_path / name / "sub-01_label-lesion_mask.nii.gz", np.ones((2, 2, 2)))
        choices[name] = ("--lesions", tmp_path / name)
    run = (raw, tmp_path / "out", "group")
    same = choices.pop(first)
    ptfce_bids(*run, *same).succeeded()
    store(plans[0])
    assert plans[0].cohort.lesions_ignored == (first == "ignore")
    ptfce_bids(*run, *same).succeeded()
    for other in choices.values():
        ptfce_bids(*run, *other).refused(73, "lesions was")
        ptfce_bids(*run, *other, "--overwrite").succeeded()


@pytest.mark.parametrize(("flags", "n_lesioned"), [((), 0), ((), 2), (("--lesions", "ignore"), 0)])
def test_an_analysis_that_did_not_record_its_lesions_is_known_by_its_summary(
    raw, tmp_path, plans, flags, n_lesioned
):
    run = (raw, tmp_path / "out", "group")
    ptfce_bids(*run, *flags).succeeded()
    store(plans[0], n_lesioned, unrecorded=["lesions"])
    ptfce_bids(*run, *flags).succeeded()
    if n_lesioned:
        ptfce_bids(*run, "--lesions", "ignore").refused(73, "lesions was not ignored")


def test_every_flag_is_recorded_or_leaves_the_result_alone(raw, tmp_path, plans):
    ptfce_bids(raw, tmp_path / "out", "group").succeeded()
    recorded = set(plans[0].group.results.parameters)
    assert recorded >= {field.name for field in fields(AnalysisOptions)}
    under_another_name = {"table", "mask", "bids_filter_file", "preset"}
    places = {"bids_dir", "output_dir", "analysis_level", "name", "overwrite", "work_dir"}
    running = {"nprocs", "omp_nthreads", "mem_gb", "use_plugin", "verbose", "skip_bids_validation"}
    flags = set(vars(build_parser().parse_args(["bids", "out", "group"])))
    assert flags - recorded == under_another_name | places | running


def test_a_bad_region_or_mask_is_refused_before_any_scan_is_read(raw, tmp_path):
    run = (raw, tmp_path / "out", "group", "--preset", "vbm")
    ptfce_bids(*run, "--region", "Amygdala").refused(64, "Amygdala_L")
    save(tmp_path / "far.nii", np.ones((4, 4, 4)), np.eye(4) + 500 * np.eye(4, k=3))
    ptfce_bids(*run, "--mask", tmp_path / "far.nii").refused(65, "far.nii")
    assert not (tmp_path / "out").exists()


def test_a_mask_confines_the_search_but_not_the_scaling(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 8)
    run = (raw, out, "group", "--output-resolution", "2", "--formula", "age", "--permutations", "0")
    brain = load_template().mask_at(2)
    box = np.zeros(brain.data.shape)
    box[30:50, 50:70, 40:60] = 1
    save(tmp_path / "box.nii", box, brain.affine)
    ptfce_bids(*run).succeeded()
    folder = out / "group/model-main"
    whole = load(only(folder, "*stat-effect_statmap.nii.gz"))
    ptfce_bids(*run, "--mask", tmp_path / "box.nii").refused(73, "mask")
    ptfce_bids(*run, "--mask", tmp_path / "box.nii", "--overwrite").succeeded()
    np.testing.assert_allclose(load(only(folder, "*stat-effect_statmap.nii.gz")), whole * box, atol=1e-7)
    assert summary_of(folder)["volume_mm3"] == pytest.approx(8 * np.count_nonzero(whole * box))
    assert "confined to the mask box.nii" in (folder / "report.html").read_text()
