"""Runs trials in parallel processes, and stops them when asked."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from aia_core.bench.trial import Result, Trial, perform
from aia_core.errors import InputError


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def results_of(trials: Sequence[Trial], jobs: int, stop: threading.Event) -> Iterator[Result]:
    """Results in the order in which they finish, until `stop` is set. Call it from the main thread."""
    if stop.is_set():
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(jobs, len(trials)), multiprocessing.get_context("spawn")) as pool:
        # Workers inherit this, so Ctrl-C cannot catch one in its imports and print a traceback.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            pending = {pool.submit(perform, trial) for trial in trials}
        finally:
            signal.signal(signal.SIGINT, handler)
        try:
            while pending and not stop.is_set():
                done, pending = wait(pending, 0.1, FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield future.result()
        except BrokenProcessPool:
            if not stop.is_set():
                raise InputError("a worker was killed, perhaps for want of memory; try fewer --jobs") from None
        finally:
            for worker in set(multiprocessing.active_children()) - others if pending else ():
                worker.terminate()
