"""``ptfce``: the tools beside the BIDS App. Each imports what it needs only when it runs."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from ptfce_bids.cli.arguments import (
    Parser,
    absolute_path,
    add_inference_options,
    add_model_options,
    add_region_options,
    add_resource_options,
    analysis_options,
    resource_limits,
)
from ptfce_bids.cli.terminal import run_command, run_process
from ptfce_bids.core.errors import UsageError, collecting_warnings
from ptfce_bids.core.options import FIGURE_VIEWS
from ptfce_bids.run.console import print_warnings, say


def script() -> None:
    """The entry point of ``ptfce``, which is the whole of its process."""
    run_process(main)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), argv, lambda arguments: int(arguments.command(arguments)))


def build_parser() -> Parser:
    parser = Parser(
        prog="ptfce",
        description="Tools around hybrid eTFCE-GRF. For a BIDS dataset of raw scans, use ptfce-bids.",
        epilog="example:\n  ptfce demo demo",
    )
    parser.add_version()
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for define in (_define_demo, _define_enhance, _define_figure, _define_glm, _define_validate):
        define(commands)
    return parser


def _define_demo(commands: Any) -> None:
    parser = _add_subcommand(
        commands, "demo", "Make a synthetic cohort, analyse it, and score the result.", "demo"
    )
    parser.add_argument(
        "output_dir", type=absolute_path, metavar="OUT_DIR", help="gets bids/ and derivatives/"
    )
    parser.add_argument(
        "--longitudinal",
        action="store_true",
        help="two groups with up to three visits, and a group-by-time effect",
    )
    add_resource_options(parser, workflow=True)
    parser.set_defaults(command=_run_demo)


def _run_demo(arguments: Namespace) -> int:
    from ptfce_bids.run.demo import run_demo

    return run_demo(arguments.output_dir, resource_limits(arguments), longitudinal=arguments.longitudinal)


def _define_enhance(commands: Any) -> None:
    example = "tstat.nii.gz --mask mask.nii.gz --stat t --dof 29 --residuals res4d.nii.gz -o enhanced"
    parser = _add_subcommand(commands, "enhance", "Enhance and correct one statistic map.", example)
    parser.add_argument("map", type=absolute_path, metavar="MAP", help="a Z, t or F map")
    parser.add_argument(
        "other", type=absolute_path, nargs="?", metavar="OTHER", help="with --mesh, the other hemisphere's"
    )
    _add_mask_and_output(parser)
    group = parser.add_argument_group(
        "the map", "Without --dlh or --residuals, smoothness comes from the map itself."
    )
    group.add_argument(
        "--stat", choices=("z", "t", "F"), help="what the map holds (default: what its header says, else z)"
    )
    group.add_argument(
        "--dof",
        type=_number_or_path,
        nargs="+",
        metavar="N",
        help="degrees of freedom, or FSL's dof file: two for F; one for t or the residuals",
    )
    group.add_argument("--volume", type=int, metavar="N", help="the map in a file of several, counted from 0")
    smoothness = group.add_mutually_exclusive_group()
    smoothness.add_argument(
        "--dlh", type=float, metavar="X", help="roughness per voxel, as FSL's smoothest prints it; or per mm²"
    )
    smoothness.add_argument(
        "--residuals",
        type=absolute_path,
        nargs="+",
        metavar="FILE",
        help="the model's residuals: one 4D file, or SPM's list of 3D ones",
    )
    add_inference_options(parser, permutations=False)
    add_region_options(parser, space=True)
    _add_mesh_option(parser)
    add_resource_options(parser, workflow=False)
    parser.set_defaults(command=_run_enhance)


def _run_enhance(arguments: Namespace) -> int:
    from ptfce_bids.analysis.statistic_map import StatisticMapRequest
    from ptfce_bids.run.enhance import run_enhance

    residuals = tuple(arguments.residuals or ())
    request = StatisticMapRequest(
        arguments.map,
        arguments.mask,
        arguments.stat,
        dlh=arguments.dlh,
        residuals=residuals,
        volume=arguments.volume,
        other=arguments.other,
    )
    run_enhance(
        request,
        arguments.dof or (),
        analysis_options(arguments, permutations=0),
        arguments.output_dir,
        overwrite=arguments.overwrite,
        threads=resource_limits(arguments).threads,
    )
    return 0


def _define_figure(commands: Any) -> None:
    example = "out/group/model-main --contrast age --view coronal --slices -30 -20 -10 -o age.pdf"
    parser = _add_subcommand(commands, "figure", "Draw a figure for a paper from a saved analysis.", example)
    parser.add_argument(
        "results_dir", type=absolute_path, metavar="RESULTS_DIR", help="the folder that has summary.json"
    )
    parser.add_argument(
        "-o", "--output", type=absolute_path, required=True, metavar="FILE", help="a .png, .pdf or .svg file"
    )
    parser.add_argument("--contrast", metavar="NAME", help="the contrast to draw, if there are several")
    parser.add_argument("--subject", metavar="ID", help="the patient to draw, in the results of --reference")
    parser.add_argument(
        "--view", choices=FIGURE_VIEWS, help="(default: axial, or surface for results on a mesh)"
    )
    parser.add_argument(
        "--slices",
        type=float,
        nargs="+",
        action="extend",
        metavar="MM",
        help="the slices' positions in mm (default: across what is significant)",
    )
    parser.add_argument(
        "--cluster", type=int, metavar="N", help="in place of a view, plot this cluster's adjusted values"
    )
    parser.add_argument(
        "--caption", action="store_true", help="draw the caption, which is otherwise only printed"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument("-v", "--verbose", action="count", default=0, help="show the traceback of an error")
    parser.set_defaults(command=_run_figure)


def _run_figure(arguments: Namespace) -> int:
    from ptfce_bids.run.figure import FigureRequest, run_figure

    run_figure(
        FigureRequest(**{field.name: getattr(arguments, field.name) for field in fields(FigureRequest)})
    )
    return 0


def _define_glm(commands: Any) -> None:
    example = 'smwp1sub-*.nii --mask mask.nii.gz --table participants.tsv --formula "age + sex" -o results'
    parser = _add_subcommand(
        commands, "glm", "Fit and test a model on images, or a table, from any pipeline.", example
    )
    parser.add_argument(
        "images",
        type=absolute_path,
        nargs="*",
        metavar="IMAGES",
        help="in one space: files with each subject's ID in their path, or one 4D file in the table's order; "
        "or tables of outcomes, with a row for each scan",
    )
    _add_mask_and_output(parser)
    parser.add_argument(
        "--mask-threshold",
        type=float,
        metavar="X",
        help="test only where the images' mean is above X, such as 0.1",
    )
    add_model_options(parser, "--table", "--participants")
    _add_joining_options(parser)
    add_inference_options(parser, permutations=True)
    add_region_options(parser, space=True)
    _add_mesh_option(parser)
    add_resource_options(parser, workflow=True)
    parser.set_defaults(command=_run_glm)


def _run_glm(arguments: Namespace) -> int:
    from ptfce_bids.run.glm import GlmRequest, run_glm

    request = GlmRequest(
        arguments.images,
        arguments.table,
        arguments.mask,
        arguments.output_dir,
        arguments.name,
        arguments.overwrite,
        analysis_options(arguments),
    )
    run_glm(request, resource_limits(arguments))
    return 0


def _define_validate(commands: Any) -> None:
    parser = _add_subcommand(
        commands, "validate", "Rerun the paper's validation study.", "validation --quick"
    )
    parser.add_argument("output_dir", type=absolute_path, metavar="OUT_DIR", help="for the table and figures")
    parser.add_argument("--quick", action="store_true", help="far fewer runs")
    parser.add_argument("--map", type=absolute_path, help="a real Z map on which to compare the methods too")
    parser.add_argument("--mask", type=absolute_path, help="its mask (default: where the map is not 0)")
    add_resource_options(parser, workflow=False)
    parser.set_defaults(command=_run_validate)


def _run_validate(arguments: Namespace) -> int:
    from ptfce_bids.io.statistic_maps import read_statmap
    from ptfce_bids.run.progress import Display
    from ptfce_bids.simulation.validation import run_validation

    if arguments.mask and not arguments.map:
        raise UsageError("--mask goes with --map.")
    with collecting_warnings() as messages, Display() as display:
        real = read_statmap(arguments.map, arguments.mask) if arguments.map else None
        table = run_validation(
            arguments.output_dir,
            quick=arguments.quick,
            real_map=(real.z, real.mask.data) if real else None,
            inputs=[path for path in (arguments.map, arguments.mask) if path],
            threads=resource_limits(arguments).threads,
            progress=lambda done, total: display.update("Validating", done / total),
        )
    print_warnings(messages)
    say(table.read_text(encoding="utf-8"))
    say(f"Table and figures: {arguments.output_dir}")
    return 0


def _add_subcommand(commands: Any, name: str, description: str, example: str) -> Parser:
    parser: Parser = commands.add_parser(
        name, help=description, description=description, epilog=f"example:\n  ptfce {name} {example}"
    )
    return parser


def _add_mask_and_output(parser: Parser) -> None:
    parser.add_argument(
        "--mask", type=absolute_path, help="the voxels to test (default: where the images have data)"
    )
    parser.add_argument(
        "-o", "--output-dir", type=absolute_path, required=True, metavar="OUT_DIR", help="for the results"
    )


def _add_joining_options(parser: Parser) -> None:
    """Add the flags for images and designs that other programs made."""
    group = parser.add_argument_group("other programs' files")
    group.add_argument(
        "--image-column",
        metavar="COLUMN",
        help="the table's column of image files, relative to the table; IMAGES can then be left out",
    )
    for flag, meaning in (
        ("--design", "FSL's design.mat, in place of a table and a formula"),
        ("--con", "its t contrasts, design.con"),
        ("--fts", "its F tests, design.fts"),
        ("--grp", "its exchangeability blocks, design.grp"),
    ):
        group.add_argument(flag, type=absolute_path, metavar="FILE", help=meaning)


def _add_mesh_option(parser: Parser) -> None:
    group = parser.add_argument_group(
        "surfaces",
        "Data on vertices may be GIFTI, .mgh, FreeSurfer's own files or .dscalar.nii. For --mask and\n"
        "--atlas, one hemisphere's file (lh.cortex.label, lh.aparc.annot) brings the other's along.",
    )
    group.add_argument(
        "--mesh",
        type=absolute_path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="the data's surface, such as lh.white rh.white: one file, or left and right",
    )
    parser.rewrite = _without_twins


def _without_twins(words: Sequence[str]) -> list[str]:
    """Shorten ``--mask lh.x rh.x`` to ``--mask lh.x``. The flag takes one file, since images may follow."""
    if not any(word.startswith("--mesh") for word in words):
        return list(words)
    from ptfce_bids.io.surfaces.files import twin_of

    def is_twin(at: int) -> bool:
        first = Path(words[at - 1]).absolute()
        second = Path(words[at]).absolute()
        return words[at - 2] in ("--mask", "--atlas") and twin_of(first) == second

    return [word for at, word in enumerate(words) if at < 2 or not is_twin(at)]


def _number_or_path(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return absolute_path(text)


if __name__ == "__main__":
    script()
