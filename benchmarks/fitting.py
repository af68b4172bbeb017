"""What fit() adds to the array functions that it calls, and what each null, method and design costs.

python benchmarks/fitting.py [overhead] [nulls] [sites] [--threads 2]
"""

import argparse
from functools import partial

import nibabel as nib
import numpy as np
import pandas as pd
from fields import unit_noise
from measure import best_time, print_table

from ptfce_bids import fit
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.contrast_test import ContrastTest, Observations, resample_together
from ptfce_bids.inference.correction import correct
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.glm import fit_glm
from ptfce_bids.inference.resampling.permutation import permutation_null
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED
from ptfce_bids.io.templates import load_template

CONTRAST = [0, 1, 0, 0]


def draw(rng, mask, subjects):
    """Noise, and a design of a mean, two groups and two covariates."""
    volumes = [10 + unit_noise(rng, mask.shape, 1.6) for _ in range(subjects)]
    group = np.arange(subjects) < subjects // 2
    return volumes, np.column_stack([np.ones(subjects), group, rng.uniform(size=(subjects, 2))])


def overhead(rng):
    mask = np.pad(np.ones((30, 40, 25), bool), 3)
    volumes, design = draw(rng, mask, 60)
    images, table = (
        [nib.Nifti1Image(volume, np.eye(4)) for volume in volumes],
        pd.DataFrame(design[:, 1:], columns=list("abc")),
    )
    mask_image, data = (
        nib.Nifti1Image(mask.astype(np.uint8), np.eye(4)),
        np.array([volume[mask] for volume in volumes]),
    )

    def arrays():
        grid, residuals, method = (
            VoxelGrid(Volume(mask, np.eye(4))),
            np.empty_like(data),
            EnhancementOptions(),
        )
        fitted = fit_glm(
            data, design, [CONTRAST], store_residuals=lambda part, block: np.copyto(residuals[:, part], block)
        )
        scorer = Scorer(grid, grid.smoothness(residuals, fitted.dof, 1), method)
        null = permutation_null(data, design, CONTRAST, scorer, PermutationOptions(40), scheme=FLIPS)
        correct(
            scorer.scores(fitted.maps[0].z.astype(np.float32)),
            scorer.smoothness,
            method,
            null,
            alpha=0.05,
            fwe="bonferroni",
        )

    whole = partial(
        fit, images, table, "a + b + c", mask=mask_image, contrasts=["a"], permutations=40, threads=1
    )
    ours, bare = best_time(whole, 10), best_time(arrays, 10)
    print_table(
        ["60 subjects, 30,000 voxels, 40 flips", "fit(), seconds", "Its array functions", "Ratio"],
        [("One thread", f"{ours:.3f}", f"{bare:.3f}", f"{ours / bare:.2f}")],
    )


def nulls(rng, threads):
    grid = VoxelGrid(load_template().mask_at(2))
    volumes, design = draw(rng, grid.mask.data, 121)
    data = np.array([volume[grid.mask.data] for volume in volumes])
    smoothness = grid.smoothness(data - data.mean(axis=0), 120, threads)

    def seconds(method="hybrid", rows=121, **how):
        scorer = Scorer(grid, smoothness, EnhancementOptions(method))
        run = partial(permutation_null, data[:rows], design[:rows], CONTRAST, scorer, threads=threads, **how)
        run(PermutationOptions(2))  # loads the kernels
        return best_time(partial(run, PermutationOptions(1000)), 2)

    times = {
        "hybrid, permutations": seconds(scheme=PERMUTATIONS),
        "hybrid, sign flips": seconds(scheme=FLIPS),
        "hybrid, 60 units of two rows": seconds(rows=120, units=np.arange(120) // 2),
        **{
            f"{method}, sign flips": seconds(method, scheme=FLIPS)
            for method in ("voxel", "cluster-extent", "tfce", "combined")
        },
    }
    first, by_tfce = times["hybrid, permutations"], times["tfce, sign flips"]
    print_table(
        ["1,000 two-sided resamples", "Seconds", "Times the first row", "Times tfce"],
        [
            (name, f"{time:.1f}", f"{time / first:.2f}", f"{time / by_tfce:.2f}")
            for name, time in times.items()
        ],
    )


def sites(rng, threads, subjects=600, n_sites=20, resamples=1000):
    grid = VoxelGrid(load_template().mask_at(2))
    data = np.array(
        [10 + unit_noise(rng, grid.mask.data.shape, 1.6)[grid.mask.data] for _ in range(subjects)]
    )
    smoothness = grid.smoothness(data - data.mean(axis=0), subjects - 1, threads)
    site = rng.choice(n_sites, subjects, p=rng.dirichlet(np.full(n_sites, 8)))
    is_patient = rng.permutation(subjects) < subjects // 10
    covariates = np.column_stack([np.ones(subjects), is_patient, rng.uniform(size=(subjects, 3))])
    small = covariates[:, :3]
    large = np.hstack([covariates, site[:, None] == np.arange(1, n_sites)])

    def job(design, tested, resampling):
        weights = np.eye(design.shape[1])
        tests = [
            ContrastTest.of(design, np.atleast_2d(weights[columns]), resampling=resampling)
            for columns in tested
        ]
        assert tests[0].schemes.names == ((FLIPS,) if resampling == "flip" else (FLIPS, SCALED))
        options = EnhancementOptions()
        scorers = [Scorer(grid, smoothness, options.for_test(f_test=test.is_f)) for test in tests]
        run = partial(
            resample_together, tests, Observations(data), scorers, [None] * len(tests), threads=threads
        )
        run(PermutationOptions(2))  # loads the kernels
        return partial(run, PermutationOptions(resamples))

    jobs = {
        "Two covariates, by sign flips: the plain test": job(small, [1], "flip"),
        f"Four covariates and {n_sites} sites, by sign flips": job(large, [1], "flip"),
        "The same, as the whole test: flips and scaled permutation": job(large, [1], "auto"),
    }
    # In turns, since a shared machine's speed drifts from minute to minute.
    rounds = [[best_time(one, 1) for one in jobs.values()] for _ in range(2)]
    times = dict(zip(jobs, np.min(rounds, axis=0), strict=True))
    all_terms = job(large, [1, 2, 3, 4, slice(5, None)], "flip")
    times["The same, by sign flips; all four tested, and the sites by F"] = best_time(all_terms, 1)
    plain = next(iter(times.values()))
    print_table(
        [f"{subjects} subjects, {resamples:,} resamples", "Seconds", "Times the first row"],
        [(name, f"{time:.1f}", f"{time / plain:.2f}") for name, time in times.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["overhead", "nulls", "sites"])
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    parts = {"overhead": lambda rng, threads: overhead(rng), "nulls": nulls, "sites": sites}
    for part in arguments.parts:
        parts[part](np.random.default_rng(0), arguments.threads)
