"""Settling a surface of the template's shape on the inner skull."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ptfce_bids.anatomy.filters import smooth
from ptfce_bids.anatomy.mesh import Points, move, sample_rays, sphere
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.anatomy.volume import Volume

SUBDIVISIONS = 4
_REACHES_MM = (14, 8, 5)  # how far a vertex may move in each pass
_DEPTH_MM = 8  # of the stretch beneath a candidate place that should look like brain
_AHEAD_MM = 1
_TISSUE_LEVEL = 0.6  # of white matter; grey matter is at least this bright
_TISSUE_WEIGHT = 0.5
_REBOUND_WEIGHT = 1.0
_FAT_LEVEL = 1.15
_FAT_WEIGHT = 1.0
_COUPLINGS = np.geomspace(0.001, 0.03, 8)  # per mm², of a vertex to its neighbourhood
_PRIOR = 0.001
_POOL = (12, 4, 1)
_ELASTIC = 4
_RELAX = 2


@lru_cache(maxsize=2)
def template_surface(template: Template) -> Points:
    """The template's outline, with its clefts bridged."""
    mesh, mask = sphere(SUBDIVISIONS), template.mask_at(WORKING_MM)
    positions = move(np.argwhere(mask.data), mask.affine)
    centre = positions.mean(axis=0)
    rays = mesh.directions * positions.std(axis=0) / positions.std(axis=0).mean()
    steps = np.arange(0, 130, 0.5)
    blurred = smooth(Volume(mask.data.astype(np.float32), mask.affine), 6)
    inside = sample_rays(blurred, centre[None], rays, steps) > 0.4
    return np.asarray(centre + rays * mesh.blur((inside * steps).max(axis=1), 1)[:, None])


def fit_inner_skull(head: Volume, start: Points) -> Points:
    """Move ``start`` to the first dark layer around the brain. White matter must be about 1 in ``head``.

    Each vertex weighs places along its normal, and neighbours are drawn to agree: so the surface bridges
    sulci, lesions and the gaps in the skull's base, where the image alone would mislead it.
    """
    mesh, vertices = sphere(SUBDIVISIONS), start
    for reach, pool in zip(_REACHES_MM, _POOL, strict=True):
        normals = mesh.normals(mesh.blur(vertices, 4))
        offsets = np.arange(-reach, reach + 1.0)
        profiles = sample_rays(
            head, vertices, normals, np.arange(-reach - _DEPTH_MM, reach + 1.0 + _AHEAD_MM)
        )
        costs = mesh.blur(_costs(mesh.blur(profiles, 1)), pool) + _PRIOR * offsets**2
        vertices = vertices + normals * _agree(costs, offsets)[:, None]
        vertices = start + mesh.blur(vertices - start, _RELAX)
    return vertices


def _costs(profiles: NDArray[Any]) -> NDArray[Any]:
    """How unlike the inner skull each place is: dark, with brain beneath it and no other dark layer."""
    windows = sliding_window_view(profiles, _DEPTH_MM + 1 + _AHEAD_MM, axis=1)
    beneath = windows[..., :_DEPTH_MM]
    darkness = np.minimum(windows[..., _DEPTH_MM:], 1).mean(axis=2)
    tissue = np.minimum(beneath, _TISSUE_LEVEL).mean(axis=2)
    rebound = (
        windows[..., : _DEPTH_MM + 1] - np.minimum.accumulate(windows[..., : _DEPTH_MM + 1], axis=2)
    ).max(axis=2)
    fat = (beneath.max(axis=2) - _FAT_LEVEL).clip(0, 1)
    return darkness - _TISSUE_WEIGHT * tissue + _REBOUND_WEIGHT * rebound + _FAT_WEIGHT * fat


def _agree(costs: NDArray[Any], offsets: NDArray[Any]) -> NDArray[Any]:
    """Each vertex's best offset, under an ever stronger pull towards its neighbours' mean."""
    mesh = sphere(SUBDIVISIONS)
    chosen = _soft_minimum(costs, offsets)
    for coupling in _COUPLINGS:
        consensus = mesh.blur(chosen, _ELASTIC)
        chosen = _soft_minimum(costs + coupling * (offsets - consensus[:, None]) ** 2, offsets)
    return chosen


def _soft_minimum(costs: NDArray[Any], offsets: NDArray[Any]) -> NDArray[Any]:
    """Unlike argmin, this moves smoothly with the image, so a slightly different scan gets the same mask."""
    weights = np.exp((costs.min(axis=1, keepdims=True) - costs) / 0.02)
    return np.asarray(weights @ offsets / weights.sum(axis=1))
