"""The participant workflow, joined to the group workflow, is the BIDS App."""

import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from nipype import DataSink, IdentityInterface, JoinNode, Node, Workflow

from ptfce_bids import DataError
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.interfaces import stages
from ptfce_bids.io.tables.table import read_table
from ptfce_bids.outputs.lone_scans import LoneScan, _join, study_of_lone_scans
from ptfce_bids.simulation.demo import write_cohort
from ptfce_bids.workflows import AnalysisOptions, PreprocessingOptions, init_group_wf, init_participant_wf
from tests.support import SPACE, labels, load, ptfce_bids, save, summary_of

pytestmark = pytest.mark.slow
SUBJECTS = labels(5)
OPTIONS = AnalysisOptions(formula="0 + icv", fwhm=16, permutations=16, method="tfce")


def scan_of(subject, root):
    return f"{root}/{subject}/anat/{subject}_T1w.nii.gz"


def lesion_of(subject, root):
    from pathlib import Path

    from nipype.interfaces.base import Undefined

    path = Path(f"{root}/{subject}/anat/{subject}_label-lesion_mask.nii.gz")
    return str(path) if path.exists() else Undefined


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    """A run on five scans, of which the first has a lesion and the second is cut short."""
    folder = tmp_path_factory.mktemp("joined")
    raw = folder / "bids"
    write_cohort(raw, n_subjects=len(SUBJECTS), voxel_mm=4)
    first = nib.load(scan_of("sub-01", raw))
    places = nib.affines.apply_affine(first.affine, np.moveaxis(np.indices(first.shape), 0, -1))
    ball = np.linalg.norm(places - places.mean(axis=(0, 1, 2)) - [30, 0, 25], axis=-1) < 14
    save(raw / "sub-01/anat/sub-01_label-lesion_mask.nii.gz", ball, first.affine, np.uint8)
    broken = Path(scan_of("sub-02", raw))
    broken.write_bytes(broken.read_bytes()[:2000])

    source = Node(IdentityInterface(["subject"]), name="source", iterables=("subject", SUBJECTS))
    participant = init_participant_wf(options=PreprocessingOptions(output_resolution=8))
    join = JoinNode(IdentityInterface(["images"]), joinsource="source", joinfield="images", name="join")
    group = init_group_wf(out_dir=folder / "results", options=OPTIONS)
    group.inputs.inputnode.table_file = str(raw / "participants.tsv")
    sink = Node(DataSink(base_directory=str(folder / "sink")), name="sink")
    workflow = Workflow("study", base_dir=folder / "work")
    workflow.connect(source, ("subject", scan_of, str(raw)), participant, "inputnode.in_file")
    workflow.connect(source, ("subject", lesion_of, str(raw)), participant, "inputnode.lesion_file")
    workflow.connect(participant, "outputnode.feature_file", join, "images")
    workflow.connect(join, "images", group, "inputnode.images")
    for name in ("spoilt_file", "grey_file", "tissues_file"):
        workflow.connect(participant, f"outputnode.{name}", sink, f"@{name}")
    workflow.run()
    return folder


def test_the_bids_app_takes_those_derivatives_for_its_own_and_gives_the_same_maps(joined, tmp_path):
    for subject in set(SUBJECTS) - {"sub-02"}:
        (own,) = joined.glob(f"work/study/participant_wf/_subject_{subject}/write/derivatives/{subject}")
        shutil.copytree(own, tmp_path / "out" / subject)
    (tmp_path / "plugin.yml").write_text("plugin: Linear")
    flags = ("--formula", OPTIONS.formula, "--fwhm", 16, "--permutations", 16, "--method", "tfce")
    running = ("--output-resolution", 8, "--use-plugin", tmp_path / "plugin.yml")
    outcome = ptfce_bids(joined / "bids", tmp_path / "out", "group", *flags, *running)
    assert "of which 1 to preprocess" in outcome.out, outcome.err
    theirs, ours = tmp_path / "out/group/model-main", joined / "results"
    maps = list(theirs.glob("*.nii.gz"))
    assert len(maps) > 8
    for path in maps:
        np.testing.assert_array_equal(load(ours / path.name.removeprefix(f"space-{SPACE}_")), load(path))
    summary = summary_of(ours)
    assert summary == summary_of(theirs)
    assert (summary["n_lesioned"], summary["failed"], summary["n_subjects"]) == (1, ["sub-02"], 4)


def test_a_file_that_a_scan_lacks_is_undefined_and_the_others_reach_the_sink(joined):
    counts = {folder.name: len(list(folder.iterdir())) for folder in (joined / "sink").iterdir()}
    assert [counts.get(f"_subject_{subject}", 0) for subject in SUBJECTS] == [3, 0, 2, 2, 2]


def test_an_fsl_design_follows_the_order_given_and_loses_the_row_of_a_failed_scan(joined, tmp_path):
    records = sorted(joined.glob("work/**/ptfce_scan.json"), reverse=True)
    np.savetxt(tmp_path / "design.mat", [5, 4, 3, 2, 1])
    np.savetxt(tmp_path / "design.con", [1])
    options = AnalysisOptions(design=tmp_path / "design.mat", con=tmp_path / "design.con")
    study = study_of_lone_scans([*map(LoneScan.find, records)], None, None, options)
    names = [study.images[position].name[:6] for position in study.design.positions]
    assert dict(zip(names, study.design.matrix[:, 0], strict=True)) == {f"sub-0{n}": n for n in (1, 3, 4, 5)}


def test_features_do_not_mix_with_other_images(joined, tmp_path):
    images = sorted(joined.glob("work/**/*_desc-preproc_T1w.nii.gz"))
    images[0] = shutil.copy(images[0], tmp_path)
    with pytest.raises(DataError, match="give one kind"):
        stages.BuildDesign(images=images, options=OPTIONS).run(cwd=tmp_path)


def test_a_scan_on_its_own_raises_its_error(joined, tmp_path):
    workflow = init_participant_wf()
    workflow.base_dir = str(tmp_path)
    workflow.config["execution"]["crashdump_dir"] = str(tmp_path)
    workflow.inputs.inputnode.in_file = scan_of("sub-02", joined / "bids")
    with pytest.raises(RuntimeError, match="truncated or corrupt"):
        workflow.run()


@pytest.mark.parametrize("layout", [("raw/{}/T1.nii", "work/{0}x"), ("raw/{0}x.nii", "work/_id_{0}/write")])
def test_scans_outside_bids_are_joined_by_their_paths_or_by_the_iterables(tmp_path, layout):
    (tmp_path / "table.tsv").write_text("id\tage\nkim\t30\nlee\t40\n")
    scans = []
    for name in ("lee", "kim"):
        path, root = (tmp_path / part.format(name) for part in layout)
        scans.append(LoneScan.of(root, path, None, PreprocessingOptions(), None))
        scans[-1].write_record()
        save(path, np.ones((2, 2, 2)))
    by_label, _ = _join(scans, read_table([tmp_path / "table.tsv"], None, "id"), ModelSpec(), None)
    assert by_label == {"sub-lee": scans[0], "sub-kim": scans[1]}


def test_thickness_is_named_by_desikan_s_atlas_as_in_the_bids_app(tmp_path, monkeypatch):
    scan = LoneScan.of(tmp_path, tmp_path / "T1.nii", None, PreprocessingOptions(feature="thickness"), None)
    scan.write_record()
    monkeypatch.setattr(stages, "study_of_lone_scans", lambda *_: None)
    monkeypatch.setattr(stages.BuildDesign, "_offer", lambda *_: None)
    outputs = stages.BuildDesign(images=[scan.record], options=OPTIONS).run(cwd=tmp_path).outputs
    assert outputs.options.atlas == "desikan"
