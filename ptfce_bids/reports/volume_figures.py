"""Figures of a map on a grid of voxels: slices, the glass brain, and the data that ``viewer.js`` reads."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, cast

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.regions import VolumeLocator
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.core.types import Map
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.clusters import Cluster, cluster_numbers
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.reports.colours import (
    HEAT,
    ColourScale,
    count_scale,
    data_uri,
    diverging_scale,
    image_scale,
    robust_max,
    signed_scales,
)
from ptfce_bids.reports.map_figures import FEW_CONTRASTS, MapFigures, gap_counts, result_map, shown_values
from ptfce_bids.reports.publication_figure import Mosaic
from ptfce_bids.reports.slices import (
    AXIAL,
    CORONAL,
    ROW,
    SAGITTAL,
    VIEWS,
    Plane,
    SliceFigure,
    SliceImage,
    Underlay,
    WorldBox,
    as_figure,
    axis_aligned,
    coloured,
    informative_positions,
    projection,
    svg_path,
)
from ptfce_bids.reports.underlays import Placement, choose_underlay, study_anatomy
from ptfce_bids.reports.views import slice_mosaic

_GLASS_PIXELS = 300
_SITE_PIXELS = 140
# A voxel costs the page about a byte and a half.
_MAX_IN_A_MAP = 600_000
_MAX_IN_ALL_MAPS = 2_000_000
_MAX_IN_UNDERLAY = 500_000
_GREY_STEP = 4  # 64 greys look the same as 256, and pack better
# These keep the page small, however large the study.
_MAX_SITES = 200
_FEW_SITES = 12  # are each shown from three sides


@dataclass(frozen=True)
class MapSlices:
    """A map's slices. Only ``unthresholded`` has tiles when nothing is significant."""

    slices: SliceFigure
    peak: SliceFigure
    glass: SliceFigure
    unthresholded: SliceFigure


@dataclass(frozen=True)
class VolumeFigures:
    """What ``volume.html`` shows."""

    slices: MapSlices
    viewer: dict[str, Any] | None = None


class VolumePlotter:
    """The ``MapPlotter`` for a grid of voxels."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._locator = cast(VolumeLocator, analysis.locator)

    def maps(self) -> MapFigures:
        analysis = self._analysis
        return MapFigures(
            {name: self._figures(finding) for name, finding in analysis.findings.items()},
            self._underlay.name,
            draw_sites(analysis.site_images),
            _viewer_underlay(self._underlay),
            self._locator.oriented,
            self._gaps(),
        )

    def figure(self, name: str) -> Mosaic:
        return slice_mosaic(result_map(self._analysis, name), self._underlay, AXIAL, rows=self._rows)

    def _figures(self, finding: Finding) -> VolumeFigures:
        analysis = self._analysis
        domain = self._locator.domain
        z = domain.volume(finding.statistic.z)
        slicer = MapSlicer(z, domain.volume(shown_values(finding)), self._underlay, self._rows)
        tested = finding.corrected.headline is not None
        values = finding.statistic.values if tested else finding.score
        viewer = _viewer_map(self._locator, values, finding.clusters, len(analysis.findings))
        viewer["scales"] = [vars(scale) for scale in slicer.scales]
        viewer["unthresholded"] = vars(diverging_scale(values))
        viewer["start"] = slicer.peak.tolist()
        return VolumeFigures(slicer.figures(), viewer)

    def _gaps(self) -> SliceFigure | None:
        coverage = self._analysis.coverage
        underlay = self._underlay
        if coverage is None or (counts := gap_counts(self._analysis)) is None:
            return None
        volume = axis_aligned(cast(VoxelGrid, coverage.domain).volume(counts.astype(np.float32)))
        planes = [
            Plane(underlay.frame, AXIAL, at) for at in informative_positions(volume, underlay.box, AXIAL, ROW)
        ]
        return as_figure(*underlay.overlaid(planes, volume, (count_scale(counts),)))

    @property
    def _rows(self) -> int:
        return 2 if len(self._analysis.findings) <= FEW_CONTRASTS else 1

    @cached_property
    def _underlay(self) -> Underlay:
        analysis = self._analysis
        mask = self._locator.domain.mask
        return choose_underlay(
            mask, study_anatomy(analysis), Placement.of(analysis.summary.settings), for_print=False
        )


class MapSlicer:
    """Chooses and colours the slices of one contrast, from its raw ``z`` and its `shown_values`."""

    def __init__(self, z: Volume, shown: Volume, underlay: Underlay, rows: int) -> None:
        self._z = z
        self._shown = axis_aligned(shown)
        self._underlay = underlay
        self._rows = rows
        self.scales = signed_scales(self._shown.data)

    @cached_property
    def peak(self) -> NDArray[np.float64]:
        """Where the strongest voxel is."""
        volume = self._shown if self.scales else self._z
        voxel = np.unravel_index(np.abs(volume.data).argmax(), volume.data.shape)
        return np.asarray(apply_affine(volume.affine, voxel))

    def figures(self) -> MapSlices:
        box = self._underlay.frame
        spread = [Plane(box, AXIAL, height) for height in self._underlay.box.spread(AXIAL, ROW)]
        cuts = [plane.sample(self._z, smooth=False) for plane in spread]
        unthresholded = as_figure(*coloured(spread, cuts, diverging_scale(self._z.data[::2, ::2, ::2])))
        if not self.scales:
            return MapSlices(SliceFigure([]), SliceFigure([]), SliceFigure([]), unthresholded)
        heights = informative_positions(self._shown, self._underlay.box, AXIAL, self._rows * ROW)
        glass = [_glass_view(self._shown, self._underlay, axis, self.scales) for axis in VIEWS]
        return MapSlices(
            self._overlaid([Plane(box, AXIAL, height) for height in heights]),
            self._overlaid([Plane(box, axis, float(self.peak[axis])) for axis in VIEWS]),
            SliceFigure(glass, self.scales),
            unthresholded,
        )

    def _overlaid(self, planes: list[Plane]) -> SliceFigure:
        return as_figure(*self._underlay.overlaid(planes, self._shown, self.scales))


def draw_sites(
    images: Mapping[str, tuple[Volume, Volume]],
) -> dict[str, tuple[SliceFigure, SliceFigure]]:
    """The sites' figures, as many and as large as the page has room for."""
    axes = (SAGITTAL, CORONAL, AXIAL) if len(images) <= _FEW_SITES else (AXIAL,)
    return site_figures(dict(islice(images.items(), _MAX_SITES)), axes) if images else {}


def site_figures(
    images: Mapping[str, tuple[Volume, Volume]], axes: Sequence[int]
) -> dict[str, tuple[SliceFigure, SliceFigure]]:
    """The mean and SD of each site, on scales that all sites share."""
    brain = WorldBox.around(next(iter(images.values()))[0])
    # Off the midline, which shows little but the gap between the hemispheres.
    positions = brain.low + brain.size * (0.43, 0.5, 0.56)
    planes = [Plane(brain.padded(0.06), axis, float(positions[axis]), _SITE_PIXELS) for axis in axes]

    def cuts(volume: Volume) -> list[NDArray[np.float32]]:
        return [plane.sample(volume) for plane in planes]

    means = [cuts(mean) for mean, _ in images.values()]
    deviations = [cuts(deviation) for _, deviation in images.values()]
    mean_scale = image_scale(_pooled(means))
    deviation_scale = ColourScale(HEAT, 0, robust_max(_pooled(deviations)))
    return {
        site: (
            as_figure(*coloured(planes, mean, mean_scale)),
            as_figure(*coloured(planes, deviation, deviation_scale)),
        )
        for site, mean, deviation in zip(images, means, deviations, strict=True)
    }


def _pooled(slices: Sequence[Sequence[NDArray[np.float32]]]) -> NDArray[np.float32]:
    return np.concatenate([cut.ravel() for cuts in slices for cut in cuts])


def _glass_view(shown: Volume, underlay: Underlay, axis: int, scales: tuple[ColourScale, ...]) -> SliceImage:
    plane, picture = projection(shown, underlay.frame, axis, scales, _GLASS_PIXELS)
    edges, folds = underlay.glass[axis]
    return SliceImage(plane, data_uri(picture, lossless=True), svg_path(edges), svg_path(folds))


def _viewer_underlay(underlay: Underlay) -> dict[str, Any]:
    volume = underlay.volume
    frame = underlay.frame
    step = _step(int(np.count_nonzero(volume.data)), _MAX_IN_UNDERLAY)
    shares = np.nan_to_num(volume.data[::step, ::step, ::step] / np.float32(underlay.scale.high)).clip(0, 1)
    return {
        "low": frame.low.tolist(),
        "high": frame.high.tolist(),
        "shape": shares.shape,
        "toVoxels": np.linalg.inv(volume.affine @ np.diag([step, step, step, 1]))[:3].tolist(),
        "greys": _packed((shares * 255).astype(np.uint8) // _GREY_STEP * _GREY_STEP),
    }


def _viewer_map(
    locator: VolumeLocator, values: Map, clusters: Sequence[Cluster], n_maps: int
) -> dict[str, Any]:
    """A map as ``viewer.js`` reads it.

    A large map is cut into cells, each shown by one of its own voxels: the strongest significant, if any.
    So no cluster vanishes, and each coordinate, value and region that the viewer gives is a real voxel's.
    """
    mask = locator.domain.mask
    numbers = cluster_numbers(clusters, locator.domain.size)
    step = _step(len(values), min(_MAX_IN_A_MAP, _MAX_IN_ALL_MAPS // n_maps))
    voxels = np.array(np.nonzero(mask.data))
    corner = voxels.min(axis=1)
    voxels -= corner[:, np.newaxis]
    shape = (voxels.max(axis=1) // step + 1).tolist()
    cells = np.ravel_multi_index(tuple(voxels // step), shape)
    points = _strongest(cells, np.where(numbers, np.abs(values), -1)) if step > 1 else np.arange(len(cells))

    def packed(numbers: NDArray[Any]) -> str:
        image = np.zeros(math.prod(shape), np.min_scalar_type(int(numbers.max())))
        image[cells[points]] = numbers
        return _packed(image)

    shown = np.nan_to_num(values[points].astype(float), posinf=0, neginf=0)
    unit = max(0.01, 10.0 ** (math.floor(math.log10(np.abs(shown).max() or 1)) - 4))
    counts = np.rint(shown / unit).astype(np.int64)
    atlas = locator.atlas
    return {
        "shape": shape,
        "step": step,
        "corner": corner.tolist(),
        "toWorld": mask.affine[:3].tolist(),
        "toVoxels": np.linalg.inv(mask.affine)[:3].tolist(),
        "oriented": locator.oriented,
        "unit": unit,
        "zero": 1 - int(counts.min()),  # 0 itself is for voxels that were not tested
        "values": packed(counts + 1 - counts.min()),
        "offsets": packed(np.ravel_multi_index(tuple(voxels[:, points] % step), (step,) * 3)),
        "clusters": packed(numbers[points]),
        "regions": packed(locator.labels[points]),
        "names": atlas and {label: region_in_words(name) for label, name in atlas.names.items()},
        "sideless": sorted(atlas.sideless) if atlas and locator.in_mni else [],
    }


def _step(count: int, most: int) -> int:
    return max(1, math.ceil((count / most) ** (1 / 3)))


def _strongest(cells: NDArray[np.intp], strengths: Map) -> NDArray[np.intp]:
    """One point of each cell."""
    greatest = np.full(cells.max() + 1, -np.inf, strengths.dtype)
    np.maximum.at(greatest, cells, strengths)
    candidates = np.flatnonzero(strengths == greatest[cells])
    chosen = np.full(len(greatest), -1)
    chosen[cells[candidates]] = candidates
    return chosen[chosen >= 0]


def _packed(numbers: NDArray[Any]) -> str:
    """Deflated base64, with the lowest bytes first, then the next: they deflate better than whole numbers."""
    flat = numbers.astype(numbers.dtype.newbyteorder("<")).ravel()
    planes = flat.view(np.uint8).reshape(flat.size, -1).T.tobytes()
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes) + packer.flush()).decode()
