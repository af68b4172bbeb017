"""One patient against controls: how often a healthy person has a finding, and what a patient costs.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/patients.py IXI_DERIVATIVES [--step 4] [--draws 2000]

IXI_DERIVATIVES is a finished run with --preset vbm. For the error rates, the maps are smoothed by 8 mm and
every fourth voxel is kept along each axis. Controls are drawn at random, deviations() is given them and 21
other people, and each of those counts as one draw. The time is measured on the whole maps, at 2 mm.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from measure import data_folder, print_table

from ptfce_bids import DataWarning, deviations
from ptfce_bids.image.filters import smooth
from ptfce_bids.io.nifti import as_image, read_volume
from ptfce_bids.io.templates import load_template

FORMULA = "age + sex + icv"
FWHM_MM = 8
HELD_OUT = 21  # all that 100 controls leave
LEAST_MEAN = 0.1


def read_people(derivatives: Path) -> pd.DataFrame:
    people = pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t").dropna(ignore_index=True)
    folders = [derivatives / label / "anat" for label in people.participant_id]
    records = [json.loads(next(folder.glob("*_quality.json")).read_text()) for folder in folders]
    people["icv"] = [record["summary"]["quality"]["brain_volume_ml"] for record in records]
    people["image"] = [str(next(folder.glob("*res-2_label-GM*.nii.gz"))) for folder in folders]
    return people


def false_findings(people: pd.DataFrame, step: int, draws: int, methods: list[str]) -> Iterator[list[object]]:
    kept = (slice(None, None, step),) * 3
    maps = np.stack([smooth(read_volume(Path(path)), FWHM_MM).data[kept].copy() for path in people.image], -1)
    brain = load_template().mask_at(2)
    affine = brain.affine @ np.diag([step, step, step, 1])
    mask = nib.Nifti1Image(brain.data[kept].astype(np.uint8), affine)
    young, old = people.age.quantile([0.1, 0.9])
    for method in methods:
        for n_controls in (40, 100):
            rng = np.random.default_rng(n_controls)
            found = []
            while len(found) < draws:
                drawn = rng.permutation(len(people))[: n_controls + HELD_OUT]
                table = people.loc[drawn].assign(group=["HC"] * n_controls + ["other"] * HELD_OUT)
                result = deviations(
                    nib.Nifti1Image(maps[..., drawn], affine),
                    table,
                    FORMULA,
                    reference="group == 'HC'",
                    mask=mask,
                    mask_threshold=LEAST_MEAN,
                    method=method,
                    threads=1,
                )
                for label, age in zip(table.participant_id[n_controls:], table.age[n_controls:], strict=True):
                    found.append((age, result.subjects[label].n_significant > 0))
            ages, is_found = np.transpose(found)
            parts = is_found, is_found[ages <= young], is_found[ages >= old]
            yield [method, n_controls, *(f"{part.mean():.1%} of {part.size:,}" for part in parts)]


def seconds_a_patient(people: pd.DataFrame, method: str) -> float:
    """The CPU time that ten more patients add, for each, with 100 controls."""
    mask = as_image(load_template().mask_at(2))
    seconds = []
    for n_patients in (1, 1, 11):  # the first loads the kernels
        table = people[: 100 + n_patients].assign(group=["HC"] * 100 + ["other"] * n_patients)
        options = {
            "mask": mask,
            "mask_threshold": LEAST_MEAN,
            "fwhm": FWHM_MM,
            "space": "MNI152",
            "threads": 1,
        }
        start = time.process_time()
        deviations(list(table.image), table, FORMULA, reference="group == 'HC'", method=method, **options)
        seconds.append(time.process_time() - start)
    return (seconds[2] - seconds[1]) / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("--step", type=int, default=4)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--methods", nargs="+", default=["combined", "hybrid"])
    parser.add_argument("--only", choices=("rates", "time"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    people = read_people(arguments.derivatives)
    if arguments.only != "time":
        rates = false_findings(people, arguments.step, arguments.draws, arguments.methods)
        print_table(["Method", "Controls", "With a finding", "Youngest tenth", "Oldest tenth"], rates)
    if arguments.only != "rates":
        rows = ([method, f"{seconds_a_patient(people, method):.2f}"] for method in arguments.methods)
        print_table(["Method", "CPU seconds for each further patient"], rows)


if __name__ == "__main__":
    main()
