"""Heteroscedasticity: whether some subjects' images vary more than others', in step with what is tested."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.core.summary import Heteroscedasticity
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design

# A ratio of residual SDs must be both large enough to matter and beyond chance.
_MIN_RATIO = 1.1
_ALPHA = 0.01


def measure_heteroscedasticity(
    design: Design, contrast: Contrast, row_variances: Floats64
) -> tuple[Heteroscedasticity, ...]:
    """Measure how the residuals' SD differs along each variable of the tested term.

    ``row_variances`` is NaN for a row that leaves no residual.
    """
    known = row_variances > 0
    variables = {
        name: np.array(design.variables[name]) for name in contrast.variables if name in design.variables
    }
    if not variables:  # a design that came as a matrix
        variables = {contrast.name: design.matrix @ contrast.weights[0]}
    spreads = []
    for name, values in variables.items():
        levels = np.unique(values[known])
        if len(levels) > 1:
            measure = _between_groups if values.dtype.kind == "U" or len(levels) == 2 else _along_covariate
            spreads.append(measure(name, values[known], row_variances[known]))
    # Within a pair, the two residuals are always equally large.
    return tuple(spread for spread in spreads if spread.ratio > 1 or design.units is None)


def describe_sd_ratio(spread: Heteroscedasticity) -> str:
    return f"the residuals vary {spread.ratio:.2f} times as much {spread.higher} as {spread.lower}"


def _between_groups(name: str, values: NDArray[np.generic], variances: Floats64) -> Heteroscedasticity:
    levels, codes = np.unique(values, return_inverse=True)
    counts = np.bincount(codes)
    means = np.bincount(codes, variances) / counts
    logs = np.log(variances)
    p = _p_of_fit(logs, (np.bincount(codes, logs) / counts)[codes], len(levels) - 1)
    higher, lower = (
        f"where {name} is {level:g}" if isinstance(level, float) else f"where {name} is {level}"
        for level in levels[[means.argmax(), means.argmin()]].tolist()
    )
    return _result(name, means.max() / means.min(), higher, lower, p)


def _along_covariate(name: str, values: NDArray[np.generic], variances: Floats64) -> Heteroscedasticity:
    """Fit the log variance by a trend or by distance from the middle, as both ends weigh most in a slope."""
    numbers = values.astype(np.float64)
    logs = np.log(variances)
    candidates = []
    for predictor, ends in (
        (numbers, (f"at high {name}", f"at low {name}")),
        (np.abs(numbers - numbers.mean()), (f"at the extremes of {name}", "in its middle")),
    ):
        centred = predictor - predictor.mean()
        slope = float(centred @ logs / (centred @ centred or 1))
        low, high = np.quantile(predictor, [0.1, 0.9])
        p = _p_of_fit(logs, logs.mean() + slope * centred, 1)
        higher, lower = ends if slope > 0 else ends[::-1]
        candidates.append((p, _result(name, np.exp(abs(slope) * (high - low)), higher, lower, 2 * p)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _p_of_fit(values: Floats64, fitted: Floats64, rank: int) -> float:
    """The F test of a model against the mean alone."""
    dof = len(values) - rank - 1
    residual_squares = float(np.sum((values - fitted) ** 2))
    if dof < 1 or residual_squares <= 0:
        return 1.0
    return float(
        special.fdtrc(rank, dof, np.sum((fitted - values.mean()) ** 2) / rank / (residual_squares / dof))
    )


def _result(name: str, variance_ratio: float, higher: str, lower: str, p: float) -> Heteroscedasticity:
    ratio = round(float(np.sqrt(variance_ratio)), 3)
    return Heteroscedasticity(name, ratio, higher, lower, differs=ratio >= _MIN_RATIO and p < _ALPHA)
