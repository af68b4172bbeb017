"""Tissue segmentation into CSF, grey and white matter, with the share of each in partial volumes.

A voxel's shares are linear in its intensity, between the local levels of the pure tissues (Tohka et al. 2004,
NeuroImage 23:84). So noise, blur and ringing, which move intensity about without adding any, largely cancel.
A Bayesian classifier lacks that property: the more noise it expects, the more it believes its prior. Here the
template only says where an intensity like grey matter's is something else, and where grey matter is pale.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.anatomy.bias_field import estimate_bias
from ptfce_bids.anatomy.denoising import denoise, match_noise
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.template import WORKING_MM, DeepStructures, Template, TissuePriors, each_map
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.summary import TissueVolumes
from ptfce_bids.core.threads import share_threads
from ptfce_bids.core.types import Floats32, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import resample_all
from ptfce_bids.image.filters import as_floats, smooth, smooth_within
from ptfce_bids.image.grids import regrid, regrid_centred
from ptfce_bids.image.morphology import geodesic_dilation
from ptfce_bids.image.resampling import resample, resample_affine

# All were set on the people whom benchmarks/grey_matter.py names for it. Widths of blurs are FWHM.
_GAIN_MM = 20.0  # of the local changes in the tissues' levels
_GAIN_GRID_MM = 6.0
_GAIN_ROUNDS = 2
_MIN_SUPPORT = 0.003  # of pure tissue nearby: with less, the gain tends to the brain's own
_CSF_PERCENTILE = 10  # of the ventricles, most of which is mixed in a young brain
_MIN_VOXELS = 20
# Intensities, as shares of the way from grey matter's level to that of the next tissue.
_LAYERS = 0.05  # within this, either way, cortex is pure: its layers differ
_PALE = 0.35  # the level of the deep nuclei
_DARK = 0.6  # white matter begins to count as hypointense
_HORN_WEIGHT = 0.6  # of CSF in the temporal horn, beside the ventricles': at 1 the hippocampus loses its top
# Lengths.
_CORTEX_MM = 7.0  # the blur that finds white matter nearby
_GYRUS_MM = 6.0  # how far cortex goes on from there
_SULCUS_MM = 2.0  # how far cortex goes on into the template's white matter, where a stiff warp leaves some
_HORN_MM = 30.0  # how far a ventricle goes on from the template's
_RIM_MM = 5.0  # the blur that finds where CSF and white matter meet
# Ramps, from none to all.
_RIM = (0.01, 0.05)  # in the product of those two: 0.13 on a bare wall, and 0.03 if 3 mm of grey lie between
_IN_WHITE = (0.5, 0.8)  # in the template's prior
_GUIDES = ("ventricles", "wall", "nuclei", "caudate", "horn")  # the deep structures that ``segment`` reads


@dataclass(frozen=True)
class ScaledScan:
    """A denoised scan, as sharp as it came, in which white matter is 1."""

    image: Volume
    grey: float  # the levels of the other pure tissues
    csf: float


@dataclass(frozen=True)
class Tissues:
    """Each tissue's share of every voxel. What grey and white matter leave of 1 ``inside`` is CSF."""

    grey: Volume
    white: Volume
    hypointense: Volume  # the part of white matter that is dark, as in age and multiple sclerosis
    inside: Mask
    scan: ScaledScan | None = None  # on the same grid, for what needs finer detail than these maps have

    @property
    def volumes(self) -> TissueVolumes:
        parts = (self.grey.data, self.white.data, self.hypointense.data, self.inside)
        grey, white, dark, whole = (
            float(p.sum(dtype=np.float64)) * self.grey.voxel_mm3 / 1000 for p in parts
        )
        return TissueVolumes(grey, white, whole - grey - white, dark)


@dataclass(frozen=True)
class TissueModel:
    """The intensities of the pure tissues."""

    white: Volume  # at each place in the template's space
    grey: float  # as shares of that
    csf: float


def segment_scans(
    brains: Sequence[Volume],
    masks: Sequence[Mask],
    warps: Sequence[Warp],
    template: Template,
    *,
    least_blur_mm: float = 0.0,
    threads: int = 1,
) -> list[Tissues]:
    """Segment one scan, or several of one head that share a scale of intensity, with one model.

    Parameters
    ----------
    brains : sequence of Volume
        Corrected for bias, and 0 wherever nothing was scanned.
    masks : sequence of ndarray of bool
        The voxels to classify, on each brain's grid.
    warps : sequence of Warp
        Between each scan and the template.
    template : Template
        It gives the tissue priors and the deep structures.
    least_blur_mm : float
        The FWHM by which even coarse scans are blurred.
    threads : int
        The most threads to use. The result does not depend on it.

    Returns
    -------
    list of Tissues
        Tissue fractions on each brain's grid.
    """
    grid = template.at(WORKING_MM)
    scans = range(len(brains))
    priors = each_map(template.priors, lambda prior: regrid(prior, WORKING_MM, threads=threads))
    deep = template.deep_structures
    # All are classified as sharp as a scan of 2 mm, so that the size of their voxels matters little.
    coarsest_mm = max(brain.spacing.max() for brain in brains)
    blur_mm = np.sqrt(max(WORKING_MM**2 - coarsest_mm**2, least_blur_mm**2))
    matched, noise = match_noise(brains)
    denoised = [denoise(brain, noise, threads=threads) for brain in matched]

    def prepare(scan: int, threads: int) -> tuple[Volume, Floats32, Floats32]:
        brain = brains[scan]
        forward = warps[scan].forward
        scanned = Volume(brain.data != 0, brain.affine)
        brain = smooth_within(denoised[scan], scanned.data, blur_mm)
        values, share = (resample(one, forward, grid, order=1, threads=threads) for one in (brain, scanned))
        return brain, values.data, share.data

    prepared, values, shares = zip(*share_threads(prepare, scans, threads), strict=True)
    mean = Volume(np.sum(values, axis=0) / np.maximum(np.sum(shares, axis=0), 0.01), grid.affine)
    model = fit_tissues(mean, np.min(shares, axis=0) > 0.9, priors, deep)
    parts = (model.white, priors.grey, priors.white, *(getattr(deep, name) for name in _GUIDES))
    maps = [resample_affine(part, np.eye(4), grid, order=1) for part in parts]

    def classify(scan: int, threads: int) -> Tissues:
        brain = brains[scan]
        inside = masks[scan]
        level_map, grey_prior, white_prior, *guides = resample_all(
            maps, warps[scan].inverse, Volume(inside, brain.affine), threads=threads
        )
        level = level_map.data
        level[level <= 0] = np.median(model.white.data)  # beyond the template's grid
        native_deep = replace(deep, **dict(zip(_GUIDES, guides, strict=True)))

        def tissues_of(blurred: Volume) -> Tissues:
            image = Volume(blurred.data / level, brain.affine)
            return segment(image, inside, model, TissuePriors(grey_prior, white_prior), native_deep)

        tissues = tissues_of(prepared[scan])
        if matched[scan] is not brain:
            # The added noise is wanted for its bias alone. Its chance effect cancels with its negative's.
            antithetic = Volume(2 * brain.data - matched[scan].data, brain.affine)
            antithetic = denoise(antithetic, noise, threads=threads)
            tissues = _mean_tissues(tissues, tissues_of(smooth_within(antithetic, brain.data != 0, blur_mm)))
        sharp = Volume(denoised[scan].data / level, brain.affine)
        return replace(tissues, scan=ScaledScan(sharp, model.grey, model.csf))

    return share_threads(classify, scans, threads)


def fit_tissues(image: Volume, inside: Mask, priors: TissuePriors, deep: DeepStructures) -> TissueModel:
    """Measure the tissues' levels in an ``image`` that lies in the template's space."""
    grey, white, nuclei, ventricles = (
        resample_affine(volume, np.eye(4), image, order=1, where=inside).data
        for volume in (priors.grey, priors.white, deep.nuclei, deep.ventricles)
    )
    is_grey = (grey > 0.8) & (nuclei < 0.1)
    is_csf = ventricles > 0.7
    sure_white = _ramp(white, 0.8, 0.98)
    sure_white *= 1 - nuclei
    _require_t1_order([image.data[part] for part in (is_csf, is_grey, sure_white > 0.9)])
    values = smooth_within(image, inside, WORKING_MM).data
    level = estimate_bias(Volume(values, image.affine), inside)
    level *= np.median((values / level)[sure_white > 0.9])
    for _ in range(_GAIN_ROUNDS):
        level *= _local_gain(Volume(values / level, image.affine), is_grey, sure_white)
    relative = image.data / level
    return TissueModel(
        Volume(level, image.affine),
        float(np.median(relative[is_grey])),
        float(np.percentile(relative[is_csf], _CSF_PERCENTILE)),
    )


def segment(
    image: Volume, inside: Mask, model: TissueModel, priors: TissuePriors, deep: DeepStructures
) -> Tissues:
    """The tissues of an ``image`` in which white matter is 1. The template's maps are on its grid."""
    values = image.data
    nuclei = deep.nuclei.data
    ventricles = deep.ventricles.data

    def nearby(share: Floats32, fwhm_mm: float) -> Floats32:
        return smooth(Volume(share, image.affine), fwhm_mm).data

    def grown(seeds: Floats32, limit: Floats32, reach_mm: float) -> Floats32:
        return geodesic_dilation(seeds, limit, reach_mm / image.spacing)

    level = model.grey + np.maximum(deep.caudate.data, nuclei) * np.float32(_PALE * (1 - model.grey))
    tissue = _ramp(values, model.csf, level - _LAYERS * (model.grey - model.csf)) * inside
    white = _ramp(values, level + _LAYERS * (1 - model.grey), 1) * inside

    # Dura and sinuses lie beyond the template's brain, or across a gap from all that is surely cortex.
    near_white = _ramp(nearby(white, _CORTEX_MM), 0.05, 0.15)
    grey = (tissue - white) * np.maximum(near_white, _ramp(priors.grey.data + priors.white.data, 0.15, 0.4))
    grey = grown(grey * np.maximum(near_white, _ramp(priors.grey.data, 0.8, 0.9)), grey, _GYRUS_MM)

    # Where the ventricles meet white matter, their mixture looks grey.
    csf = _ramp(tissue, 0.6, 0.3) * inside
    # The temporal horn is too thin to be reached from them, or to hold a voxel of pure CSF.
    in_horn = np.float32(_HORN_WEIGHT) * deep.horn.data * (1 - tissue) * inside
    near_csf = nearby(np.maximum(grown(csf * ventricles, csf, _HORN_MM), in_horn), _RIM_MM)
    no_grey = np.maximum(deep.wall.data, _ramp(near_csf * nearby(white, _RIM_MM), *_RIM) * (1 - nuclei))
    grey *= 1 - no_grey
    white += no_grey * (_ramp(values, model.csf, 1) * (1 - ventricles) * inside - white)

    # In the template's white matter, what is dark and apart from the cortex and ventricles is a lesion.
    in_white = _ramp(priors.white.data, *_IN_WHITE)
    grey = grown(grey * (1 - in_white), grey, _SULCUS_MM)
    grey += nuclei * (tissue - grey)
    apart = in_white * _ramp(nearby(grey, WORKING_MM), 0.3, 0.1) * _ramp(near_csf, 0.15, 0.05) * inside
    white = np.minimum(white + apart * (1 - white), 1 - grey)
    dark = np.minimum(apart * _ramp(values, model.grey + _DARK * (1 - model.grey), model.grey), white)
    grey_map, white_map, dark_map = (Volume(as_floats(part), image.affine) for part in (grey, white, dark))
    return Tissues(grey_map, white_map, dark_map, inside)


def _mean_tissues(first: Tissues, second: Tissues) -> Tissues:
    pairs = ((first.grey, second.grey), (first.white, second.white), (first.hypointense, second.hypointense))
    grey, white, dark = (Volume((one.data + other.data) / 2, one.affine) for one, other in pairs)
    return Tissues(grey, white, dark, first.inside)


def _local_gain(image: Volume, is_grey: Mask, sure_white: Floats32) -> Floats32:
    """How much brighter than elsewhere the pure tissues are around each voxel. White matter is about 1."""
    values = image.data
    grey = np.median(values[is_grey])
    # Whatever is far from a tissue's level, as a lesion or a sulcus is, is down-weighted.
    of_white = sure_white * np.exp(-0.5 * ((values - 1) / (0.3 * (1 - grey))) ** 2)
    of_grey = is_grey * np.exp(-0.5 * ((values - grey) / (0.5 * (1 - grey))) ** 2)
    excess, support = (
        smooth(regrid_centred(Volume(part, image.affine), _GAIN_GRID_MM, like=image), _GAIN_MM)
        for part in (of_white * (values - 1) + of_grey * (values / grey - 1), of_white + of_grey)
    )
    local = Volume(excess.data / (support.data + _MIN_SUPPORT), excess.affine)
    return as_floats(1 + resample_affine(local, np.eye(4), image, order=1).data)


def _ramp(values: Floats32, start: float | Floats32, end: float | Floats32) -> Floats32:
    """0 at ``start``, 1 at ``end``, linear between and level beyond."""
    return as_floats(((values - np.float32(start)) / np.float32(end - start)).clip(0, 1))


def _require_t1_order(samples: Sequence[Floats32]) -> None:
    if min(map(len, samples)) < _MIN_VOXELS or not np.all(np.diff([np.median(s) for s in samples]) > 0):
        raise DataError(
            "Tissues cannot be told apart. In a T1-weighted scan, white matter is brighter than grey matter, "
            "and CSF is the darkest, but not in this one. It may be a FLAIR or a T2-weighted scan under the "
            "name T1w, or badly aligned."
        )
