"""A table as the data of fit() and ptfce glm, and the outcomes of images, against other computations."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from ptfce_bids import DataError, UsageError, fit
from ptfce_bids.io.atlases import default_atlas
from tests.api import studies
from tests.reports.content import Page
from tests.support import ptfce, summary_of

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{number:02d}" for number in range(1, 41)],
        "group": ["control"] * 24 + ["patient"] * 16,
        "sex": ["F", "M"] * 20,
        "age": RNG.uniform(20, 80, 40).round(1),
    }
)
NAMES = ["Hippocampus_L", "Hippocampus_R", "Amygdala_L", "Putamen_L", "eTIV"]
VOLUMES = pd.DataFrame(RNG.normal(1, 0.05, (40, 5)) * [4, 4, 1.5, 5, 1.5e6], columns=NAMES).round(4)
VOLUMES.loc[24:, "Hippocampus_L"] *= 0.8
VOLUMES.insert(0, "participant_id", PEOPLE.participant_id)


def outcomes(data=VOLUMES, table=PEOPLE, formula="group + age + sex", contrast="group", **options):
    result = fit(data, table, formula, contrasts=contrast, **{"permutations": 100} | options)
    return next(iter(result.contrasts.values())).outcomes.set_index("outcome")


def codes(result):
    return {record["code"]: record["severity"] for record in result.summary["diagnostics"]}


@pytest.mark.parametrize("gaps", [False, True])
def test_effects_errors_d_and_adjusted_means_are_those_of_statsmodels(gaps):
    data = VOLUMES.copy()
    if gaps:
        data.loc[[1, 2, 30], "Hippocampus_L"] = np.nan
    found = outcomes(data.sample(frac=1, random_state=1))
    assert found.index.tolist() == NAMES
    for name, row in found.iterrows():
        own = PEOPLE.assign(y=data[name]).dropna()
        model = smf.ols("y ~ group + age + sex", own).fit()
        effect, error = model.params["group[T.patient]"], model.HC2_se["group[T.patient]"]
        d = effect / np.sqrt(model.scale)
        means = [model.predict(PEOPLE.assign(group=level)).mean() for level in ("control", "patient")]
        expected = {
            "n": len(own),
            "n_patient": (own.group == "patient").sum(),
            "effect": effect,
            "standard_error": error,
            "p": 2 * stats.t.sf(abs(effect / error), row.dof),
            "ci_high": effect + stats.t.ppf(0.975, row.dof) * error,
            "standardised_effect": d,
            "standardised_error": np.sqrt(error**2 / model.scale + d**2 / (2 * model.df_resid)),
            "adjusted_mean_control": means[0],
            "adjusted_mean_patient": means[1],
            "effect_percent": 100 * effect / means[0],
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=2e-4), name


def test_with_equal_spread_the_error_of_d_is_the_textbooks_and_a_code_of_0_and_1_makes_groups():
    table = PEOPLE.assign(Dx=(PEOPLE.group == "patient").astype(int))
    found = outcomes(table=table, formula="Dx", contrast="Dx", resampling="permute")
    d = found.standardised_effect
    np.testing.assert_allclose(
        found.standardised_error, np.sqrt(1 / 24 + 1 / 16 + d**2 / (2 * 38)), rtol=1e-6
    )
    np.testing.assert_allclose(found.adjusted_mean_Dx_0, VOLUMES[NAMES][:24].mean(), rtol=1e-6)
    assert set(found.n_Dx_1) == {16}


def test_a_condition_takes_its_own_groups_and_an_f_test_all_of_them():
    found = outcomes(formula="group * sex", contrast="group | sex=F")
    women = VOLUMES[NAMES][PEOPLE.sex == "F"].groupby(PEOPLE.group).mean()
    np.testing.assert_allclose(found.adjusted_mean_patient, women.loc["patient"], rtol=1e-6)
    assert set(found.n_control) == {12}
    site = np.resize(list("abc"), 40)
    found = outcomes(table=PEOPLE.assign(site=site), formula="site", contrast="site", resampling="permute")
    levels = [VOLUMES[NAMES][site == level] for level in "abc"]
    np.testing.assert_allclose(found.p, stats.f_oneway(*levels).pvalue, rtol=1e-5)
    np.testing.assert_allclose(found.adjusted_mean_c, levels[2].mean(), rtol=1e-6)
    assert found.effect.isna().all()


def test_visits_get_the_exact_paired_test_corrected_over_the_columns():
    data = VOLUMES[:16].assign(
        participant_id=np.repeat(list("abcdefgh"), 2), session_id=["ses-1", "ses-2"] * 8
    )
    found = outcomes(data, None, "session", "session", permutations=256)
    changes = data[NAMES][1::2].to_numpy() - data[NAMES][::2].to_numpy()
    flipped = np.array([*itertools.product([1, -1], repeat=8)])[:, :, None] * changes
    t = stats.ttest_1samp(flipped, 0, axis=1).statistic
    np.testing.assert_allclose(found.stat, t[0], rtol=1e-6)
    np.testing.assert_allclose(
        found.p_corrected, (abs(t).max(axis=1)[:, None] >= abs(t[0])).mean(axis=0), 1e-5
    )


def test_neither_units_nor_the_order_of_columns_nor_another_contrast_matters():
    found = outcomes()
    other = VOLUMES[["participant_id", *NAMES[::-1]]].assign(Amygdala_L=1000 * VOLUMES.Amygdala_L)
    same = ["stat", "p_corrected", "standardised_effect", "standardised_error", "effect_percent"]
    pd.testing.assert_frame_equal(outcomes(other, contrast=["group", "age"]).loc[NAMES, same], found[same])


def test_an_id_is_found_within_the_name_of_a_file():
    ids = PEOPLE.participant_id.str.replace("sub-", "HC")
    cat12 = VOLUMES[NAMES].set_axis(ids + "_T1").rename_axis("names")[::-1]
    pd.testing.assert_frame_equal(outcomes(cat12, PEOPLE.assign(participant_id=ids)), outcomes())


def test_columns_that_cannot_be_tested_are_named_and_the_others_stay():
    data = VOLUMES.assign(
        fifth=0.0, nucleus=np.nan, age=PEOPLE.age, rare=VOLUMES.eTIV.where(VOLUMES.index < 26)
    )
    data.loc[5, data.columns[1:]] = np.nan
    result = fit(data, PEOPLE, "group + age", contrasts="group", permutations=100)
    assert result.contrasts["group"].outcomes.outcome.tolist() == NAMES
    assert all(name in " ".join(result.summary["notes"]) for name in ("fifth", "nucleus", "age"))
    assert any("not tested in rare" in warning for warning in result.summary["warnings"])
    assert list(result.summary["excluded"]) == ["sub-06"]
    assert outcomes(data.assign(note="x"), regions="Hippo*").index.tolist() == NAMES[:2]
    data.loc[7, "eTIV"] = np.nan
    assert outcomes(data, missing="drop").index.tolist() == NAMES[:4]


def test_a_zero_for_a_missing_value_and_a_copied_row_are_serious_and_clean_data_draw_nothing():
    assert "serious" not in codes(fit(VOLUMES, PEOPLE, "group", permutations=100)).values()
    data = VOLUMES.copy()
    data.loc[3, "Putamen_L"] = 0
    data.loc[9, NAMES] = data.loc[8, NAMES]
    found = codes(fit(data, PEOPLE, "group", permutations=100))
    assert found["outlying-value"] == found["copied-scans"] == "serious"


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        (VOLUMES.assign(site="Guys"), {}, DataError, "'site' .* holds text"),
        (
            VOLUMES.assign(eTIV=[*VOLUMES.eTIV[1:], "failed"]),
            {},
            DataError,
            "column 'eTIV': 'failed' is not a",
        ),
        (VOLUMES.assign(participant_id=range(100, 140)), {}, DataError, "No ID of the outcomes"),
        (VOLUMES[NAMES][1:], {}, DataError, "39 rows"),
        (pd.concat([VOLUMES, VOLUMES[:1]]), {}, DataError, "several rows for sub-01"),
        (VOLUMES, {"fwhm": 8}, UsageError, "--fwhm"),
        (VOLUMES, {"method": "tfce"}, UsageError, "--method"),
        (VOLUMES, {"regions": "Hipocampus_L"}, UsageError, "no column 'Hipocampus_L'"),
        ([VOLUMES, "image.nii"], {}, UsageError, "tables or images"),
    ],
)
def test_what_is_no_table_of_measurements_is_refused(data, options, error, words):
    with pytest.raises(error, match=words):
        outcomes(data, **options)


def test_the_command_reads_two_of_freesurfers_tables_and_agrees_with_fit(tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    for side, names in (("lh", [*NAMES[:2], "eTIV"]), ("rh", NAMES[2:])):
        table = VOLUMES.set_index("participant_id")[names].rename_axis(f"{side}.aparc.volume")
        table.to_csv(tmp_path / f"{side}.txt", sep="\t")
    out = tmp_path / "out"
    command = ("glm", tmp_path / "lh.txt", tmp_path / "rh.txt", "--table", tmp_path / "people.csv", "-o", out)
    command += ("--formula", "group + age + sex", "--permutations", 100)
    assert "left hippocampus" in ptfce(*command).succeeded().out
    written = pd.read_csv(out / "contrast-group_outcomes.tsv", sep="\t", index_col=0).loc[NAMES]
    pd.testing.assert_frame_equal(written.drop(columns="units"), outcomes().drop(columns="units"))
    assert summary_of(out)["contrasts"]["group"]["n_significant"] == (written.p_corrected <= 0.05).sum()
    text = Page((out / "report.html").read_text()).text
    assert "left hippocampus" in text
    assert not re.search("voxel|cluster", text.partition("pasted into a paper")[0], re.IGNORECASE)
    assert "up to date" in ptfce(*command).succeeded().out
    ptfce(*command, "--subset", "age > 30").refused(73, "different analysis")


def test_a_tables_result_is_saved_and_plotted_and_has_no_maps(tmp_path):
    result = fit(VOLUMES.rename(columns={"eTIV": "=<b>$x$"}), PEOPLE, "group", permutations=0)
    assert "<b>$x$" not in result.save(tmp_path).read_text()
    assert "'=<b>$x$" in (tmp_path / "contrast-group_outcomes.tsv").read_text()
    found = result.contrasts["group"].outcomes
    np.testing.assert_allclose(found.p_corrected, (5 * found.p).clip(upper=1), rtol=1e-3)
    assert result.plot().axes[0].get_yticklabels()[0].get_text() == "left hippocampus"
    with pytest.raises(UsageError, match="outcomes"):
        _ = result.contrasts["group"].effect


def test_a_loss_in_a_region_of_the_images_is_read_whole_whatever_the_smoothing():
    table = studies.people()
    labels = (
        default_atlas().labels_at(studies.WORLD.reshape(-1, 3).astype(float)).reshape(studies.WORLD.shape[:3])
    )
    data = 50 + 0.1 * studies.noise(24)
    data[(table.group == "b").to_numpy()[:, None, None, None] & (labels == 46)] *= 0.8
    plain, smoothed = (studies.fitted(data, table, "group", fwhm=fwhm).contrasts["group"] for fwhm in (0, 8))
    pd.testing.assert_frame_equal(smoothed.outcomes, plain.outcomes, rtol=1e-2, atol=1e-3)
    assert smoothed.outcomes.set_index("outcome").effect_percent["Amygdala_R"] == pytest.approx(-20, abs=0.2)
    regions = smoothed.regions.set_index("region")
    assert regions.effect_percent["Amygdala_R"] == pytest.approx(-20 / 0.9, abs=0.2)  # of both groups' mean
    assert regions.mean_effect["Amygdala_R"] > -6  # of the smoothed map
