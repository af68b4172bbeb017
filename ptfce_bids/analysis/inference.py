"""Inference: the stages that score each contrast's Z map, resample its null, and test the scores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ptfce_bids.analysis.diagnostics import confound_warning
from ptfce_bids.analysis.findings import Finding, describe_smoothness, make_finding
from ptfce_bids.analysis.identity import warn_of_identity
from ptfce_bids.analysis.model import FittedModel
from ptfce_bids.analysis.resampling_schemes import (
    choose_schemes,
    hypothesis_for,
    least_attainable_p,
    require_flips,
    warn_of_assumptions,
)
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.workspace import Workspace, resampling_memory_gb
from ptfce_bids.core.errors import report
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import AnalysisOptions, PermutationOptions
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.correction import in_tested_tail, with_ties_at_peak
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.resampling.incomplete import IncompleteFlips
from ptfce_bids.inference.resampling.permutation import NullDistribution, ResampledContrast, permutation_nulls
from ptfce_bids.inference.resampling.relabelling import FLIPS, PERMUTATIONS, SCALED


def enhance_contrasts(
    domain: Domain,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    method: EnhancementOptions,
    workspace: Workspace,
) -> dict[str, Map]:
    """Each contrast's scores, (members, points)."""
    scores = {}
    for name, statistic in model.statistics.items():
        scorer = Scorer(domain, smoothness.get(name), method.for_test(f_test=statistic.kind == "F"))
        scores[name] = scorer.scores(statistic.z, workspace.threads)
    return scores


def resample_contrasts(
    stack: Stack,
    design: Design,
    smoothness: Mapping[str, Smoothness],
    method: EnhancementOptions,
    resampling: PermutationOptions,
    workspace: Workspace,
) -> dict[str, tuple[NullDistribution, ...]]:
    """The null distribution of each contrast's highest score, by each of its schemes."""
    if not resampling.count:
        return {}
    schemes = {one.name: choose_schemes(design, one, resampling.resampling) for one in design.contrasts}
    if stack.gaps:
        require_flips(schemes, design, resampling.resampling)
    nulls: dict[tuple[str, str], NullDistribution] = {}

    def progress(together: int, done: int, total: int) -> None:
        workspace.progress(
            "permute", (len(nulls) + together * done / total) / sum(map(len, schemes.values()))
        )

    def resampled(contrast: Contrast, scheme: str) -> ResampledContrast:
        scorer = Scorer(stack.domain, smoothness.get(contrast.name), method.for_test(f_test=contrast.is_f))
        # A second scheme only makes the flips stricter, so the predictions in the gaps will do for it.
        gaps = None
        if stack.gaps and scheme == FLIPS:
            dof, hypothesis = stack.dof[contrast.name][stack.gaps.points], hypothesis_for(design, contrast)
            gaps = IncompleteFlips(stack.matrix, stack.gaps, hypothesis, dof, workspace.threads)
        return ResampledContrast(contrast.weights, scorer, contrast.is_f, contrast.within, gaps)

    for scheme in dict.fromkeys(scheme for own in schemes.values() for scheme in own):
        contrasts = [contrast for contrast in design.contrasts if scheme in schemes[contrast.name]]
        found = permutation_nulls(
            stack.matrix,
            design.matrix,
            [resampled(contrast, scheme) for contrast in contrasts],
            resampling,
            scheme,
            design.blocks,
            design.units,
            threads=workspace.threads,
            memory_gb=resampling_memory_gb(workspace.memory_gb),
            progress=partial(progress, len(contrasts)),
        )
        for contrast, null in zip(contrasts, found, strict=True):
            if resampling.resampling == "auto" and design.blocks is None and scheme == PERMUTATIONS:
                null = replace(null, least_p=max(null.least_p, least_attainable_p(design, contrast)))
            nulls[contrast.name, scheme] = null.at_mid_ranks() if scheme == SCALED else null
    return {name: tuple(nulls[name, scheme] for scheme in own) for name, own in schemes.items()}


def make_findings(
    study: Study,
    stack: Stack,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    scores: Mapping[str, Map],
    nulls: Mapping[str, Sequence[NullDistribution]],
    options: AnalysisOptions,
) -> dict[str, Finding]:
    """Test each contrast's scores against its null, and warn of what the result assumes."""
    domain, findings = stack.domain, {}
    resels = (domain.total_size / math.prod(one.fwhm_voxels) for one in smoothness.values())
    warn_of_identity(stack.matrix, study.design, study.reader.row_labels, min(resels, default=math.inf))
    joint_maxima, families = (
        _joint_null_maxima(model, scores, nulls, options) if options.correct_contrasts else (None, 1)
    )
    for contrast in study.design.contrasts:
        name = contrast.name
        statistic, own = model.statistics[name], smoothness.get(name)
        finding = make_finding(
            domain,
            statistic,
            scores[name],
            own,
            nulls.get(name),
            options,
            joint_maxima=joint_maxima,
            families=families,
        )
        summary = replace(
            finding.summary, smoothness=describe_smoothness(own, domain, "residuals") if own else None
        )
        if name in nulls:
            warn_of_assumptions(study.design, contrast, summary, options)
        if caution := confound_warning(study, contrast, finding, domain):
            report(caution)
            summary = replace(summary, cautions=(caution,))
        findings[name] = replace(finding, summary=summary)
    return findings


def _joint_null_maxima(
    model: FittedModel,
    scores: Mapping[str, Map],
    nulls: Mapping[str, Sequence[NullDistribution]],
    options: AnalysisOptions,
) -> tuple[dict[str, Floats64], int]:
    """By scheme, each resample's highest score over all contrasts; and how many schemes must share alpha."""
    maxima: dict[str, list[Floats64]] = {}
    for name, statistic in model.statistics.items():
        tested = in_tested_tail(scores[name], options.enhancement(f_test=statistic.kind == "F"))
        for null in nulls[name]:
            maxima.setdefault(null.scheme, []).append(with_ties_at_peak(null.maxima, tested))
    # Contrasts have different numbers of flips only if some units do not bear on one, and then they repeat.
    joint_maxima = {
        scheme: np.max([np.resize(one, max(each, key=len).shape) for one in each], axis=0)
        for scheme, each in maxima.items()
    }
    return joint_maxima, len({each[0].scheme for each in nulls.values()})
