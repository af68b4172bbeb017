"""What --contrast asks for: terms, weighted levels and conditions. The text is parsed, never run as code.

request   = effect [ "|" condition { "," condition } ]
effect    = "1" | part { ":" part }
part      = factor | [ factor ":" ] levels      as in age, or (BD + SZ)/2 - HC
condition = factor [ "=" ( levels | number ) ]
"""

import difflib
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from ptfce_bids.core.errors import UsageError, collecting_warnings
from ptfce_bids.core.names import listing
from ptfce_bids.design.coding import CodedFactor, Coding
from ptfce_bids.design.contrasts import (
    MOST_SIMPLE_EFFECTS,
    Contrast,
    Part,
    contrast_of,
    find_term,
    levels_of,
    simple_effects,
    term_contrasts,
    term_key,
    with_unique_labels,
)
from ptfce_bids.design.formula import parse_formula, pasteable, require_shallow
from ptfce_bids.design.variables import find_level

_COMPARISON = re.compile(r"[-<>−]|\s(?:vs\.?|versus)\s")
_NUMBER = r"(?:[0-9]{1,9}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
LONGEST_REQUEST = 1000
# Quoted text, or one character. The apostrophe of Alzheimer's opens no quotation.
_TOKEN = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|`[^`]*`|.""", re.DOTALL)
_Weights = dict[str, Fraction]


class _NotUnderstoodError(UsageError):
    """A request that cannot be read, as against one that can and has a fault of its own."""


def choose_contrasts(
    coding: Coding, requests: Sequence[str], parts_of: Callable[[str], list[str]] = lambda _: []
) -> tuple[Contrast, ...]:
    """The contrasts asked for, or else each term's; the intercept's only when it stands alone.

    ``parts_of`` gives the variables that a name such as scan_quality stands for.
    """
    if not requests:
        terms = [term for term in coding.terms if term.factors] or coding.terms
        return with_unique_labels(contrast for term in terms for contrast in term_contrasts(coding, term))
    contrasts = []
    for request in requests:
        require_shallow(request, "contrast", LONGEST_REQUEST)
        try:
            parts = parts_of(request.strip())
            contrasts += [_together(coding, request, parts)] if parts else _read(coding, request.strip())
        except _NotUnderstoodError:
            raise UsageError(_advice(coding, request)) from None
    return with_unique_labels(contrasts)


def _read(coding: Coding, request: str) -> list[Contrast]:
    if term := find_term(coding, request):
        return term_contrasts(coding, term)
    if pair := _two_levels(coding, request):
        return [contrast_of(coding, f"{pair.name}:{pair.side(1)}-{pair.side(-1)}", [pair])]
    if between := _between_columns(coding, request):
        return [between]
    tested, *conditions = split_outside_brackets(request, "|")
    effect = _effect(coding, tested)
    where = [_condition(coding, text) for some in conditions for text in split_outside_brackets(some, ",&")]
    where += _levels_as_conditions(coding, request, effect, where)
    effect = [part for part in effect if id(part) not in map(id, where)]
    _check(coding, request, effect, where)
    each = [part for part in where if not part.weights and part.value is None]
    if math.prod(len(levels_of(part.coded)) for part in each) > MOST_SIMPLE_EFFECTS:
        raise UsageError(
            f"The contrast '{request}' makes more than {MOST_SIMPLE_EFFECTS} tests. Name a level."
        )
    if each:
        return simple_effects(coding, tested, effect, where)
    return [contrast_of(coding, " ".join(request.split()), effect, where)]


def _together(coding: Coding, name: str, variables: list[str]) -> Contrast:
    weights = np.vstack([_read(coding, variable)[0].weights for variable in variables])
    words = f"any dependence on {listing(variables)} (no direction)"
    return Contrast(name, name, weights, words, tuple(variables))


def _factors(coding: Coding) -> list[CodedFactor]:
    """Each factor, as it is coded in its lowest term."""
    first: dict[str, CodedFactor] = {}
    for term in coding.terms:
        for coded in term.factors:
            first.setdefault(coded.factor.name, coded)
    return list(first.values())


def _find_factor(coding: Coding, text: str) -> CodedFactor | None:
    names = [text.strip("`")]
    with suppress(UsageError):
        if re.fullmatch(r"[\w.]+\(.*\)", text) and len(split_outside_brackets(text, "+-*/:")) == 1:
            names += parse_formula(text)[-1].parts
    factors = _factors(coding)
    found = [coded for coded in factors if coded.factor.name in names]
    found += [coded for coded in factors if term_key(coded.factor.name) in map(term_key, names)]
    return next(iter(found), None)


def bracket_depths(text: str) -> list[int]:
    """How many brackets are open after each character, or piece of quoted text."""
    steps = ((token in ("(", "[")) - (token in (")", "]")) for token in _TOKEN.findall(text))
    return list(itertools.accumulate(steps))


def split_outside_brackets(text: str, marks: str) -> list[str]:
    """Split at the marks that are outside brackets and quotes."""
    pieces = [""]
    for token, depth in zip(_TOKEN.findall(text), bracket_depths(text), strict=True):
        if len(token) == 1 and token in marks and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def _effect(coding: Coding, text: str) -> list[Part]:
    if text.lower() in ("1", "intercept"):
        return []
    if pair := _two_levels(coding, text):
        return [pair]
    parts: list[Part] = []
    for piece in split_outside_brackets(text, ":"):
        if parts and not parts[-1].weights and (weights := _weights(parts[-1].coded, piece)):
            parts[-1] = Part(parts[-1].coded, weights)
        elif coded := _find_factor(coding, piece):
            parts.append(Part(coded))
        else:
            parts.append(_weighted_part(coding, piece, "{}:{}"))
    return parts


def _condition(coding: Coding, text: str) -> Part:
    name, *rest = split_outside_brackets(text, "=:")
    if (coded := _find_factor(coding, name)) is None:
        for factor in (other.factor for other in _factors(coding) if name in other.factor.variables):
            raise UsageError(
                f"A contrast cannot hold {name} fixed, as the formula has it only within {factor.name}. "
                "Make it a term by itself, or choose rows with --subset."
            )
        part = _weighted_part(coding, text, "{}={}")
    elif not rest and coded.levels:
        return Part(coded)
    elif (value := "=".join(rest).lstrip("=").strip()) and (weights := _weights(coded, value)):
        part = Part(coded, weights)
    elif not coded.levels and len(coded.names) == 1 and re.fullmatch(f"-?{_NUMBER}", value):
        return Part(coded, value=float(value))
    else:
        raise _NotUnderstoodError
    weights = dict(part.weights or {})
    if min(weights.values()) < 0:
        raise UsageError(f"After |, '{text}' must name levels, not compare them. Join effects by a colon.")
    return Part(part.coded, {level: weight / sum(weights.values()) for level, weight in weights.items()})


def _weighted_part(coding: Coding, text: str, form: str) -> Part:
    """Weighted levels of the one factor that has them. ``form`` is how a factor is named beside them."""
    parts = [Part(coded, weights) for coded in _factors(coding) if (weights := _weights(coded, text))]
    if len(parts) > 1:
        choices = " or ".join(pasteable(form.format(part.name, text)) for part in parts)
        raise UsageError(f"'{text}' in a contrast is ambiguous. Write {choices}.")
    if not parts:
        raise _NotUnderstoodError
    return parts[0]


def _levels_as_conditions(coding: Coding, request: str, effect: list[Part], where: list[Part]) -> list[Part]:
    """The lone levels, as in group[AD]:age. One that is also a column of differences could mean either."""
    lone = [part for part in effect if part.weights and list(part.weights.values()) == [1]]
    for part in lone:
        level = part.side(1)
        rest = [other for other in effect if other is not part]
        codings = []
        for term in coding.terms:
            if term.term.parts == {other.name for other in effect}:
                codings += [coded for coded in term.factors if coded.factor.name == part.name]
        reference = codings[0].reference if codings else None
        if reference not in (None, level) or f"[{level}]".casefold() not in request.casefold():
            other = next(x for x in (reference, *levels_of(part.coded)) if x not in (None, level))
            difference = replace(part, weights={level: 1, str(other): -1})
            raise UsageError(
                f"The contrast '{request}' could be taken within {level}, or against another level. Write "
                f"{_written(rest, [*where, part])} or {_written([difference, *rest], where)}."
            )
    return lone


def _check(coding: Coding, request: str, effect: list[Part], where: list[Part]) -> None:
    """Refuse a contrast that the model cannot answer, or that would answer another question."""
    fault = f"The contrast '{request}'"
    names = [part.name for part in (*effect, *where)]
    if len(set(names)) < len(names):
        raise UsageError(f"{fault} uses {max(names, key=names.count)} twice. Name each factor once.")
    for place, part in enumerate(effect):
        if part.weights and abs(sum(part.weights.values())) > 1e-12 * max(map(abs, part.weights.values())):
            before = effect[:place]
            after = effect[place + 1 :]
            high = sum(weight for weight in part.weights.values() if weight > 0)
            low = sum(-weight for weight in part.weights.values() if weight < 0)
            scaled = replace(part, weights={x: w / (high if w > 0 else low) for x, w in part.weights.items()})
            if not high:
                scaled = replace(part, weights={x: -w / low for x, w in part.weights.items()})
            right = ([*before, scaled, *after], where) if high and low else (before + after, [*where, scaled])
            raise UsageError(
                f"{fault} has weights that do not sum to 0, so it is no comparison. Did you mean "
                f"{_written(*right)}?"
            )
    tested = {part.name for part in effect}
    holding = [term.term for term in coding.terms if tested <= term.term.parts]
    for needed in (tested, *(tested | {part.name} for part in where)):
        if not any(needed <= term.parts for term in holding):
            raise UsageError(
                f"{fault} needs {' * '.join(name for name in names if name in needed)} in the formula: "
                "without that interaction, the model has one effect for everyone. To analyse only some "
                "rows, use --subset."
            )
    for part in where:
        for factor in (factor for term in holding for factor in term.factors if factor.name != part.name):
            if set(factor.variables) & set(part.coded.factor.variables):
                raise UsageError(
                    f"{fault} cannot hold {part.name} fixed, as the effect also varies with {factor.name}."
                )


def _written(effect: Sequence[Part], where: Sequence[Part]) -> str:
    """A contrast as it can be pasted into a command."""

    def level(name: str) -> str:
        return name if re.fullmatch(r"[\w.]+", name) else f"'{name}'"

    def side(part: Part, sign: int) -> str:
        weights = {level(x): sign * w for x, w in (part.weights or {}).items() if sign * w > 0}
        if len(set(weights.values())) == 1 and math.isclose(sum(weights.values()), 1):
            return f"({' + '.join(weights)})/{len(weights)}" if len(weights) > 1 else next(iter(weights))
        shares = (f"{Fraction(w).limit_denominator(10**6)}*{name}" for name, w in weights.items())
        return f"({' + '.join(shares)})"

    def condition(part: Part) -> str:
        if part.weights:
            return f"{part.name}={side(part, 1)}"
        return part.name if part.value is None else f"{part.name}={part.value:g}"

    tested = ":".join(f"{p.name}:{side(p, 1)} - {side(p, -1)}" if p.weights else p.name for p in effect)
    return pasteable(" | ".join(filter(None, [tested or "1", ", ".join(map(condition, where))])))


def _weights(coded: CodedFactor, text: str) -> dict[str, float]:
    """The weight of each level in a sum such as (BD + SZ)/2 - HC. Empty if the text is no such sum."""
    with suppress(_NotUnderstoodError, ZeroDivisionError):
        weights = _LevelSum(coded, text).whole() if coded.levels else {}
        if all(1e-9 < abs(weight) < 1e9 for weight in weights.values() if weight):
            return {level: float(weight) for level, weight in weights.items() if weight}
    return {}


class _LevelSum:
    """Reads a weighted sum of one factor's levels. A number is a weight only beside * or /."""

    def __init__(self, coded: CodedFactor, text: str) -> None:
        self._coded = coded
        self._rest = text.strip()
        self._longest = max(map(len, levels_of(coded))) + len(coded.factor.name) + 20

    def whole(self) -> _Weights:
        weights = self._sum()
        if sign := self._take(r"[<>]|(?:vs\.?|versus)\s"):
            weights = _added(weights, self._sum(), -1)
            weights = _added({}, weights, -1 if sign == "<" else 1)
        if self._rest:
            raise _NotUnderstoodError
        return weights

    def _sum(self) -> _Weights:
        weights: _Weights = {}
        sign = self._take("[-−+]") or "+"
        while sign:
            weights = _added(weights, self._product(), 1 if sign == "+" else -1)
            sign = self._take("[-−+]")
        return weights

    def _product(self) -> _Weights:
        scale = Fraction(1)
        ratio = rf"{_NUMBER}(?:\s*/\s*{_NUMBER})?"
        if written := self._take(rf"(?:{ratio}|\({ratio}\))\s*\*"):
            top, *bottom = map(Fraction, re.findall(_NUMBER, written))
            scale = top / math.prod(bottom)
        weights = self._operand()
        while written := self._take(rf"[*/]\s*{_NUMBER}"):
            scale *= Fraction(written[1:].strip()) ** (1 if written[0] == "*" else -1)
        return _added({}, weights, scale)

    def _operand(self) -> _Weights:
        """The longest level that comes next, since levels may hold signs; or else a sum in brackets."""
        ends = [
            end.start() for end in re.finditer(r"[-−+*/)<>]|\s|$", self._rest) if end.start() <= self._longest
        ]
        for end in reversed(ends):
            if (level := _level(self._coded, self._rest[:end])) is not None:
                self._rest = self._rest[end:].lstrip()
                return {level: Fraction(1)}
        if self._take(r"\("):
            weights = self._sum()
            if self._take(r"\)"):
                return weights
        raise _NotUnderstoodError

    def _take(self, pattern: str) -> str:
        found = re.match(pattern, self._rest)
        self._rest = self._rest[found.end() if found else 0 :].lstrip()
        return found[0] if found else ""


def _added(first: _Weights, second: _Weights, scale: Fraction | int) -> _Weights:
    return {x: first.get(x, 0) + scale * second.get(x, Fraction(0)) for x in first | second}


def _prefix(coded: CodedFactor) -> str:
    name = re.escape(coded.factor.name)
    return rf"\s*(?:`?{name}`?|C\(`?{name}`?\))\s*"


def _level(coded: CodedFactor, text: str) -> str | None:
    bracketed = re.fullmatch(rf"{_prefix(coded)}\[(?:T\.)?([^]]*)\]\s*", text, re.IGNORECASE)
    return find_level(bracketed[1] if bracketed else text, levels_of(coded))


def _two_levels(coding: Coding, request: str) -> Part | None:
    """One level against another. Levels may hold hyphens or any other sign, so try every split."""
    matches: dict[str, Part] = {}
    for coded in (coded for coded in _factors(coding) if coded.levels):
        text = re.sub(rf"^{_prefix(coded)}:", "", request, flags=re.IGNORECASE)
        for sign in _COMPARISON.finditer(text):
            left = _level(coded, text[: sign.start()])
            if left is not None and (right := _level(coded, text[sign.end() :])) not in (None, left):
                high, low = (str(right), left) if sign[0] == "<" else (left, str(right))
                matches[f'"{coded.factor.name}:{high}>{low}"'] = Part(coded, {high: 1, low: -1})
    if len(matches) > 1:
        raise UsageError(f"The contrast '{request}' is ambiguous. Write {' or '.join(matches)}.")
    return next(iter(matches.values()), None)


def _between_columns(coding: Coding, request: str) -> Contrast | None:
    """Two groups that have a column of 0 and 1 each, as designs from other programs do."""
    for sign in _COMPARISON.finditer(request):
        sides = [find_term(coding, text) for text in (request[: sign.start()], request[sign.end() :])]
        terms = [term for term in sides if term and term.factors and term.width == 1]
        columns = coding.matrix[:, [term.columns.start for term in terms]]
        if len(terms) == 2 and np.isin(columns, (0, 1)).all() and columns.sum(axis=1).max() == 1:
            high, low = reversed(terms) if sign[0] == "<" else terms
            identity = np.eye(len(coding.names))
            names = (high.term.name, low.term.name)
            weights = identity[high.columns] - identity[low.columns]
            variables = (*high.term.variables, *low.term.variables)
            contrast = Contrast("-".join(names), " vs ".join(names), weights, " > ".join(names), variables)
            return replace(contrast, negative_means=" < ".join(names))
    return None


def _advice(coding: Coding, request: str) -> str:
    """The message for a request that cannot be read, with the nearest that can."""
    guess = ""
    for text in _guesses(coding, request):
        with suppress(UsageError), collecting_warnings():
            _read(coding, text)
            guess = f"Did you mean {pasteable(text)}? "
            break
    if re.search(r"\)\s*and\s*\(", request, re.IGNORECASE):
        guess = "For a conjunction, write & between the brackets. "
    levels = "".join(
        f" The levels of {coded.factor.name} are {listing(levels_of(coded))}."
        for coded in _factors(coding)
        if coded.levels
    )
    return (
        f"The contrast '{request}' is neither a term of the model nor a comparison of its levels. {guess}"
        f"The terms are: {listing(term.term.name for term in coding.terms)}.{levels}"
    )


def _guesses(coding: Coding, request: str) -> Iterator[str]:
    """The request with its words and brackets mended, and then the usual contrasts, the most alike first."""
    factors = _factors(coding)
    known = [word for coded in factors for word in (*coded.factor.variables, *levels_of(coded))]

    def by_likeness(text: str, choices: Sequence[str]) -> list[str]:
        return sorted(
            choices, key=lambda one: -difflib.SequenceMatcher(None, text.casefold(), one.casefold()).ratio()
        )

    def mend(word: re.Match[str], rank: int = 0) -> str:
        if not known or word[0] in ("vs", "versus") or any(word[0] in re.findall(r"\w+", x) for x in known):
            return word[0]
        # A level that the request names already is not the one that it misspells.
        others = [x for x in known if x not in re.findall(r"\w+", request)] or known
        return by_likeness(word[0], others)[rank % len(others)]

    short = re.sub(r"\s(?:in|within|for|at|where)\s", " | ", request[:200]).strip()
    short = re.sub(r"^(\w+\[\w+\]):(\w+)\s*-\s*(\w+\[\w+\]):\2$", r"\2:(\1 - \3)", short)
    words = re.compile(r"\b[^\W\d]\w*\b(?!\()")
    mended = words.sub(mend, short)
    unclosed = mended.count("(") - mended.count(")")
    yield "(" * -unclosed + mended + ")" * unclosed
    yield mended.replace("*", ":")
    yield from dict.fromkeys(words.sub(partial(mend, rank=rank), short) for rank in range(1, 8))
    usual = [term.term.name for term in coding.terms]
    for coded in factors:
        name = coded.factor.name
        levels = levels_of(coded)[:MOST_SIMPLE_EFFECTS]
        usual += [f"{name}:{high}-{low}" for high, low in itertools.permutations(levels, 2)]
        usual += [f"{other.factor.name} | {name}={level}" for other in factors[:10] for level in levels]
    yield from by_likeness(mended, usual[:2000])[:20]
