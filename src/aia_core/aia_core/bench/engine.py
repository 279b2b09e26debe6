"""What `aia sweep` and `aia bench` share: trials run locally or on a cluster, and a journal from which they resume."""

import json
import threading
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aia_core.bench.cluster import run_on_cluster
from aia_core.bench.trial import Outcome, Result, Trial
from aia_core.bench.workers import run_locally
from aia_core.errors import InputError
from aia_core.jit.progress import announce_compilation
from aia_core.jit.threads import cores
from aia_core.mission.first_run import compile_ahead
from aia_core.output.console import progress_bar
from aia_core.output.folder import reporting_write_errors


class Journal:
    """The outcomes of trials, by their keys. Results are also kept in a file, a line each, from which to resume.

    Failures are kept in memory only, so that the next command tries them again.
    """

    def __init__(self, path: Path) -> None:
        """Load the trials' results that an earlier run saved at `path`, if any, skipping damaged lines."""
        self.path, self.results, self.failures = path, dict[str, Result](), dict[str, str]()
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, TypeError):  # it was cut short
                key, figures = json.loads(line)
                self.results[key] = Result(**figures)

    def add(self, trial: Trial, outcome: Outcome) -> None:
        """Record a trial's outcome. A result is also appended to the file; a failure is not, so it is run again."""
        if isinstance(outcome, str):
            self.failures[trial.key] = outcome
            return
        self.results[trial.key] = outcome
        with reporting_write_errors(self.path), self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([trial.key, asdict(outcome)]))

    def clear(self) -> None:
        """Forget the results, and delete the file."""
        self.results = {}
        with reporting_write_errors(self.path):
            self.path.unlink(missing_ok=True)

    def outcome(self, trial: Trial) -> Outcome | None:
        """Return the trial's result or why it failed, or None if it has not been run."""
        return self.results.get(trial.key) or self.failures.get(trial.key)

    def results_by_case(self, trials: Sequence[Trial]) -> dict[tuple[str, str], list[Result]]:
        """Return the trials' results by (group, series), in the trials' order. A case with no result is left out."""
        cases: dict[tuple[str, str], list[Result]] = {(trial.group, trial.series): [] for trial in trials}
        for trial in trials:
            if trial.key in self.results:
                cases[trial.group, trial.series].append(self.results[trial.key])
        return {case: runs for case, runs in cases.items() if runs}

    def note(self, trials: Sequence[Trial], settings: str) -> str:
        """Return the text under a table of these trials: the seeds, the `settings` given, and any runs it lacks."""
        ended = [(trial, outcome) for trial in trials if (outcome := self.outcome(trial)) is not None]
        seeds = sorted({outcome.seed for _, outcome in ended if isinstance(outcome, Result)})
        text = f"Seed {seeds[0]}." if seeds else ""
        if len(seeds) > 1:
            text = f"Means over seeds {seeds[0]} to {seeds[-1]}, ± their 95 % confidence interval."
        text += settings + f" Stopped after {len(ended)} of {len(trials)} runs." * (len(ended) < len(trials))
        if failed := [(trial, outcome) for trial, outcome in ended if isinstance(outcome, str)]:
            trial, cause = failed[0]
            case = ", ".join(filter(None, (trial.group, trial.series, f"seed {trial.scenario.seed}")))
            text += f" {len(failed)} of the runs failed and are left out. The first ({case}): {cause}"
        return text


@dataclass(frozen=True)
class Engine:
    """Where trials run: on a Dask cluster if there is a `client`, or else in local processes."""

    jobs: int | None  # local processes; None for one on each core
    client: Any
    stop: threading.Event

    def run(self, title: str, trials: Sequence[Trial], journal: Journal) -> None:
        """Run the trials that the journal has no result for, adding each outcome to it, until `stop` is set."""
        left = [trial for trial in trials if trial.key not in journal.results]
        if left and not (self.client or self.stop.is_set()):  # compile once here, or every local worker would
            with TemporaryDirectory() as folder, announce_compilation(), suppress(InputError):
                compile_ahead(left[0].build_scenario(Path(folder)))
        finished: Any = (
            run_on_cluster(left, self.client, self.stop)
            if self.client
            else run_locally(left, self.jobs or cores(), self.stop)
        )
        with progress_bar("runs") as bar, closing(finished):
            task = bar.add_task(title, total=len(trials), completed=len(trials) - len(left))
            for trial, outcome in finished:
                journal.add(trial, outcome)
                bar.advance(task)
