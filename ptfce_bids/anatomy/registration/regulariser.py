"""What a deformation costs: an elastic solid whose stiffness varies with place.

For shifts u, a stiffness k, a resistance λ to changes of volume, and the Jacobian J of x + u(x):

    stretching  ½ Σ k |∇u|²
    bending     ½ b Σ |div(k ∇u)|² / k
    volume      Σ λ (J − 1)² / (J + 1)  +  ½ c Σ max(0, J₀ − J)²
    evenness    ½ Σ e (J − J̄)², in each deep nucleus, where J̄ is its mean there, weighted by e

With a constant k the second is the usual bending energy. Written so, it does not resist the kink that belongs
where a soft place meets a stiff one, as at a ventricle's wall. The term with J₀ keeps the warp from folding.
The last lets a nucleus swell or shrink as a whole at no cost.
Lengths are in voxels, and u is 0 on the grid's faces.
"""

from collections.abc import Sequence

import numpy as np

from ptfce_bids.anatomy.registration.stencils import plane_gradient
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32
from ptfce_bids.image.filters import as_floats, over_slabs

_SQUEEZED = 0.4  # J₀: four times the least Jacobian that a warp may keep
_BARRIER = 8.0  # c: at 20 the descent oscillates
_FADING = 0.1  # the J² at which a pull counts half: a squeezed place shows little of the scan


class Elasticity:
    """The regulariser on one grid. Each map has its shape, (X, Y, Z); ``evenness`` has one per nucleus."""

    def __init__(
        self,
        stiffness: Floats32,
        volume_stiffness: Floats32,
        bending: float,
        evenness: Sequence[Floats32] = (),
        *,
        threads: int,
    ) -> None:
        self.stiffness = as_floats(stiffness)
        self._volume_stiffness = as_floats(volume_stiffness)
        self.volume_curvature = as_floats(sum(evenness, volume_stiffness))
        self._nuclei = [(np.flatnonzero(part), part[part != 0]) for part in evenness if part.any()]
        self.bending = bending
        self._threads = threads
        # Between a voxel and the next along each axis: two half springs in series.
        ahead = np.stack([np.roll(stiffness, -1, axis) for axis in range(3)])
        self._springs = as_floats(2 * stiffness * ahead / (stiffness + ahead))
        self._compliance = np.pad(as_floats(bending / stiffness)[1:-1, 1:-1, 1:-1], 1)
        self._bent = np.zeros_like(self._springs)
        self._pressure = np.zeros_like(self.stiffness)
        self._jacobian = np.zeros_like(self.stiffness)

    def net_forces(self, shifts: Floats32, pulls: Floats32, out: Floats32) -> None:
        """Minus the whole energy's derivative with respect to ``shifts``. All have shape (3, X, Y, Z).

        ``pulls`` is minus the mismatch's derivative with respect to moving each voxel of the warped brain.
        """

        def strain(start: int, stop: int) -> None:
            _bend(shifts, self._springs, self._compliance, self._bent, start, stop)
            _press(shifts, self._volume_stiffness, self._jacobian, self._pressure, start, stop)

        planes = shifts.shape[1]
        over_slabs(strain, planes, self._threads)
        for voxels, weights in self._nuclei:
            volumes = self._jacobian.take(voxels)
            self._pressure.ravel()[voxels] += weights * (volumes - np.average(volumes, weights=weights))
        over_slabs(
            _respond, planes, self._threads, shifts, pulls, self._pressure, self._bent, self._springs, out
        )


@kernel(fastmath={"contract"})
def _bend(
    shifts: Floats32, springs: Floats32, compliance: Floats32, bent: Floats32, start: int, stop: int
) -> None:
    """u − b div(k ∇u) / k, on which the springs give the forces of both stretching and bending."""
    net = np.empty(compliance[0].size, np.float32)
    for i in range(max(start, 1), min(stop, len(compliance) - 1)):
        for axis in range(3):
            net[:] = 0
            _add_springs(shifts[axis], springs, i, net)
            u = shifts[axis, i].ravel()
            scale = compliance[i].ravel()
            result = bent[axis, i].ravel()
            for k in range(len(net)):
                result[k] = u[k] - scale[k] * net[k]


@kernel(fastmath={"contract", "nnan", "nsz"})
def _press(
    shifts: Floats32, stiffness: Floats32, jacobian: Floats32, pressure: Floats32, start: int, stop: int
) -> None:
    """J, and the derivative of the volume terms with respect to it."""
    size = pressure[0].size
    slopes = np.zeros((3, 3, size), np.float32)
    cofactors = np.empty((1, 3, size), np.float32)
    one = np.float32(1)
    zero = np.float32(0)
    for i in range(start, stop):
        volumes = jacobian[i].ravel()
        _cofactors(shifts, i, slopes, cofactors, volumes)
        resistance = stiffness[i].ravel()
        result = pressure[i].ravel()
        for k in range(size):
            ratio = np.float32(2) / (max(volumes[k], zero) + one)
            squeeze = min(volumes[k] - np.float32(_SQUEEZED), zero)
            result[k] = resistance[k] * (one - ratio * ratio) + np.float32(_BARRIER) * squeeze


@kernel(fastmath={"contract", "nnan", "nsz"})
def _respond(
    shifts: Floats32,
    pulls: Floats32,
    pressure: Floats32,
    bent: Floats32,
    springs: Floats32,
    out: Floats32,
    start: int,
    stop: int,
) -> None:
    """The springs' forces, plus cofactors · (pulls / J + ∇pressure): the chain rule."""
    size = pressure[0].size
    slopes = np.zeros((3, 3, size), np.float32)
    cofactors = np.empty((3, 3, size), np.float32)
    volumes = np.empty(size, np.float32)
    total = np.zeros((3, size), np.float32)
    for i in range(max(start, 1), min(stop, len(pressure) - 1)):
        _cofactors(shifts, i, slopes, cofactors, volumes)
        for k in range(size):
            volumes[k] /= volumes[k] * volumes[k] + np.float32(_FADING)
        plane_gradient(pressure, i, total)
        for axis in range(3):
            pull = pulls[axis, i].ravel()
            summed = total[axis]
            for k in range(size):
                summed[k] += pull[k] * volumes[k]
        for axis in range(3):
            force = out[axis, i].ravel()
            _dot(cofactors[axis], total, force)
            _add_springs(bent[axis], springs, i, force)


@kernel(fastmath={"contract"})
def _add_springs(image: Floats32, springs: Floats32, i: int, out: Floats32) -> None:
    """Add div(k ∇image) on the inner plane ``i`` to the flat ``out``."""
    size = len(out)
    nz = image.shape[2]
    at = i * size
    u = image.ravel()
    kx = springs[0].ravel()
    ky = springs[1].ravel()
    kz = springs[2].ravel()
    kx0 = kx[at - size :]
    ky0 = ky[at - nz :]
    kz0 = kz[at - 1 :]
    kx1 = kx[at:]
    ky1 = ky[at:]
    kz1 = kz[at:]
    x0 = u[at - size :]
    y0 = u[at - nz :]
    z0 = u[at - 1 :]
    x1 = u[at + size :]
    y1 = u[at + nz :]
    z1 = u[at + 1 :]
    here = u[at:]
    for k in range(size):
        along_x = kx0[k] * (x0[k] - here[k]) + kx1[k] * (x1[k] - here[k])
        along_y = ky0[k] * (y0[k] - here[k]) + ky1[k] * (y1[k] - here[k])
        along_z = kz0[k] * (z0[k] - here[k]) + kz1[k] * (z1[k] - here[k])
        out[k] += along_x + along_y + along_z


@kernel(fastmath={"contract"})
def _cofactors(shifts: Floats32, i: int, slopes: Floats32, cofactors: Floats32, volumes: Floats32) -> None:
    """On plane ``i``: the deformation's (3, 3, Y·Z) ``slopes``, rows of their cofactors, and J."""
    nz = shifts.shape[3]
    for axis in range(3):
        plane_gradient(shifts[axis], i, slopes[axis])
        diagonal = slopes[axis, axis]
        diagonal[:nz] = diagonal[-nz:] = 0  # the outer rows were left from the last plane
        for k in range(len(volumes)):
            diagonal[k] += np.float32(1)
    for row in range(len(cofactors)):
        second = slopes[(row + 1) % 3]
        third = slopes[(row + 2) % 3]
        for column in range(3):
            a = second[(column + 1) % 3]
            b = third[(column + 2) % 3]
            c = second[(column + 2) % 3]
            d = third[(column + 1) % 3]
            minor = cofactors[row, column]
            for k in range(len(volumes)):
                minor[k] = a[k] * b[k] - c[k] * d[k]
    _dot(slopes[0], cofactors[0], volumes)


@kernel(fastmath={"contract"})
def _dot(first: Floats32, second: Floats32, out: Floats32) -> None:
    a0 = first[0]
    a1 = first[1]
    a2 = first[2]
    b0 = second[0]
    b1 = second[1]
    b2 = second[2]
    for k in range(len(out)):
        out[k] = a0[k] * b0[k] + a1[k] * b1[k] + a2[k] * b2[k]
