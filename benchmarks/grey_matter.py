"""Is the grey matter right? The command's maps against manual labels, lesion masks and faults of acquisition.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/grey_matter.py SCRATCH_DIR [PART ...] [--ixi DERIVATIVES_DIR]

The parts are labels, lesions and faults. With --ixi, a finished run with --feature gm at 2 mm, wide
ventricles are tested as if a diagnosis.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from artefacts import FAULTS, cropped, spoilt
from measure import data_folder, print_table
from scipy import ndimage

from ptfce_bids import fit
from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.features import native_tissues
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.io.atlases import default_atlas
from ptfce_bids.io.nifti import as_image, read_mask, read_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field

# The settings were chosen on these, on the patient ms19, and on IXI's 162 and 072.
TUNED = ("1000", "1002", "1005", "1013", "1101", "1119")
PATIENTS = ("ms07", "ms19")
# Neuromorphometrics' labels, which DLMUSE shares but for those of white matter.
VENTRICLES, CAUDATE, CEREBRAL_WHITE = (51, 52), (36, 37), (44, 45)
THALAMUS, PUTAMEN = (59, 60), (57, 58)
GREY = (
    23,
    30,
    31,
    32,
    *CAUDATE,
    38,
    39,
    47,
    48,
    55,
    56,
    *PUTAMEN,
    *THALAMUS,
    71,
    72,
    73,
    75,
    76,
    *range(100, 208),
)
VOXEL_ML = 0.008
GRID = load_template().at(2)


def ages() -> pd.Series:
    return pd.read_csv(
        data_folder() / "oasis-more/people.tsv", sep="\t", dtype={"id": str}, index_col="id"
    ).age


def source(person: str, kind: str = "T1w") -> Path:
    return next(data_folder().glob(f"*/{person}_{kind}.nii.gz"))


def preprocess(scratch: Path, people: list[str], faults: tuple[str, ...] = ("",)) -> None:
    """Run the command on each person's scan with each fault, as a subject such as sub-1000noise."""
    for person in people:
        for fault in faults:
            if not (path := scan_of(scratch, person + fault)).exists():
                path.parent.mkdir(parents=True)
                image = cropped(source(person))
                nib.save(spoilt(image, fault, int(person)) if fault else image, path)
    labels = [person + fault for person in people for fault in faults]
    command = [sys.executable, "-m", "ptfce_bids.cli.app", scratch / "bids", scratch / "out", "participant"]
    options = ["--skip-bids-validation", "--feature", "gm", "--output-resolution", "2", "--nprocs", "1"]
    subprocess.run([*command, *options, "--participant-label", *labels], check=True, stdout=sys.stderr)


def scan_of(scratch: Path, label: str) -> Path:
    return scratch / f"bids/sub-{label}/anat/sub-{label}_T1w.nii"


def derivative(out: Path, label: str, ending: str) -> Path:
    return next(out.glob(f"sub-{label}/anat/*{ending}*.nii.gz"))


def warp_of(out: Path, label: str) -> Warp:
    return Warp(*(read_field(derivative(out, label, ending)) for ending in ("from-T1w", "to-T1w")))


def our_map(scratch: Path, label: str) -> np.ndarray:
    return read_volume(derivative(scratch / "out", label, "label-GM")).data


def our_grey(scratch: Path, label: str) -> Volume:
    """In the scan's own space, which the command does not keep."""
    mask = read_mask(derivative(scratch / "out", label, "mask"))
    brain = correct_bias(read_volume(scan_of(scratch, label)), mask)
    return native_tissues(brain, mask, warp_of(scratch / "out", label), load_template()).grey


def false_grey_ml(modulated: np.ndarray, labels: np.ndarray) -> float:
    """In white matter or ventricle, within 3 voxels of the ventricle and 2 or more from any grey label."""
    to_ventricle, to_grey = (
        ndimage.distance_transform_edt(~np.isin(labels, of)) for of in (VENTRICLES, GREY)
    )
    wall = np.isin(labels, (*VENTRICLES, *CEREBRAL_WHITE)) & (to_ventricle <= 3) & (to_grey >= 2)
    return float(modulated[wall].sum()) * VOXEL_ML


def against_labels(scratch: Path, people: list[str]) -> None:
    atlas, rows = default_atlas(), {}
    aal, cerebra = (
        resample_affine(image, np.eye(4), GRID, order=0).data
        for image in (atlas.image, read_volume(data_folder() / "atlases/cerebra_dseg.nii.gz"))
    )
    caudate = np.isin(aal, [label for label, name in atlas.names.items() if name.startswith("Caudate")])
    for person in people:
        manual, grey, modulated = (
            read_volume(source(person, "labels")),
            our_grey(scratch, person),
            our_map(scratch, person),
        )
        forward = warp_of(scratch / "out", person).forward
        native = resample_affine(manual, np.eye(4), grey, order=0).data
        found, true = grey.data > 0.5, np.isin(native, GREY)
        rows[person] = {
            "False grey, ml": false_grey_ml(modulated, resample(manual, forward, GRID, order=0).data),
            "Dice": 2 * (found & true).sum() / (found.sum() + true.sum()),
            "Thalamus held": grey.data[np.isin(native, THALAMUS)].mean(),
            "Putamen held": grey.data[np.isin(native, PUTAMEN)].mean(),
            "Caudate": modulated[caudate].sum() * VOXEL_ML,
            "Manual caudate": np.isin(native, CAUDATE).sum() / 1000,
            "Ventricles": jacobian(forward, GRID).data[np.isin(cerebra, (41, 92))].sum() * VOXEL_ML,
            "Manual ventricles": np.isin(native, VENTRICLES).sum() / 1000,
        }
    table = pd.DataFrame(rows).T
    age, tuned = ages()[table.index], table.index.isin(TUNED)
    summaries = {
        "Mean, tuned on": table[tuned].mean(),
        "Mean, others": table[~tuned].mean(),
        "Mean": table.mean(),
    }
    summaries["Over 60 / under 35"] = table[age > 60].mean() / table[age < 35].mean()
    table = pd.concat([table, pd.DataFrame(summaries).T]).round(3)
    print_table(("Person", *table.columns), table.itertuples())


def bias_percent(clean: list[np.ndarray], faulty: list[np.ndarray]) -> float:
    """The root mean square relative change in the mean map, smoothed by 8 mm, where that exceeds 0.2."""
    before, after = (smooth(Volume(np.mean(maps, axis=0), GRID.affine), 8).data for maps in (clean, faulty))
    return 100 * float(np.sqrt(np.mean((after[before > 0.2] / before[before > 0.2] - 1) ** 2)))


def against_faults(scratch: Path, people: list[str]) -> None:
    maps = {person + fault: our_map(scratch, person + fault) for person in people for fault in ("", *FAULTS)}
    groups = {"Tuned on": set(people) & set(TUNED), "Others": set(people) - set(TUNED), "All": people}
    rows = [
        (
            name,
            *(f"{bias_percent([maps[p] for p in group], [maps[p + f] for p in group]):.2f}" for f in FAULTS),
        )
        for name, group in groups.items()
        if group
    ]
    print_table(("Bias, %", *FAULTS), rows)


def against_lesions(scratch: Path) -> None:
    rows = []
    for patient in PATIENTS:
        grey = our_grey(scratch, patient)
        lesion = resample_affine(read_mask(source(patient, "lesion")), np.eye(4), grey, order=0).data
        rows.append(
            (
                patient,
                *(f"{ml * grey.voxel_mm3 / 1000:.2f}" for ml in (lesion.sum(), grey.data[lesion].sum())),
            )
        )
    print_table(("Patient", "Lesions, ml", "Counted as grey, ml"), rows)


def wide_ventricles(out: Path) -> None:
    """The quarter of IXI with the largest ventricles for their head's size, against the rest."""
    ixi = data_folder() / "ixi"
    table = pd.read_csv(ixi / "participants.tsv", sep="\t").dropna(subset=["age", "sex"])
    people, shares, is_grey = table.participant_id.str[4:], [], np.zeros(GRID.data.shape)
    for person in people:
        labels = read_volume(derivative(ixi / "derivatives/labels", person, "dseg"))
        shares.append(np.isin(labels.data, VENTRICLES).sum() / np.count_nonzero(labels.data))
        forward = read_field(derivative(out, person, "from-T1w"))
        is_grey += np.isin(resample(labels, forward, GRID, order=0).data, GREY) / len(people)
    table["icv"] = [read_mask(derivative(out, person, "mask")).data.sum() * VOXEL_ML for person in people]
    table["dx"] = (np.array(shares) > np.percentile(shares, 75)).astype(int)
    images = [derivative(out, person, "label-GM") for person in people]
    mean = smooth(Volume(np.mean([read_volume(image).data for image in images], axis=0), GRID.affine), 8)
    mask = as_image(Volume((mean.data >= 0.1) & (GRID.data > 0), GRID.affine))
    found = fit(images, table, "dx + age + sex + icv", mask=mask, contrasts=["dx"], fwhm=8, space="MNI152")
    clusters = next(iter(found.contrasts.values())).clusters
    peaks = nib.affines.apply_affine(np.linalg.inv(GRID.affine), clusters[["x", "y", "z"]].to_numpy(float))
    clusters["grey"] = is_grey[tuple(peaks.round().astype(int).T)].round(2)
    shown = clusters[["sign", "size_voxels", "peak_stat", "x", "y", "z", "region", "grey"]]
    print_table(
        (*shown.columns[:-1], "Share of people with grey matter there"), shown.itertuples(index=False)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("parts", nargs="*", default=["labels", "lesions", "faults"])
    parser.add_argument("--ixi", type=Path)
    arguments = parser.parse_args()
    scratch, people = arguments.scratch.absolute(), list(ages().index)
    if arguments.ixi:
        wide_ventricles(arguments.ixi)
        return
    if "labels" in arguments.parts:
        preprocess(scratch, people)
        against_labels(scratch, people)
    if "lesions" in arguments.parts:
        preprocess(scratch, list(PATIENTS))
        against_lesions(scratch)
    if "faults" in arguments.parts:
        preprocess(scratch, people, ("", *FAULTS))
        against_faults(scratch, people)


if __name__ == "__main__":
    main()
