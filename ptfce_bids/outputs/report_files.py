"""Writing the report, and each contrast's figure for a journal."""

from collections.abc import Callable
from functools import partial
from operator import call

from PIL.Image import Image

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.resources import map_threads
from ptfce_bids.formats.files import replacing, write_text
from ptfce_bids.outputs.folder import Results
from ptfce_bids.reports.journal import as_png
from ptfce_bids.reports.showing import analysis_page, artist_for

FIGURE = "figure.png"


def write_report(results: Results, analysis: Analysis, threads: int = 1) -> None:
    artist = artist_for(analysis)

    def write_page() -> None:
        write_text(results.report, analysis_page(analysis, artist))

    def write_figure(label: str, figure: Image) -> None:
        with replacing(results.path(label, FIGURE)) as temporary:
            temporary.write_bytes(as_png(figure))

    *others, last = analysis.findings.items()
    for name, finding in others:
        write_figure(finding.statistic.label, artist.figure(name))
    # Compressing a picture leaves the interpreter free, so the page is made meanwhile.
    compress = partial(write_figure, last[1].statistic.label, artist.figure(last[0]))
    jobs: list[Callable[[], None]] = [compress, write_page]
    map_threads(call, jobs, threads)
