"""Nipype's MultiProc plugin, made fit for thousands of short nodes."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from typing import Any

from ptfce_bids.run.console import Log
from ptfce_bids.workflows.plugins import plugins

_TICK_SECONDS = 0.5
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"  # macOS's libraries do not survive a fork
_MAX_WORKERS_ON_WINDOWS = 61


class LocalPlugin(plugins.MultiProcPlugin):
    """A pool that wakes when a node ends, finishes one subject before the next, and notices a killed worker.

    Run it with a ``poll_sleep_duration`` of 0. ``threads`` is how many each of the main nodes takes, and
    ``tick`` is called at least twice a second.
    """

    def __init__(self, plugin_args: dict[str, Any], threads: int, log: Log, tick: Callable[[], None]) -> None:
        if sys.platform == "win32":
            plugin_args = plugin_args | {"n_procs": min(plugin_args["n_procs"], _MAX_WORKERS_ON_WINDOWS)}
        super().__init__(plugin_args | {"raise_insufficient": False})
        self._tick = tick
        context = multiprocessing.get_context(plugin_args.get("mp_context") or _START_METHOD)
        workers = max(self.processors // threads, 1)  # any more would only take turns, and each load it all
        self.pool = ProcessPoolExecutor(workers, context, _start_worker, (log,))

    def run(self, graph: Any, config: Any, updatehash: bool = False) -> None:
        gc.freeze()  # Nipype collects garbage before each submission, which is slow with many objects
        others = set(multiprocessing.active_children())
        try:
            super().run(graph, config, updatehash)
        finally:
            for worker in set(multiprocessing.active_children()) - others:  # left by an interrupt
                worker.kill()
            self.pool.shutdown(cancel_futures=True)
            gc.unfreeze()

    def _send_procs_to_workers(self, updatehash: bool = False, graph: Any = None) -> None:
        super()._send_procs_to_workers(updatehash=updatehash, graph=graph)
        wait(self._task_obj.values(), timeout=_TICK_SECONDS, return_when=FIRST_COMPLETED)
        self._tick()

    def _sort_jobs(self, jobids: Any, scheduler: Any = None) -> list[int]:
        """The nodes furthest along come first, so few subjects have files in the work folder at once."""
        return sorted(jobids, key=lambda job: (bool(self.procs[job].input_source), job), reverse=True)

    def _async_callback(self, future: Any) -> None:
        """Unused: ``_get_result`` asks the future itself, so that its failure is not lost."""

    def _get_result(self, taskid: int) -> Any:
        future = self._task_obj[taskid]
        if not future.done():
            return None
        error = future.exception()
        return {"result": None, "traceback": traceback.format_exception(error)} if error else future.result()


def _start_worker(log: Log) -> None:
    log.attach()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command decides what happens
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
