"""Confounding among a model's variables: their associations, and each term's variance inflation."""

import itertools
from collections.abc import Mapping

import numpy as np

from ptfce_bids.core.summary import Association, Confounds
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.coding import Coding
from ptfce_bids.design.variables import Variable


def assess_confounds(
    coding: Coding, variables: Mapping[str, Variable], within: Mapping[str, float]
) -> Confounds:
    """Each pair of variables' association, and each term's variance inflation factor (VIF).

    ``within`` has the VIF of the terms that are estimated within units, which replaces the pooled one.
    """
    associations = tuple(
        Association(first, second, *_association(variables[first], variables[second]))
        for first, second in itertools.combinations(variables, 2)
    )
    inflation = {term: within.get(term, pooled) for term, pooled in _variance_inflation(coding).items()}
    return Confounds(associations, inflation)


def _association(first: Variable, second: Variable) -> tuple[str, float]:
    """The name and value of a measure of association, from the variables' canonical correlations."""
    cosines = _basis(first).T @ _basis(second)
    if first.is_factor and second.is_factor:
        return "Cramér's V", float(np.sqrt(np.sum(cosines**2) / min(cosines.shape)))
    if first.is_factor or second.is_factor:
        return "eta squared", float(np.sum(cosines**2))
    return "correlation", float(cosines[0, 0])


def _basis(variable: Variable) -> Floats64:
    """Orthonormal centred columns; for a number, one that rises with it."""
    values = np.array(variable.values)[:, None]
    columns = (values == np.array(variable.levels[1:]) if variable.is_factor else values).astype(np.float64)
    basis, triangle = np.linalg.qr(columns - columns.mean(axis=0))
    return np.asarray(basis * np.sign(np.diag(triangle)), dtype=np.float64)


def _variance_inflation(coding: Coding) -> dict[str, float]:
    """Generalised variance inflation, to the power 1 / columns so that all terms are on one scale.

    Centred variables keep an interaction or a square from inflating its own main effect.
    """
    if coding.terms[0].factors or len(coding.terms) == 1:
        return {}  # it is defined against the intercept
    columns = coding.centred[:, 1:] - coding.centred[:, 1:].mean(axis=0)
    columns /= np.linalg.norm(columns, axis=0)
    correlation = columns.T @ columns
    inverse = np.linalg.inv(correlation)
    inflation = {}
    for term in coding.terms[1:]:
        own = slice(term.columns.start - 1, term.columns.stop - 1)
        logarithm = np.linalg.slogdet(correlation[own, own])[1] + np.linalg.slogdet(inverse[own, own])[1]
        inflation[term.term.name] = float(np.exp(logarithm / term.width))
    return inflation
