"""What an analysis saves beside its maps, so that its figures can be drawn again without the images."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.summary import FORMAT_VERSION
from ptfce_bids.core.surface import Surface
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.files import read_record, sidecar_of, write_json, write_text
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.io.surfaces.files import write_mesh
from ptfce_bids.outputs.folder import PLOTS, AnalysisFolder
from ptfce_bids.reports.underlays import Placement, StudyAnatomy, study_anatomy

if TYPE_CHECKING:  # a single statistic map need not load the design
    from ptfce_bids.reports.effect_plots import EffectPlot

_UNDERLAY = "desc-underlay_anat.nii.gz"
_MESH = "desc-analysis_mesh.surf.gii"
# These keep the plots' file to a few megabytes, however large the study.
_MAX_POINTS = 50_000
_MAX_PLOTS = 100
_MIN_PLOTS = 3


def write_figure_data(results: AnalysisFolder, analysis: Analysis) -> None:
    """Write the anatomy that no installed file holds, and the plots of each contrast's largest clusters."""
    placement = Placement.of(analysis.summary.settings)
    write_anatomy(results, analysis.domain, placement, study_anatomy(analysis))
    if analysis.study:
        _write_plots(results, analysis, len(analysis.study.design.rows))


def write_anatomy(
    results: AnalysisFolder, domain: VoxelGrid | Mesh, placement: Placement, anatomy: StudyAnatomy | None
) -> None:
    """Write the mesh or the image that figures are drawn on, unless it comes with the package."""
    if isinstance(domain, Mesh):
        if not placement.on_fsaverage5:
            _write_meshes(results, domain.surface)
    elif anatomy and placement.prints_own_anatomy:
        path = results.path("", _UNDERLAY)
        write_volume(path, anatomy.volume)
        write_json(sidecar_of(path), {"Description": "What the figures are drawn on.", "Name": anatomy.name})


def _write_plots(results: AnalysisFolder, analysis: Analysis, n_rows: int) -> None:
    from ptfce_bids.reports.effect_plots import effect_plots

    count = min(max(_MAX_POINTS // n_rows, _MIN_PLOTS), _MAX_PLOTS)
    for name, finding in analysis.findings.items():
        plots = [asdict(plot) for plot in effect_plots(analysis, name, count)]
        content = {"format_version": FORMAT_VERSION, "plots": plots}
        text = json.dumps(content, default=_as_list, ensure_ascii=False, allow_nan=False)
        write_text(results.path(finding.statistic.label, PLOTS), text + "\n")


def _write_meshes(results: AnalysisFolder, surface: Surface) -> None:
    for part in surface.files:
        side = f"hemi-{part.side}_" if len(surface.files) > 1 else ""
        write_mesh(results.path("", side + _MESH), surface, part)


def mesh_files(results: AnalysisFolder) -> list[Path]:
    """The saved mesh's files. Earlier releases saved none."""
    paths = [results.path("", side + _MESH) for side in ("", "hemi-L_", "hemi-R_")]
    return [path for path in paths if path.exists()]


def read_anatomy(results: AnalysisFolder) -> StudyAnatomy | None:
    """The saved image to draw on, if there is one."""
    path = results.path("", _UNDERLAY)
    sidecar = read_record(sidecar_of(path))
    return StudyAnatomy(sidecar["Name"], read_volume(path)) if sidecar else None


def read_plots(results: AnalysisFolder, label: str) -> "list[EffectPlot]":
    """The saved plots of a contrast's largest clusters. Earlier releases saved none."""
    from ptfce_bids.inference.influence import InfluentialUnit
    from ptfce_bids.reports.effect_plots import EffectPlot, Scatter

    plots = []
    for plot in (read_record(results.path(label, PLOTS)) or {}).get("plots", ()):
        saved = plot["points"]
        arrays = {
            "x": np.array(saved["x"], float),
            "y": np.array(saved["y"], float),
            "series": np.array(saved["series"]),
            "fits": [(code, np.array(x, float), np.array(y, float)) for code, x, y in saved["fits"]],
            "joins": [np.array(rows) for rows in saved["joins"]],
        }
        influential = plot["influential"] and InfluentialUnit(**plot["influential"])
        plots.append(EffectPlot(**plot | {"points": Scatter(**saved | arrays), "influential": influential}))
    return plots


def _as_list(values: Any) -> Any:
    """An array for JSON, which has null in place of NaN."""
    return np.where(np.isfinite(values), np.asarray(values, object), np.array(None)).tolist()
