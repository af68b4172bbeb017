"""What all our interfaces share: a thread limit, warnings that travel, and progress."""

import logging
from pathlib import Path
from typing import Any

from nipype.interfaces.base import BaseInterfaceInputSpec, SimpleInterface, TraitedSpec, isdefined, traits
from nipype.utils.filemanip import ensure_list
from threadpoolctl import threadpool_limits

from ptfce_bids.core.errors import Diagnostic, collecting_warnings

NODE_LOGGER = logging.getLogger("nipype.interface")
_PROGRESS_FILE = ".progress"


class Inputs(BaseInterfaceInputSpec):
    num_threads = traits.Range(low=1, value=1, usedefault=True, nohash=True, desc="the most threads to use")
    earlier_warnings = traits.List(traits.Str, usedefault=True, desc="warnings of earlier nodes, to pass on")

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[tuple[str, str]], str]:
        """The inputs in ASCII, and their hash. Nipype notes them in the locale's encoding, such as cp1252."""
        inputs, value = super().get_hashval(hash_method)
        return [(name, ascii(one)) for name, one in inputs], value


class Outputs(TraitedSpec):
    warnings = traits.List(traits.Str, desc="what the user should know about the data")


class Step(SimpleInterface):
    """The base of our interfaces. ``_run`` works in the node's folder, and puts outputs in ``_results``."""

    def _run(self) -> None:
        raise NotImplementedError

    def _run_interface(self, runtime: Any) -> Any:
        # The work is shared out by our own threads, so each of them gets one thread of BLAS.
        with threadpool_limits(1), collecting_warnings() as self._raised:
            self._run()
        for message in self._raised:
            NODE_LOGGER.warning("%s", message)
        self._results["warnings"] = list(self._warnings())
        return runtime

    def _warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings of earlier nodes and of this one, so far."""
        return tuple(dict.fromkeys([*map(Diagnostic.of, self.inputs.earlier_warnings), *self._raised]))

    def _optional(self, name: str) -> Any:
        value = getattr(self.inputs, name)
        return value if isdefined(value) else None

    def _file(self, name: str) -> Path:
        return Path(getattr(self.inputs, name))

    def _files(self, name: str) -> list[Path]:
        return [Path(path) for path in ensure_list(self._optional(name) or [])]

    def _optional_file(self, name: str) -> Path | None:
        return self._file(name) if self._optional(name) else None

    def _output(self, name: str, filename: str) -> Path:
        path = Path.cwd() / filename
        self._results[name] = str(path)
        return path


def report_progress(_stage: str, share: float) -> None:
    """Leave word in the node's folder, which the command can see from another process or host."""
    Path(_PROGRESS_FILE).write_text(str(share))


def read_progress(node_folder: Path) -> float:
    """The share of a running node's work that is done, as far as it has said."""
    try:
        return float((node_folder / _PROGRESS_FILE).read_text())
    except (OSError, ValueError):
        return 0.0
