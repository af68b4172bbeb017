import io
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from ptfce_bids.analysis.statistic_map import StatisticMapRequest, analyse_map
from ptfce_bids.core.errors import Diagnostic, stored_warnings
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Association, Confounds, with_diagnostics
from ptfce_bids.inference.influence import InfluentialUnit
from ptfce_bids.reports.group_page import analysis_page, plotter_for
from ptfce_bids.reports.publication_figure import as_png
from ptfce_bids.reports.subject_page import subject_page
from tests.reports.content import (
    ANALYTIC,
    FOUND,
    MASK,
    NOTHING,
    SETTINGS,
    SMOOTHNESS,
    UNTESTED,
    Page,
    cohort_context,
    group_summary,
    made_up_page,
    subject_summary,
    subject_views,
    volume,
)
from tests.support import save

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def page_of(summary, cohort=None):
    return Page(made_up_page(summary, cohort))


def map_summary(contrast, **changes):
    return group_summary({"map": contrast}, command="enhance", formula=None, n_subjects=None, **changes)


def test_a_subject_page_has_scores_warnings_and_both_figures():
    page = Page(
        subject_page(subject_summary(warnings=(Diagnostic("code", "The forms disagree."),)), subject_views())
    )
    assert page.sections == ["summary", "extraction", "registration"]
    for phrase in ("passed", "1,450 ml", "0.910", "0.35", "100.0%", "The forms disagree."):
        assert phrase in page.text
    assert page.count("img") == 36


def test_a_subject_with_no_images_still_gets_a_page():
    page = Page(subject_page(subject_summary(quality=None, failure="<b>x</b> is truncated."), None))
    assert "failed" in page.text
    assert "<b>x</b> is truncated." in page.text
    assert page.count("img") == page.count("b") == 0


def test_a_failed_subject_with_an_empty_mask_and_a_broken_image_is_drawn():
    broken = volume(np.where(MASK.data, np.nan, np.inf))
    views = replace(
        subject_views(), head=broken, mask=volume(0 * MASK.data), normalised=volume(0 * MASK.data)
    )
    assert Page(subject_page(subject_summary(failure="No brain."), views)).count("img") == 36


def test_a_group_page_has_every_part_in_order():
    summary = group_summary(
        {"age": FOUND, "sex": NOTHING}, excluded={"sub-3": "has no age"}, flagged={"sub-4": "a small brain"}
    )
    page = page_of(summary, cohort=cohort_context())
    parts = [
        *("What was found", "increases with age (in 1,000)", "peaks at −36, 20, 12 mm", "How large"),
        *("No voxel survives", "evidence about a region", "What was tested"),
        *(
            "Glass brain",
            "Clusters",
            "Null distribution",
            "Analytic threshold 5.19",
            "Resampling threshold 6.67",
            "are too lenient here",
        ),
        *("No voxel survives", "Design matrix", "Age and sex by site", "Confounds", "Mean and SD images"),
        *("7.6 × 7.2 × 7.4", "Left out has no age", "Flagged a small brain", "sub-3 has no age", "Yin D"),
    ]
    rest = page.text
    for part in parts:
        assert part in rest
        rest = rest.partition(part)[2]


def test_with_nothing_significant_there_is_no_table_or_empty_brain():
    text = page_of(group_summary({"sex": NOTHING})).text
    assert "No voxel survives" in text
    assert "Glass brain" not in text
    assert "Clusters" not in text


def test_a_model_of_other_images_has_no_quality_table():
    cohort = replace(cohort_context(), role_values={}, quality={}, n_sites=1)
    summary = group_summary(command="glm", settings=replace(SETTINGS, feature=None, template=None))
    page = page_of(summary, cohort)
    assert page.sections[2:] == ["contrast-1", "design", "images", "smoothness", "excluded", "methods"]
    assert "template" not in page.text


def test_a_statistic_map_says_what_was_not_checked():
    page = page_of(map_summary(ANALYTIC, smoothness=replace(SMOOTHNESS, source="map")))
    assert page.sections[2:] == ["contrast-1", "smoothness", "methods"]
    assert "The error rate was not checked" in page.text
    assert "biased by signal" in page.text
    assert "positive (in 1,000), and negative (in 500)" in page.text.replace(" ,", ",")
    assert "Null distribution" not in page.text


def test_scores_with_no_test_are_not_called_significant():
    summary = map_summary(UNTESTED, smoothness=None, settings=replace(SETTINGS, method="tfce"))
    text = page_of(summary).text
    assert "The scores, with no threshold" in text
    assert "significant voxels" not in text


@pytest.mark.parametrize("shape", [(30, 30, 1), (1, 1, 9), (2, 2, 2)])
@pytest.mark.parametrize("voxel_mm", [0.1, 3])
@pytest.mark.parametrize("height", [1, 9])
def test_maps_of_any_size_are_drawn(shape, voxel_mm, height, tmp_path):
    z = np.random.default_rng(0).normal(size=shape) / 2
    z[0, 0, 0] = height
    path = save(tmp_path / "z.nii", z, np.diag([voxel_mm] * 3 + [1]))
    analysis = analyse_map(StatisticMapRequest(path), AnalysisOptions(method="voxel"), threads=1)
    assert Page(analysis_page(analysis)).count("img") >= (13 if height == 9 else 6)
    assert Image.open(io.BytesIO(as_png(plotter_for(analysis).figure("map")))).width == 2124


@pytest.mark.parametrize(
    "name", ["<b>x</b>", '"><script>x</script>', "$x$", "=1+1", "_x", "{{ 7 }}", "东京 & Co"]
)
def test_users_text_stays_text(name):
    def page_with(word):
        cohort = cohort_context(sites=("A", word))
        cohort = replace(cohort, role_values={**cohort.role_values, "sex": ["F", word] * 6})
        summary = group_summary(
            {word: replace(FOUND, positive_means=word)},
            name=word,
            formula=word,
            excluded={word: word},
            flagged={"sub-1": word},
            warnings=(Diagnostic("code", word),),
            confounds=Confounds((Association(word, "age", "correlation", 0.2),), {word: 1.0, "age": 1.0}),
        )
        return page_of(summary, cohort=cohort)

    odd, plain = page_with(name), page_with("PLAIN")
    assert sorted(odd.text.split()) == sorted(plain.text.replace("PLAIN", name).split())
    assert sorted(tag for tag, _ in odd.elements) == sorted(tag for tag, _ in plain.elements)


def test_a_study_of_5000_with_many_sites_and_clusters_stays_under_15_mb():
    contrast = replace(FOUND, n_clusters=5000)
    summary = group_summary(dict.fromkeys(["age", "sex", "site"], contrast), n_subjects=5000)
    cohort = cohort_context(5000, [f"site {number}" for number in range(250)])
    html = made_up_page(summary, cohort)
    assert len(html.encode()) < 15e6
    assert html.count('href="../../sub-') == 5000
    assert "The 100 largest of 5,000 clusters" in html
    assert "Only the first 200 of 250 sites" in html


def test_the_pages_and_the_figure_load_no_plotting_library_and_no_design():
    code = (
        "import sys, numpy, ptfce_bids.reports.group_page, ptfce_bids.reports.subject_page;"
        "from ptfce_bids.reports.publication_figure import Mosaic, Panel, as_png;"
        "as_png(Mosaic([Panel(numpy.zeros((9, 9, 3), 'u1'))], 1, (), 't', 'Found.')); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert not {"matplotlib", "nilearn", "pandas", "ptfce_bids.design.building"} & set(loaded.split())


def test_whoever_drives_a_cluster_is_linked_to_each_of_their_pages():
    summary, cohort = group_summary(), cohort_context()
    cohort = replace(cohort, subject_links={"sub-2": "../../a.html", "sub-3": "../../b.html"}, quality={})
    for unit, links in [
        (InfluentialUnit("sub-2", (1,), 0.1), {"a"}),
        (InfluentialUnit("family 7", (1, 2), 0.1), {"a", "b"}),
    ]:
        html = made_up_page(summary, cohort, influential=(unit, None))
        assert set(re.findall(r'href="\.\./\.\./(\w)\.html"', html)) == links
        assert f"depends on {unit.name}" in Page(html).text


def test_serious_warnings_come_before_all_else_and_only_once():
    summary = group_summary(warnings=stored_warnings(("Grave.", "Slight."), 1), n_serious_warnings=1)
    text = page_of(summary).text
    assert text.index("Grave.") < text.index("What was found") < text.index("Slight.")
    assert text.count("Grave.") == 1


def tones(page):
    classes = [attributes.get("class", "").split() for _, attributes in page.elements]
    return [tone for some in classes for tone in ("bad", "caution") if tone in some]


def test_a_clean_run_has_nothing_red_or_amber_however_the_analytic_p_values_fare():
    page = page_of(group_summary(notes=("Of the mask's voxels, 9 are left out.",)), cohort_context())
    assert FOUND.analytic_is_inflated
    assert tones(page) == []
    assert "9 are left out" in page.text
    assert "nalytic" not in page.text.partition("Null distribution")[0]


def test_a_doubt_about_some_contrasts_is_red_once_and_marks_only_them():
    doubts = [
        Diagnostic("head-size", f"'{name}' goes with head size. Add icv.", serious=True, contrast=name)
        for name in ("age", "sex")
    ]
    records = [*doubts, Diagnostic("robust", "It held.", contrast="dose").as_note()]
    summary = with_diagnostics(group_summary(dict.fromkeys(("age", "sex", "dose"), FOUND)), records)
    page = page_of(summary)
    assert tones(page) == ["bad"]
    assert page.text.count("goes with head size") == 1
    assert re.findall(r"Does it hold\? (\w+ \w+)", page.text) == ["In doubt", "In doubt", "It held"]
    general = with_diagnostics(summary, [*records, Diagnostic("odd-level", "A typo.", serious=True)])
    assert "Settle the warning above first. It held." in page_of(general).text


def test_without_resampling_the_top_of_the_page_warns_once():
    page = page_of(group_summary({"age": ANALYTIC, "sex": ANALYTIC}))
    assert tones(page) == ["caution"]
    assert page.text.partition("What was tested")[0].count("The error rate was not checked") == 1
