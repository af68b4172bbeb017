"""The comparison of each patient with the controls.

The mask, the smoothness and the model come from the controls alone, so no patient bears on another's result.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ptfce_bids.analysis.regional_tests import own_outcomes
from ptfce_bids.analysis.search_volume import confine
from ptfce_bids.analysis.stack import Stack, stack_images
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.table import TableStudy
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.errors import DataError, Diagnostic, collecting_warnings, serious_first
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import ReferenceOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.threads import single_threaded_blas
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.design.model import Design
from ptfce_bids.diagnostics.patients import check_patient
from ptfce_bids.inference.contrast_test import Observations
from ptfce_bids.inference.domains.clusters import find_clusters
from ptfce_bids.inference.domains.table import TableColumns
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.single_case import JointFit, ReferenceFit, centiles, familywise_p
from ptfce_bids.normative.images import FurtherImages
from ptfce_bids.normative.results import Comparison, Deviation, PatientFindings, RegionalDeviation
from ptfce_bids.sampling.preparation import Preparation

_SAMPLED_POINTS = 1000
_NEGLIGIBLE_SHARE = 0.02  # of the mask, where images never quite agree
_MAX_MISSING_SHARE = 0.1  # by the average control; the error rate rises by about that share of itself


def compare_images(study: Study, options: ReferenceOptions, workspace: Workspace) -> Comparison:
    """Test each patient's image, and regions, against the controls'. Nothing is drawn or kept on disk."""
    design = study.design
    method = options.enhancement()
    preparation = Preparation.of(study.preprocessing, options)
    with single_threaded_blas(), collecting_warnings() as warnings:
        stack = stack_images(study, preparation, workspace)
        further = FurtherImages(study, stack.domain, preparation, workspace)
        stack = confine(stack, study, options)
        domain = stack.domain
        locator = stack.locator.with_atlas(options, study.space if study.preprocessing else None)
        outcomes = own_outcomes(study, locator, options) or further.regional_means(locator)
        outcomes = outcomes and _known_in_controls(outcomes, design)
        regions = compare_outcomes(design, outcomes, options) if outcomes else [None] * len(design.patients)
        sampled = slice(None, None, max(1, domain.size // _SAMPLED_POINTS))
        controls = {
            stack.matrix[row : row + 1, :][0, sampled].tobytes(): label
            for row, label in enumerate(design.rows)
        }
        reference = ReferenceFit.of(design.matrix, stack.observations, room=stack.matrix)
        scorer = _scorer(stack, reference, method, workspace)
        patients: dict[str, PatientFindings] = {}
        images = further.patients(domain)
        for patient, own_regions, (values, zeros) in zip(design.patients, regions, images, strict=True):
            workspace.progress("patients", len(patients) / len(design.patients))
            fit = JointFit(reference, patient.row, values)
            deviation = _deviation(fit, familywise_p(fit, scorer, workspace.threads), options.alpha)
            deviation = replace(deviation, w=fit.w.astype(np.float32))
            clusters = find_clusters(
                domain, deviation.significant, fit.z, deviation.w, deviation.neg_log10_p, method.connectivity
            )
            doubts = [
                *check_patient(patient, design, study.cohort, study.protocols),
                *_check_copy(patient.label, controls.get(values[sampled].tobytes())),
                *_check_data(
                    patient.label, deviation, zeros & preparation.zero_is_missing, study.reader.points
                ),
            ]
            patients[patient.label] = PatientFindings(
                patient, deviation, clusters, own_regions, serious_first(doubts)
            )
        workspace.progress("patients", 1)
    gapped = _check_gaps(1 - reference.present.mean(axis=1)[reference.patterns].mean(), study.reader.points)
    general = serious_first([*study.cohort.warnings, *study.plan.warnings, *warnings, *gapped])
    notes = (*study.cohort.notes, *stack.notes)
    return Comparison(design, options, patients, outcomes, general, notes, study, locator)


def compare_table(study: TableStudy) -> Comparison:
    """Test each patient's row of a table of outcomes against the controls'."""
    design = study.plan.design
    options = study.options
    assert isinstance(options, ReferenceOptions)
    outcomes = study.outcomes
    with single_threaded_blas():
        found = compare_outcomes(design, outcomes, options)
    patients = {
        patient.label: PatientFindings(
            patient, None, (), regions, serious_first(check_patient(patient, design, Cohort(), {}))
        )
        for patient, regions in zip(design.patients, found, strict=True)
    }
    gapped = _check_gaps(np.isnan(outcomes.values[: len(design.rows)]).mean(), "outcomes")
    warnings = serious_first([*study.plan.warnings, *gapped])
    return Comparison(design, options, patients, outcomes, warnings, tuple(study.notes), table=study)


def _known_in_controls(outcomes: Outcomes, design: Design) -> Outcomes | None:
    """The regions that most controls have a value of, and differ in; None if there are none."""
    controls = outcomes.values[: len(design.rows)]
    keep = (np.isfinite(controls).mean(axis=0) > 0.5) & (np.fmax.reduce(controls) > np.fmin.reduce(controls))
    return outcomes.only(keep) if keep.any() else None


def compare_outcomes(
    design: Design, outcomes: Outcomes, options: ReferenceOptions
) -> list[RegionalDeviation]:
    """Test each patient in each outcome. ``outcomes`` has the controls' rows, and then the patients'."""
    controls, patients = np.split(outcomes.values, [len(design.rows)])
    reference = ReferenceFit.of(
        design.matrix, Observations.of(controls, design.matrix), np.empty_like(controls)
    )
    scorer = Scorer(TableColumns(len(outcomes.names)), None, EnhancementOptions("voxel", tail=options.tail))
    found = []
    for patient, values in zip(design.patients, patients, strict=True):
        fit = JointFit(reference, patient.row, values)
        p = familywise_p(fit, scorer)
        found.append(
            RegionalDeviation(
                **vars(_deviation(fit, p, options.alpha)),
                values=values,
                expected=np.where(fit.tested, reference.predict(patient.row), np.nan),
                centiles=centiles(fit),
                p=p,
            )
        )
    return found


def _deviation(fit: JointFit, p: Floats64, alpha: float) -> Deviation:
    return Deviation(fit.w, np.log10(1 / p).astype(np.float32), fit.tested, p <= alpha * (1 + 1e-9))


def _scorer(
    stack: Stack, reference: ReferenceFit, method: EnhancementOptions, workspace: Workspace
) -> Scorer:
    if not method.needs_smoothness:
        return Scorer(stack.domain, None, method)
    try:
        smoothness = stack.domain.smoothness(reference.residuals, int(reference.dof[0]), workspace.threads)
    except DataError as error:
        raise DataError(f"{error} The method {method.method} needs it; --method tfce does not.") from error
    return Scorer(stack.domain, smoothness, method)


def _check_copy(label: str, control: str | None) -> Iterator[Diagnostic]:
    if control:
        yield Diagnostic(
            "copied-scans",
            f"{label} has the same image as the control {control}, and so is compared with itself. Find out "
            "whose image it is, and give it once.",
            serious=True,
            rows=[label],
        )


def _check_data(label: str, deviation: Deviation, zeros: Mask, points: str) -> Iterator[Diagnostic]:
    untested = ~deviation.tested
    if untested.mean() > _NEGLIGIBLE_SHARE:
        yield Diagnostic(
            "patient-lacks-data",
            f"{label}: {untested.sum():,} {points} ({untested.mean():.0%} of the mask) are in or beside a "
            "lesion or missing data, and are not tested. Nothing can be found there.",
            rows=[label],
        )
    if 2 * (at_zero := np.count_nonzero(zeros & deviation.significant)) > deviation.significant.sum():
        yield Diagnostic(
            "patient-lacks-data",
            f"{label}: the image is 0 at {at_zero:,} of the significant {points}. If the scan ends there, "
            "that is no finding: set them to NaN.",
            serious=True,
            rows=[label],
        )


def _check_gaps(lacked: float, points: str) -> Iterator[Diagnostic]:
    if lacked > _MAX_MISSING_SHARE:
        yield Diagnostic(
            "controls-lack-data",
            f"The average control lacks {lacked:.0%} of the {points}, and so has fewer chances than a "
            "patient to be extreme somewhere. That makes p too small. Use --missing drop, or controls with "
            "whole data.",
            serious=True,
        )
