"""Whole commands, from start to exit, and ptfce glm beside MRtrix3.

    python benchmarks/commands.py DERIVATIVES_DIR

DERIVATIVES_DIR holds a group run of the IXI heads with --preset vbm.
mrclusterstats must be on PATH. Its time for 1,000 shuffles is extrapolated from two short runs.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, data_folder, print_table

import ptfce_bids
from ptfce_bids.core.resources import allowed_cpus

FEW, MORE, RESAMPLES = 10, 40, 1000
_OUTPUT_NUMBERS = count()


def run(*command):
    subprocess.run([*map(str, command)], check=True, capture_output=True)


def ptfce(scratch, *arguments):
    """Into a new folder each time, so that nothing is up to date."""
    out = scratch / f"out{next(_OUTPUT_NUMBERS)}"
    run(sys.executable, "-P", "-m", "ptfce_bids.cli.tools", *arguments, "-o", out)


def glm(derivatives, mask, scratch):
    table = data_folder() / "ixi/participants.tsv"
    people = pd.read_csv(table, sep="\t", index_col=0)[["age", "sex"]].dropna()
    images = [next(derivatives.glob(f"{label}/anat/*_label-GM*_probseg.nii.gz")) for label in people.index]
    model = (
        "--table",
        table,
        "--formula",
        "age + sex",
        "--contrast",
        "age",
        "--method",
        "tfce",
        "--tail",
        "positive",
    )
    ours = best_time(partial(ptfce, scratch, "glm", *images, "--mask", mask, *model), 3)

    files = [scratch / name for name in ("images.txt", "design.txt", "contrast.txt")]
    files[0].write_text("".join(f"{os.path.relpath(image, scratch)}\n" for image in images))
    np.savetxt(files[1], np.column_stack([np.ones(len(people)), people.age, people.sex == "M"]))
    files[2].write_text("0 1 0\n")
    options = ("-connectivity", "-force", "-quiet", "-nthreads", allowed_cpus(), "-nshuffles")
    few, more = (
        best_time(partial(run, "mrclusterstats", *files, mask, scratch / "mrtrix_", *options, shuffles), 1)
        for shuffles in (FEW, MORE)
    )
    theirs = few + (more - few) / (MORE - FEW) * (RESAMPLES - FEW)
    print_table(
        [f"{len(images)} subjects, {RESAMPLES:,} resamples", "ptfce glm, seconds", "mrclusterstats", "Ratio"],
        [("One-tailed TFCE", f"{ours:.2f}", f"{theirs:.0f}", f"{theirs / ours:.0f}")],
    )


def enhance(z, mask, scratch):
    enhancing = best_time(partial(ptfce, scratch, "enhance", z, "--mask", mask), 3)
    asking = best_time(partial(run, sys.executable, "-P", "-m", "ptfce_bids.cli.app", "--help"), 5)
    print_table(["ptfce enhance, seconds", "--help, seconds"], [(f"{enhancing:.2f}", f"{asking:.2f}")])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("derivatives", type=Path, metavar="DERIVATIVES_DIR")
    parser.add_argument("--name", default="main", help="of a model there, for its mask and its Z map of age")
    arguments = parser.parse_args()
    model = arguments.derivatives.absolute() / f"group/model-{arguments.name}"
    mask, z = (next(model.glob(name)) for name in ("*_mask.nii.gz", "*_contrast-age_stat-z_statmap.nii.gz"))
    compileall.compile_dir(Path(ptfce_bids.__file__).parent, quiet=1)  # as pip does on installing
    with tempfile.TemporaryDirectory() as scratch:
        enhance(z, mask, Path(scratch))
        glm(arguments.derivatives.absolute(), mask, Path(scratch))


if __name__ == "__main__":
    main()
