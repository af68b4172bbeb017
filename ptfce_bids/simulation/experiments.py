"""The measurements of the paper's Monte Carlo study. Tests are one-tailed, by Bonferroni, at 0.05."""

import itertools
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.types import Floats64, Item, Map, Mask, Result
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.smoothness import Smoothness, estimate_smoothness
from ptfce_bids.inference.enhancement.scores import Scorer, score_map
from ptfce_bids.inference.resampling.permutation import permutation_null
from ptfce_bids.simulation.phantom import N_SUBJECTS, Realisation, brain, draw_noise, signal

ALPHA = 0.05
AMPLITUDES = (0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.2, 0.5)
STANDARD_AMPLITUDE = 0.5
GRIDS = (25, 50, 100, 200, 500, 1000, 2000, 5000)
EXACT_HYBRID = EnhancementOptions("hybrid", tail="positive")
HYBRID_ON_GRID = EnhancementOptions("hybrid", 500, tail="positive")  # the paper's Algorithm 1
BASELINE = EnhancementOptions("ptfce", tail="positive")
COMPARED = {"hybrid": EXACT_HYBRID, "baseline": BASELINE, "unenhanced": None}
_MATCHED_TO_BASELINE = EnhancementOptions("hybrid", BASELINE.thresholds, BASELINE.connectivity, "positive")
_EXACT_TFCE = EnhancementOptions("tfce", tail="positive")
_TIMED = {
    "baseline": BASELINE,
    "hybrid, 500 levels": HYBRID_ON_GRID,
    "hybrid": EXACT_HYBRID,
}
TIMED_FLIP = "eTFCE, one sign flip"


@dataclass(frozen=True)
class NullRun:
    realisation: Realisation
    peaks: Mapping[str, float]  # by method
    shares: Mapping[str, float]  # of the voxels with uncorrected p < alpha
    fwhm_of_map: float  # estimated from the Z map, without residuals


@dataclass(frozen=True)
class Detection:
    """How well the signal was found, with one value for each amplitude."""

    dice: Floats64
    power: Floats64  # the share of the signal's voxels that are found


@dataclass(frozen=True)
class Agreement:
    """How well two enhanced Z maps agree within the mask."""

    correlation: float
    largest_difference: float
    dice: float  # of the significant voxels


@dataclass(frozen=True)
class Concordance:
    """The hybrid against the baseline on one map."""

    on_grid: Agreement  # 500 levels
    grid_free: Agreement
    matched: Agreement  # with the baseline's levels and neighbours
    baseline_z: Map  # over the mask's voxels
    hybrid_z: Map  # 500 levels


def z_threshold(n_tests: int) -> float:
    return float(-ndtri(ALPHA / n_tests))


def enhanced(z: Map, mask: Mask, smoothness: Smoothness, options: EnhancementOptions | None) -> Map:
    """The mask's voxels, enhanced unless ``options`` is None.

    Enhanced Z starts at 0, as in the paper's code. Below that lie the untested tail, which every method
    leaves alike, and voxels under a grid's first level, whose p of 1 has only a conventional Z.
    """
    return z[mask] if options is None else score_map(z, mask, smoothness, options)[mask].clip(min=0)


def is_significant(voxels: Map) -> Mask:
    return voxels >= z_threshold(voxels.size)


def dice(first: Mask, second: Mask) -> float:
    """Dice's overlap of two masks; 1 when both are empty."""
    total = int(first.sum() + second.sum())
    return 2 * int((first & second).sum()) / total if total else 1.0


def null_run(seed: int) -> NullRun:
    realisation = Realisation.of(draw_noise(seed))
    z = realisation.z(0)
    maps = {name: enhanced(z, brain(), realisation.smoothness, method) for name, method in COMPARED.items()}
    return NullRun(
        realisation,
        {name: float(voxels.max()) for name, voxels in maps.items()},
        {name: float(np.mean(voxels > z_threshold(1))) for name, voxels in maps.items()},
        float(np.mean(estimate_smoothness(z, brain()).fwhm_voxels)),
    )


def power_run(realisation: Realisation) -> dict[str, Detection]:
    truth = signal()[brain()]
    maps = [realisation.z(amplitude) for amplitude in AMPLITUDES]
    detections = {}
    for name, method in COMPARED.items():
        found = [is_significant(enhanced(z, brain(), realisation.smoothness, method)) for z in maps]
        detections[name] = Detection(
            np.array([dice(voxels, truth) for voxels in found]),
            np.array([voxels[truth].mean() for voxels in found]),
        )
    return detections


def concordance(z: Map, mask: Mask, smoothness: Smoothness) -> Concordance:
    baseline, on_grid, grid_free, matched = (
        enhanced(z, mask, smoothness, method)
        for method in (BASELINE, HYBRID_ON_GRID, EXACT_HYBRID, _MATCHED_TO_BASELINE)
    )
    agreement = partial(_agreement, baseline)
    return Concordance(agreement(on_grid), agreement(grid_free), agreement(matched), baseline, on_grid)


def phantom_concordance(realisation: Realisation) -> Concordance:
    return concordance(realisation.z(STANDARD_AMPLITUDE), brain(), realisation.smoothness)


def convergence(realisation: Realisation) -> dict[int, Agreement]:
    """Each grid against the result without one."""
    enhance = partial(enhanced, realisation.z(STANDARD_AMPLITUDE), brain(), realisation.smoothness)
    limit = enhance(EXACT_HYBRID)
    return {n: _agreement(enhance(EnhancementOptions("hybrid", n, tail="positive")), limit) for n in GRIDS}


def enhancement_seconds(realisations: list[Realisation], options: EnhancementOptions) -> Floats64:
    """The time that each enhancement takes on one thread."""
    return _seconds(
        [partial(score_map, r.z(STANDARD_AMPLITUDE), brain(), r.smoothness, options) for r in realisations]
    )


def permutation_seconds(n_runs: int, n_flips: int) -> Floats64:
    """The time that each sign flip of eTFCE takes on one thread."""
    data = draw_noise(0) + np.float32(STANDARD_AMPLITUDE) * signal()[brain()]
    scorer = Scorer(VoxelGrid(Volume(brain(), np.eye(4))), None, _EXACT_TFCE)
    null = partial(permutation_null, data, np.ones((N_SUBJECTS, 1)), np.ones((1, 1)), scorer)
    return _seconds([partial(null, PermutationOptions(n_flips, seed)) for seed in range(n_runs)]) / n_flips


def _seconds(calls: list[Callable[[], object]]) -> Floats64:
    calls[0]()  # compiles and fills caches
    marks = [time.perf_counter()]
    for call in calls:
        call()
        marks.append(time.perf_counter())
    return np.diff(marks)


def _agreement(first: Map, second: Map) -> Agreement:
    return Agreement(
        float(np.corrcoef(first, second)[0, 1]),
        float(np.abs(first - second).max()),
        dice(is_significant(first), is_significant(second)),
    )


@dataclass(frozen=True)
class ValidationPlan:
    """How many runs each experiment has. All draw on the null runs' noise, the first so many."""

    null: int
    power: int
    timing: int
    smoothness: int
    concordance: int
    convergence: int
    permutation_timing: int
    timed_flips: int


FULL = ValidationPlan(200, 50, 30, 50, 5, 3, permutation_timing=3, timed_flips=500)
QUICK = ValidationPlan(16, 3, 3, 16, 2, 2, permutation_timing=2, timed_flips=32)


@dataclass(frozen=True)
class ValidationResults:
    """What the experiments measured, with one entry for each run."""

    plan: ValidationPlan
    null: list[NullRun]
    power: list[dict[str, Detection]]
    seconds: Mapping[str, Floats64]
    concordance: list[Concordance]
    real: Concordance | None
    convergence: list[dict[int, Agreement]]

    def dice(self, method: str) -> Floats64:
        """(runs, amplitudes)"""
        return np.array([run[method].dice for run in self.power])

    def found(self, method: str) -> Floats64:
        """(runs, amplitudes): the share of the signal's voxels that are significant."""
        return np.array([run[method].power for run in self.power])

    @property
    def fwhm_of_residuals(self) -> Floats64:
        runs = self.null[: self.plan.smoothness]
        return np.array([np.mean(run.realisation.smoothness.fwhm_voxels) for run in runs])

    @property
    def fwhm_of_maps(self) -> Floats64:
        return np.array([run.fwhm_of_map for run in self.null[: self.plan.smoothness]])


def run_experiments(
    plan: ValidationPlan,
    real_map: tuple[Volume, Mask] | None = None,
    *,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> ValidationResults:
    """Run the seven experiments. Each run has its own seed, so only timings depend on ``threads``."""
    total = plan.null + plan.power + plan.concordance + plan.convergence + len(_TIMED) + 1
    done = itertools.count(1)
    lock = threading.Lock()

    def counted(experiment: Callable[[Item], Result], item: Item) -> Result:
        result = experiment(item)
        with lock:
            if progress:
                progress(next(done), total)
        return result

    def each(experiment: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return map_threads(partial(counted, experiment), items, threads)

    with threadpool_limits(1):
        real = _real_concordance(*real_map) if real_map else None  # first, so that a faulty map fails early
        null = each(null_run, range(plan.null))
        noise = [run.realisation for run in null]
        power = each(power_run, noise[: plan.power])
        agreement = each(phantom_concordance, noise[: plan.concordance])
        by_grid = each(convergence, noise[: plan.convergence])
        # Last, when no other thread is left to disturb the clock.
        timer = partial(enhancement_seconds, noise[: plan.timing])
        seconds = {name: counted(timer, options) for name, options in _TIMED.items()}
        seconds[TIMED_FLIP] = counted(partial(permutation_seconds, plan.permutation_timing), plan.timed_flips)
    return ValidationResults(plan, null, power, seconds, agreement, real, by_grid)


def _real_concordance(z: Volume, mask: Mask) -> Concordance:
    return concordance(z.data, mask, estimate_smoothness(z.data, mask))
