"""Reading volumes on one grid. Each is masked, scaled and smoothed as it is read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, error_context
from ptfce_bids.core.threads import map_ahead
from ptfce_bids.core.types import Mask, Result
from ptfce_bids.core.volume import Space, Volume, unmask
from ptfce_bids.diagnostics.images import ImageSummary
from ptfce_bids.image.filters import FWHM_PER_SIGMA, AxisFilter, apply_filters, convolution, gaussian_taps
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.io.atlases import atlas_files
from ptfce_bids.io.disk_matrix import DataMatrix
from ptfce_bids.io.lesions import lesion_mask_of, unscanned_mask_of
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
from ptfce_bids.sampling.readers import SampledImage, Sampling, StudyImages

_MAX_IMAGES_AT_ONCE = 8
_MAX_UNSCANNED = 0.02  # of the smoothing kernel, which then shifts a share of tissue by at most as much
_SAMPLED = (slice(None, None, 4),) * 3


class _Missing(NamedTuple):
    """The voxels that one of our own images lacks."""

    lesion: Mask | None = None
    unscanned: Mask | None = None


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
        grid = read_grid(self.first_image)
        names = self.row_names
        given = None if self.mask is None else fit_mask(self.mask, grid, self.first_image)
        mask = given if given and threshold is None else self._make_mask(grid, given, threshold, threads)
        sampler = _Sampler(mask, fwhm_mm, scaled=scaled)

        def domain(space: Space) -> VoxelGrid:
            return VoxelGrid(Volume(mask.data, grid.affine, shared_space([space], mask.space)))

        def finish(matrix: DataMatrix, usable: Mask, spaces: Sequence[Space]) -> VoxelGrid:
            space = Space.of_template(self.template) if self.template else shared_space(spaces, mask.space)
            if not space.oriented:
                first = next(row for row, one in enumerate(spaces) if not one.oriented)
                warn_of_no_orientation(names[first] if len(self.images) > 1 else self.first_image)
            return VoxelGrid(unmask(usable, Volume(mask.data, grid.affine, space)))

        rows = self._each_image(
            grid, lambda at, image, missing: sampler.row(image, missing, names[at]), threads
        )
        return Sampling(int(np.count_nonzero(mask.data)), rows, domain, finish)

    @property
    def first_image(self) -> ImageSource:
        """The first image that is used, whose grid the others must share."""
        return self.images[self.design.positions[0] if len(self.images) > 1 else 0]

    def _each_image(
        self, grid: Grid, function: Callable[[int, Volume, _Missing], Result], threads: int
    ) -> Iterator[tuple[int, Result]]:
        """Yield each row's index with ``function`` of its image and its masks, reading a few at a time.

        The image is NaN in its lesion, and in what its scan lacks.
        """
        images = self.images
        positions = self.design.positions

        def mask_in(file: Path | None) -> Mask | None:
            return on_grid(read_volume(file), file, grid, self.first_image).data > 0 if file else None

        def apply(item: tuple[int, Volume | None]) -> tuple[int, Result]:
            index, volume = item
            path = images[0] if volume else images[positions[index]]
            volume = on_grid(volume or read_volume(path), path, grid, self.first_image)
            missing = _Missing()
            if isinstance(path, Path):
                missing = _Missing(mask_in(lesion_mask_of(path)), mask_in(unscanned_mask_of(path)))
            for voxels in missing:
                if voxels is not None:
                    volume = replace(volume, data=np.where(voxels, np.float32(np.nan), volume.data))
            return index, function(index, volume, missing)

        items: Iterator[tuple[int, Volume | None]] = ((index, None) for index in range(len(positions)))
        if len(images) == 1 and count_volumes(images[0]) > 1:  # a 4D file has to be read in order
            rows = {position: index for index, position in enumerate(positions)}
            items = ((rows[at], volume) for at, volume in enumerate(read_series(images[0])) if at in rows)
        return map_ahead(apply, items, threads, min(4 * threads, _MAX_IMAGES_AT_ONCE))

    def _make_mask(self, grid: Grid, given: Volume | None, threshold: float | None, threads: int) -> Volume:
        """Where the images' mean is above ``threshold``; without one, where half of them have data.

        Stacking then takes out the voxels that some image lacks, and can tell whose they are.
        """

        def contribution(_: int, volume: Volume, _missing: _Missing) -> tuple[NDArray[Any], Mask]:
            finite = np.isfinite(volume.data)
            values = finite & (volume.data != 0) if threshold is None else np.where(finite, volume.data, 0)
            return values, finite

        total = np.zeros(grid.shape, order="F")
        counts = np.zeros(grid.shape, np.int32, order="F")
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


class _Sampler:
    """Takes a row from each image. Only the mask's bounding box, and what smoothing draws into it, is used.

    Files store the first axis fastest, so the box is handled transposed, and no image has to be reordered.
    """

    def __init__(self, mask: Volume, fwhm_mm: float, *, scaled: bool) -> None:
        self._mask = mask
        self._fwhm_mm = fwhm_mm
        self._scaled = scaled

    def row(self, volume: Volume, missing: _Missing, name: str) -> SampledImage:
        data = volume.data
        box = None
        if self._fwhm_mm or self._scaled or not data.flags.c_contiguous:
            box = np.ascontiguousarray(data.T[self._boxes.read])
        raw = data[self._mask.data] if box is None else box.take(self._boxes.in_read)
        finite = np.isfinite(raw)
        beside_cut = None if missing.unscanned is None else self._drawing_on(missing.unscanned)
        if beside_cut is not None:
            finite &= ~beside_cut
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
        at_points = None if missing.lesion is None else missing.lesion[self._mask.data]
        is_cut = beside_cut is not None and bool(beside_cut.any())
        return SampledImage(values, raw, finite, has_data, summary, volume.space, at_points, is_cut)

    def _drawing_on(self, unscanned: Mask) -> Mask:
        """The points whose smoothed value would draw on what a scan lacks.

        Averaged from one side only, they would differ alike in all the scans that were cut alike.
        """
        if not self._fwhm_mm:
            return np.asarray(unscanned[self._mask.data])
        shares = apply_filters(unscanned.T[self._boxes.read], self._boxes.filters)
        return np.asarray(shares.take(self._boxes.in_smoothed) > _MAX_UNSCANNED)

    def _prepared(self, box: NDArray[np.float32]) -> NDArray[np.float32]:
        boxes = self._boxes
        finite = np.isfinite(box)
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
        read = []
        filters = []
        for used, size, spacing in zip(
            points, self._mask.data.shape[::-1], self._mask.spacing[::-1], strict=True
        ):
            whole = convolution(size, gaussian_taps(self._fwhm_mm / FWHM_PER_SIGMA / spacing))
            kept = slice(used.min(), used.max() + 1)
            sources = whole.sources[kept]
            weights = whole.weights[kept]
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
