"""False positives on real hippocampal thickness.

    python benchmarks/surface_validation.py [--studies 400]

A study splits the 22 men into two random groups, and tests both hemispheres through fit(), two-sided at 5%.
"""

import argparse
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
from error_rates import RESAMPLES
from measure import data_folder, print_table
from real_studies import rate
from spheres import stack

from ptfce_bids import DataWarning, fit


def null_rows(count):
    folder = data_folder() / "hippocampus"
    mesh = nib.load(folder / "midthickness.surf.gii")
    sides = [sorted(folder.glob(f"*hemi-{side}*")) for side in "LR"]
    images = tuple(stack(np.array([nib.load(path).agg_data() for path in paths])) for paths in sides)

    def has_finding(method, seed):
        group = np.random.default_rng(seed).permutation(len(sides[0])) % 2
        table = pd.DataFrame({"group": np.array(["a", "b"])[group]})
        options = {"method": method, "permutations": RESAMPLES[method], "seed": seed, "threads": 1}
        return fit([images], table, "group", mesh=mesh, **options).contrasts["group"].n_significant > 0

    for method in RESAMPLES:
        yield f"`{method}`", rate([has_finding(method, seed) for seed in range(count)])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=400)
    warnings.simplefilter("ignore", DataWarning)
    print_table(["Method", "With a finding"], null_rows(parser.parse_args().studies))


if __name__ == "__main__":
    main()
