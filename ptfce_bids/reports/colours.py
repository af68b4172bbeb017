"""Colour scales, overlays, and the encoding of pictures for a page."""

import base64
import io
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Pixels = NDArray[np.uint8]

GREY = ("#000000", "#ffffff")
WARM = ("#c81e14", "#f5820f", "#ffe63c")
COOL = ("#1e46dc", "#1e96f0", "#78f0ff")
HEAT = ("#000000", "#46146e", "#b43755", "#f58c14", "#fcfaaa")
DIVERGING = ("#14468c", "#64a5d2", "#f0f0f0", "#eb8c69", "#a01428")
OVERLAP = ("#6a3fb0", "#21a08c", "#c8f03c")  # unlike any statistic's
BLUES = ("#eef2f7", "#17406d")
SERIES_COLOURS = ("#1b62b5", "#d9730d", "#1c7a48", "#9b5de5", "#b3261e", "#5a6675", "#2a9d8f", "#94610a")
_MIN_Z_SCALE = 4.0  # so that noise stays pale


@dataclass(frozen=True)
class ColourScale:
    """Colours spread evenly from ``low`` to ``high``."""

    colours: tuple[str, ...]
    low: float
    high: float

    @property
    def span(self) -> float:
        return (self.high - self.low) or 1

    def to_rgb(self, values: NDArray[Any]) -> Pixels:
        """The colour of each value, along a new last axis."""
        shares = np.clip((values - self.low) / self.span, 0, 1)
        entries = (255 * shares).round().astype(np.uint8)
        return np.asarray(_table(self.colours).take(entries, axis=0))


def signed_scales(values: NDArray[Any]) -> tuple[ColourScale, ...]:
    """A cool scale for the negative values and a warm one for the positive, each only if there are any."""
    sizes = np.abs(values[values != 0])
    if not sizes.size:
        return ()
    low = float(sizes.min())
    high = float(sizes.max())
    cool = [ColourScale(COOL[::-1], -high, -low)] if values.min() < 0 else []
    warm = [ColourScale(WARM, low, high)] if values.max() > 0 else []
    return (*cool, *warm)


def diverging_scale(statistics: NDArray[Any]) -> ColourScale:
    """A scale that is symmetric about 0, for an unthresholded map."""
    top = max(robust_max(np.abs(statistics)), _MIN_Z_SCALE)
    return ColourScale(DIVERGING, -top, top)


def count_scale(counts: NDArray[Any]) -> ColourScale:
    """A scale for the numbers of images that lack each point."""
    return ColourScale(OVERLAP, 1, max(2, int(counts.max())))


def looks_anatomical(values: NDArray[Any]) -> bool:
    """Whether an image is like intensities or a tissue map, and not like a contrast or a log-Jacobian."""
    return bool(np.count_nonzero(values < 0) < 0.02 * np.count_nonzero(values > 0))


def image_scale(values: NDArray[Any], headroom: float = 1.0) -> ColourScale:
    """Grey for an anatomical image, and otherwise a scale that is symmetric about 0."""
    top = headroom * robust_max(np.abs(values))
    return ColourScale(GREY, 0, top) if looks_anatomical(values) else ColourScale(DIVERGING, -top, top)


def robust_max(values: NDArray[Any]) -> float:
    """The top of a colour scale, which a few extreme values do not move."""
    positive = values[values > 0]
    return float(np.percentile(positive, 99.5)) if positive.size else 1.0


def overlay(pixels: Pixels, values: NDArray[Any], scales: tuple[ColourScale, ...]) -> Pixels:
    """A copy of ``pixels``, coloured wherever a value has the sign of one of the signed ``scales``."""
    coloured = pixels.copy()
    for scale in scales:
        where = np.flatnonzero(values > 0 if scale.high > 0 else values < 0)
        # As items of three bytes, pixels are copied several times as fast.
        coloured.view("V3").put(where, scale.to_rgb(values.take(where)).view("V3"))
    return coloured


def data_uri(pixels: Pixels, *, lossless: bool = False) -> str:
    file = io.BytesIO()
    if lossless:
        Image.fromarray(pixels).save(file, "png", compress_level=2)
    else:
        Image.fromarray(pixels).save(file, "jpeg", quality=86, subsampling=0)
    return f"data:image/{'png' if lossless else 'jpeg'};base64,{base64.b64encode(file.getvalue()).decode()}"


@cache
def _table(colours: tuple[str, ...]) -> Pixels:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    steps = np.linspace(0, len(stops) - 1, 256)
    table = np.stack([np.interp(steps, range(len(stops)), channel) for channel in stops.T], axis=-1)
    return table.round().astype(np.uint8)
