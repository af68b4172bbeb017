"""The two brains at each of the resolutions at which they are compared.

Each coarser grid has a voxel at the brain's centre of mass, so none depends on where the scan's begins.
"""

import numpy as np

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import as_floats, averaged_for
from ptfce_bids.image.grids import bounding_box, crop, pad, regrid_centred
from ptfce_bids.image.resampling import resample_affine

FINEST_MM = 2.0
_BRIGHT_PERCENTILE = 90
_BRIGHTEST = 1.5  # times that percentile: vessels and leftover fat must not outweigh the brain
_MIN_BRAIN_MM3 = 20_000.0
_MAX_IMAGE_LITRES = 250.0
_FAINT_LEVEL = 0.05  # below which a coarse voxel holds only blur
_MARGIN_MM = 16.0  # room for the blur of the coarsest level


def share_of(lesion: Volume | None, prepared: Volume) -> Volume | None:
    """The lesion's share of each voxel of the prepared brain."""
    return lesion and resample_affine(averaged_for(lesion, FINEST_MM), np.eye(4), prepared, order=1)


def prepare_both(brain: Volume, template_brain: Volume, threads: int) -> list[Volume]:
    named = [(brain, "brain"), (template_brain, "template")]
    return map_threads(lambda image: prepare(*image, threads), named, threads)


def prepare(brain: Volume, what: str, threads: int) -> Volume:
    """The part of the image around the brain, at the finest resolution, with white matter near 1."""
    if (litres := brain.data.size * brain.voxel_mm3 / 1e6) > _MAX_IMAGE_LITRES:
        raise DataError(
            f"The image of the {what} spans {litres:.0f} litres, far more than a head. "
            "Check the voxel size in the header."
        )
    margin = round(_MARGIN_MM / brain.spacing.min())
    cut = crop(brain, bounding_box(brain.data, margin))
    if not np.isfinite(cut.data).all():
        raise DataError(f"The {what} holds NaN or infinite values, so it cannot be registered.")
    if np.count_nonzero(cut.data > 0) * cut.voxel_mm3 < _MIN_BRAIN_MM3:
        raise DataError(
            f"The {what} is empty or under {_MIN_BRAIN_MM3 / 1000:g} ml, so it cannot be registered. "
            "Check the brain mask and the voxel size in the header."
        )
    coarse = regrid_centred(cut, FINEST_MM, threads=threads)
    bright = np.percentile(coarse.data[coarse.data > 0], _BRIGHT_PERCENTILE)
    return Volume(as_floats(np.clip(coarse.data / bright, 0, _BRIGHTEST)), coarse.affine)


def framed(template: Volume, resolution_mm: float, margin: int) -> Volume:
    """The template at that resolution, with a margin of that many zeros around its brain's box."""
    coarse = regrid_centred(template, resolution_mm)
    return pad(crop(coarse, bounding_box(coarse.data > _FAINT_LEVEL)), margin)
