"""Runs as the image's Python starts, and points numba at a processor for which the image holds kernels."""

import os

_V3_FLAGS = {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}


def choose_target() -> None:
    """A NUMBA_CPU_NAME of the user's own is kept."""
    os.environ.setdefault("NUMBA_CPU_NAME", runnable_targets()[0])
    os.environ.setdefault("NUMBA_CPU_FEATURES", "")  # else numba adds every feature of this very processor


def runnable_targets() -> list[str]:
    """The image's targets that this processor can run, fastest first. NumPy itself needs x86-64-v2."""
    if os.uname().machine != "x86_64":
        return ["generic"]
    return ["x86-64-v3", "x86-64-v2"] if _flags() >= _V3_FLAGS else ["x86-64-v2"]


def _flags() -> set[str]:
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:  # noqa: PTH123 (a slow import)
            return next((set(line.split()) for line in lines if line.startswith("flags")), set())
    except OSError:
        return set()
