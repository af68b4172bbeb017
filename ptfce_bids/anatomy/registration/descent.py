"""The warp's optimiser: preconditioned gradient descent with momentum.

It has no line search, whose choices would make the result jump when the scan changes a little. A push is the
sum of two parts, each divided by the energy's curvature at its own scale: the smoothed force, which moves
whole gyri, and the voxel's own, which forms the kink at a ventricle's wall.
"""

import numpy as np

from ptfce_bids.anatomy.registration import stencils
from ptfce_bids.anatomy.registration.invertibility import pin_faces
from ptfce_bids.anatomy.registration.match import Match
from ptfce_bids.anatomy.registration.regulariser import Elasticity
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32, Floats64
from ptfce_bids.image.filters import as_floats

_FORCE_BLUR = stencils.gaussian(1.0)
_MOMENTUM = 0.8
# Times the inverse curvatures. Their sum must stay below 2 (1 + momentum), or the descent would oscillate.
_SMOOTH_STEP = 2.0
_OWN_STEP = 0.3
_LONGEST_PUSH = 0.3  # voxels: the images' slopes say nothing of what lies further off
_SETTLED = 0.008  # voxels: the root mean square of the last step
_MAX_STEPS = 60  # a brain takes about 20


def descend(shifts: Floats32, match: Match, elasticity: Elasticity, threads: int) -> None:
    """Move the (3, X, Y, Z) ``shifts``, in place, down the energy until they settle."""
    gains = _gains(match, elasticity)
    forces, scaled, smoothed, velocity = np.zeros((4, *shifts.shape), np.float32)
    squared_steps = np.zeros(shifts.shape[1])  # for each plane, so that no sum depends on the threads
    state = (forces, smoothed, gains, velocity, shifts, squared_steps)
    for _ in range(_MAX_STEPS):
        elasticity.net_forces(shifts, match.pulls(shifts), forces)
        np.multiply(forces, gains[0], out=scaled)
        stencils.blur_then(scaled, _FORCE_BLUR, smoothed, threads, _advance, *state)
        if squared_steps.sum() < shifts[0].size * _SETTLED**2:
            break


def _gains(match: Match, elasticity: Elasticity) -> Floats32:
    """The factors of the smoothed force, which is applied before and after the blur, and of a voxel's own."""
    nearby = stencils.blurred(elasticity.stiffness[np.newaxis], _FORCE_BLUR)[0]
    stiffness = np.maximum(elasticity.stiffness, nearby)
    curvature = match.curvature + elasticity.volume_curvature
    # The regulariser's greatest response to any wave after the blur, and half its response to one voxel.
    smooth = curvature + stiffness * (0.8 + 2 * elasticity.bending)
    own = 3 * curvature + stiffness * (3 + 21 * elasticity.bending)
    gains = as_floats(np.stack([np.sqrt(_SMOOTH_STEP / smooth), _OWN_STEP / own]))
    pin_faces(gains)
    return gains


@kernel(fastmath={"contract", "reassoc"})
def _advance(
    forces: Floats32,
    smoothed: Floats32,
    gains: Floats32,
    velocity: Floats32,
    shifts: Floats32,
    squared_steps: Floats64,
    start: int,
    stop: int,
) -> None:
    size = shifts[0, 0].size
    pushes = np.empty((3, size), np.float32)
    limit = np.empty(size, np.float32)
    for i in range(start, stop):
        of_smoothed = gains[0, i].ravel()
        of_own = gains[1, i].ravel()
        for axis in range(3):
            push = pushes[axis]
            broad = smoothed[axis, i].ravel()
            own = forces[axis, i].ravel()
            for k in range(size):
                push[k] = of_smoothed[k] * broad[k] + of_own[k] * own[k]
        x = pushes[0]
        y = pushes[1]
        z = pushes[2]
        for k in range(size):
            squared = x[k] * x[k] + y[k] * y[k] + z[k] * z[k]
            limit[k] = np.float32(_LONGEST_PUSH) / np.sqrt(squared + np.float32(_LONGEST_PUSH**2))
        total = np.float32(0)
        for axis in range(3):
            push = pushes[axis]
            v = velocity[axis, i].ravel()
            u = shifts[axis, i].ravel()
            for k in range(size):
                step = np.float32(_MOMENTUM) * v[k] + limit[k] * push[k]
                v[k] = step
                u[k] += step
                total += step * step
        squared_steps[i] = total
