"""Which column plays which role, and that a name decides only where the data cannot."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ptfce_bids import DataError, UsageError, fit
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Quality, Role, SubjectSummary
from ptfce_bids.design.cohort import Cohort, design_for_cohort
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.design.roles import suggested_role
from ptfce_bids.outputs.gathering import PlannedDesign
from tests.design.frames import design_for, fitted, people, serious, visits, voxels
from tests.releases.designs import image, noise

PEOPLE = people(40)
RANDOM = np.random.default_rng(0)
SIZES = RANDOM.normal(1450, 130, 40)
GOES_WITH_SIZE = (100 + (SIZES - 1450) / 13 + RANDOM.normal(0, 9, 40)).round(2)
ANOTHER_MEASURE = (1.05 * SIZES + RANDOM.normal(0, 30, 40)).round(1)
IMAGES = [Path(f"{label}_gm.nii.gz") for label in PEOPLE.participant_id]
MEASURED = Cohort(
    {
        label: SubjectSummary(label, "", "", False, Quality(size, 1, 1, 1), None, (), "")
        for label, size in zip(PEOPLE.participant_id, SIZES.tolist(), strict=True)
    }
)


def with_preset(table, formula, cohort=MEASURED, **options):
    spec = replace(ModelSpec.of(AnalysisOptions(formula=formula, **options)), adjusts_for_head_size=True)
    return design_for_cohort(IMAGES, [table], spec, cohort)


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("head_size", ["ICV", "eTIV", "TIVml", "tiv_cm3", "EstimatedTotalIntraCranialVol", "head size"]),
        ("site", ["Site", "scanner", "centre", "site_id", "scanSite"]),
        ("age", ["Age (years)", "age_at_scan"]),
        (
            None,
            ["PicVocab", "cognitive", "motivation", "memory_composite", "onset_site", "stage", "lifetime"],
        ),
    ],
)
def test_only_a_whole_name_suggests_a_role(role, names):
    assert [suggested_role(name) for name in names] == [role] * len(names)


@pytest.mark.parametrize("name", ["Vocab", "PicVocab", "relative_tiv_score", "TIVml"])
def test_the_preset_adds_head_size_unless_the_data_show_that_the_model_has_it(name):
    values = PEOPLE.score if name == "TIVml" else GOES_WITH_SIZE
    score = with_preset(PEOPLE.assign(**{name: values}), f"{name} + age")
    assert (score.columns[-1], score.roles["head_size"]) == ("icv", Role("icv", "measured"))
    assert score.matrix[:, -1].tolist() == SIZES.tolist()
    measure = with_preset(PEOPLE.assign(**{name: ANOTHER_MEASURE}), f"{name} + age")
    assert (measure.columns[-1], measure.roles["head_size"]) == ("age", Role(name, "correlation"))


def test_a_given_head_size_is_what_the_preset_adds():
    assert with_preset(PEOPLE, "age", roles={"head_size": "score"}).formula == "age + score"
    assert with_preset(PEOPLE, "age", roles={"head_size": None}).formula == "age"


def test_the_term_that_the_preset_adds_draws_no_alarm():
    table = PEOPLE.assign(band=pd.qcut(SIZES, 8, labels=list("abcdefgh")).astype(str))
    spec = ModelSpec("band", adjusts_for_head_size=True)
    alarms = {
        asked: {
            one.contrast
            for one in PlannedDesign.of(IMAGES, [table], own, AnalysisOptions(), MEASURED).plan.warnings
        }
        for asked, own in ((False, spec), (True, replace(spec, formula="band + icv")))
    }
    assert "icv" in alarms[True] - alarms[False]


def test_with_repeated_scans_the_preset_adjusts_for_head_size_and_does_not_test_it():
    table = visits(8)
    rows = [f"{row.participant_id}_ses-{row.session_id}" for row in table.itertuples()]
    spec = ModelSpec("time", adjusts_for_head_size=True)
    images = [Path(f"{row}_gm.nii.gz") for row in rows]
    plan = PlannedDesign.of(images, [table], spec, AnalysisOptions(), Cohort(all_sessions=True)).plan
    assert (plan.design.columns, list(plan.tests), plan.warnings) == (
        ("intercept", "time", "icv"),
        ["time"],
        (),
    )


@pytest.mark.parametrize("formula", ["age + I(lesion_ml > 0)", "age * I(icv > 1900)", "log(icv - 1450)"])
def test_no_stand_in_makes_the_check_before_preprocessing_refuse_a_model(formula):
    assert design_for_cohort(
        IMAGES, [PEOPLE], ModelSpec(formula), Cohort(), before_preprocessing=True
    ).has_stand_ins


@pytest.mark.parametrize("name", ["site", "scanner", "centre", "x7"])
def test_an_effect_of_one_site_does_not_hold_under_any_name(name):
    table = pd.DataFrame({name: np.repeat(list("ABC"), 20), "group": np.tile(["hc", "pt"], 30)})
    values = 10 + noise(60, 0)
    values[2:6, 2:6, 1:5] += 6.0 * ((table[name] == "A") & (table.group == "pt")).to_numpy()
    with warnings.catch_warnings(action="ignore"):
        summary = fit(image(values), table, f"group + {name}", contrasts="group", permutations=40).summary
    (record,) = (one for one in summary["diagnostics"] if one["severity"] == "serious")
    assert (record["code"], record["contrast"]) == ("not-robust", "group")
    assert f"without {name} A" in record["text"]
    assert summary["roles"]["site"]["column"] == (None if name == "x7" else name)


@pytest.mark.parametrize("name", ["memory_score", "memory_composite", "subgroup", "score_code"])
def test_a_whole_number_score_is_no_code_whatever_its_name(name):
    scores = np.random.default_rng(0).integers(70, 131, 40)
    assert design_for(PEOPLE.assign(**{name: scores}), name).warnings == ()


def test_codes_of_the_site_are_serious_under_the_name_that_the_user_gives():
    table = PEOPLE.assign(where=np.resize([101, 102, 103], 40))
    assert not design_for(table, "where").warnings
    assert "whole numbers" in serious(design_for(table, "where", roles={"site": "where"}))


@pytest.mark.parametrize(
    ("name", "roles", "estimate", "said"),
    [
        ("time", None, "within units", "time=time (by its name)"),
        ("time", {"time": None}, "across units", "time=none (as given)"),
        ("years", None, "across units", "time=none."),
        ("years", {"time": "Years"}, "within units", "time=years (as given)"),
    ],
)
def test_the_run_says_which_column_is_time_and_the_role_decides(name, roles, estimate, said):
    onset = np.random.default_rng(0).uniform(0, 20, 30).repeat(2) + np.tile([0, 1], 30)
    table = pd.DataFrame({"participant_id": np.arange(30).repeat(2), name: onset})
    result = fitted(voxels(table), table, name, roles=roles)
    assert result.summary["contrasts"][name]["estimate"] == estimate
    assert said in repr(result) and "--role" in repr(result)


def test_given_roles_make_the_default_model_and_the_rules_of_reading():
    table = PEOPLE.rename(columns={"age": "Alter", "sex": "Geschlecht"}).astype({"Alter": str})
    table.loc[0, "Alter"] = "89+"
    design = design_for(table, None, roles=["age=alter", "sex=Geschlecht"])
    assert (design.formula, design.role_values["age"][0]) == ("Alter + Geschlecht + group", 89)
    assert design_for(table, "score").roles["sex"] == Role("Geschlecht", "values")
    assert design_for(PEOPLE, None, roles={"sex": "none"}).formula == "age + group"


@pytest.mark.parametrize(
    ("roles", "error", "words"),
    [
        ("site", UsageError, "as in site=scanner"),
        ("place=group", UsageError, "one of site, age, sex, head_size, time"),
        ("site=gruop", UsageError, "no column 'gruop' for --role site. Did you mean 'group'"),
        (["site=group", "site=sex"], UsageError, "given twice"),
        (["age=score", "time=score"], UsageError, "cannot have both"),
        ("head_size=group", DataError, "is not a number"),
    ],
)
def test_a_role_that_cannot_be_played_is_refused(roles, error, words):
    with pytest.raises(error, match=re.escape(words)):
        design_for(PEOPLE, "age", roles=roles)
