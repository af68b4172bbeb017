"""How well the check of identity tells people apart in real images, and what it costs.

    python benchmarks/identity.py IXI_DERIVATIVES RESCAN_DERIVATIVES [--subsets 200]

See real_studies.py for the first folder. The second holds the nine scans of oasis/ and rescans/, processed in
the same way as nine subjects, sub-1000 to sub-1025.
"""

import argparse
import re
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import nibabel as nib
import numpy as np
from measure import data_folder, print_table
from real_studies import ENDINGS, load_brains

from ptfce_bids.cli import tools
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.diagnostics import checks
from ptfce_bids.diagnostics.evidence import Evidence, ImageEvidence
from ptfce_bids.diagnostics.identity import check_identity
from ptfce_bids.image.filters import smooth
from ptfce_bids.inference.resampling import schemes
from ptfce_bids.io.nifti import read_volume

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
    paths = sorted(folder.glob(f"sub-*/anat/*_res-2_{ENDINGS[feature]}.nii.gz"))
    images = np.array([smooth(read_volume(path), FEATURES[feature].default_fwhm_mm).data for path in paths])
    mean = images.mean(axis=0)
    return images[:, mean > (0.1 if feature == "gm" else mean.max() / 2)], [path.name[4:8] for path in paths]


def cost(derivatives, work):
    """CPU seconds of `ptfce glm` on IXI's grey matter, and of its checks of identity and balance."""
    spent = []

    def timed(function, *arguments):
        start = time.process_time()
        result = function(*arguments)
        spent.append(time.process_time() - start)
        return result

    others = [check for check in checks.CHECKS if check is not check_identity]
    checks.CHECKS = (lambda evidence: timed(list, check_identity(evidence)), *others)
    for name in ("smallest_group", "is_lopsided"):
        setattr(schemes, name, partial(timed, getattr(schemes, name)))
    images = sorted(derivatives.glob(f"sub-*/anat/*_res-2_{ENDINGS['gm']}.nii.gz"))
    model = ["--table", data_folder() / "ixi/participants.tsv", "--formula", "age + sex", "--contrast", "age"]
    options = ["--fwhm", 8, "--mask-threshold", 0.1, "--nprocs", 1, "--overwrite", "-o", work]
    start = time.process_time()
    tools.main([str(word) for word in ("glm", *images, *model, *options)])
    return time.process_time() - start, sum(spent)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ixi", type=Path, metavar="IXI_DERIVATIVES")
    parser.add_argument("rescans", type=Path, metavar="RESCAN_DERIVATIVES")
    parser.add_argument("--subsets", type=int, default=200, help="of each cohort")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    rows = (
        (name, len(alarms(values)), sum(subset_alarms(values, rng) for _ in range(arguments.subsets)))
        for name, values in strangers(arguments.ixi).items()
    )
    print_table(["Strangers", "Alarms in the whole", f"In {arguments.subsets} subsets"], rows)
    for feature in ENDINGS:
        values, labels = rescans(arguments.rescans, feature)
        named = set(re.findall(r"(\d{4}) and (\d{4})", " ".join(alarms(values, labels=labels))))
        print(
            f"Rescans, {feature}: {len(named & PAIRS)} of 3 pairs are named, and {len(named - PAIRS)} others"
        )
    with TemporaryDirectory() as work:
        total, checks = cost(arguments.ixi, Path(work))
    print(f"ptfce glm: {total:.1f} CPU seconds, of which the checks take {checks:.3f} ({checks / total:.1%})")
    values, start = rng.standard_normal((5000, 10_000), np.float32), time.process_time()
    alarms(values, rng.normal(size=(10, 5000)))
    print(f"5,000 images: {time.process_time() - start:.1f} CPU seconds")


if __name__ == "__main__":
    main()
