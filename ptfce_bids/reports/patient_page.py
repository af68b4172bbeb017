"""A patient's page, for a clinician, and the page of all patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import serious_first
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.cohort import MEASURES
from ptfce_bids.normative.results import Comparison, PatientFindings
from ptfce_bids.reports import patient_text
from ptfce_bids.reports.charts import Axis
from ptfce_bids.reports.pages import render
from ptfce_bids.reports.patient_figures import PatientFigures
from ptfce_bids.reports.slices import SliceFigure
from ptfce_bids.reports.surface_figures import SurfaceFigure

_ABOUT_CONTROLS = ("too-few-controls", "controls-lack-data")  # the other warnings may name other patients
_CHARTS = 6
_MAX_COLUMNS = 24
_SCAN_MEASURES: dict[str, Callable[[SubjectSummary], float | None]] = {
    "Head size (ml)": MEASURES["icv"].of,
    "Noise (%)": MEASURES["scan_noise"].of,
    "Blur (mm)": MEASURES["scan_blur"].of,
    "Movement (about 1 if still)": MEASURES["scan_motion"].of,
    "Match to the template (1 is perfect)": lambda scan: (
        scan.quality.template_match if scan.quality else None
    ),
}


@dataclass(frozen=True)
class RegionChart:
    """One region in the patient and in the controls, against age. Places are in percent of the axes."""

    index: int  # among the outcomes
    across: Axis | None  # None if age is not known
    up: Axis
    controls: list[tuple[float, float]]
    expected: list[tuple[float, float]]
    patient: tuple[float, float]


@dataclass(frozen=True)
class BesideControls:
    """A property of the patient or their scan, with the controls' median and range."""

    name: str
    value: float
    median: float
    low: float
    high: float

    @property
    def is_outside(self) -> bool:
        return not self.low <= self.value <= self.high


def patient_page(comparison: Comparison, findings: PatientFindings, figures: PatientFigures | None) -> str:
    """One patient's self-contained HTML page. It names no other patient."""
    locator = comparison.locator
    ranked = _ranked_regions(findings, comparison.options.tail)
    scan = comparison.study.cohort.subjects.get(findings.patient.label) if comparison.study else None
    general = [one for one in comparison.warnings if one.code in _ABOUT_CONTROLS]
    return render(
        "patient.html",
        **_shared_content(comparison),
        findings=findings,
        figures=figures,
        places=[locator.place(cluster.peak_point) for cluster in findings.clusters] if locator else [],
        ranked=ranked,
        charts=[_region_chart(comparison, findings, index) for index in ranked[:_CHARTS]],
        beside=_beside_controls(comparison, findings),
        scan=scan,
        warnings=serious_first([*general, *findings.warnings, *(scan.warnings if scan else ())]),
        n_elsewhere=sum(one.serious for one in comparison.warnings if one not in general),
    )


def cohort_page(
    comparison: Comparison, pages: Mapping[str, str], maps: Mapping[str, SliceFigure | SurfaceFigure]
) -> str:
    """The page of all patients. ``pages`` has each one's own, by label."""
    tested = [one.regions for one in comparison.patients.values() if one.regions]
    counts = np.sum([regions.significant for regions in tested], axis=0) if tested else np.zeros(0, int)
    commonest = np.argsort(-counts, kind="stable")[: min(_MAX_COLUMNS, np.count_nonzero(counts))]
    return render(
        "patients.html", **_shared_content(comparison), pages=pages, maps=maps, columns=commonest.tolist()
    )


def _shared_content(comparison: Comparison) -> dict[str, object]:
    locator = comparison.locator
    return {
        "summary": {"version": __version__},
        "comparison": comparison,
        "words": patient_text,
        "oriented": locator.oriented if locator else True,
        "is_surface": bool(locator and locator.domain.area_mm2 is not None),
    }


def _ranked_regions(findings: PatientFindings, tail: str) -> list[int]:
    """The tested regions, those with the least p first, and among equals the furthest in the tested tail."""
    if (regions := findings.regions) is None:
        return []
    distance = {"two": np.abs(regions.w), "negative": -regions.w, "positive": regions.w}[tail]
    return [index for index in np.lexsort((-distance, regions.p)).tolist() if regions.tested[index]]


def _region_chart(comparison: Comparison, findings: PatientFindings, index: int) -> RegionChart:
    """The controls are moved to the patient's values of every variable but age."""
    design = comparison.design
    assert comparison.outcomes is not None and findings.regions is not None
    values = comparison.outcomes.values[: len(design.rows), index]
    present = np.isfinite(values)
    coefficients = np.linalg.lstsq(design.matrix[present], values[present])[0]
    age = design.variable_in_role("age")
    of_age = np.array([variables == (age,) for variables in design.column_variables])
    expected = np.where(of_age, design.matrix, findings.patient.row) @ coefficients
    adjusted = values - design.matrix @ coefficients + expected

    ages = np.array(design.role_values.get("age", [None] * len(values)), float)
    own_age = findings.patient.role_values.get("age")
    has_ages = isinstance(own_age, float) and np.isfinite(ages[present]).any()
    own_x = own_age if isinstance(own_age, float) and has_ages else 0.5
    x = ages if has_ages else np.linspace(0, 1, len(values))
    shown = np.flatnonzero(present & np.isfinite(x))
    shown = shown[np.argsort(x[shown], kind="stable")]
    own_y = float(findings.regions.values[index])
    across = Axis.spanning([*x[shown], own_x])
    up = Axis.spanning([*adjusted[shown], *expected[shown], own_y])

    def places(y: Floats64) -> list[tuple[float, float]]:
        return [(across.place(float(x[row])), round(100 - up.place(float(y[row])), 2)) for row in shown]

    patient = across.place(own_x), round(100 - up.place(own_y), 2)
    return RegionChart(index, across if has_ages else None, up, places(adjusted), places(expected), patient)


def _beside_controls(comparison: Comparison, findings: PatientFindings) -> list[BesideControls]:
    design = comparison.design
    patient = findings.patient
    pairs: dict[str, tuple[object, list[object]]] = {}
    if "age" in patient.role_values:
        pairs["Age"] = patient.role_values["age"], [*design.role_values["age"]]
    for name, value in patient.variables.items():
        if name != design.variable_in_role("age") and name not in design.measured:
            pairs[name] = value, [*design.variables[name]]
    scans = comparison.study.cohort.subjects if comparison.study else {}
    for name, measure in _SCAN_MEASURES.items() if patient.label in scans else ():
        pairs[name] = (
            measure(scans[patient.label]),
            [measure(scans[row]) for row in design.rows if row in scans],
        )
    rows = []
    for name, (own, of_controls) in pairs.items():
        known = [one for one in of_controls if isinstance(one, float)]
        if known and isinstance(own, float):
            rows.append(BesideControls(name, own, float(np.median(known)), min(known), max(known)))
    return rows
