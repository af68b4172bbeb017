"""Registration of OASIS brains to the 2 mm template: ours, greedy's and ANTsPy's, side by side.

    python benchmarks/registration.py [--threads 2] [--peers greedy ants] [--brains 4]

Label overlap is Dice after nearest-neighbour warping to the template, averaged over the labels with more
than 60 voxels in both subjects, then over all pairs. Every program is judged by SimpleITK from its fields.
"""

import argparse
import io
import itertools
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from measure import data_folder, print_table

from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import register_nonlinear
from ptfce_bids.anatomy.template import WORKING_MM
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import write_field

LEAST_LABEL_VOXELS = 60


@dataclass(frozen=True)
class Job:
    brain: Path
    template: Path
    forward: Path
    inverse: Path
    threads: int


@dataclass(frozen=True)
class Outcome:
    labels: np.ndarray
    least_jacobian: float
    inverse_error_mm: float


def run_ours(job: Job) -> float:
    """Each runner writes both fields and returns the seconds from images in memory to a finished warp."""
    brain, template = read_volume(job.brain), read_volume(job.template)
    start = time.perf_counter()
    affine = register_affine(brain, template, threads=job.threads)
    warp = register_nonlinear(brain, load_template(), affine, threads=job.threads)
    seconds = time.perf_counter() - start
    write_field(job.forward, warp.forward)
    write_field(job.inverse, warp.inverse)
    return seconds


def run_greedy(job: Job) -> float:
    """Its inverse is left out of its time."""
    from picsl_greedy import Greedy3D

    greedy = Greedy3D()
    execute = partial(greedy.execute, out=io.StringIO())
    fixed, moving = (sitk.ReadImage(path, sitk.sitkFloat32) for path in (job.template, job.brain))
    matrix, warp, unwarp = (job.forward.with_name(name) for name in ("affine.mat", "warp.nii", "unwarp.nii"))
    common = f"-threads {job.threads} -V 0"
    pair = f"{common} -i fixed moving -m NCC 2x2x2"
    start = time.perf_counter()
    execute(f"{pair} -a -dof 12 -ia-image-centers -n 40x10x0 -o {matrix}", fixed=fixed, moving=moving)
    execute(f"{pair} -it {matrix} -n 40x30x10 -s 1.2vox 0.5vox -o warp", warp=None)
    seconds = time.perf_counter() - start
    sitk.WriteImage(greedy["warp"], warp)
    execute(f"{common} -iw {warp} {unwarp}")
    execute(f"{common} -rf {job.template} -r {warp} {matrix} -rc {job.forward}")
    execute(f"{common} -rf {job.brain} -r {matrix},-1 {unwarp} -rc {job.inverse}")
    return seconds


def run_ants(job: Job) -> float:
    import ants

    fixed, moving = ants.image_read(str(job.template)), ants.image_read(str(job.brain))
    prefix = str(job.forward.with_name("ants"))
    start = time.perf_counter()
    found = ants.registration(fixed, moving, "SyN", outprefix=prefix)
    seconds = time.perf_counter() - start
    Path(ants.apply_transforms(fixed, moving, found["fwdtransforms"], compose=prefix)).replace(job.forward)
    Path(ants.apply_transforms(moving, fixed, found["invtransforms"], compose=prefix)).replace(job.inverse)
    return seconds


RUNNERS: dict[str, Callable[[Job], float]] = {"ours": run_ours, "greedy": run_greedy, "ants": run_ants}


def judge(forward_path: Path, inverse_path: Path, labels_path: Path, inside: np.ndarray) -> Outcome:
    """``inside`` is the template's brain mask, in ITK's order of axes."""
    forward, inverse = (sitk.ReadImage(path, sitk.sitkVectorFloat64) for path in (forward_path, inverse_path))
    transform = sitk.DisplacementFieldTransform(sitk.Image(forward))
    labels = sitk.Resample(
        sitk.ReadImage(labels_path, sitk.sitkUInt8), forward, transform, sitk.sitkNearestNeighbor
    )
    there = sitk.GetArrayFromImage(forward)
    back = sitk.GetArrayFromImage(sitk.Resample(inverse, forward, transform, sitk.sitkLinear))
    axes = np.reshape(forward.GetDirection(), (3, 3)) * forward.GetSpacing()
    slopes = np.stack([np.gradient(there, axis=axis)[inside] for axis in (2, 1, 0)], axis=-1)
    jacobians = np.linalg.det(slopes + axes) / np.linalg.det(axes)
    return Outcome(
        sitk.GetArrayFromImage(labels).ravel(),
        jacobians.min(),
        np.linalg.norm((there + back)[inside], axis=-1).mean(),
    )


def label_overlap(label_maps: Sequence[np.ndarray]) -> float:
    sizes = [np.bincount(labels, minlength=256)[1:] for labels in label_maps]
    means = []
    for a, b in itertools.combinations(range(len(label_maps)), 2):
        shared = np.bincount(label_maps[a][label_maps[a] == label_maps[b]], minlength=256)[1:]
        counted = np.minimum(sizes[a], sizes[b]) > LEAST_LABEL_VOXELS
        means.append(np.mean(2 * shared[counted] / (sizes[a] + sizes[b])[counted]))
    return float(np.mean(means))


def quality_cells(outcomes: Sequence[Outcome]) -> list[str]:
    """The inverse error is the worst subject's mean."""
    return [
        f"{label_overlap([outcome.labels for outcome in outcomes]):.3f}",
        f"{min(outcome.least_jacobian for outcome in outcomes):.3f}",
        f"{max(outcome.inverse_error_mm for outcome in outcomes):.3f}",
    ]


def compare(count: int, programs: Sequence[str], threads: int, folder: Path) -> None:
    fixed, forward, inverse = (folder / f"{stem}.nii.gz" for stem in ("template", "forward", "inverse"))
    template = load_template().at(WORKING_MM)
    write_volume(fixed, template)
    scans = sorted(data_folder().glob("oasis/*_T1w.nii.gz"))[:count]
    pairs = [(scan, scan.with_name(scan.name.replace("T1w", "labels"))) for scan in scans]
    run_ours(Job(pairs[0][0], fixed, forward, inverse, threads))  # loads or compiles the kernels
    seconds: dict[str, list[float]] = {program: [] for program in programs}
    outcomes: dict[str, list[Outcome]] = {program: [] for program in programs}
    for (brain, labels), program in itertools.product(pairs, programs):
        seconds[program].append(RUNNERS[program](Job(brain, fixed, forward, inverse, threads)))
        outcomes[program].append(judge(forward, inverse, labels, template.data.T > 0))
    print_table(
        ("Program", "Seconds a brain", "Label overlap", "Least Jacobian", "Inverse error, mm"),
        [(name, f"{np.mean(seconds[name]):.2f}", *quality_cells(outcomes[name])) for name in programs],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--peers", nargs="*", choices=("greedy", "ants"), default=["greedy", "ants"])
    parser.add_argument("--brains", type=int, default=4)
    options = parser.parse_args()
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(options.threads)  # ANTsPy has no other setting
    with tempfile.TemporaryDirectory() as folder:
        compare(options.brains, ["ours", *options.peers], options.threads, Path(folder))


if __name__ == "__main__":
    main()
