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
_TEMPLATE_FILE = {
    "id": "template_file",
    "name": "template file",
    "description": "the image of a template of your own; it overrides template",
    "value-key": "[TEMPLATE_FILE]",
    "type": "File",
}
# A BIDS App's descriptor has the output folder as a File too, under the same key. It cannot stand in for
# output_dir, since Boutiques drops a key if the first input that has it is left out.
_EARLIER_OUTPUT = {
    "id": "participant_level_analysis_dir",
    "name": "participant level analysis dir",
    "description": "the output of an earlier run, for the platform to fetch; name it in output_dir too",
    "type": "File",
    "optional": True,
}
# The start that Boutiques asks of a BIDS App.
_FIRST_KEYS = ("[BIDS_DIR]", "[OUTPUT_DIR]", "[ANALYSIS_LEVEL]", "[PARTICIPANT_LABEL]", "[SESSION_LABEL]")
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
    inputs = [_describe_input(action) for action in parser._actions if action.dest not in _NOT_INPUTS]
    for first, second in (
        ("output_dir", _EARLIER_OUTPUT),
        ("template", _TEMPLATE_FILE),
        ("participants", _MORE_TABLES),
        ("lesions", _LESION_DIR),
        ("atlas", _BUNDLED_ATLAS),
    ):
        at = next(place for place, entry in enumerate(inputs) if entry["id"] == first)
        inputs.insert(at + 1, inputs[at] | second)
    keys = dict.fromkeys([*_FIRST_KEYS, *(entry["value-key"] for entry in inputs)])
    faults = sorted(errors.PtfceError.__subclasses__(), key=lambda fault: fault.exit_code)
    return {
        "name": parser.prog,
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": parser.description,
        "command-line": " ".join(["mkdir -p [OUTPUT_DIR];", parser.prog, *keys]),
        "container-image": {"type": "docker", "image": f"ptfce-bids:{__version__}", "entrypoint": True},
        "inputs": inputs,
        "groups": [{"id": "templates", "name": "Template", "members": ["template", "template_file"]}],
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
