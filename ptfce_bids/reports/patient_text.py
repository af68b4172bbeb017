"""The sentences about patients who are compared with controls, for the terminal, Python and the pages."""

from dataclasses import replace

import numpy as np

from ptfce_bids.analysis.findings import describe_settings
from ptfce_bids.analysis.summaries import describe_study, summarise_model
from ptfce_bids.core.names import listing
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.core.summary import Summary
from ptfce_bids.inference.single_case import controls_needed
from ptfce_bids.normative.results import Comparison, Deviation, PatientFindings
from ptfce_bids.reports.methods_paragraph import MethodsParagraph, write_comparison_methods
from ptfce_bids.reports.text import counted, listed, percent, terms

NO_DIAGNOSIS = "This is a research tool and not a medical device. Its result is no diagnosis."
_SOUGHT = {
    "two": "lower and higher values",
    "negative": "lower values alone",
    "positive": "higher values alone",
}


def model_line(comparison: Comparison) -> str:
    design = comparison.design
    patients = counted(len({one.subject for one in design.patients}), "patient")
    controls = counted(len(design.rows), "control")
    return f"Model: {terms(design.formula)} ({controls} with {comparison.options.reference}; {patients})"


def measure(comparison: Comparison) -> str:
    """What was compared."""
    study = comparison.study
    if study is None:
        return "values of the table"
    return FEATURES[study.preprocessing.feature].title if study.preprocessing else "image"


def has_enough_controls(comparison: Comparison) -> bool:
    options = comparison.options
    return len(comparison.design.rows) >= controls_needed(options.alpha, len(options.enhancement().signs))


def finding(comparison: Comparison, findings: PatientFindings) -> str:
    """What was found of one patient, in the map and in the regions."""
    if not has_enough_controls(comparison):
        return "There are too few controls for anything to be significant."
    sentences = []
    if findings.map and comparison.study:
        sentences.append(_map_finding(findings.map, len(findings.clusters), comparison.study.reader.point))
    if findings.regions and comparison.outcomes:
        sentences.append(
            _regional_finding(findings.regions, comparison.outcomes.names, comparison.outcomes.measure)
        )
    if comparison.options.tail != "two":
        sentences.append(f"The test sought {_SOUGHT[comparison.options.tail]}.")
    return " ".join(sentences)


def method(comparison: Comparison) -> MethodsParagraph:
    """A paragraph for a paper's methods, and its references."""
    options = comparison.options
    n_controls = len(comparison.design.rows)
    model = (
        f"Each patient was compared with {counted(n_controls, 'control')}, to whom alone the model "
        f"({terms(comparison.design.formula)}) was fitted."
    )
    residuals = (
        "A w-score is the patient's difference from the model's prediction, divided by the controls' "
        "residual SD. For the test, the controls and that one patient were fitted together, and each "
        "person's externally studentised residuals were converted to Z."
    )
    test = (
        f"The family-wise p is the patient's rank among the {n_controls + 1} people's highest scores, with "
        f"lower and higher values ranked apart. The test sought {_SOUGHT[options.tail]}, at "
        f"p ≤ {options.alpha:g}."
    )
    n_stripped = 0
    if study := comparison.study:
        if len(options.enhancement().members) > 1:
            test = f"The statistics were combined by the least of their weighted p-values. {test}"
        if comparison.outcomes:
            test += " The regions were tested in the same way, without smoothing, as a family of their own."
        scans = study.cohort.subjects
        n_stripped = sum(scans[row].was_stripped for row in study.design.with_patients().rows if row in scans)
    return write_comparison_methods(
        _summary(comparison), n_stripped, model=model, residuals=residuals, test=test
    )


def _summary(comparison: Comparison) -> Summary:
    """What a comparison has in common with a test of groups."""
    study = comparison.study
    locator = comparison.locator
    if not (study and locator):
        settings = replace(describe_settings(comparison.options), is_table=True)
        return summarise_model(comparison.design, "glm", settings, 0, {}, ())
    settings = replace(describe_study(study, comparison.options), atlas=locator.choice.atlas)
    command = "group" if study.preprocessing else "glm"
    return summarise_model(comparison.design, command, settings, locator.domain.size, {}, ())


def chance(comparison: Comparison) -> str:
    """What a finding, and the lack of one, can mean."""
    also = ", and as many in the regions" if comparison.study and comparison.outcomes else ""
    return (
        f"Up to {percent(comparison.options.alpha)} of healthy people who are like the controls have a "
        f"finding by chance{also}. Only a large deviation can be found in one person, so the lack of a "
        "finding does not rule out disease."
    )


def _map_finding(deviation: Deviation, n_clusters: int, point: str) -> str:
    if not deviation.tested.any():
        return f"No {point} could be tested."
    if not n_clusters:
        return f"No {point} differs significantly from the controls."
    parts = [
        f"{direction} than the controls in {counted(int(where.sum()), point)}"
        for direction, where in (("lower", deviation.losses), ("higher", deviation.gains))
        if where.any()
    ]
    return f"Significantly {listed(parts)} ({counted(n_clusters, 'cluster')})."


def _regional_finding(deviation: Deviation, names: tuple[str, ...], noun: str) -> str:
    strongest_first = np.argsort(-np.abs(deviation.w), kind="stable")
    sentences = []
    for direction, where in (("Low", deviation.losses), ("High", deviation.gains)):
        if where.any():
            regions = listing(region_in_words(names[at]) for at in strongest_first if where[at])
            sentences.append(f"{direction} {noun}: {regions}.")
    return " ".join(sentences) or f"No {noun} differs significantly."
