"""Analyse one cohort locally, through Nipype's SLURM plugin and as a job array, in the current folder.

Usage: compare_routes.py RECIPES, the folder of slurm_array.sh. One scan is corrupt, on every route.
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import nibabel as nib
import numpy as np

from ptfce_bids.core.errors import DataError
from ptfce_bids.simulation.demo import write_cohort

_RAW = Path("raw data")
_SUBJECTS = 8
_CORRUPT = _RAW / "sub-03" / "anat" / "sub-03_T1w.nii.gz"
_OPTIONS = ("--output-resolution", "4", "--fwhm", "12", "--formula", "age + sex", "--permutations", "40")
_RESULTS = Path("group") / "model-main"
_SECONDS_ALLOWED = 3600


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def output_of(*command: object) -> str:
    return subprocess.check_output(list(map(str, command)), text=True, timeout=_SECONDS_ALLOWED)


def run_group(out_dir: Path, *options: str | Path) -> None:
    command: list[str | Path] = ["ptfce-bids", _RAW, out_dir, "group", *_OPTIONS, *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=_SECONDS_ALLOWED)
    require(done.returncode == DataError.exit_code, f"exit code {done.returncode}\n{done.stderr}")
    check_corrupt_scan_is_named(out_dir, done.stdout + done.stderr)


def run_array(out_dir: Path, recipe: Path) -> None:
    os.environ |= {"PTFCE_BIDS_COMMAND": "ptfce-bids", "GROUP_SBATCH": "--cpus-per-task=2"}
    _, group = output_of("bash", recipe, _RAW, out_dir, *_OPTIONS).split()
    deadline = time.monotonic() + _SECONDS_ALLOWED
    while output_of("squeue", "--noheader"):
        require(time.monotonic() < deadline, "the jobs did not end")
        time.sleep(2)
    tasks = [log.read_text() for log in out_dir.glob("logs/slurm-participant-*.out")]
    outcomes = Counter("1 subject preprocessed" in log for log in tasks)
    require(outcomes == {True: _SUBJECTS - 1, False: 1}, f"the array's tasks said {tasks}")
    said = (out_dir / "logs" / f"slurm-group-{group}.out").read_text()
    require("of which 1 to preprocess" in said, f"the group job did not use the array's work\n{said}")
    check_corrupt_scan_is_named(out_dir, said)


def check_corrupt_scan_is_named(out_dir: Path, said: str) -> None:
    require(_CORRUPT.name in said and "Traceback" not in said, f"the run said\n{said}")
    summary = json.loads((out_dir / _RESULTS / "summary.json").read_text())
    require(summary["n_subjects"] == _SUBJECTS - 1, f"{summary['n_subjects']} subjects in {out_dir}")
    require(_CORRUPT.name in summary["excluded"].get("sub-03", ""), f"left out: {summary['excluded']}")


def images_in(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*.nii.gz"))


def compare(expected: Path, found: Path) -> None:
    names = images_in(expected)
    require(images_in(found) == names, f"{found} holds other images than {expected}")
    for name in names:
        ours, theirs = (nib.Nifti1Image.from_filename(folder / name) for folder in (expected, found))
        same = np.array_equal(ours.dataobj, theirs.dataobj) and np.array_equal(ours.affine, theirs.affine)
        require(same, f"{name} differs in {found}")
    maps = [name for name in names if name.is_relative_to(_RESULTS)]
    require(any("fwePerm" in name.name for name in maps), f"{found} has no permutation map")
    print(
        f"{found}: all {len(names)} images, {len(maps)} of them the group's, equal the local run's.",
        flush=True,
    )


def main(recipes: Path) -> None:
    write_cohort(_RAW, n_subjects=_SUBJECTS)
    _CORRUPT.write_bytes(_CORRUPT.read_bytes()[:50_000])
    local = Path("local")
    plugin = Path("plugin")
    array = Path("job array")
    run_group(local)

    run_group(plugin, "--use-plugin", recipes / "slurm_plugin.yml")
    jobs = output_of("squeue", "--noheader", "--states=all", "--format=%j")
    require("write_results" in jobs, "the plugin's steps did not go through SLURM")
    compare(local, plugin)

    run_array(array, recipes / "slurm_array.sh")
    compare(local, array)
    print("On each route, the corrupt scan was named and left out.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
