"""Pictures of where one patient deviates, on their own scan, and of how many patients do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ptfce_bids.anatomy.template import WORKING_MM
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.fields import displace
from ptfce_bids.image.resampling import resample
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.templates import load_template
from ptfce_bids.normative.results import Comparison, PatientFindings
from ptfce_bids.reports.colours import (
    COOL,
    WARM,
    ColourScale,
    count_scale,
    data_uri,
    looks_anatomical,
    overlay,
)
from ptfce_bids.reports.slices import (
    AXIAL,
    ROW,
    VIEWS,
    Plane,
    SliceFigure,
    SliceImage,
    Underlay,
    WorldBox,
    as_figure,
    outline,
)
from ptfce_bids.reports.surface_figures import SurfaceFigure, View, surface_views

_MAX_CLUSTERS = 3
_PEAK_PIXELS = 300
_MARGIN = 0.08
_RIBBON_MM = 3.0  # from the middle of the cortex: its half thickness, and the warp's error
_SURFACE_SHAPE = 300, 400
_MIN_SHOWN_W = 2.0
# The same for every patient, so that pages can be compared.
_W_SCALES = ColourScale(COOL[::-1], -6, -_MIN_SHOWN_W), ColourScale(WARM, _MIN_SHOWN_W, 6)
_TESTED_GREY = 205
_UNTESTED_GREY = 80


@dataclass(frozen=True)
class OwnScan:
    """An image of the patient. With no warps, it is in the space of the analysis."""

    image: Volume
    name: str
    brain: Volume | None = None  # its mask
    forward: Field | None = None  # takes a point of the template to the scan
    inverse: Field | None = None


@dataclass(frozen=True)
class PatientFigures:
    """What a patient's page shows of their map."""

    drawn_on: str
    peaks: list[SliceFigure]  # three views of each of the largest clusters, outlined
    findings: SliceFigure | SurfaceFigure | None  # None if there are none
    w_scores: SliceFigure | SurfaceFigure  # not corrected


class PatientPlotter:
    """Draws the maps of one comparison."""

    def __init__(self, comparison: Comparison) -> None:
        assert comparison.locator is not None
        self._comparison = comparison
        self._domain = comparison.locator.domain

    def patient(self, findings: PatientFindings, scan: OwnScan | None) -> PatientFigures:
        deviation = findings.headline
        found = np.where(deviation.significant, deviation.w, 0)
        large = np.where(np.abs(deviation.w) >= _MIN_SHOWN_W, deviation.w, 0)
        domain = self._domain
        if isinstance(domain, Mesh):
            peaks = self._peaks(findings, self._canvas(scan)) if scan and findings.clusters else []
            shown = self._on_mesh(domain, found, _W_SCALES) if findings.clusters else None
            name = scan.name if scan else "the mesh"
            return PatientFigures(name, peaks, shown, self._on_mesh(domain, large, _W_SCALES))
        if scan is None or not (scan.brain or looks_anatomical(scan.image.data)):
            scan = OwnScan(domain.mask, "the mask")
        canvas = self._canvas(scan)
        overview = canvas.overview(found) if findings.clusters else None
        return PatientFigures(scan.name, self._peaks(findings, canvas), overview, canvas.overview(large))

    def cohort(self) -> dict[str, SliceFigure | SurfaceFigure]:
        """The maps of how many patients are "lower" and "higher" than the controls, as far as any are."""
        figures: dict[str, SliceFigure | SurfaceFigure] = {}
        domain = self._domain
        for direction, kind in (("lower", "losses"), ("higher", "gains")):
            counts = self._comparison.counts(kind)
            if not counts.any():
                continue
            if isinstance(domain, Mesh):
                figures[direction] = self._on_mesh(domain, counts, (count_scale(counts),))
            else:
                figures[direction] = self._counts_in_slices(domain, counts)
        return figures

    def _canvas(self, scan: OwnScan) -> "_Canvas":
        numbers = self._numbers
        if scan.inverse:
            numbers = resample(numbers, scan.inverse, scan.image, order=0)
        return _Canvas(scan, Underlay.of(scan.image), WorldBox.around(scan.brain or numbers), numbers)

    def _peaks(self, findings: PatientFindings, canvas: "_Canvas") -> list[SliceFigure]:
        figures = []
        for cluster in findings.clusters[:_MAX_CLUSTERS]:
            inside = np.zeros(self._domain.size)
            inside[cluster.points] = 1
            figures.append(canvas.outlined(inside, self._domain.coordinates(np.array([cluster.peak_point]))))
        return figures

    @cached_property
    def _numbers(self) -> Volume:
        """The point, counted from 1, that each voxel shows. Of a mesh, that is any vertex nearby."""
        domain = self._domain
        if isinstance(domain, VoxelGrid):
            return domain.volume(np.arange(1, domain.size + 1, dtype=np.float32))
        study = self._comparison.study
        assert study is not None and study.preprocessing is not None  # no other mesh comes with a scan
        brain = VoxelGrid(load_template(study.preprocessing.template).mask_at(WORKING_MM))
        vertices = KDTree(domain.coordinates(np.arange(domain.size)))
        voxels = brain.coordinates(np.arange(brain.size))
        distances, nearest = vertices.query(voxels, distance_upper_bound=_RIBBON_MM)
        return brain.volume(np.where(np.isfinite(distances), nearest + 1, 0).astype(np.float32))

    def _counts_in_slices(self, domain: VoxelGrid, counts: NDArray[np.int32]) -> SliceFigure:
        study = self._comparison.study
        underlay = Underlay.of(domain.mask)
        if study and (preprocessing := study.preprocessing):
            underlay = Underlay.of(load_template(preprocessing.template).at(preprocessing.output_resolution))
        heights = domain.coordinates(np.flatnonzero(counts))[:, AXIAL]
        spread = np.quantile(heights, np.linspace(0, 1, 2 * ROW + 1)[1:-1], method="nearest")
        cuts = np.unique([*spread, heights[counts[counts > 0].argmax()]])  # with the commonest place
        planes = [Plane(underlay.frame, AXIAL, float(at)) for at in cuts]
        volume = domain.volume(counts.astype(np.float32))
        return as_figure(*underlay.overlaid(planes, volume, (count_scale(counts),)))

    def _on_mesh(self, mesh: Mesh, values: NDArray[Any], scales: tuple[ColourScale, ...]) -> SurfaceFigure:
        colours = np.full((mesh.surface.size, 3), _UNTESTED_GREY, np.uint8)
        colours[mesh.inside] = overlay(np.full((mesh.size, 3), _TESTED_GREY, np.uint8), values, scales)
        return SurfaceFigure([(view.label, data_uri(view.to_rgb(colours))) for view in self._views], scales)

    @cached_property
    def _views(self) -> list[View]:
        assert isinstance(self._domain, Mesh)
        return surface_views(self._domain.surface, _SURFACE_SHAPE)


@dataclass(frozen=True)
class _Canvas:
    """One scan, on which a value for each point of the analysis can be drawn."""

    scan: OwnScan
    underlay: Underlay
    brain: WorldBox
    numbers: Volume  # in the scan's space

    def overview(self, w: NDArray[Any]) -> SliceFigure:
        """Axial slices, coloured wherever the w-score is not 0."""
        planes = [Plane(self.brain.padded(_MARGIN), AXIAL, at) for at in self.brain.spread(AXIAL, 2 * ROW)]
        return as_figure(*self.underlay.overlaid(planes, self._volume(w), _W_SCALES))

    def outlined(self, inside: NDArray[Any], peak: NDArray[np.float64]) -> SliceFigure:
        """Three views through ``peak``, (1, 3) in the template's space. An outline hides no anatomy."""
        place = displace(peak, self.scan.forward) if self.scan.forward else peak
        volume = self._volume(inside)
        tiles = []
        for axis in VIEWS:
            plane = Plane(self.brain.padded(_MARGIN), axis, float(place[0, axis]), _PEAK_PIXELS)
            picture = data_uri(self.underlay.scale.to_rgb(plane.sample(self.underlay.volume)))
            tiles.append(SliceImage(plane, picture, edge=outline(plane.sample(volume), 0.3)))
        return SliceFigure(tiles)

    def _volume(self, values: NDArray[Any]) -> Volume:
        with_outside = np.concatenate([[0], values]).astype(np.float32)
        return Volume(with_outside[self.numbers.data.astype(np.int32)], self.numbers.affine)
