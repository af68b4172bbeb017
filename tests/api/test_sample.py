"""sample.tsv and the sentences about the sample, against pandas."""

import warnings

import numpy as np
import pandas as pd
import pytest

from ptfce_bids import deviations, fit
from tests.api.studies import LEFT_HIPPOCAMPUS, bump, fitted, image, noise
from tests.reports.content import Page

COUNT = 30
RANDOM = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{number:02d}" for number in range(COUNT)],
        "group": RANDOM.permutation(["HC"] * 14 + ["SZ"] * 9 + ["BD"] * 7),
        "age": RANDOM.uniform(20, 70, COUNT).round(1),
        "sex": RANDOM.choice(["F", "M"], COUNT),
        "site": RANDOM.choice(["north", "south"], COUNT),
        "smoker": RANDOM.choice(["no", "yes"], COUNT),
    }
)


def modelled(table, formula=None, **options):
    outcomes = table.filter(["participant_id", "session"]).copy()
    outcomes[["left", "right"]] = np.random.default_rng(1).normal(9, 1, (len(table), 2))
    with warnings.catch_warnings(action="ignore"):
        return fit(outcomes, table, formula, permutations=0, threads=1, **options)


def cells(sample, variable, statistic, level=None):
    rows = sample[(sample.variable == variable) & (sample.statistic == statistic)]
    (row,) = (rows if level is None else rows[rows.level == level]).iloc[:, 4:].to_dict("records")
    return row


def by_group(table, describe):
    each = {f"group={level}": describe(rows) for level, rows in table.groupby("group")}
    return pytest.approx(each | {"all": describe(table)}, rel=1e-5)


def test_it_describes_those_who_were_analysed_by_the_tested_factor(tmp_path):
    table = PEOPLE.assign(age=PEOPLE.age.mask(PEOPLE.index == 3))
    result = modelled(table, "group + age + sex + site", exclude="sub-07", subset="age < 66")
    kept = table[table.age < 66].drop(7, errors="ignore")
    report = result.save(tmp_path)
    sample = pd.read_csv(tmp_path / "sample.tsv", sep="\t")
    assert cells(sample, "subjects", "n") == by_group(kept, len)
    assert cells(sample, "age", "mean") == by_group(kept, lambda rows: rows.age.mean())
    assert cells(sample, "age", "sd") == by_group(kept, lambda rows: rows.age.std())
    assert cells(sample, "sex", "n", "F") == by_group(kept, lambda rows: sum(rows.sex == "F"))
    assert cells(sample, "site", "percent", "north") == by_group(
        kept, lambda rows: 100 * np.mean(rows.site == "north")
    )
    assert set(sample.variable) == {"subjects", "age", "sex", "site"}
    assert result.summary["groups"] == {"group": kept.group.value_counts().to_dict()}
    text = Page(report.read_text()).text
    sizes = "by group: BD (n = {}), HC (n = {}) and SZ (n = {})".format(*kept.groupby("group").size())
    assert f"The sample comprised {len(kept)} subjects, {sizes}." in text
    assert sizes in repr(result)
    assert f"{kept.age.mean():.1f} ({kept.age.std():.1f})" in text


@pytest.mark.parametrize("seed", [0, 1])
def test_with_visits_it_counts_people_as_they_were_at_first_whatever_the_order_of_the_rows(seed):
    counts = np.tile([1, 2, 3], COUNT // 3)
    scans = PEOPLE.loc[PEOPLE.index.repeat(counts)]
    visit = scans.groupby("participant_id").cumcount().to_numpy()
    scans = scans.assign(age=scans.age + 1.5 * visit, session=np.array(["c", "b", "a"])[visit])
    result = modelled(scans.sample(frac=1, random_state=seed), "group * time", contrasts="time:(SZ - HC)")
    people = PEOPLE.assign(scans=counts)
    sample = result.sample
    assert cells(sample, "subjects", "n") == by_group(people, len)
    assert cells(sample, "age", "mean") == by_group(people, lambda rows: rows.age.mean())
    assert cells(sample, "scans per subject", "mean") == by_group(people, lambda rows: rows.scans.mean())
    assert cells(sample, "time", "mean") == by_group(people, lambda rows: 1.5 * (rows.scans.mean() - 1))
    assert cells(sample, "sex", "n", "M") == by_group(people, lambda rows: sum(rows.sex == "M"))


@pytest.mark.parametrize(
    ("formula", "contrasts", "headings"),
    [
        ("1", (), []),
        ("age + group", "age", []),
        ("age + sex + site", (), ["sex=F", "sex=M"]),
        ("group + site", "site", ["site=north", "site=south"]),
        ("smoker * group", "group:smoker", ["group=BD", "group=HC", "group=SZ", "smoker=no", "smoker=yes"]),
        ("ill + age", "ill", ["ill=0", "ill=1"]),
    ],
)
def test_its_columns_are_the_levels_of_the_tested_factors(formula, contrasts, headings):
    table = PEOPLE.assign(ill=(PEOPLE.group != "HC").astype(int))
    assert list(modelled(table, formula, contrasts=contrasts).sample)[4:] == [*headings, "all"]


def test_the_columns_of_a_design_matrix_that_mark_groups_are_its_groups(tmp_path):
    is_control = PEOPLE.group == "HC"
    for name, rows in (
        ("mat", np.column_stack([is_control, ~is_control, PEOPLE.age])),
        ("con", [[1, -1, 0]]),
    ):
        np.savetxt(tmp_path / f"design.{name}", rows, header="/Matrix", comments="")
    files = {"design": tmp_path / "design.mat", "con": tmp_path / "design.con"}
    sample = modelled(PEOPLE[["participant_id"]], **files).sample
    assert cells(sample, "subjects", "n") == {"column=EV1": 14, "column=EV2": 16, "all": 30}
    assert cells(sample, "EV3", "mean")["column=EV1"] == pytest.approx(PEOPLE.age[is_control].mean(), 1e-5)


def test_a_comparison_with_controls_describes_them_and_the_patients(tmp_path):
    table = PEOPLE.assign(group=np.where(PEOPLE.index < 27, "controls", "patients"))
    series = image(np.moveaxis(50 + noise(COUNT), 0, -1))
    with warnings.catch_warnings(action="ignore"):
        result = deviations(
            series, table, "age", reference="group == 'controls'", mask_threshold=40, threads=1
        )
    text = Page(result.save(tmp_path).read_text()).text
    sample = pd.read_csv(tmp_path / "sample.tsv", sep="\t")
    assert cells(sample, "age", "mean") == by_group(table, lambda rows: rows.age.mean())
    for words in ("controls (n = 27) and patients (n = 3)", "mean was above 40", "arXiv:2603.03004"):
        assert words in text


def test_a_users_text_stays_text(tmp_path):
    table = PEOPLE.replace({"SZ": "<b>SZ</b>", "yes": "=1+1"}).rename(columns={"group": "@dx"})
    page = modelled(table, "`@dx` + smoker", contrasts="`@dx`").save(tmp_path).read_text()
    written = (tmp_path / "sample.tsv").read_text().replace("\n", "\t").split("\t")
    assert {"'=1+1", "'@dx=<b>SZ</b>"} <= set(written)
    assert "<b>SZ" not in page
    assert "@dx: <b>SZ</b>" in Page(page).text


@pytest.mark.parametrize(
    ("contrast", "negative"),
    [
        ("age | sex=F", "decreases with age, where sex is F"),
        ("(BD + SZ)/2 - HC", "the mean of BD and SZ < HC"),
        ("age:sex", "the slope of age is lower in M than in F"),
        ("1", "mean < 0, adjusted to the sample's average covariates"),
    ],
)
def test_a_negative_effect_has_words_of_its_own(contrast, negative):
    (summary,) = modelled(PEOPLE, "age * sex + group", contrasts=contrast).summary["contrasts"].values()
    assert summary["negative_means"] == negative


def test_one_patient_is_neither_a_misspelling_nor_to_be_left_out(tmp_path):
    table = PEOPLE.assign(group=["patient"] + ["control"] * (COUNT - 1))
    data = 50 + noise(COUNT)
    data[0] -= 40 * bump(LEFT_HIPPOCAMPUS)
    result = fitted(data, table, permutations=100, method="voxel")
    text = Page(result.save(tmp_path).read_text()).text
    assert "a finding about sub-00 alone" in text
    assert "--reference" in text
    for words in ("spelling", "depends on", "without them", "Without them", "No single subject"):
        assert words not in text
    titles = " ".join(axes.get_title().replace("\n", " ") for axes in result.plot().axes)
    assert "about sub-00 (ringed) alone" in titles
    misspelt = modelled(table.replace({"patient": "contrl"}), "group").summary
    assert "lone-level" in [record["code"] for record in misspelt["diagnostics"]]
