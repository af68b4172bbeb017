"""Reading and writing images, with the checks that keep a bad file from becoming a wrong result."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip, isal_zlib
from nibabel.arrayproxy import ArrayProxy
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError
from nibabel.volumeutils import apply_read_scaling
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, MissingInputError, PtfceError
from ptfce_bids.core.volume import Affine, Space, Volume
from ptfce_bids.image.orientation import match_axes
from ptfce_bids.io.files import replacing, require_file
from ptfce_bids.io.intents import Intent
from ptfce_bids.io.spaces import affine_of, gap_mm, set_forms, space_of
from ptfce_bids.io.surfaces.kinds import holds_vertices, is_surface_file

_MAX_VOXELS = 512**3
MAX_VOLUMES = 100_000
_SAME_PLACE_MM = 0.01
_INFLATE_ERROR: Any = isal_zlib.error  # its stub does not call it an exception
_POINTERS = {
    b"annex/objects/": ("git-annex", "`datalad get` or `git annex get`"),
    b"//git-lfs": ("Git LFS", "`git lfs pull`"),
}
_OPENERS: dict[str, Any] = {".gz": igzip.open, ".mgz": igzip.open, ".nii": open, ".img": open, ".mgh": open}


@dataclass(frozen=True)
class InMemory:
    """A nibabel image that a caller holds, and what to call it in messages."""

    image: Any
    name: str
    side: str = ""  # L or R, for one of a pair of hemispheres

    def __str__(self) -> str:
        return self.name


ImageSource = Path | InMemory


@dataclass(frozen=True)
class Grid:
    """Where an image's voxels lie."""

    shape: tuple[int, ...]
    affine: Affine
    space: Space = field(default_factory=Space)

    def matches(self, other: "Grid") -> bool:
        return self.shape == other.shape and gap_mm(self.affine, other.affine, self.shape) < _SAME_PLACE_MM

    def __str__(self) -> str:
        spacing = "×".join(f"{size:.4g}" for size in np.linalg.norm(self.affine[:3, :3], axis=0))
        origin = ", ".join(f"{value:.5g}" for value in self.affine[:3, 3])
        return f"{'×'.join(map(str, self.shape))} voxels of {spacing} mm from ({origin})"


def grid_of(volume: Volume) -> Grid:
    """Where a volume's voxels lie."""
    return Grid(volume.data.shape, volume.affine, volume.space)


def read_volume(path: ImageSource, index: int | None = None) -> Volume:
    """Read one 3D image.

    Parameters
    ----------
    path : Path or InMemory
    index : int, optional
        The volume of a series, from 0. Without it, a series is refused.

    Returns
    -------
    Volume
        Float32, of shape (X, Y, Z), with the header's scaling applied. Its affine is in mm.
    """
    image = _open(path)
    if index is None and _count(image) > 1:
        raise DataError(f"{path} is a 4D file of {_count(image)} volumes, where one 3D image is needed.")
    (volume,) = (one for at, one in enumerate(_volumes(image, path)) if at == (index or 0))
    return volume


def read_head(path: ImageSource) -> Volume:
    """A scan to be normalised, for which left and right must be known."""
    image = _open(path)
    if len(image.shape) < 3:
        raise DataError(f"{path} has shape {image.shape}, which is one slice and no 3D image.")
    if not space_of(image).oriented:
        raise DataError(
            f"{path} has neither an sform nor a qform, so left and right are unknown. "
            "Convert the scan again, for instance with dcm2niix."
        )
    return read_volume(path)


def read_mask(path: ImageSource, like: Grid | None = None, like_path: ImageSource | None = None) -> Volume:
    """Read a binary mask of our own or of a template, in the axis order of ``like``.

    A mask that the user gives may be graded, and goes through ``io.masks.fit_mask``.

    Parameters
    ----------
    path : Path or InMemory
    like : Grid, optional
        The grid that it must be on.
    like_path : Path or InMemory, optional
        The image with that grid, for messages.

    Returns
    -------
    Volume
        Boolean, of shape (X, Y, Z), and not empty.
    """
    volume = read_volume(path)
    if like is not None:
        volume = on_grid(volume, path, like, like_path)
    inside = np.isfinite(volume.data) & (volume.data != 0)
    if not inside.any():
        raise DataError(f"{path} is an empty mask: every voxel is 0.")
    return Volume(inside, volume.affine, volume.space)


def read_series(path: ImageSource) -> Iterator[Volume]:
    """The volumes of a 3D or 4D file, one at a time."""
    return _volumes(_open(path), path)


def count_volumes(path: ImageSource) -> int:
    """The length of an image's fourth axis; 1 for a 3D image. Only its header is read."""
    return _count(_open(path))


def read_header(path: ImageSource) -> Any:
    """nibabel's header of an image, once its shape and type are checked."""
    return _open(path).header


def read_grid(path: ImageSource) -> Grid:
    """Where an image's voxels lie. Only its header is read."""
    image = _open(path)
    return Grid(_spatial_shape(image), affine_of(image, path), space_of(image))


def on_grid(volume: Volume, path: ImageSource, grid: Grid, grid_path: ImageSource | None) -> Volume:
    """``volume`` in the axis order of ``grid``, whose voxels it must share.

    Parameters
    ----------
    volume : Volume
    path : Path or InMemory
        Its source, for messages.
    grid : Grid
    grid_path : Path, InMemory or None
        The grid's source; None stands for the mask.

    Returns
    -------
    Volume
        With the grid's shape and affine. It is never resampled.
    """
    matched = volume
    known = volume.space.oriented and grid.space.oriented
    if known and not grid.matches(grid_of(volume)):  # a made-up affine is no ground for flipping an image
        matched = match_axes(volume, grid.affine)
    if not grid.matches(grid_of(matched)):
        remedy = (
            "If both are in one space, resample one onto the other; if not, normalise them to one template."
            if known
            else "One has neither a qform nor an sform: export it again, with its orientation."
        )
        raise DataError(
            f"{path} is on another grid than {grid_path or 'the mask'}: {grid_of(volume)} against {grid}. "
            + remedy
        )
    return Volume(matched.data, grid.affine, volume.space)


def write_volume(path: Path, volume: Volume, intent: Intent | None = None) -> None:
    """Write `as_image` of a volume, by `write_image`."""
    write_image(path, as_image(volume, intent))


def as_image(volume: Volume, intent: Intent | None = None) -> nib.Nifti1Image:
    """A NIfTI image of a volume: masks as bytes, whole numbers as int32, and all else as float32."""
    dtype = {"b": np.uint8, "i": np.int32, "u": np.int32}.get(volume.data.dtype.kind, np.float32)
    image = nib.Nifti1Image(volume.data.astype(dtype, copy=False), volume.affine)
    if intent:
        image.header.set_intent(intent.code, intent.parameters, intent.name)
    return set_forms(image, volume.space.code)


def write_vectors(path: Path, vectors: NDArray[np.float32], affine: Affine) -> None:
    """Write vectors of shape (X, Y, Z, 3), which NIfTI stores as (X, Y, Z, 1, 3)."""
    image = nib.Nifti1Image(vectors[:, :, :, np.newaxis, :], affine)
    image.header.set_intent("vector")  # ITK would take the components of a "displacement vector" for RAS
    write_image(path, set_forms(image))


def read_vectors(path: Path) -> tuple[NDArray[np.float32], Affine]:
    with _reading(path):
        image: Any = nib.load(path)
        if image.shape[3:] != (1, 3):
            raise DataError(f"{path} is not a displacement field: its shape is {image.shape}.")
        vectors = np.empty((*image.shape[:3], 3), np.float32)
        return np.stack([*_arrays(image)], axis=-1, out=vectors), image.affine


def write_image(path: Path, image: nib.Nifti1Image) -> None:
    """Write an image whole or not at all, compressed if its name ends in ``.gz``."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix == ".gz":  # with no name or time in the header, equal images are equal files
            file.write(igzip.compress(image.to_bytes(), compresslevel=1, mtime=0))
        else:
            file.write(image.to_bytes())


@contextmanager
def _reading(path: ImageSource) -> Iterator[None]:
    if isinstance(path, Path):
        require_file(path)
    try:
        yield
    except PtfceError:
        raise
    except (ImageFileError, HeaderDataError) as error:
        _refuse_pointer(path)
        raise DataError(f"{path} is not a readable NIfTI or MGH image ({error}).") from error
    except (OSError, EOFError, ValueError, zlib.error, _INFLATE_ERROR) as error:
        if isinstance(error, OSError) and error.errno:
            raise DataError(f"{path} cannot be read: {error.strerror}.") from error
        _refuse_pointer(path)
        raise DataError(f"{path} is truncated or corrupt ({' '.join(str(error).split())}).") from error


def _refuse_pointer(path: ImageSource) -> None:
    """Say so if a file only stands in for an image that has not been fetched."""
    if not isinstance(path, Path):
        return
    with suppress(OSError), path.open("rb") as file:
        beginning = file.read(64)
        for mark, (kind, command) in _POINTERS.items():
            if mark in beginning:
                raise MissingInputError(
                    f"{path} is a {kind} pointer, whose content is not there. Fetch it with {command}."
                )


def _open(path: ImageSource) -> Any:
    """The image with only its header read, and that checked."""
    with _reading(path):
        image: Any = None
        if isinstance(path, InMemory) or not is_surface_file(path):
            image = path.image if isinstance(path, InMemory) else nib.load(path)
        if image is None or holds_vertices(image):
            raise DataError(
                f"{path} is of a surface, not a volume. To analyse data on vertices, give their surface with "
                "--mesh: one file, or the left and the right hemisphere's."
            )
        if not isinstance(image, nib.spatialimages.SpatialImage):
            raise DataError(f"{path} is not a volume image.")
    shape = image.shape
    if len(shape) < 2 or min(shape) < 1 or sum(size > 1 for size in shape[3:]) > 1:
        raise DataError(f"{path} has shape {shape}, which is neither a 3D image nor a series of them.")
    if math.prod(shape[:3]) > _MAX_VOXELS or _count(image) > MAX_VOLUMES:
        raise DataError(
            f"{path} claims the shape {shape}; the limit is {_MAX_VOXELS:,} voxels (512³) in a volume "
            f"and {MAX_VOLUMES:,} volumes. If the image is not that large, its header is corrupt."
        )
    if image.get_data_dtype().kind not in "iuf":
        raise DataError(f"{path} holds {image.get_data_dtype()} values, not real numbers.")
    return image


def _volumes(image: Any, path: ImageSource) -> Iterator[Volume]:
    affine = affine_of(image, path)
    space = space_of(image)
    with _reading(path):
        for data in _arrays(image):
            yield Volume(data, affine, space)


def _spatial_shape(image: Any) -> tuple[int, ...]:
    """The three spatial sizes; a 2D image is one slice."""
    return (*map(int, image.shape), 1)[:3]


def _count(image: Any) -> int:
    return int(math.prod(image.shape[3:]))


def _arrays(image: Any) -> Iterator[NDArray[np.float32]]:
    """Each volume as float32. That of an image in memory may be the caller's array."""
    stored = image.dataobj
    on_disk = type(stored) is ArrayProxy and stored.order == "F" and isinstance(stored.file_like, str)
    if on_disk and (opener := _OPENERS.get(Path(stored.file_like).suffix)):
        with opener(stored.file_like, "rb") as file:
            yield from _streamed(file, stored, _spatial_shape(image), _count(image))
        return
    for index in range(_count(image)):
        where = np.unravel_index(index, image.shape[3:]) if len(image.shape) > 3 else ()
        data = np.asarray(stored[(..., *where)], dtype=np.float32).reshape(_spatial_shape(image))
        yield data if data.flags.forc else data.copy("K")


def _streamed(file: Any, stored: Any, shape: tuple[int, ...], count: int) -> Iterator[NDArray[np.float32]]:
    file.seek(stored.offset)
    for index in range(count):
        raw = np.empty(math.prod(shape), stored.dtype)
        if file.readinto(raw.view(np.uint8)) != raw.nbytes:
            raise EOFError(f"it ends within volume {index + 1} of {count}")
        while index == count - 1 and file.read(2**20):
            pass  # gzip notices damage only at the end of the stream
        values = apply_read_scaling(raw, stored.slope, stored.inter)
        yield values.astype(np.float32, copy=False).reshape(shape, order="F")
