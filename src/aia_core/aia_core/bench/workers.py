"""Runs trials in local processes. A process that dies is replaced, and its trial is tried once more."""

import gc
import multiprocessing
import pickle
import signal
import threading
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from aia_core.bench.trial import Outcome, Trial, run_pickled_trial
from aia_core.jit.progress import quietly

POLL = 0.1  # s between checks on whether to stop
KILLED = "its worker died each time, perhaps for want of memory"
_TRIES = 2


def _serve_trials(pipe: Connection) -> None:
    """Run each trial that comes down the pipe and send back its outcome, until the parent process closes it."""
    gc.set_threshold(100_000)
    with quietly(), suppress(EOFError, OSError):  # the parent has gone
        while True:
            pipe.send(run_pickled_trial(pipe.recv_bytes()))


class _Worker:
    """A child process that runs one trial at a time."""

    def __init__(self) -> None:
        """Start a child process that runs the trials sent down `pipe`, and that ignores Ctrl-C."""
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve_trials, args=(theirs,))
        # It inherits this, so Ctrl-C cannot catch it in its imports and print a traceback.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()

    def send_trial(self, trial: Trial) -> None:
        with suppress(OSError):  # `receive_outcome` will find that it has died
            self.pipe.send_bytes(pickle.dumps(trial))

    def receive_outcome(self) -> Outcome | None:
        """Wait for the trial's outcome. Return None if the process has died."""
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            return None

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def run_locally(trials: Sequence[Trial], jobs: int, stop: threading.Event) -> Iterator[tuple[Trial, Outcome]]:
    """Run trials in `jobs` processes, and yield each as it ends, until `stop` is set. Call it from the main thread."""
    waiting, deaths = deque(trials), Counter[str]()
    busy: dict[_Worker, Trial] = {}
    idle: list[_Worker] = []
    try:
        while (waiting or busy) and not stop.is_set():
            # A trial whose memory is measured runs alone, in a fresh process.
            while waiting and len(busy) < (1 if waiting[0].measure_memory else jobs):
                worker = idle.pop() if idle else _Worker()
                busy[worker] = waiting.popleft()
                worker.send_trial(busy[worker])
            ready = wait([worker.pipe for worker in busy], POLL)
            for worker in [worker for worker in busy if worker.pipe in ready]:
                trial, outcome = busy.pop(worker), worker.receive_outcome()
                if outcome is None or trial.measure_memory:
                    worker.kill()
                else:
                    idle.append(worker)
                deaths[trial.key] += outcome is None
                if outcome is None and deaths[trial.key] < _TRIES:
                    waiting.append(trial)
                else:
                    yield trial, outcome or KILLED
    finally:
        for worker in (*busy, *idle):
            worker.kill()
