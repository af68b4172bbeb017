"""Which rearrangements of the subjects are equally likely under the null hypothesis."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.core.types import Floats64
from ptfce_bids.inference.linear.hypotheses import Hypothesis

_Rows = NDArray[np.intp]

_TOLERANCE = 1e-7  # on the components of unit vectors

FLIPS = "sign flips"
PERMUTATIONS = "Freedman-Lane"
SCALED = "scaled permutation"


class Draw(NamedTuple):
    """One relabelling: unit i's residuals are multiplied by ``factors[i]``, and land on ``places[i]``.

    Independent rows are units. Among their places, the first of the design's equal rows stands for them all.
    """

    factors: Floats64  # signs, gains, or 1 in a plain permutation
    places: _Rows | None = None  # None for flips


@dataclass(frozen=True)
class Relabellings:
    """The relabellings of one scheme, the true one first."""

    scheme: str
    count: int
    exhaustive: bool
    mirrored: bool  # one of them only turns the statistic's sign
    basis: Floats64  # of that part of the design along which relabelled residuals can lie
    draws: Iterator[Draw]  # read them once


def permutation_or_flips(hypothesis: Hypothesis, blocks: ArrayLike | None) -> str:
    """Choose permutation, or sign flips if permuting cannot change what is tested.

    Parameters
    ----------
    hypothesis : Hypothesis
    blocks : array_like of shape (rows,), or None
        Rows are permuted only within these.

    Returns
    -------
    str
        `PERMUTATIONS` or `FLIPS`.
    """
    block_rows = _rows_of_blocks(blocks, np.arange(len(hypothesis.tested)))
    return FLIPS if _needs_sign_flips(hypothesis, block_rows) else PERMUTATIONS


def relabellings(
    hypothesis: Hypothesis,
    design: ArrayLike,
    blocks: ArrayLike | None,
    options: PermutationOptions,
    scheme: str,
    residual_sds: Floats64 | None = None,
    order: _Rows | None = None,
) -> Relabellings:
    """All distinct relabellings if they are no more than were asked for, or else random ones.

    With the units' ``residual_sds``, they are scaled permutations. Random numbers are dealt to the rows in
    ``order``, so that each gets the same ones however the rows are stored.
    """
    if options.count < 1:
        raise UsageError("A permutation test needs at least 1 permutation.")
    rows = np.arange(len(hypothesis.tested)) if order is None else order
    units = np.unique(hypothesis.units) if order is None else _distinct(hypothesis.units[order])
    if residual_sds is not None:
        return _scaled_permutations(hypothesis, np.asarray(design), residual_sds, units, options)
    if scheme == FLIPS:
        return _sign_flips(hypothesis, units, options)
    block_rows = _rows_of_blocks(blocks, rows)
    # The residuals have no part along a nuisance direction that permuting leaves alone, such as the mean.
    return _permutations(_movable_part(hypothesis.basis, block_rows), np.asarray(design), block_rows, options)


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    """In the order of their first appearance, which no name of theirs can change."""
    return values[np.sort(np.unique(values, return_index=True)[1])]


def _rows_of_blocks(blocks: ArrayLike | None, rows: _Rows) -> list[_Rows]:
    labels = np.zeros(len(rows)) if blocks is None else np.asarray(blocks)
    if labels.shape != rows.shape or np.any(labels != labels):
        raise DataError(f"The blocks need one label for each of the {len(rows)} subjects.")
    return [rows[labels[rows] == label] for label in _distinct(labels[rows])]


def _movable_part(basis: Floats64, block_rows: list[_Rows]) -> Floats64:
    """A basis of the same span, less the directions that are constant within every block."""
    centred = basis.copy()
    for rows in block_rows:
        centred[rows] -= basis[rows].mean(axis=0)
    _, lengths, directions = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(basis @ directions[lengths > _TOLERANCE].T)


def _needs_sign_flips(hypothesis: Hypothesis, block_rows: list[_Rows]) -> bool:
    """Permuting cannot change the overall mean, nor a block's mean; flipping signs can."""
    if np.abs(hypothesis.tested.sum(axis=0)).max() > _TOLERANCE * math.sqrt(len(hypothesis.tested)):
        return True
    fixed_in_design, fixed_in_nuisance = (
        basis.shape[1] - _movable_part(basis, block_rows).shape[1]
        for basis in (hypothesis.basis, hypothesis.nuisance)
    )
    if fixed_in_design == fixed_in_nuisance:
        return False
    if fixed_in_design == len(block_rows):
        return True  # every block has its own mean in the model, so the errors share nothing
    raise DataError(
        "The contrast tests something that is constant within each block, so permuting within blocks cannot "
        "tell it from differences between the blocks. "
        "If the blocks are families or one subject's scans, name them with --unit."
    )


def _sign_flips(hypothesis: Hypothesis, units: _Rows, options: PermutationOptions) -> Relabellings:
    """All rows of a unit share its sign. Random signs depend on the seed alone, so contrasts share them."""
    informative = hypothesis.informative_units
    exhaustive = 2 ** len(informative) <= options.count
    count = min(2 ** len(informative), options.count)
    rng = np.random.default_rng(options.seed)

    def draw(number: int) -> Draw:
        flipped = np.zeros(len(units))
        if exhaustive:
            flipped[informative] = number >> np.arange(len(informative)) & 1
        elif number:
            flipped[units] = rng.integers(2, size=flipped.size)
        return Draw(1 - 2 * flipped[informative])

    return Relabellings(FLIPS, count, exhaustive, True, hypothesis.basis, map(draw, range(count)))


def _permutations(
    basis: Floats64, design: NDArray[np.generic], block_rows: list[_Rows], options: PermutationOptions
) -> Relabellings:
    count, exhaustive, orders = _orders(design, block_rows, options)
    sorted_blocks = (np.sort(basis[rows, 0]) for rows in block_rows)
    mirrored = basis.shape[1] == 1 and all(np.allclose(part, -part[::-1]) for part in sorted_blocks)
    draws = (Draw(np.ones(len(order)), order) for order in orders)
    return Relabellings(PERMUTATIONS, count, exhaustive, mirrored, basis, draws)


def _scaled_permutations(
    hypothesis: Hypothesis,
    design: NDArray[np.generic],
    residual_sds: Floats64,
    units: _Rows,
    options: PermutationOptions,
) -> Relabellings:
    """Each residual is divided by its own SD, and multiplied by that of the row to which it moves."""
    count, exhaustive, orders = _orders(hypothesis.unit_kinds(design), [units], options)
    draws = (Draw(residual_sds[order] / residual_sds, order) for order in orders)
    return Relabellings(SCALED, count, exhaustive, False, hypothesis.basis, draws)


def _orders(
    design: NDArray[np.generic], block_rows: list[_Rows], options: PermutationOptions
) -> tuple[int, bool, Iterator[_Rows]]:
    """How many orders of the design's rows there are, whether those are all, and the orders."""
    # Swapping subjects with equal rows of the design changes nothing, so each is named by the first such row.
    _, firsts, kinds = np.unique(design, axis=0, return_index=True, return_inverse=True)
    observed = firsts[kinds.ravel()]
    distinct = math.prod(_count_arrangements(observed[rows]) for rows in block_rows)
    exhaustive = distinct <= options.count
    count = min(distinct, options.count)
    others = (
        _other_arrangements(observed, block_rows)
        if exhaustive
        else _shuffles(observed, block_rows, options.seed)
    )
    return count, exhaustive, itertools.islice(itertools.chain([observed], others), count)


def _count_arrangements(labels: _Rows) -> int:
    repeats = np.unique(labels, return_counts=True)[1]
    return math.factorial(labels.size) // math.prod(map(math.factorial, repeats))


def _shuffles(observed: _Rows, block_rows: list[_Rows], seed: int) -> Iterator[_Rows]:
    rng = np.random.default_rng(seed)
    while True:
        order = np.empty_like(observed)
        for rows in block_rows:
            order[rows] = observed[rng.permutation(rows)]
        yield order


def _other_arrangements(observed: _Rows, block_rows: list[_Rows]) -> Iterator[_Rows]:
    """Count like an odometer, whose wheels are the blocks: one that has come full circle turns the next."""
    order = observed.copy()
    while True:
        for rows in block_rows:
            order[rows] = _next_arrangement(order[rows])
            if not np.array_equal(order[rows], observed[rows]):
                break
        yield order.copy()


def _next_arrangement(labels: _Rows) -> _Rows:
    """The next in lexicographic order, or the first after the last. Changes its argument."""
    rises = np.flatnonzero(labels[:-1] < labels[1:])
    if not rises.size:
        return labels[::-1]
    pivot = rises[-1]
    successor = np.flatnonzero(labels > labels[pivot])[-1]
    labels[[pivot, successor]] = labels[[successor, pivot]]
    return np.concatenate([labels[: pivot + 1], labels[:pivot:-1]])
