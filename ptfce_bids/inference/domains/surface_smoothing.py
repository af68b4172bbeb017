"""Gaussian smoothing along a surface, as heat diffusion under the cotangent Laplacian.

After a time t, heat has spread from a point into a Gaussian of variance 2 t along each axis. It flows only
through the faces that lie wholly in the mask, so nothing crosses the mask's rim, and the density of the
vertices plays no part. The flow's exponential is applied as a Chebyshev series.

An edge conducts half the summed cotangents of the two angles that face it. Between obtuse faces that is
negative, and smoothing would overshoot. So such an edge is first exchanged for the other diagonal of its two
faces, measured along them, which leaves the surface as it is (the intrinsic Delaunay triangulation).

Side 3 f + i of the mesh leads from corner i of face f to the next corner.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.surface import Faces
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.inference.domains.mesh import Mesh

_TOLERANCE = 1e-7  # of the series
# The series' length grows with the rate of the fastest vertex, which slivers make enormous. Vertices that
# settle this many times as fast as the smoothing, and as the usual vertex, are slowed to that.
_MAX_RATE_TIMES_TIME = 4000.0
_MAX_RATE_OVER_MEDIAN = 10.0
_PADDING = 1e-6  # of the mean side, added to each, so that no face is flat
_MAX_SWEEPS = 1000
_Sides = NDArray[np.int64]


class SurfaceSmoother:
    """Smooths maps over a mesh's points to a FWHM."""

    def __init__(self, mesh: Mesh, fwhm_mm: float) -> None:
        faces = mesh.faces
        whole = (faces.min(axis=1) >= 0) & (mesh.surface.face_areas > 0)
        self._terms = np.ones(1)
        if not whole.any():
            return
        time = fwhm_mm**2 / (16 * math.log(2))
        links = _conductances(mesh.surface.vertices[mesh.inside], faces[whole])
        masses = np.bincount(
            faces[whole].ravel(), np.repeat(mesh.surface.face_areas[whole] / 3, 3), mesh.size
        )
        outflows = links.sum(axis=1)
        rates = outflows[masses > 0] / masses[masses > 0]
        limit = max(_MAX_RATE_TIMES_TIME / time, _MAX_RATE_OVER_MEDIAN * float(np.median(rates)))
        fastest = min(float(rates.max()), limit)
        # A short step of the flow, whose eigenvalues lie in [-1, 1]; twice that, as the recurrence wants it.
        speeds = 1 / np.where(masses > 0, np.maximum(fastest * masses, outflows), 1)
        self._step = (
            2 * (sparse.diags_array(1 - speeds * outflows) + sparse.diags_array(speeds) @ links).tocsr()
        )
        self._terms = _series(time * fastest)

    def __call__(self, rows: Map) -> Map:
        """Smooth each row of (rows, points)."""
        before = now = np.array(rows.T, np.float64, order="C")
        total = self._terms[0] * now
        for index, term in enumerate(self._terms[1:]):
            stepped = self._step @ now
            stepped -= before if index else stepped / 2
            before = now
            now = stepped
            total += term * now
        return np.array(total.T, np.float32, order="C")


def _series(steps: float) -> NDArray[np.float64]:
    """The Chebyshev coefficients of exp(steps (x - 1)). They sum to 1, so that a constant stays as it is."""
    terms = 2 * special.ive(np.arange(int(8 * math.sqrt(steps)) + 12), steps)
    terms[0] /= 2
    terms = terms[: np.count_nonzero(np.cumsum(terms[::-1]) > _TOLERANCE)]
    return np.asarray(terms / terms.sum())


def _conductances(places: Floats64, faces: Faces) -> "sparse.csr_array":
    """The weights of the cotangent Laplacian: symmetric, and never negative."""
    starts = faces.ravel().astype(np.int64)
    ends = faces[:, [1, 2, 0]].ravel().astype(np.int64)
    lengths = np.linalg.norm(places[starts] - places[ends], axis=1)
    lengths += _PADDING * lengths.mean()
    cotangents = _flip_edges(starts, lengths, _twins(starts, ends))
    ends = starts.reshape(-1, 3)[:, [1, 2, 0]].ravel()
    halves = sparse.csr_array((cotangents / 2, (starts, ends)), (len(places),) * 2)
    return (halves + halves.T).maximum(0)  # an edge at the rim cannot be exchanged


def _twins(starts: _Sides, ends: _Sides) -> _Sides:
    """For each side, the one that leads back along its edge; -1 unless there are just these two."""
    _, edges, counts = np.unique(
        np.minimum(starts, ends) << 32 | np.maximum(starts, ends), return_inverse=True, return_counts=True
    )
    sides = np.arange(edges.size)
    others = np.where(counts[edges] == 2, np.bincount(edges, sides).astype(np.int64)[edges] - sides, sides)
    return np.where(starts[others] == ends, others, -1)


@kernel()
def _flip_edges(starts: _Sides, lengths: Floats64, twins: _Sides) -> Floats64:
    """Make the triangulation Delaunay, and return the cotangent of the angle that faces each side."""
    for _ in range(_MAX_SWEEPS):
        flips = 0
        for side in range(starts.size):
            twin = twins[side]
            if twin < side or starts[_after(side, 2)] == starts[_after(twin, 2)]:
                continue
            if _cotangent(lengths, side) + _cotangent(lengths, twin) < -1e-9:
                _flip(starts, lengths, twins, side)
                flips += 1
        if not flips:
            break
    return np.array([_cotangent(lengths, side) for side in range(starts.size)])


@kernel()
def _flip(starts: _Sides, lengths: Floats64, twins: _Sides, side: int) -> None:
    """The faces a b c and b a d become d c a and c d b."""
    twin = twins[side]
    bc = _after(side, 1)
    ca = _after(side, 2)
    ad = _after(twin, 1)
    db = _after(twin, 2)
    at_a = math.atan2(1, _cotangent(lengths, bc)) + math.atan2(1, _cotangent(lengths, db))
    squared = (lengths[ca] - lengths[ad]) ** 2 + 4 * lengths[ca] * lengths[ad] * math.sin(at_a / 2) ** 2
    lengths[side] = lengths[twin] = math.sqrt(squared)
    starts[side] = starts[db]
    starts[twin] = starts[ca]
    starts[bc], starts[ca], starts[ad], starts[db] = starts[ca], starts[ad], starts[db], starts[bc]
    lengths[bc], lengths[ca], lengths[ad], lengths[db] = lengths[ca], lengths[ad], lengths[db], lengths[bc]
    twins[bc], twins[ca], twins[ad], twins[db] = twins[ca], twins[ad], twins[db], twins[bc]
    for moved in (bc, ca, ad, db):
        if twins[moved] >= 0:
            twins[twins[moved]] = moved


@kernel()
def _cotangent(lengths: Floats64, side: int) -> float:
    """The cotangent of the angle that faces a side. The root is four times the area, by Heron's formula."""
    a = lengths[side]
    b = lengths[_after(side, 1)]
    c = lengths[_after(side, 2)]
    squared = (a + b + c) * (b + c - a) * (a + c - b) * (a + b - c)
    return float((b * b + c * c - a * a) / math.sqrt(max(squared, 1e-16 * (a + b + c) ** 4)))


@kernel()
def _after(side: int, steps: int) -> int:
    return side - side % 3 + (side + steps) % 3
