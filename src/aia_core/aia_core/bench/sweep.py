"""`aia sweep`: a scenario at every combination of some keys' values, over seeds."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from aia_core import limits
from aia_core.bench.engine import Engine, Journal
from aia_core.bench.metrics import markdown_table, metric_columns
from aia_core.bench.plots import write_sweep_plot
from aia_core.bench.trial import Trial
from aia_core.errors import InputError
from aia_core.files.tables import escape_formula, write_table
from aia_core.files.yamlfile import parse_yaml
from aia_core.output.folder import claim_folder, reporting_write_errors
from aia_core.plugins import provenance

_RUNS, _TABLE, _PLOT, _JOURNAL = "runs.csv", "summary.md", "sweep.png", "sweep.jsonl"
_COLUMNS = (
    "steps", "complete", "lower_bound", "robots", "landmarks", "localised", "inside_95", "rmse", "mean_error", "lawful",
    "seconds",
)  # fmt: skip


def _format_value(value: Any) -> str:
    """Return a string as it is, and any other value as JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def parse_variations(settings: Sequence[str], overrides: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Parse --vary's KEY=V1,V2 settings into each key's values. A key that `overrides` also sets is refused."""
    varied: dict[str, list[Any]] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        values = parse_yaml(f"[{text}]", f"--vary {key}")
        if not (key and isinstance(values, list) and values):
            raise InputError(f"--vary {setting}: expected KEY=V1,V2, such as robots.count=5,10,20")
        if key in varied or key in overrides:
            raise InputError(f"--vary {key}: is given twice, here or in --set")
        varied[key] = list({_format_value(value): value for value in values}.values())
    if "seed" in (*varied, *overrides):
        raise InputError("seed: use --first-seed and --seeds")
    return varied


class Sweep:
    def __init__(self, source: str, varied: dict[str, list[Any]], overrides: Mapping[str, Any], seeds: range) -> None:
        """Make a trial for each combination of the `varied` values at each seed. Raise an InputError if one is bad."""
        if (count := math.prod(map(len, varied.values())) * len(seeds)) > limits.RUNS:
            raise InputError(f"--vary: {count:,} runs are past the limit of {limits.RUNS:,}")
        self._name, self._varied, self._overrides = Path(source).stem, varied, overrides
        self._cases: dict[str, tuple[Any, ...]] = {}  # each combination's values, by its label
        self._first_seed_trials: list[Trial] = []
        for values in product(*varied.values()):
            keys = dict(zip(varied, values, strict=True))
            label = ", ".join(f"{key}={_format_value(value)}" for key, value in keys.items())
            try:
                self._first_seed_trials.append(Trial.of(label, "", source, {**overrides, **keys, "seed": seeds[0]}))
            except InputError as error:
                raise InputError(f"with {label}: {error}" if label else str(error)) from None
            self._cases[label] = values
        # Seed by seed, so that a sweep that is cut short has some of every case.
        self._trials = [case.with_seed(seed) for seed in seeds for case in self._first_seed_trials]

    def open_journal(self, out: Path | None, overwrite: bool) -> Journal:
        """Create the results' folder and return its journal. Runs there are kept if all are part of this sweep."""
        folder = claim_folder(out, f"{self._name}-sweep", overwrite=True)
        journal, advice = Journal(folder / _JOURNAL), "choose another folder, or pass --overwrite"
        if overwrite:
            journal.clear()
        elif others := journal.results.keys() - {trial.key for trial in self._trials}:
            raise InputError(f"{folder}: holds {len(others)} runs of other settings, seeds or code; {advice}")
        elif not journal.path.exists():
            for name in (name for name in (_RUNS, _TABLE, _PLOT) if (folder / name).exists()):
                raise InputError(f"{folder}: already holds {name}; {advice}")
        with reporting_write_errors(folder):
            journal.path.touch()
        return journal

    def run(self, journal: Journal, engine: Engine) -> Iterator[str]:
        """Run the sweep, write its files beside the journal however it ends, and yield its table."""
        try:
            engine.run(self._name, self._trials, journal)
        finally:
            with reporting_write_errors(folder := journal.path.parent):
                self._write_runs_csv(journal, folder / _RUNS)
                text = self._write_summary(journal, folder)
        yield text

    def _write_runs_csv(self, journal: Journal, path: Path) -> None:
        places, rows = {label: k for k, label in enumerate(self._cases)}, []
        for trial in sorted(self._trials, key=lambda trial: places[trial.group]):
            if (outcome := journal.outcome(trial)) is not None:
                cells = [
                    escape_formula(v) if isinstance(v, str) else _format_value(v) for v in self._cases[trial.group]
                ]
                cause = escape_formula(outcome) if isinstance(outcome, str) else ""
                rows.append([*cells, trial.scenario.seed, *(getattr(outcome, key, None) for key in _COLUMNS), cause])
        write_table(path, [*map(escape_formula, self._varied), "seed", *_COLUMNS, "error"], rows)

    def _write_summary(self, journal: Journal, folder: Path) -> str:
        """Write summary.md and the plot from the runs that are done. Return the summary's text."""
        results = journal.results_by_case(self._trials)
        cases = [(list(map(_format_value, self._cases[label])), runs) for (label, _), runs in results.items()]
        columns = {key: [values[k] for values, _ in cases] for k, key in enumerate(self._varied)}
        table = markdown_table(columns | metric_columns(list(results.values()))) + "\n\n" if cases else ""
        settings = ", ".join(f"{key}={_format_value(value)}" for key, value in self._overrides.items())
        settings = settings and f" With {settings}."
        used = [provenance(*code) for trial in self._first_seed_trials for code in trial.scenario.user_code]
        for plugin in dict.fromkeys(" ".join(list(source.values())[1:]) for source in used):
            settings += f" Plug-in: {plugin}."
        text = f"{table}{journal.note(self._trials, settings).strip()}\n"
        (folder / _TABLE).write_text(text, encoding="utf-8")
        (folder / _PLOT).unlink(missing_ok=True)
        if cases:
            write_sweep_plot(self._name, list(self._varied), cases, folder / _PLOT)
        return text
