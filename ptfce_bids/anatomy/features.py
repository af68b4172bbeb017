"""Features: the images that the group level compares, in the template's space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.lesions import TOUCHED, cut_out, exclude_lesion
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.segmentation import Tissues, segment_scans
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.fields import jacobian, warp_density
from ptfce_bids.image.filters import averaged_for, smooth
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.image.resampling import SPLINE_REACH, resample, resample_affine

_MIN_JACOBIAN = 1e-3  # keeps the logarithm finite; a fold within the brain fails the subject anyway


@dataclass(frozen=True)
class NativeScan:
    """A scan, and as much as is known of it in its own space."""

    head: Volume
    mask: Volume
    corrected: Volume  # for bias, on the same grid
    tissues: Tissues | None
    lesion: Volume | None = None  # all that is missing, with what is unscanned
    unscanned: Volume | None = None  # on a grid of its own


def make_feature(
    native: NativeScan, forward: Field, template: Template, options: PreprocessingOptions, *, threads: int = 1
) -> Volume | None:
    """Make the image that enters the model.

    Parameters
    ----------
    native : NativeScan
        The scan, with its tissues if the feature needs them.
    forward : Field
        On the template's grid, pointing into the scan, in mm.
    template : Template
        The standard brain.
    options : PreprocessingOptions
        They name the feature and its voxel size.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume or None
        In the template's space, and not smoothed. None if the feature is the normalised brain itself, or
        lies on a surface.
    """
    resolution = options.output_resolution
    lesion = native.lesion

    def cleared(image: Volume) -> Volume:
        return _cleared(image, lesion, forward)

    def intensity() -> Volume | None:
        if not options.bias_correct:
            return None
        grid = template.at(resolution)
        return cleared(normalise(native.corrected, native.mask, forward, grid, threads=threads))

    def tissues() -> Tissues:
        assert native.tissues is not None
        return native.tissues

    makers: dict[str, Callable[[], Volume | None]] = {  # one for each of core.preprocessing.FEATURES
        "t1w": intensity,
        "gm": lambda: modulated_grey(
            tissues(), forward, template, resolution, lesion=lesion, threads=threads
        ),
        "wm": lambda: cleared(modulate(tissues().white, forward, template, resolution, threads=threads)),
        "jacobian": lambda: log_jacobian(forward, template, resolution, threads=threads),
        "thickness": lambda: None,
    }
    return makers[options.feature]()


def normalise(image: Volume, mask: Volume, forward: Field, grid: Volume, *, threads: int = 1) -> Volume:
    """``image`` on ``grid``, by one cubic spline interpolation, and 0 outside the brain.

    The mask is applied after the spline: cutting the brain out first would make its edge ring.
    """
    box = bounding_box(mask.data, margin=SPLINE_REACH)
    part = crop(image, box)
    brain = Volume(mask.data[box].astype(np.float32), part.affine)
    inside = resample(brain, forward, grid, order=1, threads=threads).data >= 0.5
    finite = Volume(np.nan_to_num(part.data, posinf=0, neginf=0), part.affine)
    return resample(finite, forward, grid, order=3, where=inside, threads=threads)


def warp_lesion_mask(lesion: Volume, forward: Field, grid: Volume) -> Volume:
    """The voxels of a template's ``grid`` that draw on the lesion, even in part."""
    margin = int(3 * grid.spacing.max() / lesion.spacing.min()) + 1
    share = averaged_for(crop(lesion, bounding_box(lesion.data, margin)), grid.spacing.max(), 1)
    return Volume(resample(share, forward, grid, order=1).data > TOUCHED, grid.affine)


def modulate(
    shares: Volume, forward: Field, template: Template, resolution_mm: float, *, threads: int = 1
) -> Volume:
    """Carry a tissue map to the template's space, multiplied by the Jacobian determinant.

    Parameters
    ----------
    shares : Volume
        The tissue's fraction of each voxel of the scan, from 0 to 1.
    forward : Field
        On the template's grid, pointing into the scan, in mm.
    template : Template
        The standard brain.
    resolution_mm : float
        The voxel size of the result.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume
        The tissue's volume per unit of template volume, so that it sums to the subject's own.
    """
    grid = template.at(resolution_mm)
    density = warp_density(shares, forward, threads=threads)
    if resolution_mm > WORKING_MM:  # up to that size, interpolation takes the mean of a voxel's points
        density = smooth(density, np.sqrt(resolution_mm**2 - WORKING_MM**2), threads=threads)
    modulated = resample_affine(density, np.eye(4), grid, order=1, threads=threads)
    return Volume(modulated.data.clip(min=0), grid.affine)


def modulated_grey(
    tissues: Tissues,
    forward: Field,
    template: Template,
    resolution_mm: float,
    *,
    lesion: Volume | None = None,
    threads: int = 1,
) -> Volume:
    """Modulated grey matter in the template's space, which is 0 wherever a ``lesion`` contributes."""
    grey = modulate(tissues.grey, forward, template, resolution_mm, threads=threads)
    return _cleared(grey, lesion, forward)


def _cleared(image: Volume, lesion: Volume | None, forward: Field) -> Volume:
    """An image in the template's space, with 0 wherever it draws on the lesion."""
    return cut_out(image, lesion and warp_lesion_mask(lesion, forward, image))


def native_tissues(
    corrected: Volume,
    mask: Volume,
    warp: Warp,
    template: Template,
    *,
    lesion: Volume | None = None,
    threads: int = 1,
) -> Tissues:
    """Segment one scan in its own space.

    Parameters
    ----------
    corrected, mask : Volume
        The bias-corrected scan and its brain mask, on one grid.
    warp : Warp
        Between the scan and the template.
    template : Template
        The standard brain.
    lesion : Volume, optional
        A binary mask on the scan's grid, whose voxels are left out.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Tissues
        Tissue fractions on the part of the scan's grid that holds the brain. A lesion is none of them.
    """
    box = bounding_box(mask.data, margin=4)
    brain = crop(cut_out(corrected, lesion), box)
    inside = exclude_lesion(mask.data.astype(bool), lesion)[box]
    return segment_scans([brain], [inside], [warp], template, threads=threads)[0]


def log_jacobian(forward: Field, template: Template, resolution_mm: float, *, threads: int = 1) -> Volume:
    """The logarithm of the Jacobian determinant: positive where the subject is larger, head size included.

    Parameters
    ----------
    forward : Field
        On the template's grid, pointing into the scan, in mm.
    template : Template
        The standard brain.
    resolution_mm : float
        The voxel size of the result.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    Volume
        On the template's grid. It is not masked, so smoothing draws no zeros in at the brain's edge.
    """
    ratio = jacobian(forward, template.at(resolution_mm), threads=threads)
    return Volume(np.log(ratio.data.clip(min=_MIN_JACOBIAN)), ratio.affine)


def _quantile(values: NDArray[np.float32], share: float) -> float:
    """What ``np.quantile`` gives, or NaN of no values. It reorders them.

    numpy selects one rank several times as fast as the several that its own quantile asks for at once.
    """
    if values.size < 2:
        return float("nan")
    rank, fraction = divmod((values.size - 1) * share, 1)
    below = int(rank)
    values.partition(below)
    neighbours = np.array([values[below], values[below + 1 :].min()])  # any NaN is among the higher ones
    return float(np.quantile(neighbours, [fraction])[0])


def scale_intensity(volume: Volume, brain: NDArray[np.bool_]) -> Volume:
    """The brain's 2nd to 98th percentile mapped to [0, 1], and all beyond clipped."""
    values = volume.data[brain]
    low, high = (_quantile(values, share) for share in (0.02, 0.98))
    if not low < high:
        raise DataError("The image has no contrast within the brain, or holds NaN there.")
    return Volume(
        ((volume.data - low) / (high - low)).clip(0, 1).astype(np.float32, copy=False), volume.affine
    )
