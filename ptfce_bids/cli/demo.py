"""``ptfce demo``: the real pipeline on a synthetic cohort."""

from argparse import Namespace

from ptfce_bids.cli.app import build_parser
from ptfce_bids.cli.dataset import run_dataset
from ptfce_bids.cli.execution import Resources
from ptfce_bids.cli.terminal import say
from ptfce_bids.dataset.images import read_volume
from ptfce_bids.simulation.cohort import measure_recovery, write_cohort


def run_demo(arguments: Namespace) -> int:
    raw, derivatives = arguments.output_dir / "bids", arguments.output_dir / "derivatives"
    say(f"Making a cohort of synthetic heads in {raw}")
    write_cohort(raw, threads=Resources.from_arguments(arguments).threads())
    run = build_parser().parse([str(raw), str(derivatives), "group", "--output-resolution", "2"])
    exit_code = run_dataset(Namespace(**vars(run) | vars(arguments) | {"output_dir": derivatives}))
    (significant,) = (derivatives / "group" / "model-main").glob(
        "*_contrast-age_*_desc-significant_statmap.nii.gz"
    )
    say(measure_recovery(read_volume(significant)).sentence)
    return exit_code
