"""The stages that fit the GLM to the images, and estimate smoothness from its residuals."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ptfce_bids.analysis.findings import Statistic
from ptfce_bids.analysis.plan import AnalysisPlan
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.workspace import Workspace, count_matrices
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.types import Floats64, Map
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.diagnostics.heteroscedasticity import measure_heteroscedasticity
from ptfce_bids.inference.contrast_test import ContrastFit, fit_together, sharing_residuals
from ptfce_bids.inference.domains.domain import Domain
from ptfce_bids.inference.domains.smoothness import Smoothness
from ptfce_bids.inference.linear.glm import Store
from ptfce_bids.inference.linear.matrices import VoxelMatrix
from ptfce_bids.inference.linear.residuals import Residuals
from ptfce_bids.io.disk_matrix import DataMatrix


@dataclass(frozen=True)
class _Residuals:
    """The residuals, or the units' sums of them, that some contrasts' smoothness is estimated from."""

    matrix: VoxelMatrix
    dof: float
    contrasts: tuple[str, ...]


@dataclass(frozen=True)
class FittedModel:
    statistics: dict[str, Statistic]  # by contrast
    residuals: tuple[_Residuals, ...]


def fit_model(stack: Stack, plan: AnalysisPlan, workspace: Workspace) -> FittedModel:
    """Fit each contrast at every point.

    Returns
    -------
    FittedModel
        Each contrast's maps, with one value a point, and the residuals that give its smoothness.

    Raises
    ------
    DataError
        If no contrast can be tested at any point.
    """
    workspace.progress("glm", 0)
    statistics = {}
    residuals = []
    for indices in sharing_residuals(list(plan.tests.values())):
        contrasts = [plan.design.contrasts[index] for index in indices]
        tests = [plan.tests[contrast.name] for contrast in contrasts]
        hypothesis = tests[0].hypothesis
        scores: VoxelMatrix
        store: Store | Residuals
        if hypothesis.shares_residuals and count_matrices(plan.design, stack.domain.size) == 1:
            scores = store = Residuals.unfitted(stack.matrix, hypothesis.basis)
        else:
            scores = workspace.new_matrix(f"residuals-{indices[0]}", (hypothesis.n_scores, stack.domain.size))
            store = partial(_store, scores)
        fits, row_variances = fit_together(
            tests, stack.observations, store_scores=store, threads=workspace.threads
        )
        for contrast, test, fit in zip(contrasts, tests, fits, strict=True):
            point_dof = test.point_dof(stack.gaps, workspace.threads) if stack.gaps else None
            statistics[contrast.name] = describe_statistic(plan, contrast, fit, point_dof, row_variances)
        residuals.append(_Residuals(scores, hypothesis.score_dof, tuple(one.name for one in contrasts)))
    if not any(statistic.tested.any() for statistic in statistics.values()):
        raise DataError("Nothing can be analysed: too few images have data at any point of the mask.")
    workspace.progress("glm", 1)
    return FittedModel(statistics, tuple(residuals))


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


def _store(matrix: DataMatrix, points: slice, block: Map) -> None:
    matrix[:, points] = block


def describe_statistic(
    plan: AnalysisPlan, contrast: Contrast, fit: ContrastFit, point_dof: Map | None, row_variances: Floats64
) -> Statistic:
    def as_map(values: Floats64 | None) -> Map | None:
        return None if values is None else values.astype(np.float32)

    test = plan.tests[contrast.name]
    if point_dof is not None:
        fit = fit.only(point_dof > 0)
    estimate = "across units" if test.has_units else "ordinary"
    if test.strata is not None:
        estimate = "within subjects" if isinstance(contrast.within, tuple) else "within units"
    return Statistic(
        label=contrast.label,
        kind="F" if test.is_f else "t",
        dof=test.dof,
        positive_means=contrast.positive_means,
        values=fit.stat.astype(np.float32),
        z=fit.z.astype(np.float32),
        effect=as_map(fit.effect),
        estimate=estimate,
        spread=measure_heteroscedasticity(plan.design, contrast, row_variances),
        standard_error=as_map(fit.error),
        error_dof=None if test.is_f else float(test.errors.dof),
        standardised=None if test.is_f else as_map(fit.standardised),
        standardised_as=test.effect_measure,
        negative_means=contrast.negative_means,
        point_dof=point_dof,
        point_error_dof=None if point_dof is None else as_map(fit.error_dof),
    )
