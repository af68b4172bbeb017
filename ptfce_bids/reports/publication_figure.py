"""A contrast's main figure: a mosaic of slices or surface views, above its colour bars and caption.

``figure.png``, ``plot()`` and ``ptfce figure`` share one layout. Pillow draws the first, since matplotlib is
slow to import.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ptfce_bids.reports import text
from ptfce_bids.reports.colours import ColourScale, Pixels

# Lengths are in pixels of the PNG file, from its top left.
DPI = 300
WIDTH = 2124  # 180 mm, a journal's full width
FONT_SIZE = 33  # 8 points
_LINE = 48
_MARGIN = 24
_BAR_WIDTH = 380
_BAR_HEIGHT = 24
_BAR_GAP = 170


class Label(NamedTuple):
    x: float
    y: float  # of the baseline
    words: str
    colour: str = "black"
    align: Literal["left", "center", "right"] = "left"


@dataclass(frozen=True)
class Panel:
    pixels: Pixels
    label: str = ""
    sides: str = ""  # a letter for its left edge and one for its right
    title: str = ""  # between those letters


@dataclass(frozen=True)
class Mosaic:
    """The content of a publication figure."""

    tiles: Sequence[Panel]
    columns: int
    scales: Sequence[ColourScale]
    quantity: str  # that the colours stand for
    caption: str  # may be empty
    width: int = WIDTH
    on_white: bool = False

    @cached_property
    def _headroom(self) -> int:
        """Above each tile. A letter fits in a corner, but a title would lie on the brain."""
        return _LINE if any(tile.title for tile in self.tiles) else 0

    @cached_property
    def tile_size(self) -> tuple[int, int]:
        """Width and height, with room for a title and a label."""
        tallest = max(len(tile.pixels) for tile in self.tiles)
        footroom = _LINE if any(tile.label for tile in self.tiles) else 0
        return self.width // self.columns, self._headroom + tallest + footroom

    @property
    def picture_height(self) -> int:
        return self.tile_size[1] * -(-len(self.tiles) // self.columns)

    @property
    def height(self) -> int:
        return self.picture_height + (len(self.caption_lines) + 2) * _LINE

    def corner(self, index: int) -> tuple[int, int]:
        """A tile's left and top."""
        width, height = self.tile_size
        row, column = divmod(index, self.columns)
        return column * width, row * height

    def picture(self) -> Pixels:
        """The tiles side by side."""
        picture = np.full((self.picture_height, self.width, 3), 255 * self.on_white, np.uint8)
        tallest = max(len(tile.pixels) for tile in self.tiles)
        for index, tile in enumerate(self.tiles):
            left, top = self.corner(index)
            rows, columns = tile.pixels.shape[:2]
            left += (self.tile_size[0] - columns) // 2
            top += self._headroom + (tallest - rows) // 2
            picture[top : top + rows, left : left + columns] = tile.pixels
        return picture

    def labels(self) -> Iterator[Label]:
        """The tiles' labels, the name of the colours, and the caption."""
        width, height = self.tile_size
        ink = "black" if self.on_white else "white"
        for index, tile in enumerate(self.tiles):
            left, top = self.corner(index)
            if tile.sides:
                yield Label(left + _MARGIN, top + 36, tile.sides[0], ink)
                yield Label(left + width - _MARGIN, top + 36, tile.sides[1], ink, "right")
            if tile.title:
                yield Label(left + width / 2, top + 36, tile.title, ink, "center")
            if tile.label:
                yield Label(left + width / 2, top + height - 16, tile.label, ink, "center")
        bottom = self.picture_height
        yield Label(_MARGIN, bottom + 16 + _BAR_HEIGHT, self.quantity)
        for index, line in enumerate(self.caption_lines):
            yield Label(_MARGIN, bottom + 124 + index * _LINE, line)

    def bars(self) -> Iterator[tuple[tuple[int, int, int, int], ColourScale]]:
        """Each colour bar's left, top, width and height, with its scale."""
        first = round(self.font.getlength(self.quantity)) + 2 * _LINE
        for index, scale in enumerate(self.scales):
            room = (self.width - first + _BAR_GAP // 2) // len(self.scales) - _BAR_GAP
            width = min(_BAR_WIDTH, max(room, _LINE))
            yield (first + index * (width + _BAR_GAP), self.picture_height + 16, width, _BAR_HEIGHT), scale

    @cached_property
    def font(self) -> ImageFont.FreeTypeFont:
        """DejaVu Sans, which matplotlib ships and uses. Each figure has its own, so threads share none."""
        spec = find_spec("matplotlib")
        assert spec and spec.origin
        path = Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
        # Pillow looks among the system's fonts if a distribution has moved it there.
        return ImageFont.truetype(str(path), FONT_SIZE, layout_engine=ImageFont.Layout.BASIC)

    @cached_property
    def caption_lines(self) -> list[str]:
        """The caption, wrapped to the figure's width."""
        lines: list[list[str]] = []
        room = 0.0
        for word in self.caption.split():
            if (width := self.font.getlength(f"{word} ")) > room or not lines:
                lines.append([])
                room = self.width - 2 * _MARGIN
            lines[-1].append(word)
            room -= width
        return [" ".join(line) for line in lines]


def as_png(mosaic: Mosaic) -> bytes:
    """The figure as a PNG file."""
    image = Image.new("RGB", (mosaic.width, mosaic.height), "white")
    image.paste(Image.fromarray(mosaic.picture()))
    draw = ImageDraw.Draw(image)
    labels = list(mosaic.labels())
    for (left, top, width, height), scale in mosaic.bars():
        colours = scale.to_rgb(np.linspace(scale.low, scale.high, width))
        image.paste(Image.fromarray(np.tile(colours, (height, 1, 1))), (left, top))
        draw.rectangle((left, top, left + width, top + height), outline="black", width=2)
        for end, value in ((left, scale.low), (left + width, scale.high)):
            labels.append(Label(end, top + height + 36, text.number(value), align="center"))
    for x, y, words, colour, align in labels:
        draw.text((x, y), words, colour, mosaic.font, {"left": "ls", "center": "ms", "right": "rs"}[align])
    file = io.BytesIO()
    image.save(file, "png", dpi=(DPI, DPI), compress_level=1)
    return file.getvalue()
