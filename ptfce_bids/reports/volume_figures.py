"""Figures of a map on a grid of voxels: slices, the glass brain, and the data that ``viewer.js`` reads."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, cast

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.regions import VolumeLocator
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.core.types import Map
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import reorient
from ptfce_bids.inference.domains.clusters import Cluster, cluster_numbers
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.reports.colours import (
    HEAT,
    ColourScale,
    count_scale,
    data_uri,
    diverging_scale,
    image_scale,
    looks_anatomical,
    overlay,
    robust_max,
    signed_scales,
)
from ptfce_bids.reports.map_figures import FEW_CONTRASTS, MapFigures, gap_counts, shown_values
from ptfce_bids.reports.publication_figure import WIDTH, Mosaic, Panel, quantity_and_caption
from ptfce_bids.reports.slices import (
    AXIAL,
    CORONAL,
    PIXELS,
    ROW,
    SAGITTAL,
    VIEWS,
    ColouredSlices,
    Plane,
    SliceFigure,
    SliceImage,
    Underlay,
    WorldBox,
    as_figure,
    coloured,
)

_GLASS_PIXELS, _SITE_PIXELS = 300, 140
# A voxel costs the page about a byte and a half.
_MOST_IN_A_MAP, _MOST_IN_ALL_MAPS, _MOST_IN_UNDERLAY = 600_000, 2_000_000, 500_000
_GREY_STEP = 4  # 64 greys look the same as 256, and pack better
# These keep the page small, however large the study.
_MOST_SITES = 200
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
        self._analysis, self._locator = analysis, cast(VolumeLocator, analysis.locator)
        self._slicers: dict[str, MapSlicer] = {}

    def maps(self) -> MapFigures:
        analysis, (underlay_name, underlay) = self._analysis, self._underlay
        return MapFigures(
            {name: self._figures(name, finding) for name, finding in analysis.findings.items()},
            underlay_name,
            draw_sites(analysis.site_images),
            _viewer_underlay(underlay),
            self._locator.oriented,
            self._gaps(),
        )

    def figure(self, name: str) -> Mosaic:
        slicer, oriented = self._slicer(name), self._locator.oriented
        quantity, caption = quantity_and_caption(
            self._analysis.summary, name, thresholded=bool(slicer.scales)
        )
        if slicer.scales:
            caption += f" Drawn on {self._underlay[0]}."
        slices, scales = slicer.main_slices(WIDTH // ROW)
        tiles = [
            Panel(pixels, f"{plane.label} mm", plane.sides) if oriented else Panel(pixels)
            for plane, pixels in slices
        ]
        return Mosaic(tiles, ROW, scales, quantity, caption)

    def _figures(self, name: str, finding: Finding) -> VolumeFigures:
        analysis, slicer = self._analysis, self._slicer(name)
        tested = finding.corrected.headline is not None
        values = finding.statistic.values if tested else finding.score
        viewer = _viewer_map(self._locator, values, finding.clusters, len(analysis.findings))
        viewer["scales"] = [vars(scale) for scale in slicer.scales]
        viewer["unthresholded"] = vars(diverging_scale(values))
        viewer["start"] = slicer.peak.tolist()
        return VolumeFigures(slicer.figures(), viewer)

    def _gaps(self) -> SliceFigure | None:
        coverage, underlay = self._analysis.coverage, self._underlay[1]
        if coverage is None or (counts := gap_counts(self._analysis)) is None:
            return None
        volume = _axis_aligned(cast(VoxelGrid, coverage.domain).volume(counts.astype(np.float32)))
        planes = [Plane(underlay.frame, AXIAL, at) for at in _informative_heights(volume, underlay.box, ROW)]
        return as_figure(*underlay.overlaid(planes, volume, (count_scale(counts),)))

    def _slicer(self, name: str) -> "MapSlicer":
        if name not in self._slicers:
            domain, findings = self._locator.domain, self._analysis.findings
            z, shown = map(domain.volume, (findings[name].statistic.z, shown_values(findings[name])))
            rows = 2 if len(findings) <= FEW_CONTRASTS else 1
            self._slicers[name] = MapSlicer(z, shown, self._underlay[1], rows)
        return self._slicers[name]

    @cached_property
    def _underlay(self) -> tuple[str, Underlay]:
        """The best there is to draw on, and what to call it."""
        analysis = self._analysis
        if analysis.study and (preprocessing := analysis.study.preprocessing):
            from ptfce_bids.io.templates import load_template  # only our own derivatives have one

            template = load_template(preprocessing.template).at(preprocessing.output_resolution)
            return "the template", Underlay.of(template, is_template=True)
        for site, (mean, _) in islice(analysis.site_images.items(), 1):
            if looks_anatomical(mean.data):
                of_site = "" if len(analysis.site_images) == 1 else f" of site {site}"
                return f"the mean image{of_site}", Underlay.of(mean)
        mask = Underlay.of(self._locator.domain.mask)
        if not self._locator.in_mni:
            return "the mask", mask
        from ptfce_bids.io.templates import bundled_sketch

        brain = Underlay.of(bundled_sketch(), is_template=True)
        box = WorldBox(np.minimum(brain.box.low, mask.box.low), np.maximum(brain.box.high, mask.box.high))
        return "the MNI152 template", replace(brain, box=box)


class MapSlicer:
    """Chooses and colours the slices of one contrast, from its raw ``z`` and its `shown_values`."""

    def __init__(self, z: Volume, shown: Volume, underlay: Underlay, rows: int) -> None:
        self._z, self._shown, self._underlay, self._rows = z, _axis_aligned(shown), underlay, rows
        self.scales = signed_scales(self._shown.data)

    @cached_property
    def peak(self) -> NDArray[np.float64]:
        """Where the strongest voxel is."""
        volume = self._shown if self.scales else self._z
        voxel = np.unravel_index(np.abs(volume.data).argmax(), volume.data.shape)
        return np.asarray(apply_affine(volume.affine, voxel))

    def figures(self) -> MapSlices:
        unthresholded = as_figure(*self._unthresholded(self._underlay.frame, PIXELS))
        if not self.scales:
            return MapSlices(SliceFigure([]), SliceFigure([]), SliceFigure([]), unthresholded)
        box = self._underlay.frame
        return MapSlices(
            as_figure(*self._overlaid([Plane(box, AXIAL, height) for height in self._heights])),
            as_figure(*self._overlaid([Plane(box, axis, float(self.peak[axis])) for axis in VIEWS])),
            SliceFigure(
                [_glass_view(self._shown, self._underlay, axis, self.scales) for axis in VIEWS], self.scales
            ),
            unthresholded,
        )

    def main_slices(self, width: int) -> ColouredSlices:
        """The first figure's pictures, at most ``width`` pixels across and half as much again high."""
        box = self._underlay.frame
        pixels = int(width * box.size.max() / max(box.size[0], box.size[1] / 1.5))
        if not self.scales:
            return self._unthresholded(box, pixels)
        return self._overlaid([Plane(box, AXIAL, height, pixels) for height in self._heights])

    @cached_property
    def _heights(self) -> list[float]:
        return _informative_heights(self._shown, self._underlay.box, self._rows * ROW)

    def _overlaid(self, planes: list[Plane]) -> ColouredSlices:
        return self._underlay.overlaid(planes, self._shown, self.scales)

    def _unthresholded(self, box: WorldBox, pixels: int) -> ColouredSlices:
        planes = [Plane(box, AXIAL, height, pixels) for height in self._underlay.box.spread(AXIAL, ROW)]
        return coloured(planes, [plane.sample(self._z, smooth=False) for plane in planes], self._z_scale)

    @cached_property
    def _z_scale(self) -> ColourScale:
        return diverging_scale(self._z.data[::2, ::2, ::2])


def draw_sites(
    images: Mapping[str, tuple[Volume, Volume]],
) -> dict[str, tuple[SliceFigure, SliceFigure]]:
    """The sites' figures, as many and as large as the page has room for."""
    axes = (SAGITTAL, CORONAL, AXIAL) if len(images) <= _FEW_SITES else (AXIAL,)
    return site_figures(dict(islice(images.items(), _MOST_SITES)), axes) if images else {}


def site_figures(
    images: Mapping[str, tuple[Volume, Volume]], axes: Sequence[int]
) -> dict[str, tuple[SliceFigure, SliceFigure]]:
    """The mean and SD of each site, on scales that all sites share."""
    brain = WorldBox.around(next(iter(images.values()))[0])
    # Off the midline, which shows little but the gap between the hemispheres.
    positions = brain.low + brain.size * (0.43, 0.5, 0.56)
    planes = [Plane(brain.padded(0.06), axis, float(positions[axis]), _SITE_PIXELS) for axis in axes]
    means, deviations = (
        [[plane.sample(pair[kind]) for plane in planes] for pair in images.values()] for kind in (0, 1)
    )
    mean_scale, deviation_scale = (
        image_scale(_pooled(means)),
        ColourScale(HEAT, 0, robust_max(_pooled(deviations))),
    )
    return {
        site: (
            as_figure(*coloured(planes, mean, mean_scale)),
            as_figure(*coloured(planes, deviation, deviation_scale)),
        )
        for site, mean, deviation in zip(images, means, deviations, strict=True)
    }


def _pooled(slices: Sequence[Sequence[NDArray[np.float32]]]) -> NDArray[np.float32]:
    return np.concatenate([cut.ravel() for cuts in slices for cut in cuts])


def _informative_heights(shown: Volume, box: WorldBox, count: int) -> list[float]:
    """In each of ``count`` slabs that span what is shown, the axial slice that shows most of it."""
    weights = np.abs(shown.data).sum(axis=(0, 1))
    heights = shown.affine[2, 3] + shown.affine[2, 2] * np.arange(len(weights))
    first, last = np.flatnonzero(weights)[[0, -1]]
    in_box = np.flatnonzero((heights > box.low[2]) & (heights < box.high[2]) | (weights > 0))
    # A thin finding is shown with its neighbouring slices.
    distances = np.maximum(first - in_box, in_box - last)
    candidates = np.sort(in_box[np.argsort(distances, kind="stable")[: max(count, last - first + 1)]])
    slabs = np.array_split(candidates, min(count, len(candidates)))
    # Without the slabs' ends, where one cluster would win two slices side by side, unless only they show any.
    middles = [slab[len(slab) // 4 : len(slab) - len(slab) // 4] for slab in slabs]
    slabs = [middle if weights[middle].any() else slab for slab, middle in zip(slabs, middles, strict=True)]
    return [float(heights[slab[weights[slab].argmax()]]) for slab in slabs]


def _glass_view(shown: Volume, underlay: Underlay, axis: int, scales: tuple[ColourScale, ...]) -> SliceImage:
    """The most extreme value on each line of sight."""
    plane = Plane(underlay.frame, axis, float(shown.affine[axis, 3]), _GLASS_PIXELS)
    highest, lowest = shown.data.max(axis, keepdims=True), shown.data.min(axis, keepdims=True)
    extremes = Volume(np.where(highest >= -lowest, highest, lowest), shown.affine)
    paper = np.full((*plane.shape, 3), 255, dtype=np.uint8)
    picture = data_uri(overlay(paper, plane.sample(extremes, smooth=False), scales), lossless=True)
    return SliceImage(plane, picture, *underlay.glass[axis])


def _axis_aligned(volume: Volume) -> Volume:
    """The volume on a grid whose axes are the world's, with every value finite."""
    volume = reorient(Volume(np.nan_to_num(volume.data, posinf=0, neginf=0), volume.affine))
    if np.allclose(volume.affine[:3, :3], np.diag(volume.spacing), atol=1e-4):
        return volume
    # Steps this short land in every voxel, however the grid is turned.
    box, step = WorldBox.around(volume).padded(0.05), volume.spacing.min() / np.sqrt(3)
    affine = np.diag([step, step, step, 1])
    affine[:3, 3] = box.low
    shape = tuple(np.ceil(box.size / step).astype(int) + 1)
    to_voxels = np.linalg.solve(volume.affine, affine)[:3]
    data = ndimage.affine_transform(volume.data, to_voxels, output_shape=shape, order=0, mode="grid-constant")
    return Volume(data, affine)


def _viewer_underlay(underlay: Underlay) -> dict[str, Any]:
    volume, frame = underlay.volume, underlay.frame
    step = _step(int(np.count_nonzero(volume.data)), _MOST_IN_UNDERLAY)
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
    mask, numbers = locator.domain.mask, cluster_numbers(clusters, locator.domain.size)
    step = _step(len(values), min(_MOST_IN_A_MAP, _MOST_IN_ALL_MAPS // n_maps))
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
