"""Does --missing fit hold its error rate when only patients have lesions, and what does it cost?

    python benchmarks/missing.py cost [MODEL ...]
    python benchmarks/missing.py coverage IXI_DERIVATIVES
    python benchmarks/missing.py studies IXI_DERIVATIVES SCRATCH_DIR

For the studies, each of 60 IXI heads is preprocessed a second time, with a real stroke's shape planted and
masked. A study draws its patients from those, and its controls from the other people's own scans. So whatever
the lesions do to preprocessing counts. Images are smoothed by 8 mm, and for speed thinned to 4 mm.
"""

import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from lesions import plant, preprocess, write
from measure import data_folder, print_table
from real_studies import draw_groups, load_brains, rate
from scipy import special

from ptfce_bids import DataWarning, fit
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth, smooth_within
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.inference.contrast_test import ContrastTest, Observations
from ptfce_bids.inference.linear.gaps import set_means
from ptfce_bids.inference.table_test import assess_columns, estimable_columns
from ptfce_bids.io.atlases import default_atlas
from ptfce_bids.io.lesions import lesion_mask_of
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field

N_PEOPLE, FWHM, THIN = 60, 8, (slice(None, None, 2),) * 3
LOSS, LOSS_AT, LOSS_RADIUS = 0.2, (28, -66, -36), 12  # in the right cerebellum
CELLS = {  # patients, controls, what stands in a lesion, whether a loss is planted, and the studies
    "24 against 36": (24, 36, np.nan, False, 500),
    "12 against 48": (12, 48, np.nan, False, 500),
    "24 against 36, lesions taken for zeros": (24, 36, 0, False, 40),
    "24 against 36, with a remote loss": (24, 36, np.nan, True, 40),
}
MODELS = {  # of the cost: the images, their voxels' size in mm, the formula, and further options
    "independent": (120, 2, "group + age", {}),
    "families": (120, 2, "group + age", {"unit": "family"}),
    "sites": (600, 4, "group + age + C(site)", {}),
}
N_SITES = 200
COVERAGE_CELLS = {  # patients, controls, the patients' spread, and their gaps
    "12 with twice the spread, against 48": (12, 48, 2, None),
    "24 with a stroke each, against 36": (24, 36, 1, "strokes"),
    "12 with a stroke each and twice the spread, against 48": (12, 48, 2, "strokes"),
    "24, of whom 18 lack half of each region, against 36": (24, 36, 1, "halves"),
}
N_STUDIES = 1000
N_VOXELS = 300
N_REGIONS = 12  # with gaps: those that the strokes cover most


def shapes() -> list[Volume]:
    """The strokes, and then their mirror images."""
    strokes = [read_volume(path) for path in sorted(data_folder().glob("lesions/stroke-maps/*.nii.gz"))]
    return strokes + [Volume(one.data, np.diag([-1, 1, 1, 1]) @ one.affine) for one in strokes]


def make_patients(people: pd.DataFrame, healthy: Path, scratch: Path) -> None:
    ixi = data_folder() / "ixi"
    for seed, (label, shape) in enumerate(zip(people.index, shapes(), strict=False)):
        if not (scratch / "bids" / label).exists():
            head = read_volume(ixi / f"{label}/anat/{label}_T1w.nii.gz")
            labels = read_volume(ixi / f"derivatives/labels/{label}/anat/{label}_dseg.nii.gz").data
            inverse = read_field(next(healthy.glob(f"{label}/anat/*to-T1w*.nii.gz")))
            patient, mask = plant(head, labels, resample(shape, inverse, head, order=1), seed)
            write(scratch, label, "T1w", patient)
            write(scratch, label, "label-lesion_roi", mask)
    preprocess(scratch)


def prepared(folder: Path, label: str, filler: float, kept: np.ndarray | float = 1.0) -> np.ndarray:
    path = next(folder.glob(f"{label}/anat/*res-2_label-GM_desc-modulated_probseg.nii.gz"))
    grey, mask = read_volume(path), lesion_mask_of(path)
    grey = Volume(grey.data * kept, grey.affine)
    if not mask or filler == 0:
        return smooth(grey, FWHM).data[THIN]
    present = read_volume(mask).data == 0
    return np.where(present, smooth_within(grey, present, FWHM).data, np.float32(np.nan))[THIN]


def studies(healthy: Path, scratch: Path) -> None:
    people = pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t", index_col=0)
    people = people[["age", "sex"]].dropna()[:N_PEOPLE]
    make_patients(people, healthy, scratch)
    brain = load_template().mask_at(2)
    places = nib.affines.apply_affine(brain.affine, np.moveaxis(np.indices(brain.data.shape), 0, 3))
    ball, affine = np.linalg.norm(places - LOSS_AT, axis=3) < LOSS_RADIUS, brain.affine * [2, 2, 2, 1]
    controls = np.array([prepared(healthy, label, 0) for label in people.index])
    mask = nib.Nifti1Image((brain.data[THIN] & (controls.mean(axis=0) >= 0.1)).astype(np.uint8), affine)

    def cell(seed: int, name: str) -> list[object]:
        n_patients, n_controls, filler, has_loss, count = CELLS[name]
        kept, rng, found = 1 - has_loss * LOSS * ball, np.random.default_rng(seed), []
        patients = np.array([prepared(scratch / "out", label, filler, kept) for label in people.index])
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
            significant = result.contrasts["group"].significant.get_fdata()
            found.append((significant[ball[THIN]] if has_loss else significant).any())
        return [name, count, rate(found)]

    print_table(
        ("Patients against controls", "Studies", "With a finding"), map(cell, range(len(CELLS)), CELLS)
    )


def covered(values: np.ndarray, design: np.ndarray, voxels: np.ndarray, regions: list[np.ndarray]) -> list:
    """Whether each 95% interval of the second column's effect holds 0, at tested voxels and in regions."""
    test = ContrastTest.of(design, np.eye(design.shape[1])[[1]])
    sample = values[:, voxels]
    if np.isnan(values).any():
        sample = sample[:, np.isnan(sample).any(axis=0) & estimable_columns(test, sample)]
    maps = test.fit(Observations.of(sample, design))
    data = Observations.of(values, design)
    means = set_means(data.matrix, data.gaps, design, regions)
    means = means[:, estimable_columns(test, means)]
    low, high = assess_columns(test, means, AnalysisOptions(formula="group", permutations=0)).interval
    return [abs(maps.effect) <= special.stdtrit(maps.error_dof, 0.975) * maps.error, (low <= 0) & (high >= 0)]


def coverage(healthy: Path) -> None:
    """Null studies of smoothed grey matter. With gaps, only incomplete voxels count."""
    brains = load_brains(healthy, "gm")
    grid = Volume(brains.inside, brains.mask.affine)
    unmirrored = shapes()[: len(shapes()) // 2]
    strokes = (
        np.array([resample_affine(one, np.eye(4), grid, order=1).data[grid.data] for one in unmirrored]) > 0.5
    )
    labels = default_atlas().labels_at(brains.domain.coordinates(np.arange(brains.domain.size)))
    by_cover = sorted(np.unique(labels[labels > 0]), key=lambda label: -strokes[:, labels == label].mean())

    def cell(seed: int, name: str) -> list[str]:
        n_patients, n_controls, spread, gaps = COVERAGE_CELLS[name]
        rng = np.random.default_rng(seed)
        chosen = by_cover[:N_REGIONS] if gaps else by_cover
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
    print_table(("Patients against controls", "Voxels' intervals cover", "Regions' intervals cover"), rows)


def cost_of(model: str) -> list[list[str]]:
    """Whole analyses, with 1,000 flips and one finding, in CPU time beside the same without gaps."""
    n_images, voxel_mm, formula, options = MODELS[model]
    rng = np.random.default_rng(0)
    brain = load_template().mask_at(voxel_mm)
    rows = np.arange(n_images)
    table = pd.DataFrame({"group": np.array(["a", "b"])[rows % 2], "age": rng.uniform(20, 80, n_images)})
    table["family"] = rows // 2
    table["site"] = rows * N_SITES // n_images
    strokes = []
    for shape in shapes():
        strokes.append(resample_affine(shape, np.eye(4), brain, order=1).data[brain.data] > 0.5)
        if np.any(strokes, axis=0).mean() >= 0.2:
            break
    whole = np.empty((n_images, brain.data.sum()), np.float32)
    for row in whole:
        row[:] = (
            5
            + smooth(Volume(rng.standard_normal(brain.data.shape, np.float32), brain.affine), 6).data[
                brain.data
            ]
        )
    whole[1::2] -= whole.std() * (np.sum(strokes, axis=0) >= np.sum(strokes, axis=0).max() - 1)
    lesioned = np.zeros(whole.shape, bool)
    lesioned[rng.choice(n_images, len(strokes), replace=False)] = strokes
    scattered = (rng.random(whole.shape, np.float32) < 0.1) & (rng.random(whole.shape[1]) < 0.2)

    def seconds(missing: np.ndarray | bool, permutations: int = 1000) -> float:
        series = np.zeros((n_images, *brain.data.shape), np.float32)
        for image, values in zip(series, np.where(missing, np.float32(np.nan), whole), strict=True):
            image[brain.data] = values
        images = nib.Nifti1Image(np.moveaxis(series, 0, 3), brain.affine)
        mask = nib.Nifti1Image(brain.data.astype(np.uint8), brain.affine)
        settings = {"contrasts": "group", "missing": "fit", "fwhm": 4, "permutations": permutations}
        start = time.process_time()
        fit(images, table, formula, mask=mask, threads=1, **settings, **options)
        return time.process_time() - start

    seconds(lesioned, permutations=40)  # compiles
    base = seconds(False)
    results = []
    for name, missing in (("strokes", lesioned), ("each voxel its own", scattered)):
        own = seconds(missing)
        results.append([model, name, f"{missing.any(axis=0).mean():.0%}", f"{own:.1f}", f"{own / base:.2f}"])
    return results


def cost(models: list[str]) -> None:
    rows = [row for model in models or MODELS for row in cost_of(model)]
    print_table(("Model", "Gaps", "Incomplete voxels", "CPU seconds", "Times without gaps"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    command, *arguments = sys.argv[1:]
    if command == "cost":
        cost(arguments)
    else:
        {"coverage": coverage, "studies": studies}[command](*map(Path, arguments))
