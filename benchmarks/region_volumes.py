"""Regional volumes against manual labels and FreeSurfer's, and between rescans.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/region_volumes.py SCRATCH_DIR

The scratch folder can be that of grey_matter.py. Correlations allow for the volume of the labelled brain.
"""

import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from grey_matter import preprocess
from measure import data_folder, print_table

LABELS = {
    "Hippocampus": (47, 48),
    "Amygdala": (31, 32),
    "Caudate": (36, 37),
    "Putamen": (57, 58),
    "Pallidum": (55, 56),
    "Thalamus": (59, 60),
    "Lateral_Ventricle": (51, 52),
}
RESCANS = {"1023": "1003", "1024": "1004", "1025": "1005"}


def manual_volumes(person):
    image = nib.load(next(data_folder().glob(f"oasis*/{person}_labels.nii.gz")))
    ml = np.bincount(np.asarray(image.dataobj, np.uint8).ravel()) * np.prod(image.header.get_zooms()) / 1000
    volumes = {"brain": ml[1:].sum()}
    for name, (right, left) in LABELS.items():
        volumes |= {name: ml[left] + ml[right], f"{name}_L": ml[left], f"{name}_R": ml[right]}
    return volumes


def asymmetry(table, name):
    """Left less right, in percent of their mean."""
    return 200 * (table[f"{name}_L"] - table[f"{name}_R"]) / (table[f"{name}_L"] + table[f"{name}_R"])


def partial_r(first, second, size):
    return np.corrcoef([one - np.polyval(np.polyfit(size, one, 1), size) for one in (first, second)])[0, 1]


def compare(table, people):
    ours = pd.DataFrame({name: table[f"{name}_L"] + table[f"{name}_R"] for name in LABELS})
    manual = pd.DataFrame(map(manual_volumes, people.index), people.index)
    rows = []
    for name in LABELS:
        theirs = people[f"freesurfer_{name.split('_')[-1].lower()}_ml"]
        changes = [np.log(ours[name][again] / ours[name][first]) for again, first in RESCANS.items()]
        rows.append(
            [
                name.replace("_Ventricle", " ventricles"),
                f"{partial_r(ours[name][people.index], manual[name], manual.brain):.2f}",
                f"{partial_r(theirs, manual[name], manual.brain):.2f}",
                f"{np.abs(changes).mean():.1%}",
                f"{asymmetry(table, name).corr(asymmetry(manual, name)):.2f}",
            ]
        )
    # The last column bears out what docs/regions.md says of asymmetry.
    print_table(["Both sides", "r", "FreeSurfer's r", "Rescan error", "r of left less right"], rows)


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    people = pd.read_csv(data_folder() / "oasis-more/people.tsv", sep="\t", dtype={"id": str}).set_index("id")
    preprocess(scratch, [*people.index, *RESCANS])
    table = pd.read_csv(scratch / "out/region_volumes.tsv", sep="\t", index_col=0)
    compare(table.rename(lambda label: label.removeprefix("sub-")), people)
