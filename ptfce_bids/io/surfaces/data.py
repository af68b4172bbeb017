"""Values on vertices, in pairs of hemispheres: GIFTI, FreeSurfer's files, and CIFTI's cortex."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.cifti2.cifti2_axes import BrainModelAxis
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.surface import Hemisphere, Surface
from ptfce_bids.core.types import Map
from ptfce_bids.io.nifti import MAX_VOLUMES, ImageSource
from ptfce_bids.io.surfaces.files import (
    SIDE_NAMES,
    left_and_right,
    load,
    reading,
    side_in_folders,
    side_in_name,
    side_of,
    sides_by_path,
    twin_of,
)
from ptfce_bids.io.surfaces.kinds import CIFTI_ENDINGS
from ptfce_bids.io.surfaces.meshes import as_side, join_hemispheres

_WHAT = "data on vertices"
_NOT_VALUES = {
    nib.nifti1.intent_codes.code[name]
    for name in ("pointset", "triangle", "node index", "vector", "rgb vector", "rgba vector")
}
_CORTEX = {"L": "CIFTI_STRUCTURE_CORTEX_LEFT", "R": "CIFTI_STRUCTURE_CORTEX_RIGHT"}
_SIDE_WORD = re.compile(r"(?<![a-z0-9])(?:lh?|rh?|left|right)(?![a-z0-9])", re.IGNORECASE)
Files = tuple[ImageSource, ...]  # of one map or stack: a single file, or the left and the right hemisphere's


class VertexFile:
    """A file of one or more maps on vertices. Those of a stack are read one at a time.

    Attributes
    ----------
    count : int
        The number of maps.
    size : int
        The number of vertices in each; for CIFTI, of the whole cortical meshes.
    side : {"L", "R", ""}
        The hemisphere, if the name or the header states one.
    """

    def __init__(self, source: ImageSource) -> None:
        self.source = source
        self.image = load(source, _WHAT)
        self.side = side_of(source, self.image)
        self._columns: list[NDArray[Any]] = []
        self._models: Any = None
        with reading(source, _WHAT):
            if isinstance(self.image, nib.GiftiImage):
                self._columns = _columns(source, self.image)
                self.count = len(self._columns)
                self.size = len(self._columns[0])
            elif isinstance(self.image, nib.Cifti2Image):
                self._models = _brain_models(source, self.image)
                self.count = self.image.shape[0]
                self.size = sum(self._models.nvertices.get(name, 0) for name in _CORTEX.values())
            else:
                self.count = int(math.prod(self.image.shape[3:]))
                self.size = math.prod(map(int, self.image.shape[:3]))
        if self.count > MAX_VOLUMES:
            raise DataError(f"{source} claims to hold {self.count:,} maps; the limit is {MAX_VOLUMES:,}.")

    @property
    def is_cifti(self) -> bool:
        return self._models is not None

    @property
    def names(self) -> list[str]:
        """The name of each map, if each has one of its own."""
        if self.is_cifti:
            names = [str(name) for name in getattr(self.image.header.get_axis(0), "name", ())]
        else:
            names = [array.meta.get("Name", "") for array in self._arrays]
        return names if len(set(names) - {""}) == self.count > 1 else []

    @property
    def _arrays(self) -> list[Any]:
        return [array for array in getattr(self.image, "darrays", ()) if array.intent not in _NOT_VALUES]

    def array_of(self, index: int) -> Any:
        """The array of a GIFTI file that holds a map."""
        return self._arrays[index if len(self._arrays) == self.count else 0]

    def map(self, index: int, parts: Sequence[Hemisphere]) -> Map:
        """The values on these hemispheres, one after the other. A vertex that a CIFTI file omits is NaN."""
        if not self.is_cifti:
            self.require_fit(parts)
        with reading(self.source, _WHAT):
            if self._columns:
                return np.array(self._columns[index], np.float32)
            if self.is_cifti:
                return self._cortex(np.asarray(self.image.dataobj[index]), parts)
            where = np.unravel_index(index, self.image.shape[3:]) if len(self.image.shape) > 3 else ()
            return np.array(self.image.dataobj[(..., *where)], np.float32).ravel("F")

    def require_fit(self, parts: Sequence[Hemisphere]) -> None:
        sizes = [part.size for part in parts]
        if self.size != sum(sizes):
            shape = getattr(self.image, "shape", ())[:3]
            if len(shape) == 3 and min(shape) > 1:
                raise DataError(
                    f"{self.source} is a volume, not data on vertices. Leave --mesh out, or sample it onto "
                    "the mesh first."
                )
            counts = " and ".join(f"{size:,}" for size in sizes)
            advice = "Give the mesh that the data were resampled to."
            if self.size in sizes:
                advice = (
                    "Give the other hemisphere's data too (lh and rh, or hemi-L and hemi-R), or one mesh."
                )
            elif self.size == 2 * sum(sizes):
                advice = "If the data are of both hemispheres, give the left and the right mesh."
            raise DataError(
                f"{self.source} has {self.size:,} values, but the mesh has {counts} vertices. {advice}"
            )
        if len(parts) == 1:
            require_side(self.source, self.side, parts[0])

    def _cortex(self, values: NDArray[Any], parts: Sequence[Hemisphere]) -> Map:
        models = self._models
        present = [side for side, name in _CORTEX.items() if name in models.nvertices]
        if not parts[0].side and len(present) > 1:
            raise DataError(
                f"{self.source} holds both hemispheres, and the mesh does not say which it is. Give the left "
                "and the right mesh."
            )
        pieces = []
        used = np.zeros(len(values), bool)
        for part in parts:
            name = _CORTEX[part.side or present[0]]
            if (size := models.nvertices.get(name, part.size)) != part.size:
                raise DataError(
                    f"{self.source} is on a mesh of {size:,} vertices a hemisphere, but the given mesh has "
                    f"{part.size:,}."
                )
            own = (models.name == name) & models.surface_mask
            pieces.append(np.full(part.size, np.nan, np.float32))
            pieces[-1][models.vertex[own]] = values[own]
            used |= own
        if not used.all():
            _warn_of_left_out(models, used)
        return np.concatenate(pieces)


def require_side(source: ImageSource, side: str, hemisphere: Hemisphere) -> None:
    """Refuse a file of one ``side`` on the other's mesh."""
    if side and hemisphere.side not in ("", side):
        raise DataError(
            f"{source} is of the {SIDE_NAMES[side]} hemisphere, but the mesh is of the "
            f"{SIDE_NAMES[hemisphere.side]} one."
        )


def maps_on(
    surface: Surface, files: Sequence[VertexFile], indices: Sequence[int] | None = None
) -> Iterator[Map]:
    """Yield maps of shape (vertices of the surface,), from one file or from the left and the right one.

    ``indices`` chooses among a stack's maps. A file that does not fit the surface is a DataError.
    """
    if files[0].count != files[-1].count:
        raise DataError(
            f"{files[0].source} holds {files[0].count} maps, but {files[-1].source} holds {files[-1].count}."
        )
    _require_same_maps(files[0], files[-1])
    parts = [surface.hemispheres] if len(files) == 1 else [(part,) for part in surface.hemispheres]
    for index in range(files[0].count) if indices is None else indices:
        yield np.concatenate([file.map(index, own) for file, own in zip(files, parts, strict=True)])


def one_map(surface: Surface, files: Sequence[VertexFile]) -> Map:
    """As `maps_on`, for files that must hold exactly one map."""
    if files[0].count > 1:
        raise DataError(f"{files[0].source} holds {files[0].count} maps, where one is needed.")
    return next(maps_on(surface, files))


def pair_up(sources: Sequence[ImageSource], surface: Surface) -> tuple[list[Files], Surface]:
    """Group files into pairs of hemispheres, by their names, headers or paths.

    Returns
    -------
    files : list of tuple
        For each map or stack, one file, or the left and the right hemisphere's.
    surface : Surface
        With the side that the data state; doubled if one mesh serves both hemispheres.

    Raises
    ------
    DataError
        If a file's side cannot be told, or its other hemisphere is missing.
    """
    first = VertexFile(sources[0])
    if first.is_cifti or first.size not in [part.size for part in surface.hemispheres]:
        return [(source,) for source in sources], surface
    sides = [side_in_name(source) or _side(source) for source in sources]
    is_double = len(surface.hemispheres) == 2
    is_pair = len(sources) == 2 and not (sides[0] and sides[0] == sides[1])
    if is_pair and (is_double or all(sides) or all(sides_by_path(sources[0], sources[1]))):
        sources = left_and_right(sources[0], sources[1], sides)
        sides = ["L", "R"]
    if not {"L", "R"} <= set(sides):
        known = is_double or surface.hemispheres[0].side
        return [(source,) for source in sources], surface if known else as_side(surface, max(sides))
    if "" in sides:
        raise DataError(
            f"Nothing tells which hemisphere {sources[sides.index('')]} is of. Put lh or rh, or hemi-L or "
            "hemi-R, in its name."
        )
    if not is_double and (side := surface.hemispheres[0].side):
        raise DataError(
            f"The data are of both hemispheres, but the mesh is only of the {SIDE_NAMES[side]} one. Give "
            "--mesh the left and the right mesh."
        )
    lefts = [source for source, side in zip(sources, sides, strict=True) if side == "L"]
    rights = [source for source, side in zip(sources, sides, strict=True) if side == "R"]
    return _matched(lefts, rights), surface if is_double else join_hemispheres(surface, surface)


def account_for_sides(files: Files, meshes: Sequence[ImageSource]) -> tuple[str, ...]:
    """Say which hemisphere each of a map's files was taken for, unless they state it themselves."""
    if any(map(_side, files)):
        return ()
    if len(files) == 1:
        file = files[0]
        mesh = meshes[0]
        if len(meshes) == 1 and isinstance(file, Path) and isinstance(mesh, Path):
            side = side_in_folders(file, mesh)
            if side and _side(mesh) not in ("", side) and not file.name.endswith(CIFTI_ENDINGS):
                warn(
                    "wrong-mesh",
                    f"By its folder, {file} is of the {SIDE_NAMES[side]} hemisphere, but the mesh {mesh} is "
                    "of the other. If so, findings are reported on the wrong side: give the data's own mesh.",
                    serious=True,
                )
        return ()
    why = "as their paths say"
    if not any(sides_by_path(*files)):
        why = "by their order, as nothing says their sides"
        if len(meshes) == 2 and left_and_right(meshes[0], meshes[1], [*map(_side, meshes)])[0] != meshes[0]:
            raise DataError(
                f"Nothing tells which hemisphere {files[0]} is of, and the meshes are given right first. "
                "Give the left first in both, or put lh and rh in the names."
            )
    first, second = (Path(str(file)) for file in files)
    shared = next((folder for folder in first.parents if folder in second.parents), Path())
    left = first.relative_to(shared)
    right = second.relative_to(shared)
    return (f"{left} is taken for the left hemisphere and {right} for the right, {why}.",)


def with_twin(sources: Sequence[ImageSource], surface: Surface, size: int) -> Files:
    """The files of a mask or an atlas for the whole surface. The first has ``size`` values.

    For one hemisphere's file, the other's is found by name. A file that states no side serves both.
    """
    if len(sources) > len(surface.hemispheres):
        raise UsageError(f"{' and '.join(map(str, sources))} are more files than the mesh has hemispheres.")
    first = sources[0]
    if len(sources) == 1 and (
        len(surface.hemispheres) == 1 or size not in [part.size for part in surface.hemispheres]
    ):
        return (first,)
    second = sources[-1]
    if len(sources) == 1 and isinstance(first, Path):
        second = twin_of(first)
    if (
        len(sources) == 1
        and (side := _side(first))
        and not (isinstance(second, Path) and second != first and second.exists())
    ):
        beside = "" if second == first else f", and there is no {second}"
        raise DataError(
            f"{first} is only of the {SIDE_NAMES[side]} hemisphere{beside}. The other one needs its file too."
        )
    return left_and_right(first, second, [_side(first), _side(second)])


def _require_same_maps(left: VertexFile, right: VertexFile) -> None:
    """Refuse two hemispheres' stacks that name some of the same subjects, but not in the same places."""
    lefts = [_SIDE_WORD.sub("", name) for name in left.names]
    rights = [_SIDE_WORD.sub("", name) for name in right.names]
    if lefts != rights and not set(lefts).isdisjoint(rights):
        at = next(index for index, name in enumerate(lefts) if name != rights[index])
        raise DataError(
            f"Map {at + 1} of {left.source} is named {left.names[at]}, but that of {right.source} "
            f"{right.names[at]}. Merge both hemispheres in one order."
        )


def _columns(source: ImageSource, image: Any) -> list[NDArray[Any]]:
    """The maps of a GIFTI file. CAT12 keeps the mesh beside them, and some programs keep all in one array."""
    arrays = [np.squeeze(array.data) for array in image.darrays if array.intent not in _NOT_VALUES]
    if not arrays:
        raise DataError(f"{source} holds no values on vertices. If it is a mesh, give it to --mesh alone.")
    if len({array.shape[:1] for array in arrays}) > 1 or not all(1 <= array.ndim <= 2 for array in arrays):
        raise DataError(f"The arrays of {source} are not maps of one length.")
    for index in image.get_arrays_from_intent("node index")[:1]:
        nodes = index.data.ravel()
        if not np.array_equal(np.sort(nodes), np.arange(len(arrays[0]))):
            raise DataError(
                f"{source} lists values for some vertices only. Save it with a value for every vertex."
            )
        arrays = [array[np.argsort(nodes)] for array in arrays]
    return [column for array in arrays for column in array.reshape(len(array), -1).T]


def _brain_models(source: ImageSource, image: Any) -> Any:
    models = image.header.get_axis(image.ndim - 1)
    if (
        image.ndim != 2
        or not any(name in getattr(models, "nvertices", ()) for name in _CORTEX.values())
        or not isinstance(models, BrainModelAxis)
    ):
        raise DataError(
            f"{source} has no value for each vertex of the cortex. Give a dense file (.dscalar.nii)."
        )
    return models


def _warn_of_left_out(models: Any, used: NDArray[np.bool_]) -> None:
    if voxels := np.count_nonzero(models.volume_mask):
        warn(
            "cifti-part",
            f"Only the cortex of a CIFTI file is analysed: its subcortex ({voxels:,} voxels) is left out, so "
            "nothing can be found there. To test it, take it out with wb_command -cifti-separate and analyse "
            "it as a volume.",
        )
    if names := sorted(set(models.name[models.surface_mask & ~used])):
        structures = " and ".join(name.removeprefix("CIFTI_STRUCTURE_") for name in names)
        warn(
            "cifti-part",
            f"The CIFTI file's {structures} has no mesh, and is left out. Give both meshes to test both "
            "hemispheres.",
        )


def _side(source: ImageSource) -> str:
    if isinstance(source, Path) and not source.name.endswith((".gii", ".gii.gz")):
        return side_in_name(source)
    return side_of(source, load(source, "GIFTI"))


def _matched(lefts: list[ImageSource], rights: list[ImageSource]) -> list[Files]:
    """Pair files by name. Images in memory go by order, and so does a single pair of files."""
    if len(lefts) == len(rights) and (len(lefts) == 1 or not isinstance(lefts[0], Path)):
        return list(zip(lefts, rights, strict=True))
    twins = {source: twin_of(source) if isinstance(source, Path) else source for source in (*lefts, *rights)}
    for source, twin in twins.items():
        if twin == source:
            raise DataError(
                f"The {len(lefts)} maps of the left hemisphere cannot be matched to the {len(rights)} of the "
                "right. Give files whose names differ only in lh and rh, or hemi-L and hemi-R."
            )
        if twin not in twins:
            raise DataError(
                f"{source} is given without the other hemisphere's {twin.name}. Give both, or neither."
            )
    return [(left, twins[left]) for left in lefts]
