from dataclasses import replace

import pytest

from ptfce_bids.reports.text import finding, number, p_value, trust
from tests.reports.content import ANALYTIC, FOUND, NOTHING, SETTINGS, UNTESTED


def test_a_finding_gives_the_counts_the_test_and_the_direction():
    assert finding("age", FOUND, SETTINGS) == (
        "age: 1,500 voxels in 2 clusters are significant (family-wise p ≤ 0.05, two-sided, 1,000 "
        "permutations): 1,000 positive and 500 negative. Positive means “increases with age”."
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
        (with_rate(0.19, 0.17, 0.22), "Do not trust the analytic p-values"),
        (with_rate(0.19, 0.17, 0.22), "19% of the permutations (95% interval 17% to 22%), where 5% is"),
        (with_rate(0.02, 0.013, 0.031), "The analytic p-values hold"),
        (with_rate(0.0, 0.0, 0.16), "neither confirmed nor refuted"),
        (with_rate(0.06, 0.047, 0.076), "neither confirmed nor refuted"),
        (replace(FOUND, analytic_false_positive_rate=None), "no analytic p-values"),
        (ANALYTIC, "The error rate was not checked"),
        (UNTESTED, "There are no p-values"),
    ],
)
def test_trust_follows_the_measured_error_rate(contrast, said):
    assert said in trust("x", contrast, SETTINGS)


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
