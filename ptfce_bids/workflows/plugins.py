"""Nipype's plugins, made loadable on Windows. Import them from here."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from ptfce_bids.core.resources import allowed_memory_gb


def _load() -> Any:
    name = "nipype.pipeline.plugins"
    if find_spec("pwd"):
        return import_module(name)
    import_module("nipype")  # first, so that no other library takes the stand-in for the real module
    sys.modules["pwd"] = ModuleType("pwd")  # the SGE plugin imports it, and all are loaded together
    try:
        return import_module(name)
    finally:
        del sys.modules["pwd"]


plugins = _load()
if sys.platform == "win32":  # where MultiProc's own way raises, even when it is told the memory
    plugins.multiproc.get_system_total_memory_gb = allowed_memory_gb
