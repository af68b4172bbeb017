"""The examples in the docs run, and the docs cover the commands."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from ptfce_bids.cli import app, tools
from tests.support import ROOT, only, summary_of

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def beside_demo(demo, tmp_path):
    shutil.copytree(demo / "bids", tmp_path / "demo/bids")
    shutil.copytree(demo / "derivatives", tmp_path / "demo/derivatives")
    return tmp_path


def run(command, folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    finished = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.slow
def test_the_tutorial_runs(beside_demo):
    printed = run(["bash", "-e", "-c", "".join(examples(ROOT / "docs/tutorial.md", "bash"))], beside_demo)
    assert printed.count("up to date") == 1
    groups = beside_demo / "demo/derivatives/group/model-groups"
    directions = {contrast["positive_means"] for contrast in summary_of(groups)["contrasts"].values()}
    assert directions == {"north > east", "north > west", "north > east and north > west"}
    assert "site=north" in (groups / "sample.tsv").read_text(encoding="utf-8")
    assert "Hippocampus_L" in only(groups, "*NorthVsEast_outcomes.tsv").read_text(encoding="utf-8")
    assert (beside_demo / "age.pdf").read_bytes().startswith(b"%PDF")
    assert (beside_demo / "age_surface.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, beside_demo, monkeypatch):
    monkeypatch.chdir(beside_demo)
    with warnings.catch_warnings():  # an example may set a filter
        exec("\n".join(examples(page, "python")), {"__name__": "__main__"})


def test_every_command_line_parses():
    text = "".join(block for page in PAGES for block in examples(page, "(?:bash|sh)")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\S*/)?(ptfce(?:-bids)?) (.*)$", text, re.MULTILINE)
    assert len(lines) > 6
    for command, words in lines:
        (tools if command == "ptfce" else app).build_parser().parse(shlex.split(words, comments=True))


def test_every_flag_is_in_the_reference():
    (commands,) = (action.choices for action in tools.build_parser()._actions if action.choices)
    parsers = [app.build_parser(), *commands.values()]
    reference = set(
        re.findall(r"-{1,2}[a-z][a-z-]*", (ROOT / "docs/commands.md").read_text(encoding="utf-8"))
    )
    spellings = [action.option_strings for parser in parsers for action in parser._actions]
    assert [flags for flags in spellings if flags and not reference.intersection(flags)] == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_modules_that_a_guide_names_exist(page):
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / page).read_text(encoding="utf-8"))
    folders = (ROOT, ROOT / "ptfce_bids", ROOT / "ptfce_bids/analysis")
    assert len(paths) > 10
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []


@each_page
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_page_of_warnings_lists_exactly_the_codes_that_a_run_can_give():
    calls = (
        node
        for path in (ROOT / "ptfce_bids").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("warn", "Diagnostic")
    )
    codes = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    cells = re.findall(
        r"^\| ([^|]*)\|", (ROOT / "docs/warnings.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(re.findall(r"`([^`]+)`", " ".join(cells))) == sorted(codes)
