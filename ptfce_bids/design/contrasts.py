"""Contrasts: the weights that answer a question about a model's factors, and its meaning in words.

As in R's emmeans, a contrast compares the model's predictions. Each factor is either varied (the effect),
held at a level or value (a condition), or left at its mean.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.core.errors import UsageError, warn
from ptfce_bids.core.names import bids_label, listing, name_key, natural_key, signs_in_words, told_apart
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.design.coding import CodedFactor, CodedTerm, Coding, row_products
from ptfce_bids.design.formula import parse_formula
from ptfce_bids.design.groups import Group
from ptfce_bids.inference.linear.sandwich import Within

MOST_SIMPLE_EFFECTS = 12  # into which one request is split
# Distances from a variable's range, as shares of that range. Both are conventions.
_FAR = 0.25  # from which a fitted line is taken to say little
_CHANCE_SHORTFALL = 0.1  # by which one group's range often falls short of the sample's


@dataclass(frozen=True)
class Contrast:
    """A t or F test of the design's coefficients, with its meaning in words."""

    name: str
    label: str  # for file names
    weights: Floats64  # (k, p): a t test when k is 1, else an F test
    positive_means: str
    variables: tuple[str, ...] = ()  # of the effect and its conditions, as Design.variables names them
    as_f: bool = False  # an F test although k is 1, as FSL allows
    within: Within = None  # estimated from changes within units, or these subjects, alone; None without units
    held: tuple[str, ...] = ()  # those of the variables that are only conditions, as in age | group=SZ
    effective_subjects: float | None = None
    variation_left: float | None = None  # the share of the tested term's variance that is left to test
    groups: tuple[Group, ...] = ()  # that it compares
    negative_means: str = ""  # empty for an F test

    @property
    def is_f(self) -> bool:
        return self.as_f or len(self.weights) > 1


@dataclass(frozen=True)
class Part:
    """One factor's part in a contrast: the whole of it, some weighted levels, or one value of a number."""

    coded: CodedFactor
    weights: Mapping[str, float] | None = None  # by level; they sum to 0 in an effect and to 1 in a condition
    value: float | None = None

    @property
    def name(self) -> str:
        return self.coded.factor.name

    @property
    def comparisons(self) -> list[Mapping[str, float]]:
        """The levels' weights in each row of the test. A number has none."""
        if self.weights or not self.coded.levels:
            return [self.weights] if self.weights else []
        first = self.coded.levels[0] if self.coded.reference is None else self.coded.reference
        return [{level: 1, first: -1} for level in self.coded.levels if level != first]

    @property
    def rank(self) -> int:
        return len(self.comparisons or self.coded.names)

    @property
    def scale(self) -> float:
        """How many times the difference of two means the weights give: 2 for BD + SZ - 2*HC."""
        return sum(weight for weight in self.weights.values() if weight > 0) if self.weights else 1

    def side(self, sign: int, *, as_label: bool = False) -> str:
        """The levels of one sign, in words. Equal weights are a mean, whatever their scale."""
        weights = {level: sign * w for level, w in self.comparisons[0].items() if sign * w > 0}
        if as_label:
            levels = levels_of(self.coded)
            weights = {told_apart(level, levels): weight for level, weight in weights.items()}
        if len(weights) == 1:
            return next(iter(weights))
        if len(set(weights.values())) == 1:
            *others, last = weights
            return f"{'' if as_label else 'the mean of '}{', '.join(others)} and {last}"
        if as_label:
            return f"weighted {' and '.join(weights)}"
        return f"({' + '.join(f'{w / sum(weights.values()):.3g} × {level}' for level, w in weights.items())})"

    def place(self, *, as_label: bool = False) -> str:
        """A condition's level or value, in words."""
        return self.side(1, as_label=as_label) if self.weights else f"{self.value:g}"


def contrast_of(coding: Coding, name: str, effect: Sequence[Part], where: Sequence[Part] = ()) -> Contrast:
    """The contrast of an effect, which is the mean if it has no parts, under the conditions ``where``."""
    varied = {part.name for part in effect}
    conditions = [(part, 0) for part in where]
    rows = itertools.product(*(range(part.rank) for part in effect))
    centred = [_prediction(coding, [*zip(effect, row, strict=True), *conditions], varied) for row in rows]
    weights = np.array(centred) @ coding.effects
    tested = _variables(effect)
    held = tuple(variable for variable in _variables(where) if variable not in tested)
    qualifiers = "".join(f", where {part.name} is {part.place()}" for part in where)
    qualifiers += _conditions(coding, effect, where)
    opposite = ""
    if len(weights) == 1:
        qualifiers += scale_words(math.prod(part.scale for part in effect))
        opposite = _meaning(effect, negative=True) + qualifiers
    meaning = _meaning(effect) + qualifiers
    for part in where:
        _warn_of_extrapolation(name, part, [*effect, *where])
    label = _label(coding, effect, where)
    groups = _groups(coding, effect, where)
    return Contrast(
        name, label, weights, meaning, tested + held, held=held, groups=groups, negative_means=opposite
    )


def term_contrasts(coding: Coding, term: CodedTerm) -> list[Contrast]:
    """A term's test. A nested term, such as that of group / age, also has one within each group."""
    name = term.term.name
    parts = [Part(coded) for coded in term.factors]
    groups = [part for part in parts if part.coded.levels and part.coded.reference is None]
    if not groups or len(parts) == 1:
        return [contrast_of(coding, name, parts)]
    effect = [part for part in parts if id(part) not in map(id, groups)]
    subject = _meaning(effect, as_f=True) if effect else "a mean other than 0"
    words = f"{subject} within any level of {' and '.join(part.name for part in groups)} (no direction)"
    label = _spelt_out(name.replace(":", " by "))
    whole = Contrast(name, label, coding.effects[term.columns], words, term.term.variables)
    if not effect or math.prod(len(group.coded.levels) for group in groups) > MOST_SIMPLE_EFFECTS:
        return [whole]
    return [whole, *simple_effects(coding, ":".join(part.name for part in effect), effect, groups)]


def simple_effects(
    coding: Coding, name: str, effect: Sequence[Part], where: Sequence[Part]
) -> list[Contrast]:
    """The effect under conditions, of which a whole factor stands for each of its levels in turn."""
    choices = []
    for part in where:
        if part.weights or part.value is not None:
            choices.append([part])
        else:
            choices.append([Part(part.coded, {level: 1}) for level in levels_of(part.coded)])
    contrasts = []
    for conditions in itertools.product(*choices):
        written = ", ".join(f"{part.name}={part.place()}" for part in conditions)
        contrasts.append(contrast_of(coding, f"{name} | {written}", effect, conditions))
    return contrasts


def with_unique_labels(contrasts: Iterable[Contrast]) -> tuple[Contrast, ...]:
    """One contrast of each name, its label made valid in a BIDS file name."""
    unique: dict[str, Contrast] = {}
    for contrast in contrasts:
        if contrast.name not in unique:
            label = bids_label(contrast.label, (other.label for other in unique.values()))
            unique[contrast.name] = replace(contrast, label=label)
    return tuple(unique.values())


def find_term(coding: Coding, text: str) -> CodedTerm | None:
    """The term that ``text`` names, in any order of its factors and with or without C()."""
    text = text.strip()
    for term in coding.terms:
        if text == term.term.name or (not term.factors and text.lower() in ("1", "intercept")):
            return term
    try:
        parsed = [term.parts for term in parse_formula(text) if term.factors]
    except UsageError:
        parsed = []
    spellings = [text.split(":"), *(parsed if len(parsed) == 1 and "-" not in text else [])]
    wanted = [sorted(map(term_key, parts)) for parts in spellings]
    return next((term for term in coding.terms if sorted(map(term_key, term.term.parts)) in wanted), None)


def term_meaning(term: CodedTerm, *, negative: bool = False) -> str:
    """What a positive statistic means, or a negative one, with every other term held fixed."""
    return _meaning([Part(coded) for coded in term.factors], negative=negative)


def scale_words(scale: float) -> str:
    """What follows a contrast's meaning, if its estimate is a multiple of what that names."""
    return "" if math.isclose(scale, 1) else f" (the effect and its percentage are scaled by {scale:.4g})"


def independent_rows(weights: Floats64) -> Floats64:
    kept: list[int] = []
    for row in range(len(weights)):
        if np.linalg.matrix_rank(weights[[*kept, row]], tol=1e-9 * np.abs(weights).max()) > len(kept):
            kept.append(row)
    return weights[kept]


def weighted_sum(weights: Floats64, columns: Sequence[str]) -> str:
    """What a positive value of one row of weights means."""

    def side(row: Floats64) -> str:
        parts = [
            ("" if w == 1 else f"{w:.3g} × ") + name for w, name in zip(row, columns, strict=True) if w > 0
        ]
        return " + ".join(parts) or "0"

    return f"{side(weights)} > {side(-weights)}"


def term_key(name: str) -> str:
    key = name.replace(" ", "").casefold() if "(" in name else name_key(name)
    return "sex" if key == "gender" else key


def levels_of(coded: CodedFactor) -> list[str]:
    return sorted([*coded.levels, *([] if coded.reference is None else [coded.reference])], key=natural_key)


def _label(coding: Coding, effect: Sequence[Part], where: Sequence[Part]) -> str:
    """A contrast's words for its files' names. They depend on the model, and on no other contrast."""
    names = {_spelt_out(factor.name) for term in coding.terms for factor in term.term.factors}

    def named(part: Part) -> str:
        return told_apart(_spelt_out(part.name), names)

    def compared(part: Part) -> str:
        if not part.weights:
            return named(part)
        return f"{named(part)} {part.side(1, as_label=True)} vs {part.side(-1, as_label=True)}"

    label = " by ".join(map(compared, effect)) or ("mean" if where else "intercept")
    for part in where:
        place = part.place(as_label=True)
        label += f" in {named(part)} {place}" if part.weights else f" at {named(part)} {_number_label(place)}"
    return _spelt_out(label)


def _warn_of_extrapolation(name: str, condition: Part, parts: Sequence[Part]) -> None:
    """Warn of a condition beyond the values of the sample, or of a group that the contrast is about."""
    if condition.value is None:
        return
    values = condition.coded.raw[:, 0]
    groups = {"the sample": (np.ones(len(values), bool), 0.0)}
    for part in parts:
        for level in dict.fromkeys(level for weights in part.comparisons for level in weights):
            groups[f"{part.name} {level}"] = (_rows_of(part.coded, level), _CHANCE_SHORTFALL)
    beyond = {}
    for group, (rows, tolerance) in groups.items():
        distance = max(values[rows].min() - condition.value, condition.value - values[rows].max())
        if distance > (tolerance + 1e-9) * np.ptp(values):
            beyond[group] = distance / np.ptp(values)
    if not beyond:
        return
    group = "the sample" if "the sample" in beyond else max(beyond, key=beyond.__getitem__)
    own = values[groups[group][0]]
    warn(
        "extrapolation",
        f"The contrast '{name}' is taken where {condition.name} is {condition.value:g}, but in {group} it "
        f"runs from {own.min():g} to {own.max():g}. So the effect is extrapolated, and holds only if the "
        "fitted line goes on beyond the data. Choose a value within them.",
        serious=bool(max(beyond.values()) > _FAR),
        contrast=name,
    )


def _groups(coding: Coding, effect: Sequence[Part], where: Sequence[Part]) -> tuple[Group, ...]:
    """The levels that an effect compares, or their cells if it has several factors, under its conditions."""
    factors = [levels for part in effect if (levels := _compared_levels(part))]
    if not factors or not coding.at_means or math.prod(map(len, factors)) > MOST_SIMPLE_EFFECTS:
        return ()
    is_difference = len(effect) == 1 and effect[0].rank == 1
    in_conditions = np.ones(len(coding.matrix), bool)
    for part in where:
        if part.weights:
            in_conditions &= np.any([_rows_of(part.coded, level) for level in part.weights], axis=0)
    groups = []
    for cell in itertools.product(*factors):
        names, places, rows, shares = zip(*cell, strict=True)
        weights = _prediction(coding, [(part, 0) for part in (*places, *where)], set()) @ coding.effects
        members = np.all([*rows, in_conditions], axis=0)
        groups.append(Group("_".join(names), members, weights, shares[0] * is_difference))
    return tuple(groups)


def _compared_levels(part: Part) -> list[tuple[str, Part, Mask, float]]:
    """Each level's name, itself as a condition, its rows, and its share in the baseline."""
    coded = part.coded
    if not coded.levels:  # a number that takes two values, such as a diagnosis of 0 or 1, marks groups too
        values = np.unique(coded.raw).tolist()
        return [
            (f"{part.name}_{value:g}", Part(coded, value=value), coded.raw[:, 0] == value, value == values[0])
            for value in (values if len(values) == 2 and part.rank == 1 else ())
        ]
    used = {level for comparison in part.comparisons for level, weight in comparison.items() if weight}
    below = {level: -weight for level, weight in part.comparisons[0].items() if weight < 0}
    total = sum(below.values()) or 1
    return [
        (level, Part(coded, {level: 1}), _rows_of(coded, level), below.get(level, 0) / total)
        for level in levels_of(coded)
        if level in used
    ]


def _rows_of(coded: CodedFactor, level: str) -> Mask:
    if level == coded.reference:
        return np.asarray(~coded.raw.any(axis=1))
    return np.asarray(coded.raw[:, coded.levels.index(level)] == 1)


def _prediction(coding: Coding, choices: Sequence[tuple[Part, int]], varied: set[str]) -> Floats64:
    """One row of weights on the centred columns, from one row of each part. ``varied`` are the effect's."""
    chosen = {part.name: (part, row) for part, row in choices}

    def columns(coded: CodedFactor) -> Floats64:
        is_full = bool(coded.levels) and coded.reference is None
        if coded.factor.name not in chosen:
            is_raw = is_full or (coding.at_means and not coded.is_centred)
            return np.asarray(coded.raw.mean(axis=0) * is_raw)
        part, row = chosen[coded.factor.name]
        centre = coded.raw.mean(axis=0) * (coding.at_means and coded.is_centred and part.name not in varied)
        if part.comparisons:
            return np.asarray([part.comparisons[row].get(level, 0) for level in coded.levels] - centre)
        return np.asarray(np.eye(part.rank)[row] if part.value is None else part.value - centre)

    row = np.zeros(len(coding.names))
    for term in coding.terms:
        if varied <= term.term.parts:  # any other cancels in the comparison
            row[term.columns] = row_products([columns(coded)[None] for coded in term.factors], 1)[0]
    return row


def _meaning(effect: Sequence[Part], *, as_f: bool = False, negative: bool = False) -> str:
    sign, higher, increases = ("<", "lower", "decreases") if negative else (">", "higher", "increases")
    if not effect:
        return f"mean {sign} 0"
    first, *others = sorted(effect, key=lambda part: bool(part.coded.levels))
    factor = first.coded.factor
    if as_f or any(part.rank > 1 for part in effect):
        if others:
            names = (f"({p.side(1)} - {p.side(-1)})" if p.weights else p.name for p in effect)
            words = f"any interaction of {' and '.join(names)}"
        elif first.coded.levels:
            words = f"any difference among {listing(levels_of(first.coded))}"
        else:
            words = f"any dependence on {factor.variables[0]}"
        return words if as_f else f"{words} (no direction)"
    if not others:
        if first.coded.levels:
            return f"{first.side(1)} {sign} {first.side(-1)}"
        return f"{higher} where {factor.condition}" if factor.condition else f"{increases} with {factor.name}"
    words = f"the slope of {factor.name}"
    if first.coded.levels:
        words = f"the difference {first.side(1)} - {first.side(-1)}"
    *inner, last = others
    for other in inner:  # only the last comparison has the statistic's sign
        if other.coded.levels:
            words += f" is higher in {other.side(1)} than in {other.side(-1)}, and this gap"
        else:
            words += f" increases with {other.name}, and this rate"
    if last.coded.levels:
        return f"{words} is {higher} in {last.side(1)} than in {last.side(-1)}"
    return f"{words} {increases} with {last.name}"


def _conditions(coding: Coding, effect: Sequence[Part], where: Sequence[Part]) -> str:
    """Where else the effect is taken, if a higher term makes it differ from place to place."""
    tested = {part.name for part in effect}
    fixed = tested | {part.name for part in where}
    higher_terms = (term for term in coding.terms if tested <= term.term.parts)
    modifiers = [coded for term in higher_terms for coded in term.factors if coded.factor.name not in fixed]
    curved = _curved_variables(modifiers) if coding.at_means else set()
    if not effect and coding.at_means:
        if curved:
            return ", averaged over the sample's covariates"
        return ", adjusted to the sample's average covariates" if modifiers else ""
    places = [_place_of(coded, curved, at_means=coding.at_means) for coded in modifiers]
    # The slope of a polynomial is taken at one value of its variable.
    own_powers = {
        name: part.coded.factor.power or 1 for part in effect for name in part.coded.factor.variables
    }
    for factor in (factor for term in coding.terms for factor in term.term.factors):
        variable = factor.variables[0]
        if factor.power and factor.power > own_powers.get(variable, factor.power):
            places.append(f"at the mean {variable}" if coding.at_means else f"at {variable} = 0")
    return "".join(f", {place}" for place in dict.fromkeys(places))


def _curved_variables(modifiers: Sequence[CodedFactor]) -> set[str]:
    """The numbers on which an effect depends other than along one straight line.

    Each column is taken at its own mean, which gives the effect's average over the sample. Only for a
    straight line is that also the effect at the variable's mean.
    """
    numeric = {coded.factor.name: coded for coded in modifiers if not _is_categorical(coded)}
    uses = Counter(name for coded in numeric.values() for name in coded.factor.variables)
    curved = {name for name, count in uses.items() if count > 1}
    for coded in numeric.values():
        if len(coded.names) > 1 or coded.factor.power:
            curved.update(coded.factor.variables)
    return curved


def _is_categorical(coded: CodedFactor) -> bool:
    return bool(coded.levels) or coded.factor.reading == "levels"


def _place_of(coded: CodedFactor, curved: set[str], *, at_means: bool) -> str:
    """Where an effect is taken along a factor that modifies it, in words."""
    factor = coded.factor
    if _is_categorical(coded):
        has_every_level = bool(coded.levels) and coded.reference is None
        return (
            f"averaged over {factor.name}"
            if at_means or has_every_level
            else f"at the reference {factor.name}"
        )
    if not at_means:
        return f"at {factor.name} = 0"
    if factor.condition or not curved.isdisjoint(factor.variables):
        return f"averaged over {' and '.join(factor.variables)}"
    return f"at the mean {factor.name}"


def _variables(parts: Iterable[Part]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in parts for name in part.coded.factor.variables))


def _spelt_out(label: str) -> str:
    """A label without I(), and with words for the comparisons that a file's name would lose."""
    label = re.sub(r"\bI\(", "(", label)
    return re.sub(r"(?<= )(?:[<>]=?|[!=]=)(?= )", lambda sign: signs_in_words(sign[0]).strip(), label)


def _number_label(number: str) -> str:
    return number.replace("-", "minus ").replace(".", "p")
