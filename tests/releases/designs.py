"""Varied designs on made-up images, whose results every release must reproduce or explain.

Run as a script on release 0.3.0, it wrote results3.npz.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy import ndimage

from ptfce_bids import fit

SHAPE = (8, 8, 6)
AFFINE = np.array([[3, 0, 0, -12], [0, 3, 0, -12], [0, 0, 3, -9], [0, 0, 0, 1.0]])
MAPS = ("effect", "standard_error", "standardised_effect", "stat", "z", "enhanced", "neg_log10_p")
TABLES = ("clusters", "peaks", "regions", "values")
DESIGNS = {
    "one sample": {"formula": "1"},
    "covariates": {"formula": "age + sex + score", "method": "combined"},
    "lopsided": {"formula": "rare + age", "contrasts": "rare"},
    "small group": {"formula": "few + age", "contrasts": "few", "method": "tfce"},
    "single case": {"formula": "one", "method": "voxel"},
    "three groups": {"formula": "group + age", "contrasts": ["group", "(BD + SZ)/2 - HC"]},
    "sites": {"formula": "group + site + age", "contrasts": "SZ-HC", "fwhm": 4},
    "interaction": {"formula": "group * age", "contrasts": ["group:age", "age | group=SZ"]},
    "spline": {"formula": "bs(age, df=4) + sex", "correct_contrasts": True},
    "permuted": {"formula": "age + sex", "resampling": "permute", "tail": "negative"},
    "blocks": {"formula": "age + site", "contrasts": "age", "blocks": "site"},
    "families": {"formula": "group + age", "unit": "family"},
    "change": {"formula": "sex * time", "repeated": True},
    "gaps": {"formula": "group + age", "contrasts": ["SZ-HC", "age"], "missing": "fit"},
    "analytic": {"formula": "age + sex", "permutations": 0, "subset": "group != 'BD'"},
}


def people(count=60):
    random, rows = np.random.default_rng(0), np.arange(count)
    return pd.DataFrame(
        {
            "participant_id": [f"sub-{row:02d}" for row in rows],
            "group": np.resize(["HC", "BD", "SZ"], count),
            "site": random.permutation(np.resize(["east", "north", "south", "west"], count)),
            "sex": random.permutation(np.resize(["F", "M"], count)),
            "age": random.uniform(20, 80, count).round(1),
            "score": random.normal(100, 15, count).round(1),
            "family": rows // 2,
            "rare": np.where(rows % 6, "no", "yes"),
            "few": np.where(rows % 12, "no", "yes"),
            "one": np.where(rows, "no", "yes"),
        }
    )


def noise(count, seed):
    values = np.random.default_rng(seed).normal(size=(*SHAPE, count))
    values = ndimage.gaussian_filter(values, 1, mode="wrap", axes=(0, 1, 2))
    return values / values.std()


def image(values):
    made = nib.Nifti1Image(np.asarray(values, np.float32), AFFINE)
    made.set_sform(AFFINE, "mni")
    return made


def write_atlas(folder):
    """Four regions, a quarter of the grid each."""
    x, y, _ = np.indices(SHAPE)
    image(1 + x // 4 + 2 * (y // 4)).to_filename(folder / "quarters.nii.gz")
    (folder / "quarters.tsv").write_text("index\tname\n1\tR1\n2\tR2\n3\tR3\n4\tR4\n")
    return folder / "quarters.nii.gz"


def study(*, repeated=False, gaps=False):
    """A table and its images, with an effect of most of its columns."""
    table = people()
    values = 20 + noise(len(table), 1)
    values[:4, :4] -= 0.06 * table.age.to_numpy()
    values[4:, :4] += 2 * (table.group == "SZ").to_numpy() + 3 * (table.rare == "yes").to_numpy()
    values[4:7, 5:, 2:5, 0] -= 8
    if repeated:
        table = table.loc[table.index.repeat(2)].assign(session_id=["1", "2"] * 60, time=[0.0, 1.5] * 60)
        values = values.repeat(2, axis=3) + 0.5 * noise(len(table), 2)
        values[:4, 4:] -= 0.6 * table.time.to_numpy()
    if gaps:
        values[4:6, :4, :, 2:30:3] = np.nan
    return table.reset_index(drop=True), values


def results(name, folder):
    """Each map and table of a design's analysis, and its summary as JSON."""
    options = {"permutations": 100, "threads": 1} | DESIGNS[name]
    table, values = study(repeated=options.pop("repeated", False), gaps="missing" in options)
    with warnings.catch_warnings(action="ignore"):
        result = fit(image(values), table, mask=image(np.ones(SHAPE)), atlas=write_atlas(folder), **options)
    found = {"summary": json.dumps(result.summary)}
    for contrast, one in result.contrasts.items():
        maps = {kind: getattr(one, kind) for kind in MAPS}
        found |= {f"{contrast}: {kind}": np.asarray(held.dataobj) for kind, held in maps.items() if held}
        found |= {f"{contrast}: {kind}": getattr(one, kind).to_csv(index=False) for kind in TABLES}
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        stored = {
            f"{name}; {key}": np.char.encode(value) if isinstance(value, str) else value
            for name in DESIGNS
            for key, value in results(name, Path(scratch)).items()
        }
    np.savez_compressed(sys.argv[1], **stored)
