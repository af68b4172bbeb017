"""Affine registration: a search over all rotations, then ascent from coarse to fine."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.lesions import cut_out
from ptfce_bids.anatomy.registration import stencils
from ptfce_bids.anatomy.registration.correlation import LocalCorrelation
from ptfce_bids.anatomy.registration.pyramid import framed, prepare_both, share_of
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import keeping_threads, map_threads
from ptfce_bids.core.types import Floats32, Floats64
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.filters import as_floats, averaged_for
from ptfce_bids.image.grids import pad, regrid_centred, translation
from ptfce_bids.image.resampling import linear, transform

_TISSUE_LEVEL = 0.15  # of white matter's intensity
_FILLING = 0.75  # of it too: a lesion, while poses are searched
_SEARCH_MM = 12.0
_ROTATIONS = 1500  # no pose is more than about 18° from one of them
_DISTINCT_DEGREES = 35.0
_LIKELY_DEGREES = 55.0  # how far a head usually is, at most, from the pose in its header
_LIKELY_KEEPS = 2
_SEARCH_KEEPS = 6
_LEVELS = ((8.0, 15, 3), (4.0, 25, 1), (2.0, 6, 1))  # voxel size, iterations, and how many poses go on
_RADIUS_MM = 40.0  # with lengths in this unit, all twelve parameters move the brain about equally
_MAX_STRETCH = 2.5  # the scale along one direction over that along another
_SETTLED_VOXELS = 0.01


def register_affine(
    brain: Volume, template_brain: Volume, *, lesion: Volume | None = None, threads: int = 1
) -> Affine:
    """Find the affine registration of a brain to the template, from any starting pose.

    Parameters
    ----------
    brain, template_brain : Volume
        T1-weighted images that are 0 outside the brain.
    lesion : Volume, optional
        A binary mask on the scan's grid, whose voxels are left out.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    ndarray of shape (4, 4)
        From the template's world to the scan's, in mm.
    """
    with keeping_threads(threads):
        subject, template = prepare_both(cut_out(brain, lesion), template_brain, threads)
        return _register(subject, template, _LEVELS, threads, share_of(lesion, subject))


def register_rigid(brain: Volume, other: Volume, *, threads: int = 1) -> Affine:
    """The rigid transform from the world of ``other``, a scan of the same brain, to that of ``brain``.

    It is the rigid map nearest to the affine one, so that a scanner's drift in scale does not bias it.
    """
    with keeping_threads(threads):
        moving, fixed = prepare_both(brain, other, threads)
        affine = _register(moving, fixed, _LEVELS[:-1], threads)
    left, _, right = np.linalg.svd(affine[:3, :3])
    centre, _ = _centre_and_size(fixed)
    rigid = translation(affine[:3, 3] + (affine[:3, :3] - left @ right) @ centre)
    rigid[:3, :3] = left @ right
    return rigid


def _register(
    subject: Volume,
    template: Volume,
    levels: Sequence[tuple[float, int, int]],
    threads: int,
    lesion: Volume | None = None,
) -> Affine:
    whole = Volume(subject.data + _FILLING * lesion.data, subject.affine) if lesion else subject
    poses = _search(whole, template, threads)
    for resolution_mm, iterations, keeps in levels:
        pair = framed(template, resolution_mm, 3), averaged_for(subject, resolution_mm)
        masked = lesion and averaged_for(lesion, resolution_mm)
        poses = _optimised_best_first(*pair, masked, poses, iterations, threads)[:keeps]
    return poses[0]


def _optimised_best_first(
    template: Volume,
    subject: Volume,
    lesion: Volume | None,
    poses: list[Affine],
    iterations: int,
    threads: int,
) -> list[Affine]:
    weights = _interior(template)
    threads_each = max(1, threads // len(poses))

    def optimise(pose: Affine) -> tuple[float, Affine]:
        return _optimise(
            LocalCorrelation(template, subject, pose, weights=weights, lesion=lesion, threads=threads_each),
            pose,
            iterations,
        )

    return [pose for _, pose in sorted(map_threads(optimise, poses, threads), key=lambda found: -found[0])]


def _interior(template: Volume) -> Floats32:
    """Weights that fade towards the brain's edge, which in the subject is only as good as its mask."""
    inside = as_floats(template.data[np.newaxis] > _TISSUE_LEVEL)
    return as_floats(stencils.blurred(inside, stencils.box(2))[0] ** 4)


def _search(subject: Volume, template: Volume, threads: int) -> list[Affine]:
    """Poses about the centres of mass: the header's, the best near it, and the best distinct ones of all."""
    fixed = framed(template, _SEARCH_MM, 1)
    moving = pad(regrid_centred(subject, _SEARCH_MM), 1)
    fixed_centre, fixed_size = _centre_and_size(template)
    moving_centre, moving_size = _centre_and_size(subject)
    rotations = np.concatenate([np.eye(3)[np.newaxis], _even_rotations(_ROTATIONS)])
    poses = np.tile(np.eye(4), (len(rotations), 1, 1))
    poses[:, :3, :3] = rotations * moving_size / fixed_size
    poses = translation(moving_centre) @ poses @ translation(-fixed_centre)
    matrices = np.array_split(np.linalg.inv(moving.affine) @ poses @ fixed.affine, threads)
    scores = np.concatenate(
        map_threads(lambda some: _correlations(fixed.data, moving.data, some), matrices, threads)
    )

    def near(index: int, degrees: float) -> NDArray[np.bool_]:
        cosines = (np.tensordot(rotations, rotations[index]) - 1) / 2
        return np.asarray(cosines > math.cos(math.radians(degrees)))

    chosen = [0]
    for allowed, count in ((near(0, _LIKELY_DEGREES), _LIKELY_KEEPS), (np.True_, _SEARCH_KEEPS)):
        for _ in range(count):
            chosen.append(int(np.where(allowed, scores, -np.inf).argmax()))
            scores[near(chosen[-1], _DISTINCT_DEGREES)] = -np.inf
    return list(poses[chosen])


def _centre_and_size(brain: Volume) -> tuple[Floats64, float]:
    """The brain's centroid, and its SD along its longest axis, which a slab that is cut off still shows."""
    voxels = np.argwhere(brain.data > _TISSUE_LEVEL)
    points = voxels @ brain.affine[:3, :3].T + brain.affine[:3, 3]
    return points.mean(axis=0), math.sqrt(np.linalg.eigvalsh(np.cov(points.T))[-1])


def _even_rotations(count: int) -> NDArray[np.float64]:
    """Rotation matrices from a super-Fibonacci spiral of quaternions (Alexa, CVPR 2022)."""
    index = np.arange(count) + 0.5
    inner = np.sqrt(index / count)
    outer = np.sqrt(1 - index / count)
    first = 2 * np.pi * index / math.sqrt(2)
    second = 2 * np.pi * index / 1.533751168755204
    vector = np.stack([inner * np.sin(first), inner * np.cos(first), outer * np.sin(second)], axis=1)
    scalar = (outer * np.cos(second))[:, np.newaxis, np.newaxis]
    cross = np.cross(np.eye(3), vector[:, np.newaxis])
    return np.asarray(np.eye(3) + 2 * scalar * cross + 2 * cross @ cross)


@kernel(fastmath={"contract"})
def _correlations(fixed: Floats32, moving: Floats32, matrices: NDArray[np.float64]) -> Floats64:
    """The correlation of the whole images under each voxel-to-voxel matrix, up to a common factor."""
    scores = np.empty(len(matrices))
    mean = fixed.mean()
    for n in range(len(matrices)):
        matrix = matrices[n]
        total = squares = products = 0.0
        for i in range(fixed.shape[0]):
            for j in range(fixed.shape[1]):
                for k in range(fixed.shape[2]):
                    x, y, z = transform(matrix, i, j, k)
                    value = linear(moving, x, y, z)
                    total += value
                    squares += value * value
                    products += value * (fixed[i, j, k] - mean)
        scores[n] = products / math.sqrt(squares - total * total / fixed.size + 1e-6)
    return scores


def _optimise(metric: LocalCorrelation, pose: Affine, iterations: int) -> tuple[float, Affine]:
    """BFGS, each step being a small affine map of the template's voxels composed with the pose."""
    grid = metric.template
    centre = (np.array(grid.data.shape) - 1) / 2
    to_unit = np.diag([*grid.spacing / _RADIUS_MM, 1]) @ translation(-centre)

    def moved(step: Floats64) -> Affine:
        change = np.eye(4)
        change[:3] += step.reshape(3, 4) @ to_unit
        return pose @ grid.affine @ change @ np.linalg.inv(grid.affine)

    def score_after(step: Floats64) -> float:
        # Where nothing matches, as in noise, the ascent could otherwise flatten the brain or mirror it.
        return metric.score(moved(step)) if np.linalg.cond(moved(step)[:3, :3]) < _MAX_STRETCH else -math.inf

    def slope() -> Floats64:
        return np.ravel(_first_moments(metric.forces()) @ to_unit.T) / metric.total_weight

    score = metric.score(pose)
    gradient = slope()
    inverse_hessian = np.eye(12) * 0.5 / max(float(np.linalg.norm(gradient)), 1e-12)
    for _ in range(iterations):
        step = inverse_hessian @ gradient
        step /= max(1.0, float(np.linalg.norm(step)))
        while (trial := score_after(step)) <= score and np.linalg.norm(step) > _SETTLED_VOXELS:
            step /= 3
        if trial <= score:
            break
        previous = gradient
        pose = moved(step)
        score = trial
        gradient = slope()
        inverse_hessian = _updated_inverse_hessian(inverse_hessian, step, previous - gradient)
    return score, pose


def _first_moments(forces: Floats32) -> NDArray[np.float64]:
    """For each component, the sums of force·i, force·j, force·k and force."""
    rows = forces.sum(axis=3).astype(np.float64)
    profiles = rows.sum(axis=2), rows.sum(axis=1), forces.sum(axis=1).sum(axis=1, dtype=np.float64)
    return np.column_stack([*(p @ np.arange(p.shape[1]) for p in profiles), profiles[0].sum(axis=1)])


def _updated_inverse_hessian(
    inverse: NDArray[np.float64], step: Floats64, change: Floats64
) -> NDArray[np.float64]:
    if (agreement := step @ change) <= 0:
        return inverse
    projection = np.eye(len(step)) - np.outer(step, change) / agreement
    return np.asarray(projection @ inverse @ projection.T + np.outer(step, step) / agreement)
