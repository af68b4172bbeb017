import re
from dataclasses import replace

import pytest

from ptfce_bids.core.methods import METHODS, Method
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.summary import RegionalSummary
from ptfce_bids.reports.methods_paragraph import write_methods
from tests.reports.content import (
    ANALYTIC,
    FOUND,
    SETTINGS,
    SMOOTHNESS,
    UNTESTED,
    Page,
    group_summary,
    made_up_page,
)


def run(contrasts=None, command="group", smoothness=SMOOTHNESS, **settings):
    return group_summary(
        contrasts, command=command, smoothness=smoothness, settings=replace(SETTINGS, **settings)
    )


FLIPS = replace(FOUND, permutation_scheme="sign flips", n_permutations=256, exhaustive=True)
RUNS = [
    (
        run(),
        [
            "BET",
            "Fonov",
            "12-parameter",
            "uncorrected",
            "to 2 mm",
            "3.5 mm FWHM",
            "t(118)",
            "Yin",
            "19% (age)",
        ],
        ["Jacobian", "Worsley et", "not checked"],
    ),
    (run(feature="gm"), ["modulated", "affine part included"], ["percentile"]),
    (run(feature="jacobian"), ["logarithm of the Jacobian", "affine part included"], ["spline"]),
    (run(bias_corrected=True, template="Mine"), ["bias-corrected", "the Mine template by"], ["Fonov"]),
    (
        run(method="ptfce", thresholds=100, connectivity=6),
        ["100 thresholds", "6-connectivity", "Spisák"],
        ["hybrid", "Yin", "Chen et"],
    ),
    (run(method="voxel"), ["without enhancement"], ["Spisák", "connectivity"]),
    (run(method="cluster-extent", cluster_p=0.005), ["one-sided p of 0.005", "their size"], ["TFCE"]),
    (
        run(method="combined", members=("voxel", "tfce")),
        ["its own Z", "Nichols", "least", "Chen et al., 2026"],
        ["Spisák", "Yin", "pipeline"],
    ),
    (run({"a": FOUND, "b": FOUND}, correct_contrasts=True), ["all contrasts together"], ["each contrast"]),
    (
        run({"group": replace(FOUND, permutation_scheme="sign flips and scaled permutation")}),
        ["sign flips (Davidson", "1983", "rescaled to each group's variance", "the larger p"],
        ["units' mean"],
    ),
    (
        run(feature="gm", tissue_threshold=0.1),
        ["brain mask where the sample's mean tissue value was at least 0.1"],
        [],
    ),
    (
        run(command="glm", feature=None, mask_given=True, mask_threshold=0.2, min_coverage=0.9),
        ["within an explicit mask where", "mean was above 0.2", "at least 90% of the images"],
        ["template"],
    ),
    (run({"age": replace(FOUND, tail="negative")}), ["age (decreases with age)", "one-sided"], ["two-sided"]),
    (
        replace(run(), groups={"dx": {"AD": 20, "CN": 100}}, derived_variables=("icv",)),
        ["by dx: AD (n = 20) and CN (n = 100)", "icv is the intracranial volume"],
        ["years"],
    ),
    (run({"age": replace(FOUND, regional=RegionalSummary(9, 1, True, True))}), ["HC2"], ["CR2"]),
    (run(atlas="AAL3"), ["Rolls", "approximate"], ["sandwich"]),
    (run(method="cluster-mass"), ["Bullmore"], ["Spisák"]),
    (run(blocks="site", seed=7, alpha=0.01), ["within levels of site", "seed 7", "at 0.01"], ["0.05"]),
    (
        run({"mean": FLIPS}, "glm", fwhm_mm=0),
        ["all 256 sign flips", "no further smoothing"],
        ["Freedman", "BET"],
    ),
    (
        run({"mean": FLIPS, "age": FOUND}),
        ["null model (Davidson and Flachaire, 2008) for mean", "1983) for age"],
        ["not checked"],
    ),
    (
        run({"map": ANALYTIC}, "enhance", replace(SMOOTHNESS, source="map"), fwe="grf"),
        ["Worsley", "not checked", "signal biases"],
        ["linear model", "Winkler", "Kiebel"],
    ),
    (run({"map": UNTESTED}, "enhance", None, method="tfce"), ["Nichols", "No significance test"], ["error"]),
]


@pytest.mark.parametrize(("summary", "said", "not_said"), RUNS)
def test_the_paragraph_says_what_was_run_and_nothing_else(summary, said, not_said):
    paragraph = write_methods(summary).paragraph
    assert [phrase for phrase in said if phrase not in paragraph] == []
    assert [phrase for phrase in not_said if phrase in paragraph] == []


@pytest.mark.parametrize("summary", [summary for summary, _, _ in RUNS])
def test_citations_and_references_match_one_to_one(summary):
    methods = write_methods(summary)
    cited = set(re.findall(r"\((\w+)[^()]*, (\d{4})\)", methods.paragraph))
    listed = [re.match(r"(\w+).*?\((\d{4})\)", reference).groups() for reference in methods.references]
    assert sorted(cited) == listed


def test_stripped_scans_are_not_said_to_have_been_extracted():
    assert "except in 3 scans already stripped" in write_methods(run(), n_stripped=3).paragraph
    assert "BET" not in write_methods(run(), n_stripped=run().n_subjects).paragraph


def test_a_new_method_and_a_new_feature_need_only_their_records(monkeypatch):
    method = Method(name="new", title="new way", phrase="a {point}wise way {FDR}", evidence_about="cluster")
    feature = replace(
        FEATURES["gm"], name="depth", title="sulcal depth", sentence="Depth was found at {grid}."
    )
    monkeypatch.setitem(METHODS, "new", method)
    monkeypatch.setitem(FEATURES, "depth", feature)
    text = Page(made_up_page(run(method="new", feature="depth"))).text
    for phrase in (
        "fitted to the sulcal depth of",
        "was enhanced by new way.",
        "Whole clusters were tested",
        "Depth was found at 2 mm.",
        "enhanced by a voxelwise way (Benjamini and Hochberg, 1995), integrated",
    ):
        assert phrase in text


def test_ignoring_the_lesion_masks_is_said():
    said = [write_methods(run(lesions_ignored=ignored)).paragraph for ignored in (True, False)]
    assert ["Lesion masks were ignored." in paragraph for paragraph in said] == [True, False]
