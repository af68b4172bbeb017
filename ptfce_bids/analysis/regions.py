"""Where a finding lies: coordinates, the side of the brain, and an atlas's regions.

A wrong name is worse than none, so an atlas is used only where it is known to fit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.core.errors import warn
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.region_names import BUNDLED_ATLASES, DEFAULT_ATLAS
from ptfce_bids.core.types import Mask
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.atlases import Atlas, Labels, bundled_atlas, read_atlas, space_of_atlas
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.io.surfaces.files import SIDE_NAMES
from ptfce_bids.io.surfaces.labels import Parcellation, bundled_parcellation, label_files, read_parcellation

_MNI_BOX = (-100, -135, -90), (100, 100, 115)  # holds the grids of the MNI templates
_ENOUGH_POINTS = 200
_MIDLINE_MM = 0.25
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


@dataclass(frozen=True)
class Place:
    """Where a point is: in millimetres, or in voxels from 0, with no side, if the images are not oriented."""

    position: tuple[float, ...]
    side: str | None = None  # "left", "right" or "midline"
    region: str | None = None
    distance_mm: float | None = None  # to the region; 0 inside it
    hemisphere: str | None = None  # on a surface: "L" or "R", if it is known
    vertex: int | None = None  # and the number in its mesh's file, from 0


@dataclass(frozen=True)
class RegionShare:
    """One region's part in a finding. Shares and means are over its tested points."""

    index: int
    region: str
    n_tested: int
    n_significant: int
    share_significant: float
    n_positive: int
    n_negative: int
    mean_effect: float | None  # an F contrast and a single statistic map have no effect
    mean_effect_significant: float | None
    mean_z: float
    share_tested: float  # of the whole region


@dataclass(frozen=True)
class HemisphereShare(RegionShare):
    hemisphere: str | None


@dataclass(frozen=True, eq=False)
class VolumeLocator:
    """Says where the points of a voxel grid are."""

    domain: VoxelGrid
    choice: AtlasChoice = field(default_factory=AtlasChoice)
    share_type = RegionShare

    def with_atlas(self, options: AnalysisOptions, template: str | None = None) -> Self:
        """Choose the atlas, if one is known to fit. ``template`` is that of our own derivatives."""
        header, file = self.domain.mask.space, options.files.get("atlas")
        space = template or options.space or header.name or ("MNI152" if header.is_mni else None)
        obstacle = _obstacle(
            self.domain, space, space_of_atlas(file) if file else None, own=template is not None
        )
        if obstacle:
            if options.atlas or (is_mni(space) and (options.space or header.oriented)):
                warn("no-regions", f"No region is named. {obstacle}")
            choice = AtlasChoice(space if header.oriented else None, obstacle=obstacle)
        elif file:
            choice = AtlasChoice(space, file.name, given=read_atlas(file))
        else:
            name = options.bundled_atlas or DEFAULT_ATLAS
            choice = AtlasChoice(space, BUNDLED_ATLASES[name], bundled=name)
        return replace(self, choice=choice)

    @property
    def oriented(self) -> bool:
        return self.domain.mask.space.oriented

    @property
    def atlas(self) -> Atlas | None:
        return bundled_atlas(self.choice.bundled) if self.choice.bundled else self.choice.given

    @property
    def in_mni(self) -> bool:
        """Whether x = 0 is known to be the midline, and the MNI template known to fit."""
        return self.choice.atlas is not None and is_mni(self.choice.space)

    @cached_property
    def labels(self) -> Labels:
        """Each point's region, or 0."""
        if self.atlas is None:
            return np.zeros(self.domain.size, np.int64)
        return self.atlas.labels_at(self.domain.coordinates(np.arange(self.domain.size)))

    @property
    def spellings(self) -> list[tuple[str, int]]:
        """Each name by which a region can be asked for, with its label."""
        return [(name, label) for label, name in self.atlas.names.items()] if self.atlas else []

    def title(self, label: int) -> str:
        assert self.atlas is not None
        return self.atlas.names[label]

    def part(self, keep: Mask) -> Self:
        """The locator of some of the points."""
        return replace(self, domain=VoxelGrid(self.domain.volume(keep)))

    def place(self, point: int) -> Place:
        world = self.domain.coordinates(np.array([point]))[0].round(6) + 0.0
        if not self.oriented:
            voxel = apply_affine(np.linalg.inv(self.domain.mask.affine), world)
            return Place(tuple(voxel.round().astype(int).tolist()))
        position = tuple(world.tolist())
        if self.atlas is None:
            return Place(position)
        side = _side(world[0]) if self.in_mni else None
        label, distance = self.atlas.nearest(world)
        name = self.atlas.names[label]
        if side and label in self.atlas.sideless:
            name += f" ({side})"
        return Place(position, side, f"{name} ({distance:.1f} mm away)" if distance else name, distance)

    def shares(self, finding: Finding) -> list[RegionShare]:
        """Each region that holds a tested point, those with most of the finding first."""
        if self.atlas is None:
            return []
        atlas, voxel_mm3 = self.atlas, self.domain.mask.voxel_mm3
        return _region_shares(
            finding, *self._regions, atlas.names, lambda label: atlas.extent(label) / voxel_mm3
        )

    @cached_property
    def _regions(self) -> tuple[Labels, NDArray[np.intp]]:
        """The distinct labels, and each point's place among them."""
        labels = np.unique(self.labels)
        return labels, labels.searchsorted(self.labels)


@dataclass(frozen=True, eq=False)
class SurfaceLocator:
    """Says where the points of a mesh are."""

    domain: Mesh
    choice: AtlasChoice = field(default_factory=AtlasChoice)
    share_type = HemisphereShare
    oriented = True

    def with_atlas(self, options: AnalysisOptions, template: str | None = None) -> Self:
        """Read the atlas, if one is given: a mesh's coordinates are in no known volume's space."""
        if name := options.bundled_atlas:
            parcellation = bundled_parcellation(name, self.domain.surface)
            return replace(
                self, choice=AtlasChoice(options.space, BUNDLED_ATLASES[name], parcellation=parcellation)
            )
        if not (file := options.files.get("atlas")):
            return replace(self, choice=AtlasChoice(options.space, obstacle=_NO_ATLAS))
        files = label_files([file], self.domain.surface)
        names = " and ".join(dict.fromkeys(source.name for source in files))
        parcellation = read_parcellation(files, self.domain.surface)
        return replace(self, choice=AtlasChoice(options.space, names, parcellation=parcellation))

    @cached_property
    def labels(self) -> Labels:
        """Each point's region, or 0."""
        atlas = self.choice.parcellation
        return atlas.labels[self.domain.inside] if atlas else np.zeros(self.domain.size, np.int64)

    @property
    def spellings(self) -> list[tuple[str, int]]:
        return self.choice.parcellation.spellings if self.choice.parcellation else []

    def title(self, label: int) -> str:
        assert self.choice.parcellation is not None
        return self.choice.parcellation.title(label)

    def part(self, keep: Mask) -> Self:
        """The locator of some of the points."""
        return replace(self, domain=Mesh(self.domain.surface, self.domain.on_surface(keep).astype(bool)))

    def place(self, point: int) -> Place:
        position = self.domain.coordinates(np.array([point]))[0].round(6) + 0.0
        (side, vertex), atlas = self.domain.locate(point), self.choice.parcellation
        region = atlas.names.get(int(atlas.labels[self.domain.vertices[point]])) if atlas else None
        return Place(
            tuple(position.tolist()), SIDE_NAMES.get(side), region, hemisphere=side or None, vertex=vertex
        )

    def shares(self, finding: Finding) -> list[RegionShare]:
        """Each region that holds a tested vertex, those with most of the finding first."""
        if (atlas := self.choice.parcellation) is None:
            return []
        sizes = np.bincount(atlas.labels)
        regions = np.unique(self.labels, return_inverse=True)
        shares = _region_shares(finding, *regions, atlas.names, lambda label: int(sizes[label]))
        return [
            HemisphereShare(**vars(share), hemisphere=atlas.sides[share.index] or None) for share in shares
        ]


AnyLocator = VolumeLocator | SurfaceLocator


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


def _region_shares(
    finding: Finding,
    labels: Labels,
    regions: NDArray[np.intp],
    names: Mapping[int, str],
    whole_size: Callable[[int], float],
) -> list[RegionShare]:
    """Each region's part in a finding, those with most of the finding first.

    ``regions`` is each point's index among the distinct ``labels``. ``whole_size`` is in points.
    """
    statistic, significant = finding.statistic, finding.corrected.significant

    def totals(values: NDArray[Any] | None) -> list[float]:
        return list(np.bincount(regions, values, len(labels)).tolist())

    tested = None if statistic.point_dof is None else statistic.point_dof > 0
    sizes, found, z = totals(tested), totals(significant), totals(statistic.z)
    negative = totals(significant & (statistic.z < 0))
    effect = statistic.effect
    effects = None if effect is None else (totals(effect), totals(effect * significant))
    shares = [
        RegionShare(
            index=label,
            region=names[label],
            n_tested=int(sizes[at]),
            n_significant=int(found[at]),
            share_significant=found[at] / sizes[at],
            n_positive=int(found[at] - negative[at]),
            n_negative=int(negative[at]),
            mean_effect=effects[0][at] / sizes[at] if effects else None,
            mean_effect_significant=effects[1][at] / found[at] if effects and found[at] else None,
            mean_z=z[at] / sizes[at],
            share_tested=min(1.0, sizes[at] / whole_size(label)),
        )
        for at, label in enumerate(labels.tolist())
        if label and sizes[at]
    ]
    return sorted(shares, key=lambda share: (-share.n_significant, -share.n_tested))


def _side(x: float) -> str:
    return "midline" if abs(x) < _MIDLINE_MM else "left" if x < 0 else "right"
