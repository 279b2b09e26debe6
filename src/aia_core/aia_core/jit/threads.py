"""Runs a long kernel on a second core while this thread runs another."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

_SMALLEST_THREADED = 150_000  # evaluations of a likelihood, which take several times as long as the hand-over


def cores() -> int:
    """Return how many processor cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor | None:
    """Return this process's second thread, or None if it has one core. A fork keeps no threads, so gets its own."""
    return ThreadPoolExecutor(1) if cores() > 1 else None


@contextmanager
def alongside(size: int, work: Callable[..., None], *arguments: Any) -> Iterator[None]:
    """Run `work(*arguments)` in a second thread during the block, which must not touch what `work` writes.

    `size` is the number of likelihoods that it evaluates. Small work is done before the block instead.
    """
    if size < _SMALLEST_THREADED or not (pool := _pool(os.getpid())):
        work(*arguments)
        yield
        return
    future = pool.submit(work, *arguments)
    try:
        yield
    finally:
        future.result()
