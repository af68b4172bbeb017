"""Write version4.tar.xz, a study of grey matter and thickness that tests of later releases must open.

Run it with the fourth release (0.4.0) installed: python make_version4.py

The heads are the demo's synthetic ones, and the first scan lacks the top of its brain.
"""

import tempfile
from pathlib import Path

from make_version3 import pack
from survey import VERSION4

from ptfce_bids.cli.app import main
from ptfce_bids.core.volume import Volume
from ptfce_bids.io.nifti import read_volume, write_volume
from ptfce_bids.simulation.demo import write_cohort

with tempfile.TemporaryDirectory() as scratch:
    raw, out = Path(scratch, "bids"), Path(scratch, "derivatives")
    write_cohort(raw, n_subjects=6)
    first = raw / "sub-01/anat/sub-01_T1w.nii.gz"
    head = read_volume(first)
    write_volume(first, Volume(head.data[:, :, :84], head.affine))
    for name, command in VERSION4.items():
        assert main([str(raw), str(out), *command, "--name", name]) == 0
    pack(scratch, "version4")
