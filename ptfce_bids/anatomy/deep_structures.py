"""The lateral ventricles and the nuclei around them, drawn on the bundled template.

A template's own grey-matter prior cannot be trusted there. It was made by classifying intensities, so it
has a rim of grey matter wherever CSF meets white matter, and lacks much of the paler nuclei.
"""

import numpy as np
from scipy import ndimage

from ptfce_bids.anatomy.template import WORKING_MM, DeepStructures, TissuePriors
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.types import Floats32, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import crop, regrid
from ptfce_bids.image.resampling import resample_affine

_CORNERS_MM = np.array([[-56, -102, -72], [56, 50, 54]])  # of a symmetric box that holds them all
_IN_VENTRICLES_MM = np.array([[-18, -16, 24], [18, -16, 24], [-26, -42, 14], [26, -42, 14]])
_WALL_MM = 8.0  # from the template's ventricles: room for a wall that the warp has not quite reached
_DEEP_WHITE_MM = 20.0  # from them too: the white matter in which most lesions lie
_CORTEX_MM = 2.0  # around the atlas's cortex, which varies more from person to person than the nuclei
# HCPex's labels (Huang et al. 2022), for the left hemisphere and then the right.
_LAST_CORTICAL = 360
_CAUDATE = (383, 416)
_THALAMUS = (*range(361, 382), *range(394, 415))
_PUTAMEN = (382, 415)
_PALLIDUM = (385, 386, 418, 419)
_MEDIAL_TEMPORAL = (80, 387, 260, 420)  # hippocampus and amygdala
_PONS_MM = np.array([[0, -27, -38], [17, 16, 24]])  # the centre and radii of an ellipsoid around the pons


def find_deep_structures(priors: TissuePriors, atlas: Volume) -> DeepStructures:
    """Draw them from the bundled template's priors, at 1 mm, and the HCPex ``atlas``."""
    low, high = move(_CORNERS_MM, np.linalg.inv(priors.grey.affine)).round().astype(int)
    box = tuple(map(slice, low, high + 1))
    grey = crop(priors.grey, box)
    white = crop(priors.white, box)
    labels = resample_affine(atlas, np.eye(4), grey, order=0).data

    def share(*parts: Mask) -> Volume:
        return regrid(Volume(np.asarray(np.mean(parts, axis=0, dtype=np.float32)), grey.affine), WORKING_MM)

    def symmetric(part: Mask) -> Volume:
        return share(part, part[::-1])

    ventricles = share(_lateral_ventricles(Volume(1 - grey.data - white.data, grey.affine)))
    is_cortex = (labels > 0) & (labels <= _LAST_CORTICAL)
    cortex = symmetric(is_cortex)
    deep_white = _within(ventricles, _DEEP_WHITE_MM) * (4 * regrid(white, WORKING_MM).data - 2).clip(0, 1)
    wall = np.maximum(_within(ventricles, _WALL_MM), deep_white) * (1 - _within(cortex, _CORTEX_MM))
    caudate = symmetric(np.isin(labels, _CAUDATE))
    # The warp leaves some of the caudate in a very narrow ventricle.
    wall *= 1 - _within(caudate, WORKING_MM) * (2 * ventricles.data).clip(max=1)
    places = move(np.moveaxis(np.indices(wall.shape), 0, -1), ventricles.affine)
    pons = Volume(np.linalg.norm((places - _PONS_MM[0]) / _PONS_MM[1], axis=-1) < 1, ventricles.affine)
    wall = np.maximum(wall, _within(pons, 0) * (1 - _within(cortex, 0)))
    wall *= (1 - 2 * symmetric(labels > _LAST_CORTICAL).data).clip(min=0)
    is_medial_temporal = np.isin(labels, _MEDIAL_TEMPORAL)
    medial_temporal = symmetric(is_medial_temporal)
    other_cortex = symmetric(is_cortex & ~is_medial_temporal)
    horn = _within(medial_temporal, _WALL_MM) * (1 - _within(other_cortex, 0))
    return DeepStructures(
        ventricles=ventricles,
        wall=Volume(wall, ventricles.affine),
        nuclei=symmetric(np.isin(labels, _THALAMUS + _PUTAMEN + _PALLIDUM)),
        caudate=Volume(_within(caudate, 0), ventricles.affine),
        medial_temporal=medial_temporal,
        horn=Volume(horn, ventricles.affine),
        thalamus=symmetric(np.isin(labels, _THALAMUS)),
        putamen=symmetric(np.isin(labels, _PUTAMEN)),
    )


def _lateral_ventricles(csf: Volume) -> Mask:
    """The CSF that is joined to points in them, once the thin ways to the cisterns are cut."""
    inside = csf.data > 0.5
    parts, _ = ndimage.label(ndimage.binary_erosion(inside))
    chosen = parts[tuple(move(_IN_VENTRICLES_MM, np.linalg.inv(csf.affine)).round().astype(int).T)]
    return np.asarray(ndimage.binary_dilation(np.isin(parts, chosen[chosen > 0]), iterations=4, mask=inside))


def _within(share: Volume, reach_mm: float) -> Floats32:
    """1 up to that far from a structure, and falling to 0 over the next voxel."""
    distance = ndimage.distance_transform_edt(share.data < 0.3, sampling=WORKING_MM)
    return np.asarray((1 + (reach_mm - distance) / WORKING_MM).clip(0, 1), np.float32)
