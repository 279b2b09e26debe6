"""Runs a long kernel on a second core while this thread runs another."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

_WORTH_A_THREAD = 150_000  # likelihoods, which take several times as long as the hand-over


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor | None:
    """One for each process, since a fork keeps no threads."""
    return ThreadPoolExecutor(1) if cores() > 1 else None


@contextmanager
def alongside(size: int, work: Callable[..., None], *arguments: Any) -> Iterator[None]:
    """`work` is done by the end of the block, which must not touch what that writes."""
    if size < _WORTH_A_THREAD or not (pool := _pool(os.getpid())):
        work(*arguments)
        yield
        return
    future = pool.submit(work, *arguments)
    try:
        yield
    finally:
        future.result()
