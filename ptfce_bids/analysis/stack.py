"""Gathering the subjects' images into one matrix, and deciding which points can be analysed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.regions import AnyLocator, locator_of
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.workspace import Workspace, keep_columns
from ptfce_bids.core.errors import DataError, collecting_warnings, warn
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.types import Mask
from ptfce_bids.core.volume import Space
from ptfce_bids.diagnostics.images import ImageSummary, require_distinct, warn_of_missing_data
from ptfce_bids.inference.contrast_test import Observations
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.linear.gaps import Gaps
from ptfce_bids.inference.resampling.relabelling import FLIPS
from ptfce_bids.io.disk_matrix import DataMatrix
from ptfce_bids.sampling.readers import SampledImage, StudyImages
from ptfce_bids.sampling.region_means import RegionMeans

_LEAST_MEAN_TISSUE = 0.1  # the customary absolute threshold of VBM
_LEAST_RELATIVE_RANGE = 1e-6  # below this, values differ by float32 rounding alone
_LEAST_ROWS = 8  # or half of all; with fewer, no contrast can be tested at a point
_MERE_EDGE = 0.02  # of the mask: so many points can be lost at its edge, where images never quite agree


@dataclass(frozen=True)
class Preparation:
    """What is done to each image before the model. ``feature`` is None for another pipeline's images."""

    feature: str | None
    fwhm_mm: float
    min_coverage: float
    mask_threshold: float | None = None
    coverage_is_given: bool = False  # else a mask that is made from the images needs them all
    missing: str | None = None  # as in the options
    naming: AnalysisOptions | None = (
        None  # they choose the atlas, whose regions are averaged before smoothing
    )

    @classmethod
    def of(cls, study: Study, options: AnalysisOptions) -> "Preparation":
        feature = study.preprocessing.feature if study.preprocessing else None
        coverage, threshold = options.min_coverage, options.mask_threshold
        return cls(
            feature, options.fwhm, coverage, threshold, options.coverage_is_given, options.missing, options
        )

    @property
    def is_scaled(self) -> bool:
        return self.feature is not None and FEATURES[self.feature].is_intensity

    @property
    def is_tissue(self) -> bool:
        return self.feature is not None and FEATURES[self.feature].is_tissue

    @property
    def zero_is_missing(self) -> bool:
        return self.feature is None or FEATURES[self.feature].is_intensity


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
    """Scale and smooth each image into one matrix, and find the analysis mask."""
    reader, threshold, n_rows = study.reader, preparation.mask_threshold, len(study.design.positions)
    sampling = reader.sample(
        threshold, preparation.fwhm_mm, scaled=preparation.is_scaled, threads=workspace.threads
    )
    workspace.require_room(n_rows, sampling.n_points)
    matrix, tally = (
        workspace.new_matrix("data", (n_rows, sampling.n_points)),
        _Tally(sampling.n_points, reader),
    )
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
        workspace.progress("stack", tally.count / n_rows)
    summaries, spaces = zip(*(seen[index] for index in range(n_rows)), strict=True)
    require_distinct(summaries, reader.row_names)

    labels = reader.row_labels
    with_nan = [label for label, summary in zip(labels, summaries, strict=True) if summary.gaps]
    if self_made and not preparation.coverage_is_given:
        preparation = replace(preparation, min_coverage=1)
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
    notes = _how_masked(reader, preparation, locator.domain.size) + lost + reader.notes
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
    has_enough = gaps.counts >= min(_LEAST_ROWS, gaps.shape[0] / 2)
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


def _how_masked(reader: StudyImages, preparation: Preparation, size: int) -> tuple[str, ...]:
    count, threshold = f"{size:,} {reader.points}", preparation.mask_threshold
    if threshold is not None:
        within = "" if reader.mask is None else f", within {reader.mask.name}"
        return (f"The mask is where the images' mean is above {threshold:g}{within}: {count}.",)
    if reader.mask is None:
        fits_gaps = preparation.missing == "fit"
        rule = "no image is 0" if fits_gaps else "every image has data (neither 0 nor NaN)"
        if preparation.min_coverage < 1:
            rule = f"at least {preparation.min_coverage:.0%} of the images are not 0"
            rule += ", NaN aside" if fits_gaps else ", and none is NaN"
        return (f"No mask was given, so the mask is where {rule}: {count}.{reader.mask_advice}",)
    return ()


class _Tally:
    """What the analysis mask needs to know of each point. None of it depends on the model's labels."""

    def __init__(self, n_points: int, reader: StudyImages) -> None:
        self.count, self.n_lesioned, self._reader = 0, 0, reader
        self.n_cut = 0
        self.covered, self.present, self.lesions = np.zeros((3, n_points), dtype=np.int32)
        self._total = np.zeros(n_points)
        self._low = np.full(n_points, np.inf, dtype=np.float32)
        self._high = -self._low

    def add(self, row: SampledImage, values: NDArray[np.float32]) -> None:
        """Count an image, whose ``values`` are NaN where they are missing."""
        self.count += 1
        self.n_cut += row.is_cut
        self.present += row.finite
        self.covered += row.has_data
        self._total += row.values
        np.fmin(self._low, values, out=self._low)
        np.fmax(self._high, values, out=self._high)
        if row.lesion is not None and row.lesion.any():
            self.n_lesioned += 1
            self.lesions += row.lesion

    def usable(
        self, preparation: Preparation, with_nan: list[str], *, quiet: bool
    ) -> tuple[Mask, Mask, tuple[str, ...]]:
        """The points that can be analysed, those that are lost for lack of data, and any note of that."""
        fits_gaps, present = preparation.missing == "fit", self.present.clip(min=1)
        absent = "are NaN or in a lesion" if self.n_lesioned else "are NaN or infinite"
        absent = "are missing" if self.n_cut else absent
        finite = self.present >= (1 if fits_gaps else self.count)
        rules = {f"{absent} in {'every' if fits_gaps else 'some'} image": finite}
        if preparation.zero_is_missing:
            rule = f"are 0 in more than {1 - preparation.min_coverage:.0%} of the images"
            rules[rule] = self.covered / present >= preparation.min_coverage
        usable = np.ones_like(finite)
        if preparation.is_tissue:
            usable &= self._total / present >= _LEAST_MEAN_TISSUE
        expected, could_be_fitted = usable.sum(), np.any(usable & ~finite & (self.present > 0))
        dropped = usable & ~np.logical_and.reduce(list(rules.values()))
        rules["have no variance"] = self._high - self._low > _LEAST_RELATIVE_RANGE * np.abs(self._high)
        losses = []
        for rule, passes in rules.items():
            if lost := np.count_nonzero(usable & ~passes):
                losses.append(f"{lost:,} {rule}")
            usable &= passes
        lost_to = " and ".join(losses) or "none holds enough tissue"
        account = f"Of the mask's {usable.size:,} {self._reader.points}, {lost_to}"
        whose = ""
        if could_be_fitted and len(with_nan) < self.count:
            cause = "NaN or a lesion" if self.n_lesioned else "NaN or infinity"
            whose = f" {'The gap' if self.n_cut else cause} is in {listing(with_nan)}."
        whose += " --missing fit tests them on the other images." * bool(could_be_fitted)
        if not usable.any():
            raise DataError(f"No {self._reader.point} can be analysed. {account}.{whose}")
        if not losses or quiet:
            return usable, dropped, ()
        if could_be_fitted or usable.sum() < (1 - _MERE_EDGE) * expected:
            warn("mask-reduced", f"{account}; they are left out.{whose}")
            return usable, dropped, ()
        return usable, dropped, (f"{account}; they are left out.",)
