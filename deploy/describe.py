"""Print the Boutiques descriptor of ``ptfce-bids``, which is read off its argument parser."""

import argparse
import json
from typing import Any

from ptfce_bids import __version__
from ptfce_bids.cli.app import build_parser
from ptfce_bids.cli.arguments import absolute_path
from ptfce_bids.core import errors
from ptfce_bids.core.region_names import BUNDLED_ATLASES

_NOT_INPUTS = ("help", "version")
_CREATED = ("output_dir", "work_dir")  # a File input has to exist beforehand
# The flag is repeated. An input of its own, since earlier invocations give "participants" as one file.
_MORE_TABLES = {
    "id": "more_tables",
    "name": "more tables",
    "description": "further tables of subjects, to join to the first by ID",
    "value-key": "[MORE_TABLES]",
    "list": True,
    "list-separator": " --participants ",
    "requires-inputs": ["participants"],
}
# A platform brings a folder into the container only if it is a File, which "auto" and "ignore" are not.
_LESION_DIR = {
    "id": "lesion_dir",
    "name": "lesion dir",
    "description": "a folder that holds the lesion masks; it overrides lesions",
    "value-key": "[LESION_DIR]",
    "type": "File",
}
_BUNDLED_ATLAS = {
    "id": "bundled_atlas",
    "name": "bundled atlas",
    "description": "an atlas that comes with the program; it overrides atlas",
    "value-key": "[BUNDLED_ATLAS]",
    "type": "String",
    "value-choices": list(BUNDLED_ATLASES),
}


def describe() -> dict[str, Any]:
    parser = build_parser()
    # The positional arguments come first, where a list of labels cannot swallow them.
    actions = sorted(parser._actions, key=lambda action: bool(action.option_strings))
    inputs = [_describe_input(action) for action in actions if action.dest not in _NOT_INPUTS]
    for first, second in (
        ("participants", _MORE_TABLES),
        ("lesions", _LESION_DIR),
        ("atlas", _BUNDLED_ATLAS),
    ):
        at = next(place for place, entry in enumerate(inputs) if entry["id"] == first)
        inputs.insert(at + 1, inputs[at] | second)
    faults = sorted(errors.PtfceError.__subclasses__(), key=lambda fault: fault.exit_code)
    return {
        "name": parser.prog,
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": parser.description,
        "command-line": " ".join([parser.prog, *(entry["value-key"] for entry in inputs)]),
        "container-image": {"type": "docker", "image": f"ptfce-bids:{__version__}", "entrypoint": True},
        "inputs": inputs,
        "output-files": [{"id": "derivatives", "name": "Derivatives", "path-template": "[OUTPUT_DIR]"}],
        "error-codes": [
            {"code": fault.exit_code, "description": fault.__doc__.splitlines()[0]} for fault in faults
        ],
        "tags": {"application-type": "bids", "domain": "neuroimaging"},
    }


def _describe_input(action: argparse.Action) -> dict[str, Any]:
    flag = next((flag for flag in action.option_strings if flag.startswith("--")), None)
    identifier = flag.removeprefix("--").replace("-", "_") if flag else action.dest
    entry = {
        "id": identifier,
        "name": identifier.replace("_", " "),
        "description": action.help,
        "value-key": f"[{identifier.upper()}]",
        "optional": not action.required,
        **_describe_type(action),
    }
    if flag:
        entry["command-line-flag"] = flag
    if action.nargs == "+":
        entry["list"] = True
    if action.choices:
        entry["value-choices"] = list(action.choices)
    return entry


def _describe_type(action: argparse.Action) -> dict[str, Any]:
    if action.nargs == 0:
        return {"type": "Flag"}
    if action.dest == "atlas" or (action.type is absolute_path and action.dest not in _CREATED):
        return {"type": "File"}
    made = getattr(action.type, "__annotations__", {}).get("return", action.type)
    return {"type": "Number", "integer": made is int} if made in (int, float) else {"type": "String"}


if __name__ == "__main__":
    print(json.dumps(describe(), indent=2))
