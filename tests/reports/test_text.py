from dataclasses import replace

import pytest

from ptfce_bids.reports.text import analytic_check, counted_rows, directions, finding, merged, number, p_value
from tests.reports.content import ANALYTIC, FOUND, NOTHING, SETTINGS, UNTESTED


def test_a_finding_gives_the_counts_the_test_and_the_direction():
    assert finding("age", FOUND, SETTINGS) == (
        "age: 1,500 voxels in 2 clusters are significant (family-wise p ≤ 0.05, two-sided, 1,000 "
        "permutations): increases with age (in 1,000), and decreases with age (in 500)."
    )
    assert finding("age", replace(FOUND, n_positive=0, n_negative=1500), SETTINGS).endswith(
        "permutations): decreases with age."
    )


@pytest.mark.parametrize(
    ("contrast", "said", "not_said"),
    [
        (NOTHING, "No voxel survives correction", "significant"),
        (replace(NOTHING, permutation_threshold=None, exhaustive=True), "more subjects", "more permutations"),
        (replace(NOTHING, permutation_threshold=None), "more permutations", "more subjects"),
        (replace(FOUND, n_significant=1, n_clusters=1), "1 voxel in 1 cluster is", "voxels"),
        (replace(FOUND, stat="F", tail="positive"), "F test", "negative"),
        (replace(FOUND, tail="negative"), "negative tail only", "two-sided"),
        (ANALYTIC, "analytic Bonferroni threshold", "permutation"),
        (UNTESTED, "Nothing was tested", "survives"),
    ],
)
def test_each_kind_of_result_is_said_plainly(contrast, said, not_said):
    sentence = finding("x", contrast, SETTINGS)
    assert said in sentence
    assert not_said not in sentence


def with_rate(rate, low, high):
    return replace(
        FOUND,
        analytic_false_positive_rate=rate,
        analytic_false_positive_interval=(low, high),
        analytic_is_inflated=low > SETTINGS.alpha,
    )


@pytest.mark.parametrize(
    ("contrast", "said"),
    [
        (with_rate(0.19, 0.17, 0.22), "are too lenient here"),
        (with_rate(0.19, 0.17, 0.22), "19% of the permutations (95% interval 17% to 22%)"),
        (with_rate(0.02, 0.013, 0.031), "hold here"),
        (with_rate(0.0, 0.0, 0.16), "neither confirmed nor refuted"),
        (with_rate(0.06, 0.047, 0.076), "neither confirmed nor refuted"),
    ],
)
def test_the_analytic_check_follows_the_measured_error_rate(contrast, said):
    assert said in analytic_check(contrast, SETTINGS)


def test_the_summary_of_an_earlier_release_has_words_for_one_direction_only():
    contrast = replace(FOUND, positive_means="> 65 > young", negative_means="", n_positive=8, n_negative=33)
    assert directions(contrast) == [("the opposite of “> 65 > young”", 33), ("> 65 > young", 8)]
    assert directions(replace(contrast, positive_means="increases with age"))[0] == ("decreases with age", 33)


def test_what_the_warnings_of_several_contrasts_share_is_said_once():
    few, smooth = "'{}' rests on few. Add some.", "'{}' is {}% smooth. It may be the coil. Correct it."
    others = ["A cell is odd. Correct it.", "'a' goes with 'b'.", "'b' goes with 'a'."]
    warnings = [few.format("a"), smooth.format("a", 70), few.format("b"), smooth.format("b", 80)]
    assert merged([*warnings, few.format("c"), *others], "abc") == [
        "'a' rests on few. The same goes for 'b' and 'c'. Add some.",
        "'a' is 70% smooth. 'b' is 80% smooth. It may be the coil. Correct it.",
        *others,
    ]
    assert merged(warnings[:2], "abc") == warnings[:2]


@pytest.mark.parametrize(
    ("neg_log10_p", "written"),
    [(0, "1"), (1.30103, "0.05"), (3, "0.001"), (5.5, "3.2e−6"), (7.000001, "1.0e−7"), (1234.7, "2.0e−1235")],
)
def test_p_is_written_even_where_a_float_underflows(neg_log10_p, written):
    assert p_value(neg_log10_p) == written


def test_numbers_keep_three_digits():
    assert [number(value) for value in (-0.0, -5.192, 0.01234, 123456.7)] == [
        "0",
        "−5.19",
        "0.0123",
        "123,457",
    ]


def test_subjects_and_single_scans_are_counted_apart():
    assert counted_rows(["sub-01", "sub-02_ses-2", "sub-03_scan-2"]) == "1 subject and 2 scans"
    assert counted_rows([]) == "none"
