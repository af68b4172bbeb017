"""Synthetic T1-weighted heads, built around the template's brain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ptfce_bids.anatomy.template import Template
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import pad, translation
from ptfce_bids.image.resampling import resample

Triple = tuple[float, float, float]
# Intensities, with white matter at 1.
_CSF = 0.2
_BONE = 0.07
_MUSCLE = 0.45
_CORD = 0.75
_FAT = 1.15
# Where each ends, from the brain's surface.
_CSF_MM = 2.5
_SKULL_MM = 8.5
_SCALP_MM = 15.0
_ROOM_MM = 52  # around the template's grid, for the neck
_VIEW_CORNER_MM = np.array([-100.0, -134, -104])
_VIEW_MM = np.array([200, 248, 216])
_KNOTS_MM = 8.0  # between the samples of a head's own deformation


@dataclass(frozen=True)
class Scanner:
    gain: float
    contrast: float  # the power to which intensities are raised
    noise: float  # its SD, as a share of white matter


def standard_head(template: Template, voxel_mm: float) -> Volume:
    """The template's brain within CSF, skull and scalp, with a face and a neck."""
    brain = pad(template.at(voxel_mm), round(_ROOM_MM / voxel_mm))
    inside = brain.data > 0
    vault = smooth(Volume(inside.astype(np.float32), brain.affine), 14).data > 0.4
    distance = ndimage.distance_transform_edt(~(vault | inside), sampling=voxel_mm)
    head = _soft_tissue(brain, distance)
    head[distance <= _SKULL_MM] = _BONE
    head[distance <= _CSF_MM] = _CSF
    head[ellipsoid(brain, (0, -42, -130), (10, 10, 80)) <= 1] = _CSF
    head[ellipsoid(brain, (0, -42, -130), (6, 6, 80)) <= 1] = _CORD
    head = smooth(Volume(head, brain.affine), 2).data
    # An average of many brains has less contrast than any one of them.
    head[inside] = np.maximum((brain.data[inside] / np.percentile(brain.data[inside], 90)) ** 1.5, _CSF)
    return Volume(head, brain.affine)


def scan(head: Volume, scanner: Scanner, voxel_mm: float, rng: np.random.Generator) -> Volume:
    """``head`` with a shape, pose and texture of its own, as a scanner with bias and noise would see it."""
    grid = _field_of_view(voxel_mm)
    tissue = resample(head, _deformation(rng), grid, order=3).data.clip(min=0) ** np.float32(scanner.contrast)
    tissue *= 1 + 0.02 * _smooth_noise(grid, 6, rng)
    return _acquire(tissue, grid, scanner, rng)


def scan_again(
    head: Volume, scanner: Scanner, voxel_mm: float, person: np.random.Generator, visit: np.random.Generator
) -> Volume:
    """As ``scan``. The shape is drawn from ``person``; a further pose, bias and noise from ``visit``."""
    grid = _field_of_view(voxel_mm)
    pose = translation(visit.uniform(-3, 3, 3))
    pose[:3, :3] = Rotation.from_rotvec(visit.uniform(-3, 3, 3), degrees=True).as_matrix()
    tissue = resample(head, _deformation(person), Volume(grid.data, pose @ grid.affine), order=3).data
    return _acquire(tissue.clip(min=0) ** np.float32(scanner.contrast), grid, scanner, visit)


def shrunk(head: Volume, centre: Triple, radii: Triple, loss: float) -> Volume:
    """``head`` with that share of an ellipsoid's volume gone. What lies around moves in, unchanged."""
    offsets = move(np.moveaxis(np.indices(head.data.shape), 0, -1), head.affine) - centre
    cubes = np.maximum(ellipsoid(head, centre, radii), 1e-3) ** 3
    before = np.minimum(cubes / (1 - loss), cubes + loss)
    displacement = offsets * (np.cbrt(before / cubes) - 1)[..., np.newaxis]
    return resample(head, Field(displacement.astype(np.float32), head.affine), head, order=3)


def _acquire(tissue: Floats32, grid: Volume, scanner: Scanner, rng: np.random.Generator) -> Volume:
    shape = grid.data.shape
    for axis, size in enumerate(shape):
        slope = np.linspace(-1, 1, size, dtype=np.float32) * rng.uniform(-0.05, 0.05)
        tissue *= np.exp(slope).reshape([-1 if other == axis else 1 for other in range(3)])
    real, imaginary = scanner.noise * rng.standard_normal((2, *shape), dtype=np.float32)
    return Volume(np.rint(scanner.gain * np.hypot(tissue + real, imaginary)), grid.affine)


def ellipsoid(grid: Volume, centre: Triple, radii: Triple) -> Floats32:
    """At each voxel, the distance from ``centre`` in radii: 1 on the surface."""
    indices = np.ogrid[tuple(slice(size) for size in grid.data.shape)]
    squares = np.zeros(grid.data.shape, dtype=np.float32)
    for row, middle, radius in zip(grid.affine[:3], centre, radii, strict=True):
        # Skipping the zeros keeps this a 1D array on a grid that is not oblique.
        along = sum(step * index for step, index in zip(row[:3], indices, strict=True) if step)
        squares += ((along + row[3] - middle) / radius) ** 2
    return np.sqrt(squares)


def _soft_tissue(grid: Volume, distance_to_brain: NDArray[np.float64]) -> Floats32:
    """Muscle under a layer of fat, with eyes and an airway."""
    body = distance_to_brain <= _SCALP_MM
    body |= ellipsoid(grid, (0, -32, -125), (56, 58, 130)) <= 1  # neck
    body |= ellipsoid(grid, (0, 26, -52), (62, 60, 72)) <= 1  # face
    body |= ellipsoid(grid, (0, 82, -52), (13, 18, 24)) <= 1  # nose
    body = smooth(Volume(body.astype(np.float32), grid.affine), 10).data > 0.5
    core = smooth(Volume(body.astype(np.float32), grid.affine), 10).data > 0.9
    tissue = np.select([core & (distance_to_brain > _SCALP_MM), body], [_MUSCLE, _FAT]).astype(np.float32)
    tissue[ellipsoid(grid, (0, 34, -62), (13, 38, 18)) <= 1] = 0
    for side in (-32, 32):
        eye = ellipsoid(grid, (side, 58, -40), (12, 12, 12))
        tissue[body & (eye <= 1.4)] = _FAT
        tissue[body & (eye <= 1)] = _CSF
    return tissue


def _field_of_view(voxel_mm: float, margin_mm: float = 0) -> Volume:
    shape = np.ceil((_VIEW_MM + 2 * margin_mm) / voxel_mm).astype(int)
    affine = translation(_VIEW_CORNER_MM - margin_mm) @ np.diag([voxel_mm] * 3 + [1])
    return Volume(np.zeros(shape, dtype=bool), affine)


def _deformation(rng: np.random.Generator) -> Field:
    """From the scan into the standard head, which is larger than most people's."""
    knots = _field_of_view(_KNOTS_MM, margin_mm=2 * _KNOTS_MM)
    points = np.moveaxis(np.indices(knots.data.shape), 0, -1) * _KNOTS_MM + knots.affine[:3, 3]
    turn = Rotation.from_rotvec(rng.uniform(-1, 1, 3) * (9, 4, 5), degrees=True).as_matrix()
    stretch = rng.uniform(1.03, 1.11) * rng.uniform(0.97, 1.03, 3)
    moved = points @ turn.T * stretch + rng.uniform(-4, 4, 3)
    moved += 1.3 * np.stack([_smooth_noise(knots, 36, rng) for _ in range(3)], axis=-1)
    return Field((moved - points).astype(np.float32), knots.affine)


def _smooth_noise(grid: Volume, fwhm_mm: float, rng: np.random.Generator) -> Floats32:
    """Smooth Gaussian noise with an SD of 1."""
    noise = smooth(Volume(rng.standard_normal(grid.data.shape, dtype=np.float32), grid.affine), fwhm_mm).data
    return np.asarray(noise / noise.std())
