"""Our results beside the paper's (Yin, Chen, Miki and Yang 2026, arXiv:2603.11344)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptfce_bids.inference.correction import wilson_interval
from ptfce_bids.simulation.experiments import AMPLITUDES, GRIDS, METHODS, Agreement, Concordance, z_threshold
from ptfce_bids.simulation.phantom import FWHM_VOXELS, brain
from ptfce_bids.simulation.study import TIMED_FLIP, Study

NOT_GIVEN = "n/a"

_ONSET_DICE = 0.05  # for the paper's "non-zero", which one stray voxel in one run would satisfy
_PAPER_NULL_ERRORS = dict.fromkeys(("hybrid", "baseline"), "0 of 200 (0.0% to 1.9%)")
_PAPER_NULL_SHARES = {"hybrid": "3.9 ± 0.8", "baseline": "3.7 ± 0.7"}
_PAPER_ONSET = dict.fromkeys(("hybrid", "baseline"), "about 0.03")
_PAPER_DICE = {0.07: "≥ 0.999", 0.5: "1.0"}
_PAPER_POWER = dict.fromkeys((0.1, 0.2, 0.5), "1.0")
_PAPER_MILLISECONDS = {"baseline": "340 ± 160", "hybrid, 500 levels": "1020 ± 150", TIMED_FLIP: "263"}
_PAPER_PHANTOM = "r 0.992, largest ΔZ 2.00, Dice ≥ 0.997"
_PAPER_REAL = "r 0.997, largest ΔZ 3.89, Dice 0.954 (on its own map)"
_PAPER_GRIDS = {
    200: "Dice > 0.999",
    500: "r > 0.998, largest ΔZ 0.57 ± 0.23, Dice 1.0 (against 5000 levels)",
}


class Row(NamedTuple):
    experiment: str
    measure: str
    ours: str
    paper: str = NOT_GIVEN


def compare(study: Study) -> list[Row]:
    return [
        *_null_rows(study),
        *_power_rows(study),
        *_timing_rows(study),
        *_smoothness_rows(study),
        *_concordance_rows("5. Phantom", study.concordance, _PAPER_PHANTOM),
        *_concordance_rows("6. Real map", [study.real] if study.real else [], _PAPER_REAL),
        *_convergence_rows(study),
    ]


def _spread(values: ArrayLike, digits: int) -> str:
    values = np.asarray(values)
    mean = f"{values.mean():.{digits}f}"
    return f"{mean} ± {values.std(ddof=1):.{digits}f}" if values.size > 1 else mean


def _null_rows(study: Study) -> Iterator[Row]:
    threshold, runs = z_threshold(int(brain().sum())), len(study.null)
    yield Row("1. Null", "FWE threshold, Z", f"{threshold:.2f}", "5.49 (with signal)")
    for method in METHODS:
        errors = sum(run.peaks[method] >= threshold for run in study.null)
        low, high = wilson_interval(errors, runs)
        yield Row(
            "1. Null",
            f"Runs with a false positive (Wilson 95%), {method}",
            f"{errors} of {runs} ({low:.1%} to {high:.1%})",
            _PAPER_NULL_ERRORS.get(method, NOT_GIVEN),
        )
    for method in METHODS:
        shares = _spread([100 * run.shares[method] for run in study.null], 1)
        yield Row(
            "1. Null",
            f"% of voxels with p < 0.05, {method}",
            shares,
            _PAPER_NULL_SHARES.get(method, NOT_GIVEN),
        )


def _power_rows(study: Study) -> Iterator[Row]:
    for method in METHODS:
        detected = np.compress(study.dice(method).mean(axis=0) >= _ONSET_DICE, AMPLITUDES)
        measure = f"Onset (first mean Dice ≥ {_ONSET_DICE}), {method}"
        onset = f"{detected[0]:g}" if detected.size else "none"
        yield Row("2. Power", measure, onset, _PAPER_ONSET.get(method, NOT_GIVEN))
    for name, values, paper in (("Dice", study.dice, _PAPER_DICE), ("Power", study.found, _PAPER_POWER)):
        for index, amplitude in enumerate(AMPLITUDES):
            means = " / ".join(f"{values(method)[:, index].mean():.3f}" for method in METHODS)
            yield Row("2. Power", f"{name} at {amplitude:g}", means, paper.get(amplitude, NOT_GIVEN))


def _timing_rows(study: Study) -> Iterator[Row]:
    for name, seconds in study.seconds.items():
        paper = _PAPER_MILLISECONDS.get(name, NOT_GIVEN)
        yield Row("3. Run time", f"Milliseconds, {name}", _spread(1000 * seconds, 1), paper)


def _smoothness_rows(study: Study) -> Iterator[Row]:
    for source, estimates, paper in (
        ("residuals", study.fwhm_of_residuals, "3.506 ± 0.041 (-0.7%)"),
        ("the Z map", study.fwhm_of_maps, NOT_GIVEN),
    ):
        ours = f"{_spread(estimates, 3)} ({estimates.mean() / FWHM_VOXELS - 1:+.1%})"
        yield Row("4. Smoothness", f"FWHM from {source} (true {FWHM_VOXELS:.3f})", ours, paper)


def _described(runs: Sequence[Agreement]) -> str:
    return (
        f"r {np.mean([run.correlation for run in runs]):.4f}, "
        f"largest ΔZ {_spread([run.largest_difference for run in runs], 2)}, "
        f"Dice {np.mean([run.dice for run in runs]):.3f}"
    )


def _concordance_rows(experiment: str, runs: Sequence[Concordance], paper: str) -> Iterator[Row]:
    measure = "Hybrid with 500 levels against baseline"
    if not runs:
        yield Row(experiment, measure, "not run: name a Z map with --map", paper)
        return
    yield Row(experiment, measure, _described([run.on_grid for run in runs]), paper)
    yield Row(experiment, "Hybrid against baseline", _described([run.grid_free for run in runs]))
    yield Row(
        experiment,
        "The same, with the baseline's levels and neighbours",
        _described([run.matched for run in runs]),
    )


def _convergence_rows(study: Study) -> Iterator[Row]:
    for levels in GRIDS:
        ours = _described([run[levels] for run in study.convergence])
        yield Row("7. Grid", f"{levels} levels against none", ours, _PAPER_GRIDS.get(levels, NOT_GIVEN))
