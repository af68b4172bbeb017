"""``ptfce``: the tools beside the BIDS App. Each imports what it needs only when it runs."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ptfce_bids.caches import prepare_matplotlib
from ptfce_bids.cli.arguments import (
    Parser,
    absolute_path,
    add_inference_options,
    add_model_options,
    add_resource_options,
    analysis_options,
)
from ptfce_bids.cli.terminal import run_command, say, warn
from ptfce_bids.errors import UsageError, collecting_warnings
from ptfce_bids.resources import allowed_cpus


def build_parser() -> Parser:
    parser = Parser(
        prog="ptfce",
        description="Tools around hybrid eTFCE-GRF. For a BIDS dataset of raw scans, use ptfce-bids.",
        epilog="example:\n  ptfce demo demo",
    )
    parser.add_version()
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for define in (_define_demo, _define_enhance, _define_glm, _define_validate):
        define(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), argv, lambda arguments: int(arguments.command(arguments)))


def _subcommand(commands: Any, name: str, description: str, example: str) -> Parser:
    parser: Parser = commands.add_parser(
        name, help=description, description=description, epilog=f"example:\n  ptfce {name} {example}"
    )
    return parser


def _add_mask_and_output(parser: Parser) -> None:
    parser.add_argument(
        "--mask", type=absolute_path, required=True, help="the voxels to test, on the same grid"
    )
    parser.add_argument(
        "-o", "--output-dir", type=absolute_path, required=True, metavar="OUT_DIR", help="for the results"
    )


def _define_demo(commands: Any) -> None:
    parser = _subcommand(
        commands, "demo", "Make a synthetic cohort, analyse it, and score the result.", "demo"
    )
    parser.add_argument(
        "output_dir", type=absolute_path, metavar="OUT_DIR", help="gets bids/ and derivatives/"
    )
    add_resource_options(parser, workflow=True)
    parser.set_defaults(command=_demo)


def _demo(arguments: Namespace) -> int:
    from ptfce_bids.cli.demo import run_demo

    return run_demo(arguments)


def _define_enhance(commands: Any) -> None:
    example = "tstat.nii.gz --mask mask.nii.gz --stat t --dof 29 --residuals res4d.nii.gz -o enhanced"
    parser = _subcommand(commands, "enhance", "Enhance and correct one statistic map.", example)
    parser.add_argument("map", type=absolute_path, metavar="MAP", help="a Z, t or F map")
    _add_mask_and_output(parser)
    group = parser.add_argument_group(
        "the map", "Without --dlh or --residuals, smoothness comes from the map itself."
    )
    group.add_argument("--stat", choices=("z", "t", "F"), default="z", help="what the map holds (default: z)")
    group.add_argument(
        "--dof",
        type=float,
        nargs="+",
        metavar="N",
        help="degrees of freedom: two for F; one for t or the residuals",
    )
    smoothness = group.add_mutually_exclusive_group()
    smoothness.add_argument(
        "--dlh", type=float, metavar="X", help="roughness per voxel, as FSL's smoothest prints it"
    )
    smoothness.add_argument(
        "--residuals", type=absolute_path, metavar="FILE", help="the model's residuals, 4D"
    )
    add_inference_options(parser, permutations=False)
    add_resource_options(parser, workflow=False)
    parser.set_defaults(command=_enhance)


def _enhance(arguments: Namespace) -> int:
    from ptfce_bids.cli.conclusion import conclude
    from ptfce_bids.dataset.results import Results, identify
    from ptfce_bids.interfaces.publishing import LoneMap, publish_lone_map

    options, dof = analysis_options(arguments, permutations=0), tuple(arguments.dof or ())
    if arguments.stat == "z" and dof and not arguments.residuals:
        raise UsageError("A Z map has no degrees of freedom. If this is a t or F map, say so with --stat.")
    lone = LoneMap(arguments.map, arguments.mask, arguments.stat, dof, arguments.dlh, arguments.residuals)
    identity = identify(options, **{name: str(value) for name, value in vars(lone).items()})
    results = Results(
        arguments.output_dir, "enhance", lone.path.name, identity, overwrite=arguments.overwrite
    )
    results.require_free((lone.path, lone.mask))
    publish_lone_map(lone, options, results, threads=_threads(arguments))
    conclude(results)
    return 0


def _define_glm(commands: Any) -> None:
    example = 'smwp1sub-*.nii --mask mask.nii.gz --table participants.tsv --formula "age + sex" -o results'
    parser = _subcommand(commands, "glm", "Fit and test a model on images from any pipeline.", example)
    parser.add_argument(
        "images",
        type=absolute_path,
        nargs="+",
        metavar="IMAGES",
        help="in one space: files named by their sub- label, or one 4D file in the table's order",
    )
    _add_mask_and_output(parser)
    add_model_options(parser, "--table", "--participants")
    add_inference_options(parser, permutations=True)
    add_resource_options(parser, workflow=True)
    parser.set_defaults(command=_glm)


def _glm(arguments: Namespace) -> int:
    from ptfce_bids.cli.glm import run_glm

    return run_glm(arguments)


def _define_validate(commands: Any) -> None:
    parser = _subcommand(commands, "validate", "Rerun the paper's validation study.", "validation --quick")
    parser.add_argument("output_dir", type=absolute_path, metavar="OUT_DIR", help="for the table and figures")
    parser.add_argument("--quick", action="store_true", help="far fewer runs")
    parser.add_argument("--map", type=absolute_path, help="a real Z map on which to compare the methods too")
    parser.add_argument("--mask", type=absolute_path, help="its mask (default: where the map is not 0)")
    add_resource_options(parser, workflow=False)
    parser.set_defaults(command=_validate)


def _validate(arguments: Namespace) -> int:
    prepare_matplotlib()
    from ptfce_bids.cli.progress import Display
    from ptfce_bids.dataset.statmaps import read_statmap
    from ptfce_bids.simulation.validation import run_validation

    if arguments.mask and not arguments.map:
        raise UsageError("--mask goes with --map.")
    with collecting_warnings() as messages, Display() as display:
        real = read_statmap(arguments.map, arguments.mask or arguments.map) if arguments.map else None
        table = run_validation(
            arguments.output_dir,
            quick=arguments.quick,
            real_map=(real.z, real.mask.data) if real else None,
            threads=_threads(arguments),
            progress=lambda done, total: display.update("Validating", done / total),
        )
    warn(messages)
    say(table.read_text(encoding="utf-8"))
    say(f"Table and figures: {arguments.output_dir}")
    return 0


def _threads(arguments: Namespace) -> int:
    nprocs: int = arguments.nprocs or allowed_cpus()
    return min(nprocs, arguments.omp_nthreads or nprocs)


if __name__ == "__main__":
    sys.exit(main())
