"""Missing voxels and lesions under ``--missing fit``: what can still be tested, and on how many images."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.resampling_schemes import hypothesis_for
from ptfce_bids.core.types import Map, Mask
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.linear.available_cases import fit_available, is_testable, z_of
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.linear.matrices import VoxelMatrix


@dataclass(frozen=True)
class Coverage:
    """How many images each point had. Its domain also holds the points that too few had to be tested."""

    domain: VoxelGrid | Mesh
    counts: NDArray[np.int32]
    lesions: NDArray[np.int32] | None  # how many images have one at each point; None if none has any
    n_lesioned: int
    analysed: NDArray[np.intp]  # each point of the analysis, among these


def untested_points(gaps: Gaps, design: Design, threads: int = 1) -> dict[str, Mask]:
    """For each contrast, the columns at which too few images are left to carry it."""
    untested = {}
    for contrast in design.contrasts:
        untested[contrast.name] = np.zeros(gaps.shape[1], bool)
        untested[contrast.name][gaps.points] = ~is_testable(gaps, hypothesis_for(design, contrast), threads)
    return untested


def refit_gaps(
    statistic: Statistic,
    matrix: VoxelMatrix,
    gaps: Gaps,
    untested: Mask,
    design: Design,
    contrast: Contrast,
    threads: int,
) -> Statistic:
    """Replace a contrast's statistic at each incomplete point by that of the images that it has."""
    hypothesis = hypothesis_for(design, contrast)
    fit = fit_available(matrix, gaps, hypothesis, threads).only(~untested[gaps.points])
    stat = fit.stat**2 if contrast.is_f and hypothesis.rank == 1 else fit.stat

    def patched(whole: Map | float, values: NDArray[np.floating]) -> Map:
        result = np.full(gaps.shape[1], whole, np.float32)
        result[gaps.points] = values
        return result

    return replace(
        statistic,
        values=patched(statistic.values, stat),
        z=patched(statistic.z, z_of(stat, fit.dof, hypothesis.rank if contrast.is_f else None)),
        effect=None if statistic.effect is None else patched(statistic.effect, fit.effect),
        point_dof=patched(statistic.dof[-1], fit.dof),
    )
