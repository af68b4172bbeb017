"""Conjunctions as --contrast asks for them: contrasts in brackets, joined by &.

Each component becomes an ordinary contrast of the design, so it is tested just as if it were asked for alone.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.core.errors import UsageError, collecting_warnings
from ptfce_bids.core.names import bids_label, natural_key
from ptfce_bids.design.contrast_requests import LONGEST_REQUEST, bracket_depths, split_outside_brackets
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.formula import require_shallow

_EXAMPLE = '"(HC - SZ) & (HC - BD)"'
_ROUNDING = 1e-5  # of a contrast's weights, which FSL writes to seven digits
_Reader = Callable[[Sequence[str]], Sequence[Contrast]]


@dataclass(frozen=True)
class Conjunction:
    """The claim that several t contrasts all hold, in the same direction."""

    name: str
    components: tuple[str, ...]  # the contrasts' names, in an order that does not depend on the request's
    place: int  # its index among the contrasts and conjunctions, as they were asked for
    label: str = ""  # for file names


def expand_conjunctions(requests: Sequence[str], read: _Reader) -> tuple[list[str], list[Conjunction]]:
    """Put each conjunction's components in its place among the requests.

    Parameters
    ----------
    requests : sequence of str
        The values of ``--contrast``.
    read : callable
        Makes the contrasts of some requests, whether from a formula, a model file or FSL's files.

    Returns
    -------
    list of str
        The requests for single contrasts.
    list of Conjunction
        They have no labels yet: see `label_conjunctions`.
    """
    singles: list[str] = []
    conjunctions: dict[str, Conjunction] = {}
    with collecting_warnings():  # they come again, when the contrasts are made for good
        for request in requests:
            pieces = _pieces(request, read)
            name = " ".join(request.split())
            if len(pieces) > 1 and name not in conjunctions:
                components = [contrast for piece in pieces for contrast in read([piece])]
                _check(name, components)
                names = sorted((contrast.name for contrast in components), key=natural_key)
                n_before = len(conjunctions) + (len(read(singles)) if singles else 0)
                conjunctions[name] = Conjunction(name, tuple(names), n_before)
            singles += sorted(pieces, key=natural_key)
    return list(dict.fromkeys(singles)), list(conjunctions.values())


def label_conjunctions(
    conjunctions: Sequence[Conjunction], contrasts: Sequence[Contrast]
) -> tuple[Conjunction, ...]:
    """Give each conjunction a label for its files, made of those of its components."""
    labels = {contrast.name: contrast.label for contrast in contrasts}
    labelled = []
    for conjunction in conjunctions:
        if dropped := [name for name in conjunction.components if name not in labels]:
            raise UsageError(
                f"The conjunction '{conjunction.name}' needs '{dropped[0]}', which mirrors another contrast "
                "that was asked for. A two-sided test covers both directions, so ask for only one of the two."
            )
        words = " and ".join(labels[name] for name in conjunction.components)
        labels[conjunction.name] = bids_label(words, labels.values())
        labelled.append(replace(conjunction, label=labels[conjunction.name]))
    return tuple(labelled)


def _pieces(request: str, read: _Reader) -> list[str]:
    """A request for each single contrast. An & may also be part of a name, or join conditions after |."""
    if "&" not in request:
        return [request]
    require_shallow(request, "contrast", LONGEST_REQUEST)
    with suppress(UsageError):
        read([request])
        return [request]
    depths = bracket_depths(request)
    if depths[-1] or min(depths) < 0:
        fault = "is not closed" if depths[-1] > 0 else "closes nothing"
        raise UsageError(f"A bracket in '{request}' {fault}. Write a conjunction as in {_EXAMPLE}.")
    pieces = split_outside_brackets(_unbracketed(request), "&")
    has_conditions = [len(split_outside_brackets(piece, "|")) > 1 for piece in pieces]
    if len(pieces) == 1 or (has_conditions[0] and not any(has_conditions[1:])):
        return [request]  # it is one contrast, whose own fault will be reported
    if any(has_conditions):
        raise UsageError(
            f"In '{request}', it is not clear to which contrast a condition belongs. Put each contrast in "
            'brackets with its own conditions, as in "(age | group=SZ) & (age | group=BD)".'
        )
    if not all(map(_unbracketed, pieces)):
        raise UsageError(f"'{request}' needs a contrast on each side of a single &, as in {_EXAMPLE}.")
    return [single for piece in pieces for single in _component(request, piece, read)]


def _component(request: str, piece: str, read: _Reader) -> list[str]:
    bare = _unbracketed(piece)
    try:
        singles = _pieces(bare, read)
        read(singles)
    except UsageError as error:
        advice = f" Put each contrast of a conjunction in brackets, as in {_EXAMPLE}." * (bare == piece)
        raise UsageError(f"In '{request}': {error}{advice}") from None
    return singles


def _unbracketed(text: str) -> str:
    """The text without any brackets that enclose all of it."""
    text = text.strip()
    while text.startswith("(") and text.endswith(")") and all(bracket_depths(text)[:-1]):
        text = text[1:-1].strip()
    return text


def _check(name: str, components: Sequence[Contrast]) -> None:
    """Refuse a conjunction that has no direction, that repeats itself, or that can never hold."""
    from scipy.optimize import nnls  # slow to import, and few analyses have a conjunction

    for contrast in components:
        if contrast.is_f:
            raise UsageError(
                f"The conjunction '{name}' includes '{contrast.name}', which is an F test and so has no "
                f"direction. Join slopes, or comparisons of levels, as in {_EXAMPLE}."
            )
    weights = np.vstack([contrast.weights for contrast in components])
    weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    for at, contrast in enumerate(components):
        if (np.abs(weights[:at] - weights[at]).max(axis=1) < _ROUNDING).any():
            raise UsageError(f"The conjunction '{name}' has '{contrast.name}' twice. Join different ones.")
    # If some weighted mean of the contrasts is 0, no data can give them all one sign.
    sums = np.vstack([weights.T, np.ones(len(weights))])
    if nnls(sums, np.eye(len(sums))[-1])[1] < _ROUNDING:
        raise UsageError(
            f"The contrasts of '{name}' contradict each other, so they can never all hold in the same "
            "direction. Write each with the side that you expect to be higher first."
        )
