"""The groups that a contrast compares: who is in each, and its mean, adjusted for the other terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.inference.linear.gaps import by_pattern


@dataclass(frozen=True)
class Group:
    """One level of a tested factor, or one cell of an interaction."""

    name: str
    rows: Mask
    weights: Floats64  # (p,): of the coefficients, for its prediction at the sample's average covariates
    baseline_share: float  # its part in the mean that the others are compared with


def adjusted_means(groups: Sequence[Group], design: Floats64, values: Floats64) -> Floats64:
    """Each group's adjusted mean in each column.

    Parameters
    ----------
    groups : sequence of Group
    design : array of shape (rows, p)
    values : array of shape (rows, columns)
        NaN where a value is missing. Each column is fitted on the rows that it has.

    Returns
    -------
    array of shape (groups, columns)
        NaN where those rows do not determine the mean.
    """
    means = np.full((len(groups), values.shape[1]), np.nan)
    if not groups:
        return means
    lengths = np.linalg.norm(design, axis=0)  # so that the rank does not depend on a covariate's units
    weights = np.array([group.weights for group in groups]) / lengths
    for present, columns in by_pattern(values):
        own = design[present] / lengths
        on_rows = weights @ np.linalg.pinv(own, 1e-10)
        is_estimable = np.abs(on_rows @ own - weights).max(axis=1) < 1e-6 * np.abs(weights).max(axis=1)
        means[np.ix_(is_estimable, columns)] = on_rows[is_estimable] @ values[np.ix_(present, columns)]
    return means
