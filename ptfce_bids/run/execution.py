"""Running a workflow, following its nodes, and turning those that crashed back into messages."""

import codecs
import errno
import locale
import os
import re
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from nipype import Workflow

from ptfce_bids.core import errors
from ptfce_bids.core.errors import PtfceError, UsageError, from_os_error
from ptfce_bids.interfaces.base import read_progress
from ptfce_bids.io.files import require_file
from ptfce_bids.io.scratch import remove_images, scratch_folder
from ptfce_bids.run.console import Log, logging_to, say
from ptfce_bids.run.pool import LocalPlugin
from ptfce_bids.run.progress import STAGE_TITLES, Display
from ptfce_bids.run.resource_limits import ResourceLimits
from ptfce_bids.workflows.participant import WRITE_NODE
from ptfce_bids.workflows.plugins import plugins

# Nipype's bookkeeping grows faster than its graph, so a larger cohort goes through in rounds.
SUBJECTS_A_ROUND = 128
_LOCAL_PLUGINS = ("MultiProc", "LegacyMultiProc")
_KILLED = (
    "A worker process was killed, most likely for lack of memory. Lower --nprocs or --mem-gb, and run again."
)


class Monitor:
    """Follows the nodes for the display, and notes those that crash. A subject is its workflow's name."""

    def __init__(self, display: Display, n_subjects: int, title: str) -> None:
        self.crashed: list[tuple[str | None, Any]] = []  # the subject, if the node is a subject's; the node
        self._display = display
        self._title = title  # of the subjects' progress
        self.n_subjects = n_subjects
        self._ended: set[str] = set()
        self._running: dict[str, Path] = {}

    def notice(self, node: Any, status: str) -> None:
        """Nipype's status callback."""
        subject = next((part for part in node.fullname.split(".") if part.startswith("sub-")), None)
        if status == "exception":
            self.crashed.append((subject, node))
        if subject and status == "end" and node.name == WRITE_NODE:
            remove_images(Path(node.output_dir()).parent)
            self.end_subject(subject)
        elif subject and status == "exception":
            self.end_subject(subject)
        elif subject:
            self._show_subjects()
        elif title := STAGE_TITLES.get(node.name):
            self._running.pop(title, None)
            if status == "start":
                self._running[title] = Path(node.output_dir())
            self._display.update(title, float(status == "end"))

    def end_subject(self, subject: str) -> None:
        self._ended.add(subject)
        self._show_subjects()

    def tick(self) -> None:
        for title, folder in self._running.items():
            self._display.update(title, min(read_progress(folder), 0.99))

    def _show_subjects(self) -> None:
        done = len(self._ended)
        self._display.update(self._title, done / self.n_subjects, f"{done} of {self.n_subjects}")


@dataclass(frozen=True)
class Resources:
    """The limits of a run, settled with those of its Nipype plugin."""

    nprocs: int
    omp_nthreads: int | None
    mem_gb: float
    plugin: str = "MultiProc"
    plugin_args: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, limits: ResourceLimits) -> "Resources":
        plugin, settings = _read_plugin(limits.plugin_file) if limits.plugin_file else ("MultiProc", {})
        nprocs = limits.nprocs or settings.get("n_procs") or limits.processors
        mem_gb = limits.mem_gb or settings.get("memory_gb") or limits.memory_gb
        return cls(nprocs, limits.omp_nthreads, mem_gb, plugin, settings)

    def threads(self, parallel_jobs: int = 1) -> int:
        """The threads for each of that many steps that can run side by side."""
        if self.plugin not in (*_LOCAL_PLUGINS, "Linear"):
            return self.omp_nthreads or 1  # this host says nothing of what a cluster's job is given
        at_once = 1 if self.plugin == "Linear" else max(parallel_jobs, 1)
        return min(self.omp_nthreads or max(self.nprocs // at_once, 1), self.nprocs)


@dataclass(frozen=True)
class Runner:
    """Runs workflows in one scratch folder, with one log."""

    resources: Resources
    scratch: Path
    log: Log

    @contextmanager
    def monitoring(self, n_subjects: int = 0, title: str = "Preprocessing") -> Iterator[Monitor]:
        with Display(plain=bool(self.log.verbosity)) as display:
            yield Monitor(display, n_subjects, title)

    def run(self, workflow: Workflow, monitor: Monitor) -> dict[str, PtfceError]:
        """Run it, and return the fault of each subject's workflow that crashed. Any other fault is raised."""
        workflow.base_dir = str(self.scratch)
        is_utf8 = codecs.lookup(locale.getpreferredencoding()).name == "utf-8"
        workflow.config["execution"] = {
            "crashdump_dir": str(self.scratch),
            # Text would be in the locale's encoding, which may lack a table's letters.
            "crashfile_format": "txt" if is_utf8 else "pklz",
            "create_report": "false",
            "remove_unnecessary_outputs": "false",
            "stop_on_first_crash": "false",
            "poll_sleep_duration": 0 if self.resources.plugin in _LOCAL_PLUGINS else 2,
        }
        monitor.crashed.clear()
        plugin = self._plugin(monitor)
        plugin._status_callback = monitor.notice  # not in plugin_args, which are pickled with each MapNode
        try:
            workflow.run(plugin=plugin)
        except BrokenProcessPool as error:
            raise PtfceError(_KILLED) from error
        except RuntimeError as error:
            if not monitor.crashed:
                raise PtfceError(f"Nipype stopped: {error} The log is {self.log.path}.") from error
        faults = {}
        for subject, node in monitor.crashed:
            fault = self._explain(node)
            if subject is None or isinstance(fault, errors.InputOutputError | errors.CannotCreateError):
                raise type(fault)(self.without_scratch(str(fault), f"a work file in {self.scratch.parent}"))
            faults[subject] = fault
        return faults

    def without_scratch(self, message: str, instead: str) -> str:
        """The message with ``instead`` for each temporary file, which is gone when it is read."""
        return re.sub(rf"{re.escape(str(self.scratch))}[^\s'\"]*[\w]", lambda _: instead, message)

    def _plugin(self, monitor: Monitor) -> Any:
        resources = self.resources
        settings = resources.plugin_args
        if resources.plugin in _LOCAL_PLUGINS:
            bounds = {"n_procs": resources.nprocs, "memory_gb": resources.mem_gb}
            return LocalPlugin(
                settings | bounds, resources.threads(monitor.n_subjects), self.log, monitor.tick
            )
        plugin = getattr(plugins, f"{resources.plugin}Plugin")(plugin_args=settings)
        if isinstance(plugin, plugins.base.SGELikeBatchManagerBase):
            # These plugins paste paths into shell lines unquoted, and name their jobs after LOGNAME.
            if not re.fullmatch(r"[\w/.+@:,=-]+", str(self.scratch)):
                raise UsageError(
                    f"Nipype's {resources.plugin} plugin cannot work in {self.scratch.parent}. "
                    "Give a --work-dir whose path has no spaces or special characters."
                )
            os.environ.setdefault("LOGNAME", "ptfce")
        return plugin

    def _explain(self, node: Any) -> PtfceError:
        """The fault of a crashed node, from its traceback: only that text comes back from another host."""
        text = "".join(getattr(node, "_traceback", None) or "")
        with suppress(Exception):  # the node may have died before it saved a result
            text = node.result.runtime.traceback or text
        if "BrokenProcessPool" in text:
            raise PtfceError(_KILLED)
        if ours := re.findall(r"^\s*ptfce_bids\.core\.errors\.(\w+): (.*)$", text, re.MULTILINE):
            fault: PtfceError = getattr(errors, ours[-1][0])(ours[-1][1])
            return fault
        if system := re.findall(r"^\s*(\w*Error): (\[(?:Errno|WinError) (\d+)\] .*)$", text, re.MULTILINE):
            kind, message, number = system[-1]
            return from_os_error(errno.EACCES if kind == "PermissionError" else int(number), message)
        cause = re.findall(r"^\s*([\w.]*(?:Error|Exception)\b.*)$", text, re.MULTILINE)[-1:]
        return PtfceError(f"The step {node.name} failed ({''.join(cause)}). The log is {self.log.path}.")


@contextmanager
def running(limits: ResourceLimits, out_dir: Path) -> Iterator[Runner]:
    """Open a run's log and scratch folder."""
    resources = Resources.of(limits)
    with (
        logging_to(out_dir, limits.verbosity) as log,
        scratch_folder(limits.work_dir, out_dir, say) as scratch,
    ):
        yield Runner(resources, scratch, log)


def _read_plugin(path: Path) -> tuple[str, dict[str, Any]]:
    require_file(path)
    try:
        content = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise UsageError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict) or not isinstance(content.get("plugin_args") or {}, dict):
        raise UsageError(f"{path} must give `plugin: NAME`, and may give a mapping of `plugin_args`.")
    name = str(content.get("plugin"))
    plugin = getattr(plugins, f"{name}Plugin", object)
    if name != "Linear" and not issubclass(plugin, plugins.base.DistributedPluginBase):
        raise UsageError(
            f"{path} names the plugin {name}. It must be one of Nipype's that waits for its jobs, "
            "such as MultiProc, Linear, SLURM, SGE, PBS or LSF."
        )
    return name, content.get("plugin_args") or {}
