import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from ptfce_bids.core.errors import DataError, MissingInputError, UsageError
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.io.atlases import check_region_options, default_atlas, read_atlas
from ptfce_bids.io.spaces import check_space, is_mni
from tests.support import save

AFFINE = np.array([[-4.0, 0, 0, 40], [0, 4, 0, -20], [0, 0, 4, -20], [0, 0, 0, 1]])
XML = """<atlas><header><type>{}</type><images><summaryimagefile>/X/X-maxprob-thr25-2mm</summaryimagefile>
</images></header><data><label index="0">A</label><label index="1">B </label><label index="2">C</label></data>
</atlas>"""


def labels():
    """1 on the right, and 2 on both sides."""
    data = np.zeros((21, 10, 10))
    data[2:6, 2:4, 2:6], data[2:6, 6:8, 2:6], data[15:19, 6:8, 2:6] = 1, 2, 2
    return data


def name_at(atlas, *place):
    label, distance = atlas.nearest(np.array(place, float))
    return atlas.names[label], distance


def test_a_region_without_voxels_is_refused_before_the_work():
    check_region_options(AnalysisOptions(regions=("Thal_*",)))
    with pytest.raises(UsageError, match=r"no region 'Thalamus_L'.*mean 'Thal_"):
        check_region_options(AnalysisOptions(regions=("Thalamus_L",)))


def test_the_default_atlas_has_each_region_on_its_own_side():
    atlas = default_atlas()
    voxels = np.argwhere(atlas.image.data[::2, ::2, ::2]) * 2
    x, found = nib.affines.apply_affine(atlas.image.affine, voxels)[:, 0], atlas.image.data[tuple(voxels.T)]
    for label in np.unique(found):
        if side := {"_L": -1, "_R": 1}.get(atlas.names[label][-2:]):
            assert np.sign(x[found == label].mean()) == side, atlas.names[label]
    assert name_at(atlas, -26, -20, -14) == ("Hippocampus_L", 0)
    assert name_at(atlas, 0, -62, -28)[0] in ("Vermis_6", "Vermis_7", "Vermis_8", "Vermis_4_5")
    assert atlas.extent(41) == np.count_nonzero(atlas.image.data == 41)


def test_the_nearest_region_is_that_of_an_exhaustive_search():
    atlas = default_atlas()
    voxels = np.argwhere(atlas.image.data)
    world = nib.affines.apply_affine(atlas.image.affine, voxels)
    for place in [(22, -10, 30), (-20, 30, 12), (0, -30, -60), (140, 0, 0), (-95, -130, -80)]:
        distances = np.linalg.norm(world - place, axis=1)
        label, distance = atlas.nearest(np.array(place, float))
        assert distance == pytest.approx(distances.min(), abs=1e-3)
        assert label in atlas.image.data[tuple(voxels[distances == distances.min()].T)]


def test_a_bids_table_gives_names_and_sides(tmp_path):
    image = save(tmp_path / "tpl-MNI305_res-4_atlas-x_dseg.nii.gz", labels(), AFFINE)
    (tmp_path / "tpl-MNI305_atlas-x_dseg.tsv").write_text("index\themi\tname\n1\tR\tPole\n2\tn/a\tPair\n")
    (tmp_path / "tpl-MNI305_atlas-y_dseg.tsv").write_text("index\tname\n1\tWrong\n2\tWrong\n")
    atlas = read_atlas(image)
    assert atlas.names == {1: "Right Pole", 2: "Pair"}
    assert atlas.sideless == {2}
    assert name_at(atlas, 24, -12, -20) == ("Right Pole", 8)


@pytest.mark.parametrize(("kind", "names"), [("Probabilistic", "AB"), ("Label", "BC")])
def test_fsls_indices_are_shifted_only_for_a_probabilistic_atlas(tmp_path, kind, names):
    image = save(tmp_path / "X" / "X-maxprob-thr50-2mm.nii.gz", labels(), AFFINE)
    (tmp_path / "Another.xml").write_text("<not closed")
    (tmp_path / "Mine.xml").write_text(XML.format(kind))
    assert read_atlas(image).names == dict(enumerate(names, start=1))


@pytest.mark.parametrize(
    ("data", "table", "error", "words"),
    [
        (labels(), None, MissingInputError, "no names beside it"),
        (labels(), "id\tlabel\n1\tA\n", DataError, "columns index and name"),
        (labels(), "index\tname\n1\tA\n", DataError, "no name for the value 2"),
        (labels(), "index\tname\n1\tA\n1\tB\n2\tC\n", DataError, "twice"),
        (labels(), "index\tname\none\tA\n", DataError, "whole number"),
        (labels() / 3, "index\tname\n1\tA\n", DataError, "not a label image"),
        (0 * labels(), "index\tname\n1\tA\n", DataError, "empty"),
        (np.stack([labels()] * 2, -1), "index\tname\n1\tA\n", DataError, "4D"),
    ],
)
def test_a_bad_atlas_is_refused(tmp_path, data, table, error, words):
    if table:
        (tmp_path / "mine.tsv").write_text(table)
    with pytest.raises(error, match=words) as caught:
        read_atlas(save(tmp_path / "mine.nii", data, AFFINE))
    assert "mine." in str(caught.value)


@pytest.mark.parametrize("file", ["cerebra_dseg.nii.gz", "HarvardOxford-sub-maxprob-thr25-2mm.nii.gz"])
def test_published_atlases_are_read(file):
    if not (data := os.environ.get("PTFCE_BIDS_TEST_DATA")):
        pytest.skip("needs PTFCE_BIDS_TEST_DATA")
    atlas = read_atlas(Path(data) / "atlases" / file)
    assert name_at(atlas, -26, -14, -20) == ("Left Hippocampus", 0)
    assert name_at(atlas, 26, 4, 0) == ("Right Putamen", 0)


def test_only_adult_mni_spaces_fit_the_atlas():
    assert all(map(is_mni, ["MNI", "mni152", "MNI152NLin2009cAsym", "MNI152NLin6Asym", "IXI549Space"]))
    assert not any(map(is_mni, [None, "MNIInfant", "MNIPediatricAsymCohort2", "T1w", "Talairach"]))
    for name in ("MNIInfant", "Talairach"):
        check_space(name)
    for name in ("", "MNI 152", "MNI512", "../x"):
        with pytest.raises(UsageError, match="--space"):
            check_space(name)


def test_spms_xml_names_the_regions(tmp_path):
    rows = "".join(
        f"<label><index>{n}</index><name>{name}</name></label>" for n, name in ((2, "B"), (1, "A"))
    )
    (tmp_path / "labels.xml").write_text(
        f"<atlas><header><type>Label</type></header><data>{rows}</data></atlas>"
    )
    assert read_atlas(save(tmp_path / "labels.nii", labels(), AFFINE)).names == {1: "A", 2: "B"}


@pytest.mark.parametrize(
    ("first", "cause"), [("Insula", "Add 1 to every index"), ("Background", "missing rows")]
)
def test_names_that_count_from_0_are_told_from_a_missing_row(tmp_path, first, cause):
    (tmp_path / "atlas.tsv").write_text(f"index\tname\n0\t{first}\n1\tCuneus\n")
    with pytest.raises(DataError, match=cause):
        read_atlas(save(tmp_path / "atlas.nii", labels(), AFFINE))
