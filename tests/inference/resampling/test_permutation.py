import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from ptfce_bids.core.errors import DataError, DataWarning, UsageError
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.inference.correction import correct
from ptfce_bids.inference.domains.clusters import find_clusters
from ptfce_bids.inference.domains.smoothness import Smoothness, smoothness_from_rows
from ptfce_bids.inference.enhancement.scores import Scorer, score_map
from ptfce_bids.inference.linear.glm import fit_glm
from ptfce_bids.inference.linear.sandwich import hypothesis_of
from ptfce_bids.inference.resampling.balance import unit_residual_sds
from ptfce_bids.inference.resampling.permutation import (
    NullDistribution,
    ResampledContrast,
    permutation_null,
    permutation_nulls,
)
from ptfce_bids.inference.resampling.products import Batch, SplitBasis, permutation_product
from tests.inference.oracles import blob, grid_of, in_volume, least_squares_z, smooth_noise

SMOOTH = Smoothness.from_dlh(0.1)
SHAPE = (9, 8, 7)
MASK = np.random.default_rng(0).random(SHAPE) > 0.1
HYBRID, ONE_TAIL = EnhancementOptions(), EnhancementOptions(tail="positive")


def images(effects, seed=0):
    rng = np.random.default_rng(seed)
    return np.array(
        [(10 + smooth_noise(rng, SHAPE, 3) + blob(SHAPE, (4, 4, 3), size))[MASK] for size in effects]
    )


def with_mean(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def null_of(data, design, contrast, options=HYBRID, count=1000, seed=0, mask=MASK, **more):
    return permutation_null(
        data,
        design,
        contrast,
        Scorer(grid_of(mask), SMOOTH, options),
        PermutationOptions(count, seed),
        **more,
    )


def naive_scores(data, design, contrast, options):
    z = in_volume(least_squares_z(data, design, contrast), MASK)
    return np.max([sign * score_map(z, MASK, SMOOTH, options)[MASK] for sign in options.signs], axis=0)


def naive_maxima(data, design, contrast, options, rearrangements):
    """Freedman and Lane's recipe to the letter: rearrange the reduced model's residuals, and refit."""
    reduced = design @ linalg.null_space(np.atleast_2d(contrast))
    fitted = reduced @ np.linalg.pinv(reduced) @ data
    refits = (fitted + matrix @ (data - fitted) for matrix in rearrangements)
    return np.array([naive_scores(refit, design, contrast, options).max(initial=0) for refit in refits])


@pytest.mark.parametrize("effect", [8, 300])
@pytest.mark.parametrize(
    "options",
    [
        HYBRID,
        ONE_TAIL,
        EnhancementOptions(thresholds=50),
        EnhancementOptions("ptfce", 12),
        EnhancementOptions("tfce"),
        EnhancementOptions("tfce", 20, 6, "negative"),
        EnhancementOptions("cluster-mass"),
    ],
    ids=lambda options: f"{options.method}-{options.thresholds}-{options.tail}",
)
def test_four_against_four_equals_a_naive_enumeration(options, effect):
    group = np.array([1, 0, 0, 1, 1, 0, 1, 0])
    data, design = images(effect * group * options.signs[0]), with_mean(group)
    designs = [with_mean(np.isin(range(8), chosen)) for chosen in itertools.combinations(range(8), 4)]
    maxima = np.array([naive_scores(data, other, [0, 1], options).max(initial=0) for other in designs])
    observed = naive_scores(data, design, [0, 1], options)
    expected = (maxima[:, None] >= observed).mean(axis=0)

    null = null_of(data, design, [0, 1], options)
    assert null.exhaustive and null.scheme == "Freedman-Lane"
    np.testing.assert_allclose(np.sort(null.maxima), np.sort(maxima), rtol=1e-5)
    score = score_map(in_volume(fit_glm(data, design, [[0, 1]]).maps[0].z, MASK), MASK, SMOOTH, options)
    corrected = correct(score[MASK], SMOOTH, options, null, alpha=0.05, fwe="bonferroni")
    np.testing.assert_allclose(10.0**-corrected.fwe_permutation, expected, rtol=1e-5)
    assert expected.min() == pytest.approx(len(options.signs) / 70)
    np.testing.assert_array_equal(corrected.significant, expected <= 0.05)


@pytest.mark.parametrize(("contrast", "options"), [([0, 1, 0], HYBRID), ([[0, 1, 0], [0, 0, 1]], ONE_TAIL)])
def test_nuisance_terms_follow_freedman_and_lane_within_blocks(contrast, options):
    rng = np.random.default_rng(1)
    design, blocks = with_mean(*rng.standard_normal((2, 7))), np.array([5, 2, 5, 2, 5, 2, 2])
    data = images(4 * design[:, 2])
    orders = [order for order in itertools.permutations(range(7)) if np.all(blocks[list(order)] == blocks)]
    expected = naive_maxima(data, design, contrast, options, [np.eye(7)[list(order)] for order in orders])
    null = null_of(data, design, contrast, options, blocks=blocks)
    assert null.exhaustive and null.maxima[0] == pytest.approx(expected[0], rel=1e-5)
    np.testing.assert_allclose(np.sort(null.maxima), np.sort(expected), rtol=1e-5)


@pytest.mark.parametrize(
    ("columns", "contrast", "options"),
    [
        ([[1, 1, 0, 0, 0]], [0, 1], HYBRID),
        ([[1, 1, 0, 0, 0], [3, 1, 4, 1, 5]], [0, 1, 0], HYBRID),
        ([[1, 1, 0, 0, 0], [3, 1, 4, 1, 5]], np.eye(3)[1:], ONE_TAIL),
    ],
)
def test_scaled_permutation_equals_refitting_scaled_and_shuffled_residuals(columns, contrast, options):
    design = with_mean(*columns)
    data = images([3, 3, 0, 0, 0]) * np.array([[3], [3], [1], [1], [1]])
    spreads = unit_residual_sds(data, hypothesis_of(design, contrast, None))
    shuffles = [np.eye(5)[list(order)] for order in itertools.permutations(range(5))]
    expected = naive_maxima(
        data, design, contrast, options, [spreads[:, None] * one / spreads for one in shuffles]
    )
    null = null_of(data, design, contrast, options, scheme="scaled permutation")
    assert (
        np.ptp(spreads) > 0.2 and null.exhaustive and null.maxima[0] == pytest.approx(expected[0], rel=1e-4)
    )
    np.testing.assert_allclose(
        np.sort(null.maxima).repeat(120 // len(null.maxima)), np.sort(expected), rtol=1e-4, atol=1e-5
    )


def multi_site(rows, coding):
    """Eight unequal sites, a rare trait that cuts across them, and an age."""
    rng = np.random.default_rng(rows)
    site = rng.permutation(np.arange(rows) ** 2 * 8 // rows**2)
    marks = (site[:, None] == np.arange(8)).astype(float)
    coded = {"treatment": marks[:, 1:] - marks[:, 1:].mean(axis=0), "sum": marks[:, 1:] - marks[:, :1]}[
        coding
    ]
    return with_mean(rng.uniform(20, 80, rows), np.isin(range(rows), [0, 1, 2]), *coded.T), site


class Recorded:
    """Gaps that change nothing, and keep each relabelling as a matrix."""

    voxels = np.arange(0)

    def __init__(self):
        self.matrices = []

    def write(self, batches, ratios):
        assert len(ratios) == len(batches)
        for batch in batches:
            for number, factors in enumerate(batch.factors):
                places = slice(None) if batch.places is None else batch.places[number]
                self.matrices.append(np.eye(len(factors))[places].T * factors)


@pytest.mark.parametrize("scheme", ["sign flips", "Freedman-Lane", "scaled permutation"])
@pytest.mark.parametrize(("rows", "coding"), [(40, "treatment"), (70, "sum")])
def test_contrasts_that_share_a_product_over_many_sites_equal_refitting_each(scheme, rows, coding):
    design, site = multi_site(rows, coding)
    model = np.linalg.qr(design)[0]
    assert len(SplitBasis.of(design, model, model).levels) == 8
    data = images(design[:, 1] / 30 + site) * (1 + site[:, None] / 100)
    asked = [(np.eye(10)[1], HYBRID), (np.eye(10)[3:], ONE_TAIL), (np.eye(10)[3] - np.eye(10)[4], HYBRID)]
    contrasts = [
        ResampledContrast(
            hypothesis_of(design, weights, None), Scorer(grid_of(MASK), SMOOTH, options), gaps=Recorded()
        )
        for weights, options in asked
    ]
    nulls = permutation_nulls(data, design, contrasts, PermutationOptions(34), scheme)
    for null, contrast, (weights, options) in zip(nulls, contrasts, asked, strict=True):
        expected = naive_maxima(data, design, weights, options, contrast.gaps.matrices[::11])
        np.testing.assert_allclose(null.maxima[::11], expected, rtol=2e-5)
        alone = null_of(data, design, weights, options, count=34, scheme=scheme)
        np.testing.assert_array_equal(alone.maxima, null.maxima)
    with pytest.warns(DataWarning, match="GB"):
        in_turn = permutation_nulls(data, design, contrasts, PermutationOptions(34), scheme, memory_gb=1e-5)
    np.testing.assert_array_equal([one.maxima for one in in_turn], [one.maxima for one in nulls])


def test_mid_ranks_keep_the_true_labelling_the_order_and_an_exhaustive_null():
    null = NullDistribution(np.array([[9.0, 9], [4, 1], [2, 7], [8, 3]]), False, "scaled permutation")
    assert null.with_mid_p().maxima.tolist() == [[9, 9], [3, 1], [2, 5], [6, 2]]
    assert null.maxima[1, 0] == 4
    assert replace(null, exhaustive=True).with_mid_p().maxima.tolist() == null.maxima.tolist()


@pytest.mark.parametrize("design", [np.ones((6, 1)), with_mean([20, 31, 25, 60, 47, 52])])
def test_the_mean_is_tested_by_sign_flips(design):
    data, contrast = images([2] * 6) - 10, np.eye(design.shape[1])[0]
    flips = [np.diag(signs) for signs in itertools.product([1, -1], repeat=6)]
    expected = naive_maxima(data, design, contrast, ONE_TAIL, flips)
    null = null_of(data, design, contrast, ONE_TAIL, count=64)
    assert null.exhaustive and null.scheme == "sign flips"
    np.testing.assert_allclose(np.sort(null.maxima), np.sort(expected), rtol=1e-5)
    fewer = null_of(data, design, contrast, ONE_TAIL, count=63)
    assert not fewer.exhaustive and fewer.maxima[0] == pytest.approx(expected[0], rel=1e-5)
    assert np.isclose(fewer.maxima[:, None], expected, rtol=1e-5).any(axis=1).all()
    assert len(set(fewer.maxima)) > 25


def test_random_permutations_of_many_subjects_are_true_relabellings():
    group = np.arange(60) == 7
    data, design = images(group) + 1e4, with_mean(group)
    possible = [
        naive_scores(data, with_mean(np.arange(60) == odd), [0, 1], HYBRID).max() for odd in range(60)
    ]
    null = null_of(data, design, [0, 1], count=59)
    assert not null.exhaustive and len(set(null.maxima)) > 25
    assert np.isclose(null.maxima[:, None], possible, rtol=1e-5).any(axis=1).all()


def test_a_map_with_nothing_above_the_floor_still_has_its_maximum():
    mask, design = np.ones((1, 1, 2), bool), with_mean([0, 0, 0, 1, 1, 1])
    data = np.column_stack([[1, 5, 3, 2, 4, 3.5], np.full(6, 7)]).astype(np.float32)
    z = least_squares_z(data[:, :1], design, [0, 1])
    assert null_of(data, design, [0, 1], mask=mask).maxima[0] == pytest.approx(z[0], rel=1e-5)


def test_effects_that_are_constant_within_blocks_are_flipped_or_refused():
    site, age = np.arange(12) % 4, np.random.default_rng(0).uniform(20, 80, 12)
    data, by_site = images(site), with_mean(age, site == 1, site == 2, site == 3)
    assert null_of(data, by_site, np.eye(5)[1], count=5, blocks=site).scheme == "Freedman-Lane"
    assert null_of(data, by_site, np.eye(5)[2:], ONE_TAIL, count=5, blocks=site).scheme == "sign flips"
    with pytest.raises(DataError, match="constant within each block"):
        null_of(data, with_mean(age, site < 2), [0, 0, 1], blocks=site)
    with pytest.raises(DataError, match="constant within each block"):
        null_of(data, with_mean(age), [0, 1], blocks=np.arange(12))


@pytest.mark.parametrize("contrast", [[0, 1, 0], [1, 0, 0]], ids=["permuted", "flipped"])
def test_the_test_keeps_its_level_under_a_strong_correlated_nuisance(contrast):
    rng, mask, runs = np.random.default_rng(0), np.ones((3, 3, 3), bool), 150
    ranks = []
    for seed in range(runs):
        nuisance = 1 + rng.standard_normal(20)
        design = with_mean(nuisance + rng.standard_normal(20), nuisance)
        data = 5 * nuisance[:, None] + rng.standard_normal((20, 27))
        maxima = null_of(data, design, contrast, count=10, seed=seed, mask=mask).maxima
        ranks.append(np.mean(maxima >= maxima[0]))
    for alpha in (0.1, 0.5):
        assert np.mean(np.array(ranks) <= alpha) == pytest.approx(
            alpha, abs=3 * np.sqrt(alpha * (1 - alpha) / runs)
        )


class Generated:
    """A matrix that is never in memory whole."""

    def __init__(self, subjects, voxels):
        rng = np.random.default_rng(0)
        self.shape = subjects, voxels
        self._factors = rng.standard_normal((subjects, 8), "f4"), rng.standard_normal((8, voxels), "f4")

    def __getitem__(self, where):
        return self._factors[0][where[0]] @ self._factors[1][:, where[1]]


def test_threads_and_memory_change_nothing_but_the_seed_does():
    mask, data = np.ones((25, 25, 20), bool), Generated(55, 12500)
    design, reports = with_mean(*np.random.default_rng(0).standard_normal((2, 55))), []

    def maxima(**more):
        return null_of(data, design, [0, 1, 0], count=70, mask=mask, **more).maxima

    expected = maxima(progress=lambda done, total: reports.append((done, total)))
    assert reports == sorted(reports) and len(reports) > 1 and reports[-1] == (70, 70)
    np.testing.assert_array_equal(maxima(threads=3), expected)
    with pytest.warns(DataWarning, match="GB"):
        np.testing.assert_array_equal(maxima(threads=2, memory_gb=1e-4), expected)
    other = maxima(seed=1)
    assert other[0] == expected[0] and not np.any(other[1:] == expected[1:])


def test_memory_stays_within_the_limit():
    mask, data, limit_gb = np.ones((50, 50, 32), bool), Generated(200, 80000), 0.03  # the data are twice that
    design = with_mean(np.random.default_rng(0).standard_normal(200))
    null_of(images(range(60)), design[:60], [0, 1], count=2)  # so that loading the kernels is not counted
    tracemalloc.start()
    try:
        null_of(data, design, [0, 1], count=100, mask=mask, threads=4, memory_gb=limit_gb)
        assert tracemalloc.get_traced_memory()[1] < limit_gb * 2**30
    finally:
        tracemalloc.stop()


def test_wrong_arguments_are_refused():
    data, design = images(range(6)), with_mean(np.arange(6), np.arange(6) ** 2)
    with pytest.raises(UsageError, match="one tail"):
        null_of(data, design, np.eye(3)[1:])
    with pytest.raises(UsageError, match="at least 1"):
        null_of(data, design, [0, 1, 0], count=0)
    with pytest.raises(DataError, match="one label for each"):
        null_of(data, design, [0, 1, 0], blocks=[0, 1])
    with pytest.raises(DataError, match="mask asks"):
        null_of(data[:, 1:], design, [0, 1, 0])


def test_a_real_one_sample_study_has_a_significant_cluster_at_its_peak(real_map):
    mask = real_map("emoreg_mask") > 0
    data, design = real_map("emoreg_subjects")[mask].T.astype(np.float32), np.ones((30, 1))
    fit = fit_glm(data, design, [[1]])
    t, z = in_volume(fit.maps[0].stat, mask), in_volume(fit.maps[0].z, mask)
    assert t.max() == pytest.approx(7.25, abs=0.005)
    smoothness = smoothness_from_rows(data - data.mean(axis=0), mask, fit.dof)
    null = permutation_null(
        data, design, [1], Scorer(grid_of(mask), smoothness, HYBRID), PermutationOptions(200)
    )
    score = score_map(z, mask, smoothness, HYBRID)
    corrected = correct(score[mask], smoothness, HYBRID, null, alpha=0.05, fwe="bonferroni")
    clusters = find_clusters(grid_of(mask), corrected.significant, z[mask], t[mask], corrected.headline, 26)
    assert t.max() in [cluster.peak_stat for cluster in clusters]
    assert corrected.analytic_false_positive_rate < 0.1


def test_an_f_test_of_one_row_takes_either_direction():
    data, design = images([-3] * 6) - 10, np.ones((6, 1))
    null = null_of(data, design, [1], ONE_TAIL, as_f=True)
    z = stats.norm.isf(stats.ttest_1samp(data, 0).pvalue)
    assert null.maxima[0] == pytest.approx(
        score_map(in_volume(z, MASK), MASK, SMOOTH, ONE_TAIL).max(), rel=1e-4
    )
    assert null.least_p == 2 / 64


@pytest.mark.parametrize("n_covariates", [1, 3, 4, 6])
def test_the_product_over_sites_is_the_plain_one_for_any_number_of_covariates(n_covariates):
    rng = np.random.default_rng(n_covariates)
    levels = rng.integers(6, size=70) == np.arange(5)[:, None]  # the rows of a sixth site have no level
    basis = SplitBasis(rng.standard_normal((70, n_covariates)), levels)
    places = np.array([rng.permutation(70) for _ in range(3)])
    gains = rng.uniform(0.5, 2, places.shape).astype(np.float32)
    values = rng.standard_normal((70, 128)).astype(np.float32)
    sums = permutation_product(basis, Batch(gains, places), with_squares=True)(values)
    moved = gains[..., None] * values
    np.testing.assert_allclose(sums[:-1], np.einsum("brp,brv->pbv", basis.whole[places], moved), atol=1e-4)
    np.testing.assert_allclose(sums[-1], np.square(moved).sum(axis=1), rtol=1e-5)
