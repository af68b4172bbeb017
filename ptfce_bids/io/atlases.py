"""Atlases: a bundled one, or a label image of the user's."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import BadZipFile

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from ptfce_bids._version import __version__
from ptfce_bids.core.caches import user_cache_folder
from ptfce_bids.core.errors import DataError, MissingInputError, PtfceError, UsageError, collecting_warnings
from ptfce_bids.core.names import listing, suggestion
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.region_names import BUNDLED_ATLASES, DEFAULT_ATLAS
from ptfce_bids.core.volume import Volume
from ptfce_bids.io.checksums import file_checksum, fingerprint_of
from ptfce_bids.io.files import replacing, require_file
from ptfce_bids.io.nifti import read_head
from ptfce_bids.io.packaged import ALIGNMENTS
from ptfce_bids.io.spaces import check_space
from ptfce_bids.io.surfaces.kinds import is_surface_file
from ptfce_bids.io.tables.sheets import read_delimited_quietly

# Of the bundled atlases' outlines. Once it is raised, earlier derivatives have their volumes measured again.
ATLAS_REVISION = 3
_INITIAL_RADIUS_MM = 4.0
_LATERAL_MM = 12.0  # a region that lies nearer to the midline than this, on average, has no side
_MIN_SIDE_SHARE = 0.2
_SIDES = {"l": "Left", "lh": "Left", "left": "Left", "r": "Right", "rh": "Right", "right": "Right"}
_SIDE_IN_NAME = re.compile(r"(?<![a-z0-9])(lh?|rh?|left|right)(?![a-z0-9])", re.IGNORECASE)
_BACKGROUND = re.compile(
    r"^(?:none|null|bg|air|\W*)$|background|unknown|unclass|unlabel|clear", re.IGNORECASE
)
_SIDE_COLUMNS = ("hemi", "hemisphere", "side")
Labels = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Atlas:
    """Named regions in a label image."""

    image: Volume  # each voxel's region, or 0
    names: dict[int, str]
    sideless: frozenset[int] = frozenset()  # the regions whose name stands for a part of each hemisphere

    def labels_at(self, points: NDArray[np.float64]) -> Labels:
        """The label at each of ``points``, (n, 3) in world mm; 0 outside every region."""
        # Rounding first puts a point on the border of two voxels in the same one, whatever its grid.
        voxels = np.floor(apply_affine(self._to_voxels, points).round(3) + 0.5).astype(np.intp)
        inside = ((voxels >= 0) & (voxels < self.image.data.shape)).all(axis=1)
        labels = np.zeros(len(points), np.int64)
        labels[inside] = self.image.data[tuple(voxels[inside].T)]
        return labels

    def nearest(self, point: NDArray[np.float64]) -> tuple[int, float]:
        """The label nearest to a point in world mm, and its distance in mm, which is 0 inside the region."""
        if label := int(self.labels_at(point[np.newaxis])[0]):
            return label, 0.0
        centre = apply_affine(self._to_voxels, point)
        radius = _INITIAL_RADIUS_MM
        while True:
            half = radius * np.linalg.norm(self._to_voxels[:3, :3], axis=1)
            low, high = (np.ceil(centre + sign * half).astype(int).clip(min=0) for sign in (-1, 1))
            voxels = low + np.argwhere(self.image.data[tuple(map(slice, low, high + 1))])
            distances = np.linalg.norm(apply_affine(self.image.affine, voxels) - point, axis=1).round(3)
            if distances.size and (shortest := distances.min()) <= radius:
                return int(self.image.data[tuple(voxels[distances == shortest].T)].min()), float(shortest)
            radius *= 2

    def extent(self, label: int) -> float:
        """A region's volume in mm³."""
        return self._sizes.get(label, 0) * self.image.voxel_mm3

    @cached_property
    def _sizes(self) -> dict[int, float]:
        # Regions lie in long runs, which are far fewer than the voxels.
        flat = self.image.data.ravel(order="K")
        starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
        labels, runs = np.unique(flat[starts], return_inverse=True)
        return dict(zip(labels.tolist(), np.bincount(runs, np.diff(starts, append=flat.size)), strict=True))

    @cached_property
    def _to_voxels(self) -> NDArray[np.floating[Any]]:
        return np.linalg.inv(self.image.affine)


def check_region_options(options: AnalysisOptions) -> None:
    """Refuse a bad --space, --atlas or --region before the work, and not after it."""
    if options.space is not None:
        check_space(options.space)
    if (options.atlas or options.regions) and not options.mesh:  # that of a mesh is checked with the mesh
        file = options.files.get("atlas")
        atlas = read_atlas(file) if file else bundled_atlas(options.bundled_atlas or DEFAULT_ATLAS)
        for pattern in options.regions:  # AAL3 still lists Thalamus_L and others that it has divided
            matching_regions(pattern, [(name, at) for at, name in atlas.names.items() if atlas.extent(at)])


def matching_regions(
    pattern: str, spellings: Sequence[tuple[str, int]], refusal: str = "The atlas has no region"
) -> set[int]:
    """Find the regions that a value of ``--region`` names.

    Parameters
    ----------
    pattern : str
        A whole name, in any case. ``*`` stands for any text.
    spellings : sequence of (str, int)
        Each accepted name with its label. A label may have several.
    refusal : str
        The opening words of the error.

    Raises
    ------
    UsageError
        If no name matches. It suggests the nearest.
    """
    wanted = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.IGNORECASE)
    if labels := {label for name, label in spellings if wanted.fullmatch(name)}:
        return labels
    names = [name for name, _ in spellings]
    begun = [name for name in names if name.casefold().startswith(pattern.casefold())]
    advice = f"'{pattern}*' would take {listing(begun)}." if begun else suggestion(pattern, names)
    raise UsageError(f"{refusal} '{pattern}'. {advice}")


def atlas_files(image: Path) -> tuple[Path, Path]:
    """The image, and the file that names its regions."""
    require_atlas_file(image)
    if is_surface_file(image):
        raise DataError(f"{image} is an atlas of a surface. It goes with data on vertices and their --mesh.")
    return image, _find_names(image)


def require_atlas_file(path: Path) -> None:
    """Refuse a missing file, which may be a bundled atlas's name, misspelt."""
    if not path.suffix and not path.exists():
        raise MissingInputError(
            f"The atlas {path.name} is neither a file nor one of the bundled atlases, which are "
            f"{listing(list(BUNDLED_ATLASES))}."
        )
    require_file(path)


def space_of_atlas(image: Path) -> str | None:
    """The space that an atlas's file name states, as BIDS or TemplateFlow would."""
    found = re.search(r"(?:^|_)space-([A-Za-z0-9+]+)", image.name)
    found = found or re.match(r"tpl-([A-Za-z0-9]+)", image.name)
    return found and found[1]


def read_atlas(path: Path) -> Atlas:
    """Read a user's label image, with the names in the .tsv or .xml file that goes with it.

    Raises
    ------
    MissingInputError
        If the image or its names are not found.
    DataError
        If it is empty, is not a label image, or has a value with no name.
    """
    files = atlas_files(path)
    return _read(*files, tuple((file.stat().st_ctime_ns, file.stat().st_size) for file in files))


def default_atlas() -> Atlas:
    return bundled_atlas(DEFAULT_ATLAS)


@cache
def bundled_atlas(name: str) -> Atlas:
    """A bundled atlas, on the bundled template's grid of 1 mm. Its two sides are mirror images.

    Drawing it takes some seconds, so it is kept in the user's cache.

    Parameters
    ----------
    name : {"aal3", "desikan"}
    """
    folder = user_cache_folder()
    sources = [*ALIGNMENTS.glob("*.npz"), Path(__file__).with_name("bundled_atlases.py")]
    key = fingerprint_of(__version__, ATLAS_REVISION, sorted(map(file_checksum, sources)))
    stored = folder and folder / "atlases" / f"{name}-{key}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):  # absent, or damaged
        if stored:
            with np.load(stored) as content:
                names = dict(zip(content["labels"].tolist(), content["names"].tolist(), strict=True))
                return Atlas(Volume(content["image"], content["affine"]), names)
    from ptfce_bids.io.bundled_atlases import draw_aal3, draw_desikan  # slow to import

    image, names = {"aal3": draw_aal3, "desikan": draw_desikan}[name]()
    if stored:
        with suppress(OSError, PtfceError), replacing(stored) as temporary, temporary.open("wb") as file:
            np.savez_compressed(
                file, image=image.data, affine=image.affine, labels=list(names), names=list(names.values())
            )
    return Atlas(image, names)


@lru_cache(maxsize=1)
def _read(path: Path, names_file: Path, version: object) -> Atlas:
    """Read and check an atlas. ``version`` keys the cache, so that an edited file is read again."""
    names = _read_names(names_file)
    with collecting_warnings():  # a qform that disagrees is no concern of the analysis
        volume = read_head(path)
    data = np.nan_to_num(volume.data, posinf=-1)
    values = np.unique(data[data != 0])
    if not values.size:
        raise DataError(f"The atlas {path} is empty: every voxel is 0.")
    if values[0] < 0 or np.abs(values - values.round()).max() > 1e-3:
        raise DataError(
            f"The atlas {path} is not a label image: it has values that are negative or not whole numbers. "
            "If it was resampled, do that again by nearest neighbour."
        )
    present = [label for label in np.unique(values.round()).astype(int).tolist() if label]
    if unnamed := [str(label) for label in present if label not in names]:
        if not _BACKGROUND.search(names.get(0, "none")) and all(label - 1 in names for label in present):
            raise DataError(
                f"{names_file} counts its regions from 0 ({names[0]}), but {path.name} counts them from 1, "
                "as 0 is its background. Add 1 to every index."
            )
        raise DataError(
            f"{names_file} has no name for the value {listing(unnamed)} of {path.name}. If the two belong "
            "together, add the missing rows."
        )
    labels = data.round().astype(np.min_scalar_type(present[-1]))
    image = Volume(labels, volume.affine)
    names = {label: names[label] for label in present}
    return Atlas(image, names, _bilateral_regions(image, names))


def _bilateral_regions(image: Volume, names: dict[int, str]) -> frozenset[int]:
    """The regions whose name states no side, though it is used twice or spans both hemispheres."""
    voxels = np.argwhere(image.data[::2, ::2, ::2]) * 2
    uses = Counter(names.values())
    labels = image.data[tuple(voxels.T)]
    x = apply_affine(image.affine, voxels)[:, 0]

    def spans_both_sides(across: NDArray[np.float64]) -> bool:
        lateral = across.size and np.abs(across).mean() > _LATERAL_MM
        return bool(lateral and _MIN_SIDE_SHARE <= (across < 0).mean() <= 1 - _MIN_SIDE_SHARE)

    unmarked = (label for label, name in names.items() if not _side_in(name))
    return frozenset(
        label for label in unmarked if uses[names[label]] > 1 or spans_both_sides(x[labels == label])
    )


def _side_in(name: str) -> str | None:
    """Left or Right, if the name states one."""
    found = _SIDE_IN_NAME.search(name)
    return found and _SIDES[found[1].lower()]


def _find_names(image: Path) -> Path:
    """Find the names: in a file named alike, an inherited BIDS table, or an XML file that lists the image."""
    stem = _stem(image.name)
    folder = image.parent
    for path in (folder / f"{stem}.tsv", folder / f"{stem}.xml"):
        if path.is_file():
            return path
    parts = set(stem.split("_"))
    essential = {part for part in parts if part.partition("-")[0] in ("atlas", "seg", "desc")}
    tables = [path for path in folder.glob("*dseg.tsv") if essential <= set(path.stem.split("_")) <= parts]
    if tables:
        return max(sorted(tables), key=lambda path: path.stem.count("_"))
    # FSL keeps its XML files one folder above the images.
    for path in (*sorted(folder.glob("*.xml")), *sorted(folder.parent.glob("*.xml"))):
        if _xml_lists_image(path, stem):
            return path
    raise MissingInputError(
        f"The atlas {image} has no names beside it. Add {stem}.tsv, with the columns index and name, or "
        "the FSL or SPM .xml file that lists this image."
    )


def _read_names(path: Path) -> dict[int, str]:
    """Each region's name, by its value in the image."""
    names: dict[int, str] = {}
    for index, name in _from_xml(path) if path.suffix == ".xml" else _from_table(path):
        if index in names:
            raise DataError(f"{path} names the region {index} twice.")
        names[index] = " ".join(name.split())
    return {index: name for index, name in names.items() if name not in ("", "n/a")}


def _from_table(path: Path) -> list[tuple[int, str]]:
    sheet = read_delimited_quietly(path)
    header = [name.casefold() for name in sheet.header]
    if not {"index", "name"} <= set(header):
        raise DataError(f"{path} needs the columns index and name. It has: {', '.join(sheet.header)}.")
    regions = []
    for row in sheet.rows:
        cells = dict(zip(header, row.cells, strict=True))
        name = cells["name"]
        side = next((_SIDES.get(cells[key].lower()) for key in _SIDE_COLUMNS if key in cells), None)
        sided = f"{side} {name}" if side and name and _side_in(name) != side else name
        regions.append((_index(cells["index"], path), sided))
    return regions


def _from_xml(path: Path) -> list[tuple[int, str]]:
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise DataError(f"{path} is not a readable FSL or SPM atlas description ({error}).") from error
    kind = root.findtext("header/type", "").strip().lower()
    if not kind.startswith(("label", "prob", "stat")):
        raise DataError(f"{path} does not say whether its <type> is Label or Probabilistic.")
    # Except in a label atlas, the index counts the volumes of a 4D image, and the label image holds 1 more.
    shift = 0 if kind.startswith("label") else 1
    regions = []
    for label in root.iterfind("data/label"):
        if "index" in label.attrib:  # FSL's form
            regions.append((_index(label.get("index", ""), path) + shift, "".join(label.itertext())))
        else:  # SPM's
            regions.append((_index(label.findtext("index", ""), path), label.findtext("name", "")))
    return regions


def _xml_lists_image(description: Path, stem: str) -> bool:
    try:
        images = ElementTree.parse(description).iterfind("header/images/*")
    except (ElementTree.ParseError, LookupError, ValueError, OSError):
        return False  # some other file
    # FSL has an image for each threshold, and lists only one of them.
    listed = (_stem((image.text or "").strip().rpartition("/")[2]) for image in images)
    return re.sub(r"-thr\d+", "", stem) in (re.sub(r"-thr\d+", "", name) for name in listed)


def _index(text: str, path: Path) -> int:
    if not re.fullmatch(r"[0-9]+(\.0*)?", text.strip()):
        raise DataError(f"{path} has the index '{text}', which is not a whole number.")
    return int(float(text))


def _stem(name: str) -> str:
    return re.sub(r"\.(nii|hdr|img|mg[hz])(\.gz)?$", "", name)
