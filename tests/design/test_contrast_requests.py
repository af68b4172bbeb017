"""Follow-up questions, against statsmodels' fit of the same question."""

import contextlib
import random
import re
import shlex
from fractions import Fraction

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from patsy import DesignInfo

from ptfce_bids.analysis.plan import resolve
from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.coding import code_terms
from ptfce_bids.design.contrast_requests import choose_contrasts
from ptfce_bids.design.formula import parse_formula
from ptfce_bids.design.variables import Variable
from ptfce_bids.reports.effect_plots import scatter
from tests.design.frames import design_for, fitted, people, visits, voxels

PEOPLE = people()
DATA = voxels(PEOPLE)
SLOPES = "0 + group + group:a"
POOLED = "0.5*group[BD] + 0.5*group[SZ] - group[HC]"


def with_outcome(table, data):
    """``a`` is the centred age, ``m`` centred maleness, and ``later`` marks the second session."""
    table = table.astype({"group": object, "sex": object, "participant_id": object})
    male, later = table.sex == "M", table.get("session_id", 0 * table.age) == 2
    columns = {"a": table.age - table.age.mean(), "m": male - male.mean(), "later": 1.0 * later}
    return table.assign(y=data[0, 0, 0].astype(float), **columns)


def corner(image):
    return image.get_fdata()[0, 0, 0]


@pytest.mark.parametrize(
    ("formula", "request_text", "reference", "test", "label", "meaning"),
    [
        (
            "group + age",
            "(BD + SZ)/2 - HC",
            "0 + group + a",
            POOLED,
            "groupBDAndSZVsHC",
            "the mean of BD and SZ > HC",
        ),
        (
            "group * age",
            "HC < (bd+sz)/2",
            SLOPES,
            POOLED,
            "groupBDAndSZVsHC",
            "the mean of BD and SZ > HC, at the mean age",
        ),
        (
            "0 + group",
            "1/4*BD + .75*SZ - HC",
            "0 + group",
            ".25*group[BD] + .75*group[SZ] - group[HC]",
            "groupWeightedBDAndSZVsHC",
            "(0.25 × BD + 0.75 × SZ) > HC",
        ),
        (
            "group * age",
            "age | group=SZ",
            SLOPES,
            "group[SZ]:a",
            "ageInGroupSZ",
            "increases with age, where group is SZ",
        ),
        (
            "group * age",
            "group[BD]:age",
            SLOPES,
            "group[BD]:a",
            "ageInGroupBD",
            "increases with age, where group is BD",
        ),
        (
            "group / age",
            "age | group=(BD+SZ)/2",
            SLOPES,
            ".5*group[BD]:a + .5*group[SZ]:a",
            "ageInGroupBDAndSZ",
            "increases with age, where group is the mean of BD and SZ",
        ),
        (
            "group * age",
            "group:SZ-HC:age",
            SLOPES,
            "group[SZ]:a - group[HC]:a",
            "groupSZVsHCByAge",
            "the slope of age is higher in SZ than in HC",
        ),
        (
            "group * age",
            "age:((BD+SZ)/2 - HC)",
            SLOPES,
            POOLED.replace("]", "]:a"),
            "ageByGroupBDAndSZVsHC",
            "the slope of age is higher in the mean of BD and SZ than in HC",
        ),
        (
            "group * age",
            "SZ-HC | age=70",
            "0 + group + group:I(age - 70)",
            "group[SZ] - group[HC]",
            "groupSZVsHCAtAge70",
            "SZ > HC, where age is 70",
        ),
        (
            "group * sex",
            "sex | group == 'HC'",
            "0 + group + group:m",
            "group[HC]:m",
            "sexInGroupHC",
            "M > F, where group is HC",
        ),
        (
            "group * sex * age",
            "age | SZ",
            "0 + group + group:(a * m)",
            "group[SZ]:a",
            "ageInGroupSZ",
            "increases with age, where group is SZ, averaged over sex",
        ),
        (
            "group * sex * age",
            "age | group=SZ, sex=F",
            "0 + group + group:(a * I(1.0 * (m > 0)))",
            "group[SZ]:a",
            "ageInGroupSZInSexF",
            "increases with age, where group is SZ, where sex is F",
        ),
        (
            "group + age",
            "1 | group=SZ",
            "0 + group + a",
            "group[SZ]",
            "meanInGroupSZ",
            "mean > 0, where group is SZ, adjusted to the sample's average covariates",
        ),
        ("0 + group", "group[SZ]", "0 + group", "group[SZ]", "meanInGroupSZ", "mean > 0, where group is SZ"),
        (
            "I(group != 'HC') + age",
            "I(group != 'HC')",
            "a + I(1.0 * (group != 'HC'))",
            [0, 0, 1],
            "groupNotHC",
            "higher where group is not HC",
        ),
        ("I(age >= 65)", "I(age>=65)", "I(1.0 * (age >= 65))", [0, 1], "ageFrom65", "higher where age >= 65"),
    ],
)
def test_a_t_contrast_equals_least_squares(formula, request_text, reference, test, label, meaning):
    result = fitted(DATA, PEOPLE, formula, request_text)
    ((name, contrast),) = result.contrasts.items()
    expected = smf.ols(f"y ~ {reference}", with_outcome(PEOPLE, DATA)).fit().t_test(test)
    assert corner(contrast.effect) == pytest.approx(expected.effect.item(), rel=1e-5)
    assert corner(contrast.stat) == pytest.approx(expected.tvalue.item(), rel=1e-5)
    summary = result.summary["contrasts"][name]
    assert (summary["label"], summary["positive_means"]) == (label, meaning)


@pytest.mark.parametrize(
    ("formula", "request_text", "full", "reduced"),
    [
        (
            "group * sex",
            "group | sex=M",
            "group * sex",
            "sex + I((m < 0) & (group == 'BD')) + I((m < 0) & (group == 'SZ'))",
        ),
        ("group / age", "group:age", "group * age", "group"),
        ("sex + bs(age, df=5)", "bs(age, df=5)", "sex + bs(age, df=5)", "sex"),
        ("bs(age, 3, degree=1)", "bs(age, 3, degree=1)", "bs(age, 3, degree=1)", "1"),
        ("sex + ns(age, 3)", "ns(age, 3)", "sex + cr(age, knots=thirds, constraints='center')", "sex"),
        (
            "sex * bs(age)",
            "bs(age) | sex=M",
            "sex * bs(age, df=3)",
            "sex + I(1.0 * (m < 0)):(a + I(a**2) + I(a**3))",
        ),
    ],
)
def test_an_f_contrast_equals_a_comparison_of_models(formula, request_text, full, reduced):
    thirds = PEOPLE.age.quantile([1 / 3, 2 / 3]).tolist()
    table = with_outcome(PEOPLE, DATA)
    full, reduced = (smf.ols(f"y ~ {f}".replace("thirds", str(thirds)), table).fit() for f in (full, reduced))
    contrast = fitted(DATA, PEOPLE, formula, request_text).contrasts[request_text]
    assert corner(contrast.stat) == pytest.approx(full.compare_f_test(reduced)[0], rel=1e-5)


def cr2_t(model, test, units):
    """Bell and McCaffrey's sandwich, by its textbook formula."""
    x, tested = model.model.exog, model.t_test(test)
    weights = DesignInfo(model.model.exog_names).linear_constraint(test).coefs[0] @ np.linalg.pinv(x)
    left = np.eye(len(x)) - x @ np.linalg.pinv(x)
    scores = []
    for own in (np.flatnonzero(units == unit) for unit in set(units)):
        sizes, axes = np.linalg.eigh(left[np.ix_(own, own)])
        root = axes * np.where(sizes > 1e-8, np.abs(sizes) + 1e-300, np.inf) ** -0.5 @ axes.T
        scores.append(weights[own] @ root @ model.resid.to_numpy()[own])
    return tested.effect.item() / np.linalg.norm(scores)


@pytest.mark.parametrize(
    ("request_text", "reference", "test", "estimate"),
    [
        ("session | group=SZ", "0 + participant_id + group:later", "group[SZ]:later", "within units"),
        (
            "session:((BD+SZ)/2-HC)",
            "0 + participant_id + group:later",
            POOLED.replace("]", "]:later"),
            "within units",
        ),
        ("(BD+SZ)/2-HC | session=1", "0 + group + group:later", POOLED, "across units"),
    ],
)
def test_a_contrast_of_units_equals_a_cluster_robust_fit(request_text, reference, test, estimate):
    table = visits(dropped=7)
    data = voxels(table)
    result = fitted(data, table, "group * session", request_text)
    model = smf.ols(f"y ~ {reference}", with_outcome(table, data)).fit()
    contrast = result.contrasts[request_text]
    assert corner(contrast.effect) == pytest.approx(model.t_test(test).effect.item(), rel=1e-5)
    assert corner(contrast.stat) == pytest.approx(
        cr2_t(model, test, table.participant_id.to_numpy()), rel=1e-4
    )
    assert result.summary["contrasts"][request_text]["estimate"] == estimate


@pytest.mark.parametrize("formula", ["group / age", "0 + group + group:age"])
def test_a_nested_term_is_no_interaction_and_tests_each_slope(formula):
    whole, *slopes = design_for(PEOPLE, formula, "group:age").contrasts
    assert whole.positive_means == "any dependence on age within any level of group (no direction)"
    each = design_for(PEOPLE, formula, "age | group").contrasts
    assert (
        [c.name for c in slopes] == [c.name for c in each] == [f"age | group={x}" for x in ("BD", "HC", "SZ")]
    )
    assert np.vstack([c.weights for c in slopes]) == pytest.approx(np.eye(6)[3:])


def test_the_report_plots_a_splines_curve():
    design, curve = design_for(PEOPLE, "sex + bs(age, df=4)", "bs(age, df=4)"), ((PEOPLE.age - 45) / 20) ** 3
    (test,) = resolve(design, AnalysisOptions()).tests.values()
    ((_, x, y),) = scatter(
        design, design.contrasts[0], test, (curve + 5 * (PEOPLE.sex == "M")).to_numpy()
    ).fits
    assert np.ptp(y - ((x - 45) / 20) ** 3) < 1e-9
    assert len(x) == PEOPLE.age.nunique()


def coding_of(formula, **columns):
    table = PEOPLE.assign(**columns)
    variables = {
        (name, "auto"): Variable(tuple(table[name]), isinstance(table[name][0], str)) for name in table
    }
    return code_terms(parse_formula(formula), variables, table.participant_id)


CODING = coding_of("group * age + sex")


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("BD + SZ - HC", "group:(BD + SZ)/2 - HC"),
        ("(BD + SZ)/2", "1 | group=(BD + SZ)/2"),
        ("(BD + SCZ)/2 - HC", "(BD + SZ)/2 - HC"),
        ("BD + SZ)/2 - HC", "(BD + SZ)/2 - HC"),
        ("agee | grp=SZ", "age | group=SZ"),
        ("age in SZ", "age | SZ"),
        ("age*group", "age:group"),
        ("group[SZ]:age", "age | group=SZ"),
        ("SZ", "1 | group=SZ"),
        ("group[HC]:age - group[SZ]:age", "age:(group[HC] - group[SZ])"),
        ("patients-HC", "SZ-HC"),
    ],
)
def test_a_wrong_contrast_shows_the_nearest_right_one(wrong, right):
    with pytest.raises(UsageError) as refusal:
        choose_contrasts(CODING, [wrong])
    shown = re.search(r"""(?:Did you mean|Write) ('[^']*'|"[^"]*")""", str(refusal.value))
    assert shlex.split(shown[1]) == [right]
    assert choose_contrasts(CODING, [right])


@pytest.mark.parametrize(
    ("request_text", "message"),
    [
        ("age | sex=F", r"needs age \* sex in the formula"),
        ("(SZ-HC):sex", r"needs group \* sex in the formula"),
        ("group | group=SZ", "uses group twice"),
        ("age | group=SZ-HC", "must name levels"),
        ("(SZ - HC)/0", "neither a term"),
        ("(" * 30 + "SZ - HC" + ")" * 30, "deeper than the limit"),
        ("SZ - HC + " * 200, "longer than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_contrast_that_would_answer_another_question_is_refused(request_text, message):
    with pytest.raises(UsageError, match=message):
        choose_contrasts(CODING, [request_text])


@given(
    st.sampled_from(
        [("A", "B", "C"), ("1", "2", "3"), ("non-smoker", "ex smoker", "a/b"), ("A", "A+", "A+B")]
    ),
    st.lists(st.fractions(-5, 5, max_denominator=6).filter(bool), min_size=2, max_size=2),
    st.permutations(range(3)),
    st.sampled_from(["{w}*{x}", "({w}) * group[{x}]", "{w} *('{x}')"]),
)
@settings(derandomize=True, max_examples=60, deadline=None)
def test_a_weighted_sum_gives_each_level_its_weight(levels, weights, order, form):
    weights = [*weights, -sum(weights, Fraction())]
    text = " ".join(f"{'+-'[weights[i] < 0]} {form.format(w=abs(weights[i]), x=levels[i])}" for i in order)
    coding = coding_of("0 + group", group=np.resize(levels, len(PEOPLE)))
    (contrast,) = choose_contrasts(coding, [text])
    expected = {f"group[{level}]": float(weight) for level, weight in zip(levels, weights, strict=True)}
    assert dict(zip(coding.names, contrast.weights[0], strict=True)) == pytest.approx(expected)


def test_any_text_is_a_contrast_or_a_usage_error(rounds=200):
    chance, read = random.Random(0), 0
    words = [
        *"+-*/:|=,()[]<>'\"`. 012\\\n\0é²",
        "age",
        "group",
        "sex",
        "SZ",
        "HC",
        "F",
        " vs ",
        "1e999",
        "C(",
        "I(",
    ]
    for _ in range(rounds):
        text = chance.choice(["(BD + SZ)/2 - HC", "age | group=SZ", "group:SZ-HC:age", "group | age=50", ""])
        for _ in range(chance.randint(1, 3)):
            start = chance.randint(0, len(text))
            text = text[:start] + chance.choice(words) + text[start + chance.choice([0, 0, 1, 3]) :]
        with contextlib.suppress(UsageError):
            for contrast in choose_contrasts(CODING, [text]):
                assert np.isfinite(contrast.weights).all() and contrast.weights.any(), text
                read += 1
    assert 0 < read < rounds


@pytest.mark.parametrize(
    ("formula", "weighted", "plain", "scale"),
    [
        ("group", "BD + SZ - 2*HC", "(BD + SZ)/2 - HC", 2),
        ("group + age", "SZ/2 - HC/2", "SZ - HC", 0.5),
        ("group * age", "age:(3*SZ - 3*HC)", "age:(SZ - HC)", 3),
        ("group * sex", "(BD + SZ - 2*HC):(2*M - 2*F)", "((BD + SZ)/2 - HC):(M - F)", 4),
    ],
)
def test_weights_that_scale_the_effect_say_so(formula, weighted, plain, scale):
    scaled, unscaled = design_for(people(), formula, weighted, plain).contrasts
    np.testing.assert_allclose(scaled.weights, scale * unscaled.weights, atol=1e-12)
    remark = f"(the effect and its percentage are scaled by {scale})"
    assert scaled.positive_means == f"{unscaled.positive_means} {remark}"


@pytest.mark.parametrize("curve", ["(age + I(age**2))", "poly(age, 2)", "bs(age, df=4)"])
def test_with_a_curve_the_effect_is_the_average_over_the_ages_and_says_so(curve):
    table = people(90)
    difference = ((table.age - table.age.mean()) / 20) ** 2  # which is 0 at the mean age
    design = design_for(table, f"group * {curve}", "SZ-HC")
    (contrast,) = design.contrasts
    coefficients = np.linalg.lstsq(design.matrix, (table.group == "SZ") * difference)[0]
    assert (contrast.weights @ coefficients).item() == pytest.approx(difference.mean())
    assert contrast.positive_means == "SZ > HC, averaged over age"


@pytest.mark.parametrize(
    ("formula", "request_text", "ending"),
    [
        ("group * age + I(age**2)", "SZ-HC", "HC, at the mean age"),
        ("group * log(age)", "SZ-HC", "HC, at the mean log(age)"),
        ("group * (age + log(age))", "SZ-HC", "HC, averaged over age"),
        ("group * I(age >= 50)", "SZ-HC", "HC, averaged over age"),
        ("group * (score + ns(age, df=3))", "SZ-HC", "HC, at the mean score, averaged over age"),
        ("group * (age + I(age**2))", "age", "age, averaged over group, at the mean age"),
        ("poly(age, 2)", "1", "0, averaged over the sample's covariates"),
    ],
)
def test_only_a_straight_line_is_said_to_be_taken_at_the_mean(formula, request_text, ending):
    assert design_for(people(90), formula, request_text).contrasts[0].positive_means.endswith(ending)


@pytest.mark.parametrize(
    ("request_text", "severities"),
    [
        ("SZ-HC | age=20", []),
        ("SZ-HC | age=80", []),
        ("SZ-HC | age=85", ["warning"]),
        ("SZ-HC | age=700", ["serious"]),
        ("SZ-HC | age=0", ["serious"]),
        ("BD-HC | age=30", []),
        ("BD-HC | age=50", ["warning"]),
        ("BD-HC | age=70", ["serious"]),
        ("group | age=70", ["serious"]),
        ("1 | group, age=70", ["serious"]),
    ],
)
def test_a_condition_outside_the_ages_of_the_sample_or_a_group_is_warned_of(request_text, severities):
    ages = [*np.linspace(20, 40, 20), *np.linspace(20, 80, 20), *np.linspace(22, 77, 20)]
    table = people(60).assign(group=np.repeat(["BD", "HC", "SZ"], 20), age=ages)
    design = design_for(table, "group * age", request_text)
    found = [warning for warning in design.warnings if warning.code == "extrapolation"]
    assert [warning.severity for warning in found] == severities
    assert all(warning.contrast == design.contrasts[0].name for warning in found)


@pytest.mark.parametrize(
    ("levels", "labels"),
    [
        (["MCI+", "MCI-", "age-matched"], ["MCIPlus", "MCIMinus", "AgeMatched"]),
        (["A+T-", "A-T+", "CN"], ["APlusTMinus", "AMinusTPlus", "CN"]),
        (["<65", ">=65", "e4+"], ["Below65", "From65", "E4"]),
        (["MCI", "MCI+", "AD"], ["MCI", "MCIPlus", "AD"]),
        (["-1", "1", "0"], ["Minus1", "1", "0"]),
        (["1.5T", "15T", "3T"], ["1p5T", "15T", "3T"]),
    ],
)
def test_levels_that_differ_in_a_sign_have_their_own_labels_whatever_else_is_asked(levels, labels):
    table = people(30).assign(group=levels * 10)
    together = design_for(table, "C(group) * age", "age | group").contrasts
    assert {one.label for one in together} == {f"ageInGroup{label}" for label in labels}
    for level, label in zip(levels, labels, strict=True):
        (alone,) = design_for(table, "C(group) * age", f"age | group='{level}'").contrasts
        assert alone.label == f"ageInGroup{label}"


def test_columns_that_differ_in_a_sign_have_their_own_labels():
    table = people().rename(columns={"age": "CD4+", "score": "CD4-"})
    assert design_for(table, "`CD4+` + `CD4-`", "`CD4-`").contrasts[0].label == "CD4Minus"
