"""Made-up results for the pages to show, and a reader for what they then hold."""

import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
from PIL import Image

from ptfce_bids.analysis.regions import Place
from ptfce_bids.analysis.results import Peak
from ptfce_bids.core.summary import (
    Association,
    Confounds,
    ContrastSummary,
    Quality,
    Settings,
    SmoothnessSummary,
    SubjectSummary,
    Summary,
)
from ptfce_bids.core.volume import Volume
from ptfce_bids.inference.domains.clusters import Cluster
from ptfce_bids.reports.charts import CohortContext
from ptfce_bids.reports.group_page import ContrastContext, group_page
from ptfce_bids.reports.map_figures import MapFigures
from ptfce_bids.reports.slices import Underlay
from ptfce_bids.reports.subject_page import SubjectImages
from ptfce_bids.reports.volume_figures import MapSlicer, VolumeFigures, draw_sites

SETTINGS = Settings(
    "hybrid", "exact", 26, "two", 0.05, "bonferroni", 1000, 0, 3.5,
    feature="t1w", template="MNI152NLin2009aSym", resolution_mm=2.0,
)  # fmt: skip
FOUND = ContrastSummary(
    "age", "t", (118.0,), "two", "increases with age", "permutation", 1500, 1000, 500, 2, (-6.0, 8.0),
    n_significant_analytic=2100, n_significant_fdr=5200, analytic_threshold_z=5.19, n_permutations=1000,
    permutation_scheme="Freedman-Lane", permutation_threshold=6.67, permutation_threshold_z=6.67,
    analytic_false_positive_rate=0.19, analytic_false_positive_interval=(0.167, 0.215),
    analytic_is_inflated=True, negative_means="decreases with age",
)  # fmt: skip
NOTHING = replace(FOUND, n_significant=0, n_positive=0, n_negative=0, n_clusters=0)
ANALYTIC = ContrastSummary(
    "", "z", (), "two", "", "analytic", 1500, 1000, 500, 2, (-6.0, 8.0), 1500, 5200, 5.19
)  # fmt: skip
UNTESTED = ContrastSummary("", "z", (), "two", "", "none", 0, 0, 0, 0, (-6.0, 8.0))
SMOOTHNESS = SmoothnessSummary(0.09, (3.8, 3.6, 3.7), (7.6, 7.2, 7.4), "residuals")

LEFT_SPOT, RIGHT_SPOT = (-36, 20, 12), (36, -40, 12)
_AFFINE = np.array([[4.0, 0, 0, -88], [0, 4, 0, -120], [0, 0, 4, -76], [0, 0, 0, 1]])
_WORLD = np.moveaxis(np.indices((45, 54, 45)), 0, -1) * 4.0 + _AFFINE[:3, 3]


def ball(centre, radii):
    return Volume((((_WORLD - centre) / radii) ** 2).sum(axis=-1) <= 1, _AFFINE)


def volume(data):
    return Volume(np.asarray(data, dtype=np.float32), _AFFINE)


MASK = ball((0, -16, 10), (68, 86, 66))
BRAIN = volume(MASK.data * 0.6 + ball((0, -16, 10), (48, 62, 46)).data * 0.3)


def subject_summary(label="sub-01", **changes):
    quality = Quality(1450.0, 0.91, 0.35, 1.0)
    summary = SubjectSummary(
        label, f"{label}/anat/{label}_T1w.nii.gz", "MNI", False, quality, None, (), "1.0"
    )
    return replace(summary, **changes)


def subject_views():
    return SubjectImages(BRAIN, MASK, BRAIN, BRAIN)


def maps(contrast=FOUND):
    """Z, and what is shown of it: a positive spot on the left and a negative one on the right."""
    rng = np.random.default_rng(0)
    spots = 8.0 * ball(LEFT_SPOT, 14).data - 6.0 * ball(RIGHT_SPOT, 10).data
    z = volume(MASK.data * rng.normal(size=spots.shape) + spots)
    return z, volume(z.data * (spots != 0) * (contrast.n_significant > 0 or contrast.inference == "none"))


def contrast_context(contrast=FOUND):
    clusters = tuple(
        Cluster(*LEFT_SPOT, "positive", size, 64.0 * size, 8.9, 8.0, 0.001, 3.0, np.arange(1), 0)
        for size in range(contrast.n_clusters, 0, -1)
    )
    peaks = [[Peak(index + 1, 1, Place(LEFT_SPOT), 8.9, 8.0, 3.0)] for index in range(len(clusters))]
    null = np.r_[12.0, 4 + np.random.default_rng(0).gamma(2, 0.6, 999)]
    return ContrastContext(clusters, peaks, null if contrast.inference == "permutation" else None)


def made_up_page(summary, cohort=None, **changes):
    underlay, views, drawn = Underlay.of(BRAIN, is_template=True), {}, {}
    for name, contrast in summary.contrasts.items():
        views[name] = replace(contrast_context(contrast), **changes)
        drawn[name] = VolumeFigures(MapSlicer(*maps(contrast), underlay, 2).figures())
    noise = volume(MASK.data * np.random.default_rng(0).random(MASK.data.shape))
    sites = dict.fromkeys(cohort.role_values.get("site", ["all"]) if cohort else (), (BRAIN, noise))
    return group_page(summary, views, MapFigures(drawn, "the mask", draw_sites(sites)), cohort)


def cohort_context(count=12, sites=("Guys", "HH", "IOP")):
    rng = np.random.default_rng(0)
    labels = [f"sub-{index + 1}" for index in range(count)]
    ages, sexes = rng.uniform(20, 80, count), rng.choice(["F", "M"], count)
    where = np.resize(sites, count)
    quality = {
        label: subject_summary(label, quality=Quality(rng.uniform(900, 1700), rng.uniform(0.8, 0.95), 0.3, 1))
        for label in labels
    }
    return CohortContext(
        labels,
        ["Intercept", "age", "sex[M]", *(f"site[{site}]" for site in sites[1:])],
        np.column_stack([np.ones(count), ages, sexes == "M", *(where == site for site in sites[1:])]),
        {"age": ages.tolist(), "sex": sexes.tolist(), "site": where.tolist()},
        len(sites),
        quality,
        {label: f"../../{label}.html" for label in labels},
    )


def group_summary(contrasts=None, **changes):
    associations = (
        Association("age", "sex", "eta squared", 0.04),
        Association("age", "site", "eta squared", 0.31),
        Association("sex", "site", "Cramér's V", 0.72),
    )
    summary = Summary(
        "group", "main", "1.0", SETTINGS, 230_000, SMOOTHNESS, contrasts or {"age": FOUND},
        "age + sex + site", 12, confounds=Confounds(associations, {"age": 1.4, "sex": 2.1, "site": 2.6}),
    )  # fmt: skip
    return replace(summary, **changes)


def decode(uri):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))).convert("RGB"), int)


class Page(HTMLParser):
    """The elements of a page, and its visible text."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._words = [], []
        self.feed(html)
        self.text = " ".join(" ".join(self._words).split())
        self.sections = [attributes["id"] for tag, attributes in self.elements if "id" in attributes]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem not in ("style", "script"):
            self._words.append(data)

    def count(self, name):
        return sum(tag == name for tag, _ in self.elements)
