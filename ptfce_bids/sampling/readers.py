"""What a reader of a study's images offers. The readers hold all that differs between kinds of data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.surface import Hemisphere
from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Space
from ptfce_bids.design.model import Design
from ptfce_bids.diagnostics.images import ImageSummary
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.disk_matrix import DataMatrix
from ptfce_bids.io.nifti import (
    ImageSource,
)


@dataclass(frozen=True)
class SampledImage:
    """One image at the points of the mask."""

    values: NDArray[np.float32]  # as they enter the model; 0 where they are missing
    unsmoothed: NDArray[np.float32]  # likewise, as they were read
    finite: NDArray[np.bool_]  # neither NaN nor in a lesion
    has_data: NDArray[np.bool_]  # neither 0 nor NaN
    summary: ImageSummary
    space: Space
    lesion: NDArray[np.bool_] | None = None
    is_cut: bool = False  # its scan lacks some of the points


@dataclass(frozen=True)
class Sampling:
    """A study's images, about to be read at the points of its mask."""

    n_points: int
    rows: Iterator[tuple[int, SampledImage]]  # each with its index in the design, in any order
    domain: Callable[[Space], VoxelGrid | Mesh]  # of all the points, if the images are in that space
    # Given the stacked rows, which of the points they kept, and each row's space: the domain of those points.
    finish: Callable[[DataMatrix, Mask, Sequence[Space]], VoxelGrid | Mesh]


@dataclass(frozen=True)
class StudyImages(ABC):
    """Reads and names the image of each row of a design."""

    images: tuple[ImageSource, ...]
    mask: ImageSource | None
    design: Design

    # For messages.
    point: ClassVar[str]
    points: ClassVar[str]
    mask_advice: ClassVar[str] = ""

    @abstractmethod
    def sources(self, positions: Iterable[int]) -> list[ImageSource | None]:
        """The images at these positions, and the mask, atlas and mesh."""

    @abstractmethod
    def sample(self, threshold: float | None, fwhm_mm: float, *, scaled: bool, threads: int) -> Sampling:
        """Make the mask, where the images' mean is above ``threshold``, and prepare to read them there."""

    @property
    def parts(self) -> tuple[Hemisphere, ...] | None:
        """The parts of a surface that each have a file; None for a volume."""
        return None

    @property
    def mesh_names(self) -> tuple[str, ...]:
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the images."""
        if len(self.images) > 1 or self.design.table_rows[0] is None:
            return ()
        placed = sorted(zip(self.design.positions, self.design.rows, strict=True))
        ends = " and ".join(f"number {position + 1} for {row}" for position, row in (placed[0], placed[-1]))
        return (f"Of the maps in {Path(str(self.images[0])).name}, the run takes {ends}.",)

    @property
    def row_names(self) -> list[str]:
        """Each row's image, as messages name it."""
        if len(self.images) == 1:
            return [f"Volume {position + 1} of {self.images[0]}" for position in self.design.positions]
        return [str(self.images[position]) for position in self.design.positions]

    @property
    def row_labels(self) -> list[str]:
        """Each row's label, and its image where that does not bear the label."""
        if len(self.images) == 1:
            placed = zip(self.design.rows, self.design.positions, strict=True)
            return [f"{row} [volume {position + 1}]" for row, position in placed]
        named = zip(self.design.rows, self.design.subjects, self.row_names, strict=True)
        return [row if subject in name else f"{row} [{name}]" for row, subject, name in named]
