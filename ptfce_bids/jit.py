"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, releasing the GIL. ``options`` go to ``numba.njit``."""

    def compile_lazily(function: Function) -> Function:
        return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function))

    return compile_lazily
