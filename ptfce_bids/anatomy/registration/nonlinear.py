"""Nonlinear registration: a smooth, invertible warp, from small steps that raise local correlation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptfce_bids.anatomy.lesions import cut_out, inpaint_lesion
from ptfce_bids.anatomy.registration import stencils
from ptfce_bids.anatomy.registration.correlation import LocalCorrelation
from ptfce_bids.anatomy.registration.invertibility import invert, pin_faces, unfold
from ptfce_bids.anatomy.registration.pyramid import framed, prepare_both, share_of
from ptfce_bids.anatomy.registration.stencils import plane_gradient
from ptfce_bids.anatomy.registration.ventricles import Ventricles, fluid_level
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import keeping_threads, map_threads
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.fields import field_of
from ptfce_bids.image.grids import regrid
from ptfce_bids.image.resampling import resample, resample_affine

# Voxel size, empty voxels around the template's brain, and iterations.
_LEVELS = ((8.0, 3, 20), (4.0, 4, 40), (2.0, 5, 22))

# Lengths are in voxels of the current level.
_FORCE_BLUR = stencils.gaussian(0.9)
_SHIFT_BLUR = stencils.gaussian(0.53)  # at every iteration: the stiffness of the warp
_LONGEST_PUSH = 0.5
_STRONG_FORCE = 3.3  # a push is proportional to a weaker force, and levels off with a stronger one
_MOMENTUM = 0.7


@dataclass(frozen=True)
class Warp:
    """The displacement fields between a subject and the template. Both include the affine part."""

    forward: Field  # on the template's grid, pointing into the subject
    inverse: Field  # over the subject's whole image, pointing into the template


def register_nonlinear(
    brain: Volume, template: Template, affine: Affine, *, lesion: Volume | None = None, threads: int = 1
) -> Warp:
    """Refine ``affine``, which takes the template's world to the subject's. Both fields include it.

    ``brain`` is 0 outside its mask. A ``lesion`` is masked in a first pass, and filled with the warped
    template for a second: masking also costs the windows that it shares with healthy tissue.
    """
    if lesion:
        first = _register(brain, template, affine, lesion, threads)
        model = resample(template.at(WORKING_MM), first.inverse, brain, order=1, threads=threads)
        brain = inpaint_lesion(brain, lesion, model)
    return _register(brain, template, affine, None, threads)


def _register(brain: Volume, template: Template, affine: Affine, lesion: Volume | None, threads: int) -> Warp:
    template_brain, ventricles = template.at(WORKING_MM), template.deep_structures.ventricles
    with keeping_threads(threads):
        subject, fixed = prepare_both(cut_out(brain, lesion), template_brain, threads)
        share = share_of(lesion, subject)
        fluid = fluid_level(fixed, ventricles, np.eye(4)), fluid_level(subject, ventricles, affine, share)

        def metric_at(level: tuple[float, int, int]) -> LocalCorrelation:
            resolution_mm, margin, _ = level
            return LocalCorrelation(
                framed(fixed, resolution_mm, margin),
                regrid(subject, resolution_mm),
                affine,
                lesion=share and regrid(share, resolution_mm),
                threads=threads,
            )

        shifts, frame = np.zeros((3, 1, 1, 1), np.float32), fixed.affine
        for metric, (_, _, iterations) in zip(map_threads(metric_at, _LEVELS, threads), _LEVELS, strict=True):
            shifts, frame = _carried(shifts, frame, metric.template, threads), metric.template.affine
            _ascend(
                metric, Ventricles(ventricles, metric.template, fluid), affine, shifts, iterations, threads
            )
            unfold(shifts, threads)
        halves: tuple[Callable[[], Field], ...] = (
            lambda: field_of(_carried(shifts, frame, template_brain, 1), template_brain.affine, affine),
            lambda: invert(shifts, frame, affine, brain, threads),
        )
        return Warp(*map_threads(lambda make: make(), halves, threads))


def _carried(shifts: Floats32, frame: Affine, grid: Volume, threads: int) -> Floats32:
    """The same shifts on a grid with the same axes, in its voxels."""
    components = [Volume(component, frame) for component in shifts]
    scales = (components[0].spacing / grid.spacing).astype(np.float32)
    return np.stack(
        [
            scale * resample_affine(component, np.eye(4), grid, order=1, threads=threads).data
            for component, scale in zip(components, scales, strict=True)
        ]
    )


def _ascend(
    metric: LocalCorrelation,
    ventricles: Ventricles,
    affine: Affine,
    shifts: Floats32,
    iterations: int,
    threads: int,
) -> None:
    forces, velocity, composed = np.zeros((3, *shifts.shape), np.float32)
    for _ in range(iterations):
        metric.score(affine, shifts)
        pulls = metric.forces()
        ventricles.add_forces(pulls, metric.warped, metric.spared)
        stencils.blur_then(pulls, _FORCE_BLUR, forces, threads, _advance, forces, velocity, shifts, composed)
        stencils.blur(composed, _SHIFT_BLUR, shifts, threads)
        ventricles.soften(composed, shifts, _SHIFT_BLUR)
        pin_faces(shifts)
    ventricles.round_off(shifts)
    pin_faces(shifts)


@kernel(fastmath={"contract"})
def _advance(
    forces: Floats32, velocity: Floats32, shifts: Floats32, out: Floats32, start: int, stop: int
) -> None:
    """Push the velocity v, and compose it with the shifts u: v(x) + u(x + v(x)), to first order in v."""
    size = shifts[0, 0].size
    slopes, gain = np.zeros((3, size), np.float32), np.empty(size, np.float32)
    for i in range(start, stop):
        fx, fy, fz = forces[0, i].ravel(), forces[1, i].ravel(), forces[2, i].ravel()
        for k in range(size):
            squared = fx[k] * fx[k] + fy[k] * fy[k] + fz[k] * fz[k]
            gain[k] = np.float32(_LONGEST_PUSH) / np.sqrt(squared + np.float32(_STRONG_FORCE**2))
        for axis in range(3):
            force, v = forces[axis, i].ravel(), velocity[axis, i].ravel()
            for k in range(size):
                v[k] = np.float32(_MOMENTUM) * v[k] + gain[k] * force[k]
        vx, vy, vz = velocity[0, i].ravel(), velocity[1, i].ravel(), velocity[2, i].ravel()
        for axis in range(3):
            plane_gradient(shifts[axis], i, slopes)
            u, v, composed = shifts[axis, i].ravel(), velocity[axis, i].ravel(), out[axis, i].ravel()
            for k in range(size):
                composed[k] = u[k] + v[k] + slopes[0, k] * vx[k] + slopes[1, k] * vy[k] + slopes[2, k] * vz[k]
