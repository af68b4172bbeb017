"""How often each method finds an effect planted in real grey matter. See real_studies.py for the data.

    python benchmarks/sensitivity.py DERIVATIVES_DIR [--studies 100]

A study has 20 against 20 people, and finds its effect if a voxel inside it is significant. The effect is d
residual standard deviations at each voxel, in spheres that each study places at random, away from the mask's
edge. The members of the combined method share its resamples; --thorough checks each decision against fit().
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from error_rates import smoothness_of
from measure import print_table
from real_studies import draw_groups, load_brains, repeat
from scipy.spatial import KDTree

from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.inference.contrast_test import Observations
from ptfce_bids.inference.correction import correct
from ptfce_bids.inference.enhancement.scores import Scorer

SHAPES = {  # the number of spheres, their radius in mm, and d
    "One of 6 mm, d = 1.6": (1, 6, 1.6),
    "One of 14 mm, d = 1.0": (1, 14, 1.0),
    "Eight of 10 mm, d = 0.9": (8, 10, 0.9),
    "One of 35 mm, d = 0.6": (1, 35, 0.6),
}
METHODS = ("combined", "hybrid", "tfce", "cluster-extent", "voxel")
FORMULA = "group + age + sex + icv"
GROUP_SIZE = 20
RESAMPLES = 100


def deep_places(brains, radius):
    """The half of the places where a sphere holds most voxels."""
    some = brains.places[::7]
    held = KDTree(brains.places).query_ball_point(some, radius, return_length=True)
    return some[held >= np.median(held)]


def significant_by_method(brains, rows, table, options):
    test = brains.plan(table, options)
    data = Observations(rows)
    z = np.float32(test.fit(data).z)
    smoothness = smoothness_of(brains.domain, rows, test)
    decide = partial(correct, alpha=options.alpha, fwe="bonferroni")
    found = {}
    for name in ("hybrid", "combined"):
        scorer = Scorer(brains.domain, smoothness, EnhancementOptions(name))
        scores = scorer.scores(z)
        nulls = test.null(data, scorer, None, options.permutation())
        found[name] = decide(scores, smoothness, scorer.options, *nulls).significant
    for index, member in enumerate(scorer.options.members):
        own = [replace(null, maxima=null.maxima[:, index]) for null in nulls]
        found[member] = decide(scores[index], smoothness, EnhancementOptions(member), *own).significant
    return found


def study(brains, shape, deep, thorough, rng):
    """Whether each method finds the same planted effect."""
    count, radius, d = shape
    centres = rng.choice(deep, count)
    planted = (np.linalg.norm(brains.places[:, None] - centres, axis=2) <= radius).any(axis=1)
    rows, table = draw_groups(brains, rng, (GROUP_SIZE, GROUP_SIZE))
    rows[:GROUP_SIZE, planted] += d * brains.residuals[:, planted].std(axis=0)
    settings = {"contrasts": ("group",), "permutations": RESAMPLES, "seed": int(rng.integers(2**31))}
    significant = significant_by_method(brains, rows, table, AnalysisOptions(formula=FORMULA, **settings))
    if thorough:
        for method in METHODS:
            result = brains.fit(rows, table, FORMULA, method=method, **settings)
            assert result.contrasts["group"].n_significant == significant[method].sum()
    return [significant[method][planted].any() for method in METHODS]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("derivatives", type=Path, metavar="DERIVATIVES_DIR")
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--thorough", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    brains = load_brains(arguments.derivatives, "gm")

    def row(name):
        shape = SHAPES[name]
        one = partial(study, brains, shape, deep_places(brains, shape[1]), arguments.thorough)
        shares = np.mean(repeat(one, arguments.studies, arguments.seed), axis=0)
        return name, *(f"{share:.0%}" for share in shares)

    print_table(["Spheres and their radius", *(f"`{method}`" for method in METHODS)], map(row, SHAPES))


if __name__ == "__main__":
    main()
