"""A contrast in each column of a table, such as regions' means: its interval, and its p over all columns.

An interval must hold by itself, so the statistic is the estimate over its standard error. The highest one
under the contrast's own resamples corrects p over the columns. Its threshold gives simultaneous bounds, and
the detectable effect. benchmarks/outcomes.py measures the error rates.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.inference.contrast_test import ContrastFit, ContrastTest, Observations, fit_together
from ptfce_bids.inference.correction import Corrected, correct
from ptfce_bids.inference.domains.table import TableColumns
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.resampling.permutation import NullDistribution

POWER = 0.8


@dataclass(frozen=True)
class TableTest:
    """One contrast in each column. Sizes are in the columns' units, and an F contrast has none."""

    fit: ContrastFit
    p: Floats64
    z: Floats64  # of that p, with the sign of a t
    row_variances: Floats64  # as `fit_together` gives them
    significant: Mask
    nulls: tuple[NullDistribution, ...] = ()  # of the highest Z, by each scheme
    p_corrected: Floats64 | None = None  # None without resamples
    interval: Floats64 | None = None  # (2, columns): 95%, of each column alone
    bounds: Floats64 | None = None  # likewise, of all together at 1 - alpha; None if that is out of reach
    detectable: Floats64 | None = None  # by the corrected test, with the chance POWER


def estimable_columns(test: ContrastTest, values: Floats64) -> Mask:
    """The columns that have enough rows that are not NaN for the contrast.

    Parameters
    ----------
    test : ContrastTest
    values : array of shape (rows, columns)

    Returns
    -------
    boolean array of shape (columns,)
    """
    gaps = Gaps.of(values)
    return test.point_dof(gaps) > 0 if gaps else np.ones(values.shape[1], bool)


def assess_columns(
    test: ContrastTest, values: Floats64, options: AnalysisOptions, n_contrasts: int = 1
) -> TableTest:
    """Test a contrast in each column of a table.

    Parameters
    ----------
    test : ContrastTest
    values : array of shape (rows, columns)
        NaN where a value is missing. Every column is among the `estimable_columns`.
    options : AnalysisOptions
        For the tail, alpha and the resampling.
    n_contrasts : int, default 1
        Those of the analysis, among which ``options.correct_contrasts`` divides alpha.
    """
    test = test.studentised()
    data = Observations.of(values, test.design)
    (fit,), row_variances = fit_together([test], data)
    dof = np.where(fit.dof, fit.dof, test.hypothesis.dof)
    method = EnhancementOptions("voxel", tail=options.tail).for_test(f_test=test.is_f)
    if test.is_f:
        p = special.fdtrc(test.hypothesis.rank, dof, fit.stat)
        z = -special.ndtri(p.clip(1e-300, 1 - 1e-16))
    else:
        beyond = np.max([sign * fit.stat for sign in method.signs], axis=0)
        p = len(method.signs) * special.stdtr(dof, -beyond)
        z = fit.z
    result = TableTest(fit, p, z, row_variances, significant=np.zeros(p.size, bool))
    threshold = None
    if options.permutations:
        families = n_contrasts if options.correct_contrasts else 1
        nulls = test.null(data, Scorer(TableColumns(z.size), None, method), fit.dof, options.permutation())
        corrected = _corrected(z, nulls, method, options, families)
        assert corrected.fwe_permutation is not None
        p_corrected = 10.0 ** -corrected.fwe_permutation.astype(np.float64)
        result = replace(result, nulls=nulls, p_corrected=p_corrected, significant=corrected.significant)
        threshold = corrected.permutation_threshold
    if fit.effect is None or fit.error is None:
        return result
    sides = np.outer([-1, 1], fit.error)
    result = replace(result, interval=fit.effect + special.stdtrit(dof, 0.975) * sides)
    if threshold is None:
        return result
    critical = -special.stdtrit(dof, special.ndtr(-threshold))
    detectable = special.nctdtrinc(dof, 1 - POWER, critical) * fit.error
    if not np.isfinite(detectable).all():
        return result
    return replace(result, bounds=fit.effect + critical * sides, detectable=detectable)


def standardised_errors(test: ContrastTest, fit: ContrastFit, counts: NDArray[np.intp]) -> Floats64 | None:
    """The standard error of each column's Cohen's d or partial r; None for an F contrast.

    That of d has a part from the effect's own error and one from the estimate of the SD. With equal variance
    and no covariates, it is that of Hedges and Olkin (1985).

    Parameters
    ----------
    test : ContrastTest
    fit : ContrastFit
        Of the columns.
    counts : array of shape (columns,)
        The rows that each column has.

    Returns
    -------
    array of shape (columns,), or None
    """
    if fit.effect is None or fit.error is None:
        return None
    # The rows of one unit are not independent, so the contrast's own degrees of freedom stand in for theirs.
    dof = (fit.dof if test.has_units else counts - test.design.shape[1]).clip(min=1)
    if not test.difference_scale:
        return np.asarray((1 - fit.standardised**2) / np.sqrt(dof))
    with np.errstate(invalid="ignore", divide="ignore"):  # an effect of exactly 0 does not tell the SD
        in_deviations = fit.error * fit.standardised / fit.effect
    return np.asarray(np.sqrt(in_deviations**2 + fit.standardised**2 / (2 * dof)))


def _corrected(
    z: Floats64,
    nulls: tuple[NullDistribution, ...],
    method: EnhancementOptions,
    options: AnalysisOptions,
    families: int,
) -> Corrected:
    corrected = correct(z, None, method, *nulls, alpha=options.alpha, fwe="bonferroni", families=families)
    is_reachable = families * max(null.least_p for null in nulls) <= options.alpha * (1 + 1e-9)
    return corrected if is_reachable else replace(corrected, permutation_threshold=None)
