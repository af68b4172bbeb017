"""The methods paragraph, written from what was run."""

from dataclasses import dataclass
from string import Formatter

from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.summary import EXCLUDED, NO_VALUE, OUTSIDE_SUBSET, ContrastSummary, Summary
from ptfce_bids.inference.correction import CLUSTER_FACTOR
from ptfce_bids.reports import references
from ptfce_bids.reports.domains import domain_style
from ptfce_bids.reports.references import Reference
from ptfce_bids.reports.text import (
    BOTH_SCHEMES,
    FWE_NAMES,
    SCALED_SCHEMES,
    counted,
    counted_rows,
    extent,
    group_sizes,
    listed,
    modelled_rows,
    number,
    percent,
    statistic,
    terms,
)

_JOINT_PROCESSING = (
    "Each subject's scans were rigidly registered to a midway space, corrected for differential intensity "
    "bias and averaged into an unbiased within-subject template, from which the brain mask and the "
    "registration to the standard template were estimated. Each scan's own smooth deformation to that "
    "average entered its Jacobian. A subject's scans were matched in sharpness, and each was then segmented."
)
_FIRST_ELASTIC_REVISION = 3  # of the registration
_WARPS = {
    False: "maximises local normalised correlation",
    True: "balances local normalised correlation against an elastic energy, which is stiffest in the cortex",
}
_LESION_MASKING = (
    "Where a scan had a lesion mask, the lesion was given no weight in estimating the bias field, the "
    "registration or the tissue model, and counted as no tissue; the warp was continued smoothly across it."
)

_DERIVED_VARIABLES = {
    "icv": "icv is the intracranial volume in ml, measured as the volume of the brain mask",
    "time": "time is the years since the subject's first scan",
    "lesion_ml": "lesion_ml is the volume of the lesion mask in ml",
    "scan_noise": "scan_noise is the scan's noise, in percent of the white matter's intensity",
    "scan_blur": "scan_blur is the apparent width of its edges in mm",
    "scan_motion": "scan_motion is a score of its ringing from head motion",
}
_ESTIMATES = {
    "within subjects": "estimated within subjects, with a fixed effect for each",
    "within units": "estimated within {units}, with a fixed effect for each",
    "across units": "pooled across {units}",
}
_ATLAS_SOURCES = {"AAL3": references.AAL3, "Desikan-Killiany": references.DESIKAN}


@dataclass(frozen=True)
class MethodsParagraph:
    paragraph: str
    references: list[str]


def write_methods(summary: Summary, n_stripped: int = 0, *, oriented: bool = True) -> MethodsParagraph:
    """The methods paragraph and its references.

    ``n_stripped`` of the modelled scans came without a skull. Only ``oriented`` images have millimetres.
    """
    writer = _Writer(summary, oriented)
    if summary.settings.is_table:
        sentences = [
            writer.software(),
            *writer.sample(),
            *writer.table_model(),
            *writer.conjunctions(),
            *writer.checks(),
        ]
        return _paragraph(sentences, writer.cited)
    has_model = summary.command != "enhance"
    sentences = [
        writer.software(),
        *(writer.sample() if has_model else []),
        *(writer.preprocessing(n_stripped) if summary.command == "group" else []),
        *(writer.model() if has_model else writer.statistic_map()),
        writer.fill(writer.domain.neighbours),
        *writer.smoothness(),
        *writer.scores(),
        writer.combination(),
        *writer.inference(),
        *writer.conjunctions(),
        *writer.regions(),
        *writer.regional_tests(),
        *writer.checks(),
    ]
    return _paragraph(sentences, writer.cited)


def write_comparison_methods(
    summary: Summary, n_stripped: int, *, model: str, residuals: str, test: str
) -> MethodsParagraph:
    """The methods of a comparison with controls, around its own sentences. It names nobody."""
    writer = _Writer(summary, oriented=True)
    has_images = not summary.settings.is_table
    sentences = [
        writer.software(),
        writer.sample()[0],
        *(writer.preprocessing(n_stripped) if summary.command == "group" else []),
        *(writer.preparation() if has_images else []),
        model,
        writer.variables(),
        residuals,
        *(writer.scores() if has_images else []),
        test,
    ]
    return _paragraph(sentences, writer.cited)


def _paragraph(sentences: list[str], cited: set[Reference]) -> MethodsParagraph:
    return MethodsParagraph(" ".join(filter(None, sentences)), sorted(reference.full for reference in cited))


class _Writer:
    """Writes the sentences, and notes which references they cite."""

    def __init__(self, summary: Summary, oriented: bool) -> None:
        self.oriented = oriented
        self.summary = summary
        self.settings = summary.settings
        self.contrasts = {name: one for name, one in summary.contrasts.items() if not one.components}
        self.domain = domain_style(summary.settings)
        self.cited: set[Reference] = set()

    def cite(self, *cited: Reference) -> str:
        self.cited.update(cited)
        return f"({'; '.join(reference.short for reference in cited)})"

    def fill(self, words: str) -> str:
        """Fill in the names in a sentence of a method's, a feature's or a domain's record."""
        settings = self.settings
        values = {
            "cluster_p": settings.cluster_p,
            "clusters": self.domain.clusters.format(connectivity=settings.connectivity),
            "E": self.domain.tfce_exponent,
            "grid": f"{settings.resolution_mm:g} mm" if settings.resolution_mm else "the template's grid",
            "intensities": "bias-corrected" if settings.bias_corrected else "original, uncorrected",
            "mesh": listed(list(dict.fromkeys(settings.mesh))),
            "point": self.domain.point,
        }
        cited = {name for _, name, _, _ in Formatter().parse(words) if name and name not in values}
        return words.format(**values, **{name: self.cite(getattr(references, name)) for name in cited})

    def software(self) -> str:
        engine = (
            f", built on Nipype {self.cite(references.NIPYPE)}" if self.summary.command == "group" else ""
        )
        return f"The analysis was run with ptfce-bids {self.summary.version}{engine}."

    def sample(self) -> list[str]:
        """Who was analysed, and who was left out and why."""
        summary = self.summary
        groups = f", {group_sizes(summary)}" if summary.groups else ""
        outside = [label for label, why in summary.excluded.items() if why.startswith(OUTSIDE_SUBSET)]
        named = [label for label, why in summary.excluded.items() if why == EXCLUDED]
        by_cause: dict[str, list[str]] = {}
        for label, why in summary.excluded.items():
            if label in summary.failed:
                by_cause.setdefault("for failing preprocessing or quality control", []).append(label)
            elif why.startswith(NO_VALUE):
                by_cause.setdefault("for missing values of the model's variables", []).append(label)
            elif not why.startswith((OUTSIDE_SUBSET, EXCLUDED)):
                by_cause.setdefault("for lack of data, or on other grounds", []).append(label)
        causes = [f"{counted_rows(labels)} {cause}" for cause, labels in by_cause.items()]
        sentences = [f"The sample comprised {modelled_rows(summary)}{groups}."]
        if subset := self.settings.subset:
            sentences.append(
                f"The analysis was restricted to {subset}, which left out {counted_rows(outside)}."
            )
        if named:
            sentences.append(f"We excluded {listed(named)} by name.")
        if causes:
            sentences.append(f"We left out {listed(causes)}.")
        return sentences

    def preprocessing(self, n_stripped: int) -> list[str]:
        template = self.settings.template or "study"
        credit = f" {self.cite(references.ICBM)}" if template.startswith("MNI152NLin2009") else ""
        if n_stripped == (self.summary.n_images or self.summary.n_subjects):
            extraction = "The T1-weighted scans, already skull-stripped, were corrected for intensity bias."
        else:
            exception = f", except in {counted(n_stripped, 'scan')} already stripped" if n_stripped else ""
            extraction = (
                "Each T1-weighted scan was corrected for intensity bias, and the brain was extracted with a "
                f"deformable surface in the manner of BET {self.cite(references.BET)}, "
                "refined to the inner skull"
                f"{exception}."
            )
        revision = self.settings.revisions.get("registration", _FIRST_ELASTIC_REVISION)
        is_elastic = revision >= _FIRST_ELASTIC_REVISION
        return [
            extraction,
            f"Each brain was registered to the {template} template{credit} by a 12-parameter affine "
            f"transform and then a smooth, invertible warp that {_WARPS[is_elastic]}.",
            *([_JOINT_PROCESSING] if self.settings.sessions == "all" else []),
            *([_LESION_MASKING] if self.summary.n_lesioned else []),
            *(["Lesion masks were ignored."] if self.settings.lesions_ignored else []),
            *self._feature(),
        ]

    def statistic_map(self) -> list[str]:
        return [
            f"The input was a map of {statistic(contrast)} over {extent(self.summary)}"
            f"{'' if contrast.stat == 'z' else ', which was converted to Z'}."
            for contrast in self.contrasts.values()
        ]

    def preparation(self) -> list[str]:
        fwhm = self.settings.fwhm_mm
        return [
            f"The images were smoothed{self.domain.smoothing} with a Gaussian kernel of {fwhm:g} mm FWHM."
            if fwhm
            else "The images were modelled with no further smoothing.",
            *self._search_volume(),
        ]

    def model(self) -> list[str]:
        return [
            *self.preparation(),
            f"A general linear model ({terms(self.summary.formula)}) was fitted at each {self.domain.point}.",
            self.variables(),
            *self._units(),
            *self._missing(),
            f"We tested {self._tests()}. Each statistic was converted to Z.",
        ]

    def table_model(self) -> list[str]:
        summary = self.summary
        how = self._permutations() if self.settings.permutations else self._analytic()
        return [
            f"A general linear model ({terms(summary.formula)}) was fitted to each of {extent(summary)}.",
            self.variables(),
            *self._units(),
            "Each outcome was fitted on the rows that had a value." * (self.settings.missing == "fit"),
            f"We tested {self._tests()}{self._robust_errors()}.",
            f"{self._error_rate()} by {how}.",
        ]

    def variables(self) -> str:
        """What the variables are that the user's table does not explain."""
        known = [
            _DERIVED_VARIABLES[name] for name in self.summary.derived_variables if name in _DERIVED_VARIABLES
        ]
        head_size = self.summary.roles.get("head_size")
        if head_size and head_size.column and head_size.chosen_by in ("name", "correlation"):
            known.append(f"{head_size.column} is the study's own measure of head size")
        return f"In this model, {'; '.join(known)}." if known else ""

    def _tests(self) -> str:
        """The contrasts, with the direction of a one-sided test, gathered by their statistic."""
        by_statistic: dict[str, list[str]] = {}
        for name, contrast in self.contrasts.items():
            sought = {"positive": contrast.positive_means, "negative": contrast.negative_means}
            direction = sought.get(contrast.tail) if contrast.stat == "t" else None
            by_statistic.setdefault(statistic(contrast), []).append(
                f"{name} ({direction})" if direction else name
            )
        *others, last = (f"{listed(names)} with {test}" for test, names in by_statistic.items())
        return f"{', '.join(others)}, and {last}" if others else last

    def _robust_errors(self) -> str:
        contrasts = self.contrasts
        robust = [name for name, one in contrasts.items() if one.regional and one.regional.is_robust]
        which = f" for {listed(robust)}" if len(robust) < len(contrasts) else ""
        if not robust:
            return ""
        if self.summary.n_units:
            return f", with cluster-robust (CR2) standard errors{which} {self.cite(references.CR2)}"
        return (
            f", with heteroscedasticity-consistent (HC2) standard errors{which} {self.cite(references.HC2)}"
        )

    def _error_rate(self) -> str:
        contrasts = self.contrasts
        tails = {contrast.tail for contrast in contrasts.values() if contrast.stat != "F"}
        sides = ["two-sided" if tail == "two" else f"one-sided, {tail} tail" for tail in sorted(tails)]
        scope = " over all contrasts together" if self.settings.correct_contrasts else " for each contrast"
        return (
            f"The family-wise error rate over {self.domain.points} was controlled at {self.settings.alpha:g}"
            f"{scope if len(contrasts) > 1 else ''}{f' ({listed(sides)})' if sides else ''}"
        )

    def _search_volume(self) -> list[str]:
        summary = self.summary
        settings = self.settings
        within = " within an explicit mask" if settings.mask_given else ""
        if settings.feature:
            within = " of the cortex" if settings.mesh else " within the template's brain mask"
        rules = []
        if settings.tissue_threshold is not None:
            rules.append(f"the sample's mean tissue value was at least {settings.tissue_threshold:g}")
        if settings.mask_threshold is not None:
            rules.append(f"the unsmoothed images' mean was above {settings.mask_threshold:g}")
        if coverage := settings.min_coverage:
            share = "all" if coverage == 1 else f"at least {100 * coverage:g}% of the"
            rules.append(f"{share} images had a value other than 0")
        where = f" where {listed(rules)}" if rules else ""
        size = extent(summary) + (f" ({number(summary.volume_mm3)} mm³)" if summary.volume_mm3 else "")
        limits = []
        if settings.regions:
            limits.append(f"the regions {listed(list(settings.regions))} of {settings.atlas}")
        if settings.search_mask:
            limits.append(f"the mask {settings.search_mask}")
        if not limits:
            return [f"The analysis mask comprised the {size}{within}{where}."]
        return [
            f"The analysis mask comprised the {self.domain.points}{within}{where}.",
            f"The search was confined to {' within '.join(limits)}, which left {size}.",
        ]

    def regional_tests(self) -> list[str]:
        tests = {name: one.regional for name, one in self.contrasts.items() if one.regional}
        if not tests:
            return []
        first = next(iter(tests.values()))
        atlas = self.settings.atlas
        credit = f" {self.cite(_ATLAS_SOURCES[atlas])}" if atlas in _ATLAS_SOURCES else ""
        source = f", based on the atlas {atlas}{credit}" if atlas else ""
        correction = ""
        if first.n_significant is not None:
            correction = (
                " Their family-wise error was controlled by the maximum statistic in the same resamples."
            )
        outcomes = counted(first.n_regions, f"unsmoothed {first.measure}")
        return [f"The same model was fitted to {outcomes}{source}{self._robust_errors()}.{correction}"]

    def _missing(self) -> list[str]:
        point = self.domain.point
        n_lesioned = self.summary.n_lesioned
        lesions = f"Lesions, in {counted(n_lesioned, 'image')}, were treated as missing data." * bool(
            n_lesioned
        )
        if self.settings.missing != "fit":
            return [lesions, f"A {point} that any image lacked was left out."] if lesions else []
        return [
            lesions,
            f"Any smoothing drew on present {self.domain.points} only, and each {point} was fitted on "
            "the images that had data there, with its own degrees of freedom; those given here are "
            "for complete data.",
            f"It was tested only if the equivalent of eight equally weighted "
            f"{'units' if self.summary.n_units else 'subjects'}, or half as many as in the whole study, "
            "still carried the contrast.",
            f"Each resample's signs were shared by all {self.domain.points}."
            * bool(self.settings.permutations),
        ]

    def _units(self) -> list[str]:
        summary = self.summary
        if not summary.n_units:
            return []
        sentences = [
            f"To allow for the dependence within each {self.settings.unit or 'subject'} "
            f"({counted(summary.n_units, 'independent unit')}), standard errors were cluster-robust, "
            "by the CR2 sandwich estimator with Satterthwaite's degrees of freedom "
            f"{self.cite(references.SANDWICH, references.CR2)}."
        ]
        for estimate, words in _ESTIMATES.items():
            if names := [name for name, one in self.contrasts.items() if one.estimate == estimate]:
                effects = f"effects of {listed(names)} were" if names[1:] else f"effect of {names[0]} was"
                units = "units" if self.settings.unit else "subjects"
                sentences.append(f"The {effects} {words.format(units=units)}.")
        return sentences

    def smoothness(self) -> list[str]:
        smoothness = self.summary.smoothness
        if smoothness is None:
            return []
        if smoothness.source == "residuals":
            source = f"estimated from the standardised residuals {self.cite(references.SMOOTHNESS)}"
        elif smoothness.source == "map":
            source = "estimated from the map itself, which signal biases"
        else:
            source = "as supplied"
        each = smoothness.fwhm_mm if self.oriented else smoothness.fwhm_voxels
        widths = " × ".join(f"{width:.1f}" for width in each[: self.domain.fwhm_axes])
        return [f"Smoothness, {source}, was {widths} {'mm' if self.oriented else 'voxels'} FWHM."]

    def scores(self) -> list[str]:
        """What was computed from Z."""
        settings = self.settings
        method = METHODS[settings.method]
        if method.sentence:
            return [self.fill(method.sentence)]
        levels = f"summed over {settings.thresholds} thresholds"
        if settings.thresholds == "exact":
            levels = f"integrated exactly over all thresholds {self.cite(references.EXACT_TFCE)}"
        how = f"{levels}, with {self.fill('{clusters}')}"
        if not settings.members:
            return [f"Z was enhanced by {self.fill(method.phrase)}, {how}."]
        scores = [self.fill(METHODS[member].phrase) for member in settings.members]
        return [
            f"Several statistics were computed at each {self.domain.point}: {'; '.join(scores)}.",
            f"Threshold-free scores were {how}.",
        ]

    def combination(self) -> str:
        if not self.settings.members:
            return ""
        return (
            "The statistics were combined by the minimum-p method: the least of their family-wise p-values, "
            f"after the cluster-based ones were multiplied by {CLUSTER_FACTOR}, was corrected by its own "
            "distribution in the same resamples."
        )

    def regions(self) -> list[str]:
        atlas = self.settings.atlas
        if not any(contrast.n_clusters for contrast in self.summary.contrasts.values()):
            return []
        peaks = f"Local peaks{' at least 8 mm apart' if self.oriented else ''} were listed."
        if atlas not in _ATLAS_SOURCES:
            return [peaks, *([f"Regions were named with the atlas {atlas}."] if atlas else [])]
        title = "Automated Anatomical Labelling atlas 3" if atlas == "AAL3" else f"{atlas} atlas"
        fitted = ", aligned to the ICBM 2009a template and made symmetric, so the names are approximate"
        fitted = "" if self.settings.mesh else fitted
        return [peaks, f"Regions were named with the {title} {self.cite(_ATLAS_SOURCES[atlas])}{fitted}."]

    def checks(self) -> list[str]:
        contrasts = self.contrasts.values()
        sentences = []
        checked = dict.fromkeys(one.variable for contrast in contrasts for one in contrast.scan_associations)
        if names := [name for name in checked if not name.startswith("scan_")]:
            scored = " (noise, blur and ringing from movement, scored in each scan)"
            what = listed([name + scored * (name == "scan quality") for name in names])
            sentences.append(
                f"To look for confounding, the tested terms were checked for partial correlation with {what}."
            )
        if others := list(dict.fromkeys(name for contrast in contrasts for name in contrast.reanalyses)):
            found = "significant outcome" if self.settings.is_table else "cluster"
            sentences.append(
                f"In descriptive sensitivity analyses, each {found}'s effect was estimated again: "
                f"{listed(others)}."
            )
        return sentences

    def inference(self) -> list[str]:
        contrasts = self.contrasts
        kinds = {contrast.inference for contrast in contrasts.values()}
        if kinds <= {"none"}:
            return ["No significance test was made."]
        level = self._error_rate()
        if "permutation" in kinds:
            sentences = [f"{level} by {self._permutations()}.", *self._analytic_check()]
        else:
            sentences = [
                f"{level} by {self._analytic()} of the enhanced p-values.",
                "The error rate was not checked by permutation.",
            ]
        if any(contrast.n_significant_fdr is not None for contrast in contrasts.values()):
            sentences.append(
                f"Maps of the analytic false discovery rate {self.cite(references.FDR)} were also computed."
            )
        return sentences

    def conjunctions(self) -> list[str]:
        distinct = dict.fromkeys(one.components for one in self.summary.contrasts.values())
        return [
            f"The conjunction of {listed(list(components))} was tested by the largest of their corrected "
            f"p-values, where their effects had the same sign {self.cite(references.CONJUNCTION)}."
            for components in distinct
            if components
        ]

    def _feature(self) -> list[str]:
        if not self.settings.feature:
            return []
        feature = FEATURES[self.settings.feature]
        return [self.fill(feature.sentence_for(self.settings.revisions.get(feature.name)))]

    def _permutations(self) -> str:
        groups: dict[str, list[str]] = {}
        for name, contrast in self.contrasts.items():
            groups.setdefault(self._scheme(contrast), []).append(name)
        schemes = [
            f"{scheme} for {listed(names)}" if len(groups) > 1 else scheme for scheme, names in groups.items()
        ]
        return (
            f"comparison with the maximum statistic {self.cite(references.PERMUTATION)} in "
            f"{listed(schemes)}, with seed {self.settings.seed}"
        )

    def _scheme(self, contrast: ContrastSummary) -> str:
        count = f"{'all ' if contrast.exhaustive else ''}{contrast.n_permutations:,}"
        if contrast.permutation_scheme == "sign flips":
            rows = "each unit's" if self.summary.n_units else "the"
            credit = self.cite(references.WILD_BOOTSTRAP)
            return f"{count} sign flips of {rows} residuals under the null model {credit}"
        if contrast.permutation_scheme in (BOTH_SCHEMES, SCALED_SCHEMES):
            count = "all" if contrast.exhaustive else f"up to {contrast.n_permutations:,}"
            flips = self.cite(references.WILD_BOOTSTRAP)
            credit = self.cite(references.FREEDMAN_LANE)
            how = ""
            if contrast.permutation_scheme == SCALED_SCHEMES:
                rows = "the units' mean " if self.summary.n_units else ""
                how = f" of {rows}residuals that were rescaled to each group's variance"
            return f"{count} sign flips {flips} and permutations{how} {credit}, keeping the larger p"
        blocks = f" within levels of {self.settings.blocks}" if self.settings.blocks else ""
        return f"{count} Freedman-Lane permutations {self.cite(references.FREEDMAN_LANE)}{blocks}"

    def _analytic(self) -> str:
        credit = f" {self.cite(references.RANDOM_FIELDS)}" if self.settings.fwe == "grf" else ""
        return f"{FWE_NAMES[self.settings.fwe]} correction{credit}"

    def _analytic_check(self) -> list[str]:
        rates = [
            f"{percent(contrast.analytic_false_positive_rate)} ({name})"
            for name, contrast in self.contrasts.items()
            if contrast.analytic_false_positive_rate is not None
        ]
        if not rates:
            return []
        return [
            f"In the same resamples, {self._analytic()} of the analytic p-values had a family-wise error "
            f"rate of {listed(rates)}."
        ]
