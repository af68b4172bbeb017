"""The public nodes, as other people's pipelines use them."""

from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from nipype import Node, Workflow
from nipype.interfaces import fsl
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

from ptfce_bids import Smoothness, UsageError, enhance, estimate_smoothness, interfaces
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from tests.support import inner_mask, load, save, smooth_noise


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mask(tmp_path):
    return save(tmp_path / "mask.nii", inner_mask())


def test_glm_then_smoothness_then_enhance(tmp_path, mask):
    data, design = smooth_noise(0, 12), np.column_stack([np.ones(12), np.arange(12), np.arange(12) % 2])
    np.savetxt("design.tsv", design, delimiter="\t", header="one\ttime\tgroup", comments="")
    contrasts = [[0, 1, 0], [[0, 1, 0], [0, 0, 1]]]
    images = save(tmp_path / "all.nii", data)
    glm = interfaces.VoxelwiseGLM(
        in_file=images, mask_file=mask, design_file="design.tsv", contrasts=contrasts
    )
    fitted = glm.run().outputs
    fit = sm.OLS(data[8, 8, 8], design).fit()
    assert [load(path)[8, 8, 8] for path in fitted.stat_files] == pytest.approx(
        [fit.tvalues[1], fit.fvalue], abs=1e-4
    )
    np.testing.assert_allclose(load(fitted.residual_file)[8, 8, 8], fit.resid, atol=1e-5)

    residuals = {"mask_file": mask, "residual_file": fitted.residual_file, "dof": fitted.dof}
    dlh = interfaces.EstimateSmoothness(**residuals).run().outputs.dlh
    assert dlh == pytest.approx(estimate_smoothness(load(fitted.residual_file), inner_mask(), dof=9).dlh)
    enhanced = interfaces.Enhance(in_file=fitted.z_files[0], **residuals).run().outputs
    expected = enhance(load(fitted.z_files[0]), inner_mask(), Smoothness.from_dlh(dlh))
    np.testing.assert_allclose(load(enhanced.out_file), expected.z, atol=1e-6)
    np.testing.assert_allclose(load(enhanced.neg_log10_p_file), expected.neg_log10_p, atol=1e-6)


def test_fsl_s_design_goes_through_our_nodes_to_fsl_s_cluster(tmp_path, mask):
    data = smooth_noise(0, 8)
    images = [save(tmp_path / f"cope{row}.nii", data[..., row]) for row in range(8)]
    design = Node(fsl.L2Model(num_copes=8), name="design")
    glm = Node(interfaces.VoxelwiseGLM(in_file=images, mask_file=mask), name="glm")
    smoothness = Node(interfaces.EstimateSmoothness(mask_file=mask), name="smoothness")
    workflow = Workflow("group", base_dir=tmp_path)
    workflow.config["execution"]["remove_unnecessary_outputs"] = False
    workflow.connect([(design, glm, [("design_mat", "design_file"), ("design_con", "tcon")])])
    workflow.connect([(glm, smoothness, [("z_files", "in_file"), *[("residual_file",) * 2, ("dof",) * 2]])])
    found = {node.name: node.result.outputs for node in workflow.run()}
    fitted, field = found["glm"], found["smoothness"]
    expected = stats.ttest_1samp(data, 0, axis=3)[0] * inner_mask()
    np.testing.assert_allclose(load(fitted.stat_files[0]), expected, atol=1e-4)
    assert (field.volume, field.resels) == (inner_mask().sum(), pytest.approx(np.prod(field.fwhm_voxels)))
    assert field.dlh * field.resels == pytest.approx((4 * np.log(2)) ** 1.5)
    cluster = fsl.Cluster(in_file=fitted.zstats, cope_file=fitted.copes, dlh=field.dlh, volume=field.volume)
    assert Path(cluster.inputs.in_file).name == "cope0_z1.nii.gz"
    assert fsl.SmoothEstimate(dof=fitted.dof).inputs.dof == 7


def test_the_glm_takes_nipype_s_contrasts(tmp_path, mask):
    data, design = smooth_noise(0, 12), np.column_stack([np.ones(12), np.arange(12), np.arange(12) % 2])
    np.savetxt("design.tsv", design, delimiter="\t", header="one\ttime\tgroup", comments="")
    time, both = ("later", "T", ["time"], [1]), ("both", "T", ["group", "time"], [1, -2])
    glm = interfaces.VoxelwiseGLM(in_file=save(tmp_path / "all.nii", data), mask_file=mask)
    contrasts = [both, ("any", "F", [time, both]), ("either way", "F", [time])]
    fitted = glm.run(design_file="design.tsv", contrasts=contrasts).outputs
    fit = sm.OLS(data[8, 8, 8], design).fit()
    expected = [fit.t_test([0, -2, 1]).tvalue.item(), fit.fvalue, fit.tvalues[1] ** 2]
    assert [load(path)[8, 8, 8] for path in fitted.stat_files] == pytest.approx(expected, abs=1e-4)
    assert load(fitted.z_files[2])[8, 8, 8] == pytest.approx(stats.norm.isf(fit.pvalues[1]), abs=1e-4)
    assert len(fitted.effect_files) == 1
    with pytest.raises(UsageError, match="one column 'tme'"):
        glm.run(contrasts=[("later", "T", ["tme"], [1])])


def test_dlh_connects_to_fsl_and_threads_do_not_change_the_hash(tmp_path, mask):
    node = Node(
        interfaces.Enhance(in_file=save(tmp_path / "z.nii", smooth_noise(0)), mask_file=mask), name="ours"
    )
    workflow = Workflow("theirs")
    workflow.connect(Node(fsl.SmoothEstimate(), name="fsl"), "dlh", node, "dlh")
    assert workflow.list_node_names() == ["fsl", "ours"]
    before = node.inputs.get_hashval()[1]
    node.n_procs = 8
    assert (node.inputs.num_threads, node.inputs.get_hashval()[1]) == (8, before)
    node.inputs.dlh = 0.1
    assert node.inputs.get_hashval()[1] != before


def test_blas_gets_one_thread_inside_a_node():
    class Probe(Step):
        input_spec, output_spec = Inputs, Outputs

        def _run(self):
            self.seen = {library["num_threads"] for library in threadpool_info()}

    probe = Probe()
    with threadpool_limits(2):
        probe.run()
    assert probe.seen == {1}
