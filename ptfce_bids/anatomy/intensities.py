"""Putting a scan's values on a footing where empty space is 0."""

import numpy as np

from ptfce_bids.anatomy.volume import Volume
from ptfce_bids.errors import DataError

_RINGING_SHARE = 0.15  # of the scan's range: how far below 0 interpolation can overshoot


def clean_intensities(head: Volume) -> Volume:
    """Finite, non-negative float32. Missing values count as empty space."""
    data = np.array(head.data, dtype=np.float32, order="C")
    known = np.isfinite(data)
    data[~known] = 0
    if data.min() == data.max():
        raise DataError("The scan is blank: its voxels all hold the same value, or none.")
    if data.min() > 0:
        data -= data.min()
    elif data.min() < 0:
        filled = data != 0
        low, high = np.percentile(data[filled], [1, 99])
        if low < -_RINGING_SHARE * (high - low) or (data == data.min()).mean() > 0.1:
            # Standardised or signed values. Exact zeros are padding or a mask, and stay.
            data[filled] -= data.min() if (data == data.min()).mean() > 0.1 else low
        np.maximum(data, 0, out=data)
    return Volume(data, head.affine)
