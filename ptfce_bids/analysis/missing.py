"""Missing voxels and lesions under ``--missing fit``: what can still be tested, and on how many images."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.resampling_schemes import hypothesis_for
from ptfce_bids.core.types import Map
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.linear.available_cases import dof_if_carried, fit_available, z_of
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.linear.matrices import VoxelMatrix


@dataclass(frozen=True)
class Coverage:
    """How many images each point had. Its domain also holds the points that too few had to be tested."""

    domain: VoxelGrid | Mesh
    counts: NDArray[np.int32]
    lesions: NDArray[np.int32] | None  # how many images have one at each point; None if none has any
    analysed: NDArray[np.intp]  # each point of the analysis, among these


def point_dof(gaps: Gaps, design: Design, threads: int = 1) -> dict[str, Map]:
    """Each contrast's degrees of freedom at every point; 0 where too few images are left to carry it."""
    dof = {}
    for contrast in design.contrasts:
        hypothesis = hypothesis_for(design, contrast)
        dof[contrast.name] = np.full(gaps.shape[1], hypothesis.dof, np.float32)
        dof[contrast.name][gaps.points] = dof_if_carried(gaps, hypothesis, threads)
    return dof


def refit_gaps(
    statistic: Statistic,
    matrix: VoxelMatrix,
    gaps: Gaps,
    dof: Map,
    design: Design,
    contrast: Contrast,
    threads: int,
) -> Statistic:
    """Replace a contrast's statistic at each incomplete point by that of the images that it has."""
    hypothesis = hypothesis_for(design, contrast)
    fit = fit_available(matrix, gaps, hypothesis, threads).only(dof[gaps.points] > 0)
    stat = fit.stat**2 if contrast.is_f and hypothesis.rank == 1 else fit.stat

    def patched(whole: Map, values: NDArray[np.floating]) -> Map:
        result = whole.copy()
        result[gaps.points] = values
        return result

    return replace(
        statistic,
        values=patched(statistic.values, stat),
        z=patched(statistic.z, z_of(stat, fit.dof, hypothesis.rank if contrast.is_f else None)),
        effect=None if statistic.effect is None else patched(statistic.effect, fit.effect),
        point_dof=dof,
        gap_fit=fit,
    )
