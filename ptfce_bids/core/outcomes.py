"""Outcomes: the columns of a table as the data of a model, such as regions' volumes."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal

from ptfce_bids.core.types import Floats64, Mask

# An effect can be a percentage of an amount, and a difference of logarithms is a ratio.
Scale = Literal["amount", "logarithm", "arbitrary"]


@dataclass(frozen=True)
class Outcomes:
    """A value of each outcome for each row of a design."""

    names: tuple[str, ...]
    values: Floats64  # (rows, outcomes); NaN where one is missing
    units: tuple[str | None, ...]
    measure: str = "outcome"  # what each is, in the singular: "regional volume"
    scale: Scale = "amount"
    labels: tuple[int, ...] = ()  # in the atlas, if the outcomes are the means of its regions

    @property
    def keys(self) -> tuple[str, ...] | tuple[int, ...]:
        """What tells the outcomes apart: two of an atlas's regions may share a name."""
        return self.labels or self.names

    def only(self, keep: Mask) -> "Outcomes":
        """Some of the outcomes."""
        return replace(
            self,
            names=tuple(compress(self.names, keep)),
            values=self.values[:, keep],
            units=tuple(compress(self.units, keep)),
            labels=tuple(compress(self.labels, keep)),
        )
