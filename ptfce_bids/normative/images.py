"""Reading further images at the points that the controls alone have settled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ptfce_bids.analysis.regions import AnyLocator
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.errors import collecting_warnings
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.types import Map, Mask
from ptfce_bids.core.volume import Space, Volume
from ptfce_bids.design.model import Design
from ptfce_bids.image.filters import smooth
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.domains.surface_smoothing import SurfaceSmoother
from ptfce_bids.io.disk_matrix import DataMatrix
from ptfce_bids.io.nifti import InMemory, as_image
from ptfce_bids.sampling.preparation import Preparation
from ptfce_bids.sampling.readers import SampledImage, Sampling
from ptfce_bids.sampling.region_means import RegionMeans

# Beside a gap, the patient is smoothed over fewer points than the controls are. With the shapes of twelve
# strokes cut from healthy grey-matter maps, that alone moved w by up to 8; below this share, by 1.6 at most.
_MAX_LOST = 0.05


@dataclass(frozen=True)
class FurtherImages:
    """Reads images as the controls' were read. ``domain`` is theirs, before any search is confined."""

    study: Study
    domain: VoxelGrid | Mesh
    preparation: Preparation
    workspace: Workspace

    def patients(self, searched: VoxelGrid | Mesh) -> Iterator[tuple[Map, Mask]]:
        """Each patient's values at the searched points, NaN in and beside gaps; and where the image is 0."""
        design = self.study.design
        everyone = design.with_patients()
        chosen = [0, *range(len(design.rows), len(everyone.rows))]  # all must be on the first control's grid
        sampling, inside = self._sample(_rows_of(everyone, chosen), self.preparation.fwhm_mm)
        usable = _inside(self.domain)[inside]
        self.workspace.require_room(len(chosen), self.domain.size)
        matrix: DataMatrix = self.workspace.new_matrix("patients", (len(chosen), self.domain.size))
        keep = _inside(searched)[_inside(self.domain)]
        zeros = {}
        gaps = {}
        spaces = {}
        for index, image in sampling.rows:
            matrix[index : index + 1, :] = np.where(self._present(image), image.values, np.nan)[usable]
            zeros[index] = np.packbits(~image.has_data[usable][keep])
            gaps[index] = np.packbits(~np.where(usable, self._present(image), image.finite))
            spaces[index] = image.space
        with collecting_warnings():  # they would be about the controls' images, of which this has but one
            sampling.finish(matrix, usable, [spaces[index] for index in range(len(chosen))])
        for index in range(1, len(chosen)):
            values = matrix[index : index + 1, :][0]
            # NaN beyond the brain is no gap, if the controls have it too.
            shared = gaps[0] & np.packbits(~usable)
            gap = np.unpackbits(gaps[index] & ~shared, count=usable.size) > 0
            if self.preparation.fwhm_mm and gap.any():
                values[self._share_lost(gap, inside) > _MAX_LOST] = np.nan
            yield values[keep], np.unpackbits(zeros[index], count=searched.size) > 0

    def regional_means(self, locator: AnyLocator) -> Outcomes | None:
        """Each control's and then each patient's mean in each of the atlas's regions, with no smoothing."""
        if not locator.labels.any():
            return None
        everyone = self.study.design.with_patients()
        sampling, inside = self._sample(everyone, 0)
        keep = _inside(locator.domain)[inside]
        means = RegionMeans(locator.labels, locator.title, len(everyone.rows))
        for index, image in sampling.rows:
            means.add(index, image.values[keep], self._present(image)[keep])
        return means.outcomes()

    def _share_lost(self, gap: Mask, inside: Mask) -> Map:
        """At each point, the share of the smoothing that falls in a ``gap``, among the points ``inside``."""
        whole = np.zeros(inside.shape, np.float32)
        whole[inside] = gap
        domain = self.domain
        if isinstance(domain, Mesh):
            return np.asarray(
                SurfaceSmoother(domain, self.preparation.fwhm_mm)(whole[None, domain.inside])[0]
            )
        return np.asarray(
            smooth(Volume(whole, domain.mask.affine), self.preparation.fwhm_mm).data[domain.mask.data]
        )

    def _sample(self, design: Design, fwhm_mm: float) -> tuple[Sampling, Mask]:
        """The sampling of these rows, and its points among all voxels or vertices."""
        mask = self.study.mask
        if mask is None and isinstance(self.domain, VoxelGrid):
            mask = InMemory(as_image(self.domain.mask), "the controls' mask")
        reader = replace(self.study.reader, design=design, mask=mask)
        with collecting_warnings():  # those about the mask and the mesh were given with the controls
            sampling = reader.sample(
                None, fwhm_mm, scaled=self.preparation.is_scaled, threads=self.workspace.threads
            )
        return sampling, _inside(sampling.domain(Space()))

    def _present(self, image: SampledImage) -> Mask:
        """Where an image has a value. 0 is none, if the mask is where no control is 0."""
        preparation = self.preparation
        is_self_made = self.study.mask is None and preparation.mask_threshold is None
        needs_all = is_self_made and not preparation.coverage_is_given
        return image.has_data if needs_all else image.finite


def _inside(domain: VoxelGrid | Mesh) -> Mask:
    return domain.inside if isinstance(domain, Mesh) else domain.mask.data


def _rows_of(design: Design, rows: list[int]) -> Design:
    """Some rows of a design, as far as a reader needs them."""
    return replace(
        design,
        rows=tuple(design.rows[row] for row in rows),
        subjects=tuple(design.subjects[row] for row in rows),
        positions=tuple(design.positions[row] for row in rows),
    )
