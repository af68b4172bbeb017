"""Projection-based thickness (Dahnke, Yotter and Gaser 2013, NeuroImage 65:336).

Each voxel of grey matter gets its distance from the white matter. That distance is greatest at the pial
boundary, or where two banks of a sulcus meet, and there it is the thickness. It is handed back down to the
white matter, from each voxel's successors: the neighbours that lie a step further out.

The paper finds the pial boundary where half of a voxel is CSF. A sulcus that is narrower than the scan's blur
never gets that dark, and would count as cortex. So here each step down takes off its own share of CSF.

Inside the kernels, lengths are in voxels and arrays are flat.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32, Floats64, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import as_floats
from ptfce_bids.image.resampling import Point

Indices = NDArray[np.int64]

THICKNESS_RANGE_MM = (0.5, 6.0)  # what is thinner or thicker is not cortex
_REACH_MM = 7.0  # distances go no further
# To the 18 neighbours across faces and edges. A step across a corner would leap over a narrow sulcus.
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step) and not all(step)])
_FACES = _STEPS[np.abs(_STEPS).sum(axis=1) == 1]
_MIN_TISSUE = 0.1  # a voxel with less is plain CSF
_MIN_SLOPE = 0.5  # of the distance, towards a successor; from the paper
_SAME_BANK = 0.3  # the least cosine between the directions in which a voxel and its successor face
_VALLEY = 0.9  # a voxel with more tissue is plain cortex
_RISE = 0.05  # in tissue, over one voxel: more than denoising leaves


@dataclass(frozen=True)
class CentralSurface:
    """Points halfway through the cortex, about one to each voxel's face."""

    points: Floats64  # (n, 3), in mm
    normals: Floats64  # (n, 3), unit vectors that point away from the white matter
    thickness: Floats32  # (n,), in mm

    def select(self, chosen: Mask) -> "CentralSurface":
        return CentralSurface(self.points[chosen], self.normals[chosen], self.thickness[chosen])


def project_thickness(white: Volume, tissue: Volume) -> tuple[CentralSurface, Volume]:
    """Measure the grey matter that lies around white matter.

    Parameters
    ----------
    white : Volume
        White matter's share of each voxel, on a grid of cubes. Its boundary is found more exactly if the
        shares are not clipped to 0 and 1.
    tissue : Volume
        The share of grey and white matter together, on the same grid.

    Returns
    -------
    surface : CentralSurface
        The thickness, wherever it is within ``THICKNESS_RANGE_MM``.
    depth : Volume
        0.5 at the pial boundary and 1.5 at the white matter's, from 0 outside to 2 inside.
    """
    shape = white.data.shape
    voxel_mm = float(white.spacing.mean())
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    shares = as_floats(tissue.data.clip(0, 1)).ravel()
    is_open = np.zeros(shape, bool)
    interior = (slice(1, -1),) * 3  # so that every voxel that is visited has all its neighbours
    is_open[interior] = (tissue.data[interior] > _MIN_TISSUE) & (white.data[interior] <= 0.5)
    distance, outward = _distance_from_white(
        as_floats(white.data).ravel(), shares, is_open.ravel(), strides, _REACH_MM / voxel_mm
    )
    reached = np.flatnonzero(distance)
    # A voxel's successors all lie in later layers. Within a layer, the order of memory is much the quickest.
    layers = (distance[reached] / _MIN_SLOPE).astype(np.uint8)
    outermost_first = reached[np.argsort(layers, kind="stable")[::-1]]
    thickness = _project(distance, outward, shares, outermost_first, strides)

    to_centre = thickness[reached] / 2 - distance[reached]
    in_mm = thickness[reached] * np.float32(voxel_mm)
    is_central = (np.abs(to_centre) < 0.5) & (in_mm > THICKNESS_RANGE_MM[0]) & (in_mm < THICKNESS_RANGE_MM[1])
    central = reached[is_central]
    normals = outward[central] / distance[central, np.newaxis]
    voxels = np.column_stack(np.unravel_index(central, shape)) + normals * to_centre[is_central, np.newaxis]
    surface = CentralSurface(
        apply_affine(white.affine, voxels), normals @ white.affine[:3, :3].T / voxel_mm, in_mm[is_central]
    )
    depth = as_floats(np.where(white.data > 0.5, 1 + white.data.clip(max=1), 0))
    in_cortex = 1.5 - distance[reached] / thickness[reached]
    depth.ravel()[reached] = np.minimum(in_cortex, 2 * shares[reached] - 0.5).clip(min=0)
    return surface, Volume(depth, white.affine)


@kernel(forceinline=True)
def _is_past_valley(tissue: Floats32, voxel: int, strides: Indices, direction: Point) -> bool:
    """Whether a voxel holds CSF, but the tissue rises again there: to dura, a vessel or the next bank."""
    if tissue[voxel] > _VALLEY:
        return False
    rise = square = 0.0
    for axis in range(3):
        rise += direction[axis] * (tissue[voxel + strides[axis]] - tissue[voxel - strides[axis]]) / 2
        square += direction[axis] ** 2
    return rise > _RISE * math.sqrt(square)


@kernel(fastmath={"contract"})
def _distance_from_white(
    white: Floats32, tissue: Floats32, is_open: Mask, strides: Indices, reach: float
) -> tuple[Floats32, Floats32]:
    """Each open voxel's distance from the half level of white matter, and the vector from there to it.

    Neighbours pass on their nearest point of that boundary, but not across CSF. The distance is 0 at the
    voxels that none reaches.
    """
    offsets = (_STEPS * strides).sum(axis=1)
    faces = (_FACES * strides).sum(axis=1)
    squares = np.where(is_open, np.float32(reach**2), np.float32(0))
    outward = np.zeros((len(white), 3), np.float32)
    queue = np.empty(np.count_nonzero(is_open) + 1, np.int32)  # a ring, in which no voxel is twice
    is_queued = np.zeros(len(white), np.bool_)
    first = last = 0
    for voxel in np.flatnonzero(is_open):
        for face in range(len(faces)):
            beside = white[voxel + faces[face]]
            if beside <= 0.5:
                continue
            crossing = max((0.5 - white[voxel]) / (beside - white[voxel]), 1e-3)
            if crossing**2 < squares[voxel]:
                squares[voxel] = crossing**2
                for axis in range(3):
                    outward[voxel, axis] = -crossing * _FACES[face, axis]
        if squares[voxel] <= 1:
            queue[last] = voxel
            is_queued[voxel] = True
            last += 1
    steps = _STEPS.astype(np.float32)
    while first != last:
        voxel = queue[first]
        first = (first + 1) % len(queue)
        is_queued[voxel] = False
        if tissue[voxel] < 0.5:
            continue
        for step in range(len(offsets)):
            other = voxel + offsets[step]
            x = outward[voxel, 0] + steps[step, 0]
            y = outward[voxel, 1] + steps[step, 1]
            z = outward[voxel, 2] + steps[step, 2]
            square = x * x + y * y + z * z
            is_nearer = square + np.float32(1e-4) < squares[other]  # by more than rounding
            if is_nearer and not _is_past_valley(tissue, other, strides, (x, y, z)):
                squares[other] = square
                outward[other, 0] = x
                outward[other, 1] = y
                outward[other, 2] = z
                if not is_queued[other]:
                    is_queued[other] = True
                    queue[last] = other
                    last = (last + 1) % len(queue)
    for at in range(len(squares)):
        squares[at] = math.sqrt(squares[at]) if squares[at] < np.float32(reach**2) else 0
    return squares, outward


@kernel(fastmath={"contract"})
def _project(
    distance: Floats32, outward: Floats32, tissue: Floats32, outermost_first: Indices, strides: Indices
) -> Floats32:
    """Each voxel's thickness: the mean of its successors', less the CSF on the way to them."""
    offsets = (_STEPS * strides).sum(axis=1)
    lengths = np.sqrt((_STEPS**2).sum(axis=1))
    thickness = np.zeros_like(distance)
    for voxel in outermost_first:
        own = distance[voxel]
        share = tissue[voxel]
        total = weights = 0.0
        for step in range(len(offsets) if share >= 0.5 else 0):
            other = voxel + offsets[step]
            gain = distance[other] - own
            if gain < _MIN_SLOPE * lengths[step]:
                continue
            facing = 0.0
            for axis in range(3):
                facing += outward[voxel, axis] * outward[other, axis]
            if facing < _SAME_BANK * own * distance[other]:
                continue
            weight = (gain / lengths[step]) ** 4  # those straight ahead count most
            total += weight * (thickness[other] - gain * (1 - (share + tissue[other]) / 2))
            weights += weight
        if weights:
            thickness[voxel] = total / weights
        else:
            ahead = _to_opposite_bank(distance, outward, voxel, offsets)
            thickness[voxel] = own + share * (ahead if share >= 0.5 else min(ahead, 0.5))
    return thickness


@kernel(fastmath={"contract"})
def _to_opposite_bank(distance: Floats32, outward: Floats32, voxel: int, offsets: Indices) -> float:
    """How far outwards from a voxel another bank's white matter is as near as its own; 0.5 if none is."""
    own = distance[voxel]
    nearest = 1.0
    for step in range(len(offsets)):
        other = voxel + offsets[step]
        if distance[other] == 0:
            continue
        square = along = 0.0
        for axis in range(3):
            from_theirs = outward[other, axis] - _STEPS[step, axis]
            square += from_theirs**2
            along += from_theirs * outward[voxel, axis] / own
        if along < 0.75 * own:  # else it is the same bank
            nearest = min(nearest, max((square - own**2) / (2 * (own - along)), 0))
    return nearest if nearest < 1 else 0.5
