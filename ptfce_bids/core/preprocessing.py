"""The table of features, the revisions of the preprocessing, and its options."""

from dataclasses import dataclass

from ptfce_bids.core.errors import UsageError, require_between, require_choice


@dataclass(frozen=True, kw_only=True)
class Feature:
    """The description of a feature. ``anatomy.features`` finds its code by name."""

    name: str  # the value of --feature
    title: str
    suffix: str  # the end of its file's name
    description: str  # in its sidecar
    sentence: str  # for the methods paragraph; it may name the {grid}, and {intensities}: corrected or not
    default_fwhm_mm: float
    revision: int = 1  # of its own code: see REVISIONS
    earlier_sentences: tuple[str, ...] = ()  # for images of revisions 1, 2 and so on, if made in other ways
    is_intensity: bool = False  # the normalised scan itself: scaled at the group level, and 0 without data
    is_tissue: bool = False  # it needs the segmentation, and is tested only where there is enough of it
    uses_jacobian: bool = False
    on_surface: bool = False  # it is a map on each hemisphere of fsaverage5, and not a volume
    default_atlas: str | None = None  # a bundled one, in place of the usual default

    def sentence_for(self, revision: int | None) -> str:
        """How images of that revision were made."""
        return dict(enumerate(self.earlier_sentences, start=1)).get(revision or 0, self.sentence)


def _tissue(name: str, colour: str) -> Feature:
    modulated = "resampled to {grid} and modulated by the Jacobian determinant, affine part included."
    pooled = " Each caudate's volume, and that of each thalamus's roof, was spread over the template's."
    by_priors = f"{colour} matter was segmented by a three-class model with the template's tissue priors, "
    by_shares = (
        f"After non-local means denoising, {colour.lower()} matter was segmented by a linear "
        "partial-volume model with local tissue intensities. The ventricles' walls and white-matter "
        "hypointensities were kept out of grey matter, and the thalamus, putamen and pallidum were taken "
        f"from the registered HCPex atlas {{HCPEX}}. The tissue map was {modulated}"
    )
    return Feature(
        name=name,
        title=f"modulated {colour.lower()} matter",
        suffix=f"label-{name.upper()}_desc-modulated_probseg",
        description=f"{colour}-matter fraction times the Jacobian determinant; not smoothed. "
        "Despite the suffix probseg, the values are volumes and not probabilities, and may exceed 1.",
        sentence=by_shares,
        earlier_sentences=(by_priors + modulated, by_shares + pooled * (name == "gm")),
        default_fwhm_mm=8.0,
        revision=3,
        is_tissue=True,
        uses_jacobian=True,
    )


FEATURES = {
    feature.name: feature
    for feature in (
        Feature(
            name="t1w",
            title="T1-weighted intensity",
            suffix="desc-preproc_T1w",
            description="The brain, resampled once by a cubic spline; not scaled or smoothed.",
            sentence="The {intensities} intensities were resampled once, to {grid}, by cubic spline "
            "interpolation, and scaled to [0, 1] between their 2nd and 98th percentiles in the brain.",
            default_fwhm_mm=3.5,
            revision=1,
            is_intensity=True,
        ),
        _tissue("gm", "Grey"),
        _tissue("wm", "White"),
        Feature(
            name="jacobian",
            title="log-Jacobian",
            suffix="desc-log_jacobian",
            description="Natural logarithm of the Jacobian determinant, "
            "positive where the subject is larger.",
            sentence="The logarithm of the Jacobian determinant, affine part included, "
            "was computed at {grid}.",
            default_fwhm_mm=6.0,
            revision=1,
            uses_jacobian=True,
        ),
        Feature(
            name="thickness",
            title="cortical thickness",
            suffix="thickness",
            description="Projection-based cortical thickness; not smoothed. It is 0 in the medial wall, and "
            "NaN where it cannot be measured.",
            sentence="After non-local means denoising, and sharpening of blurred scans, tissues were "
            "segmented by a linear partial-volume model with local intensities. Cortical thickness was "
            "measured by projection {PBT}, less the partial volume of CSF in narrow sulci. The volume warp "
            "carried the fsaverage5 surface {FSAVERAGE} to each scan, where each vertex took the nearest "
            "cortex that faced the same way; there was no surface registration.",
            default_fwhm_mm=15.0,
            revision=1,
            on_surface=True,
            default_atlas="desikan",
        ),
    )
}
# Raise a revision with any change to the values of that kind of image. A feature's image also depends on the
# registration's. Images of different revisions never share a model unremarked: see outputs.revisions.
REVISIONS = {
    "registration": 3,  # the brain mask and the transforms
    "longitudinal": 2,  # all that --sessions all does jointly
    **{feature.name: feature.revision for feature in FEATURES.values()},
}
SKULL_STRIP_MODES = ("auto", "force", "skip")
SESSION_MODES = ("first", "all")
RESOLUTION_RANGE_MM = (0.5, 8.0)


@dataclass(frozen=True, kw_only=True)
class PreprocessingOptions:
    """What is made of each scan. The fields mean what the flags of the same name do.

    Parameters
    ----------
    template : str, optional
        A template's file, or its name in a local TemplateFlow cache. The default is MNI152NLin2009aSym.
    output_resolution : float, default 1.0
        The voxel size of the normalised images, from 0.5 to 8 mm.
    skull_strip : {"auto", "force", "skip"}, default "auto"
        Whether to extract the brain. "auto" does, unless the scan is stripped already.
    feature : {"t1w", "gm", "wm", "jacobian", "thickness"}, default "t1w"
        The image that enters the model: intensity, modulated grey or white matter, the log-Jacobian, or
        cortical thickness on fsaverage5.
    bias_correct : bool, default False
        Take the intensity after bias correction. Only for "t1w".
    sessions : {"first", "all"}, default "first"
        One scan of each subject, or all of them, processed together. Only ``ptfce-bids`` reads this.

    Raises
    ------
    UsageError
        If a value is not among its choices, or out of its range.

    Examples
    --------
    >>> from ptfce_bids.workflows import PreprocessingOptions
    >>> options = PreprocessingOptions(feature="gm", output_resolution=2.0)
    >>> options.needs_tissues
    True
    """

    template: str | None = None
    output_resolution: float = 1.0
    skull_strip: str = "auto"
    feature: str = "t1w"
    bias_correct: bool = False
    sessions: str = "first"

    def __post_init__(self) -> None:
        require_choice("feature", self.feature, tuple(FEATURES))
        require_choice("skull-strip mode", self.skull_strip, SKULL_STRIP_MODES)
        require_choice("choice of sessions", self.sessions, SESSION_MODES)
        require_between("output resolution in mm", self.output_resolution, *RESOLUTION_RANGE_MM)
        if self.bias_correct and not FEATURES[self.feature].is_intensity:
            able = " or ".join(name for name, feature in FEATURES.items() if feature.is_intensity)
            raise UsageError(
                f"Bias correction is a choice for the {able} feature only, not for {self.feature}."
            )

    @property
    def all_sessions(self) -> bool:
        """Whether each session is a row of the model, and a subject's scans are processed together."""
        return self.sessions == "all"

    @property
    def needs_tissues(self) -> bool:
        """Whether the feature is made from the segmentation."""
        return FEATURES[self.feature].is_tissue or FEATURES[self.feature].on_surface
