from itertools import cycle
from pathlib import Path

import pytest

from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Quality, SubjectSummary
from ptfce_bids.design.cohort import MEASURES, Cohort, Measure, design_for_cohort
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.outputs.gathering import PlannedDesign
from tests.io.tables.samples import LABELS, cohort, numbers, save
from tests.support import labels

IMAGES = [Path(f"{label}_T1w.nii.gz") for label in LABELS]
SIZES = numbers("volume").tolist()
FINISHED = Cohort(
    {
        label: SubjectSummary(label, "", "", False, Quality(size, size % 7, size % 11, 1), None, (), "")
        for label, size in zip(LABELS, SIZES, strict=True)
    }
)


@pytest.mark.parametrize("formula", ["icv", "I_C_V", "log(Icv)", "age * `i.c.v`"])
def test_no_stand_in_reaches_the_design_that_is_fitted(tmp_path, formula):
    table, spec = save(tmp_path, cohort()), ModelSpec(formula)
    planned = PlannedDesign.of(IMAGES, table, spec, AnalysisOptions(), Cohort())
    assert tuple(SIZES) not in planned.design.variables.values()
    assert tuple(SIZES) in planned.settle(IMAGES, FINISHED).design.variables.values()


@pytest.mark.parametrize("sessions", [["_ses-1"], ["_ses-pre", "", "_ses-02"]])
def test_session_folders_change_no_design_before_or_after_preprocessing(tmp_path, sessions):
    table, spec = save(tmp_path, cohort()), ModelSpec("age + icv")
    moved = [Path(f"{label}{ses}_T1w.nii.gz") for label, ses in zip(LABELS, cycle(sessions))]
    for known in (Cohort(), FINISHED):
        design, plain = (
            design_for_cohort(images, table, spec, known, before_preprocessing=True)
            for images in (moved, IMAGES)
        )
        assert design.rows == tuple(LABELS)
        assert design.matrix.tolist() == plain.matrix.tolist()


def test_a_column_of_the_table_wins_over_a_measure(tmp_path):
    design = design_for_cohort(IMAGES, save(tmp_path, cohort(icv=numbers("age"))), ModelSpec("icv"), FINISHED)
    assert design.variables["icv"] == tuple(numbers("age"))
    assert not design.measured


def test_one_name_stands_for_several_measures_unless_it_is_a_column(tmp_path, monkeypatch):
    monkeypatch.setitem(MEASURES, "match", Measure(lambda s: s.quality.template_match, 1, part_of="fit"))
    monkeypatch.setitem(MEASURES, "fold", Measure(lambda s: s.quality.least_jacobian, 1, part_of="fit"))
    spec = ModelSpec("sex * Fit + fold")
    design = design_for_cohort(IMAGES, save(tmp_path, cohort()), spec, FINISHED)
    assert design.columns == ("intercept", "sex[M]", "match", "fold", "sex[M]:match", "sex[M]:fold")
    (together,) = design_for_cohort(IMAGES, None, ModelSpec("fit", ("fit",)), FINISHED).contrasts
    assert together.weights.tolist() == [[0, 1, 0], [0, 0, 1]]
    design = design_for_cohort(IMAGES, save(tmp_path, cohort(fit=numbers("age"))), spec, FINISHED)
    assert design.columns == ("intercept", "sex[M]", "Fit", "fold", "sex[M]:Fit")


@pytest.mark.parametrize(
    ("stripped", "formula", "warned"), [(2, "icv", True), (6, "icv", False), (2, "1", False)]
)
def test_icv_of_stripped_and_whole_heads_together_is_warned_of(stripped, formula, warned):
    subjects = {
        label: SubjectSummary(label, "", "", n < stripped, Quality(1400.5 + 7 * n**2, 1, 1, 1), None, (), "")
        for n, label in enumerate(labels(6))
    }
    images = [Path(f"{label}_T1w.nii.gz") for label in subjects]
    design = design_for_cohort(images, None, ModelSpec(formula), Cohort(subjects))
    assert any("stripped" in warning for warning in design.warnings) == warned
