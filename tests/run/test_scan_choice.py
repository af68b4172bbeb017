"""Which of a subject's scans is used."""

import numpy as np

from ptfce_bids.io.nifti import read_volume
from ptfce_bids.run import scan_choice
from tests.support import copy_study, empty_dataset, ptfce_bids, save, snapshot

OPTIONS = ("participant", "--output-resolution", "2", "--nprocs", "1")


def test_the_best_scan_is_used_whatever_its_name_and_then_kept(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path, 1)
    head = read_volume(raw / "sub-01/anat/sub-01_T1w.nii.gz")
    noise = np.random.default_rng(0).normal(0, 0.04 * head.data.max(), head.data.shape)
    for name, values in (
        ("01_run-2", head.data),  # sub-01 has derivatives of another scan already
        ("02_run-1", np.hypot(head.data + noise, noise[::-1])),
        ("02_run-2", head.data[:, :, :-30]),
        ("02_run-3", head.data),
    ):
        save(raw / f"sub-{name[:2]}/anat/sub-{name}_T1w.nii.gz", values, head.affine)
    empty_dataset(raw, "sub-02/anat/sub-02_T1w.nii.gz")
    first = snapshot(out, "sub-01/anat/*.gz")

    said = ptfce_bids(raw, out, *OPTIONS).succeeded()
    assert said.err.count("several T1w") == 1
    assert "plain T1w for sub-01, *_run-3_T1w for sub-02" in said.err
    assert {path.name[:12] for path in out.glob("sub-02/anat/*")} == {"sub-02_run-3"}
    assert snapshot(out, "sub-01/anat/*.gz") == first

    again = ptfce_bids(raw, out, *OPTIONS).succeeded()
    assert "of which 0 to" in again.out
    assert "Choosing" not in again.err and "*_run-3_T1w for sub-02" in again.err


def test_after_a_failure_the_next_scan_is_tried(demo, tmp_path, monkeypatch):
    raw = empty_dataset(tmp_path / "raw", "sub-01/anat/sub-01_run-1_T1w.nii.gz")
    head = read_volume(demo / "bids/sub-01/anat/sub-01_T1w.nii.gz")
    save(raw / "sub-01/anat/sub-01_run-2_T1w.nii.gz", head.data, head.affine @ np.diag([1, 1, 0.6, 1]))
    save(raw / "sub-01/anat/sub-01_run-3_T1w.nii.gz", head.data, head.affine)

    def all_look_alike(scans, *_):
        return dict.fromkeys([*scans, *scans[0].alternatives], 1.0)

    monkeypatch.setattr(scan_choice, "_screen", all_look_alike)
    said = ptfce_bids(raw, tmp_path / "out", *OPTIONS).succeeded()
    assert said.out.count("The next best is tried") == 2
    assert "*_run-3_T1w for sub-01" in said.err
    assert "1 subject preprocessed" in said.out
