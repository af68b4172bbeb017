"""Nonlinear registration: the smooth, invertible warp of least energy, found from coarse to fine.

    energy = the mismatch with the template (match.py) + the deformation's elastic energy (regulariser.py)

settings.py weighs the terms at each place, and descent.py lowers their sum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptfce_bids.anatomy.lesions import cut_out, inpaint_lesion
from ptfce_bids.anatomy.registration.correlation import LocalCorrelation
from ptfce_bids.anatomy.registration.descent import descend
from ptfce_bids.anatomy.registration.invertibility import invert, pin_faces, unfold
from ptfce_bids.anatomy.registration.match import Match, csf_level
from ptfce_bids.anatomy.registration.pyramid import framed, prepare_both, share_of
from ptfce_bids.anatomy.registration.regulariser import Elasticity
from ptfce_bids.anatomy.registration.settings import DEFAULT_SETTINGS, WarpSettings
from ptfce_bids.anatomy.template import WORKING_MM, DeepStructures, Template
from ptfce_bids.core.threads import keeping_threads, map_threads
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Field, Volume
from ptfce_bids.image.fields import field_of
from ptfce_bids.image.filters import as_floats, averaged_for, smooth
from ptfce_bids.image.resampling import resample, resample_affine

_LEVELS = ((8.0, 3), (4.0, 4), (2.0, 5))  # voxel size, and empty voxels around the template's brain
# A structure's zone is its share, blurred to this width in mm, times this gain, and at most 1.
_DEEP_ZONE = (8.0, 4.0)  # it reaches about 3 mm beyond a nucleus, and fades over the next 4
_CSF_ZONE = (10.0, 8.0)  # about 5 mm beyond the ventricles, where a wide one's wall lies at first
_MIN_SHARE = 0.05  # of a voxel, for it to count as part of a nucleus


@dataclass(frozen=True)
class Warp:
    """The displacement fields between a subject and the template. Both include the affine part."""

    forward: Field  # on the template's grid, pointing into the subject
    inverse: Field  # over the subject's whole image, pointing into the template


def register_nonlinear(
    brain: Volume,
    template: Template,
    affine: Affine,
    *,
    lesion: Volume | None = None,
    settings: WarpSettings = DEFAULT_SETTINGS,
    threads: int = 1,
) -> Warp:
    """Refine an affine registration to the template by a smooth, invertible warp.

    Parameters
    ----------
    brain : Volume
        A T1-weighted scan, corrected for bias and 0 outside its brain mask.
    template : Template
        The standard brain.
    affine : ndarray of shape (4, 4)
        From the template's world to the scan's, in mm.
    lesion : Volume, optional
        A binary mask on the scan's grid. It is masked in a first pass, and filled with the warped template
        for a second: masking also costs the windows that it shares with healthy tissue.
    settings : WarpSettings
        The weights of the energy.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Warp
        The displacement fields in both directions, in mm. Both include ``affine``.
    """
    with keeping_threads(threads):
        if lesion:
            first = _register(brain, template, affine, lesion, settings, threads)
            model = resample(template.at(WORKING_MM), first.inverse, brain, order=1, threads=threads)
            brain = inpaint_lesion(brain, lesion, model)
        return _register(brain, template, affine, None, settings, threads)


def _register(
    brain: Volume,
    template: Template,
    affine: Affine,
    lesion: Volume | None,
    settings: WarpSettings,
    threads: int,
) -> Warp:
    template_brain = template.at(WORKING_MM)
    deep = template.deep_structures
    subject, fixed = prepare_both(cut_out(brain, lesion), template_brain, threads)
    share = share_of(lesion, subject)
    levels = csf_level(fixed, deep.ventricles, np.eye(4)), csf_level(subject, deep.ventricles, affine, share)
    zones = _Zones(deep, settings)
    shifts = np.zeros((3, 1, 1, 1), np.float32)
    frame = fixed.affine
    for resolution_mm, margin in _LEVELS:
        grid = framed(fixed, resolution_mm, margin)
        shifts = _regridded_shifts(shifts, frame, grid, threads)
        frame = grid.affine
        pin_faces(shifts)
        # The brain is blurred but keeps its voxels: which of them a coarser grid kept would steer the warp.
        blurred = averaged_for(subject, resolution_mm, threads)
        masked = share and averaged_for(share, resolution_mm, threads)
        correlation = LocalCorrelation(grid, blurred, affine, lesion=masked, threads=threads)
        match = Match(correlation, affine, zones.csf_weights(grid), levels)
        descend(shifts, match, zones.elasticity(grid, threads), threads)
        unfold(shifts, threads)
    halves: tuple[Callable[[], Field], ...] = (
        lambda: field_of(_regridded_shifts(shifts, frame, template_brain, 1), template_brain.affine, affine),
        lambda: invert(shifts, frame, affine, brain, threads),
    )
    return Warp(*map_threads(lambda make: make(), halves, threads))


class _Zones:
    """The settings as maps in the template's space."""

    def __init__(self, deep: DeepStructures, settings: WarpSettings) -> None:
        self._settings = settings
        self._ventricles = deep.ventricles
        nuclei = Volume(np.maximum(deep.nuclei.data, deep.caudate.data), deep.nuclei.affine)
        self._nuclei = _widened(nuclei, *_DEEP_ZONE)
        self._medial_temporal = _widened(deep.medial_temporal, *_DEEP_ZONE)
        self._single_nuclei = _single_nuclei(deep)
        near_csf = np.maximum(_widened(deep.ventricles, *_CSF_ZONE).data, self._medial_temporal.data)
        self._near_csf = Volume(near_csf * (near_csf > 0.01), deep.ventricles.affine)

    def csf_weights(self, grid: Volume) -> Floats32:
        return self._settings.csf_weight * _on_grid(self._near_csf, grid)

    def elasticity(self, grid: Volume, threads: int) -> Elasticity:
        settings = self._settings
        nuclei = _on_grid(self._nuclei, grid)
        medial_temporal = _on_grid(self._medial_temporal, grid)
        ventricles = _on_grid(self._ventricles, grid)
        stiffness = settings.stiffness * (settings.nuclei_stiffness / settings.stiffness) ** nuclei
        stiffness *= (settings.medial_temporal_stiffness / stiffness) ** medial_temporal
        # Squared, so that a ventricle's thin ends, which hold little CSF, are not crushed.
        stiffness += ventricles**2 * (settings.ventricle_stiffness - stiffness)
        volume = settings.volume_stiffness * (1 - np.maximum(nuclei, medial_temporal))
        # A voxel's Jacobian draws on its neighbours, so even a small share of ventricle must free it.
        volume *= (1 - 3 * ventricles).clip(min=0)
        shares = [_on_grid(nucleus, grid) for nucleus in self._single_nuclei]
        evenness = [settings.evenness * share * (share > _MIN_SHARE) for share in shares]
        return Elasticity(stiffness, volume, settings.bending, evenness, threads=threads)


def _single_nuclei(deep: DeepStructures) -> list[Volume]:
    """The share of each voxel in the thalamus, putamen and caudate of each side."""
    affine = deep.thalamus.affine
    caudate = deep.caudate.data * (1 - deep.ventricles.data) * (1 - deep.wall.data)
    pairs = (deep.thalamus.data, deep.putamen.data, caudate)
    x = np.tensordot(affine[0, :3], np.indices(caudate.shape), axes=1)
    from_midline = x - np.average(x, weights=deep.thalamus.data)
    right = as_floats((0.5 + from_midline / WORKING_MM).clip(0, 1))
    return [Volume(pair * side, affine) for pair in pairs for side in (1 - right, right)]


def _widened(share: Volume, fwhm_mm: float, gain: float) -> Volume:
    return Volume((gain * smooth(share, fwhm_mm).data).clip(max=1), share.affine)


def _on_grid(share: Volume, grid: Volume) -> Floats32:
    return resample_affine(averaged_for(share, float(grid.spacing.max())), np.eye(4), grid, order=1).data


def _regridded_shifts(shifts: Floats32, frame: Affine, grid: Volume, threads: int) -> Floats32:
    """The same shifts on a grid with the same axes, in its voxels."""
    components = [Volume(component, frame) for component in shifts]
    scales = (components[0].spacing / grid.spacing).astype(np.float32)
    return np.stack(
        [
            scale * resample_affine(component, np.eye(4), grid, order=1, threads=threads).data
            for component, scale in zip(components, scales, strict=True)
        ]
    )
