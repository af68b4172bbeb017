"""What is asked of a model, the design that answers it, and that design as TSV files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import DataError, Diagnostic, UsageError
from ptfce_bids.core.options import AnalysisOptions, ReferenceOptions
from ptfce_bids.core.summary import Confounds
from ptfce_bids.core.types import Codes, Floats64
from ptfce_bids.design.conjunctions import Conjunction
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.roles import Roles
from ptfce_bids.design.variables import Value
from ptfce_bids.io.nifti import ImageSource
from ptfce_bids.io.tables.fsl_matrices import column_names, is_fsl_matrix, read_fsl_matrix
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.io.tables.text import is_number

_LABEL_COLUMNS = ("participant_id", "session_id")


@dataclass(frozen=True)
class FslFiles:
    """The files of a design from FSL's Glm: the matrix, the t contrasts, the F tests and the blocks."""

    design: Path
    con: Path
    fts: Path | None = None
    grp: Path | None = None
    two_sided: bool = True  # so that a contrast covers its mirror image

    @classmethod
    def of(cls, options: AnalysisOptions) -> "FslFiles | None":
        files = {name: options.files.get(name) for name in ("design", "con", "fts", "grp")}
        if files["design"] and files["con"]:
            return cls(files["design"], files["con"], files["fts"], files["grp"], options.tail == "two")
        if any(files.values()):
            raise UsageError("An FSL design needs both --design design.mat and --con design.con.")
        return None


@dataclass(frozen=True)
class ModelSpec:
    """What the user asked for. Without a formula or any file of a model, the default is fitted."""

    formula: str | None = None
    contrasts: tuple[str, ...] = ()
    model_file: Path | None = None
    blocks: str | None = None  # the column within whose levels subjects are permuted
    unit: str | None = None  # the column whose levels are the independent units
    sheet: str | None = None
    id_column: str | None = None
    fsl: FslFiles | None = None
    resampling: str = "auto"
    estimate: str = "auto"
    subset: str | None = None
    exclude: tuple[str, ...] = ()
    roles: Mapping[str, str | None] = field(default_factory=dict)
    adjusts_for_head_size: bool = False  # as the preset does, unless the formula has a measure of it
    reference: str | None = None  # a condition: the model is of these rows, and the others are its patients

    def __post_init__(self) -> None:
        if self.formula is not None and self.model_file is not None:
            raise UsageError("Give either --formula or --model, not both.")
        if self.fsl and (self.formula is not None or self.model_file):
            raise UsageError("--design is a finished model, so it takes no --formula or --model.")
        if self.blocks and self.fsl and self.fsl.grp:
            raise UsageError("Give either --blocks or --grp, not both.")

    @classmethod
    def of(cls, options: AnalysisOptions) -> "ModelSpec":
        return cls(
            options.formula,
            options.contrasts,
            options.model,
            options.blocks,
            options.unit,
            options.sheet,
            options.id_column,
            FslFiles.of(options),
            options.resampling,
            options.estimate,
            options.subset,
            options.exclude,
            options.given_roles,
            reference=options.reference if isinstance(options, ReferenceOptions) else None,
        )


@dataclass(frozen=True)
class Patient:
    """One image that is compared with a design's rows, and has no part in their fit."""

    label: str  # unique, as a row's is
    subject: str
    session: str | None
    position: int  # among the images
    table_row: int | None
    row: Floats64  # in the design's columns, coded as its own rows are
    variables: dict[str, Value]
    role_values: dict[str, Value]


@dataclass(frozen=True)
class Design:
    """A checked design matrix with its contrasts. Each row is one image."""

    formula: str
    subjects: tuple[str, ...]  # one for each row; a subject may have several
    positions: tuple[int, ...]  # each row's index among the images
    columns: tuple[str, ...]
    matrix: Floats64  # (rows, columns)
    contrasts: tuple[Contrast, ...]
    excluded: dict[str, str]  # label: reason
    warnings: tuple[Diagnostic, ...]  # about the table, the join and the model
    blocks: Codes | None  # each row's exchangeability block, from 0
    variables: dict[str, tuple[Value, ...]]  # those of the model
    confounds: Confounds
    sessions: tuple[str | None, ...]  # each row's, such as ses-1
    rows: tuple[str, ...]  # each row's unique label, such as sub-01 or sub-01_ses-1
    units: Codes | None  # each row's, from 0; None when each row is its own
    unit_name: str | None  # the column, or "subject"
    table_rows: tuple[int | None, ...]  # each row's number in the table, as a spreadsheet shows it
    centred: Floats64 | None  # the same model with every variable centred
    column_variables: tuple[tuple[str, ...], ...]  # those that each column is made of
    roles: Roles
    role_values: dict[str, tuple[Value, ...]]  # by role, whether or not its column is in the model
    source_columns: dict[str, str]  # the table's own name for each variable
    measured: tuple[str, ...] = ()  # the variables that it takes from preprocessing, such as icv
    unrequested: tuple[str, ...] = ()  # the contrasts of a term that the user did not ask for
    has_stand_ins: bool = False  # for measures that are yet to be made, so that it must not be fitted
    patients: tuple[Patient, ...] = ()  # under --reference, which leaves the design with no contrasts
    conjunctions: tuple[Conjunction, ...] = ()  # of the contrasts

    @property
    def labels(self) -> dict[str, str]:
        """The file label of each contrast and conjunction, by name, in the order of the request."""
        asked: list[Contrast | Conjunction] = list(self.contrasts)
        for conjunction in self.conjunctions:
            asked.insert(conjunction.place, conjunction)
        return {one.name: one.label for one in asked}

    def contrast(self, name: str) -> Contrast:
        """The contrast of that name."""
        return next(contrast for contrast in self.contrasts if contrast.name == name)

    def with_patients(self) -> "Design":
        """A copy with the patients as further rows, for reading everyone's data at once."""
        if not self.patients:
            return self
        return replace(
            self,
            rows=(*self.rows, *(one.label for one in self.patients)),
            subjects=(*self.subjects, *(one.subject for one in self.patients)),
            positions=(*self.positions, *(one.position for one in self.patients)),
            sessions=(*self.sessions, *(one.session for one in self.patients)),
            table_rows=(*self.table_rows, *(one.table_row for one in self.patients)),
            matrix=np.vstack([self.matrix, *(one.row for one in self.patients)]),
            patients=(),
        )

    def variable_in_role(self, role: str) -> str | None:
        """The model's variable that plays a role, if it has one."""
        column = self.roles[role].column
        return next((name for name, source in self.source_columns.items() if source == column), None)

    def is_within_subjects(self, contrast: Contrast) -> bool:
        """Whether each subject is their own control in a contrast. Relatives are not each other's."""
        if isinstance(contrast.within, tuple):
            return True
        return bool(
            contrast.within and self.units is not None and self.units.max() + 1 == len(set(self.subjects))
        )


def write_design(path: Path, design: Design) -> None:
    """Write the design matrix as a TSV, each row after its ``participant_id`` and any ``session_id``."""
    _write_rows(path, design, design.columns, design.matrix.tolist())


def write_joins(path: Path, design: Design, images: Sequence[ImageSource]) -> None:
    """Write which image, or which volume of the only one, went with which row of the table."""
    is_series = len(images) == 1
    joins = [
        (images[0], position + 1, row) if is_series else (images[position], None, row)
        for position, row in zip(design.positions, design.table_rows, strict=True)
    ]
    _write_rows(path, design, ("image", "volume", "table_row"), joins)


def read_design_matrix(path: Path) -> tuple[list[str], Floats64]:
    """The columns' names and the matrix, (rows, columns), of a TSV or of FSL's design.mat."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        raise DataError(f"{path} is neither a tab-separated design matrix nor FSL's design.mat.") from error
    if is_fsl_matrix(text):
        matrix = read_fsl_matrix(path).values
        return column_names(matrix), matrix
    try:
        header, *rows = (line.split("\t") for line in text.splitlines() if line)
        if all(map(is_number, header)):
            raise ValueError("its first line must name the columns")
        first = sum(name == label for name, label in zip(header, _LABEL_COLUMNS, strict=False))
        return header[first:], np.asarray_chkfinite([row[first:] for row in rows], dtype=np.float64)
    except ValueError as error:
        raise DataError(
            f"{path} is not a tab-separated design matrix of finite numbers ({error})."
        ) from error


def _write_rows(path: Path, design: Design, names: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    count = 2 if any(design.sessions) else 1
    labels = zip(design.subjects, design.sessions, strict=True)
    labelled = [(*label[:count], *row) for label, row in zip(labels, rows, strict=True)]
    write_table(path, (*_LABEL_COLUMNS[:count], *names), labelled)
