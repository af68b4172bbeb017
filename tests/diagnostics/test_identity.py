"""The images say who is who."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from ptfce_bids import fit
from tests import surfaces
from tests.support import AFFINE

pytestmark = pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
ALIKE, UNLIKE = "look like one person", "do not look like the others"


def noise(seed, count, side=14, sigma=1.0):
    values = np.random.default_rng(seed).standard_normal((count, side, side, side))
    values = ndimage.gaussian_filter(values, sigma, mode="wrap", axes=(1, 2, 3))
    return values / values.std()


def scans(people, seed=0):
    """A scan of each of these numbered people."""
    return noise(seed, max(people) + 1)[list(people)] + 0.35 * noise(seed + 100, len(people))


def alarms(data, columns, formula="group", **options):
    """The serious warnings about identity, by kind."""
    image = nib.Nifti1Image(np.moveaxis(np.float32(20 + data), 0, 3), AFFINE)
    table = None if columns is None else pd.DataFrame(columns)
    return of_identity(fit(image, table, formula, permutations=0, threads=1, **options).summary)


def of_identity(summary):
    serious = summary["warnings"][: summary["n_serious_warnings"]]
    return {kind: warning for warning in serious for kind in (ALIKE, UNLIKE) if kind in warning}


def cohort(count):
    return {"participant_id": [f"sub-{row:02}" for row in range(count)], "group": ["a", "b"] * (count // 2)}


@pytest.mark.parametrize("count", [10, 40, 210])
def test_one_person_under_two_labels_is_named_even_across_groups(count):
    found = alarms(scans([0, 1, 2, 3, 4, 0, 2, *range(5, count - 2)]), cohort(count))
    named = "sub-00 [volume 1] and sub-05 [volume 6], sub-02 [volume 3] and sub-06 [volume 7]."
    assert list(found) == [ALIKE] and f"strangers: {named}" in found[ALIKE]


def test_repeated_scans_are_caught_whatever_their_column_is_called_until_it_is_the_unit():
    people = np.repeat(range(12), [2, 3, 3] * 4)
    columns = {"wombat": 7 * people, "group": np.where(people % 2, "a", "b")}
    assert list(alarms(scans(people), columns)) == [ALIKE]
    assert not alarms(scans(people), columns, unit="wombat")


def test_twins_are_caught_and_families_need_not_look_alike():
    family = np.arange(40) // 2
    shares = np.where(family < 12, 0.7, 0.1)[:, None, None, None]
    data = np.sqrt(shares) * noise(0, 20)[family] + np.sqrt(1 - shares) * noise(1, 40)
    columns = cohort(40) | {"kin": family}
    assert list(alarms(data, columns)) == [ALIKE] and not alarms(data, columns, unit="kin")


def visits(count):
    return {
        "participant_id": [f"sub-{row // 2:02}" for row in range(2 * count)],
        "session_id": ["ses-1", "ses-2"] * count,
        "years": [0.0, 1.0] * count,
    }


@pytest.mark.parametrize("formula", ["years", "years + participant_id"])
def test_a_scan_of_somebody_else_is_named(formula):
    people = np.arange(24) // 2
    assert not alarms(scans(people), visits(12), formula, contrasts="years")
    people[7] = 12
    found = alarms(scans(people), visits(12), formula, contrasts="years")
    assert list(found) == [UNLIKE]
    assert "subject: sub-03_ses-1 [volume 7], sub-03_ses-2 [volume 8]." in found[UNLIKE]


def test_a_stack_in_order_of_visits_does_not_fit_a_table_in_order_of_subjects():
    assert set(alarms(scans([*range(12)] * 2), visits(12), "years")) == {ALIKE, UNLIKE}


def test_a_subjects_images_need_not_look_alike_if_nobodys_do():
    assert not alarms(noise(0, 24), visits(12), "years")


@pytest.mark.parametrize(
    ("column", "formula", "size"),
    [("site", "group", 4), ("scanner", "group + scanner", 4), ("unknown", "group", 12)],
)
def test_a_site_is_not_a_person(column, formula, size):
    sites = np.arange(48) // size
    columns = cohort(48) | {column: [f"s{site}" for site in sites]}
    assert not alarms(noise(0, 48) + 1.5 * noise(1, 12)[sites], columns, formula)


@pytest.mark.parametrize("formula", ["group", "group + site"])
def test_one_person_at_two_sites_is_still_caught(formula):
    sites = np.arange(40) // 20
    data = scans([*range(39), 0]) + 2 * noise(1, 2)[sites]
    found = alarms(data, cohort(40) | {"site": [f"s{site}" for site in sites]}, formula)
    assert "strangers: sub-00 [volume 1] and sub-39 [volume 40]." in found[ALIKE]


@pytest.mark.parametrize("seed", range(12))
def test_small_samples_small_masks_and_odd_images_raise_no_alarm(seed):
    count, rng = (8, 10, 16)[seed % 3], np.random.default_rng(seed)
    data = noise(seed, count, *((6, 1.5), (14, 1.0))[seed % 2])
    data[0] *= 8  # it enters the residuals of its small group
    columns = {"group": ["a"] * 3 + ["b"] * (count - 3), "score": rng.normal(size=count)}
    assert not alarms(data, columns, "group + score")


def test_an_fsl_design_is_checked(tmp_path):
    (tmp_path / "d.mat").write_text("/NumWaves 2\n/NumPoints 20\n/Matrix\n" + "1 0\n" * 10 + "0 1\n" * 10)
    (tmp_path / "d.con").write_text("/NumWaves 2\n/NumContrasts 1\n/Matrix\n1 -1\n")
    found = alarms(scans([*range(19), 3]), None, None, design=tmp_path / "d.mat", con=tmp_path / "d.con")
    assert "[volume 4] and " in found[ALIKE] and "[volume 20]." in found[ALIKE]


def test_surfaces_are_checked():
    mesh = surfaces.mesh_gifti(*surfaces.hemisphere("L"))
    values = np.float32(3 + 0.2 * scans([*range(19), 3]).reshape(20, -1)[:, :600])
    result = fit(
        surfaces.gifti(*values), pd.DataFrame(cohort(20)), "group", mesh=mesh, method="tfce", permutations=20
    )
    assert "strangers: sub-03 [volume 4] and sub-19 [volume 20]." in of_identity(result.summary)[ALIKE]
