"""The pages as Chromium shows them."""

import shutil
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import nibabel as nib
import numpy as np
import pytest

from ptfce_bids.core.region_names import region_in_words
from ptfce_bids.reports import volume_figures
from ptfce_bids.reports.subject_page import subject_page
from tests.api import studies
from tests.reports.content import (
    FOUND,
    NOTHING,
    cohort_context,
    group_summary,
    made_up_page,
    subject_summary,
    subject_views,
)

LEVEL = "<b>x</b>"
GROUP, SUBJECT = "group/model-main/report.html", "sub-1.html"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("needs Chromium: chromium, chromium-browser or google-chrome is not on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    cohort = cohort_context(sites=("A", LEVEL, "a_site_with_a_name_far_too_long_for_the_screen_of_any_phone"))
    failed = subject_summary("sub-5", quality=None, failure="The file is truncated.")
    cohort = replace(cohort, quality={**cohort.quality, "sub-5": failed})
    summary = group_summary(
        {"age": FOUND, LEVEL: NOTHING}, excluded={"sub-5": failed.failure, "sub-99": "no scan"}
    )
    pages = {GROUP: made_up_page(summary, cohort)}
    for label, scan in cohort.quality.items():
        pages[f"{label}.html"] = subject_page(scan, subject_views() if label == "sub-1" else None)
    (folder / GROUP).parent.mkdir(parents=True)
    for name, html in pages.items():
        (folder / name).write_text(html, encoding="utf-8")
    return folder


@pytest.fixture
def tab(browser):
    tab = browser.new_page(offline=True)
    tab.set_default_timeout(120_000)
    yield tab
    tab.close()


@pytest.mark.parametrize("name", [GROUP, SUBJECT])
def test_a_page_renders_offline_at_any_width_and_its_links_resolve(tab, folder, name):
    requests, errors = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.on("console", lambda message: errors.append(message.text))
    tab.goto((folder / name).as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [tab.url]
    assert errors == []

    tab.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for width in (1280, 360):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        sizes = tab.evaluate("[...document.images].map(image => [image.naturalWidth, image.width])")
        assert len(sizes) >= 36
        assert all(natural > 0 and shown > 50 for natural, shown in sizes)

    links = [urlsplit(url) for url in tab.evaluate("[...document.links].map(link => link.href)")]
    anchors = tab.evaluate("[...document.querySelectorAll('[id]')].map(element => element.id)")
    assert links
    for link in links:
        assert Path(url2pathname(link.path)).is_file()
        assert link.fragment in ("", *anchors)


def test_the_quality_table_sorts_by_value_and_leads_to_a_subject(tab, folder):
    tab.goto((folder / GROUP).as_uri())

    def sorted_by(heading, column):
        tab.click(f".quality th:has-text('{heading}')")
        return [text.strip() for text in tab.locator(f".quality td:nth-child({column})").all_text_contents()]

    for descending in (False, True):
        *cells, blank = sorted_by("Brain volume", 2)
        volumes = [int(cell.replace(",", "")) for cell in cells]
        assert min(volumes) < 1000 < max(volumes)  # so that sorting them as text would fail
        assert volumes == sorted(volumes, reverse=descending)
        assert blank == ""
    assert sorted_by("Subject", 1) == [f"sub-{number}" for number in range(1, 13)]
    tab.click(".quality a:text-is('sub-5')")
    assert "The file is truncated." in tab.inner_text(".note")


def test_a_level_that_looks_like_markup_stays_text(tab, folder):
    tab.goto((folder / GROUP).as_uri())
    for part in (".finding + .finding", ".matrix", ".people", ".sites", ".methods"):
        assert LEVEL in tab.inner_text(part)
    assert tab.locator("b:text-is('x')").count() == 0


MARKUP = "</script><img src=x onerror=alert(1)>"


def saved_fit(folder, **options):
    table = studies.people()
    data = studies.planted(table)
    result = studies.fitted(data, table.assign(group=[LEVEL, "z"] * 12), **options)
    return result.contrasts["group"], result.save(folder / "out").as_uri()


def opened(tab, page):
    """Returns the list that gathers whatever goes wrong."""
    faults = []
    tab.on("request", lambda request: request.url.startswith(("data:", page)) or faults.append(request.url))
    for event in ("pageerror", "console", "dialog"):
        tab.on(event, lambda fault: faults.append(fault))
    tab.goto(page)
    tab.wait_for_selector(".viewer:not([hidden])")
    return faults


def readout(tab):
    place, value, region = (tab.inner_text(f".readout .{part}") for part in ("coordinate", "value", "region"))
    numbers = [float(part.split()[2]) for part in place.replace("−", "-").split(",")]
    return numbers, float(value.replace("−", "-").split()[-1]), region


def value_at(image, place):
    voxel = nib.affines.apply_affine(np.linalg.inv(image.affine), place)
    assert voxel == pytest.approx(voxel.round())
    return pytest.approx(image.get_fdata()[tuple(voxel.round().astype(int))], abs=0.006)


@pytest.mark.parametrize(("axes", "most"), [("RAS", 10**6), ("PSL", 10**6), ("LAS", 1000)])
def test_the_viewer_goes_to_a_rows_peak_and_reads_true_values(tab, tmp_path, monkeypatch, axes, most):
    monkeypatch.setattr(volume_figures, "_MAX_IN_A_MAP", most)  # 1000 makes cells of 2 × 2 × 2
    group, page = saved_fit(tmp_path, stored={"axes": axes})
    faults = opened(tab, page)
    for row in reversed(list(group.clusters.itertuples())):
        tab.click(f".clusters tbody tr:nth-child({row.cluster})")
        peak = ([row.x, row.y, row.z], pytest.approx(row.peak_stat, abs=0.006), region_in_words(row.region))
        assert readout(tab) == peak
        # Under the crosshair, the picture has the peak's colour, on the side where it belongs.
        axial, (upright, level) = tab.locator("canvas").nth(2), tab.locator(".planes i").all()[4:]
        box, across, down = axial.bounding_box(), upright.bounding_box()["x"], level.bounding_box()["y"]
        right, below = (across - box["x"]) / box["width"], (down - box["y"]) / box["height"]
        assert (right < 0.5) == row.region.endswith("_L")
        pixel = "(c, [x, y]) => [...c.getContext('2d').getImageData(x * c.width, y * c.height, 1, 1).data]"
        red, _, blue, _ = axial.evaluate(pixel, [right, below])
        assert np.sign(red - blue) == np.sign(row.peak_stat)
        tab.mouse.click(across, down)
        assert readout(tab) == peak
    for key, axis, sign in [("ArrowRight", 0, 1), ("ArrowDown", 1, -1), ("PageUp", 2, 1)]:
        before = readout(tab)[0]
        tab.keyboard.press(key)
        place, value, _ = readout(tab)
        assert np.sign(place[axis] - before[axis]) == sign
        assert value == value_at(group.stat, place)
    tab.locator(".clusters tbody tr").first.press("Enter")
    assert readout(tab) == peak
    assert tab.locator(".planes span").all_inner_texts() == [*"PALRLR"]
    assert faults == []


def test_regions_and_levels_with_markup_stay_text(tab, tmp_path):
    _, page = saved_fit(tmp_path, atlas=studies.atlas_with(tmp_path, MARKUP, "'\"&amp;"))
    faults = opened(tab, page)
    tab.click(".clusters tbody tr:has-text('onerror')")
    assert readout(tab)[2] == MARKUP
    tab.locator("canvas").first.press("ArrowUp")
    assert readout(tab)[2] == MARKUP
    assert "'\"&amp;" in tab.inner_text(".regions")
    assert LEVEL in tab.locator(".groups").first.inner_text()
    assert tab.locator("b:text-is('x'), img[src=x]").count() == 0
    tab.set_viewport_size({"width": 360, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert faults == []


@pytest.mark.parametrize(("scripts", "media"), [(False, "screen"), (True, "print")])
def test_without_scripts_and_in_print_the_static_figures_remain(browser, tmp_path, scripts, media):
    with browser.new_page(offline=True, java_script_enabled=scripts) as tab:
        tab.emulate_media(media=media)
        tab.goto(saved_fit(tmp_path)[1])
        if scripts:
            tab.wait_for_selector(".viewer:not([hidden])", state="attached")
        assert not tab.is_visible(".viewer")
        assert all(tab.is_visible(part) for part in (".mosaic img", ".glass img", ".chart svg", ".clusters"))
