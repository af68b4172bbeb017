import re
import shlex

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn import datasets
from scipy import stats

from ptfce_bids import fit
from ptfce_bids.core.methods import METHODS
from tests.inference.meshes import cluster_areas, gaussian_fields, vertex_areas
from tests.support import ROOT, ptfce, summary_of
from tests.surfaces import (
    LEFT,
    MERGED,
    RIGHT,
    cifti,
    gifti,
    mesh_gifti,
    saved,
    stack,
    write_atlas,
    write_cat12,
    write_label,
    write_mesh,
)

PLACES, FACES = MERGED
CORTEX = np.tile(np.abs(LEFT[0][:, 1]) < 15, 2)
PATCH = np.linalg.norm(PLACES - PLACES[900 + np.argmin(np.abs(RIGHT[0][300:330, 1]))], axis=1) < 7
TABLE = pd.DataFrame({"participant_id": [f"sub-{row:02}" for row in range(20)], "group": ["a", "b"] * 10})
NOISE = gaussian_fields(np.random.default_rng(0), PLACES, 10, 20, waves=300)
DATA = ((9 + NOISE + 4 * np.outer(TABLE.group == "b", PATCH)) * CORTEX).astype(np.float32)
MODEL = ("--table", "table.tsv", "--formula", "group", "--permutations", 60)
MESH = ("--mesh", "lh.white", "rh.white")
STACKS = ("lh.thickness.mgh", "rh.thickness.mgh")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("table.tsv", sep="\t", index=False)
    for side, mesh, maps in zip(("lh", "rh"), (LEFT, RIGHT), np.hsplit(DATA, 2), strict=True):
        write_mesh(tmp_path / f"{side}.white", *mesh)
        saved(stack(maps), tmp_path / f"{side}.thickness.mgh")
        write_label(tmp_path / f"{side}.cortex.label", CORTEX[:600])
        write_atlas(
            tmp_path / f"{side}.aparc.annot",
            CORTEX[:600] * (1 + (mesh[0][:, 2] > -9)),
            ["unknown", "low", "<high>"],
        )
    return tmp_path


def succeeds(*words):
    return ptfce(*words).succeeded()


def both(folder, pattern):
    return np.concatenate([nib.load(path).agg_data() for path in sorted(folder.glob(pattern))])


def in_memory(data=DATA, table=TABLE, formula="group", **options):
    pairs = [tuple(map(gifti, np.split(row, 2))) for row in data]
    return fit(
        pairs, table, formula, mesh=[mesh_gifti(*LEFT), mesh_gifti(*RIGHT)], **{"permutations": 60} | options
    )


def joined(images):
    return np.concatenate([image.agg_data() for image in images])


def test_freesurfers_stacks_give_maps_tables_and_a_report(folder):
    marks = ("--mask", "lh.cortex.label", "rh.cortex.label", "--atlas", "rh.aparc.annot")
    outcome = succeeds("glm", *STACKS, *MESH, *MODEL, *marks, "-o", "out")
    out, areas = folder / "out", vertex_areas(PLACES, FACES)
    t = both(out, "contrast-group_hemi-?_stat-t_statmap.func.gii")
    np.testing.assert_allclose(
        t[CORTEX], stats.ttest_ind(DATA[1::2, CORTEX], DATA[::2, CORTEX]).statistic, atol=1e-3
    )
    assert not t[~CORTEX].any()
    np.testing.assert_array_equal(both(out, "hemi-?_desc-analysis_mask.func.gii"), CORTEX)

    first, numbers = (
        pd.read_csv(out / "contrast-group_clusters.tsv", sep="\t").iloc[0],
        both(out, "*dseg.label.gii"),
    )
    peak = 600 + first.vertex
    assert (first.hemisphere, first.region, peak) == ("R", "<high>", t.argmax())
    assert [first.x, first.y, first.z] == pytest.approx(PLACES[peak], abs=1e-3)
    assert first.area_mm2 == pytest.approx(cluster_areas(numbers > 0, FACES, areas)[peak], rel=1e-5)
    assert first.size_vertices == np.sum(numbers == 1) >= PATCH.sum()
    regions = pd.read_csv(out / "contrast-group_regions.tsv", sep="\t")
    assert (len(regions), regions.hemisphere[0], regions.n_tested.sum()) == (4, "R", CORTEX.sum())

    summary = summary_of(out)
    assert summary["area_mm2"] == pytest.approx(areas[CORTEX].sum())
    assert summary["smoothness"]["fwhm_mm"] == pytest.approx([10, 10], rel=0.1)
    assert summary["contrasts"]["group"]["analytic_threshold_z"] == pytest.approx(
        stats.norm.isf(0.025 / CORTEX.sum()), abs=1e-3
    )
    assert summary["contrasts"]["group"]["analytic_false_positive_rate"] is not None
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Left, lateral", "Right, medial", "&lt;high&gt; (right)", "mm²"))
    prose = re.sub(r"<(script|style).*?</\1>|<li>.*?</li>|<[^>]*>", "", page, flags=re.DOTALL)
    assert not re.findall(r"(?i).{0,30}voxel.{0,30}", prose)
    assert "voxel" not in outcome.out


def test_every_format_gives_the_same_result(folder):
    write_mesh(folder / "central.gii", PLACES, FACES)
    for label, row in zip(TABLE.participant_id, DATA, strict=True):
        write_cat12(folder / f"s.mesh.thickness.{label}.gii", np.where(CORTEX, row, np.nan), PLACES, FACES)
        saved(cifti(row[None, :600], row[None, 600:], CORTEX[:600], 3), folder / f"{label}.dscalar.nii")
        for side, half in zip("LR", np.split(row, 2), strict=True):
            saved(gifti(half), folder / f"{label}_hemi-{side}.shape.gii")
    TABLE.assign(file=TABLE.participant_id + "_hemi-L.shape.gii").to_csv("table.tsv", sep="\t", index=False)
    options = {"table": "table.tsv", "formula": "group", "fwhm": 6, "permutations": 20}
    expected = joined(fit(STACKS, mesh=MESH[1:], **options).contrasts["group"].enhanced)
    by_name = fit(sorted(folder.glob("*.shape.gii"))[::-1], mesh=MESH[:0:-1], **options)
    with pytest.warns(UserWarning, match="subcortex"):
        dense = fit(folder.glob("*.dscalar.nii"), mesh=MESH[1:], **options)
    for result in (by_name, dense, fit(image_column="file", mesh=MESH[1:], **options), in_memory(fwhm=6)):
        np.testing.assert_allclose(joined(result.contrasts["group"].enhanced), expected, atol=1e-4)
    merged = fit(folder.glob("s.mesh.*"), mesh="central.gii", **options)
    np.testing.assert_allclose(merged.contrasts["group"].enhanced.agg_data(), expected, atol=1e-4)
    assert merged.contrasts["group"].clusters.vertex[0] == 600 + by_name.contrasts["group"].clusters.vertex[0]
    merged.save("out")
    assert both(folder / "out", "contrast-group_stat-z_statmap.func.gii").size == 1200


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_patch(method):
    widely = np.outer(TABLE.group == "b", CORTEX & (PLACES[:, 0] > 0))  # cluster mass sees little else
    group = in_memory(DATA + 2 * widely * (method == "cluster-mass"), method=method).contrasts["group"]
    assert joined(group.significant)[PATCH].mean() > 0.8
    assert not joined(group.significant)[:600].any()


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "C(site)"},
        {"unit": "pair"},
        {"resampling": "permute"},
        {"formula": "group + score", "correct_contrasts": True},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
def test_other_designs_and_nulls_find_it_too(options):
    table = TABLE.assign(pair=np.arange(20) // 2, site=["a", "b", "c", "b"] * 5, score=np.arange(20) * 7 % 11)
    first = next(iter(in_memory(table=table, **options).contrasts.values()))
    assert joined(first.significant)[PATCH].mean() > 0.8


def test_the_hemispheres_are_one_family():
    table, options = TABLE.assign(group=list("aabb" * 5)), {"method": "tfce", "permutations": 50}
    alone = [
        fit(stack(half), table, "group", mesh=mesh_gifti(*mesh), **options)
        for half, mesh in zip(np.hsplit(DATA, 2), (LEFT, RIGHT), strict=True)
    ]
    together, left, right = (
        result._analysis.findings["group"].null.maxima
        for result in (in_memory(table=table, **options), *alone)
    )
    np.testing.assert_allclose(together, np.maximum(left, right), rtol=1e-5)


def test_the_random_field_threshold_is_that_of_two_dimensions():
    summary = in_memory(fwe="grf", permutations=0).summary
    z, resels = (
        summary["contrasts"]["group"]["analytic_threshold_z"],
        summary["area_mm2"] / summary["smoothness"]["fwhm_mm"][0] ** 2,
    )
    assert resels * 4 * np.log(2) / (2 * np.pi) * z * stats.norm.pdf(z) == pytest.approx(0.025, rel=1e-3)


def test_nothing_leaks_from_the_wall_into_the_smoothing():
    wild = np.where(CORTEX, DATA, 1e4 * NOISE)
    results = [
        in_memory(fwhm=12),
        in_memory(np.where(CORTEX, DATA, np.nan), fwhm=12),
        in_memory(wild, fwhm=12, mask=gifti(CORTEX)),
    ]
    zeros, nan, masked = (joined(result.contrasts["group"].effect) for result in results)
    np.testing.assert_array_equal(nan, zeros)
    np.testing.assert_array_equal(masked, zeros)
    assert zeros.max() < 0.9 * joined(in_memory().contrasts["group"].effect).max()


def test_enhance_and_its_node_repeat_glm_from_its_t_maps(folder):
    from ptfce_bids.interfaces import Enhance

    succeeds("glm", *STACKS, *MESH, *MODEL, "-o", "glm")
    expected = both(folder / "glm", "*stat-z_desc-enhanced*.gii")
    maps = [str(path) for path in sorted(folder.glob("glm/*stat-t_*.gii"))]
    residuals = DATA - np.tile([DATA[::2].mean(axis=0), DATA[1::2].mean(axis=0)], (10, 1))
    files = [
        str(saved(gifti(*half), folder / f"{side}.res.gii"))
        for side, half in zip(("lh", "rh"), np.hsplit(residuals, 2), strict=True)
    ]
    outcome = succeeds(
        "enhance", *maps, *MESH, "--residuals", *files, "--atlas", "lh.aparc.annot", "-o", "one"
    )
    assert "read as t with 18 degrees of freedom" in outcome.out
    np.testing.assert_allclose(both(folder / "one", "hemi-?_stat-z_desc-enhanced*.gii"), expected, atol=1e-3)
    dlh = summary_of(folder / "glm")["smoothness"]["dlh"]
    node = Enhance(in_file=maps, mesh=list(MESH[1:]), dlh=dlh).run().outputs
    np.testing.assert_allclose(joined(map(nib.load, node.out_file)), expected, atol=1e-3)
    left = Enhance(in_file=maps[0], mesh=MESH[1], dlh=dlh).run().outputs
    np.testing.assert_allclose(nib.load(left.out_file).agg_data(), expected[:600], atol=1e-3)
    again = ptfce("enhance", *node.out_file, *MESH, "-o", "twice")
    assert (again.code, "already enhanced" in again.err) == (65, True)


def test_the_workflow_which_keeps_its_matrices_on_disk_gives_the_same_maps(folder):
    from ptfce_bids.workflows import AnalysisOptions, init_group_wf

    workflow = init_group_wf(
        out_dir="out", options=AnalysisOptions(formula="group", mesh=MESH[1:], fwhm=6, permutations=60)
    )
    workflow.base_dir = str(folder / "work")
    workflow.inputs.inputnode.images = [str(folder / name) for name in STACKS]
    workflow.inputs.inputnode.table_file = str(folder / "table.tsv")
    workflow.run()
    expected = joined(in_memory(fwhm=6).contrasts["group"].neg_log10_p)
    np.testing.assert_allclose(both(folder / "out", "*fwePerm*.gii"), expected, atol=1e-6)


def test_a_rerun_notices_the_right_hemisphere_and_the_mesh(folder):
    command = ("glm", *STACKS, *MESH, *MODEL, "-o", "out")
    succeeds(*command)
    assert "up to date" in succeeds(*command).out
    saved(stack(DATA[::-1, 600:]), folder / STACKS[1])
    assert "up to date" not in succeeds(*command).out
    write_mesh(folder / "rh.white", 2 * RIGHT[0], RIGHT[1])
    assert "up to date" not in succeeds(*command).out


def test_a_file_of_the_users_with_an_outputs_name_is_kept(folder):
    mine = saved(gifti(DATA[0]), folder / "out" / "contrast-group_hemi-R_stat-z_statmap.func.gii")
    before = mine.read_bytes()
    assert ptfce("glm", *STACKS, *MESH, *MODEL, "-o", "out", "--overwrite").code == 73
    assert mine.read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("glm", *STACKS, *MODEL), "lh.thickness.mgh is of a surface.*--mesh"),
        (("glm", "lh.z.gii", "rh.z.gii"), "lh.z.gii is of a surface.*--mesh"),
        (("enhance", "lh.z.gii", "rh.z.gii"), "lh.z.gii is of a surface.*--mesh"),
        (("glm", STACKS[0], *MESH, *MODEL), "the other hemisphere's data too"),
        (("glm", STACKS[0], "--mesh", "rh.white", *MODEL), "the mesh is of the right"),
        (("glm", *STACKS, *MESH, *MODEL, "--atlas", "lh.z.gii"), "names no region"),
        (("glm", *MODEL, *MESH, *STACKS), "Put the data's files before it"),
        (("enhance", "sig.mgh", "--mesh", "lh.white"), "signed -log10 p"),
        (("enhance", *STACKS, *MESH), "--volume"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_work(folder, words, message):
    for side in ("lh", "rh"):
        saved(gifti(NOISE[0, :600]), folder / f"{side}.z.gii")
    saved(stack(NOISE[:1, :600]), folder / "sig.mgh")
    outcome = ptfce(*words, "-o", "out")
    assert outcome.code in (64, 65)
    assert re.search(message, outcome.err)
    assert not (folder / "out").exists()


def write_freesurfer_study(folder):
    """The files that the manual's example names, for 40 people whose left frontal cortex thins with age."""
    fsaverage = datasets.fetch_surf_fsaverage("fsaverage5")  # it comes with nilearn
    rng = np.random.default_rng(0)
    age = rng.integers(20, 80, 40)
    rows = [f"sub-{number:02}\t{years}\n" for number, years in enumerate(age, start=1)]
    (folder / "participants.tsv").write_text("participant_id\tage\n" + "".join(rows), encoding="utf-8")
    surf = folder / "fsaverage5/surf"
    label = folder / "fsaverage5/label"
    surf.mkdir(parents=True)
    label.mkdir()

    for hemi, side in (("lh", "left"), ("rh", "right")):
        vertices, faces = nib.load(fsaverage[f"white_{side}"]).agg_data(("pointset", "triangle"))
        nib.freesurfer.write_geometry(surf / f"{hemi}.white", vertices, faces)

        mean = nib.load(fsaverage[f"thick_{side}"]).agg_data()
        cortex = np.flatnonzero(mean > 1)
        lines = "".join(f"{vertex} 0 0 0 0\n" for vertex in cortex)
        (label / f"{hemi}.cortex.label").write_text(
            f"#!ascii label\n{cortex.size}\n{lines}", encoding="utf-8"
        )
        colours = np.array([[200, 0, 0, 0], [0, 0, 200, 0]])
        regions = (vertices[:, 1] > -10).astype(int)
        nib.freesurfer.write_annot(label / f"{hemi}.aparc.annot", regions, colours, ["back", "front"])

        patch = np.linalg.norm(vertices - (-40, 20, 30), axis=1) < 20
        thickness = mean[:, None] + rng.normal(0, 0.4, (mean.size, 40)) - 0.005 * np.outer(patch, age - 50)
        image = nib.MGHImage(thickness.astype("f")[:, None, None], np.eye(4))
        image.to_filename(folder / f"{hemi}.thickness.mgh")


def test_the_worked_example_finds_its_effect_on_fsaverage5(folder):
    page = (ROOT / "docs" / "surfaces.md").read_text(encoding="utf-8")
    write_freesurfer_study(folder)
    command = re.search(r"^ptfce (glm .*)$", page.replace("\\\n", " "), re.MULTILINE)[1]
    succeeds(*shlex.split(command))
    first = pd.read_csv(folder / "results" / "contrast-age_clusters.tsv", sep="\t").iloc[0]
    assert (first.hemisphere, first.sign, first.region) == ("L", "negative", "front")
    assert np.linalg.norm([first.x + 40, first.y - 20, first.z - 30]) < 20
    assert not summary_of(folder / "results")["warnings"]
