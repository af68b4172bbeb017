"""Regional volumes: the modulated grey matter in each region, or the integral of the Jacobian over it.

The Jacobian alone measures what does not look grey, such as the pallidum and the ventricles.
benchmarks/region_volumes.py compares the volumes with manual labels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from ptfce_bids.anatomy.lesions import TOUCHED
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.summary import RegionVolume
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.filters import as_floats
from ptfce_bids.image.grids import crop
from ptfce_bids.image.resampling import resample_affine

# Of a region, in the template's prior. The second parts the pallidum from the putamen and thalamus.
_MIN_GREY = 0.15
_MIN_GREY_IN_NUCLEUS = 0.48


@dataclass(frozen=True)
class Region:
    """A region in the template's space."""

    shares: Volume  # of each voxel, in a box around it
    is_grey: bool
    is_pale: bool  # it is mostly thalamus, putamen or pallidum


def draw_regions(atlas: Volume, labels: Mapping[str, Sequence[int]], template: Template) -> dict[str, Region]:
    """The regions that have these ``labels`` in the atlas, and the lateral ventricles."""
    deep = template.deep_structures
    grey = _contiguous(template.priors.grey)
    regions = {}
    distinct = np.unique([0, *chain(*labels.values())])  # an atlas's numbers can run into millions
    boxes = ndimage.find_objects(distinct.searchsorted(atlas.data.T), len(distinct))  # in the file's order
    for name, some in labels.items():
        own = [box for at in distinct.searchsorted(some) if (box := boxes[at - 1])]
        if not own:  # AAL3 names some regions that it has since divided
            continue
        enclosing = []
        for spans in zip(*own, strict=True):
            enclosing.append(slice(min(span.start for span in spans), max(span.stop for span in spans)))
        part = crop(atlas, tuple(enclosing[::-1]))
        shares = Volume(np.isin(part.data, some), part.affine)
        size = _size_ml(shares)
        is_pale = _ml(deep.nuclei, shares) > size / 2
        least = _MIN_GREY_IN_NUCLEUS if is_pale else _MIN_GREY
        regions[name] = Region(shares, _ml(grey, shares) > least * size, is_pale)
    both = deep.ventricles
    x = apply_affine(both.affine, np.moveaxis(np.indices(both.data.shape), 0, -1))[..., 0]
    right = (0.5 + (x - np.average(x, weights=both.data)) / WORKING_MM).clip(0, 1)
    for side, share in (("L", 1 - right), ("R", right)):
        regions.setdefault(
            f"Lateral_Ventricle_{side}", Region(Volume(both.data * share, both.affine), False, False)
        )
    return regions


def measure_regions(
    regions: Mapping[str, Region],
    forward: Field,
    grey: Volume | None,
    *,
    has_nuclei: bool = True,
    lesion: Volume | None = None,
) -> dict[str, RegionVolume]:
    """Measure each region's volume in one scan, in ml.

    Parameters
    ----------
    forward : Field
        From the template into the scan, affine part included.
    grey : Volume or None
        Modulated grey matter. Without it, only the regions that the Jacobian measures have a volume.
    has_nuclei : bool
        False for early segmentations, which lack much of the pale nuclei. The Jacobian then measures those.
    lesion : Volume, optional
        In the template's space. A region that it cuts into has no volume.
    """
    determinant = jacobian(forward, Volume(forward.displacement[..., 0], forward.affine))
    grey = grey and _contiguous(grey)
    volumes = {}
    lesion = lesion and _contiguous(lesion)
    for name, region in regions.items():
        by_warp = not region.is_grey or (region.is_pale and not (grey and has_nuclei))
        image = determinant if by_warp else grey
        if lesion and _ml(lesion, region.shares) > TOUCHED * _size_ml(region.shares):
            image = None
        volumes[name] = RegionVolume(round(_ml(image, region.shares), 4) if image else None, by_warp)
    return volumes


def _contiguous(image: Volume) -> Volume:
    """The image as resampling wants it, or it would be copied for each region."""
    return Volume(as_floats(image.data), image.affine)


def _size_ml(shares: Volume) -> float:
    return float(shares.data.sum() * shares.voxel_mm3) / 1000


def _ml(image: Volume, shares: Volume) -> float:
    values = resample_affine(image, np.eye(4), shares, order=1, where=shares.data > 0).data
    return float((values * shares.data).sum(dtype=np.float64) * shares.voxel_mm3 / 1000)
