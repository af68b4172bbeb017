"""Randomise, as a pipeline that was written for FSL's node uses it."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from nipype import Node, Workflow
from nipype.interfaces import fsl
from nipype.interfaces.base import Undefined
from scipy import ndimage, stats

from ptfce_bids import UsageError, fit
from ptfce_bids.interfaces import Randomise
from ptfce_bids.io.tables.fsl_matrices import read_fsl_matrix
from tests.support import BLOB, inner_mask, load, save, smooth_noise

REFUSED = {
    "args": "--glm_output",
    "cm_thresh": 2.3,
    "environ": {"FSLDIR": "/opt"},
    "f_cm_thresh": 4.0,
    "num_perm": 0,
    "output_type": "NIFTI_PAIR",
    "p_vec_n_dist_files": True,
    "show_info_parallel_mode": True,
    "show_total_perms": True,
    "tfce2D": True,
    "tfce_C": 8.0,
    "tfce_E": 1.0,
    "tfce_H": 3.0,
    "var_smooth": 5,
}
N = 16
AGE = np.random.default_rng(1).uniform(20, 70, N).round()
DESIGN = np.column_stack([np.arange(N) % 2, 1 - np.arange(N) % 2, AGE])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def matrix(name, values):
    np.savetxt(name, np.atleast_2d(values))
    return str(Path(name).absolute())


def names(paths):
    return [Path(path).name for path in paths]


def least_squares(data, design, weights):
    """t for a row of weights, and F for a matrix of them, at each voxel."""
    rows = data.reshape(-1, len(design)).T.astype(np.float64)
    betas = np.linalg.pinv(design) @ rows
    variance = np.sum((rows - design @ betas) ** 2, axis=0) / (len(design) - np.linalg.matrix_rank(design))
    contrast = np.atleast_2d(weights)
    effects, covariance = contrast @ betas, contrast @ np.linalg.pinv(design.T @ design) @ contrast.T
    if np.ndim(weights) == 1:
        return (effects[0] / np.sqrt(covariance[0, 0] * variance)).reshape(data.shape[:3])
    squares = np.sum(effects * np.linalg.solve(covariance, effects), axis=0)
    return (squares / len(contrast) / variance).reshape(data.shape[:3])


@pytest.fixture
def study(tmp_path):
    data = 10 + smooth_noise(0, N)
    data[BLOB] += 3 * DESIGN[:, 0]
    return {
        "in_file": save(tmp_path / "all.nii", data),
        "mask": save(tmp_path / "mask.nii", inner_mask()),
        "design_mat": matrix("design.mat", DESIGN),
        "tcon": matrix("design.con", [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]),
        "fcon": matrix("design.fts", [[1, 0, 1], [0, 0, 1]]),
        "num_perm": 40,
    }


def test_the_traits_differ_from_fsl_s_only_where_we_mean_them_to():
    ours, theirs = Randomise.input_spec(), fsl.Randomise.input_spec()
    assert ours.get().keys() ^ theirs.get().keys() == {"method", "num_threads", "earlier_warnings"}
    assert Randomise.output_spec().get().keys() ^ fsl.Randomise.output_spec().get().keys() == {"warnings"}
    assert theirs.get().items() <= ours.get().items()
    assert ours.traits(mandatory=True).keys() == theirs.traits(mandatory=True).keys()
    assert theirs.get().keys() - set(Randomise.supported) == REFUSED.keys() - {"num_perm"}


@pytest.mark.parametrize("name", REFUSED)
def test_an_input_that_we_cannot_honour_is_refused_by_name(name, study):
    with pytest.raises(UsageError, match=f"{name}="):
        Randomise(**{name: REFUSED[name]})
    with pytest.raises(UsageError, match=f"{name}="):
        Randomise(**study).run(**{name: REFUSED[name]})


def test_each_row_is_a_one_sided_test_under_the_names_that_fsl_s_node_looks_for(study):
    asked = study | {"tfce": True, "vox_p_values": True, "base_name": "gm", "output_type": "NIFTI", "seed": 3}
    ours = Randomise(**asked, tfce_E=0.5, tfce2D=False).run().outputs.get()
    theirs = fsl.Randomise(**asked)._list_outputs()
    assert {name: sorted(paths) or Undefined for name, paths in theirs.items()} | {"warnings": []} == ours
    assert names(ours["t_corrected_p_files"]) == [f"gm_tfce_corrp_tstat{n}.nii" for n in (1, 2, 3)]
    assert names(ours["f_corrected_p_files"]) == [f"gm_tfce_corrp_fstat{n}.nii" for n in (1, 2)]

    data, inside = load(study["in_file"]), inner_mask()
    weights = ([1, -1, 0], [-1, 1, 0], [0, 0, 1], [[1, -1, 0], [0, 0, 1]], [[0, 0, 1]])
    for path, one in zip(ours["tstat_files"] + ours["fstat_files"], weights, strict=True):
        np.testing.assert_allclose(load(path), least_squares(data, DESIGN, one) * inside, 1e-4, 1e-4)
    more, less, _ = map(load, ours["t_corrected_p_files"])
    assert more[7, 7, 7] >= np.float32(0.95)
    assert less[7, 7, 7] == more[~inside].max() == 0
    t = least_squares(data, DESIGN, weights[0])
    np.testing.assert_allclose(load("gm_vox_p_tstat1.nii"), stats.t.cdf(t, N - 3) * inside, atol=1e-5)

    files = {"design": study["design_mat"], "con": study["tcon"], "mask": study["mask"]}
    settings = {"method": "tfce", "connectivity": 6, "tail": "positive", "permutations": 40, "seed": 3}
    expected = fit(study["in_file"], **files, **settings).contrasts["C1"].neg_log10_p.get_fdata()
    np.testing.assert_allclose(more, 1 - 10**-expected, atol=1e-6)


def test_the_one_sample_test_equals_a_count_over_all_sign_flips(tmp_path):
    data = smooth_noise(1, 7)[:10, :10, :10].astype(np.float32)
    data[2:6, 2:6, 2:6] += 2
    data[0] = 0  # without a mask, what does not vary is left out,
    data[1, :, :, :3] = 0  # and 0 is otherwise a value
    path = save(tmp_path / "all.nii", data)
    Randomise(in_file=path, one_sample_group_mean=True, vox_p_values=True, c_thresh=2.5).run()

    def cluster_sizes(t):
        labels = ndimage.label(t > 2.5, np.ones((3, 3, 3)))[0]
        return np.bincount(labels.ravel())[labels] * (labels > 0)

    flipped = [stats.ttest_1samp(data[1:] * signs, 0, axis=3)[0] for signs in product((1, -1), repeat=7)]
    for word, scores in (("vox", flipped), ("clustere", [*map(cluster_sizes, flipped)])):
        maxima = np.max(scores, axis=(1, 2, 3))
        expected = np.mean(maxima < scores[0][..., None] - 1e-6, axis=3)
        found = load(f"randomise_{word}_corrp_tstat1.nii.gz")
        assert found.max() > 0.95
        assert not found[0].any()
        np.testing.assert_allclose(found[1:], expected, atol=1e-6)


def test_demean_fits_a_mean_and_refuses_a_test_of_one(study):
    data = load(study["in_file"])
    alone = {"design_mat": matrix("age.mat", AGE[:, None]), "tcon": matrix("age.con", 1)}
    outputs = Randomise(in_file=study["in_file"], demean=True, **alone).run().outputs
    expected = least_squares(data, np.column_stack([AGE, np.ones(N)]), [1, 0])
    np.testing.assert_allclose(load(outputs.tstat_files[0]), expected, atol=1e-4)
    assert outputs.t_corrected_p_files is Undefined
    assert "fsl-no-intercept" not in [one.code for one in outputs.warnings]
    first = Randomise(**study, demean=True).run().outputs.tstat_files[0]
    np.testing.assert_allclose(load(first), least_squares(data, DESIGN, [1, -1, 0]) * inner_mask(), atol=1e-4)
    with pytest.raises(UsageError, match="Contrast 2 tests a mean"):
        Randomise(**study, demean=True).run(tcon=matrix("mean.con", [[1, -1, 0], [1, 0, 0]]))


def test_f_tests_alone_have_a_cluster_threshold_in_units_of_f(study):
    outputs = Randomise(**study, f_only=True, f_c_thresh=6.0, raw_stats_imgs=True).run().outputs
    assert outputs.tstat_files is outputs.t_corrected_p_files is Undefined
    assert names(outputs.f_corrected_p_files) == [f"randomise_clustere_corrp_fstat{n}.nii.gz" for n in (1, 2)]
    for number, path in enumerate(outputs.fstat_files, start=1):
        np.testing.assert_array_equal(load(f"randomise_clustere_fstat{number}.nii.gz") > 0, load(path) > 6)
    with pytest.raises(UsageError, match="f_c_thresh for F"):
        Randomise(**study, f_only=True, c_thresh=3.0).run()


def test_blocks_and_our_own_method_reach_the_test(study):
    blocks = matrix("design.grp", np.arange(N)[:, None] // 2 + 1)
    study |= {"tcon": matrix("one.con", [1, -1, 0]), "method": "hybrid"}
    del study["fcon"]
    (path,) = Randomise(**study, x_block_labels=blocks).run().outputs.t_corrected_p_files
    assert Path(path).name == "randomise_hybrid_corrp_tstat1.nii.gz"
    files = {"design": study["design_mat"], "con": study["tcon"], "mask": study["mask"], "grp": blocks}
    expected = fit(study["in_file"], **files, tail="positive", permutations=40).contrasts["C1"].neg_log10_p
    within = load(path)
    np.testing.assert_allclose(within, 1 - 10 ** -expected.get_fdata(), atol=1e-6)
    assert not np.allclose(within, load(Randomise(**study).run().outputs.t_corrected_p_files[0]))


def test_fsl_s_design_node_connects(study, tmp_path):
    design = Node(fsl.L2Model(num_copes=N), name="design")
    test = Node(Randomise(in_file=study["in_file"], mask=study["mask"], tfce=True, num_perm=20), name="test")
    workflow = Workflow("group", base_dir=tmp_path)
    wires = [("design_mat", "design_mat"), ("design_con", "tcon"), ("design_grp", "x_block_labels")]
    workflow.connect([(design, test, wires)])
    workflow.run()
    expected = stats.ttest_1samp(load(study["in_file"]), 0, axis=3)[0] * inner_mask()
    np.testing.assert_allclose(load(tmp_path / "group/test/randomise_tstat1.nii.gz"), expected, rtol=1e-4)


@pytest.mark.parametrize("demean", [False, True])
def test_t_and_f_of_a_real_design_equal_least_squares(real_data, tmp_path, demean):
    files = [real_data / f"fsl-design/design.{ending}" for ending in ("mat", "con", "fts", "grp")]
    design, con, fts, _ = (read_fsl_matrix(path).values for path in files)
    data = (0.5 + 0.1 * smooth_noise(2, len(design))[:10, :10, :10] + 0.02 * design[:, 4]).astype(np.float32)
    inputs = dict(zip(("design_mat", "tcon", "fcon", "x_block_labels"), files, strict=True))
    test = Randomise(in_file=save(tmp_path / "all.nii", data), tfce=True, num_perm=20, demean=demean)
    outputs = test.run(**inputs).outputs
    weights = [*con, *(con[row > 0] for row in fts)]
    for path, one in zip(outputs.tstat_files + outputs.fstat_files, weights, strict=True):
        np.testing.assert_allclose(load(path), least_squares(data, design, one), rtol=1e-5, atol=1e-5)
    assert (len(outputs.t_corrected_p_files), len(outputs.f_corrected_p_files)) == (6, 3)
