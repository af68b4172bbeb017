"""Faults in the images, and findings that may not be about the brain."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ptfce_bids import fit, interfaces
from ptfce_bids.analysis.pipeline import analyse
from ptfce_bids.analysis.study import open_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.summary import Quality, SubjectSummary
from ptfce_bids.design.cohort import Cohort
from tests.support import AFFINE, BLOB, SHAPE, inner_mask, labels, load, ptfce, save, smooth_noise

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")

N = 20
MASK = nib.Nifti1Image(inner_mask().astype(np.uint8), AFFINE)
N_HEADS = 24
MALE = np.arange(N_HEADS) % 2
SIZES = 1400 + 150 * MALE + np.random.default_rng(0).normal(0, 60, N_HEADS)
TABLE = pd.DataFrame(
    {
        "participant_id": labels(N_HEADS),
        "sex": np.where(MALE, "M", "F"),
        "hand": ["L", "L", "R", "R"] * 6,
        "TIV": SIZES + 20,
    }
)


@pytest.fixture
def data():
    return (5 + smooth_noise(0, N)).astype(np.float32)


def files(folder, data, ending="_con.nii"):
    return [save(folder / f"sub-{n:02d}{ending}", data[..., n]) for n in range(data.shape[3])]


def mean_of(images, **options):
    return fit(images, None, "1", **{"mask": MASK, "permutations": 0} | options)


def test_an_image_that_is_given_twice_is_refused_in_any_form(tmp_path, data):
    images = files(tmp_path, data)
    nib.save(nib.load(images[2]).as_reoriented([[1, -1], [0, 1], [2, 1]]), tmp_path / "sub-99.nii.gz")
    with pytest.raises(ValueError, match=r"sub-02_con\.nii and .*sub-99\.nii\.gz hold the same image"):
        mean_of([*images, tmp_path / "sub-99.nii.gz"])
    data[..., 7] = data[..., 3]
    with pytest.raises(ValueError, match=r"Volume 4 .* and Volume 8 .* hold the same image"):
        mean_of(nib.Nifti1Image(data, AFFINE))


def test_images_that_agree_only_within_a_small_mask_are_two(data):
    data[5:7, 5:7, 5:7, 1] = data[5:7, 5:7, 5:7, 0]
    mask = np.zeros(SHAPE, np.uint8)
    mask[5:7, 5:7, 5:7] = 1
    result = mean_of(nib.Nifti1Image(data, AFFINE), mask=nib.Nifti1Image(mask, AFFINE), method="voxel")
    assert result.summary["n_subjects"] == N


def test_a_mask_among_the_images_is_refused(tmp_path, data):
    images, mask = files(tmp_path, data), save(tmp_path / "mask.nii", inner_mask())
    with pytest.raises(ValueError, match="both the mask and one of the images"):
        mean_of([*images, mask], mask=mask)
    for given in (mask, None):
        with pytest.raises(ValueError, match=r"sub-copy\.nii .* is a mask"):
            mean_of([*images, save(tmp_path / "sub-copy.nii", inner_mask())], mask=given)


@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize("gap", [0, np.nan])
def test_subjects_who_lack_data_are_named_with_their_voxels(tmp_path, data, gap, masked):
    data[~inner_mask()] = gap
    data[:, :, :5, 0] = data[:, :, :8, 11] = gap
    summary = mean_of(files(tmp_path, data), mask=MASK if masked else None).summary
    (message,) = (text for text in summary["warnings"] if "no data" in text)
    distorts = masked and gap == 0
    effect = "tested with its zeros" if distorts else "left out"
    assert f": sub-11 (1,728 voxels {effect}), sub-00 (864 voxels {effect})." in message
    assert (summary["warnings"].index(message) < summary["n_serious_warnings"]) == distorts
    assert summary["n_voxels"] == inner_mask().sum() - (0 if distorts else 1728)


def test_ragged_edges_name_nobody(data):
    data[:4][np.random.default_rng(0).random(data[:4].shape) < 0.1] = 0
    assert "no data" not in str(mean_of(nib.Nifti1Image(data, AFFINE)).summary["warnings"])


def test_a_mask_is_made_by_the_mean_and_the_run_says_how(tmp_path, data):
    images = files(tmp_path, data, ".mgz")
    flags = ("--formula", "1", "--permutations", 0, "-o", tmp_path / "out", "--mask-threshold")
    ptfce("glm", *images, *flags, 50).refused(65, "the highest is")
    assert "mean is above 5:" in ptfce("glm", *images, *flags, 5).succeeded().out
    above = data.mean(axis=3, dtype=float) > 5
    t = load(tmp_path / "out/contrast-intercept_stat-t_statmap.nii.gz")
    np.testing.assert_allclose(t, stats.ttest_1samp(data, 0, axis=3).statistic * above, rtol=1e-4)
    np.testing.assert_array_equal(mean_of(images, mask_threshold=5).mask.get_fdata(), above & inner_mask())


def test_the_space_code_and_the_intent_reach_the_maps(tmp_path, data):
    image = nib.Nifti1Image(data, AFFINE)
    image.set_sform(AFFINE, "mni")
    result = mean_of(image)
    result.save(tmp_path)
    intents = {"t": ("t test", (N - 1,)), "z": ("z score", ()), "effect": ("estimate", ())}
    for name, intent in intents.items():
        held = getattr(result.contrasts["intercept"], "stat" if name == "t" else name)
        for header in (
            nib.load(tmp_path / f"contrast-intercept_stat-{name}_statmap.nii.gz").header,
            held.header,
        ):
            assert (header["sform_code"], header["qform_code"], header.get_intent()[:2]) == (4, 4, intent)


def test_images_without_orientation_give_maps_without_one(tmp_path, data):
    image = nib.Nifti1Image(data, None)
    image.header.set_zooms((2, 3, 4, 1))
    nib.save(image, tmp_path / "all.nii")
    result = mean_of(tmp_path / "all.nii", mask=None)
    assert "left, right" in result.summary["warnings"][0]
    result.save(tmp_path / "out")
    effect = nib.load(tmp_path / "out/contrast-intercept_stat-effect_statmap.nii.gz")
    assert (effect.header["sform_code"], effect.header["qform_code"]) == (0, 0)
    np.testing.assert_array_equal(effect.affine, nib.load(tmp_path / "all.nii").affine)
    np.testing.assert_allclose(effect.get_fdata(), data.mean(axis=3), rtol=1e-5)


def test_a_single_slice_is_tested_by_the_methods_that_need_no_smoothness(tmp_path, data):
    flags = (
        save(tmp_path / "all.nii", data[:, :, :1]),
        "--formula",
        "1",
        "--permutations",
        40,
        "-o",
        tmp_path / "o",
    )
    outcome = ptfce("glm", *flags)
    outcome.refused(65, "--method")
    assert "ptfce-work" not in outcome.err
    assert "440 voxels" in ptfce("glm", *flags, "--method", "tfce").succeeded().out


def test_the_glm_node_checks_its_images_and_mask_too(tmp_path, data, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("design.tsv", np.ones(N), header="one", comments="")
    data[:, :, :8, 4] = 0
    fine = save(
        tmp_path / "fine.nii",
        np.kron(inner_mask(), np.ones((2, 2, 2))) * 0.9,
        AFFINE @ np.diag([0.5, 0.5, 0.5, 1]),
    )
    settings = {"mask_file": fine, "design_file": "design.tsv", "contrasts": [[1]]}
    outputs = interfaces.VoxelwiseGLM(in_file=save(tmp_path / "all.nii", data), **settings).run().outputs
    assert "nearest neighbour" in outputs.warnings[0] and "volume 5 (1,728 voxels" in outputs.warnings[1]
    assert nib.load(outputs.stat_files[0]).header.get_intent()[:2] == ("t test", (N - 1,))
    data[..., 1] = data[..., 0]
    with pytest.raises(ValueError, match="volume 1 and volume 2 hold the same image"):
        interfaces.VoxelwiseGLM(in_file=save(tmp_path / "all.nii", data), **settings).run()


def summarise(folder, effect, formula, **preprocessing):
    anatomy = np.linspace(1, 3, SHAPE[0])[:, None, None, None]
    data = anatomy + 0.03 * smooth_noise(0, N_HEADS) + effect[..., None] * MALE
    options = AnalysisOptions(formula=formula, permutations=40)
    study = open_study(
        [save(folder / "all.nii", data)], TABLE, save(folder / "mask.nii", inner_mask()), options
    )
    scans = {
        label: SubjectSummary(label, "", "", False, Quality(size, 1, 1, 1), None, (), "")
        for label, size in zip(labels(N_HEADS), SIZES, strict=True)
    }
    study = replace(study, cohort=Cohort(scans), preprocessing=PreprocessingOptions(**preprocessing))
    return analyse(study, options, Workspace(folder, 1, 1)).summary


def test_a_smooth_change_of_intensity_is_named_and_a_local_one_is_not(tmp_path):
    gain, local = np.broadcast_to(np.linspace(-0.2, 0.2, SHAPE[2]), SHAPE), np.zeros(SHAPE)
    local[BLOB] = 0.2
    summary = summarise(tmp_path, gain, "sex")
    (caution,) = summary.contrasts["sex"].cautions
    assert "--bias-correct" in caution and "--feature gm" in caution
    assert caution in summary.warnings[: summary.n_serious_warnings]
    found = summarise(tmp_path, local, "sex").contrasts["sex"]
    assert found.n_significant and not found.cautions


@pytest.mark.parametrize(("formula", "named"), [("sex + hand", ["sex"]), ("sex + hand + TIV", []), ("1", [])])
def test_a_term_that_goes_with_a_missing_head_size_is_named(tmp_path, formula, named):
    summary = summarise(tmp_path, np.zeros(SHAPE), formula, feature="jacobian")
    assert [name for name, contrast in summary.contrasts.items() if "icv" in str(contrast.cautions)] == named
