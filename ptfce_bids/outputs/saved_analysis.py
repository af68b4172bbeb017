"""Reading an analysis back from its folder, as far as its figures need, whichever release wrote it."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ptfce_bids.core.errors import DataError, MissingInputError, UsageError, collecting_warnings
from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.names import listing, suggestion
from ptfce_bids.core.summary import Summary, summary_from_json
from ptfce_bids.core.surface import Surface
from ptfce_bids.core.types import Map
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.files import read_record
from ptfce_bids.io.nifti import grid_of, on_grid, read_mask, read_volume
from ptfce_bids.io.surfaces.data import VertexFile, one_map
from ptfce_bids.io.surfaces.fsaverage import fitted_fsaverage5
from ptfce_bids.io.surfaces.meshes import read_surface
from ptfce_bids.outputs import figure_data
from ptfce_bids.outputs.folder import MASK, AnalysisFolder
from ptfce_bids.outputs.formats import SurfaceFormat
from ptfce_bids.outputs.maps import enhanced_map_name, map_stem
from ptfce_bids.reports.map_figures import BUNDLED_MESH, ResultMap
from ptfce_bids.reports.slices import Underlay
from ptfce_bids.reports.underlays import choose_underlay

if TYPE_CHECKING:
    from ptfce_bids.reports.effect_plots import EffectPlot


class SavedAnalysis:
    """The folder that ``ptfce-bids … group``, ``ptfce glm``, ``ptfce enhance`` or ``save()`` wrote."""

    def __init__(self, folder: Path) -> None:
        self.summary = _read_summary(folder)
        settings = self.summary.settings
        space = None
        if self.summary.command == "group":
            space = "fsaverage" if settings.mesh else settings.template
        self._files = AnalysisFolder(folder, self.summary.command, self.summary.name, {}, space)

    def contrast(self, asked: str | None) -> str:
        """The name of the contrast that is asked for by its name or its files' label, or of the only one."""
        contrasts = self.summary.contrasts
        if asked is None and len(contrasts) > 1:
            raise UsageError(f"Choose one of the contrasts with --contrast: {listing(contrasts)}.")
        if asked is None or asked in contrasts:
            return asked or next(iter(contrasts))
        wanted = asked.replace(" ", "")
        for name, contrast in contrasts.items():
            if wanted in (contrast.label, name.replace(" ", "")):
                return name
        # Levels that were asked for as "A - B" are named "group:A-B".
        of_levels = [name for name in contrasts if name.replace(" ", "").partition(":")[2] == wanted]
        if len(of_levels) == 1 and not wanted.isidentifier():
            return of_levels[0]
        raise UsageError(f"There is no contrast '{asked}'. {suggestion(asked, contrasts)}")

    def result_map(self, name: str) -> ResultMap:
        """What a contrast's views colour."""
        contrast = self.summary.contrasts[name]
        z = self._read(contrast.label, "z")
        if contrast.inference == "none":
            shown = self._read(contrast.label, enhanced_map_name(METHODS[self.summary.settings.method]))
        else:
            significant = self._read(contrast.label, "z_desc-significant") != 0
            shown = np.where(significant, self._read(contrast.label, contrast.stat), 0)
        return ResultMap.of_contrast(self.summary, name, self._domain, shown, z)

    def underlay(self) -> Underlay | None:
        """What voxels are drawn on; None for an analysis on a mesh."""
        if isinstance(self._domain, Mesh):
            return None
        anatomy = figure_data.read_anatomy(self._files)
        return choose_underlay(self._domain.mask, anatomy, self.summary.settings, sharp=True)

    def effect_plot(self, name: str, cluster: int) -> "EffectPlot":
        """The plot of a cluster, which is numbered from 1."""
        from ptfce_bids.reports.effect_plots import require_cluster

        if self.summary.command == "enhance":
            raise UsageError("This is the analysis of one map, so there are no subjects' values to plot.")
        require_cluster(self.summary, name, cluster)
        plots = figure_data.read_plots(self._files, self.summary.contrasts[name].label)
        if not plots:
            raise self._not_saved("the clusters' adjusted values", "The views of its maps can be drawn. ")
        if cluster > len(plots):
            raise UsageError(
                f"Only the {len(plots)} largest clusters' adjusted values were saved. In Python, "
                f"fit(…).plot(cluster={cluster}) draws this one."
            )
        return plots[cluster - 1]

    @cached_property
    def _domain(self) -> VoxelGrid | Mesh:
        if not self.summary.settings.mesh:
            return VoxelGrid(read_mask(self._files.path("", f"{MASK}.nii.gz")))
        surface = self._surface()
        return Mesh(surface, self._on_surface(surface, "", MASK) != 0)

    def _surface(self) -> Surface:
        if self.summary.settings.mesh == BUNDLED_MESH:
            return fitted_fsaverage5()
        if not (meshes := figure_data.mesh_files(self._files)):
            raise self._not_saved("the mesh", "Each contrast's figure.png shows its surface view. ")
        with collecting_warnings():  # the analysis gave them
            return read_surface(meshes)

    def _read(self, label: str, name: str) -> Map:
        """A contrast's map, at the points of the domain."""
        domain = self._domain
        if isinstance(domain, Mesh):
            return self._on_surface(domain.surface, label, map_stem(name))[domain.inside]
        path = self._files.path(label, f"{map_stem(name)}.nii.gz")
        volume = on_grid(
            read_volume(path), path, grid_of(domain.mask), self._files.path("", f"{MASK}.nii.gz")
        )
        return np.asarray(np.nan_to_num(volume.data[domain.mask.data], posinf=0, neginf=0))

    def _on_surface(self, surface: Surface, label: str, stem: str) -> Map:
        names = SurfaceFormat(tuple(part.side for part in surface.files)).image_names(stem)
        return one_map(surface, [VertexFile(self._files.path(label, name)) for name in names])

    def _not_saved(self, what: str, instead: str) -> MissingInputError:
        return MissingInputError(
            f"{self._files.folder}, written by release {self.summary.version}, does not hold {what}, which "
            f"releases save from 0.4.0 on. {instead}To draw this figure, run the analysis again."
        )


def _read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    if not path.exists():
        within = [
            str(found.parent)
            for pattern in ("*", "group/*")
            for found in sorted(folder.glob(f"{pattern}/{path.name}"))
        ]
        advice = (
            f"Give one of these: {listing(within)}." if within else "Give the folder that has report.html."
        )
        raise MissingInputError(f"{folder} is not the folder of an analysis: it has no {path.name}. {advice}")
    content = read_record(path) or {}
    if "reference" in content:
        raise UsageError(
            f"{folder} compares single patients with controls. Each one's page has their figures."
        )
    try:
        summary = summary_from_json(content)
    except TypeError:
        raise DataError(f"{path} is damaged, or was not written by ptfce-bids.") from None
    if summary.settings.is_table:
        raise UsageError(
            f"The data of {folder} were a table, so there are no maps or clusters to draw. Its report has "
            "forest plots, which fit(…).plot() draws in Python."
        )
    return summary
