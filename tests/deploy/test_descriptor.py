import json
import shlex
import socket
from pathlib import Path

import boutiques
import pytest
from boutiques.validator import DescriptorValidationError

from deploy.describe import describe
from ptfce_bids.cli.app import build_parser

DESCRIPTOR = Path(__file__).parents[2] / "deploy" / "ptfce-bids.json"


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("Boutiques used the network"))


def parse_simulated(invocation):
    simulation = boutiques.execute("simulate", str(DESCRIPTOR), "-i", json.dumps(invocation))
    making, running = simulation.shell_command.split("; ", 1)
    assert shlex.split(making) == ["mkdir", "-p", invocation["output_dir"]]
    program, *words = shlex.split(running)
    assert program == "ptfce-bids"
    return build_parser().parse(words)


def example_value(entry):
    by_type = {"Flag": True, "File": "a file", "String": "x1", "Number": 2 if entry.get("integer") else 0.5}
    value = entry["value-choices"][-1] if "value-choices" in entry else by_type[entry["type"]]
    return [value, value] if entry.get("list") else value


def test_the_descriptor_is_current():
    assert json.loads(DESCRIPTOR.read_text()) == describe(), "Run `make boutiques`."


def test_bosh_accepts_the_descriptor_and_would_refuse_a_wrong_one():
    boutiques.bosh(["validate", "--bids", str(DESCRIPTOR)])
    with pytest.raises(DescriptorValidationError, match="BIDS_DIR"):
        boutiques.bosh(["validate", json.dumps(describe() | {"command-line": "ptfce-bids"})])
    no_folder = describe()["command-line"].removeprefix("mkdir")
    with pytest.raises(DescriptorValidationError, match="Invalid BIDS app"):
        boutiques.bosh(["validate", "--bids", json.dumps(describe() | {"command-line": no_folder})])


def test_values_reach_the_parser_whole():
    arguments = parse_simulated(
        {
            "bids_dir": "/raw data",
            "output_dir": "/out",
            "analysis_level": "group",
            "participant_label": ["01", "02"],
            "formula": "age + `brain volume`",
            "participants": "/a.tsv",
            "more_tables": ["/b c.tsv", "/d.tsv"],
            "lesion_dir": "/drawn masks",
            "template_file": "/my template.nii",
            "participant_level_analysis_dir": "/fetched/out",
            "permutations": 0,
            "overwrite": False,
        }
    )
    assert (arguments.bids_dir, arguments.participant_label) == (Path("/raw data"), ["01", "02"])
    assert (arguments.formula, arguments.permutations) == ("age + `brain volume`", 0)
    assert arguments.table == [Path("/a.tsv"), Path("/b c.tsv"), Path("/d.tsv")]
    assert arguments.lesions == Path("/drawn masks")
    assert (arguments.template, arguments.output_dir) == ("/my template.nii", Path("/out"))
    assert not arguments.overwrite


def test_every_option_can_be_set():
    arguments = parse_simulated({entry["id"]: example_value(entry) for entry in describe()["inputs"]})
    defaults = build_parser().parse(["in", "out", "participant"])
    assert [name for name, value in vars(arguments).items() if value == getattr(defaults, name)] == []
