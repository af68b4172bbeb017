"""From a study's images to rows of values: reading, masking, scaling and smoothing.

`VolumeImages` and `VertexImages` hold all that differs between volumes and surfaces before the model.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.diagnostics import ImageSummary
from ptfce_bids.analysis.regions import AnyLocator, SurfaceLocator, VolumeLocator
from ptfce_bids.analysis.workspace import DataMatrix
from ptfce_bids.core.errors import DataError, error_context
from ptfce_bids.core.surface import Hemisphere, Surface
from ptfce_bids.core.threads import for_chunks, map_threads
from ptfce_bids.core.types import Floats64, Map, Mask, Result
from ptfce_bids.core.volume import Space, Volume, unmask
from ptfce_bids.design.model import Design
from ptfce_bids.image.filters import FWHM_PER_SIGMA, AxisFilter, apply_filters, convolution, gaussian_taps
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.atlases import atlas_files
from ptfce_bids.io.lesions import lesion_mask_of
from ptfce_bids.io.masks import fit_mask
from ptfce_bids.io.nifti import (
    Grid,
    ImageSource,
    count_volumes,
    on_grid,
    read_grid,
    read_series,
    read_volume,
)
from ptfce_bids.io.spaces import shared_space, warn_of_no_orientation
from ptfce_bids.io.surfaces.data import Files, VertexFile, account_for_sides, maps_on, one_map
from ptfce_bids.io.surfaces.labels import read_vertex_mask
from ptfce_bids.io.surfaces.meshes import notes_on
from ptfce_bids.io.surfaces.numbering import compare_with_mesh, warn_if_rough

_MOST_IMAGES_AT_ONCE = 8
_SAMPLED = (slice(None, None, 4),) * 3
_ROWS_SMOOTHED_AT_ONCE = 8


@dataclass(frozen=True)
class SampledImage:
    """One image at the points of the mask."""

    values: NDArray[np.float32]  # as they enter the model; 0 where they are missing
    finite: NDArray[np.bool_]  # neither NaN nor in a lesion
    has_data: NDArray[np.bool_]  # neither 0 nor NaN
    summary: ImageSummary
    space: Space
    lesion: NDArray[np.bool_] | None = None


@dataclass(frozen=True)
class Sampling:
    """A study's images, about to be read at the points of its mask."""

    n_points: int
    rows: Iterator[tuple[int, SampledImage]]  # each with its index in the design, in any order
    # Given the stacked rows, which of the points they kept, and each row's space: locates those points.
    finish: Callable[[DataMatrix, Mask, Sequence[Space]], AnyLocator]


@dataclass(frozen=True)
class StudyImages(ABC):
    """Reads and names the image of each row of a design."""

    images: tuple[ImageSource, ...]
    mask: ImageSource | None
    design: Design

    # For messages.
    point: ClassVar[str]
    points: ClassVar[str]
    mask_advice: ClassVar[str] = ""

    @abstractmethod
    def sources(self, positions: Iterable[int]) -> list[ImageSource | None]:
        """The images at these positions, and the mask, atlas and mesh."""

    @abstractmethod
    def sample(self, threshold: float | None, fwhm_mm: float, *, scaled: bool, threads: int) -> Sampling:
        """Make the mask, where the images' mean is above ``threshold``, and prepare to read them there."""

    @property
    def parts(self) -> tuple[Hemisphere, ...] | None:
        """The parts of a surface that each have a file; None for a volume."""
        return None

    @property
    def mesh_names(self) -> tuple[str, ...]:
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the images."""
        if len(self.images) > 1 or self.design.table_rows[0] is None:
            return ()
        placed = sorted(zip(self.design.positions, self.design.rows, strict=True))
        ends = " and ".join(f"number {position + 1} for {row}" for position, row in (placed[0], placed[-1]))
        return (f"Of the maps in {Path(str(self.images[0])).name}, the run takes {ends}.",)

    @property
    def row_names(self) -> list[str]:
        """Each row's image, as messages name it."""
        if len(self.images) == 1:
            return [f"Volume {position + 1} of {self.images[0]}" for position in self.design.positions]
        return [str(self.images[position]) for position in self.design.positions]

    @property
    def row_labels(self) -> list[str]:
        """Each row's label, and its image where that does not bear the label."""
        if len(self.images) == 1:
            placed = zip(self.design.rows, self.design.positions, strict=True)
            return [f"{row} [volume {position + 1}]" for row, position in placed]
        named = zip(self.design.rows, self.design.subjects, self.row_names, strict=True)
        return [row if subject in name else f"{row} [{name}]" for row, subject, name in named]


@dataclass(frozen=True)
class VolumeImages(StudyImages):
    """Volumes on one grid. Each is scaled and smoothed as it is read."""

    atlas: Path | None
    template: str | None

    point = "voxel"
    points = "voxels"
    mask_advice = " For maps of grey or white matter, --mask-threshold 0.1 is customary."

    def sources(self, positions: Iterable[int]) -> list[ImageSource | None]:
        images = [self.images[position] for position in positions]
        return [*images, self.mask, *(atlas_files(self.atlas) if self.atlas else ())]

    def sample(self, threshold: float | None, fwhm_mm: float, *, scaled: bool, threads: int) -> Sampling:
        grid, names = read_grid(self.first_image), self.row_names
        given = None if self.mask is None else fit_mask(self.mask, grid, self.first_image)
        mask = given if given and threshold is None else self._make_mask(grid, given, threshold, threads)
        sampler = _Sampler(mask, fwhm_mm, scaled=scaled)

        def finish(matrix: DataMatrix, usable: Mask, spaces: Sequence[Space]) -> VolumeLocator:
            space = Space.of_template(self.template) if self.template else shared_space(spaces, mask.space)
            if not space.oriented:
                first = next(row for row, one in enumerate(spaces) if not one.oriented)
                warn_of_no_orientation(names[first] if len(self.images) > 1 else self.first_image)
            return VolumeLocator(VoxelGrid(unmask(usable, Volume(mask.data, grid.affine, space))))

        rows = self._each_image(
            grid, lambda at, image, lesion: sampler.row(image, lesion, names[at]), threads
        )
        return Sampling(int(np.count_nonzero(mask.data)), rows, finish)

    @property
    def first_image(self) -> ImageSource:
        """The first image that is used, whose grid the others must share."""
        return self.images[self.design.positions[0] if len(self.images) > 1 else 0]

    def _each_image(
        self, grid: Grid, function: Callable[[int, Volume, Mask | None], Result], threads: int
    ) -> Iterator[tuple[int, Result]]:
        """Yield each row's index with ``function`` of its image and any lesion, reading a few at a time.

        The image is NaN in its lesion.
        """
        images, positions = self.images, self.design.positions

        def apply(item: tuple[int, Volume | None]) -> tuple[int, Result]:
            index, volume = item
            path = images[0] if volume else images[positions[index]]
            volume, lesion = on_grid(volume or read_volume(path), path, grid, self.first_image), None
            if isinstance(path, Path) and (file := lesion_mask_of(path)):
                lesion = on_grid(read_volume(file), file, grid, self.first_image).data > 0
                volume = replace(volume, data=np.where(lesion, np.float32(np.nan), volume.data))
            return index, function(index, volume, lesion)

        items: Iterator[tuple[int, Volume | None]] = ((index, None) for index in range(len(positions)))
        if len(images) == 1 and count_volumes(images[0]) > 1:  # a 4D file has to be read in order
            rows = {position: index for index, position in enumerate(positions)}
            items = ((rows[at], volume) for at, volume in enumerate(read_series(images[0])) if at in rows)
        while batch := list(islice(items, min(4 * threads, _MOST_IMAGES_AT_ONCE))):
            yield from map_threads(apply, batch, threads)

    def _make_mask(self, grid: Grid, given: Volume | None, threshold: float | None, threads: int) -> Volume:
        """Where the images' mean is above ``threshold``; without one, where half of them have data.

        Stacking then takes out the voxels that some image lacks, and can tell whose they are.
        """

        def contribution(_: int, volume: Volume, lesion: Mask | None) -> tuple[NDArray[Any], Mask]:
            finite = np.isfinite(volume.data)
            values = finite & (volume.data != 0) if threshold is None else np.where(finite, volume.data, 0)
            return values, finite

        total, counts = np.zeros(grid.shape, order="F"), np.zeros(grid.shape, np.int32, order="F")
        for _, (values, finite) in self._each_image(grid, contribution, threads):
            total += values
            counts += finite
        mean = total / counts.clip(min=1)
        inside = np.ascontiguousarray(mean >= 0.5 if threshold is None else mean > threshold)
        if given is not None:
            inside &= given.data
        if not inside.any():
            if threshold is None:
                raise DataError("No mask can be made: every voxel is 0 or NaN in most of the images.")
            highest = mean[... if given is None else given.data].max()
            raise DataError(
                f"No voxel's mean is above --mask-threshold {threshold:g}: the highest is {highest:.3g}. "
                "The threshold is in the images' own units."
            )
        return replace(given, data=inside) if given else Volume(inside, grid.affine)


@dataclass(frozen=True)
class SurfaceInputs:
    """The files of an analysis on a surface, paired by hemisphere."""

    surface: Surface
    meshes: Files
    images: tuple[Files, ...]  # of each map or stack; the first of them stands for it in the design
    mask: Files
    atlas: Files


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
        inputs, inside = self.inputs, self._make_mask(threshold)
        files = [VertexFile(source) for source in self._first_files]
        compare_with_mesh(files, (*inputs.mask, *inputs.atlas), inputs.meshes, inputs.surface)
        halves = np.zeros((2, inside.size))

        def finish(matrix: DataMatrix, usable: Mask, spaces: Sequence[Space]) -> SurfaceLocator:
            kept = inside.copy()
            kept[inside] = usable
            warn_if_rough(halves, kept & np.isfinite(halves).all(axis=0), inputs.surface, "the images")
            domain = Mesh(inputs.surface, kept)
            if fwhm_mm:
                _smooth_rows(matrix, domain, fwhm_mm, threads)
            return SurfaceLocator(domain)

        return Sampling(int(inside.sum()), self._rows(inside, halves), finish)

    @property
    def parts(self) -> tuple[Hemisphere, ...]:
        return self.inputs.surface.files

    @property
    def mesh_names(self) -> tuple[str, ...]:
        return tuple(one.name if isinstance(one, Path) else "given in memory" for one in self.inputs.meshes)

    @property
    def notes(self) -> tuple[str, ...]:
        sides = account_for_sides(self._first_files, self.inputs.meshes)
        return (*super().notes, *sides, *notes_on(self.inputs.surface))

    @property
    def _first_files(self) -> Files:
        return self.inputs.images[self.design.positions[0] if len(self.inputs.images) > 1 else 0]

    def _each_map(self) -> Iterator[tuple[int, Map]]:
        positions, surface = self.design.positions, self.inputs.surface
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
            yield index, SampledImage(values, finite[inside], has_data, summary, Space())


class _Sampler:
    """Takes a row from each image. Only the mask's bounding box, and what smoothing draws into it, is used.

    Files store the first axis fastest, so the box is handled transposed, and no image has to be reordered.
    """

    def __init__(self, mask: Volume, fwhm_mm: float, *, scaled: bool) -> None:
        self._mask, self._fwhm_mm, self._scaled = mask, fwhm_mm, scaled

    def row(self, volume: Volume, lesion: Mask | None, name: str) -> SampledImage:
        data, box = volume.data, None
        if self._fwhm_mm or self._scaled or not data.flags.c_contiguous:
            box = np.ascontiguousarray(data.T[self._boxes.read])
        raw = data[self._mask.data] if box is None else box.take(self._boxes.in_read)
        finite = np.isfinite(raw)
        if not finite.all():
            raw[~finite] = 0
        has_data = raw != 0
        if not has_data.any():
            raise DataError(f"{name} has nothing but 0 or NaN inside the mask.")
        summary = ImageSummary.of(raw, has_data, finite, data[_SAMPLED].tobytes("F"))
        with error_context(name):
            values = self._prepared(box) if box is not None and (self._fwhm_mm or self._scaled) else raw
        if not finite.all():
            values[~finite] = 0
        at_points = None if lesion is None else lesion[self._mask.data]
        return SampledImage(values, finite, has_data, summary, volume.space, at_points)

    def _prepared(self, box: NDArray[np.float32]) -> NDArray[np.float32]:
        boxes, finite = self._boxes, np.isfinite(box)
        if not (whole := bool(finite.all())):
            box = np.where(finite, box, np.float32(0))
        if self._scaled:
            from ptfce_bids.anatomy.features import scale_intensity  # slow to import, and seldom needed

            box = scale_intensity(Volume(box, self._mask.affine), boxes.inside & (box != 0)).data
        if not self._fwhm_mm:
            return box.take(boxes.in_read)
        values = apply_filters(box, boxes.filters).take(boxes.in_smoothed)
        if not whole:  # average over the voxels that have a value, or the gaps would darken their neighbours
            values /= apply_filters(finite, boxes.filters).take(boxes.in_smoothed).clip(min=1e-30)
        return values

    @cached_property
    def _boxes(self) -> "_Boxes":
        points = np.nonzero(self._mask.data)[::-1]
        read, filters = [], []
        for used, size, spacing in zip(
            points, self._mask.data.shape[::-1], self._mask.spacing[::-1], strict=True
        ):
            whole = convolution(size, gaussian_taps(self._fwhm_mm / FWHM_PER_SIGMA / spacing))
            kept = slice(used.min(), used.max() + 1)
            sources, weights = whole.sources[kept], whole.weights[kept]
            read.append(slice(sources.min(), sources.max() + 1))
            filters.append(AxisFilter(sources - sources.min(), weights))
        inside = np.ascontiguousarray(self._mask.data.T[tuple(read)])
        in_read = np.ravel_multi_index(
            [used - part.start for used, part in zip(points, read, strict=True)], inside.shape
        )
        in_smoothed = np.ravel_multi_index(
            [used - used.min() for used in points], [len(axis.sources) for axis in filters]
        )
        return _Boxes(tuple(read), inside, filters, np.asarray(in_read), np.asarray(in_smoothed))


@dataclass(frozen=True)
class _Boxes:
    read: tuple[slice, ...]  # of the transposed image
    inside: NDArray[np.bool_]  # the mask, in that box
    filters: list[AxisFilter]  # from that box to the mask's own
    in_read: NDArray[np.intp]  # each point's flat index in the first box
    in_smoothed: NDArray[np.intp]  # and in the second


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
