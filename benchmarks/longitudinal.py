"""Joint against separate processing of repeated scans, through the command.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/longitudinal.py SCRATCH_DIR [PART ...]

The parts are rescans (the error between two scans of one person) and loss (how much of a known one is read).
"""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import nibabel as nib
import numpy as np
from measure import data_folder, print_table
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial.transform import Rotation

PAIRS = ((1003, 1023), (1004, 1024), (1005, 1025))
LOSS = 0.05
LOSS_HEADS = (
    "IXI175",
    "IXI033",
    "1001",
)  # none had a part in choosing the settings; the last has 1 mm voxels
# Spheres: their centres from the brain's centre of mass, and their radii, in mm.
REGIONS = (((-38, 0, 0), 20), ((30, 42, 15), 15), ((25, -42, 20), 15))
FADE_MM = 10  # over which the tissue around a sphere stretches to make up for it


def run(folder: Path, scans: Mapping[str, Path], *options: str) -> None:
    """Process scans, given by labels such as sub-a_ses-1."""
    shutil.rmtree(folder, ignore_errors=True)
    for label, path in scans.items():
        link = folder / "bids" / label.replace("_", "/") / "anat" / f"{label}_T1w.nii.gz"
        link.parent.mkdir(parents=True)
        link.symlink_to(path)
    rerun(folder, "--feature", "gm", *options)


def rerun(folder: Path, *options: str) -> None:
    command = [sys.executable, "-m", "ptfce_bids.cli.app", folder / "bids", folder / "out", "participant"]
    settings = ["--skip-bids-validation", "--output-resolution", "2", "--nprocs", "1"]
    subprocess.run([*command, *settings, *options], check=True, stdout=sys.stderr)


def together(folder: Path, first: Path, second: Path) -> None:
    run(folder, {"sub-a_ses-1": first, "sub-a_ses-2": second}, "--sessions", "all")


def images(folder: Path, ending: str = "probseg") -> list[np.ndarray]:
    return [nib.load(path).get_fdata() for path in sorted(folder.glob(f"out/**/*{ending}.nii.gz"))]


def error_percent(first: np.ndarray, second: np.ndarray) -> float:
    """The mean of |a − b| / mean(a, b) after smoothing by 8 mm, where that mean exceeds 0.2."""
    a, b = (ndimage.gaussian_filter(image, 8 / 2 / np.sqrt(8 * np.log(2))) for image in (first, second))
    inside = (a + b) / 2 > 0.2
    return float(200 * np.mean(np.abs(a - b)[inside] / (a + b)[inside]))


def scans_of(pair: tuple[int, int]) -> tuple[Path, Path]:
    return data_folder() / f"oasis/{pair[0]}_T1w.nii.gz", data_folder() / f"rescans/{pair[1]}_T1w.nii.gz"


def rescans(scratch: Path) -> None:
    rows = []
    for pair in PAIRS:
        first, second = scans_of(pair)
        apart = scratch / f"{pair[0]}-apart"
        joint = scratch / f"{pair[0]}-joint"
        run(apart, {"sub-a": first, "sub-b": second})
        together(joint, first, second)
        rows.append((pair[0], *(f"{error_percent(*images(folder)):.2f}" for folder in (apart, joint))))
    print_table(("Pair", "Apart, %", "Together, %"), rows)


def later_scan(image: nib.Nifti1Image, centres: np.ndarray) -> nib.Nifti1Image:
    """The head with its spheres shrunk, in a new pose, with a new bias and noise of 2% of white matter."""
    data = image.get_fdata()
    points = apply_affine(image.affine, np.moveaxis(np.indices(data.shape), 0, -1))
    turn = Rotation.from_rotvec([3, -2, 4], degrees=True).as_matrix()
    points = (points - centres.mean(axis=0)) @ turn.T + centres.mean(axis=0) + [1.3, -2.1, 0.7]
    for centre, (_, radius) in zip(centres, REGIONS, strict=True):
        beyond = np.clip((np.linalg.norm(points - centre, axis=-1, keepdims=True) - radius) / FADE_MM, 0, 1)
        points += (points - centre) * ((1 - LOSS) ** (-1 / 3) - 1) * (1 + np.cos(np.pi * beyond)) / 2
    voxels = np.moveaxis(apply_affine(np.linalg.inv(image.affine), points), -1, 0)
    x, y, z = np.ix_(*(np.linspace(-1, 1, size) for size in data.shape))
    moved = ndimage.map_coordinates(data, voxels) * np.exp(0.1 * x - 0.08 * y**2 + 0.06 * z)
    noise = 0.02 * np.percentile(data[data > 0], 90) * np.random.default_rng(0).standard_normal(data.shape)
    scanned = ndimage.map_coordinates((data > 0).astype(float), voxels, order=1) >= 0.5
    return nib.Nifti1Image((np.abs(moved + noise) * scanned).astype(np.float32), image.affine)


def head_and_labels(name: str) -> tuple[Path, Path]:
    data, scan = data_folder(), f"sub-{name}/anat/sub-{name}"
    if name.startswith("IXI"):
        return data / f"ixi/{scan}_T1w.nii.gz", data / f"ixi/derivatives/labels/{scan}_dseg.nii.gz"
    return data / f"oasis/{name}_T1w.nii.gz", data / f"oasis/{name}_labels.nii.gz"


def loss(scratch: Path) -> None:
    rows = []
    for name in LOSS_HEADS:
        path, labels_path = head_and_labels(name)
        labels, folder, later = nib.load(labels_path), scratch / f"loss-{name}", scratch / f"{name}.nii.gz"
        middle = apply_affine(labels.affine, np.argwhere(labels.get_fdata()).mean(axis=0))
        centres = middle + np.array([centre for centre, _ in REGIONS])
        nib.save(later_scan(nib.load(path), centres), later)
        together(folder, path, later)
        rerun(folder, "--sessions", "all", "--feature", "jacobian")
        field = nib.load(next(folder.glob("out/sub-a/ses-1/anat/*from-T1w*.nii.gz")))
        points = apply_affine(field.affine, np.moveaxis(np.indices(field.shape[:3]), 0, -1))
        points += field.get_fdata()[:, :, :, 0] * [-1, -1, 1]
        spheres = [
            np.linalg.norm(points - centre, axis=-1) < radius
            for centre, (_, radius) in zip(centres, REGIONS, strict=True)
        ]
        features = {"jacobian": np.exp(images(folder, "jacobian")), "gm": images(folder)}
        for feature, (before, after) in features.items():
            kept = (after[inside].sum() / before[inside].sum() for inside in (np.any(spheres, 0), *spheres))
            rows.append((name, feature, *(f"{(1 - share) / LOSS:.0%}" for share in kept)))
    print_table(("Head", "Feature", "Whole region", *(f"Radius {mm} mm" for _, mm in REGIONS)), rows)


def main() -> None:
    parts = {part.__name__: part for part in (rescans, loss)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    arguments.scratch.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        parts[name](arguments.scratch.absolute())


if __name__ == "__main__":
    main()
