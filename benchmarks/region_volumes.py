"""Regional volumes against manual labels and FreeSurfer's, between rescans, and in mirrored heads.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/region_volumes.py SCRATCH_DIR

The scratch folder can be that of grey_matter.py. Correlations allow for the volume of the labelled brain.
"""

import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from grey_matter import TUNED, preprocess
from measure import data_folder

LABELS = {
    "Hippocampus": (47, 48),
    "Amygdala": (31, 32),
    "Caudate": (36, 37),
    "Putamen": (57, 58),
    "Pallidum": (55, 56),
    "Thalamus": (59, 60),
    "Lateral_Ventricle": (51, 52),
}
OPPOSITES = {"_L": "_R", "_R": "_L"}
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
    rows = {}
    for name in LABELS:
        theirs = people[f"freesurfer_{name.split('_')[-1].lower()}_ml"]
        rows[name] = {
            f"r, {who} {len(some)}": partial_r(values[some], manual[name][some], manual.brain[some])
            for who, values in (("ours", ours[name]), ("FreeSurfer", theirs))
            for some in (people.index, people.index.drop(list(TUNED)))
        }
        changes = [np.log(ours[name][again] / ours[name][first]) for again, first in RESCANS.items()]
        rows[name] |= {
            "of manual": (ours[name] / manual[name]).mean(),
            "rescan %": 100 * np.abs(changes).mean(),
            "L-R %": asymmetry(table, name)[people.index].mean(),
            "manual L-R %": asymmetry(manual, name).mean(),
            "r of L-R": asymmetry(table, name).corr(asymmetry(manual, name)),
        }
    results = pd.DataFrame(rows).T
    results.loc["mean of six"] = results.head(6).mean()
    print(results.round(2).to_string())


def mirrored(scratch, count=10):
    """Print how far each region of a mirrored IXI head is from its opposite in the original."""
    bids = scratch / "bids"
    for path in sorted(data_folder().glob("ixi/sub-*/anat/*_T1w.nii.gz"))[:count]:
        image = nib.as_closest_canonical(nib.load(path))
        for ending, step in (("", 1), ("mirrored", -1)):
            label = path.name.partition("_")[0] + ending
            (bids / label / "anat").mkdir(parents=True, exist_ok=True)
            head = nib.Nifti1Image(image.get_fdata(dtype=np.float32)[::step], image.affine)
            head.to_filename(bids / label / "anat" / f"{label}_T1w.nii.gz")
    (bids / "dataset_description.json").write_text('{"Name": "Mirrored heads", "BIDSVersion": "1.9.0"}')
    for atlas in ("aal3", "desikan"):
        command = ["ptfce-bids", bids, scratch / "out", "participant", "--preset", "vbm", "--atlas", atlas]
        subprocess.run([*command, "--nprocs", "1"], check=True, stdout=subprocess.DEVNULL)
        table = pd.read_csv(scratch / "out/region_volumes.tsv", sep="\t", index_col=0).drop(
            columns="session_id"
        )
        originals = table[~table.index.str.endswith("mirrored")]
        opposites = table.loc[originals.index + "mirrored"].set_axis(originals.index)
        opposites = opposites.rename(columns=lambda name: name[:-2] + OPPOSITES.get(name[-2:], name[-2:]))
        errors = (100 * (opposites / originals - 1).abs().mean())[originals.columns[originals.mean() > 1]]
        print(
            f"{atlas}, {len(errors)} regions over 1 ml: a mirrored head differs by {errors.mean():.1f}% on "
            f"average, and by {errors.max():.1f}% in {errors.idxmax()}"
        )


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    people = pd.read_csv(data_folder() / "oasis-more/people.tsv", sep="\t", dtype={"id": str}).set_index("id")
    preprocess(scratch, [*people.index, *RESCANS])
    table = pd.read_csv(scratch / "out/region_volumes.tsv", sep="\t", index_col=0)
    compare(table.rename(lambda label: label.removeprefix("sub-")), people)
    mirrored(scratch / "mirrored")
