import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ptfce_bids.io.disk_matrix import DiskMatrix


@pytest.fixture(scope="module", autouse=True, params=["as it is", "with no preadv"])
def system(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param != "as it is":
            patch.delattr(os, "preadv", raising=False)
            patch.delattr(os, "pwrite", raising=False)
        yield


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
