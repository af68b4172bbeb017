import runpy
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from nipype import DataSink, IdentityInterface, Node, Workflow
from nipype.interfaces import fsl
from scipy import stats

from ptfce_bids import enhance, estimate_smoothness
from ptfce_bids.workflows import AnalysisOptions, init_enhancement_wf, init_group_wf
from ptfce_bids.workflows.participant import init_participant_wf, reserve_memory
from tests.support import BLOB, ROOT, inner_mask, labels, load, only, save, smooth_noise, summary_of


def test_the_enhancement_workflow_needs_only_a_map_and_a_mask(tmp_path):
    z = smooth_noise(0).astype(np.float32)
    workflow = init_enhancement_wf(tail="negative", connectivity=6)
    workflow.base_dir = str(tmp_path)
    workflow.inputs.inputnode.in_file = str(save(tmp_path / "z.nii", z))
    workflow.inputs.inputnode.mask_file = str(save(tmp_path / "mask.nii", inner_mask()))
    workflow.run()
    expected = enhance(z, inner_mask(), estimate_smoothness(z, inner_mask()), tail="negative", connectivity=6)
    np.testing.assert_allclose(load(only(tmp_path, "**/z_enhanced.nii.gz")), expected.z, atol=1e-6)


def test_the_group_workflow_joins_tables_and_notices_an_edit(tmp_path):
    images, mask = save(tmp_path / "all.nii", smooth_noise(0, 8)), save(tmp_path / "mask.nii", inner_mask())
    tables = [tmp_path / "subjects.tsv", tmp_path / "ages.tsv"]
    tables[0].write_text("\n".join(["participant_id", *labels(8)]))
    for last, n_subjects in (("70", 8), ("n/a", 7)):
        rows = map("{}\t{}".format, labels(8), (20, 25, 31, 42, 48, 55, 63, last))
        tables[1].write_text("\n".join(["participant_id\tage", *rows]))
        workflow = init_group_wf(out_dir=tmp_path / "out", options=AnalysisOptions(permutations=20))
        workflow.base_dir = str(tmp_path)
        inputs = workflow.inputs.inputnode
        inputs.images, inputs.mask_file, inputs.table_file = str(images), str(mask), [*map(str, tables)]
        workflow.run()
        summary = summary_of(tmp_path / "out")
        assert (summary["n_subjects"], summary["contrasts"]["age"]["dof"]) == (n_subjects, [n_subjects - 2])


def two_branches(tmp_path, base, **arguments):
    """FSL's one-sample design of two sets of images, of which the first has an effect."""
    source = Node(IdentityInterface(["images"]), name="source")
    source.iterables = ("images", [str(tmp_path / "effect.nii"), str(tmp_path / "noise.nii")])
    design = Node(fsl.L2Model(num_copes=10), name="design")
    group = init_group_wf(options=AnalysisOptions(method="tfce", permutations=40), **arguments)
    sink = Node(DataSink(base_directory=str(tmp_path / f"{base}-sink")), name="sink")
    workflow = Workflow("study", base_dir=tmp_path / base)
    workflow.connect(source, "images", group, "inputnode.images")
    for name in ("design_mat", "design_con"):
        workflow.connect(design, name, group, f"inputnode.{name}")
    for name in ("stat_files", "enhanced_files", "neg_log10_p_files", "cluster_tables"):
        workflow.connect(group, f"outputnode.{name}", sink, f"@{name}")
    return workflow


@pytest.fixture
def two_studies(tmp_path):
    data = {"effect": smooth_noise(0, 10), "noise": smooth_noise(1, 10)}
    data["effect"][BLOB] += 3
    for name, values in data.items():
        save(tmp_path / f"{name}.nii", values)
    return data


def test_each_branch_has_its_own_folder_in_out_dir(tmp_path, two_studies):
    two_branches(tmp_path, "work", out_dir=tmp_path / "out", overwrite=True).run()
    for name, data in two_studies.items():
        folder = only(tmp_path, f"out/_images_*{name}.nii")
        t = load(only(folder, "*stat-t_statmap.nii.gz"))
        np.testing.assert_allclose(t, stats.ttest_1samp(data, 0, axis=3)[0], atol=1e-4)


def test_without_out_dir_the_maps_go_to_a_sink_and_the_work_folder_can_move(tmp_path, two_studies):
    two_branches(tmp_path, "work").run()
    (tmp_path / "work").rename(tmp_path / "moved")
    two_branches(tmp_path, "moved").run()
    for base, name in product(("work", "moved"), two_studies):
        folder = only(tmp_path, f"{base}-sink/_images_*{name}.nii")
        assert len(list(folder.iterdir())) == 4
        assert (load(only(folder, "*fwePerm*"))[7, 7, 7] > 1.3) == (name == "effect")
    assert len(list(tmp_path.glob("moved/**/write_results/results/report.html"))) == 2


def test_the_recipe_adds_our_node_to_another_pipeline(tmp_path):
    data = smooth_noise(0, 15)
    data[BLOB] += 1
    files = save(tmp_path / "all.nii", data), save(tmp_path / "mask.nii", inner_mask()), tmp_path / "out"
    subprocess.run(
        [sys.executable, ROOT / "workflows/enhance_in_nipype.py", *files], check=True, capture_output=True
    )
    z = stats.norm.isf(stats.ttest_1samp(data, 0, axis=3, alternative="greater").pvalue)
    smoothness = estimate_smoothness(data - data.mean(axis=3, keepdims=True), inner_mask(), dof=14)
    np.testing.assert_allclose(
        load(tmp_path / "out/enhanced.nii.gz"), enhance(z, inner_mask(), smoothness).z, atol=2e-3
    )


def test_the_recipe_of_a_group_level_gives_each_contrast_its_own_result(tmp_path, two_studies):
    copes = [tmp_path / f"{name}.nii" for name in two_studies]
    recipe = runpy.run_path(ROOT / "workflows/randomise_group_level.py")
    recipe["group_level"](tmp_path / "out", save(tmp_path / "mask.nii", inner_mask()), copes).run()
    effect, noise = (
        load(only(tmp_path, f"out/{name}/randomise_tfce_corrp_tstat1.*")) for name in two_studies
    )
    assert effect[7, 7, 7] == 1 - 2**-10
    assert noise.max() < 0.95


@pytest.mark.parametrize(("spacing", "least", "most"), [(2, 1.5, 1.5), (1, 1.5, 1.5), (0.68, 2.3, 3)])
def test_a_fine_scan_is_given_the_memory_that_it_takes(tmp_path, spacing, least, most):
    scan = save(tmp_path / "T1w.nii", np.ones((4, 4, 4)), np.diag([spacing] * 3 + [1]))
    workflow = init_participant_wf()
    reserve_memory(workflow, [scan, tmp_path / "missing.nii"])
    assert least <= workflow.get_node("resample").mem_gb <= most
