"""What ``fit()`` and ``deviations()`` share: from their arguments to a study, and from vectors to images."""

import functools
import inspect
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ParamSpec

import nibabel as nib
from nibabel.filebasedimages import FileBasedImage
from numpy.typing import NDArray

from ptfce_bids.analysis.study import Study, open_study
from ptfce_bids.analysis.table import TableStudy, open_table_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.errors import DataError, MissingInputError, UsageError
from ptfce_bids.core.names import suggestion
from ptfce_bids.core.options import AnalysisOptions, ReferenceOptions
from ptfce_bids.core.resources import allowed_memory_gb
from ptfce_bids.core.threads import checked_threads
from ptfce_bids.core.types import Result
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.files import expand_pattern
from ptfce_bids.io.intents import Intent
from ptfce_bids.io.nifti import ImageSource, InMemory, as_image
from ptfce_bids.io.surfaces.files import as_giftis, twin_of
from ptfce_bids.io.tables.outcomes import are_outcome_tables

Image = nib.Nifti1Image | nib.GiftiImage | tuple[nib.GiftiImage, ...]
FilePath = str | os.PathLike[str]
ImageLike = FilePath | FileBasedImage
Images = ImageLike | Iterable[ImageLike | Sequence[ImageLike]] | None
_Arguments = ParamSpec("_Arguments")


def suggesting_keywords(function: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    """Answer a misspelt keyword with the nearest one, as Python itself does only from 3.13."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Result:
        for name in kwargs.keys() - known:
            raise TypeError(f"{function.__name__}() has no argument '{name}'. {suggestion(name, known)}")
        return function(*args, **kwargs)

    return checked


@contextmanager
def opened(arguments: dict[str, Any]) -> Iterator[tuple[Study | TableStudy, AnalysisOptions, Workspace]]:
    """Yield the study, options and resources that the keywords of ``fit()`` or ``deviations()`` ask for."""
    meshes = _hemispheres(arguments["mesh"], "the mesh")
    masks = _hemispheres(arguments["mask"], "the mask")
    options = _analysis_options(arguments, meshes)
    table = arguments["table"]
    if table is None:
        table = []
    tables = table if isinstance(table, list | tuple) else [table]
    rows: Any = [_path(one) if isinstance(one, str | os.PathLike) else one for one in tables] or None
    mem_gb = arguments["mem_gb"]
    if mem_gb is not None and not mem_gb > 0:
        raise UsageError(f"mem_gb must be above 0, not {mem_gb}.")
    threads = checked_threads(arguments["threads"])
    study: Study | TableStudy
    try:
        if outcomes := _outcome_tables(arguments["images"], arguments["mask"]):
            study = open_table_study(outcomes, rows, options)
        else:
            study = open_study(_sources(arguments["images"]), rows, masks, options, meshes)
        with tempfile.TemporaryDirectory(prefix="ptfce-work_", dir=arguments["work_dir"]) as folder:
            yield study, options, Workspace(Path(folder), threads, mem_gb or allowed_memory_gb())
    except MissingInputError as error:
        raise DataError(str(error)) from error


def _outcome_tables(given: Any, mask: object) -> list[Any]:
    """The tables that were given in place of images, if any were."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not are_outcome_tables(sources, mask):
        return []
    tables: list[Any] = []
    for source in sources:
        tables += expand_pattern(_path(source)) if isinstance(source, str | os.PathLike) else [source]
    return tables


def image_on(domain: VoxelGrid | Mesh, values: NDArray[Any], intent: Intent | None = None) -> Image:
    """The nibabel image of ``values``, of shape (points of the domain,). It is 0 outside the mask.

    On a surface it is a GIFTI image, or a (left, right) pair if each hemisphere has a mesh of its own.
    """
    if not isinstance(domain, Mesh):
        return as_image(domain.volume(values), intent)
    images = as_giftis(domain.surface, domain.on_surface(values), intent=intent)
    return tuple(images) if len(images) > 1 else images[0]


def _analysis_options(arguments: dict[str, Any], meshes: list[ImageSource]) -> AnalysisOptions:
    kind = ReferenceOptions if "reference" in arguments else AnalysisOptions
    given = {field.name: arguments[field.name] for field in fields(kind) if field.name in arguments}
    given["mesh"] = [path for path in meshes if isinstance(path, Path)]
    if isinstance(atlas := given["atlas"], list | tuple):
        given["atlas"], *others = map(_path, atlas)
        if others not in ([], [twin_of(given["atlas"])]):
            raise UsageError(
                "Two hemispheres' atlases must lie side by side and be named alike, as lh.aparc.annot and "
                "rh.aparc.annot are."
            )
    return kind(**given)


def _sources(images: Images) -> list[ImageSource]:
    if images is None:
        return []
    if isinstance(images, str) or not isinstance(images, Iterable) or getattr(images, "ndim", 1) > 1:
        source = _source(images, "the 4D image")
        return [*expand_pattern(source)] if isinstance(source, Path) else [source]
    sources = []
    for index, image in enumerate(images):
        name = f"images[{index}]"
        sources += _hemispheres(image, name) or [_source(image, name)]
    if not sources:
        raise DataError("There are no images.")
    if len({type(source) for source in sources}) > 1:
        raise UsageError(
            "The images mix paths, which are joined to rows by label, with images in memory, which are "
            "joined by order. Give one kind."
        )
    return sources


def _hemispheres(given: object, name: str) -> list[ImageSource]:
    """The sources of an argument that may be None, one image, or a left and a right."""
    if given is None:
        return []
    if not isinstance(given, list | tuple):
        return [_source(given, name)]
    sources = [_source(image, f"{name}[{index}]") for index, image in enumerate(given)]
    sides = "LR" if len(sources) == 2 else [""] * len(sources)
    return [
        replace(one, side=side) if isinstance(one, InMemory) else one
        for one, side in zip(sources, sides, strict=True)
    ]


def _source(image: object, name: str) -> ImageSource:
    if isinstance(image, str | os.PathLike):
        return _path(image)
    if not isinstance(image, FileBasedImage):
        raise UsageError(f"Give a path or a nibabel image for {name}, not {type(image).__name__}.")
    return InMemory(image, name)


def _path(path: FilePath) -> Path:
    return Path(path).expanduser().absolute()
