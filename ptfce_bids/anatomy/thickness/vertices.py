"""From a scan's tissues to its thickness at each vertex of the template's surface.

The warp brings a vertex to within a few millimetres of its place, which may be nearer to the opposite bank of
a sulcus than to its own. But the two banks face opposite ways. So a vertex takes the points of the scan's
central surface that are nearest to it in position and direction together, within its own hemisphere.
"""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.spatial import KDTree

from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.segmentation import Tissues
from ptfce_bids.anatomy.template import Template
from ptfce_bids.anatomy.thickness.cerebrum import segment_cerebrum
from ptfce_bids.anatomy.thickness.projection import CentralSurface, project_thickness
from ptfce_bids.anatomy.thickness.voxel_size import coarseness_warning, require_usable_voxels
from ptfce_bids.core.errors import report
from ptfce_bids.core.surface import vertex_normals
from ptfce_bids.core.types import Floats32, Floats64, Mask
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.fields import displace

_TURN_MM = 4.0  # a point that faces the opposite way counts as twice this far off: more than a sulcus is wide
_POINTS = 16  # for a vertex; at 1 mm, they cover about twice its own area
_SIGMA_MM = 2.0  # of their weights
_FARTHEST_MM = 12.0  # a vertex with no cortex this near has no value
_LESION_MM = 3.0  # nor has one whose cortex is this near to a lesion


@dataclass(frozen=True)
class Thickness:
    """A scan's cortical thickness."""

    values: Floats32  # in mm at each vertex: 0 in the medial wall, and NaN where it cannot be measured
    depth: Volume  # in the scan's space: 0.5 at the pial boundary, and 1.5 at the white matter's


def measure_thickness(
    tissues: Tissues, warp: Warp, template: Template, *, lesion: Volume | None = None, threads: int = 1
) -> Thickness:
    """Measure the cortex of a segmented scan, at the vertices of ``template.cortex``.

    Parameters
    ----------
    tissues : Tissues
        As ``segment_scans`` gives them.
    warp : Warp
        Between the scan and the template.
    template : Template
        It says where the cortex, the cerebellum and the deep structures are.
    lesion : Volume, optional
        A mask in the scan's space. The vertices in and beside it get NaN.
    threads : int
        The most threads to use.
    """
    longest_side_mm = float(tissues.grey.spacing.max())
    require_usable_voxels(longest_side_mm)
    if doubt := coarseness_warning({"this scan": longest_side_mm}):
        report(doubt)
    cortex = template.cortex
    central, depth = project_thickness(*segment_cerebrum(tissues, warp.inverse, template, threads=threads))
    vertices = displace(cortex.surface.vertices, warp.forward)
    normals = vertex_normals(vertices, cortex.surface.faces)
    # The white matter beneath a point is further from the midline than the point itself.
    beneath = central.points - central.normals * central.thickness[:, np.newaxis]
    is_left = _within(cortex.left, displace(beneath, warp.inverse))
    if lesion:
        central.thickness[_near(lesion, central.points)] = np.nan
    values = np.zeros(len(vertices), np.float32)
    for hemisphere in cortex.surface.hemispheres:
        own = hemisphere.vertices
        half = central.select(is_left == (hemisphere.side == "L"))
        values[own] = sample_surface(half, vertices[own], normals[own], threads=threads)
    if lesion:
        values[_near(lesion, vertices)] = np.nan
    values[_beyond(depth, vertices)] = np.nan
    values[cortex.regions == 0] = 0
    return Thickness(values, depth)


def sample_surface(
    central: CentralSurface, vertices: Floats64, normals: Floats64, *, threads: int = 1
) -> Floats32:
    """The thickness at ``vertices``, (n, 3) in mm, which face along ``normals``; NaN far from any cortex."""
    if len(central.points) < _POINTS:
        return np.full(len(vertices), np.nan, np.float32)
    tree = KDTree(
        np.hstack([central.points, _TURN_MM * central.normals]), balanced_tree=False, compact_nodes=False
    )
    distances, nearest = tree.query(np.hstack([vertices, _TURN_MM * normals]), _POINTS, workers=threads)
    weights = np.exp(-0.5 * (distances**2 - distances[:, :1] ** 2) / _SIGMA_MM**2)
    means = np.average(central.thickness[nearest], axis=1, weights=weights)
    return np.where(distances[:, 0] < _FARTHEST_MM, means, np.nan).astype(np.float32)


def _within(share: Volume, points: Floats64) -> Mask:
    voxels = apply_affine(np.linalg.inv(share.affine), points).T
    return np.asarray(ndimage.map_coordinates(share.data, voxels, order=1, mode="nearest") > 0.5)


def _near(lesion: Volume, points: Floats64) -> Mask:
    tree = KDTree(apply_affine(lesion.affine, np.argwhere(lesion.data)))
    return np.asarray(np.isfinite(tree.query(points, distance_upper_bound=_LESION_MM)[0]))


def _beyond(grid: Volume, points: Floats64) -> Mask:
    """The points outside the field of view."""
    voxels = apply_affine(np.linalg.inv(grid.affine), points)
    return np.asarray(((voxels < -1) | (voxels > grid.data.shape)).any(axis=1))
