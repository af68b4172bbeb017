import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from ptfce_bids.reports.colours import signed_scales
from ptfce_bids.reports.plotting import draw_mosaic
from ptfce_bids.reports.publication_figure import Mosaic, Panel, as_png

PIXELS = np.random.default_rng(0).integers(256, size=(90, 100, 3), dtype=np.uint8)
SCALES = signed_scales(np.array([-7.0, 3, 5]))
MOSAIC = Mosaic([Panel(PIXELS, "z = 4 mm", "LR")] * 7, 6, SCALES, "t(9)", "age: found.")


def read(mosaic):
    return np.asarray(Image.open(io.BytesIO(as_png(mosaic))))


def test_the_file_holds_each_tile_pixel_for_pixel():
    pixels = read(MOSAIC)
    assert pixels.shape == (2 * (90 + 48) + 3 * 48, 2124, 3)
    for top, left in ((0, 127), (0, 127 + 5 * 354), (138, 127)):
        np.testing.assert_array_equal(pixels[top : top + 90, left : left + 100], PIXELS)


def test_the_files_colour_bars_run_from_each_scales_low_end_to_its_high():
    pixels = read(MOSAIC).astype(int)
    for (left, top, width, height), scale in MOSAIC.bars():
        ends = pixels[top + height // 2, [left + 3, left + width - 3]]
        expected = [list(bytes.fromhex(scale.colours[at][1:])) for at in (0, -1)]
        np.testing.assert_allclose(ends, expected, atol=4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("word", [r"$\x$", "东京", "WWWWWW", "a\nb"])
def test_a_long_caption_of_any_text_is_wrapped_within_the_margins(word):
    ink = read(replace(MOSAIC, caption=f"{word} " * 150))[MOSAIC.picture_height + 96 :].min(axis=2) < 128
    assert len(ink) > 2 * 48
    assert 2124 - 300 < np.flatnonzero(ink.any(axis=0))[-1] < 2124 - 12
    assert not ink[-4:].any()


@pytest.mark.parametrize(("values", "labels"), [([-7.0, 3, 5], [["−7", "−3"], ["3", "7"]]), ([4.0], [["4"]])])
def test_text_and_colour_bars_are_matplotlibs_own(values, labels):
    axes = Figure().add_subplot()
    draw_mosaic(axes, replace(MOSAIC, scales=signed_scales(np.array(values))))
    assert {text.get_text() for text in axes.texts} == {"L", "R", "z = 4 mm", "t(9)", "age: found."}
    assert [[label.get_text() for label in bar.get_xticklabels()] for bar in axes.child_axes] == labels
    np.testing.assert_array_equal(axes.images[0].get_array()[:90, 127:227], PIXELS)
