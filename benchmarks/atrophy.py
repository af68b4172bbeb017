"""How much of a known loss does the grey-matter map show, and how large is it beside people's scatter?

    PTFCE_BIDS_TEST_DATA=... python benchmarks/atrophy.py SCRATCH IXI_DERIVATIVES [--others-only] [--ants N]

Nine structures of one hemisphere are shrunk in labelled scans (shrinking.py), and the command processes the
healthy and the shrunken scan apart. IXI_DERIVATIVES is a finished run with --preset vbm. For each structure:

    Share     the grey matter that the map lost within 2 mm of its label, over what truly vanished there
    Of label  the same loss, over the volume that its label's outline lost, which is less
    Gain      the largest rise within 10 mm, after smoothing, over the mean fall in its core
    d         the relative fall in its core, after smoothing, over IXI's scatter there

--ants also gives the first N of the others to ANTs' N4, SyN and Atropos, at 2 mm. It needs antspyx, and has
no d, for which it would have to process all of IXI.
"""

import argparse
import json
import tempfile
from itertools import chain
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from artefacts import cropped
from grey_matter import GRID, VOXEL_ML, derivative, our_map, preprocess, scan_of, source, warp_of
from measure import data_folder, print_table
from scipy import ndimage
from shrinking import NEAR_MM, shrink

from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import regrid
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.io.nifti import read_mask, read_volume
from ptfce_bids.io.templates import load_template

# Each person's shrunken side. The warp's settings were chosen on the first four, and on IXI's first 24.
TUNED = {"1000": "left", "1013": "right", "1119": "right", "1002": "left"}
OTHERS = {"1001": "right", "1014": "left", "1113": "right", "1125": "left"}
N_IXI_TUNED = 24
# Neuromorphometrics' labels on the right, and the share that is to be lost. The left's are 1 greater.
STRUCTURES = {
    "Hippocampus": ((47,), 0.2),
    "Amygdala": ((31,), 0.2),
    "Putamen": ((57,), 0.15),
    "Thalamus": ((59,), 0.15),
    "Caudate": ((36,), 0.15),
    "Precentral gyrus": ((182,), 0.15),
    "Middle frontal gyrus": ((142,), 0.15),
    "Precuneus": ((168,), 0.15),
    "Insula": ((102, 172), 0.15),
}
CORE = 0.75  # of the peak of the smoothed label
LEAST_GREY = 0.2
SYN_STEPS = (40, 20, 10)  # at 8, 4 and 2 mm; antspyx's default takes none at the last

Maps = tuple[np.ndarray, np.ndarray, np.ndarray]  # healthy, shrunken, and the healthy scan's labels


def losses_of(person: str) -> dict[str, tuple[tuple[int, ...], float]]:
    is_left = (TUNED | OTHERS)[person] == "left"
    return {name: (tuple(np.add(right, is_left)), share) for name, (right, share) in STRUCTURES.items()}


def plant(scratch: Path, person: str) -> dict[str, dict[str, float]]:
    """Write the shrunken scan, unless it is there. Give the ml that each structure lost, by two measures."""
    path = scan_of(scratch, f"{person}shrunk")
    truth = scratch / f"truth-{person}.json"
    if not truth.exists():
        image = cropped(source(person))
        scan = Volume(image.get_fdata(dtype=np.float32), image.affine)
        labels = resample_affine(read_volume(source(person, "labels")), np.eye(4), scan, order=0).data
        atrophy = shrink(scan.data, labels, losses_of(person))
        print(f"{person} lost {atrophy.signal_ratio:.2f} times the signal of the grey matter that vanished.")
        path.parent.mkdir(parents=True, exist_ok=True)
        nib.save(nib.Nifti1Image(atrophy.scan, image.affine), path)
        truth.write_text(json.dumps({"Share": atrophy.grey_lost_ml, "Of label": atrophy.lost_ml}))
    return json.loads(truth.read_text())


def smoothed(image: np.ndarray) -> np.ndarray:
    return smooth(Volume(image, GRID.affine), 8).data


def ixi_scatter(out: Path, people: slice) -> np.ndarray:
    """The SD over the mean, given age, sex and head size; NaN where there is little grey matter."""
    table = pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t").dropna(subset=["age", "sex"])[
        people
    ]
    labels = table.participant_id.str[4:]
    maps = np.stack([smoothed(read_volume(derivative(out, label, "label-GM")).data) for label in labels])
    sizes = [read_mask(derivative(out, label, "mask")).data.sum() * VOXEL_ML for label in labels]
    design = np.column_stack([np.ones(len(table)), table.age, pd.factorize(table.sex)[0], sizes])
    mean = maps.mean(axis=0)
    inside = (mean > LEAST_GREY) & (GRID.data > 0)
    squares = np.linalg.lstsq(design, maps[:, inside])[1]
    scatter = np.full(mean.shape, np.nan)
    scatter[inside] = np.sqrt(squares / (len(design) - design.shape[1])) / mean[inside]
    return scatter


def our_maps(scratch: Path, person: str) -> Maps:
    forward = warp_of(scratch / "out", person).forward
    labels = resample(read_volume(source(person, "labels")), forward, GRID, order=0).data
    return our_map(scratch, person), our_map(scratch, f"{person}shrunk"), labels


def ants_map(scan: Volume, labels: Volume) -> tuple[np.ndarray, np.ndarray]:
    """The modulated grey matter of a stripped scan with RAS axes, and its labels, on the template's grid."""
    import ants

    def as_ants(volume: Volume) -> ants.ANTsImage:
        return ants.from_numpy(
            volume.data.astype(np.float32), tuple(volume.affine[:3, 3]), tuple(volume.spacing)
        )

    template = as_ants(GRID)
    mask = as_ants(Volume(regrid(Volume(scan.data > 0, scan.affine), 2).data > 0.5, regrid(scan, 2).affine))
    brain = ants.n4_bias_field_correction(as_ants(regrid(scan, 2)) * mask, mask)
    priors = load_template().priors
    grey = regrid(priors.grey, 2)
    white = regrid(priors.white, 2)
    csf = Volume(1 - grey.data - white.data, grey.affine)
    with tempfile.TemporaryDirectory() as folder:
        fitted = ants.registration(template, brain, "SyN", reg_iterations=SYN_STEPS, outprefix=f"{folder}/")
        forward = fitted["fwdtransforms"]
        inverse = fitted["invtransforms"]
        carried = [ants.apply_transforms(brain, as_ants(prior), inverse) for prior in (csf, grey, white)]
        floored = [brain.new_image_like(prior.numpy().clip(0.01, 1)) for prior in carried]
        tissues = ants.atropos(brain, mask, i=floored, m="[0.1,1x1x1]", c="[5,0]", priorweight=0.25)
        share = ants.apply_transforms(template, tissues["probabilityimages"][1], forward).numpy()
        nonlinear = ants.create_jacobian_determinant_image(template, forward[0]).numpy()
        linear = np.linalg.det(ants.read_transform(forward[1]).parameters[:9].reshape(3, 3))
        moved_labels = ants.apply_transforms(template, as_ants(labels), forward, "nearestNeighbor").numpy()
    return share * nonlinear * linear, moved_labels


def ants_maps(scratch: Path, person: str) -> Maps:
    scan = read_volume(scan_of(scratch, person))
    labels = resample_affine(read_volume(source(person, "labels")), np.eye(4), scan, order=0)
    healthy, moved_labels = ants_map(scan, labels)
    shrunken, _ = ants_map(read_volume(scan_of(scratch, f"{person}shrunk")), labels)
    return healthy, shrunken, moved_labels


def measure(
    person: str, maps: Maps, truths: dict[str, dict[str, float]], scatter: np.ndarray
) -> pd.DataFrame:
    healthy, shrunken, labels = maps
    level, fall = smoothed(healthy), smoothed(healthy - shrunken)
    rows = {}
    for name, (codes, _) in losses_of(person).items():
        part = np.isin(labels, codes)
        nearness = smoothed(part)
        core = nearness > CORE * nearness.max()
        distance_mm = ndimage.distance_transform_edt(~part, sampling=2)
        found_ml = (healthy - shrunken)[distance_mm <= NEAR_MM].sum() * VOXEL_ML
        rows[name] = {
            **{column: found_ml / lost_ml[name] for column, lost_ml in truths.items()},
            "Gain": max(-fall[distance_mm <= 10].min(), 0) / abs(fall[core].mean()),
            "d": fall[core].sum() / level[core].sum() / np.nanmean(scatter[core]),
        }
    return pd.DataFrame(rows).T


def summarise(scratch: Path, people: list[str], scatter: np.ndarray, maps_of=our_maps) -> pd.DataFrame:
    tables = [measure(person, maps_of(scratch, person), plant(scratch, person), scatter) for person in people]
    table = pd.concat(tables).groupby(level=0, sort=False).mean()
    table.loc["Mean"] = table.mean()
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("ixi", type=Path)
    parser.add_argument("--others-only", action="store_true", help="skip the people who were tuned on")
    parser.add_argument("--ants", type=int, default=0, metavar="N", help="how many people ANTs is given")
    arguments = parser.parse_args()
    scratch = arguments.scratch.absolute()
    groups = {"others": list(OTHERS)} | ({} if arguments.others_only else {"tuned on": list(TUNED)})
    people = list(chain(*groups.values()))
    for person in people:
        plant(scratch, person)
    preprocess(scratch, people, ("", "shrunk"))

    scatter = ixi_scatter(arguments.ixi, slice(None))
    untuned = ixi_scatter(arguments.ixi, slice(N_IXI_TUNED, None))
    print(f"Median scatter of IXI: {np.nanmedian(scatter):.1%}; not tuned on: {np.nanmedian(untuned):.1%}\n")
    tables = {name: summarise(scratch, group, scatter) for name, group in groups.items()}
    if few := list(OTHERS)[: arguments.ants]:
        for name, maps_of in (("ours", our_maps), ("ANTs", ants_maps)):
            tables[f"{name} in {len(few)}"] = summarise(scratch, few, scatter, maps_of)[["Share", "Gain"]]
    table = pd.concat(tables, axis=1).round(2)
    print_table(("Structure", *(f"{what}, {who}" for who, what in table.columns)), table.itertuples())


if __name__ == "__main__":
    main()
