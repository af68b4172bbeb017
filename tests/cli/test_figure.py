"""``ptfce figure`` draws from a folder what ``plot()`` draws from the fit."""

import shutil
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import nibabel as nib
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

from ptfce_bids import deviations, fit
from tests import surfaces
from tests.api.studies import (
    LEFT_HIPPOCAMPUS,
    RIGHT_PUTAMEN,
    SHAPE,
    bump,
    fitted,
    image,
    noise,
    people,
    planted,
)
from tests.support import ptfce, snapshot

RELEASES = Path(__file__).parents[1] / "releases"
TABLE = people().assign(site=list("xyz") * 8)


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A fit on images that are stored back to front, and its folder. The images were never on disk."""
    data = planted(TABLE) + np.multiply.outer(
        TABLE.site.to_numpy() == "x", 12 * bump(LEFT_HIPPOCAMPUS) + 9 * bump(RIGHT_PUTAMEN)
    )
    data[0, :8] = np.nan  # one subject lacks the left cluster
    options = {"contrasts": ["group", "site", "x - y"], "missing": "fit", "stored": {"axes": "LPS"}}
    result = fitted(data, TABLE, "group + site + age", **options)
    return result, result.save(tmp_path_factory.mktemp("study")).parent


def drawn(folder, output, *words):
    ptfce("figure", folder, "-o", output, *words).succeeded()
    return output


def assert_same_picture(figure, path):
    figure.savefig(path.with_name("plotted.png"))
    np.testing.assert_array_equal(Image.open(path), Image.open(path.with_name("plotted.png")))


def texts(path):
    return ["".join(one.itertext()) for one in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.mark.parametrize(
    ("name", "words", "keywords"),
    [
        ("group", ["--view", "coronal", "--slices", -20, 4], {"view": "coronal", "slices": [-20, 4]}),
        ("group", ["--view", "surface", "--caption"], {"view": "surface", "caption": True}),
        ("site", ["--view", "glass"], {"view": "glass"}),
        ("group", ["--cluster", 1], {"cluster": 1}),
        ("site", ["--cluster", 2, "--caption"], {"cluster": 2, "caption": True}),
    ],
)
def test_the_folder_gives_the_fits_own_figure(study, tmp_path, name, words, keywords):
    result, folder = study
    before = snapshot(folder)
    path = drawn(folder, tmp_path / "figure.png", "--contrast", name, *words)
    assert_same_picture(result.plot(name, **{"caption": False} | keywords), path)
    assert snapshot(folder) == before


def test_the_left_hippocampus_is_under_the_l_of_a_file_for_print(study, tmp_path):
    words = ("--contrast", "group", "--view", "coronal", "--slices", LEFT_HIPPOCAMPUS[1])
    picture = Image.open(drawn(study[1], tmp_path / "figure.png", *words))
    assert picture.width / picture.info["dpi"][0] * 25.4 == pytest.approx(90, abs=0.5)
    red, _, blue, _ = np.moveaxis(np.asarray(picture, int)[:-96], -1, 0)  # above the colour bars
    columns = np.nonzero(red - blue > 100)[1]
    assert columns.size
    assert columns.max() < picture.width / 2


def test_text_stays_text_and_the_caption_is_printed_instead_of_drawn(study, tmp_path):
    result, folder = study
    run = ptfce("figure", folder, "--contrast", "group", "--slices", -14, "-o", tmp_path / "a.svg")
    assert f"Caption: {result.contrasts['group']!r} Drawn on the MNI152 template." in run.out
    assert {"L", "R", "z = −14 mm"} < set(texts(tmp_path / "a.svg"))
    assert not any("significant" in words for words in texts(tmp_path / "a.svg"))
    result.contrasts["group"].plot(slices=[-14]).savefig(tmp_path / "b.svg")
    assert any("significant" in words for words in texts(tmp_path / "b.svg"))
    pdf = drawn(folder, tmp_path / "a.PDF", "--contrast", "group", "--cluster", 1).read_bytes()
    assert b"/FontFile2" in pdf  # an embedded TrueType font
    assert b"/Type3" not in pdf


@pytest.mark.parametrize("asked", ["x - y", "site:x-y"])
def test_a_contrast_may_be_named_as_it_was_asked_for(study, tmp_path, asked):
    run = ptfce("figure", study[1], "--contrast", asked, "--slices", 0, "-o", tmp_path / "a.svg")
    assert "Caption: site:x-y" in run.out


def test_several_contrasts_keep_their_names_without_captions(study):
    panels = study[0].plot(view="glass", caption=False).axes
    assert [axes.texts[-1].get_text() for axes in panels] == ["group", "site", "site:x-y"]
    with pytest.raises(ValueError, match="Name the cluster's contrast"):
        study[0].plot(cluster=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--contrast: group"),
        (["--contrast", "gruop"], "Did you mean 'group'"),
        (["--contrast", "group", "--cluster", 0], "There is no cluster 0"),
        (["--contrast", "group", "--cluster", 99], "There is no cluster 99"),
        (["--contrast", "group", "--cluster", 1, "--view", "axial"], "no view and no slices"),
        (["--contrast", "group", "--slices", 140], "outside the brain"),
        (["--contrast", "group", "-o", "figure.jpg"], ".png, .pdf or .svg"),
    ],
)
def test_a_wrong_request_is_refused_and_writes_nothing(study, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    ptfce("figure", study[1], "-o", "figure.png", *words).refused(64, message)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_if_asked_and_never_the_analysiss_own(study, tmp_path):
    words = ("figure", study[1], "--contrast", "group", "--cluster", 1, "-o")
    mine = tmp_path / "mine.svg"
    mine.write_text("edited")
    ptfce(*words, mine).refused(73, "--overwrite")
    assert mine.read_text() == "edited"
    ptfce(*words, mine, "--overwrite").succeeded()
    assert "a" in texts(mine)
    ptfce(*words, study[1] / "contrast-group_figure.png", "--overwrite").refused(73, "own files")


def test_results_on_a_mesh_need_no_file_outside_their_folder(tmp_path):
    rng = np.random.default_rng(0)
    left, right = rng.normal(3, 0.1, (2, len(TABLE), 600))
    left[:, surfaces.LEFT[0][:, 1] > 10] += (TABLE.group == "b").to_numpy()[:, np.newaxis]
    meshes = [surfaces.mesh_gifti(*side) for side in (surfaces.LEFT, surfaces.RIGHT)]
    images = [(surfaces.gifti(one), surfaces.gifti(other)) for one, other in zip(left, right, strict=True)]
    with warnings.catch_warnings(action="ignore"):
        result = fit(images, TABLE, "group", mesh=meshes, permutations=0, threads=1)
    folder = result.save(tmp_path / "results").parent
    path = drawn(folder, tmp_path / "figure.png")
    result.plot(view="surface", caption=False).savefig(tmp_path / "plotted.png")
    difference = np.asarray(Image.open(path), int) - np.asarray(Image.open(tmp_path / "plotted.png"))
    assert np.abs(difference).max() <= 1
    for mesh in folder.glob("*.surf.gii"):  # as before release 0.4.0
        mesh.unlink()
    ptfce("figure", folder, "-o", tmp_path / "again.png").refused(66, "does not hold the mesh")


def test_images_in_no_known_space_are_drawn_on_their_mean(tmp_path):
    result = fitted(planted(TABLE), TABLE, stored={"code": 2, "axes": "ASL"})
    folder = result.save(tmp_path / "results").parent
    run = ptfce("figure", folder, "--view", "sagittal", "-o", tmp_path / "figure.png")
    assert "Drawn on the mean image" in run.out
    assert_same_picture(result.plot(view="sagittal", caption=False), tmp_path / "figure.png")
    ptfce("figure", folder, "--view", "surface", "-o", tmp_path / "a.png").refused(64, "--space MNI152")


def test_each_patient_gets_their_own_deviations(tmp_path):
    table = people(44).assign(group=["HC"] * 42 + ["AD"] * 2)
    data = 50 + noise(44)
    data[42] -= 12 * bump(LEFT_HIPPOCAMPUS)
    data[43] -= 12 * bump(RIGHT_PUTAMEN)
    with warnings.catch_warnings(action="ignore"):
        result = deviations(image(np.moveaxis(data, 0, -1), "LAS"), table, "age", reference="group == 'HC'")
    folder = result.save(tmp_path / "results").parent
    for subject, is_left in (("sub-43", True), ("44", False)):
        path = drawn(folder, tmp_path / f"{subject}.png", "--subject", subject, "--view", "glass")
        red, _, blue, _ = np.moveaxis(np.asarray(Image.open(path), int)[:-96], -1, 0)
        left, right, _, _ = (tile.any() for tile in np.hsplit(blue - red > 100, 4))
        assert (left, right) == (is_left, not is_left)
    ptfce("figure", folder, "-o", tmp_path / "a.png").refused(64, "--subject: sub-43")
    ptfce("figure", folder, "--subject", "01", "-o", tmp_path / "a.png").refused(64, "no patient '01'")


@pytest.mark.parametrize("method", ["hybrid", "tfce"])
def test_one_enhanced_map_has_views_and_no_subjects(tmp_path, method):
    nib.save(image(noise(1)[0] + 8 * (np.indices(SHAPE)[0] < 3)), tmp_path / "z.nii")
    ptfce("enhance", tmp_path / "z.nii", "--method", method, "-o", tmp_path / "out").succeeded()
    words = texts(drawn(tmp_path / "out", tmp_path / "a.svg", "--view", "glass"))
    assert ("Z" if method == "hybrid" else "TFCE score") in words
    ptfce("figure", tmp_path / "out", "--cluster", 1, "-o", tmp_path / "b.svg").refused(64, "one map")


@pytest.mark.parametrize("archive", ["version1.zip", "version2.tar.xz", "version3.tar.xz"])
def test_the_maps_of_every_earlier_release_are_drawn(archive, tmp_path):
    shutil.unpack_archive(RELEASES / archive, tmp_path)
    folder = min(tmp_path.rglob("model-main"))
    words = texts(drawn(folder, tmp_path / "a.svg", "--view", "sagittal", "--slices", -30, 30))
    assert {"Left", "Right"} < set(words)
    ptfce("figure", folder.parents[1], "-o", tmp_path / "b.png").refused(66, str(folder))


def test_an_earlier_release_is_told_how_to_get_a_clusters_plot(study, tmp_path):
    folder = shutil.copytree(study[1], tmp_path / "old", ignore=shutil.ignore_patterns("*_plots.json"))
    run = ptfce("figure", folder, "--contrast", "group", "--cluster", 1, "-o", tmp_path / "a.png")
    run.refused(66, "adjusted values", "run the analysis again")
