"""The files of surfaces: opening them, telling their hemisphere, and writing maps as GIFTI."""

import colorsys
import operator
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.freesurfer.io import read_geometry, read_morph_data
from nibabel.gifti.gifti import GiftiDataArray, GiftiLabel, GiftiLabelTable, GiftiMetaData
from nibabel.spatialimages import HeaderDataError
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, PtfceError
from ptfce_bids.core.surface import Hemisphere, Surface
from ptfce_bids.io.files import replacing, require_file
from ptfce_bids.io.intents import Intent
from ptfce_bids.io.nifti import ImageSource, InMemory
from ptfce_bids.io.surfaces.kinds import CIFTI_ENDINGS, freesurfer_kind

SIDE_NAMES = {"L": "left", "R": "right"}
_TWINS = {"L": "R", "lh": "rh", "LH": "RH", "left": "right", "Left": "Right", "LEFT": "RIGHT"}
_OTHER_WORD = _TWINS | {right: left for left, right in _TWINS.items()}
# The surest first, since a lone L or "left" may be part of a subject's ID or a task's name.
_PATTERNS = tuple(
    re.compile(f"{before}({words})(?![A-Za-z0-9])")
    for before, words in (
        ("(?<=hemi-)", "L|R"),
        ("(?<![A-Za-z0-9])", "lh|rh|LH|RH"),
        (r"(?<=\.)", "L|R"),
        ("(?<![A-Za-z0-9-])", "left|right|Left|Right|LEFT|RIGHT|L|R"),
        ("(?<=-)", "left|right"),
    )
)
STRUCTURE = "AnatomicalStructurePrimary"
# FreeSurfer finds no overlay in an array with a statistic's intent, so that goes into the metadata.
INTENT = "intent"
INTENT_PARAMETERS = ("intent_p1", "intent_p2")
INTENT_NAME = "intent_name"
_GOLDEN_TURN = 0.381966  # of the colour wheel, so that no two near numbers look alike


def side_in_name(source: ImageSource) -> str:
    """L, R or nothing, from a name such as lh.white, sub-01_hemi-L_pial.surf.gii or 100307.L.pial.gii."""
    if not isinstance(source, Path):
        return source.side
    found = _side_word(source)
    return found[1][0].upper() if found else ""


def twin_of(path: Path) -> Path:
    """The other hemisphere's file, if it is named alike; else the path itself."""
    found = _side_word(path)
    if not found:
        return path
    word = found[1]
    other = _OTHER_WORD[word]
    if word == path.parent.name:
        path = path.parent.with_name(other) / path.name
    if found.string == path.name:
        path = path.with_name(path.name[: found.start()] + other + path.name[found.end() :])
    return path


def sides_by_path(first: ImageSource, second: ImageSource) -> tuple[str, str]:
    """Two files' sides from where their paths differ, as lh.glmdir/age/z.mgh and rh.glmdir/age/z.mgh do."""
    if not (isinstance(first, Path) and isinstance(second, Path)):
        return "", ""
    texts = [str(first), str(second)]
    start = _common_prefix_length(*texts)
    end = _common_prefix_length(texts[0][::-1], texts[1][::-1])
    rests = [text[start : len(text) - end].upper() for text in texts]
    if sorted(rests) in (["L", "R"], ["LEF", "RIGH"]):  # left and right share their last letter
        return rests[0][0], rests[1][0]
    sides = side_in_folders(first, second, _PATTERNS), side_in_folders(second, first, _PATTERNS)
    return sides if sides[0] != sides[1] else ("", "")


def _common_prefix_length(first: str, second: str) -> int:
    return len(list(takewhile(bool, map(operator.eq, first, second))))


def side_in_folders(path: Path, other: Path, patterns: Sequence[re.Pattern[str]] = _PATTERNS[:2]) -> str:
    """The one side that is named by those of a file's folders which are not also the other's."""
    own = set(path.parent.parts) - set(other.parent.parts)
    found: set[str] = set()
    for folder in own:
        for pattern in patterns:
            found.update(word[0].upper() for word in pattern.findall(folder))
    return found.pop() if len(found) == 1 else ""


def left_and_right(
    first: ImageSource, second: ImageSource, sides: Sequence[str]
) -> tuple[ImageSource, ImageSource]:
    """Order two files by their own ``sides``, else by their paths, else as given. One file may serve both."""
    by_path = sides_by_path(first, second)
    for source, own, other in zip((first, second), sides, by_path, strict=True):
        if own and all(by_path) and own != other and sides[0] != sides[1]:
            raise DataError(
                f"{source} is of the {SIDE_NAMES[own]} hemisphere by its name or header, but of the "
                f"{SIDE_NAMES[other]} by the rest of its path. Correct whichever is wrong."
            )
    sides = sides if any(sides) else by_path
    if first != second and sides[0] and sides[0] == sides[1]:
        raise DataError(
            f"{first} and {second} are both of the {SIDE_NAMES[sides[0]]} hemisphere. Give a left and a "
            "right one."
        )
    return (second, first) if sides[0] == "R" or sides[1] == "L" else (first, second)


@contextmanager
def reading(source: ImageSource, what: str) -> Iterator[None]:
    """Report a failure to read as a DataError: nibabel raises every kind of exception at a damaged file."""
    if isinstance(source, Path):
        require_file(source)
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    except PtfceError:
        raise
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) and error.errno else " ".join(str(error).split())
        raise DataError(f"{source} cannot be read as {what} ({cause}).") from error


def load(source: ImageSource, what: str) -> Any:
    """Open a file with nibabel. FreeSurfer's surfaces and measures come as the GIFTI that would hold them."""
    if isinstance(source, InMemory):
        return source.image
    with reading(source, what):
        kind = freesurfer_kind(source)
        if kind == "mesh":
            vertices, faces = read_geometry(source)
            return nib.GiftiImage(
                darrays=[
                    GiftiDataArray(vertices.astype("f"), "pointset"),
                    GiftiDataArray(faces.astype("i"), "triangle"),
                ]
            )
        if kind == "measure":
            return nib.GiftiImage(darrays=[GiftiDataArray(read_morph_data(source).astype("f"))])
        if source.name.endswith((".gii", ".gii.gz")):
            return nib.GiftiImage.from_filename(source, mmap=False)
        try:
            return nib.load(source, mmap=False, keep_file_open=True)
        except HeaderDataError:
            if source.name.endswith(CIFTI_ENDINGS):
                return _cifti_without_voxel_sizes(source)
            raise


def metadata(image: Any) -> dict[str, str]:
    """The entries of a GIFTI file and of its arrays, since programs put them on either."""
    if not isinstance(image, nib.GiftiImage):
        return {}
    return {key: value for owner in (*image.darrays[::-1], image) for key, value in owner.meta.items()}


def side_of(source: ImageSource, image: Any) -> str:
    """The file's hemisphere: L, R or nothing. Its name and its content must agree."""
    structure = metadata(image).get(STRUCTURE, "")
    in_header = [side for side, name in SIDE_NAMES.items() if name.title() in structure]
    filename = image.get_filename() if isinstance(source, InMemory) else source
    named = side_in_name(source) or (side_in_name(Path(filename)) if filename else "")
    if len(in_header) == 1 and named and named != in_header[0]:
        raise DataError(
            f"{source} is named as of the {SIDE_NAMES[named]} hemisphere, but its header says {structure}. "
            "Correct whichever is wrong."
        )
    return in_header[0] if len(in_header) == 1 else named


def as_giftis(
    surface: Surface, values: NDArray[Any], name: str = "", intent: Intent | None = None
) -> list[nib.GiftiImage]:
    """Split ``values``, of shape (vertices,), into a GIFTI image for each of the surface's files."""
    return [_as_gifti(values[part.vertices], part, name, intent) for part in surface.files]


def write_gifti(path: Path, image: nib.GiftiImage) -> None:
    """Write a GIFTI file atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(image.to_bytes())


def write_mesh(path: Path, surface: Surface, part: Hemisphere) -> None:
    """Write the vertices and faces of one of the surface's ``files``."""
    structure = {STRUCTURE: part.structure} if part.structure else {}
    vertices = GiftiDataArray(surface.vertices[part.vertices].astype(np.float32), "pointset", meta=structure)
    faces = GiftiDataArray(surface.faces_of(part).astype(np.int32), "triangle")
    faces.coordsys = None  # only vertices have one
    write_gifti(path, nib.GiftiImage(darrays=[vertices, faces]))


def _cifti_without_voxel_sizes(path: Path) -> nib.Cifti2Image:
    """Open a file whose unused pixdim is 0, as in the HCP's releases, which nibabel 5.5 refuses."""
    with path.open("rb") as file:
        header: Any = nib.Nifti2Header.from_fileobj(file, check=False)
    shape = header.get_data_shape()[4:]
    data = ArrayProxy(str(path), header, mmap=False, keep_file_open=True).reshape(shape)
    return nib.Cifti2Image(data, next(one for one in header.extensions if one.get_code() == 32).get_content())


def _side_word(path: Path) -> re.Match[str] | None:
    in_name = (pattern.search(path.name) for pattern in _PATTERNS)
    return (
        next(filter(None, in_name), None)
        or _PATTERNS[1].fullmatch(path.parent.name)
        or _PATTERNS[3].fullmatch(path.parent.name)
    )


def _as_gifti(values: NDArray[Any], part: Hemisphere, name: str, intent: Intent | None) -> nib.GiftiImage:
    entries = {"Name": name}
    table = GiftiLabelTable()
    if intent and intent.code == "label":
        table.labels = [_label(number) for number in range(int(values.max()) + 1)]
        array = GiftiDataArray(values.astype(np.int32), "label", meta=entries)
    else:
        if intent:
            entries |= {INTENT: intent.code, INTENT_NAME: intent.name}
            entries |= zip(INTENT_PARAMETERS, map(str, intent.parameters), strict=False)
        entries = {key: text for key, text in entries.items() if text}
        array = GiftiDataArray(values.astype(np.float32), "none", meta=entries)
    array.coordsys = None  # only a mesh has one
    structure = GiftiMetaData({STRUCTURE: part.structure} if part.structure else {})
    return nib.GiftiImage(meta=structure, labeltable=table, darrays=[array])


def _label(number: int) -> GiftiLabel:
    label = GiftiLabel(number, *colorsys.hsv_to_rgb(number * _GOLDEN_TURN % 1, 0.8, 0.9), float(number > 0))
    vars(label)["label"] = f"cluster_{number}" if number else "???"  # nibabel's constructor takes no name
    return label
