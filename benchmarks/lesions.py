"""Does a lesion's mask protect the rest of the brain? Real strokes' shapes are planted in real heads.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/lesions.py IXI_DERIVATIVES SCRATCH_DIR

The error is the root mean square of the change in gm, against the head as it is. The lesion comes without its
mask (plain) and with it. A sham has only 2% of noise in its place, which shows what any change at all does.
"""

import sys
from pathlib import Path

import numpy as np
from measure import data_folder, print_table, run_command
from scipy import ndimage

from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field

N_TUNED = 3  # the settings were chosen on the first pairs, which are left out
N_OTHERS = 3
KINDS = ("plain", "masked", "sham")
PLACES = ("10 to 20 mm", "Beyond 10 mm", "The same, smoothed by 8 mm")
VENTRICLES = (51, 52)  # in the reference labels


def pairs() -> list[tuple[str, Path]]:
    """Heads and shapes, evenly spaced in the order of their names."""
    heads = sorted(path.name for path in data_folder().glob("ixi/sub-*/"))[5::11]
    shapes = sorted(data_folder().glob("lesions/stroke-maps/*.nii.gz"))[2::3]
    return list(zip(heads, shapes, strict=False))[: N_TUNED + N_OTHERS]


def plant(head: Volume, labels: np.ndarray, shape: Volume, seed: int) -> tuple[Volume, Volume]:
    """A head with an old infarct, and its mask: a core like fluid, within a rim of gliosis 4 mm wide."""
    rng, inside = np.random.default_rng(seed), (shape.data >= 0.5) & (labels > 0)
    ventricles = head.data[ndimage.binary_erosion(np.isin(labels, VENTRICLES))]
    depth = ndimage.distance_transform_edt(inside | (labels == 0), sampling=head.spacing)
    texture = ndimage.gaussian_filter(rng.normal(size=inside.shape), 1.5)
    lost = (depth / 5 + 0.15 * texture / texture.std()).clip(0.2, 1) * inside
    core = np.abs(
        1.15 * np.median(ventricles) + rng.normal(0, 0.02 * head.data[labels > 0].mean(), lost.shape)
    )
    share = ndimage.gaussian_filter(lost, 0.4)  # as any scan's edges do, it reaches a little beyond the mask
    data = head.data + share * np.minimum(core - head.data, 0)
    return Volume(data.astype(np.float32), head.affine), Volume(inside, head.affine)


def write(scratch: Path, label: str, ending: str, image: Volume) -> None:
    write_volume(scratch / f"bids/{label}/anat/{label}_{ending}.nii.gz", image)


def derivative(out: Path, label: str, ending: str) -> Path:
    return next(out.glob(f"{label}/anat/*{ending}*.nii.gz"))


def head_and_labels(label: str) -> tuple[Volume, np.ndarray]:
    ixi = data_folder() / "ixi"
    labels = read_volume(derivative(ixi / "derivatives/labels", label, "dseg"))
    return read_volume(derivative(ixi, label, "T1w")), labels.data


def with_stroke(derivatives: Path, label: str, shape: Volume, seed: int) -> tuple[Volume, Volume]:
    """`plant`, in an IXI head, of a shape in the template's space."""
    head, labels = head_and_labels(label)
    inverse = read_field(derivative(derivatives, label, "to-T1w"))
    return plant(head, labels, resample(shape, inverse, head, order=1), seed)


def preprocess(scratch: Path) -> None:
    options = ("--skip-bids-validation", "--preset=vbm", "--nprocs=1")
    run_command("app", scratch / "bids", scratch / "out", "participant", *options)


def errors(healthy: Volume, changed: Volume, lesion: np.ndarray) -> list[float]:
    """In percent of the mean grey matter there, for each of PLACES."""
    distance = ndimage.distance_transform_edt(~lesion, sampling=2) * load_template().mask_at(2).data
    far = distance > 10
    change = Volume((changed.data - healthy.data) * far, healthy.affine)
    parts = ((change.data, far & (distance <= 20)), (change.data, far), (smooth(change, 8).data, far))
    return [100 * float(np.sqrt(np.mean(one[at] ** 2)) / healthy.data[at].mean()) for one, at in parts]


def main(derivatives: Path, scratch: Path) -> None:
    chosen = pairs()[N_TUNED:]
    masks = {}
    for seed, (label, shape) in enumerate(chosen):
        head, _ = head_and_labels(label)
        patient, mask = with_stroke(derivatives, label, read_volume(shape), seed)
        noise = np.random.default_rng(seed).normal(0, 0.02 * head.data[mask.data].mean(), mask.data.shape)
        write(scratch, f"{label}plain", "T1w", patient)
        write(scratch, f"{label}masked", "T1w", patient)
        write(scratch, f"{label}masked", "label-lesion_roi", mask)
        write(scratch, f"{label}sham", "T1w", Volume(head.data + noise * mask.data, head.affine))
        masks[label] = mask
    preprocess(scratch)
    found = []
    for label, mask in masks.items():
        healthy = read_volume(derivative(derivatives, label, "label-GM"))
        forward = read_field(derivative(derivatives, label, "from-T1w"))
        lesion = resample(mask, forward, healthy, order=1).data > 0.5
        others = (read_volume(derivative(scratch / "out", label + kind, "label-GM")) for kind in KINDS)
        found.append([errors(healthy, other, lesion) for other in others])
    print("Lesions, ml:", *(f"{mask.data.sum() * mask.voxel_mm3 / 1000:.0f}" for mask in masks.values()))
    means = zip(PLACES, np.mean(found, axis=0).T, strict=True)
    print_table(
        ("Distance from the lesion", "Without its mask", "With it", "Sham"),
        ([place, *(f"{error:.1f}%" for error in row)] for place, row in means),
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
