"""A statistic map on vertices that comes as files: what it holds, where, and how smooth it is."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import nibabel as nib
import numpy as np

from ptfce_bids.core.errors import DataError, UsageError, error_context, warn
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.domains.smoothness import Smoothness, smoothness_on_surface
from ptfce_bids.io.checksums import whole_images
from ptfce_bids.io.intents import HeaderStatistic, Intent, described_statistic, header_statistic
from ptfce_bids.io.statistic_maps import agreed_kind, as_z, check_dlh, how_read, require_volume
from ptfce_bids.io.surfaces.data import Files, VertexFile, account_for_sides, maps_on, pair_up
from ptfce_bids.io.surfaces.files import INTENT, INTENT_NAME, INTENT_PARAMETERS
from ptfce_bids.io.surfaces.labels import label_files, read_vertex_mask
from ptfce_bids.io.surfaces.meshes import notes_on, read_surface
from ptfce_bids.io.surfaces.numbering import compare_with_mesh, warn_if_rough

_FREESURFER_SIG = re.compile(r"(.*\.)?sig\.(mgh|mgz|nii|nii\.gz)")


class VertexStatMap:
    """A statistic map on vertices, whose ``values`` and ``z`` are vectors over ``domain``.

    ``paths``, ``meshes`` and ``masks`` are each one file, or the left and the right hemisphere's. The other
    arguments and the errors are those of `ptfce_bids.io.statistic_maps.read_statmap`.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        meshes: Sequence[Path],
        masks: Sequence[Path],
        stat: str | None,
        dof: Sequence[float],
        volume: int | None,
    ) -> None:
        self._path = path = paths[0]
        (sources, *others), surface = pair_up(paths, read_surface(meshes))
        if others:
            raise UsageError(
                f"{paths[0]} and {paths[1]} are not the left and the right hemisphere of one map. Give one "
                "map."
            )
        files = [VertexFile(source) for source in sources]
        require_volume(path, files[0].count, volume)
        whole = next(maps_on(surface, files, [volume or 0]))
        self.kind, *rest = (
            agreed_kind(Path(str(file.source)), _header_statistic(file, volume or 0), stat, dof)
            for file in files
        )
        if rest and (str(rest[0]), rest[0].header.other) != (str(self.kind), self.kind.header.other):
            raise DataError(f"By their headers, {paths[0]} and {paths[1]} do not hold the same statistic.")
        self.notes = [
            how_read(path, self.kind, stat, volume),
            *account_for_sides(sources, meshes),
            *notes_on(surface),
        ]
        self.mask_files = label_files(masks, surface) if masks else ()
        compare_with_mesh(files, self.mask_files, meshes, surface)
        inside = np.isfinite(whole) & (surface.vertex_areas > 0)
        if self.mask_files and not _are_same(self.mask_files, sources):
            asked = read_vertex_mask(self.mask_files, surface)
            if lost := np.count_nonzero(asked & ~np.isfinite(whole)):
                warn(
                    "mask-reduced",
                    f"{path.name} is NaN or infinite in {lost:,} vertices of the mask; they are left out.",
                )
            inside &= asked
        else:
            inside &= whole != 0
            self.notes.append(f"The mask is where the map is neither 0 nor NaN: {inside.sum():,} vertices.")
        self.domain = Mesh(surface, inside)
        self.values = whole[inside]
        if not self.values.any():
            raise DataError(f"{path} has nothing but 0 or NaN{' inside the mask' if masks else ''}.")
        warn_if_rough(whole[np.newaxis], inside, surface, path)
        self.z = as_z(path, self.kind, self.values, whole)

    def smoothness(
        self, dlh: float | None, residuals: Sequence[Path], threads: int
    ) -> tuple[Smoothness, str]:
        """The smoothness, and its source: as given, else from the residuals, else from the map itself."""
        if dlh is not None:
            given = smoothness_on_surface(dlh)
            with suppress(DataError):  # the map has no smoothness of its own
                check_dlh(dlh, self.domain.edges.smoothness_of_map(self.z), self.z, self.kind, self._path)
            return given, "given"
        if residuals:
            return self._of_residuals(whole_images(residuals), threads), "residuals"
        with error_context(self._path):
            return self.domain.edges.smoothness_of_map(self.z), "map"

    def _of_residuals(self, paths: Sequence[Path], threads: int) -> Smoothness:
        if not self.kind.dof:
            raise UsageError(f"The degrees of freedom of the residuals in {paths[0]} are needed (--dof).")
        surface = self.domain.surface
        dof = self.kind.dof[-1]
        groups = pair_up(paths, surface)[0]
        maps = []
        for group in groups:
            files = [VertexFile(source) for source in group]
            maps += [values[self.domain.inside] for values in maps_on(surface, files)]
        rows = np.array(maps)
        if len(groups) > 1:
            dof = min(dof, len(rows))  # SPM keeps only a sample
        with error_context(paths[0]):
            return self.domain.smoothness(rows, dof, threads)


def _are_same(first: Files, second: Files) -> bool:
    return [Path(str(file)).resolve() for file in first] == [Path(str(file)).resolve() for file in second]


def _header_statistic(file: VertexFile, volume: int) -> HeaderStatistic:
    if _FREESURFER_SIG.fullmatch(file.source.name):
        return HeaderStatistic(other="FreeSurfer's signed -log10 p")
    if not isinstance(file.image, nib.GiftiImage):
        return header_statistic(file.image.header, volume)
    array = file.array_of(volume)
    entries = {**file.image.meta, **array.meta}
    parameters = []
    with suppress(KeyError, ValueError):
        for name in INTENT_PARAMETERS:
            parameters.append(float(entries[name]))
    code = entries.get(INTENT) or str(nib.nifti1.intent_codes.label.get(array.intent))
    return described_statistic(
        Intent(code, tuple(parameters), entries.get(INTENT_NAME, "")), " ".join(entries.values())
    )
