"""The smoothness of a field, from the correlation of neighbouring voxels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.threads import for_chunks, map_ahead, split
from ptfce_bids.core.types import Map, Mask
from ptfce_bids.inference.linear.matrices import VoxelMatrix, require_voxels
from ptfce_bids.inference.masks import MaskBox, as_mask, as_volume, warn_of_left_out

DLH_OF_ONE_RESEL = (4 * math.log(2)) ** 1.5

LEAST_CORRELATION = 1e-3  # white noise has no FWHM; this calls it 0.45 voxels
_VALUES_PER_READ = 2**23
_MAX_READERS = 4  # each holds two reads
DLH_RANGE = (1e-30, 1e6)


@dataclass(frozen=True)
class Smoothness:
    """The smoothness of a random field, which `enhance` needs to weigh clusters.

    Get one from `estimate_smoothness`, or from FSL's DLH with `Smoothness.from_dlh`.

    Parameters
    ----------
    dlh : float
        The roughness per voxel: the root of the determinant of the gradient's covariance, which FSL's
        ``smoothest`` prints as DLH. It is (4 ln 2)^1.5 over the product of the three FWHM.
    fwhm_voxels : tuple of float
        The full width at half maximum along each axis, in voxels. A surface has two axes, and its "voxels"
        are 1 mm square.

    Raises
    ------
    UsageError
        If ``dlh`` does not lie between 1e-30 and 1e6.

    Examples
    --------
    >>> from ptfce_bids import Smoothness
    >>> smoothness = Smoothness.from_dlh(0.171)
    >>> [round(width, 1) for width in smoothness.fwhm_voxels]
    [3.0, 3.0, 3.0]
    """

    dlh: float
    fwhm_voxels: tuple[float, ...]

    def __post_init__(self) -> None:
        _check_dlh(self.dlh)

    @classmethod
    def from_dlh(cls, dlh: float) -> "Smoothness":
        """Make the smoothness of a volume that has this roughness, and one FWHM along all axes.

        Parameters
        ----------
        dlh : float
            The roughness per voxel, which FSL's ``smoothest`` prints as DLH.

        Returns
        -------
        Smoothness
            With three equal widths.

        Raises
        ------
        UsageError
            If ``dlh`` does not lie between 1e-30 and 1e6.

        Examples
        --------
        >>> from ptfce_bids import Smoothness
        >>> round(Smoothness.from_dlh(0.072).fwhm_voxels[0], 1)
        4.0
        """
        _check_dlh(dlh)
        fwhm = math.cbrt(DLH_OF_ONE_RESEL / dlh)
        return cls(float(dlh), (fwhm, fwhm, fwhm))

    @property
    def dimensions(self) -> int:
        """The number of axes: 3 in a volume, and 2 on a surface."""
        return len(self.fwhm_voxels)


def estimate_smoothness(data: ArrayLike, mask: ArrayLike, dof: float | None = None) -> Smoothness:
    """Estimate the smoothness of the noise from a model's residuals, or from one Z map.

    The estimate rests on the correlation of neighbouring voxels, as that of FSL's ``smoothest`` does.
    Residuals are better, since the signal in a map biases it.

    Parameters
    ----------
    data : array_like of shape (X, Y, Z, subjects) or (X, Y, Z)
        The residuals, or a Z map. Voxels that are NaN or infinite are left out, with a warning.
    mask : array_like of shape (X, Y, Z)
        The voxels to use are those that are neither 0 nor NaN.
    dof : float, optional
        The residuals' degrees of freedom: the subjects less the model's columns. A Z map needs none.

    Returns
    -------
    Smoothness
        The roughness ``dlh``, and the FWHM along each axis in voxels.

    Raises
    ------
    UsageError
        If residuals come without ``dof``.
    DataError
        If the shapes differ, ``dof`` is 2 or less or above the number of subjects, or along some axis the
        mask has no neighbours or the data do not vary.

    Examples
    --------
    Noise that is smoothed to a FWHM of 4 voxels:

    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from ptfce_bids import estimate_smoothness
    >>> noise = np.random.default_rng(0).normal(size=(24, 24, 24, 20))
    >>> images = gaussian_filter(noise, [4 / 2.355] * 3 + [0], mode="wrap")
    >>> residuals = images - images.mean(axis=3, keepdims=True)
    >>> smoothness = estimate_smoothness(residuals, np.ones((24, 24, 24)), dof=19)
    >>> [round(width) for width in smoothness.fwhm_voxels]
    [4, 4, 4]
    """
    array = np.asarray(data)
    if array.ndim != 4 or array.shape[3] == 1:
        return _from_map(*MaskBox.cut(array, mask))
    if dof is None:
        raise UsageError("Smoothness from 4D residuals needs dof: the subjects less the model's columns.")
    inside = as_mask(mask, as_volume(array[..., :1], "residuals").shape)
    _check_dof(dof, array.shape[3])
    rows = (array[..., subject][inside][None] for subject in range(array.shape[3]))
    return _from_residuals(rows, inside, dof, threads=1)


def smoothness_on_surface(dlh: float) -> Smoothness:
    """The smoothness with this roughness for each mm²."""
    _check_dlh(dlh)
    return Smoothness(float(dlh), (math.sqrt(4 * math.log(2) / dlh),) * 2)


def require_smoothness(smoothness: Smoothness | None) -> Smoothness:
    if not isinstance(smoothness, Smoothness):
        raise UsageError(
            "This method needs a Smoothness: get one from estimate_smoothness() or Smoothness.from_dlh()."
        )
    return smoothness


def smoothness_from_rows(
    residuals: VoxelMatrix, mask: ArrayLike, dof: float, *, threads: int = 1
) -> Smoothness:
    """Estimate smoothness from residuals, reading a few subjects at a time.

    Parameters
    ----------
    residuals : VoxelMatrix of shape (subjects, mask voxels)
    mask : array_like of shape (X, Y, Z)
    dof : float
        The residuals' degrees of freedom; above 2.
    threads : int, default 1

    Returns
    -------
    Smoothness
        Its widths are in voxels.
    """
    inside = as_mask(mask)
    batches = residual_batches(residuals, int(np.count_nonzero(inside)), dof, threads)
    return _from_residuals(batches, inside, dof, threads)


def residual_batches(
    residuals: VoxelMatrix, points: int, dof: float, threads: int = 1
) -> Iterable[NDArray[np.generic]]:
    """The residuals (subjects, points), a few subjects at a time."""
    require_voxels(residuals, points)
    subjects = residuals.shape[0]
    _check_dof(dof, subjects)
    parts = split(subjects, max(1, _VALUES_PER_READ // points))
    return map_ahead(lambda part: residuals[part, :], parts, min(threads, len(parts), _MAX_READERS))


def _check_dlh(dlh: float) -> None:
    if not DLH_RANGE[0] <= dlh <= DLH_RANGE[1]:
        raise UsageError(
            f"The roughness dlh must be a positive number from {DLH_RANGE[0]:g} to {DLH_RANGE[1]:g}, "
            f"not {dlh}. It is about 0.17 at a FWHM of 3 voxels."
        )


def _check_dof(dof: float, subjects: int) -> None:
    if not 2 < dof <= subjects:
        raise DataError(
            f"Smoothness needs more than 2 residual degrees of freedom, and no more than the {subjects} "
            f"residual images, not {dof:g}."
        )


def _from_map(box: MaskBox, values: Map) -> Smoothness:
    """Estimate as FSL and R do: over the voxels whose three lower neighbours are all in the mask."""
    here = (slice(1, None),) * 3
    lower = [(*here[:axis], slice(None, -1), *here[axis + 1 :]) for axis in range(3)]
    usable = np.logical_and.reduce([box.inside[part] for part in (here, *lower)])
    centre = values[here][usable].astype(np.float64)
    correlations = []
    for part in lower:
        neighbour = values[part][usable].astype(np.float64)
        squares = float(np.sum(centre**2 + neighbour**2))
        correlations.append(2 * float(np.sum(centre * neighbour)) / squares if squares else math.nan)
    return _from_correlations(correlations[::-1] if box.transposed else correlations)


def _from_residuals(
    batches: Iterable[NDArray[np.generic]], mask: Mask, dof: float, threads: int
) -> Smoothness:
    partners = _lower_neighbours(mask)
    sums = np.zeros((partners.shape[0], 4))
    for batch in batches:
        _add_batch(np.ascontiguousarray(batch, np.float32), partners, sums, threads)
    lengths = np.sqrt(sums[:, 3])
    warn_of_left_out(int(np.sum(~np.isfinite(lengths))))
    usable = np.isfinite(lengths) & (lengths > 0)
    correlations = []
    for axis, partner in enumerate(partners.T):
        paired = usable & usable[partner] & (partner != np.arange(partner.size))
        cosines = sums[paired, axis] / (lengths[paired] * lengths[partner[paired]])
        # Between unit vectors, half the squared difference is 1 - cosine.
        correlations.append(1 - (1 - cosines.mean()) * (dof - 2) / (dof - 1) if cosines.size else math.nan)
    return _from_correlations(correlations)


def _lower_neighbours(mask: Mask) -> NDArray[np.uint32]:
    """For each mask voxel and axis, the number of the mask voxel before it; its own if there is none."""
    inside = MaskBox.around(mask).inside
    own = np.arange(np.count_nonzero(inside), dtype=np.int32)
    numbers = np.full(inside.shape, -1, np.int32)
    numbers[inside] = own
    before = (np.roll(numbers, 1, axis)[inside] for axis in range(3))
    return np.column_stack([np.where(number < 0, own, number) for number in before]).astype(np.uint32)


def _add_batch(rows: Map, partners: NDArray[np.uint32], sums: NDArray[np.float64], threads: int) -> None:
    def add(part: slice) -> None:
        _add_products(rows, part.start, partners[part], sums[part])

    for_chunks(add, rows.shape[1], threads, width=2**14)


@kernel()
def _add_products(rows: Map, first: int, partners: NDArray[np.uint32], sums: NDArray[np.float64]) -> None:
    """Add each voxel's products with its three partners and with itself."""
    for subject in range(rows.shape[0]):
        for voxel in range(partners.shape[0]):
            value = np.float64(rows[subject, np.uint64(first + voxel)])
            for axis in range(3):
                sums[voxel, axis] += value * rows[subject, partners[voxel, axis]]
            sums[voxel, 3] += value * value


def _from_correlations(correlations: list[float]) -> Smoothness:
    if any(map(math.isnan, correlations)):
        raise DataError(
            "Smoothness cannot be estimated: the mask has no neighbouring voxels with data along some axis."
        )
    if max(correlations) > 1 - 1e-12:
        raise DataError("Smoothness cannot be estimated: the data do not vary along some axis of the mask.")
    x, y, z = (math.sqrt(-2 * math.log(2) / math.log(max(rho, LEAST_CORRELATION))) for rho in correlations)
    return Smoothness(DLH_OF_ONE_RESEL / (x * y * z), (x, y, z))
