import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ptfce_bids.dataset.matrix import DiskMatrix
from ptfce_bids.dataset.stacking import Preparation, site_images, stack_images
from tests.support import SHAPE, inner_mask, save, smooth_noise


@settings(max_examples=30, derandomize=True, deadline=None)
@given(rows=st.integers(1, 12), columns=st.integers(1, 1200), share=st.floats(0, 1), cut=st.integers(0, 1300))
def test_it_behaves_as_an_array_and_stays_a_npy_file(tmp_path_factory, rows, columns, share, cut):
    rng, path = np.random.default_rng(columns), tmp_path_factory.mktemp("matrix") / "m.npy"
    values, keep = rng.random((rows, columns), dtype=np.float32), rng.random(columns) < share
    keep[-1] = True
    with DiskMatrix(path, create=values.shape) as matrix:
        matrix[:, cut:] = values[:, cut:]
        matrix[:, :cut] = values[:, :cut]
        matrix.keep_columns(keep)
    np.testing.assert_array_equal(np.load(path), values[:, keep])
    with DiskMatrix(path) as matrix:
        np.testing.assert_array_equal(matrix[1:, 3:cut], values[:, keep][1:, 3:cut])


def stack(folder, data, fwhm=0):
    images, mask = [save(folder / "all.nii", data)], save(folder / "mask.nii", inner_mask())
    tracemalloc.start()
    mask = stack_images(images, range(data.shape[3]), mask, Preparation(None, fwhm, 0.9), folder / "m.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return mask, peak


def test_stacking_takes_no_more_memory_for_more_subjects(tmp_path):
    few, many = (stack(tmp_path, smooth_noise(0, count))[1] for count in (20, 400))
    assert many < 1.5 * few


def test_site_images_are_each_sites_mean_and_sd(tmp_path):
    data = 50 + smooth_noise(0, 7)
    mask, _ = stack(tmp_path, data)
    mean, deviation = site_images(tmp_path / "m.npy", mask, "abababa")["a"]
    np.testing.assert_allclose(mean.data, data[..., ::2].mean(axis=3) * mask.data, rtol=1e-6)
    np.testing.assert_allclose(deviation.data, data[..., ::2].std(axis=3, ddof=1) * mask.data, atol=1e-5)


def test_smoothing_does_not_darken_the_neighbours_of_nan(tmp_path):
    data = np.broadcast_to(np.arange(1.0, 5), (*SHAPE, 4)).copy()
    data[~inner_mask()] = np.nan
    stack(tmp_path, data, fwhm=2)
    matrix = np.load(tmp_path / "m.npy")
    np.testing.assert_allclose(matrix, np.broadcast_to([[1], [2], [3], [4]], matrix.shape), rtol=1e-3)
