"""Reading maps on the vertices of one mesh, and smoothing them along it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.surface import Hemisphere, Surface
from ptfce_bids.core.threads import for_chunks
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.core.volume import Space
from ptfce_bids.diagnostics.images import ImageSummary
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.disk_matrix import DataMatrix
from ptfce_bids.io.lesions import SIDECAR_KEY, UNSCANNED_KEY, our_sidecar
from ptfce_bids.io.nifti import (
    ImageSource,
)
from ptfce_bids.io.surfaces.data import Files, VertexFile, account_for_sides, maps_on, one_map
from ptfce_bids.io.surfaces.labels import read_vertex_mask
from ptfce_bids.io.surfaces.meshes import notes_on
from ptfce_bids.io.surfaces.numbering import compare_with_mesh, warn_if_rough
from ptfce_bids.sampling.readers import SampledImage, Sampling, StudyImages

_ROWS_SMOOTHED_AT_ONCE = 8


@dataclass(frozen=True)
class SurfaceInputs:
    """The files of an analysis on a surface, paired by hemisphere."""

    surface: Surface
    meshes: Files
    images: tuple[Files, ...]  # of each map or stack; the first of them stands for it in the design
    mask: Files
    atlas: Files
    name: str | None = None  # of a mesh that has no files


@dataclass(frozen=True)
class VertexImages(StudyImages):
    """Maps on one mesh. They are smoothed within the final mask, so that nothing left out can leak in."""

    inputs: SurfaceInputs

    point = "vertex"
    points = "vertices"

    def sources(self, positions: Iterable[int]) -> list[ImageSource | None]:
        images = [source for position in positions for source in self.inputs.images[position]]
        return [*images, *self.inputs.mask, *self.inputs.atlas, *self.inputs.meshes]

    def sample(self, threshold: float | None, fwhm_mm: float, *, scaled: bool, threads: int) -> Sampling:
        inputs = self.inputs
        inside = self._make_mask(threshold)
        files = [VertexFile(source) for source in self._first_files]
        compare_with_mesh(files, (*inputs.mask, *inputs.atlas), inputs.meshes, inputs.surface)
        halves = np.zeros((2, inside.size))

        def finish(matrix: DataMatrix, usable: Mask, spaces: Sequence[Space]) -> Mesh:
            kept = inside.copy()
            kept[inside] = usable
            warn_if_rough(halves, kept & np.isfinite(halves).all(axis=0), inputs.surface, "the images")
            domain = Mesh(inputs.surface, kept)
            if fwhm_mm:
                _smooth_rows(matrix, domain, fwhm_mm, threads)
            return domain

        return Sampling(
            int(inside.sum()), self._rows(inside, halves), lambda _: Mesh(inputs.surface, inside), finish
        )

    @property
    def parts(self) -> tuple[Hemisphere, ...]:
        return self.inputs.surface.files

    @property
    def mesh_names(self) -> tuple[str, ...]:
        if self.inputs.name:
            return (self.inputs.name,)
        return tuple(one.name if isinstance(one, Path) else "given in memory" for one in self.inputs.meshes)

    @property
    def notes(self) -> tuple[str, ...]:
        sides = account_for_sides(self._first_files, self.inputs.meshes)
        return (*super().notes, *sides, *notes_on(self.inputs.surface))

    @property
    def _first_files(self) -> Files:
        return self.inputs.images[self.design.positions[0] if len(self.inputs.images) > 1 else 0]

    def _each_map(self) -> Iterator[tuple[int, Map]]:
        positions = self.design.positions
        surface = self.inputs.surface
        if len(self.inputs.images) == 1:  # a compressed stack has to be read in order
            order = sorted(range(len(positions)), key=positions.__getitem__)
            files = [VertexFile(source) for source in self.inputs.images[0]]
            yield from zip(order, maps_on(surface, files, [positions[index] for index in order]), strict=True)
            return
        for index, position in enumerate(positions):
            yield index, one_map(surface, [VertexFile(source) for source in self.inputs.images[position]])

    def _make_mask(self, threshold: float | None) -> Mask:
        """The vertices to read. Stacking then takes out those that lack data, such as the medial wall."""
        inside = self.inputs.surface.vertex_areas > 0
        if self.inputs.mask:
            inside &= read_vertex_mask(self.inputs.mask, self.inputs.surface)
        if not inside.any():
            raise DataError(f"No vertex of the mask {self.mask} belongs to a face of the mesh.")
        if threshold is not None:
            total, counts = np.zeros((2, inside.size))
            for _, values in self._each_map():
                total += np.where(np.isfinite(values), values, 0)
                counts += np.isfinite(values)
            mean = total / counts.clip(min=1)
            if (highest := mean[inside].max()) <= threshold:
                raise DataError(
                    f"No vertex's mean is above --mask-threshold {threshold:g}: the highest is {highest:.3g}."
                )
            inside &= mean > threshold
        return inside

    def _rows(self, inside: Mask, halves: Floats64) -> Iterator[tuple[int, SampledImage]]:
        """Yield each row, and add the maps in turn to the two sums in ``halves``."""
        names = self.row_names
        for index, whole in self._each_map():
            finite = np.isfinite(whole)
            halves[index % 2] += np.where(finite, whole, np.nan)
            whole[~finite] = 0
            values = whole[inside]
            if not (has_data := values != 0).any():
                raise DataError(f"{names[index]} has nothing but 0 or NaN inside the mask.")
            summary = ImageSummary.of(values, has_data, finite[inside], whole.tobytes())
            row = SampledImage(values, values, finite[inside], has_data, summary, Space())
            yield index, self._with_causes(row, index) if summary.gaps else row

    def _with_causes(self, row: SampledImage, index: int) -> SampledImage:
        """In one of our own maps, the sidecar tells whether NaN stands for a lesion or for what was cut."""
        source = self.images[self.design.positions[index] if len(self.images) > 1 else 0]
        noted = our_sidecar(source) if isinstance(source, Path) else {}
        return replace(
            row, lesion=~row.finite if SIDECAR_KEY in noted else None, is_cut=UNSCANNED_KEY in noted
        )


def _smooth_rows(matrix: DataMatrix, domain: Mesh, fwhm_mm: float, threads: int) -> None:
    from ptfce_bids.inference.domains.surface_smoothing import SurfaceSmoother  # slow to import

    smoother = SurfaceSmoother(domain, fwhm_mm)

    def smooth(rows: slice) -> None:
        values = matrix[rows, :]
        missing = np.isnan(values)
        values = smoother(np.where(missing, 0, values))
        if (gapped := missing.any(axis=1)).any():  # average over the vertices that have a value
            values[gapped] /= np.where(missing[gapped], np.nan, smoother(~missing[gapped] * np.float32(1)))
        matrix[rows, :] = values

    for_chunks(smooth, matrix.shape[0], min(threads, 4), _ROWS_SMOOTHED_AT_ONCE)
