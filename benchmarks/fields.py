"""Random fields for the benchmarks of inference."""

import numpy as np
from scipy import ndimage


def unit_noise(rng, shape, sigma):
    """Gaussian noise, smoothed by ``sigma`` voxels, with variance 1."""
    noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), sigma, mode="wrap")
    return noise / noise.std()
