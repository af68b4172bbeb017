"""How often fit() finds something in null studies of real brains. See real_studies.py for the data.

    python benchmarks/error_rates.py DERIVATIVES_DIR {combined,hybrid} [--studies 1000] [--only WORDS]

Every study draws its own people and makes its own resamples. Every finding is false. It runs the stages of
fit(), and stops once nothing can be significant; --thorough checks each decision against fit() itself.
"""

import argparse
import itertools
import warnings
import zlib
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table
from real_studies import draw_groups, load_brains, rate, repeat
from scipy import stats

from ptfce_bids import DataWarning
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.inference.correction import CLUSTER_FACTOR, correct
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.glm import fit_hypotheses
from ptfce_bids.inference.resampling.permutation import NullDistribution, ResampledContrast, permutation_nulls
from ptfce_bids.inference.resampling.ratios import ZMaps
from ptfce_bids.inference.resampling.relabelling import FLIPS, SCALED, relabellings

warnings.simplefilter("ignore", DataWarning)


RESAMPLES = {"combined": 100, "hybrid": 40}  # with fewer, ties between its members make combined too strict


@dataclass(frozen=True)
class Cell:
    name: str
    draw: object  # from the brains and a generator to rows of values and their table
    formula: str = "group + age + sex + icv"
    contrast: str = "group"
    unit: str | None = None
    feature: str = "gm"
    fwhm: float | None = None  # less smoothing than the usual leaves more skew
    is_permuted: bool = True  # whether plain permutation is tried too


def groups(sizes, spreads, name="{}", **more):
    described = f"{' against '.join(map(str, sizes))}, spreads {' : '.join(f'{k:g}' for k in spreads)}"
    return Cell(name.format(described), partial(draw_groups, sizes=sizes, spreads=spreads), **more)


def skewed_score(brains, rng):
    rows, table = draw_groups(brains, rng, (80,))
    return rows, table.assign(score=rng.lognormal(size=80))


def twins(brains, rng):
    people = rng.permutation(brains.residuals)
    rows = np.sqrt(0.7) * people[:30].repeat(2, axis=0) + np.sqrt(0.3) * people[30:90]
    return rows, pd.DataFrame({"family": np.arange(60) // 2, "group": ["a"] * 20 + ["b"] * 40})


def visits(brains, rng):
    """A person's level, own slope and noise at each visit are different real people's residuals."""
    counts = rng.permutation([1, 2, 3] * 10)
    person, time = np.repeat(range(30), counts), np.concatenate([np.arange(count) for count in counts])
    people, patient = rng.permutation(brains.residuals), person < 10
    slopes = people[30:60][person] * (0.15 * (1 + patient) * time)[:, None]
    rows = people[person] + slopes + 0.3 * people[60:120]
    return rows, pd.DataFrame({"person": person, "time": time + 0.0, "group": np.where(patient, "a", "b")})


def pairs(brains, rng):
    people = rng.permutation(brains.residuals)
    rows = people[:16].repeat(2, axis=0) + 0.3 * people[16:48]
    return rows, pd.DataFrame({"pair": np.arange(32) // 2, "time": ["a", "b"] * 16})


def odd_site(brains, rng):
    """Twenty of 70 people come from a site that varies half as much again, and has 15 of the 30 patients."""
    rows, table = draw_groups(brains, rng, (30, 40))
    odd = (np.arange(70) >= 15) & (np.arange(70) < 35)
    return rows * np.float32(1 + odd / 2)[:, None], table.assign(site=np.where(odd, "odd", "main"))


UNEQUAL = groups((12, 48), (1.5, 1))
SKEWED = Cell("80 people, a skewed (log-normal) score", skewed_score, "score + age + sex + icv", "score")
ODD_SITE = Cell("A site with its own spread and case mix", odd_site, "group + site + age + sex + icv")
CHANGE = Cell("30 people, 1 to 3 visits: group:time", visits, "group * time", "group:time", "person")
CELLS = {
    "combined": [groups((20, 20), (1, 1)), UNEQUAL, ODD_SITE, CHANGE],
    "hybrid": [
        UNEQUAL,
        groups((12, 48), (0.67, 1)),
        groups((12, 48), (1.5, 1), "{}, `t1w`", feature="t1w"),
        groups((10, 60), (1.5, 1), "{}, smoothed by 4 mm", fwhm=4),
        groups((6, 24), (1.5, 1)),
        groups((10, 20, 40), (1.5, 1, 0.8), "F test: {}"),
        SKEWED,
        Cell("30 pairs of twins", twins, "group", unit="family"),
        CHANGE,
        Cell("16 pairs", pairs, "time", "time", "pair", is_permuted=False),
    ],
}
Z_MAPS = {}


class RuledOutError(Exception):
    """So many resamples have reached the true maximum that nothing can be significant."""


@dataclass(frozen=True)
class StoppingScorer(Scorer):
    """Ruled out once the true labelling's rank by each member, times its factor, exceeds ``allowed``."""

    allowed: int = 0
    maxima: list = field(default_factory=list)

    def highest(self, z):
        self.maxima.append(super().highest(z))
        clearly_higher = np.array(self.maxima) > self.maxima[0] * 1.0001
        ranks = 1 + clearly_higher.sum(axis=0)
        members = self.options.members
        factors = [1 if len(members) == 1 or name == "voxel" else CLUSTER_FACTOR for name in members]
        if np.min(ranks * factors) >= self.allowed + 1:
            raise RuledOutError
        return self.maxima[-1]


def score_flips(rows, hypothesis, scorer, options):
    """Score the product's flips a few at a time and in single precision, the quickest way to try a few."""
    nuisance = np.float32(hypothesis.nuisance)
    residuals = rows - nuisance @ (nuisance.T @ rows)
    totals = np.einsum("ij,ij->j", residuals, residuals)
    key = (hypothesis.rank, hypothesis.dof, scorer.domain, scorer.least_z)
    if key not in Z_MAPS:
        Z_MAPS[key] = ZMaps(hypothesis, scorer.domain.layout, scorer.least_z)
    draws = relabellings(hypothesis, None, None, options, FLIPS).draws
    while bases := [hypothesis.basis.T * draw.factors for draw in itertools.islice(draws, 6)]:
        products = np.vstack(bases).astype(np.float32) @ residuals
        for coordinates in np.split(products, len(bases)):
            squares = np.square(coordinates)
            length = coordinates[0] if hypothesis.is_t else np.sqrt(squares[: hypothesis.rank].sum(axis=0))
            scorer.highest(Z_MAPS[key](length / np.sqrt(totals - squares.sum(axis=0))))


def smoothness_of(domain, rows, test):
    hypothesis = test.hypothesis
    if test.has_units:
        scores = np.empty((hypothesis.n_scores, domain.size), np.float32)
        fit_hypotheses(rows, [hypothesis], store_scores=lambda part, block: np.copyto(scores[:, part], block))
    else:
        basis = np.float32(hypothesis.basis)
        scores = rows - basis @ (basis.T @ rows)
    return domain.smoothness(scores, hypothesis.score_dof, 1)


def peak_passes(rows, test, scorer, scheme, options):
    """Whether the true map's peak is significant by one scheme of resampling."""
    try:
        if scheme == FLIPS and not test.has_units:
            score_flips(rows, test.hypothesis, scorer, options.permutation())
            null = NullDistribution(np.array(scorer.maxima), False, scheme)
        else:
            contrasts = [ResampledContrast(test.hypothesis, scorer)]
            (null,) = permutation_nulls(rows, test.design, contrasts, options.permutation(), scheme)
    except RuledOutError:
        return False
    null = null.with_mid_p() if scheme == SCALED else null
    peaks = scorer.maxima[0][:, np.newaxis]
    return correct(peaks, None, scorer.options, null, alpha=options.alpha, fwe="bonferroni").significant.any()


def quick_test(domain, rows, test, options):
    """Whether a finding can pass all of the contrast's nulls, and whether one passes the analytic test."""
    method = options.enhancement(f_test=test.is_f)
    smoothness = smoothness_of(domain, rows, test) if method.needs_smoothness else None
    allowed = int(options.alpha * options.permutations)
    for scheme in test.schemes.names:
        scorer = StoppingScorer(domain, smoothness, method, allowed + (scheme == SCALED))
        if not (passes := peak_passes(rows, test, scorer, scheme, options)):
            break
    threshold = stats.norm.isf(options.alpha / domain.size / (2 - test.is_f))
    return passes, scorer.maxima[0][0] >= threshold


def null_study(brains, cell, method, changed, thorough, rng):
    """Whether anything is found by resampling, and by the analytic test."""
    settings = {
        "method": method,
        "permutations": RESAMPLES[method],
        "seed": int(rng.integers(2**31)),
        "contrasts": (cell.contrast,),
        "unit": cell.unit,
    }
    settings |= changed
    rows, table = cell.draw(brains, rng)
    options = AnalysisOptions(formula=cell.formula, **settings)
    test = brains.plan(table, options)
    found, analytic = quick_test(brains.domain, np.float32(rows), test, options)
    # The members of combined peak at different voxels, and one voxel must pass both schemes.
    is_certain = method != "combined" or len(test.schemes.names) == 1 or not found
    if thorough or not is_certain:
        expected = found
        found = brains.fit(rows, table, cell.formula, **settings).contrasts[cell.contrast].n_significant > 0
        assert found == expected or not is_certain
    return found, analytic


def measure(cell, arguments):
    brains = load_brains(arguments.derivatives, cell.feature, cell.fwhm)
    seed = (arguments.seed, zlib.crc32(cell.name.encode()))

    def run(changed, count):
        study = partial(null_study, brains, cell, arguments.method, changed, arguments.thorough)
        return np.transpose(repeat(study, count, seed))

    found, analytic = run({}, arguments.studies)
    if arguments.method == "combined":
        return cell.name, rate(found)
    permuted = ""
    if cell.is_permuted:
        plainly, _ = run({"unit": None, "resampling": "permute"}, arguments.studies // 5)
        permuted = f"{plainly.mean():.1%}"
    return cell.name, rate(found), permuted, f"{analytic.mean():.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("derivatives", type=Path, metavar="DERIVATIVES_DIR")
    parser.add_argument("method", choices=CELLS)
    parser.add_argument("--studies", type=int, default=1000, help="the first fifth are also plainly permuted")
    parser.add_argument("--only", nargs="+", default=[""], help="the cells whose names hold any of these")
    parser.add_argument("--thorough", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    cells = [cell for cell in CELLS[arguments.method] if any(words in cell.name for words in arguments.only)]
    compared = ["Permutation", "Analytic"] if arguments.method == "hybrid" else []
    print_table(["Null study", "With a finding", *compared], (measure(cell, arguments) for cell in cells))


if __name__ == "__main__":
    main()
