"""Coverage: the part of the brain that a scan does not hold, which is then missing, as under a lesion.

A scan lacks what lies beyond its field of view, what defacing has set to 0, and what wrap-around has laid
other tissue over. In a whole head, CSF and bone part the brain from empty space, so brain tissue that
borders on it has been cut. A stripped brain borders on it everywhere, and only a flat face shows a cut.
The aligned template then says how much is gone. benchmarks/scan_checks.py measures what is found.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import ConvexHull

from ptfce_bids.anatomy.bias_field import clean_intensities, estimate_bias
from ptfce_bids.anatomy.lesions import TOUCHED
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.tessellation import move
from ptfce_bids.core.types import Floats64, Mask
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.grids import bounding_box, crop, translation
from ptfce_bids.image.resampling import resample_affine

Plane = Floats64  # its outward normal and its offset, in the world

# Intensities, as shares of white matter's.
_WHITE_PERCENTILE = 85  # of the brain
_EMPTY = 0.005  # what interpolation leaves of zeros
_TISSUE = 0.45  # between CSF and grey matter

_ROOM_MM = 48.0  # around the field of view, for what lies beyond it
_MARGIN_MM = 12.0  # how far the brain may reach beyond the template's, after an affine alignment
_MIN_SCALP = 0.1  # of the brain's volume
_STRIPPED_SHARE = 0.6  # of the brain's surface, beside empty space
_MIN_FACE_MM2 = 300.0  # more than the brainstem's section, where most fields of view end
_MIN_PATCH_MM2 = 40.0
_MIN_ML = 1.5

# A flat face of a stripped brain.
_FACETS = 24  # the largest of the convex hull are tried
_FACE_DEPTH_MM = 6.0
_FLAT = 0.5  # the face's area over that of the section at that depth; whole brains reach 0.36
_MIN_FLAT_MM2 = 600.0

# Wrap-around. The head's outline, in MNI space, is that of the scalp with a face, nose and neck.
_SEAMLESS = 1.5  # the step from the last slice to the first, over that between neighbours
_TOO_BRIGHT = 1.15  # only two tissues together exceed it
_MIN_TOO_BRIGHT = 0.03  # of the brain that they would overlay
_SCALP_MM = 18.0
_FACE_CENTRES_MM = ((0, 20, -60), (0, 85, -55), (0, -30, -140))
_FACE_RADII_MM = ((66, 68, 85), (20, 28, 38), (58, 60, 110))


def find_unscanned(
    head: Volume, mask: Volume, template: Template, *, lesion: Volume | None = None, threads: int = 1
) -> Volume | None:
    """Find where a scan lacks brain.

    Parameters
    ----------
    head, mask, lesion : Volume
        The scan, its brain mask and any lesion mask, on one grid.
    template : Template
        A template in MNI space.

    Returns
    -------
    Volume or None
        A binary image of about 2 mm in the scan's world, which may reach beyond its field of view. It holds
        the brain that is lacking, and the empty space around that. None if the brain is whole.
    """
    steps = np.maximum(np.rint(WORKING_MM / head.spacing), 1).astype(int)
    coarse = clean_intensities(_subsampled(head, steps))
    brain = _subsampled(mask, steps).data.astype(bool)
    held = brain & (coarse.data > 0)
    if lesion:
        held &= ~_subsampled(lesion, steps).data
    if not held.any():
        return None
    white = np.percentile(coarse.data[held], _WHITE_PERCENTILE)
    image = Volume(coarse.data / np.float32(white), coarse.affine)
    wrapped = [axis for axis in range(3) if _wraps_around(head, mask, axis, white)]

    # Most scans are whole, and only the brain's surroundings are needed to see that.
    box = bounding_box(brain, margin=6)
    near = _padded(crop(image, box), np.ones((3, 2), int))
    tissue = np.pad(held[box], 1) & (near.data > _TISSUE)
    void = _void(near)
    planes = None
    if _is_stripped(near, np.pad(brain[box], 1), void):
        planes = list(_flat_faces(Volume(tissue, near.affine)))
        void &= _beyond(planes, near)
    if not wrapped and not _cut_faces(tissue, void, near).any():
        return None

    room = np.ceil(_ROOM_MM / image.spacing).astype(int)
    widths = np.column_stack([room, room])
    image = _padded(image, widths)
    void = _void(image) if planes is None else _void(image) & _beyond(planes, image)
    return _locate(
        image, np.pad(held, widths), void, {axis: room[axis] for axis in wrapped}, template, threads
    )


def extend(image: Volume, unscanned: Volume | None) -> Volume:
    """Pad an image with zeros until its grid covers ``unscanned``, the result of `find_unscanned`."""
    if unscanned is None:
        return image
    voxels = move(np.argwhere(unscanned.data), np.linalg.solve(image.affine, unscanned.affine))
    before = -voxels.min(axis=0)
    after = voxels.max(axis=0) + 1 - image.data.shape
    return _padded(image, np.rint(np.column_stack([before, after]).clip(min=0)).astype(int))


def with_unscanned(mask: Volume, unscanned: Volume) -> Volume:
    """A binary image of a scan, extended, with what is ``unscanned`` added to it."""
    mask = extend(mask, unscanned)
    return Volume(mask.data | unscanned_on(mask, unscanned).data, mask.affine)


def unscanned_on(grid: Volume, unscanned: Volume) -> Volume:
    """The voxels of a ``grid`` in the scan's world that are ``unscanned``, even in part."""
    return Volume(resample_affine(unscanned, np.eye(4), grid, order=1).data > TOUCHED, grid.affine)


def as_lesion(scan: Volume, unscanned: Volume | None, lesion: Volume | None) -> Volume | None:
    """All that is missing from a scan, its ``lesion`` too, on the grid that `extend` gives it."""
    if unscanned is None:
        return lesion
    return with_unscanned(lesion or Volume(np.zeros(scan.data.shape, bool), scan.affine), unscanned)


def complete_scan(
    head: Volume, mask: Volume, lesion: Volume | None, unscanned: Volume | None
) -> tuple[Volume, Volume, Volume | None]:
    """Pad a scan, and add the ``unscanned`` brain to both its brain mask and its lesion mask."""
    if unscanned is None:
        return head, mask, lesion
    return extend(head, unscanned), with_unscanned(mask, unscanned), as_lesion(head, unscanned, lesion)


def _subsampled(volume: Volume, steps: NDArray[np.int64]) -> Volume:
    """Every ``steps``-th voxel along each axis. Interpolation would blur the cut."""
    lattice = tuple(slice(None, None, step) for step in steps)
    return Volume(volume.data[lattice], volume.affine @ np.diag([*steps, 1]))


def _padded(volume: Volume, widths: NDArray[np.int64]) -> Volume:
    return Volume(np.pad(volume.data, widths), volume.affine @ translation(-widths[:, 0]))


def _void(image: Volume) -> Mask:
    """The empty space that is open to the outside. The image's outer voxels lie beyond the field of view."""
    # Specks and thin layers of 0 are bone, and what is enclosed is CSF.
    cores = _eroded(image.data <= _EMPTY)
    cores[[0, -1]] = cores[:, [0, -1]] = cores[:, :, [0, -1]] = True
    labels, _ = ndimage.label(cores)
    return _dilated(labels == labels[0, 0, 0]) & (image.data <= _EMPTY)


def _is_stripped(image: Volume, brain: Mask, void: Mask) -> bool:
    """Whether there is no scalp, or else empty space in place of most of the skull."""
    scalp = (image.data > _TISSUE / 2) & ~_dilated(brain)
    if np.count_nonzero(scalp) < _MIN_SCALP * np.count_nonzero(brain):
        return True
    surface = brain & ~_eroded(brain)
    return bool(_dilated(_dilated(void))[surface].mean() > _STRIPPED_SHARE)


def _beyond(planes: list[Plane], grid: Volume) -> Mask:
    """The voxels that lie beyond any of the planes."""
    beyond = np.zeros(grid.data.shape, bool)
    i, j, k = np.ogrid[tuple(map(slice, grid.data.shape))]
    for plane in planes:
        a, b, c, offset = plane @ grid.affine
        beyond |= a * i + b * j + c * k + offset > 0.01
    return beyond


def _dilated(mask: Mask) -> Mask:
    """Dilated by a cube of three voxels, several times faster than by scipy."""
    for axis in range(3):
        source = np.moveaxis(mask, axis, 0)
        mask = mask.copy()
        target = np.moveaxis(mask, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return mask


def _eroded(mask: Mask) -> Mask:
    return ~_dilated(~mask)


def _flat_faces(tissue: Volume) -> Iterator[Plane]:
    """The planes at which a brain ends abruptly.

    The sections of a rounded body grow from nothing, and those of a cut one start large.
    """
    points = move(np.argwhere(tissue.data), tissue.affine)
    if len(points) < 4:
        return
    outer = move(np.argwhere(tissue.data & ~_eroded(tissue.data)), tissue.affine)
    hull = ConvexHull(outer, qhull_options="QJ")
    corners = outer[hull.simplices]
    sizes = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    for facet in hull.equations[np.argsort(-sizes)[:_FACETS]]:
        normal = facet[:3]
        depths = -(points @ normal + facet[3])
        layer_mm = np.abs(normal @ tissue.affine[:3, :3]).max()  # so thick a layer is one voxel deep
        layers = np.floor((depths + 0.01) / layer_mm)
        face = np.count_nonzero(layers == 0)
        section = np.count_nonzero(layers == max(round(_FACE_DEPTH_MM / layer_mm), 1))
        if face > _FLAT * section and face * tissue.voxel_mm3 / layer_mm > _MIN_FLAT_MM2:
            yield facet


def _cut_faces(tissue: Mask, void: Mask, grid: Volume) -> Mask:
    """The brain tissue that borders on the void, but for small patches; none unless enough does."""
    exposed = tissue & _dilated(void)
    if exposed.any():
        exposed &= ndimage.binary_dilation(void, mask=exposed)  # by a face, and not by a mere corner
        labels, _ = ndimage.label(exposed, np.ones((3, 3, 3)))
        areas = np.bincount(labels[exposed], minlength=1) * grid.voxel_mm3 ** (2 / 3)
        areas[areas < _MIN_PATCH_MM2] = 0
        exposed = (areas > 0)[labels] & (areas.sum() >= _MIN_FACE_MM2)
    return exposed


def _wraps_around(head: Volume, mask: Volume, axis: int, white: float) -> bool:
    """Whether tissue leaves the field of view at one end of an axis, and goes on at the other.

    Only that in line with the brain counts: the shoulders often wrap around.
    """
    if head.data.shape[axis] < 4:
        return False
    ends = np.nan_to_num(np.moveaxis(head.data, axis, 0)[[-2, -1, 0, 1]], posinf=0, neginf=0)
    crossing = np.minimum(ends[1], ends[2]) > _TISSUE * white / 2
    in_line = crossing & mask.data.any(axis=axis) if crossing.any() else crossing
    if np.count_nonzero(in_line) * head.voxel_mm3 / head.spacing[axis] < _MIN_FACE_MM2:
        return False
    before, across, after = np.abs(np.diff(ends, axis=0)).mean(axis=(1, 2))
    correlation = (
        np.corrcoef(ends[1].ravel(), ends[2].ravel())[0, 1] if ends[1].std() and ends[2].std() else 0
    )
    return bool(across < _SEAMLESS * (before + after) / 2 and correlation > 0.5)


def _locate(
    image: Volume, held: Mask, void: Mask, wrapped: dict[int, int], template: Template, threads: int
) -> Volume | None:
    """What is unscanned of a padded ``image``. ``wrapped`` has the padding of each axis that wraps around."""
    faces = _cut_faces(held & (image.data > _TISSUE), void, image)

    def around(part: Mask, reach_mm: float) -> Mask:
        near = np.zeros_like(part)
        if part.any():
            box = bounding_box(part, margin=int(reach_mm / image.spacing.min()) + 1)
            near[box] = ndimage.distance_transform_edt(~part[box], sampling=image.spacing) <= reach_mm
        return near

    # The cut must not squeeze the template, so that it is masked from the start.
    unknown = Volume(void & around(faces, 2 * _MARGIN_MM), image.affine)
    affine = register_affine(
        Volume(image.data * held, image.affine),
        template.at(WORKING_MM),
        lesion=unknown if faces.any() else None,
        threads=threads,
    )
    to_template = np.asarray(np.linalg.inv(affine), np.float64)
    expected = resample_affine(template.mask_at(WORKING_MM), to_template, image, order=0).data
    lacking = ndimage.binary_propagation(_dilated(faces) & void & expected, mask=void & expected)
    unscanned = void & around(lacking | faces, _MARGIN_MM)
    if wrapped:
        head = around(expected, _SCALP_MM) | _face_and_neck(image, to_template)
        overlaid = _wrapped_in(head, image.data > _TISSUE / 2, wrapped)
        # The two sides of a closely cropped head look alike too, but add nothing to the brain.
        if _is_overlaid(image, held, overlaid & expected):
            lacking |= overlaid & expected
            unscanned |= overlaid & around(overlaid & expected, _MARGIN_MM)
    if np.count_nonzero(lacking) * image.voxel_mm3 < 1000 * _MIN_ML:
        return None
    return crop(Volume(unscanned, image.affine), bounding_box(unscanned, margin=2))


def _is_overlaid(image: Volume, held: Mask, part: Mask) -> bool:
    """Whether a ``part`` of the brain is brighter than any one tissue of it can be."""
    if not part.any():
        return False
    flat = image.data / estimate_bias(image, held & ~part)
    white = np.percentile(flat[held], _WHITE_PERCENTILE)
    return bool(np.mean(flat[part] > _TOO_BRIGHT * white) > _MIN_TOO_BRIGHT)


def _face_and_neck(grid: Volume, to_template: Affine) -> Mask:
    """Where the face, nose and neck may be."""
    positions = move(np.moveaxis(np.indices(grid.data.shape), 0, -1), to_template @ grid.affine)
    parts = zip(_FACE_CENTRES_MM, _FACE_RADII_MM, strict=True)
    distances = [np.linalg.norm((positions - centre) / radii, axis=-1) for centre, radii in parts]
    return np.asarray(np.min(distances, axis=0) < 1)


def _wrapped_in(head: Mask, seen: Mask, wrapped: dict[int, int]) -> Mask:
    """Where the parts of the ``head`` that lie beyond the field of view appear within it.

    That is only in line with what is ``seen`` to cross the field of view's ends.
    """
    overlaid = np.zeros_like(head)
    for axis, room in wrapped.items():
        source = np.moveaxis(head, axis, 0)
        within = np.moveaxis(overlaid, axis, 0)[room:-room]
        depth = min(room, len(within))
        ends = np.moveaxis(seen, axis, 0)[[room, -room - 1]]
        crossing = ndimage.binary_fill_holes(ndimage.binary_dilation(ends.all(axis=0), iterations=3))
        within[:depth] |= source[-room:][:depth] & crossing
        within[-depth:] |= source[:room][-depth:] & crossing
    return overlaid
