"""Does --missing fit hold its error rate when only patients have lesions?

    python benchmarks/missing.py coverage IXI_DERIVATIVES
    python benchmarks/missing.py studies IXI_DERIVATIVES SCRATCH_DIR

For the studies, each of 30 IXI heads is preprocessed a second time, with a real stroke's shape planted and
masked. A study draws its patients from those, and its controls from the other people's own scans. So whatever
the lesions do to preprocessing counts. Images are smoothed by 8 mm, and for speed thinned to 4 mm.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from lesions import preprocess, with_stroke, write
from measure import data_folder, print_table
from real_studies import draw_groups, load_brains, rate, read_people
from scipy import special

from ptfce_bids import DataWarning, fit
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth, smooth_within
from ptfce_bids.image.resampling import resample_affine
from ptfce_bids.inference.contrast_test import ContrastTest, Observations
from ptfce_bids.inference.linear.gaps import set_means
from ptfce_bids.inference.table_test import assess_columns, estimable_columns
from ptfce_bids.io.atlases import default_atlas
from ptfce_bids.io.lesions import lesion_mask_of
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template

N_PEOPLE = 30
FWHM = 8
THIN = (slice(None, None, 2),) * 3
CELLS = {  # patients, controls, what stands in a lesion, and the studies
    "12 against 18": (12, 18, np.nan, 300),
    "The same, with the lesions taken for zeros": (12, 18, 0, 40),
}
COVERAGE_CELLS = {  # patients, controls, the patients' spread, and their gaps
    "24 with a stroke each, against 36": (24, 36, 1, "strokes"),
    "12 with a stroke each and twice the spread, against 48": (12, 48, 2, "strokes"),
    "24, of whom 18 lack half of each region, against 36": (24, 36, 1, "halves"),
}
N_STUDIES = 500
N_VOXELS = 300
N_REGIONS = 12  # those that the strokes cover most


def shapes() -> list[Volume]:
    return [read_volume(path) for path in sorted(data_folder().glob("lesions/stroke-maps/*.nii.gz"))]


def make_patients(people: pd.DataFrame, healthy: Path, scratch: Path) -> None:
    for seed, (label, shape) in enumerate(zip(people.index, shapes(), strict=False)):
        if not (scratch / "bids" / label).exists():
            patient, mask = with_stroke(healthy, label, shape, seed)
            write(scratch, label, "T1w", patient)
            write(scratch, label, "label-lesion_roi", mask)
    preprocess(scratch)


def prepared(folder: Path, label: str, filler: float) -> np.ndarray:
    path = next(folder.glob(f"{label}/anat/*res-2_label-GM_desc-modulated_probseg.nii.gz"))
    grey, mask = read_volume(path), lesion_mask_of(path)
    if not mask or filler == 0:
        return smooth(grey, FWHM).data[THIN]
    present = read_volume(mask).data == 0
    return np.where(present, smooth_within(grey, present, FWHM).data, np.float32(np.nan))[THIN]


def studies(healthy: Path, scratch: Path) -> None:
    people = read_people(healthy)[:N_PEOPLE]
    make_patients(people, healthy, scratch)
    brain = load_template().mask_at(2)
    affine = brain.affine * [2, 2, 2, 1]
    controls = np.array([prepared(healthy, label, 0) for label in people.index])
    mask = nib.Nifti1Image((brain.data[THIN] & (controls.mean(axis=0) >= 0.1)).astype(np.uint8), affine)

    def cell(seed: int, name: str) -> list[object]:
        n_patients, n_controls, filler, count = CELLS[name]
        rng = np.random.default_rng(seed)
        found = []
        patients = np.array([prepared(scratch / "out", label, filler) for label in people.index])
        for study in range(count):
            ill, well = np.split(rng.permutation(N_PEOPLE)[: n_patients + n_controls], [n_patients])
            table = people.iloc[[*ill, *well]].assign(
                group=["patient"] * n_patients + ["control"] * n_controls
            )
            images = nib.Nifti1Image(np.moveaxis(np.vstack([patients[ill], controls[well]]), 0, 3), affine)
            options = {
                "contrasts": "group",
                "missing": "fit",
                "permutations": 40,
                "seed": study,
                "threads": 1,
            }
            result = fit(images, table.reset_index(drop=True), "group + age + sex", mask=mask, **options)
            found.append(result.contrasts["group"].n_significant > 0)
        return [name, count, rate(found)]

    print_table(
        ("Patients against controls", "Studies", "With a finding"), map(cell, range(len(CELLS)), CELLS)
    )


def covered(values: np.ndarray, design: np.ndarray, voxels: np.ndarray, regions: list[np.ndarray]) -> list:
    """Whether each 95% interval of the second column's effect holds 0, at tested voxels and in regions."""
    test = ContrastTest.of(design, np.eye(design.shape[1])[[1]])
    sample = values[:, voxels]
    sample = sample[:, np.isnan(sample).any(axis=0) & estimable_columns(test, sample)]
    maps = test.fit(Observations.of(sample, design))
    data = Observations.of(values, design)
    means = set_means(data.matrix, data.gaps, design, regions)
    means = means[:, estimable_columns(test, means)]
    low, high = assess_columns(test, means, AnalysisOptions(formula="group", permutations=0)).interval
    return [abs(maps.effect) <= special.stdtrit(maps.error_dof, 0.975) * maps.error, (low <= 0) & (high >= 0)]


def coverage(healthy: Path) -> None:
    """Null studies of smoothed grey matter. Only incomplete voxels count."""
    brains = load_brains(healthy, "gm")
    grid = Volume(brains.inside, brains.mask.affine)
    strokes = (
        np.array([resample_affine(one, np.eye(4), grid, order=1).data[grid.data] for one in shapes()]) > 0.5
    )
    labels = default_atlas().labels_at(brains.domain.coordinates(np.arange(brains.domain.size)))
    by_cover = sorted(np.unique(labels[labels > 0]), key=lambda label: -strokes[:, labels == label].mean())

    def cell(seed: int, name: str) -> list[str]:
        n_patients, n_controls, spread, gaps = COVERAGE_CELLS[name]
        rng = np.random.default_rng(seed)
        chosen = by_cover[:N_REGIONS]
        points = np.flatnonzero(np.isin(labels, chosen))
        regions = [np.flatnonzero(labels[points] == label) for label in chosen]
        voxels = rng.choice(len(points), N_VOXELS, replace=False)
        part = replace(brains, residuals=brains.residuals[:, points])
        outcomes = []
        for _ in range(N_STUDIES):
            values, table = draw_groups(part, rng, (n_patients, n_controls), [spread, 1])
            if gaps == "strokes":
                values[:n_patients][rng.permutation(strokes[:, points])[:n_patients]] = np.nan
            if gaps == "halves":
                values[: n_patients * 3 // 4, np.concatenate([one[: len(one) // 2] for one in regions])] = (
                    np.nan
                )
            design = np.column_stack([np.ones(len(table)), table.group == "a", table.age, table.sex == "M"])
            outcomes.append(covered(values, design, voxels, regions))
        return [name, *(f"{np.concatenate(some).mean():.1%}" for some in zip(*outcomes, strict=True))]

    rows = map(cell, range(len(COVERAGE_CELLS)), COVERAGE_CELLS)
    print_table(("Patients against controls", "Voxels", "Regions"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    command, *arguments = sys.argv[1:]
    {"coverage": coverage, "studies": studies}[command](*map(Path, arguments))
