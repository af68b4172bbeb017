"""Gathering the subjects' images into one matrix, at the points that can be analysed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.regions import AnyLocator, locator_of
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.workspace import Workspace, count_matrices, keep_columns
from ptfce_bids.core.errors import DataError, collecting_warnings
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Space
from ptfce_bids.diagnostics.images import ImageSummary, require_distinct, warn_of_missing_data
from ptfce_bids.inference.contrast_test import Observations
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.resampling.relabelling import FLIPS
from ptfce_bids.io.disk_matrix import DataMatrix
from ptfce_bids.sampling.analysis_mask import Tally, describe_mask
from ptfce_bids.sampling.preparation import Preparation
from ptfce_bids.sampling.region_means import RegionMeans

_MIN_ROWS = 8  # or half of all; with fewer, no contrast can be tested at a point
_MAX_REPORTS = 200  # of progress; in a workflow, each writes a file


@dataclass(frozen=True)
class Coverage:
    """How many images each point had. Its domain also holds the points that too few had to be tested."""

    domain: VoxelGrid | Mesh
    counts: NDArray[np.int32]
    lesions: NDArray[np.int32] | None  # how many images have one at each point; None if none has any
    analysed: NDArray[np.intp]  # each point of the analysis, among these


@dataclass(frozen=True)
class Stack:
    """The images as they enter the model."""

    matrix: DataMatrix  # a row for each row of the design, and a column for each point of the domain
    locator: AnyLocator  # of the analysis mask, with no atlas yet
    notes: tuple[str, ...] = ()  # how the mask was made, if it was not given
    flagged: Mapping[str, str] = field(default_factory=dict)  # the rows that lack data, and what that does
    coverage: Coverage | None = None  # under --missing fit
    n_lesioned: int = 0
    gaps: Gaps | None = None  # the matrix holds the model's predictions there
    unsmoothed: Outcomes | None = None  # each region's mean, if the images were smoothed and an atlas fits

    @property
    def domain(self) -> VoxelGrid | Mesh:
        return self.locator.domain

    @property
    def observations(self) -> Observations:
        return Observations(self.matrix, self.gaps)

    def part(self, keep: Mask) -> "Stack":
        """The stack of some of the points. A matrix on disk is changed in place."""
        return replace(
            self,
            matrix=keep_columns(self.matrix, keep),
            locator=self.locator.part(keep),
            coverage=self.coverage and replace(self.coverage, analysed=self.coverage.analysed[keep]),
            gaps=self.gaps and self.gaps.part(keep),
        )


def stack_images(study: Study, preparation: Preparation, workspace: Workspace) -> Stack:
    """Scale and smooth each image into one matrix, and find the analysis mask.

    Returns
    -------
    Stack
        Its matrix is float32, of shape (design rows, points). It is on disk if the workspace has too
        little memory for it.
    """
    reader = study.reader
    threshold = preparation.mask_threshold
    n_rows = len(study.design.positions)
    sampling = reader.sample(
        threshold, preparation.fwhm_mm, scaled=preparation.is_scaled, threads=workspace.threads
    )
    workspace.require_room(n_rows, sampling.n_points, count_matrices(study.design, sampling.n_points))
    matrix = workspace.new_matrix("data", (n_rows, sampling.n_points))
    tally = Tally(sampling.n_points, reader)
    seen: dict[int, tuple[ImageSummary, Space]] = {}
    self_made = study.mask is None and threshold is None
    regions = None
    for index, row in sampling.rows:
        if not seen:
            regions = _region_means(study, preparation, sampling.domain(row.space))
        if regions:
            regions.add(index, row.unsmoothed, row.has_data if self_made else row.finite)
        values = np.where(row.finite, row.values, np.float32(np.nan)) if row.summary.gaps else row.values
        matrix[index : index + 1, :] = values
        tally.add(row, values)
        seen[index] = row.summary, row.space
        if (n_rows - tally.count) % math.ceil(n_rows / _MAX_REPORTS) == 0:
            workspace.progress("stack", tally.count / n_rows)
    summaries, spaces = zip(*(seen[index] for index in range(n_rows)), strict=True)
    require_distinct(summaries, reader.row_names)

    labels = reader.row_labels
    with_nan = [label for label, summary in zip(labels, summaries, strict=True) if summary.gaps]
    coverage_needed = preparation.coverage_needed(has_mask=study.mask is not None)
    preparation = replace(preparation, min_coverage=coverage_needed)
    # Gaps need sign flips, and a scan that was cut must not have an analysis refused.
    can_flip = all(FLIPS in test.schemes.names for test in study.plan.tests.values())
    should_fit = tally.n_lesioned or (tally.n_cut and can_flip)
    preparation = replace(preparation, missing=preparation.missing or ("fit" if should_fit else "drop"))
    fits_gaps = preparation.missing == "fit"
    usable, dropped, lost = tally.usable(preparation, with_nan, quiet=self_made)
    lacking = warn_of_missing_data(
        summaries, labels, tally.covered, usable, dropped, reader.points, fits_gaps=fits_gaps
    )
    matrix = keep_columns(matrix, usable)
    domain = sampling.finish(matrix, usable, spaces)
    locator = locator_of(domain)
    notes = describe_mask(reader, preparation, locator.domain.size) + lost + reader.notes
    flagged = {study.design.rows[row]: effect for row, effect in lacking.items()}
    stack = Stack(
        matrix,
        locator,
        notes,
        flagged,
        n_lesioned=tally.n_lesioned,
        unsmoothed=regions.outcomes() if regions else None,
    )
    if not fits_gaps:
        return stack
    lesions = tally.lesions[usable] if tally.n_lesioned else None
    everywhere = np.arange(locator.domain.size)
    coverage = Coverage(locator.domain, tally.present[usable], lesions, everywhere)
    return _with_gaps(replace(stack, coverage=coverage), study)


def _region_means(study: Study, preparation: Preparation, domain: VoxelGrid | Mesh) -> RegionMeans | None:
    if not preparation.naming or not preparation.fwhm_mm or preparation.is_scaled:
        return None
    with collecting_warnings():  # they come again, of the final mask
        locator = locator_of(domain).with_atlas(
            preparation.naming, study.space if study.preprocessing else None
        )
    return (
        RegionMeans(locator.labels, locator.title, len(study.design.rows)) if locator.choice.atlas else None
    )


def _with_gaps(stack: Stack, study: Study) -> Stack:
    """Find the gaps and fill them. Which points stay must not depend on the contrasts that are asked for."""
    if not (gaps := Gaps.of(stack.matrix)):
        return stack
    reader = study.reader
    has_enough = gaps.counts >= min(_MIN_ROWS, gaps.shape[0] / 2)
    if not has_enough.any():
        raise DataError(f"No {reader.point} can be analysed: too few images have data at any of them.")
    note = (
        f"Some images lack {len(gaps.points):,} of {has_enough.size:,} {reader.points}; each is fitted on "
        "the images that have it."
    )
    stack = replace(stack, gaps=gaps, notes=(*stack.notes, note)).part(has_enough)
    if stack.gaps:
        stack.gaps.fill(stack.matrix, study.design.matrix)
    return stack
