"""Writing an analysis into its folder: maps, tables, report and summary."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import call
from pathlib import Path

import numpy as np

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.core.summary import Summary, with_diagnostics
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.types import Map
from ptfce_bids.io.checksums import changed_since
from ptfce_bids.io.files import replacing, write_text
from ptfce_bids.io.intents import intent_of
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.outputs.cluster_tables import write_cluster_tables
from ptfce_bids.outputs.figure_data import write_figure_data
from ptfce_bids.outputs.folder import COUNT, DESIGN, FIGURE, JOINS, MASK, OVERLAP, SAMPLE, AnalysisFolder
from ptfce_bids.outputs.maps import map_stem, maps_of
from ptfce_bids.reports.group_page import analysis_page, plotter_for
from ptfce_bids.reports.publication_figure import Mosaic, as_png
from ptfce_bids.reports.text import points

_MAX_WRITERS = 4  # each holds a few copies of a volume


def publish(
    analysis: Analysis, results: AnalysisFolder, fingerprint: str | None = None, *, threads: int = 1
) -> None:
    """Write all of an analysis. By the ``fingerprint`` of its inputs, a rerun knows that it is up to date."""
    analysis = replace(analysis, summary=replace(analysis.summary, name=results.name))
    if analysis.study:
        changed, in_doubt = changed_since(analysis.study.stamps)
        if changed:
            analysis = replace(analysis, summary=_with_warning_of(changed, analysis.summary))
        if in_doubt:
            fingerprint = None
    with results.staging(fingerprint) as staged:
        # The report takes longest, so it starts first, and the other threads compress the maps meanwhile.
        tasks: list[Callable[[], None]] = [
            partial(write_report, staged, analysis, threads),
            partial(_write_tables, analysis, staged),
            partial(write_figure_data, staged, analysis),
            *_map_writers(analysis, staged),
        ]
        map_threads(call, tasks, min(threads, _MAX_WRITERS))
        staged.write_summary(analysis.summary)


def write_report(results: AnalysisFolder, analysis: Analysis, threads: int = 1) -> None:
    artist = plotter_for(analysis)

    def write_page() -> None:
        write_text(results.report, analysis_page(analysis, artist))

    def write_figure(label: str, figure: Mosaic) -> None:
        with replacing(results.path(label, FIGURE)) as temporary:
            temporary.write_bytes(as_png(figure))

    *others, last = analysis.findings.items()
    for name, finding in others:
        write_figure(finding.statistic.label, artist.figure(name))
    # Compressing a picture leaves the interpreter free, so the page is made meanwhile.
    compress = partial(write_figure, last[1].statistic.label, artist.figure(last[0]))
    jobs: list[Callable[[], None]] = [compress, write_page]
    map_threads(call, jobs, threads)


def _write_tables(analysis: Analysis, staged: AnalysisFolder) -> None:
    if analysis.study:
        from ptfce_bids.design.model import write_design, write_joins  # ptfce enhance needs none of these
        from ptfce_bids.outputs.outcome_tables import write_outcomes
        from ptfce_bids.outputs.sample_table import sample_table

        write_design(staged.folder / DESIGN, analysis.study.design)
        write_table(staged.folder / SAMPLE, *sample_table(analysis.study.design))
        write_outcomes(staged, analysis.outcomes.values())
        if staged.command == "glm":
            write_joins(staged.folder / JOINS, analysis.study.design, analysis.study.images)
    write_cluster_tables(staged, analysis)


def _map_writers(analysis: Analysis, staged: AnalysisFolder) -> Iterator[Callable[[], None]]:
    domain = analysis.domain

    def write(statistic: Statistic, name: str, values: Map, sidecar: Mapping[str, object]) -> None:
        values = values.astype(np.float32, copy=False)
        intent = intent_of(name, statistic.shared_dof)
        staged.write_image(statistic.label, map_stem(name), domain, values, sidecar, intent)

    described = {"Type": "ROI", "Description": f"The {points(analysis.summary.settings)} that were tested."}
    yield partial(staged.write_image, "", MASK, domain, analysis.tested, described)
    if coverage := analysis.coverage:
        for stem, counts, what in ((COUNT, coverage.counts, "data"), (OVERLAP, coverage.lesions, "a lesion")):
            if counts is not None:
                described = {"Description": f"The number of images that have {what} there."}
                yield partial(
                    staged.write_image, "", stem, coverage.domain, counts.astype(np.float32), described
                )
    for finding in analysis.findings.values():
        for one in maps_of(finding, analysis.summary.settings):
            yield partial(write, finding.statistic, *one)


def inputs_changed(changed: list[Path]) -> Diagnostic:
    return Diagnostic(
        "inputs-changed",
        f"{listing(map(str, changed))} changed during this run, so the results may be of earlier content. "
        "Run the same command again.",
        serious=True,
    )


def _with_warning_of(changed: list[Path], summary: Summary) -> Summary:
    return with_diagnostics(
        summary, [inputs_changed(changed), *map(Diagnostic.from_json, summary.diagnostics)]
    )
