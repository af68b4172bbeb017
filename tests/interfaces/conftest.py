from types import SimpleNamespace

import pytest

from ptfce_bids import interfaces
from ptfce_bids.simulation.demo import write_cohort


@pytest.fixture(scope="session")
def head(tmp_path_factory):
    """One coarse head, and what each of the anatomical nodes makes of it. Do not alter the files."""
    folder = tmp_path_factory.mktemp("head")
    write_cohort(folder / "bids", n_subjects=1, voxel_mm=2.5)
    scan = str(folder / "bids/sub-01/anat/sub-01_T1w.nii.gz")

    def run(interface):
        return interface.run(cwd=folder).outputs

    reoriented = run(interfaces.Reorient(in_file=scan)).out_file
    brain = run(interfaces.ExtractBrain(in_file=reoriented))
    affine = run(interfaces.AffineRegistration(in_file=brain.out_file))
    warp = run(interfaces.NonlinearRegistration(in_file=brain.out_file, affine_file=affine.affine_file))
    warps = {"forward_file": warp.forward_file, "inverse_file": warp.inverse_file}
    return SimpleNamespace(
        scan=scan, reoriented=reoriented, brain=brain, affine=affine, warp=warp, warps=warps
    )
