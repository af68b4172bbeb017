"""Studies of made-up images, in which the cause of a finding is known."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ptfce_bids.analysis.pipeline import analyse
from ptfce_bids.analysis.study import open_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.summary import Quality, ScanQuality
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.io.nifti import InMemory
from ptfce_bids.outputs.cluster_tables import robustness_table, value_table
from ptfce_bids.reports.group_page import analysis_page
from tests.api.studies import LEFT_HIPPOCAMPUS, RIGHT_PUTAMEN, SHAPE, bump, fitted, image, noise, people
from tests.reports.content import subject_summary

N = 40
TABLE = people(N)
PATIENT = (TABLE.group == "b").to_numpy()
JITTER = np.random.default_rng(1).normal(size=(N, 3))


def images(amounts):
    return 50 + noise(len(amounts)) + np.multiply.outer(np.asarray(amounts), bump(LEFT_HIPPOCAMPUS, 8))


@pytest.fixture
def run(tmp_path):
    def run(amounts, noisiness=0, formula="group + age", table=TABLE, protocols=None, icv=None, **options):
        """Analyse images with those amounts of an effect, from scans with that much more noise."""
        options = AnalysisOptions(
            formula=formula, permutations=0, **{"contrasts": formula.split()[:1]} | options
        )
        series = InMemory(image(np.moveaxis(images(amounts), 0, -1)), "images")
        study = open_study([series], table, InMemory(image(np.ones(SHAPE)), "mask"), options)
        scores = [3, 2, 1] + 0.1 * (JITTER + np.multiply.outer(noisiness, [1, 0, 0]))
        scans = {
            row: subject_summary(row, scan_quality=ScanQuality(*three, "good"))
            for row, three in zip(study.design.rows, scores.tolist(), strict=True)
        }
        if icv is not None:
            sizes = zip(scans.items(), (icv + 30 * JITTER[:, 1]).tolist(), strict=True)
            scans = {row: replace(one, quality=Quality(ml, 0.9, 0.3, 1.0)) for (row, one), ml in sizes}
            study = replace(study, preprocessing=PreprocessingOptions(feature="gm"))
        protocols = {key: dict(zip(scans, values, strict=True)) for key, values in (protocols or {}).items()}
        study = replace(study, cohort=Cohort(scans), protocols=protocols)
        return analyse(study, options, Workspace(tmp_path, 1, 1.0))

    return run


def serious(analysis):
    return " ".join(analysis.summary.warnings[: analysis.summary.n_serious_warnings])


def test_a_true_effect_holds_and_its_table_agrees_with_new_fits(run):
    table = TABLE.assign(site=np.repeat(["x", "y"], N // 2))
    analysis = run(4 * PATIENT, table=table)
    assert not serious(analysis)
    assert analysis.summary.contrasts["group"].robustness.startswith("It held in 6 other analyses")

    header, rows = robustness_table(analysis, "group")
    found = pd.DataFrame(rows, columns=header).query("cluster == 1").set_index("analysis")
    table["y"] = [row[1] for row in value_table(analysis, "group").rows]
    table[["q1", "q2", "q3"]] = JITTER
    for name, terms, kept in (
        ("as modelled", "", table),
        ("adjusted for scan quality", "+ q1 + q2 + q3", table),
        ("without site x", "", table[table.site == "y"]),
        ("with a curve in age", "+ I(age**2)", table),
    ):
        expected = smf.ols(f"y ~ group + age {terms}", kept).fit().params["group[T.b]"]
        assert (found.effect[name], found.n_images[name]) == pytest.approx((expected, len(kept)), rel=1e-4)
    page = analysis_page(analysis)
    assert "Without site x" in page
    assert re.search("checked for partial correlation with scan quality.*with a quadratic term for age", page)


def test_an_effect_of_noisier_scans_draws_the_warning_and_a_plot(run):
    noisiness = 1.8 * PATIENT
    analysis = run(3 * (noisiness + JITTER[:, 0]), noisiness)
    assert re.search(
        r"cannot be told from scan quality.*scan_noise.*compare scans of like quality", serious(analysis)
    )
    assert analysis.summary.contrasts["group"].robustness is None
    assert "scan_noise, adjusted" in analysis_page(analysis)


def test_groups_that_do_not_overlap_in_quality_cannot_be_told_apart_however_strong_the_effect(run):
    assert "scan quality" in serious(run(30 * PATIENT, 8 * PATIENT))


def test_no_warning_comes_without_a_finding_or_where_a_strong_effect_outlasts_a_slight_difference(run):
    assert not serious(run(0 * PATIENT, 8 * PATIENT))
    analysis = run(10 * PATIENT, 1.2 * PATIENT)
    assert analysis.summary.contrasts["group"].scan_associations[1].goes_with
    assert not serious(analysis)


@pytest.mark.parametrize(
    ("name", "checked"), [("age_centered", True), ("onset_site", True), ("Scanner", False)]
)
def test_only_a_term_for_the_scans_themselves_goes_unchecked_and_says_so(run, name, checked):
    analysis = run(6 * PATIENT, 8 * PATIENT, name, TABLE.assign(**{name: 1 * PATIENT}))
    assert ("scan quality" in serious(analysis)) == checked
    assert checked or "not checked" in analysis.summary.contrasts[name].robustness


def test_a_difference_within_one_site_is_no_effect_of_the_site(run):
    table = TABLE.assign(site=np.repeat(["x", "y"], N // 2))
    analysis = run(6 * PATIENT, 8 * PATIENT, "group * site", table, contrasts=["group | site=x"])
    assert "scan quality" in serious(analysis)


def test_relatives_are_not_each_others_control_for_head_size(run):
    table = TABLE.assign(family=TABLE.groupby("group").cumcount())
    analysis = run(6 * PATIENT, formula="group", table=table, icv=1400 + 200 * PATIENT, unit="family")
    assert analysis.summary.contrasts["group"].estimate == "within units"
    assert "goes with head size" in serious(analysis)


def test_a_change_is_checked_within_subjects(run):
    later = np.tile([0, 1], N // 2)
    table = pd.DataFrame(
        {
            "participant_id": np.repeat(TABLE.participant_id[: N // 2], 2),
            "session_id": later + 1,
            "time": later,
        }
    ).reset_index(drop=True)
    between = 30 * np.repeat(np.random.default_rng(2).normal(size=N // 2), 2)
    assert "scan quality" in serious(run(6 * later, between + 15 * later, "time", table))
    assert not serious(run(6 * later, between, "time", table))


def test_a_stated_difference_that_goes_with_the_group_is_named_before_the_noise(run):
    fields = {
        "MagneticFieldStrength": np.where(PATIENT, "3", "1.5").tolist(),
        "ImageType": np.where(PATIENT, "ND", "DIS3D").tolist(),
        "FlipAngle": ["8"] * 20 + ["9"] * 20,
    }
    said = serious(run(4 * PATIENT, 30 * PATIENT, protocols=fields))
    assert re.match(
        r"How .* 'group'.*: MagneticFieldStrength \(1.5 or 3\), ImageType \(DIS3D or ND\)\.", said
    )
    assert re.search("told from the scans' MagneticFieldStrength.*no effect can be", said)
    assert "FlipAngle" not in said and "scan quality" not in said
    assert "ImageType" in serious(run(0 * PATIENT, protocols=fields))


def test_a_stated_difference_is_quiet_if_it_is_balanced_modelled_or_only_unstated(run):
    balanced = np.repeat(["3", "1.5"], N // 2)
    assert not serious(run(4 * PATIENT, protocols={"field": balanced.tolist()}))
    assert not serious(run(4 * PATIENT, protocols={"field": np.where(PATIENT, "n/a", balanced).tolist()}))
    lopsided = np.where(np.arange(N) < 8, balanced, np.where(PATIENT, "3", "1.5")).tolist()
    assert "acquired" in serious(run(0 * PATIENT, protocols={"field": lopsided}))
    table = TABLE.assign(magnet=[f"T{tesla}" for tesla in lopsided])
    assert "acquired" not in serious(run(0 * PATIENT, 0, "group + magnet", table, {"field": lopsided}))


def test_an_upgrade_between_the_sessions_is_named(run):
    later = np.tile([0, 1], N // 2)
    people = np.repeat(TABLE.participant_id[: N // 2].to_numpy(), 2)
    table = pd.DataFrame({"participant_id": people, "session_id": later + 1, "time": later})
    upgrade = {"ImageType": np.where(later, "DIS3D", "ND").tolist()}
    assert re.search("goes with 'time'.*ImageType", serious(run(6 * later, 0, "time", table, upgrade)))
    each_their_own = {"ImageType": ["ND"] * 20 + ["DIS3D"] * 20}
    assert not serious(run(6 * later, 0, "time", table, each_their_own))


def test_an_effect_of_one_site_does_not_hold(run):
    table = TABLE.assign(site=np.repeat(["x", "y"], [30, 10]))
    analysis = run(12 * PATIENT * (table.site == "x"), formula="group + site", table=table)
    assert "does not hold without site x" in serious(analysis)


def test_a_curve_in_age_that_passes_for_a_group_difference_is_found_out(run):
    table = TABLE.assign(group=np.where(abs(TABLE.age - 50) + 4 * JITTER[:, 0] > 16, "b", "a"))
    assert "does not hold with a curve in age" in serious(run((table.age - 50) ** 2 / 40, table=table))


def test_an_effect_that_exists_only_relative_to_head_size_says_so(run):
    own = np.random.default_rng(3).normal(size=N)
    table = TABLE.assign(tiv=1500 + 100 * (own - 1.5 * PATIENT))
    analysis = run(4 * own, formula="group + tiv", table=table)
    assert "does not hold without head size" in serious(analysis)
    analysis = run(4 * own, formula="sex + tiv", table=table.assign(sex=np.where(PATIENT, "F", "M")))
    assert "relative to head size" in analysis.summary.contrasts["sex"].robustness
    assert not serious(analysis)


def test_a_lesion_is_flagged_but_not_a_difference_that_the_model_explains(tmp_path):
    data = images(40 * (TABLE.age - 50) / 30)
    assert not fitted(data, TABLE).summary["flagged"]
    data[7] -= 12 * bump(RIGHT_PUTAMEN, 10)
    result = fitted(data, TABLE)
    assert list(result.summary["flagged"]) == ["sub-08"]
    result.save(tmp_path / "out")
    scores = pd.read_csv(tmp_path / "out/unlikeness.tsv", sep="\t", index_col=0).unlikeness
    assert scores.idxmax() == "sub-08"
    assert "The image of sub-08, and its Z" in (tmp_path / "out/report.html").read_text()
