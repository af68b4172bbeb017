"""Which estimate a contrast gets, what it rests on, and that neither depends on the coding."""

import html

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ptfce_bids.analysis.plan import resolve
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.options import AnalysisOptions
from tests.design.frames import design_for, fitted, people, serious, visits, voxels
from tests.design.test_fsl import fsl_design


def twins(apart):
    table = people(60)
    ages = np.repeat(table.age[:30].round().to_numpy(), 2) + (table.index % 2) * (table.index < 2 * apart)
    return table.assign(family=table.index // 2, age=ages)


def converters(count):
    table = visits(40)
    person = table.index // 2
    is_ill = (person < 16) | ((person < 16 + count) & (table.session_id == 2))
    return table.assign(diagnosis=np.where(is_ill, "AD", "CN"))


@pytest.mark.parametrize(
    ("table", "formula", "options", "within"),
    [
        (twins(6), "age", {"unit": "family"}, False),
        (twins(30), "age", {"unit": "family"}, False),
        (twins(0).assign(group=["HC", "SZ"] * 30), "group", {"unit": "family"}, True),
        (
            twins(0).assign(group=["HC", "SZ"] * 2 + ["HC", "HC", "SZ", "SZ"] * 14),
            "group + score",
            {"unit": "family"},
            False,
        ),
        (converters(2), "diagnosis + session", {}, False),
        (converters(6), "diagnosis + session", {}, False),
        (visits(60, dropped=56), "time + baseline_age", {}, True),
        (visits(), "time", {"estimate": "pooled"}, False),
        (visits(), "group + time", {"estimate": "within"}, False),
        (visits(60, dropped=52), "age", {}, False),
    ],
)
def test_the_estimate_is_taken_where_the_information_lies(table, formula, options, within):
    design = design_for(table, formula, formula.split()[0], **options)
    assert (design.contrasts[0].within, serious(design)) == (within, "")
    assert design.contrasts[0].variation_left > 0.45


def test_the_fit_follows_the_choice_and_says_it(tmp_path):
    table = twins(6)
    data = voxels(table)
    frame = table.assign(y=data[0, 0, 0].astype(float))
    for estimate, reference, words in (
        ("auto", "age", "pooled across"),
        ("within", "age + C(family)", "within each"),
    ):
        result = fitted(data, table, "age", unit="family", estimate=estimate)
        expected = smf.ols(f"y ~ {reference}", frame).fit().params["age"]
        assert result.contrasts["age"].effect.get_fdata()[0, 0, 0] == pytest.approx(expected, rel=1e-5)
        assert words in (report := result.save(tmp_path / estimate).read_text())
    assert "Its effective sample size is 12 subjects" in report
    summary = result.summary["contrasts"]["age"]
    assert summary["variation_left"] == pytest.approx(6 * 0.5 / (60 * table.age.var(ddof=0)))
    assert "varies mostly between them" in result.summary["warnings"][0]


def siblings():
    """Families of three, whose members differ in age, group and length of follow-up."""
    table = visits(36, sessions=3)
    person = table.index // 3
    return table.assign(family=person // 3)[(table.session_id < 3) | (person % 2 == 0)].reset_index(drop=True)


@pytest.mark.parametrize(("formula", "term"), [("age", "age"), ("sex * time", "sex:time"), ("time", "time")])
def test_in_families_a_change_is_within_subjects_and_its_error_between_families(formula, term, tmp_path):
    table = siblings()
    data, people_apart = voxels(table), 5 * pd.factorize(table.participant_id)[0].astype(np.float32) % 7
    alone = fitted(data, table, formula, term)
    related, shifted = (
        fitted(values, table, formula, term, unit="family", permutations=20)
        for values in (data, data + people_apart)
    )
    for name, same in (("effect", alone), ("z", shifted), ("neg_log10_p", shifted)):
        found, expected = (getattr(one.contrasts[term], name).get_fdata() for one in (related, same))
        np.testing.assert_allclose(found, expected, atol=1e-4)
    summary = related.summary["contrasts"][term]
    assert (summary["estimate"], summary["dof"][0] <= 11) == ("within subjects", True)
    if term == "time":
        assert "estimated within subjects, with a fixed effect" in html.unescape(
            related.save(tmp_path).read_text()
        )


def test_in_families_what_is_constant_in_a_subject_can_still_be_compared_within_them():
    design = design_for(siblings(), "sex + time", unit="family", estimate="within")
    sex, time = (test.strata for test in resolve(design, AnalysisOptions()).tests.values())
    assert (sex.max() + 1, time.max() + 1) == (12, 36)
    assert not design_for(siblings(), "time", unit="family", estimate="pooled").contrasts[0].within


def test_age_at_each_visit_is_time_and_stays_within_subjects():
    design = design_for(visits(), "age")
    assert design.contrasts[0].within
    assert "--estimate pooled" in serious(design)


@pytest.mark.parametrize("decimals", [12, 2, 1])
@pytest.mark.parametrize("clock", ["time", "session"])
def test_time_beside_a_rounded_age_is_collinear_in_the_model_that_is_fitted(clock, decimals):
    table = visits().round({"age": decimals})
    design = design_for(table, f"{clock} + sex + age", clock)
    assert f"The terms {clock}, age change together within each subject" in serious(design)
    if design.contrasts[0].within:
        frame = table.assign(x=design.matrix[:, 1]).astype({"participant_id": object})
        alone, beside = (smf.ols(f"x ~ participant_id{more}", frame).fit().ssr for more in ("", " + age"))
        assert design.confounds.variance_inflation[clock] == pytest.approx(alone / beside)
    assert not design_for(table, f"{clock} + baseline_age").warnings


def test_subjects_in_effect_and_variation_left_have_their_textbook_values():
    table = people().assign(group=["a"] * 7 + ["b"] * 40)
    assert design_for(table, "group").contrasts[0].effective_subjects == pytest.approx(4 / (1 / 7 + 1 / 40))
    explained = smf.ols("age ~ score + sex", table.astype({"sex": object})).fit().rsquared
    assert design_for(table, "age + score + sex").contrasts[0].variation_left == pytest.approx(1 - explained)


def test_the_term_that_takes_the_variation_is_named_and_only_for_what_is_tested():
    table = people().assign(years=lambda table: table.age.round(-1))
    assert "of the variation in 'age' is left to test. It is largely explained by years (" in serious(
        design_for(table, "age + sex + years")
    )
    assert not design_for(table, "age + sex + years", "sex").warnings
    assert "explained by log(age)" in serious(design_for(table, "age + log(age)", "age"))
    assert not design_for(table, "group * age + I(age**2) + I(age**3)").warnings


def test_a_group_lost_to_empty_cells_is_named_with_the_column():
    table = people().assign(duration=lambda table: table.score.mask(table.group == "HC"))
    lost = "24 of the 24 rows where group is HC: they have no value for duration"
    design = design_for(table, "group + duration", "group")
    assert lost in serious(design)
    assert design.contrasts[0].variation_left < 0.5
    assert not design_for(table, "group + duration", "duration").warnings
    two = table[table.group != "BD"]
    with pytest.raises(DataError, match=lost):
        design_for(two, "group + duration")
    assert "default model has no group" in serious(design_for(two.assign(age=two.duration), None))
    redcap = visits().assign(group=lambda table: table.group.mask(table.session_id == 2))
    with pytest.raises(
        DataError, match=r"no value for group\. If a value holds for all of a subject's visits"
    ):
        design_for(redcap, "group * time")


@pytest.mark.parametrize("grp", [{}, {"grp": np.arange(24)[:, None] // 2}])
@pytest.mark.parametrize("coding", ["means", "treatment"])
def test_subjects_columns_are_not_compared_against_the_error_within_them(tmp_path, coding, grp):
    subjects, time = np.eye(12).repeat(2, axis=0), np.tile([-1, 1], 12)
    if coding == "treatment":
        subjects[:, 0] = 1
    matrix, between = np.c_[time, subjects], [0, coding == "means", *[1] * 5, *[-1] * 6]
    with pytest.raises(DataError, match="it is about subjects, but the design has a mean for each of the 12"):
        fsl_design(tmp_path, matrix, between, **grp)
    assert not fsl_design(tmp_path, matrix, np.eye(13)[0], **grp).warnings


def test_the_cells_of_a_factorial_design_are_not_subjects(tmp_path):
    assert not fsl_design(tmp_path, np.eye(6).repeat(4, axis=0), [1, 1, 1, -1, -1, -1]).warnings


STUDIES = {
    "people": (people(), ["group", "age", "sex"], "group:age"),
    "visits": (visits(dropped=5), ["group", "time", "score"], "group:time"),
}


@pytest.mark.parametrize("container", ["frame", "categorical", "\t", ","])
@pytest.mark.parametrize("study", STUDIES)
def test_no_result_depends_on_the_coding(tmp_path, study, container):
    random = np.random.default_rng(list(f"{study}{container}".encode()))
    names, order = random.permutation(["aa", "mm", "zz"]).tolist(), random.permutation(4)
    units = 10 ** random.uniform(-3, 3) * np.array([1, random.uniform(0, 1000)])
    table, terms, interaction = STUDIES[study]
    data, terms, slope = voxels(table), [*terms, interaction], terms[1]
    requests = ["group", slope, interaction, "({0} + {2})/2 - {1}", f"{slope} | group={{2}}"]
    before = fitted(data, table, " + ".join(terms), *(r.format("BD", "HC", "SZ") for r in requests))

    rows = random.permutation(len(table))
    renamed = table.group.map(dict(zip(["BD", "HC", "SZ"], names, strict=True)))
    if container == "categorical":
        renamed = pd.Categorical(renamed, ["mm", "zz", "aa"])
    scaled = {name: table[name] * units[0] + units[1] for name in {"age", "score"} & set(terms)}
    source = table.assign(group=renamed, **scaled).iloc[rows]
    if len(container) == 1:
        source.to_csv(path := tmp_path / "table.txt", sep=container, index=False)
        source = path
    formula = " + ".join(terms[place] for place in order)
    after = fitted(data[..., rows], source, formula, *(r.format(*names) for r in requests))

    for old, new in zip(before.contrasts, after.contrasts, strict=True):
        one, other = before.summary["contrasts"][old], after.summary["contrasts"][new]
        assert after.contrasts[new].z.get_fdata() == pytest.approx(
            before.contrasts[old].z.get_fdata(), abs=1e-4
        )
        assert other["estimate"] == one["estimate"]
        for key in ("dof", "effective_subjects", "variation_left"):
            assert other[key] == pytest.approx(one[key], rel=1e-6)
    new_warnings = [text for text in after.summary["warnings"] if "by order" not in text]
    assert len(new_warnings) == len(before.summary["warnings"])
