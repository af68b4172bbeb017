"""How results on voxels and results on vertices differ on disk: their image files, and their tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import NDArray

from ptfce_bids.analysis.regions import HemisphereShare, Place, RegionShare
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.intents import Intent
from ptfce_bids.io.nifti import write_volume
from ptfce_bids.io.surfaces.files import as_giftis, write_gifti

if TYPE_CHECKING:
    from ptfce_bids.sampling.vertices import SurfaceInputs


@dataclass(frozen=True)
class VolumeFormat:
    """A map is one NIfTI file."""

    size_columns: ClassVar = ("size_voxels", "size_mm3")
    place_columns: ClassVar = ("side", "region_distance_mm")
    region_row: ClassVar = RegionShare

    def image_names(self, stem: str) -> list[str]:
        return [f"{stem}.nii.gz"]

    def write(self, paths: Sequence[Path], domain: Any, values: NDArray[Any], intent: Intent | None) -> None:
        write_volume(paths[0], domain.volume(values), intent)

    def place_cells(self, place: Place) -> tuple[object, object]:
        return place.side, place.distance_mm


@dataclass(frozen=True)
class SurfaceFormat:
    """A map is a GIFTI file for each file of the mesh."""

    sides: tuple[str | None, ...]
    size_columns: ClassVar = ("size_vertices", "area_mm2")
    place_columns: ClassVar = ("hemisphere", "vertex")
    region_row: ClassVar = HemisphereShare

    def image_names(self, stem: str) -> list[str]:
        name = f"{stem}.label.gii" if stem.endswith("_dseg") else f"{stem}.func.gii"
        return [f"hemi-{side}_{name}" for side in self.sides] if len(self.sides) > 1 else [name]

    def write(self, paths: Sequence[Path], domain: Any, values: NDArray[Any], intent: Intent | None) -> None:
        name = paths[0].name.partition(".")[0].replace("hemi-L_", "")
        images = as_giftis(domain.surface, domain.on_surface(values), name, intent)
        for path, image in zip(paths, images, strict=True):
            write_gifti(path, image)

    def place_cells(self, place: Place) -> tuple[object, object]:
        return place.hemisphere, place.vertex


OutputFormat = VolumeFormat | SurfaceFormat


def format_for(points: "VoxelGrid | Mesh | SurfaceInputs | None") -> OutputFormat:
    """The format for a domain, or before there is one for a study's inputs on a surface, if it has any."""
    if points is None or isinstance(points, VoxelGrid):
        return VolumeFormat()
    return SurfaceFormat(tuple(part.side for part in points.surface.files))
