"""No file of the user's, and no input, is ever removed or replaced."""

import json
import os
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import nibabel as nib
import pandas as pd
import pytest

from ptfce_bids import fit
from ptfce_bids.core.errors import CannotCreateError
from ptfce_bids.io.scratch import scratch_folder
from ptfce_bids.outputs import ownership
from ptfce_bids.outputs.folder import AnalysisFolder
from ptfce_bids.run import glm
from ptfce_bids.workflows import AnalysisOptions, init_group_wf
from tests.support import AFFINE, ROOT, inner_mask, ptfce, ptfce_bids, save, smooth_noise, snapshot

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")

AS_RELEASED = ("group", "--output-resolution", 8, "--formula", "age", "--fwhm", 24, "--permutations", 40)
LIKE_OURS = [
    "report.html",
    "summary.json",
    "provenance.json",
    "design.tsv",
    "sample.tsv",
    "clusters.tsv",
    "desc-analysis_mask.nii.gz",
    "stat-z_statmap.nii.gz",
    "stat-z_statmap.json",
    "contrast-age_clusters.tsv",
    "contrast-age_stat-z_statmap.nii.gz",
    "contrast-site_stat-F_statmap.json",
    "contrast-age_stat-tfce_desc-enhanced_statmap.nii.gz",
    "contrast-age_stat-z_desc-mine_statmap.nii.gz",
    "contrast-iq_stat-t_statmap.nii.gz",
    "logs/20260101-000000_abcdef.log",
    ".report.html.0123456789ab.part",
    "results/summary.json",
]


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(ROOT / "tests/releases/version1.zip", tmp_path)
    return tmp_path / "bids", tmp_path / "derivatives"


def plant(rng, folder, names, foreign, inputs):
    """Add a file with a name like ours, or put one in place of a file of ours."""
    present = sorted(path.name for path in folder.glob("[!.]*.*") if path not in inputs)
    path = folder / rng.choice(present if present and rng.random() < 0.4 else names)
    path.parent.mkdir(parents=True, exist_ok=True)
    content = rng.choice([b"", b'{"files": ["report.html"]}', rng.randbytes(30)])
    foreign[path] = (path.read_bytes() if path.exists() and rng.random() < 0.5 else b"") + content + b"mine"
    path.write_bytes(foreign[path])


def survives(rng, folder, names, inputs, command, steps):
    """Run commands among foreign files. As a user would, move aside those that a refusal names."""
    foreign, outcomes = {path: path.read_bytes() for path in inputs}, []
    for _ in range(steps):
        plant(rng, folder, names, foreign, inputs)
        before, refusal = snapshot(folder), command()
        assert {path: path.read_bytes() for path in foreign} == foreign
        outcomes.append(refusal is None)
        if refusal:
            assert snapshot(folder) == before
            in_the_way = [path for path in foreign if path.parent == folder and path not in inputs]
            for path in [path for path in in_the_way if path.name in refusal]:
                del foreign[path]
                path.unlink()
            if "provenance.json" in refusal or not (folder / "provenance.json").exists():
                for path in set(folder.glob("[!.]*.*")) - set(foreign):
                    path.unlink()
    return outcomes


def refusal_of(outcome):
    assert outcome.code in (0, 73), outcome.err
    return outcome.err if outcome.code else None


@pytest.mark.parametrize("seed", range(3))
def test_foreign_files_and_inputs_survive_any_sequence_of_commands(study, tmp_path, seed):
    rng, out = random.Random(seed), tmp_path / "out"
    z, table = save(out / "stat-z_desc-input_statmap.nii.gz", smooth_noise(1)), out / "design.csv"
    table.write_text(study.table.read_text())
    with scratch_folder(None, out) as scratch:
        names = [*LIKE_OURS, f"{scratch.name}/running.lock", f"{scratch.name}/notes.txt"]

    def command():
        route, overwrite = rng.choice(["glm", "enhance", "save"]), rng.random() < 0.85
        method, formula = rng.choice(["hybrid", "tfce"]), rng.choice(["age", "site", "age + group"])
        flags = ("--method", method, *["--overwrite"] * overwrite)
        if route == "enhance":
            return refusal_of(ptfce("enhance", z, "--mask", study.mask, "-o", out, *flags))
        if route == "glm":
            return refusal_of(
                study.glm(out, "--table", table, "--formula", formula, "--permutations", 5, *flags)
            )
        try:
            fit(study.images, table, formula, method=method, permutations=5).save(out, overwrite=overwrite)
        except CannotCreateError as error:
            return str(error)
        return None

    outcomes = survives(rng, out, names, [*study.images, study.mask, table, z], command, 18)
    assert 3 <= sum(outcomes) < len(outcomes)


def test_foreign_files_survive_in_an_analysis_of_the_first_release(released):
    rng, folder = random.Random(1), released[1] / "group/model-main"
    names = [*LIKE_OURS, *(f"space-MNI152NLin2009aSym_{name}" for name in LIKE_OURS[5:14])]

    def command():
        flags = ("--formula", rng.choice(["age", "1"]), "--permutations", 0, "--overwrite", "--nprocs", 1)
        return refusal_of(ptfce_bids(*released, *AS_RELEASED, *flags))

    outcomes = survives(rng, folder, names, [released[0] / "participants.tsv"], command, 6)
    assert 0 < sum(outcomes) < len(outcomes)


@pytest.mark.parametrize(
    "ending", ["report.html", "design.tsv", "summary.json", "-t_statmap.nii.gz", "-t_statmap.json"]
)
def test_a_file_of_the_first_release_that_the_user_replaced_is_theirs(released, ending):
    (path,) = released[1].glob(f"group/*/*{ending}")
    if ending.endswith(".gz"):
        save(path, smooth_noise(0))
    else:
        path.write_text((released[0] / "participants.tsv").read_text() if ".tsv" in ending else '{"mine": 1}')
    mine = path.read_bytes()
    ptfce_bids(*released, *AS_RELEASED, "--overwrite").refused(73, path, "Move or rename")
    assert path.read_bytes() == mine


def test_a_subjects_files_of_the_first_release_are_ours_until_they_are_edited(released):
    files = list(released[1].glob("sub-01/anat/*"))
    assert len(files) == 9 and all(map(ownership.is_ours, files))
    (mask,) = released[1].glob("sub-01/anat/*mask.nii.gz")
    os.utime(mask, (0, mask.stat().st_mtime + 3600))
    assert not ownership.is_ours(mask)


def test_an_image_its_sidecar_and_a_page_carry_their_own_checksum(tmp_path):
    image, sidecar, page = (tmp_path / f"sub-01{end}" for end in ("_T1w.nii.gz", "_T1w.json", ".html"))
    for edited in (None, image, sidecar, page):
        ownership.put_image(save(tmp_path / "new.nii.gz", smooth_noise(0)), image, {"Fingerprint": "a"})
        ownership.put_page(page, "<html><p>é</p></html>")
        assert page.read_bytes().endswith(b"</html>")
        if edited == image:
            save(image, smooth_noise(1))
        elif edited:
            edited.write_text(edited.read_text("utf-8").replace('"a"', '"b"').replace("<p>", "<p>!"), "utf-8")
        ownership.remove_ours([sidecar, image, page])
        assert list(tmp_path.glob("sub-*")) == ([edited] if edited else [])
        if edited:
            with pytest.raises(CannotCreateError, match=edited.name):
                ownership.require_replaceable([edited])
            edited.unlink()


def test_an_input_or_a_clash_is_refused_before_any_work(study, tmp_path, monkeypatch):
    out = tmp_path / "out"
    study.glm(out).succeeded()
    monkeypatch.setattr(glm, "analyse", None)
    before = snapshot(out)
    (tmp_path / "link.nii.gz").symlink_to(out / "desc-analysis_mask.nii.gz")
    for flag, path in (("--table", out / "design.tsv"), ("--mask", tmp_path / "link.nii.gz")):
        study.glm(out, flag, path, "--overwrite").refused(73, path, "is an input")
    flags = ("--residuals", out / "contrast-age_stat-t_statmap.nii.gz", "--dof", 8, "--overwrite")
    ptfce("enhance", study.images[0], *flags, "-o", out).refused(73, "is an input")
    assert snapshot(out) == before

    (tmp_path / "other").mkdir()
    table = shutil.copy(study.table, tmp_path / "other/summary.tsv")
    study.glm(tmp_path / "other", "--table", table).refused(73, "summary.json is an input")
    (out / "contrast-site_stat-F_statmap.json").write_text("mine")
    outcome = study.glm(out, "--formula", "site", "--overwrite")
    outcome.refused(73, "contrast-site_stat-F_statmap.json")
    assert "overwrite" not in outcome.err


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--method", "tfce", "--permutations", 20),
        ("--method", "voxel"),
        ("--method", "combined", "--permutations", 20),
    ],
)
def test_every_file_that_is_written_was_foreseen(study, tmp_path, monkeypatch, with_figures, flags):
    planned, real = set(), AnalysisFolder.require_free
    monkeypatch.setattr(
        AnalysisFolder, "require_free", lambda self: planned.update(self.planned) or real(self)
    )
    runs = [lambda out: study.glm(out, "--formula", "age + site", "--space", "MNI152", *flags)]
    if "combined" not in flags:
        runs.append(lambda out: ptfce("enhance", study.images[0], "-o", out, *flags[:2]))
    for index, run in enumerate(runs):
        planned.clear()
        run(tmp_path / str(index)).succeeded()
        written = set(json.loads((tmp_path / str(index) / "provenance.json").read_text())["files"])
        assert written <= planned
        assert not any("statmap" in name for name in planned - written)


def test_two_studies_in_memory_are_different_analyses(study, tmp_path):
    table, mask = pd.read_csv(study.table, sep="\t"), nib.Nifti1Image(inner_mask().astype("u1"), AFFINE)

    def result(seed=0, rows=table):
        return fit(nib.Nifti1Image(smooth_noise(seed, 10), AFFINE), rows, "age", mask=mask, permutations=0)

    for _ in range(2):
        result().save(tmp_path / "out")
    for other in (result(seed=1), result(rows=table.assign(age=table.age**2))):
        with pytest.raises(CannotCreateError, match="other data"):
            other.save(tmp_path / "out")
    other.save(tmp_path / "out", overwrite=True)


def test_a_workflow_does_not_replace_another_study(study, make_study, tmp_path):
    def run(one, **settings):
        options = AnalysisOptions(formula="age", permutations=0)
        workflow = init_group_wf(out_dir=tmp_path / "out", options=options, **settings)
        workflow.base_dir, inputs = str(tmp_path), workflow.inputs.inputnode
        workflow.config["execution"]["crashdump_dir"] = str(tmp_path)
        inputs.images, inputs.mask_file, inputs.table_file = (
            list(map(str, one.images)),
            str(one.mask),
            str(one.table),
        )
        workflow.run()

    run(study)
    before, other = snapshot(tmp_path / "out"), make_study(tmp_path / "b", 1)
    with pytest.raises(RuntimeError, match=r"different analysis \(it is of other image files"):
        run(other)
    assert snapshot(tmp_path / "out") == before
    run(other, overwrite=True)
    assert "up to date" in other.glm(tmp_path / "out").succeeded().out


def test_sweeping_a_work_folder_spares_what_the_user_put_there(tmp_path):
    kept = []
    for _ in range(2):
        with suppress(KeyError), scratch_folder(tmp_path, tmp_path / "out") as scratch:
            (scratch / "node").mkdir()
            (scratch / "node/report.rst").write_text("Nipype's")
            kept.append(scratch)
            raise KeyError
        if len(kept) == 1:
            assert (scratch / "node/report.rst").exists()
            (scratch / "node/notes.txt").write_text("mine")
    with scratch_folder(tmp_path, tmp_path / "out"):
        assert [path.name for path in kept[0].rglob("*.*")] == ["notes.txt"]
        assert not kept[1].exists()


def test_of_two_analyses_that_finish_at_once_one_is_refused(tmp_path, monkeypatch):
    both_written = Barrier(2)
    remove = ownership.remove_ours

    def remove_slowly(*arguments):  # which comes between the last check and the new record
        time.sleep(0.2)
        remove(*arguments)

    def run(fwhm):
        try:
            with AnalysisFolder(tmp_path, "glm", "main", {"fwhm": fwhm}).staging() as staged:
                staged.folder.mkdir()
                staged.summary.write_text(json.dumps({"fwhm": fwhm}))
                both_written.wait(60)
        except CannotCreateError as error:
            return str(error)
        return "written"

    monkeypatch.setattr(ownership, "remove_ours", remove_slowly)
    with ThreadPoolExecutor(2) as pool:
        outcomes = dict(zip(pool.map(run, (4, 8)), (4, 8), strict=True))
    kept = outcomes.pop("written")
    (refusal,) = outcomes
    assert "holds a different analysis" in refusal
    assert sorted(path.name for path in tmp_path.iterdir()) == ["provenance.json", "summary.json"]
    assert json.loads((tmp_path / "summary.json").read_text()) == {"fwhm": kept}
    assert json.loads((tmp_path / "provenance.json").read_text())["analysis"]["fwhm"] == kept
