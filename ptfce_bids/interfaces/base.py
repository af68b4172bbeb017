"""What all our interfaces share: a thread limit, warnings that travel, outputs' names, and progress."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nipype.interfaces.base import BaseInterfaceInputSpec, SimpleInterface, TraitedSpec, isdefined, traits
from nipype.utils.filemanip import ensure_list, split_filename
from threadpoolctl import threadpool_limits

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import DataError, Diagnostic, collecting_warnings, warn
from ptfce_bids.io.checksums import fingerprint_of

NODE_LOGGER = logging.getLogger("nipype.interface")
_PROGRESS_FILE = ".progress"


class Inputs(BaseInterfaceInputSpec):
    num_threads = traits.Range(low=1, value=1, usedefault=True, nohash=True, desc="the most threads to use")
    earlier_warnings = traits.List(traits.Str, usedefault=True, desc="warnings of earlier nodes, to pass on")

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[tuple[str, str]], str]:
        """The inputs in ASCII, and their hash. Nipype notes them in the locale's encoding, such as cp1252.

        Nipype's own hash leaves out the files' paths. They count here, since outputs are named after them,
        and since a MapNode would else give paths in a work folder that has been moved.
        """
        inputs, _ = super().get_hashval(hash_method)
        noted = [(name, ascii(one)) for name, one in inputs]
        return noted, fingerprint_of(noted)


class Outputs(TraitedSpec):
    warnings = traits.List(traits.Str, desc="what the user should know about the data")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Find the files again if the work folder has moved. Nipype loads a result in its node's folder."""
        super().__setstate__({name: _relocated(value) for name, value in state.items()})


def _relocated(value: object) -> object:
    if isinstance(value, list):
        return [_relocated(one) for one in value]
    if type(value) is not str or not Path(value).is_absolute() or os.path.lexists(value):
        return value
    here = Path.cwd()
    moved = (here / Path(value).relative_to(old) for old in Path(value).parents if old.name == here.name)
    return next((str(path) for path in moved if path.exists()), value)


class Step(SimpleInterface):
    """The base of our interfaces. ``_run`` works in the node's folder, and puts outputs in ``_results``."""

    _version = __version__
    keeps_going = False  # a fault in the data then travels among the warnings, and later nodes do nothing

    def _run(self) -> None:
        raise NotImplementedError

    def _pass_on_fault(self, fault: str) -> None:
        """What is done in place of ``_run``, once an earlier node or this one has failed."""

    def _check_mandatory_inputs(self) -> None:
        if not self._fault(self.inputs.earlier_warnings):
            super()._check_mandatory_inputs()

    def _run_interface(self, runtime: Any) -> Any:
        self._results: dict[str, Any] = {}
        # The work is shared out by our own threads, so each of them gets one thread of BLAS.
        with threadpool_limits(1), collecting_warnings() as self._raised:
            if not self._fault(self._warnings()):
                self._run_or_note_fault()
            if fault := self._fault(self._warnings()):
                self._results.clear()
                self._pass_on_fault(fault)
        for message in self._raised:
            NODE_LOGGER.warning("%s", message)
        self._results.setdefault("warnings", list(self._warnings()))
        return runtime

    def _run_or_note_fault(self) -> None:
        try:
            self._run()
        except DataError as fault:
            if not self.keeps_going:
                raise
            warn("scan-failed", str(fault), serious=True)

    def _fault(self, warnings: Iterable[str]) -> str | None:
        faults = (str(one) for one in warnings if Diagnostic.of(one).code == "scan-failed")
        return next(faults, None) if self.keeps_going else None

    def _list_outputs(self) -> dict[str, Any]:
        if not self._results:  # Nipype asks when a cached node's files are gone, and on this error redoes it
            raise FileNotFoundError(f"{type(self).__name__} has not run.")
        return self._results

    def _warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings of earlier nodes and of this one, so far."""
        return tuple(dict.fromkeys([*map(Diagnostic.of, self.inputs.earlier_warnings), *self._raised]))

    def _optional(self, name: str) -> Any:
        value = getattr(self.inputs, name)
        return value if isdefined(value) else None

    def _file(self, name: str) -> Path:
        return self._files(name)[0]

    def _files(self, name: str) -> list[Path]:
        return [Path(path) for path in ensure_list(self._optional(name) or [])]

    def _optional_file(self, name: str) -> Path | None:
        return self._file(name) if self._optional(name) else None

    def _output(self, name: str, filename: str) -> Path:
        path = Path.cwd() / filename
        self._results[name] = str(path)
        return path

    def _give(self, **files: Path | None) -> None:
        """Make these files outputs. One that is None stays undefined."""
        self._results.update({name: str(path) for name, path in files.items() if path})

    def _named(self, ending: str, source: str = "in_file") -> str:
        """A file name that is made of an input's, so that the results of several inputs differ in name."""
        return f"{split_filename(self._file(source).name)[1]}_{ending}"


def report_progress(_stage: str, share: float) -> None:
    """Write the share that is done into the node's folder, where another process or host can read it."""
    Path(_PROGRESS_FILE).write_text(str(share))


def read_progress(node_folder: Path) -> float:
    """The share of a running node's work that is done, as far as it has said."""
    try:
        return float((node_folder / _PROGRESS_FILE).read_text())
    except (OSError, ValueError):
        return 0.0
