"""What the benchmarks share."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def best_time(function: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of several calls, in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def data_folder() -> Path:
    folder = os.environ.get("PTFCE_BIDS_TEST_DATA")
    if not folder:
        sys.exit("Set PTFCE_BIDS_TEST_DATA to the folder of real scans.")
    return Path(folder)
