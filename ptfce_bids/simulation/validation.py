"""The paper's validation study (Yin, Chen, Miki and Yang 2026), rerun with our code: a table and figures."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.correction import wilson_interval
from ptfce_bids.io.files import make_folder, replacing, write_text
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.outputs.ownership import OwnedFolder
from ptfce_bids.reports import validation as figures
from ptfce_bids.simulation.experiments import (
    AMPLITUDES,
    COMPARED,
    FULL,
    GRIDS,
    QUICK,
    TIMED_FLIP,
    Agreement,
    Concordance,
    ValidationPlan,
    ValidationResults,
    enhanced,
    run_experiments,
    z_threshold,
)
from ptfce_bids.simulation.phantom import FWHM_VOXELS, SHAPE, brain, signal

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
_PICTURED_AMPLITUDE = 0.04  # where enhancement gains most
_FIGURES = ("phantom", "null", "power", "runtime", "smoothness", "concordance", "convergence")
_FILES = (*(f"{name}.png" for name in _FIGURES), "validation.tsv", "validation.md")


class Comparison(NamedTuple):
    experiment: str
    measure: str
    ours: str
    paper: str = NOT_GIVEN


def compare(results: ValidationResults) -> list[Comparison]:
    """Our figures beside the paper's, a row for each measure."""
    return [
        *_null_rows(results),
        *_power_rows(results),
        *_timing_rows(results),
        *_smoothness_rows(results),
        *_concordance_rows("5. Phantom", results.concordance, _PAPER_PHANTOM),
        *_concordance_rows("6. Real map", [results.real] if results.real else [], _PAPER_REAL),
        *_convergence_rows(results),
    ]


def _spread(values: ArrayLike, digits: int) -> str:
    values = np.asarray(values)
    mean = f"{values.mean():.{digits}f}"
    return f"{mean} ± {values.std(ddof=1):.{digits}f}" if values.size > 1 else mean


def _null_rows(results: ValidationResults) -> Iterator[Comparison]:
    threshold = z_threshold(int(brain().sum()))
    runs = len(results.null)
    yield Comparison("1. Null", "FWE threshold, Z", f"{threshold:.2f}", "5.49 (with signal)")
    for method in COMPARED:
        errors = sum(run.peaks[method] >= threshold for run in results.null)
        low, high = wilson_interval(errors, runs)
        yield Comparison(
            "1. Null",
            f"Runs with a false positive (Wilson 95%), {method}",
            f"{errors} of {runs} ({low:.1%} to {high:.1%})",
            _PAPER_NULL_ERRORS.get(method, NOT_GIVEN),
        )
    for method in COMPARED:
        shares = _spread([100 * run.shares[method] for run in results.null], 1)
        yield Comparison(
            "1. Null",
            f"% of voxels with p < 0.05, {method}",
            shares,
            _PAPER_NULL_SHARES.get(method, NOT_GIVEN),
        )


def _power_rows(results: ValidationResults) -> Iterator[Comparison]:
    for method in COMPARED:
        detected = np.compress(results.dice(method).mean(axis=0) >= _ONSET_DICE, AMPLITUDES)
        measure = f"Onset (first mean Dice ≥ {_ONSET_DICE}), {method}"
        onset = f"{detected[0]:g}" if detected.size else "none"
        yield Comparison("2. Power", measure, onset, _PAPER_ONSET.get(method, NOT_GIVEN))
    for name, values, paper in (("Dice", results.dice, _PAPER_DICE), ("Power", results.found, _PAPER_POWER)):
        for index, amplitude in enumerate(AMPLITUDES):
            means = " / ".join(f"{values(method)[:, index].mean():.3f}" for method in COMPARED)
            yield Comparison("2. Power", f"{name} at {amplitude:g}", means, paper.get(amplitude, NOT_GIVEN))


def _timing_rows(results: ValidationResults) -> Iterator[Comparison]:
    for name, seconds in results.seconds.items():
        paper = _PAPER_MILLISECONDS.get(name, NOT_GIVEN)
        yield Comparison("3. Run time", f"Milliseconds, {name}", _spread(1000 * seconds, 1), paper)


def _smoothness_rows(results: ValidationResults) -> Iterator[Comparison]:
    for source, estimates, paper in (
        ("residuals", results.fwhm_of_residuals, "3.506 ± 0.041 (-0.7%)"),
        ("the Z map", results.fwhm_of_maps, NOT_GIVEN),
    ):
        ours = f"{_spread(estimates, 3)} ({estimates.mean() / FWHM_VOXELS - 1:+.1%})"
        yield Comparison("4. Smoothness", f"FWHM from {source} (true {FWHM_VOXELS:.3f})", ours, paper)


def _described(runs: Sequence[Agreement]) -> str:
    return (
        f"r {np.mean([run.correlation for run in runs]):.4f}, "
        f"largest ΔZ {_spread([run.largest_difference for run in runs], 2)}, "
        f"Dice {np.mean([run.dice for run in runs]):.3f}"
    )


def _concordance_rows(experiment: str, runs: Sequence[Concordance], paper: str) -> Iterator[Comparison]:
    measure = "Hybrid with 500 levels against baseline"
    if not runs:
        yield Comparison(experiment, measure, "not run: name a Z map with --map", paper)
        return
    yield Comparison(experiment, measure, _described([run.on_grid for run in runs]), paper)
    yield Comparison(experiment, "Hybrid against baseline", _described([run.grid_free for run in runs]))
    yield Comparison(
        experiment,
        "The same, with the baseline's levels and neighbours",
        _described([run.matched for run in runs]),
    )


def _convergence_rows(results: ValidationResults) -> Iterator[Comparison]:
    for levels in GRIDS:
        ours = _described([run[levels] for run in results.convergence])
        yield Comparison(
            "7. Grid", f"{levels} levels against none", ours, _PAPER_GRIDS.get(levels, NOT_GIVEN)
        )


def run_validation(
    out_dir: Path,
    *,
    quick: bool = False,
    real_map: tuple[Volume, Mask] | None = None,
    inputs: Collection[Path] = (),
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Run the study, write its results into ``out_dir``, and return the path of the Markdown table.

    Experiment 6 needs ``real_map``: a Z map and its mask, which were read from the files ``inputs``.
    """
    make_folder(out_dir)  # before the work, in case it cannot be made
    _owned(out_dir, inputs).require_free(_FILES)
    results = run_experiments(QUICK if quick else FULL, real_map, threads=threads, progress=progress)
    return _write_results(out_dir, results)


def _write_results(out_dir: Path, results: ValidationResults) -> Path:
    with _owned(out_dir).staging({"analysis": {"command": "validate"}}) as staged:
        for name, figure in _figures(results).items():
            with replacing(staged / f"{name}.png") as temporary:
                figure.savefig(temporary, format="png")
        rows = compare(results)
        write_table(staged / "validation.tsv", Comparison._fields, rows)
        write_text(staged / "validation.md", _markdown(results.plan, rows))
    return out_dir / "validation.md"


def _owned(out_dir: Path, inputs: Collection[Path] = ()) -> OwnedFolder:
    return OwnedFolder(out_dir / "validation.json", "validation.md", inputs, unrecorded=_FILES)


def _markdown(plan: ValidationPlan, rows: list[Comparison]) -> str:
    lines = [[name.capitalize() for name in Comparison._fields], ["---"] * len(Comparison._fields), *rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return (
        "# Validation against the paper\n\n"
        "Tests are one-tailed, with Bonferroni's correction at 0.05. Values are means ± SD over runs.\n"
        f"Dice and power (the share of the signal found) are for {' / '.join(COMPARED)}.\n"
        "The hybrid has no grid unless levels are given; the baseline has 100 levels and 6 neighbours.\n"
        f"Runs: {plan.null} null, {plan.power} for power, {plan.timing} timed, {plan.smoothness} for "
        f"smoothness, {plan.concordance} for concordance, {plan.convergence} for grids.\n"
        "A run's noise serves every amplitude and experiment.\n\n"
        f"{table}\n"
    )


def _figures(results: ValidationResults) -> dict[str, Figure]:
    threshold = z_threshold(int(brain().sum()))
    maps = {"Phantom": results.concordance[0]} | ({"Real map": results.real} if results.real else {})
    peaks = {}
    shares = {}
    for method in COMPARED:
        peaks[method] = np.array([run.peaks[method] for run in results.null])
        shares[method] = np.array([run.shares[method] for run in results.null])
    differences = []
    for by_grid in results.convergence:
        differences.append([by_grid[levels].largest_difference for levels in GRIDS])
    return {
        "phantom": _phantom_figure(results, threshold),
        "null": figures.null_figure(peaks, threshold, shares),
        "power": figures.power_figure(
            AMPLITUDES,
            {method: results.dice(method) for method in COMPARED},
            {method: results.found(method) for method in COMPARED},
        ),
        "runtime": figures.runtime_figure(results.seconds),
        "smoothness": figures.smoothness_figure(
            {"from residuals": results.fwhm_of_residuals, "from the Z map": results.fwhm_of_maps}, FWHM_VOXELS
        ),
        "concordance": figures.concordance_figure(
            {name: (result.baseline_z, result.hybrid_z) for name, result in maps.items()}
        ),
        "convergence": figures.convergence_figure(GRIDS, np.array(differences)),
    }


def _phantom_figure(results: ValidationResults, threshold: float) -> Figure:
    realisation = results.null[0].realisation
    middle = SHAPE[2] // 2
    z = realisation.z(_PICTURED_AMPLITUDE)
    raw = np.where(brain(), z, np.nan)
    slices = {}
    for name, method in COMPARED.items():
        volume = np.full(SHAPE, np.nan)
        volume[brain()] = enhanced(z, brain(), realisation.smoothness, method)
        slices[f"{name}, amplitude {_PICTURED_AMPLITUDE}"] = volume[:, :, middle]
    return figures.phantom_figure(slices, raw[:, :, middle], signal()[:, :, middle], threshold)
