"""The quick study, run once, and each statistical claim that it makes."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.smoothness import estimate_smoothness
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.simulation import experiments, validation
from ptfce_bids.simulation.experiments import AMPLITUDES, COMPARED, GRIDS, ValidationPlan, run_experiments
from ptfce_bids.simulation.phantom import brain
from ptfce_bids.simulation.validation import compare

ENHANCED = ("hybrid", "baseline")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """The Markdown table's path, the study behind it, and the calls for progress."""
    studies, steps = [], []

    def recording(*arguments, **options):
        studies.append(run_experiments(*arguments, **options))
        return studies[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(validation, "run_experiments", recording)
        folder = tmp_path_factory.mktemp("validation") / "new"
        path = validation.run_validation(
            folder, quick=True, threads=2, progress=lambda *step: steps.append(step)
        )
    return path, studies[0], steps


@pytest.fixture
def study(quick):
    return quick[1]


def test_the_table_and_figures_are_written(quick):
    path, _, steps = quick
    with path.with_suffix(".tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert {row["experiment"][0] for row in rows} == set("1234567")
    assert all(f"| {' | '.join(row.values())} |" in path.read_text(encoding="utf-8") for row in rows)
    assert [row["ours"][:7] for row in rows if row["experiment"][0] == "6"] == ["not run"]
    assert [imread(figure).std() > 0.05 for figure in path.parent.glob("*.png")] == [True] * 7
    assert steps == [(done, len(steps)) for done in range(1, len(steps) + 1)]


def test_the_null_is_controlled(study):
    threshold = experiments.z_threshold(brain().sum())
    assert threshold == pytest.approx(4.875, abs=0.001)
    for method in COMPARED:
        # At a true rate of 5%, 3 or more of 16 has a chance of 4%.
        assert sum(run.peaks[method] >= threshold for run in study.null) <= 2
    shares = {method: np.mean([run.shares[method] for run in study.null]) for method in COMPARED}
    assert shares["unenhanced"] == pytest.approx(0.05, abs=0.005)
    assert all(0.01 < shares[method] < 0.05 for method in ENHANCED)


@pytest.mark.parametrize("method", ENHANCED)
def test_detection_begins_near_003_and_is_complete_by_007(study, method):
    dice = dict(zip(AMPLITUDES, study.dice(method).mean(axis=0), strict=True))
    assert dice[0.02] < 0.05 < dice[0.03]
    assert all(dice[amplitude] > 0.995 for amplitude in AMPLITUDES if amplitude >= 0.07)
    assert (study.found(method)[:, AMPLITUDES.index(0.1) :] == 1).all()
    assert dice[0.04] > study.dice("unenhanced").mean(axis=0)[AMPLITUDES.index(0.04)] + 0.2


def test_smoothness_is_recovered(study):
    np.testing.assert_allclose(study.fwhm_of_residuals, 3.532, rtol=0.01)
    assert study.fwhm_of_maps.mean() == pytest.approx(3.532, rel=0.02)


def test_hybrid_and_baseline_agree_and_are_identical_when_matched(study):
    for run in study.concordance:
        assert 0.99 < run.on_grid.correlation < 1
        assert min(run.on_grid.dice, run.grid_free.dice) >= 0.997
        assert run.matched.largest_difference < 1e-4


def test_grids_converge_to_the_grid_free_result(study):
    for run in study.convergence:
        differences = [run[levels].largest_difference for levels in GRIDS]
        assert differences == sorted(differences, reverse=True)
        assert 0 < differences[-1] < 0.1
        assert run[500].correlation > 0.998
        assert run[500].dice > 0.999


def test_threads_do_not_change_the_results_and_a_map_adds_experiment_6(study):
    z = Volume(study.null[1].realisation.z(0.05), np.eye(4))
    alone = run_experiments(ValidationPlan(2, 0, 1, 2, 0, 0, 1, 2), (z, brain()), threads=1)
    for ours, threaded in zip(alone.null, study.null, strict=False):
        assert (ours.peaks, ours.shares) == (threaded.peaks, threaded.shares)
        assert ours.realisation.smoothness == threaded.realisation.smoothness
    rows = [row for row in compare(replace(study, real=alone.real)) if row.experiment[0] == "6"]
    assert [row.ours[:2] for row in rows] == ["r "] * 3


def test_hybrid_and_baseline_agree_on_a_real_map(real_data):
    z, mask = (read_volume(real_data / "maps" / f"auditory_{name}.nii.gz").data for name in ("z", "mask"))
    result = experiments.concordance(z, mask > 0, estimate_smoothness(z, mask > 0))
    assert result.on_grid.correlation > 0.99
    assert result.on_grid.dice > 0.95
    assert result.matched.largest_difference < 1e-4
