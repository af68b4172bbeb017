"""Release 0.3.0's results for varied designs. They stay, but for the corrections that the changelog lists."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.releases.designs import DESIGNS, results
from tests.releases.survey import HERE

STORED = np.load(HERE / "results3.npz")
# The standard error allows for unequal variance, where the test does.
ROBUST_ERRORS = ("covariates", "lopsided", "small group", "three groups", "sites", "interaction", "spline")
CORRECTED = {
    **dict.fromkeys((*ROBUST_ERRORS, "analytic"), ("standard_error",)),
    # Blocks take their random numbers in the order of their first rows, and not of their names.
    "blocks": ("neg_log10_p", "clusters", "peaks", "regions", "values"),
    # A region's or cluster's mean allows for the gaps without bias.
    "gaps": ("standard_error", "clusters", "regions", "values"),
}
DECISIONS = ("stat", "dof", "tail", "positive_means", "permutation_scheme", "least_p", "estimate", "spread")


@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_gives_what_it_gave(design, tmp_path):
    found = results(design, tmp_path)
    stored = {key.partition("; ")[2]: STORED[key] for key in STORED if key.startswith(f"{design}; ")}
    assert found.keys() == stored.keys()
    before, now = json.loads(stored.pop("summary").item()), json.loads(found["summary"])
    serious = before["warnings"][: before["n_serious_warnings"]]
    if design == "single case":  # a finding is no longer said to depend on the patient whom it is about
        advice = " To compare one patient with controls, --reference is the better test."
        serious = [one.replace("equal spread", "equal variance") for one in serious]  # reworded
        serious = [one + advice * ("a group of only 1" in one) for one in serious if "depends on" not in one]
    assert now["warnings"][: now["n_serious_warnings"]] == serious
    for name, contrast in before["contrasts"].items():
        assert [now["contrasts"][name][key] for key in DECISIONS] == [contrast[key] for key in DECISIONS]
    for key, value in stored.items():
        if key.rpartition(": ")[2] in CORRECTED.get(design, ()):
            continue
        if isinstance(found[key], str):
            table = pd.read_csv(io.BytesIO(value.item()))
            today = pd.read_csv(io.StringIO(found[key]))[table.columns]
            if key.endswith(": regions"):  # the largest findings now come first
                table, today = (one.sort_values("index", ignore_index=True) for one in (table, today))
                if before["settings"]["fwhm_mm"]:  # and the percentage is from before smoothing
                    table, today = (one.drop(columns="effect_percent") for one in (table, today))
            pd.testing.assert_frame_equal(today, table, rtol=1e-4, atol=1e-6, obj=key)
        else:
            np.testing.assert_allclose(found[key], value, rtol=1e-4, atol=1e-5, err_msg=key)
