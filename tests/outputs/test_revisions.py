"""Images of different revisions never share a model unremarked."""

import json
import shutil

import pytest

from ptfce_bids.core.preprocessing import REVISIONS
from ptfce_bids.outputs import revisions
from tests.support import ROOT, copy_study, only, ptfce_bids, snapshot, summary_of

pytestmark = pytest.mark.slow
MODEL = ("--formula", "age", "--permutations", 0)
NOTE, MIXED = "earlier revision of the preprocessing (registration revision", "Their numerics may differ"


@pytest.fixture
def released(tmp_path):
    """Six subjects of release 0.1.0, without their scans."""
    shutil.unpack_archive(ROOT / "tests/releases/version1.zip", tmp_path)
    return tmp_path / "bids", tmp_path / "derivatives"


@pytest.fixture
def study(demo, tmp_path):
    return copy_study(demo, tmp_path, 5)


@pytest.fixture
def revise(monkeypatch):
    return lambda kind: monkeypatch.setitem(REVISIONS, kind, REVISIONS[kind] + 1)


def group(study, resolution=2):
    return ptfce_bids(*study, "group", "--output-resolution", resolution, *MODEL, "--name", "new")


def serious_warnings(study):
    summary = summary_of(study[1] / "group/model-new")
    return " ".join(summary["warnings"][: summary["n_serious_warnings"]])


def stored(study, pattern):
    return json.loads(only(study[1], pattern).read_text())


def rewritten(study, before):
    return {path for path, _ in snapshot(study[1], "sub-*/**/*").items() - before.items()}


@pytest.mark.parametrize(
    ("version", "noted", "is_vouched_for"),
    [
        ("0.2.0", None, True),
        ("0.3.0", None, False),
        ("0.3.0", {"registration": 1}, True),
        ("0.3.0", {"registration": 2}, False),
        ("0.10.0", {"registration": 1}, False),
    ],
)
def test_which_releases_are_vouched_for(released, monkeypatch, version, noted, is_vouched_for):
    monkeypatch.setattr(revisions, "__version__", "0.3.0")
    path = only(released[1], "sub-02/anat/*quality.json")
    record = json.loads(path.read_text())
    record["summary"]["version"] = version
    path.write_text(json.dumps(record | ({"revisions": noted} if noted else {})))
    for path in released[1].glob("sub-02/anat/*.json") if noted else ():
        if "Fingerprint" in (sidecar := json.loads(path.read_text())):
            path.write_text(json.dumps(sidecar | {"Revisions": noted | {"t1w": 1}}))
    outcome = group(released, 8).succeeded()
    assert (MIXED not in serious_warnings(released)) == is_vouched_for
    assert "made sub-02." in (outcome.out if is_vouched_for else outcome.err)


@pytest.mark.parametrize("kind", ["registration", "t1w"])
def test_a_cohort_of_the_first_release_is_of_revision_1(released, revise, kind):
    revise(kind)
    assert f"{NOTE} 1, t1w revision 1)" in group(released, 8).succeeded().out
    assert MIXED not in serious_warnings(released)


def test_a_cohort_of_one_earlier_revision_stands_even_beside_a_scan_that_fails(study, revise):
    revise("gm")
    assert NOTE not in group(study).succeeded().out
    revise("registration")
    before = snapshot(study[1], "sub-*/**/*")
    printed = group(study).succeeded().out
    assert NOTE in printed and "new output folder" in printed and "up to date" in printed
    (study[0] / "sub-99/anat").mkdir(parents=True)
    (study[0] / "sub-99/anat/sub-99_T1w.nii.gz").write_text("no image")
    outcome = group(study)
    assert (outcome.code, NOTE in outcome.out) == (65, True)
    assert not rewritten(study, before)


def test_a_revised_feature_is_redone_without_registering_again(study, revise):
    revise("t1w")
    only(study[1], "sub-01/anat/*preproc_T1w.nii.gz").unlink()
    before = snapshot(study[1], "sub-*/**/*")
    printed = group(study).succeeded().out
    assert "Redoing 4 subjects" in printed and NOTE not in printed
    assert ["preproc_T1w" in path.name for path in rewritten(study, before)] == [True] * 10
    assert stored(study, "sub-05/anat/*preproc_T1w.json")["Revisions"]["t1w"] == REVISIONS["t1w"]
    assert MIXED not in serious_warnings(study)
    assert "up to date" in group(study).succeeded().out


def test_a_new_subject_has_the_old_redone_where_their_scans_are_at_hand(study, revise):
    raw, out = study
    ptfce_bids(*study, "participant", "--participant-label", "02", "--output-resolution", 8).succeeded()
    revise("registration")
    shutil.rmtree(out / "sub-01")
    for scan in raw.glob("sub-0[345]/anat/*.gz"):
        scan.unlink()
        scan.symlink_to("not-fetched")
    before = snapshot(out, "sub-*/**/*")
    assert "Redoing 1 subject " in group(study).succeeded().out
    assert {path.parts[0] for path in rewritten(study, before)} == {"sub-01", "sub-02"}
    present = {"registration": REVISIONS["registration"]}
    assert stored(study, "sub-02/anat/*quality.json")["revisions"] == present
    assert stored(study, "sub-02/anat/*mask.json")["Revisions"] == present
    assert not list(out.glob("sub-02/anat/*res-8*"))  # it came from the old registration
    assert "made sub-03, sub-04, sub-05" in serious_warnings(study)


def test_an_old_registration_is_redone_though_its_image_is_yet_to_be_made(study, revise):
    revise("registration")
    shutil.rmtree(study[1] / "sub-01")
    only(study[1], "sub-02/anat/*preproc_T1w.nii.gz").unlink()
    outcome = ptfce_bids(*study, "participant", "--participant-label", "01", "02", "--output-resolution", 2)
    assert "Redoing 1 subject " in outcome.succeeded().out
    assert stored(study, "sub-02/anat/*mask.json")["Revisions"] == {"registration": REVISIONS["registration"]}


def test_joint_processing_has_a_revision_of_its_own(demo, tmp_path, revise):
    study = copy_study(demo, tmp_path, 1)
    command = (*study, "participant", "--output-resolution", 2)
    revise("longitudinal")
    assert NOTE not in ptfce_bids(*command).succeeded().out
    assert NOTE not in ptfce_bids(*command, "--sessions", "all").succeeded().out
    revise("longitudinal")
    assert NOTE in ptfce_bids(*command, "--sessions", "all").succeeded().out
