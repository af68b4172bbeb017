"""The group analysis, from a study to its findings. The Nipype graph has a node for each of these stages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptfce_bids._version import __version__
from ptfce_bids.analysis.diagnostics import site_images
from ptfce_bids.analysis.effects import measure_effects, with_size_maps
from ptfce_bids.analysis.findings import describe_settings
from ptfce_bids.analysis.inference import enhance_contrasts, make_findings, resample_contrasts
from ptfce_bids.analysis.model import FittedModel, fit_model, measure_smoothness
from ptfce_bids.analysis.regional_tests import assess_regions
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.robustness import check_robustness
from ptfce_bids.analysis.search_volume import confine
from ptfce_bids.analysis.stack import Preparation, Stack, stack_images
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.unlikeness import measure_unlikeness
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.anatomy.quality import flag_outliers
from ptfce_bids.anatomy.scan_quality import flag_poor_scans
from ptfce_bids.core.errors import Diagnostic, collecting_warnings, serious_first
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Settings, Summary
from ptfce_bids.core.threads import single_threaded_blas
from ptfce_bids.core.types import Map
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.resampling.permutation import NullDistribution


def analyse(study: Study, options: AnalysisOptions, workspace: Workspace) -> Analysis:
    """Run every stage. Nothing is drawn or kept on disk, and warnings are returned in the summary."""
    design, method = study.design, options.enhancement()
    with single_threaded_blas(), collecting_warnings() as warnings:
        stack = confine(stack_images(study, Preparation.of(study, options), workspace), study, options)
        model = fit_model(stack, design, workspace)
        smoothness = measure_smoothness(stack.domain, model, method, workspace)
        scores = enhance_contrasts(stack.domain, model, smoothness, method, workspace)
        nulls = resample_contrasts(stack, design, smoothness, method, options.permutation(), workspace)
        return conclude(study, stack, model, smoothness, scores, nulls, options, warnings)


def conclude(
    study: Study,
    stack: Stack,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    scores: Mapping[str, Map],
    nulls: Mapping[str, Sequence[NullDistribution]],
    options: AnalysisOptions,
    warnings: Sequence[Diagnostic],
) -> Analysis:
    """Test the contrasts, measure their effects and summarise, with the earlier stages' ``warnings``."""
    design, cohort, domain = study.design, study.cohort, stack.domain
    with collecting_warnings() as later:
        findings = make_findings(study, stack, model, smoothness, scores, nulls, options)
        effects = measure_effects(stack, design, findings)
        unlikeness = measure_unlikeness(stack.matrix, domain, design)
        findings, robustness = check_robustness(study, findings, effects, unlikeness)
        locator = stack.locator.with_atlas(options, study.space if study.preprocessing else None)
        findings, regions = assess_regions(study, stack, locator, findings, options)
    findings = {c.name: with_size_maps(findings[c.name], stack, design, c) for c in design.contrasts}
    has_volume = locator.oriented and domain.area_mm2 is None
    if nulls:  # the result does not rest on the theory, whose error rate has been measured
        warnings = [message for message in warnings if message.code != "too-rough"]
    messages = serious_first([*cohort.warnings, *design.warnings, *warnings, *later])
    summary = Summary(
        command="group" if study.preprocessing else "glm",
        name="main",
        version=__version__,
        settings=replace(
            _settings(study, options),
            space=locator.choice.space,
            atlas=locator.choice.atlas,
            missing="fit" if stack.coverage else "drop",
        ),
        n_voxels=domain.size,
        smoothness=next(iter(findings.values())).summary.smoothness,
        contrasts={
            c.name: replace(
                findings[c.name].summary,
                effective_subjects=c.effective_subjects,
                variation_left=c.variation_left,
            )
            for c in design.contrasts
        },
        formula=design.formula,
        n_subjects=len(set(design.subjects)),
        n_images=len(design.rows),
        n_units=None if design.units is None else int(design.units.max()) + 1,
        excluded=dict(design.excluded),
        failed=tuple(cohort.failures),
        flagged=_flagged(study, stack.flagged, unlikeness.flagged if unlikeness else {}),
        confounds=design.confounds,
        warnings=messages,
        n_serious_warnings=sum(message.serious for message in messages),
        notes=(*cohort.notes, *stack.notes),
        area_mm2=domain.area_mm2,
        n_lesioned=stack.n_lesioned,
        volume_mm3=domain.extent(np.arange(domain.size)) if has_volume else None,
    )
    sites = design.variables.get("site") or (None,) * len(design.subjects)
    images = site_images(stack.matrix, domain, sites)
    return Analysis(
        summary, locator, findings, study, images, effects, robustness, unlikeness, regions, stack.coverage
    )


def _flagged(study: Study, *of_images: Mapping[str, str]) -> dict[str, str]:
    """The rows that are worth a look, each with all its reasons."""
    scans = {
        label: study.cohort.subjects[label] for label in study.design.rows if label in study.cohort.subjects
    }
    outliers = flag_outliers({label: scan.quality for label, scan in scans.items() if scan.quality})
    flags = (outliers, flag_poor_scans(scans), *of_images)
    return {label: "; ".join(one[label] for one in flags if label in one) for some in flags for label in some}


def _settings(study: Study, options: AnalysisOptions) -> Settings:
    settings = replace(describe_settings(options), mesh=study.reader.mesh_names)
    if (preprocessing := study.preprocessing) is None:
        return settings
    return replace(
        settings,
        feature=preprocessing.feature,
        revisions=dict(study.cohort.revisions),
        bias_corrected=preprocessing.bias_correct,
        lesions_ignored=study.cohort.lesions_ignored,
        template=study.space,
        search_mask=study.search_mask.name if study.search_mask else None,
        resolution_mm=preprocessing.output_resolution,
    )
