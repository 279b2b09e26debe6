"""`aia bench`: a set of experiments, from checking their input to writing their files."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

from aia_core.bench.engine import Engine, Journal
from aia_core.bench.experiments import Experiment
from aia_core.bench.metrics import METRICS, markdown_table, metric_columns
from aia_core.bench.plots import Rows, write_experiment_plot
from aia_core.bench.trial import Result, Trial
from aia_core.errors import InputError
from aia_core.files.tables import write_table
from aia_core.output.folder import claim_folder, reporting_write_errors


def _experiment_files(experiment: Experiment, folder: Path) -> list[Path]:
    return [folder / f"{experiment.name}.{suffix}" for suffix in ("csv", "md", "png")]


def _under_overrides(experiment: Experiment, overrides: Mapping[str, Any]) -> Experiment:
    """Return the experiment, less its published figures if any key is overridden. A key that it varies is refused."""
    for key in overrides:
        if key == "seed":
            raise InputError("--set seed: use --first-seed and --seeds")
        if len({repr(case.overrides.get(key)) for case in experiment.cases}) > 1:
            raise InputError(f"--set {key}: the experiment '{experiment.name}' varies this key itself")
    if not overrides:
        return experiment
    return replace(experiment, cases=[replace(case, paper=None) for case in experiment.cases], published=None)


def _trials(experiment: Experiment, seeds: range, overrides: Mapping[str, Any]) -> list[Trial]:
    """Return a trial for each of the experiment's cases at each seed, in order of seed."""
    cases = [
        Trial.of(case.group, case.series, case.scenario, {**case.overrides, **overrides, "seed": seeds[0]})
        for case in experiment.cases
    ]
    cases = [replace(case, measure_memory=experiment.measure_memory) for case in cases]
    return [case.with_seed(seed) for seed in seeds[: experiment.most_seeds] for case in cases]


def _markdown_page(experiment: Experiment, rows: Rows, note: str) -> str:
    """Return the experiment's heading, a table of each case and any published results, and the `note`."""
    columns = {
        experiment.axis: [case.group for case, _ in rows],
        "method": [case.series for case, _ in rows],
        "paper's F": [str(case.paper or "") for case, _ in rows],
    }
    if any(columns["paper's F"]):
        note += " The paper does not give its layouts, so its F is a guide, not the same test."
    columns |= metric_columns([runs for _, runs in rows], "error" if "error" in experiment.panels else "rmse")
    if published := experiment.published:
        note += f" {published.source}"
        for method, figures in published.methods.items():
            cells = {METRICS[name].heading: f"{value:g}" for name, value in figures.items()}
            cells |= {experiment.axis: "published", "method": method}
            columns = {heading: [*column, cells.get(heading, "")] for heading, column in columns.items()}
    return f"## {experiment.name}: {experiment.title}\n\n{markdown_table(columns)}\n\n{note}\n"


class Campaign:
    """Some experiments over a range of seeds."""

    def __init__(self, experiments: Sequence[Experiment], seeds: range, overrides: Mapping[str, Any]) -> None:
        self._experiments, self._overrides = [_under_overrides(each, overrides) for each in experiments], overrides
        self._trials = [_trials(experiment, seeds, overrides) for experiment in experiments]

    def open_journal(self, out: Path | None, overwrite: bool) -> Journal:
        """Create the results' folder and return its journal. An unfinished campaign of these runs is resumed."""
        folder = claim_folder(out, "bench", overwrite=True)  # a mission's files are not ours to replace
        journal, keys = Journal(folder / "bench.jsonl"), {trial.key for trials in self._trials for trial in trials}
        if overwrite:
            journal.clear()
        elif not (journal.results and journal.results.keys() <= keys):
            for path in (path for each in self._experiments for path in _experiment_files(each, folder)):
                if path.exists():
                    raise InputError(f"{folder}: already holds {path.name}; choose another folder, or pass --overwrite")
        return journal

    def run(self, journal: Journal, engine: Engine) -> Iterator[str]:
        """Run each experiment, write its files beside the journal however it ends, and yield its table."""
        for number, (experiment, trials) in enumerate(zip(self._experiments, self._trials, strict=True), 1):
            # Memory is measured on this machine, where nothing else runs.
            runner = replace(engine, client=None) if experiment.measure_memory else engine
            try:
                runner.run(f"{experiment.name} ({number} of {len(self._experiments)})", trials, journal)
            finally:
                text = self._write_files(experiment, trials, journal) if any(map(journal.outcome, trials)) else ""
            if text:
                yield text
        if not (engine.stop.is_set() or journal.failures):
            journal.clear()

    def _write_files(self, experiment: Experiment, trials: list[Trial], journal: Journal) -> str:
        """Write the experiment's CSV file, Markdown page and plot from the runs that are done. Return the page."""
        if not (results := journal.results_by_case(trials)):
            return f"## {experiment.name}:{journal.note(trials, '')}\n"
        rows = [(case, runs) for case in experiment.cases if (runs := results.get((case.group, case.series)))]
        settings = ", ".join(f"`{key}={json.dumps(value, default=str)}`" for key, value in self._overrides.items())
        text = _markdown_page(experiment, rows, journal.note(trials, settings and f" With {settings}."))
        table, page, plot = _experiment_files(experiment, journal.path.parent)
        with reporting_write_errors(journal.path.parent):
            write_table(table, [f.name for f in fields(Result)], (astuple(run) for _, runs in rows for run in runs))
            page.write_text(text, encoding="utf-8")
            write_experiment_plot(experiment, rows, plot)
        return text
