"""Comparing, ordering and suggesting the names that people give to columns, levels and subjects."""

import difflib
import re
import shlex
import sys
import unicodedata
from collections.abc import Collection, Iterable

_MAX_LISTED = 12
_USUAL_UNIT = re.compile(r"\s*[(\[](?:(?:in )?years?|yrs?|y|m/f|f/m)[)\]]$")
_WORD_SEPARATOR = re.compile(r"(?<=[^\W\d_])[\s_.-]+(?=\w)|(?<=\d)[\s_.-]+(?=[^\W\d])")
_SIGN_WORDS = {
    "<=": "up to",
    "≤": "up to",
    ">=": "from",
    "≥": "from",
    "!=": "not",
    "==": "is",
    "=": "is",
    "<": "below",
    ">": "above",
    "+": "plus",
    "-": "minus",
    "−": "minus",
    "–": "minus",
    "±": "plus or minus",
    "%": "percent",
}
_SIGN = re.compile("|".join(map(re.escape, _SIGN_WORDS)))


def name_key(name: str) -> str:
    """A key that ignores a name's case, how its words are joined, and a usual unit as in ``Age (years)``."""
    return _WORD_SEPARATOR.sub("", _USUAL_UNIT.sub("", name.lstrip("# ").casefold()))


def natural_key(text: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10, whatever the case."""
    parts = re.split(r"([0-9]{1,100})", text.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], text


def listing(names: Iterable[str]) -> str:
    """The first few names joined by commas, and a count of the rest."""
    names = list(names)
    rest = len(names) - _MAX_LISTED
    return ", ".join(names[:_MAX_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def shell_word(text: str) -> str:
    """The text as one word of a command to paste. Windows' cmd knows only double quotes."""
    quoted = shlex.quote(text)
    return '"{}"'.format(text.replace('"', '""')) if sys.platform == "win32" and quoted != text else quoted


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, and the others."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    guess = f"Did you mean '{by_folded[nearest[0]]}'? " if nearest else ""
    return f"{guess}The choices are: {listing(by_folded.values()) or 'none'}."


def signs_in_words(text: str) -> str:
    """The text with words for its signs, and p for its decimal points, which a BIDS label would lose."""
    text = re.sub(r"(?<=[0-9])\.(?=[0-9])", "p", text)
    return _SIGN.sub(lambda sign: f" {_SIGN_WORDS[sign[0]]} ", text)


def told_apart(name: str, others: Collection[str]) -> str:
    """The name, with its signs spelt out if its BIDS label would otherwise equal that of one of ``others``.

    Examples
    --------
    >>> [bids_label(told_apart(name, ["MCI+", "MCI-", "age-matched"])) for name in ("MCI-", "age-matched")]
    ['MCIMinus', 'ageMatched']
    """
    in_words = signs_in_words(name)
    if in_words == name:
        return name
    label = bids_label(name).lower()
    is_shared = any(other != name and bids_label(other).lower() == label for other in others)
    return in_words if is_shared else name


def bids_label(name: str, taken: Iterable[str] = ()) -> str:
    """The name in ASCII letters and digits, distinct from ``taken`` even where file names ignore case."""
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    first, *others = re.findall(r"[A-Za-z0-9]+", unaccented) or ["contrast"]
    stem = (first + "".join(word[0].upper() + word[1:] for word in others))[:60]
    used = {label.lower() for label in taken}
    candidates = [stem, *(f"{stem}{number}" for number in range(2, len(used) + 2))]
    return next(label for label in candidates if label.lower() not in used)
