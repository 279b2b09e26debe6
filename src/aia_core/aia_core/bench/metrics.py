"""The metrics that runs are compared by, their confidence intervals, and Markdown tables of them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from aia_core.bench.trial import Result


@dataclass(frozen=True)
class Metric:
    """A quantity measured of each run. `of` gives it, or None if the run has none."""

    heading: str
    decimals: int
    of: Callable[[Result], float | None]
    weight: Callable[[Result], float] = lambda run: 1.0

    def estimate(self, results: Sequence[Result]) -> tuple[float, float] | None:
        """Return the mean and the half-width of its 95 % Student's t interval (NaN for one run), or None if no values.

        Runs are independent, but the landmarks of one are not, so a weighted mean is a ratio estimate over the runs.
        """
        if not (pairs := [(value, self.weight(run)) for run in results if (value := self.of(run)) is not None]):
            return None
        values, weights = np.transpose(pairs)
        mean, count = float(np.average(values, weights=weights)), len(values)
        if count == 1:
            return mean, math.nan
        residuals = (values - mean) * weights / np.mean(weights)
        return mean, float(stdtrit(count - 1, 0.975) * math.sqrt((residuals**2).sum() / (count - 1) / count))

    def text(self, results: Sequence[Result]) -> str:
        """Format the estimate over these runs as "mean ± half-width"."""
        parts = self.estimate(results) or ()
        return " ± ".join(f"{part:.{self.decimals}f}" for part in parts if not math.isnan(part))


METRICS = {
    "steps": Metric("steps F", 1, lambda run: run.steps),
    "bound": Metric("lower bound", 1, lambda run: run.lower_bound),
    "ratio": Metric("F / bound", 2, lambda run: run.steps / run.lower_bound if run.lower_bound else None),
    "localised": Metric("localised (%)", 1, lambda run: 100 * run.localised / run.landmarks if run.landmarks else None),
    "inside": Metric(
        "in 95 % ellipse (%)",
        1,
        lambda run: 100 * run.inside_95 / run.localised if run.localised else None,
        lambda run: run.localised,
    ),
    "rmse": Metric("RMS error (m)", 3, lambda run: run.rmse),
    "error": Metric("mean error (m)", 2, lambda run: run.mean_error),
    "seconds": Metric("seconds", 2, lambda run: run.seconds),
    "step_ms": Metric("ms a step", 1, lambda run: 1000 * run.seconds / (run.steps + 1)),  # step 0 is work too
    "peak_mib": Metric("peak memory (MiB)", 0, lambda run: run.peak_mib),
}


def markdown_table(columns: dict[str, list[str]]) -> str:
    """Format columns, by heading, as a Markdown table that lines up as plain text. Empty ones are left out."""
    kept = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    kept = [[re.sub(r"[|<]", r"\\\g<0>", cell) for cell in column] for column in kept]
    widths = [max(map(len, column)) for column in kept]
    lines = [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in zip(*kept, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def metric_columns(groups: Sequence[Sequence[Result]], error: str = "rmse") -> dict[str, list[str]]:
    """Return a table's columns of metrics, by heading, with a cell for each group of runs. `error` names a metric."""

    def columns_of(*names: str) -> dict[str, list[str]]:
        return {METRICS[name].heading: [METRICS[name].text(runs) for runs in groups] for name in names}

    tallies = {
        "complete": [f"{sum(run.complete for run in runs)}/{len(runs)}" for runs in groups],
        "lawful": [f"{sum(run.lawful for run in runs)}/{len(runs)}" for runs in groups],
    }
    localised = columns_of("localised") if any(not run.complete for runs in groups for run in runs) else {}
    others = columns_of("inside", error, "seconds", "step_ms", "peak_mib")
    return columns_of("steps", "bound", "ratio") | tallies | localised | others
