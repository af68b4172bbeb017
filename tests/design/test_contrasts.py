import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.regression.linear_model import OLS

from ptfce_bids.core.errors import UsageError
from tests.io.tables.samples import N_SUBJECTS, cohort, design_of, numbers, warned

OUTCOME = np.random.default_rng(1).normal(size=N_SUBJECTS) + numbers("age") / 30


def reference_fit(formula):
    """statsmodels, with ``a`` for centred age and ``m`` for centred maleness."""
    frame = pd.DataFrame(cohort()).astype({"age": float, "sex": object, "site": object})
    male = frame.sex == "M"
    return smf.ols(
        f"y ~ {formula}", frame.assign(y=OUTCOME, a=frame.age - frame.age.mean(), m=male - male.mean())
    ).fit()


@pytest.mark.parametrize(
    ("formula", "contrast", "reference", "coefficient", "meaning"),
    [
        ("age + sex + site", "sex", "age + sex + site", "sex[T.M]", "M > F"),
        ("C(sex, ref='male')", "gender", "C(sex, Treatment('M'))", "C(sex, Treatment('M'))[T.F]", "F > M"),
        # Beside a higher term, an effect is taken at the mean.
        ("age * sex", "sex", "a * m", "m", "M > F, at the mean age"),
        ("age * sex", "Age", "a * m", "a", "increases with age, averaged over sex"),
        ("age + I(age**2)", "age", "a + I(a**2)", "a", "increases with age, at the mean age"),
        ("age + sex", "1", "a + m", "Intercept", "mean > 0, adjusted to the sample's average covariates"),
        ("age * site", "site:HH-Guys", "a * site", "site[T.HH]", "HH > Guys, at the mean age"),
    ],
)
def test_a_t_contrast_tests_what_it_says(tmp_path, formula, contrast, reference, coefficient, meaning):
    check_t(tmp_path, formula, contrast, reference, coefficient, meaning)


@pytest.mark.parametrize(
    ("formula", "contrast", "coefficient", "meaning"),
    [
        ("age * sex", "sex:age", "age:sex[T.M]", "the slope of age is higher in M than in F"),
        ("age + I(age**2)", "I(age^2)", "I(age ** 2)", "increases with I(age**2)"),
        ("age + age:sex", "age", "age", "increases with age, at the reference sex"),
    ],
)
def test_highest_terms_and_uncentred_models_equal_statsmodels(
    tmp_path, formula, contrast, coefficient, meaning
):
    check_t(tmp_path, formula, contrast, formula, coefficient, meaning)


def test_levels_are_compared_without_an_intercept_too(tmp_path):
    check_t(tmp_path, "0 + sex + age", "sex", "sex + age", "sex[T.M]", "M > F")


def check_t(tmp_path, formula, contrast, reference, coefficient, meaning):
    design = design_of(tmp_path, None, formula, contrast)
    (chosen,) = design.contrasts
    result, expected = OLS(OUTCOME, design.matrix).fit().t_test(chosen.weights), reference_fit(reference)
    assert result.effect.item() == pytest.approx(expected.params[coefficient], rel=1e-8)
    assert result.tvalue.item() == pytest.approx(expected.tvalues[coefficient], rel=1e-8)
    assert chosen.positive_means == meaning


@pytest.mark.parametrize(
    ("formula", "contrast", "full", "reduced"),
    [
        ("age + C(site, 'HH')", "C(site)", "age + site", "age"),
        ("0 + site", "site", "site", "1"),
        ("poly(age, 2) + sex", "poly(age,2)", "a + I(a**2) + sex", "sex"),
        ("sex * site", "sex:site", "sex * site", "sex + site"),
    ],
)
def test_an_f_contrast_compares_the_model_without_its_term(tmp_path, formula, contrast, full, reduced):
    design = design_of(tmp_path, None, formula, contrast)
    result = OLS(OUTCOME, design.matrix).fit().f_test(design.contrasts[0].weights)
    assert result.fvalue == pytest.approx(reference_fit(full).compare_f_test(reference_fit(reduced))[0])
    assert design.contrasts[0].positive_means.endswith("(no direction)")


def test_an_interaction_without_its_main_effects_is_warned_of(tmp_path):
    assert warned(design_of(tmp_path, None, "age + age:sex"), "depend on where each variable is 0")
    assert not design_of(tmp_path, None, "age * sex + I(age**2)").warnings


@pytest.mark.parametrize(
    "request_text",
    ["site:Zürich-HH", "site[Zürich] - site[HH]", "Zürich > HH", "hh<zürich", "Site: Zürich vs HH"],
)
def test_spellings_of_two_levels(tmp_path, request_text):
    (contrast,) = design_of(tmp_path, None, "age + site", request_text).contrasts
    assert (contrast.name, contrast.label) == ("site:Zürich-HH", "siteZurichVsHH")
    assert (contrast.weights.tolist(), contrast.positive_means) == ([[0, 0, -1, 1]], "Zürich > HH")


def test_odd_levels_stay_text_and_labels_stay_distinct(tmp_path):
    columns = cohort(site=["<b>x</b>", "=1+1", "1-1"] * 8)
    contrasts = design_of(tmp_path, columns, "site", "<b>x</b>-=1+1", "<b>x</b> > 1-1").contrasts
    assert [c.positive_means for c in contrasts] == ["<b>x</b> > =1+1", "<b>x</b> > 1-1"]
    assert [c.label for c in contrasts] == ["siteBXBVsIs1Plus1", "siteBXBVs1Minus1"]


@pytest.mark.parametrize(
    ("request_text", "message"),
    [
        ("agee", "Did you mean 'age'"),
        ("site:A-Z", "levels of site are A, B, C"),
        ("age-group", "neither a term"),
        ("-age", "neither a term"),
        ("A > B", 'ambiguous. Write "site:A>B" or "group:A>B"'),
    ],
)
def test_a_faulty_contrast_is_a_usage_error(tmp_path, request_text, message):
    with pytest.raises(UsageError, match=message):
        design_of(tmp_path, cohort(site="ABC" * 8, group="AB" * 12), None, request_text)


def test_two_columns_of_0_and_1_can_be_compared(tmp_path):
    columns = cohort(con=[1, 0] * 12, pat=[0, 1] * 12)
    (contrast,) = design_of(tmp_path, columns, "0 + con + pat + age", "pat-con").contrasts
    assert (contrast.weights.tolist(), contrast.positive_means) == ([[-1, 1, 0]], "pat > con")
    with pytest.raises(UsageError, match="neither a term"):
        design_of(tmp_path, columns, "0 + con + pat + age", "pat-age")
