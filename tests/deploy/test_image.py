"""What can be known of the image without building it. `make container-test` does the rest."""

import os
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from deploy import ptfce_bids_cpu

ROOT = Path(__file__).parents[2]
IVY_BRIDGE = {"sse4_2", "popcnt", "xsave", "avx", "f16c"}
HASWELL = IVY_BRIDGE | {"fma", "movbe", "abm", "bmi1", "avx2", "bmi2"}


def test_each_dependency_has_a_plain_pin_within_its_bounds():
    lines = (ROOT / "deploy" / "requirements.txt").read_text().splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    assert [pin for pin in pins if not re.fullmatch(r"[\w.-]+==[\w.]+", pin)] == []
    versions = {canonicalize_name(name): version for name, version in (pin.split("==") for pin in pins)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        if not requirement.marker or requirement.marker.evaluate({"sys_platform": "linux"}):
            assert versions[canonicalize_name(requirement.name)] in requirement.specifier


@pytest.mark.parametrize(
    ("machine", "flags", "chosen", "expected"),
    [
        ("x86_64", HASWELL | {"avx512f"}, {}, "x86-64-v3"),
        ("x86_64", HASWELL - {"fma"}, {}, "x86-64-v2"),
        ("x86_64", IVY_BRIDGE, {}, "x86-64-v2"),
        ("x86_64", HASWELL, {"NUMBA_CPU_NAME": "x86-64-v2"}, "x86-64-v2"),
        ("aarch64", set(), {}, "generic"),
    ],
)
def test_the_fastest_kernels_that_the_processor_can_run_are_chosen(
    monkeypatch, machine, flags, chosen, expected
):
    system = SimpleNamespace(environ=dict(chosen), uname=lambda: SimpleNamespace(machine=machine))
    monkeypatch.setattr(ptfce_bids_cpu, "os", system)
    monkeypatch.setattr(ptfce_bids_cpu, "_flags", lambda: flags)
    ptfce_bids_cpu.choose_target()
    assert system.environ == {"NUMBA_CPU_NAME": expected, "NUMBA_CPU_FEATURES": ""}


@pytest.mark.skipif(os.uname()[::4] != ("Linux", "x86_64"), reason="reads Linux's list of x86 flags")
def test_this_processor_is_read_as_llvm_reads_it():
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    has_v3 = all(features[name] for name in ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"))
    assert ("x86-64-v3" in ptfce_bids_cpu.runnable_targets()) == has_v3


def test_the_image_gets_the_notice_that_the_templates_licence_asks_for():
    assert "Copyright (C) 1993-2004 Louis Collins" in (ROOT / "NOTICE").read_text()
    assert "!NOTICE" in (ROOT / ".dockerignore").read_text().split()
    assert re.search(r"^cp .*NOTICE", (ROOT / "deploy/install.sh").read_text(), re.MULTILINE)


def test_the_images_label_owns_up_to_the_atlases_licence():
    licences = re.search(r'image\.licenses="(.*)"', (ROOT / "Dockerfile").read_text())[1].split(" AND ")
    assert {"Apache-2.0", "GPL-3.0-only"} <= set(licences)


def test_no_recipe_lets_apptainer_evaluate_its_arguments():
    recipes = [
        path
        for place in ("docs/*.md", "workflows/*", ".github/*/*", "README.md")
        for path in ROOT.glob(place)
    ]
    texts = {path.name: path.read_text(encoding="utf-8") for path in recipes if path.is_file()}
    assert "apptainer exec" in texts["slurm_array.sh"]
    assert [
        name for name, text in texts.items() if re.search(r"(apptainer|singularity) run (?!--no-eval)", text)
    ] == []
