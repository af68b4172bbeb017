"""``ptfce-bids``: the BIDS App."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from ptfce_bids.cli.arguments import (
    Parser,
    absolute_path,
    add_inference_options,
    add_model_options,
    add_resource_options,
)
from ptfce_bids.cli.terminal import run_command
from ptfce_bids.options import FEATURES, SKULL_STRIP_MODES

_EXAMPLE = """example:
  ptfce-bids my_dataset results group --formula "age + sex" --output-resolution 2

To try it without data: ptfce demo OUT_DIR"""


def build_parser() -> Parser:
    parser = Parser(
        prog="ptfce-bids",
        usage="%(prog)s BIDS_DIR OUT_DIR {participant,group} [options]",
        description="From a BIDS dataset of T1-weighted scans to voxelwise significance maps.",
        epilog=_EXAMPLE,
    )
    parser.add_argument(
        "bids_dir", type=absolute_path, metavar="BIDS_DIR", help="the raw dataset, never altered"
    )
    parser.add_argument("output_dir", type=absolute_path, metavar="OUT_DIR", help="where the derivatives go")
    parser.add_argument(
        "analysis_level",
        choices=("participant", "group"),
        help="participant preprocesses; group preprocesses whoever needs it, then fits and tests the model",
    )
    parser.add_version()
    _add_selection_options(parser)
    _add_preprocessing_options(parser)
    add_model_options(parser, "--participants")
    add_inference_options(parser, permutations=True)
    add_resource_options(parser, workflow=True)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), argv, _run)


def _run(arguments: Namespace) -> int:
    from ptfce_bids.cli.dataset import run_dataset  # --help need not wait for Nipype

    return run_dataset(arguments)


def _add_selection_options(parser: Parser) -> None:
    group = parser.add_argument_group("selection")
    for entity, prefix in (("participant", "sub-"), ("session", "ses-")):
        group.add_argument(
            f"--{entity}-label",
            nargs="+",
            action="extend",
            metavar="LABEL",
            help=f"only these, with or without {prefix} (default: all)",
        )
    group.add_argument(
        "--bids-filter-file",
        type=absolute_path,
        metavar="FILE",
        help='JSON with a "t1w" query, as for fMRIPrep',
    )
    group.add_argument(
        "--skip-bids-validation",
        action="store_true",
        help="do not check the dataset's description and T1w names",
    )


def _add_preprocessing_options(parser: Parser) -> None:
    group = parser.add_argument_group("preprocessing")
    group.add_argument(
        "--template",
        help="a file, or a TemplateFlow name in a local cache (default: the bundled MNI152NLin2009aSym)",
    )
    group.add_argument(
        "--output-resolution", type=float, metavar="MM", help="of the normalised images (default: 1)"
    )
    group.add_argument(
        "--skull-strip",
        choices=SKULL_STRIP_MODES,
        default="auto",
        help="auto detects stripped scans (default: auto)",
    )
    group.add_argument(
        "--feature",
        choices=FEATURES,
        default="t1w",
        help="what is tested: intensity, modulated grey matter or log-Jacobian (default: t1w)",
    )
    group.add_argument("--bias-correct", action="store_true", help="test the bias-corrected intensity")


if __name__ == "__main__":
    sys.exit(main())
