"""Where an image's voxels lie: what its header and name say, how we write that, and which spaces are MNI."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.spatialimages import HeaderDataError

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.names import suggestion
from ptfce_bids.core.volume import ALIGNED_CODE, MNI_CODE, UNKNOWN_CODE, Affine, Space

_FORMS_AGREE_MM = 0.5  # a qform is a rounded quaternion, so it never equals the sform exactly
_SAME_SIZE = 0.005  # of a voxel's side, which is at most 1.5% of a volume
_ENTITY = re.compile(r"(?:^|_)(?:space|tpl)-([A-Za-z0-9+]+)")
# As in MNI152_T1_2mm or gm_to_mni, but not the site in sub-MNI or MNI_012.
_MNI = re.compile(
    r"(?<![a-z0-9])(?<!sub-)(?<!site-)mni(?:_?(?:152|305)(?!\d)|(?![a-z0-9]|[_-]\d\d))", re.IGNORECASE
)
# BIDS's standard templates that lie within a few millimetres of each other. IXI549Space is SPM's.
_ADULT_MNI = (
    "MNI",
    "MNI152",
    "MNI152Lin",
    "MNI152NLin6Sym",
    "MNI152NLin6Asym",
    "MNI152NLin2009",
    *(f"MNI152NLin2009{release}{kind}" for release in "abc" for kind in ("Sym", "Asym")),
    "MNI305",
    "MNIColin27",
    "ICBM152",
    "IXI549Space",
)
_YOUNG_MNI = ("mniinfant", "mnipediatric")


def affine_of(image: Any, source: object) -> Affine:
    """An image's voxel-to-world matrix in millimetres, as nibabel chooses: the sform, else the qform."""
    header = image.header
    affine = np.array(header.get_best_affine() if image.affine is None else image.affine, dtype=np.float64)
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise DataError(f"{source} has a degenerate voxel-to-world matrix in its header.")
    if isinstance(header, nib.Nifti1Header):
        if header["sform_code"] and header["qform_code"] and not _qform_agrees(image):
            _warn_of_forms(header, str(getattr(source, "name", source)))
        affine[:3] *= {1: 1e3, 3: 1e-3}.get(int(header["xyzt_units"]) & 7, 1.0)  # metres, microns
    return affine


def space_of(image: Any) -> Space:
    """The space that an image's header and file name state."""
    header = image.header
    name = Path(image.get_filename() or "").name
    code = ALIGNED_CODE
    if isinstance(header, nib.Nifti1Header):
        code = int(header["sform_code"] or header["qform_code"])
    elif isinstance(header, nib.AnalyzeHeader) and not _has_matrix(image):
        code = UNKNOWN_CODE
    entity = _ENTITY.search(name)
    return Space(code, entity[1] if entity else "MNI152" if _MNI.search(name) else None)


def shared_space(images: Iterable[Space], mask: Space | None = None) -> Space:
    """The space on which all the images agree. A mask on their grid may add the name that they lack."""
    spaces = set(images)
    codes = {space.code for space in spaces}
    names = {space.name for space in spaces} - {None}
    code = ALIGNED_CODE
    if UNKNOWN_CODE in codes:
        code = UNKNOWN_CODE
    elif len(codes) == 1:
        (code,) = codes
    if names or mask is None:
        return Space(code, names.pop() if len(names) == 1 else None)
    return Space(code, mask.name or ("MNI152" if mask.code == MNI_CODE and code != MNI_CODE else None))


def warn_of_no_orientation(source: object) -> None:
    """Give the serious warning that an image has neither a qform nor an sform."""
    warn(
        "no-orientation",
        f"{source} has neither a qform nor an sform, so left, right and positions in millimetres are "
        "unknown. The maps are on the same grid of voxels, and tables give voxel indices. To get "
        "coordinates, export the images again from the program that made them, with their orientation.",
        serious=True,
    )


def set_forms(image: nib.Nifti1Image, code: int = ALIGNED_CODE) -> nib.Nifti1Image:
    """Write the image's affine into both forms. With the code 0, only the voxels' size counts."""
    header = image.header
    affine = image.affine
    header.set_xyzt_units("mm" if code else "unknown")
    header.set_qform(affine, code=code)
    if code and gap_mm(header.get_qform(), affine, image.shape[:3]) > _FORMS_AGREE_MM:
        header.set_qform(None, code=0)  # a qform cannot hold a shear
    image.set_sform(affine, code=code)
    return image


def gap_mm(first: Affine, second: Affine, shape: tuple[int, ...]) -> float:
    """A bound on how far apart two affines put any voxel, along any axis."""
    return float((np.abs(first - second)[:3] @ [*(*shape, 1)[:3], 1]).max())


def is_mni(space: str | None) -> bool:
    """Whether a name is an adult MNI space's. It may come from a file, as mni_icbm152_t1_tal_nlin.nii."""
    return space is not None and (_is_listed(space) or space.casefold().startswith(("mni152", "mniicbm152")))


def check_space(space: str) -> None:
    """Refuse a malformed --space, or a misspelt MNI one, which would lose the regions' names."""
    if not isinstance(space, str) or not re.fullmatch(r"[A-Za-z0-9+]+", space):
        raise UsageError(
            f"--space takes a name of letters and digits, such as MNI152NLin2009cAsym, not {space!r}."
        )
    folded = space.casefold()
    if folded.startswith("mni") and not _is_listed(space) and not folded.startswith(_YOUNG_MNI):
        raise UsageError(
            f"--space {space} is not a known MNI space. {suggestion(space, _ADULT_MNI)} "
            "Plain MNI152 serves for any adult one."
        )


def _has_matrix(image: Any) -> bool:
    """Whether SPM's .mat file or a Python caller gave an Analyze image an orientation."""
    matrix = image.file_map.get("mat")
    if matrix and matrix.filename and Path(matrix.filename).is_file():
        return True
    return image.affine is not None and not np.allclose(image.affine, image.header.get_best_affine())


def _qform_agrees(image: Any) -> bool:
    try:
        return gap_mm(image.get_qform(), image.get_sform(), image.shape[:3]) <= _FORMS_AGREE_MM
    except (ValueError, HeaderDataError):
        return False


def _warn_of_forms(header: Any, name: str) -> None:
    """Forms that differ in pose are harmless to us. In size or handedness, one of them is wrong."""
    sform = header.get_sform()[:3, :3]
    sizes = np.linalg.norm(sform, axis=0), np.abs(header["pixdim"][1:4])
    by_sform, by_qform = ("{:.3g}×{:.3g}×{:.3g}".format(*sides) for sides in sizes)
    conflicts = []
    if not np.allclose(*sizes, rtol=_SAME_SIZE):
        conflicts.append(f"voxels of {by_sform} by the sform, and of {by_qform} by the qform")
    if (np.linalg.det(sform) < 0) != (header["pixdim"][0] < 0):
        conflicts.append("they are mirror images, with left and right swapped")
    if conflicts:
        warn(
            "forms-contradict",
            f"The header's qform and sform contradict each other ({name}: {'; '.join(conflicts)}). The sform "
            "is used, so volumes or sides are wrong unless it is the right one. Convert the scan again, or "
            "find out which form is right and copy it over the other.",
            serious=True,
        )
        return
    warn(
        "forms-disagree",
        f"The qform and sform disagree in position ({name}). The sform is used. Programs built on ITK, such "
        "as ANTs, may use the qform and then misplace the image: copy the sform into the qform before you "
        "apply our transforms with them.",
    )


def _is_listed(space: str) -> bool:
    return space.casefold() in map(str.casefold, _ADULT_MNI)
