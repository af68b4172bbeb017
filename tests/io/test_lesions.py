import json

import numpy as np
import pytest

from ptfce_bids.core.errors import DataError, MissingInputError, collecting_warnings
from ptfce_bids.core.volume import Volume
from ptfce_bids.io import bids
from ptfce_bids.io.lesions import lesion_mask_of, read_lesion, with_lesion_masks
from ptfce_bids.io.scans import list_scans
from tests.support import empty_dataset, save

ANAT, FIRST, SECOND = "sub-1/anat/sub-1_", "sub-1/ses-1/anat/sub-1_ses-1_", "sub-1/ses-2/anat/sub-1_ses-2_"
RUNS = [f"{ANAT}run-01_T1w", f"{ANAT}run-02_T1w"]


def find(root, scans, others, folder=None):
    """The masks of all sessions, from the root and without their endings, and the warnings."""
    empty_dataset(root, *(f"{name}.nii.gz" for name in (*scans, *others)))
    candidates = list_scans(root)
    with collecting_warnings():
        chosen = bids.select_scans(root, candidates, bids.Query(validate=False), all_sessions=True).scans
    with collecting_warnings() as warnings:
        found = with_lesion_masks(chosen, candidates, folder and root / folder)["sub-1"]
    return [scan.lesion and str(scan.lesion.relative_to(root))[:-7] for scan in found], warnings


@pytest.mark.parametrize(
    ("scans", "mask", "others"),
    [
        ([f"{ANAT}T1w"], f"{ANAT}label-lesion_roi", [f"derivatives/a/{ANAT}label-lesion_mask"]),
        ([f"{ANAT}T1w"], f"{ANAT}T1w_label-lesion_roi", [f"{ANAT}desc-brain_mask"]),
        ([f"{ANAT}acq-a_T1w"], f"{ANAT}label-lesion_mask", [f"{ANAT}space-MNI_label-lesion_mask"]),
        ([f"{FIRST}T1w"], f"derivatives/a/{FIRST}space-orig_label-L_desc-T1lesion_mask", []),
        ([f"{FIRST}T1w"], f"{ANAT}desc-lesion_mask", [f"{FIRST}desc-tumor_mask"]),
        ([f"{ANAT}T1w"], f"derivatives/a/{ANAT}desc-tumor_mask", [f"derivatives/a/{ANAT}desc-brain_mask"]),
        (RUNS, f"{ANAT}run-1_label-lesion_roi", [f"{ANAT}label-lesion_roi", f"{ANAT}run-2_label-lesion_roi"]),
    ],
)
def test_a_scan_gets_its_own_mask(tmp_path, scans, mask, others):
    assert find(tmp_path, scans, [mask, *others]) == ([mask], [])


@pytest.mark.parametrize(
    ("scans", "mask"),
    [
        (RUNS, f"{ANAT}run-02_label-lesion_roi"),
        ([f"{ANAT}T1w", f"{ANAT}acq-a_T1w"], f"{ANAT}acq-a_label-lesion_roi"),
        ([f"{ANAT}T1w"], f"{ANAT}space-MNI_label-lesion_mask"),
        ([f"{ANAT}T1w"], f"derivatives/a/{ANAT}T2w_desc-lesion_mask"),
        ([f"{ANAT}T1w"], f"{ANAT}lesion"),
        ([f"{ANAT}T1w"], f"derivatives/a/{ANAT}desc-edema_mask"),
        ([f"{FIRST}T1w"], f"{SECOND}label-lesion_roi"),
        ([f"{FIRST}T1w"], "sub-1/ses-2/anat/sub-1_label-lesion_roi"),
        ([f"{FIRST}T1w", f"{SECOND}T1w"], f"{ANAT}label-lesion_roi"),
    ],
)
def test_a_mask_that_may_be_of_another_image_is_not_used_and_not_passed_over(tmp_path, scans, mask):
    found, (warning,) = find(tmp_path, scans, [mask])
    assert not any(found)
    assert warning.serious
    assert mask.rpartition("/")[2] in warning


def test_a_sidecar_can_say_that_a_mask_is_of_a_lesion(tmp_path):
    mask = f"derivatives/a/{ANAT}desc-drawn_mask"
    assert find(tmp_path, [f"{ANAT}T1w"], [mask]) == ([None], [])
    (tmp_path / f"{mask}.json").write_text('{"Type": "Lesion"}')
    assert find(tmp_path, [], []) == ([mask], [])


def test_no_other_scan_takes_the_place_of_one_with_a_mask(tmp_path):
    empty_dataset(tmp_path, *(f"{name}.nii" for name in (*RUNS, f"{ANAT}run-01_label-lesion_roi")))
    candidates = list_scans(tmp_path)
    with collecting_warnings():
        chosen = bids.select_scans(tmp_path, candidates, bids.Query()).scans
    assert chosen["sub-1"][0].alternatives
    assert not with_lesion_masks(chosen, candidates, None)["sub-1"][0].alternatives


def test_a_lesion_may_appear_between_sessions_but_is_not_expected_to_go(tmp_path):
    scans, (early, late) = [f"{FIRST}T1w", f"{SECOND}T1w"], (f"{s}label-lesion_roi" for s in (FIRST, SECOND))
    assert find(tmp_path / "a", scans, [late]) == ([None, late], [])
    assert find(tmp_path / "c", [FIRST.replace("ses-1", "ses-prelesion") + "T1w"], []) == ([None], [])
    found, (warning,) = find(tmp_path / "b", scans, [early])
    assert found == [early, None]
    assert "ses-2_T1w" in warning


def test_ambiguous_masks_and_folders(tmp_path):
    assert "does not say which" in find(tmp_path / "a", RUNS, [f"{ANAT}label-lesion_roi"])[1][0]
    raters = [f"derivatives/{rater}/{ANAT}label-lesion_mask" for rater in "ab"]
    with pytest.raises(DataError, match="several lesion masks"):
        find(tmp_path, [f"{ANAT}T1w"], raters)
    assert find(tmp_path, [], [], "derivatives/b") == (raters[1:], [])
    assert find(tmp_path, [], ["flat/sub-1_label-L_mask", "flat/sub-10_label-L_mask"], "flat")[0][0]
    with pytest.raises(MissingInputError, match="has no mask"):
        find(tmp_path, [], [], "derivatives/c")


def test_a_mask_is_read_in_the_scans_order_and_checked(tmp_path):
    scan, lesion = Volume(np.ones((12, 12, 12)), np.diag([10.0, 10, 10, 1])), np.zeros((12, 12, 12), bool)
    lesion[1:3, 2:5, 3] = True
    flipped, path = scan.affine * [-1, 1, 1, 1], tmp_path / "mask.nii"
    flipped[0, 3] = 110
    assert np.array_equal(read_lesion(save(path, 255 * lesion[::-1], flipped), scan, "scan").data, lesion)
    with collecting_warnings() as warnings:
        assert read_lesion(save(path, 0 * lesion, flipped), scan, "scan") is None
    assert "is empty" in warnings[0]
    for data, affine, words in ((~lesion, flipped, "most of the brain"), (lesion, np.eye(4), "another grid")):
        with pytest.raises(DataError, match=rf"mask\.nii.*{words}"):
            read_lesion(save(path, data, affine), scan, "scan")


def test_only_the_mask_of_the_same_run_is_an_images_own(tmp_path):
    image, mask = (save(tmp_path / f"{name}.nii.gz", np.ones((2, 2, 2))) for name in ("gm", "mask"))
    assert lesion_mask_of(image) is None
    (tmp_path / "gm.json").write_text(json.dumps({"Fingerprint": "a", "LesionMask": mask.name}))
    (tmp_path / "mask.json").write_text('{"Fingerprint": "a"}')
    (tmp_path / "link.nii.gz").symlink_to(image)
    assert lesion_mask_of(image) == lesion_mask_of(tmp_path / "link.nii.gz") == mask
    image, mask = (path.rename(path.with_suffix("")) for path in (image, mask))
    assert lesion_mask_of(image) == mask
    (tmp_path / "mask.json").write_text('{"Fingerprint": "b"}')
    with pytest.raises(DataError, match="gone or is of another run"):
        lesion_mask_of(image)
