"""How often the checks of scans speak where nothing is wrong.

    python benchmarks/scan_checks.py [DERIVATIVES ...]

It counts the warnings in each folder of derivatives, such as those of the IXI heads. It then gives the IXI
people sidecars such as dcm2niix writes, splits them at random, and counts the splits that a stated
difference is said to go with.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from measure import data_folder, print_table

from ptfce_bids.analysis.study import open_study
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.diagnostics.confounders import find_confounders
from ptfce_bids.io.nifti import InMemory
from ptfce_bids.io.protocols import read_protocols
from ptfce_bids.io.scans import Scan

SPLITS = 200


def count_warnings(folders: list[Path]) -> None:
    rows = []
    for folder in folders:
        records = [json.loads(path.read_text()) for path in folder.glob("sub-*/**/*_quality.json")]
        bias = [one["summary"]["quality"]["residual_bias"] for one in records if one["summary"]["quality"]]
        codes = Counter(warning["code"] for record in records for warning in record["diagnostics"])
        rows.append(
            [folder.name, len(records), f"{min(bias):+.2f} to {max(bias):+.2f}", dict(codes) or "none"]
        )
    print_table(["Derivatives", "Scans", "Residual bias", "Warnings"], rows)


def sidecar(sex: str, rng: np.random.Generator) -> dict[str, object]:
    """One scanner over some years: a few settings change, and many fields differ for everyone."""
    is_upgraded = bool(rng.random() < 0.3)
    return {
        "Manufacturer": "Philips",
        "MagneticFieldStrength": 3,
        "SoftwareVersions": "3.2.1" if is_upgraded else "2.6.3",
        "ImageType": ["ORIGINAL", "PRIMARY", "M", "DIS3D" if is_upgraded else "ND"],
        "ReceiveCoilName": str(rng.choice(["SENSE-Head-8", "SENSE-Head-32"], p=[0.9, 0.1])),
        "SeriesDescription": str(rng.choice(["MPRAGE", "MPRAGE_repeat", "T1"], p=[0.9, 0.08, 0.02])),
        "SeriesNumber": int(rng.integers(2, 6)),
        "AcquisitionTime": f"{rng.integers(8, 18)}:{rng.integers(60):02d}:{rng.uniform(0, 60):09.6f}",
        "PatientSex": sex,
        "PatientWeight": round(rng.normal(82 if sex == "M" else 68, 10)),
        "SAR": rng.normal(0.05 if sex == "M" else 0.06, 0.005),
        "ImagingFrequency": rng.normal(127.76, 0.001),
        "ShimSetting": rng.integers(-9000, 9000, 8).tolist(),
        "ImageOrientationPatientDICOM": rng.normal([0, 1, 0, 0, 0, -1], 0.03).tolist(),
        "RepetitionTime": rng.normal(0.0096, 0.00002),
        "EchoTime": rng.normal(0.0046, 0.00001),
        "PixelBandwidth": int(rng.choice([191, 192, 217], p=[0.6, 0.35, 0.05])),
        "PercentPhaseFOV": float(rng.choice([100, 93.75], p=[0.85, 0.15])),
        "ConversionSoftwareVersion": str(rng.choice(["v1.0.20190902", "v1.0.20220720"])),
    }


def split_at_random(table: pd.DataFrame, folder: Path) -> None:
    rng = np.random.default_rng(0)
    grid = folder / "grid.nii"
    nib.save(nib.Nifti1Image(np.ones((2, 2, 2), np.float32), np.eye(4)), grid)
    scans = {}
    for label, sex in zip(table.participant_id, table.sex, strict=True):
        scan = Scan(folder, Path(label, "anat", f"{label}_T1w.nii"))
        scan.path.parent.mkdir(parents=True)
        scan.path.with_suffix(".json").write_text(json.dumps(sidecar(sex, rng)))
        scans[label] = scan, grid
    options = AnalysisOptions(formula="group + age + sex", contrasts=("group",))
    rows = []
    for size in (20, len(table)):
        images = InMemory(nib.Nifti1Image(np.ones((2, 2, 2, size), np.float32), np.eye(4)), "images")
        warned = 0
        for _ in range(SPLITS):
            people = table.sample(size, random_state=rng).assign(group=np.resize(["a", "b"], size))
            study = open_study([images], people.reset_index(drop=True), None, options)
            protocols = read_protocols({label: scans[label] for label in people.participant_id})
            found = find_confounders(study.design, study.plan.tests["group"], None, protocols)
            warned += any(one.association.goes_with for one in found)
        rows.append([size, ", ".join(protocols), f"{warned} of {SPLITS}"])
    print_table(["People", "Fields that differ", "Splits with the warning"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        count_warnings([Path(folder) for folder in sys.argv[1:]])
    with tempfile.TemporaryDirectory() as scratch:
        split_at_random(pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t").dropna(), Path(scratch))
