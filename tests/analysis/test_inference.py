"""The tests of a model, through ``fit()``: their error rates, their p-values and their warnings."""

import itertools

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

from ptfce_bids import estimate_smoothness, fit, tfce
from tests.support import AFFINE

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
SHAPE = (9, 9, 9)
MASK = np.ones(SHAPE, bool)


def noise(seed, count):
    values = np.random.default_rng(seed).standard_normal((*SHAPE, count))
    values = ndimage.gaussian_filter(values, 0.9, mode="wrap", axes=(0, 1, 2))
    return values / values.std()


def with_effect(data, sizes):
    data[2:6, 2:6, 2:6] += sizes
    return data.astype(np.float32).astype(float)


def run(data, columns, formula, **options):
    mask, table = nib.Nifti1Image(MASK.astype(np.uint8), AFFINE), columns and pd.DataFrame(columns)
    return fit(nib.Nifti1Image(data, AFFINE), table, formula, mask=mask, threads=1, **options)


def groups(*sizes):
    return {"group": np.repeat(list("abc")[: len(sizes)], sizes)}


def p_of(contrast):
    return 10 ** -contrast.neg_log10_p.get_fdata()


def only_summary(result):
    (contrast,) = result.summary["contrasts"].values()
    return contrast


def says(result, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in result.summary["warnings"])


def false_positives(make, columns, formula, **options):
    """Of 40 null studies at alpha 0.1. A valid test gives more than 9 in 0.5% of such runs."""
    results = (
        run(make(seed), columns, formula, permutations=20, alpha=0.1, seed=seed, **options)
        for seed in range(40)
    )
    return sum(any(one.n_significant for one in result.contrasts.values()) for result in results)


def test_patients_who_vary_more_fool_permutation_but_not_the_default():
    def make(seed):
        return noise(seed, 40) * np.repeat([2, 1], [10, 30])

    assert false_positives(make, groups(10, 30), "group") <= 9
    assert false_positives(make, groups(10, 30), "group", resampling="permute") > 20


def test_twins_fool_a_test_that_is_not_told_of_them():
    def make(seed):
        return noise(seed, 20).repeat(2, axis=3) + 0.6 * noise(100 + seed, 40)

    columns = groups(16, 24) | {"family": np.arange(40) // 2}
    assert false_positives(make, columns, "group", unit="family") <= 9
    assert false_positives(make, columns, "group") > 20


def test_spread_is_measured_and_permutation_is_warned_of_only_when_it_differs():
    data = noise(0, 48) * np.repeat([1.5, 1], [12, 36])
    flipped, permuted = (
        run(data, groups(12, 36), "group", permutations=20, resampling=how) for how in ("auto", "permute")
    )
    (spread,) = only_summary(flipped)["spread"]
    assert spread["ratio"] == pytest.approx(1.5, abs=0.06) and spread["differs"]
    assert (spread["higher"], only_summary(flipped)["permutation_scheme"]) == (
        "where group is a",
        "sign flips and scaled permutation",
    )
    assert not says(flipped, "spread") and says(permuted, "equal variance", f"{spread['ratio']:.2f} times")
    assert not says(
        run(noise(0, 48), groups(12, 36), "group", permutations=20, resampling="permute"), "spread"
    )


@pytest.mark.parametrize(("power", "where"), [(1, "at high score"), (2, "at the extremes of score")])
def test_spread_along_a_covariate_is_found(power, where):
    score = np.linspace(-1, 1, 40)
    result = run(
        noise(0, 40) * np.exp(0.5 * score**power),
        {"score": score},
        "score",
        permutations=20,
        resampling="permute",
    )
    assert says(result, "equal variance", where)


def test_a_tiny_group_must_pass_both_tests_and_the_run_says_what_that_assumes():
    data = with_effect(noise(0, 11), np.repeat([3, 0], [5, 6]))
    auto, flip, permute = (
        run(data, groups(5, 6), "group", permutations=60, resampling=how)
        for how in ("auto", "flip", "permute")
    )
    each = [p_of(result.contrasts["group"]) for result in (flip, permute)]
    assert np.any(each[0] > each[1]) and np.any(each[1] > each[0])
    np.testing.assert_array_equal(p_of(auto.contrasts["group"]), np.maximum(*each))
    assert says(auto, "group of only 5", "assumes") and says(flip, "group of only 5", "--resampling auto")


def test_one_patient_is_tested_by_permutation_if_there_are_controls_enough():
    few, many = (
        run(with_effect(noise(0, n + 1), 12 * (np.arange(n + 1) == 0)), groups(1, n), "group")
        for n in (15, 24)
    )
    assert says(few, "no p below 0.062", "more subjects") and not few.contrasts["group"].n_significant
    assert says(many, "assumes equal variance") and not says(many, "no p below")
    assert p_of(many.contrasts["group"]).min() == pytest.approx(1 / 25)


@pytest.mark.parametrize(("tail", "impossible"), [("two", True), ("positive", False)])
def test_five_subjects_allow_a_one_sided_finding_only(tail, impossible):
    result = run(with_effect(noise(0, 5), 9), None, "1", tail=tail)
    assert says(result, "no p below 0.062") == impossible == (not result.contrasts["intercept"].n_significant)


def test_pairs_are_the_one_sample_test_of_their_differences():
    data = with_effect(5 * noise(0, 8).repeat(2, axis=3) + noise(1, 16), 2.5 * (np.arange(16) % 2))
    paired = run(data, {"time": ["a", "b"] * 8, "pair": np.arange(16) // 2}, "time", unit="pair")
    differences = run(data[..., 1::2] - data[..., ::2], None, "1")
    expected = stats.ttest_rel(data[..., 1::2], data[..., ::2], axis=3).statistic
    np.testing.assert_allclose(paired.contrasts["time"].stat.get_fdata(), expected, rtol=1e-5, atol=1e-6)
    np.testing.assert_array_equal(p_of(paired.contrasts["time"]), p_of(differences.contrasts["intercept"]))
    assert paired.summary["smoothness"]["dlh"] == pytest.approx(
        differences.summary["smoothness"]["dlh"], rel=1e-5
    )
    found = only_summary(paired)
    assert (found["n_permutations"], found["exhaustive"], found["dof"], found["estimate"]) == (
        256,
        True,
        (7,),
        "within units",
    )


def test_each_contrast_has_the_smoothness_of_its_own_residuals():
    person, change = ndimage.gaussian_filter(noise(0, 20), 1.5, mode="wrap", axes=(0, 1, 2)), noise(1, 40)
    columns = groups(20, 20) | {"time": ["a", "b"] * 20, "person": np.arange(40) // 2}
    result = run(
        100 * person.repeat(2, axis=3) + change, columns, "group * time", unit="person", permutations=0
    )
    for name, source in (("group", person), ("time", change), ("group:time", change)):
        expected = estimate_smoothness(source, MASK, dof=source.shape[3]).fwhm_voxels
        assert result.summary["contrasts"][name]["smoothness"]["fwhm_voxels"] == pytest.approx(
            expected, rel=0.08
        )


def naive_scores(t, dof, method):
    """(members, voxels), of either sign."""
    z, sizes = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), dof)), np.zeros(SHAPE)
    for above in (z > stats.norm.isf(0.02), -z > stats.norm.isf(0.02)):
        numbers = ndimage.label(above, np.ones((3, 3, 3)))[0]
        sizes[above] = np.bincount(numbers.ravel())[numbers[above]]
    members = {"voxel": [z], "cluster-extent": [sizes], "combined": [z, tfce(z, MASK), sizes]}[method]
    return np.abs(members).reshape(len(members), -1)


def every_relabelling(design):
    """The data, the arguments of fit(), and the t map under each relabelling, the true one first."""
    if design == "two samples":
        data = with_effect(noise(2, 8), np.repeat([0, 3], 4))
        chosen = [np.isin(range(8), second) for second in itertools.combinations(range(7, -1, -1), 4)]
        maps = [stats.ttest_ind(data[..., one], data[..., ~one], axis=3).statistic for one in chosen]
        return (data, groups(4, 4), "group"), {"resampling": "permute"}, maps, 6
    paired = design == "pairs"
    data = with_effect(noise(3, 12), 3 * (np.arange(12) % 2)) if paired else with_effect(noise(3, 6), 2)
    values = data[..., 1::2] - data[..., ::2] if paired else data
    maps = [
        stats.ttest_1samp(values * signs, 0, axis=3).statistic
        for signs in itertools.product([1, -1], repeat=6)
    ]
    if paired:
        return (data, {"time": ["a", "b"] * 6, "pair": np.arange(12) // 2}, "time"), {"unit": "pair"}, maps, 5
    return (data, None, "1"), {}, maps, 5


@pytest.mark.parametrize("method", ["voxel", "cluster-extent", "combined"])
@pytest.mark.parametrize("design", ["one sample", "two samples", "pairs"])
def test_p_values_equal_a_naive_enumeration(design, method):
    arguments, options, maps, dof = every_relabelling(design)
    result = run(*arguments, method=method, cluster_p=None if method == "voxel" else 0.02, **options)
    scores = np.array([naive_scores(t, dof, method) for t in maps])
    maxima = scores.max(axis=2) * (1 + 1e-6)
    factors = np.array([1, 1.75, 1.75][: scores.shape[1]])
    least_of_voxel = ((maxima[:, :, None] >= scores[0]).sum(axis=0).T * factors).min(axis=1)
    least_of_relabelling = ((maxima[:, None] >= scores.max(axis=2)).sum(axis=0) * factors).min(axis=1)
    expected = (least_of_relabelling[:, None] <= least_of_voxel).mean(axis=0)
    (contrast,) = result.contrasts.values()
    np.testing.assert_allclose(p_of(contrast).ravel(), expected, rtol=1e-5)
    assert expected.min() < 0.1 and contrast.n_significant == np.sum(expected <= 0.05)


def test_the_combined_test_is_not_liberal_with_few_resamples():
    assert false_positives(lambda seed: noise(seed, 16), None, "1", method="combined") <= 9


def test_correcting_over_contrasts_holds_the_rate_of_any_finding():
    columns = dict(zip("abcdef", np.random.default_rng(0).uniform(size=(6, 40)), strict=True))
    arguments = (lambda seed: noise(seed, 40), columns, " + ".join(columns))
    assert false_positives(*arguments, correct_contrasts=True) <= 9 < false_positives(*arguments)


def test_a_contrast_and_its_mirror_image_cost_no_more_than_one():
    data = with_effect(noise(0, 24), np.repeat([2, 0], 12))
    alone = run(data, groups(12, 12), "group", permutations=100)
    both = run(
        data, groups(12, 12), "group", permutations=100, contrasts=["a > b", "b > a"], correct_contrasts=True
    )
    assert len(both.contrasts) == 2 and "over all contrasts" in repr(both)
    for contrast in both.contrasts.values():
        np.testing.assert_array_equal(p_of(contrast), p_of(alone.contrasts["group"]))


@pytest.mark.parametrize(
    ("largest", "scheme"), [(3, "sign flips"), (30, "sign flips and scaled permutation")]
)
def test_a_covariate_that_one_subject_dominates_is_checked_by_permutation(largest, scheme):
    result = run(noise(0, 30), {"score": [*np.linspace(-1, 2, 29), largest]}, "score", permutations=20)
    assert only_summary(result)["permutation_scheme"] == scheme
    assert says(result, "values are extreme") == (largest == 30)


def test_a_covariate_does_not_give_one_patient_a_smaller_p():
    data = with_effect(noise(0, 16), 12 * (np.arange(16) == 0))
    result = run(data, groups(1, 15) | {"age": 30 + np.arange(16) * 7 % 23}, "group + age", contrasts="group")
    assert p_of(result.contrasts["group"]).min() == pytest.approx(1 / 16)
    assert says(result, "no p below 0.062", "more subjects") and "needs more subjects" in repr(result)
    assert not result.contrasts["group"].n_significant


def test_a_mean_for_each_pair_does_not_fool_the_default():
    columns = {"time": ["a", "b"] * 10, "set": [f"s{row // 2}" for row in range(20)]}
    arguments = (lambda seed: noise(seed, 20), columns, "time + set")
    assert false_positives(*arguments, contrasts="time") <= 9
    flipped = run(noise(0, 20), *arguments[1:], contrasts="time", resampling="flip", permutations=20)
    assert says(flipped, "far too many false positives", "--unit")
