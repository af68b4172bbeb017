"""Reading a mesh: one hemisphere, two files, or both hemispheres in one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.surface import Faces, Hemisphere, Surface
from ptfce_bids.io.nifti import ImageSource
from ptfce_bids.io.surfaces.files import SIDE_NAMES, STRUCTURE, left_and_right, load, metadata, side_of

MAX_VERTICES = 1_000_000  # in one file
_MAX_FACES = 3 * MAX_VERTICES
_MIN_HEMISPHERE_SHARE = 0.3
_MIN_CORTEX_MM2 = 15_000  # a smaller surface may be of a structure that really is round or flat
# 36 π V² / A³ is 1 for a sphere, about 0.5 for an inflated hemisphere, and under 0.1 for a folded one.
_ROUNDEST_CORTEX = 0.25
_MIN_ROUND_SPHERE = 0.97
_DISTORTED = {
    "Spherical": "a sphere",
    "Ellipsoid": "a sphere",
    "Inflated": "inflated",
    "VeryInflated": "inflated",
    "Flat": "flattened",
}


def read_surface(sources: Sequence[ImageSource]) -> Surface:
    """Read one mesh, or the left and the right hemisphere's.

    Raises
    ------
    DataError
        If a file is not a valid triangle mesh. An inflated, spherical or flat one only gives a warning.
    """
    if not 1 <= len(sources) <= 2:
        raise UsageError(
            f"--mesh takes one file, or the left and the right hemisphere's, but was given {len(sources)}. "
            "Put the data's files before it."
        )
    parts = {source: _read_one(source) for source in sources}
    if len(sources) == 1:
        return parts[sources[0]]
    for source, part in parts.items():
        if part.merged:
            raise DataError(f"{source} holds both hemispheres already, so give no second mesh.")
    sides = [parts[source].hemispheres[0].side for source in sources]
    return join_hemispheres(*(parts[source] for source in left_and_right(sources[0], sources[1], sides)))


def join_hemispheres(left: Surface, right: Surface) -> Surface:
    """One surface of two hemispheres."""
    return Surface(
        np.concatenate([left.vertices, right.vertices]),
        np.concatenate([left.faces, right.faces + left.size]),
        (
            _hemisphere_at(left.hemispheres[0], "L", slice(0, left.size)),
            _hemisphere_at(right.hemispheres[0], "R", slice(left.size, left.size + right.size)),
        ),
    )


def notes_on(surface: Surface) -> tuple[str, ...]:
    """What a report should say of the surface."""
    shared = "One mesh serves both hemispheres, so one hemisphere's coordinates and pictures are mirrored."
    return (shared,) if surface.is_shared else ()


def as_side(surface: Surface, side: str) -> Surface:
    """Give a surface of one hemisphere the side that its data have told."""
    return replace(
        surface, hemispheres=(_hemisphere_at(surface.hemispheres[0], side, slice(0, surface.size)),)
    )


def _hemisphere_at(hemisphere: Hemisphere, side: str, vertices: slice) -> Hemisphere:
    """Set a hemisphere's side and vertices, and the structure that Workbench needs to show data on it."""
    if not side or (hemisphere.side == side and hemisphere.structure):
        return replace(hemisphere, vertices=vertices)
    return Hemisphere(side, vertices, f"Cortex{SIDE_NAMES[side].title()}")


def _read_one(source: ImageSource) -> Surface:
    image = load(source, "a mesh")
    vertices, faces = _arrays(source, image)
    everything = slice(0, len(vertices))
    entries = metadata(image)
    side = side_of(source, image)
    surface = as_side(
        Surface(vertices, faces, (Hemisphere(side, everything, entries.get(STRUCTURE, "")),)), side
    )
    if not surface.face_areas.any():
        raise DataError(f"The faces of {source} have no area.")
    if not side and (cut := _between_hemispheres(faces, surface.size)):
        spans = {"L": slice(0, cut), "R": slice(cut, surface.size)}
        halves = tuple(_hemisphere_at(Hemisphere("", span), side, span) for side, span in spans.items())
        surface = Surface(vertices, faces, halves, merged=True)
    if shape := _DISTORTED.get(entries.get("GeometricType", "")) or _distortion(surface):
        named = f" {source.name}" if isinstance(source, Path) else ""
        warn(
            "inflated-mesh",
            f"The mesh{named} is {shape}, so its areas and distances are not the cortex's. The "
            "sizes of clusters, the FWHM and the coordinates are distorted. Give the midthickness, white "
            "or pial surface.",
            serious=True,
        )
    return surface


def _arrays(source: ImageSource, image: Any) -> tuple[NDArray[np.float64], Faces]:
    is_gifti = isinstance(image, nib.GiftiImage)
    found: list[list[Any]] = [
        image.get_arrays_from_intent(intent) if is_gifti else [] for intent in ("pointset", "triangle")
    ]
    if not all(found):
        raise DataError(
            f"{source} is not a mesh: it has no vertices and faces. Give a surface such as lh.white or a "
            ".surf.gii file."
        )
    vertices, faces = (np.asarray(arrays[0].data) for arrays in found)
    if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or not faces.size:
        raise DataError(
            f"{source} is not a mesh of triangles: its vertices have the shape {vertices.shape}, and its "
            f"faces {faces.shape}."
        )
    if len(vertices) > MAX_VERTICES or len(faces) > _MAX_FACES:
        raise DataError(
            f"{source} has {len(vertices):,} vertices and {len(faces):,} faces; the limit is "
            f"{MAX_VERTICES:,} and {_MAX_FACES:,}. Resample the data to a coarser mesh."
        )
    if (lost := np.flatnonzero(~np.isfinite(vertices).all(axis=1))).size:
        raise DataError(f"Vertex {lost[0]} of {source} has a coordinate that is NaN or infinite.")
    if (bad := np.argwhere(~((faces >= 0) & (faces < len(vertices)) & (faces % 1 == 0)))).size:
        hint = (
            " The faces seem to count them from 1."
            if (faces.min(), faces.max()) == (1, len(vertices))
            else ""
        )
        raise DataError(
            f"Face {bad[0, 0]} of {source} has the vertex index {faces[tuple(bad[0])]}, but the vertices are "
            f"numbered from 0 to {len(vertices) - 1}.{hint}"
        )
    return np.array(vertices, np.float64, order="C"), np.array(faces, np.int32, order="C")


def _between_hemispheres(faces: Faces, size: int) -> int | None:
    """The first vertex of the second hemisphere, if the faces fall into two halves that share no vertex."""
    opened, closed = (
        np.bincount(ends + 1, minlength=size + 1) for ends in (faces.min(axis=1), faces.max(axis=1))
    )
    cuts = np.flatnonzero(np.cumsum(opened - closed) == 0)
    cut = int(cuts[np.abs(cuts - size / 2).argmin()])
    is_near_middle = min(cut, size - cut) >= _MIN_HEMISPHERE_SHARE * size
    return cut if is_near_middle and faces.min() < cut <= faces.max() else None


def _distortion(surface: Surface) -> str | None:
    """How the surface is distorted, by the shape of its first hemisphere, since few files say so."""
    hemisphere = surface.hemispheres[0]
    faces = surface.faces_of(hemisphere)
    vertices = surface.vertices[hemisphere.vertices]
    used = surface.vertex_areas[hemisphere.vertices] > 0
    vertices = vertices - vertices[used].mean(axis=0)
    area = surface.vertex_areas[hemisphere.vertices].sum()
    radii = np.linalg.norm(vertices[used], axis=1)
    roundness = math.pi * np.linalg.det(vertices[faces]).sum() ** 2 / area**3
    if roundness > _MIN_ROUND_SPHERE or radii.std() < 0.01 * radii.mean():
        return "a sphere"
    if area < _MIN_CORTEX_MM2:
        return None
    if roundness > _ROUNDEST_CORTEX:
        return "inflated"
    thinnest, _, widest = np.linalg.eigvalsh(vertices[used].T @ vertices[used])
    return "flattened" if thinnest < 1e-4 * widest else None
