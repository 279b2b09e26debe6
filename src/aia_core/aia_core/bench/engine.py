"""What `aia sweep` and `aia bench` share: trials run locally or on a cluster, and a journal from which they resume."""

import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aia_core.bench.cluster import connected, run_on_cluster
from aia_core.bench.trial import Outcome, Result, Trial
from aia_core.bench.workers import run_locally
from aia_core.errors import InputError
from aia_core.jit.progress import announce_compilation
from aia_core.jit.threads import cores
from aia_core.mission.first_run import compile_ahead
from aia_core.output.console import progress_bar


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None


class Journal:
    """The finished runs, a line for each. A run that failed is left out, and so is tried again."""

    def __init__(self, path: Path) -> None:
        self.path, self.results = path, dict[str, Result]()
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, TypeError):  # it was cut short
                key, figures = json.loads(line)
                self.results[key] = Result(**figures)

    def add(self, trial: Trial, result: Result) -> None:
        self.results[trial.key] = result
        with writing(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([trial.key, asdict(result)]))

    def clear(self) -> None:
        self.results = {}
        with writing(self.path):
            self.path.unlink(missing_ok=True)


@dataclass(frozen=True)
class Engine:
    jobs: int | None
    client: Any  # Dask's, or None
    stop: threading.Event

    def compile(self, trial: Trial) -> None:
        """Here and once, or every local worker would."""
        if self.client is None:
            with TemporaryDirectory() as folder, announce_compilation(), suppress(InputError):
                compile_ahead(trial.unpacked(Path(folder)))

    def run(self, title: str, trials: Sequence[Trial], journal: Journal, outcomes: dict[str, Outcome]) -> None:
        """Fills `outcomes` by each trial's key as they come, so that they are there however this ends."""
        outcomes |= {trial.key: journal.results[trial.key] for trial in trials if trial.key in journal.results}
        left = [trial for trial in trials if trial.key not in outcomes]
        if left and not self.stop.is_set():
            self.compile(left[0])
        finished: Any = (
            run_on_cluster(left, self.client, self.stop)
            if self.client
            else run_locally(left, self.jobs or cores(), self.stop)
        )
        with progress_bar("runs") as bar, closing(finished):
            task = bar.add_task(title, total=len(trials), completed=len(trials) - len(left))
            for trial, outcome in finished:
                outcomes[trial.key] = outcome
                if isinstance(outcome, Result):
                    journal.add(trial, outcome)
                bar.advance(task)


def cluster_at(address: str | None, jobs: int | None) -> AbstractContextManager[Any]:
    if address and jobs:
        raise InputError("give --jobs or --scheduler, not both; a cluster runs as many at once as it has threads")
    return connected(address) if address else nullcontext()


def shortfall(trials: Sequence[Trial], outcomes: dict[str, Outcome]) -> str:
    """Sentences on the runs that are missing from a table."""
    failed = [(trial, cause) for trial in trials if isinstance(cause := outcomes.get(trial.key), str)]
    text = f" Stopped after {len(outcomes)} of {len(trials)} runs." * (len(outcomes) < len(trials))
    for trial, cause in failed[:1]:
        case = ", ".join(filter(None, (trial.group, trial.series, f"seed {trial.scenario.seed}")))
        text += f" {len(failed)} of the runs failed and are left out. The first ({case}): {cause}"
    return text
