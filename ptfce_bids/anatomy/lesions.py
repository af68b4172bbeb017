"""Keeping a lesion out of preprocessing. A ``lesion`` is a binary volume on its scan's grid, or None.

Whatever is fitted leaves its voxels out, as in cost-function masking (Brett et al. 2001, NeuroImage 14:486).
Filters and deformable surfaces cannot, so they see it filled in. No result depends on its intensities.
"""

import numpy as np

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import bounding_box, crop

TOUCHED = 0.01  # a voxel or region of which a lesion has a greater share counts as lesioned
_AROUND_MM = 12.0
_TISSUE_PERCENTILE = 65  # of what is around a lesion, which includes CSF and bone


def fill_lesion(head: Volume, lesion: Volume | None) -> Volume:
    """The scan with its lesion evenly as bright as the tissue around it."""
    if lesion is None:
        return head
    box = bounding_box(lesion.data, margin=round(_AROUND_MM / lesion.spacing.min()))
    nearness = smooth(crop(lesion, box), _AROUND_MM).data
    around = head.data[box][(nearness > 0.05 * nearness.max()) & ~lesion.data[box]]
    around = around[np.isfinite(around) & (around != 0)]
    level = np.percentile(around, _TISSUE_PERCENTILE) if around.size else 0
    return Volume(np.where(lesion.data, np.float32(level), head.data), head.affine)


def inpaint_lesion(brain: Volume, lesion: Volume, model: Volume) -> Volume:
    """The brain with its lesion taken from an aligned ``model``, whose histogram is matched to its own."""
    shared = exclude_lesion((brain.data > 0) & (model.data > 0), lesion)
    steps = np.linspace(1, 99, 50)
    if not shared.any():
        return cut_out(brain, lesion)
    values = model.data[lesion.data]
    data = brain.data.astype(np.float32)
    theirs, ours = (np.append(0, np.percentile(one.data[shared], steps)) for one in (model, brain))
    data[lesion.data] = np.interp(values, theirs, ours)
    return Volume(data, brain.affine)


def cut_out(image: Volume, lesion: Volume | None) -> Volume:
    """The image with 0 in the lesion."""
    return (
        Volume(np.where(lesion.data, image.data.dtype.type(0), image.data), image.affine) if lesion else image
    )


def exclude_lesion(inside: Mask, lesion: Volume | None) -> Mask:
    """The voxels ``inside`` that the lesion leaves."""
    return inside if lesion is None else inside & ~lesion.data


def check_lesion(lesion: Volume, brain: Volume) -> None:
    """Refuse a lesion that takes most of the ``brain`` mask, and warn of one that mostly misses it."""
    within = np.count_nonzero(lesion.data & brain.data)
    if (share := within / np.count_nonzero(brain.data)) > 0.5:
        raise DataError(
            f"Its lesion mask covers {share:.0%} of the brain, which leaves too little to align. "
            "It must be 1 in the lesion, and 0 elsewhere."
        )
    if (share := 1 - within / np.count_nonzero(lesion.data)) > 0.5:
        warn(
            "lesion-outside-brain",
            f"{share:.0%} of the lesion mask lies outside the brain, so it may have been drawn on another "
            "image. Look at its outline on the scan's page.",
            serious=True,
        )
