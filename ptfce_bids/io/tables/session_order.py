"""The order in time of sessions: by when they took place, or else by what their labels say.

A label such as ``pre`` or ``week4`` places a session within a time window of the study. Two labels tell
their order if their windows do not overlap, or if they count the same thing. Any other order is a guess.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum, auto
from typing import Any, NamedTuple

from ptfce_bids.core.names import natural_key


class _Phase(IntEnum):
    """The course of a study."""

    SCREENING = auto()
    BASELINE = auto()
    PRE = auto()
    EARLY = auto()
    MIDDLE = auto()
    LATE = auto()
    POST = auto()
    MONTHS_LATER = auto()
    END = auto()
    FOLLOW_UP = auto()
    FINAL = auto()


class _Window(NamedTuple):
    """The phases of a study in which a session may have taken place."""

    likeliest: _Phase
    earliest: _Phase
    latest: _Phase


_WINDOWS = {
    "screening screen sc scr": _Window(_Phase.SCREENING, _Phase.SCREENING, _Phase.SCREENING),
    "practice mock pilot": _Window(_Phase.SCREENING, _Phase.SCREENING, _Phase.EARLY),
    "baseline base bl bsl initial start": _Window(_Phase.BASELINE, _Phase.BASELINE, _Phase.PRE),
    "pre before prior": _Window(_Phase.PRE, _Phase.BASELINE, _Phase.PRE),
    "test scan early acute": _Window(_Phase.EARLY, _Phase.EARLY, _Phase.EARLY),
    "mid middle during interim intra": _Window(_Phase.MIDDLE, _Phase.MIDDLE, _Phase.MIDDLE),
    "late": _Window(_Phase.LATE, _Phase.LATE, _Phase.FOLLOW_UP),
    "post after retest rescan repeat": _Window(_Phase.POST, _Phase.POST, _Phase.POST),
    "end": _Window(_Phase.END, _Phase.POST, _Phase.FINAL),
    "followup follow fu fup chronic": _Window(_Phase.FOLLOW_UP, _Phase.FOLLOW_UP, _Phase.FOLLOW_UP),
    "final last exit": _Window(_Phase.FINAL, _Phase.FINAL, _Phase.FINAL),
}
_WINDOW_OF = {word: window for words, window in _WINDOWS.items() for word in words.split()}
_PREFIXES = ("baseline", "followup", "before", "after", "post", "pre", "mid", "fu")  # as in pretreatment
_EVENTS = ("treatment", "treat", "tx", "op", "surgery", "intervention", "therapy", "training", "test", "scan")
_DAYS = {
    unit: days
    for units, days in (
        ("min mins minute minutes", 1 / 1440),
        ("h hr hrs hour hours", 1 / 24),
        ("d day days", 1),
        ("w wk wks week weeks", 7),
        ("m mo mon mos mth month months", 30.4375),
        ("y yr yrs year years", 365.25),
    )
    for unit in units.split()
}
_ELAPSED = "days"
_LONGEST_TREATMENT_DAYS = 90  # twelve weeks is the usual trial, so a later session is likelier a follow-up
_COUNTING = {
    word: count
    for words in ("one two three four five six", "first second third fourth fifth sixth")
    for count, word in enumerate(words.split(), 1)
}
# Such as 15jan2020 or 03152020, whose numbers do not rise with time.
_YEAR_LAST = re.compile(r"\D*(?!(?:19|20)\d\d(?:[01]\d|\D|$))\d.*(?:19|20)\d\d")


class SessionOrder(NamedTuple):
    labels: list[str]
    is_guess: bool  # neither their times nor their labels tell the order of some of them


class _ParsedLabel(NamedTuple):
    """What a label says."""

    window: _Window
    stem: str  # the word that names the window, if one does
    rest: str  # the other letters, which say what the numbers count
    numbers: tuple[float, ...]  # a time is in days


def order_sessions(labels: Iterable[str], times: Mapping[str, Any] | None = None) -> SessionOrder:
    """Put sessions in order.

    Parameters
    ----------
    labels : iterable of str
        With or without ``ses-``.
    times : mapping, optional
        By label, anything that sorts, such as dates. They decide if each label has one.

    Returns
    -------
    SessionOrder
        The labels from first to last, and whether any of that is a guess.
    """
    by_name = sorted(set(labels), key=_sort_key)
    known = {label: time for label in by_name if (time := (times or {}).get(label)) is not None}
    if len(known) < len(by_name):
        known = dict.fromkeys(by_name, 0)
    ordered = sorted(by_name, key=known.__getitem__)
    is_told = all(
        known[first] != known[second] or _says_earlier(first, second)
        for first, second in itertools.pairwise(ordered)
    )
    return SessionOrder(ordered, is_guess=not is_told)


def says_first(labels: Sequence[str]) -> bool:
    """Whether the labels themselves tell that the first of them came before all the others."""
    return all(_says_earlier(labels[0], other) for other in labels[1:])


def sounds_first(label: str) -> bool:
    """Whether a study might call its first session so, as with ``1``, ``pre`` or ``baseline``."""
    return _parse_label(label).window.latest <= _Phase.EARLY


def _sort_key(label: str) -> tuple[object, ...]:
    parsed = _parse_label(label)
    return parsed.window.likeliest, parsed.rest, parsed.numbers, natural_key(label)


def _says_earlier(first_label: str, second_label: str) -> bool:
    """Whether two labels tell that the first session came before the second."""
    first = _parse_label(first_label)
    second = _parse_label(second_label)
    counts_alike = first.rest == second.rest
    if _WINDOW_OF.get(first.stem) == _WINDOW_OF.get(second.stem):
        if counts_alike:
            is_date = any(map(_YEAR_LAST.fullmatch, (first_label, second_label)))
            return first.numbers < second.numbers and not is_date
        if first.window.earliest >= _Phase.POST and not first.rest and not first.numbers:
            return second.rest == _ELAPSED  # post, then post6mo
    if counts_alike and first.numbers and second.numbers:
        if first.numbers > second.numbers:  # pre2 may follow post1
            return False
        if first.rest == _ELAPSED and first.numbers < second.numbers:
            return True
    return first.window.latest < second.window.earliest


def _parse_label(label: str) -> _ParsedLabel:
    text = label.casefold().removeprefix("ses-")
    word = re.sub(r"[\W\d_]", "", text)
    numbers = tuple(float(number) for number in re.findall(r"[0-9]{1,100}(?:\.[0-9]+)?", text))
    if word in _COUNTING:
        numbers = (_COUNTING[word],)
        word = ""
    stem = _stem(word)
    rest = word.removeprefix(stem)
    if stem and rest in _EVENTS:
        rest = ""
    if rest in _DAYS and len(numbers) == 1:
        is_before = stem in ("pre", "before")
        numbers = (numbers[0] * _DAYS[rest] * (-1 if is_before else 1),)
        rest = _ELAPSED
    window = _WINDOW_OF[stem] if stem else _window_of_number(rest, numbers)
    if stem == "pre" and rest not in ("", _ELAPSED):  # it may be no prefix at all, as in pregnancy
        window = window._replace(latest=_Phase.EARLY)
    return _ParsedLabel(window, stem, rest, numbers)


def _stem(word: str) -> str:
    """The word, or its beginning, if that names a window of a study."""
    if word in _WINDOW_OF:
        return word
    for prefix in _PREFIXES:
        is_known = word.removeprefix(prefix) in (*_DAYS, *_EVENTS)
        if word.startswith(prefix) and (is_known or prefix not in ("mid", "fu")):  # not midazolam, or full
            return prefix
    return ""


def _window_of_number(rest: str, numbers: tuple[float, ...]) -> _Window:
    """The window of a label that names none. A week4 may lie within a treatment, or follow its post."""
    if numbers == (0,):
        return _Window(_Phase.MIDDLE, _Phase.BASELINE, _Phase.PRE)
    if numbers == (1,) and rest != _ELAPSED:
        return _Window(_Phase.MIDDLE, _Phase.EARLY, _Phase.EARLY)
    is_long_after = rest == _ELAPSED and numbers[0] >= _LONGEST_TREATMENT_DAYS
    return _Window(_Phase.MONTHS_LATER if is_long_after else _Phase.MIDDLE, _Phase.EARLY, _Phase.FOLLOW_UP)
