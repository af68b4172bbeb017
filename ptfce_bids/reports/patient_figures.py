"""Pictures of where one patient deviates, on their own scan, and of how many patients do."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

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

_MOST_CLUSTERS = 3
_PEAK_PIXELS = 300
_SURFACE_SHAPE = 300, 400
_LEAST_SHOWN_W = 2.0
# The same for every patient, so that pages can be compared.
_W_SCALES = ColourScale(COOL[::-1], -6, -_LEAST_SHOWN_W), ColourScale(WARM, _LEAST_SHOWN_W, 6)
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
        large = np.where(np.abs(deviation.w) >= _LEAST_SHOWN_W, deviation.w, 0)
        domain = self._domain
        if isinstance(domain, Mesh):
            shown = self._on_mesh(domain, found, _W_SCALES) if findings.clusters else None
            return PatientFigures("the mesh", [], shown, self._on_mesh(domain, large, _W_SCALES))
        if scan is None or not (scan.brain or looks_anatomical(scan.image.data)):
            scan = OwnScan(domain.mask, "the mask")
        underlay = Underlay.of(scan.image)
        brain = WorldBox.around(scan.brain or domain.mask)
        box = brain.padded(0.08)
        planes = [Plane(box, AXIAL, at) for at in brain.spread(AXIAL, 2 * ROW)]
        w_scores = as_figure(*underlay.overlaid(planes, _in_scan(domain.volume(large), scan), _W_SCALES))
        if not findings.clusters:
            return PatientFigures(scan.name, [], None, w_scores)
        peaks = []
        for cluster in findings.clusters[:_MOST_CLUSTERS]:
            place = domain.coordinates(np.array([cluster.peak_point]))
            place = displace(place, scan.forward) if scan.forward else place
            inside = np.zeros(domain.size, np.float32)
            inside[cluster.points] = 1
            peaks.append(_outlined(underlay, box, place[0], _in_scan(domain.volume(inside), scan)))
        overview = as_figure(*underlay.overlaid(planes, _in_scan(domain.volume(found), scan), _W_SCALES))
        return PatientFigures(scan.name, peaks, overview, w_scores)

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

    def _counts_in_slices(self, domain: VoxelGrid, counts: NDArray[np.int32]) -> SliceFigure:
        study = self._comparison.study
        underlay = Underlay.of(domain.mask)
        if study and (preprocessing := study.preprocessing):
            underlay = Underlay.of(load_template(preprocessing.template).at(preprocessing.output_resolution))
        heights = domain.coordinates(np.flatnonzero(counts))[:, AXIAL]
        cuts = np.unique(np.quantile(heights, np.linspace(0, 1, 2 * ROW + 2)[1:-1], method="nearest"))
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


def _in_scan(volume: Volume, scan: OwnScan) -> Volume:
    """A map of the template's space, in that of the scan."""
    if scan.inverse is None:
        return volume
    return resample(volume, scan.inverse, scan.image, order=0)


def _outlined(underlay: Underlay, box: WorldBox, place: NDArray[np.float64], inside: Volume) -> SliceFigure:
    """Three views through a place. An outline leaves the anatomy within it to be seen."""
    planes = [Plane(box, axis, float(place[axis]), _PEAK_PIXELS) for axis in VIEWS]
    return SliceFigure(
        [
            SliceImage(
                plane,
                data_uri(underlay.scale.to_rgb(plane.sample(underlay.volume))),
                edge=outline(plane.sample(inside), 0.4),
            )
            for plane in planes
        ]
    )
