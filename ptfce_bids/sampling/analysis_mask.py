"""Deciding which points can be analysed."""

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.types import Mask
from ptfce_bids.sampling.preparation import Preparation
from ptfce_bids.sampling.readers import SampledImage, StudyImages

LEAST_MEAN_TISSUE = 0.1  # the customary absolute threshold of VBM
_MIN_RELATIVE_RANGE = 1e-6  # below this, values differ by float32 rounding alone
_MERE_EDGE = 0.02  # of the mask: so many points can be lost at its edge, where images never quite agree


def describe_mask(reader: StudyImages, preparation: Preparation, size: int) -> tuple[str, ...]:
    """A note on how a mask of ``size`` points was made, or none if the user gave it."""
    count = f"{size:,} {reader.points}"
    threshold = preparation.mask_threshold
    if threshold is not None:
        within = "" if reader.mask is None else f", within {reader.mask.name}"
        return (f"The mask is where the images' mean is above {threshold:g}{within}: {count}.",)
    if reader.mask is None:
        fits_gaps = preparation.missing == "fit"
        rule = "no image is 0" if fits_gaps else "every image has data (neither 0 nor NaN)"
        if preparation.min_coverage < 1:
            rule = f"at least {preparation.min_coverage:.0%} of the images are not 0"
            rule += ", NaN aside" if fits_gaps else ", and none is NaN"
        return (f"No mask was given, so the mask is where {rule}: {count}.{reader.mask_advice}",)
    return ()


class Tally:
    """What the analysis mask needs to know of each point. None of it depends on the model's labels."""

    def __init__(self, n_points: int, reader: StudyImages) -> None:
        self.count = 0
        self.n_lesioned = 0
        self._reader = reader
        self.n_cut = 0
        self.covered, self.present, self.lesions = np.zeros((3, n_points), dtype=np.int32)
        self._total = np.zeros(n_points)
        self._low = np.full(n_points, np.inf, dtype=np.float32)
        self._high = -self._low

    def add(self, row: SampledImage, values: NDArray[np.float32]) -> None:
        """Count an image, whose ``values`` are NaN where they are missing."""
        self.count += 1
        self.n_cut += row.is_cut
        self.present += row.finite
        self.covered += row.has_data
        self._total += row.values
        np.fmin(self._low, values, out=self._low)
        np.fmax(self._high, values, out=self._high)
        if row.lesion is not None and row.lesion.any():
            self.n_lesioned += 1
            self.lesions += row.lesion

    def usable(
        self, preparation: Preparation, with_nan: list[str], *, quiet: bool
    ) -> tuple[Mask, Mask, tuple[str, ...]]:
        """The points that can be analysed, those that are lost for lack of data, and any note of that."""
        fits_gaps = preparation.missing == "fit"
        present = self.present.clip(min=1)
        absent = "are NaN or in a lesion" if self.n_lesioned else "are NaN or infinite"
        absent = "are missing" if self.n_cut else absent
        finite = self.present >= (1 if fits_gaps else self.count)
        rules = {f"{absent} in {'every' if fits_gaps else 'some'} image": finite}
        if preparation.zero_is_missing:
            rule = f"are 0 in more than {1 - preparation.min_coverage:.0%} of the images"
            rules[rule] = self.covered / present >= preparation.min_coverage
        usable = np.ones_like(finite)
        if preparation.is_tissue:
            usable &= self._total / present >= LEAST_MEAN_TISSUE
        expected = usable.sum()
        could_be_fitted = np.any(usable & ~finite & (self.present > 0))
        dropped = usable & ~np.logical_and.reduce(list(rules.values()))
        rules["have no variance"] = self._high - self._low > _MIN_RELATIVE_RANGE * np.abs(self._high)
        losses = []
        for rule, passes in rules.items():
            if lost := np.count_nonzero(usable & ~passes):
                losses.append(f"{lost:,} {rule}")
            usable &= passes
        lost_to = " and ".join(losses) or "none holds enough tissue"
        account = f"Of the mask's {usable.size:,} {self._reader.points}, {lost_to}"
        whose = ""
        if could_be_fitted and len(with_nan) < self.count:
            cause = "NaN or a lesion" if self.n_lesioned else "NaN or infinity"
            whose = f" {'The gap' if self.n_cut else cause} is in {listing(with_nan)}."
        whose += " --missing fit tests them on the other images." * bool(could_be_fitted)
        if not usable.any():
            raise DataError(f"No {self._reader.point} can be analysed. {account}.{whose}")
        if not losses or quiet:
            return usable, dropped, ()
        if could_be_fitted or usable.sum() < (1 - _MERE_EDGE) * expected:
            warn("mask-reduced", f"{account}; they are left out.{whose}")
            return usable, dropped, ()
        return usable, dropped, (f"{account}; they are left out.",)
