"""The last lines of a run."""

from dataclasses import asdict, replace
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from ptfce_bids import fit
from ptfce_bids.io.files import write_json
from ptfce_bids.run.messages import announce, name_subjects
from tests.reports.content import ANALYTIC, FOUND, group_summary


@pytest.fixture
def announced(tmp_path, capsys):
    def call(summary):
        write_json(tmp_path / "summary.json", asdict(summary))
        announce(SimpleNamespace(summary=tmp_path / "summary.json", folder="maps", report="page"))
        return capsys.readouterr()

    return call


def test_a_fault_of_many_subjects_files_is_said_once(capsys):
    reasons = {f"sub-{n}": f"/my data/sub-{n}/anat/sub-{n}_run-{n}_T1w.nii is a pointer." for n in range(148)}
    name_subjects("Failed", reasons | {"sub-x": "/my data/sub-x/anat/sub-x_T1w.nii is blank."})
    pointers, blank = capsys.readouterr().out.splitlines()
    assert "136 more (for example, /my data/sub-0/anat/sub-0_run-0_T1w.nii is a pointer)" in pointers
    assert blank == "Failed: sub-x (/my data/sub-x/anat/sub-x_T1w.nii is blank)."


def test_after_resampling_the_analytic_p_values_are_not_mentioned(announced):
    said = announced(group_summary({"age": FOUND, "sex": FOUND}))
    assert said.out.count("are significant") == 2
    assert not any(words in said.out for words in ("analytic", "may be wrong"))
    assert said.err == ""


def test_without_resampling_there_is_one_warning_for_all_contrasts(announced):
    said = announced(group_summary({"age": ANALYTIC, "sex": ANALYTIC}))
    assert (said.out + said.err).count("The error rate was not checked") == 1


def test_a_serious_warning_about_every_contrast_is_said_once(announced):
    doubts = {name: f"'{name}' goes with head size." for name in ("age", "sex")}
    contrasts = {name: replace(FOUND, cautions=(doubt,)) for name, doubt in doubts.items()}
    said = announced(group_summary(contrasts, warnings=tuple(doubts.values()), n_serious_warnings=2))
    assert said.err == "Warning: 'age' goes with head size. The same goes for 'sex'.\n"
    assert said.out.count("The result may be wrong") == 1


@pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
@pytest.mark.parametrize("permutations", [0, 40])
def test_a_rough_field_is_warned_of_only_if_the_result_rests_on_the_theory(permutations):
    noise = nib.Nifti1Image(np.random.default_rng(0).normal(size=(8, 8, 8, 20)), np.eye(4))
    warnings = fit(noise, None, "1", fwhm=0, permutations=permutations).summary["warnings"]
    assert any("too rough" in warning for warning in warnings) == (permutations == 0)
