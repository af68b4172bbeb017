"""``ptfce demo``: the real pipeline on a synthetic cohort."""

from pathlib import Path

from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import FEATURES, PreprocessingOptions
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.run.console import say
from ptfce_bids.run.dataset import run_dataset
from ptfce_bids.run.plan import DatasetRequest, GroupRequest
from ptfce_bids.run.resource_limits import ResourceLimits
from ptfce_bids.simulation import demo


def run_demo(out_dir: Path, limits: ResourceLimits, *, longitudinal: bool = False) -> int:
    """Make the cohort, analyse it, say how much of its effect was found, and return the exit code."""
    raw = out_dir / "bids"
    derivatives = out_dir / "derivatives"
    say(f"Making a cohort of synthetic heads in {raw}")
    if longitudinal:
        demo.write_visits(raw, threads=limits.threads)
        preprocessing = PreprocessingOptions(output_resolution=2.0, feature="jacobian", sessions="all")
        formula = "group * time"
        contrast = "groupByTime"
        effect = demo.GROUP_BY_TIME_EFFECT
    else:
        demo.write_cohort(raw, threads=limits.threads)
        preprocessing = PreprocessingOptions(output_resolution=2.0)
        formula = None
        contrast = "age"
        effect = demo.AGE_EFFECT
    group = GroupRequest(
        AnalysisOptions(formula=formula, fwhm=FEATURES[preprocessing.feature].default_fwhm_mm)
    )
    exit_code = run_dataset(
        DatasetRequest(raw, derivatives, preprocessing, group, resolution_named=True), limits
    )
    (significant,) = (derivatives / "group" / "model-main").glob(
        f"*_contrast-{contrast}_*_desc-significant_statmap.nii.gz"
    )
    say(demo.measure_recovery(read_volume(significant), effect).sentence)
    return exit_code
