"""Outlier scores: how far each image lies from what the model and the other images predict for it.

Each residual is studentised by the other images' SD at that point. The score is how far an image's
lowest or highest half percent reach, against the median for that tail: lost tissue can reach only to 0, and
would hide behind the long upper tails of healthy brains. The outputs call it the image's "unlikeness".
Each site's mean and SD are drawn for comparison.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.types import Floats32, Floats64
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.design.model import Design
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.linear.matrices import VoxelMatrix

_MIN_DOF = 8
_TAIL = 0.5  # percent of the points: about 8 ml of a brain
_MAX_POINTS = 30_000
_MAX_VALUES = 10_000_000
_FLOOR = 0.25  # of the median variance: where images hardly vary, a speck would count as much as a lesion
# A flagged score exceeds both: robust SDs of the log scores, and a floor. See benchmarks/scan_quality.py.
_OUTLIER_DEVIATIONS = 4.0
_MIN_FLAGGED = 1.45
_SHOWN = 5
_DRAWN_MM = 2.0


@dataclass(frozen=True)
class OutlierScores:
    """Each image's outlier score, the images that it flags, and pictures of the worst."""

    scores: Floats64  # of each row; the median is 1
    flagged: dict[str, str]  # label: reason
    shown: dict[int, tuple[Volume, Volume]]  # the worst rows, then a typical one: the image, and its Z


def score_outliers(matrix: VoxelMatrix, domain: Domain, design: Design) -> OutlierScores | None:
    """Score each row of the design. None if there are too few to compare."""
    n_rows, n_columns = design.matrix.shape
    if n_rows - n_columns < _MIN_DOF:
        return None
    mask, points = _some_points(domain, min(_MAX_POINTS, _MAX_VALUES // n_rows))
    values = np.empty((n_rows, len(points)), np.float32)
    for row in range(n_rows):
        values[row] = matrix[row : row + 1, :][0].take(points)
    z = _studentised(values, design.matrix)
    tails = np.array([np.percentile(row, [_TAIL, 100 - _TAIL]) for row in z], float) * [-1, 1]
    if not (usual := np.median(tails, axis=0)).min() > 0:
        return None
    scores = (tails / usual).max(axis=1)
    scores /= np.median(scores)
    robust_sd = 1.4826 * np.median(np.abs(np.log(scores.clip(min=1e-3))))
    limit = max(_MIN_FLAGGED, np.exp(_OUTLIER_DEVIATIONS * robust_sd))
    order = np.argsort(-scores).tolist()
    flagged = {
        design.rows[row]: f"{scores[row]:.1f} times as unlike the others as is usual"
        for row in order
        if scores[row] > limit
    }
    shown = {}
    if mask and (drawn := domain.thinned(_DRAWN_MM)):
        for row in (*order[: min(_SHOWN, n_rows // 2)], order[n_rows // 2]):
            shown[row] = unmask(matrix[row : row + 1, :][0].take(drawn[1]), drawn[0]), unmask(z[row], mask)
    return OutlierScores(scores, flagged, shown)


def site_images(
    matrix: VoxelMatrix, domain: Domain, sites: Sequence[str]
) -> dict[str, tuple[Volume, Volume]]:
    """The mean and SD of each site's rows, thinned to about 2 mm."""
    if (drawn := domain.thinned(_DRAWN_MM)) is None:
        return {}
    thinned, columns = drawn
    rows: dict[str, list[int]] = {}
    for index, site in enumerate(sites):
        rows.setdefault(site, []).append(index)
    images = {}
    for name, (first, *others) in sorted(rows.items()):
        # Sums about the first image, which a large mean cannot swamp.
        origin = matrix[first : first + 1, :][0].take(columns)
        total, squares = np.zeros((2, columns.size), np.float32)
        for index in others:
            change = matrix[index : index + 1, :][0].take(columns) - origin
            total += change
            squares += change * change
        shift = total / (len(others) + 1)
        deviation = np.sqrt((squares - total * shift).clip(min=0) / max(len(others), 1))
        images[name] = unmask(origin + shift, thinned), unmask(deviation, thinned)
    return images


def _some_points(domain: Domain, most: int) -> tuple[Volume | None, NDArray[np.intp]]:
    """At most so many points, with their mask if they make a grid that can be drawn."""
    for spacing_mm in (2, 4, 6, 8, 12, 16):
        if (thinned := domain.thinned(spacing_mm)) and 0 < len(thinned[1]) <= most:
            return thinned
    return None, np.arange(0, domain.size, 1 + domain.size // most)


def _studentised(values: Floats32, design: Floats64) -> Floats32:
    """Externally studentised residuals, in place."""
    basis = np.linalg.qr(design)[0]
    # Amounts, such as of tissue, vary in proportion to their level, which is higher in a large head.
    levels = basis @ (basis.T @ values.mean(axis=1, dtype=float)) * (values.min() >= 0)
    for block in np.array_split(values, 1 + values.size // 500_000, axis=1):  # in float64, for a large mean
        block[:] = block - basis @ (basis.T @ block)
    if levels.min() > 0.2 * levels.max():
        values /= levels[:, np.newaxis]
    values /= np.abs(values).max() or 1
    squares = np.einsum("ij,ij->j", values, values)
    dof = len(basis) - basis.shape[1]
    floor = _FLOOR * float(np.median(squares)) / dof + 1e-12
    for row, free in zip(values, (1 - np.square(basis).sum(axis=1)).tolist(), strict=True):
        row *= free**-0.5 if free > 1e-6 else 0  # a row with a column of its own is fitted exactly
        row /= np.sqrt(np.maximum((squares - row * row) / (dof - 1), floor))
    return values
