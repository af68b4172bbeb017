"""How a study's images are scaled, smoothed and masked."""

from dataclasses import dataclass

from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import FEATURES, PreprocessingOptions


@dataclass(frozen=True)
class Preparation:
    """What is done to each image before the model. ``feature`` is None for another pipeline's images."""

    feature: str | None
    fwhm_mm: float
    min_coverage: float
    mask_threshold: float | None = None
    coverage_is_given: bool = False  # else a mask that is made from the images needs them all
    missing: str | None = None  # as in the options
    # They choose the atlas, whose regions are averaged before smoothing.
    naming: AnalysisOptions | None = None

    @classmethod
    def of(cls, preprocessing: PreprocessingOptions | None, options: AnalysisOptions) -> "Preparation":
        return cls(
            feature=preprocessing.feature if preprocessing else None,
            fwhm_mm=options.fwhm,
            min_coverage=options.min_coverage,
            mask_threshold=options.mask_threshold,
            coverage_is_given=options.coverage_is_given,
            missing=options.missing,
            naming=options,
        )

    def coverage_needed(self, *, has_mask: bool) -> float:
        """The share of the images that must have data at a point: all, if only they make the mask."""
        is_self_made = not has_mask and self.mask_threshold is None
        return 1 if is_self_made and not self.coverage_is_given else self.min_coverage

    @property
    def is_scaled(self) -> bool:
        return self.feature is not None and FEATURES[self.feature].is_intensity

    @property
    def is_tissue(self) -> bool:
        return self.feature is not None and FEATURES[self.feature].is_tissue

    @property
    def zero_is_missing(self) -> bool:
        return self.feature is None or FEATURES[self.feature].is_intensity
