"""The tables of a comparison with controls: each patient's clusters and regions, and the cohort's."""

from collections.abc import Iterable, Mapping

import numpy as np

from ptfce_bids.normative.results import Comparison, PatientFindings
from ptfce_bids.outputs.cluster_tables import OutputTable, rounded_table
from ptfce_bids.outputs.formats import format_for

_REGION_COLUMNS = ("region", "value", "units", "expected", "w", "centile", "p_corrected", "significant")
_DIGITS = 9  # regions are fitted in double precision


def cluster_table(comparison: Comparison, findings: PatientFindings) -> OutputTable:
    """A row for each of a patient's significant clusters, the largest first."""
    locator = comparison.locator
    form = format_for(locator.domain if locator else None)
    header = [
        "cluster",
        "x",
        "y",
        "z",
        "sign",
        *form.size_columns,
        "peak_w",
        "peak_z",
        "p_corrected",
        "region",
    ]
    rows = []
    for number, cluster in enumerate(findings.clusters, start=1):
        assert locator is not None
        place = locator.place(cluster.peak_point)
        sizes = cluster.size_voxels, cluster.size_mm3 if locator.oriented else None
        peak = cluster.peak_stat, cluster.peak_z, cluster.p_corrected
        rows.append(
            (number, *place.position, cluster.sign, *sizes, *peak, place.region, *form.place_cells(place))
        )
    return rounded_table([*header, *form.place_columns], rows)


def region_table(comparison: Comparison, findings: PatientFindings) -> OutputTable:
    """A row for each region, in the atlas's order. It has none if there are no regions."""
    outcomes = comparison.outcomes
    regions = findings.regions
    if outcomes is None or regions is None:
        return OutputTable(list(_REGION_COLUMNS), [])
    columns = (
        outcomes.names,
        regions.values.tolist(),
        outcomes.units,
        regions.expected.tolist(),
        np.where(regions.tested, regions.w, np.nan).tolist(),
        regions.centiles.tolist(),
        np.where(regions.tested, regions.p, np.nan).tolist(),
        regions.significant.tolist(),
    )
    return rounded_table(_REGION_COLUMNS, zip(*columns, strict=True), _DIGITS)


def patient_table(comparison: Comparison) -> OutputTable:
    """A row for each patient, with how much was found."""
    counts = {label: patient_counts(one) for label, one in comparison.patients.items()}
    header = next(iter(counts.values())).keys()
    return _by_patient(comparison, header, {label: one.values() for label, one in counts.items()})


def patient_counts(findings: PatientFindings) -> dict[str, float | None]:
    headline = findings.headline
    regions = findings.regions
    return {
        "n_tested": int(headline.tested.sum()),
        "n_significant": int(headline.significant.sum()),
        "n_negative": int(headline.losses.sum()),
        "n_positive": int(headline.gains.sum()),
        "n_clusters": len(findings.clusters),
        "p_corrected": float(f"{10.0 ** -float(headline.neg_log10_p.max()):.6g}"),
        "n_significant_regions": None if regions is None else int(regions.significant.sum()),
        "n_warnings": len(findings.warnings),
    }


def patients_by_regions(comparison: Comparison, quantity: str) -> OutputTable:
    """A row for each patient and a column for each region, of "w" or of the corrected "p"."""
    cells: dict[str, list[float]] = {label: [] for label in comparison.patients}
    for label, findings in comparison.patients.items():
        if regions := findings.regions:
            cells[label] = np.where(regions.tested, getattr(regions, quantity), np.nan).tolist()
    return _by_patient(comparison, comparison.outcomes.names if comparison.outcomes else (), cells)


def _by_patient(
    comparison: Comparison, header: Iterable[str], cells: Mapping[str, Iterable[object]]
) -> OutputTable:
    patients = comparison.design.patients
    n_labels = 2 if any(one.session for one in patients) else 1
    rows = ((*(one.subject, one.session)[:n_labels], *cells[one.label]) for one in patients)
    return rounded_table([*("participant_id", "session_id")[:n_labels], *header], rows)
