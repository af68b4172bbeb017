"""How often fit() finds something in null studies of real brains. See real_studies.py for the data.

    python benchmarks/error_rates.py DERIVATIVES_DIR [--studies 1000] [--only WORDS]

Every study draws its own people and makes its own resamples. Every finding is false. It runs the stages of
fit(), and stops once nothing can be significant; --thorough checks each decision against fit() itself.
"""

import argparse
import itertools
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table
from real_studies import draw_groups, load_brains, rate, repeat
from scipy import stats

from ptfce_bids import DataWarning
from ptfce_bids.analysis.plan import resolve
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.building import design_for_images
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.glm import fit_hypotheses
from ptfce_bids.inference.resampling.permutation import ResampledContrast, permutation_nulls
from ptfce_bids.inference.resampling.ratios import ZMaps
from ptfce_bids.inference.resampling.relabelling import FLIPS, SCALED, relabellings
from ptfce_bids.io.nifti import InMemory

warnings.simplefilter("ignore", DataWarning)


@dataclass(frozen=True)
class Cell:
    name: str
    feature: str
    draw: object  # from the brains and a generator to rows of values and their table
    formula: str = "group + age + sex"
    contrasts: tuple = ("group",)
    options: dict = field(default_factory=dict)
    compared: dict | None = field(default_factory=lambda: {"resampling": "permute"})  # options of the old way
    fwhm: float | None = None  # less smoothing than the usual leaves more skew

    @property
    def is_single(self):
        """Whether one score of one contrast decides. If not, only fit() can confirm a finding."""
        return bool(self.contrasts) and self.options.get("method") != "combined"


def groups(feature, sizes, spreads, name=None, **more):
    described = f"{' against '.join(map(str, sizes))}, spreads {' : '.join(f'{k:g}' for k in spreads)}"
    return Cell(
        f"{name}; {described}" if name else described,
        feature,
        partial(draw_groups, sizes=sizes, spreads=spreads),
        **more,
    )


def old_people(brains, rng):
    """Nothing is scaled: older brains simply vary more. The old have their own mean."""
    by_age = np.argsort(brains.people.age.to_numpy())
    old, young = rng.permutation(by_age[-45:]), rng.choice(by_age[: len(by_age) // 2], 45, replace=False)
    table = brains.people.iloc[[*old, *young]].assign(group=["a"] * 12 + ["b"] * 78, old=[1] * 45 + [0] * 45)
    return brains.values[[*old, *young]], table


def scores(brains, rng, spread):
    chosen = rng.choice(len(brains.people), 80, replace=False)
    table = brains.people.iloc[chosen]
    score = rng.normal(size=80) * np.exp((table.age - 47) / 20) if spread == "age" else rng.lognormal(size=80)
    return brains.values[chosen], table.assign(score=score)


def shuffled(brains, rng, spread):
    """Their own age and sex were fitted out of the residuals, and so would be too seldom significant."""
    rows, table = draw_groups(brains, rng, (12, 48), (spread, 1))
    return rows, table.assign(age=rng.permutation(table.age), sex=rng.permutation(["F", "M"] * 30))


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


def rescanned(brains, rng):
    """Ten people against 50, each of whom has two scans."""
    people, person = rng.permutation(brains.residuals), np.arange(120) // 2
    table = pd.DataFrame({"person": person, "group": np.where(person < 10, "a", "b")})
    return people[person] + 0.3 * people[60 + person] * np.float32([1, -1] * 60)[:, None], table


def small_sites(brains, rng):
    rows, table = draw_groups(brains, rng, (24, 24))
    return rows, table.assign(site=[f"site{row % 16}" for row in range(48)])


def odd_site(brains, rng):
    """Twenty of 70 people come from a site that varies half as much again, and has 15 of the 30 patients."""
    rows, table = draw_groups(brains, rng, (30, 40))
    odd = (np.arange(70) >= 15) & (np.arange(70) < 35)
    return rows * np.float32(1 + odd / 2)[:, None], table.assign(site=np.where(odd, "odd", "main"))


def many_covariates(brains, rng):
    rows, table = draw_groups(brains, rng, (15, 15))
    return rows, table.assign(**{f"x{number}": rng.normal(size=30) for number in range(8)})


def mostly_zero(brains, rng):
    rows, table = draw_groups(brains, rng, (15, 45))
    return rows, table.assign(score=(table.group == "a") * rng.exponential(size=60))


BY_SCORE = {"formula": "score + age + sex", "contrasts": ("score",)}
IGNORED = {"unit": None, "resampling": "permute"}
METHODS = {
    "voxel": {"method": "voxel"},
    "cluster-extent": {"method": "cluster-extent"},
    "combined": {"method": "combined", "permutations": 100},
}
CELLS = [
    *(groups("gm", (12, 48), (k, 1)) for k in (1, 1.25, 1.5, 0.67)),
    groups("gm", (20, 40), (1.5, 1)),
    groups("gm", (8, 8), (1, 1)),
    groups("gm", (10, 20, 40), (1.5, 1, 0.8), "F test"),
    groups("t1w", (12, 48), (1.5, 1)),
    Cell("12 old people against 78 others, unscaled", "t1w", old_people, "group + old + age + sex"),
    Cell("80 people, a score that varies more with age", "t1w", partial(scores, spread="age"), **BY_SCORE),
    Cell("80 people, a skewed (log-normal) score", "gm", partial(scores, spread="skew"), **BY_SCORE),
    Cell("30 pairs of twins", "gm", twins, "group", options={"unit": "family"}, compared=IGNORED),
    *(
        Cell(
            f"30 people, 1 to 3 visits: {term}",
            "gm",
            visits,
            "group * time",
            (term,),
            {"unit": "person"},
            IGNORED,
        )
        for term in ("group", "time", "group:time")
    ),
    Cell("16 pairs", "gm", pairs, "time", ("time",), {"unit": "pair"}, None),
    *(groups("gm", (10, 60), (k, 1), "4 mm", fwhm=4) for k in (1, 1.5)),
    *(
        groups("gm", (10, 60), (1, 1), f"4 mm, {name}", fwhm=4, options=METHODS[name])
        for name in ("voxel", "combined")
    ),
    Cell("4 mm; 10 against 50, scanned twice", "gm", rescanned, "group", options={"unit": "person"}, fwhm=4),
    groups("gm", (12, 48), (1.5, 1), "Slopes", formula="group * age + sex", contrasts=("group:age",)),
    groups("gm", (8, 60), (1, 1)),
    groups("gm", (5, 7, 10, 14, 20, 30), (1,) * 6, "F test"),
    Cell("16 sites of 3", "gm", small_sites, "group + site"),
    Cell("A site with its own spread and case mix", "gm", odd_site, "group + site + age + sex"),
    Cell(
        "Ten covariates in 30 people",
        "gm",
        many_covariates,
        "group + age + sex + x" + " + x".join("01234567"),
    ),
    Cell("60 people, a score that is 0 for 45", "gm", mostly_zero, **BY_SCORE),
    groups("gm", (6, 24), (1.5, 1), "Small"),
    groups("gm", (3, 30), (1, 1), "Small"),
    *(
        groups("gm", (12, 48), (k, 1), f"Method {name}", options=options, compared=None)
        for name, options in METHODS.items()
        for k in (1, 1.5)
    ),
    *(
        Cell(
            f"Method --correct-contrasts; 12 against 48, spreads {k:g} : 1",
            "gm",
            partial(shuffled, spread=k),
            contrasts=(),
            options={"correct_contrasts": True},
            compared=None,
        )
        for k in (1, 1.5)
    ),
]


Z_MAPS = {}


class RuledOutError(Exception):
    """So many resamples have reached the true maximum that nothing can be significant."""


@dataclass(frozen=True)
class StoppingScorer(Scorer):
    allowed: int = 0
    maxima: list = field(default_factory=list)

    def highest(self, z):
        self.maxima.append(super().highest(z))
        clearly_higher = np.array(self.maxima) > self.maxima[0] * 1.0001
        if clearly_higher.sum(axis=0).min() >= self.allowed:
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


def quick_test(brains, rows, test, options):
    """Whether a finding can pass all of the contrast's nulls, the first alone, and the analytic test."""
    domain, hypothesis = brains.domain, test.hypothesis
    if test.has_units:
        scores = np.empty((hypothesis.n_scores, domain.size), np.float32)
        fit_hypotheses(rows, [hypothesis], store_scores=lambda part, block: np.copyto(scores[:, part], block))
    else:
        basis = np.float32(hypothesis.basis)
        scores = rows - basis @ (basis.T @ rows)
    smoothness = domain.smoothness(scores, hypothesis.score_dof, 1)
    method, resampling = options.enhancement(f_test=test.is_f), options.permutation()
    schemes, passed = test.schemes.names, 0
    allowed = int(options.alpha * resampling.count)
    with suppress(RuledOutError):
        for scheme in schemes:
            scorer = StoppingScorer(domain, smoothness, method, allowed + (scheme == SCALED))
            if scheme == FLIPS and not test.has_units:
                score_flips(rows, hypothesis, scorer, resampling)
            else:
                (null,) = permutation_nulls(
                    rows, test.design, [ResampledContrast(hypothesis, scorer)], resampling, scheme
                )
                maxima = (null.at_mid_ranks() if scheme == SCALED else null).maxima
                if np.min(np.sum(maxima >= maxima[0], axis=0)) > allowed:
                    break
            passed += 1
    threshold = stats.norm.isf(options.alpha / domain.size / (2 - test.is_f))
    return passed == len(schemes), passed > 0, scorer.maxima[0][0] >= threshold


def null_study(derivatives, cell, changed, thorough, rng):
    """Whether anything is found by the test, by its first null alone, and by the analytic test."""
    brains = load_brains(derivatives, cell.feature, cell.fwhm)
    settings = {"permutations": 40, "seed": int(rng.integers(2**31)), "contrasts": cell.contrasts}
    settings |= cell.options | changed
    rows, table = cell.draw(brains, rng)
    options = AnalysisOptions(formula=cell.formula, **settings)
    design = design_for_images([InMemory(brains.mask, "a stand-in")], table, options, lambda _: len(rows))[1]
    tests = [
        quick_test(brains, np.float32(rows), one, options) for one in resolve(design, options).tests.values()
    ]
    found, *others = np.any(tests, axis=0)
    if thorough or (found and not cell.is_single):
        expected, result = found, brains.fit(rows, table, cell.formula, **settings)
        found = any(contrast.n_significant for contrast in result.contrasts.values())
        assert found == expected or (expected and not cell.is_single)
    return found, *others


def measure(cell, arguments):
    seed = (arguments.seed, zlib.crc32(f"{cell.feature} {cell.name}".encode()))

    def run(changed, count):
        study = partial(null_study, arguments.derivatives, cell, changed, arguments.thorough)
        return np.array(repeat(study, count, seed, arguments.processes))

    default = run({}, arguments.studies)
    old = run(cell.compared, arguments.compared) if cell.compared and arguments.compared else None
    return (
        cell.name,
        f"`{cell.feature}`",
        rate(default[:, 0]),
        f"{default[:, 1].mean():.1%}" if cell.is_single else "",
        "" if old is None else rate(old[:, 0]),
        "" if "method" in cell.options else f"{default[:, 2].mean():.1%}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("derivatives", type=Path, metavar="DERIVATIVES_DIR")
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument(
        "--compared", type=int, default=200, help="studies by permutation, the first ones again"
    )
    parser.add_argument("--only", nargs="+", default=[""], help="the cells whose names hold any of these")
    parser.add_argument("--thorough", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=1)
    arguments = parser.parse_args()
    print_table(
        ["Null study", "Feature", "Default test", "Flips alone", "Permutation", "Analytic"],
        (measure(cell, arguments) for cell in CELLS if any(words in cell.name for words in arguments.only)),
    )


if __name__ == "__main__":
    main()
