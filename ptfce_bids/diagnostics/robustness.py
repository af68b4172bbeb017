"""The check of robustness: whether a finding could be the scans', and whether it survives its reanalyses.

benchmarks/scan_quality.py measures how often the warnings come, and how often they should.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.types import Mask
from ptfce_bids.diagnostics.confounders import QUALITY, Confounder
from ptfce_bids.diagnostics.evidence import Evidence, FindingEvidence
from ptfce_bids.diagnostics.findings import check_head_size
from ptfce_bids.diagnostics.reanalyses import INSEPARABLE, confounder_remedy
from ptfce_bids.inference.linear.refitting import Estimate

_INSEPARABLE_IN_MODEL = 0.8  # the correlation from which even a modelled confounder may leave a false effect
_HALF = 0.5
_SURE = 3  # standard errors, not 2: the cluster was chosen for its effect, and scores adjust for too little
_MUCH_OF_THE_FINDING = 0.25  # of its points


def check_robustness(evidence: Evidence) -> Iterator[Diagnostic]:
    """One verdict on each finding: a serious warning, or a note on how it held."""
    with_clusters = {name: one for name, one in evidence.findings.items() if one.robustness.reanalyses}
    warned_of_head_size = {one.contrast for one in check_head_size(evidence)} if with_clusters else set()
    for name, finding in with_clusters.items():
        skip_head_size = not warned_of_head_size.isdisjoint([name, *finding.summary.components])
        doubts = []
        for robustness in finding.robustness.components or [finding.robustness]:
            if robustness.reanalyses:
                verdict = _Verdict(name, replace(finding, robustness=robustness))
                doubts.append(verdict.confounded() or verdict.not_held(skip_head_size=skip_head_size))
        if doubt := max(filter(None, doubts), key=lambda one: one.serious, default=None):
            yield doubt
            continue
        sentences = [_Verdict(name, finding).how_it_held()]
        if finding.robustness.is_about_scans:
            sentences.append("It is an effect of the scans themselves, so it was not checked against them.")
        elif sentences[0] and evidence.preprocessing and not finding.robustness.has_scores:
            sentences.append("Scan quality was not checked, since the scans were not at hand to be scored.")
        if text := " ".join(filter(None, sentences)):
            yield Diagnostic("robust", text, contrast=name).as_note()


class _Verdict:
    """Judges one contrast's reanalyses."""

    def __init__(self, name: str, finding: FindingEvidence) -> None:
        self._name = name
        self._finding = finding
        self._confounders = finding.robustness.confounders
        modelled, *self._others = finding.robustness.reanalyses
        assert modelled.estimate is not None
        self._modelled = modelled.estimate
        self._sizes = np.array([cluster.size_voxels for cluster in finding.clusters])

    def confounded(self) -> Diagnostic | None:
        """The warning that the finding cannot be told from a property of the scans, if it cannot."""
        # What the scans state comes before a guess from their noise or blur.
        for one in sorted(self._confounders, key=lambda one: (not one.stated, -one.association.correlation)):
            if one.association.goes_with and (doubt := self._doubt(one)):
                what = one.name if one.name == QUALITY else f"the scans' {one.name}"
                return Diagnostic(
                    "not-robust",
                    f"The effect of '{self._name}' cannot be told from {what}, which goes with it "
                    f"({one.evidence}): {doubt}; {confounder_remedy(one)}.",
                    serious=True,
                    contrast=self._name,
                )
        return None

    def not_held(self, *, skip_head_size: bool) -> Diagnostic | None:
        """The record of the first reanalysis in which much of the finding is lost, if there is one."""
        for other in self._others:
            if other.estimate is None or (other.adds_head_size and skip_head_size):
                continue
            if self._matter(lost := self._halved(other.estimate)):
                keeps = self._keeps(other.estimate, lost)
                text = f"The effect of '{self._name}' does not hold {other.name}: {keeps}; {other.remedy}."
                doubt = Diagnostic("not-robust", text, serious=True, contrast=self._name)
                return doubt if other.is_serious else doubt.as_note()
        return None

    def how_it_held(self) -> str:
        """A sentence on a finding that is not in doubt; empty if it had no other analysis."""
        estimates = [other.estimate for other in self._others if other.estimate]
        if not estimates:
            return ""
        least = np.nan_to_num(np.fmin.reduce([one.shares for one in estimates]))  # NaN: too few rows are left
        count = f"{len(estimates)} other {'analyses' if estimates[1:] else 'analysis'}"
        if self._adjusted_for(QUALITY):
            count += f", one adjusted for {QUALITY}" if estimates[1:] else f", adjusted for {QUALITY}"
        held = least >= _HALF
        if held.all():
            which = f"{'every' if len(held) > 1 else 'its'} {self._finding.noun}"
            return f"It held in {count}: {which} kept at least {min(least.min(), 1):.0%} of its effect."
        weak = self._finding.named(np.flatnonzero(~held).tolist())
        if self._matter(~held):
            where = "" if self._finding.outcomes else "; the plot shows in which"
            return f"In one or more of {count}, {weak} kept less than half of the effect{where}."
        share = self._sizes[~held].sum() / self._sizes.sum()
        extent = "" if self._finding.outcomes else f" ({max(share, 0.01):.0%} of the finding's extent)"
        return f"It held in {count}, except that {weak}{extent} kept less than half of the effect."

    def _adjusted_for(self, name: str) -> Estimate | None:
        return next(
            (one.estimate for one in self._others if one.confounder and one.confounder.name == name), None
        )

    def _doubt(self, confounder: Confounder) -> str | None:
        """Why a finding cannot be told from something that goes with its term, if it cannot."""
        correlation = confounder.association.correlation
        if confounder.in_model:
            return "the adjustment may leave a false effect" if correlation >= _INSEPARABLE_IN_MODEL else None
        if not (adjusted := self._adjusted_for(confounder.name)):
            return "no effect can be estimated once it is allowed for"
        unsure = (adjusted.shares - _SURE * adjusted.errors < _HALF) | (correlation >= INSEPARABLE)
        if not self._matter(unsure):
            return None
        return f"adjusted for it, {self._keeps(adjusted, unsure, margin=True)}"

    def _halved(self, estimate: Estimate) -> Mask:
        """The clusters that lose half, and by more than fewer rows or more terms would lose by chance."""
        chance = np.sqrt((estimate.errors**2 - self._modelled.errors**2).clip(min=0))
        return np.asarray((estimate.shares < _HALF) & (1 - estimate.shares > 2 * chance))

    def _matter(self, clusters: Mask) -> bool:
        return bool(clusters[0] or self._sizes[clusters].sum() >= _MUCH_OF_THE_FINDING * self._sizes.sum())

    def _keeps(self, estimate: Estimate, clusters: Mask, *, margin: bool = False) -> str:
        at = int(clusters.argmax())
        share = estimate.shares[at]
        if share < 0 and not margin:
            return f"{self._finding.named([at])} changes direction, at {-share:.0%} of its effect"
        error = f" ± {_SURE * estimate.errors[at]:.0%}" if margin else ""
        return f"{self._finding.named([at])} keeps {share:.0%}{error} of its effect".replace("-", "−")
