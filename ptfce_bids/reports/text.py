"""What a test found and whether it holds up, in sentences for the page and the terminal alike."""

import math
import re
from collections.abc import Collection, Iterable
from itertools import takewhile

from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.core.summary import ContrastSummary, RegionalSummary, Settings, Summary
from ptfce_bids.reports.domains import domain_style

BOTH_SCHEMES = "sign flips and Freedman-Lane"
SCALED_SCHEMES = "sign flips and scaled permutation"
_RESAMPLES = {
    "sign flips": "sign flips",
    BOTH_SCHEMES: "sign flips and permutations",
    SCALED_SCHEMES: "sign flips and scaled permutations",
}
_ESTIMATES = {
    "within units": "The effect is estimated from changes within each unit, with a cluster-robust error.",
    "within subjects": "The effect is estimated from each subject's changes, with a cluster-robust error.",
    "across units": "The effect is pooled across units: it uses the differences between them as well as any "
    "within them, with a cluster-robust error.",
}
_HOW_CHOSEN = {
    "given": " (as given)",
    "name": " (by its name)",
    "values": " (by its values)",
    "correlation": " (by its correlation with the measured head size)",
    "measured": " (from the scans)",
}
FWE_NAMES = {"bonferroni": "Bonferroni", "grf": "random-field"}
SELECTION_CAVEAT = (
    "These clusters were chosen by the same data, so their effects are too large: expect less in a new "
    "sample. For the same reason they have no p-value or confidence interval."
)


def model_line(summary: Summary) -> str:
    """The formula, and to whom and where it was fitted."""
    subjects = modelled_rows(summary)
    if summary.n_units and summary.n_units != summary.n_subjects:
        subjects += f" in {counted(summary.n_units, 'unit')}"
    return f"Model: {summary.formula} ({subjects}, {extent(summary)})"


def modelled_rows(summary: Summary) -> str:
    """Who is in the model, such as "20 subjects" or "40 images of 20 subjects"."""
    subjects = counted(summary.n_subjects or 0, "subject")
    if summary.n_images and summary.n_images != summary.n_subjects:
        return f"{summary.n_images:,} {'scans' if summary.settings.is_table else 'images'} of {subjects}"
    return subjects


def groups_line(summary: Summary) -> str:
    """The size of each group; empty if no factor is tested."""
    return f"Subjects {group_sizes(summary)}." if summary.groups else ""


def group_sizes(summary: Summary) -> str:
    """Such as "by group: HC (n = 40) and SZ (n = 38)"."""
    parts = []
    for factor, sizes in summary.groups.items():
        levels = [f"{level} (n = {size:,})" for level, size in sizes.items()]
        parts.append(f"by {factor}: {listed(levels)}")
    return "; ".join(parts)


def counted_rows(labels: Collection[str]) -> str:
    """How many subjects and single scans these labels name, such as "2 subjects and 3 scans"."""
    n_scans = sum(bool(re.search("_ses-|_scan-", label)) for label in labels)
    counts = {"subject": len(labels) - n_scans, "scan": n_scans}
    return listed([counted(count, noun) for noun, count in counts.items() if count]) or "none"


def roles_line(summary: Summary) -> str:
    """Which column plays each role, why, and how to change that. Empty without a table or a model."""
    has_visits = bool(summary.n_units) or summary.n_images != summary.n_subjects
    roles = {name: role for name, role in summary.roles.items() if name != "time" or has_visits}
    if (
        not any(role.column or role.chosen_by == "given" for role in roles.values())
        and summary.formula == "1"
    ):
        return ""
    choices = [
        f"{name}={role.column or 'none'}{_HOW_CHOSEN.get(role.chosen_by, '')}" for name, role in roles.items()
    ]
    return (
        f"Roles: {', '.join(choices)}. To change one, give --role ROLE=COLUMN or ROLE=none." if roles else ""
    )


def point(settings: Settings) -> str:
    return domain_style(settings).point


def points(settings: Settings) -> str:
    """What the analysis's points are called, such as "voxels" or "vertices"."""
    return domain_style(settings).points


def feature_title(settings: Settings, otherwise: str) -> str:
    """What the images measure; ``otherwise`` if they come from another pipeline."""
    return FEATURES[settings.feature].title if settings.feature else otherwise


def treatment(settings: Settings) -> str:
    """What was done to Z, such as "enhanced by TFCE"."""
    if settings.members:
        return f"tested by {listed(list(settings.members))} combined"
    method = METHODS[settings.method]
    if method.treatment is None:
        return f"enhanced by {method.title}"
    return method.treatment.format(point=point(settings), cluster_p=settings.cluster_p)


def quantity(contrast: ContrastSummary, settings: Settings) -> str:
    """What the colours of a contrast's figures stand for."""
    return statistic(contrast) if contrast.inference != "none" else f"{METHODS[settings.method].title} score"


def extent(summary: Summary) -> str:
    """What was tested, such as "18,715 vertices on 121,032 mm²"."""
    area = "" if summary.area_mm2 is None else f" on {number(summary.area_mm2)} mm²"
    return counted(summary.n_voxels, point(summary.settings)) + area


def resamples(contrast: ContrastSummary) -> str:
    """What the null was made of, in the plural."""
    return _RESAMPLES.get(contrast.permutation_scheme or "", "permutations")


def null_size(contrast: ContrastSummary) -> str:
    """How many resamples there were, such as "all 256 sign flips"."""
    if contrast.permutation_scheme in (BOTH_SCHEMES, SCALED_SCHEMES):
        count = "all" if contrast.exhaustive else f"up to {contrast.n_permutations:,}"
        return f"the stricter of {count} {resamples(contrast)}"
    return (
        f"{'all ' if contrast.exhaustive else ''}{counted(contrast.n_permutations, resamples(contrast)[:-1])}"
    )


def basis(contrast: ContrastSummary) -> list[str]:
    """Sentences on the estimate, on what it rests on, and on how the subjects differ in spread."""
    if contrast.components:
        return [
            f"This is the conjunction of {listed(list(contrast.components))}. It holds where each of them is "
            "significant, in the same direction. Its p is the largest of theirs, and its statistic is "
            "that of the weakest."
        ]
    sentences = [_ESTIMATES[contrast.estimate]] if contrast.estimate in _ESTIMATES else []
    if contrast.effective_subjects and contrast.variation_left is not None:
        sentences.append(
            f"Its effective sample size is {counted(round(contrast.effective_subjects), 'subject')}, and it "
            f"uses {percent(contrast.variation_left)} of the tested term's variation."
        )
    if contrast.permutation_scheme == SCALED_SCHEMES:
        sentences.append(
            "The contrast is unbalanced, so skewed errors could mislead sign flips. A finding must also pass "
            "a permutation that keeps each group's spread."
        )
    for spread in contrast.spread:
        remark = "" if spread.differs else ", which is no clear difference"
        if spread.differs and contrast.permutation_scheme in ("sign flips", SCALED_SCHEMES):
            remark = f"; {resamples(contrast)} allow for that"
        sentences.append(
            f"The residuals vary {spread.ratio:.2f} times as much {spread.higher} as {spread.lower}{remark}."
        )
    return sentences


def finding(name: str, contrast: ContrastSummary, settings: Settings) -> str:
    """A contrast's result in one line, as the terminal and a figure's caption give it."""
    return f"{name}: {outcome(contrast, settings)} {ruled_out(contrast, settings)}".rstrip()


def outcome(contrast: ContrastSummary, settings: Settings) -> str:
    """What a test found, and by which criterion."""
    if contrast.inference == "none":
        return (
            f"The map of {METHODS[settings.method].title} scores was written. "
            f"Nothing was tested, so no {point(settings)} is called significant."
        )
    too_coarse = (contrast.least_p or 0) > settings.alpha * (1 + 1e-9)
    if contrast.inference == "permutation" and (too_coarse or contrast.permutation_threshold is None):
        return (
            f"No {point(settings)} survives, and none could: {null_size(contrast)} cannot "
            f"give p ≤ {settings.alpha:g}. "
            + (
                "The design needs more subjects."
                if _is_limited_by_design(contrast, settings)
                else "Ask for more permutations."
            )
        )
    test = criterion(contrast, settings)
    if not contrast.n_significant:
        return f"No {point(settings)} survives correction ({test})."
    if settings.is_table and contrast.regional:
        sentence = _significant_outcomes(contrast.regional, test)
        return sentence if contrast.stat == "F" else f"{sentence} Direction: {in_directions(contrast)}."
    found = (
        f"{counted(contrast.n_significant, point(settings))} in {counted(contrast.n_clusters, 'cluster')} "
        f"{'is' if contrast.n_significant == 1 else 'are'} significant ({test})"
    )
    if contrast.stat == "F":
        return f"{found}." + (
            f" The test is for {contrast.positive_means}." if contrast.positive_means else ""
        )
    return f"{found}: {in_directions(contrast)}."


def in_directions(contrast: ContrastSummary) -> str:
    """The direction of a finding, such as "decreases with age"; with their counts, if it has both."""
    signs = directions(contrast)
    if len(signs) == 1:
        return signs[0][0]
    return ", and ".join(f"{words} (in {count:,})" for words, count in signs)


def directions(contrast: ContrastSummary) -> list[tuple[str, int]]:
    """What each sign of a t or Z means, with its number of significant points if it has any."""
    positive = contrast.positive_means
    negative = contrast.negative_means or f"the opposite of “{positive}”"  # as release 0.3.0 stored it
    if not contrast.negative_means and positive.startswith("increases with "):
        negative = positive.replace("increases", "decreases", 1)
    if not (positive and contrast.label):  # a single statistic map has no label
        positive = "positive"
        negative = "negative"
    signs = [(positive, contrast.n_positive), (negative, contrast.n_negative)]
    return sorted((sign for sign in signs if sign[1]), key=lambda sign: -sign[1])


def regional_outcome(contrast: ContrastSummary, settings: Settings) -> str:
    """Which of the outcomes that go with a map are significant; empty if they were not resampled."""
    if (regional := contrast.regional) is None or regional.n_significant is None:
        return ""
    scope = "them and the contrasts" if settings.correct_contrasts else "them"
    return _significant_outcomes(regional, f"p ≤ {settings.alpha:g}, corrected over {scope}")


def _significant_outcomes(regional: RegionalSummary, test: str) -> str:
    count = regional.n_significant or 0
    names = [region_in_words(name) for name in regional.strongest]
    which = f"{', most clearly' if count > len(names) else ':'} {listed(names)}" if names else ""
    among = counted(regional.n_regions, regional.measure)
    return f"The effect is significant in {count or 'none'} of {among} ({test}){which}."


def ruled_out(contrast: ContrastSummary, settings: Settings) -> str:
    """What a test that found no point rules out, and what it could have found; else nothing."""
    regional = contrast.regional
    if contrast.n_significant or regional is None:
        return ""
    if regional.n_significant:
        return regional_outcome(contrast, settings)
    if regional.median_bound is None or regional.widest_bound is None or regional.median_detectable is None:
        return ""
    if settings.is_table and not regional.in_percent:  # its columns may each have their own units
        return ""

    def size(value: float) -> str:
        return number(value) + "%" * regional.in_percent

    sign = "" if contrast.tail == "two" else f"{contrast.tail} "
    effect = "slope" if regional.is_slope else "effect"
    unit = " per unit" * regional.is_slope + " in the images' units" * (not regional.in_percent)
    confidence = f"{100 * (1 - settings.alpha):g}% confidence"
    widest = region_in_words(regional.widest_region or "")
    limit = size(regional.widest_bound) + unit
    bound = f"With {confidence}, the data rule out {sign}{effect}s larger than {limit}"
    detectable = size(regional.median_detectable)
    if regional.n_regions == 1:
        power = f"Its test had 80% power to detect {detectable}."
        return f"{bound} in the one {regional.measure} ({widest}). {power}"
    return (
        f"{bound} in any of the {counted(regional.n_regions, regional.measure)}. That limit is set by the "
        f"least precise one ({widest}); the median limit is {size(regional.median_bound)}. "
        f"A typical one had 80% power to detect a true {effect} of {detectable}."
    )


def _is_limited_by_design(contrast: ContrastSummary, settings: Settings) -> bool:
    """Whether more resamples would give no smaller p."""
    above_count = (contrast.least_p or 0) * contrast.n_permutations > 1 + 1e-9
    return contrast.exhaustive or (above_count and not settings.correct_contrasts)


def unchecked(summary: Summary) -> str:
    """The warning for a result that rests on analytic p-values; else nothing."""
    if not any(contrast.inference == "analytic" for contrast in summary.contrasts.values()):
        return ""
    if summary.settings.is_table:
        return "Without resampling, p-values are corrected by Bonferroni's rule and assume normal errors."
    return (
        "The error rate was not checked. Analytic p-values assume a Gaussian random field, and on real "
        f"anatomy can give false positives far more often than {percent(summary.settings.alpha)}. "
        "Confirm the result by resampling the subjects' images."
    )


def analytic_check(contrast: ContrastSummary, settings: Settings) -> str:
    """How the analytic p-values fared in the resamples; empty if they were not tried."""
    rate = contrast.analytic_false_positive_rate
    interval = contrast.analytic_false_positive_interval
    if rate is None or interval is None:
        return ""
    low, high = interval
    fared = "hold" if high <= settings.alpha else "are neither confirmed nor refuted"
    return (
        "The analytic p-values, on which the result does not rest, "
        f"{'are too lenient' if contrast.analytic_is_inflated else fared} here: their threshold gave a false "
        f"positive in {percent(rate)} of the {resamples(contrast).partition(' and')[0]} "
        f"(95% interval {percent(low)} to {percent(high)})."
    )


def merged(warnings: Iterable[str], contrasts: Collection[str]) -> list[str]:
    """The warnings, with what several contrasts' have in common said once."""
    # By last sentence, then by wording without the contrast's name: each warning and its contrast.
    groups: dict[str, dict[str, list[tuple[str, str]]]] = {}
    for warning in warnings:
        name = min((f"'{one}'" for one in contrasts if f"'{one}'" in warning), key=warning.index, default="")
        wording = warning.replace(name, "''") if name else warning
        ending = wording.rpartition(". ")[2] if name else warning
        groups.setdefault(ending, {}).setdefault(wording, []).append((warning, name))
    said = []
    for group in groups.values():
        sentences = [first.split(". ") for (first, _), *_ in group.values()]
        from_the_end = zip(*(one[:0:-1] for one in sentences), strict=False)
        n_shared = len(list(takewhile(lambda each: len(set(each)) == 1, from_the_end)))
        parts = []
        for own, (_, *others) in zip(sentences, group.values(), strict=True):
            parts.append(". ".join(own[: len(own) - n_shared]) + "." * bool(n_shared))
            if others:
                parts.append(f"The same goes for {listed([name for _, name in others])}.")
        said.append(" ".join([*parts, ". ".join(sentences[0][-n_shared:])] if n_shared else parts))
    return said


def criterion(contrast: ContrastSummary, settings: Settings) -> str:
    """What "significant" means for a contrast."""
    if contrast.inference == "permutation":
        how = null_size(contrast)
    else:
        how = f"analytic {FWE_NAMES[settings.fwe]} threshold"
    scope = " over all contrasts" if settings.correct_contrasts else ""
    if contrast.components:
        scope = " in each contrast" + ", corrected over all contrasts" * settings.correct_contrasts
        how = "by resampling" if contrast.inference == "permutation" else how
    return f"family-wise p ≤ {settings.alpha:g}{scope}, {sidedness(contrast)}, {how}"


def sidedness(contrast: ContrastSummary) -> str:
    if contrast.stat == "F":
        return "F test"
    return "two-sided" if contrast.tail == "two" else f"{contrast.tail} tail only"


def statistic(contrast: ContrastSummary) -> str:
    """The test statistic, such as "t(118)", "F(2, 116)" or "Z"."""
    if contrast.stat == "z":
        return "Z"
    if contrast.components:
        return "minimum t"
    return f"{contrast.stat}({', '.join(f'{round(dof, 1):g}' for dof in contrast.dof)})"


def terms(formula: str | None) -> str:
    return "intercept only" if formula is None or formula.strip() == "1" else formula


def counted(count: int, noun: str) -> str:
    """The number with its noun, such as "1 subject" or "20,484 vertices"."""
    plural = "vertices" if noun == "vertex" else f"{noun}es" if noun.endswith("ss") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def number(value: float) -> str:
    """Three significant digits, with large values written out in full."""
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"
    return text.replace("-", "−")


def decimals(sd: float) -> int:
    """The decimal places that a table gives a variable with this SD: one, as is usual, unless it is small."""
    return max(1, 1 - math.floor(math.log10(sd))) if sd > 1e-9 else 1


def p_value(neg_log10_p: float) -> str:
    """A p-value, written from its logarithm, since p itself may be too small for a float."""
    if neg_log10_p < 4:
        return f"{10**-neg_log10_p:.2g}"
    exponent = math.ceil(neg_log10_p)
    mantissa, carry = f"{10 ** (exponent - neg_log10_p):.1e}".split("e")
    return f"{mantissa}e−{exponent - int(carry)}"
