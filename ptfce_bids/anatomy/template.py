"""The standard brain to which subjects are aligned."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from ptfce_bids.core.surface import Surface
from ptfce_bids.core.types import Codes
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import regrid

WORKING_MM = 2.0  # the grid on which brains are found, registered and scored


@dataclass(frozen=True)
class TissuePriors:
    """Probabilities in the template's space. What the two leave of 1 is CSF."""

    grey: Volume
    white: Volume


@dataclass(frozen=True)
class DeepStructures:
    """The share of each voxel, in a box around the ventricles, that belongs to each."""

    ventricles: Volume  # the lateral ones
    wall: Volume  # they and all about them that holds no grey matter, such as the plexus; and the pons
    nuclei: Volume  # thalamus, putamen and pallidum, which are paler than cortex
    caudate: Volume
    medial_temporal: Volume  # hippocampus and amygdala
    horn: Volume  # around those two, where any CSF is in the temporal horn or the choroidal fissure
    thalamus: Volume
    putamen: Volume


@dataclass(frozen=True)
class Cortex:
    """A standard surface that lies halfway through the template's cortex, and what borders on that."""

    surface: Surface
    regions: Codes  # of each vertex, from 1 on either side; 0 in the medial wall
    names: tuple[str, ...]  # of those regions
    left: Volume  # the share of each voxel that lies left of the midline
    cerebellum: Volume


Maps = TypeVar("Maps", TissuePriors, DeepStructures)


def each_map(maps: Maps, change: Callable[[Volume], Volume]) -> Maps:
    """The same kind of record, with ``change`` applied to each of its volumes."""
    return type(maps)(*map(change, vars(maps).values()))


@dataclass(frozen=True, eq=False)
class Template:
    """A standard brain, T1-weighted and 0 outside its mask. Its arrays are shared: never edit them."""

    name: str
    brain: Volume
    find_priors: Callable[[], TissuePriors]
    find_deep_structures: Callable[[], DeepStructures]
    find_cortex: Callable[[], Cortex]
    _grids: dict[float, tuple[Volume, Volume]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def priors(self) -> TissuePriors:
        """The tissue priors. They are found on first use, since that can take a registration."""
        return self.find_priors()

    @cached_property
    def deep_structures(self) -> DeepStructures:
        return self.find_deep_structures()

    @cached_property
    def cortex(self) -> Cortex:
        return self.find_cortex()

    def at(self, resolution_mm: float) -> Volume:
        """The brain on the grid of that voxel size, 0 outside ``mask_at``."""
        return self._brain_and_mask(resolution_mm)[0]

    def mask_at(self, resolution_mm: float) -> Volume:
        return self._brain_and_mask(resolution_mm)[1]

    def _brain_and_mask(self, resolution_mm: float) -> tuple[Volume, Volume]:
        if resolution_mm not in self._grids:
            brain = self.brain
            inside = self.brain.data > 0
            if not np.allclose(brain.spacing, resolution_mm):
                inside = regrid(Volume(inside.astype(np.float32), brain.affine), resolution_mm).data >= 0.5
                brain = regrid(brain, resolution_mm)
            self._grids[resolution_mm] = (
                Volume(brain.data * inside, brain.affine),
                Volume(inside, brain.affine),
            )
        return self._grids[resolution_mm]
