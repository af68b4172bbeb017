"""The group analysis, from a study to its findings. The Nipype graph has a node for each of these stages."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import numpy as np

from ptfce_bids.analysis.conjunctions import with_conjunctions
from ptfce_bids.analysis.effects import measure_effects
from ptfce_bids.analysis.inference import enhance_contrasts, make_findings, resample_contrasts
from ptfce_bids.analysis.model import FittedModel, fit_model, measure_smoothness
from ptfce_bids.analysis.regional_tests import RegionalTests, assess_regions
from ptfce_bids.analysis.regions import AnyLocator
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.search_volume import confine
from ptfce_bids.analysis.stack import Stack, stack_images
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.summaries import describe_study, summarise_contrast, summarise_model
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.errors import Diagnostic, collecting_warnings
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Summary, with_diagnostics
from ptfce_bids.core.threads import map_threads, single_threaded_blas
from ptfce_bids.core.types import Map
from ptfce_bids.core.volume import Volume
from ptfce_bids.design.variables import level_names
from ptfce_bids.diagnostics.checks import diagnose
from ptfce_bids.diagnostics.evidence import Evidence, FindingEvidence, ImageEvidence
from ptfce_bids.diagnostics.outlier_scores import OutlierScores, score_outliers, site_images
from ptfce_bids.diagnostics.reanalyses import measure_robustness
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.resampling.permutation import NullDistribution
from ptfce_bids.sampling.preparation import Preparation


def analyse(study: Study, options: AnalysisOptions, workspace: Workspace) -> Analysis:
    """Run every stage, from the images to the findings.

    Parameters
    ----------
    study : Study
        The images and their plan, from `open_study` or from our own derivatives.
    options : AnalysisOptions
        The options from which the study's plan was resolved.
    workspace : Workspace
        The threads, memory and scratch space. They do not change the result.

    Returns
    -------
    Analysis
        All results, in memory. Warnings are not raised, but returned in its summary.
    """
    method = options.enhancement()
    with single_threaded_blas(), collecting_warnings() as warnings:
        preparation = Preparation.of(study.preprocessing, options)
        stack = confine(stack_images(study, preparation, workspace), study, options)
        model = fit_model(stack, study.plan, workspace)
        smoothness = measure_smoothness(stack.domain, model, method, workspace)
        scores = enhance_contrasts(stack.domain, model, smoothness, method, workspace)
        nulls = resample_contrasts(stack, study.plan, model, smoothness, options, workspace)
        return conclude(study, stack, model, smoothness, scores, nulls, options, warnings, workspace.threads)


def conclude(
    study: Study,
    stack: Stack,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    scores: Mapping[str, Map],
    nulls: Mapping[str, Sequence[NullDistribution]],
    options: AnalysisOptions,
    warnings: Sequence[Diagnostic],
    threads: int = 1,
) -> Analysis:
    """Test the contrasts, measure their effects and summarise, with the earlier stages' ``warnings``."""
    design = study.design
    with collecting_warnings() as later:
        findings = make_findings(stack.domain, model, smoothness, scores, nulls, options)
        findings = with_conjunctions(findings, design, stack.domain, options)
        locator = stack.locator.with_atlas(options, study.space if study.preprocessing else None)
        regions, outliers, images = _survey_images(study, stack, locator, model, options, threads)
    effects = measure_effects(stack, study.plan, findings)
    no_clusters = np.empty((len(design.rows), 0))
    means = {name: effects[name].means if name in effects else no_clusters for name in findings}
    robustness = measure_robustness(design, study.plan.tests, means, study.cohort, study.protocols, outliers)
    contrasts = {
        name: summarise_contrast(finding.summary, design, name, robustness[name], regions[name].outcomes)
        for name, finding in findings.items()
    }
    command = "group" if study.preprocessing else "glm"
    bare = summarise_model(design, command, describe_study(study, options), stack.domain.size, contrasts, ())
    analysis = Analysis(
        bare, locator, findings, study, images, effects, robustness, outliers, regions, stack.coverage
    )
    if nulls:  # the result does not rest on the theory, whose error rate has been measured
        warnings = [warning for warning in warnings if warning.code != "too-rough"]
    found = diagnose(_evidence(analysis, study, stack, smoothness, options, threads), [*warnings, *later])
    summary = with_diagnostics(_summarise(analysis, study, stack), [*study.cohort.warnings, *found])
    findings = {name: replace(one, summary=summary.contrasts[name]) for name, one in findings.items()}
    return replace(analysis, summary=summary, findings=findings)


def _survey_images(
    study: Study,
    stack: Stack,
    locator: AnyLocator,
    model: FittedModel,
    options: AnalysisOptions,
    threads: int,
) -> tuple[dict[str, RegionalTests], OutlierScores | None, dict[str, tuple[Volume, Volume]]]:
    """The regions' tests, the images' outlier scores, and each site's mean and SD.

    Each takes a pass through the images, and needs nothing from the others.
    """
    design = study.design
    sites = design.role_values.get("site", ())
    site_names = level_names(sites) if any(sites) else ["all"] * len(design.rows)
    jobs: list[Callable[[], Any]] = [
        partial(assess_regions, study, stack, locator, model.statistics, options),
        partial(score_outliers, stack.matrix, stack.domain, design),
        partial(site_images, stack.matrix, stack.domain, site_names),
    ]
    with single_threaded_blas():
        regions, outliers, images = map_threads(call, jobs, threads)
    return regions, outliers, images


def _evidence(
    analysis: Analysis,
    study: Study,
    stack: Stack,
    smoothness: Mapping[str, Smoothness],
    options: AnalysisOptions,
    threads: int,
) -> Evidence:
    resels = (stack.domain.total_size / math.prod(one.fwhm_voxels) for one in smoothness.values())
    images = ImageEvidence(
        stack.matrix,
        stack.domain,
        study.reader.row_labels,
        min(resels, default=math.inf),
        stack.flagged,
        analysis.outliers,
        threads,
    )
    findings = {
        name: FindingEvidence(
            finding.summary,
            finding.statistic.z,
            finding.corrected.significant,
            finding.clusters,
            analysis.effects[name].influential_units if finding.clusters else (),
            analysis.robustness[name],
        )
        for name, finding in analysis.findings.items()
    }
    return Evidence(
        study.design, study.plan.tests, options, study.cohort, study.preprocessing, images, findings
    )


def _summarise(analysis: Analysis, study: Study, stack: Stack) -> Summary:
    locator = analysis.locator
    size = locator.domain.extent(np.flatnonzero(analysis.tested))
    is_surface = locator.domain.area_mm2 is not None
    notes = [*study.cohort.notes, *stack.notes]
    if stack.coverage:
        untested = {
            name: np.count_nonzero(~finding.statistic.tested) for name, finding in analysis.findings.items()
        }
        if lost := [f"'{name}' at {count:,}" for name, count in untested.items() if count]:
            notes.append(f"Too few are left to test {listing(lost)}.")
    return replace(
        analysis.summary,
        settings=replace(
            analysis.summary.settings,
            space=locator.choice.space,
            atlas=locator.choice.atlas,
            missing="fit" if stack.coverage else "drop",
        ),
        n_voxels=int(analysis.tested.sum()),
        failed=tuple(study.cohort.failures),
        notes=tuple(notes),
        area_mm2=size if is_surface else None,
        n_lesioned=stack.n_lesioned,
        volume_mm3=size if locator.oriented and not is_surface else None,
    )
