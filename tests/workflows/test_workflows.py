import subprocess
import sys

import numpy as np
from scipy import stats

from ptfce_bids import enhance, estimate_smoothness
from ptfce_bids.workflows import AnalysisOptions, init_enhancement_wf, init_group_wf
from tests.support import BLOB, ROOT, inner_mask, labels, load, only, save, smooth_noise, summary_of


def test_the_enhancement_workflow_needs_only_a_map_and_a_mask(tmp_path):
    z = smooth_noise(0).astype(np.float32)
    workflow = init_enhancement_wf(tail="negative", connectivity=6)
    workflow.base_dir = str(tmp_path)
    workflow.inputs.inputnode.in_file = str(save(tmp_path / "z.nii", z))
    workflow.inputs.inputnode.mask_file = str(save(tmp_path / "mask.nii", inner_mask()))
    workflow.run()
    expected = enhance(z, inner_mask(), estimate_smoothness(z, inner_mask()), tail="negative", connectivity=6)
    np.testing.assert_allclose(load(only(tmp_path, "**/enhanced.nii.gz")), expected.z, atol=1e-6)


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
