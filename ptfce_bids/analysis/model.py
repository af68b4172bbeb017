"""The stages that fit the design to the images, and measure what it leaves."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.heteroscedasticity import measure_spread
from ptfce_bids.analysis.missing import refit_gaps
from ptfce_bids.analysis.resampling_schemes import hypothesis_for
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.workspace import DataMatrix, Workspace
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.types import Map
from ptfce_bids.design.coding import LEAST_DOF
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.inference.distributions import f_to_z
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.linear.glm import ContrastMaps, GlmFit, fit_glm, fit_units
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis


@dataclass(frozen=True)
class _Residuals:
    """The residuals that some contrasts' smoothness is estimated from."""

    matrix: VoxelMatrix
    dof: float
    contrasts: tuple[str, ...]


@dataclass(frozen=True)
class FittedModel:
    statistics: dict[str, Statistic]  # by contrast
    residuals: tuple[_Residuals, ...]


def fit_model(stack: Stack, design: Design, workspace: Workspace) -> FittedModel:
    """Fit the design by least squares. If rows belong together, each contrast has a cluster-robust error."""
    workspace.progress("glm", 0)
    model = (_fit_rows if design.units is None else _fit_units)(stack, design, workspace)
    if stack.gaps:
        for contrast in design.contrasts:
            statistic, dof = model.statistics[contrast.name], stack.dof[contrast.name]
            model.statistics[contrast.name] = refit_gaps(
                statistic, stack.matrix, stack.gaps, dof, design, contrast, workspace.threads
            )
    workspace.progress("glm", 1)
    return model


def measure_smoothness(
    domain: Domain, model: FittedModel, method: EnhancementOptions, workspace: Workspace
) -> dict[str, Smoothness]:
    """Estimate each contrast's smoothness from its residuals.

    The result is empty if the data have none, as in a single slice, and the method can do without.
    """
    workspace.progress("smoothness", 0)
    found: dict[str, Smoothness] = {}
    try:
        for residuals in model.residuals:
            smoothness = domain.smoothness(residuals.matrix, residuals.dof, workspace.threads)
            found |= dict.fromkeys(residuals.contrasts, smoothness)
    except DataError as error:
        if method.needs_smoothness:
            raise DataError(
                f"{error} The method {method.method} needs it; --method tfce does not."
            ) from error
    workspace.progress("smoothness", 1)
    return found


def _fit_rows(stack: Stack, design: Design, workspace: Workspace) -> FittedModel:
    residuals = workspace.new_matrix("residuals", (len(design.matrix), stack.domain.size))
    weights = [contrast.weights for contrast in design.contrasts]
    fit = fit_glm(
        stack.matrix,
        design.matrix,
        weights,
        store_residuals=partial(_store, residuals),
        threads=workspace.threads,
    )
    statistics = {
        contrast.name: _statistic(stack, design, contrast, fit, maps, "ordinary")
        for contrast, maps in zip(design.contrasts, fit.maps, strict=True)
    }
    return FittedModel(statistics, (_Residuals(residuals, fit.dof, tuple(statistics)),))


def _fit_units(stack: Stack, design: Design, workspace: Workspace) -> FittedModel:
    """Fit each contrast with its sandwich. The units' summed residuals make its error, and its smoothness."""
    statistics, residuals = {}, []
    for contrast in design.contrasts:
        hypothesis = hypothesis_for(design, contrast)
        assert isinstance(hypothesis, ClusterRobustHypothesis)
        n_scores = len(hypothesis.bearing) * hypothesis.rank
        scores = workspace.new_matrix(f"scores-{contrast.label}", (n_scores, stack.domain.size))
        fit = fit_units(
            stack.matrix, hypothesis, store_scores=partial(_store, scores), threads=workspace.threads
        )
        strata = "subjects" if isinstance(contrast.within, tuple) else "units"
        estimate = f"within {strata}" if hypothesis.within else "across units"
        statistics[contrast.name] = _statistic(stack, design, contrast, fit, fit.maps[0], estimate)
        dof = min(max(hypothesis.wishart_dof * hypothesis.rank, LEAST_DOF), n_scores)
        residuals.append(_Residuals(scores, dof, (contrast.name,)))
    return FittedModel(statistics, tuple(residuals))


def _store(matrix: DataMatrix, points: slice, block: Map) -> None:
    matrix[:, points] = block


def _statistic(
    stack: Stack, design: Design, contrast: Contrast, fit: GlmFit, maps: ContrastMaps, estimate: str
) -> Statistic:
    rank = len(contrast.weights)
    # A filled gap leaves no residual.
    variances = fit.row_variances / (stack.gaps.shares.clip(min=1e-9) if stack.gaps else 1)
    if contrast.is_f and rank == 1:
        maps = ContrastMaps(None, maps.stat**2, np.where(maps.stat, f_to_z(maps.stat**2, 1, fit.dof), 0))
    return Statistic(
        label=contrast.label,
        kind="F" if contrast.is_f else "t",
        dof=(rank, float(fit.dof)) if contrast.is_f else (float(fit.dof),),
        positive_means=contrast.positive_means,
        values=maps.stat.astype(np.float32),
        z=maps.z.astype(np.float32),
        effect=None if maps.effect is None else maps.effect.astype(np.float32),
        estimate=estimate,
        spread=measure_spread(design, contrast, variances),
    )
