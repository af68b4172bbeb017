import tracemalloc

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from ptfce_bids.analysis.stack import stack_images
from ptfce_bids.analysis.study import open_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.diagnostics.outlier_scores import site_images
from ptfce_bids.io.nifti import InMemory
from ptfce_bids.sampling.preparation import Preparation
from tests.support import SHAPE, inner_mask, save, smooth_noise


def stack(folder, data, fwhm=0.0):
    images, mask = [save(folder / "all.nii", data)], save(folder / "mask.nii", inner_mask())
    study = open_study(images, None, mask, AnalysisOptions(formula="1"))
    tracemalloc.start()
    stacked = stack_images(study, Preparation(None, fwhm, 0.9), Workspace(folder, 1, memory_gb=1e-6))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return stacked, peak


def test_stacking_takes_no_more_memory_for_more_subjects(tmp_path):
    few, many = (stack(tmp_path, smooth_noise(0, count))[1] for count in (20, 400))
    assert many < 1.5 * few


def test_site_images_are_each_sites_mean_and_sd(tmp_path):
    data = 50 + smooth_noise(0, 7)
    stacked, _ = stack(tmp_path, data)
    mask = stacked.domain.mask
    mean, deviation = site_images(stacked.matrix, stacked.domain, "abababa")["a"]
    np.testing.assert_allclose(mean.data, data[..., ::2].mean(axis=3) * mask.data, rtol=1e-6)
    np.testing.assert_allclose(deviation.data, data[..., ::2].std(axis=3, ddof=1) * mask.data, atol=1e-5)


def test_smoothing_does_not_darken_the_neighbours_of_nan(tmp_path):
    data = np.broadcast_to(np.arange(1.0, 5), (*SHAPE, 4)).copy()
    data[~inner_mask()] = np.nan
    stack(tmp_path, data, fwhm=2)
    matrix = np.load(tmp_path / "data.npy")
    np.testing.assert_allclose(matrix, np.broadcast_to([[1], [2], [3], [4]], matrix.shape), rtol=1e-3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("feature", "fwhm"), [(None, 0), (None, 5), ("t1w", 0), ("t1w", 7)])
def test_rows_equal_scaling_and_smoothing_the_whole_image(tmp_path, feature, fwhm, order):
    data, spacing, mask = 50 + smooth_noise(0, 4), np.array([1.5, 2, 3]), np.zeros(SHAPE, np.uint8)
    mask[:7, 9:14, 11:] = smooth_noise(1)[:7, 9:14, 11:] > -1
    inside, affine = mask > 0, np.diag([*spacing, 1])
    images = [InMemory(nib.Nifti1Image(data[..., n].astype("f4", order), affine), str(n)) for n in range(4)]
    study = open_study(
        images, None, InMemory(nib.Nifti1Image(mask, affine), "m"), AnalysisOptions(formula="1")
    )
    matrix = stack_images(study, Preparation(feature, fwhm, 0.9), Workspace(tmp_path, 2, 1)).matrix
    for row, image in zip(matrix, np.moveaxis(data, 3, 0), strict=True):
        if feature:
            low, high = np.percentile(image[inside], [2, 98])
            image = np.clip((image - low) / (high - low), 0, 1)
        expected = ndimage.gaussian_filter(image, fwhm / np.sqrt(8 * np.log(2)) / spacing)
        np.testing.assert_allclose(row, expected[inside], atol=3e-5)
