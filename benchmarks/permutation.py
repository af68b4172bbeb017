"""Two-sided permutations of 121 synthetic subjects at 2 mm, beside nilearn and the tfce package.

    python benchmarks/permutation.py [--threads 2]

The model has one tested column, two covariates and a mean. The peers run fewer permutations; the time of a
still shorter run is taken off theirs, so that they are not charged for setting up, while we are.
"""

import argparse

import nibabel as nib
import numpy as np
import tfce
from fields import unit_noise
from measure import best_time, print_table
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols
from threadpoolctl import threadpool_limits

from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.smoothness import smoothness_from_rows
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.resampling.permutation import permutation_null
from ptfce_bids.io.templates import load_template

SUBJECTS, PERMUTATIONS = 121, 1000
CONTRAST = np.array([0.0, 1, 0, 0])


def time_ours(data, mask, design, method, threads):
    smoothness = smoothness_from_rows(data - data.mean(axis=0), mask, SUBJECTS - 1)
    test = (
        data,
        design,
        CONTRAST,
        Scorer(VoxelGrid(Volume(mask, np.eye(4))), smoothness, EnhancementOptions(method)),
    )
    permutation_null(*test, PermutationOptions(2))  # loads the kernels
    return best_time(lambda: permutation_null(*test, PermutationOptions(PERMUTATIONS), threads=threads), 1)


def extrapolate(run, few, more):
    """Seconds for the full number of permutations, from the difference between two short runs."""
    return (best_time(lambda: run(more), 1) - best_time(lambda: run(few), 1)) / (more - few) * PERMUTATIONS


def time_nilearn(data, mask, design, threads):
    masker = NiftiMasker(nib.Nifti1Image(mask.astype(np.uint8), np.eye(4))).fit()

    def run(count):
        options = {"masker": masker, "tfce": True, "n_perm": count, "n_jobs": threads, "random_state": 0}
        permuted_ols(design[:, [1]], data, design[:, 2:], **options)

    run(threads)  # starts the workers
    return extrapolate(run, threads, 4 * threads)


def time_tfce_package(data, mask, design, threads):
    model = tfce.glm.PermutedGLM(np.ascontiguousarray(data.T), design, CONTRAST)
    rng = np.random.default_rng(0)

    def run(count):
        for _ in range(count // threads):
            maps = np.zeros((*mask.shape, threads), np.float32)
            maps[mask] = np.column_stack([model.fit(rng.permutation(SUBJECTS)) for _ in range(threads)])
            np.abs(tfce.tfce(maps, n_jobs=threads)).max(axis=(0, 1, 2))

    with threadpool_limits(threads):
        return extrapolate(run, threads, 16 * threads)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--threads", type=int, default=2)
    threads = parser.parse_args().threads
    rng = np.random.default_rng(0)
    mask = load_template().mask_at(2).data
    data = np.array([unit_noise(rng, mask.shape, 1.6)[mask] for _ in range(SUBJECTS)])
    design = np.column_stack([np.ones(SUBJECTS), rng.standard_normal((SUBJECTS, 3))])
    hybrid, exact_tfce = (time_ours(data, mask, design, method, threads) for method in ("hybrid", "tfce"))
    rows = [
        ("Ours, hybrid", hybrid),
        ("Ours, eTFCE", exact_tfce),
        ("The `tfce` package", time_tfce_package(data, mask, design, threads)),
        ("nilearn `permuted_ols(tfce=True)`", time_nilearn(data, mask, design, threads)),
    ]
    print(f"{SUBJECTS} subjects, {mask.sum():,} voxels, {threads} threads\n")
    print_table(
        ["Program", "Seconds", "Times our hybrid", "Times our eTFCE"],
        [(name, f"{time:.1f}", f"{time / hybrid:.1f}", f"{time / exact_tfce:.1f}") for name, time in rows],
    )


if __name__ == "__main__":
    main()
