"""What macOS and Windows lack or do otherwise. These tests also run there, so they use nothing of Linux's."""

import os
import shutil
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

from ptfce_bids import CannotCreateError, DataError, fit
from ptfce_bids.core import errors, names
from ptfce_bids.io.files import expand_pattern, move_file
from ptfce_bids.outputs.ownership import require_replaceable
from tests.support import ROOT, falling_with, load, only, ptfce, save

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")

# Every Python that the test starts, workers included, runs this first.
WITHOUT_UNIX = """
import os, sys
if sys.platform != "win32":
    def fsync(descriptor, real=os.fsync):
        os.write(descriptor, b"")  # as on Windows, it must be open for writing
        real(descriptor)
    os.fsync = fsync
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for name in "fork geteuid getuid killpg link preadv pwrite sched_getaffinity symlink sysconf".split():
    vars(os).pop(name, None)
"""
ALL_THREE = """
import sys
from ptfce_bids import fit
from ptfce_bids.cli import app, tools
model = ["--formula", "age", "--permutations", "20", "--nprocs", "1"]
result = fit("images/*.nii", "table.tsv", "age", permutations=20, mem_gb=1e-4, work_dir="work")
result.contrasts["age"].z.to_filename("fit.nii")
assert not tools.main([*"glm images/*.nii --table table.tsv --mem-gb 1e-4 -o glm".split(), *model])
group = "bids derivatives group --output-resolution 8 --fwhm 24 --name spawned --use-plugin spawn.yml".split()
everyone = "town == '\\u0391' or town == '\\u0392'"
sys.exit(app.main([*group, *model, "--participants", "greek.tsv", "--subset", everyone]))
"""


@pytest.fixture
def study(tmp_path):
    folder, ages = tmp_path / "study [1]", np.linspace(20, 80, 10)
    for place, volume in enumerate(np.moveaxis(falling_with(ages), 3, 0)):
        save(folder / f"images/S{place:02d}.nii", volume)
    (folder / "images/._S00.nii").write_bytes(b"what macOS adds on a memory stick")
    rows = [f"S{place:02d}\t{age}\r\n" for place, age in enumerate(ages)]
    (folder / "table.tsv").write_bytes("".join(["participant_id\tage\r\n", *rows]).encode())
    return folder


@pytest.mark.slow
def test_all_three_run_without_unix_in_a_narrow_encoding_with_spawned_workers(study):
    shutil.unpack_archive(ROOT / "tests/releases/version1.zip", study)
    header, *rows = (study / "bids/participants.tsv").read_text().splitlines()
    table = [f"{header}\ttown", *(f"{row}\t{town}" for row, town in zip(rows, cycle("ΑΒ")))]
    (study / "greek.tsv").write_bytes("\n".join(table).encode())
    (study / "spawn.yml").write_text("{plugin: MultiProc, plugin_args: {mp_context: spawn}}")
    (study / "sitecustomize.py").write_text(WITHOUT_UNIX)
    (study / "work").mkdir()
    paths = os.pathsep.join(filter(None, [str(study), str(ROOT), os.environ.get("PYTHONPATH")]))
    settings = {"PYTHONPATH": paths, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-c", ALL_THREE], cwd=study, env=os.environ | settings, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    here = fit(sorted(study.glob("images/S*")), study / "table.tsv", "age", permutations=20)
    for path in (study / "fit.nii", only(study / "glm", "*_stat-z_statmap.nii.gz")):
        np.testing.assert_allclose(load(path), here.contrasts["age"].z.get_fdata(), atol=1e-5)
    z = (
        load(only(study, f"derivatives/group/model-{name}/*age_stat-z_statmap.nii.gz"))
        for name in ("spawned", "main")
    )
    np.testing.assert_allclose(*z, atol=1e-3)
    assert not list(study.rglob("*ptfce-work*"))
    assert b"\r\n" not in (study / "glm/report.html").read_bytes()


def test_a_pattern_is_expanded_unless_it_is_a_files_name(study):
    images = [study / f"images/S{place:02d}.nii" for place in range(10)]
    assert expand_pattern(study / "im*/*.nii") == images
    assert expand_pattern(study / "images/S0[12].nii") == images[1:3]
    for plain in (save(study / "images/S0[12].nii", np.ones((2, 2, 2))), study / "absent.nii"):
        assert expand_pattern(plain) == [plain]
    ptfce("glm", study / "smwp1*.nii", "-o", study / "out").refused(66, "smwp1*.nii", "matches no file")
    with pytest.raises(DataError, match="matches no file"):
        fit(study / "smwp1*.nii")


def test_an_input_is_known_under_another_case_only_if_it_is_the_same_file(tmp_path):
    output, given = tmp_path / "design.tsv", tmp_path / "Design.tsv"
    output.touch()
    if not given.exists():  # case counts here, so a link stands in
        given.touch()
        require_replaceable([output], [given], lambda _: True)
        given.unlink()
        given.hardlink_to(output)
    with pytest.raises(CannotCreateError, match="is an input"):
        require_replaceable([output], [given], lambda _: True)


def test_windows_waits_for_a_reader_and_is_given_its_own_advice(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, Path.replace

    def refuse_at_first(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    (tmp_path / "new").touch()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse_at_first)
        patch.setattr(sys, "platform", "win32")
        move_file(tmp_path / "new", tmp_path / "old")
        long, short = (errors.from_os_error(2, str(OSError(2, "No", "C:" + "\\abc" * n))) for n in (65, 55))
        in_use, words = errors.from_os_error(13, "Denied"), [*map(names.shell_word, ("family id", "site"))]
    assert (tmp_path / "old").exists()
    assert ("260 characters" in str(long), "260 characters" in str(short)) == (True, False)
    assert "close it" in str(in_use)
    assert words == ['"family id"', "site"]


@pytest.mark.skipif(not (ROOT / ".git").exists() or not shutil.which("git"), reason="needs a clone")
def test_git_for_windows_checks_scripts_out_as_they_are():
    command = ["git", "-c", "core.autocrlf=true", "cat-file", "--filters", "HEAD:deploy/install.sh"]
    assert b"\r" not in subprocess.check_output(command, cwd=ROOT)
