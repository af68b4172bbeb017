"""From t and F to the Z with the same tail probability, and between Z and that probability.

Far tails are taken in logarithms, so that finite stays finite. NaN and infinity in t and F pass through, for
the mask to leave out.

Between Z and ln p, each direction is a table of the ratio to its asymptote, on an axis that brings infinity
to 0. That is as accurate as float32 at any Z, and many times as fast as the special functions.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import for_chunks
from ptfce_bids.core.types import Floats64, Map, Mask

_MIN_DIRECT_P = 1e-250  # below this, scipy's tail probabilities are about to underflow
_FRACTION_TERMS = 60  # so far out in the tail the continued fraction needs far fewer
_STEPS = 4096
_LN_2 = math.log(2)
_LOG10_E = math.log10(math.e)


def t_to_z(t: ArrayLike, dof: float) -> Floats64:
    """Convert t to the Z with the same tail probability.

    Parameters
    ----------
    t : array_like
    dof : float
        Above 0; it need not be whole.

    Returns
    -------
    array of the shape of ``t``
        Finite wherever t is.
    """
    _check_dof(dof)
    signed = np.asarray(t, np.float64)
    size = np.abs(signed).ravel()
    p = special.stdtr(dof, -size)
    z = -special.ndtri(p)
    far = (p < _MIN_DIRECT_P) & np.isfinite(size)
    z[far] = -special.ndtri_exp(_log_far_tail(2 * np.log(size[far]), 1, dof) - math.log(2))
    return np.asarray(np.copysign(z.reshape(signed.shape), signed))


def f_to_z(f: ArrayLike, dof1: float, dof2: float) -> Floats64:
    """Convert F to Z, which is negative where F is below its median, and stops at -37.5 for F = 0.

    Parameters
    ----------
    f : array_like
    dof1, dof2 : float
        Those of the numerator and of the denominator.

    Returns
    -------
    array of the shape of ``f``
    """
    _check_dof(dof1)
    _check_dof(dof2)
    ratio = np.asarray(f, np.float64).ravel()
    if np.any((ratio < 0) & np.isfinite(ratio)):
        raise DataError("The map has negative values, so it is not an F map.")
    p = special.fdtrc(dof1, dof2, ratio)
    z = -special.ndtri(p)
    low = p > 0.999  # 1 - p has lost its digits
    z[low] = special.ndtri(special.fdtr(dof1, dof2, ratio[low]).clip(min=np.finfo(float).tiny))
    far = (p < _MIN_DIRECT_P) & np.isfinite(ratio)
    z[far] = -special.ndtri_exp(_log_far_tail(np.log(ratio[far]), dof1, dof2))
    return np.asarray(z.reshape(np.shape(f)))


def z_from_neg_ln_p(neg_ln_p: Floats64) -> Map:
    """The Z with this upper tail, but never below 0."""
    z = np.empty(neg_ln_p.shape, np.float32)
    _fill_z(_z_table(), neg_ln_p.ravel(), z.ravel())
    return z


def neg_log10_p(z: Map, inside: Mask, tail: str, threads: int = 1) -> Map:
    """-log10 of the p-value for this tail (min(1, 2p) for both), and 0 where not ``inside``.

    Parameters
    ----------
    z : array
    inside : boolean array of the same shape
    tail : {"two", "positive", "negative"}
    threads : int, default 1

    Returns
    -------
    float32 array of the shape of ``z``
    """
    result = np.empty(z.shape, np.float32)
    sign = {"two": 0, "positive": 1, "negative": -1}[tail]
    table = _tail_table()
    flat_z = z.ravel()
    flat_inside = inside.ravel()
    flat = result.ravel()
    for_chunks(
        lambda part: _fill_p(table, flat_z[part], flat_inside[part], sign, flat[part]), z.size, threads
    )
    return result


def _check_dof(dof: float) -> None:
    if not 0 < dof < math.inf:
        raise UsageError(f"Degrees of freedom must be a positive number, not {dof}.")


def _log_far_tail(log_f: Floats64, dof1: float, dof2: float) -> Floats64:
    """ln P(F > f), as an incomplete beta function by its continued fraction (DLMF 8.17.22)."""
    if not log_f.size:
        return log_f
    a = dof2 / 2
    b = dof1 / 2
    log_odds = log_f + math.log(dof1 / dof2)
    log_x = -np.logaddexp(0, log_odds)
    log_rest = -np.logaddexp(0, -log_odds)
    x = np.exp(log_x)
    fraction = np.ones_like(x)
    for m in range(_FRACTION_TERMS, -1, -1):
        fraction = 1 - x * (a + m) * (a + b + m) / ((a + 2 * m) * (a + 2 * m + 1) * fraction)
        if m:
            fraction = 1 + x * m * (b - m) / ((a + 2 * m - 1) * (a + 2 * m) * fraction)
    return np.asarray(a * log_x + b * log_rest - math.log(a) - special.betaln(a, b) - np.log(fraction))


def _axis() -> Floats64:
    return np.linspace(0, 1, _STEPS + 1).clip(min=1e-9)


@cache
def _z_table() -> Floats64:
    """Z / √u against √(ln 2 / u), where u = -ln Φc(Z)."""
    roots = math.sqrt(_LN_2) / _axis()
    return np.asarray(np.abs(special.ndtri_exp(-(roots**2))) / roots)


@cache
def _tail_table() -> Floats64:
    """(u - ln 2) / (Z (Z + 2)) against 2 / (Z + 2)."""
    z = (2 / _axis() - 2).clip(min=1e-7)
    return np.asarray((-special.log_ndtr(-z) - _LN_2) / (z * (z + 2)))


@kernel(fastmath={"contract"})
def _interpolate(table: Floats64, share: float) -> float:
    below = min(int(share * _STEPS), _STEPS - 1)
    first = table[np.uint64(below)]
    second = table[np.uint64(below + 1)]
    return float(first + (share * _STEPS - below) * (second - first))


@kernel()
def _fill_z(table: Floats64, neg_ln_p: Floats64, z: Map) -> None:
    for i in range(z.size):
        root = math.sqrt(neg_ln_p[i])
        z[i] = root * _interpolate(table, math.sqrt(_LN_2) / root) if neg_ln_p[i] > _LN_2 else 0.0


@kernel()
def _fill_p(table: Floats64, z: Map, inside: Mask, sign: int, result: Map) -> None:
    for i in range(z.size):
        neg_ln_p = 0.0
        if inside[i]:
            height = abs(np.float64(z[i]))
            neg_ln_p = height * (height + 2) * _interpolate(table, 2 / (height + 2))  # of both tails
            if sign * z[i] < 0:
                neg_ln_p = -math.log1p(-math.exp(-neg_ln_p) / 2)
            elif sign:
                neg_ln_p += _LN_2
        result[i] = neg_ln_p * _LOG10_E
