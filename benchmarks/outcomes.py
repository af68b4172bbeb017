"""The tests of regional volumes: false positives in null studies of real people, and a planted loss.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/outcomes.py DERIVATIVES_DIR [--studies 1000]

The derivatives are IXI's, made with --preset vbm. A null study gives made-up groups to people who are drawn
at random. For unequal spread, one group's departures from the model of the whole cohort are doubled.
"""

import argparse
import json
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from measure import data_folder

from ptfce_bids import fit
from ptfce_bids.io.atlases import default_atlas

FORMULA = "group + age + sex + icv"
# The sizes of the two groups, and the second's spread.
CELLS = {"20 against 20": (20, 20, 1), "30 against 12 with twice the spread": (30, 12, 2)}


def read_people(derivatives):
    people = pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t", index_col=0)[
        ["age", "sex"]
    ].dropna()
    records = (next(derivatives.glob(f"{label}/anat/*_quality.json")).read_text() for label in people.index)
    return people.assign(icv=[json.loads(one)["summary"]["quality"]["brain_volume_ml"] for one in records])


def null_studies(people, volumes, cell, studies, resamples):
    """The share of studies with any false outcome, and of intervals that cover 0."""
    first, second, spread = cell
    covariates = pd.get_dummies(people, dtype=float).to_numpy()
    expected = covariates @ np.linalg.lstsq(covariates, volumes)[0]
    is_second = np.arange(first + second) >= first
    rng = np.random.default_rng(cell)
    results = []
    for seed in range(studies):
        rows = rng.permutation(len(people))[: first + second]
        drawn = volumes.iloc[rows]
        drawn = drawn + (spread - 1) * is_second[:, np.newaxis] * (drawn - expected[rows])
        table = people.iloc[rows].assign(group=np.where(is_second, "b", "a"))
        result = fit(drawn, table, FORMULA, contrasts="group", permutations=resamples, seed=seed, threads=1)
        found = result.contrasts["group"].outcomes
        results.append(
            [(found.p_corrected <= 0.05).any(), ((found.ci_low <= 0) & (found.ci_high >= 0)).mean()]
        )
    return np.mean(results, axis=0)


def planted_loss(people, derivatives, count=40):
    """What a loss of 20% in the maps of half of the people reads as, and what they differ by without it."""
    paths = [
        next(derivatives.glob(f"{label}/anat/*label-GM*probseg.nii.gz")) for label in people.index[:count]
    ]
    series = nib.concat_images(paths)
    places = nib.affines.apply_affine(series.affine, np.indices(series.shape[:3]).reshape(3, -1).T)
    regions = {"Hippocampus_L": 41, "Amygdala_R": 46}
    inside = np.isin(default_atlas().labels_at(places), list(regions.values())).reshape(series.shape[:3])
    table = pd.DataFrame({"group": ["control", "patient"] * (count // 2)})
    percents = {}
    for loss in (0, 0.2):
        data = series.get_fdata(dtype=np.float32).copy()
        data[inside, 1::2] *= 1 - loss
        options = {"fwhm": 8, "mask_threshold": 0.1, "method": "voxel", "permutations": 0, "space": "MNI152"}
        result = fit(nib.Nifti1Image(data, series.affine), table, "group", threads=1, **options)
        percents[loss] = result.contrasts["group"].outcomes.set_index("outcome").effect_percent[list(regions)]
    return pd.DataFrame({"as they are": percents[0], "with the loss": percents[0.2]})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    people = read_people(arguments.derivatives)
    print(planted_loss(people, arguments.derivatives).round(1))
    volumes = pd.read_csv(arguments.derivatives / "region_volumes.tsv", sep="\t", index_col=0)
    volumes = volumes.loc[people.index].dropna(axis="columns")
    print(f"| Study of {volumes.shape[1]} volumes | Any false outcome | Intervals cover |\n|---|---|---|")
    for name, cell in CELLS.items():
        rates = null_studies(people, volumes, cell, arguments.studies, arguments.resamples)
        print(f"| {name} | {rates[0]:.1%} | {rates[1]:.1%} |", flush=True)


if __name__ == "__main__":
    main()
