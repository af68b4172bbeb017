"""The choices that decide a result."""

from dataclasses import dataclass
from pathlib import Path

from ptfce_bids.errors import UsageError
from ptfce_bids.inference.options import EnhancementOptions, PermutationOptions, require_choice

DEFAULT_FWHM_MM = {"t1w": 3.5, "gm": 8.0, "jacobian": 6.0}
FEATURES = tuple(DEFAULT_FWHM_MM)
SKULL_STRIP_MODES = ("auto", "force", "skip")
FWE_RULES = ("bonferroni", "grf")
RESOLUTION_RANGE_MM = (0.5, 8.0)
MAX_FWHM_MM = 50
MAX_PERMUTATIONS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class PreprocessingOptions:
    """What is made of each scan. The fields mean what the flags of the same name do."""

    template: str | None = None
    output_resolution: float = 1.0
    skull_strip: str = "auto"
    feature: str = "t1w"
    bias_correct: bool = False

    def __post_init__(self) -> None:
        require_choice("feature", self.feature, FEATURES)
        require_choice("skull-strip mode", self.skull_strip, SKULL_STRIP_MODES)
        _require_between("output resolution in mm", self.output_resolution, *RESOLUTION_RANGE_MM)
        if self.bias_correct and self.feature != "t1w":
            raise UsageError(f"Bias correction is a choice for the t1w feature only, not for {self.feature}.")


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """The model and its test. The fields mean what the flags of the same name do."""

    formula: str | None = None
    contrasts: tuple[str, ...] = ()
    model: Path | None = None
    blocks: str | None = None
    fwhm: float = 0.0
    min_coverage: float = 0.9
    method: str = "hybrid"
    thresholds: str | int | None = None
    connectivity: int | None = None
    tail: str = "two"
    alpha: float = 0.05
    fwe: str = "bonferroni"
    permutations: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        _require_between("FWHM in mm", self.fwhm, 0, MAX_FWHM_MM)
        _require_between("least coverage", self.min_coverage, 0, 1)
        _require_between("number of permutations", self.permutations, 0, MAX_PERMUTATIONS)
        require_choice("analytic correction", self.fwe, FWE_RULES)
        if not 0 < self.alpha < 1:
            raise UsageError(f"Alpha must lie between 0 and 1, not {self.alpha:g}.")
        self.enhancement()  # each checks its own part
        self.permutation()

    def enhancement(self, *, f_test: bool = False) -> EnhancementOptions:
        """An F map has one tail, whatever was asked for the t maps."""
        tail = "positive" if f_test else self.tail
        return EnhancementOptions(self.method, self.thresholds, self.connectivity, tail)

    def permutation(self) -> PermutationOptions:
        return PermutationOptions(self.permutations, self.seed)

    def require_inference(self) -> None:
        """A model's maps are of no use without some test of them."""
        if not self.permutations and not self.enhancement().is_analytic:
            raise UsageError(f"The method {self.method} has no analytic p-values, so it needs permutations.")


def _require_between(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise UsageError(f"The {what} must lie between {low:,} and {high:,}, not {value:,}.")
