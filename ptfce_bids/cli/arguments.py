"""The options that the commands share, and their translation into dataclasses."""

import argparse
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.methods import CONNECTIVITIES, DEFAULT_CLUSTER_P, METHODS, TAILS, Method
from ptfce_bids.core.options import (
    ESTIMATES,
    FWE_RULES,
    MISSING,
    RESAMPLINGS,
    ROLES,
    AnalysisOptions,
    ReferenceOptions,
)
from ptfce_bids.core.preprocessing import FEATURES, Feature
from ptfce_bids.core.region_names import BUNDLED_ATLASES
from ptfce_bids.io.files import expand_pattern
from ptfce_bids.run.resource_limits import ResourceLimits

_DEFAULTS = AnalysisOptions()


class Parser(argparse.ArgumentParser):
    """An argument parser that raises UsageError, and takes ``--an_option`` for ``--an-option``."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds an option.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        self.rewrite: Callable[[Sequence[str]], list[str]] = list  # of a subcommand's words, before parsing

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        return super().parse_known_args(args and self.rewrite(args), namespace)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")

    def parse(self, argv: Sequence[str] | None) -> argparse.Namespace:
        return self.parse_args([_hyphenated(word) for word in (sys.argv[1:] if argv is None else argv)])

    def add_version(self) -> None:
        self.add_argument("--version", action="version", version=f"ptfce-bids {__version__}")


def add_model_options(parser: Parser, *table_flags: str) -> None:
    group = parser.add_argument_group("model")
    group.add_argument(
        "--formula",
        help='such as "age + sex + site" (default: those of age, sex, site and group that vary; '
        "with several scans of a subject, the change over time)",
    )
    group.add_argument(
        "--contrast",
        dest="contrasts",
        nargs="+",
        action="extend",
        metavar="TERM",
        help='terms to test; levels, as in "site:A-B" or "(BD + SZ)/2 - HC"; or either within a level, as in '
        '"age | group=SZ"; or a conjunction, as in "(HC - SZ) & (HC - BD)" (default: every term)',
    )
    group.add_argument(
        "--model", type=absolute_path, metavar="FILE", help="a BIDS Stats Model, in place of a formula"
    )
    group.add_argument(
        *table_flags,
        dest="table",
        action="append",
        type=absolute_path,
        metavar="FILE",
        help="the table of subjects: TSV, CSV, or an .xlsx, .xls or .ods workbook. Repeat it to join by ID",
    )
    group.add_argument(
        "--sheet", metavar="NAME", help="of a workbook (default: the first that lists subjects)"
    )
    group.add_argument(
        "--id-column",
        metavar="COLUMN",
        help="the table's column of IDs (default: participant_id or the like)",
    )
    group.add_argument(
        "--unit",
        metavar="COLUMN",
        help="rows with one value, such as a family, are one independent unit (a subject's rows always are)",
    )
    group.add_argument(
        "--estimate",
        choices=ESTIMATES,
        help="of a term that varies within and between units: from the changes within them, or from both "
        "(default: auto, by where its information lies; time stays within)",
    )
    group.add_argument(
        "--subset",
        action="append",
        metavar="CONDITION",
        help="""analyse only these rows, as in "group != 'HC' and age < 65\"""",
    )
    group.add_argument(
        "--exclude", nargs="+", action="extend", metavar="ID", help="leave out these subjects or scans"
    )
    group.add_argument(
        "--reference",
        metavar="CONDITION",
        help="""compare each other person, one at a time, with these controls, as in "group == 'HC'\"""",
    )
    group.add_argument(
        "--role",
        dest="roles",
        nargs="+",
        action="extend",
        metavar="ROLE=COLUMN",
        help=f"which column is the {', '.join(ROLES)}, as in site=scanner or time=none "
        "(default: by the data, or else by name)",
    )
    group.add_argument(
        "--region",
        dest="regions",
        nargs="+",
        action="extend",
        metavar="NAME",
        help='search only these regions of the atlas, chosen beforehand; * is any text, as in "Hippocampus*"',
    )
    widths = ", ".join(f"{name} {feature.default_fwhm_mm:g}" for name, feature in FEATURES.items())
    group.add_argument("--fwhm", type=float, metavar="MM", help=f"smoothing (default: {widths}; ptfce glm 0)")
    group.add_argument(
        "--min-coverage",
        type=float,
        metavar="SHARE",
        help=f"test voxels that are not 0 in this share of the images (default: {_DEFAULTS.min_coverage})",
    )
    group.add_argument(
        "--missing",
        choices=MISSING,
        help="leave out a voxel that is NaN or in a lesion in some images, or fit it on the others "
        "(default: fit if there are lesion masks, else drop)",
    )
    group.add_argument(
        "--name", type=_label, default="main", metavar="LABEL", help="of the analysis (default: main)"
    )


def add_inference_options(parser: Parser, *, permutations: bool) -> None:
    group = parser.add_argument_group("inference")
    group.add_argument(
        "--method",
        choices=tuple(METHODS),
        help=f"the test statistic: {titles(METHODS)}. combined suits an effect of unknown shape "
        f"(default: {_DEFAULTS.method})",
    )
    group.add_argument(
        "--cluster-p",
        type=float,
        metavar="P",
        help=f"forms the clusters of cluster-extent and combined; one-sided (default: {DEFAULT_CLUSTER_P})",
    )
    group.add_argument(
        "--thresholds",
        type=_thresholds,
        metavar="{exact,N}",
        help=f"no grid, or N levels (default: {_method_defaults('default_thresholds')})",
    )
    group.add_argument(
        "--connectivity",
        type=int,
        choices=CONNECTIVITIES,
        help=f"neighbours of a voxel (default: {_method_defaults('default_connectivity')})",
    )
    group.add_argument("--tail", choices=TAILS, help=f"of t and Z maps (default: {_DEFAULTS.tail})")
    group.add_argument("--alpha", type=float, help=f"the family-wise error rate (default: {_DEFAULTS.alpha})")
    group.add_argument("--fwe", choices=FWE_RULES, help=f"the analytic correction (default: {_DEFAULTS.fwe})")
    if permutations:
        group.add_argument(
            "--permutations",
            type=int,
            metavar="N",
            help=f"resamples; 0 leaves only the analytic test, unchecked (default: {_DEFAULTS.permutations})",
        )
        group.add_argument(
            "--correct-contrasts", action="store_true", help="one family-wise error rate over all contrasts"
        )
        group.add_argument(
            "--resampling",
            choices=RESAMPLINGS,
            help="auto flips signs, which allows for unequal variance; permute assumes equal variance "
            "(default: auto)",
        )
        group.add_argument(
            "--blocks", metavar="COLUMN", help="permute only within this column's levels, such as site"
        )
        group.add_argument(
            "--seed", type=int, metavar="N", help=f"of the resampling (default: {_DEFAULTS.seed})"
        )
    group.add_argument(
        "--overwrite",
        action="store_true",
        help="replace a different analysis in the same place; never a file of your own",
    )


def add_region_options(parser: Parser, *, space: bool) -> None:
    """Add --atlas and, for images whose space may be unknown, --space."""
    group = parser.add_argument_group(
        "region names", "Regions are named only in a known MNI space, or by a mesh's own atlas."
    )
    if space:
        group.add_argument(
            "--space",
            metavar="NAME",
            help="the images' space, such as MNI152 (default: what their headers or names state)",
        )
    group.add_argument(
        "--atlas",
        type=_atlas,
        metavar="NAME|FILE",
        help="aal3 (the default), desikan, or a label image with its names in a .tsv or .xml beside it",
    )


def add_resource_options(parser: Parser, *, workflow: bool) -> None:
    group = parser.add_argument_group("resources")
    group.add_argument(
        "--nprocs",
        "--n-cpus",
        "--nthreads",
        type=_count,
        metavar="N",
        help="threads in all (default: the CPUs allowed)",
    )
    group.add_argument("--omp-nthreads", type=_count, metavar="N", help="the most threads for one step")
    group.add_argument(
        "-v", "--verbose", action="count", default=0, help="show the log and tracebacks; twice for more"
    )
    if workflow:
        group.add_argument(
            "--mem-gb", type=_amount, metavar="GB", help="memory in all (default: the memory allowed)"
        )
        group.add_argument(
            "-w",
            "--work-dir",
            type=absolute_path,
            metavar="DIR",
            help="for temporary files (default: in the output)",
        )
        group.add_argument(
            "--use-plugin",
            type=absolute_path,
            metavar="FILE",
            help="YAML with Nipype's plugin and plugin_args",
        )


def analysis_options(arguments: argparse.Namespace, **defaults: Any) -> AnalysisOptions:
    """The options that were given, over ``defaults``, over the dataclass's own."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(AnalysisOptions)}
    if subsets := values["subset"]:  # each must hold
        values["subset"] = " and ".join(f"({one})" for one in subsets) if subsets[1:] else subsets[0]
    given = defaults | {name: value for name, value in values.items() if value is not None}
    if (reference := getattr(arguments, "reference", None)) is not None:
        return ReferenceOptions(**given, reference=reference)
    return AnalysisOptions(**given)


def resource_limits(arguments: argparse.Namespace) -> ResourceLimits:
    given = vars(arguments).get  # not every command has every flag
    return ResourceLimits(
        arguments.nprocs,
        arguments.omp_nthreads,
        given("mem_gb"),
        given("work_dir"),
        given("use_plugin"),
        arguments.verbose,
    )


def expand_patterns(arguments: argparse.Namespace) -> None:
    """In each list of files, replace the patterns that no shell has expanded."""
    for name, given in vars(arguments).items():
        if isinstance(given, list) and all(isinstance(one, Path) for one in given):
            setattr(arguments, name, [path for one in given for path in expand_pattern(one)])


def _atlas(text: str) -> Path | str:
    return text.lower() if text.lower() in BUNDLED_ATLASES else absolute_path(text)


def absolute_path(text: str) -> Path:
    """Make a path absolute, since nodes run in their own folders.

    Links are not resolved: the target of a DataLad file has lost its name.
    """
    return Path(os.path.expanduser(text)).absolute()  # noqa: PTH111  (Path's own raises for a name like ~old.tsv)


def titles(table: Mapping[str, Method | Feature]) -> str:
    """The choices of a flag in words, for its help."""
    return "; ".join(f"{name}, {entry.title}" for name, entry in table.items())


def _method_defaults(setting: str) -> str:
    """The default method's value, then those of the methods that differ: "26; ptfce 6"."""
    values = {name: getattr(method, setting) for name, method in METHODS.items()}
    usual = values[_DEFAULTS.method]
    return "; ".join([str(usual), *(f"{name} {value}" for name, value in values.items() if value != usual)])


def _hyphenated(word: str) -> str:
    flag, equals, value = word.partition("=")
    return flag.replace("_", "-") + equals + value if word.startswith("--") else word


def _thresholds(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _amount(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def _label(text: str) -> str:
    if not (text.isascii() and text.isalnum()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a BIDS label, which has only letters and digits")
    return text
