"""A design matrix as a TSV file: a header, and a row of numbers for each subject."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ptfce_bids.dataset.design import Design
from ptfce_bids.dataset.table import write_table
from ptfce_bids.errors import DataError

_SUBJECT_COLUMN = "participant_id"


def write_design(path: Path, design: Design) -> None:
    rows = [(subject, *row) for subject, row in zip(design.subjects, design.matrix.tolist(), strict=True)]
    write_table(path, (_SUBJECT_COLUMN, *design.columns), rows)


def read_design_matrix(path: Path) -> NDArray[np.float64]:
    try:
        table = pd.read_csv(path, sep="\t", float_precision="round_trip", index_col=False)
        return np.asarray_chkfinite(table.drop(columns=_SUBJECT_COLUMN, errors="ignore"), dtype=np.float64)
    except ValueError as error:
        raise DataError(
            f"{path} is not a tab-separated design matrix of finite numbers ({error})."
        ) from error
