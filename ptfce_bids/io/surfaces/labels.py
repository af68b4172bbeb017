"""Files that mark vertices: masks, and atlases of named regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.cifti2.cifti2_axes import LabelAxis
from nibabel.freesurfer.io import read_annot, read_label
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.region_names import BUNDLED_ATLASES
from ptfce_bids.core.surface import Faces, Hemisphere, Surface
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.io.atlases import require_atlas_file
from ptfce_bids.io.masks import inside_mask
from ptfce_bids.io.nifti import ImageSource
from ptfce_bids.io.surfaces.data import Files, VertexFile, one_map, require_side, with_twin
from ptfce_bids.io.surfaces.files import reading, side_in_name
from ptfce_bids.io.surfaces.fsaverage import desikan_vertices, fsaverage5

_NO_REGION = ("unknown", "???", "medial_wall", "medialwall", "medial wall", "background", "unlabel")


def surface_atlas_files(atlas: Path | str | None, surface: Surface) -> Files:
    """Both hemispheres' files of an atlas; none if it is bundled. A bad one is refused, before the work."""
    if atlas is None:
        return ()
    if atlas in BUNDLED_ATLASES:
        bundled_parcellation(str(atlas), surface)
        return ()
    require_atlas_file(Path(atlas))
    files = label_files([Path(atlas)], surface)
    read_parcellation(files, surface)
    return files


@dataclass(frozen=True, eq=False)
class Parcellation:
    """An atlas of a surface. A region lies in one hemisphere, so a name may come twice."""

    labels: NDArray[np.int64]  # each vertex's region, or 0
    names: dict[int, str]
    sides: dict[int, str]

    def title(self, label: int) -> str:
        """A region's name with its hemisphere, such as insula_L."""
        side = self.sides[label]
        return f"{self.names[label].removesuffix(f'_{side}')}_{side}" if side else self.names[label]

    @property
    def spellings(self) -> list[tuple[str, int]]:
        """Each name by which a region can be asked for, with its label. A plain one means both sides."""
        plain = [(name.removesuffix(f"_{self.sides[label]}"), label) for label, name in self.names.items()]
        return plain + [(self.title(label), label) for label in self.names]


def bundled_parcellation(name: str, surface: Surface) -> Parcellation:
    """Desikan's regions on one or both hemispheres of fsaverage5, numbered and named as in the volume."""
    if name != "desikan":
        raise UsageError(f"The atlas {name} is of volumes. On fsaverage5, give --atlas desikan.")
    regions, stems = desikan_vertices()
    standard = fsaverage5()
    halves = {half.side: half for half in standard.hemispheres}
    labels = np.zeros(surface.size, np.int64)
    for part in surface.hemispheres:
        half = halves[part.side or "L"]
        if not np.array_equal(_sorted_faces(surface.faces_of(part)), _sorted_faces(standard.faces_of(half))):
            raise DataError(
                f"--atlas desikan is of fsaverage5, but this mesh, with {part.size:,} vertices a side, is "
                "another. Give its own atlas, such as lh.aparc.annot."
            )
        if not part.side:
            raise DataError("--atlas desikan needs the mesh's side. Put lh or rh in its file's name.")
        own = regions[half.vertices]
        labels[part.vertices] = np.where(own > 0, 2 * own - (part.side == "L"), 0)
    sides = {label: "RL"[label % 2] for label in np.unique(labels[labels > 0]).tolist()}
    names = {label: f"{stems[(label - 1) // 2]}_{side}" for label, side in sides.items()}
    return Parcellation(labels, names, sides)


def _sorted_faces(faces: Faces) -> Faces:
    """The triangles, whichever way a program has listed them."""
    return np.unique(np.sort(faces, axis=1), axis=0)


def label_files(sources: Sequence[ImageSource], surface: Surface) -> Files:
    """The files of a mask or an atlas for the whole surface, with the other hemisphere's found by name."""
    first = sources[0]
    if _has_suffix(first, ".label"):
        size = surface.hemispheres[0].size
    else:
        size = len(_read_annotation(first)[0]) if _has_suffix(first, ".annot") else VertexFile(first).size
    return with_twin(sources, surface, size)


def read_vertex_mask(files: Files, surface: Surface) -> Mask:
    """Read a mask of shape (vertices,) from data on vertices, a FreeSurfer label, or an atlas's regions."""
    _warn_if_doubled(files, surface)
    if _has_suffix(files[0], ".label"):
        values: NDArray[Any] = np.concatenate(
            [_listed(*pair) for pair in zip(files, surface.hemispheres, strict=True)]
        )
    elif _has_suffix(files[0], ".annot"):
        values = read_parcellation(files, surface).labels > 0
    else:
        values = _mask_values([VertexFile(file) for file in files], surface)
    return inside_mask(
        values.astype(np.float32), files[0], ("vertex", "vertices"), partial(_neighbour_agreement, surface)
    )


def read_parcellation(files: Files, surface: Surface) -> Parcellation:
    """Read an atlas from .annot, .label.gii or .dlabel.nii files."""
    _warn_if_doubled(files, surface)
    labels = np.zeros(surface.size, np.int64)
    names = dict[int, str]()
    sides = {}
    groups = [surface.hemispheres] if len(files) == 1 else [(part,) for part in surface.hemispheres]
    for file, parts in zip(files, groups, strict=True):
        keys, table = _keys_and_names(file, parts)
        for part in parts:
            start = part.vertices.start - parts[0].vertices.start
            own = keys[start : start + part.size]
            for key in np.unique(own).tolist():
                if table.get(key) and not _is_no_region(table[key]):
                    number = len(names) + 1
                    labels[part.vertices][own == key] = number
                    names[number] = table[key]
                    sides[number] = part.side
    if not names:
        raise DataError(
            f"The atlas {files[0]} names no region. For a surface, give a .annot or .label.gii file."
        )
    return Parcellation(labels, names, sides)


def _mask_values(files: Sequence[VertexFile], surface: Surface) -> Map:
    """The files' values; for an atlas, 1 in its regions and 0 elsewhere, as in the medial wall."""
    values = one_map(surface, files)
    spans = [slice(None)] if len(files) == 1 else [part.vertices for part in surface.hemispheres]
    for file, span in zip(files, spans, strict=True):
        own = values[span]
        table = _label_table(file)
        regions = [key for key, name in table.items() if name and not _is_no_region(name)]
        # Otherwise the file is a binary mask, whose one label is named like no_medial_wall.
        if np.nan_to_num(own[np.isin(own, regions)]).any():
            is_atlas = np.unique(own[np.isfinite(own)]).size > 2  # whose first region may have the key 0
            unlisted = ~np.isin(own, [0, *table]) & np.isfinite(own)
            own[:] = unlisted | np.isin(own, [key for key in regions if key or is_atlas])
    return values


def _neighbour_agreement(surface: Surface, values: NDArray[Any]) -> Floats64:
    """The share of each vertex's neighbours that have its value."""
    own = np.repeat(surface.faces, 2)
    others = surface.faces[:, [1, 2, 2, 0, 0, 1]].ravel()
    equal = np.bincount(own, values[own] == values[others], surface.size)
    return np.asarray(equal / np.bincount(own, minlength=surface.size).clip(min=1), np.float64)


def _warn_if_doubled(files: Files, surface: Surface) -> None:
    if len(set(files)) < len(files) and not surface.is_shared:
        warn(
            "one-side-for-both",
            f"{files[0]} has one hemisphere's vertices and names no side, so it is used for both. That "
            "is right only if the two meshes are numbered alike. Else give two files, named with lh and "
            "rh.",
            serious=True,
        )


def _keys_and_names(
    file: ImageSource, parts: Sequence[Hemisphere]
) -> tuple[NDArray[np.int64], dict[int, str]]:
    if _has_suffix(file, ".annot"):
        keys, table = _read_annotation(file)
        if len(keys) != (size := sum(part.size for part in parts)):
            raise DataError(
                f"{file} labels {len(keys):,} vertices, but the mesh has {size:,}. Give the atlas of this "
                "mesh."
            )
        require_side(file, side_in_name(file), parts[0])
        return keys, table
    opened = VertexFile(file)
    return np.nan_to_num(opened.map(0, parts), nan=-1).astype(np.int64), _label_table(opened)


def _label_table(file: VertexFile) -> dict[int, str]:
    if isinstance(file.image, nib.GiftiImage):
        return {label.key: getattr(label, "label", "") for label in file.image.labeltable.labels}
    if file.is_cifti and isinstance(axis := file.image.header.get_axis(0), LabelAxis):
        return {key: name for key, (name, _) in axis.label[0].items()}
    return {}


def _is_no_region(name: str) -> bool:
    return name.lower() in ("none", "0") or any(word in name.lower() for word in _NO_REGION)


def _read_annotation(file: ImageSource) -> tuple[NDArray[np.int64], dict[int, str]]:
    """Read the colour codes themselves: nibabel gives a code that is in no row its neighbour's name."""
    with reading(file, "a FreeSurfer annotation"):
        codes, colours, names = read_annot(file, orig_ids=True)
        listed = colours[:, 4] if len(colours) == len(names) else colours[colours[:, :4].any(axis=1), 4]
        table = {int(code): name.decode(errors="replace") for code, name in zip(listed, names, strict=True)}
        return codes.astype(np.int64), table


def _listed(file: ImageSource, hemisphere: Hemisphere) -> Mask:
    with reading(file, "a FreeSurfer label"):
        vertices = np.atleast_1d(read_label(file))
    if vertices.size and not 0 <= vertices.min() <= vertices.max() < hemisphere.size:
        raise DataError(
            f"{file} lists vertices from {vertices.min()} to {vertices.max()}, but the mesh has "
            f"{hemisphere.size:,}. Give the label of this mesh."
        )
    require_side(file, side_in_name(file), hemisphere)
    return np.isin(np.arange(hemisphere.size), vertices)


def _has_suffix(source: ImageSource, suffix: str) -> bool:
    return isinstance(source, Path) and source.suffix == suffix
