"""Progress and time left: bars on a terminal, plain lines elsewhere."""

import sys
import time
from dataclasses import dataclass, field
from datetime import timedelta
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

_SECONDS_BETWEEN_LINES = 20
STAGE_TITLES = {
    "stack": "Reading and smoothing",
    "glm": "Fitting the model",
    "smoothness": "Estimating smoothness",
    "permute": "Resampling",
    "patients": "Comparing each patient",
    "write_results": "Writing maps and report",
}


@dataclass
class _Stage:
    bar: TaskID
    started: float = field(default_factory=time.monotonic)
    last_line: float = field(default_factory=time.monotonic)
    share: float = 0.0


class Display:
    """A bar or lines for each stage. It draws only when told to: a thread is not safe beside forks."""

    def __init__(self, *, plain: bool = False) -> None:
        self._plain = plain or not sys.stderr.isatty()
        self._stages: dict[str, _Stage] = {}
        self._bars = Progress(
            TextColumn("{task.description:<24}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=self._plain,
        )

    def __enter__(self) -> Self:
        if not self._plain:
            self._bars.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if not self._plain:
            self._bars.stop()

    def update_stage(self, stage: str, share: float) -> None:
        self.update(STAGE_TITLES[stage], share)

    def update(self, title: str, share: float, detail: str = "") -> None:
        if title not in self._stages:
            self._stages[title] = _Stage(self._bars.add_task(title, total=1, note=""))
            self._line(f"{title}...")
        stage = self._stages[title]
        now = time.monotonic()
        if stage.share >= 1:
            return
        stage.share = share
        note = ", ".join(filter(None, [detail, _timing(now - stage.started, share)]))
        self._bars.update(stage.bar, completed=share, note=note, refresh=True)
        if share > 0 and now - stage.last_line > _SECONDS_BETWEEN_LINES:
            stage.last_line = now
            self._line(f"{title}: {share:.0%}, {note}")

    def _line(self, text: str) -> None:
        if self._plain:
            print(text, file=sys.stderr, flush=True)


def _timing(elapsed: float, share: float) -> str:
    if share >= 1:
        return f"took {timedelta(seconds=round(elapsed))}"
    return f"about {timedelta(seconds=round(elapsed * (1 - share) / share))} left" if share else ""
