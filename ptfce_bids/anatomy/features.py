"""Features: the images that the group level compares, in the template's space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.lesions import TOUCHED, cut_out, spared
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.segmentation import Tissues, segment_scans
from ptfce_bids.anatomy.template import Template
from ptfce_bids.anatomy.tessellation import move, sample_rays
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import bounding_box, crop
from ptfce_bids.image.resampling import SPLINE_REACH, resample, resample_affine

_LEAST_JACOBIAN = 1e-3  # keeps the logarithm finite; a fold within the brain fails the subject anyway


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
    """The image that enters the model; None if that is the normalised brain itself."""
    resolution, lesion = options.output_resolution, native.lesion

    def cleared(image: Volume) -> Volume:
        return (
            Volume(image.data * ~spoilt_voxels(lesion, forward, image).data, image.affine)
            if lesion
            else image
        )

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


def spoilt_voxels(lesion: Volume, forward: Field, grid: Volume) -> Volume:
    """The voxels of a template's ``grid`` that draw on the lesion, even in part."""
    margin = int(3 * grid.spacing.max() / lesion.spacing.min()) + 1
    share = averaged_for(crop(lesion, bounding_box(lesion.data, margin)), grid.spacing.max(), 1)
    return Volume(resample(share, forward, grid, order=1).data > TOUCHED, grid.affine)


def modulate(
    shares: Volume, forward: Field, template: Template, resolution_mm: float, *, threads: int = 1
) -> Volume:
    """A tissue's volume per unit of template volume, so that it sums to the subject's own."""
    grid = template.at(resolution_mm)
    warped = resample(averaged_for(shares, resolution_mm, threads), forward, grid, order=1, threads=threads)
    return Volume(warped.data * jacobian(forward, grid, threads=threads).data.clip(min=0), grid.affine)


def modulated_grey(
    tissues: Tissues,
    forward: Field,
    template: Template,
    resolution_mm: float,
    *,
    lesion: Volume | None = None,
    threads: int = 1,
) -> Volume:
    grey = modulate(tissues.grey, forward, template, resolution_mm, threads=threads)
    return pool_beside_ventricles(grey, template, lesion and spoilt_voxels(lesion, forward, grey))


def pool_beside_ventricles(grey: Volume, template: Template, spoilt: Volume | None = None) -> Volume:
    """Spread the modulated grey matter of each caudate, and each thalamus's roof, in the template's shape.

    They lie on the ventricles' walls and have no landmarks of their own, so a wide ventricle draws the warp
    along them. Their volumes stay right, but would show as a gain at one end and a loss at the other.
    The ``spoilt`` voxels take no part, and become 0.
    """
    deep = template.deep_structures

    def widened(share: Volume, fwhm_mm: float, gain: float) -> Floats32:
        return np.asarray((gain * smooth(share, fwhm_mm).data).clip(max=1))

    tissue, roof = 1 - deep.ventricles.data, widened(deep.ventricles, 10, 10)  # up to about 6 mm from them
    of_caudate = widened(deep.caudate, 3, 3) * (1 - deep.nuclei.data)
    of_thalamus = widened(deep.nuclei, 3, 3) * roof * (1 - of_caudate)
    shapes = (smooth(deep.caudate, 4).data ** 2 * (1 - deep.wall.data) * tissue, deep.nuclei.data * tissue)
    sound = spared(np.ones(grey.data.shape, bool), spoilt)
    pooled = Volume(grey.data * sound, grey.affine)
    for zone, shape in zip((of_caudate, of_thalamus), shapes, strict=True):
        share = resample_affine(Volume(zone, deep.wall.affine), np.eye(4), grey, order=1).data
        voxels = np.argwhere(share)
        places = move(voxels, grey.affine)
        weights = sample_rays(Volume(zone * shape, deep.wall.affine), places, places, np.zeros(1))[:, 0]
        is_left = places[:, 0] < np.average(places[:, 0], weights=weights) if weights.any() else weights > 0
        for side in (half & sound[tuple(voxels.T)] for half in (is_left, ~is_left)):
            at = tuple(voxels[side].T)
            taken = grey.data[at] * share[at]
            if weights[side].any():
                pooled.data[at] += weights[side] * (taken.sum() / weights[side].sum()) - taken
    return Volume(pooled.data.clip(min=0), grey.affine)


def native_tissues(
    corrected: Volume,
    mask: Volume,
    warp: Warp,
    template: Template,
    *,
    lesion: Volume | None = None,
    threads: int = 1,
) -> Tissues:
    """The tissues on the part of the scan's grid that holds the brain. A ``lesion`` is none of them."""
    box = bounding_box(mask.data, margin=4)
    brain, inside = crop(cut_out(corrected, lesion), box), spared(mask.data.astype(bool), lesion)[box]
    return segment_scans([brain], [inside], [warp], template, threads=threads)[0]


def averaged_for(volume: Volume, resolution_mm: float, threads: int) -> Volume:
    """The volume blurred so that a coarser voxel, sampled at its centre, gets the mean of what it holds."""
    return smooth(volume, np.sqrt(max(resolution_mm**2 - volume.spacing.max() ** 2, 0)), threads=threads)


def log_jacobian(forward: Field, template: Template, resolution_mm: float, *, threads: int = 1) -> Volume:
    """The logarithm of the Jacobian determinant: positive where the subject is larger, head size included.

    It is not masked, so smoothing draws no zeros in at the brain's edge.
    """
    ratio = jacobian(forward, template.at(resolution_mm), threads=threads)
    return Volume(np.log(ratio.data.clip(min=_LEAST_JACOBIAN)), ratio.affine)


def scale_intensity(volume: Volume, brain: NDArray[np.bool_]) -> Volume:
    """The brain's 2nd to 98th percentile mapped to [0, 1], and all beyond clipped."""
    values = volume.data[brain]
    low, high = np.percentile(values, [2, 98]).tolist() if values.size else (0.0, 0.0)
    if not low < high:
        raise DataError("The image has no contrast within the brain, or holds NaN there.")
    return Volume(
        ((volume.data - low) / (high - low)).clip(0, 1).astype(np.float32, copy=False), volume.affine
    )
