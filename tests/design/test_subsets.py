import contextlib
import operator
import random
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ptfce_bids import CannotCreateError
from ptfce_bids.core.errors import DataError, PtfceError, UsageError
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.design.cohort import Cohort, design_for_cohort
from ptfce_bids.design.joining import join_by_order
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.design.subsets import rows_left_out
from ptfce_bids.io.bids import Query
from ptfce_bids.io.tables.table import read_table
from ptfce_bids.run.plan import DatasetRequest, GroupRequest, make_plan
from tests.design.frames import design_for, fitted, people, visits, voxels
from tests.design.test_cohort import FINISHED, IMAGES, SIZES
from tests.support import empty_dataset, ptfce_bids

PEOPLE = people()
SAMPLE = join_by_order(read_table(PEOPLE), len(PEOPLE))
SIGNS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def kept(subset, sample=SAMPLE):
    left_out = rows_left_out(sample, subset, (), may_be_all=True)
    return [label not in left_out for label in sample.labels]


def joined(parts):
    return st.one_of(
        st.tuples(parts, parts, st.sampled_from(["and", "&", "AND"])).map(
            lambda x: (f"({x[0][0]}) {x[2]} ({x[1][0]})", x[0][1] & x[1][1])
        ),
        st.tuples(parts, parts, st.sampled_from(["or", "||"])).map(
            lambda x: (f"({x[0][0]}) {x[2]} ({x[1][0]})", x[0][1] | x[1][1])
        ),
        parts.map(lambda x: (f"not ({x[0]})", ~x[1])),
    )


NUMBERS = st.tuples(st.sampled_from(list(SIGNS)), st.sampled_from([-1, 50, *PEOPLE.age[:3]])).map(
    lambda x: (f"age {x[0]} {x[1]}", SIGNS[x[0]](PEOPLE.age, x[1]))
)
LEVELS = st.sampled_from(
    [
        ("group != 'HC'", PEOPLE.group != "HC"),
        ("group=sz", PEOPLE.group == "SZ"),
        ('"male" == Sex', PEOPLE.sex == "M"),
        ("group in [BD, 'SZ']", PEOPLE.group != "HC"),
        ("group %in% c('BD')", PEOPLE.group == "BD"),
        ("participant_id not in (sub-01, sub-02)", ~PEOPLE.participant_id.isin(["sub-01", "sub-02"])),
        (
            "30 <= age < 60 or group == HC & score > 30",
            PEOPLE.eval("30 <= age < 60 or (group == 'HC' and score > 30)"),
        ),
    ]
)


@given(st.recursive(NUMBERS | LEVELS, joined, max_leaves=6))
@settings(derandomize=True, max_examples=80, deadline=None)
def test_a_subset_keeps_the_rows_that_pandas_does(case):
    assert kept(case[0]) == case[1].tolist()


def test_a_row_whose_value_is_unknown_is_kept_only_if_the_rest_decides():
    table = PEOPLE.assign(age=PEOPLE.age.mask(PEOPLE.index < 10))
    sample = join_by_order(read_table(table), len(table))
    assert kept("not age < 0", sample) == (table.index >= 10).tolist()
    assert kept("age < 0 or group == HC", sample) == (table.group == "HC").tolist()
    assert (
        rows_left_out(sample, "age > 0", ())["sub-00"] == "outside the subset age > 0, with no value for age"
    )


def test_the_result_is_that_of_an_edited_table_and_says_who_is_left_out(tmp_path):
    data, subset = voxels(PEOPLE), "group != 'HC' and age < 65"
    first, second = PEOPLE.query(subset).participant_id[:2]
    rows = PEOPLE.eval(subset) & ~PEOPLE.participant_id.isin([first, second])
    result = fitted(data, PEOPLE, "group * age", subset=subset, exclude=[first, second[4:]])
    for name, edited in fitted(data[..., rows], PEOPLE[rows], "group * age").contrasts.items():
        assert np.array_equal(result.contrasts[name].stat.get_fdata(), edited.stat.get_fdata())
    assert set(result.summary["excluded"]) == set(PEOPLE.participant_id[~rows])
    report = result.save(tmp_path).read_text()
    assert f"We excluded {first} and {second} by name." in report
    assert f"age &lt; 65, which left out {(~rows).sum() - 2} subjects." in report
    with pytest.raises(CannotCreateError, match="exclude was"):
        fitted(data, PEOPLE, "group * age", subset=subset, exclude=first).save(tmp_path)


def test_a_subject_or_one_scan_can_be_excluded_and_a_session_chosen():
    table = visits(sessions=3)
    design = design_for(table, "time", exclude=["sub-03", "4_ses-1"], subset="session != 3")
    assert len(design.rows) == 2 * 30 - 3
    assert [row for row in design.rows if row.startswith(("sub-03", "sub-04"))] == ["sub-04_ses-2"]
    assert design_for(table, "age", subset="time == 0").units is None
    with pytest.raises(UsageError, match="Did you mean 'sub-03'"):
        design_for(table, "time", exclude=["sub-03x"])


def test_no_stand_in_decides_a_subset():
    spec = ModelSpec("1", subset="icv > 1400")
    planned = design_for_cohort(IMAGES, None, spec, Cohort(), before_preprocessing=True)
    assert (len(planned.rows), planned.measured) == (len(IMAGES), ("icv",))
    assert len(design_for_cohort(IMAGES, None, spec, FINISHED).rows) == sum(size > 1400 for size in SIZES)


@pytest.mark.parametrize("level", ["group", "choice"])
def test_nobody_who_is_left_out_is_preprocessed(tmp_path, level):
    table = people(16)
    root = empty_dataset(tmp_path / "bids", *(f"{s}/anat/{s}_T1w.nii.gz" for s in table.participant_id))
    table.to_csv(root / "participants.tsv", sep="\t", index=False)
    first, *wanted = table.participant_id[table.group != "HC"]
    options = AnalysisOptions(formula="age", subset="group != HC and icv > 0", exclude=first)
    asked = {"group": None, level: GroupRequest(options)}
    plan = make_plan(
        DatasetRequest(root, tmp_path / "out", PreprocessingOptions(), query=Query(), **asked), None
    )
    assert [files.label for (files,) in plan.unfinished] == wanted
    assert plan.cohort.without_scan[first] == "named in --exclude"
    if plan.group:
        assert plan.group.planned.design.excluded == plan.cohort.without_scan
    else:  # one task of a job array
        flags = ("--participant-label", first, "--exclude", first, wanted[0])
        assert "0 to preprocess" in ptfce_bids(root, tmp_path / "out", "participant", *flags).succeeded().out


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("grup != 'HCC' and agee < 65", "group != 'HC' and age < 65"),
        ("group is not HC", "group != HC"),
        ("(age < 65", "(age < 65)"),
        ("group == 'SZ' or 'BD'", "group in ['SZ', 'BD']"),
        ("age > 30, sex == F", "age > 30 and sex == F"),
        ("age > 30 and < 60", "age > 30 and age < 60"),
        ("SZ", "group == 'SZ'"),
    ],
)
def test_a_wrong_subset_shows_the_nearest_right_one(wrong, right):
    with pytest.raises(UsageError) as refusal:
        kept(wrong)
    assert shlex.split(re.search(r"Did you mean (.*?)\?", str(refusal.value))[1]) == [right]


@pytest.mark.parametrize(
    ("subset", "error", "message"),
    [
        ("age > 200", DataError, "No row is in the subset 'age > 200'. age runs from 20"),
        ("age < old", UsageError, "not a number"),
        ("a " * 1990, UsageError, "not a condition"),
        ("", UsageError, "not a condition"),
        ("open('ran', 'w') == 1", UsageError, "must compare a column"),
        ("(" * 30 + "age > 1" + ")" * 30, UsageError, "deeper than the limit"),
        ("not " * 900 + "age > 1", UsageError, "limit of 100 negations"),
        ("age > 1 or " * 400, UsageError, "longer than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_faulty_subset_is_refused_and_never_run(subset, error, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        rows_left_out(SAMPLE, subset, ())
    assert not list(tmp_path.iterdir())


def test_any_text_is_a_subset_or_is_refused(rounds=500):
    chance, read = random.Random(0), 0
    words = [
        *"-*<>=!&|~,()[]'\"`. 01\\\n\0é²٣",
        "age",
        "group",
        "SZ",
        " in ",
        " not ",
        " or ",
        " is ",
        "c(",
        "1e999",
    ]
    for _ in range(rounds):
        text = chance.choice(["group != 'HC' and age < 65", "not (sex in [F] | 20 < score <= 30.5)", ""])
        for _ in range(chance.randint(1, 3)):
            start = chance.randint(0, len(text))
            text = text[:start] + chance.choice(words) + text[start + chance.choice([0, 0, 1, 3]) :]
        with contextlib.suppress(PtfceError):
            read += bool(kept(text))
    assert 0 < read < rounds


def with_cells(table, column, values, *cells):
    """The table with one more column, which begins with ``cells``."""
    return table.assign(**{column: [*cells, *np.resize(values, len(table) - len(cells)).tolist()]})


SCORED = with_cells(PEOPLE, "mmse", np.arange(18, 31), -999, -999)
DIAGNOSED = with_cells(PEOPLE, "dx", ["AD", "MCI", "CN"], "unknown", "unknown")


@pytest.mark.parametrize(
    ("table", "formula", "subset", "expected"),
    [
        (SCORED, "age", "mmse < 26", [("outlying-value", True)]),
        (SCORED, "age", "mmse < 26 or mmse > 29", [("outlying-value", True)]),
        (SCORED, "age", "mmse != 30", [("outlying-value", True)]),
        (SCORED, "age + mmse", "MMSE < 26", [("outlying-value", True)]),
        (SCORED, "age", "mmse >= 20", [("outlying-value", False)]),
        (SCORED, "age", "mmse != -999", []),
        (SCORED, "age + mmse", "mmse > 0", []),
        (DIAGNOSED, "age", "dx != 'CN'", [("odd-level", True)]),
        (DIAGNOSED, "age", "dx in ['AD', 'MCI']", []),
        (with_cells(PEOPLE, "dx", ["AD", "CN"], "-999"), "age", "dx != 'CN'", [("missing-code", False)]),
        (with_cells(PEOPLE, "site", [1, 2, 3]), "age", "site != 2", []),
    ],
)
def test_a_column_of_the_subset_is_warned_of_once_as_in_a_formula(table, formula, subset, expected):
    design = design_for(table, formula, subset=subset)
    assert [(warning.code, warning.serious) for warning in dict.fromkeys(design.warnings)] == expected


def test_a_code_in_a_row_that_is_excluded_by_name_is_not_warned_of():
    assert not design_for(SCORED, "age", subset="mmse < 26", exclude=("sub-00", "sub-01")).warnings


@pytest.mark.parametrize("option", ["unit", "blocks"])
def test_a_missing_code_is_no_family_or_block(option):
    table = with_cells(PEOPLE, "family", np.arange(15), -999, -999)
    design = design_for(table, "age", **{option: "family"})
    assert list(design.excluded) == ["sub-00", "sub-01"]
    assert "missing-code" in [warning.code for warning in design.warnings]


def test_a_code_for_a_missing_date_is_warned_of_where_time_or_the_subset_reads_it():
    table = visits()
    assert not design_for(table, "time", subset="acq_time < 2021-02-01").warnings
    table.loc[0, "acq_time"] = "1900-01-01"
    for formula, subset in (("time", None), ("sex", "acq_time < 2020-06-01")):
        design = design_for(table, formula, subset=subset)
        assert [warning.code for warning in design.warnings if warning.serious] == ["outlying-value"]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y", "%d %b %Y", None])
def test_dates_compare_as_dates_and_a_day_holds_all_its_hours(form):
    moments = pd.Series(pd.Timestamp("2017-11-02 14:30") + pd.to_timedelta(5 * np.arange(len(PEOPLE)), "D"))
    moments[3] = pd.NaT
    table = PEOPLE.assign(scanned=moments.dt.strftime(form) if form else moments)
    sample = join_by_order(read_table(table), len(table))
    days = moments.dt.normalize()
    for sign, compare in SIGNS.items():
        expected = (compare(days, pd.Timestamp("2018-01-01")) & days.notna()).tolist()
        for written in ("'2018-01-01'", "2018-01-01", "'1 Jan 2018'", "20180101"):
            assert kept(f"scanned {sign} {written}", sample) == expected
    assert kept("'2018-01-01' <= scanned < '2018-02-01'", sample) == (days.dt.month == 1).tolist()
    for unclear in ("2018", "'03/04/2018'"):
        with pytest.raises(UsageError, match="Write the date as"):
            kept(f"scanned < {unclear}", sample)
    with pytest.raises(DataError, match="scanned runs from 2017-11-02 to 2018-06-20"):
        rows_left_out(sample, "scanned < 2001-01-01", ())


@pytest.mark.parametrize("dropped", [[], ["session_id", "acq_time"]])
def test_scans_that_are_left_out_are_counted_as_scans(tmp_path, dropped):
    table = visits(12, sessions=3)
    table = table.assign(wave=table.session_id * 10).drop(columns=dropped)
    report = fitted(voxels(table), table, "score", subset="wave < 30").save(tmp_path).read_text()
    assert "12 scans</a> were left out" in report
    assert "The sample comprised 24 images of 12 subjects." in report
    assert "which left out 12 scans." in report


def test_one_and_zero_stand_for_true_and_false():
    table = PEOPLE.assign(flag=PEOPLE.age > 50)
    sample = join_by_order(read_table(table), len(table))
    assert kept("flag == 1", sample) == kept("flag != 0", sample) == table.flag.tolist()
