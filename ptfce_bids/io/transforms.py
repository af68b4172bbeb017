"""Transforms in ITK's formats, which ANTs and SimpleITK read. ITK's world is LPS, ours RAS."""

from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.volume import Affine, Field
from ptfce_bids.io.files import require_file, write_text
from ptfce_bids.io.nifti import read_vectors, write_vectors

_RAS_TO_LPS = np.array([-1, -1, 1, 1], dtype=np.float32)
_STEPS_PER_MM = 256  # far finer than any registration; the zero bits halve the compressed file


def write_field(path: Path, field: Field) -> None:
    """Write a displacement field, given in RAS mm, as ITK's NIfTI in LPS mm, rounded to 1/256 mm."""
    rounded = np.round(field.displacement * _STEPS_PER_MM) / _STEPS_PER_MM
    write_vectors(path, (rounded * _RAS_TO_LPS[:3]).astype(np.float32), field.affine)


def read_field(path: Path) -> Field:
    """Read ITK's displacement field, and convert its vectors from LPS to RAS mm."""
    vectors, affine = read_vectors(path)
    return Field(vectors * _RAS_TO_LPS[:3], affine)


def write_affine(path: Path, affine: Affine) -> None:
    """Write a (4, 4) transform between RAS worlds, in mm, as ITK's text file in LPS."""
    lps = affine * np.outer(_RAS_TO_LPS, _RAS_TO_LPS)
    parameters = " ".join(repr(float(value)) for value in (*lps[:3, :3].flat, *lps[:3, 3]))
    write_text(
        path,
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
        f"Parameters: {parameters}\nFixedParameters: 0 0 0\n",
    )


def read_affine(path: Path) -> Affine:
    """Read ITK's text file as a (4, 4) transform between RAS worlds, in mm.

    Raises
    ------
    DataError
        If the file holds anything but one 3D affine transform.
    """
    require_file(path)
    try:
        lines = [line.split(":", 1) for line in path.read_text().splitlines() if ":" in line]
        # Each must occur once, or the unpacking fails.
        (kind,) = [value for name, value in lines if name == "Transform"]
        (parameters,) = [value for name, value in lines if name == "Parameters"]
        (fixed,) = [value for name, value in lines if name == "FixedParameters"]
        if not kind.strip().startswith(("AffineTransform", "MatrixOffsetTransformBase")):
            raise ValueError(kind)
        values = np.array(parameters.split(), dtype=float).reshape(4, 3)
        centre = np.array(fixed.split(), dtype=float).reshape(3)
    except ValueError as error:
        raise DataError(f"{path} is not one 3D affine transform in ITK's text format.") from error
    lps = np.eye(4)
    lps[:3, :3] = values[:3]
    lps[:3, 3] = values[3] + centre - values[:3] @ centre
    return lps * np.outer(_RAS_TO_LPS, _RAS_TO_LPS)
