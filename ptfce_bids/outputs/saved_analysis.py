"""Reading an analysis back from its folder, as far as its figures need, whichever release wrote it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from ptfce_bids.outputs.folder import CLUSTER_NUMBERS, MASK, AnalysisFolder
from ptfce_bids.outputs.formats import SurfaceFormat
from ptfce_bids.outputs.maps import enhanced_map_name, map_stem
from ptfce_bids.reports.colours import signed_scales
from ptfce_bids.reports.map_figures import ResultMap
from ptfce_bids.reports.slices import Underlay
from ptfce_bids.reports.underlays import Placement, choose_underlay

if TYPE_CHECKING:
    from ptfce_bids.reports.effect_plots import EffectPlot


_SUMMARY = "summary.json"


class _SavedMaps:
    """The maps in a folder, and what they lie on."""

    def __init__(self, folder: Path, placement: Placement, version: str) -> None:
        self._placement = placement
        self._version = version
        self._files = AnalysisFolder(folder, "", "", {})
        # Only the BIDS App names its files after their space.
        in_space = replace(self._files, space="fsaverage" if placement.mesh else placement.template)
        if any(folder.glob(in_space.path("", f"*{MASK}.*").name)):
            self._files = in_space

    def underlay(self) -> Underlay | None:
        """What voxels are drawn on; None for results on a mesh."""
        if isinstance(self._domain, Mesh):
            return None
        anatomy = figure_data.read_anatomy(self._files)
        return choose_underlay(self._domain.mask, anatomy, self._placement, for_print=True)

    @cached_property
    def _domain(self) -> VoxelGrid | Mesh:
        if not self._placement.mesh:
            return VoxelGrid(read_mask(self._files.path("", f"{MASK}.nii.gz")))
        surface = self._surface()
        return Mesh(surface, _on_surface(surface, self._files, "", MASK) != 0)

    def _surface(self) -> Surface:
        if self._placement.on_fsaverage5:
            return fitted_fsaverage5()
        if not (meshes := figure_data.mesh_files(self._files)):
            raise self._not_saved("the mesh", "Each contrast's figure.png shows its surface view. ")
        with collecting_warnings():  # the analysis gave them
            return read_surface(meshes)

    def _read(self, stem: str, *, contrast: str = "", subject: str = "") -> Map:
        """A map, at the points of the domain."""
        domain = self._domain
        files = replace(self._files, subject=subject)
        if isinstance(domain, Mesh):
            return _on_surface(domain.surface, files, contrast, stem)[domain.inside]
        path = files.path(contrast, f"{stem}.nii.gz")
        mask_path = self._files.path("", f"{MASK}.nii.gz")
        volume = on_grid(read_volume(path), path, grid_of(domain.mask), mask_path)
        return np.asarray(np.nan_to_num(volume.data[domain.mask.data], posinf=0, neginf=0))

    def _not_saved(self, what: str, instead: str) -> MissingInputError:
        return MissingInputError(
            f"{self._files.folder}, written by release {self._version}, does not hold {what}, which "
            f"releases save from 0.4.0 on. {instead}To draw this figure, run the analysis again."
        )


class SavedAnalysis(_SavedMaps):
    """The folder that ``ptfce-bids … group``, ``ptfce glm``, ``ptfce enhance`` or ``save()`` wrote."""

    def __init__(self, folder: Path, summary: Summary) -> None:
        super().__init__(folder, Placement.of(summary.settings), summary.version)
        self.summary = summary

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

        def read(kind: str) -> Map:
            return self._read(map_stem(kind), contrast=contrast.label)

        if contrast.inference == "none":
            shown = read(enhanced_map_name(METHODS[self.summary.settings.method]))
        else:
            shown = np.where(read("z_desc-significant") != 0, read(contrast.stat), 0)
        return ResultMap.of_contrast(self.summary, name, self._domain, shown, read("z"))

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


class SavedComparison(_SavedMaps):
    """The folder of a comparison of single patients with controls."""

    def __init__(self, folder: Path, summary: Mapping[str, Any]) -> None:
        super().__init__(folder, Placement(**summary["placement"]), summary["version"])
        self._findings: dict[str, str] = {label: one["finding"] for label, one in summary["subjects"].items()}

    def result_map(self, subject: str | None) -> ResultMap:
        """A patient's w-scores where they are significant. The ID may be None if there is one patient."""
        from ptfce_bids.outputs.patient_results import file_stems  # slow to import

        label = self._label(subject)
        stem = file_stems(self._findings)[label]
        w = self._read(map_stem("w"), subject=stem)
        shown = np.where(self._read(CLUSTER_NUMBERS, subject=stem) != 0, w, 0)
        finding = f"{label}: {self._findings[label]}"
        return ResultMap(
            self._domain, shown, w, signed_scales(shown), "w-score", finding, self._placement, "w-score"
        )

    def _label(self, subject: str | None) -> str:
        if subject is None:
            if len(self._findings) > 1:
                raise UsageError(f"Choose one of the patients with --subject: {listing(self._findings)}.")
            return next(iter(self._findings))
        for label in (subject, f"sub-{subject}"):
            if label in self._findings:
                return label
        raise UsageError(f"There is no patient '{subject}'. {suggestion(subject, self._findings)}")


def open_results(folder: Path) -> SavedAnalysis | SavedComparison:
    """The results in a folder. Those of a table are refused, since they have no maps."""
    path = folder / _SUMMARY
    if not path.exists():
        within = [*folder.glob(f"*/{_SUMMARY}"), *folder.glob(f"group/*/{_SUMMARY}")]
        folders = sorted(str(found.parent) for found in within)
        advice = (
            f"Give one of these: {listing(folders)}." if folders else "Give the one that has report.html."
        )
        raise MissingInputError(f"{folder} is not the folder of an analysis: it has no {_SUMMARY}. {advice}")
    content = read_record(path) or {}
    try:
        if "reference" in content:
            if content["placement"]:
                return SavedComparison(folder, content)
        elif not (summary := summary_from_json(content)).settings.is_table:
            return SavedAnalysis(folder, summary)
    except (KeyError, TypeError):
        raise DataError(f"{path} is damaged, or was not written by a release of ptfce-bids.") from None
    raise UsageError(
        f"The data of {folder} were a table, so there are no maps or clusters to draw. In Python, "
        "fit(…).plot() draws a table's forest plot."
    )


def _on_surface(surface: Surface, files: AnalysisFolder, contrast: str, stem: str) -> Map:
    names = SurfaceFormat(tuple(part.side for part in surface.files)).image_names(stem)
    return one_map(surface, [VertexFile(files.path(contrast, name)) for name in names])
