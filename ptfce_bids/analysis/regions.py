"""Where a finding lies: coordinates, the side of the brain, and an atlas's regions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.types import Mask
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.atlases import Atlas, Labels, bundled_atlas
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.io.surfaces.files import SIDE_NAMES
from ptfce_bids.sampling.atlas_choice import AtlasChoice, choose_for_surface, choose_for_volume

_MIDLINE_MM = 0.25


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
    """The same for a region of a surface, with its hemisphere: "L", "R", or None if unknown."""

    hemisphere: str | None


@dataclass(frozen=True, eq=False)
class VolumeLocator:
    """Says where the points of a voxel grid are."""

    domain: VoxelGrid
    choice: AtlasChoice = field(default_factory=AtlasChoice)

    def with_atlas(self, options: AnalysisOptions, template: str | None = None) -> Self:
        """Choose the atlas, if one is known to fit. ``template`` is that of our own derivatives."""
        return replace(self, choice=choose_for_volume(self.domain, options, template))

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
        atlas = self.atlas
        voxel_mm3 = self.domain.mask.voxel_mm3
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
    oriented = True

    def with_atlas(self, options: AnalysisOptions, template: str | None = None) -> Self:
        """Read the atlas, if one is given: a mesh's coordinates are in no known volume's space."""
        return replace(self, choice=choose_for_surface(self.domain.surface, options))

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
        side, vertex = self.domain.locate(point)
        atlas = self.choice.parcellation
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


def locator_of(domain: VoxelGrid | Mesh) -> AnyLocator:
    return SurfaceLocator(domain) if isinstance(domain, Mesh) else VolumeLocator(domain)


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
    statistic = finding.statistic
    significant = finding.corrected.significant

    def totals(values: NDArray[Any] | None) -> list[float]:
        return list(np.bincount(regions, values, len(labels)).tolist())

    tested = None if statistic.point_dof is None else statistic.point_dof > 0
    sizes = totals(tested)
    found = totals(significant)
    z = totals(statistic.z)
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
