"""Choosing the anatomical image that a map of voxels is drawn on."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.summary import Settings
from ptfce_bids.core.volume import Volume
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.reports.colours import looks_anatomical
from ptfce_bids.reports.slices import Underlay, WorldBox


class StudyAnatomy(NamedTuple):
    """An image to draw on that only the study has, and that is therefore saved with its results."""

    name: str  # such as "the mean image"
    volume: Volume


def study_anatomy(analysis: Analysis) -> StudyAnatomy | None:
    """The user's own template, or the mean of another pipeline's images if it shows anatomy."""
    if analysis.study and (preprocessing := analysis.study.preprocessing):
        if preprocessing.template is None:
            return None
        from ptfce_bids.io.templates import load_template  # only our own derivatives have one

        template = load_template(preprocessing.template)
        return StudyAnatomy("the template", template.at(preprocessing.output_resolution))
    for site, (mean, _) in islice(analysis.site_images.items(), 1):
        if looks_anatomical(mean.data):
            of_site = "" if len(analysis.site_images) == 1 else f" of site {site}"
            return StudyAnatomy(f"the mean image{of_site}", mean)
    return None


def fits_mni(settings: Settings) -> bool:
    """Whether x = 0 is known to be the midline, and the MNI template known to fit."""
    # An atlas is chosen only for images that lie where their space's name says.
    return is_mni(settings.template) or (settings.atlas is not None and is_mni(settings.space))


def choose_underlay(
    mask: Volume, anatomy: StudyAnatomy | None, settings: Settings, *, sharp: bool
) -> Underlay:
    """The best there is to draw on. If ``sharp``, the bundled template has its full resolution."""
    if anatomy:
        return Underlay.of(anatomy.volume, is_template=settings.template is not None, name=anatomy.name)
    if not fits_mni(settings):
        return Underlay.of(mask, name="the mask")
    from ptfce_bids.io.templates import BUNDLED_NAME, bundled_sketch, load_template

    name = "the template" if settings.template == BUNDLED_NAME else "the MNI152 template"
    if sharp:
        brain = load_template().brain
    elif settings.template == BUNDLED_NAME and settings.resolution_mm:
        brain = load_template().at(settings.resolution_mm)
    else:
        brain = bundled_sketch()
    underlay = Underlay.of(brain, is_template=True, name=name)
    if settings.template == BUNDLED_NAME:
        return underlay
    tested = WorldBox.around(mask)
    both = WorldBox(np.minimum(underlay.box.low, tested.low), np.maximum(underlay.box.high, tested.high))
    return replace(underlay, box=both)
