"""What complete-case analysis loses to missing values: whole groups, or most of a variable's variance."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.names import listing
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import Reading, Value

_SERIOUS_SHARE = 0.5
_MIN_GROUP_SIZE = 3  # rows; a level of fewer is a stray value


@dataclass(frozen=True)
class Loss:
    """What one variable loses when the rows that lack other variables are left out."""

    kept: float  # the share of its sum of squares
    account: str | None  # a sentence for the user, if most of that, or of one of its levels, is lost


def find_losses(before: Sample, after: Sample, uses: Iterable[tuple[str, Reading]]) -> dict[str, Loss]:
    """Each variable's loss, between a sample and its complete cases."""
    losses = {}
    kept = set(after.labels)
    for name, reading in uses if len(kept) < len(before.members) else ():
        with suppress(DataError):  # a bad cell in a row that is left out must not stop the model
            variable = before.probe(name, reading)
            values = {
                label: v for label, v in zip(before.labels, variable.values, strict=True) if v is not None
            }
            left = [value for label, value in values.items() if label in kept]
            whole = _sum_of_squares(list(values.values()))
            share = _sum_of_squares(left) / whole if whole else 1.0
            counts = Counter(values.values())
            remaining = Counter(left)
            levels = [
                x
                for x in variable.levels
                if counts[x] >= _MIN_GROUP_SIZE and remaining[x] < _SERIOUS_SHARE * counts[x]
            ]
            gone = [label for label, v in values.items() if label not in kept and (v in levels or not levels)]
            what = listing(
                f"{counts[x] - remaining[x]} of the {counts[x]} rows where {name} is {x}" for x in levels
            )
            what = what or f"{len(gone)} rows, with {1 - share:.0%} of the variation in '{name}'"
            is_serious = gone and (levels or share < _SERIOUS_SHARE)
            losses[name] = Loss(
                share,
                f"Empty cells leave out {what}: {_cause(before, after, set(gone))}" if is_serious else None,
            )
    return losses


def with_losses(contrasts: Iterable[Contrast], losses: Mapping[str, Loss]) -> tuple[Contrast, ...]:
    """The contrasts, with these losses counted in ``variation_left``. A serious loss gives a warning."""
    counted = []
    for contrast in contrasts:
        own = [losses[name] for name in contrast.variables if name in losses]
        for loss in own:
            if loss.account:
                warn(
                    "empty-cells", f"{loss.account} The tests are of the remaining rows alone.", serious=True
                )
        kept = min((loss.kept for loss in own), default=1)
        counted.append(replace(contrast, variation_left=kept * (contrast.variation_left or 0)))
    return tuple(counted)


@contextmanager
def naming_losses(losses: Mapping[str, Loss]) -> Iterator[None]:
    """Begin an error about the model with the worst loss, which is its likely cause."""
    try:
        yield
    except (DataError, UsageError) as error:
        if not (serious := [loss for loss in losses.values() if loss.account]):
            raise
        account = min(serious, key=lambda loss: loss.kept).account
        raise type(error)(f"{account} In the rows that remain: {error}") from error


def _sum_of_squares(values: Sequence[Value]) -> float:
    """About the mean, of a number or of a factor's indicators."""
    if values and isinstance(values[0], str):
        return sum(count * (1 - count / len(values)) for count in Counter(values).values())
    return len(values) * float(np.var(np.array(values, float))) if values else 0.0


def _cause(before: Sample, after: Sample, gone: set[str]) -> str:
    subjects = [member.subject for member in before.members if member.label in gone]
    reasons = Counter(sorted(after.excluded[label] for label in gone))
    cause = f"they have {' or '.join(reason for reason, _ in reasons.most_common(2))}."
    remaining = set(after.subjects)
    if 2 * sum(subject in remaining for subject in subjects) > len(gone):
        return f"{cause} If a value holds for all of a subject's visits, repeat it in each of their rows."
    return f"{cause} Fill in those cells, or take that column out of the model."
