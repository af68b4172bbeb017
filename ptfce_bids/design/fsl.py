"""A design as FSL's Glm writes it. The matrix is fitted as it stands, as randomise fits it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings, warn
from ptfce_bids.core.names import listing, suggestion, told_apart
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.coding import LEAST_DOF, MAX_DESIGN_COLUMNS
from ptfce_bids.design.contrasts import Contrast, independent_rows, weighted_sum, with_unique_labels
from ptfce_bids.design.model import FslFiles
from ptfce_bids.design.variables import Variable
from ptfce_bids.io.tables.fsl_matrices import FslMatrix, column_names, read_fsl_matrix

_ROUNDING = 1e-5  # FSL writes seven digits


@dataclass(frozen=True)
class FslDesign:
    columns: tuple[str, ...]
    matrix: Floats64
    contrasts: tuple[Contrast, ...]
    variables: dict[str, Variable]  # the tested columns


def read_fsl_design(files: FslFiles, count: int, rows: Sequence[int], requests: Sequence[str]) -> FslDesign:
    """Read those ``rows`` of a matrix that must have ``count``. ``requests`` select contrasts by name."""
    whole = read_fsl_matrix(files.design).values
    if len(whole) != count:
        raise DataError(
            f"{files.design} has {len(whole)} rows, but there are {count} images. Give one row for each, in "
            "the same order."
        )
    if whole.shape[1] > MAX_DESIGN_COLUMNS:
        raise DataError(
            f"{files.design} has {whole.shape[1]} columns, above the limit of {MAX_DESIGN_COLUMNS}."
        )
    matrix = whole[list(rows)]
    names = column_names(matrix)
    contrasts = _selected(read_contrasts(files, names), requests)
    if files.two_sided:
        contrasts = _without_mirrors(contrasts)
    kept = _independent_columns(matrix)
    _check_design(files, matrix, kept, contrasts)
    columns = tuple(names[index] for index in kept)
    contrasts = [replace(contrast, weights=contrast.weights[:, kept]) for contrast in contrasts]
    tested = np.abs(np.vstack([contrast.weights for contrast in contrasts])).sum(axis=0)
    variables = {
        name: Variable(tuple(values.tolist()), is_factor=False)
        for name, values, is_tested in zip(columns, matrix.T[kept], tested, strict=True)
        if is_tested and np.ptp(values)
    }
    named = []
    for contrast in contrasts:
        weighted = compress(columns, map(np.any, contrast.weights.T))
        named.append(replace(contrast, variables=tuple(name for name in weighted if name in variables)))
    return FslDesign(columns, matrix[:, kept], with_unique_labels(named), variables)


def read_groups(grp: Path, design: Path) -> Floats64:
    """Each row's exchangeability block."""
    with collecting_warnings():  # only numbers are read, so the encoding does not matter
        groups = read_fsl_matrix(grp).values
        count = len(read_fsl_matrix(design).values)
    if groups.shape != (count, 1):
        raise DataError(
            f"{grp} must have one number for each of the {count} rows of {design.name}, but has "
            f"{len(groups)} rows of {groups.shape[1]}. For families, name a column of a --table with --unit."
        )
    return groups[:, 0]


def read_contrasts(files: FslFiles, columns: list[str]) -> list[Contrast]:
    """The t contrasts of a design with these columns, and then its F tests."""
    con = read_fsl_matrix(files.con)
    _require_width(con, len(columns), f"columns of {files.design.name}")
    names: list[str] = []
    for row in range(len(con.values)):
        name = con.names.get(row) or f"C{row + 1}"
        names.append(f"{name} (C{row + 1})" if name in names else name)
    contrasts = [
        Contrast(
            name,
            told_apart(name, names),
            row[None],
            weighted_sum(row, columns),
            negative_means=weighted_sum(-row, columns),
        )
        for name, row in zip(names, con.values, strict=True)
    ]
    if files.fts:
        fts = read_fsl_matrix(files.fts)
        _require_width(fts, len(names), f"contrasts of {files.con.name}")
        if not np.isin(fts.values, (0, 1)).all():
            raise DataError(
                f"{files.fts} must hold only 0 and 1: a 1 for each t contrast that an F test includes."
            )
        for number, row in enumerate(fts.values, start=1):
            name = fts.names.get(number - 1) or f"F{number}"
            name = f"{name} (F{number})" if any(name == other.name for other in contrasts) else name
            meaning = f"any effect among {listing(np.array(names)[row > 0].tolist())} (no direction)"
            contrasts.append(Contrast(name, name, independent_rows(con.values[row > 0]), meaning, as_f=True))
    return contrasts


def _require_width(matrix: FslMatrix, width: int, of_what: str) -> None:
    if matrix.values.shape[1] != width or len(matrix.values) > MAX_DESIGN_COLUMNS:
        raise DataError(
            f"{matrix.path} must have one number for each of the {width} {of_what}, in at most "
            f"{MAX_DESIGN_COLUMNS} rows. It has {len(matrix.values)} rows of {matrix.values.shape[1]}."
        )
    if (empty := np.flatnonzero(~matrix.values.any(axis=1))).size:
        raise DataError(f"{matrix.path}: contrast {empty[0] + 1} is all 0, and so tests nothing. Remove it.")


def _selected(contrasts: list[Contrast], requests: Sequence[str]) -> list[Contrast]:
    known = {contrast.name: contrast for contrast in contrasts}
    for name in requests:
        if name not in known:
            raise UsageError(f"FSL's files have no contrast '{name}'. {suggestion(name, known)}")
    return [known[name] for name in dict.fromkeys(requests or known)]


def _without_mirrors(contrasts: list[Contrast]) -> list[Contrast]:
    kept: list[Contrast] = []
    mirrors = []
    for contrast in contrasts:
        index = next((i for i, other in enumerate(kept) if _are_mirrors(contrast, other)), None)
        if index is None:
            kept.append(contrast)
        else:
            mirrors.append(f"'{contrast.name}' is the negative side of '{kept[index].name}'")
    if mirrors:
        warn(
            "fsl-mirrored",
            "The test is two-sided, so contrasts that mirror each other are tested once: "
            f"{'; '.join(mirrors)}. For a one-sided test of each, as randomise makes, add --tail positive.",
        )
    return kept


def _are_mirrors(first: Contrast, second: Contrast) -> bool:
    if first.is_f or second.is_f:
        return False
    one, other = (contrast.weights / np.abs(contrast.weights).max() for contrast in (first, second))
    return bool(np.abs(one + other).max() < _ROUNDING)


def _independent_columns(matrix: Floats64) -> list[int]:
    kept: list[int] = []
    basis = np.empty((len(matrix), 0))
    for index, column in enumerate(matrix.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # twice, to stay orthogonal
        if np.linalg.norm(rest) > _ROUNDING / 10 * np.linalg.norm(column):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept


def _check_design(files: FslFiles, matrix: Floats64, kept: list[int], contrasts: list[Contrast]) -> None:
    if not kept or len(matrix) < len(kept) + LEAST_DOF:
        raise DataError(
            f"{files.design} has {len(kept)} independent columns and {len(matrix)} rows. It needs at least "
            f"one column that is not 0, and {LEAST_DOF} more rows than columns."
        )
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    scaled = matrix / lengths
    coefficients = np.linalg.lstsq(scaled[:, kept], scaled)[0]  # of the kept columns in each
    for contrast in contrasts:
        weights = contrast.weights / lengths
        if np.abs(weights[:, kept] @ coefficients - weights).max() > 10 * _ROUNDING * np.abs(weights).max():
            raise DataError(
                f"'{contrast.name}' of {files.con} cannot be estimated: the columns of {files.design.name} "
                "are collinear, so their effects cannot be told apart. Remove a column that the others add "
                "up to."
            )
    if dropped := [f"EV{index + 1}" for index in range(matrix.shape[1]) if index not in kept]:
        warn(
            "fsl-redundant",
            f"In {files.design}, {listing(dropped)} can be computed from the other columns and is left out, "
            "which changes none of the contrasts.",
        )
    ones = np.ones(len(matrix))
    if np.abs(scaled[:, kept] @ np.linalg.lstsq(scaled[:, kept], ones)[0] - ones).max() > 100 * _ROUNDING:
        warn(
            "fsl-no-intercept",
            f"{files.design} has no column of ones, nor columns that add up to one. It is fitted as it "
            "stands, as randomise does without -D, so the images' mean counts as noise or as an "
            "effect. Unless they are demeaned, that is a mistake: add a column of ones, with a weight "
            "of 0 in each contrast.",
            serious=True,
        )
