"""``ptfce enhance``: one finished map. Nipype is not imported, so that it starts quickly."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ptfce_bids.analysis.statistic_map import StatisticMapRequest, analyse_map, read_on_vertices
from ptfce_bids.core.errors import UsageError, collecting_warnings
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.io.atlases import atlas_files, check_region_options
from ptfce_bids.io.checksums import image_parts
from ptfce_bids.io.files import require_file
from ptfce_bids.io.nifti import ImageSource
from ptfce_bids.io.residuals import read_dof
from ptfce_bids.io.statistic_maps import kind_of_map
from ptfce_bids.io.surfaces.labels import surface_atlas_files
from ptfce_bids.outputs.folder import AnalysisFolder
from ptfce_bids.outputs.formats import format_for
from ptfce_bids.outputs.provenance import analysis_parameters
from ptfce_bids.outputs.results import publish
from ptfce_bids.run.messages import announce


def run_enhance(
    request: StatisticMapRequest,
    dof: Sequence[float | Path],
    options: AnalysisOptions,
    out_dir: Path,
    *,
    overwrite: bool,
    threads: int,
) -> None:
    """Enhance and test one statistic map. Each of ``dof`` is a number, or a file that holds one."""
    check_region_options(options)
    request = replace(request, dof=read_dof(dof))
    domain = None
    others = list[ImageSource]()
    if options.mesh:
        with collecting_warnings():  # they come again with the analysis
            found = read_on_vertices(request, options.mesh)
            kind = found.kind
            domain = found.domain
            others = [*options.mesh, *found.mask_files, *surface_atlas_files(options.atlas, domain.surface)]
    else:
        kind = kind_of_map(request.path, request.stat, request.dof, request.volume)
        others += atlas_files(options.files["atlas"]) if "atlas" in options.files else ()
    if kind.stat == "z" and request.dof and not request.residuals:
        raise UsageError("A Z map has no degrees of freedom. If this is a t or F map, say so with --stat.")
    for path in request.residuals:
        require_file(path)
    files = (request.path, request.other, request.mask, *request.residuals, *dof, *others)
    inputs = [part for path in files if isinstance(path, Path) for part in image_parts(path)]
    parameters = _parameters(request, options)
    results = AnalysisFolder(
        out_dir, "enhance", request.path.name, parameters, overwrite=overwrite, format=format_for(domain)
    ).claim(options, {"": kind.stat}, inputs)
    publish(analyse_map(request, options, threads=threads), results, threads=threads)
    announce(results)


def _parameters(request: StatisticMapRequest, options: AnalysisOptions) -> dict[str, object]:
    """The analysis's parameters, with the request's stored as text."""
    residuals = ", ".join(map(str, request.residuals[:2])) or None
    if others := request.residuals[2:]:
        residuals = f"{residuals} and {len(others)} more"
    given = vars(request) | {"stat": request.stat or "z", "residuals": residuals}
    given = {name: value for name, value in given.items() if value or not name.startswith("other")}
    return analysis_parameters(options, **{name: str(value) for name, value in given.items()})
