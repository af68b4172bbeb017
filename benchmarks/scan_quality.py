"""Does a fault of the scans that only patients have make a finding, and does the run then warn?

    python benchmarks/scan_quality.py IXI_DERIVATIVES SCRATCH_DIR [--studies 40]

Three OASIS scans on which the scores were not tuned are preprocessed as they are and with each fault. What
that does to one of their maps and scores is added to those of each IXI person who is to have the fault. The
scratch folder can be that of grey_matter.py. A last table tries the flag for an unlike image on strokes.
"""

import argparse
from dataclasses import astuple, replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from artefacts import FAULTS, cropped
from grey_matter import against_faults, derivative, preprocess
from measure import data_folder, print_table
from real_studies import LEVEL, load_brains

from ptfce_bids.analysis.pipeline import analyse
from ptfce_bids.analysis.study import open_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.anatomy.scan_quality import score_scan
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import ScanQuality, SubjectSummary
from ptfce_bids.core.volume import Volume
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import resample_affine
from ptfce_bids.io.nifti import InMemory, read_volume

SCORES = ["scan_noise", "scan_blur", "scan_motion"]
DONORS = ("1015", "1101", "1113")
PATIENT = np.repeat([0, 1], 30)


def clean_scores():
    """The scores of all the OASIS brains, whose scatter the people of a study are given."""
    scores = []
    for path in sorted(data_folder().glob("oasis*/*_T1w.nii.gz")):
        image = cropped(path)
        head = Volume(image.get_fdata(dtype=np.float32), image.affine)
        scores.append(astuple(score_scan(head, Volume(head.data > 0, head.affine)))[: len(SCORES)])
    return np.array(scores)


def measured_faults(scratch, brains):
    """What each fault adds to each donor's scores and map."""
    scores = pd.read_csv(scratch / "out/scan_quality.tsv", sep="\t", index_col=0)[SCORES]
    grid = Volume(brains.inside, brains.mask.affine)

    def measured(label):
        image = smooth(read_volume(derivative(scratch / "out", label, "label-GM")), 8)
        values = resample_affine(image, np.eye(4), grid, order=1).data[grid.data]
        return np.append(scores.loc[f"sub-{label}"], values)

    return {fault: np.array([measured(one + fault) - measured(one) for one in DONORS]) for fault in FAULTS}


def study(brains, clean, changes, chances, adjusted, seed):
    """Whether a null study has a finding, and whether it has one with no serious warning of scan quality.

    ``chances`` are those of a control and of a patient to have the fault.
    """
    rng = np.random.default_rng(seed)
    count = len(PATIENT)
    people = rng.choice(len(brains.people), count, replace=False)
    has_fault = rng.random(count) < np.take(chances, PATIENT)
    added = has_fault[:, None] * changes[rng.integers(len(DONORS), size=count)]
    scores = rng.multivariate_normal(clean.mean(axis=0), np.cov(clean.T), count) + added[:, :3]
    series = np.zeros((*brains.inside.shape, count), np.float32, order="F")
    series[brains.inside] = (brains.values[people] + added[:, 3:]).T + 1
    table = brains.people.iloc[people].assign(patient=PATIENT, **dict(zip(SCORES, scores.T, strict=True)))
    formula = " + ".join(["patient", "age", "sex", "icv", *SCORES * adjusted])
    options = AnalysisOptions(formula=formula, contrasts=["patient"], permutations=40, seed=seed)
    images = InMemory(nib.Nifti1Image(series, brains.mask.affine), "images")
    opened = open_study([images], table.reset_index(drop=True), InMemory(brains.mask, "mask"), options)
    scans = {
        row: SubjectSummary(row, "", "", True, None, None, (), "", ScanQuality(*three, "good"))
        for row, three in zip(opened.design.rows, scores.tolist(), strict=True)
    }
    analysis = analyse(replace(opened, cohort=Cohort(scans)), options, Workspace(Path(), 1, 8))
    found = analysis.findings["patient"].corrected.significant
    warned = any(text.serious and "scan quality" in text for text in analysis.summary.warnings)
    return found.any(), found.any() and not warned


def measure_studies(derivatives, scratch, count):
    preprocess(scratch, DONORS, ("", *FAULTS))
    against_faults(scratch, DONORS)
    brains = load_brains(derivatives, "gm")
    clean = clean_scores()
    columns = []
    for changes in measured_faults(scratch, brains).values():
        apart = [study(brains, clean, changes, (0, 1), False, seed) for seed in range(count)]
        mixed = [study(brains, clean, changes, (0.25, 0.75), True, seed) for seed in range(count)]
        columns.append([*np.sum(apart, axis=0), np.sum(mixed, axis=0)[0]])
    names = (
        "Every patient has the fault: studies with a finding",
        "Of those, with no warning",
        "The groups overlap in it, and the model has `scan_quality`: studies with a finding",
    )
    print_table([f"Of {count} studies", *map(str.capitalize, FAULTS)], zip(names, *columns, strict=True))


def measure_lesions(derivatives, count=30):
    """How often an image is flagged in a cohort of 30 once a real stroke's shape is cut out of it."""
    brains, rng = load_brains(derivatives, "gm"), np.random.default_rng(0)
    grid, rows = Volume(brains.inside, brains.mask.affine), []
    for path in sorted(data_folder().glob("lesions/stroke-maps/*.nii.gz")):
        lesion, people = read_volume(path), rng.choice(len(brains.people), count, replace=False)
        values, table = brains.values[people], brains.people.iloc[people].reset_index(drop=True)
        values[0] *= 1 - resample_affine(smooth(lesion, 8), np.eye(4), grid, order=1).data[grid.data].clip(
            0, 1
        )
        result = brains.fit(values - LEVEL + 1e-3, table, "age + sex + icv", contrasts="age", permutations=0)
        first = result.design.index[0] in result.summary["flagged"]
        rows.append(
            [lesion.data.sum() * lesion.voxel_mm3 / 1000, first, len(result.summary["flagged"]) - first]
        )
    found = pd.DataFrame(rows, columns=["ml", "flagged", "others"])
    sizes = pd.cut(found.pop("ml"), [0, 30, 200])
    counts = found.groupby(sizes).agg(
        shapes=("flagged", "count"), flagged=("flagged", "sum"), others=("others", "sum")
    )
    print_table(["Stroke, ml", "Shapes", "Flagged", "Intact maps flagged"], counts.itertuples())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--studies", type=int, default=40)
    arguments = parser.parse_args()
    measure_studies(arguments.derivatives, arguments.scratch, arguments.studies)
    measure_lesions(arguments.derivatives)
