"""How well the check of identity tells people apart in real images.

    python benchmarks/identity.py IXI_DERIVATIVES SCRATCH_DIR [--subsets 200]

See real_studies.py for the first folder. The second can be that of region_volumes.py.
"""

import argparse
import re
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
from grey_matter import preprocess
from measure import data_folder, print_table
from real_studies import ENDINGS, load_brains

from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.diagnostics.evidence import Evidence, ImageEvidence
from ptfce_bids.diagnostics.identity import check_identity
from ptfce_bids.image.filters import smooth
from ptfce_bids.io.nifti import read_volume

SCANS = [str(number) for number in (*range(1000, 1006), 1023, 1024, 1025)]
PAIRS = {("1003", "1023"), ("1004", "1024"), ("1005", "1025")}


def alarms(values, columns=(), labels=None):
    """The warnings about these rows as strangers, in a model of a mean and the columns."""
    labels = labels or [str(row) for row in range(len(values))]
    matrix = np.column_stack([np.ones(len(values)), *columns])
    design = SimpleNamespace(
        matrix=matrix, subjects=labels, rows=labels, role_values={}, blocks=None, units=None
    )
    return list(check_identity(Evidence(design, {}, None, images=ImageEvidence(values, None, labels))))


def strangers(derivatives):
    """Each cohort's images, people by points."""
    data = data_folder()
    inside = np.asarray(nib.load(data / "maps/emoreg_mask.nii.gz").dataobj) > 0
    sides = [sorted(data.glob(f"hippocampus/*hemi-{side}_thickness.shape.gii")) for side in "LR"]
    return {
        **{f"IXI, {feature}": load_brains(derivatives, feature).values for feature in ENDINGS},
        "Hippocampus": np.hstack([[nib.load(path).agg_data() for path in side] for side in sides]),
        "emoreg": nib.load(data / "maps/emoreg_subjects.nii.gz").get_fdata(dtype=np.float32)[inside].T,
    }


def subset_alarms(values, rng):
    """Six people or more, small samples being the likeliest, with up to two groups and two covariates."""
    count = round(np.exp(rng.uniform(np.log(6), np.log(len(values)))))
    columns = [np.arange(count) < rng.integers(2, count // 2 + 1), *rng.normal(size=(2, count))]
    return bool(alarms(values[rng.permutation(len(values))[:count]], columns[: rng.integers(4)]))


def rescans(folder, feature):
    paths = [next(folder.glob(f"sub-{scan}/anat/*_res-2_{ENDINGS[feature]}.nii.gz")) for scan in SCANS]
    images = np.array([smooth(read_volume(path), FEATURES[feature].default_fwhm_mm).data for path in paths])
    mean = images.mean(axis=0)
    return images[:, mean > (0.1 if feature == "gm" else mean.max() / 2)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ixi", type=Path, metavar="IXI_DERIVATIVES")
    parser.add_argument("scratch", type=Path, metavar="SCRATCH_DIR")
    parser.add_argument("--subsets", type=int, default=200, help="of each cohort")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    rows = (
        (name, len(alarms(values)), sum(subset_alarms(values, rng) for _ in range(arguments.subsets)))
        for name, values in strangers(arguments.ixi).items()
    )
    print_table(["Strangers", "Alarms in the whole", f"In {arguments.subsets} subsets"], rows)
    preprocess(arguments.scratch, SCANS)
    for feature in ENDINGS:
        values = rescans(arguments.scratch / "out", feature)
        named = set(re.findall(r"(\d{4}) and (\d{4})", " ".join(alarms(values, labels=SCANS))))
        print(
            f"Rescans, {feature}: {len(named & PAIRS)} of 3 pairs are named, and {len(named - PAIRS)} others"
        )


if __name__ == "__main__":
    main()
