"""The null distribution of a map's highest score, by sign flips or permutation."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, singledispatch

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.options import PermutationOptions
from ptfce_bids.core.threads import checked_threads, for_chunks, map_threads, single_threaded_blas, split
from ptfce_bids.core.types import Floats64
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.inference.linear.hypotheses import DesignBasis, Hypothesis
from ptfce_bids.inference.linear.matrices import VoxelMatrix, block_width, require_voxels, tile_width
from ptfce_bids.inference.linear.sandwich import ClusterRobustHypothesis, Within, hypothesis_of
from ptfce_bids.inference.resampling.balance import unit_residual_sds
from ptfce_bids.inference.resampling.incomplete import IncompleteFlips
from ptfce_bids.inference.resampling.products import Batch, SplitBasis
from ptfce_bids.inference.resampling.ratios import (
    RatioWriter,
    ZMaps,
    row_ratios,
    scaled_row_ratios,
    scaled_unit_ratios,
    unit_ratios,
)
from ptfce_bids.inference.resampling.relabelling import (
    FLIPS,
    SCALED,
    Relabellings,
    permutation_or_flips,
    relabellings,
)

# Relabellings in one matrix product. The shapes of the products depend on the problem alone, never on the
# threads or the memory, because BLAS rounds differently for different shapes.
_BATCH = 32
_MAX_BATCHES_PER_PASS = 16  # by then, reading the data again costs little beside the products


@dataclass(frozen=True)
class NullDistribution:
    """The null distribution of the highest score in the tested tails."""

    maxima: Floats64  # of each resample, the true labelling first; a column for each of several members
    exhaustive: bool  # every distinct relabelling was used
    scheme: str  # "sign flips", "Freedman-Lane" or "scaled permutation"
    least_p: float = 0.0  # that these relabellings can give

    def with_mid_p(self) -> "NullDistribution":
        """Move each random resample's maximum halfway to the next lower, which lowers p by half a step.

        Two tests that must both pass are too strict with few resamples, since either fails by chance.
        """
        if self.exhaustive:
            return self
        maxima = self.maxima.copy()
        for column in maxima.reshape(len(maxima), -1)[1:].T:
            order = np.argsort(column, kind="stable")
            column[order[1:]] = (column[order[1:]] + column[order[:-1]]) / 2
        return replace(self, maxima=maxima)


@dataclass(frozen=True)
class ResampledContrast:
    """What a contrast tests, and how its maps are scored."""

    hypothesis: Hypothesis
    scorer: Scorer
    gaps: IncompleteFlips | None = None


@dataclass(frozen=True)
class _Plan:
    threads: int
    contrasts_per_pass: int
    batches_per_pass: int


def permutation_null(
    data: VoxelMatrix,
    design: ArrayLike,
    contrast: ArrayLike,
    scorer: Scorer,
    options: PermutationOptions,
    *,
    as_f: bool = False,
    scheme: str | None = None,
    blocks: ArrayLike | None = None,
    units: ArrayLike | None = None,
    within: Within = None,
    gaps: IncompleteFlips | None = None,
    threads: int = 1,
    memory_gb: float = 2.0,
    progress: Callable[[int, int], None] | None = None,
) -> NullDistribution:
    """`permutation_nulls` of one contrast.

    Parameters
    ----------
    data : VoxelMatrix of shape (rows, points)
    design, contrast, units, within
        As for `hypothesis_of`.
    scorer : Scorer
    options : PermutationOptions
    as_f : bool, default False
        Test a single row of weights by F.
    scheme : str, optional
        By default, independent rows are permuted if that can test the contrast, and all else is flipped.
    gaps : IncompleteFlips, optional
        It flips the points that some rows lack.
    blocks, threads, memory_gb, progress
        As for `permutation_nulls`.

    Returns
    -------
    NullDistribution
    """
    hypothesis = replace(hypothesis_of(design, contrast, units, within), as_f=as_f)
    if scheme is None:
        scheme = permutation_or_flips(hypothesis, blocks) if units is None else FLIPS
    (null,) = permutation_nulls(
        data,
        design,
        [ResampledContrast(hypothesis, scorer, gaps)],
        options,
        scheme,
        blocks,
        threads=threads,
        memory_gb=memory_gb,
        progress=progress,
    )
    return null


def permutation_nulls(
    data: VoxelMatrix,
    design: ArrayLike,
    contrasts: Sequence[ResampledContrast],
    options: PermutationOptions,
    scheme: str,
    blocks: ArrayLike | None = None,
    order: NDArray[np.intp] | None = None,
    *,
    threads: int = 1,
    memory_gb: float = 2.0,
    progress: Callable[[int, int], None] | None = None,
) -> list[NullDistribution]:
    """Each contrast's highest score under each relabelling of the data.

    Parameters
    ----------
    data : VoxelMatrix of shape (rows, points)
    design : array_like of shape (rows, p)
    contrasts : sequence of ResampledContrast
    options : PermutationOptions
    scheme : str
        `FLIPS`, `PERMUTATIONS` or `SCALED`. The rows of one unit are flipped together.
    blocks : array_like of shape (rows,), optional
        Rows are permuted only within these.
    order : array of shape (rows,), optional
        As for `relabellings`.
    threads : int, default 1
    memory_gb : float, default 2.0
    progress : callable, optional
        It is given the steps that are done, and their total.

    Returns
    -------
    list of NullDistribution
        For each contrast. None depends on ``threads``, ``memory_gb`` or the other contrasts.
    """
    matrix = np.asarray(design, np.float64)
    threads = checked_threads(threads)
    for contrast in contrasts:
        _check(data, contrast)
    hypotheses = [contrast.hypothesis for contrast in contrasts]
    model = DesignBasis.of(matrix, len(matrix)).basis
    are_shared = all(hypothesis.shares_residuals for hypothesis in hypotheses)
    residual_sds = None
    nulls: list[NullDistribution] = []

    def report(together: int, count: int, done: int) -> None:
        if progress is not None:
            progress(len(nulls) * count + together * done, len(contrasts) * count)

    with single_threaded_blas():
        while (first := len(nulls)) < len(contrasts):
            relabelled = Hypothesis(model, model[:, :0], 1.0) if are_shared else hypotheses[first]
            if scheme == SCALED and (residual_sds is None or not are_shared):
                residual_sds = unit_residual_sds(data, relabelled, threads)
            labellings = relabellings(relabelled, matrix, blocks, options, scheme, residual_sds, order)
            sharing = len(contrasts) - first if are_shared and scheme != SCALED else 1
            cells = math.prod(contrasts[first].scorer.domain.layout.shape)
            plan = _plan(data.shape, cells, labellings, sharing, threads, memory_gb)
            group = slice(first, first + plan.contrasts_per_pass)
            prepare = _preparation(hypotheses[first], hypotheses[group], matrix, model, labellings)
            each = partial(report, plan.contrasts_per_pass, labellings.count)
            nulls += _resample(data, contrasts[group], hypotheses[group], labellings, prepare, plan, each)
    return nulls


def _check(data: VoxelMatrix, contrast: ResampledContrast) -> None:
    require_voxels(data, contrast.scorer.domain.size)
    if len(contrast.hypothesis.tested) != data.shape[0]:
        raise DataError(f"The design needs a row for each of {data.shape[0]} subjects.")
    if not contrast.hypothesis.is_t and contrast.scorer.options.tail != "positive":
        raise UsageError("An F contrast has one tail: ask for the positive one.")


@singledispatch
def _preparation(
    first: Hypothesis,
    hypotheses: Sequence[Hypothesis],
    design: Floats64,
    model: Floats64,
    labellings: Relabellings,
) -> Callable[[Sequence[Batch]], RatioWriter]:
    """What makes a pass's batches ready for the data. Each estimator has its own kernels."""
    basis = SplitBasis.of(design, model, labellings.basis, for_flips=labellings.scheme == FLIPS)
    if labellings.scheme == SCALED:
        return partial(scaled_row_ratios, first, basis)
    return partial(row_ratios, hypotheses, SplitBasis.of(design, model, model).whole, basis)


@_preparation.register
def _(
    first: ClusterRobustHypothesis,
    hypotheses: Sequence[Hypothesis],
    design: Floats64,
    model: Floats64,
    labellings: Relabellings,
) -> Callable[[Sequence[Batch]], RatioWriter]:
    return partial(unit_ratios if labellings.scheme == FLIPS else scaled_unit_ratios, first)


def _resample(
    data: VoxelMatrix,
    contrasts: Sequence[ResampledContrast],
    hypotheses: Sequence[Hypothesis],
    labellings: Relabellings,
    prepare: Callable[[Sequence[Batch]], RatioWriter],
    plan: _Plan,
    progress: Callable[[int], None],
) -> list[NullDistribution]:
    """Score every relabelling. Each pass reads the data once, for as many of them as memory holds maps."""
    subjects, voxels = data.shape
    count = labellings.count
    scorers = [contrast.scorer for contrast in contrasts]
    z_maps = [
        ZMaps(one, s.domain.layout, s.least_z, s.options.signs)
        for one, s in zip(hypotheses, scorers, strict=True)
    ]
    ratios = np.empty((len(contrasts), plan.batches_per_pass, min(_BATCH, count), voxels), np.float32)
    maxima = [np.empty((count, len(scorer.options.members))) for scorer in scorers]

    def score(item: tuple[int, int]) -> None:
        index, number = item
        row = ratios[index, number // _BATCH % plan.batches_per_pass, number % _BATCH]
        maxima[index][number] = scorers[index].highest(z_maps[index](row))

    def run_pass(parts: list[slice]) -> None:
        batches = [Batch.of(itertools.islice(labellings.draws, _BATCH)) for _ in parts]
        write = prepare(batches)
        for_chunks(lambda block: write(data, block, ratios), voxels, plan.threads, block_width(subjects))
        for contrast, own in zip(contrasts, ratios, strict=True):
            if contrast.gaps is not None:
                contrast.gaps.write(batches, own[: len(batches)])
        for part in parts:
            map_threads(score, itertools.product(range(len(contrasts)), range(count)[part]), plan.threads)
            progress(part.stop)

    parts = split(count, _BATCH)
    for group in split(len(parts), plan.batches_per_pass):
        run_pass(parts[group])
    nulls = []
    for hypothesis, scorer, own in zip(hypotheses, scorers, maxima, strict=True):
        both_signs = not hypothesis.is_t or scorer.options.tail == "two"
        least_p = (1 + (labellings.exhaustive and labellings.mirrored and both_signs)) / count
        found = own[:, 0] if own.shape[1] == 1 else own
        nulls.append(NullDistribution(found, labellings.exhaustive, labellings.scheme, least_p))
    return nulls


def _plan(
    shape: tuple[int, ...],
    cells: int,
    labellings: Relabellings,
    contrasts: int,
    threads: int,
    memory_gb: float,
) -> _Plan:
    """Fit the threads, then the contrasts and batches of one pass, into the memory. Sizes are in bytes."""
    if not memory_gb > 0:
        raise UsageError(f"The memory must be a positive number of gigabytes, not {memory_gb}.")
    subjects, voxels = shape
    columns = labellings.basis.shape[1]
    block = min(voxels, block_width(subjects))
    tile = min(voxels, tile_width(subjects))
    for_block = 4 * subjects * block + tile * (28 * subjects + 16 * _BATCH * columns)
    for_tree = 12 * cells + 64 * voxels
    per_thread = max(for_block, for_tree)
    maps, bases = (
        min(_BATCH, labellings.count) * size for size in (4 * voxels, 8 * subjects * (columns + 3))
    )
    shared = cells + 12 * voxels + 8 * labellings.count
    free = memory_gb * 2**30 - shared
    if free < per_thread + maps + bases:
        needed = (shared + per_thread + maps + bases) / 2**30
        warn(
            "little-memory",
            f"The permutation test needs {needed:.2g} GB, but was given only {memory_gb:.2g}.",
        )
    threads = int(np.clip((free - maps - bases) / per_thread, 1, threads))
    free -= threads * per_thread
    contrasts = int(np.clip((free - bases) / maps, 1, contrasts))
    most = min(_MAX_BATCHES_PER_PASS, math.ceil(labellings.count / _BATCH))
    return _Plan(threads, contrasts, int(np.clip(free / (contrasts * maps + bases), 1, most)))
