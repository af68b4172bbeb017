"""Finding and reading templates: the bundled one, a file, or one from a local TemplateFlow cache."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.template import WORKING_MM, Cortex, DeepStructures, Template, TissuePriors, each_map
from ptfce_bids.core.errors import DataError, MissingInputError
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.io.checksums import file_checksum, fingerprint_of
from ptfce_bids.io.files import require_file
from ptfce_bids.io.nifti import grid_of, read_head, read_mask, read_volume
from ptfce_bids.io.packaged import packaged_file, read_packaged_labels

BUNDLED_NAME = "MNI152NLin2009aSym"
_BUNDLED_MASK_LEVEL = 0.2  # of the brightest voxel, as nilearn cuts its own brain mask
_FSL_NAME = "MNI152NLin6Asym"  # what BIDS calls the MNI152 of FSL
_MASK_ENDINGS = ("desc-brain_mask", "brain_mask", "label-brain_mask")
_EXTENSIONS = (".nii.gz", ".nii")
_TEMPLATEFLOW_SPEC = re.compile(r"(?:tpl-)?([A-Za-z0-9]+)((?::(?:cohort|res)-[A-Za-z0-9]+)*)")


@dataclass(frozen=True)
class TemplateIdentity:
    """What derivatives record of their template, so that a change of it is noticed."""

    name: str  # a valid BIDS label
    fingerprint: str  # of the content


@dataclass(frozen=True)
class _Source:
    """The files that make up a template."""

    name: str
    image: Path
    mask: Path | None = None
    priors: tuple[Path, Path] | None = None  # grey and white matter

    @property
    def files(self) -> list[Path]:
        return [file for file in (self.image, self.mask, *(self.priors or ())) if file]


def load_template(spec: str | None = None) -> Template:
    """Read a template, with its brain extracted. Tissue priors that it lacks are warped from the bundled one.

    Parameters
    ----------
    spec : str, optional
        A NIfTI file, or a name in a local TemplateFlow cache such as ``MNI152NLin2009cAsym:res-1``. The
        default is the bundled template.

    Raises
    ------
    MissingInputError
        If it is not found. Nothing is ever downloaded.
    """
    source = _locate(spec)
    return _load(source, _identify(source))


def bundled_sketch() -> Volume:
    """Every second voxel of the bundled brain, which is quick to read and is enough to draw on."""
    image: Any = nib.load(_bundled().image)
    data = image.dataobj.get_unscaled()[::2, ::2, ::2]
    brain = data * (data > _BUNDLED_MASK_LEVEL * data.max())
    return Volume(np.ascontiguousarray(brain), image.affine @ np.diag([2, 2, 2, 1]))


def identify_template(spec: str | None = None) -> TemplateIdentity:
    """The name and fingerprint of the template that `load_template` would read."""
    return _identify(_locate(spec))


def template_files(spec: str | None = None) -> list[Path]:
    """The image, and any brain mask and tissue priors, that `load_template` would read."""
    return _locate(spec).files


def _identify(source: _Source) -> TemplateIdentity:
    return TemplateIdentity(source.name, fingerprint_of(*map(file_checksum, source.files)))


@lru_cache(maxsize=4)
def _load(source: _Source, identity: TemplateIdentity) -> Template:
    """Read a template once. ``identity`` is in the cache's key, so that an edited file is read again."""
    image = _non_negative(read_head(source.image), source.image)
    brain = Volume(image.data * _find_brain(source, image), image.affine)
    if not brain.data.any():
        raise DataError(f"The template {source.image} is empty within its brain mask.")
    if source.priors and source == _bundled():
        return Template(
            identity.name, brain, partial(_read_priors, *source.priors), _draw_deep_structures, _draw_cortex
        )
    warp_from_bundled = _TemplateWarp(brain)
    transfer = warp_from_bundled.volume
    priors = (
        partial(_read_priors, *source.priors)
        if source.priors
        else lambda: each_map(load_template().priors, transfer)
    )
    return Template(
        identity.name,
        brain,
        priors,
        lambda: each_map(load_template().deep_structures, transfer),
        warp_from_bundled.cortex,
    )


def _find_brain(source: _Source, image: Volume) -> NDArray[np.bool_]:
    if source == _bundled():
        return np.asarray(image.data > _BUNDLED_MASK_LEVEL * image.data.max())
    if source.mask:
        return read_mask(source.mask, grid_of(image), source.image).data
    from ptfce_bids.anatomy.brain_extraction import extract_brain  # slow to import, and seldom needed

    try:
        return extract_brain(image, mode="auto", template=load_template()).mask.data
    except DataError as error:
        raise DataError(f"{source.image} cannot serve as a template. {error}") from error


def _read_priors(grey: Path, white: Path) -> TissuePriors:
    return TissuePriors(_read_probability(grey), _read_probability(white))


def _read_probability(path: Path) -> Volume:
    """A probability map, scaled to [0, 1] if it is stored as percentages or bytes."""
    volume = _non_negative(read_volume(path), path)
    return Volume(volume.data / max(volume.data.max(), 1), volume.affine)


def _non_negative(volume: Volume, path: Path) -> Volume:
    data = np.ascontiguousarray(np.nan_to_num(volume.data, posinf=0).clip(min=0))
    if not data.any():
        raise DataError(f"The template's file {path} is empty: no voxel is above 0.")
    return Volume(data, volume.affine)


def _draw_deep_structures() -> DeepStructures:
    from ptfce_bids.anatomy.deep_structures import find_deep_structures  # slow to import

    return find_deep_structures(load_template().priors, read_packaged_labels("HCPEx"))


def _draw_cortex() -> Cortex:
    from ptfce_bids.io.surfaces.cortex import draw_cortex  # slow to import

    return draw_cortex(load_template().at(WORKING_MM))


@dataclass(frozen=True, eq=False)
class _TemplateWarp:
    """Warps maps and surfaces from the bundled template into the space of another template's ``brain``."""

    brain: Volume

    def volume(self, volume: Volume) -> Volume:
        """A map, on a grid of 2 mm."""
        from ptfce_bids.image.grids import regrid
        from ptfce_bids.image.resampling import resample

        _, inverse = self._fields
        return resample(regrid(volume, WORKING_MM), inverse, regrid(self.brain, WORKING_MM), order=1)

    def cortex(self) -> Cortex:
        from ptfce_bids.image.fields import displace

        forward, _ = self._fields
        bundled = load_template().cortex
        return replace(
            bundled,
            surface=replace(bundled.surface, vertices=displace(bundled.surface.vertices, forward)),
            left=self.volume(bundled.left),
            cerebellum=self.volume(bundled.cerebellum),
        )

    @cached_property
    def _fields(self) -> tuple[Field, Field]:
        from ptfce_bids.anatomy.registration.affine import register_affine  # slow to import
        from ptfce_bids.anatomy.registration.nonlinear import register_nonlinear

        bundled = load_template()
        warp = register_nonlinear(self.brain, bundled, register_affine(self.brain, bundled.at(WORKING_MM)))
        return warp.forward, warp.inverse


def _locate(spec: str | None) -> _Source:
    if spec is None or spec == BUNDLED_NAME:
        return _bundled()
    match = _TEMPLATEFLOW_SPEC.fullmatch(spec)
    if match:
        modifiers = dict(re.findall(r":(\w+)-(\w+)", match[2]))
        if match[1] == BUNDLED_NAME and modifiers.keys() == {"res"}:
            return _bundled()
        return _in_templateflow(match[1], modifiers.get("cohort"), modifiers.get("res"))
    path = Path(spec).expanduser().absolute()
    require_file(path)
    return _with_companions(_name_of(path), path)


def _bundled() -> _Source:
    image, grey, white = (
        packaged_file("nilearn", "datasets", "data", f"mni_icbm152_{kind}_tal_nlin_sym_09a_converted.nii.gz")
        for kind in ("t1", "gm", "wm")
    )
    return _Source(BUNDLED_NAME, image, priors=(grey, white))


def _templateflow_homes() -> list[Path]:
    """Where TemplateFlow keeps its cache: where it is told to, else in the system's place for caches."""
    told = os.environ.get("TEMPLATEFLOW_HOME")
    caches = (os.environ.get("XDG_CACHE_HOME"), "~/.cache", "~/Library/Caches")
    homes = [told] if told else [f"{cache}/templateflow" for cache in caches if cache]
    if not told and (local := os.environ.get("LOCALAPPDATA")):  # Windows
        homes.append(f"{local}/templateflow/templateflow/Cache")
    return [Path(os.path.expanduser(home)).absolute() for home in homes]  # noqa: PTH111  (a user may have no home)


def _in_templateflow(name: str, cohort: str | None, resolution: str | None) -> _Source:
    folder = Path(f"tpl-{name}")
    prefix = f"tpl-{name}"
    if cohort:
        folder = folder / f"cohort-{cohort}"
        prefix = f"{prefix}_cohort-{cohort}"
    labels: tuple[str, ...] = ("01", "1", "", "02", "2")
    if resolution and resolution != "native":
        labels = (resolution.zfill(2), resolution.lstrip("0") or "0")
    stems = [
        f"{prefix}{label and f'_res-{label}'}{description}_T1w"
        for label in labels
        for description in ("", "_desc-brain")
    ]
    folders = [home / folder for home in _templateflow_homes()]
    image = next(filter(None, (_first_present(folder, stems) for folder in folders)), None)
    if image is None:
        raise MissingInputError(
            f"No T1w image of the template {name}{f' at res-{resolution}' if resolution else ''} is in "
            f"{folders[0]} (empty placeholders do not count), and nothing is ever downloaded. Fetch it with "
            f"TemplateFlow, set TEMPLATEFLOW_HOME, name a cohort if it has any ({name}:cohort-1), or give "
            "the path of a NIfTI file."
        )
    return _with_companions(f"{name}Cohort{cohort}" if cohort else name, image)


def _with_companions(name: str, image: Path) -> _Source:
    """The mask and tissue maps beside ``image``, named as FSL or TemplateFlow would."""
    base = re.sub(r"(_desc-brain)?_T1w$|_brain$", "", _stem(image))
    masks = [f"{start}_{end}" for start in (_stem(image), base) for end in _MASK_ENDINGS]
    grey, white = (_first_present(image.parent, [f"{base}_label-{kind}_probseg"]) for kind in ("GM", "WM"))
    return _Source(
        name, image, _first_present(image.parent, masks), (grey, white) if grey and white else None
    )


def _first_present(folder: Path, stems: list[str]) -> Path | None:
    """The first of these images that has content: TemplateFlow keeps empty files for what is not fetched."""
    paths = (folder / f"{stem}{extension}" for stem in stems for extension in _EXTENSIONS)
    return next((path for path in paths if path.is_file() and path.stat().st_size), None)


def _name_of(path: Path) -> str:
    stem = _stem(path)
    if re.fullmatch(r"MNI152_T1_[\d.]+mm(_brain)?", stem):
        return _FSL_NAME
    if match := re.match(r"tpl-([A-Za-z0-9]+)(?:_cohort-([A-Za-z0-9]+))?", stem):
        return f"{match[1]}Cohort{match[2]}" if match[2] else match[1]
    return re.sub("[^A-Za-z0-9]", "", stem) or "custom"


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem
