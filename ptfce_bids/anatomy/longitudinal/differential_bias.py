"""Differential bias: the differences in gain and contrast between aligned scans of one head."""

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import regrid_centred
from ptfce_bids.image.resampling import resample_affine

_GAIN_FWHM_MM = 24.0
_COARSE_MM = 6.0
_CONTRAST_ROUNDS = 3
_FAINT = 1e-3  # of the greatest weight: far from any tissue, the gain is the scan's overall one


def relative_gain(image: Floats32, mean: Volume, weights: Floats32 | NDArray[np.bool_]) -> Volume:
    """The smooth factor by which ``image`` is brighter than ``mean``, on a coarser grid."""
    weighted = weights * mean.data
    products, squares = (
        smooth(regrid_centred(Volume(weighted * other, mean.affine), _COARSE_MM, like=mean), _GAIN_FWHM_MM)
        for other in (image, mean.data)
    )
    faint = np.float32(_FAINT * squares.data.max())
    overall = products.data.sum() / squares.data.sum()
    return Volume((products.data + faint * overall) / (squares.data + faint), squares.affine)


def gain_on_grid(image: Floats32, mean: Volume, inside: NDArray[np.bool_]) -> Floats32:
    """``relative_gain``, interpolated to the grid that ``image`` and ``mean`` share."""
    gain = resample_affine(relative_gain(image, mean, inside), np.eye(4), mean, order=1).data
    return np.where(gain > 0, gain, np.float32(1))


def match_contrast(image: Floats32, mean: Volume, inside: NDArray[np.bool_]) -> tuple[Volume, np.float32]:
    """The gain and offset with which (image − offset) / gain has the mean and SD of ``mean``."""
    offset = np.float32(0)
    target = mean.data[inside]
    level = image[inside].mean() / target.mean()
    for _ in range(_CONTRAST_ROUNDS):
        corrected = (image - offset)[inside] / gain_on_grid(image - offset, mean, inside)[inside]
        offset += level * (corrected.mean() - target.mean() * corrected.std() / target.std())
    return relative_gain(image - offset, mean, inside), offset
