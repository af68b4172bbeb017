"""Telling the files of surfaces from volumes, without reading them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from html import unescape
from pathlib import Path
from typing import Any

import nibabel as nib

_FREESURFER_KINDS = {b"\xff\xff\xfe": "mesh", b"\xff\xff\xff": "measure"}
CIFTI_ENDINGS = (".dscalar.nii", ".dtseries.nii", ".dlabel.nii")
_ENDINGS = (".gii", ".gii.gz", *CIFTI_ENDINGS, ".annot", ".label")
_EXTERNAL = re.compile(rb'ExternalFileName="([^"]+)"')
_MAX_VOXELS_IN_A_LINE = 2048
_MAX_ELONGATED_SLICE = 16
_OPENING_BYTES = 2**16  # holds all of a GIFTI file whose data are elsewhere


def freesurfer_kind(path: Path) -> str | None:
    """Tell a "mesh" such as lh.white from a "measure" such as lh.thickness; None for other files."""
    return _FREESURFER_KINDS.get(_opening(path, 3))


def is_surface_file(path: Path) -> bool:
    """Whether a file is GIFTI, CIFTI or one of FreeSurfer's surface formats, by its name or first bytes."""
    return path.name.endswith(_ENDINGS) or (
        ".nii" not in path.suffixes and path.suffix != ".img" and bool(freesurfer_kind(path))
    )


def holds_vertices(image: Any) -> bool:
    """Whether an image holds data on vertices. FreeSurfer keeps them along the first axis of a volume."""
    if isinstance(image, nib.GiftiImage | nib.Cifti2Image):
        return True
    shape: Sequence[int] = getattr(image, "shape", ())
    if len(shape) < 3 or shape[1] != 1:
        return False
    if shape[2] > 1:  # it folds a line that is too long for NIfTI, as into 1707 by 1 by 6
        return shape[0] > min(_MAX_VOXELS_IN_A_LINE, _MAX_ELONGATED_SLICE * shape[2])
    return shape[0] > (1 if isinstance(image, nib.MGHImage) else _MAX_VOXELS_IN_A_LINE)


def external_files(path: Path) -> list[Path]:
    """The files in which a GIFTI file keeps its data, as SPM's and CAT12's do."""
    names = _EXTERNAL.findall(_opening(path, _OPENING_BYTES)) if path.suffix == ".gii" else []
    return [path.parent / unescape(name.decode(errors="replace")) for name in dict.fromkeys(names)]


def _opening(path: Path, size: int) -> bytes:
    with suppress(OSError), path.open("rb") as file:  # whoever reads the file says what is wrong with it
        return file.read(size)
    return b""
