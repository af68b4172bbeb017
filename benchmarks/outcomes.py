"""The tests of regional volumes: false positives in null studies of real people, and a planted loss.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/outcomes.py DERIVATIVES_DIR [--studies 1000]

The derivatives are IXI's, made with --preset vbm. A null study draws people's residuals at random, and gives
them made-up groups. The effect that every fourth calls detectable is planted in the next one's median region.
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
from ptfce_bids.analysis.plan import resolve
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.building import design_for_images
from ptfce_bids.inference.table_test import assess_columns
from ptfce_bids.io.atlases import default_atlas

FORMULA = "group + age + sex + icv"
PLANT_EVERY = 4
# The sizes of the two groups, the second's spread, and the most visits of a person.
CELLS = {
    "20 against 20": (20, 20, 1, 1),
    "30 against 12 with twice the spread": (30, 12, 2, 1),
    "15 against 15, with 1 to 3 visits": (15, 15, 1, 3),
}


def read_people(derivatives):
    people = pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t", index_col=0)[
        ["age", "sex"]
    ].dropna()
    records = (next(derivatives.glob(f"{label}/anat/*_quality.json")).read_text() for label in people.index)
    return people.assign(icv=[json.loads(one)["summary"]["quality"]["brain_volume_ml"] for one in records])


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
    """The shares of studies with a false outcome, of intervals that cover 0, and of effects found."""
    covariates = pd.get_dummies(people, dtype=float).to_numpy()
    residuals = volumes - covariates @ np.linalg.lstsq(covariates, volumes)[0]
    rng = np.random.default_rng(cell)
    errors = []
    found = []
    column = detectable = None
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
        if seed % PLANT_EVERY == 1:
            values[:, column] += detectable * (table.group == "b")
            found.append(assess_columns(test, values, options).significant[column])
        column = np.argsort(null.detectable / volumes.mean(axis=0))[volumes.shape[1] // 2]
        detectable = null.detectable[column]
    return *np.mean(errors, axis=0), np.mean(found)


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
    change = 100 * ((100 + percents[0.2]) / (100 + percents[0]) - 1)
    return pd.DataFrame(
        {"as they are": percents[0], "with the loss": percents[0.2], "the loss alone": change}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    people = read_people(arguments.derivatives)
    print(planted_loss(people, arguments.derivatives).round(1))
    volumes = pd.read_csv(arguments.derivatives / "region_volumes.tsv", sep="\t", index_col=0)
    volumes = volumes.loc[people.index].dropna(axis="columns").to_numpy(float)
    print(
        f"| Study of {volumes.shape[1]} volumes | Any false one | Intervals cover | Detectable effect found |"
    )
    print("|---|---|---|---|")
    for name, cell in CELLS.items():
        rates = null_studies(people, volumes, cell, arguments.studies, arguments.resamples)
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main()
