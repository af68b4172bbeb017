"""How often the checks of scans speak where nothing is wrong.

    python benchmarks/scan_checks.py IXI_OUT [DERIVATIVES ...]

IXI_OUT is a run on IXI with --preset vbm. The script counts the scans' warnings in each folder. It then
gives the IXI people sidecars such as dcm2niix writes, splits them at random into two groups, and counts the
analyses that have a serious warning. For speed, those take every second voxel on each axis.
"""

import json
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import data_folder, print_table

from ptfce_bids.analysis.pipeline import analyse
from ptfce_bids.analysis.plan import resolve
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.volume import Volume
from ptfce_bids.design.cohort import design_for_cohort
from ptfce_bids.image.filters import smooth
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.outputs.gathering import gather_study
from ptfce_bids.run.plan import DatasetRequest, GroupRequest, make_plan

SPLITS = 200
VBM = PreprocessingOptions(feature="gm", output_resolution=2.0)
OPTIONS = AnalysisOptions(
    formula="group + age + sex", contrasts=("group",), method="combined", permutations=100, fwhm=0.0
)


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


def coarsen(volume: Volume, path: Path) -> Path:
    write_volume(path, Volume(volume.data[::2, ::2, ::2], volume.affine * [2, 2, 2, 1]))
    return path


def split_at_random(ixi_out: Path, folder: Path) -> None:
    rng = np.random.default_rng(0)
    raw = shutil.copytree(data_folder() / "ixi", folder / "bids", copy_function=shutil.copyfile)
    people = pd.read_csv(raw / "participants.tsv", sep="\t").dropna()[["participant_id", "age", "sex"]]
    for label, sex in zip(people.participant_id, people.sex, strict=True):
        (raw / label / "anat" / f"{label}_T1w.json").write_text(json.dumps(sidecar(sex, rng)))
    mask = coarsen(load_template().mask_at(2), folder / "mask.nii")
    coarse = {
        path: coarsen(smooth(read_volume(path), 8), folder / path.stem)
        for path in ixi_out.glob("sub-*/anat/*_res-2_label-GM_desc-modulated_probseg.nii.gz")
    }
    groups = np.resize(["a", "b"], len(people))
    people.assign(group=groups).to_csv(folder / "groups.tsv", sep="\t", index=False)
    group = GroupRequest(OPTIONS, [folder / "groups.tsv"], "splits", add_icv=True)
    plan = make_plan(DatasetRequest(raw, ixi_out, VBM, group), folder)
    planned = plan.group.planned
    study = gather_study(plan.subjects, plan.cohort, planned)
    images = study.images
    study = replace(study, images=tuple(coarse[path] for path in images), mask=mask)
    warned = 0
    codes = Counter()
    for _ in range(SPLITS):
        table = people.assign(group=rng.permutation(groups))
        design = design_for_cohort(images, table, planned.spec, study.cohort)
        split = replace(study, plan=resolve(design, planned.options))
        summary = analyse(split, planned.options, Workspace(folder, 1, 4.0)).summary
        serious = {one["code"] for one in summary.diagnostics if one["severity"] == "serious"}
        warned += bool(serious)
        codes.update(serious)
    row = [len(people), len(study.protocols), f"{warned} of {SPLITS}", dict(codes) or "none"]
    print_table(["People", "Fields that differ", "Splits with a serious warning", "Warnings"], [row])


if __name__ == "__main__":
    folders = [Path(folder).resolve() for folder in sys.argv[1:]]
    count_warnings(folders)
    with tempfile.TemporaryDirectory() as scratch:
        split_at_random(folders[0], Path(scratch))
