"""``ptfce-bids``: the BIDS App."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from ptfce_bids.cli.arguments import (
    Parser,
    absolute_path,
    add_inference_options,
    add_model_options,
    add_region_options,
    add_resource_options,
    analysis_options,
    resource_limits,
    titles,
)
from ptfce_bids.cli.terminal import run_command
from ptfce_bids.core.preprocessing import (
    FEATURES,
    SESSION_MODES,
    SKULL_STRIP_MODES,
    PreprocessingOptions,
)

_EXAMPLE = """example:
  ptfce-bids my_dataset results group --preset vbm --formula "age + sex"

To try it without data: ptfce demo OUT_DIR"""
# What a preset gives the flags that are left out.
_PRESETS = {
    "vbm": {"feature": "gm", "output_resolution": 2.0, "method": "combined"},
    "thickness": {"feature": "thickness", "output_resolution": 2.0, "method": "combined"},
}


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(build_parser(), argv, _run)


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
    parser.add_argument(
        "--preset",
        choices=tuple(_PRESETS),
        help="vbm is voxel-based morphometry: --feature gm --output-resolution 2 --method combined, with icv "
        "added to the formula. thickness is the same with --feature thickness, and no icv. Any flag that is "
        "given wins (default: the paper's recipe)",
    )
    _add_selection_options(parser)
    _add_preprocessing_options(parser)
    add_model_options(parser, "--participants")
    parser.add_argument(
        "--mask", type=absolute_path, metavar="FILE", help="search only here; in the template's space"
    )
    add_inference_options(parser, permutations=True)
    add_region_options(parser, space=False)
    add_resource_options(parser, workflow=True)
    return parser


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
        "--sessions",
        choices=SESSION_MODES,
        default="first",
        help="one scan a subject, or a row for each session, processed together (default: first)",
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
        "--lesions",
        type=lambda text: text if text in ("auto", "ignore") else absolute_path(text),
        metavar="{auto,ignore,DIR}",
        help="auto finds lesion masks beside the scans or in derivatives/; DIR holds them (default: the DIR "
        "last given, else auto)",
    )
    group.add_argument(
        "--feature",
        choices=tuple(FEATURES),
        help=f"what is tested: {titles(FEATURES)} (default: {PreprocessingOptions.feature})",
    )
    group.add_argument("--bias-correct", action="store_true", help="test the bias-corrected intensity")


def _run(arguments: Namespace) -> int:
    # Imported here, so that --help need not wait for them.
    from ptfce_bids.io.bids import Query, read_filters
    from ptfce_bids.run.dataset import run_dataset
    from ptfce_bids.run.plan import DatasetRequest, GroupRequest

    for flag, value in _PRESETS.get(arguments.preset, {}).items():
        if getattr(arguments, flag) is None:
            setattr(arguments, flag, value)
    preprocessing = _preprocessing_options(arguments)
    feature = FEATURES[preprocessing.feature]
    arguments.atlas = arguments.atlas or feature.default_atlas
    options = analysis_options(arguments, fwhm=feature.default_fwhm_mm)
    group = GroupRequest(
        options,
        arguments.table or (),
        arguments.name,
        arguments.overwrite,
        arguments.mask,
        add_icv=arguments.preset == "vbm",
    )
    query = Query(
        tuple(arguments.participant_label or ()),
        tuple(arguments.session_label or ()),
        read_filters(arguments.bids_filter_file) if arguments.bids_filter_file else {},
        arguments.bids_filter_file,
        validate=not arguments.skip_bids_validation,
        lesions=arguments.lesions,
    )
    request = DatasetRequest(
        arguments.bids_dir,
        arguments.output_dir,
        preprocessing,
        group if arguments.analysis_level == "group" else None,
        query,
        resolution_named=arguments.output_resolution is not None,
        choice=group,
    )
    return run_dataset(request, resource_limits(arguments))


def _preprocessing_options(arguments: Namespace) -> PreprocessingOptions:
    template = arguments.template
    resolution = arguments.output_resolution
    if template and any(char in template for char in "./"):
        template = str(absolute_path(template))
    return PreprocessingOptions(
        template=template,
        output_resolution=PreprocessingOptions.output_resolution if resolution is None else resolution,
        skull_strip=arguments.skull_strip,
        feature=arguments.feature or PreprocessingOptions.feature,
        bias_correct=arguments.bias_correct,
        sessions=arguments.sessions,
    )


if __name__ == "__main__":
    sys.exit(main())
