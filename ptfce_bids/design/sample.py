"""Who enters a model, with their values, and the reason for each who is left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from ptfce_bids.core.errors import DataError, Diagnostic, UsageError, collecting_warnings, report
from ptfce_bids.core.names import name_key, suggestion
from ptfce_bids.core.summary import NO_VALUE
from ptfce_bids.design.roles import Roles
from ptfce_bids.design.variables import Reading, Value, Variable, have_values, read_variable
from ptfce_bids.io.tables.identifiers import SESSION_KEYS
from ptfce_bids.io.tables.session_order import order_sessions
from ptfce_bids.io.tables.table import Table
from ptfce_bids.io.tables.text import possible_numbers


@dataclass(frozen=True)
class Member:
    """One image, and so one row of the model."""

    label: str  # unique
    subject: str
    session: str | None  # None unless the study is one of sessions
    position: int  # among the images
    row: int | None  # of the table


@dataclass(frozen=True)
class DerivedVariable:
    """A variable that no table holds."""

    values: Mapping[str, Value]  # by label
    order: tuple[str, ...] = ()  # its levels, if it is a factor
    warnings: tuple[Diagnostic, ...] = ()  # held back until it is read
    fault: str | None = None  # why it cannot be used
    is_measured: bool = False  # by preprocessing, before which its values are stand-ins
    stand_ins: frozenset[str] = frozenset()  # the labels that have one
    part_of: str | None = None  # a name that stands for several variables


@dataclass(frozen=True)
class Sample:
    """The images that enter a model, each joined to its row of the table."""

    table: Table | None
    members: tuple[Member, ...]
    excluded: Mapping[str, str] = field(default_factory=dict)
    derived: Mapping[str, DerivedVariable] = field(default_factory=dict)
    has_units: bool = False  # named by the user, so that rows may be visits though no subject repeats
    scan_days: Mapping[str, date] = field(default_factory=dict)  # by label, from outside the table
    unselected: tuple[str, ...] = ()  # the dataset's subjects whom this run was not asked for
    measures_read: set[str] = field(default_factory=set)  # shared by all copies, so that no use is missed
    roles: Roles = field(default_factory=Roles)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(member.label for member in self.members)

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(member.subject for member in self.members)

    @property
    def rows(self) -> list[int]:
        return [member.row for member in self.members if member.row is not None]

    @property
    def table_rows(self) -> tuple[int | None, ...]:
        """Each member's row of the table, as a spreadsheet numbers it."""
        table = self.table
        column = table and (table.identifier or next(iter(table.columns), None))
        return tuple(
            column.origins[m.row].row if column and m.row is not None else None for m in self.members
        )

    @property
    def is_repeated(self) -> bool:
        return len(set(self.subjects)) < len(self.members)

    @property
    def column_names(self) -> list[str]:
        derived = (name for name, variable in self.derived.items() if not variable.fault)
        return [*(column.name for column in (self.table.columns if self.table else ())), *derived]

    def has(self, name: str) -> bool:
        return bool(self._derived(name) or (self.table and self.table.find(name)))

    def column_of(self, name: str) -> str:
        """The table's own spelling of a variable's name, or else that of a derived variable."""
        if self.table and (column := self.table.find(name)):
            return column.name
        return next((known for known, found in self.derived.items() if found is self._derived(name)), name)

    def parts_of(self, name: str) -> list[str]:
        """The variables that a name such as scan_quality stands for, unless it is a column."""
        parts = [
            part
            for part, found in self.derived.items()
            if found.part_of and name_key(found.part_of) == name_key(name)
        ]
        return [] if self.has(name) else parts

    def stand_ins(self, name: str) -> frozenset[str]:
        """The labels whose value of a variable is made up, until preprocessing has measured it."""
        derived = None if self.table and self.table.find(name) else self._derived(name)
        return derived.stand_ins if derived else frozenset()

    def without(self, reasons: Mapping[str, str]) -> "Sample":
        """Leave out those of the members that have a reason, under their own label or their subject's."""
        found = ((m.label, reasons.get(m.label) or reasons.get(m.subject)) for m in self.members)
        left_out = {label: reason for label, reason in found if reason}
        members = tuple(member for member in self.members if member.label not in left_out)
        return replace(self, members=members, excluded={**self.excluded, **left_out})

    def complete(self, uses: Sequence[tuple[str, Reading]]) -> "Sample":
        """Leave out the members that lack a value of any of these variables."""
        lacking: dict[str, dict[str, None]] = {}
        for name, reading in dict.fromkeys(uses):
            for label, is_present in zip(self.labels, self._present(name, reading), strict=True):
                if not is_present:
                    lacking.setdefault(label, {})[name] = None
        reasons = {label: f"{NO_VALUE} {', '.join(names)}" for label, names in lacking.items()}
        return self.without(reasons)

    def read(self, name: str, reading: Reading = "auto") -> Variable:
        """Read a variable that the model uses, from the table or else from the derived ones."""
        if self.table and (column := self.table.find(name)):
            if self.has_units and name_key(name) in SESSION_KEYS and reading != "numbers":
                variable = read_variable(column, self.rows, "levels", self.roles)
                return replace(variable, order=tuple(order_sessions(variable.levels).labels))
            return read_variable(column, self.rows, reading, self.roles)
        if derived := self._derived(name):
            self.measures_read.update(
                n for n, known in self.derived.items() if known is derived and known.is_measured
            )
            return self._read_derived(name, derived, reading)
        if self.table is None:
            raise UsageError(f"The model uses '{name}', but there is no table of subjects to take it from.")
        hint = ""
        if name in ("session", "time"):
            hint = (
                " It is worked out only for a subject with several rows: give --id-column the column of "
                "people, not of scans."
                if self.has_units
                else " With ptfce-bids, --sessions all gives each session a row."
            )
        raise UsageError(
            f"{self.table.path} has no column '{name}'. {suggestion(name, self.column_names)}{hint}"
        )

    def probe(self, name: str, reading: Reading = "auto") -> Variable:
        """Read a variable without warnings, as the model may not use it."""
        with collecting_warnings():
            return self.read(name, reading)

    def _present(self, name: str, reading: Reading) -> list[bool]:
        if self.table and (column := self.table.find(name)):
            return have_values(column, self.rows, reading, self.roles)
        return [value is not None for value in self.probe(name).values]

    def _derived(self, name: str) -> DerivedVariable | None:
        key = "session" if name_key(name) in SESSION_KEYS else name_key(name)
        return next((found for known, found in self.derived.items() if name_key(known) == key), None)

    def _read_derived(self, name: str, derived: DerivedVariable, reading: Reading) -> Variable:
        if derived.fault:
            raise DataError(derived.fault)
        values = tuple(derived.values.get(label) for label in self.labels)
        if derived.order and reading == "numbers":
            values = tuple(value and _session_number(name, str(value)) for value in values)
            return Variable(values, False)
        if reading == "levels" and not derived.order:
            values = tuple(value if value is None else f"{value:.12g}" for value in values)
        for text in derived.warnings:
            report(text)
        return Variable(
            values, bool(derived.order) or reading == "levels", derived.order, bool(derived.stand_ins)
        )


def _session_number(name: str, session: str) -> float:
    if not (number := possible_numbers(session.removeprefix("ses-"))):
        raise DataError(
            f"The formula takes '{name}' as a number, which {session} is not. Use time for a slope."
        )
    return next(iter(number.values()))
