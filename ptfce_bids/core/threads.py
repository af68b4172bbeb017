"""Sharing out work among threads, so that no result depends on their number."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any

from ptfce_bids.core.errors import UsageError
from ptfce_bids.core.resources import allowed_cpus
from ptfce_bids.core.types import Item, Result

_CHUNK_LENGTH = 2**16  # a few vectors of this length fit the cache
_KEPT_THREADS: ContextVar[ThreadPoolExecutor | None] = ContextVar("kept_threads", default=None)


def map_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Apply ``function`` to each item, keeping their order.

    Kernels release the GIL, so plain threads suffice; unlike numba's own pool they survive a fork.
    """
    if threads <= 1:
        return [function(item) for item in items]
    context = copy_context()  # so that a worker's warnings reach the caller
    if kept := _KEPT_THREADS.get():
        return _share_with(kept, lambda item: context.copy().run(function, item), list(items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int | None = None
) -> Iterator[Result]:
    """Yield ``function`` of each item in order, while the threads go on with the next ones.

    At most ``ahead`` results are in the making or waiting, by default one for each thread.
    """
    if threads <= 1:
        yield from map(function, items)
        return
    context = copy_context()  # so that a worker's warnings reach the caller
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append(pool.submit(context.copy().run, function, item))
            if len(waiting) >= (ahead or threads):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def share_threads(
    function: Callable[[Item, int], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """As ``map_threads``, and each call is told how many of the threads are left for it."""
    each = max(1, threads // max(len(items), 1))
    return map_threads(lambda item: function(item, each), items, min(threads, len(items)))


def split(length: int, width: int = _CHUNK_LENGTH) -> list[slice]:
    """Consecutive slices of at most ``width`` that cover ``length``."""
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]


def for_chunks(
    function: Callable[[slice], object], length: int, threads: int, width: int = _CHUNK_LENGTH
) -> None:
    """Call ``function`` on consecutive slices. They do not depend on ``threads``, so no result does."""
    chunks = split(length, width)
    map_threads(function, chunks, min(threads, len(chunks)))


def checked_threads(threads: int | None) -> int:
    """The number of threads that was asked for, or else all that are allowed."""
    if threads is not None and threads < 1:
        raise UsageError(f"The number of threads must be at least 1, not {threads}.")
    return allowed_cpus() if threads is None else threads


def for_tails(work: Callable[[int, int], object], signs: tuple[int, ...], threads: int) -> None:
    """Call ``work(sign, threads)`` for each tail, in parallel."""
    share_threads(work, signs, threads)


@contextmanager
def keeping_threads(threads: int) -> Iterator[None]:
    """Within the block, ``map_threads`` reuses one pool: for steps as short as starting a thread.

    The threads end with the block, so none is alive when the process next forks.
    """
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        token = _KEPT_THREADS.set(pool)
        try:
            yield
        finally:
            _KEPT_THREADS.reset(token)


def _share_with(
    pool: ThreadPoolExecutor, function: Callable[[Item], Result], items: list[Item]
) -> list[Result]:
    """Map with the pool from the last item and the caller from the first, so a nested call cannot starve."""
    futures = [pool.submit(function, item) for item in reversed(items[1:])][::-1]
    results = [function(item) for item in items[:1]]
    for item, future in zip(items[1:], futures, strict=True):
        results.append(function(item) if future.cancel() else future.result())
    return results


def single_threaded_blas() -> AbstractContextManager[object]:
    """Limit BLAS to one thread within the block, since our own threads share out the work."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> Any:
    """The controller of the loaded libraries. Finding them takes longer than a small fit."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
