"""What an analysis starts from: images, a mask, and the design that is joined to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ptfce_bids.analysis.plan import AnalysisPlan, resolve
from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.surface import Surface
from ptfce_bids.design.building import design_for_images
from ptfce_bids.design.cohort import Cohort
from ptfce_bids.design.model import Design
from ptfce_bids.io.atlases import check_region_options
from ptfce_bids.io.checksums import Stamp, image_parts, stamp_files, whole_images
from ptfce_bids.io.files import file_key
from ptfce_bids.io.nifti import ImageSource, InMemory, read_grid
from ptfce_bids.io.surfaces.data import VertexFile, pair_up, with_twin
from ptfce_bids.io.surfaces.kinds import is_surface_file
from ptfce_bids.io.surfaces.labels import label_files, read_vertex_mask, surface_atlas_files
from ptfce_bids.io.surfaces.meshes import read_surface
from ptfce_bids.io.tables.table import TableSource, table_files
from ptfce_bids.sampling.readers import StudyImages
from ptfce_bids.sampling.vertices import SurfaceInputs, VertexImages
from ptfce_bids.sampling.volumes import VolumeImages


@dataclass(frozen=True)
class Study:
    """The images of an analysis and its plan."""

    images: tuple[ImageSource, ...]  # the design's positions index these, or the volumes of the only one
    mask: ImageSource | None  # None: it is made from the images
    plan: AnalysisPlan
    cohort: Cohort = field(default_factory=Cohort)
    preprocessing: PreprocessingOptions | None = None  # when the images are our own derivatives
    space: str | None = None  # the name of their template
    table_files: Sequence[Path | None] = ()  # None for one in memory
    atlas: Path | None = None
    on_surface: SurfaceInputs | None = None  # when the images are data on vertices
    protocols: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by aspect, then by label
    search_mask: Path | None = None  # confines the test, but not the scaling, which goes by ``mask``
    outcomes: Outcomes | None = None  # that preprocessing measured, in the design's rows
    stamps: dict[Path, Stamp | None] = field(init=False)  # of the files that are yet to be read

    def __post_init__(self) -> None:
        used = [0] if len(self.images) == 1 else self.design.with_patients().positions
        object.__setattr__(
            self, "stamps", stamp_files(_files_of(*self.reader.sources(used), self.search_mask))
        )

    @property
    def design(self) -> Design:
        return self.plan.design

    @property
    def reader(self) -> StudyImages:
        """What reads the images. The stages ask it, and never whether they are volumes or surfaces."""
        if self.on_surface:
            return VertexImages(self.images, self.mask, self.design, self.on_surface)
        return VolumeImages(self.images, self.mask, self.design, self.atlas, self.space)

    @property
    def sources(self) -> list[ImageSource | None]:
        """The images, used or not, and the mask, atlas and mesh."""
        return [*self.reader.sources(range(len(self.images))), self.search_mask]

    @property
    def files(self) -> list[Path]:
        return _files_of(*self.sources)


def open_study(
    images: Sequence[ImageSource],
    table: "TableSource | None",
    mask: ImageSource | Sequence[ImageSource] | None,
    options: AnalysisOptions,
    meshes: Sequence[ImageSource] = (),
) -> Study:
    """Join images from any pipeline to their design, and check it. No voxel is read yet.

    Parameters
    ----------
    images : sequence of paths or images
        Volumes on one grid, or data on vertices. It is empty if the table lists the files.
    table : path, DataFrame or None
        A row for each image.
    mask : path, image, a sequence of them, or None
        The points to analyse. On a surface it may be a left and a right mask.
    options : AnalysisOptions
        The model and its test.
    meshes : sequence of paths or images
        They stand in for the options' own.
    """
    options.require_inference()
    masks = list(mask) if isinstance(mask, Sequence) else [mask] if mask else []
    images = whole_images(images)
    inputs = None
    meshes = meshes or options.mesh
    check_region_options(replace(options, atlas=None, regions=()) if meshes else options)
    with collecting_warnings() as about_mesh:
        surface = read_surface(meshes) if meshes else None
    with collecting_warnings():  # those about the images come again when they are read
        for one in masks:
            _require_apart(one, images)
        if surface:
            inputs, design = _design_on_surface(images, table, masks, options, meshes, surface)
            images = [group[0] for group in inputs.images]
        else:
            _require_volumes(images, masks)
            images, design = design_for_images(images, table, options)
    return Study(
        tuple(images),
        masks[0] if masks else None,
        resolve(replace(design, warnings=(*design.warnings, *about_mesh)), options),
        table_files=table_files(table),
        atlas=options.files.get("atlas"),
        on_surface=inputs,
    )


def _require_volumes(images: Sequence[ImageSource], masks: Sequence[ImageSource]) -> None:
    """Refuse data on vertices, before two hemispheres' files are taken for a subject who comes twice."""
    for source in (
        *masks,
        *[image for image in images[:1] if isinstance(image, Path) and _may_be_vertices(image)],
    ):
        read_grid(source)
    if len(masks) > 1:
        raise UsageError("Give one mask. Only two hemispheres' masks go together, with a mesh.")


def _may_be_vertices(path: Path) -> bool:
    return path.suffix in (".mgh", ".mgz") or is_surface_file(path)


def _require_apart(mask: ImageSource, images: Sequence[ImageSource]) -> None:
    """Refuse a mask that is also one of the images."""
    if isinstance(mask, Path):
        parts = set(map(file_key, image_parts(mask)))
        among = any(isinstance(image, Path) and file_key(image) in parts for image in images)
    else:
        among = any(isinstance(image, InMemory) and image.image is mask.image for image in images)
    if among:
        raise DataError(
            f"{mask} is both the mask and one of the images, where it would count as a subject. Take it out "
            "of the images; or, if it is a subject's image, give no mask and one is made."
        )


def _files_of(*images: ImageSource | None) -> list[Path]:
    return [part for image in images if isinstance(image, Path) for part in image_parts(image)]


def _design_on_surface(
    images: Sequence[ImageSource],
    table: "TableSource | None",
    masks: Sequence[ImageSource],
    options: AnalysisOptions,
    meshes: Sequence[ImageSource],
    surface: Surface,
) -> "tuple[SurfaceInputs, Design]":
    """Pair the hemispheres' files, and build their design. ``surface`` is what ``meshes`` hold."""

    groups, surface = pair_up(images, surface) if images else ([], surface)
    by_first = {group[0]: group for group in groups}
    if len(by_first) < len(groups):
        twice = next(group[0] for group in groups if groups.count(group) > 1)
        raise DataError(f"The same image is given more than once: {twice}. Give it once.")
    firsts, design = design_for_images(
        list(by_first), table, options, lambda source: VertexFile(source).count
    )
    first = VertexFile(firsts[design.positions[0] if len(firsts) > 1 else 0])
    if not groups:  # the table lists the files, of which one hemisphere's is enough
        surface = pair_up(firsts, surface)[1]
        by_first = {
            one: with_twin([one], surface, 0 if first.is_cifti or not first.side else first.size)
            for one in firsts
        }
    if not first.is_cifti:
        is_paired = len(by_first[first.source]) > 1
        first.require_fit(
            [part for part in surface.hemispheres if not is_paired or part.side == (first.side or "L")]
        )
    mask = label_files(masks, surface) if masks else ()
    if mask:
        read_vertex_mask(mask, surface)
    paired = tuple(by_first[one] for one in firsts)
    return SurfaceInputs(
        surface, tuple(meshes), paired, mask, surface_atlas_files(options.atlas, surface)
    ), design
