"""Which atlas names the points of a study. A wrong name is worse than none, so it must be known to fit."""

from dataclasses import dataclass, field

import numpy as np

from ptfce_bids.core.errors import warn
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.region_names import BUNDLED_ATLASES, DEFAULT_ATLAS
from ptfce_bids.core.surface import Surface
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.io.atlases import Atlas, read_atlas, space_of_atlas
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.io.surfaces.labels import Parcellation, bundled_parcellation, label_files, read_parcellation

_MNI_BOX = (-100, -135, -90), (100, 100, 115)  # holds the grids of the MNI templates
_ENOUGH_POINTS = 200
_NO_ATLAS = "For names, give an --atlas of this mesh, such as lh.aparc.annot, or desikan on fsaverage5."


@dataclass(frozen=True)
class AtlasChoice:
    """Which atlas names the regions, or else why none does."""

    space: str | None = None
    atlas: str | None = None
    obstacle: str = ""
    given: Atlas | None = field(default=None, repr=False)
    bundled: str | None = None  # which is not read until it is needed
    parcellation: Parcellation | None = field(default=None, repr=False)  # of a surface


def choose_for_volume(domain: VoxelGrid, options: AnalysisOptions, template: str | None) -> AtlasChoice:
    """Choose the atlas of a voxel grid.

    Parameters
    ----------
    domain : VoxelGrid
    options : AnalysisOptions
    template : str or None
        That of our own derivatives; None for the images of another pipeline.

    Returns
    -------
    AtlasChoice
        If no atlas fits, it says why.
    """
    header = domain.mask.space
    file = options.files.get("atlas")
    space = template or options.space or header.name or ("MNI152" if header.is_mni else None)
    if obstacle := _obstacle(domain, space, space_of_atlas(file) if file else None, own=template is not None):
        if options.atlas or (is_mni(space) and (options.space or header.oriented)):
            warn("no-regions", f"No region is named. {obstacle}")
        return AtlasChoice(space if header.oriented else None, obstacle=obstacle)
    if file:
        return AtlasChoice(space, file.name, given=read_atlas(file))
    name = options.bundled_atlas or DEFAULT_ATLAS
    return AtlasChoice(space, BUNDLED_ATLASES[name], bundled=name)


def choose_for_surface(surface: Surface, options: AnalysisOptions) -> AtlasChoice:
    """Read a mesh's atlas, if one is given: its coordinates are in no known volume's space."""
    if name := options.bundled_atlas:
        return AtlasChoice(
            options.space, BUNDLED_ATLASES[name], parcellation=bundled_parcellation(name, surface)
        )
    if not (file := options.files.get("atlas")):
        return AtlasChoice(options.space, obstacle=_NO_ATLAS)
    files = label_files([file], surface)
    names = " and ".join(dict.fromkeys(source.name for source in files))
    return AtlasChoice(options.space, names, parcellation=read_parcellation(files, surface))


def _obstacle(domain: VoxelGrid, space: str | None, atlas_space: str | None, *, own: bool) -> str:
    """Why the atlas may not fit the images; empty if it does."""
    if not domain.mask.space.oriented:
        return (
            "The images have neither a qform nor an sform, so their place in the brain is unknown. "
            "For names, restore their headers."
        )
    if space is None:
        return (
            "Neither the images' headers nor their names state an MNI space. If they are in one, say so "
            "with --space, such as --space MNI152."
        )
    if not is_mni(space):
        if atlas_space and atlas_space.casefold() == space.casefold():
            return ""
        other_way = "use an MNI template" if own else "use images in MNI space and say so with --space"
        return (
            f"{space} is not a known adult MNI space. For names, {other_way}, or give an --atlas that is in "
            f"this space and has space-{space} in its file name."
        )
    if atlas_space and not is_mni(atlas_space):
        return f"The atlas's file name says that it is in {atlas_space} space, but the images are in {space}."
    places = domain.coordinates(np.arange(0, domain.size, max(1, domain.size // _ENOUGH_POINTS)))
    if ((places >= _MNI_BOX[0]) & (places <= _MNI_BOX[1])).all(axis=1).mean() < 0.5:
        return (
            f"The images are said to be in {space} space, but most of the mask lies outside the MNI "
            "template. Check the origin in their headers."
        )
    return ""
