"""Roles: which column is the site, the age, the sex, the head size or the time.

This is the one place that draws a meaning from a column's name, and only ever from a whole name. What the
user gives comes first, then what the data can decide, and then the name. Each choice is stated in the run.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ptfce_bids.core.names import name_key
from ptfce_bids.core.options import ROLES
from ptfce_bids.core.summary import Role
from ptfce_bids.core.types import Floats64

GIVEN = "given"
BY_NAME = "name"
BY_VALUES = "values"
BY_CORRELATION = "correlation"
MEASURED = "measured"
NOT_FOUND = Role(None, "not found")
MEASURED_HEAD_SIZE = "icv"
SEXES = {
    **dict.fromkeys(("m", "male", "man"), "M"),
    **dict.fromkeys(("f", "female", "woman"), "F"),
    **dict.fromkeys(("o", "other"), "O"),
}

_CODE = "(id|code|name|no|nr|num|number)?"
_NAMES = {
    "site": f"(scan|study|mri|imaging|acquisition)?(site|scanner|cent(re|er)|batch){_CODE}",
    "age": "age(at)?(scan|mri|visit|session)?(in)?(years|yrs)?|(scan|mri)age",
    "sex": "sex|gender",
    "head_size": "(log|fs|spm|cat)?(estimated)?(total)?"
    "(e?t?icv|e?tiv|tbv|intracranial|(intracranial|head|brain)(size|vol|volume))"
    "(ml|l|cc|cm3|mm3|z|c|centred|centered|demeaned|scaled)?",
    "time": "time",
}
_OF_ACQUISITION = re.compile("(magnetic)?fieldstrength|tesla|scan(noise|blur|motion|quality)")
_GROUPS = (
    *("group", "cohort", "diagnosis", "site", "scanner", "centre", "center", "batch"),
    *("dx", "arm", "race", "ethnicity", "hospital", "clinic", "condition"),
)
# Two programs' measures of head size correlate above the first. A score that is merely related to it must not
# reach that by chance in a small study, so the one-sided 95% confidence bound must also exceed the second.
_SAME_MEASURE_R = 0.85
_LOWER_BOUND_R = 0.8
_MIN_R_IF_NAMED = 0.6
_Z_OF_95_PERCENT = 1.645  # one-sided


@dataclass(frozen=True)
class Roles:
    """The column of each role, and how it was chosen."""

    chosen: Mapping[str, Role] = field(default_factory=dict)

    def __getitem__(self, role: str) -> Role:
        return self.chosen.get(role, NOT_FOUND)

    def is_given(self, role: str) -> bool:
        return self[role].chosen_by == GIVEN

    def played_by(self, column: str) -> str | None:
        return next((role for role, one in self.chosen.items() if one.column == column), None)

    def read_as(self, column: str) -> str | None:
        """The role by whose rules a column is read. A table may have both an age and an age at the scan."""
        if (role := self.played_by(column)) and self.is_given(role):
            return role
        suggested = suggested_role(column)
        return None if suggested is None or self.is_given(suggested) else suggested

    def describes_scans(self, column: str) -> bool:
        """Whether a column is about how the scans were made.

        Only its name or role can tell a test of the scanners from a diagnosis that coincides with them.
        """
        return self.read_as(column) == "site" or bool(_OF_ACQUISITION.fullmatch(name_key(column)))

    def assigning(self, role: str, column: str | None, chosen_by: str) -> "Roles":
        """These roles with one more choice, unless the user has made it."""
        if self.is_given(role):
            return self
        return Roles({**self.chosen, role: Role(column, chosen_by) if column else NOT_FOUND})

    def as_dict(self) -> dict[str, Role]:
        return {role: self[role] for role in ROLES}


def suggested_role(name: str) -> str | None:
    """The role that a column's whole name suggests."""
    key = re.sub(r"[\W_]", "", name_key(name))
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, key)), None)


def suggests_groups(name: str) -> bool:
    """Whether a name's last word is one for groups, as in dx, onset_site and groupCode, but not composite."""
    words = [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+", name)]
    endings = ("".join(words[-count:]) for count in (1, 2))
    of_groups = re.compile(f"(sub|age|patient|study|treatment)?({'|'.join(_GROUPS)}){_CODE}")
    return suggested_role(name) == "site" or any(map(of_groups.fullmatch, endings))


def roles_of_columns(cells: Mapping[str, Iterable[str]], given: Mapping[str, str | None]) -> Roles:
    """The roles that can be told before the model is known.

    Parameters
    ----------
    cells : mapping of str to iterable of str
        The cells that are not empty, by the name of each column that could play a role.
    given : mapping of str to str or None
        The user's own choices; None for a role that no column is to play.
    """
    roles = Roles({role: Role(column, GIVEN) for role, column in given.items()})
    free = [name for name in cells if name not in given.values()]
    for role in ROLES:
        named = [name for name in free if suggested_role(name) == role]
        plainest = min(named, key=lambda name: name_key(name) != role, default=None)
        roles = roles.assigning(role, plainest, BY_NAME)
    if roles["sex"] == NOT_FOUND:
        roles = roles.assigning(
            "sex", next((name for name in free if _are_sexes(cells[name])), None), BY_VALUES
        )
    return roles


def head_size_among(variables: Mapping[str, Floats64], measured: Floats64 | None, n_subjects: int) -> Role:
    """Which of a model's continuous variables is a measure of head size.

    Parameters
    ----------
    variables : mapping of str to array of shape (rows,)
        Each one's values, by its column; NaN where a row has none.
    measured : array of shape (rows,), or None
        Our own measure, if the scans have been preprocessed. Without it, a name must do.
    n_subjects : int
    """
    named = [name for name in variables if suggested_role(name) == "head_size"]
    if measured is None:
        return Role(named[0], BY_NAME) if named else NOT_FOUND
    correlations = {name: _correlation(values, measured) for name, values in variables.items()}
    margin = _Z_OF_95_PERCENT / math.sqrt(max(n_subjects - 3, 1))  # of Fisher's z
    best = max(correlations, key=correlations.__getitem__, default=None)
    if best and correlations[best] > max(_SAME_MEASURE_R, math.tanh(math.atanh(_LOWER_BOUND_R) + margin)):
        return Role(best, BY_CORRELATION)
    least = max(_MIN_R_IF_NAMED, math.tanh(math.atanh(_SAME_MEASURE_R) - margin))
    undecided = [name for name in named if correlations[name] > least]
    return Role(undecided[0], BY_NAME) if undecided else NOT_FOUND


def _correlation(values: Floats64, measured: Floats64) -> float:
    """The absolute correlation, since a scaling factor falls as the head grows."""
    known = np.isfinite(values) & np.isfinite(measured)
    if known.sum() < 3 or not np.ptp(values[known]) or not np.ptp(measured[known]):
        return 0.0
    return float(abs(np.asarray(np.corrcoef(values[known], measured[known]))[0, 1]))


def _are_sexes(cells: Iterable[str]) -> bool:
    found = set()
    for cell in cells:
        if cell.casefold() not in SEXES:
            return False
        found.add(SEXES[cell.casefold()])
    return found >= {"F", "M"}
