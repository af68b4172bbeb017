"""A space midway between the scans of one head, in which none of them is the reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ptfce_bids.anatomy.brain_extraction import Outline
from ptfce_bids.anatomy.registration.affine import register_rigid
from ptfce_bids.anatomy.template import WORKING_MM
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.types import Floats64
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.grids import translation

_MARGIN_MM = 22.0  # around the brain: it holds the scalp, and lets a deformation fade out
# Aslant to the scanner's axes, so that a lone scan, or two in one pose, are interpolated like any others.
# It is a pitch alone: a roll or a yaw would give a mirrored head another grid.
_SLANT = Rotation.from_rotvec([6.0, 0.0, 0.0], degrees=True).as_matrix()


@dataclass(frozen=True)
class MidwaySpace:
    grid: Volume  # of 2 mm, around the brain
    poses: list[Affine]  # rigid: from the midway world to each scan's


def find_midway(outlines: Sequence[Outline], *, threads: int = 1) -> MidwaySpace:
    """The space from which the scans' mean rotation, and mean shift of the brain's centre, are 0."""
    first, *others = (Volume(outline.flat.data * outline.rough, outline.flat.affine) for outline in outlines)
    from_first = [np.eye(4), *(register_rigid(brain, first, threads=threads) for brain in others)]
    centre = move(np.argwhere(outlines[0].rough).mean(axis=0), first.affine)
    mean = translation(np.mean([move(centre, pose) for pose in from_first], axis=0))
    mean[:3, :3] = Rotation.from_matrix([pose[:3, :3] for pose in from_first]).mean().as_matrix()
    poses = [pose @ translation(centre) @ np.linalg.inv(mean) for pose in from_first]
    return MidwaySpace(_grid_around(outlines, poses, mean[:3, 3]), poses)


def _grid_around(outlines: Sequence[Outline], poses: Sequence[Affine], centre: Floats64) -> Volume:
    """It has a voxel at the brain's ``centre``, so that it does not depend on the scanner's origin."""
    axes = translation(centre)
    axes[:3, :3] = _SLANT * WORKING_MM
    voxels = np.concatenate(
        [
            move(np.argwhere(outline.rough), np.linalg.solve(pose @ axes, outline.flat.affine))
            for outline, pose in zip(outlines, poses, strict=True)
        ]
    )
    margin = _MARGIN_MM / WORKING_MM
    low = np.floor(voxels.min(axis=0) - margin)
    high = np.ceil(voxels.max(axis=0) + margin)
    return Volume(np.zeros((high - low + 1).astype(int), dtype=bool), axes @ translation(low))
