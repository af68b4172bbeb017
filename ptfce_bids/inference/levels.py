"""The grid of thresholds of pTFCE, which is even in -ln p."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special


@dataclass(frozen=True)
class Levels:
    heights: NDArray[np.float64]  # rising from minus infinity to the map's peak
    step: float  # Δ, in -ln p

    @classmethod
    def up_to(cls, peak: float, count: int) -> "Levels":
        neg_ln_p = np.linspace(0, -special.log_ndtr(-peak), count)
        heights = -special.ndtri_exp(-neg_ln_p)
        heights[-1] = peak  # rounding must not lift the last level off the peak
        return cls(heights, float(neg_ln_p[1]))

    def aggregate(self, summed_evidence: NDArray[np.float64]) -> NDArray[np.float64]:
        """The enhanced -ln p: that of a voxel whose unenhanced evidence would have this sum."""
        return (np.sqrt(self.step * (8 * summed_evidence + self.step)) - self.step) / 2
