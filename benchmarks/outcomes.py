"""The tests of regional volumes: false positives in null studies of real people.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/outcomes.py DERIVATIVES_DIR [--studies 1000]

The derivatives are IXI's, made with --preset vbm. A null study draws people's residuals at random, and gives
them made-up groups.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table
from real_studies import read_people

from ptfce_bids.analysis.plan import resolve
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.building import design_for_images
from ptfce_bids.inference.table_test import assess_columns

FORMULA = "group + age + sex + icv"
# The sizes of the two groups, the second's spread, and the most visits of a person.
CELLS = {
    "20 against 20": (20, 20, 1, 1),
    "30 against 12 with twice the spread": (30, 12, 2, 1),
    "15 against 15, with 1 to 3 visits": (15, 15, 1, 3),
}


def draw(people, residuals, rng, first, second, spread, most_visits):
    """A null study. A visit adds half of the residuals of somebody who is not in it."""
    order = rng.permutation(len(people))
    count = first + second
    rows = np.repeat(range(count), rng.integers(1, most_visits + 1, count))
    values = residuals[order[rows]] * np.where(rows < first, 1, spread)[:, None]
    if most_visits > 1:
        values += 0.5 * residuals[order[count : count + len(rows)]]
    table = people.iloc[order[rows]].assign(group=np.where(rows < first, "a", "b"), person=rows)
    return values, table.reset_index(drop=True)


def null_studies(people, volumes, cell, studies, resamples):
    """The shares of studies with a false outcome, and of intervals that cover 0."""
    covariates = pd.get_dummies(people, dtype=float).to_numpy()
    residuals = volumes - covariates @ np.linalg.lstsq(covariates, volumes)[0]
    rng = np.random.default_rng(cell)
    errors = []
    for seed in range(studies):
        values, table = draw(people, residuals, rng, *cell)
        unit = "person" if cell[-1] > 1 else None
        options = AnalysisOptions(
            formula=FORMULA, contrasts=("group",), unit=unit, permutations=resamples, seed=seed
        )
        _, design = design_for_images([Path("all.nii")], [table], options, lambda _: len(table))  # noqa: B023
        test = resolve(design, options).tests["group"]
        null = assess_columns(test, values, options)
        errors.append((null.significant.any(), np.mean((null.interval[0] <= 0) & (null.interval[1] >= 0))))
    return [f"{share:.1%}" for share in np.mean(errors, axis=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    people = read_people(arguments.derivatives)
    volumes = pd.read_csv(arguments.derivatives / "region_volumes.tsv", sep="\t", index_col=0)
    volumes = volumes.loc[people.index].dropna(axis="columns").to_numpy(float)
    rows = (
        [name, *null_studies(people, volumes, cell, arguments.studies, arguments.resamples)]
        for name, cell in CELLS.items()
    )
    print_table([f"Study of {volumes.shape[1]} volumes", "Any false outcome", "Intervals cover"], rows)


if __name__ == "__main__":
    main()
