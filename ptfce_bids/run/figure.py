"""``ptfce figure``: one figure of a saved analysis, as a file for a journal."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ptfce_bids.core.errors import CannotCreateError, UsageError, collecting_warnings
from ptfce_bids.io.files import file_key, read_record, replacing
from ptfce_bids.outputs.saved_analysis import SavedAnalysis, SavedComparison, open_results
from ptfce_bids.reports.plotting import JournalFigure, draw_cluster, draw_mosaics, require_view_or_cluster
from ptfce_bids.reports.views import draw_view
from ptfce_bids.run.console import print_warnings, say

_FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True, kw_only=True)
class FigureRequest:
    """The arguments of ``ptfce figure``."""

    results_dir: Path
    output: Path
    contrast: str | None
    subject: str | None
    view: str | None
    slices: Sequence[float] | None
    cluster: int | None
    caption: bool
    overwrite: bool


def run_figure(request: FigureRequest) -> None:
    """Draw and write the figure, and print its caption."""
    file_format = request.output.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise UsageError(
            f"The figure's name must end in .png, .pdf or .svg, but it is {request.output.name}."
        )
    require_view_or_cluster(request.view, request.slices, request.cluster)
    _require_free(request)
    figure = JournalFigure()
    with collecting_warnings() as messages:
        caption = _draw(figure, open_results(request.results_dir), request)
    with replacing(request.output) as temporary:
        figure.savefig(temporary, format=file_format)
    print_warnings(messages)
    say(f"Caption: {caption}")
    say(f"Figure: {request.output}")


def _draw(figure: JournalFigure, saved: SavedAnalysis | SavedComparison, request: FigureRequest) -> str:
    """Fill the figure, and return its caption."""
    if isinstance(saved, SavedComparison):
        if request.contrast is not None or request.cluster is not None:
            raise UsageError(
                "These results compare single patients with controls. Choose a --subject and a view."
            )
        result = saved.result_map(request.subject)
    elif request.subject is not None:
        raise UsageError("--subject goes with the results of --reference, and these are a group's.")
    elif request.cluster is not None:
        plot = saved.effect_plot(saved.contrast(request.contrast), request.cluster)
        draw_cluster(figure, plot, caption=request.caption)
        return plot.caption
    else:
        result = saved.result_map(saved.contrast(request.contrast))
    mosaic = draw_view(result, saved.underlay(), request.view, request.slices)
    draw_mosaics(figure, [mosaic if request.caption else replace(mosaic, caption="")])
    return mosaic.caption


def _require_free(request: FigureRequest) -> None:
    output = request.output
    if not os.path.lexists(output):
        return
    if output.is_dir():
        raise CannotCreateError(f"{output} is a folder. Give the figure another name.")
    # An analysis whose file has changed refuses to run again.
    analysis_files = (read_record(output.with_name("provenance.json")) or {}).get("files", ())
    if file_key(output) in (file_key(output.with_name(name)) for name in analysis_files):
        raise CannotCreateError(f"{output} is one of an analysis's own files. Give the figure another name.")
    if not request.overwrite:
        raise CannotCreateError(f"{output} exists. Choose another name, or pass --overwrite to replace it.")
