import json

import pytest

from ptfce_bids import CannotCreateError
from tests.design.frames import fitted, people, voxels
from tests.support import ROOT

PEOPLE = people(20)


def test_with_no_mask_any_coverage_but_the_default_holds(tmp_path):
    data = voxels(PEOPLE)
    data[0, 0, 0, :2] = data[1, 1, 1, :8] = data[2, 2, 2, :12] = 0
    default = fitted(data, PEOPLE, "age")
    given = {share: fitted(data, PEOPLE, "age", min_coverage=share) for share in (0.9, 0.899999, 0.5)}
    assert [result.summary["n_voxels"] for result in (default, *given.values())] == [61, 61, 62, 63]
    assert "at least 50% of the images" in given[0.5].summary["notes"][0]
    default.save(tmp_path)
    given[0.9].save(tmp_path)
    with pytest.raises(CannotCreateError, match="min_coverage was"):
        given[0.899999].save(tmp_path)

    record = json.loads((tmp_path / "provenance.json").read_text())
    record["analysis"]["min_coverage"] = "0.9 with no mask"  # as release 0.3.0 noted it
    (tmp_path / "provenance.json").write_text(json.dumps(record))
    with pytest.raises(CannotCreateError, match=r"min_coverage was 0\.9 with no mask"):
        given[0.9].save(tmp_path)


@pytest.mark.parametrize(
    "given",
    [{"fwhm": None}, {"alpha": "0.05"}, {"permutations": None}, {"subset": True}, {"estimate": "both"}],
)
def test_an_argument_of_the_wrong_kind_is_a_value_error(given):
    with pytest.raises(ValueError, match=f"{next(iter(given))} must be"):
        fitted(voxels(PEOPLE), PEOPLE, "age", **given)


def test_doubled_weights_double_the_effect_but_not_cohens_d(tmp_path):
    model = json.loads((ROOT / "workflows/model-paper_smdl.json").read_text())
    model["Nodes"][0]["Contrasts"] = [
        {"Name": f"times{w}", "ConditionList": ["sex"], "Weights": [w], "Test": "t"} for w in (1, 2)
    ]
    (tmp_path / "model.json").write_text(json.dumps(model))
    data = voxels(PEOPLE)
    data[:2, :2, :2] += 9 * (PEOPLE.sex == "M").to_numpy()
    result = fitted(data, PEOPLE.assign(site=PEOPLE.group), None, model=tmp_path / "model.json")
    once, twice = (contrast.clusters for contrast in result.contrasts.values())
    assert twice["effect"][0] == pytest.approx(2 * once["effect"][0], rel=1e-3)
    assert twice["standardised_effect"][0] == pytest.approx(once["standardised_effect"][0])
