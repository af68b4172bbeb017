"""One patient against controls: how often a healthy person has a finding, and how large a loss is found.

    python benchmarks/patients.py rates IXI_DERIVATIVES [--draws 2000]
    python benchmarks/patients.py power IXI_DERIVATIVES SCRATCH_DIR [--people 10]

IXI_DERIVATIVES is a finished run with --preset vbm, and the tests are the preset's. For the rates, every
fourth voxel is kept along each axis. Controls are drawn at random, deviations() is given them and 21 other
people, and each of those counts as one draw. For power, two structures are shrunk in raw scans.
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from lesions import derivative, head_and_labels, preprocess, write
from measure import print_table
from real_studies import read_people
from scipy import ndimage
from shrinking import shrink

from ptfce_bids import DataWarning, deviations
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import resample
from ptfce_bids.io.nifti import as_image, read_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field

FWHM_MM = 8
STEP = 4
HELD_OUT = 21  # all that 100 controls leave
N_CONTROLS = 40  # for power
STRUCTURES = {"Hippocampus_L": 48, "Precentral_R": 182}  # by AAL3's names, with their reference labels
LOSSES = (0.5, 0.8)  # as asked of shrink(); the table gives what the labels lost

compare = partial(
    deviations,
    formula="age + sex + icv",
    reference="group == 'HC'",
    mask_threshold=0.1,
    method="combined",
    threads=1,
)


def false_findings(derivatives: Path, draws: int) -> Iterator[list[object]]:
    people = read_people(derivatives).reset_index()
    kept = (slice(None, None, STEP),) * 3
    paths = [derivative(derivatives, label, "label-GM") for label in people.participant_id]
    maps = np.stack([smooth(read_volume(path), FWHM_MM).data[kept].copy() for path in paths], -1)
    brain = load_template().mask_at(2)
    affine = brain.affine @ np.diag([STEP, STEP, STEP, 1])
    mask = nib.Nifti1Image(brain.data[kept].astype(np.uint8), affine)
    young, old = people.age.quantile([0.1, 0.9])
    for n_controls in (40, 100):
        rng = np.random.default_rng(n_controls)
        found = []
        while len(found) < draws:
            drawn = rng.permutation(len(people))[: n_controls + HELD_OUT]
            table = people.loc[drawn].assign(group=["HC"] * n_controls + ["other"] * HELD_OUT)
            result = compare(nib.Nifti1Image(maps[..., drawn], affine), table, mask=mask)
            for label, age in zip(table.participant_id[n_controls:], table.age[n_controls:], strict=True):
                found.append((age, result.subjects[label].n_significant > 0))
        ages, is_found = np.transpose(found)
        yield [
            n_controls,
            f"{is_found.mean():.1%}",
            f"{is_found[ages <= young].mean():.0%}",
            f"{is_found[ages >= old].mean():.0%}",
        ]


def shrunken(label: str, loss: float) -> tuple[Volume, float]:
    """A head whose structures have shrunk, and the mean share of their volumes that they lost."""
    head, labels = head_and_labels(label)
    (box,) = ndimage.find_objects(ndimage.binary_dilation(labels > 0, iterations=3).astype(int))
    atrophy = shrink(
        head.data[box], labels[box], {name: ((code,), loss) for name, code in STRUCTURES.items()}
    )
    data = head.data.copy()
    data[box] = np.where(ndimage.binary_dilation(labels[box] > 0), atrophy.scan, data[box])
    # shrink() takes each voxel for a thousandth of a ml.
    shares = [1000 * atrophy.lost_ml[name] / np.sum(labels == code) for name, code in STRUCTURES.items()]
    return Volume(data, head.affine), float(np.mean(shares))


def power(derivatives: Path, scratch: Path, count: int) -> Iterator[list[object]]:
    """The patients and the controls are each spread evenly over the ages."""
    people = read_people(derivatives).sort_values("age")
    originals = people.index[6::12][:count]
    others = people.drop(originals)
    controls = others.iloc[np.linspace(0, len(others) - 1, N_CONTROLS).round().astype(int)]
    patients = []
    for original in originals:
        for loss in LOSSES:
            label = f"{original}x{100 * loss:.0f}"
            head, lost = shrunken(original, loss)
            write(scratch, label, "T1w", head)
            patients.append(
                pd.Series({**people.loc[original], "of": original, "loss": loss, "lost": lost}, name=label)
            )
    preprocess(scratch)
    patients = pd.DataFrame(patients)
    table = pd.concat([controls.assign(group="HC"), patients[list(people)].assign(group="patient")])
    images = [derivative(derivatives, label, "label-GM") for label in controls.index]
    images += [derivative(scratch / "out", label, "label-GM") for label in patients.index]
    brain = load_template().mask_at(2)
    options = {"mask": as_image(brain), "fwhm": FWHM_MM, "space": "MNI152", "tail": "negative"}
    result = compare(images, table.reset_index(names="participant_id"), **options)

    def found(label: str) -> list[bool]:
        """For each structure, whether its region is significant, and whether any of its voxels is."""
        head, labels = head_and_labels(patients.of[label])
        forward = read_field(derivative(derivatives, patients.of[label], "from-T1w"))
        labels = resample(Volume(labels, head.affine), forward, brain, order=0).data
        patient = result.subjects[label]
        in_regions = patient.regions.set_index("region").significant
        in_map = patient.significant.get_fdata() > 0
        return np.ravel(
            [(in_regions[name], in_map[labels == code].any()) for name, code in STRUCTURES.items()]
        )

    for _, some in patients.groupby("loss"):
        counts = np.sum([found(label) for label in some.index], axis=0)
        yield [f"{some.lost.mean():.0%}", *(f"{one} of {len(some)}" for one in counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("rates", "power"))
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("scratch", type=Path, nargs="?", default=Path("patients"))
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--people", type=int, default=10)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    if arguments.part == "rates":
        header = ["Controls", "Healthy people with a finding", "In the youngest tenth", "In the oldest tenth"]
        print_table(header, false_findings(arguments.derivatives, arguments.draws))
    else:
        header = ["Volume lost", "Hippocampus: as a region", "In the map", "Gyrus: as a region", "In the map"]
        print_table(header, power(arguments.derivatives, arguments.scratch, arguments.people))


if __name__ == "__main__":
    main()
