"""Error rates, coverage and power of the regional tests, in null studies of real brains.

    python benchmarks/regional_tests.py DERIVATIVES_DIR [--studies 1000]

The derivatives are IXI's grey matter, as in real_studies.py. Each study draws people's residuals in AAL3's
regions. The effect that every fourth calls detectable is planted in the median region of the next study.
"""

import argparse
from pathlib import Path

import numpy as np
from real_studies import load_brains

from ptfce_bids.analysis.plan import resolve
from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.building import design_for_images
from ptfce_bids.inference.linear.gaps import set_means
from ptfce_bids.inference.table_test import assess_columns
from ptfce_bids.io.atlases import default_atlas

PLANT_EVERY = 4
# The sizes of the two groups, the second's spread, and the most visits of a person.
CELLS = {
    "20 against 20": (20, 20, 1, 1),
    "30 against 12 with twice the spread": (30, 12, 2, 1),
    "15 against 15, with 1 to 3 visits": (15, 15, 1, 3),
}


def draw(people, residuals, rng, first, second, spread, most_visits):
    """A null study. A visit adds half of the residuals of somebody who is not in it."""
    order, count = rng.permutation(len(people)), first + second
    rows = np.repeat(range(count), rng.integers(1, most_visits + 1, count))
    values = residuals[order[rows]] * np.where(rows < first, 1, spread)[:, None]
    if most_visits > 1:
        values += 0.5 * residuals[order[count : count + len(rows)]]
    table = people.iloc[order[rows]].assign(group=np.where(rows < first, "a", "b"), person=rows)
    return values, table.reset_index(drop=True)


def run_cell(people, residuals, levels, cell, studies, resamples):
    rng, errors, found, stated = np.random.default_rng(cell), [], [], None
    for seed in range(studies):
        values, table = draw(people, residuals, rng, *cell)
        options = AnalysisOptions(
            formula="group + age + sex",
            contrasts=("group",),
            unit="person" if cell[-1] > 1 else None,
            permutations=resamples,
            seed=seed,
        )
        with collecting_warnings():
            _, design = design_for_images([Path("all.nii")], [table], options, lambda _: len(table))  # noqa: B023
        test = resolve(design, options).tests["group"]
        null = assess_columns(test, values, options)
        errors.append((null.significant.any(), np.mean((null.interval[0] <= 0) & (null.interval[1] >= 0))))
        if seed % PLANT_EVERY == 1:
            values[:, stated[0]] += stated[1] * (table.group == "b")
            planted = assess_columns(test, values, options)
            found.append(planted.significant[stated[0]])
        median = np.argsort(null.detectable / levels)[len(levels) // 2]
        stated = median, null.detectable[median]
    return *np.mean(errors, axis=0), np.mean(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("derivatives", type=Path)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=200)
    arguments = parser.parse_args()
    brains = load_brains(arguments.derivatives, "gm")
    labels = default_atlas().labels_at(brains.domain.coordinates(np.arange(brains.domain.size)))
    regions = [np.flatnonzero(labels == label) for label in np.unique(labels[labels > 0])]
    residuals, levels = (
        set_means(values, None, None, regions) for values in (brains.residuals, brains.values)
    )
    print(
        f"| Study of {levels.shape[1]} regions | Any false region | Intervals cover | Stated effect found |"
    )
    print("|---|---|---|---|")
    for name, cell in CELLS.items():
        rates = run_cell(
            brains.people, residuals, levels.mean(axis=0), cell, arguments.studies, arguments.resamples
        )
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main()
