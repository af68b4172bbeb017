"""A scan's page, and the page that compares a subject's sessions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ptfce_bids.anatomy.features import log_jacobian
from ptfce_bids.anatomy.longitudinal.differential_bias import gain_on_grid
from ptfce_bids.anatomy.template import WORKING_MM, Cortex, Template
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.anatomy.thickness.regions import region_means
from ptfce_bids.anatomy.thickness.voxel_size import coarseness_warning
from ptfce_bids.core.summary import SubjectSummary, TissueVolumes
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.filters import averaged_for, smooth
from ptfce_bids.image.resampling import resample_affine
from ptfce_bids.reports.colours import DIVERGING, GREY, HEAT, ColourScale, data_uri, robust_max
from ptfce_bids.reports.pages import render
from ptfce_bids.reports.slices import (
    AXIAL,
    CORONAL,
    HEADROOM,
    ROW,
    SAGITTAL,
    Plane,
    SliceFigure,
    SliceImage,
    WorldBox,
    outline,
    white_matter_level,
)
from ptfce_bids.reports.surface_figures import SurfaceFigure, surface_views

_PIXELS = 160
# Each is an axis, and a share of the brain's extent along it.
_SESSION_CUTS = (
    (AXIAL, 0.35),
    (AXIAL, 0.55),
    (AXIAL, 0.75),
    (CORONAL, 0.38),
    (CORONAL, 0.58),
    (SAGITTAL, 0.35),
)
_BRIGHTNESS = ColourScale(GREY, 0, 1.2)
_INTENSITY_PERCENT = ColourScale(DIVERGING, -20, 20)
_VOLUME_PERCENT = ColourScale(DIVERGING, -15, 15)
_THICKNESS_MM = ColourScale(HEAT[1:], 1, 4.5)
_NO_VALUE = 110  # a grey
_SURFACE_PIXELS = (220, 280)
_VOLUME_FWHM_MM = 6.0


@dataclass(frozen=True)
class ThicknessMap:
    """A scan's cortical thickness, with the surface on which its page draws it."""

    values: Floats32  # in mm at each vertex
    cortex: Cortex


@dataclass(frozen=True)
class SubjectImages:
    """The images on a scan's page. Each may have its own grid and axis order."""

    head: Volume
    mask: Volume  # in the head's space
    normalised: Volume
    template_brain: Volume  # 0 outside the brain
    tissues: Volume | None = None  # in the head's space: 1 in grey and 2 in white matter
    feature: tuple[str, Volume] | None = None  # its title and image, unless that is ``normalised``
    lesion: Volume | None = None  # in the head's space
    template_lesion: Volume | None = None  # the same, in the template's
    unscanned: Volume | None = None  # the part of the brain that the scan lacks, in the head's space
    thickness: ThicknessMap | None = None  # ``tissues`` then outline the cortex alone


def subject_page(
    summary: SubjectSummary,
    views: SubjectImages | None,
    volumes: TissueVolumes | None = None,
    sessions_page: str | None = None,
) -> str:
    """A scan's self-contained HTML page. ``views`` is None if the scan could not be processed."""
    return render(
        "subject.html",
        summary=summary,
        volumes=volumes,
        sessions_page=sessions_page,
        extraction=views and mask_on_head(views.head, views.mask),
        lesion=views and views.lesion and _lesion_on(views.head, views.mask, views.lesion),
        template_lesion=views
        and views.lesion
        and views.template_lesion
        and _lesion_on(views.normalised, views.template_brain, views.template_lesion),
        unscanned=views and views.unscanned and _lesion_on(views.head, views.mask, views.unscanned),
        registration=views and _template_on_brain(views.normalised, views.template_brain),
        segmentation=views and views.tissues and _tissues_on_head(views.head, views.tissues),
        cortex=views and views.thickness and _cortex_section(views.head, views.thickness),
        feature=views
        and views.feature
        and (views.feature[0], _feature_map(views.feature[1], views.template_brain)),
    )


def mask_on_head(head: Volume, mask: Volume) -> SliceFigure:
    """The brain mask's outline on the scan."""
    planes = _three_rows(WorldBox.around(mask), margin=0.11)
    return _outlined(head, planes, lambda plane: (outline(plane.trace(mask), 0.5), ""))


def _lesion_on(image: Volume, brain: Volume, lesion: Volume) -> SliceFigure:
    """The lesion's outline, in slices that share its voxels evenly among them."""
    box = WorldBox.around(brain).padded(0.11)
    points = move(np.argwhere(lesion.data), lesion.affine)
    points = points if len(points) else np.array([box.low + box.size / 2])
    cuts = np.quantile(points, np.linspace(0, 1, ROW + 2)[1:-1], axis=0, method="nearest")
    planes = [Plane(box, axis, float(cut[axis]), _PIXELS) for axis in (AXIAL, CORONAL) for cut in cuts]
    return _outlined(image, planes, lambda plane: (outline(plane.sample(lesion), 0.3), ""))


def _tissues_on_head(head: Volume, tissues: Volume) -> SliceFigure:
    def outlines(plane: Plane) -> tuple[str, str]:
        cut = plane.trace(tissues)
        return outline(cut, 0.5), outline(cut, 1.5)

    return _outlined(head, _three_rows(WorldBox.around(tissues), margin=0.04), outlines)


def _cortex_section(head: Volume, thickness: ThicknessMap) -> dict[str, object]:
    values = thickness.values
    colours = _THICKNESS_MM.to_rgb(np.nan_to_num(values))
    colours[~(values > 0)] = _NO_VALUE
    views = surface_views(thickness.cortex.surface, _SURFACE_PIXELS)
    return {
        "figure": SurfaceFigure(
            [(view.label, data_uri(view.to_rgb(colours))) for view in views], (_THICKNESS_MM,)
        ),
        "means": region_means(values, thickness.cortex),
        "doubt": coarseness_warning({"this scan": head.spacing.max()}),
    }


def _feature_map(feature: Volume, template_brain: Volume) -> SliceFigure:
    return _outlined(feature, _three_rows(WorldBox.around(template_brain), margin=0.05), lambda _: ("", ""))


def _template_on_brain(normalised: Volume, template_brain: Volume) -> SliceFigure:
    level = white_matter_level(template_brain)

    def outlines(plane: Plane) -> tuple[str, str]:
        template = plane.trace(template_brain)
        return outline(ndimage.binary_fill_holes(template > 0.2 * level), 0.5), outline(template, level)

    planes = _three_rows(WorldBox.around(template_brain), margin=0.05)
    return _outlined(normalised, planes, outlines, HEADROOM)


def _three_rows(brain: WorldBox, margin: float) -> list[Plane]:
    box = brain.padded(margin)
    return [
        Plane(box, axis, at, _PIXELS) for axis in (AXIAL, CORONAL, SAGITTAL) for at in brain.spread(axis, ROW)
    ]


def _outlined(
    volume: Volume, planes: list[Plane], outlines: Callable[[Plane], tuple[str, str]], headroom: float = 1
) -> SliceFigure:
    """Grey slices of a volume, each under an outer and an inner outline."""
    cuts = [plane.sample(volume) for plane in planes]
    values = np.concatenate(cuts, axis=None)[::7]
    scale = ColourScale(GREY, min(0, float(np.percentile(values, 2))), headroom * robust_max(values))
    pairs = zip(planes, cuts, strict=True)
    return SliceFigure(
        [SliceImage(plane, data_uri(scale.to_rgb(cut)), *outlines(plane)) for plane, cut in pairs]
    )


@dataclass(frozen=True)
class SessionContext:
    """What the page of a subject's sessions shows of one of them."""

    name: str
    page: str
    summary: SubjectSummary
    volumes: TissueVolumes | None
    alignment: float | None
    images: tuple[Volume, Field] | None  # the normalised brain and its transform; None for a scan that failed


def sessions_page(subject: str, sessions: Sequence[SessionContext], template: Template) -> str:
    """The self-contained HTML page that compares a subject's sessions, given in the order of time."""
    grid = template.mask_at(WORKING_MM)
    box = WorldBox.around(grid)
    planes = [
        Plane(box.padded(0.05), axis, float(box.low[axis] + share * box.size[axis]), _PIXELS)
        for axis, share in _SESSION_CUTS
    ]

    def figure(volume: Volume, scale: ColourScale) -> SliceFigure:
        pictures = (
            scale.to_rgb(plane.sample(volume)) * (plane.sample(grid) > 0.5)[..., np.newaxis]
            for plane in planes
        )
        return SliceFigure(
            [SliceImage(plane, data_uri(picture)) for plane, picture in zip(planes, pictures, strict=True)],
            (scale,),
        )

    shown = {session.name: session.images for session in sessions if session.images}
    brains = {name: _with_white_at_1(brain) for name, (brain, _) in shown.items()}
    first, *later = shown or [""]
    return render(
        "sessions.html",
        subject=subject,
        summary=sessions[0].summary,
        sessions=sessions,
        first=first,
        scans={name: figure(brain, _BRIGHTNESS) for name, brain in brains.items()},
        differences={
            name: figure(_difference(brains[name], brains[first], grid), _INTENSITY_PERCENT) for name in later
        },
        changes={
            name: figure(_change(shown[name][1], shown[first][1], template), _VOLUME_PERCENT)
            for name in later
        },
    )


def _with_white_at_1(brain: Volume) -> Volume:
    return Volume(brain.data / np.percentile(brain.data[brain.data != 0][::7], 90), brain.affine)


def _difference(brain: Volume, first: Volume, mask: Volume) -> Volume:
    """The difference in intensity, in percent of white matter, without the differential bias."""
    later, earlier = (
        resample_affine(averaged_for(one, WORKING_MM, 1), np.eye(4), mask, order=1) for one in (brain, first)
    )
    inside = (later.data > 0) & (earlier.data > 0)
    return Volume(
        100 * inside * (later.data / gain_on_grid(later.data, earlier, inside) - earlier.data), mask.affine
    )


def _change(forward: Field, first: Field, template: Template) -> Volume:
    """The change in volume, in percent of the first session's."""
    later, earlier = (log_jacobian(field, template, WORKING_MM) for field in (forward, first))
    return smooth(Volume(100 * np.expm1(later.data - earlier.data), later.affine), _VOLUME_FWHM_MM)
