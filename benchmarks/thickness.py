"""Is the cortical thickness right? Against FreeSurfer, rescans, planted thinning and faults.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/thickness.py [PART ...]

The parts are agreement, rescans, thinning and faults.
"""

import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from artefacts import FAULTS, cropped
from measure import data_folder, print_table
from nibabel.affines import apply_affine
from scipy import ndimage

from ptfce_bids.anatomy.brain_extraction import extract_brain
from ptfce_bids.anatomy.features import native_tissues
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import Warp, register_nonlinear
from ptfce_bids.anatomy.segmentation import Tissues
from ptfce_bids.anatomy.thickness.cerebrum import segment_cerebrum
from ptfce_bids.anatomy.thickness.projection import project_thickness
from ptfce_bids.anatomy.thickness.regions import region_means
from ptfce_bids.anatomy.thickness.vertices import measure_thickness
from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import displace
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import regrid
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template

TUNED = ("1000", "1001", "1003", "1013", "1107", "1125")  # the settings were chosen on these
RESCANS = {"1003": "1023", "1004": "1024", "1005": "1025"}
# In each of these people, one gyrus is thinned: Desikan's name for it, and its manual labels.
GYRI = {
    "1002": ("precentral_L", (183,)),
    "1012": ("superiorfrontal_R", (152, 190)),
    "1014": ("middletemporal_L", (155,)),
    "1113": ("supramarginal_R", (194,)),
}
THINNING_MM, SCAN_BLUR_MM = 0.2, 1.6
TEMPLATE = load_template()


@dataclass(frozen=True)
class Measured:
    tissues: Tissues
    warp: Warp
    values: np.ndarray

    @property
    def regions(self) -> pd.Series:
        return in_regions(self.values)

    @property
    def vertices(self) -> np.ndarray:
        return displace(TEMPLATE.cortex.surface.vertices, self.warp.forward)


def in_regions(values: np.ndarray) -> pd.Series:
    return pd.Series(region_means(values, TEMPLATE.cortex), dtype=float).drop(["mean_L", "mean_R"])


def scan_of(person: str) -> Volume:
    image = cropped(next(data_folder().glob(f"*/{person}_T1w.nii.gz")))
    return Volume(image.get_fdata(dtype=np.float32), image.affine)


def measure(head: Volume) -> Measured:
    brain = extract_brain(head, mode="auto", template=TEMPLATE)
    warp = register_nonlinear(brain.corrected, TEMPLATE, register_affine(brain.corrected, TEMPLATE.at(2)))
    tissues = native_tissues(brain.corrected, brain.mask, warp, TEMPLATE)
    with collecting_warnings():
        return Measured(tissues, warp, measure_thickness(tissues, warp, TEMPLATE).values)


@cache
def measured(person: str) -> Measured:
    return measure(scan_of(person))


@cache
def freesurfer() -> pd.DataFrame:
    path = data_folder() / "oasis-more/freesurfer_thickness.tsv"
    return pd.read_csv(path, sep="\t", dtype={"id": str}, index_col="id")


AGREEMENT = ("People", "Mean, mm", "FreeSurfer's", "r of the mean", "Median region's r", "r of the profile")


def against_freesurfer(regions: dict[str, pd.Series]) -> list[object]:
    theirs = freesurfer().loc[list(regions)]
    ours = pd.DataFrame(regions).T[theirs.columns]
    figures = (
        ours.mean().mean(),
        theirs.mean().mean(),
        ours.mean(axis=1).corr(theirs.mean(axis=1)),
        ours.corrwith(theirs).median(),
        ours.mean().corr(theirs.mean()),
    )
    return [len(regions), *(f"{figure:.2f}" for figure in figures)]


def agreement() -> None:
    everyone = list(freesurfer().index)
    groups = {"All": everyone, "Not tuned on": [one for one in everyone if one not in TUNED]}
    rows = [
        (name, *against_freesurfer({one: measured(one).regions for one in people}))
        for name, people in groups.items()
    ]
    print_table(("", *AGREEMENT), rows)


def rescans() -> None:
    rows = []
    for person, again in RESCANS.items():
        first, second = measured(person).regions, measured(again).regions
        errors = (first - second).abs() / ((first + second) / 2)
        rows.append((person, f"{errors.mean():.2%}", f"{np.sqrt(np.mean(errors**2)):.2%}"))
    print_table(("Rescan", "Mean difference of a region", "Root mean square"), rows)


def manual_labels(person: str, points: np.ndarray) -> np.ndarray:
    """The nearest manual label of the cortex, at each point."""
    labels = read_volume(next(data_folder().glob(f"*/{person}_labels.nii.gz")))
    nearest = ndimage.distance_transform_edt(labels.data < 100, return_distances=False, return_indices=True)
    voxels = apply_affine(np.linalg.inv(labels.affine), points).T
    return ndimage.map_coordinates(labels.data[tuple(nearest)], voxels, order=0, mode="nearest")


def thinned(person: str, labels: tuple[int, ...]) -> Volume:
    """The scan with the outermost layer of a gyrus turned into CSF, and blurred as the scanner would."""
    head, before = scan_of(person), measured(person)
    central, _ = project_thickness(*segment_cerebrum(before.tissues, before.warp.inverse, TEMPLATE))
    central = central.select(np.isin(manual_labels(person, central.points), labels))
    pial = central.points + central.normals * (central.thickness[:, np.newaxis] - THINNING_MM) / 2
    to_voxels = np.linalg.inv(head.affine)
    areas = np.zeros_like(head.data)  # each point stands for 1 mm²
    np.add.at(areas, tuple(apply_affine(to_voxels, pial).round().astype(int).T), 1)
    grey = np.median(ndimage.map_coordinates(head.data, apply_affine(to_voxels, central.points).T, order=1))
    csf = np.percentile(head.data[head.data > 0], 0.5)
    loss = THINNING_MM * (grey - csf) * smooth(Volume(areas, head.affine), SCAN_BLUR_MM).data
    return Volume(((head.data - loss).clip(min=csf / 2) * (head.data > 0)).astype(np.float32), head.affine)


def thinning() -> None:
    rows = []
    for person, (region, labels) in GYRI.items():
        before, after = measured(person), measure(thinned(person, labels))
        in_gyrus = np.isin(manual_labels(person, before.vertices), labels) & (before.values > 0)
        shares = (before.regions - after.regions) / THINNING_MM
        at_vertices = np.nanmean((before.values - after.values)[in_gyrus]) / THINNING_MM
        elsewhere = shares.drop(region).abs().median()
        rows.append((region, *(f"{share:.0%}" for share in (at_vertices, shares[region], elsewhere))))
    print_table(("Thinned", "Found at its vertices", "In Desikan's region", "In the median other"), rows)


def faults() -> None:
    def spoilt(head: Volume, name: str) -> Volume:
        if name not in FAULTS:
            return regrid(head, float(name.split()[0]))
        values = FAULTS[name](head.data, head.spacing, np.random.default_rng(0)) * (head.data != 0)
        return Volume(values.astype(np.float32), head.affine)

    rows = []
    for name in (*FAULTS, "1.5 mm voxels", "2 mm voxels"):
        changes = measure(spoilt(scan_of("1002"), name)).regions - measured("1002").regions
        rows.append((name, f"{changes.mean():+.2f}", f"{changes.std():.2f}"))
    print_table(("Fault", "Mean change, mm", "Its SD over regions"), rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (agreement, rescans, thinning, faults)}
    for name in sys.argv[1:] or parts:
        parts[name]()
