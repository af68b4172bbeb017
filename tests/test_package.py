"""The public names: what they are, what they load, and that their examples run."""

import ast
import doctest
import graphlib
import inspect
import os
import pydoc
import re
import subprocess
import sys
import warnings
from importlib import import_module

import pytest

from tests.support import ROOT

PUBLIC = {
    "ptfce_bids": "CannotCreateError ContrastResult DataError DataWarning DeviationResult Enhanced FitResult "
    "InputOutputError MissingInputError PatientResult PtfceError SeriousDataWarning Smoothness UsageError "
    "__version__ deviations enhance estimate_smoothness fit tfce",
    "ptfce_bids.interfaces": "AffineRegistration ApplyWarp CorticalThickness Enhance EstimateSmoothness "
    "ExtractBrain NonlinearRegistration Randomise Reorient SegmentTissues VoxelwiseGLM",
    "ptfce_bids.workflows": "AnalysisOptions PreprocessingOptions init_enhancement_wf init_group_wf "
    "init_participant_wf",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_those_that_we_keep_for_good(name):
    module = import_module(name)
    assert module.__all__ == PUBLIC[name].split()
    assert all(hasattr(module, public) for public in module.__all__)


@pytest.mark.parametrize("name", PUBLIC)
def test_dir_and_help_show_the_public_names(name):
    module = import_module(name)
    assert set(module.__all__) <= set(dir(module))
    documented = re.findall(r"^    (?:class )?(\w+)\(", pydoc.plain(pydoc.render_doc(module)), re.MULTILINE)
    assert set(module.__all__) - set(documented) <= {"__version__"}


@pytest.mark.parametrize(
    ("module", "name"),
    [(module, name) for module, names in PUBLIC.items() for name in names.split() if name != "__version__"],
)
def test_a_public_name_has_an_example_that_runs(module, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(import_module(module), name)
    assert "Examples\n--------\n" in inspect.cleandoc(public.__doc__)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    with warnings.catch_warnings():  # an example may set a filter
        for docstring in doctest.DocTestFinder().find(public, name, globs={}):
            runner.run(docstring)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize(
    "code",
    [
        "import ptfce_bids; assert 'fit' in dir(ptfce_bids)",
        "from ptfce_bids.cli import app, tools; app.build_parser().format_help(); tools.build_parser()",
    ],
)
def test_listing_the_names_or_the_flags_does_not_load_numpy(code):
    subprocess.run(
        [sys.executable, "-c", f"import sys; {code}; assert 'numpy' not in sys.modules"], check=True
    )


@pytest.mark.parametrize("code", ["from ptfce_bids import *", "import ptfce_bids.run.enhance"])
def test_enhancing_a_map_loads_no_heavy_library(code):
    script = (
        f"import sys; {code}; print(*sorted({{'nipype', 'bids', 'pandas', 'nilearn'}} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize("module", ["ptfce_bids.workflows", "ptfce_bids.run.dataset"])
def test_nipype_makes_no_network_call(module):
    script = (
        "import os, sys; calls = ('socket.connect', 'socket.getaddrinfo')\n"
        "sys.addaudithook(lambda event, _: event in calls and os._exit(1))\n"
        f"import {module}; from ptfce_bids.interfaces import Enhance; Enhance()"
    )
    environment = {name: value for name, value in os.environ.items() if not name.endswith("NO_ET")}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0


def test_no_modules_import_each_other_in_a_circle():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in ROOT.glob("ptfce_bids/**/*.py")
    }
    imports = {}
    for module, path in files.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        named = {
            name
            for node in nodes
            for one in node.names
            for name in (node.module, f"{node.module}.{one.name}")
        }
        imports[module] = named & files.keys()
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(files)
