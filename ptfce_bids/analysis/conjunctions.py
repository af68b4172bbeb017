"""Conjunctions: where several contrasts all hold, in the same direction.

The p of a conjunction is the largest of its components' (Nichols et al., 2005). A false finding needs a false
finding in some component, so this asks nothing of how they depend on each other, and needs no resamples of
its own. Its statistic at a point is that of the weakest component, and 0 where their signs differ.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ptfce_bids.analysis.findings import Finding, Statistic, assemble_finding
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.types import Mask
from ptfce_bids.design.conjunctions import Conjunction
from ptfce_bids.design.model import Design
from ptfce_bids.inference.conjunction import agree_in_sign, conjoin_corrected, weakest_of
from ptfce_bids.inference.correction import Corrected
from ptfce_bids.inference.domains.domain import Domain


def with_conjunctions(
    findings: dict[str, Finding], design: Design, domain: Domain, options: AnalysisOptions
) -> dict[str, Finding]:
    """The contrasts' findings and their conjunctions', in the order in which they were asked for."""
    joint = {}
    for conjunction in design.conjunctions:
        components = [findings[name] for name in conjunction.components]
        joint[conjunction.name] = conjoin_findings(conjunction, components, domain, options)
    return {name: joint.get(name) or findings[name] for name in design.labels}


def conjoin_findings(
    conjunction: Conjunction, components: Sequence[Finding], domain: Domain, options: AnalysisOptions
) -> Finding:
    """The finding of a conjunction, from those of its components on the same points."""
    statistics = [one.statistic for one in components]
    z = np.array([one.z for one in statistics])
    agrees = agree_in_sign(z)
    weakest = np.abs(z).argmin(axis=0)
    scores = np.array([one.score for one in components])
    point_dofs = [one.point_dof for one in statistics if one.point_dof is not None]
    statistic = Statistic(
        label=conjunction.label,
        kind="t",
        dof=min(one.dof for one in statistics),
        positive_means=_all_of([one.positive_means for one in statistics]),
        values=np.where(agrees, weakest_of([one.values for one in statistics], weakest), 0),
        z=np.where(agrees, weakest_of(z, weakest), 0),
        negative_means=_all_of([one.negative_means for one in statistics]),
        point_dof=np.min(point_dofs, axis=0) if point_dofs else None,
    )
    score = np.where(agrees, weakest_of(scores, np.abs(scores).argmin(axis=0)), 0)
    corrected = conjoin_corrected([one.corrected for one in components], agrees, options.alpha)
    finding = assemble_finding(domain, statistic, score, None, corrected, options)
    summaries = [one.summary for one in components]
    summary = replace(finding.summary, components=conjunction.components)
    if finding.is_resampled:
        schemes = {one.permutation_scheme for one in summaries}
        summary = replace(
            summary,
            inference="permutation",
            n_permutations=min(one.n_permutations for one in summaries),
            exhaustive=any(one.exhaustive for one in summaries),
            permutation_scheme=schemes.pop() if len(schemes) == 1 else None,
            least_p=max(one.least_p or 0 for one in summaries),
        )
    return replace(finding, summary=summary)


def in_some_columns(finding: Finding, keep: Mask) -> Finding:
    """A finding's vectors in some of a table's columns, since gaps can give each component other ones."""

    def cut(record: Statistic | Corrected) -> dict[str, Any]:
        return {name: value[keep] for name, value in vars(record).items() if isinstance(value, np.ndarray)}

    return replace(
        finding,
        statistic=replace(finding.statistic, **cut(finding.statistic)),
        score=finding.score[keep],
        corrected=replace(finding.corrected, **cut(finding.corrected)),
    )


def _all_of(meanings: Sequence[str]) -> str:
    """One phrase for all the meanings; empty if any is not known."""
    if not all(meanings):
        return ""
    return ("; and " if any("," in one or " and " in one for one in meanings) else " and ").join(meanings)
