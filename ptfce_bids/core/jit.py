"""The one way in which kernels are compiled."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from ptfce_bids.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, releasing the GIL, and cache the code on disk. ``options`` go to ``numba.njit``."""

    def compile_lazily(function: Function) -> Function:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        with suppress(OSError):  # with no source to read, nothing could show that a stored kernel is current
            dispatcher._cache = KernelCache(function, json.dumps(options, sort_keys=True, default=sorted))
        return cast(Function, dispatcher)

    return compile_lazily
