import json
from pathlib import Path

import numpy as np

from ptfce_bids.io.protocols import read_protocols, states_contrast_agent
from ptfce_bids.io.scans import Scan
from tests.support import save


def scan_in(root, label, name="T1w", depth=1, sidecar=None):
    scan = Scan(root, Path(f"{label}/anat/{label}_{name}.nii.gz"))
    image = save(scan.path, np.ones((2, 2, 2)), np.diag([depth, 1, 1, 1]))
    if sidecar:
        image.with_name(f"{label}_{name}.json").write_text(json.dumps(sidecar))
    return scan, image


def differences(scans):
    return {name: list(values.values()) for name, values in read_protocols(scans).items()}


def test_sidecars_are_inherited_and_only_real_differences_count(tmp_path):
    scans = {
        label: scan_in(tmp_path, label, name, depth)
        for label, name, depth in (
            ("sub-1", "T1w", 1),
            ("sub-2", "acq-fast_T1w", 1.001),
            ("sub-3", "T1w", 1.2),
        )
    }
    sidecars = {
        "T1w.json": {"MagneticFieldStrength": 3, "EchoTime": 0.00298, "FlipAngle": 9},
        "acq-fast_T1w.json": {"FlipAngle": 12},
        "sub-1/anat/sub-1_T1w.json": {"EchoTime": 0.00301, "Manufacturer": "Siemens"},
        "sub-1/anat/sub-1_run-2_T1w.json": {"FlipAngle": 30},
        "sub-1/anat/sub-1_UNIT1.json": {"FlipAngle": 4},
        "sub-3/sub-3_T1w.json": {"MagneticFieldStrength": 1.5, "Manufacturer": "SIEMENS"},
    }
    for name, content in sidecars.items():
        (tmp_path / name).write_text(json.dumps(content))
    (tmp_path / "sub-2/anat/sub-2_acq-fast_T1w.json").write_text("{broken")
    assert differences(scans) == {
        "voxel size": ["1 × 1 × 1 mm", "1 × 1 × 1 mm", "1 × 1 × 1.2 mm"],
        "MagneticFieldStrength": ["3", "3", "1.5"],
        "FlipAngle": ["9", "12", "9"],
        "acquisition (acq-)": ["none", "fast", "none"],
    }


def test_any_field_counts_but_those_of_the_person_and_those_that_differ_for_everyone(tmp_path):
    rng = np.random.default_rng(0)
    scans = {}
    for number in range(20):
        is_later = number >= 10
        sidecar = {
            "ImageType": ["ORIGINAL", "DIS3D" if is_later else "ND"],
            "UnheardOfFilter": is_later,
            "RepetitionTime": (0.0096 if is_later else 0.0081) * rng.uniform(1, 1.01),
            "PatientSex": "FM"[is_later],
            "SAR": 0.05 + 0.01 * is_later,
            "ConversionSoftwareVersion": f"v{is_later}",
            "AcquisitionTime": f"1{is_later:d}:00:00",
            "UnheardOfVoltage": rng.normal(200 + 20 * is_later, 15),
            "UnheardOfStamp": f"scan {number}",
        }
        sidecar |= {"ContrastBolusIngredient": "GADOLINIUM", "OnlyInNewSidecars": 1} if is_later else {}
        name = "ce-gad_UNIT1" if is_later else "T1w"
        scans[f"sub-{number}"] = scan_in(tmp_path, f"sub-{number}", name, sidecar=sidecar)
    assert [states_contrast_agent(path) for _, path in scans.values()] == [False] * 10 + [True] * 10
    found = differences(scans)
    assert list(found) == [
        "contrast agent (ce-)",
        "ContrastBolusIngredient",
        "ImageType",
        "RepetitionTime",
        "UnheardOfFilter",
        "suffix",
    ]
    assert all(values == [values[0]] * 10 + [values[-1]] * 10 for values in found.values())
