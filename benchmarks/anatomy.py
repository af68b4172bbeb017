"""A finished run on IXI with --preset vbm: its brain masks, where age tells, and how smooth it is.

    python benchmarks/anatomy.py DERIVATIVES_DIR

The cortex is the voxels that have a cortical label in most people after normalisation.
"""

import sys
from pathlib import Path

import numpy as np
from lesions import derivative
from measure import data_folder, print_table
from real_studies import read_people
from scipy import ndimage

from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.nifti import read_mask, read_volume
from ptfce_bids.io.transforms import read_field

FIRST_CORTICAL = 100  # of the reference labels
VOXEL_MM = 2


def model_map(derivatives: Path, ending: str) -> np.ndarray:
    return read_volume(next(derivatives.glob(f"group/model-main/*{ending}.nii.gz"))).data


def local_fwhm(residuals: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """In mm, from the correlation of each voxel's residuals (people, X, Y, Z) with its neighbours'."""
    unit = residuals / np.linalg.norm(residuals, axis=0).clip(min=1e-9)
    core = ndimage.binary_erosion(inside)
    correlations = [np.sum(unit * np.roll(unit, 1, axis), axis=0)[core] for axis in (1, 2, 3)]
    widths = VOXEL_MM * np.sqrt(-2 * np.log(2) / np.log(np.clip(correlations, 1e-6, 1 - 1e-6)))
    return np.exp(np.log(widths).mean(axis=0))


def main(derivatives: Path) -> None:
    people = read_people(derivatives)
    dice = []
    maps = []
    cortex = 0
    for label in people.index:
        labels = read_volume(derivative(data_folder() / "ixi/derivatives/labels", label, "dseg"))
        reference = labels.data > 0
        mask = read_mask(derivative(derivatives, label, "brain_mask")).data
        dice.append(2 * (mask & reference).sum() / (mask.sum() + reference.sum()))
        grey = read_volume(derivative(derivatives, label, "label-GM"))
        maps.append(smooth(grey, 8).data)
        forward = read_field(derivative(derivatives, label, "from-T1w"))
        cortex += resample(labels, forward, grey, order=0).data >= FIRST_CORTICAL
    falling = model_map(derivatives, "contrast-age_stat-z_desc-significant_statmap") < 0
    design = np.column_stack([np.ones(len(people)), people.age, people.sex == "M", people.icv])
    annihilator = np.float32(np.eye(len(people)) - design @ np.linalg.pinv(design))
    widths = local_fwhm(np.tensordot(annihilator, maps, 1), model_map(derivatives, "analysis_mask") > 0)
    centiles = ", ".join(f"{width:.0f}" for width in np.percentile(widths, [5, 50, 95]))
    rows = [
        (
            "Dice of the brain masks with the reference",
            f"Median {np.median(dice):.3f}, least {min(dice):.3f}",
        ),
        (
            "Share of the cortex that falls significantly with age",
            f"{falling[cortex > len(people) / 2].mean():.0%}",
        ),
        ("Local FWHM of the residuals at its 5th, 50th and 95th centiles, mm", centiles),
    ]
    print_table(("Measure", "Result"), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
