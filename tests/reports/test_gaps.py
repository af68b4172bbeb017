"""What a report says and shows when some images lack some points."""

from dataclasses import replace

import numpy as np
import pytest

from ptfce_bids import fit
from ptfce_bids.inference.linear.available_cases import _MIN_EFFECTIVE_SIZE
from ptfce_bids.reports.colours import OVERLAP
from ptfce_bids.reports.effect_plots import effect_plots, scatter
from ptfce_bids.reports.group_page import analysis_page, plotter_for
from ptfce_bids.reports.methods_paragraph import write_methods
from tests.analysis.test_missing import TABLE, TERM, analyse, cohort, peer
from tests.reports.content import SETTINGS, Page, decode, group_summary
from tests.support import BLOB
from tests.surfaces import LEFT, mesh_gifti, stack

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def data():
    data = cohort()
    data[(*(slice(max(0, part.start - 2), part.stop + 2) for part in BLOB), slice(3))] = np.nan
    return data


@pytest.fixture(scope="module")
def analysis(data):
    return analyse(data)._analysis


def test_the_page_says_whom_a_finding_is_about_and_on_how_many_images(analysis, data):
    cluster = analysis.findings["group"].clusters[0]
    present = np.isfinite(data[analysis.domain.mask.data][cluster.points]).sum(axis=1)
    html = analysis_page(analysis)
    top = Page(html).text.partition("What was tested")[0]
    assert f"had at least {present.min()} of the 40 images" in top
    assert "a finding is about those who have data there" in top
    assert "Fewest images" in html
    assert not any(broken in html for broken in ("nan%", " nan", "Mnan"))
    assert plotter_for(analysis).maps().gaps.scales[0].high == 20  # at the voxel that was not tested


def test_the_lesions_overlap_is_drawn_where_the_lesions_are(analysis):
    coverage = analysis.coverage
    x = coverage.domain.coordinates(np.arange(coverage.domain.size))[:, 0]
    lesions = 5 * (x < np.percentile(x, 30)).astype(np.int32)
    summary = replace(analysis.summary, n_lesioned=5)
    lesioned = replace(analysis, summary=summary, coverage=replace(coverage, lesions=lesions))
    picture = decode(plotter_for(lesioned).maps().gaps.tiles[2].picture)
    columns = np.nonzero(np.abs(picture - list(bytes.fromhex(OVERLAP[-1][1:]))).max(axis=2) < 20)[1]
    assert columns.size
    assert columns.max() < picture.shape[1] / 2
    assert "a finding is about those with no lesion there" in Page(analysis_page(lesioned)).text


def test_a_surface_shows_how_many_images_lack_each_vertex():
    values = np.random.default_rng(0).normal(size=(40, 600))
    values[:4, :200] = np.nan
    result = fit(stack(values), TABLE, "age", mesh=mesh_gifti(*LEFT), missing="fit", permutations=0)
    gaps = plotter_for(result._analysis).maps().gaps
    assert gaps.scales[0].high == 4
    assert any(np.ptp(decode(picture), axis=2).max() > 100 for _, picture in gaps.views)  # it is not all grey
    text = Page(analysis_page(result._analysis)).text
    assert "Each vertex was fitted on the images that have it" in text


@pytest.mark.parametrize("variables", [("group",), ()])
def test_a_plot_shows_and_fits_only_the_images_that_have_the_cluster(analysis, variables):
    design, means = analysis.study.design, analysis.effects["group"].means[:, 0]
    assert np.isnan(means[:3]).all()
    points = scatter(
        design, replace(design.contrasts[0], variables=variables), analysis.study.plan.tests["group"], means
    )
    assert points.rows == np.flatnonzero(np.isfinite(means)).tolist()
    (_, _, first), (_, _, second) = points.fits
    assert second[0] - first[0] == pytest.approx(peer(means).params[TERM], rel=1e-4)
    assert len(effect_plots(analysis, "group")[0].spots()) == len(points.rows)


def test_the_methods_describe_the_masking_and_the_fit():
    def methods(missing, **changes):
        return write_methods(group_summary(settings=replace(SETTINGS, missing=missing), **changes)).paragraph

    fitted, dropped = methods("fit", n_lesioned=7), methods("drop", n_lesioned=7)
    for words in ("given no weight in estimating the bias field", "Lesions, in 7 images"):
        assert words in fitted
        assert words in dropped
    assert "each voxel was fitted on the images that had data there" in fitted
    assert (_MIN_EFFECTIVE_SIZE, "equivalent of eight" in fitted) == (8, True)
    assert "was left out" in dropped
    assert "own degrees" not in dropped
    assert "esion" not in methods("fit") + methods("drop")
