"""Triangle meshes, on whose vertices data lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Faces = NDArray[np.int32]


@dataclass(frozen=True)
class Hemisphere:
    """The range of a `Surface`'s vertices that make up one hemisphere."""

    side: str  # "L", "R", or "" if unknown
    vertices: slice  # of the whole surface
    structure: str = ""  # GIFTI's name for it, such as "CortexLeft"

    @property
    def size(self) -> int:
        return int(self.vertices.stop - self.vertices.start)


@dataclass(frozen=True, eq=False)
class Surface:
    """One hemisphere, or the left one followed by the right."""

    vertices: NDArray[np.float64]  # (vertices, 3), in millimetres
    faces: Faces  # (faces, 3)
    hemispheres: tuple[Hemisphere, ...]
    merged: bool = False  # both hemispheres came in one file, as CAT12 has them

    @property
    def size(self) -> int:
        return len(self.vertices)

    @property
    def files(self) -> tuple[Hemisphere, ...]:
        """The parts that have a file of their own, and within which vertices are numbered."""
        return (Hemisphere("", slice(0, self.size)),) if self.merged else self.hemispheres

    @property
    def is_shared(self) -> bool:
        """Whether one mesh serves both hemispheres, so that one of them is mirrored."""
        first, *others = (self.vertices[part.vertices] for part in self.hemispheres)
        return any(np.array_equal(first, other) for other in others)

    @cached_property
    def face_areas(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.norm(face_normals(self.vertices, self.faces), axis=1) / 2)

    @cached_property
    def vertex_areas(self) -> NDArray[np.float64]:
        """A third of the area of each face that a vertex belongs to."""
        return np.asarray(np.bincount(self.faces.ravel(), np.repeat(self.face_areas, 3), self.size) / 3)

    def faces_of(self, hemisphere: Hemisphere) -> Faces:
        """Its faces, with its own numbers for the vertices."""
        span = hemisphere.vertices
        first = self.faces[:, 0]
        return np.asarray(self.faces[(first >= span.start) & (first < span.stop)] - span.start)


def face_normals(vertices: NDArray[np.float64], faces: Faces) -> NDArray[np.float64]:
    """Each face's normal, (faces, 3), whose length is twice the face's area."""
    first, second, third = vertices[faces.T]
    return np.asarray(np.cross(second - first, third - first), np.float64)


def vertex_normals(vertices: NDArray[np.float64], faces: Faces) -> NDArray[np.float64]:
    """Each vertex's unit normal, (vertices, 3), from its faces in proportion to their areas."""
    normals = np.zeros_like(vertices)
    np.add.at(normals, faces, face_normals(vertices, faces)[:, None])
    return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-30))
