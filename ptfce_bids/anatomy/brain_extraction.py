"""Brain extraction from a T1-weighted scan.

A first outline comes from the deformable surface of BET (Smith 2002, Hum Brain Mapp 17:143). A surface of the
template's shape is then settled on the inner skull.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.anatomy.bias_field import (
    bright_level,
    clean_intensities,
    correct_bias,
    estimate_bias,
    has_bright_air,
    silence_air,
)
from ptfce_bids.anatomy.coverage import as_lesion, extend, find_unscanned
from ptfce_bids.anatomy.lesions import check_lesion, cut_out, exclude_lesion, fill_lesion
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.scan_quality import warn_of_clipping
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.tessellation import Vertices, move, sample_rays, sphere
from ptfce_bids.core.errors import DataError, require_choice, warn
from ptfce_bids.core.preprocessing import SKULL_STRIP_MODES
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import averaged_for, smooth
from ptfce_bids.image.grids import regrid_centred
from ptfce_bids.image.orientation import reorient
from ptfce_bids.image.resampling import resample_affine

_EMPTY_LEVEL = 0.005  # of the bright tissue: what interpolation leaves around a stripped brain
_LARGEST_STRIPPED_ML = 3000
_SCALP_SHARE = 0.2  # of the brain's volume: with less tissue than this around it, there is no scalp
_FIELD_OF_VIEW_MM = (30, 1000)
_BRIGHT_AIR_ADVICE = (
    "The air around the head is bright, as in MP2RAGE, so the brain mask may be too tight: look at it. "
    "A denoised or already stripped image is safer."
)

# BET's surface
_FRACTIONAL_THRESHOLD = 0.5
_HEAD_HEIGHT_MM = 170  # below the crown; the rest is neck
_CRANIUM_HEIGHT_MM = 120  # below the crown; its centre is near the brain's
_MIN_HEAD_ML = 200
_DEPTHS_MM = np.arange(0.0, 11.0, 2.0)
_STEPS = 150
_STEP_MM = 1.0
_STIFFNESS = 0.27

# The inner skull
SUBDIVISIONS = 4
_OUTLINE_LEVEL = 0.25  # of the template's blurred mask
# For each pass: how far a vertex may move, in mm, and the rounds of blurring that pool neighbours' evidence.
_PASSES = ((10, 40), (8, 12), (6, 3), (4, 0))
_PROFILE_MM = 14  # the length of the intensity profile on either side of a candidate position
_COST_OF_MOVING = 0.0015  # per mm²
_COUPLINGS = np.geomspace(0.001, 0.03, 8)  # per mm², of a vertex to its neighbourhood
_SOFTNESS = 0.02  # differences in cost below this hardly count


@dataclass(frozen=True)
class Extraction:
    """A scan's brain mask and its bias-corrected brain, both on the scan's own grid."""

    mask: Volume
    corrected: Volume  # for bias; 0 outside the mask, and with any lesion filled in
    was_stripped: bool


@dataclass(frozen=True)
class Outline:
    """A scan at 2 mm with a rough brain mask: the result of the first stage of brain extraction."""

    flat: Volume  # free of bias, with white matter at about 1
    rough: NDArray[np.bool_]  # the brain, on the same grid
    support: Volume | None = None  # of a scan that came stripped: what is left, on the scan's own grid
    lesion: Volume | None = None  # on the grid of ``flat``, in which it is filled in
    unscanned: Volume | None = None  # the part of the brain that the scan lacks, which ``lesion`` includes


def extract_brain(
    head: Volume, *, mode: str = "auto", template: Template, lesion: Volume | None = None, threads: int = 1
) -> Extraction:
    """Find the space within the inner skull or, if the scan is already stripped, what is left of it.

    Parameters
    ----------
    head : Volume
        A raw T1-weighted scan.
    mode : {"auto", "force", "skip"}
        "force" takes the scan for a whole head, "skip" for a stripped one, and "auto" looks.
    template : Template
        Its shape guides the search for the skull.
    lesion : Volume, optional
        A binary mask on the scan's grid, whose voxels are left out.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Extraction
        The brain mask and the bias-corrected brain, on the scan's grid.
    """
    clean = _checked(head, mode, lesion)
    outline = _outline_head(clean, mode, lesion, threads)
    surface = inner_skull(outline, template, threads) if outline else None
    inside = _support(clean) if surface is None else sphere(SUBDIVISIONS).fill(surface, clean)
    mask = Volume(inside, head.affine)
    warn_of_clipping(clean, cut_out(mask, lesion))
    del clean  # the largest scans should be in memory no more often than need be
    if lesion:
        check_lesion(lesion, mask)
    return Extraction(
        mask, correct_bias(head, mask, lesion=lesion, threads=threads), was_stripped=surface is None
    )


def outline_scan(
    head: Volume,
    *,
    mode: str = "auto",
    template: Template | None = None,
    lesion: Volume | None = None,
    threads: int = 1,
) -> Outline:
    """The first half of ``extract_brain``, which is enough to align a scan with another of the same head.

    Parameters
    ----------
    head : Volume
        A raw T1-weighted scan.
    mode : {"auto", "force", "skip"}
        As in ``extract_brain``.
    template : Template, optional
        With it, the part of the brain that the scan lacks is found too.
    lesion : Volume, optional
        A binary mask on the scan's grid, whose voxels are left out.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Outline
        The bias-corrected head and a rough brain mask, at 2 mm.
    """
    clean = _checked(head, mode, lesion)
    if not (outline := _outline_head(clean, mode, lesion, threads)):
        support = Volume(_support(clean), clean.affine)
        coarse = regrid_centred(clean, WORKING_MM, threads=threads)
        rough = regrid_centred(support, WORKING_MM, like=clean, threads=threads).data >= 0.5
        outline = replace(_outline(coarse, rough, lesion), support=support)
    if outline.lesion:
        check_lesion(outline.lesion, Volume(outline.rough, outline.flat.affine))
    brain = Volume(outline.rough, outline.flat.affine)
    mask = outline.support or resample_affine(brain, np.eye(4), clean, order=0)
    warn_of_clipping(clean, cut_out(mask, lesion))
    unscanned = template and find_unscanned(clean, mask, template, lesion=lesion, threads=threads)
    if not unscanned:
        return outline
    return replace(
        outline,
        flat=extend(outline.flat, unscanned),
        rough=extend(brain, unscanned).data,
        lesion=as_lesion(outline.flat, unscanned, outline.lesion),
        unscanned=unscanned,
    )


def inner_skull(outline: Outline, template: Template, threads: int) -> Vertices:
    """The second half of ``extract_brain``: the inner skull's surface, in the world of the outline."""
    flat = _upright(outline.flat)
    brain = Volume(flat.data * outline.rough, flat.affine)
    lesion = outline.lesion and _upright(outline.lesion)
    affine = register_affine(brain, template.at(WORKING_MM), lesion=lesion, threads=threads)
    surface = fit_inner_skull(flat, move(template_surface(template), affine))
    return move(surface, outline.flat.affine @ np.linalg.inv(flat.affine))


def _checked(head: Volume, mode: str, lesion: Volume | None) -> Volume:
    """The scan with clean intensities and its lesion filled in, if it can be of a head."""
    require_choice("skull-stripping mode", mode, SKULL_STRIP_MODES)
    extent = head.spacing * head.data.shape
    least, most = _FIELD_OF_VIEW_MM
    if extent.min() < least or extent.max() > most:
        raise DataError(
            f"The scan's field of view is {'×'.join(f'{side:.4g}' for side in extent)} mm, which does not "
            "fit a human head. Check the voxel size and its unit in the header."
        )
    return clean_intensities(fill_lesion(head, lesion))


def _outline_head(head: Volume, mode: str, lesion: Volume | None, threads: int) -> Outline | None:
    """BET's outline of a whole head; None if the scan is said, or turns out, to be stripped."""
    if mode == "skip":
        return None
    head = reorient(head)
    quiet = coarse = regrid_centred(head, WORKING_MM, threads=threads)
    if has_bright_air(head):
        warn("bright-background", _BRIGHT_AIR_ADVICE)
        quiet = regrid_centred(silence_air(head), WORKING_MM, like=head, threads=threads)
    rough = bet_surface(_upright(quiet))
    outline = _outline(coarse, rough, lesion and reorient(lesion))
    return None if mode == "auto" and _is_stripped(_upright(outline.flat), rough) else outline


def _upright(coarse: Volume) -> Volume:
    """The grid along its own axes, so that the mask does not depend on the header's tilt, shear or origin."""
    return Volume(coarse.data, np.diag([WORKING_MM] * 3 + [1.0]))


def _outline(coarse: Volume, rough: NDArray[np.bool_], lesion: Volume | None) -> Outline:
    """Take the bias field off a head at 2 mm, and bring its ``lesion`` from the scan's grid to that one."""
    if lesion:
        share = resample_affine(averaged_for(lesion, WORKING_MM), np.eye(4), coarse, order=1)
        lesion = Volume(share.data >= 0.5, coarse.affine)
        lesion = lesion if lesion.data.any() else None
    brain = exclude_lesion(rough, lesion)
    data = coarse.data / estimate_bias(coarse, brain)
    return Outline(Volume(data / np.percentile(data[brain], 85), coarse.affine), rough, lesion=lesion)


def _is_stripped(flat: Volume, rough: NDArray[np.bool_]) -> bool:
    """Whether there is no scalp. A head that is defaced or has a zeroed background still has one."""
    if np.count_nonzero(flat.data > 0.05) * flat.voxel_mm3 > 1000 * _LARGEST_STRIPPED_ML:
        return False
    beyond = ~ndimage.binary_dilation(rough, iterations=4)
    return bool(np.count_nonzero(flat.data[beyond] > 0.15) < _SCALP_SHARE * rough.sum())


def _support(brain: Volume) -> NDArray[np.bool_]:
    """All that is not empty space, with enclosed holes filled."""
    empty = brain.data <= _EMPTY_LEVEL * bright_level(brain)
    outside = largest_component(np.pad(empty, 1, constant_values=True))
    return ~outside[1:-1, 1:-1, 1:-1]


def bet_surface(head: Volume) -> NDArray[np.bool_]:
    """A rough mask, on ``head``'s grid of about 2 mm, whose last axis must point roughly upwards."""
    body = _find_body(head)
    crown = np.flatnonzero(body.any(axis=(0, 1)))[-1]
    below_crown_mm = (crown - np.arange(body.shape[2])) * head.spacing[2]
    cropped = Volume(head.data * (below_crown_mm < _HEAD_HEIGHT_MM), head.affine)
    cranium = body & (below_crown_mm < _CRANIUM_HEIGHT_MM)
    positions = move(np.argwhere(cranium), head.affine)
    centre = positions.mean(axis=0)
    distances = np.linalg.norm(positions - centre, axis=1)
    radius = 0.7 * np.median(distances)
    typical = float(np.median(head.data[cranium][distances < np.median(distances)]))
    mesh = sphere(3)
    return mesh.fill(_inflate(cropped, centre + radius * mesh.directions, typical), head)


def largest_component(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    labels, count = ndimage.label(mask)
    return np.asarray(labels == np.bincount(labels.ravel())[1:].argmax() + 1) if count else mask


def _find_body(head: Volume) -> NDArray[np.bool_]:
    """The bulk of the tissue, without specks, ghosts and whatever has wrapped round above the crown."""
    tissue = head.data > 0.12 * bright_level(head)
    body = largest_component(ndimage.uniform_filter(tissue.astype(np.float32), 5) > 0.65) & tissue
    if body.sum() * head.voxel_mm3 < 1000 * _MIN_HEAD_ML:
        raise DataError(
            f"The scan shows no head: less than {_MIN_HEAD_ML} ml is tissue rather than air or noise. "
            "Check its content, and the voxel size in its header."
        )
    return body


def _inflate(head: Volume, vertices: Vertices, typical: float) -> Vertices:
    """Move each vertex out while all beneath it is as bright as brain, and in once it has passed a gap."""
    mesh = sphere(3)
    for _ in range(_STEPS):
        normals = mesh.normals(vertices)
        beneath = sample_rays(head, vertices, -normals, _DEPTHS_MM)
        darkest = np.minimum(beneath.min(axis=1), typical)
        brightest = beneath.max(axis=1).clip(0.3 * typical, typical)
        push = 2 * (darkest / brightest - _FRACTIONAL_THRESHOLD)
        vertices = mesh.advance(vertices, normals, _STEP_MM * push, _STIFFNESS)
    return vertices


@lru_cache(maxsize=2)
def template_surface(template: Template) -> Vertices:
    """The template's outline, with its clefts bridged."""
    mesh = sphere(SUBDIVISIONS)
    mask = template.mask_at(WORKING_MM)
    blurred = smooth(Volume(mask.data.astype(np.float32), mask.affine), 6)
    centre = move(np.argwhere(mask.data).mean(axis=0), mask.affine)
    radii = np.arange(130.0)
    inside = sample_rays(blurred, centre[None], mesh.directions, radii) > _OUTLINE_LEVEL
    vertices: Vertices = centre + mesh.directions * mesh.blur((inside * radii).max(axis=1), 1)[:, None]
    # Rays only graze the temporal poles, and leave too few vertices there until these have slid apart.
    for _ in range(80):
        normals = mesh.normals(vertices)
        depth = sample_rays(blurred, vertices, normals, np.zeros(1))[:, 0] - _OUTLINE_LEVEL
        vertices = mesh.advance(vertices, normals, 1.5 * depth, stiffness=0.2)
    return vertices


def fit_inner_skull(head: Volume, start: Vertices) -> Vertices:
    """Move ``start`` to the first dark layer around the brain. White matter must be about 1 in ``head``.

    Each vertex weighs places along its normal, and neighbours are drawn to agree: so the surface bridges
    sulci, lesions and the gaps in the skull's base, where the image alone would mislead it.
    """
    mesh = sphere(SUBDIVISIONS)
    vertices = start
    for reach, pooling in _PASSES:
        normals = mesh.normals(mesh.blur(vertices, 4))
        offsets = np.arange(-reach, reach + 1.0)
        profiles = sample_rays(
            head, vertices, normals, np.arange(-reach - _PROFILE_MM, reach + _PROFILE_MM + 1.0)
        )
        costs = mesh.blur(_costs(mesh.blur(profiles, 1)), pooling) + _COST_OF_MOVING * offsets**2
        moved = vertices + normals * _regularised_offsets(costs, offsets)[:, None]
        vertices = start + mesh.blur(moved - start, 3)  # smooths the departure, not the template's shape
    return vertices


def _costs(profiles: NDArray[Any]) -> NDArray[Any]:
    """The cost of each position on the intensity profiles as the inner skull. Samples are 1 mm apart."""
    windows = sliding_window_view(profiles, 2 * _PROFILE_MM + 1, axis=1).transpose(2, 0, 1)
    beneath = windows[: _PROFILE_MM + 1]
    ahead = windows[_PROFILE_MM:]
    brightness = np.minimum.accumulate(ahead[:4]).clip(max=1).mean(axis=0)  # bone can be thin
    cortex = np.minimum(beneath[-6:-1], 0.6).mean(axis=0)
    scalp = np.minimum(ahead[3:].max(axis=0), 0.35)  # air is dark too, but has nothing beyond it
    # Either of these beneath a place means that the inner skull has been passed.
    rebound = (beneath - np.minimum.accumulate(beneath)).max(axis=0)
    fat = (beneath.max(axis=0) - 1.15).clip(0, 1)
    return np.asarray(brightness - 0.6 * cortex - scalp + 1.1 * rebound + fat)


def _regularised_offsets(costs: NDArray[Any], offsets: NDArray[Any]) -> NDArray[Any]:
    """Each vertex's best offset, under an ever stronger pull towards its neighbours' mean."""
    mesh = sphere(SUBDIVISIONS)
    chosen = _soft_minimum(costs, offsets)
    for coupling in _COUPLINGS:
        consensus = mesh.blur(chosen, 6)
        chosen = _soft_minimum(costs + coupling * (offsets - consensus[:, None]) ** 2, offsets)
    return chosen


def _soft_minimum(costs: NDArray[Any], offsets: NDArray[Any]) -> NDArray[Any]:
    """The offset of least cost. Unlike argmin it moves smoothly, so that a like scan gets a like mask."""
    weights = np.exp((costs.min(axis=1, keepdims=True) - costs) / _SOFTNESS)
    return np.asarray(weights @ offsets / weights.sum(axis=1))
