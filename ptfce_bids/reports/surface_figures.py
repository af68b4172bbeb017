"""Figures of a map on a surface: each hemisphere from four sides, drawn with a small depth buffer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, cast

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.errors import UsageError, warn
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.surface import Faces, Hemisphere, Surface, vertex_normals
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.surfaces.files import SIDE_NAMES
from ptfce_bids.io.surfaces.fsaverage import desikan_vertices, fitted_fsaverage5, inflated_fsaverage5
from ptfce_bids.reports.colours import (
    ColourScale,
    Pixels,
    count_scale,
    data_uri,
    diverging_scale,
    overlay,
)
from ptfce_bids.reports.map_figures import (
    FEW_CONTRASTS,
    MapFigures,
    ResultMap,
    gap_counts,
    result_map,
)
from ptfce_bids.reports.publication_figure import WIDTH, Mosaic, Panel
from ptfce_bids.reports.underlays import Placement

_FILLED = 0.92  # of a picture's width or height
_AMBIENT = 0.45
# Each row is a direction in the world: the picture's right, its top, and towards the eye.
_FROM = {
    "the left": ((0, -1, 0), (0, 0, 1), (-1, 0, 0)),
    "the right": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "above": ((0, 1, 0), (-1, 0, 0), (0, 0, 1)),
    "below": ((0, 1, 0), (1, 0, 0), (0, 0, -1)),
}
_VIEW_NAMES = {
    "L": {"the left": "lateral", "the right": "medial"},
    "R": {"the right": "lateral", "the left": "medial"},
}
_COLUMNS = 4
_SHAPE = 400, WIDTH // _COLUMNS
_DEPTHS = 5  # about one to a millimetre in the thickest cortex
# Greys
_TESTED = 205
_SULCUS = 165
_LEFT_OUT = 80


@dataclass(frozen=True)
class SurfaceFigure:
    views: Sequence[tuple[str, str]]  # each one's label and data URI
    scales: tuple[ColourScale, ...]


@dataclass(frozen=True)
class SurfaceFigures:
    """What ``surface.html`` shows."""

    shown: SurfaceFigure | None  # None if nothing is significant
    unthresholded: SurfaceFigure


class SurfacePlotter:
    """The ``MapPlotter`` for a mesh."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        is_bundled = Placement.of(analysis.summary.settings).on_fsaverage5
        self._canvas = _Canvas.inflated() if is_bundled else _Canvas.of(cast(Mesh, analysis.domain).surface)

    def maps(self) -> MapFigures:
        maps = {}
        mesh = cast(Mesh, self._analysis.domain)
        for name in self._analysis.findings:
            result = result_map(self._analysis, name)
            shown = self._pictures(mesh, result.shown, result.scales) if result.scales else None
            z = result.unthresholded
            maps[name] = SurfaceFigures(shown, self._pictures(mesh, z, (diverging_scale(z),)))
        return MapFigures(maps, "the mesh", gaps=self._gaps())

    def figure(self, name: str) -> Mosaic:
        return self._canvas.mosaic(result_map(self._analysis, name))

    def _gaps(self) -> SurfaceFigure | None:
        if (coverage := self._analysis.coverage) is None or (counts := gap_counts(self._analysis)) is None:
            return None
        return self._pictures(cast(Mesh, coverage.domain), counts, (count_scale(counts),))

    def _pictures(self, mesh: Mesh, values: NDArray[Any], scales: tuple[ColourScale, ...]) -> SurfaceFigure:
        step = 1 if len(self._analysis.findings) <= FEW_CONTRASTS else 2
        panels = self._canvas.panels(mesh, values, scales)
        return SurfaceFigure([(one.label, data_uri(one.pixels[::step, ::step])) for one in panels], scales)


def surface_mosaic(result: ResultMap) -> Mosaic:
    """The surface view of a result on a mesh, or of one on voxels in MNI space."""
    if isinstance(result.domain, VoxelGrid):
        remark = (
            "Each vertex shows the most extreme voxel between the white and pial surfaces, so what lies "
            "outside the cerebral cortex is not shown."
        )
        return _Canvas.inflated().mosaic(_on_cortex(result, result.domain), remark)
    canvas = _Canvas.inflated() if result.placement.on_fsaverage5 else _Canvas.of(result.domain.surface)
    return canvas.mosaic(result)


def _on_cortex(result: ResultMap, grid: VoxelGrid) -> ResultMap:
    """The result at fsaverage5's vertices. Voxels are not interpolated, which would blur the threshold."""
    if not result.placement.in_mni:
        raise UsageError(
            "The surface view draws voxels on fsaverage5, which fits only the adult MNI spaces, and these "
            "results are not known to be in one. Choose another view; or, if another pipeline's images are "
            "in MNI space, analyse them with --space MNI152."
        )
    white = fitted_fsaverage5("white")
    places = np.linspace(white.vertices, fitted_fsaverage5("pial").vertices, _DEPTHS)
    voxels = np.moveaxis(apply_affine(np.linalg.inv(grid.mask.affine), places), -1, 0)
    numbers = grid.volume(np.arange(1, grid.size + 1)).data
    points = ndimage.map_coordinates(numbers, voxels, order=0, mode="grid-constant")  # from 1; 0 if none
    regions, _ = desikan_vertices()
    inside = points.any(axis=0) & (regions > 0)

    def most_extreme(values: Map) -> Map:
        by_depth = np.insert(values, 0, 0)[points[:, inside]]
        depths = np.abs(by_depth).argmax(axis=0)
        return np.asarray(by_depth[depths, np.arange(len(depths))])

    shown = most_extreme(result.shown)
    if result.scales and not shown.any():
        warn("finding-not-shown", "Nothing significant lies in the cerebral cortex. Slices will show it.")
    return replace(
        result, domain=Mesh(white, inside), shown=shown, unthresholded=most_extreme(result.unthresholded)
    )


@dataclass(frozen=True)
class _Canvas:
    """The views of a surface, on which any map of its vertices can be drawn."""

    views: "list[View]"
    greys: Pixels  # of each vertex, where it was tested and has no colour
    remark: str = ""  # for a caption

    @classmethod
    def of(cls, surface: Surface) -> "_Canvas":
        return cls(surface_views(surface, _SHAPE), np.full(surface.size, _TESTED, np.uint8))

    @classmethod
    @cache
    def inflated(cls) -> "_Canvas":
        """fsaverage5, inflated so that no finding hides in a sulcus."""
        surface, in_sulcus = inflated_fsaverage5()
        greys = np.where(in_sulcus, _SULCUS, _TESTED).astype(np.uint8)
        return cls(
            surface_views(surface, _SHAPE), greys, "Drawn on the inflated fsaverage5, with sulci shaded."
        )

    def panels(self, mesh: Mesh, values: NDArray[Any], scales: tuple[ColourScale, ...]) -> list[Panel]:
        """Each view. A single scale that spans 0 colours every tested vertex."""
        colours = np.full((len(self.greys), 3), _LEFT_OUT, np.uint8)
        if scales[0].low < 0 < scales[0].high:
            colours[mesh.inside] = scales[0].to_rgb(values)
        else:
            colours[mesh.inside] = overlay(
                self.greys[mesh.inside, np.newaxis].repeat(3, axis=1), values, scales
            )
        return [Panel(view.to_rgb(colours), view.label) for view in self.views]

    def mosaic(self, result: ResultMap, remark: str = "") -> Mosaic:
        values = result.shown if result.scales else result.unthresholded
        scales = result.scales or (diverging_scale(values),)
        panels = self.panels(cast(Mesh, result.domain), values, scales)
        remarks = " ".join(filter(None, [self.remark, remark, "Dark grey was not tested."]))
        return Mosaic(panels, _COLUMNS, scales, result.legend, result.caption(remarks))


@dataclass(frozen=True)
class View:
    """Which vertex each pixel of a picture shows. It is found once, and serves every map."""

    label: str
    vertices: NDArray[np.int32]  # the nearest corner of the face in sight, in the whole surface; else -1
    light: NDArray[np.float32]

    def to_rgb(self, colours: NDArray[Any]) -> Pixels:
        """The view, on black, of a colour for each vertex."""
        return np.asarray((colours[self.vertices] * self.light[..., None]).astype(np.uint8))


def surface_views(surface: Surface, shape: tuple[int, int]) -> list[View]:
    """Each hemisphere's lateral, medial, superior and inferior views, on one scale.

    The front of the brain is at the right, except when it is seen from the left.
    """
    spans = np.max([np.ptp(surface.vertices[part.vertices], axis=0) for part in surface.hemispheres], axis=0)
    scale = _FILLED / max(spans[1] / shape[1], spans[0] / shape[0], spans[2] / shape[0])
    return [view for part in surface.hemispheres for view in _views(surface, part, shape, scale)]


def _views(surface: Surface, part: Hemisphere, shape: tuple[int, int], scale: float) -> list[View]:
    places = surface.vertices[part.vertices]
    faces = surface.faces_of(part)
    places = (places - (places.min(axis=0) + places.max(axis=0)) / 2) * scale
    normals = vertex_normals(places, faces)
    views = []
    named = {} if surface.is_shared else _VIEW_NAMES.get(part.side, {})
    for direction in named | _FROM:
        label = ", ".join(
            filter(None, [SIDE_NAMES.get(part.side), named.get(direction, f"from {direction}")])
        )
        axes = np.array(_FROM[direction], float)
        on_screen = places @ axes.T * (1, -1, 1) + (shape[1] / 2, shape[0] / 2, 0)
        vertices = np.full(shape, -1, np.int32)
        light = np.zeros(shape, np.float32)
        # Both sides of a face are lit, since a mesh may be open, or wound either way.
        _rasterise(on_screen, faces, _AMBIENT + (1 - _AMBIENT) * np.abs(normals @ axes[2]), vertices, light)
        views.append(
            View(label.capitalize(), np.where(vertices < 0, -1, vertices + part.vertices.start), light)
        )
    return views


@kernel()
def _rasterise(
    points: Floats64, faces: Faces, shades: Floats64, vertices: NDArray[np.int32], light: NDArray[np.float32]
) -> None:
    """Fill in each pixel's vertex and light. ``points`` are columns, rows, and nearness to the eye."""
    nearest = np.full(light.shape, -np.inf)
    for face in range(len(faces)):
        a = faces[face, 0]
        b = faces[face, 1]
        c = faces[face, 2]
        ax = points[a, 0]
        ay = points[a, 1]
        bx = points[b, 0]
        by = points[b, 1]
        cx = points[c, 0]
        cy = points[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        for row in range(max(int(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 1, light.shape[0])):
            for column in range(max(int(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 1, light.shape[1])):
                of_a = ((bx - column) * (cy - row) - (by - row) * (cx - column)) / area
                of_b = ((cx - column) * (ay - row) - (cy - row) * (ax - column)) / area
                of_c = 1 - of_a - of_b
                nearness = of_a * points[a, 2] + of_b * points[b, 2] + of_c * points[c, 2]
                if min(of_a, of_b, of_c) >= -1e-9 and nearness > nearest[row, column]:
                    nearest[row, column] = nearness
                    vertices[row, column] = a if of_a >= max(of_b, of_c) else b if of_b >= of_c else c
                    light[row, column] = of_a * shades[a] + of_b * shades[b] + of_c * shades[c]
