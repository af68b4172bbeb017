"""Drawing atlases on a symmetric template, so that their two sides are mirror images.

An atlas is folded at the midline, and its two sides vote on one outline for each region. All arrays here are
that folded half, on a grid of 1 mm whose last plane along x is the midline. A pair of regions has one label
in it, which is odd; the right one gets the next number when the half is unfolded.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.core.types import Mask

Labels = NDArray[np.uint8]
_OUTLINE_SIGMA_MM = 1.0  # rounds the steps of an atlas that was drawn at 2 mm
_VERTEX_SIGMA_MM = 1.5  # half the distance between fsaverage5's vertices


def fold(whole: Labels) -> tuple[Labels, Labels]:
    """The left half of an image, and the mirror image of its right half. Both include the midline."""
    middle = len(whole) // 2
    return whole[: middle + 1], whole[middle:][::-1]


def unfold(half: Labels, unpaired: Collection[int] = ()) -> Labels:
    """The whole image. The midline belongs to neither side, so only the ``unpaired`` regions reach it."""
    is_paired = (half > 0) & ~np.isin(half, list(unpaired))
    right = (half + is_paired)[-2::-1]
    return np.concatenate([half[:-1], half[-1:] * ~is_paired[-1:], right])


def agreed_outlines(drawings: Sequence[Labels]) -> Labels:
    """The consensus of several label images, by a smoothed majority vote. No region is lost."""
    return _vote(drawings, _OUTLINE_SIGMA_MM, least_share=0.45)


def nearest_vertices(drawings: Sequence[Labels]) -> Labels:
    """The regions up to 6 mm from a surface, from drawings in which only its vertices are marked."""
    return _vote(drawings, _VERTEX_SIGMA_MM, least_share=None)


def grow(labels: Labels, into: Mask, reach_mm: Mapping[int, float]) -> Labels:
    """Dilate labels into the unlabelled voxels of ``into``.

    Each takes the nearest of the labels in ``reach_mm``, if it lies within that label's reach.
    """
    reaches = np.zeros(256)
    reaches[list(reach_mm)] = list(reach_mm.values())
    is_source = np.isin(labels, list(reach_mm))
    nearest = ndimage.distance_transform_edt(~is_source, return_distances=False, return_indices=True)
    blank = np.nonzero(into & (labels == 0))
    sources = nearest[(slice(None), *blank)]
    found = labels[tuple(sources)]
    distances = np.linalg.norm(sources - np.array(blank), axis=0)
    grown = labels.copy()
    grown[blank] = found * (distances <= reaches[found])
    return grown


def _vote(drawings: Sequence[Labels], sigma_mm: float, least_share: float | None) -> Labels:
    """Give each voxel the region that has the largest share around it.

    With ``least_share``, a share is taken relative to the region's highest, and must be at least that.
    """
    stack = np.stack(drawings)
    winners = np.zeros(stack.shape[1:], np.uint8)
    best = np.full(stack.shape[1:], least_share or 0.0)
    margin = int(4 * sigma_mm)
    for label, found in enumerate(ndimage.find_objects(stack), start=1):
        if found is None:
            continue
        box = tuple(slice(max(axis.start - margin, 0), axis.stop + margin) for axis in found[1:])
        marked = (stack[(slice(None), *box)] == label).mean(axis=0)
        shares = ndimage.gaussian_filter(marked, sigma_mm, mode="mirror")
        if least_share:
            shares /= shares.max()
        shares = shares.round(9)  # so that a tie goes the same way on every machine
        winners[box][shares > best[box]] = label
        np.maximum(best[box], shares, out=best[box])
    return winners
