"""FSL's design.mat, .con, .fts and .grp: lines such as /NumWaves 2, then /Matrix and the numbers."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.types import Floats64
from ptfce_bids.io.tables.text import read_text

_NOT_TEXT = (
    "is not a text matrix such as FSL's Glm or Text2Vest writes. SPM.mat cannot be read: give the table of "
    "subjects with --table, and the model with --formula."
)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LARGEST = 1e30


@dataclass(frozen=True)
class FslMatrix:
    """The numbers in one of FSL's design files, as a 2D array with the file's rows."""

    path: Path
    values: Floats64
    names: dict[int, str]  # by row, from 0, as far as the file names its contrasts


def read_fsl_matrix(path: Path) -> FslMatrix:
    """Read one of FSL's matrices, or the bare numbers that Text2Vest starts from."""
    header: dict[str, str] = {}
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, _NOT_TEXT).splitlines(), start=1):
        words = line.split()
        if not words or words[0][0] in "%#!":
            continue
        if words[0][0] == "/" and not rows:
            header[words[0][1:].casefold()] = " ".join(words[1:])
            continue
        rows.append([_number(word, path, number) for word in words])
        if len(rows[-1]) != len(rows[0]):
            raise DataError(
                f"{path}, line {number} has {len(rows[-1])} numbers, but the first row has {len(rows[0])}."
            )
    if not rows:
        raise DataError(f"{path} holds no matrix: there are no numbers below /Matrix.")
    values = np.array(rows)
    _check_size(path, header, values)
    names = {row: name for row in range(len(rows)) if (name := header.get(f"contrastname{row + 1}"))}
    return FslMatrix(path, values, {row: name.strip("\"'") for row, name in names.items()})


def column_names(design: Floats64) -> list[str]:
    """What FSL calls a design's columns, which its file does not name."""
    return [f"EV{number}" for number in range(1, design.shape[1] + 1)]


def is_fsl_matrix(text: str) -> bool:
    """Whether a file's text has the /NumWaves line of FSL's design files."""
    return bool(re.search(r"^/NumWaves\s", text[:100_000], re.MULTILINE))


def refuse_fsl_matrix(path: Path, text: str, expected: str) -> None:
    """Explain the mistake if one of FSL's design files was given in place of ``expected``."""
    if is_fsl_matrix(text):
        raise DataError(
            f"{path} is one of FSL's design files, not {expected}. Give them to ptfce glm as "
            "--design design.mat --con design.con."
        )


def _number(word: str, path: Path, line: int) -> float:
    value = float(word) if _NUMBER.fullmatch(word) else math.nan
    if not abs(value) < _LARGEST:
        raise DataError(
            f"{path}, line {line}: '{word[:40]}' is not a usable number. An FSL matrix holds only numbers "
            "with decimal points, separated by spaces. A table with named columns goes to --table."
        )
    return value if abs(value) > 1 / _LARGEST else 0.0


def _check_size(path: Path, header: dict[str, str], values: Floats64) -> None:
    rows = "NumPoints" if "numpoints" in header else "NumContrasts"
    for key, size, what in ((rows, len(values), "rows"), ("NumWaves", values.shape[1], "columns")):
        if (declared := header.get(key.casefold(), str(size))) != str(size):
            raise DataError(
                f"{path} says /{key} {declared[:40]}, but its matrix has {size} {what}. It may be cut short "
                "or edited by hand: write it again."
            )
