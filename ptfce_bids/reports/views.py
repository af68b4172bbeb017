"""The views of a result for a paper: slices, the glass brain and the cortical surface."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from ptfce_bids.core.errors import UsageError, require_choice, warn
from ptfce_bids.core.options import FIGURE_VIEWS
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.reports.colours import Pixels, diverging_scale
from ptfce_bids.reports.map_figures import ResultMap
from ptfce_bids.reports.publication_figure import WIDTH, Mosaic, Panel
from ptfce_bids.reports.slices import (
    AXIAL,
    CORONAL,
    ROW,
    SAGITTAL,
    Plane,
    Underlay,
    WorldBox,
    axis_aligned,
    coloured,
    informative_positions,
    projection,
)

_AXES = {"axial": AXIAL, "coronal": CORONAL, "sagittal": SAGITTAL}
_MAX_COLUMNS = {AXIAL: ROW, CORONAL: ROW, SAGITTAL: 4}
_MAX_SLICES = 60  # ten rows are taller than a page
_TALLEST_TILE = 1.5  # times its width
_OVERSAMPLING = 3  # Pillow does not smooth the edges of lines
_EDGE_INK = 0
_FOLD_INK = 150


def draw_view(
    result: ResultMap,
    underlay: Underlay | None,
    view: str | None = None,
    slices: Sequence[float] | None = None,
) -> Mosaic:
    """A view of a result, with its caption.

    Parameters
    ----------
    result : ResultMap
        What to colour.
    underlay : Underlay or None
        What voxels are drawn on; None for a result on a mesh.
    view : str, optional
        One of ``FIGURE_VIEWS``. By default axial slices, or the surface for a result on a mesh.
    slices : sequence of float, optional
        The slices' positions, in mm. By default, they span what is significant.
    """
    if view is not None:
        require_choice("view", view, FIGURE_VIEWS)
    if underlay is None and (view not in (None, "surface") or slices is not None):
        raise UsageError("These results lie on a mesh, so they have the surface view alone, and no slices.")
    if slices is not None and view in ("glass", "surface"):
        raise UsageError(f"The {view} view has no slices. They go with the axial, coronal or sagittal view.")
    if not result.oriented and (view or slices is not None):
        raise UsageError(
            "The images have neither a qform nor an sform, so left, right and millimetres are unknown. "
            "Choose no view and no slices, to get unlabelled slices along their third axis."
        )
    if underlay is None or view == "surface":
        from ptfce_bids.reports.surface_figures import surface_mosaic  # a volume need not load its kernel

        return surface_mosaic(result)
    if view == "glass":
        return _glass_mosaic(result, underlay)
    axis = _AXES[view or "axial"]
    if slices is not None:
        return slice_mosaic(result, underlay, axis, _within_brain(slices, axis, underlay.box))
    return slice_mosaic(result, underlay, axis, skip_empty=view is not None)


def slice_mosaic(
    result: ResultMap,
    underlay: Underlay,
    axis: int,
    positions: list[float] | None = None,
    *,
    rows: int = 2,
    skip_empty: bool = False,
) -> Mosaic:
    """Slices across a world axis: at these millimetres, or else ``rows`` of them that span the finding.

    Unless ``skip_empty``, the slices beside a thin finding fill the rows.
    """
    volume = _volume(result, result.shown if result.scales else result.unthresholded)

    def shows_finding(position: float) -> bool:
        index = math.floor((position - volume.affine[axis, 3]) / volume.affine[axis, axis] + 0.5)
        return 0 <= index < volume.data.shape[axis] and bool(volume.data.take(index, axis).any())

    columns = _MAX_COLUMNS[axis]
    fills_rows = positions is None and not skip_empty
    if positions is None and result.scales:
        positions = informative_positions(volume, underlay.box, axis, rows * columns)
        positions = [at for at in positions if fills_rows or shows_finding(at)]
    elif positions is None:
        positions = [float(round(at)) if result.oriented else at for at in underlay.box.spread(axis, columns)]
    elif result.scales and not any(map(shows_finding, positions)):
        warn("finding-not-shown", "None of these slices passes through anything significant.")
    if not fills_rows:
        columns = math.ceil(len(positions) / math.ceil(len(positions) / columns))
    width = WIDTH if columns > 2 else WIDTH // 2
    pixels = _pixels_to_fit(underlay.frame, [axis], width // max(columns, 2))
    planes = [Plane(underlay.frame, axis, position, pixels) for position in positions]
    remark = ""
    if result.scales:
        pictures, scales = underlay.overlaid(planes, volume, result.scales)
        remark = f"Drawn on {underlay.name}."
    else:
        cuts = [plane.sample(volume, smooth=False) for plane in planes]
        pictures, scales = coloured(planes, cuts, diverging_scale(result.unthresholded))
    tiles = [
        _slice_panel(plane, picture, positions, result) if result.oriented else Panel(picture)
        for plane, picture in pictures
    ]
    return Mosaic(tiles, columns, scales, result.legend, result.caption(remark), width=width)


def _slice_panel(plane: Plane, pixels: Pixels, positions: list[float], result: ResultMap) -> Panel:
    at = plane.position
    label = f"{'xyz'[plane.axis]} = {round(at, 1) + 0.0:g} mm".replace("-", "−")
    title = ""
    if plane.axis == SAGITTAL and result.placement.in_mni:
        title = "Left" if at < 0 else "Right" if at > 0 else "Midline"
    elif plane.axis == SAGITTAL and min(positions) < max(positions):  # the midline may be anywhere
        title = {min(positions): "Leftmost", max(positions): "Rightmost"}.get(at, "")
    return Panel(pixels, label, plane.sides, title)


def _within_brain(chosen: Sequence[float], axis: int, brain: WorldBox) -> list[float]:
    try:
        positions = np.array(chosen, float).ravel().tolist()
    except (TypeError, ValueError):
        raise UsageError(f"The slices must be numbers, in millimetres, and not {chosen!r}.") from None
    if not 1 <= len(positions) <= _MAX_SLICES:
        raise UsageError(f"Choose from 1 to {_MAX_SLICES} slices, and not {len(positions)}.")
    low = brain.low[axis]
    high = brain.high[axis]
    for position in positions:
        if not low <= position <= high:
            raise UsageError(
                f"The slice at {'xyz'[axis]} = {position:g} mm is outside the brain, which reaches from "
                f"{np.ceil(low):g} to {np.floor(high):g} mm. Slices are in millimetres, and not in voxels."
            )
    return list(positions)


def _glass_mosaic(result: ResultMap, underlay: Underlay) -> Mosaic:
    """Projections of what is significant. Where the midline is known, each hemisphere has its side view."""
    shown = _volume(result, result.shown)
    sights = [(SAGITTAL, "Both sides", shown), (CORONAL, "", shown), (AXIAL, "", shown)]
    if result.placement.in_mni:
        x = (shown.affine[0, 3] + shown.affine[0, 0] * np.arange(len(shown.data))).reshape(-1, 1, 1)
        left = (SAGITTAL, "Left", replace(shown, data=shown.data * (x <= 0)))
        right = (SAGITTAL, "Right", replace(shown, data=shown.data * (x >= 0)))
        sights = [left, right, *sights[1:]]
    pixels = _pixels_to_fit(underlay.frame, [SAGITTAL, CORONAL, AXIAL], WIDTH // len(sights))
    tiles = []
    for axis, title, volume in sights:
        plane, picture = projection(volume, underlay.frame, axis, result.scales, pixels)
        edges, folds = underlay.glass[axis]
        tiles.append(Panel(_with_outlines(picture, edges, folds), sides=plane.sides, title=title))
    # A projection of noise would look like a finding everywhere, so an empty brain stays empty.
    legend = result.quantity if result.scales else "Nothing is significant"
    caption = f"{result.finding} Each point shows the most extreme significant value on its line of sight."
    return Mosaic(tiles, len(tiles), result.scales, legend, caption, on_white=True)


def _with_outlines(
    picture: Pixels, edges: list[NDArray[np.float64]], folds: list[NDArray[np.float64]]
) -> Pixels:
    size = np.array(picture.shape[1::-1])
    large = _OVERSAMPLING * size
    ink = Image.new("L", tuple(large.tolist()), "white")
    pen = ImageDraw.Draw(ink)
    for lines, grey, width in ((folds, _FOLD_INK, 4), (edges, _EDGE_INK, 8)):
        for line in lines:
            pen.line((line * large).ravel().tolist(), grey, width, joint="curve")
    shade = np.asarray(ink.reduce(_OVERSAMPLING)) / 255
    return np.asarray((picture * shade[..., np.newaxis]).astype(np.uint8))


def _pixels_to_fit(box: WorldBox, axes: list[int], width: int) -> int:
    """The ``pixels`` of planes across these axes, at which each fits a tile of this width."""
    spans = [np.delete(box.size, axis) for axis in axes]
    return int(width * box.size.max() / max(max(across, up / _TALLEST_TILE) for across, up in spans))


def _volume(result: ResultMap, values: NDArray[np.float32]) -> Volume:
    assert isinstance(result.domain, VoxelGrid)
    return axis_aligned(result.domain.volume(values))
