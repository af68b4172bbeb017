"""Known atrophy to plant in a labelled scan of 1 mm voxels: structures shrink, and CSF takes their room.

The tissue flows along a gradient field whose divergence is negative in the structures, positive in the CSF
around them, and 0 elsewhere. So the neighbours move, as they do in life, but keep their volumes.
"""

from dataclasses import dataclass

import numpy as np
from grey_matter import GREY
from scipy import fft, ndimage

# Neuromorphometrics' labels.
CSF = (4, 11, 46, 49, 50, 51, 52)
LATERAL_VENTRICLES = (51, 52)
FIRST_CORTICAL = 100

STEPS = 3
REACH_MM = 6.0  # the SD of the blur that finds CSF nearby; at 3 mm a young temporal horn opens as a ball
CORE_POWER = 4  # at 0, a quarter of the loss misses the label
EDGE_MM = 0.5  # the SD of the blur that keeps the flow from ringing
NEAR_MM = 2  # around a label: where its loss is counted


@dataclass(frozen=True)
class Atrophy:
    scan: np.ndarray
    lost_ml: dict[str, float]  # by each structure, from its label's volume before and after
    grey_lost_ml: dict[str, float]  # all the labelled grey matter that vanished in or near it
    signal_ratio: float  # all the signal that the scan lost, over what that grey matter held


def flow_with(divergence: np.ndarray) -> np.ndarray:
    """The gradient field, of shape (3, X, Y, Z), that has this divergence."""
    shape = [fft.next_fast_len(size + 16, real=True) for size in divergence.shape]
    cycles = np.ix_(fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2]))
    waves = [(2 * np.pi * axis).astype(np.float32) for axis in cycles]
    laplacian = -sum(wave**2 for wave in waves)
    laplacian[0, 0, 0] = np.inf
    potential = fft.rfftn(divergence, shape) / laplacian
    original = tuple(map(slice, divergence.shape))
    return np.stack([fft.irfftn(1j * wave * potential, shape)[original] for wave in waves])


def volume_ratios(places: np.ndarray) -> np.ndarray:
    a, b, c = (np.stack(np.gradient(component)) for component in places)
    return np.sum(a * np.cross(b, c, axis=0), axis=0)


def shrink(scan: np.ndarray, labels: np.ndarray, losses: dict[str, tuple[tuple[int, ...], float]]) -> Atrophy:
    """``losses`` gives each structure's labels, and the share of its volume that it is to lose."""
    is_dark = scan < 0.7 * np.median(scan[labels >= FIRST_CORTICAL])
    csf = ndimage.gaussian_filter((np.isin(labels, CSF) | (is_dark & (labels == 0))).astype(np.float32), 0.6)
    parts = {name: np.isin(labels, codes) for name, (codes, _) in losses.items()}
    divergence = np.zeros(scan.shape, np.float32)
    for name, part in parts.items():
        room = csf * ~part * ndimage.gaussian_filter(part.astype(np.float32), REACH_MM, truncate=3) ** 2
        # Away from the edge, or the blur and the interpolation would shrink the neighbours too.
        core = part * ndimage.gaussian_filter(part.astype(np.float32), 1.0) ** CORE_POWER
        divergence -= np.log(1 - losses[name][1]) * part.sum() * (core / core.sum() - room / room.sum())
    divergence = ndimage.gaussian_filter(divergence / STEPS, EDGE_MM)

    grid = np.indices(scan.shape, np.float32)
    places = grid + flow_with(divergence)  # where in the healthy scan each voxel comes from
    for _ in range(STEPS - 1):
        step = grid + flow_with(ndimage.map_coordinates(divergence, places, order=1))
        places = np.stack([ndimage.map_coordinates(axis, step, order=1, mode="nearest") for axis in places])

    # What grows is filled with CSF. Stretching a sliver's mixed intensity would make new grey matter.
    level = np.percentile(scan[np.isin(labels, LATERAL_VENTRICLES)], 25)
    moved = ndimage.map_coordinates(scan, places, order=3)
    scanned = ndimage.map_coordinates((scan > 0).astype(np.float32), places, order=1) > 0.2
    kept = volume_ratios(places).clip(0, 1)
    after = (level + (moved - level) * kept).clip(min=0) * scanned

    def carried(mask: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(mask.astype(np.float32), places, order=1)

    # A label's outline understates the loss: CSF opens inside it, and the grey matter beside it shrinks too.
    # So the raters' grey matter is also moved and diluted as the scan is, and weighed before and after.
    is_grey = np.isin(labels, GREY)
    lost = {}
    grey_lost = {}
    for name, part in parts.items():
        lost[name] = float(part.sum() - carried(part).sum(dtype=float)) / 1000
        grey = is_grey & ndimage.binary_dilation(part, iterations=NEAR_MM)
        grey_lost[name] = float(grey.sum() - np.sum(carried(grey) * kept, dtype=float)) / 1000
    held = sum(1000 * grey_lost[name] * (scan[part].mean() - level) for name, part in parts.items())
    signal = np.sum(np.where(scan > 0, scan, level) - np.where(scanned, after, level), dtype=float)
    return Atrophy(after.astype(np.float32), lost, grey_lost, float(signal / held))
