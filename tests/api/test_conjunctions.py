"""Conjunctions, against the plainest oracle: each contrast asked for alone, and joined point by point."""

import json
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ptfce_bids import fit
from ptfce_bids.cli import tools
from ptfce_bids.core.errors import UsageError
from ptfce_bids.workflows import AnalysisOptions, init_group_wf
from tests import surfaces
from tests.api.studies import LEFT_HIPPOCAMPUS, RIGHT_PUTAMEN, SHAPE, bump, fitted, image, noise
from tests.reports.content import Page

BOTH = "(HC - SZ) & (HC - BD)"
LABEL = "groupHCVsBDAndGroupHCVsSZ"
COUNT = 36
TABLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{number:02d}" for number in range(COUNT)],
        "group": ["HC", "SZ", "BD"] * (COUNT // 3),
        "age": np.random.default_rng(0).uniform(20, 70, COUNT).round(1),
        "sex": ["F"] * (COUNT // 2) + ["M"] * (COUNT // 2),
        "family": np.repeat([f"f{number}" for number in range(COUNT // 2)], 2),
    }
)
IS_SZ, IS_BD = ((TABLE.group == level).to_numpy() for level in ("SZ", "BD"))


def planted():
    """Both groups lack in the hippocampus and gain in the putamen; elsewhere one differs, or they part."""
    shared = 9 * bump(RIGHT_PUTAMEN) - 9 * bump(LEFT_HIPPOCAMPUS)
    opposed = 9 * bump((-26, 12, 8))
    sz = np.multiply.outer(IS_SZ, shared + opposed + 9 * bump((26, -24, -18)))
    return 50 + noise(COUNT) + sz + np.multiply.outer(IS_BD, shared - opposed)


def columns():
    values = 20 + np.random.default_rng(1).standard_normal((COUNT, 6))
    values += np.outer(IS_SZ, [-4, 4, 4, 4, 0, -4]) + np.outer(IS_BD, [-3, 3, -4, 0, 0, -4])
    return pd.DataFrame(values, columns=["loss", "gain", "opposed", "one", "none", "holed"])


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return fit(*arguments, threads=1, **options)


def only(result):
    (contrast,) = result.contrasts.values()
    return contrast


def values(picture):
    return picture.agg_data() if isinstance(picture, nib.GiftiImage) else picture.get_fdata().ravel()


def assert_is_the_conjunction(joint, alone):
    z, p, stat, found = (
        np.array([values(getattr(one, name)) for one in alone]).T
        for name in ("z", "neg_log10_p", "stat", "significant")
    )
    expected = np.zeros((len(z), 3))
    for point in range(len(z)):
        if all(z[point] > 0) or all(z[point] < 0):
            expected[point] = min(p[point]), all(found[point]), stat[point, np.abs(z[point]).argmin()]
    got = np.array([values(joint.neg_log10_p), values(joint.significant), values(joint.stat)]).T
    np.testing.assert_array_equal(got, expected)
    assert 0 < joint.n_significant == expected[:, 1].sum() < min(one.n_significant for one in alone)


@pytest.mark.parametrize(
    "options",
    [
        {"permutations": 0, "fwe": "grf"},
        {"method": "combined"},
        {"method": "tfce", "tail": "negative"},
        {"method": "cluster-extent", "tail": "positive", "unit": "family"},
        {"method": "voxel", "missing": "fit"},
    ],
)
def test_p_is_the_largest_of_the_components_where_their_signs_agree(options):
    data = planted()
    if "missing" in options:
        data[:4, 3:6, 3:6, 3:6] = np.nan
        data[IS_BD, :2] = np.nan  # only one component can be tested there
    options = {"permutations": 40} | options
    result = fitted(data, TABLE, contrasts=BOTH, **options)
    assert list(result.contrasts) == [BOTH, "group:HC-BD", "group:HC-SZ"]
    alone = {}
    for name in ("group:HC-BD", "group:HC-SZ"):
        own = fitted(data, TABLE, contrasts=name, **options)
        alone[name] = only(own)
        assert result.summary["contrasts"][name] == own.summary["contrasts"][name]
        np.testing.assert_array_equal(
            values(result.contrasts[name].neg_log10_p), values(only(own).neg_log10_p)
        )
    assert_is_the_conjunction(result.contrasts[BOTH], alone.values())


def test_on_a_surface(tmp_path):
    points = surfaces.LEFT[0]
    data = np.random.default_rng(0).normal(3, 0.1, (COUNT, len(points)))
    data -= np.outer(IS_SZ, points[:, 1] > 0) + np.outer(IS_BD, points[:, 2] > 0)
    arguments = [surfaces.gifti(row) for row in data], TABLE.drop(columns="participant_id"), "group"
    options = {"mesh": surfaces.mesh_gifti(*surfaces.LEFT), "method": "tfce", "permutations": 40}
    result = quietly(*arguments, contrasts=BOTH, **options)
    alone = [only(quietly(*arguments, contrasts=name, **options)) for name in ("HC-BD", "HC-SZ")]
    assert_is_the_conjunction(result.contrasts[BOTH], alone)
    assert "HC > BD and HC > SZ" in Page(result.save(tmp_path).read_text()).text


@pytest.mark.parametrize("options", [{"permutations": 0}, {}, {"correct_contrasts": True}])
def test_in_a_table_whose_gaps_leave_the_components_other_outcomes(options, tmp_path):
    data = columns()
    data.loc[IS_BD, "holed"] = np.nan
    arguments = data, TABLE.drop(columns="participant_id"), "group + age"
    options = {"permutations": 200, "missing": "fit"} | options
    result = quietly(*arguments, contrasts=BOTH, **options)
    apart = quietly(*arguments, contrasts=["HC-BD", "HC-SZ"], **options).contrasts.values()
    first, second = (one.outcomes.set_index("outcome") for one in apart)
    joint = result.contrasts[BOTH].outcomes.set_index("outcome")
    assert list(joint.index) == ["loss", "gain", "opposed", "one", "none"]
    for name, row in joint.iterrows():
        rows = [first.loc[name], second.loc[name]]
        agree = rows[0].effect * rows[1].effect > 0
        assert row.same_direction == agree
        assert row.p_corrected == (max(one.p_corrected for one in rows) if agree else 1)
        weakest = max(rows, key=lambda one: one.p)
        assert (row.effect, row.ci_low, row.stat) == (weakest.effect, weakest.ci_low, weakest.stat)
        assert (row.n_BD, row.adjusted_mean_SZ) == (rows[0].n_BD, rows[1].adjusted_mean_SZ)
    assert list(joint.index[joint.p_corrected <= 0.05]) == ["loss", "gain"]
    assert result.contrasts[BOTH].n_significant == 2
    text = Page(result.save(tmp_path).read_text()).text
    assert "HC > BD and HC > SZ (in 1), and HC < BD and HC < SZ (in 1)" in text
    assert "opposed (signs differ)" in text
    assert (tmp_path / f"contrast-{LABEL}_outcomes.tsv").exists()


def test_the_files_are_a_contrasts_whatever_the_order_or_the_route(tmp_path, capsys):
    data = planted()
    nib.save(image(np.moveaxis(data, 0, -1)), tmp_path / "all.nii")
    TABLE.to_csv(tmp_path / "table.tsv", sep="\t", index=False)
    words = ["glm", tmp_path / "all.nii", "--table", tmp_path / "table.tsv", "--formula", "group + age"]
    words += ["--contrast", BOTH, "--permutations", 40, "--space", "MNI152", "-o", tmp_path / "command"]
    for _ in range(2):  # the second run reads the saved summary
        assert tools.main(list(map(str, words))) == 0
        assert "HC > BD and HC > SZ (in " in capsys.readouterr().out
    options = AnalysisOptions(
        formula="group + age", contrasts="HC>BD & (SZ<HC)", permutations=40, space="MNI152"
    )
    workflow = init_group_wf(out_dir=tmp_path / "nodes", options=options)
    workflow.base_dir = str(tmp_path)
    workflow.inputs.inputnode.images = str(tmp_path / "all.nii")
    workflow.inputs.inputnode.table_file = str(tmp_path / "table.tsv")
    workflow.run()

    figure = ["figure", tmp_path / "command", "--contrast", BOTH, "--cluster", 1, "-o", tmp_path / "one.svg"]
    assert tools.main(list(map(str, figure))) == 0

    def endings(label):
        return {path.name.partition("_")[2] for path in tmp_path.glob(f"command/contrast-{label}_*")}

    sizes = {name for name in endings("groupHCVsSZ") if name.startswith(("stat-effect", "stat-standard"))}
    assert endings(LABEL) == endings("groupHCVsSZ") - sizes
    for path in tmp_path.glob(f"command/contrast-{LABEL}_*"):
        assert path.read_bytes() == (tmp_path / "nodes" / path.name).read_bytes() or path.suffix == ".png"

    def table(label, kind):
        return pd.read_csv(tmp_path / f"command/contrast-{label}_{kind}.tsv", sep="\t")

    clusters = table(LABEL, "clusters")
    assert sorted(clusters.region) == ["Hippocampus_L", "Putamen_R"]
    design = np.column_stack([np.ones(COUNT), IS_SZ, IS_BD, TABLE.age])
    slopes = np.linalg.lstsq(design, table(LABEL, "values").iloc[:, 1:])[0]
    np.testing.assert_allclose(clusters[["effect_groupHCVsSZ", "effect_groupHCVsBD"]].T, -slopes[1:3], 1e-4)
    for kind, key in (("regions", "region"), ("outcomes", "outcome")):
        joint, *each = (
            table(one, kind).set_index(key).sort_index() for one in (LABEL, "groupHCVsSZ", "groupHCVsBD")
        )
        largest = np.maximum(each[0].p_corrected, each[1].p_corrected)
        np.testing.assert_allclose(joint.p_corrected, largest.where(each[0].stat * each[1].stat > 0, 1))

    def p_map(label, kind):
        path = tmp_path / f"command/contrast-{label}_stat-neglog10p_desc-{kind}_statmap.nii.gz"
        return 10 ** -values(nib.load(path))

    np.testing.assert_allclose(
        p_map(LABEL, "fdr"), stats.false_discovery_control(p_map(LABEL, "enhanced")), 1e-3
    )
    summary = json.loads((tmp_path / "command/summary.json").read_text())["contrasts"][BOTH]
    assert (summary["components"], summary["n_clusters"]) == (["group:HC-BD", "group:HC-SZ"], 2)
    assert "It held" in summary["robustness"]
    text = Page((tmp_path / "command/report.html").read_text()).text
    assert "For group:HC-BD: effect" in text
    assert "largest of their corrected p-values" in text


def test_a_conjunction_is_as_frail_as_its_frailest_component():
    """SZ differs from HC at every site, and BD at one alone."""
    table = TABLE.assign(site=np.repeat(list("abc"), COUNT // 3))
    data = columns()[["none"]]
    data["none"] -= 9 * IS_SZ + 27 * IS_BD * (table.site == "c")
    summary = quietly(data, table.drop(columns="participant_id"), "group + site", contrasts=BOTH).summary
    assert "does not hold without site c" in summary["contrasts"][BOTH]["cautions"][0]
    assert summary["contrasts"]["group:HC-SZ"]["cautions"] == ()


def components(request, formula="group * age + group * sex", levels=None, **options):
    table = TABLE.drop(columns="participant_id").replace(levels or {})
    result = quietly(columns(), table, formula, contrasts=request, permutations=0, **options)
    return {name: list(one["components"]) for name, one in result.summary["contrasts"].items()}


@pytest.mark.parametrize(
    ("request_", "levels", "expected"),
    [
        ("((HC-SZ) & (age)) & sex", None, ["age", "group:HC-SZ", "sex"]),
        ("(age | group=SZ) & ((BD + SZ)/2 - HC)", None, ["(BD + SZ)/2 - HC", "age | group=SZ"]),
        ("(HC - R&D) & (HC - A & E)", {"SZ": "R&D", "BD": "A & E"}, ["group:HC-A & E", "group:HC-R&D"]),
        (
            "(HC - Pick's) & (HC - Lewy's)",
            {"SZ": "Pick's", "BD": "Lewy's"},
            ["group:HC-Lewy's", "group:HC-Pick's"],
        ),
        ("(HC - MCI (a)) & (HC - BD)", {"SZ": "MCI (a)"}, ["group:HC-BD", "group:HC-MCI (a)"]),
        ("HC - SZ & BD", {"SZ": "SZ & BD"}, []),
        ("1 | group=SZ & sex=F", None, []),
    ],
)
def test_an_ampersand_joins_contrasts_only_where_it_is_no_part_of_one(request_, levels, expected):
    first, *others = components(request_, levels=levels).values()
    assert (first, len(others)) == (expected, len(expected))


def test_a_component_that_is_also_asked_for_is_tested_once_and_the_order_is_kept():
    assert list(components(["age", "HC-SZ", BOTH, "sex"])) == [
        "age",
        "group:HC-SZ",
        BOTH,
        "group:HC-BD",
        "sex",
    ]


def test_the_contrasts_of_fsls_files_can_be_joined(tmp_path):
    for name, rows in (("mat", [~IS_SZ & ~IS_BD, IS_SZ, IS_BD]), ("con", [[1, 1], [-1, 0], [0, -1]])):
        np.savetxt(tmp_path / f"design.{name}", np.array(rows, float).T, header="/Matrix", comments="")
    files = {"design": tmp_path / "design.mat", "con": tmp_path / "design.con"}
    series = image(np.moveaxis(planted(), 0, -1))
    joint = quietly(series, contrasts="(C1) & (C2)", mask=image(np.ones(SHAPE)), permutations=0, **files)
    by_formula = fitted(planted(), TABLE, "group", contrasts=BOTH).contrasts[BOTH]
    np.testing.assert_allclose(values(joint.contrasts["(C1) & (C2)"].z), values(by_formula.z), atol=1e-3)


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        ("(group) & (age)", "'group', which is an F test"),
        ("(HC - SZ) & (HC - BD", "is not closed"),
        ("HC - SZ) & (HC - BD", "closes nothing"),
        ("(HC - SZ) and (HC - BD)", "write & between"),
        ("(HC - SZ) &", "on each side"),
        ("(HC - SZ) && (HC - BD)", "on each side"),
        ("(HC - SZ) & (HC - DB)", "Did you mean 'HC - BD'"),
        ("(HC - SZ) & (2*HC - 2*SZ)", "twice"),
        ("(HC - SZ) & (SZ - HC)", "contradict"),
        ("(HC - SZ) & (SZ - BD) & (BD - HC)", "contradict"),
        ("(HC - SZ) & (HC - BD) | sex=F", "to which contrast a condition belongs"),
    ],
)
def test_what_makes_no_sense_is_refused(request_, said):
    with pytest.raises(UsageError, match=said):
        components(request_)
