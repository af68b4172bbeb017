"""Meshes and fields for the benchmarks of surfaces. They are the tests' own."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

from tests.inference.meshes import gaussian_fields, sphere
from tests.surfaces import mesh_gifti, stack

__all__ = ["gaussian_fields", "mesh_gifti", "sphere", "stack"]
