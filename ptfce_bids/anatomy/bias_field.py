"""Bias field correction, and the cleaning of intensities that comes before it."""

import itertools
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import ndimage

from ptfce_bids.anatomy.denoising import denoise, estimate_noise
from ptfce_bids.anatomy.lesions import exclude_lesion, fill_lesion
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import bounding_box, centre_of_mass, crop

_SAMPLES = 16_000
_DEGREES = (2,) * 8 + (4,) * 16  # of the polynomial in each round; a stiff start keeps the classes apart
_TERMS = np.array(
    sorted((term for term in itertools.product(range(5), repeat=3) if sum(term) <= max(_DEGREES)), key=sum)
)
_MIN_VARIANCE = 0.02**2  # of a class's log intensity
# The darker classes vary more with anatomy than with the gain.
_CLASS_WEIGHTS = np.array([[0.0], [0.3], [1.0]])
_RIDGE = 3e-4  # times a term's squared degree: keeps the fit from following anatomy
_RINGING_SHARE = 0.15  # of the scan's range: how far below 0 interpolation can overshoot
_BACKGROUND_SHARE = 0.1  # of the voxels; a least value so common is the background
_BRIGHT_AIR = 0.25  # of the bright tissue


def correct_bias(head: Volume, mask: Volume, *, lesion: Volume | None = None, threads: int = 1) -> Volume:
    """Divide a scan by its bias field, which is estimated within the brain.

    Parameters
    ----------
    head, mask, lesion : Volume
        The T1-weighted scan, its brain mask and any boolean lesion mask, on one grid.

    Returns
    -------
    Volume
        float32 on that grid, in the scan's own units. It is 0 outside ``mask``, and a lesion is filled in.

    Raises
    ------
    DataError
        If the scan is blank, or the mask holds almost no signal.
    """
    head = clean_intensities(fill_lesion(head, lesion))
    box = bounding_box(mask.data)
    inside = mask.data.astype(bool, copy=False)
    head.data[~inside] = 0  # cleaning made this a copy
    inside = exclude_lesion(inside, lesion)[box]
    brain = crop(head, box)
    brain = Volume(brain.data * inside, brain.affine)
    # Noise would change the fit, and with it the warp.
    head.data[box] /= estimate_bias(denoise(brain, estimate_noise(brain), threads=threads), inside)
    return head


def estimate_bias(head: Volume, inside: NDArray[np.bool_]) -> NDArray[np.float32]:
    """The multiplicative bias field: about 1 on average ``inside``, and clipped to its range there.

    Its logarithm is a polynomial, fitted in turn with a Gaussian mixture of the corrected log intensities
    (Van Leemput et al. 1999, IEEE Trans Med Imaging 18:885).
    """
    voxels = spread_sample(inside & (head.data > 0), _SAMPLES)
    if len(voxels[0]) < 10 * len(_TERMS):
        raise DataError("The brain mask holds next to no signal, so no bias field can be estimated.")
    axes = [_axis_basis(size, used) for size, used in zip(inside.shape, voxels, strict=True)]
    basis = np.prod(
        [axis[used][:, powers] for axis, used, powers in zip(axes, voxels, _TERMS.T, strict=True)], 0
    )
    weights = _fit(np.log(head.data[voxels].astype(np.float64)), basis)
    fitted = basis @ weights
    cube = np.zeros((max(_DEGREES) + 1,) * 3)
    cube[tuple(_TERMS.T)] = weights
    planes = np.einsum("abc,ia,jb->ijc", cube, axes[0], axes[1], optimize=True).astype(np.float32)
    field = planes @ axes[2].T.astype(np.float32)
    np.clip(field, fitted.min(), fitted.max(), out=field)
    field -= fitted.mean()
    return np.asarray(np.exp(field, out=field))


def spread_sample(inside: NDArray[np.bool_], count: int) -> tuple[NDArray[np.intp], ...]:
    """Indices of roughly ``count`` voxels, or all if there are fewer.

    They lie on a lattice through the mask's centre, so padding or mirroring the scan changes none.
    """
    step = max(int(np.cbrt(np.count_nonzero(inside) / count) + 0.4), 1)
    firsts = centre_of_mass(inside).round().astype(int) % step
    chosen = np.nonzero(inside[tuple(slice(first, None, step) for first in firsts)])
    return tuple(first + step * indices for first, indices in zip(firsts, chosen, strict=True))


def _axis_basis(size: int, used: NDArray[np.intp]) -> NDArray[np.float64]:
    """Legendre polynomials along one axis, level beyond the voxels that were used."""
    position = np.interp(np.arange(size), [used.min() - 1, used.max() + 1], [-1, 1])
    return np.asarray(legendre.legvander(position, max(_DEGREES)))


def _fit(values: NDArray[np.float64], basis: NDArray[np.float64]) -> NDArray[Any]:
    """The polynomial's coefficients, fitted by EM together with a three-class mixture of log ``values``."""
    means = np.percentile(values, [8, 45, 85])[:, None]
    variances = np.full((3, 1), max(values.var() / 4, _MIN_VARIANCE))
    proportions = np.full((3, 1), 1 / 3)
    corrected = values
    for degree in _DEGREES:
        posterior = (
            proportions * np.exp(-0.5 * (corrected - means) ** 2 / variances) / np.sqrt(variances) + 1e-30
        )
        posterior /= posterior.sum(axis=0)
        totals = posterior.sum(axis=1, keepdims=True)
        proportions = totals / len(values)
        means = posterior @ corrected[:, None] / totals
        scatter = np.sum(posterior * (corrected - means) ** 2, axis=1, keepdims=True) / totals
        variances = np.maximum(scatter, _MIN_VARIANCE)
        precision = _CLASS_WEIGHTS * posterior / variances
        terms = basis[:, : np.count_nonzero(_TERMS.sum(axis=1) <= degree)]
        normal = (terms.T * precision.sum(axis=0)) @ terms
        normal += _RIDGE * normal[0, 0] * np.diag(_TERMS[: len(normal)].sum(axis=1) ** 2)
        weights = np.linalg.solve(normal, terms.T @ np.sum(precision * (values - means), axis=0))
        corrected = values - terms @ weights
    return weights


def clean_intensities(head: Volume) -> Volume:
    """A copy as finite, non-negative float32, in which empty space and missing values are 0."""
    data = np.array(head.data, dtype=np.float32, order="C")
    data[~np.isfinite(data)] = 0
    if data.min() == data.max():
        raise DataError("The scan is blank: its voxels all hold the same value, or none.")
    np.subtract(data, _floor(data), out=data, where=data != 0)  # exact zeros are padding or a mask
    if data.max() <= 0:
        raise DataError("The scan holds no positive signal.")
    return Volume(np.maximum(data, 0, out=data), head.affine)


def bright_level(head: Volume) -> float:
    """The intensity of the brighter tissues, whatever the share of empty space; 0 if all is empty."""
    sample = head.data[::2, ::2, ::2]
    return float(np.percentile(sample[sample > 0], 98)) if sample.any() else 0.0


def has_bright_air(head: Volume) -> bool:
    """Whether air and bone are bright noise, as in MP2RAGE, which divides two images."""
    return bool(np.median(_corners(head.data)) > _BRIGHT_AIR * bright_level(head))


def silence_air(head: Volume) -> Volume:
    """The scan with its noisy background suppressed: all that is about as rough as its corners."""
    roughness = ndimage.uniform_filter(np.abs(head.data - ndimage.uniform_filter(head.data, 3)), 5)
    noise = np.median(_corners(roughness))
    if noise <= 0:
        return head
    return Volume(head.data * ((0.9 - roughness / noise) / 0.1).clip(0, 1), head.affine)


def _corners(data: NDArray[np.float32]) -> NDArray[np.float32]:
    return data[np.ix_(*(np.r_[: size // 8 + 1, -(size // 8) - 1 : 0] for size in data.shape))]


def _floor(data: NDArray[np.float32]) -> np.float32:
    """The value that stands for no signal."""
    least = data.min()
    if least >= 0 or (data == least).mean() > _BACKGROUND_SHARE:
        return np.float32(least)
    low, high = np.percentile(data[data != 0], [1, 99])
    is_signed = low < -_RINGING_SHARE * (high - low)
    return np.float32(low if is_signed else 0)
