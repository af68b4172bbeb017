"""Choosing the anatomical image that a map of voxels is drawn on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.core.summary import Settings
from ptfce_bids.core.volume import Volume
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.reports.colours import looks_anatomical
from ptfce_bids.reports.slices import Underlay, WorldBox

if TYPE_CHECKING:  # a single statistic map need not load the design
    from ptfce_bids.analysis.study import Study


class StudyAnatomy(NamedTuple):
    """An image to draw on that only the study has, and that is therefore saved with its results."""

    name: str  # such as "the mean image"
    volume: Volume


@dataclass(frozen=True)
class Placement:
    """Where a result lies, as far as its figures need to know."""

    template: str | None  # the name of that of our own derivatives
    in_mni: bool  # x = 0 is known to be the midline, and the MNI template to fit
    mesh: Sequence[str]  # as in `Settings`

    @classmethod
    def of(cls, settings: Settings) -> "Placement":
        # An atlas is chosen only for images that lie where their space's name says.
        in_mni = is_mni(settings.template) or (settings.atlas is not None and is_mni(settings.space))
        return cls(settings.template, in_mni, settings.mesh)

    @property
    def prints_own_anatomy(self) -> bool:
        """Whether a figure for print is drawn on the `StudyAnatomy`, if there is one."""
        return self.template is not None or not self.in_mni

    @property
    def on_fsaverage5(self) -> bool:
        """Whether this is the bundled mesh of our own thickness."""
        return list(self.mesh) == ["fsaverage5"]


def own_template(study: "Study | None") -> StudyAnatomy | None:
    """The template of our own derivatives, unless it is the default."""
    if study is None or study.preprocessing is None or study.preprocessing.template is None:
        return None
    from ptfce_bids.io.templates import load_template  # slow to import

    template = load_template(study.preprocessing.template)
    return StudyAnatomy("the template", template.at(study.preprocessing.output_resolution))


def study_anatomy(analysis: Analysis) -> StudyAnatomy | None:
    """The user's own template, or the mean of another pipeline's images if it shows anatomy."""
    if analysis.study and analysis.study.preprocessing:
        return own_template(analysis.study)
    for site, (mean, _) in islice(analysis.site_images.items(), 1):
        if looks_anatomical(mean.data):
            of_site = "" if len(analysis.site_images) == 1 else f" of site {site}"
            return StudyAnatomy(f"the mean image{of_site}", mean)
    return None


def choose_underlay(
    mask: Volume, anatomy: StudyAnatomy | None, placement: Placement, *, for_print: bool
) -> Underlay:
    """The best there is to draw on.

    A report shows the study's own images, and is quick. A figure ``for_print`` has the MNI template at its
    full resolution wherever that fits, since a mean of smoothed images shows little anatomy.
    """
    if anatomy and (not for_print or placement.prints_own_anatomy):
        return Underlay.of(anatomy.volume, is_template=placement.template is not None, name=anatomy.name)
    if not placement.in_mni:
        return Underlay.of(mask, name="the mask")
    from ptfce_bids.io.templates import BUNDLED_NAME, bundled_sketch, load_template

    if placement.template == BUNDLED_NAME:
        template = load_template()
        brain = template.brain if for_print else template.at(round(float(mask.spacing.min()), 4))
        return Underlay.of(brain, is_template=True, name="the template")
    brain = load_template().brain if for_print else bundled_sketch()
    underlay = Underlay.of(brain, is_template=True, name="the MNI152 template")
    tested = WorldBox.around(mask)
    both = WorldBox(np.minimum(underlay.box.low, tested.low), np.maximum(underlay.box.high, tested.high))
    return replace(underlay, box=both)
