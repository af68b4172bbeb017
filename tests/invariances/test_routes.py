"""``fit()``, ``ptfce glm``, the Nipype workflow and the BIDS App give one answer."""

import warnings

import numpy as np
import pandas as pd
import pytest

from ptfce_bids import fit
from ptfce_bids.workflows import AnalysisOptions, init_group_wf
from tests.invariances.options import as_flags, covering_cases
from tests.invariances.test_changes import base_study, move_into_session_folders
from tests.releases import designs
from tests.support import SPACE, copy_study, labels, load, only, ptfce, ptfce_bids, summary_of


def assert_same_results(folder, expected, pattern="*contrast-*"):
    """Each of a contrast's maps and tables in ``expected`` is in ``folder``, under any space."""
    names = [path.name.removeprefix(f"space-{SPACE}_") for path in expected.glob(pattern)]
    assert len(names) > 5
    for name in names:
        one, other = (only(place, f"*{name}") for place in (folder, expected))
        if name.endswith(".nii.gz"):
            np.testing.assert_allclose(load(one), load(other), rtol=1e-3, atol=1e-3, err_msg=name)
        elif name.endswith(".tsv"):
            tables = (pd.read_csv(path, sep="\t") for path in (one, other))
            pd.testing.assert_frame_equal(*tables, rtol=1e-3, atol=1e-4, obj=name)


def severities(folder):
    return [(record["code"], record["severity"]) for record in summary_of(folder)["diagnostics"]]


@pytest.mark.parametrize("case", [0, 7, 14])
def test_the_function_the_command_and_the_workflow_agree(case, tmp_path):
    options = covering_cases()[case] | {"atlas": designs.write_atlas(tmp_path)}
    study = move_into_session_folders(base_study(options), tmp_path)
    table, mask = tmp_path / "table.tsv", tmp_path / "mask.nii"
    study.table.to_csv(table, sep="\t", index=False)
    designs.image(np.ones(designs.SHAPE)).to_filename(mask)

    with warnings.catch_warnings(action="ignore"):
        fit(study.images, study.table, mask=mask, threads=1, **options).save(tmp_path / "function")
    flags = ("--table", table, "--mask", mask, "-o", tmp_path / "command", *as_flags(options))
    ptfce("glm", *study.images, *flags).succeeded()
    workflow = init_group_wf(out_dir=tmp_path / "workflow", options=AnalysisOptions(**options))
    workflow.base_dir = str(tmp_path)
    workflow.inputs.inputnode.images = [str(path) for path in study.images]
    workflow.inputs.inputnode.table_file = str(table)
    workflow.inputs.inputnode.mask_file = str(mask)
    workflow.run()

    for route in ("command", "workflow"):
        assert_same_results(tmp_path / route, tmp_path / "function")
        assert severities(tmp_path / route) == severities(tmp_path / "function")
        assert summary_of(tmp_path / route)["roles"] == summary_of(tmp_path / "function")["roles"]


@pytest.mark.slow
def test_the_readmes_command_gives_one_answer_in_any_layout_and_fit_agrees(demo, tmp_path):
    command = ("group", "--preset", "vbm", "--formula", "age + sex", "--permutations", 40)
    plain, plain_out = copy_study(demo, tmp_path / "plain", 8, derivatives=True)
    mixed, mixed_out = copy_study(demo, tmp_path / "mixed", 8, derivatives=False)
    for label, session in zip(labels(6), ("ses-1", "ses-pre") * 3, strict=True):
        scan = mixed / label / session / "anat" / f"{label}_{session}_T1w.nii.gz"
        scan.parent.mkdir(parents=True)
        (mixed / label / "anat" / f"{label}_T1w.nii.gz").rename(scan)
    ptfce_bids(plain, plain_out, *command).succeeded()
    printed = ptfce_bids(mixed, mixed_out, *command).succeeded().out
    assert "head_size=icv (from the scans)" in printed
    results = mixed_out / "group/model-main"
    assert_same_results(results, plain_out / "group/model-main")
    assert severities(results) == severities(plain_out / "group/model-main")

    table = pd.read_csv(mixed / "participants.tsv", sep="\t")
    table["icv"] = pd.read_csv(results / "design.tsv", sep="\t").icv
    images = sorted(mixed_out.rglob("sub-*label-GM*probseg.nii.gz"))
    options = {"fwhm": 8, "method": "combined", "permutations": 40, "min_coverage": 0, "contrasts": "age"}
    with warnings.catch_warnings(action="ignore"):
        result = fit(images, table, "age + sex + icv", mask=only(results, "*analysis_mask.nii.gz"), **options)
    result.save(tmp_path / "function")
    assert_same_results(results, tmp_path / "function", "contrast-*statmap.nii.gz")
