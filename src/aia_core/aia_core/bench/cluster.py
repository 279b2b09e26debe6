"""Runs trials on a Dask cluster, which gives those of a lost worker to another."""

import logging
import pickle
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from aia_core.bench.trial import Outcome, Trial, run_pickled_trial
from aia_core.bench.workers import KILLED, POLL
from aia_core.errors import InputError

_CONNECT_TIMEOUT = 10  # s


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """Connect to the Dask scheduler at `address`, and yield the client. Raises an InputError if none answers."""
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise InputError("--scheduler needs Dask; in the clone, pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters is reported as an error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there: {error}") from None
    with client:
        if not client.nthreads():
            print(f"{address} has no workers yet; the runs begin when one joins.", file=sys.stderr)
        yield client


def _outcome(future: Any) -> Outcome:
    """Return a finished Dask future's result, or a message on why it failed. A lost connection is raised."""
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return KILLED
    except (CancelledError, OSError):
        raise
    except Exception as error:
        return f"{type(error).__name__}: {error}; is the same aia installed on the scheduler and on every worker?"


def run_on_cluster(trials: Sequence[Trial], client: Any, stop: threading.Event) -> Iterator[tuple[Trial, Outcome]]:
    """Run trials through a Dask client, and yield each with its outcome as it ends, until `stop` is set."""
    waiting, running = deque(trials), dict[Any, Trial]()
    any_finished = threading.Event()  # Dask's own `wait` serves only a client that is the process's default
    try:
        while (waiting or running) and not stop.is_set():
            # No more than can run at once, or a trial that kills its worker would be blamed on those queued there.
            threads = max(sum(client.nthreads().values()), 1)
            while waiting and len(running) < threads:
                future = client.submit(run_pickled_trial, pickle.dumps(waiting[0]), pure=False)
                future.add_done_callback(lambda _: any_finished.set())
                running[future] = waiting.popleft()
            any_finished.wait(5 * POLL)
            any_finished.clear()
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _outcome(future)
    except Exception as error:  # a lost connection shows in many ways
        cause = ": ".join([type(error).__name__, *str(error).splitlines()[:1]])
        raise InputError(
            f"--scheduler: lost it ({cause}). The finished runs are kept; the same command resumes"
        ) from None
