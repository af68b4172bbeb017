"""Which null a contrast gets, its least p and its effect size follow from the hypothesis alone."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.linear.sandwich import hypothesis_of
from ptfce_bids.inference.resampling.balance import smallest_group, unit_residual_sds
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED
from tests.analysis.test_inference import groups, noise, only_summary, p_of, run, says, with_effect

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")


def cell_means(sizes, weights, rng, covariates=1, slopes=False):
    """A column for each cell, then covariates; and the weights of the cells, filled up with 0."""
    cells = np.eye(len(sizes))[np.repeat(range(len(sizes)), sizes)]
    ages = rng.uniform(20, 80, (len(cells), covariates))
    matrix = np.hstack([cells, cells * (ages - 50) if slopes else ages])
    return matrix, np.pad(np.atleast_2d(weights), [(0, 0), (0, matrix.shape[1] - len(sizes))]).astype(float)


def decisions(matrix, weights, units=None):
    schemes = ContrastTest.of(matrix, weights, units=units).schemes
    group = smallest_group(hypothesis_of(matrix, weights, None), 8)
    size = None if group is None else len(group)
    return schemes.names, size, schemes.least_p


@pytest.mark.parametrize(
    ("sizes", "weights", "expected"),
    [
        ((20, 20), [1, -1], ((FLIPS,), None, 0)),
        ((20, 24), [1, -1], ((FLIPS,), None, 0)),
        ((12, 12, 12), [[1, -1, 0], [0, 1, -1]], ((FLIPS,), None, 0)),
        ((12, 12, 1), [1, -1, 0], ((FLIPS,), None, 0)),
        ((20, 20, 200), [1, -1, 0], ((FLIPS,), None, 0)),
        ((500, 2000), [1, -1], ((FLIPS,), None, 0)),
        ((10, 60), [1, -1], ((FLIPS, SCALED), None, 0)),
        ((10, 20, 40), [[1, -1, 0], [0, 1, -1]], ((FLIPS, SCALED), None, 0)),
        ((5, 20, 20), [1, -1, 0], ((FLIPS, SCALED), 5, 0)),
        ((9, 9, 1), [[1, -1, 0], [0, 1, -1]], ((FLIPS, SCALED), 1, 0)),
        ((10, 10, 10, 1), [1, 1, -1, -1], ((FLIPS, SCALED), 1, 0)),
        ((1, 20, 20), [1, -1, 0], ((PERMUTATIONS,), 1, 1 / 41)),
        ((2, 30), [1, -1], ((PERMUTATIONS,), 2, 1 / 496)),
    ],
)
def test_no_coding_of_a_hypothesis_changes_its_test(sizes, weights, expected):
    rng = np.random.default_rng(0)
    matrix, weights = cell_means(sizes, weights, rng)
    assert decisions(matrix, weights) == expected
    for _ in range(5):
        mixing, rows = rng.normal(size=(matrix.shape[1],) * 2), rng.normal(size=(len(weights),) * 2)
        assert decisions(rng.permutation(matrix) @ mixing, rows @ weights @ mixing) == expected


@pytest.mark.parametrize(("covariates", "slopes"), [(0, False), (4, False), (1, True)])
def test_a_small_group_is_found_among_covariates(covariates, slopes):
    rng = np.random.default_rng(0)
    for size in [3, 4, 5, 6, 7] * 8:
        matrix, weights = cell_means((size, 24, 9), [1, -1, 0], rng, covariates, slopes)
        assert sorted(smallest_group(hypothesis_of(matrix, weights, None), 8)) == list(range(size))


@pytest.mark.parametrize("deviations", [0, 2, 4, 8])
@pytest.mark.parametrize(("patients", "least_p"), [(1, 1 / 61), (2, 1 / 1891)])
def test_one_or_two_patients_are_permuted_however_unusual_their_covariates(deviations, patients, least_p):
    covariates = np.random.default_rng(0).normal(size=(60 + patients, 3))
    covariates[60:] += deviations
    matrix = np.column_stack([np.ones(60 + patients), np.arange(60 + patients) >= 60, covariates])
    schemes = ContrastTest.of(matrix, np.eye(5)[1:2]).schemes
    assert (schemes.names, schemes.smallest_group, schemes.least_p) == ((PERMUTATIONS,), patients, least_p)


def test_slopes_and_units_are_unbalanced_if_their_groups_are():
    for sizes, expected in (((12, 48), (FLIPS, SCALED)), ((30, 30), (FLIPS,))):
        matrix, weights = cell_means(sizes, [1, -1], np.random.default_rng(0), slopes=True)
        assert decisions(matrix, np.roll(weights, 2))[0] == expected
        units = np.repeat(range(60), [1, 2, 3] * 20)
        assert decisions(matrix[units], weights, units)[0] == expected


def test_each_groups_spread_is_measured_whatever_the_effect():
    matrix, weights = cell_means((6, 24), [1, -1], np.random.default_rng(0), 0)
    data = np.random.default_rng(0).normal(size=(30, 3000)) * (1 + matrix[:, :1]) + 50 * matrix[:, :1]
    spreads = unit_residual_sds(data, hypothesis_of(matrix, weights, None))
    assert spreads / spreads[-1] == pytest.approx(1 + matrix[:, 0], rel=0.025)


def same_for_each_naming(data, namings, formula, **options):
    """The result, which every naming of the levels must give."""
    first, *others = (run(data, columns, formula, permutations=60, **options) for columns in namings)
    for other in others:
        for one, another in zip(first.contrasts.values(), other.contrasts.values(), strict=True):
            np.testing.assert_allclose(p_of(one), p_of(another))
            sizes = (np.abs(found.clusters.standardised_effect.to_numpy(float)) for found in (one, another))
            np.testing.assert_allclose(*sizes, rtol=1e-4)
        for key in ("permutation_scheme", "least_p"):
            assert only_summary(first)[key] == only_summary(other)[key]
        assert says(first, "group of only") == says(other, "group of only")
    return first


@pytest.mark.parametrize("contrast", ["dx:patient-control", "dx"])
def test_a_bystanders_label_changes_nothing(contrast):
    data = with_effect(noise(0, 19), np.repeat([0, 6, 0], [9, 9, 1]))
    namings = [{"dx": ["control"] * 9 + ["patient"] * 9 + [odd]} for odd in ("atypical", "other", "zoo")]
    result = same_for_each_naming(data, namings, "dx", contrasts=contrast)
    assert only_summary(result)["n_significant"] > 30 and not says(result, "no p below")


def test_one_small_cell_does_not_hide_an_effect_in_all_the_others():
    group, site = np.repeat([0, 1, 0, 1], [6, 6, 6, 1]), np.repeat([0, 1], [12, 7])
    names = np.array(["a", "b"]), np.array(["b", "a"])
    namings = [{"group": first[group], "site": second[site]} for first in names for second in names]
    result = same_for_each_naming(
        with_effect(noise(0, 19), 9 * group), namings, "group * site", contrasts="group"
    )
    assert only_summary(result)["n_significant"] > 30 and not says(result, "no p below")


def test_a_small_reference_group_has_its_safeguard():
    data = with_effect(noise(0, 32), np.repeat([6, 0, 0], [2, 15, 15]))
    namings = [{"dx": ["few"] * 2 + ["many"] * 15 + [odd] * 15} for odd in ("aside", "other")]
    result = same_for_each_naming(data, namings, "dx", contrasts="dx:many-few")
    assert only_summary(result)["permutation_scheme"] == PERMUTATIONS and says(result, "group of only 2")


@pytest.mark.parametrize(
    ("coding", "weights"),
    [
        (np.eye(3), "1 -1 0"),
        (np.eye(3), "2 -2 0"),
        ([[1, 1, 0], [1, 0, 0], [1, 0, 1]], "0 5 0"),
        ([[1, 1, 0], [1, 0, 1], [1, -1, -1]], "0 1 -1"),
    ],
)
def test_cohens_d_does_not_depend_on_the_coding_or_the_scale_of_weights(coding, weights, tmp_path):
    data, codes = with_effect(noise(0, 30), np.repeat([4, 0, 1], 10)), np.repeat(range(3), 10)
    rows = "\n".join(" ".join(map(str, row)) for row in np.array(coding)[codes])
    (tmp_path / "d.mat").write_text(f"/NumWaves 3\n/NumPoints 30\n/Matrix\n{rows}\n")
    (tmp_path / "d.con").write_text(f"/NumWaves 3\n/NumContrasts 1\n/Matrix\n{weights}\n")
    result = run(data, None, None, design=tmp_path / "d.mat", con=tmp_path / "d.con", permutations=40)
    (contrast,) = result.contrasts.values()
    means = contrast.values.cluster_1.to_numpy().reshape(3, 10)
    expected = (means[0].mean() - means[1].mean()) / np.sqrt(means.var(axis=1, ddof=1).mean())
    assert contrast.clusters.standardised_as[0] == "Cohen's d"
    assert contrast.clusters.standardised_effect[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("scans", [1, 2])
def test_skewed_errors_fool_flips_in_an_unbalanced_study_but_not_the_default(scans):
    columns = groups(8 * scans, 48 * scans) | {"person": np.arange(56 * scans) // scans}
    options = {"permutations": 10, "alpha": 0.1, "method": "voxel", "unit": "person" if scans > 1 else None}
    # The cluster-robust t is skewed the other way.
    options["tail"] = "negative" if scans > 1 else "positive"
    found = {"auto": 0, "flip": 0}
    for seed in range(30):
        data = np.exp(0.6 * noise(seed, 56)).repeat(scans, axis=3) + 0.05 * noise(seed + 50, 56 * scans)
        for how in found:
            result = run(data, columns, "group", contrasts="a > b", resampling=how, seed=seed, **options)
            found[how] += bool(only_summary(result)["n_significant"])
    assert found["auto"] <= 7 < found["flip"], found


def test_weighted_levels_and_conditions_have_the_effect_size_of_what_they_compare():
    columns = groups(10, 10, 10) | {"age": np.tile(np.arange(10.0), 3)}
    data = with_effect(noise(0, 30), np.repeat([6, 6, 0], 10) + 1.5 * columns["age"])
    asked = ["(a + b)/2 - c", "a + b - 2*c", "a - c | age=6", "age | group=b"]
    result = run(data, columns, "group * age", contrasts=asked, permutations=200)
    halves, whole, at_six, slope = (one.clusters.iloc[0] for one in result.contrasts.values())
    assert [row.standardised_as for row in (halves, at_six, slope)] == ["Cohen's d", "Cohen's d", "partial r"]
    assert whole.standardised_effect == pytest.approx(halves.standardised_effect)
    for row, contrast in zip((halves, None, at_six), result.contrasts.values(), strict=False):
        if row is not None:
            table = pd.DataFrame(columns | {"y": contrast.values.cluster_1.to_numpy()})
            deviation = smf.ols("y ~ group * age", table).fit().scale ** 0.5
            assert row.standardised_effect == pytest.approx(row.effect / deviation, rel=1e-4)
