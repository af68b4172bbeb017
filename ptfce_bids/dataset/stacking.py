"""Gathering the subjects' images into one matrix, and deciding which voxels can be analysed."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.features import scale_intensity
from ptfce_bids.anatomy.filters import smooth
from ptfce_bids.anatomy.volume import Volume
from ptfce_bids.dataset.images import (
    count_volumes,
    grid_of,
    on_grid,
    read_grid,
    read_mask,
    read_series,
    read_volume,
)
from ptfce_bids.dataset.matrix import DiskMatrix, require_space
from ptfce_bids.dataset.statmaps import unmask
from ptfce_bids.errors import DataError, DataWarning
from ptfce_bids.resources import map_threads

LEAST_MEAN_GREY_MATTER = 0.1  # the customary absolute threshold of VBM
_LEAST_RELATIVE_RANGE = 1e-6  # below this, values differ by float32 rounding alone
_MOST_IMAGES_AT_ONCE = 8
_DRAWN_MM = 2.0


@dataclass(frozen=True)
class Preparation:
    """What is done to each image before the model. ``feature`` is None for another pipeline's images."""

    feature: str | None
    fwhm_mm: float
    min_coverage: float


@dataclass(frozen=True)
class _Row:
    values: NDArray[np.float32]
    finite: NDArray[np.bool_]
    nonzero: NDArray[np.bool_]


def stack_images(
    images: Sequence[Path],
    positions: Sequence[int],
    mask_file: Path,
    preparation: Preparation,
    out_file: Path,
    *,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Volume:
    """Write a matrix with a row for each position in ``images`` (or in its one 4D file).

    Returns the analysis mask, whose voxels are the matrix's columns.
    """
    mask = read_mask(mask_file, read_grid(images[0]), images[0])
    n_subjects, n_voxels = len(positions), int(mask.data.sum())
    require_space(out_file.parent, n_subjects, n_voxels)
    tally = _Tally(n_voxels)

    def prepare(source: tuple[int, Path, Volume | None]) -> tuple[int, _Row]:
        index, path, volume = source
        volume = on_grid(volume or read_volume(path), path, grid_of(mask), mask_file)
        name = f"Volume {positions[index] + 1} of {path}" if len(images) == 1 else str(path)
        return index, _prepare(volume, name, mask.data, preparation)

    sources = _sources(images, positions)
    with DiskMatrix(out_file, create=(n_subjects, n_voxels)) as matrix:
        while batch := list(islice(sources, min(2 * threads, _MOST_IMAGES_AT_ONCE))):
            for index, row in map_threads(prepare, batch, threads):
                matrix[index : index + 1, :] = row.values
                tally.add(row)
            if progress:
                progress(tally.count, n_subjects)
        usable = tally.usable(preparation)
        matrix.keep_columns(usable)
    return unmask(usable, mask)


def _sources(images: Sequence[Path], positions: Sequence[int]) -> Iterator[tuple[int, Path, Volume | None]]:
    """Each row with its file. A 4D file has to be read in order, so its volumes come along."""
    if len(images) == 1 and count_volumes(images[0]) > 1:
        rows = {position: index for index, position in enumerate(positions)}
        series = enumerate(read_series(images[0]))
        return ((rows[position], images[0], volume) for position, volume in series if position in rows)
    return ((index, images[position], None) for index, position in enumerate(positions))


def _prepare(volume: Volume, name: str, mask: NDArray[np.bool_], preparation: Preparation) -> _Row:
    finite = np.isfinite(volume.data)
    whole = bool(finite.all())
    if not whole:
        volume = Volume(np.where(finite, volume.data, np.float32(0)), volume.affine)
    nonzero = volume.data != 0
    if not (nonzero & mask).any():
        raise DataError(f"{name} has nothing but 0 or NaN inside the mask.")
    if preparation.feature == "t1w":
        volume = scale_intensity(volume, nonzero & mask)
    if not preparation.fwhm_mm:
        return _Row(volume.data[mask], finite[mask], nonzero[mask])
    values = smooth(volume, preparation.fwhm_mm).data[mask]
    if not whole:  # average over the voxels that have a value, or the gaps would darken their neighbours
        gaps = smooth(Volume((~finite).astype(np.float32), volume.affine), preparation.fwhm_mm)
        values /= np.maximum(1 - gaps.data[mask], 1e-6)
    return _Row(values, finite[mask], nonzero[mask])


class _Tally:
    """What the analysis mask needs to know of each voxel. None of it depends on the model's labels."""

    def __init__(self, n_voxels: int) -> None:
        self.count = 0
        self._finite = np.ones(n_voxels, dtype=bool)
        self._covered = np.zeros(n_voxels, dtype=np.int32)
        self._total = np.zeros(n_voxels)
        self._low = np.full(n_voxels, np.inf, dtype=np.float32)
        self._high = -self._low

    def add(self, row: _Row) -> None:
        self.count += 1
        self._finite &= row.finite
        self._covered += row.nonzero
        self._total += row.values
        np.minimum(self._low, row.values, out=self._low)
        np.maximum(self._high, row.values, out=self._high)

    def usable(self, preparation: Preparation) -> NDArray[np.bool_]:
        rules = {"are NaN or infinite in some image": self._finite}
        if preparation.feature in (None, "t1w"):
            rule = f"are 0 in more than {1 - preparation.min_coverage:.0%} of the images"
            rules[rule] = self._covered / self.count >= preparation.min_coverage
        rules["have no variance"] = self._high - self._low > _LEAST_RELATIVE_RANGE * np.abs(self._high)
        usable = np.ones_like(self._finite)
        if preparation.feature == "gm":
            usable &= self._total / self.count >= LEAST_MEAN_GREY_MATTER
        losses = []
        for rule, passes in rules.items():
            if lost := np.count_nonzero(usable & ~passes):
                losses.append(f"{lost:,} {rule}")
            usable &= passes
        account = f"Of the mask's {usable.size:,} voxels, {' and '.join(losses)}"
        if not usable.any():
            raise DataError(f"No voxel can be analysed. {account}.")
        if losses:
            warnings.warn(f"{account}; they are left out.", DataWarning, stacklevel=3)
        return usable


def site_images(
    matrix_file: Path, mask: Volume, sites: Sequence[str | float | None]
) -> dict[str, tuple[Volume, Volume]]:
    """The mean and SD of each site's rows ("all" if there are no sites), thinned to about 2 mm."""
    step = max(1, round(_DRAWN_MM / mask.spacing.min()))
    thinned = Volume(mask.data[::step, ::step, ::step], mask.affine @ np.diag([step, step, step, 1]))
    columns = unmask(np.arange(mask.data.sum()), mask).data[::step, ::step, ::step][thinned.data]
    rows: dict[str, list[int]] = {}
    for index, site in enumerate(sites):
        name = f"{site:g}" if isinstance(site, float) else site or ("n/a" if any(sites) else "all")
        rows.setdefault(name, []).append(index)
    images = {}
    with DiskMatrix(matrix_file) as matrix:
        for name, indices in sorted(rows.items()):
            mean, squares = np.zeros((2, columns.size))
            for count, index in enumerate(indices, start=1):  # Welford's update
                change = matrix[index : index + 1, :][0, columns] - mean
                mean += change / count
                squares += change**2 * (count - 1) / count
            deviation = np.sqrt(squares / max(len(indices) - 1, 1))
            images[name] = (
                unmask(mean.astype(np.float32), thinned),
                unmask(deviation.astype(np.float32), thinned),
            )
    return images
