"""Inference: the stages that score each contrast's Z map, resample its null, and test the scores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ptfce_bids.analysis.findings import Finding, describe_smoothness, make_finding
from ptfce_bids.analysis.model import FittedModel
from ptfce_bids.analysis.plan import AnalysisPlan
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.workspace import Workspace, resampling_memory_gb
from ptfce_bids.core.errors import Diagnostic, collecting_warnings, report
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.contrast_test import resample_together
from ptfce_bids.inference.correction import in_tested_tail, with_ties_at_peak
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.resampling.permutation import NullDistribution


def enhance_contrasts(
    domain: Domain,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    method: EnhancementOptions,
    workspace: Workspace,
) -> dict[str, Map]:
    """Enhance each contrast's z map.

    Returns
    -------
    dict
        By contrast, float32 scores of shape (members, points). Only the combined method has several members.
    """
    scores = {}
    for name, statistic in model.statistics.items():
        with collecting_warnings() as warnings:
            scorer = Scorer(domain, smoothness.get(name), method.for_test(f_test=statistic.kind == "F"))
            scores[name] = scorer.scores(statistic.z, workspace.threads)
        for warning in warnings:  # with units, each contrast has a smoothness of its own
            own = Diagnostic(warning.code, f"'{name}': {warning}", serious=warning.serious, contrast=name)
            report(warning if statistic.estimate == "ordinary" else own)
    return scores


def resample_contrasts(
    stack: Stack,
    plan: AnalysisPlan,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    options: AnalysisOptions,
    workspace: Workspace,
) -> dict[str, tuple[NullDistribution, ...]]:
    """Resample each contrast, and enhance each resampled map as the observed one was.

    Returns
    -------
    dict
        By contrast, the null distribution of the highest score under each of its schemes. It is empty if
        the options ask for no permutations.
    """
    if not options.permutations:
        return {}
    if stack.gaps:
        plan.require_flips(options.resampling)
    scorers = [
        Scorer(stack.domain, smoothness.get(name), options.enhancement(f_test=test.is_f))
        for name, test in plan.tests.items()
    ]
    nulls = resample_together(
        list(plan.tests.values()),
        stack.observations,
        scorers,
        [model.statistics[name].point_dof for name in plan.tests],
        options.permutation(),
        threads=workspace.threads,
        memory_gb=resampling_memory_gb(workspace.memory_gb),
        progress=partial(workspace.progress, "permute"),
    )
    return dict(zip(plan.tests, nulls, strict=True))


def make_findings(
    domain: Domain,
    model: FittedModel,
    smoothness: Mapping[str, Smoothness],
    scores: Mapping[str, Map],
    nulls: Mapping[str, Sequence[NullDistribution]],
    options: AnalysisOptions,
) -> dict[str, Finding]:
    """Test each contrast's scores against its null."""
    joint_maxima, families = (
        _joint_null_maxima(model, scores, nulls, options) if options.correct_contrasts else (None, 1)
    )
    findings = {}
    for name, statistic in model.statistics.items():
        own = smoothness.get(name)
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
        described = describe_smoothness(own, domain, "residuals") if own else None
        findings[name] = replace(finding, summary=replace(finding.summary, smoothness=described))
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
    joint_maxima = {}
    for scheme, by_contrast in maxima.items():
        shape = max(by_contrast, key=len).shape
        joint_maxima[scheme] = np.max([np.resize(one, shape) for one in by_contrast], axis=0)
    return joint_maxima, len({each[0].scheme for each in nulls.values()})
