"""Outliers in a table's column, such as codes for a missing value and typing errors.

The gap before an outlier is measured in ranges of the other values. Skewed scores have long tails by nature,
and small samples wide gaps, so both need a wider one. The limits were set by simulating clean columns of many
shapes.
"""

import math
import re
from collections.abc import Iterable

import numpy as np

from ptfce_bids.core.types import Floats64

_MIN_OTHERS = 5
_OTHER_SCALE = 30.0  # the gap from which even half of a column is taken for outliers
_CODE = re.compile(r"-?(?:(\d)\1\1+|66|77|88|9+[5-9]|9)|-[1-9]")  # 99, 888, 998, -4


def outlying_values(numbers: Iterable[float]) -> set[float]:
    """The values that a wide gap separates from the rest, in either tail. Five or fewer values have none."""
    values = np.sort(np.fromiter(numbers, np.float64))
    if len(values) <= _MIN_OTHERS or np.abs(values).max() > 1e100:
        return set()
    return {*_outlying_tail(values), *_outlying_tail(values[::-1])}


def _outlying_tail(values: Floats64) -> list[float]:
    """The outliers at the end of ``values``, which are sorted in either direction."""
    cuts = np.arange(max(_MIN_OTHERS, (len(values) + 1) // 2), len(values))
    spans = np.abs(values[cuts - 1] - values[0])
    gaps = np.abs(values[cuts] - values[cuts - 1])
    wide = cuts[(spans > 1e-100) & (gaps > 0.1 * spans)].tolist()
    return next((values[cut:].tolist() for cut in wide if _are_outliers(values[:cut], values[cut:])), [])


def _are_outliers(others: Floats64, beyond: Floats64) -> bool:
    start = float(others[0])
    end = float(others[-1])
    nearest = float(beyond[0])
    gap = (nearest - end) / (end - start)
    count = len(others)
    relative_mean = (float(others.mean()) - start) / (end - start)  # a half, if the others are symmetric
    distinct = set(beyond.tolist())
    if len(distinct) <= 4 and all(
        value.is_integer() and _CODE.fullmatch(f"{value:.0f}") for value in distinct
    ):
        if nearest <= -7 and end >= 0 and (relative_mean > 0.55 or nearest < -9):
            return True  # below scores that crowd towards 0
        if nearest < 0 and end >= 4 and gap > 0.25:
            return True
        if gap > (1 if abs(nearest) > 9 or end > 9 else 2.5):
            return True
    if 3 * len(beyond) > count:
        return gap > _OTHER_SCALE  # so many are otherwise a second group
    small_sample_factor = 1 + 60 / count**1.7
    skew = max(1.0, (1 - relative_mean) / max(relative_mean, 1e-3))
    if gap > small_sample_factor * min(8.0, 2 * skew**2):
        return True
    if min(start, end) <= 0 or gap <= 1:
        return False
    # Positive amounts are often symmetric in their logarithms.
    step = abs(math.log(nearest / end)) if nearest > 0 else math.inf
    return step > max(0.5 if nearest > end else 1.0, 0.8 * small_sample_factor * abs(math.log(end / start)))
