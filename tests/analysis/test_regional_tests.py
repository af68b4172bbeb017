"""Regional tests, maps of effect size and confined searches, against computations from the images."""

import itertools
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from ptfce_bids import DataError, UsageError, fit
from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.io.atlases import default_atlas
from tests import surfaces
from tests.api import studies
from tests.api.studies import fitted, noise
from tests.releases import designs
from tests.reports.content import Page

TABLE = studies.people()
DATA = studies.planted(TABLE)
QUICK = {"method": "voxel", "permutations": 200}
_VOXELS = nib.affines.apply_affine(np.linalg.inv(default_atlas().image.affine), studies.WORLD).astype(int)
LABELS = default_atlas().image.data[tuple(np.moveaxis(_VOXELS, -1, 0))]


def means_in(data, regions):
    return np.column_stack([data[:, label == LABELS].mean(axis=1) for label in regions["index"]])


def test_unequal_groups_get_welchs_t_and_a_slope_gets_hc2():
    table = TABLE.assign(group=["a"] * 15 + ["b"] * 9)
    data = 50 + noise(24) * np.repeat([1, 3], [15, 9])[:, None, None, None]
    regions = fitted(data, table, "group").contrasts["group"].regions
    means = means_in(data, regions)
    welch = stats.ttest_ind(means[15:], means[:15], equal_var=False).statistic
    dof = (1 / 15 + 1 / 9) ** 2 / (1 / 15**2 / 14 + 1 / 9**2 / 8)  # Bell and McCaffrey's
    effect = means[15:].mean(axis=0) - means[:15].mean(axis=0)
    pooled = np.sqrt((14 * means[:15].var(axis=0, ddof=1) + 8 * means[15:].var(axis=0, ddof=1)) / 22)
    expected = {
        "stat": welch,
        "p": 2 * stats.t.sf(abs(welch), dof),
        "ci_low": effect - stats.t.ppf(0.975, dof) * effect / welch,
        "ci_high": effect + stats.t.ppf(0.975, dof) * effect / welch,
        "effect_percent": 100 * effect / means.mean(axis=0),
        "standardised_effect": effect / pooled,
    }
    for column, values in expected.items():
        np.testing.assert_allclose(regions[column], values, rtol=1e-3, atol=1e-4, err_msg=column)
    assert regions.p_corrected.isna().all()

    slopes = fitted(data - 50, table, "age + group").contrasts["age"].regions
    reference = smf.ols("y ~ age + group", table.assign(y=means_in(data, slopes)[:, 0])).fit(cov_type="HC2")
    assert slopes.stat[0] == pytest.approx(reference.tvalues["age"], rel=1e-4)
    assert slopes.effect_percent.isna().all()  # signed values have no percentage


def test_paired_scans_get_the_exact_test_of_the_highest_t_and_its_bounds():
    table = pd.DataFrame({"pair": np.repeat(list("abcdefgh"), 2), "visit": ["one", "two"] * 8})
    data = 50 + noise(16) + 3 * np.repeat(noise(8, seed=1), 2, axis=0)
    data[1::2] += 9 * studies.bump(studies.LEFT_HIPPOCAMPUS)
    visit = fitted(data, table, "visit", unit="pair", method="voxel", permutations=256).contrasts["visit"]
    regions = visit.regions
    changes = means_in(data[1::2] - data[::2], regions)
    flipped = np.array([*itertools.product([1, -1], repeat=8)])[:, :, None] * changes
    t = stats.ttest_1samp(flipped, 0, axis=1).statistic
    highest, error = abs(t).max(axis=1), stats.sem(changes)
    np.testing.assert_allclose(regions.stat, t[0], rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(regions.p_corrected, (highest[:, None] >= abs(t[0])).mean(axis=0), atol=1e-4)
    critical = np.sort(highest)[-13]  # 12 of 256 may exceed it
    np.testing.assert_allclose(regions.simultaneous_high - regions.mean_effect, critical * error, rtol=1e-3)
    np.testing.assert_allclose(stats.nct.sf(critical, 7, regions.detectable_effect / error), 0.8, atol=1e-3)
    np.testing.assert_allclose(visit.standard_error.get_fdata(), stats.sem(data[1::2] - data[::2]), rtol=1e-3)


@pytest.mark.parametrize("tied", [False, True])
def test_maps_of_error_and_standardised_effect_are_those_of_each_voxel(tied):
    data = DATA.copy()
    if tied:  # no effect at all, so that t is 0
        data[:, 3, 3, 3] = 50 + (TABLE.group == "b")
    result = fitted(data, TABLE, contrasts=["group", "age"]).contrasts
    reference = smf.ols("y ~ group + age", TABLE.assign(y=data[:, 5, 5, 5])).fit()
    t = reference.tvalues["age"]
    errors = reference.HC2_se
    for name, term, size in (
        ("group", "group[T.b]", reference.params["group[T.b]"] / np.sqrt(reference.scale)),
        ("age", "age", t / np.sqrt(t**2 + reference.df_resid)),
    ):
        assert result[name].standard_error.get_fdata()[5, 5, 5] == pytest.approx(errors[term], 1e-4)
        assert result[name].standardised_effect.get_fdata()[5, 5, 5] == pytest.approx(size, 1e-4)
        assert np.isfinite(result[name].standard_error.get_fdata()).all()


def test_an_f_contrast_has_a_test_and_no_interval():
    table = TABLE.assign(site=list("xyz") * 8)
    regions = fitted(DATA, table, "site", resampling="permute", **QUICK).contrasts["site"].regions
    means = means_in(DATA, regions)
    np.testing.assert_allclose(
        regions.p, stats.f_oneway(*(means[at::3] for at in range(3))).pvalue, rtol=1e-3
    )
    assert regions.ci_low.isna().all()
    assert set(regions.standardised_as) == {"partial eta squared"}


def test_one_patient_is_not_given_a_sandwich_that_would_ignore_their_error():
    table, data = TABLE.assign(group=["a"] * 23 + ["b"]), 50 + noise(24)
    regions = fitted(data, table, "group", **QUICK).contrasts["group"].regions
    means = means_in(data, regions)
    np.testing.assert_allclose(regions.stat, stats.ttest_ind(means[23:], means[:23]).statistic, atol=1e-3)
    assert regions.p_corrected.min() >= 1 / 24 - 1e-6


def test_a_difference_of_logarithms_is_a_ratio():
    regions = OutcomeTest(None, None, Outcomes(("one",), np.ones((1, 1)), (None,), scale="logarithm"), None)
    assert regions.percent(np.log([0.9])) == pytest.approx(-10)


def test_a_null_result_says_what_it_rules_out(tmp_path):
    result = fitted(50 + noise(24), TABLE, **QUICK)
    regions = result.contrasts["group"].outcomes
    percent = 100 / regions.adjusted_mean_a
    reach = percent * regions[["simultaneous_low", "simultaneous_high"]].abs().max(axis=1)
    detectable = (percent * regions.detectable_effect).quantile(0.5, interpolation="higher")
    page = result.save(tmp_path).read_text()
    for words in (
        f"larger than {reach.max():.3g}% in any of the {len(regions)} regional means",
        f"least precise one ({region_in_words(regions.outcome[reach.idxmax()])})",
        f"80% power to detect a true effect of {detectable:.3g}%",
    ):
        assert words in repr(result)
        assert words in Page(page).text
    assert page.count('class="reach"') == 20
    assert "rule out" not in repr(fitted(DATA, TABLE, **QUICK))
    assert "rule out" not in repr(fitted(50 + noise(24), TABLE, method="voxel", permutations=10))


def test_a_search_of_chosen_regions_tests_the_same_values_there(tmp_path):
    whole = fitted(DATA, TABLE, fwhm=6, **QUICK).contrasts["group"]
    result = fitted(DATA, TABLE, fwhm=6, regions=["hippocampus*", "Putamen_R"], **QUICK)
    part = result.contrasts["group"]
    assert set(part.regions.region) == {"Hippocampus_L", "Hippocampus_R", "Putamen_R"}
    inside = np.isin(LABELS, part.regions["index"])
    assert np.array_equal(result.mask.get_fdata(), inside)
    np.testing.assert_allclose(part.stat.get_fdata(), whole.stat.get_fdata() * inside, atol=1e-4)
    gain = (part.neg_log10_p.get_fdata() - whole.neg_log10_p.get_fdata())[inside]
    assert gain.min() > -1e-6 < 0.1 < gain.max()
    assert (
        f"which left {inside.sum():,} voxels ({64 * inside.sum():,} mm³)" in result.save(tmp_path).read_text()
    )


@pytest.mark.parametrize(
    ("region", "stored", "error", "words"),
    [
        ("Hippocampus", {}, UsageError, r"'Hippocampus\*' would take Hippocampus_L, Hippocampus_R"),
        ("Putamne_L", {}, UsageError, "Did you mean 'Putamen_L'"),
        ("Occipital_Sup_L", {}, DataError, "wholly outside"),
        ("Putamen_L", {"code": 1}, UsageError, "--space"),
    ],
)
def test_a_region_that_cannot_be_searched_is_refused(region, stored, error, words):
    with pytest.raises(error, match=words):
        fitted(DATA, TABLE, regions=region, stored=stored)


def test_regions_of_a_surface_are_tested_and_searched(tmp_path):
    rng, front = np.random.default_rng(0), np.arange(600) < 250
    data = 3 + rng.normal(0, 0.2, (2, 24, 600))
    for side in "lr":
        surfaces.write_atlas(tmp_path / f"{side}h.two.annot", front.astype(int), ["back", "front"])
    with warnings.catch_warnings(action="ignore"):
        result = fit(
            [(surfaces.gifti(left), surfaces.gifti(right)) for left, right in zip(*data, strict=True)],
            TABLE,
            "group",
            mesh=[surfaces.mesh_gifti(*surfaces.LEFT), surfaces.mesh_gifti(*surfaces.RIGHT)],
            atlas=tmp_path / "lh.two.annot",
            regions=["front", "back_R"],
            **QUICK,
        )
    regions = result.contrasts["group"].regions.set_index(["region", "hemisphere"])
    assert set(regions.index) == {("front", "L"), ("front", "R"), ("back", "R")}
    means = data[1][:, ~front].mean(axis=1)
    assert regions.stat["back", "R"] == pytest.approx(
        stats.ttest_ind(means[1::2], means[::2]).statistic, 1e-3
    )


@pytest.mark.parametrize("options", [{}, {"resampling": "permute"}, {"unit": "family"}])
def test_the_map_the_regions_and_the_reanalyses_have_one_standard_error(options, tmp_path):
    table = pd.DataFrame({"group": ["a"] * 48 + ["b"] * 12, "family": np.arange(60) // 2})
    people = np.random.default_rng(0).normal(size=60) * np.repeat([1, 2], [48, 12]) + np.repeat(
        [20, 26], [48, 12]
    )
    images = designs.image(people + 1e-4 * designs.noise(60, 0))  # each voxel has the same values
    with warnings.catch_warnings(action="ignore"):
        result = fit(images, table, "group", atlas=designs.write_atlas(tmp_path), **QUICK, **options)
    group, region = result.contrasts["group"], result.contrasts["group"].regions.iloc[0]
    modelled = result._analysis.robustness["group"].reanalyses[0].estimate
    error = group.standard_error.dataobj[0, 0, 0]
    assert region.mean_effect / region.stat == pytest.approx(error, rel=1e-3)
    assert (modelled.errors * modelled.effects).item() == pytest.approx(error, rel=1e-3)
    low, high = (end.dataobj[0, 0, 0] for end in group.confidence_interval)
    assert (low, high) == pytest.approx((region.ci_low, region.ci_high), rel=1e-3)
