"""The table of significant clusters."""

import numpy as np
from numpy.typing import ArrayLike

from ptfce_bids.inference.masks import as_volume
from ptfce_bids.inference.neighbours import structure
from ptfce_bids.inference.options import CONNECTIVITIES, require_choice
from ptfce_bids.summary import Cluster


def find_clusters(
    significant: ArrayLike,
    z: ArrayLike,
    stat: ArrayLike,
    neg_log10_p: ArrayLike,
    affine: ArrayLike,
    connectivity: int,
) -> tuple[Cluster, ...]:
    """Connected sets of significant voxels of one sign, largest first. A peak is the most extreme raw Z."""
    require_choice("connectivity", connectivity, CONNECTIVITIES)
    chosen = as_volume(significant, "significance map") != 0
    if not chosen.any():
        return ()
    from scipy import ndimage  # slow to import

    z, stat, neg_log10_p = (as_volume(volume, "map") for volume in (z, stat, neg_log10_p))
    to_world = np.asarray(affine, np.float64)
    voxel_mm3 = abs(float(np.linalg.det(to_world[:3, :3])))
    clusters = []
    for sign, members in (("positive", chosen & (z >= 0)), ("negative", chosen & (z < 0))):
        labels = ndimage.label(members, structure(connectivity))[0]
        for indices in ndimage.value_indices(labels, ignore_value=0).values():
            heights = np.abs(z[indices])
            tied = np.column_stack(indices)[heights == heights.max()]
            # Among tied peaks, the choice must not depend on the order of the axes.
            places = (tied @ to_world[:3, :3].T + to_world[:3, 3]).round(6).tolist()
            place = min(places)
            peak = tuple(tied[places.index(place)])
            evidence = float(neg_log10_p[indices].max())
            clusters.append(
                Cluster(
                    x=place[0],
                    y=place[1],
                    z=place[2],
                    sign=sign,
                    size_voxels=heights.size,
                    size_mm3=heights.size * voxel_mm3,
                    peak_stat=float(stat[peak]),
                    peak_z=float(z[peak]),
                    p_corrected=10.0**-evidence,
                    neg_log10_p=evidence,
                )
            )
    return tuple(sorted(clusters, key=lambda c: (-c.size_voxels, -abs(c.peak_z), c.x, c.y, c.z)))
