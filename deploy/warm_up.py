"""Run every route through the package on small data, which leaves its kernels compiled beside the sources."""

import io
import itertools
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import nibabel as nib
import nilearn
import numpy as np
import pandas as pd

import ptfce_bids
from ptfce_bids import DataWarning, fit
from ptfce_bids.cli import app, tools
from ptfce_bids.core.methods import CONNECTIVITIES, METHODS
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.simulation.demo import write_cohort, write_visits
from ptfce_bids.simulation.heads import ellipsoid

_PREPROCESSING = (
    ["--feature", "t1w"],
    ["--bias-correct", "--output-resolution", "2"],
    ["--feature", "gm", "--output-resolution", "4"],
    ["--feature", "jacobian", "--output-resolution", "4"],
    ["--preset", "thickness"],
)
_DESIGNS = [
    (formula, units | gaps)
    for formula in ("score + C(site)", "group + C(site)")  # many levels; unbalanced groups
    for units in ({}, {"unit": "family"})
    for gaps in ({}, {"missing": "fit"})
]
_SUBJECTS = 12
_SHAPE = (20, 22, 18)


def run(command: Callable[[list[str]], int], *arguments: object) -> None:
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        exit_code = command([*map(str, arguments), "--nprocs", "1"])
    if exit_code:
        sys.exit(output.getvalue())


def preprocess(folder: Path) -> None:
    write_cohort(folder / "bids", n_subjects=1)
    for options in _PREPROCESSING:
        run(app.main, folder / "bids", folder / "derivatives", "participant", *options)
    draw_lesion(folder / "bids/sub-01/anat/sub-01_T1w.nii.gz")
    run(app.main, folder / "bids", folder / "derivatives", "participant", "--preset", "vbm")


def draw_lesion(scan: Path) -> None:
    head = read_volume(scan)
    lesion = Volume(ellipsoid(head, (-40, -15, 10), (18, 25, 20)) < 1, head.affine)
    write_volume(scan.with_name(scan.name.replace("T1w", "label-lesion_mask")), lesion)


def preprocess_sessions(folder: Path) -> None:
    write_visits(folder / "visits")
    options = ("--sessions", "all", "--participant-label", "03", "--output-resolution", "2", "--feature")
    for feature in ("gm", "jacobian"):
        run(app.main, folder / "visits", folder / "joint", "participant", *options, feature)
    for scan in sorted(folder.glob("visits/sub-03/*/anat/*_T1w.nii.gz")):
        draw_lesion(scan)
    run(app.main, folder / "visits", folder / "joint", "participant", *options, "gm")


def write_study(folder: Path) -> None:
    """Noise with an effect of age in one block, strong enough for clusters to be found."""
    random = np.random.default_rng(0)
    affine = np.diag([2.0, 2.0, 2.0, 1.0])
    rows = [(f"sub-{number}", str(20 + 5 * number), "abc"[number % 3]) for number in range(_SUBJECTS)]
    write_table(folder / "table.tsv", ("participant_id", "age", "site"), rows)
    write_volume(folder / "mask.nii.gz", Volume(np.ones(_SHAPE, bool), affine))
    for number, (label, *_) in enumerate(rows):
        image = smooth(Volume(random.normal(size=_SHAPE).astype(np.float32), affine), 8)
        image.data[5:12, 5:12, 5:12] += number / 4
        write_volume(folder / f"{label}.nii.gz", image)


def analyse(folder: Path) -> None:
    write_study(folder)
    images = sorted(folder.glob("sub-*.nii.gz"))
    common = ["--mask", folder / "mask.nii.gz", "-o", folder / "results", "--overwrite"]
    model = ["--table", folder / "table.tsv", "--fwhm", 3, "--permutations", 30]
    for method in METHODS:
        run(tools.main, "glm", *images, *common, *model, "--method", method)
    run(tools.main, "glm", *images, *common, *model, "--method", "tfce", "--thresholds", 20)
    common[3] = folder / "enhanced"
    for thresholds, connectivity in itertools.product(("exact", 20), CONNECTIVITIES):
        options = ["--thresholds", thresholds, "--connectivity", connectivity]
        run(tools.main, "enhance", images[-1], *common, *options)


def analyse_designs() -> None:
    """Small and large studies are resampled in different precisions, and each design has its own kernels."""
    random = np.random.default_rng(0)
    for rows, (formula, options) in itertools.product((40, 120), _DESIGNS):
        values = random.normal(size=(6, 6, 6, rows)).astype(np.float32)
        row = np.arange(rows)
        if "missing" in options:
            values[:2, :2, :2, :3] = np.nan
        columns = {"score": random.uniform(size=rows), "family": row // 2, "site": row // 2 % 8}
        table = pd.DataFrame(columns | {"group": np.where(row < rows // 10 * 2, "few", "many")})
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            fit(nib.Nifti1Image(values, np.eye(4)), table, formula, permutations=20, threads=1, **options)


def analyse_surface(folder: Path) -> None:
    mesh = Path(nilearn.__file__).parent / "datasets/data/fsaverage5/white_left.gii.gz"
    vertices = nib.load(mesh).agg_data("pointset")
    values = np.random.default_rng(0).normal(size=(len(vertices), _SUBJECTS)) + (vertices[:, [1]] > 40)
    nib.MGHImage(values.astype(np.float32)[:, None, None], np.eye(4)).to_filename(folder / "lh.data.mgh")
    common = ["--mesh", mesh, "--formula", 1, "--fwhm", 10, "--permutations", 30, "-o", folder / "surface"]
    for method in ("hybrid", "combined"):
        run(tools.main, "glm", folder / "lh.data.mgh", *common, "--method", method, "--overwrite")


def require_every_kernel() -> None:
    """Fail if a kernel has left no file. One that is always inlined has none of its own."""
    missed = []
    for source in Path(ptfce_bids.__file__).parent.rglob("*.py"):
        for name in re.findall(
            r"^@kernel\((?!.*inline).*\ndef (\w+)", source.read_text("utf-8"), re.MULTILINE
        ):
            if not any(source.parent.glob(f"__pycache__/{source.stem}.{name}-*.kernel")):
                missed.append(f"{source.name}: {name}")
    if missed:
        sys.exit(f"No route in warm_up.py reaches these kernels: {', '.join(missed)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        analyse(Path(scratch))
        analyse_designs()
        analyse_surface(Path(scratch))
        preprocess(Path(scratch))
        preprocess_sessions(Path(scratch))
    require_every_kernel()
