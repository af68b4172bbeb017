"""Closed triangle surfaces. Each is an array of vertices, in world millimetres, on a shared tessellation."""

import itertools
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.volume import Volume

Vertices = NDArray[np.float64]
_OFF_LATTICE = np.array([1.4142e-6, 1.7321e-6, 0.0])  # keeps edges from passing through voxel centres


@dataclass(frozen=True)
class Tessellation:
    """The triangles of a subdivided icosahedron, and the operations on a surface that has them."""

    directions: Vertices  # the vertices of the unit sphere
    faces: NDArray[np.int64]  # anticlockwise, seen from outside
    neighbour_mean: Any  # sparse (vertices, vertices)
    face_sum: Any  # sparse (vertices, faces)

    def normals(self, vertices: Vertices) -> Vertices:
        """Unit vectors that point outwards."""
        first, second, third = vertices[self.faces.T]
        return _unit(self.face_sum @ np.cross(second - first, third - first))

    def blur(self, values: NDArray[Any], rounds: int) -> NDArray[Any]:
        """Mix each vertex's row of ``values`` with its neighbours', once a round."""
        for _ in range(rounds):
            values = (values + 2 * (self.neighbour_mean @ values)) / 3
        return values

    def advance(
        self, vertices: Vertices, normals: Vertices, push_mm: NDArray[Any], stiffness: float
    ) -> Vertices:
        """One step of a deformable surface: even out the vertices, smooth, and move along the normals."""
        to_neighbours = self.neighbour_mean @ vertices - vertices
        dent = np.sum(to_neighbours * normals, axis=1)
        sideways = to_neighbours - dent[:, None] * normals
        return np.asarray(vertices + sideways / 2 + normals * (push_mm + stiffness * dent)[:, None])

    def fill(self, vertices: Vertices, grid: Volume) -> NDArray[np.bool_]:
        """The voxels of ``grid`` whose centres the surface encloses."""
        crossings = np.zeros(grid.data.shape, dtype=np.int8)
        _mark_crossings(move(vertices, np.linalg.inv(grid.affine)) + _OFF_LATTICE, self.faces, crossings)
        winding = np.cumsum(crossings, axis=2, dtype=np.int8)
        return winding > 0 if np.linalg.det(grid.affine) > 0 else winding < 0


@cache
def sphere(subdivisions: int) -> Tessellation:
    """An icosahedron whose faces are split in four that many times: 642 vertices for 3, 2562 for 4."""
    vertices, faces = _icosahedron()
    for _ in range(subdivisions):
        edges, edge_of = np.unique(np.sort(_edges(faces), axis=1), axis=0, return_inverse=True)
        a, b, c = faces.T
        ab, bc, ca = len(vertices) + edge_of.reshape(-1, 3).T
        faces = np.concatenate([(a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca)], axis=1).T
        vertices = _unit(np.concatenate([vertices, vertices[edges].sum(axis=1)]))
    start, end = _edges(faces).T
    return Tessellation(
        directions=vertices,
        faces=np.ascontiguousarray(faces),
        neighbour_mean=sparse.csr_array((1 / np.bincount(start)[start], (start, end))),
        face_sum=sparse.csr_array((np.ones(faces.size), (faces.ravel(), np.arange(faces.size) // 3))),
    )


def move(points: NDArray[Any], affine: NDArray[Any]) -> Vertices:
    """Apply a (4, 4) affine to ``points`` of shape (..., 3)."""
    return np.asarray(points @ affine[:3, :3].T + affine[:3, 3])


def sample_rays(
    volume: Volume, starts: Vertices, directions: Vertices, steps_mm: NDArray[Any]
) -> NDArray[Any]:
    """Values, shape (rays, steps), at ``starts + step × directions``; 0 beyond the field of view."""
    to_voxels = np.linalg.inv(volume.affine)
    voxels = move(starts, to_voxels).T[..., None] + (to_voxels[:3, :3] @ directions.T)[..., None] * steps_mm
    return np.asarray(ndimage.map_coordinates(volume.data, voxels, order=1, mode="grid-constant"))


def _icosahedron() -> tuple[Vertices, NDArray[np.int64]]:
    golden = (1 + 5**0.5) / 2
    rectangle = [(0, one, phi) for one in (-1, 1) for phi in (-golden, golden)]
    vertices = _unit(np.concatenate([np.roll(rectangle, shift, axis=1) for shift in range(3)]))
    adjacent = vertices @ vertices.T > 0
    faces = [
        (a, b, c) if np.linalg.det(vertices[[a, b, c]]) > 0 else (a, c, b)
        for a, b, c in itertools.combinations(range(12), 3)
        if adjacent[a, b] and adjacent[b, c] and adjacent[c, a]
    ]
    return vertices, np.array(faces, dtype=np.int64)


def _edges(faces: NDArray[np.int64]) -> NDArray[np.int64]:
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _unit(vectors: Vertices) -> Vertices:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12))


@kernel()
def _mark_crossings(vertices: Vertices, faces: NDArray[np.int64], crossings: NDArray[np.int8]) -> None:
    """Add 1 where a line of voxels along the last axis enters the surface, and -1 where it leaves."""
    for face in faces:
        a = vertices[face[0]]
        b = vertices[face[1]]
        c = vertices[face[2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        last_i = min(int(max(a[0], b[0], c[0])), crossings.shape[0] - 1)
        last_j = min(int(max(a[1], b[1], c[1])), crossings.shape[1] - 1)
        for i in range(max(int(min(a[0], b[0], c[0])), 0), last_i + 1):
            for j in range(max(int(min(a[1], b[1], c[1])), 0), last_j + 1):
                share_a = ((b[0] - i) * (c[1] - j) - (b[1] - j) * (c[0] - i)) / area
                share_b = ((c[0] - i) * (a[1] - j) - (c[1] - j) * (a[0] - i)) / area
                if share_a >= 0 and share_b >= 0 and share_a + share_b <= 1:
                    depth = c[2] + share_a * (a[2] - c[2]) + share_b * (b[2] - c[2])
                    k = max(int(np.ceil(depth)), 0)
                    if k < crossings.shape[2]:
                        crossings[i, j, k] += 1 if area < 0 else -1
