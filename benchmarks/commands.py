"""Whole commands, from start to exit, beside MRtrix3 and beside the first release.

    python benchmarks/commands.py DERIVATIVES_DIR [--release CHECKOUT]

DERIVATIVES_DIR holds a group run of the IXI heads at 2 mm. CHECKOUT is a clone at commit d3b991f.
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


def run(*command, **environment):
    subprocess.run([*map(str, command)], check=True, capture_output=True, env=os.environ | environment)


def ptfce(scratch, *arguments, **environment):
    """Into a new folder each time, so that nothing is up to date."""
    out = scratch / f"out{next(_OUTPUT_NUMBERS)}"
    run(sys.executable, "-P", "-m", "ptfce_bids.cli.tools", *arguments, "-o", out, **environment)


def glm(derivatives, mask, scratch):
    table = data_folder() / "ixi/participants.tsv"
    people = pd.read_csv(table, sep="\t", index_col=0)[["age", "sex"]].dropna()
    images = [
        next(derivatives.glob(f"{label}/anat/*_res-2_desc-preproc_T1w.nii.gz")) for label in people.index
    ]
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


def enhance(z, mask, release, scratch):
    command = partial(ptfce, scratch, "enhance", z, "--mask", mask)
    earlier = partial(command, PYTHONPATH=str(release.absolute()))
    now, before = np.min([(best_time(command, 1), best_time(earlier, 1)) for _ in range(10)], axis=0)
    asking = best_time(partial(run, sys.executable, "-P", "-m", "ptfce_bids.cli.app", "--help"), 5)
    print_table(
        ["ptfce enhance, seconds", "In the first release", "Ratio", "--help, seconds"],
        [(f"{now:.2f}", f"{before:.2f}", f"{now / before:.2f}", f"{asking:.2f}")],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("derivatives", type=Path, metavar="DERIVATIVES_DIR")
    parser.add_argument("--release", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    model = arguments.derivatives.absolute() / "group/model-main"
    mask, z = (next(model.glob(name)) for name in ("*_mask.nii.gz", "*_contrast-age_stat-z_statmap.nii.gz"))
    for checkout in filter(None, (Path(ptfce_bids.__file__).parents[1], arguments.release)):
        compileall.compile_dir(checkout / "ptfce_bids", quiet=1)  # as pip does on installing
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.release:
            enhance(z, mask, arguments.release, Path(scratch))
        glm(arguments.derivatives.absolute(), mask, Path(scratch))


if __name__ == "__main__":
    main()
