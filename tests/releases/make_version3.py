"""Write version3.tar.xz, a grey-matter study with lesion masks that tests of later releases must open.

Run it with the third release (0.3.0) installed: python make_version3.py

The heads are the demo's synthetic ones. To keep the archive small, the images are at 8 mm, the brain masks
and transforms keep few of their points, and the scans, their masks, the pages and figures are left out.
"""

import json
import shutil
import tempfile
from pathlib import Path

import nibabel as nib
from survey import LESIONS

from ptfce_bids.cli.app import main
from ptfce_bids.core.volume import Volume
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.outputs.ownership import put_image
from ptfce_bids.simulation.demo import write_cohort
from ptfce_bids.simulation.heads import ellipsoid


def thin(path, step):
    """The release notes the new checksum, so that the file still counts as its own."""
    sidecar = json.loads(path.with_suffix("").with_suffix(".json").read_text())
    del sidecar["SHA256"], sidecar["Checksum"]
    with tempfile.NamedTemporaryFile(suffix=".nii.gz") as thinned:
        nib.save(nib.load(path).slicer[::step, ::step, ::step], thinned.name)
        put_image(Path(thinned.name), path, sidecar)


def pack(scratch, name):
    """Archive the dataset and the derivatives in a folder, without what is large."""
    raw, out = Path(scratch, "bids"), Path(scratch, "derivatives")
    for path in list(out.rglob("*_xfm.nii.gz")):
        thin(path, 32)
    for path in list(out.rglob("*_desc-brain_mask.nii.gz")):
        thin(path, 8)
    for folder in (*raw.glob("sub-*/anat"), out / "logs"):
        shutil.rmtree(folder)
    for path in (*out.rglob("*.html"), *out.rglob("*.png")):
        path.unlink()
    description = out / "dataset_description.json"
    description.write_text(description.read_text().replace(scratch, ""))
    shutil.make_archive(str(Path(__file__).with_name(name)), "xztar", scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        raw, out = Path(scratch, "bids"), Path(scratch, "derivatives")
        write_cohort(raw, n_subjects=10)
        for label, x in (("sub-01", -45), ("sub-02", 45)):
            head = read_volume(raw / f"{label}/anat/{label}_T1w.nii.gz")
            lesion = Volume(ellipsoid(head, (x, -15, 10), (12, 16, 14)) < 1, head.affine)
            write_volume(raw / f"{label}/anat/{label}_label-lesion_mask.nii.gz", lesion)
        assert main([str(raw), str(out), *LESIONS]) == 0
        pack(scratch, "version3")
