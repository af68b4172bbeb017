"""Checks of a finding: it may reflect the scanner's gain, the size of the head, or one odd subject."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.diagnostics.evidence import Evidence
from ptfce_bids.diagnostics.reanalyses import head_size_term, omitted_head_sizes
from ptfce_bids.inference.contrast_test import Observations
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.influence import InfluentialUnit

_LARGELY = 0.6  # of a finding's squared Z
_MAX_POINTS = 20_000  # are plenty for ten coefficients
_GOES_WITH_Z = 1.96
_WORTH_A_WARNING = 0.05  # of the significant points; the tables also name who makes a speck
_MAX_OF_THE_FINDING = 0.5


def check_head_size(evidence: Evidence) -> Iterator[Diagnostic]:
    """A tested term that goes with head size, which the model leaves out.

    Only our own features are checked: what another pipeline's images measure is not known.
    """
    design = evidence.design
    if not evidence.preprocessing or not FEATURES[evidence.preprocessing.feature].uses_jacobian:
        return
    if (sizes := omitted_head_sizes(design, evidence.cohort)) is None:
        return
    for contrast in design.contrasts:
        test = evidence.tests[contrast.name]
        tests_the_intercept = not design.matrix[:, contrast.weights.any(axis=0)].std(axis=0).any()
        if design.is_within_subjects(contrast) or tests_the_intercept:
            continue
        z = test.fit(Observations(sizes[:, np.newaxis])).z[0]
        if (z if test.is_f else abs(z)) >= _GOES_WITH_Z:
            yield Diagnostic(
                "head-size",
                f"'{contrast.name}' goes with head size (Z = {z:.1f}), which the model leaves out. Larger "
                "heads have more of every tissue, so an effect may only reflect their size. Add "
                f"{head_size_term(design)} to the formula to test what remains.",
                serious=True,
                contrast=contrast.name,
            )


def check_global_intensity(evidence: Evidence) -> Iterator[Diagnostic]:
    """A finding in our intensity images that one smooth trend explains."""
    preprocessing = evidence.preprocessing
    if not (evidence.images and preprocessing and FEATURES[preprocessing.feature].is_intensity):
        return
    remedy = "See what remains with --bias-correct, and test"
    if preprocessing.bias_correct:
        remedy = "This remains after --bias-correct. Test"
    for name, finding in evidence.findings.items():
        if not finding.clusters:
            continue
        if (share := _smooth_share(evidence.images.domain, finding.z, finding.significant)) >= _LARGELY:
            yield Diagnostic(
                "global-intensity",
                f"The effect of '{name}' is largely a global or very smooth change of intensity: one smooth "
                f"trend across the brain explains {share:.0%} of it. The coil's gain, the head's size and "
                "position, and the scaling of each image make such changes, so it need not be anatomy. "
                f"{remedy} the amount of tissue with --feature gm and icv in the formula.",
                serious=True,
                contrast=name,
            )


def check_influence(evidence: Evidence) -> Iterator[Diagnostic]:
    """A subject or unit without whom much of a finding would be very different."""
    for name, finding in evidence.findings.items():
        by_unit: dict[str, list[tuple[int, InfluentialUnit]]] = {}
        for index, unit in enumerate(finding.influential_units):
            if unit:
                by_unit.setdefault(unit.name, []).append((index, unit))
        for who, clusters in by_unit.items():
            size = sum(finding.clusters[index].size_voxels for index, _ in clusters)
            if (share := size / finding.summary.n_significant) < _WORTH_A_WARNING:
                continue
            (index, unit), *others = clusters
            likewise = f" They also sway {finding.named([at for at, _ in others])}." if others else ""
            rows = [evidence.design.rows[row] for row in unit.rows]
            if unit.is_indispensable:
                text = f"The effect of '{name}' is a finding about {who} alone."
                yield Diagnostic("influential-unit", text, contrast=name, rows=rows).as_note()
                continue
            part = f"In {finding.named([index])}, the effect" if finding.outcomes else f"Cluster {index + 1}"
            yield Diagnostic(
                "influential-unit",
                f"{part} of '{name}' depends on {who}: without them, {unit.consequence}."
                f"{likewise} Check their images and their values in the table. If both are sound, keep them, "
                "and also report the result without them.",
                serious=share >= _MAX_OF_THE_FINDING,
                contrast=name,
                rows=rows,
            )


def _flag_scans(scans: Mapping[str, SubjectSummary]) -> Iterator[Mapping[str, str]]:
    """For each measure of our own preprocessing, the scans that it flags, with the reasons."""
    if not scans:
        return
    # These are slow to import, and another pipeline's images need neither.
    from ptfce_bids.anatomy.quality import flag_outliers
    from ptfce_bids.anatomy.scan_quality import flag_poor_scans

    yield flag_outliers({label: scan.quality for label, scan in scans.items() if scan.quality})
    yield flag_poor_scans(scans)


def check_outliers(evidence: Evidence) -> Iterator[Diagnostic]:
    """The rows that are worth a look, though they stay in the model: one note for each reason."""
    if (images := evidence.images) is None:
        return
    subjects = evidence.cohort.subjects
    scans = {label: subjects[label] for label in evidence.design.rows if label in subjects}
    for reasons in (
        *_flag_scans(scans),
        images.lacking,
        images.outliers.flagged if images.outliers else {},
    ):
        for label, reason in reasons.items():
            yield Diagnostic("worth-a-look", reason, rows=[label]).as_note()


def _smooth_share(domain: Domain, z: Map, significant: Mask) -> float:
    """How much of the significant points' Z a quadratic over the whole domain explains."""

    def quadratic(points: NDArray[np.intp]) -> Floats64:
        axes = [np.ones(len(points)), *domain.coordinates(points).T / 100]
        return np.column_stack([first * second for first, second in combinations_with_replacement(axes, 2)])

    def thinned(points: NDArray[np.intp]) -> NDArray[np.intp]:
        return points[:: max(1, len(points) // _MAX_POINTS)]

    everywhere = thinned(np.arange(domain.size))
    found = thinned(np.flatnonzero(significant))
    trend = quadratic(found) @ np.linalg.lstsq(quadratic(everywhere), z[everywhere])[0]
    return float(1 - np.sum((z[found] - trend) ** 2) / np.sum(z[found] ** 2))
