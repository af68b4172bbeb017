"""The tables of where a contrast's effect is, how large, and in whom; and the image of its clusters."""

from collections.abc import Iterable
from dataclasses import astuple, fields, replace
from typing import NamedTuple

import numpy as np

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.inference.domains.clusters import cluster_numbers
from ptfce_bids.io.intents import Intent
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.outputs.folder import CLUSTER_NUMBERS, OUTLIER_SCORES, AnalysisFolder
from ptfce_bids.outputs.formats import format_for
from ptfce_bids.reports import text

_PEAK_COLUMNS = ("peak_stat", "peak_z", "p_corrected", "neg_log10_p")
_TEST_COLUMNS = (
    *("ci_low", "ci_high", "stat", "p", "p_corrected", "effect_percent"),
    *("standardised_effect", "standardised_as", "simultaneous_low", "simultaneous_high", "detectable_effect"),
)


class OutputTable(NamedTuple):
    """A table's header and rows, for a TSV file or a DataFrame."""

    header: list[str]
    rows: list[list[object]]


def cluster_table(analysis: Analysis, name: str) -> OutputTable:
    """A row for each significant cluster of a contrast."""
    finding = analysis.findings[name]
    effects = analysis.effects.get(name)
    clusters = finding.clusters
    form = format_for(analysis.domain)
    places = [peaks[0].place for peaks in analysis.peaks(name)]
    count, size = form.size_columns
    unknown = [None] * len(clusters)
    columns: dict[str, Iterable[object]] = {}
    for index, axis in enumerate("xyz"):
        columns[axis] = [place.position[index] for place in places]
    columns["sign"] = [cluster.sign for cluster in clusters]
    columns[count] = [cluster.size_voxels for cluster in clusters]
    columns[size] = [cluster.size_mm3 for cluster in clusters] if analysis.locator.oriented else unknown
    for key in _PEAK_COLUMNS:
        columns[key] = [getattr(cluster, key) for cluster in clusters]
    columns["cluster"] = range(1, len(clusters) + 1)
    columns["region"] = [place.region for place in places]
    if finding.members:
        dominant = [finding.dominant_statistic(cluster.points) or (None, None) for cluster in clusters]
        columns["carried_by"] = [member for member, _ in dominant]
        columns["n_voxelwise"] = [count for _, count in dominant]
    for index, key in enumerate(form.place_columns):
        columns[key] = [form.place_cells(place)[index] for place in places]
    if analysis.study:
        sized = [effects.in_cluster(at) for at in range(len(clusters))] if effects else []
        columns |= {
            "effect": [
                None if one.estimates is None else float(one.estimates[at]) for at, one in enumerate(sized)
            ],
            "standardised_effect": [float(one.standardised[at]) for at, one in enumerate(sized)],
            "standardised_as": [one.measure for one in sized],
            "influential": [unit and unit.name for unit in effects.influential_units] if effects else unknown,
        }
        if coverage := analysis.coverage:
            counts = coverage.counts[coverage.analysed]
            columns["least_n_images"] = [int(counts[cluster.points].min()) for cluster in clusters]
        if finding.summary.components:
            columns["weakest_contrast"] = effects.weakest if effects else []
        for component in finding.summary.components:
            label = analysis.findings[component].statistic.label
            estimates = effects.components[component].estimates if effects else None
            columns[f"effect_{label}"] = unknown if estimates is None else estimates.tolist()
    return rounded_table(columns, zip(*columns.values(), strict=True))


def peak_table(analysis: Analysis, name: str) -> OutputTable:
    """A row for each local peak of those clusters."""
    form = format_for(analysis.domain)
    header = ["cluster", "peak", "x", "y", "z", *_PEAK_COLUMNS, "region", *form.place_columns]
    rows = (
        (
            *(peak.cluster, peak.rank, *peak.place.position),
            *(peak.stat, peak.z, 10.0**-peak.neg_log10_p, peak.neg_log10_p),
            *(peak.place.region, *form.place_cells(peak.place)),
        )
        for peaks in analysis.peaks(name)
        for peak in peaks
    )
    return rounded_table(header, rows)


def region_table(analysis: Analysis, name: str) -> OutputTable:
    """A row for each of the atlas's regions."""
    shares = analysis.locator.shares(analysis.findings[name])
    header = [field.name for field in fields(format_for(analysis.domain).region_row)]
    if not analysis.study:
        return rounded_table(header, map(astuple, shares))
    tests = _regional_cells(analysis, name)
    untested = (None,) * len(_TEST_COLUMNS)
    statistic = analysis.findings[name].statistic
    if (
        (statistic.point_dof is not None or statistic.effect is None)
        and (regions := analysis.regions[name].smoothed)
        and (effect := regions.columns.fit.effect) is not None
    ):
        tested = dict(zip(regions.outcomes.labels, effect.tolist(), strict=True))  # not the points' mean
        shares = [replace(share, mean_effect=tested.get(share.index, share.mean_effect)) for share in shares]
    rows = ((*astuple(share), *tests.get(share.index, untested)) for share in shares)
    return rounded_table([*header, *_TEST_COLUMNS], rows)


def _regional_cells(analysis: Analysis, name: str) -> dict[int, tuple[object, ...]]:
    """Each region's cells of ``_TEST_COLUMNS``, by its label."""
    if (regions := analysis.regions[name].smoothed) is None:
        return {}
    labels = regions.outcomes.labels
    percents: dict[int, float] = {}
    if whole := analysis.regions[name].unsmoothed:
        shares = whole.percent(whole.columns.fit.effect, of_all_rows=True)
        percents = {} if shares is None else dict(zip(whole.outcomes.labels, shares.tolist(), strict=True))
    test = regions.columns
    neither = (None, None)
    columns = (
        *(neither if test.interval is None else test.interval),
        *(test.fit.stat, test.p, test.p_corrected, [percents.get(label) for label in labels]),
        *(test.fit.standardised, regions.effect_measures),
        *(neither if test.bounds is None else test.bounds),
        test.detectable,
    )
    cells = (np.broadcast_to(np.asarray(column), test.p.shape).tolist() for column in columns)
    return dict(zip(labels, zip(*cells, strict=True), strict=True))


def value_table(analysis: Analysis, name: str) -> OutputTable:
    """A row for each image, with its mean in each cluster."""
    columns = _labels(analysis)
    effects = analysis.effects.get(name)
    for number, means in enumerate(effects.means.T.tolist() if effects else (), start=1):
        columns[f"cluster_{number}"] = means
    return rounded_table(columns, zip(*columns.values(), strict=True), digits=9)


def robustness_table(analysis: Analysis, name: str) -> OutputTable:
    """A row for each cluster under each analysis. An F contrast or a conjunction has only a share."""
    has_effect = analysis.findings[name].statistic.effect is not None
    rows = []
    for at in range(len(analysis.findings[name].clusters)):
        for one in analysis.robustness[name].reanalyses:
            effect = float(one.estimate.effects[0, at]) if one.estimate and has_effect else None
            rows.append(
                (at + 1, one.name, one.n_images, effect, one.estimate and float(one.estimate.shares[at]))
            )
    return rounded_table(("cluster", "analysis", "n_images", "effect", "share_of_effect"), rows)


def outlier_table(analysis: Analysis) -> OutputTable:
    """A row for each image, with how unlike the others it is."""
    assert analysis.outliers is not None
    columns = _labels(analysis) | {"unlikeness": analysis.outliers.scores.tolist()}
    return rounded_table(columns, zip(*columns.values(), strict=True), digits=3)


def _labels(analysis: Analysis) -> dict[str, Iterable[object]]:
    assert analysis.study is not None
    design = analysis.study.design
    sessions = {"session_id": design.sessions} if any(design.sessions) else {}
    return {"participant_id": design.subjects, **sessions}


def write_cluster_tables(results: AnalysisFolder, analysis: Analysis) -> None:
    """Write each tested contrast's tables and its image of clusters, and the table of outlier scores."""
    makers = {"clusters": cluster_table, "peaks": peak_table}
    if analysis.atlas_choice.atlas:
        makers["regions"] = region_table
    if analysis.study:
        makers |= {"values": value_table, "robustness": robustness_table}
    if analysis.outliers:
        write_table(results.folder / OUTLIER_SCORES, *outlier_table(analysis))
    domain = analysis.domain
    point = text.point(analysis.summary.settings)
    for name, finding in analysis.findings.items():
        if finding.corrected.headline is None:
            continue
        label = finding.statistic.label
        for ending, make in makers.items():
            write_table(results.path(label, f"{ending}.tsv"), *make(analysis, name))
        sidecar = {"Description": f"Each significant {point}'s cluster, numbered as in clusters.tsv; else 0."}
        numbers = cluster_numbers(finding.clusters, domain.size)
        results.write_image(label, CLUSTER_NUMBERS, domain, numbers, sidecar, Intent("label"))
        names = [(number, f"cluster_{number}") for number in range(1, len(finding.clusters) + 1)]
        write_table(results.path(label, f"{CLUSTER_NUMBERS}.tsv"), ("index", "name"), names)


def rounded_table(header: Iterable[str], rows: Iterable[Iterable[object]], digits: int = 6) -> OutputTable:
    """The rows with their floats rounded. Six digits are what float32 maps support."""

    def rounded(value: object) -> object:
        return float(f"{value:.{digits}g}") if isinstance(value, float) else value

    return OutputTable(list(header), [list(map(rounded, row)) for row in rows])
