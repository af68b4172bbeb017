"""Noticing a mesh whose vertices are numbered otherwise than the data's.

fsaverage and fs_LR both come with 163,842 vertices, so the count proves nothing. Three things can tell: the
faces that a data file carries, the spaces that the names state, and whether neighbours have like values.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import warn
from ptfce_bids.core.surface import Faces, Surface
from ptfce_bids.core.types import Mask
from ptfce_bids.io.nifti import ImageSource
from ptfce_bids.io.surfaces.data import VertexFile

_SPACES = {
    "fs_LR": r"fs_?LR|fsaverage_LR",
    "fsaverage_sym": r"fsaverage_?sym",
    "fsaverage": r"fsaverage(?!_LR|_?sym)",
}
_MIN_VERTICES = 500
# Across fsaverage5's edges, its thickness, area, depth and curvature correlate at 0.82 to 0.95. With the mesh
# numbered in rows, as fs_LR is, they do at 0.21 to 0.28.
_MIN_CORRELATION = 0.4
_REMEDY = (
    "If the vertices are numbered otherwise, clusters are reported in the wrong places. Give the mesh that "
    "the data were resampled to."
)


def compare_with_mesh(
    files: Sequence[VertexFile],
    others: Sequence[ImageSource],
    meshes: Sequence[ImageSource],
    surface: Surface,
) -> None:
    """Warn if one map's ``files``, or ``others`` such as a mask, say that they lie on another mesh."""
    spans = [part.vertices for part in surface.hemispheres] if len(files) > 1 else [slice(0, surface.size)]
    for file, span in zip(files, spans, strict=True):
        carried = (
            file.image.get_arrays_from_intent("triangle") if isinstance(file.image, nib.GiftiImage) else []
        )
        if carried and carried[0].data.shape[1:] == (3,):
            edges = _edge_keys(carried[0].data + span.start, surface.size)
            if np.isin(edges, _edge_keys(surface.faces, surface.size)).mean() < 0.5:
                warn(
                    "wrong-mesh",
                    f"{file.source} carries faces that are not the mesh's. {_REMEDY}",
                    serious=True,
                )
                return
    sources = [*others, *(file.source for file in files), *meshes]
    named = {_space_in_path(source): source for source in sources}
    if len(stated := [f"{source} is named as of {space}" for space, source in named.items() if space]) > 1:
        warn("wrong-mesh", f"{stated[0]}, but {stated[1]}, which is another mesh. {_REMEDY}", serious=True)


def warn_if_rough(halves: NDArray[Any], inside: Mask, surface: Surface, name: object) -> None:
    """Warn if the data have a spatial pattern that does not follow the mesh's edges. Pure noise passes.

    Parameters
    ----------
    halves : ndarray, shape (2, vertices) or (1, vertices)
        The sums of two halves of the subjects' maps, or one map alone.
    inside : ndarray of bool, shape (vertices,)
        The analysis mask.
    """
    starts, ends = _edges(surface.faces[inside[surface.faces].all(axis=1)])
    if len(starts) < 3 * _MIN_VERTICES:
        return
    whole = halves.sum(axis=0)
    vertices = np.flatnonzero(inside)
    along = _correlation(whole[starts], whole[ends])
    in_file = _correlation(whole[vertices[1:]], whole[vertices[:-1]])
    # What two halves share is anatomy, free of the noise that makes any map rough.
    shared = _correlation(halves[0, vertices], halves[-1, vertices]) if len(halves) > 1 else 0
    if (along < _MIN_CORRELATION and in_file > max(2 * along, 0.2)) or (
        shared > 0.5 and _correlation(halves[0, starts], halves[1, ends]) < _MIN_CORRELATION * shared
    ):
        warn(
            "wrong-mesh",
            f"The pattern of {name} does not follow the mesh: neighbouring vertices correlate at only "
            f"{along:.2f}. {_REMEDY}",
            serious=True,
        )


def _correlation(first: NDArray[Any], second: NDArray[Any]) -> float:
    with np.errstate(all="ignore"):  # a constant map gives NaN, which passes
        return float(np.corrcoef(first, second)[0, 1])


def _edges(faces: Faces) -> NDArray[np.int64]:
    return np.array([faces.ravel(), np.roll(faces, 1, axis=1).ravel()], np.int64)


def _edge_keys(faces: Faces, size: int) -> NDArray[np.int64]:
    low, high = np.sort(_edges(faces), axis=0)
    return np.asarray(low * size + high)


def _space_in_path(source: ImageSource) -> str | None:
    """The one space that a file's name states, or else its folder, as in fsaverage/surf/lh.white."""
    if not isinstance(source, Path):
        return None
    is_in_subject = source.parent.name in ("surf", "label")
    for text in (source.name, source.parent.parent.name * is_in_subject):
        if found := [space for space, pattern in _SPACES.items() if re.search(pattern, text, re.IGNORECASE)]:
            return found[0] if len(found) == 1 else None
    return None
