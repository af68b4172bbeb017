"""The analysis of one finished statistic map, which has no model and cannot be resampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ptfce_bids._version import __version__
from ptfce_bids.analysis.findings import Statistic, describe_settings, describe_smoothness, make_finding
from ptfce_bids.analysis.regions import AnyLocator, SurfaceLocator, VolumeLocator
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.errors import UsageError, collecting_warnings, error_context
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Summary, with_diagnostics
from ptfce_bids.core.types import Map
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.io.statistic_maps import MapKind, choose_smoothness, read_statmap
from ptfce_bids.io.surfaces.statistic_maps import VertexStatMap


@dataclass(frozen=True)
class StatisticMapRequest:
    """A statistic map from elsewhere, and what is known of it."""

    path: Path
    mask: Path | None = None
    stat: str | None = None  # None: as the header says, else Z
    dof: tuple[float, ...] = ()
    dlh: float | None = None
    residuals: tuple[Path, ...] = ()
    volume: int | None = None
    other: Path | None = None  # on a surface, the other hemisphere's file
    other_mask: Path | None = None


@dataclass(frozen=True)
class OpenedMap:
    """A statistic map as vectors over its domain."""

    locator: AnyLocator  # with no atlas yet
    kind: MapKind
    values: Map
    z: Map
    notes: Sequence[str]  # how it was read
    smoothness: Callable[[int], tuple[Smoothness, str]]  # with its source, on so many threads

    @property
    def domain(self) -> VoxelGrid | Mesh:
        return self.locator.domain


def analyse_map(request: StatisticMapRequest, options: AnalysisOptions, *, threads: int) -> Analysis:
    """Enhance and test one map. Warnings are returned in the summary."""
    smoothness = None
    described = None
    with collecting_warnings() as messages:
        opened = open_map(request, options.mesh)
        domain = opened.domain
        kind = opened.kind
        method = options.enhancement(f_test=kind.stat == "F")
        if method.needs_smoothness or (method.is_analytic and options.fwe == "grf"):
            smoothness, source = opened.smoothness(threads)
            described = describe_smoothness(smoothness, domain, source)
        locator = opened.locator.with_atlas(options)
        statistic = Statistic(
            label="",
            kind=kind.stat,
            dof=() if kind.stat == "z" else kind.dof,
            positive_means="the map is above 0",
            values=opened.values,
            z=opened.z,
        )
        with error_context(request.path):
            scores = Scorer(domain, smoothness, method).scores(statistic.z, threads)
        finding = make_finding(domain, statistic, scores, smoothness, None, options)
    summary = Summary(
        command="enhance",
        name=request.path.name,
        version=__version__,
        settings=replace(
            describe_settings(options),
            space=locator.choice.space,
            atlas=locator.choice.atlas,
            mesh=tuple(path.name for path in options.mesh),
        ),
        n_voxels=domain.size,
        smoothness=described,
        contrasts={"map": finding.summary},
        notes=tuple(opened.notes),
        area_mm2=domain.area_mm2,
    )
    return Analysis(with_diagnostics(summary, messages), locator, {"map": finding})


def open_map(request: StatisticMapRequest, meshes: Sequence[Path]) -> OpenedMap:
    """Read a map: on the vertices of ``meshes``, or without any as a volume."""
    if meshes:
        found = read_on_vertices(request, meshes)
        measure = partial(found.smoothness, request.dlh, request.residuals)
        return OpenedMap(
            SurfaceLocator(found.domain), found.kind, found.values, found.z, found.notes, measure
        )
    statmap = read_statmap(request.path, request.mask, request.stat, request.dof, request.volume)
    if request.other or request.other_mask:
        raise UsageError("Give one map and one mask. Only two hemispheres go together, with --mesh.")
    return OpenedMap(
        VolumeLocator(VoxelGrid(statmap.mask)),
        statmap.kind,
        statmap.statistic.data[statmap.mask.data],
        statmap.z.data[statmap.mask.data],
        statmap.notes,
        lambda threads: choose_smoothness(
            statmap, request.path, dlh=request.dlh, residuals=request.residuals, threads=threads
        ),
    )


def read_on_vertices(request: StatisticMapRequest, meshes: Sequence[Path]) -> VertexStatMap:
    """Open the request's map and mask, each of one or both hemispheres, on the ``meshes``."""
    paths = [*filter(None, (request.path, request.other))]
    masks = [*filter(None, (request.mask, request.other_mask))]
    return VertexStatMap(paths, meshes, masks, request.stat, request.dof, request.volume)
