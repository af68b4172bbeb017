"""Lesion masks: finding and reading a raw scan's, and finding that of a normalised image.

fMRIPrep names one ``sub-01[_T1w]_label-lesion_roi``, and BIDS derivatives ``sub-01_label-L_mask``, or
``sub-01_desc-tumor_mask``, or any mask whose sidecar gives its ``Type`` as ``Lesion``.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids.core.errors import DataError, MissingInputError, warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import match_axes
from ptfce_bids.io.files import read_record, sidecar_of
from ptfce_bids.io.masks import select_voxels
from ptfce_bids.io.nifti import grid_of, read_volume
from ptfce_bids.io.scans import Scan, sessions_in_order
from ptfce_bids.io.spaces import gap_mm

NORMALISED_SUFFIX = "label-lesion_mask"
SIDECAR_KEY = "LesionMask"
UNSCANNED_KEY = "UnscannedMask"
_SCAN_ENTITY = re.compile(r"(^|_)(sub|ses|task|acq|rec)-[^_.]+")
_MASK = re.compile(r"(_[a-z]+-[a-z0-9+]+|_T1w)+_(roi|mask)\.nii(\.gz)?", re.IGNORECASE)
_SAYS_LESION = re.compile(r"_(label-L|(label|desc)-(T1w?)?lesions?)_", re.IGNORECASE)
_NAMES_LESION = re.compile(r"_(label|desc)-(tumou?r|stroke|infarct)s?_", re.IGNORECASE)
_MAY_BE_LESION = re.compile(
    r"lesion|_label-L_|tumou?r|stroke|infarct|glioma|metasta|resect|cavity|edema|morrhag|matoma",
    re.IGNORECASE,
)
_OURS = re.compile(rf"_space-[^_]+_res-[\dp]+_{NORMALISED_SUFFIX}\.nii\.gz$")
_OWN_SPACES = {("space", name) for name in ("orig", "T1w", "individual", "scanner", "native")}
_SAME_GRID_VOXELS = 0.25  # drawing tools round the header
_MAX_ML = 900


def with_lesion_masks(
    chosen: Mapping[str, Sequence[Scan]], candidates: Mapping[str, Sequence[Scan]], folder: Path | None
) -> dict[str, tuple[Scan, ...]]:
    """Attach to each chosen scan its lesion mask, if it has one.

    Parameters
    ----------
    chosen : mapping
        By subject, the scans that will be processed.
    candidates : mapping
        By subject, all the scans, since a mask may have been drawn on another.
    folder : Path or None
        Where the masks are. Without one, those beside a scan are preferred to those in ``derivatives/``.

    Raises
    ------
    MissingInputError
        If ``folder`` has no lesion mask.
    DataError
        If several masks fit a scan equally well.
    """
    root = next(iter(chosen.values()))[0].root
    if folder and not any(map(_is_about_lesions, folder.rglob("sub-*"))):
        raise MissingInputError(
            f"{folder}, which --lesions named in this run or an earlier one, has no mask such as "
            "sub-01/anat/sub-01_label-lesion_mask.nii.gz. Give another folder, or --lesions auto."
        )
    tiers = [[folder]] if folder else [[root], sorted(root.glob("derivatives/*/"))]
    loose = list(folder.glob("sub-*_*")) if folder else []
    found = {}
    unused = []
    for subject, scans in chosen.items():
        files = [list(_files_of(tier, subject, loose)) for tier in tiers]
        found[subject] = tuple(
            replace(scan, lesion=_mask_of(scan, candidates[subject], files)) for scan in scans
        )
        if not any(files):
            continue
        # A mask is drawn on one scan, so no other may take its place.
        found[subject] = tuple(replace(scan, alternatives=()) for scan in found[subject])
        for scan in found[subject]:
            order = sessions_in_order(candidates[subject]).labels
            later = set(order[order.index(scan.session) + 1 :] if scan.session else ())
            later &= {one.session for one in found[subject] if one.lesion}  # a lesion may be new
            left = [path for tier in files for path in tier if later.isdisjoint(path.name.split("_"))]
            if left and not scan.lesion:
                unused.append(f"{scan.relative.name} (not {left[0].name})")
    if unused:
        warn(
            "lesion-unused",
            f"These scans are processed without a lesion mask, though the subject seems to have one: "
            f"{listing(unused)}. A mask is used if it is in the scan's own space, and has the scan's name "
            "with label-lesion_mask in place of T1w. --lesions ignore uses none.",
            serious=True,
        )
    return found


def _files_of(datasets: Sequence[Path], subject: str, loose: Sequence[Path]) -> Iterator[Path]:
    """The subject's images that may be lesion masks, in these datasets or among the ``loose`` files."""
    for dataset in datasets:
        paths = [path for path in loose if path.name.startswith(f"{subject}_")]
        for parent in (dataset / subject, *(dataset / subject).glob("ses-*/")):
            for folder in (parent, parent / "anat"):
                if folder.is_dir():
                    paths += folder.iterdir()
        yield from filter(_is_about_lesions, sorted(paths))


def _is_about_lesions(path: Path) -> bool:
    """Whether an image may be a mask that we did not write. One that cannot be used must be reported."""
    name = _SCAN_ENTITY.sub("", path.name)
    if not name.lower().endswith((".nii", ".nii.gz")) or _OURS.search(name):
        return False
    return bool(_MAY_BE_LESION.search(name)) or _has_lesion_type(path)


def _has_lesion_type(path: Path) -> bool:
    return "_mask.nii" in path.name and _sidecar(path).get("Type") == "Lesion"


def _entities(name: str) -> set[tuple[str, str]]:
    """The entities of a file's name that say which scan it is of."""
    pairs = re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", name)
    named = {(key, value.lstrip("0") if key == "run" else value) for key, value in pairs}
    return {pair for pair in named - _OWN_SPACES if pair[0] not in ("label", "desc")}


def _mask_of(scan: Scan, siblings: Sequence[Scan], tiers: Sequence[Sequence[Path]]) -> Path | None:
    """The mask that shares most of the scan's entities and has no other, from the first tier with one."""
    for files in tiers:
        fitting = {}
        for path in files:
            name = path.name.removeprefix(scan.subject)
            entities = _entities(path.name)
            entities |= {("ses", part[4:]) for part in path.parts[-3:-1] if part.startswith("ses-")}
            owners = [one for one in siblings if entities <= _entities(one.stem)]
            owners = [one for one in owners if entities == _entities(one.stem)] or owners
            in_one_session = len({one.session for one in owners}) == 1
            says_so = bool(_SAYS_LESION.search(name))  # such a mask comes before a tumour's
            is_lesion = says_so or _NAMES_LESION.search(name) or _has_lesion_type(path)
            if _MASK.fullmatch(name) and is_lesion and scan in owners and in_one_session:
                fitting[path] = (says_so, len(entities)), owners
        if not fitting:
            continue
        most = max(count for count, _ in fitting.values())
        best, *ties = (path for path, (count, _) in fitting.items() if count == most)
        if ties:
            raise DataError(
                f"{scan.path} has several lesion masks: {listing(map(str, [best, *ties]))}. Keep one, or "
                "name a folder that has one with --lesions."
            )
        if len(fitting[best][1]) > 1:
            warn(
                "lesion-doubtful",
                f"{best} does not say which of the session's scans it was drawn on, and is used for "
                f"{scan.relative.name}. To confirm that, name it {scan.stem}_label-lesion_mask.nii.gz.",
            )
        return best
    return None


def read_lesion(path: Path | None, scan: Volume, scan_path: Path) -> Volume | None:
    """Read a lesion mask that was drawn on ``scan``.

    Returns
    -------
    Volume or None
        Boolean, on the scan's grid and in its axis order. None if there is no mask, or an empty one.

    Raises
    ------
    DataError
        If it is on another grid, or covers most of the brain.
    """
    if path is None:
        return None
    stored = read_volume(path)
    mask = match_axes(stored, scan.affine)
    gap = gap_mm(mask.affine, scan.affine, scan.data.shape) / scan.spacing.min()
    if mask.data.shape != scan.data.shape or gap > _SAME_GRID_VOXELS:
        raise DataError(
            f"The lesion mask {path} is on another grid than {scan_path}: {grid_of(mask)} against "
            f"{grid_of(scan)}. Draw it on that scan, or register and resample it to that scan."
        )
    if not np.nan_to_num(mask.data).any():
        warn("lesion-doubtful", f"The lesion mask {path} is empty, so the scan is taken to have no lesion.")
        return None
    lesion = Volume(select_voxels(mask.data, path), scan.affine)
    if (ml := lesion_ml(lesion)) > _MAX_ML:
        raise DataError(
            f"The lesion mask {path} holds {ml:,.0f} ml, which is most of the brain or more. It must be 1 in "
            "the lesion, and 0 elsewhere."
        )
    return lesion


def lesion_ml(lesion: Volume | None) -> float:
    """The volume of a lesion mask in ml, or 0 if there is none."""
    return int(np.count_nonzero(lesion.data)) * lesion.voxel_mm3 / 1000 if lesion else 0.0


def lesion_mask_of(image: Path) -> Path | None:
    """The lesion mask on the grid of one of our normalised images; None if it has none, or is not ours."""
    return _named_mask(image, SIDECAR_KEY, "lesion mask")


def unscanned_mask_of(image: Path) -> Path | None:
    """As `lesion_mask_of`, for the mask of the brain that lay outside the scan's field of view."""
    return _named_mask(image, UNSCANNED_KEY, "mask")


def _named_mask(image: Path, key: str, kind: str) -> Path | None:
    if not image.name.endswith((".nii", ".nii.gz")):
        return None
    sidecar = _sidecar(image)
    if not sidecar and image.is_symlink():
        image = image.resolve()
        sidecar = _sidecar(image)
    if "Fingerprint" not in sidecar or not isinstance(name := sidecar.get(key), str):
        return None
    mask = image.with_name(Path(name).name)
    mask = mask if mask.exists() else mask.with_suffix("")  # unzipped, as for SPM
    if not mask.is_file() or _sidecar(mask).get("Fingerprint") != sidecar["Fingerprint"]:
        raise DataError(
            f"{image} was made with the {kind} {name}, which with its JSON file is gone or is of "
            "another run. Put both beside the image, or preprocess the scan again."
        )
    return mask


def our_sidecar(image: Path) -> dict[str, Any]:
    """The content of the sidecar of one of our images; empty for another program's."""
    sidecar = read_record(sidecar_of(image)) or read_record(sidecar_of(image.resolve())) or {}
    return sidecar if "Fingerprint" in sidecar else {}


def _sidecar(image: Path) -> dict[str, Any]:
    return read_record(image.with_name(image.name.partition(".nii")[0] + ".json")) or {}
