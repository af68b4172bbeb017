"""What a run found, in plain values: stored as JSON beside the maps and shown by the reports."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from types import UnionType
from typing import Any, NamedTuple, get_args

from ptfce_bids.core.errors import Diagnostic, serious_first, stored_warnings

FORMAT_VERSION = 1
# How the reasons in Summary.excluded begin, for rows that the user left out.
EXCLUDED = "named in --exclude"
OUTSIDE_SUBSET = "outside the subset"
NO_VALUE = "no value for"  # likewise, for those that lack a variable of the model
_SEVERITIES = ("serious", "warning", "note")
_CAUTIONS = ("global-intensity", "head-size", "not-robust")  # a finding may not mean what it seems to


@dataclass(frozen=True)
class Role:
    """The column that plays a role, such as the site."""

    column: str | None
    chosen_by: str  # "given", "name", "values", "correlation", "measured" or "not found"


@dataclass(frozen=True)
class Association:
    """How strongly two variables of the model go together."""

    first: str
    second: str
    measure: str  # "correlation", "eta squared" or "Cramér's V"
    value: float


@dataclass(frozen=True)
class Confounds:
    """How far the terms of the model can be told apart."""

    associations: tuple[Association, ...] = ()
    variance_inflation: dict[str, float] = field(default_factory=dict)  # by term


@dataclass(frozen=True)
class SmoothnessSummary:
    """The smoothness that random field theory used."""

    dlh: float
    fwhm_voxels: tuple[float, ...]  # along each axis; a surface has two equal ones, in its mean edge
    fwhm_mm: tuple[float, ...]
    source: str  # "residuals", "map" or "given"


@dataclass(frozen=True)
class Heteroscedasticity:
    """How much more some subjects' residuals vary than others', by one variable of a tested term."""

    variable: str
    ratio: float  # of standard deviations, 1 or more
    higher: str  # "where group is patient", "at high age"
    lower: str
    differs: bool  # by more than chance, and by enough to matter


@dataclass(frozen=True)
class ScanAssociation:
    """How a property of the scans goes with a tested term, once the other terms are allowed for."""

    variable: str  # "scan quality" for the three scores together, one of them, or an aspect of the protocol
    correlation: float  # partial
    p: float
    goes_with: bool  # by more than chance


@dataclass(frozen=True)
class RegionalSummary:
    """One contrast's tests of the outcomes, and the sizes of effect that they rule out or can find."""

    n_regions: int
    n_significant: int | None  # after correction over the regions; None without resamples
    is_robust: bool  # the standard errors allow for unequal variances
    is_slope: bool
    in_percent: bool = False  # else the sizes below are in the images' units
    median_bound: float | None = None  # of the simultaneous bounds' distances from 0, in the tested tails
    widest_bound: float | None = None
    widest_region: str | None = None
    median_detectable: float | None = None  # with a power of 80%
    measure: str = "regional mean"  # what each outcome is
    strongest: tuple[str, ...] = ()  # the first few of the significant ones


@dataclass(frozen=True)
class ContrastSummary:
    """One test. Fields that do not apply to its method or inference are None."""

    label: str  # as in the file names; empty for ptfce enhance
    stat: str  # "t", "F" or "z"
    dof: tuple[float, ...]
    tail: str  # "two", "positive" or "negative"; always "positive" for F
    positive_means: str  # "M > F"
    inference: str  # the headline test: "permutation", "analytic", or "none" if nothing is tested
    n_significant: int
    n_positive: int
    n_negative: int
    n_clusters: int
    z_range: tuple[float, float]  # of the raw Z
    n_significant_analytic: int | None = None
    n_significant_fdr: int | None = None
    analytic_threshold_z: float | None = None
    n_permutations: int = 0
    exhaustive: bool = False  # every distinct relabelling was used
    # "Freedman-Lane" or "sign flips"; or "sign flips and " before "Freedman-Lane" or "scaled permutation"
    permutation_scheme: str | None = None
    permutation_threshold: float | None = None  # on the method's own scale; None if alpha is out of reach
    permutation_threshold_z: float | None = None  # the same, for the methods whose scale is Z
    analytic_false_positive_rate: float | None = None
    analytic_false_positive_interval: tuple[float, float] | None = None  # Wilson, 95%
    analytic_is_inflated: bool | None = None  # the whole interval lies above alpha
    least_p: float | None = None  # the smallest that the resamples can give
    estimate: str = "ordinary"  # or, cluster-robust, "across units", "within units" or "within subjects"
    spread: tuple[Heteroscedasticity, ...] = ()
    cautions: tuple[str, ...] = ()  # why the finding may not mean what it seems to; among the warnings too
    smoothness: SmoothnessSummary | None = None  # of the residuals that bear on this contrast
    effective_subjects: float | None = None  # the contrast's effective sample size
    variation_left: float | None = None  # the share of the tested term's variance that is left to test
    scan_associations: tuple[ScanAssociation, ...] = ()
    reanalyses: tuple[str, ...] = ()  # the other analyses in which its clusters were estimated
    robustness: str | None = None  # how it fared in them, unless that is among the cautions
    regional: RegionalSummary | None = None
    error_dof: float | None = None  # of the standard error, for a confidence interval; with complete data
    negative_means: str = ""  # "M < F"; empty where only the positive side has words
    components: tuple[str, ...] = ()  # of a conjunction: the contrasts that must all hold


@dataclass(frozen=True)
class Settings:
    """The options that decide the result, with defaults filled in."""

    method: str  # a name in core.methods.METHODS
    thresholds: str | int  # "exact" or a number of levels
    connectivity: int
    tail: str
    alpha: float
    fwe: str  # "bonferroni" or "grf"
    permutations: int
    seed: int
    fwhm_mm: float = 0.0
    blocks: str | None = None  # the column within whose levels subjects are permuted
    feature: str | None = None  # a name in core.preprocessing.FEATURES; None for another pipeline's images
    bias_corrected: bool = False  # whether the t1w feature is
    template: str | None = None
    resolution_mm: float | None = None
    resampling: str = "permute"  # as asked for
    unit: str | None = None  # the column whose rows belong together
    sessions: str = "first"  # "all" if each subject's scans were processed together
    space: str | None = None  # that the images are known to be in
    atlas: str | None = None  # that names the regions: "AAL3", or the file of --atlas
    cluster_p: float | None = None  # the cluster-forming threshold, if the method has one
    members: tuple[str, ...] = ()  # of the combined method
    correct_contrasts: bool = False  # one family-wise error rate holds over all contrasts
    mesh: tuple[str, ...] = ()  # its files' names, if the data lie on vertices
    # Of the preprocessing; the latest, if they differ.
    revisions: dict[str, int] = field(default_factory=dict)
    estimate: str = "auto"  # as asked for
    subset: str | None = None
    exclude: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()  # to which the search was confined, as they were asked for
    search_mask: str | None = None  # the name of ptfce-bids's --mask
    missing: str = "drop"  # or "fit", for the points that some images lack
    lesions_ignored: bool = False  # by --lesions ignore
    is_table: bool = False  # the data are a table's columns, which n_voxels and n_significant then count
    # What a point had to meet to be tested.
    mask_given: bool = False  # to ptfce glm; ptfce-bids's --mask is the search_mask
    mask_threshold: float | None = None  # the images' mean had to be above it
    tissue_threshold: float | None = None  # the least mean of a smoothed tissue map
    min_coverage: float | None = None  # the least share of the images that are not 0, where 0 is no data


@dataclass(frozen=True)
class Summary:
    """The content of ``summary.json``."""

    command: str  # "group", "glm" or "enhance"
    name: str  # of the analysis, or of the statistic map's file
    version: str
    settings: Settings
    n_voxels: int
    smoothness: SmoothnessSummary | None
    contrasts: dict[str, ContrastSummary]
    formula: str | None = None
    n_subjects: int | None = None
    n_images: int | None = None  # the rows of the model
    n_units: int | None = None  # None if every row is independent
    excluded: dict[str, str] = field(default_factory=dict)  # subject: reason
    failed: tuple[str, ...] = ()  # those of the excluded whose scan failed
    flagged: dict[str, str] = field(default_factory=dict)  # outliers worth a look; still in the model
    confounds: Confounds = field(default_factory=Confounds)
    warnings: tuple[Diagnostic, ...] = ()
    n_serious_warnings: int = 0  # the first ones, which are about something that may make the result wrong
    notes: tuple[str, ...] = ()  # how the inputs were read, such as how the mask was made
    area_mm2: float | None = None  # that was tested, on a surface; n_voxels then counts its vertices
    format_version: int = FORMAT_VERSION
    volume_mm3: float | None = None  # that was tested, if the images are volumes with a known voxel size
    n_lesioned: int = 0  # the images that have a lesion within the mask
    roles: dict[str, Role] = field(default_factory=dict)
    # Each `Diagnostic` as JSON. The warnings, the flagged rows, the cautions and robustness follow from them.
    diagnostics: tuple[dict[str, Any], ...] = ()
    groups: dict[str, dict[str, int]] = field(default_factory=dict)  # by tested factor: each level's people
    derived_variables: tuple[str, ...] = ()  # those of the model that no table holds, such as icv


@dataclass(frozen=True)
class Quality:
    """One subject's scores. A subject with any entry in ``failures`` is kept out of the model."""

    brain_volume_ml: float  # of the brain mask, which follows the inner skull: a formula's ``icv``
    template_match: float  # correlation of the normalised brain with the template
    least_jacobian: float  # of the nonlinear part, within the brain
    coverage: float  # share of the template's brain that the scan holds
    failures: tuple[str, ...] = ()
    unscanned_ml: float | None = None  # the brain that it lacks, also in its volume; None if not looked for
    residual_bias: float = 0.0  # how much too dark (negative) or too bright a region is after correction


@dataclass(frozen=True)
class ScanQuality:
    """How well a scan was acquired. Higher is worse."""

    noise: float  # in percent of white matter's intensity
    blur: float  # the apparent width of edges, in mm
    motion: float  # ripple along the worst axis over that along the others; about 1 in a still scan
    grade: str  # "good", "fair" or "poor", by the worst of the three


@dataclass(frozen=True)
class TissueVolumes:
    """The volume of each tissue within the brain mask, in the scan's own space."""

    gm_ml: float
    wm_ml: float
    csf_ml: float
    wm_hypointensities_ml: float | None = None  # a part of wm_ml; earlier releases did not measure it


class RegionVolume(NamedTuple):
    """The volume of one atlas region in one scan."""

    ml: float | None  # None if a lesion cuts into it, or the grey matter was not at hand
    by_warp: bool  # the region's whole volume, and not its grey matter's


@dataclass(frozen=True)
class SubjectSummary:
    """The outcome of preprocessing one scan."""

    label: str  # "sub-01"
    source: str  # the scan, relative to the dataset
    template: str
    was_stripped: bool
    quality: Quality | None  # None when the scan could not be processed at all
    failure: str | None  # why the subject is kept out of the model
    warnings: tuple[Diagnostic, ...]
    version: str
    scan_quality: ScanQuality | None = None
    lesion_ml: float = 0.0  # of its lesion mask, as that was given


def with_diagnostics(summary: Summary, diagnostics: Iterable[Diagnostic]) -> Summary:
    """A copy with these diagnostics, and with the warnings, flagged rows and cautions derived from them."""
    distinct = {(one.contrast, one.rows, str(one)): one for one in diagnostics}
    records = sorted(distinct.values(), key=lambda one: _SEVERITIES.index(one.severity))
    warnings = serious_first(one for one in records if one.severity != "note")
    flagged: dict[str, list[str]] = {}
    for one in records:
        if one.code == "worth-a-look":
            flagged.setdefault(one.rows[0], []).append(one)

    def with_verdicts(name: str, contrast: ContrastSummary) -> ContrastSummary:
        own = [one for one in records if one.contrast == name]
        # A conjunction's own clusters are reanalysed, so its components' verdicts are not about it.
        inherited = [
            one for one in records if one.contrast in contrast.components and one.code == "head-size"
        ]
        cautions = tuple(str(one) for one in own + inherited if one.serious and one.code in _CAUTIONS)
        verdicts = [str(one) for one in own if not one.serious and one.code in ("robust", "not-robust")]
        return replace(contrast, cautions=cautions, robustness=" ".join(verdicts) or None)

    return replace(
        summary,
        contrasts={name: with_verdicts(name, contrast) for name, contrast in summary.contrasts.items()},
        flagged={row: "; ".join(reasons) for row, reasons in flagged.items()},
        warnings=warnings,
        n_serious_warnings=sum(one.serious for one in warnings),
        diagnostics=tuple(one.as_json() for one in records),
    )


def summary_from_json(content: Mapping[str, Any]) -> Summary:
    """Read the content of ``summary.json``. A key that it lacks takes its default."""
    summary: Summary = _typed(Summary, content)
    return replace(summary, warnings=stored_warnings(summary.warnings, summary.n_serious_warnings))


def _typed(kind: Any, value: Any) -> Any:
    """``value``, with the objects in it made into the dataclasses that ``kind`` names."""
    parts = get_args(kind)
    if isinstance(value, list):
        return tuple(_typed(parts[0] if parts else None, item) for item in value)
    if not isinstance(value, dict):
        return value
    if isinstance(kind, UnionType):
        return _typed(parts[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(
            **{part.name: _typed(part.type, value[part.name]) for part in fields(kind) if part.name in value}
        )
    return {key: _typed(parts[1] if parts else None, item) for key, item in value.items()}
