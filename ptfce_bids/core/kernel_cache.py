"""Compiled kernels on disk.

numba's own cache ignores a folder that it cannot write to, fails when it finds none or when a file is
damaged, and misses an edit to a callee in another file. It also numbers its files through an index, so two
jobs can leave one signature's code under the other's name. Here each file is named by all that it depends on.
"""

import ast
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, config, runtime, serialize, sigutils

from ptfce_bids.core.caches import is_own, is_writable, private_folder, user_cache_folder

_TOOLCHAIN = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_CODE_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")
_IMPORT = re.compile(
    rb"^(?:from [\w.]+ import (?:\([^)]*\)|[\w, ]+)|import [\w.]+(?=$| as |  #))", re.MULTILINE
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """One function's machine code, behind the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any], options: str) -> None:
        source = Path(function.__code__.co_filename).absolute()
        self._function = function
        self._options = options
        self._beside_source = source.parent / "__pycache__"
        self._stem = f"{source.stem}.{function.__name__}"
        # Now, not at the first call, by when the files may no longer be the ones that were imported.
        self._sources = _sources_digest(source, function.__module__)

    @property
    def cache_path(self) -> Path | None:
        """The first folder that can be written: NUMBA_CACHE_DIR, the one beside the source, the user's."""
        chosen = private_folder(Path(config.CACHE_DIR)) if config.CACHE_DIR else None
        if chosen is None and is_writable(self._beside_source):
            return self._beside_source
        if parent := chosen or user_cache_folder():
            return parent / f"kernels-{_digest(self._beside_source)}"  # two installs do not evict each other
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in self._folders_to_read():
            if payload := _read(folder / name, from_anyone=folder == self._beside_source):
                _trace("loaded", name)
                with suppress(AttributeError, TypeError):  # if numba's private parts change, it compiles
                    # Machine code needs numba's runtime, but not the compiler's registries, which are slow to
                    # load.
                    runtime.rtsys.initialize(context)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._file_name(signature, result.codegen)
        _trace("compiled", name)
        # Dynamic globals are addresses, which mean nothing to another process.
        if result.library.has_dynamic_globals or not (folder := self.cache_path):
            return
        with suppress(OSError, AttributeError):  # a full disk or a changed numba costs a compilation, no more
            folder.mkdir(exist_ok=True)
            for outdated in folder.glob(f"{self._stem}-*.kernel"):
                if self._sources not in outdated.name:
                    outdated.unlink(missing_ok=True)
            _write(folder / name, serialize.dumps(result._reduce()))

    def _folders_to_read(self) -> Iterator[Path]:
        if not is_writable(self._beside_source):  # what was compiled before the install became read-only
            yield self._beside_source
        if folder := self.cache_path:
            yield folder

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        variant = _digest(
            self._function.__code__.co_firstlineno,
            [serialize.dumps(cell.cell_contents) for cell in self._function.__closure__ or ()],
            self._options,
            [str(argument) for argument in arguments],
            codegen.magic_tuple(),  # the processor and its features
            [getattr(config, name, None) for name in _CODE_SETTINGS],
            _TOOLCHAIN,
        )
        return f"{self._stem}-{self._sources}-{variant}.kernel"


def _read(path: Path, *, from_anyone: bool) -> bytes | None:
    """None if the file is absent or damaged. Away from the source, it must also be this user's own."""
    try:
        with path.open("rb") as file:
            if not from_anyone and not is_own(os.fstat(file.fileno())):
                return None
            checksum = file.read(_CHECKSUM_BYTES)
            payload = file.read()
    except OSError:
        return None
    return payload if checksum == _checksum(path, payload) else None


def _write(path: Path, payload: bytes) -> None:
    temporary = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        temporary.touch(0o644, exist_ok=False)
        temporary.write_bytes(_checksum(path, payload) + payload)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


@cache
def _sources_digest(source: Path, module: str) -> str:
    """Hash a module and all that it imports from its package, whose kernels and constants are compiled in."""
    package, *below = module.split(".")
    root = source.parents[min(len(below), len(source.parents) - 1)]
    digests: dict[Path, str] = {}
    waiting = [source]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _scan(path, root, package)
            waiting += imported
    return _digest(sorted(digests.values()))


@cache
def _scan(source: Path, root: Path, package: str) -> tuple[str, list[Path]]:
    """A file's digest, and the files that it imports from ``package``, which lies in ``root``."""
    text = source.read_bytes()
    statements = ast.parse(b"\n".join(_IMPORT.findall(text))).body  # parsing it all would slow every start
    names = []
    for statement in statements:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            names += [statement.module, *(f"{statement.module}.{alias.name}" for alias in statement.names)]
    files = [root / f"{name.replace('.', '/')}.py" for name in names if name.startswith(package)]
    return _digest(text), [file for file in files if file.is_file()]


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def _trace(event: str, name: str) -> None:
    if config.DEBUG_CACHE:
        print(f"[cache] {event} {name}", file=sys.stderr, flush=True)
