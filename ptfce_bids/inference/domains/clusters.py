"""Significant clusters, their local peaks, and each row's mean in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.types import Map, Mask
from ptfce_bids.inference.domains.domain import Domain, Points

_PEAKS_APART_MM = 8.0


@dataclass(frozen=True)
class Cluster:
    """A connected set of significant points of one sign."""

    x: float  # the peak, in world millimetres
    y: float
    z: float
    sign: str  # "positive" or "negative"
    size_voxels: int
    size_mm3: float
    peak_stat: float  # t or F; for a single statistic map, its own
    peak_z: float
    p_corrected: float  # the least in the cluster, by the headline test
    neg_log10_p: float  # the same, where p itself underflows
    points: Points = field(compare=False, repr=False)
    peak_point: int = field(compare=False, repr=False)


def find_clusters(
    domain: Domain, significant: Mask, z: Map, stat: Map, neg_log10_p: Map, connectivity: int
) -> tuple[Cluster, ...]:
    """Connected sets of significant points of one sign, largest first. A peak is the most extreme raw Z.

    Parameters
    ----------
    domain : Domain
    significant : boolean array of shape (points,)
    z, stat, neg_log10_p : arrays of shape (points,)
        The raw Z, its t or F, and -log10 of the corrected p.
    connectivity : {6, 18, 26}
        The number of a voxel's neighbours.

    Returns
    -------
    tuple of Cluster
    """
    clusters = []
    for sign, members in (("positive", significant & (z >= 0)), ("negative", significant & (z < 0))):
        for points in domain.components(members, connectivity):
            heights = np.abs(z[points])
            tied, places = _highest_first(domain, points[heights == heights.max()], z)
            peak = int(tied[0])
            x, y, height = places[0].tolist()
            evidence = float(neg_log10_p[points].max())
            clusters.append(
                Cluster(
                    x=x,
                    y=y,
                    z=height,
                    sign=sign,
                    size_voxels=points.size,
                    size_mm3=domain.extent(points),
                    peak_stat=float(stat[peak]),
                    peak_z=float(z[peak]),
                    p_corrected=10.0**-evidence,
                    neg_log10_p=evidence,
                    points=points,
                    peak_point=peak,
                )
            )
    return tuple(sorted(clusters, key=lambda c: (-c.size_mm3, -abs(c.peak_z), c.x, c.y, c.z)))


def cluster_numbers(clusters: Sequence[Cluster], n_points: int) -> NDArray[np.int32]:
    """Each point's cluster, from 1, or 0.

    Returns
    -------
    array of shape (n_points,)
    """
    numbers = np.zeros(n_points, np.int32)
    for number, cluster in enumerate(clusters, start=1):
        numbers[cluster.points] = number
    return numbers


def local_peaks(domain: Domain, clusters: Sequence[Cluster], z: Map) -> list[list[int]]:
    """Each cluster's local peaks, highest first: points that no neighbour tops, with no higher peak near.

    Parameters
    ----------
    domain : Domain
    clusters : sequence of Cluster
    z : array of shape (points,)

    Returns
    -------
    list of list of int
        For each cluster, the indices of its peaks among the points.
    """
    significant = cluster_numbers(clusters, domain.size) > 0
    is_top = np.zeros(domain.size, bool)
    for members in (significant & (z >= 0), significant & (z < 0)):
        if members.any():
            heights = np.where(members, np.abs(z), 0)
            is_top |= members & (heights >= domain.highest_nearby(heights))
    is_top[[cluster.peak_point for cluster in clusters]] = True  # a higher cluster may touch at a corner
    return [_separated(*_highest_first(domain, c.points[is_top[c.points]], z)) for c in clusters]


def _highest_first(domain: Domain, points: Points, z: Map) -> tuple[Points, NDArray[np.float64]]:
    """The points and their places. Among ties, the order must not depend on that of the axes."""
    places = domain.coordinates(points).round(6)
    order = np.lexsort((*places.T[::-1], -np.abs(z[points])))
    return points[order], places[order]


def _separated(points: Points, places: NDArray[np.float64]) -> list[int]:
    kept = []
    while points.size:
        kept.append(int(points[0]))
        far = np.square(places - places[0]).sum(axis=1) >= _PEAKS_APART_MM**2 - 1e-4
        points = points[far]
        places = places[far]
    return kept
