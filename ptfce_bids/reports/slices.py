"""Slices through a volume: their planes, pictures and outlines, and the underlay of a map.

Sampling a plane through the affine keeps left on the left for any storage order. Each slice is a picture of
its own, so that a page can rearrange them for a phone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from contourpy import contour_generator
from nibabel.affines import apply_affine
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import reorient
from ptfce_bids.reports.colours import GREY, ColourScale, Pixels, data_uri, overlay, robust_max

SAGITTAL, CORONAL, AXIAL = range(3)
PIXELS = 200  # along the longest side of a box: about one a millimetre for a brain
_ENOUGH_POINTS = 50_000
_OUTLINE_PIXELS = 96
_OUTLINE_UNITS = 2000
_SHORTEST_OUTLINE = 8  # in points; shorter ones are specks
ROW = 6  # slices; the page shows six, three or two abreast
VIEWS = (SAGITTAL, CORONAL, AXIAL)
HEADROOM = 1.2  # keeps white matter grey enough for colours to show on it
_FLAT_GREY = ColourScale(GREY, 0, 3)


@dataclass(frozen=True)
class WorldBox:
    """A part of the world, in RAS millimetres."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]

    @classmethod
    def around(cls, volume: Volume) -> "WorldBox":
        """The box that holds the voxels other than 0, or the whole grid if there are none."""
        inside = np.flatnonzero(volume.data != 0)
        if not inside.size:
            inside = np.arange(volume.data.size)
        if inside.size > _ENOUGH_POINTS:
            inside = np.random.default_rng(0).choice(inside, _ENOUGH_POINTS)
        points = apply_affine(volume.affine, np.transpose(np.unravel_index(inside, volume.data.shape)))
        half_voxel = np.abs(volume.affine[:3, :3]).sum(axis=1) / 2
        return cls(points.min(axis=0) - half_voxel, points.max(axis=0) + half_voxel)

    @property
    def size(self) -> NDArray[np.float64]:
        return self.high - self.low

    def padded(self, share: float) -> "WorldBox":
        margin = share * self.size.max()
        return WorldBox(self.low - margin, self.high + margin)

    def spread(self, axis: int, count: int) -> list[float]:
        """Evenly spaced positions, short of the box's ends."""
        return [float(self.low[axis] + self.size[axis] * (step + 1) / (count + 1)) for step in range(count)]


@dataclass(frozen=True)
class Plane:
    """The cut through ``box`` at ``position`` along a world axis, with right or anterior to the right."""

    box: WorldBox
    axis: int
    position: float
    pixels: int = PIXELS

    @property
    def _across_and_up(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.axis]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        width, height = self.box.size[self._across_and_up] * self.pixels / self.box.size.max()
        return max(2, round(height)), max(2, round(width))

    @property
    def label(self) -> str:
        return f"{'xyz'[self.axis]} = {round(self.position)}".replace("-", "−")

    @property
    def sides(self) -> str:
        """What lies at the picture's left and right."""
        return "PA" if self.axis == SAGITTAL else "LR"

    def trace(self, volume: Volume) -> NDArray[np.float32]:
        """A coarse sample of the volume, which is quicker and is enough for an outline."""
        return replace(self, pixels=_OUTLINE_PIXELS).sample(volume)

    def sample(self, volume: Volume, *, smooth: bool = True) -> NDArray[np.float32]:
        """The volume at each pixel's centre, top row first; 0 beyond the volume."""
        across, up = self._across_and_up
        rows, columns = self.shape
        to_world = np.diag([0.0, 0, 0, 1])
        to_world[up, 0] = -self.box.size[up] / rows
        to_world[across, 1] = self.box.size[across] / columns
        to_world[up, 3] = self.box.high[up] + to_world[up, 0] / 2
        to_world[across, 3] = self.box.low[across] + to_world[across, 1] / 2
        to_world[self.axis, 3] = self.position
        to_voxels = np.linalg.inv(volume.affine) @ to_world
        steps = np.abs(to_voxels[:3, :2])
        if (np.count_nonzero(steps > 1e-7 * steps.max(), axis=0) == 1).all():
            return _sample_along_axes(volume.data, to_voxels[:3], (rows, columns), smooth)
        values = ndimage.affine_transform(
            volume.data,
            to_voxels[:3],
            output_shape=(rows, columns, 1),
            output=np.float32,
            order=int(smooth),
            mode="grid-constant",
        )
        return np.asarray(np.nan_to_num(values[:, :, 0], posinf=0, neginf=0))


Contours = list[NDArray[np.float64]]  # each is (points, 2): across and down, in shares of a picture
ColouredSlices = tuple[list[tuple[Plane, Pixels]], tuple[ColourScale, ...]]


@dataclass(frozen=True)
class SliceImage:
    plane: Plane
    picture: str  # a data URI
    edge: str = ""  # SVG paths: the brain's surface,
    folds: str = ""  # and its white matter's


@dataclass(frozen=True)
class SliceFigure:
    tiles: Sequence[SliceImage]
    scales: tuple[ColourScale, ...] = ()


@dataclass(frozen=True)
class Underlay:
    """The anatomical image that statistics are drawn on."""

    volume: Volume
    box: WorldBox
    scale: ColourScale
    white_matter: float | None  # the level at which it begins; None if the volume is not a T1 template
    name: str = ""  # such as "the template"

    @classmethod
    def of(cls, volume: Volume, *, is_template: bool = False, name: str = "") -> "Underlay":
        values = _some_values(volume)
        scale = (
            _FLAT_GREY if volume.data.dtype == bool else ColourScale(GREY, 0, HEADROOM * robust_max(values))
        )
        white_matter = white_matter_level(volume) if is_template else None
        return cls(volume, WorldBox.around(volume), scale, white_matter, name)

    @property
    def frame(self) -> WorldBox:
        return self.box.padded(0.05)

    @cached_property
    def glass(self) -> list[tuple[Contours, Contours]]:
        """The silhouette and inner outlines of each view. Unlike a stock drawing, they fit any space."""
        outlines = []
        for axis, cut in zip(VIEWS, (6, 7, 8), strict=True):
            cuts = [Plane(self.frame, axis, at).trace(self.volume) for at in self.box.spread(axis, 15)]
            silhouette = ndimage.gaussian_filter(np.any(cuts, axis=0).astype(float), 1.3)
            folds = contours(cuts[cut], self.white_matter) if self.white_matter else []
            outlines.append((contours(silhouette, 0.4), folds))
        return outlines

    def overlaid(self, planes: list[Plane], over: Volume, scales: tuple[ColourScale, ...]) -> ColouredSlices:
        """Its slices, coloured wherever ``over`` is not 0."""
        greys = [(plane, self.scale.to_rgb(plane.sample(self.volume))) for plane in planes]
        return [(at, overlay(grey, at.sample(over, smooth=False), scales)) for at, grey in greys], scales


def coloured(planes: list[Plane], cuts: list[NDArray[np.float32]], scale: ColourScale) -> ColouredSlices:
    """The slices in the colours of a scale, and black wherever there is no value."""
    pictures = [scale.to_rgb(cut) * (cut != 0)[..., np.newaxis] for cut in cuts]
    return list(zip(planes, pictures, strict=True)), (scale,)


def as_figure(pictures: list[tuple[Plane, Pixels]], scales: tuple[ColourScale, ...]) -> SliceFigure:
    """Coloured slices, encoded for a page."""
    return SliceFigure([SliceImage(plane, data_uri(pixels)) for plane, pixels in pictures], scales)


def white_matter_level(brain: Volume) -> float:
    """The intensity at which white matter begins: it is the brightest third of a T1-weighted brain."""
    values = _some_values(brain)
    return float(np.percentile(values, 64)) if values.size else 1.0


def contours(values: NDArray[Any], level: float) -> Contours:
    """The lines along which a picture crosses ``level``."""
    rounded = ndimage.gaussian_filter(np.pad(values, 1).astype(np.float32), 0.5)
    lines: Any = contour_generator(z=rounded, line_type="Separate").lines(level)
    return [(line - 0.5) / values.shape[::-1] for line in lines if len(line) >= _SHORTEST_OUTLINE]


def svg_path(lines: Contours) -> str:
    """The lines as one path, in a square of 2000 units that stands for their picture."""
    paths = []
    for line in lines:
        points = np.rint(_OUTLINE_UNITS * line).astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
        paths.append(f"M{points[0, 0]} {points[0, 1]}l{steps}")
    return "".join(paths)


def outline(values: NDArray[Any], level: float) -> str:
    """Where a picture crosses ``level``, as an `svg_path`."""
    return svg_path(contours(values, level))


def axis_aligned(volume: Volume) -> Volume:
    """The volume on a grid whose axes are the world's, with every value finite."""
    volume = reorient(Volume(np.nan_to_num(volume.data, posinf=0, neginf=0), volume.affine))
    if np.allclose(volume.affine[:3, :3], np.diag(volume.spacing), atol=1e-4):
        return volume
    # Steps this short land in every voxel, however the grid is turned.
    step = volume.spacing.min() / np.sqrt(3)
    box = WorldBox.around(volume).padded(0.05)
    affine = np.diag([step, step, step, 1])
    affine[:3, 3] = box.low
    shape = tuple(np.ceil(box.size / step).astype(int) + 1)
    to_voxels = np.linalg.solve(volume.affine, affine)[:3]
    data = ndimage.affine_transform(volume.data, to_voxels, output_shape=shape, order=0, mode="grid-constant")
    return Volume(data, affine)


def informative_positions(shown: Volume, box: WorldBox, axis: int, count: int) -> list[float]:
    """In each of ``count`` slabs that span an `axis_aligned` map, the slice that shows most of it."""
    weights = np.abs(shown.data).sum(axis=tuple({0, 1, 2} - {axis}))
    positions = shown.affine[axis, 3] + shown.affine[axis, axis] * np.arange(len(weights))
    first, last = np.flatnonzero(weights)[[0, -1]]
    in_box = np.flatnonzero((positions > box.low[axis]) & (positions < box.high[axis]) | (weights > 0))
    # A thin finding is shown with its neighbouring slices.
    distances = np.maximum(first - in_box, in_box - last)
    candidates = np.sort(in_box[np.argsort(distances, kind="stable")[: max(count, last - first + 1)]])
    slabs = np.array_split(candidates, min(count, len(candidates)))
    # Without the slabs' ends, where one cluster would win two slices side by side, unless only they show any.
    middles = [slab[len(slab) // 4 : len(slab) - len(slab) // 4] for slab in slabs]
    slabs = [middle if weights[middle].any() else slab for slab, middle in zip(slabs, middles, strict=True)]
    return [float(positions[slab[weights[slab].argmax()]]) for slab in slabs]


def projection(
    shown: Volume, box: WorldBox, axis: int, scales: tuple[ColourScale, ...], pixels: int
) -> tuple[Plane, Pixels]:
    """The most extreme value of an `axis_aligned` map on each line of sight, in colour on white."""
    plane = Plane(box, axis, float(shown.affine[axis, 3]), pixels)
    highest = shown.data.max(axis, keepdims=True)
    lowest = shown.data.min(axis, keepdims=True)
    extremes = Volume(np.where(highest >= -lowest, highest, lowest), shown.affine)
    paper = np.full((*plane.shape, 3), 255, dtype=np.uint8)
    return plane, overlay(paper, plane.sample(extremes, smooth=False), scales)


def _sample_along_axes(
    data: NDArray[Any], to_voxels: NDArray[Any], shape: tuple[int, int], smooth: bool
) -> NDArray[np.float32]:
    """Sample a plane that runs along the grid, an axis at a time, which is many times as fast."""
    down, across = np.abs(to_voxels[:, :2]).argmax(axis=0).tolist()
    through = 3 - down - across
    values = data.transpose(through, down, across)
    places = (
        to_voxels[through, 3:],
        to_voxels[down, 3] + to_voxels[down, 0] * np.arange(shape[0]),
        to_voxels[across, 3] + to_voxels[across, 1] * np.arange(shape[1]),
    )
    for axis, at in enumerate(places):
        below = np.floor(at if smooth else at + 0.5).astype(int)
        shares = ((below, 1 - (at - below)), (below + 1, at - below)) if smooth else ((below, 1.0),)
        parts = []
        for voxels, share in shares:
            inside = voxels.clip(0, values.shape[axis] - 1)
            part = values[(slice(None),) * axis + (inside,)]
            weights = (share * (voxels == inside)).astype(np.float32).reshape(-1, *(1,) * (2 - axis))
            parts.append((part if axis else np.nan_to_num(part, posinf=0, neginf=0)) * weights)
        values = sum(parts[1:], parts[0])
    return np.asarray(values[0], np.float32)


def _some_values(volume: Volume) -> NDArray[np.float32]:
    values = volume.data[::2, ::2, ::2].astype(np.float32)
    return np.asarray(values[values > 0])
