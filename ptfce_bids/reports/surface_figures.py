"""Figures of a map on a surface: each hemisphere from four sides, drawn with a small depth buffer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.surface import Faces, Hemisphere, Surface, vertex_normals
from ptfce_bids.core.types import Floats64
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.surfaces.files import SIDE_NAMES
from ptfce_bids.reports.colours import (
    ColourScale,
    Pixels,
    count_scale,
    data_uri,
    diverging_scale,
    overlay,
    signed_scales,
)
from ptfce_bids.reports.map_figures import FEW_CONTRASTS, MapFigures, gap_counts, shown_values
from ptfce_bids.reports.publication_figure import WIDTH, Mosaic, Panel, quantity_and_caption

_FILLED = 0.92  # of a picture's width or height
_AMBIENT = 0.35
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
_TESTED, _LEFT_OUT = 205, 80  # greys
ColouredViews = tuple[list[Pixels], tuple[ColourScale, ...]]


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
        self._analysis, self._domain = analysis, cast(Mesh, analysis.domain)
        self._views = surface_views(self._domain.surface, _SHAPE)

    def maps(self) -> MapFigures:
        maps = {}
        for name in self._analysis.findings:
            shown = self._shown(name)
            maps[name] = SurfaceFigures(
                shown and self._pictures(*shown), self._pictures(*self._unthresholded(name))
            )
        return MapFigures(maps, "the mesh", gaps=self._gaps())

    def figure(self, name: str) -> Mosaic:
        shown = self._shown(name)
        quantity, caption = quantity_and_caption(self._analysis.summary, name, thresholded=bool(shown))
        pictures, scales = shown or self._unthresholded(name)
        tiles = [Panel(pixels, view.label) for view, pixels in zip(self._views, pictures, strict=True)]
        return Mosaic(tiles, _COLUMNS, scales, quantity, f"{caption} Dark grey was not tested.")

    def _shown(self, name: str) -> ColouredViews | None:
        values = shown_values(self._analysis.findings[name])
        return self._overlaid(self._domain, values, scales) if (scales := signed_scales(values)) else None

    def _gaps(self) -> SurfaceFigure | None:
        if (coverage := self._analysis.coverage) is None or (counts := gap_counts(self._analysis)) is None:
            return None
        return self._pictures(*self._overlaid(cast(Mesh, coverage.domain), counts, (count_scale(counts),)))

    def _overlaid(self, mesh: Mesh, values: NDArray[Any], scales: tuple[ColourScale, ...]) -> ColouredViews:
        plain = np.full((values.size, 3), _TESTED, np.uint8)
        return self._render(mesh, overlay(plain, values, scales)), scales

    def _unthresholded(self, name: str) -> ColouredViews:
        z = self._analysis.findings[name].statistic.z
        scale = diverging_scale(z)
        return self._render(self._domain, scale.to_rgb(z)), (scale,)

    def _render(self, mesh: Mesh, colours: Pixels) -> list[Pixels]:
        whole = np.full((mesh.surface.size, 3), _LEFT_OUT, np.uint8)
        whole[mesh.inside] = colours
        return [view.to_rgb(whole) for view in self._views]

    def _pictures(self, pictures: list[Pixels], scales: tuple[ColourScale, ...]) -> SurfaceFigure:
        step = 1 if len(self._analysis.findings) <= FEW_CONTRASTS else 2
        named = zip(self._views, pictures, strict=True)
        return SurfaceFigure(
            [(view.label, data_uri(pixels[::step, ::step])) for view, pixels in named], scales
        )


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
    places, faces = surface.vertices[part.vertices], surface.faces_of(part)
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
        vertices, light = np.full(shape, -1, np.int32), np.zeros(shape, np.float32)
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
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, bx, by, cx, cy = (
            points[a, 0],
            points[a, 1],
            points[b, 0],
            points[b, 1],
            points[c, 0],
            points[c, 1],
        )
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
