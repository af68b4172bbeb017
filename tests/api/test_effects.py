"""How large an effect is, and who makes it."""

from dataclasses import replace

import matplotlib
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ptfce_bids.inference.linear import gaps
from ptfce_bids.io.disk_matrix import DiskMatrix
from ptfce_bids.reports.effect_plots import effect_plots, scatter
from ptfce_bids.reports.group_page import analysis_page
from tests.api import studies
from tests.api.studies import LEFT_HIPPOCAMPUS, bump, fitted, noise
from tests.reports.content import Page

TABLE = studies.people()
DATA = studies.planted(TABLE)


def with_effect(per_row, seed=0):
    return 50 + noise(len(per_row), seed) + np.multiply.outer(np.asarray(per_row), bump(LEFT_HIPPOCAMPUS, 7))


def first_cluster(result, table):
    """Its row of the clusters, the table with its means as y, and its plot."""
    (name, contrast), *_ = result.contrasts.items()
    data = table.assign(y=contrast.values.cluster_1.to_numpy())
    return contrast.clusters.iloc[0], data, effect_plots(result._analysis, name)[0].points


def visits(count=16):
    table = studies.people(count).loc[np.repeat(np.arange(count), 3)].reset_index(drop=True)
    table = table.assign(time=np.tile([0.0, 1, 2.5], count), session_id=["ses-1", "ses-2", "ses-3"] * count)
    return table.drop(index=[2, 7, 11, 14]).reset_index(drop=True)


def test_the_saved_values_are_the_images_means_in_the_saved_clusters(tmp_path):
    out = fitted(DATA, TABLE).save(tmp_path).parent
    numbers = np.asarray(nib.load(out / "contrast-group_desc-clusters_dseg.nii.gz").dataobj)
    values, table = (
        pd.read_csv(out / f"contrast-group_{name}.tsv", sep="\t") for name in ("values", "clusters")
    )
    assert numbers.dtype.kind == "i"
    assert values.participant_id.tolist() == TABLE.participant_id.tolist()
    assert np.bincount(numbers.ravel())[1:].tolist() == table.size_voxels.tolist()
    for number in table.cluster:
        assert values[f"cluster_{number}"].tolist() == pytest.approx(
            DATA[:, numbers == number].mean(axis=1), rel=1e-7
        )


def test_means_are_the_same_from_a_matrix_on_disk_read_in_parts(tmp_path, monkeypatch):
    found = fitted(DATA, TABLE)._analysis.findings["group"].clusters
    matrix = DiskMatrix(tmp_path / "data.npy", create=(len(DATA), DATA[0].size))
    matrix[:, :] = flat = DATA.reshape(len(DATA), -1)
    monkeypatch.setattr(gaps, "_VALUES_READ_AT_ONCE", 5 * DATA[0].size)
    expected = np.column_stack([flat[:, cluster.points].mean(axis=1) for cluster in found])
    assert gaps.set_means(matrix, None, None, [one.points for one in found]) == pytest.approx(
        expected, rel=1e-7
    )


def test_a_difference_has_cohens_d_and_points_by_group_without_the_covariate():
    row, data, points = first_cluster(fitted(DATA, TABLE), TABLE)
    model = smf.ols("y ~ group + age", data).fit()
    difference = model.params["group[T.b]"]
    assert row.standardised_as == "Cohen's d"
    assert (row.effect, row.standardised_effect) == pytest.approx(
        (difference, difference / model.scale**0.5), rel=1e-4
    )
    assert points.groups == ["a", "b"]
    assert points.x.round().tolist() == (TABLE.group == "b").tolist()
    assert points.y == pytest.approx((data.y - model.params["age"] * (data.age - data.age.mean())).to_numpy())


def test_a_slope_has_a_partial_r_and_its_line_even_beside_an_interaction():
    row, data, points = first_cluster(fitted(with_effect(TABLE.age / 5), TABLE, "age * group"), TABLE)
    model = smf.ols("y ~ age * b", data.assign(b=(data.group == "b") - 0.5)).fit()
    t = model.tvalues["age"]
    assert (row.effect, row.standardised_effect) == pytest.approx(
        (model.params["age"], t / np.hypot(t, 20**0.5)), rel=1e-4
    )
    ((_, x, y),) = points.fits
    assert np.polyfit(x, y, 1) == pytest.approx(np.polyfit(points.x, points.y, 1))
    assert np.polyfit(x, y, 1)[0] == pytest.approx(row.effect, rel=1e-4)


def test_an_f_test_has_eta_squared_and_no_effect():
    table = TABLE.assign(group=["a", "b", "c"] * 8)
    row, data, points = first_cluster(fitted(with_effect(8 * (table.group == "c")), table), table)
    full, reduced = (smf.ols(formula, data).fit().ssr for formula in ("y ~ group + age", "y ~ age"))
    assert row.effect is None
    assert row.standardised_effect == pytest.approx(1 - full / reduced, rel=1e-4)
    assert points.groups == ["a", "b", "c"]


def test_a_mean_is_plotted_as_one_group():
    result = fitted(with_effect(np.full(24, 5.0)) - 50, TABLE, "1")
    row, data, points = first_cluster(result, TABLE)
    assert (row.effect, row.standardised_effect) == pytest.approx(
        (data.y.mean(), data.y.mean() / data.y.std()), rel=1e-4
    )
    assert points.y == pytest.approx(data.y.to_numpy())


def test_repeated_measures_are_joined_and_their_slope_is_that_of_the_map():
    table = visits()
    offsets = 3 * table.groupby("participant_id").time.transform("mean")
    result = fitted(with_effect(4 * table.time + offsets), table, "time + group", permutations=50)
    row, _, points = first_cluster(result, table)
    time = result.contrasts["time"]
    in_map = time.effect.get_fdata()[time.cluster_image.get_fdata() == 1].mean()
    assert row.effect == pytest.approx(in_map, rel=1e-4)
    assert np.polyfit(*points.fits[0][1:], 1)[0] == pytest.approx(in_map, rel=1e-4)
    assert sorted(rows.tolist() for rows in points.joins) == [
        rows.tolist() for rows in table.groupby("participant_id").indices.values()
    ]
    assert time.values.columns[:3].tolist() == ["participant_id", "session_id", "cluster_1"]
    assert analysis_page(result._analysis).count('class="join"') >= 16


def test_the_outlier_who_makes_a_cluster_is_named_first():
    table = TABLE.assign(score=np.r_[np.linspace(0, 1, 23), 4])
    result = fitted(with_effect(25.0 * (table.score == 4)), table, "score + age")
    assert result.contrasts["score"].clusters.influential[0] == "sub-24"
    serious = result.summary["warnings"][: result.summary["n_serious_warnings"]]
    assert any("Cluster 1 of 'score' depends on sub-24" in message for message in serious)
    text = Page(analysis_page(result._analysis)).text
    assert text.index("depends on sub-24") < text.index("What was tested")
    assert "Ringed: sub-24" in text


def test_a_family_is_named_with_its_members():
    table = studies.people(60).assign(family=np.repeat(np.arange(30), 2), group=["a", "a", "b", "b"] * 15)
    data = with_effect(12.0 * (table.group == "b") + 60 * (table.family == 3))
    result = fitted(data, table, "group", unit="family", permutations=100, method="tfce")
    named = result.contrasts["group"].clusters.influential[0]
    assert named.endswith("(sub-07, sub-08)")
    assert "family" in named


def test_clean_studies_seldom_name_anybody():
    found = named = 0
    for seed in range(60):
        table = studies.people(20, seed)
        data = with_effect(3.5 * (table.group == "b") + table.age / 15, seed)
        result = fitted(data, table, contrasts=["group", "age"])
        drivers = [effects.influential_units for effects in result._analysis.effects.values()]
        found, named = found + bool(drivers), named + any(map(any, drivers))
    assert found > 50
    assert named < 3


def test_the_page_warns_of_selection_and_gives_the_effect_no_p_value():
    text = Page(analysis_page(fitted(DATA, TABLE)._analysis)).text
    part = text[text.index("How large, and in whom") : text.index("Design matrix")]
    assert "Cohen's d = " in part
    assert "chosen by the same data, so their effects are too large" in part
    assert not any(sign in part for sign in ("p =", "p <", "p ≤"))


def test_plot_gives_a_figure_with_every_subject(tmp_path):
    matplotlib.use("agg")
    table = TABLE.assign(group=["$a", r"b$\x$"] * 12)
    result = fitted(DATA, table, contrasts=["group", "age"])
    figure = result.contrasts["group"].plot()
    figure.savefig(tmp_path / "group.png", dpi=40)
    assert [len(axes.collections[0].get_offsets()) for axes in figure.axes[1:]] == [24, 24]
    assert sum(len(axes.images) for axes in result.plot().axes) == 2
    with pytest.raises(ValueError, match="Did you mean 'group'"):
        result.plot("gruop")


@pytest.mark.parametrize("name", ["group", "age"])
def test_a_contrast_of_bare_weights_is_plotted_with_the_same_effect(name):
    result = fitted(with_effect(TABLE.age / 5 + 9 * (TABLE.group == "b")), TABLE, contrasts=[name])
    row, data, _ = first_cluster(result, TABLE)
    plan = result._analysis.study.plan
    points = scatter(
        plan.design, replace(plan.design.contrasts[0], variables=()), plan.tests[name], data.y.to_numpy()
    )
    x = points.x.round() if points.groups else points.x
    assert len(points.groups) == (2 if name == "group" else 0)
    assert np.polyfit(x, points.y, 1)[0] == pytest.approx(row.effect, rel=1e-4)
