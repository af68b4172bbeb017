"""Writing an analysis into its folder: maps, tables, report and summary."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import call
from pathlib import Path

import numpy as np

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.resources import map_threads
from ptfce_bids.core.summary import Summary
from ptfce_bids.formats.intents import intent_of
from ptfce_bids.formats.stamps import changed_since
from ptfce_bids.inference.masks import Map
from ptfce_bids.outputs.cluster_tables import write_cluster_tables
from ptfce_bids.outputs.folder import Results
from ptfce_bids.outputs.maps import maps_of
from ptfce_bids.outputs.names import DESIGN, JOINS, MASK
from ptfce_bids.outputs.report_files import write_report
from ptfce_bids.reports.text import points
from ptfce_bids.tables.names import listing

_MOST_WRITERS = 4  # each holds a few copies of a volume


def publish(
    analysis: Analysis, results: Results, fingerprint: str | None = None, *, threads: int = 1
) -> None:
    """``fingerprint`` is that of the inputs, by which a rerun knows that nothing has changed."""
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
            *_map_writers(analysis, staged),
        ]
        map_threads(call, tasks, min(threads, _MOST_WRITERS))
        staged.write_summary(analysis.summary)


def _write_tables(analysis: Analysis, staged: Results) -> None:
    if analysis.study:
        from ptfce_bids.design.design_file import write_design, write_joins  # a lone map needs neither

        write_design(staged.folder / DESIGN, analysis.study.design)
        if not analysis.study.preprocessing:
            write_joins(staged.folder / JOINS, analysis.study.design, analysis.study.images)
    write_cluster_tables(staged, analysis)


def _map_writers(analysis: Analysis, staged: Results) -> Iterator[Callable[[], None]]:
    domain = analysis.domain

    def write(statistic: Statistic, name: str, values: Map, sidecar: Mapping[str, object]) -> None:
        values, intent = values.astype(np.float32, copy=False), intent_of(name, statistic.dof)
        staged.write_image(statistic.label, f"stat-{name}_statmap", domain, values, sidecar, intent)

    described = {"Type": "ROI", "Description": f"The {points(analysis.summary.settings)} that were tested."}
    yield partial(staged.write_image, "", MASK, domain, np.ones(domain.size, bool), described)
    for finding in analysis.findings.values():
        for one in maps_of(finding, analysis.summary.settings):
            yield partial(write, finding.statistic, *one)


def _with_warning_of(changed: list[Path], summary: Summary) -> Summary:
    message = (
        f"{listing(map(str, changed))} changed during this run, so the results may be of earlier content. "
        "Run the same command again."
    )
    return replace(
        summary, warnings=(message, *summary.warnings), n_serious_warnings=summary.n_serious_warnings + 1
    )
