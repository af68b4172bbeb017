from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from ptfce_bids.anatomy.denoising import denoise, estimate_noise
from ptfce_bids.anatomy.registration.nonlinear import register_nonlinear
from ptfce_bids.anatomy.segmentation import TissueModel, fit_tissues, segment, segment_scans
from ptfce_bids.anatomy.template import DeepStructures, TissuePriors, each_map
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.grids import regrid
from ptfce_bids.image.resampling import resample_affine
from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation.heads import ellipsoid

LEVELS = np.array([0.2, 0.62, 1.0])  # of fluid, grey and white matter


def segment_grey(image, inside, priors):
    nothing = Volume(np.zeros(inside.shape, np.float32), image.affine)
    fluid = Volume(1 - priors.grey.data - priors.white.data, image.affine)
    image = denoise(Volume(image.data * inside, image.affine), estimate_noise(image))
    model = fit_tissues(image, inside, priors, DeepStructures(fluid, *[nothing] * 7))
    relative = Volume(image.data / model.white.data, image.affine)
    return segment(relative, inside, model, priors, DeepStructures(*[nothing] * 8)).grey


def phantom(intensities):
    """Winding layers drawn finely and averaged into voxels, with priors that are blurred and displaced."""
    rng = np.random.default_rng(0)
    depth = ndimage.gaussian_filter(rng.standard_normal((96, 96, 96)), 6)
    tissue = np.digitize(depth, np.percentile(depth, [20, 60]))
    shares = np.stack(
        [(tissue == index).reshape(32, 3, 32, 3, 32, 3).mean(axis=(1, 3, 5)) for index in range(3)]
    )
    image = np.tensordot(intensities, shares, 1) + rng.normal(0, 3, shares.shape[1:])
    priors = [
        Volume(np.roll(ndimage.gaussian_filter(share, 1), 1, axis=0), np.eye(4)) for share in shares[1:]
    ]
    return Volume(image, np.eye(4)), TissuePriors(*priors), shares[1]


def test_partial_volumes_are_recovered_better_than_any_hard_labelling():
    image, priors, truth = phantom([25, 70, 110])
    grey = segment_grey(image, np.ones(truth.shape, bool), priors).data
    assert np.sqrt(np.mean((grey - truth) ** 2)) < 0.6 * np.sqrt(np.mean((truth.round() - truth) ** 2))
    assert grey.sum() == pytest.approx(truth.sum(), rel=0.04)


def test_the_intensity_scale_does_not_matter_and_the_outside_is_empty():
    image, priors, truth = phantom([25, 70, 110])
    inside = np.indices(truth.shape)[0] > 3
    grey = segment_grey(image, inside, priors).data
    assert np.allclose(
        segment_grey(Volume(image.data * 1e-4, image.affine), inside, priors).data, grey, atol=0.01
    )
    assert not grey[~inside].any()


def test_t2_contrast_is_refused():
    image, priors, truth = phantom([110, 70, 45])
    with pytest.raises(DataError, match="T1-weighted"):
        segment_grey(image, np.ones(truth.shape, bool), priors)


@cache
def anatomy():
    """The template as pure tissues at 2 mm, with ventricles that have eaten 4 mm into white matter."""
    template = load_template()
    grid, priors = template.at(2), each_map(template.priors, lambda prior: regrid(prior, 2))
    deep = each_map(template.deep_structures, lambda part: resample_affine(part, np.eye(4), grid, order=1))
    grey, white = priors.grey.data, priors.white.data
    tissue = np.argmax([1 - grey - white, grey, white], axis=0)
    tissue[(deep.wall.data > 0.5) & (tissue == 1)] = 2
    tissue[deep.nuclei.data > 0.5] = 1
    ventricles = deep.ventricles.data > 0.5
    ventricles |= ndimage.binary_dilation(ventricles, iterations=2) & (tissue == 2)
    tissue[ventricles] = 0
    return tissue, ventricles, deep


def scanned(values, noise=0.0):
    grid = load_template().at(2)
    blurred = smooth(Volume(values, grid.affine), 2.5).data
    noisy = np.abs(blurred + np.random.default_rng(0).normal(0, noise, blurred.shape))
    return Volume((noisy * (grid.data > 0)).astype(np.float32), grid.affine)


@cache
def warp():
    return register_nonlinear(scanned(LEVELS[anatomy()[0]]), load_template(), np.eye(4))


def tissues_of(brain):
    return segment_scans([brain], [brain.data > 0], [warp()], load_template())[0]


def test_the_wall_of_wide_ventricles_is_not_grey():
    tissue, ventricles, _ = anatomy()
    brain = scanned(LEVELS[tissue])
    wall = ndimage.binary_dilation(ventricles, iterations=2) & ~ndimage.binary_dilation(
        tissue == 1, iterations=2
    )
    looks_grey = np.interp(brain.data[wall], LEVELS, [0, 1, 0]).sum()
    assert looks_grey * 0.008 > 4
    assert tissues_of(brain).grey.data[wall].sum() < 0.02 * looks_grey


def test_the_warp_books_wide_ventricles_to_the_ventricles():
    _, ventricles, deep = anatomy()
    volumes = jacobian(warp().forward, load_template().at(2)).data
    assert ventricles.sum() > 1.8 * deep.ventricles.data.sum()
    assert (volumes * deep.ventricles.data).sum() > 0.75 * ventricles.sum()
    assert volumes.min() > 0


def test_noise_hardly_changes_grey_matter_even_in_pale_nuclei():
    tissue, _, deep = anatomy()
    nuclei = deep.nuclei.data > 0.5
    values = np.where(nuclei, 0.83, LEVELS[tissue])
    clean, noisy = (smooth(tissues_of(scanned(values, noise)).grey, 8).data for noise in (0.005, 0.05))
    assert clean[nuclei].mean() > 0.7
    assert noisy[nuclei].sum() == pytest.approx(clean[nuclei].sum(), rel=0.01)
    assert np.sqrt(np.mean((noisy / clean.clip(0.2) - 1)[clean > 0.2] ** 2)) < 0.025


def test_a_dark_patch_in_white_matter_is_white_and_is_measured():
    tissue = anatomy()[0]
    patch = ellipsoid(load_template().at(2), (27, -14, 36), (5, 12, 5)) < 1  # in the centrum semiovale
    healthy, ill = (tissues_of(scanned(np.where(patch, level, LEVELS[tissue]))) for level in (1, 0.6))
    assert ill.white.data[patch].mean() > 0.98
    gain = ill.volumes.wm_hypointensities_ml - healthy.volumes.wm_hypointensities_ml
    assert gain == pytest.approx(patch.sum() * 0.008, rel=0.25)


def test_dura_across_a_gap_is_not_cortex():
    profile = np.repeat([2, 1, 0, 1, 0], [12, 3, 3, 2, 4])  # white matter, cortex, fluid, dura, fluid
    layers = np.broadcast_to(profile, (8, 8, 24))
    image, nothing = (Volume(data.astype(np.float32), np.eye(4)) for data in (LEVELS[layers], 0 * layers))
    priors = TissuePriors(Volume(0.6 * (layers < 2), np.eye(4)), Volume(1.0 * (layers == 2), np.eye(4)))
    model = TissueModel(nothing, LEVELS[1], LEVELS[0])
    grey = segment(image, layers >= 0, model, priors, DeepStructures(*[nothing] * 8)).grey.data[4, 4]
    assert grey[12:15] == pytest.approx(1) and not grey[15:].any()
