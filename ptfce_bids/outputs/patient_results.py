"""Writing a comparison with controls: each patient's maps, tables and page, and the cohort's."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ptfce_bids._version import __version__
from ptfce_bids.analysis.regions import VolumeLocator
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.errors import PtfceError, collecting_warnings
from ptfce_bids.core.summary import FORMAT_VERSION
from ptfce_bids.design.model import write_design, write_joins
from ptfce_bids.image.orientation import reorient
from ptfce_bids.inference.domains.clusters import cluster_numbers
from ptfce_bids.inference.single_case import controls_needed
from ptfce_bids.io.checksums import changed_since
from ptfce_bids.io.files import write_json, write_text
from ptfce_bids.io.intents import Intent, intent_of
from ptfce_bids.io.nifti import InMemory, read_head, read_series, read_volume
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.io.transforms import read_field
from ptfce_bids.normative.results import Comparison, PatientFindings
from ptfce_bids.outputs import patient_tables
from ptfce_bids.outputs.derivatives import ScanFiles
from ptfce_bids.outputs.figure_data import write_anatomy
from ptfce_bids.outputs.folder import (
    CLUSTER_NUMBERS,
    DESIGN,
    JOINS,
    MASK,
    SAMPLE,
    AnalysisFolder,
    claim_folder,
)
from ptfce_bids.outputs.maps import map_stem
from ptfce_bids.outputs.outcome_tables import claim_for_table
from ptfce_bids.outputs.provenance import fingerprint_objects
from ptfce_bids.outputs.results import inputs_changed
from ptfce_bids.outputs.sample_table import sample_table
from ptfce_bids.reports import patient_text
from ptfce_bids.reports.patient_figures import OwnScan, PatientPlotter
from ptfce_bids.reports.patient_page import cohort_page, patient_page
from ptfce_bids.reports.underlays import Placement, own_template

_COUNTS = {
    "significant": ("count_desc-deviation", "have a significant deviation"),
    "losses": ("count_desc-negative", "are significantly below the controls"),
    "gains": ("count_desc-positive", "are significantly above the controls"),
    "tested": ("count_desc-tested", "were tested"),
}


def claim_for_comparison(comparison: Comparison, folder: Path, *, overwrite: bool) -> AnalysisFolder:
    """Claim a folder for a result of ``deviations()``. Inputs in memory are told apart by their w-scores."""
    if comparison.table:
        return claim_for_table(comparison.table, folder, "main", overwrite=overwrite)
    study = comparison.study
    assert study is not None
    data = None
    if None in study.table_files or any(isinstance(source, InMemory) for source in study.sources):
        data = fingerprint_objects([one.headline.w for one in comparison.patients.values()])
    return claim_folder(study, comparison.options, folder, "main", overwrite=overwrite, data=data)


def publish_comparison(
    comparison: Comparison,
    results: AnalysisFolder,
    fingerprint: str | None = None,
    scans: Mapping[str, ScanFiles] | None = None,
) -> None:
    """Write all of a comparison. ``scans`` has our own derivatives by label, for the patients' pages."""
    study = comparison.study
    if study:
        changed, in_doubt = changed_since(study.stamps)
        if changed:
            comparison = replace(comparison, warnings=(inputs_changed(changed), *comparison.warnings))
        if in_doubt:
            fingerprint = None
    stems = file_stems(comparison.patients)
    pages = {label: f"{stem}.html" for label, stem in stems.items()}
    plotter = PatientPlotter(comparison) if comparison.locator else None
    with results.staging(fingerprint) as staged:
        everyone = comparison.design.with_patients()
        write_design(staged.folder / DESIGN, everyone)
        write_table(staged.folder / SAMPLE, *sample_table(comparison.design))
        if study and not study.preprocessing:
            write_joins(staged.folder / JOINS, everyone, study.images)
        for label, scan in _own_scans(comparison, scans or {}):
            findings = comparison.patients[label]
            _write_patient(comparison, findings, replace(staged, subject=stems[label]))
            figures = plotter.patient(findings, scan) if plotter else None
            write_text(staged.folder / pages[label], patient_page(comparison, findings, figures))
        _write_cohort(comparison, staged)
        write_text(staged.report, cohort_page(comparison, pages, plotter.cohort() if plotter else {}))
        write_json(staged.summary, summarise(comparison) | {"name": results.name})


def summarise(comparison: Comparison) -> dict[str, object]:
    """The content of a comparison's ``summary.json``."""
    design = comparison.design
    options = comparison.options
    method = options.enhancement()
    warnings = comparison.all_warnings
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "reference": options.reference,
        "formula": design.formula,
        "settings": asdict(method) | {"alpha": options.alpha, "fwhm_mm": options.fwhm},
        "controls": list(design.rows),
        "n_controls": len(design.rows),
        "controls_needed": controls_needed(options.alpha, len(method.signs)),
        "least_p": len(method.signs) / (len(design.rows) + 1),
        "model": patient_text.model_line(comparison),
        "subjects": {
            label: patient_tables.patient_counts(one) | {"finding": patient_text.finding(comparison, one)}
            for label, one in comparison.patients.items()
        },
        "excluded": dict(design.excluded),
        "roles": {role: asdict(one) for role, one in design.roles.as_dict().items()},
        "notes": list(comparison.notes),
        "warnings": list(map(str, warnings)),
        "diagnostics": [one.as_json() for one in warnings],
        "placement": asdict(_placement(comparison)) if comparison.locator else None,
    }


def _placement(comparison: Comparison) -> Placement:
    study = comparison.study
    assert study is not None
    template = study.space if study.preprocessing else None
    in_mni = isinstance(comparison.locator, VolumeLocator) and comparison.locator.in_mni
    return Placement(template, in_mni or is_mni(template), list(study.reader.mesh_names))


def file_stems(labels: Iterable[str]) -> dict[str, str]:
    """Each patient's label as the start of a file name. A table's IDs may hold any text."""
    stems: dict[str, str] = {}
    taken = set()
    for label in labels:
        stem = re.sub(r"[^\w-]", "-", label)
        while stem.casefold() in taken:
            stem += "+"
        taken.add(stem.casefold())
        stems[label] = stem
    return stems


def _own_scans(
    comparison: Comparison, scans: Mapping[str, ScanFiles]
) -> Iterator[tuple[str, OwnScan | None]]:
    """Each patient's label with the best image of them to draw on, one at a time."""
    study = comparison.study
    patients = comparison.design.patients
    if study and not study.on_surface and len(study.images) == 1:
        labels = {one.position: one.label for one in patients}
        for position, volume in enumerate(read_series(study.images[0])):
            if position in labels:
                yield labels[position], OwnScan(volume, "this person's own image")
        return
    for patient in patients:
        with collecting_warnings():  # they were given when the image was first read
            scan = _own_scan(study, patient.position, scans.get(patient.label))
        yield patient.label, scan


def _own_scan(study: Study | None, position: int, files: ScanFiles | None) -> OwnScan | None:
    if files:
        with suppress(PtfceError):  # derivatives can travel without their scans
            head = reorient(read_head(files.scan.path))
            warps = read_field(files.forward), read_field(files.inverse)
            return OwnScan(head, "this person's own scan", read_volume(files.mask), *warps)
        with suppress(PtfceError):
            return OwnScan(read_volume(files.normalised), "this person's brain, warped to the template")
    if study is None or study.on_surface:
        return None
    return OwnScan(read_volume(study.images[position]), "this person's own image")


def _write_patient(comparison: Comparison, findings: PatientFindings, own: AnalysisFolder) -> None:
    def table_path(name: str) -> Path:
        return own.folder / f"{own.subject}_{name}.tsv"

    if findings.regions:
        write_table(table_path("regions"), *patient_tables.region_table(comparison, findings))
    if comparison.locator is None or findings.map is None:
        return
    write_table(table_path("clusters"), *patient_tables.cluster_table(comparison, findings))
    domain = comparison.locator.domain
    described = {
        "Description": "The distance from the controls' prediction, in their residual SD; 0 if not tested."
    }
    own.write_image("", map_stem("w"), domain, findings.map.w, described, Intent("estimate"))
    described = {
        "Description": f"-log10 of the family-wise p, by rank among {len(comparison.design.rows)} controls."
    }
    p = findings.map.neg_log10_p
    own.write_image("", map_stem("neglog10p_desc-fwe"), domain, p, described, intent_of("neglog10p"))
    described = {"Description": "Each significant cluster, numbered as in clusters.tsv; else 0."}
    numbers = cluster_numbers(findings.clusters, domain.size)
    own.write_image("", CLUSTER_NUMBERS, domain, numbers, described, Intent("label"))


def _write_cohort(comparison: Comparison, staged: AnalysisFolder) -> None:
    write_table(staged.folder / "patients.tsv", *patient_tables.patient_table(comparison))
    if comparison.outcomes:
        for quantity in ("w", "p"):
            table = patient_tables.patients_by_regions(comparison, quantity)
            write_table(staged.folder / f"regions_{quantity}.tsv", *table)
    if comparison.locator is None:
        return
    domain = comparison.locator.domain
    write_anatomy(staged, domain, _placement(comparison), own_template(comparison.study))
    described = {"Type": "ROI", "Description": "Where the controls give a reference."}
    staged.write_image("", MASK, domain, np.ones(domain.size, bool), described)
    for kind, (name, words) in _COUNTS.items():
        described = {"Description": f"The number of patients who {words} there."}
        staged.write_image("", map_stem(name), domain, comparison.counts(kind).astype(np.float32), described)
