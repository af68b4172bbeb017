"""Confining an analysis to chosen regions, or to a mask.

The images are scaled and smoothed first, so a point's values are those that a search of the whole would test.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ptfce_bids.analysis.regions import AnyLocator, VolumeLocator
from ptfce_bids.analysis.stack import Stack
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.types import Mask
from ptfce_bids.io.atlases import matching_regions
from ptfce_bids.io.masks import fit_mask
from ptfce_bids.io.nifti import grid_of


def confine(stack: Stack, study: Study, options: AnalysisOptions) -> Stack:
    """Keep the points that are in the options' regions and in the study's search mask."""
    if not options.regions and not study.search_mask:
        return stack
    keep, notes = search_points(stack.locator, options, study.search_mask, study.space)
    return replace(stack.part(keep), notes=stack.notes + notes)


def search_points(
    locator: AnyLocator, options: AnalysisOptions, mask: Path | None, template: str | None
) -> tuple[Mask, tuple[str, ...]]:
    """Which of the points are searched, and a note that names their regions."""
    keep = np.ones(locator.domain.size, bool)
    notes = []
    if mask:
        assert isinstance(locator, VolumeLocator)
        brain = locator.domain.mask
        keep = fit_mask(mask, grid_of(brain), Path(f"the template {template}")).data[brain.data]
        if not keep.any():
            raise DataError(f"{mask} holds no voxel that can be tested. Give a mask in {template} space.")
    if options.regions:
        locator = locator.with_atlas(options, template)
        if locator.choice.obstacle:
            raise UsageError(f"--region needs an atlas that fits. {locator.choice.obstacle}")
        present = set(locator.labels[keep].tolist())
        chosen = set()
        for pattern in options.regions:
            labels = matching_regions(pattern, locator.spellings) & present
            if not labels:
                raise DataError(f"The region '{pattern}' lies wholly outside what can be tested.")
            chosen |= labels
        keep &= np.isin(locator.labels, list(chosen))
        notes.append(f"The search is confined to {listing(map(locator.title, sorted(chosen)))}.")
    return keep, tuple(notes)
