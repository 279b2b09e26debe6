"""Plots of metrics: bars for an experiment of `aia bench`, and lines with confidence intervals for a sweep."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from aia_core.bench.experiments import Case, Experiment
from aia_core.bench.metrics import METRICS
from aia_core.bench.trial import Result

Rows = list[tuple[Case, list[Result]]]

_COLOURS = {
    "team": "#0072b2", "voronoi": "#e69f00", "offline": "#999999", "central": "#009e73", "greedy": "#cc79a7",
    "descent": "#d55e00", "lawnmower": "#56b4e9", "paper": "#f0e442",
    "bayes": "#0072b2", "ekf": "#e69f00", "10 robots": "#0072b2", "50 robots": "#56b4e9",
}  # fmt: skip
_IDEALS = {"ratio": 1.0, "inside": 95.0}
_LINE_COLOURS = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#222222", "#999999"
_MARKERS = "osD^v"
_LOGARITHMIC = 30  # ratio of the greatest value to the least, past which an axis is logarithmic


def _draw_experiment_panel(axes: Any, name: str, rows: Rows) -> None:
    """Draw the metric `name` as a bar for each case's mean, and a dot for each run."""
    metric = METRICS[name]
    groups = list(dict.fromkeys(case.group for case, _ in rows))
    members = {group: [case.series for case, _ in rows if case.group == group] for group in groups}
    series = dict.fromkeys(case.series for case, _ in rows)
    colours = dict(zip(series, cycle(_COLOURS.values()), strict=False)) | _COLOURS
    width = 0.8 / max(2, *map(len, members.values()))
    for case, runs in rows:
        if not (estimate := metric.estimate(runs)):
            continue
        beside = members[case.group]
        x = groups.index(case.group) + width * (beside.index(case.series) - (len(beside) - 1) / 2)
        axes.bar(x, estimate[0], 0.92 * width, color=colours[case.series], label=case.series)
        measured = [run for run in runs if metric.of(run) is not None]
        for offset, run in zip(width * np.linspace(-0.35, 0.35, len(measured) + 2)[1:-1], measured, strict=True):
            marker, label = (".", "one run") if run.complete else ("x", "incomplete run")
            axes.plot(x + offset, metric.of(run), marker, color="#222222", markersize=4, label=label)
        if name == "steps":
            if bound := METRICS["bound"].estimate(runs):
                axes.hlines(bound[0], x - width / 2, x + width / 2, "#b00020", label="lower bound")
            if case.paper:
                axes.plot(x, case.paper, "D", color="white", markeredgecolor="black", label="paper, on its layouts")
    if name in _IDEALS:
        axes.axhline(_IDEALS[name], color="#222222", linestyle=":", linewidth=1, label="ideal")
    axes.set_xticks(range(len(groups)), [group.replace(" + ", "\n+ ").replace(", ", ",\n") for group in groups])
    if len(groups) > 13:
        axes.tick_params("x", labelsize=7)
    axes.set(ylabel=metric.heading, xlim=(-0.6, len(groups) - 0.4), ylim=(0, None), axisbelow=True)
    axes.grid(axis="y", color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)


def write_experiment_plot(experiment: Experiment, rows: Rows, path: Path) -> None:
    """Write a PNG with a panel of bars for each of the experiment's metrics, from each case's runs in `rows`."""
    count, letters = len(experiment.panels), sum(map(len, {case.group for case, _ in rows}))
    stacked = len(rows) > 12 or letters > 45
    canvas = Figure((11, 3.4 * count) if stacked else (max(10, 3 * count), 4.2), layout="constrained")
    panels = canvas.subplots(*((count, 1) if stacked else (1, count)), squeeze=False).ravel()
    legend = {}
    for axes, name in zip(panels, experiment.panels, strict=True):
        _draw_experiment_panel(axes, name, rows)
        if experiment.published and name in (best := next(iter(experiment.published.methods.values()))):
            axes.axhline(best[name], color="#e69f00", linestyle="--", label="best published, on their simulator")
            axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * best[name]))
        axes.set_xlabel(experiment.axis)
        legend.update({label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)})
    labels = sorted(legend, key=lambda label: label not in {case.series for case, _ in rows})
    canvas.suptitle(experiment.title)
    canvas.get_layout_engine().set(rect=(0, 0.07, 1, 0.93))  # type: ignore[union-attr, call-arg]
    canvas.legend([legend[label] for label in labels], labels, loc="lower center", ncols=6, frameon=False)
    canvas.savefig(path, dpi=110)


def _as_numbers(labels: Sequence[str]) -> list[float] | None:
    """Return the labels as numbers, or None unless they are two or more different, finite numbers."""
    try:
        numbers = list(map(float, labels))
    except ValueError:
        return None
    return numbers if len(set(numbers)) == len(labels) > 1 and np.isfinite(numbers).all() else None


def _shorten_label(label: str) -> str:
    return label if len(label) <= 32 else label[:31] + "…"


def _draw_sweep_panel(axes: Any, name: str, lines: dict[str, dict[str, list[Result]]], ticks: list[str]) -> None:
    """Draw the metric `name`, with error bars, against `ticks`. `lines` holds the runs by line, then by tick."""
    metric, numbers = METRICS[name], _as_numbers(ticks)
    places = dict(zip(ticks, numbers or range(len(ticks)), strict=True))
    for k, ((label, line), colour) in enumerate(zip(lines.items(), cycle(_LINE_COLOURS))):
        points = [(places[tick], *estimate) for tick, runs in line.items() if (estimate := metric.estimate(runs))]
        style = _MARKERS[k // len(_LINE_COLOURS) % len(_MARKERS)] + "-" * bool(numbers)
        xs, means, halves = np.reshape(sorted(points), (-1, 3)).T
        bars = axes.errorbar(xs, means, np.nan_to_num(halves), fmt=style, color=colour, label=label)
        # Side by side, or one interval would hide another.
        aside = (k - (len(lines) - 1) / 2) * min(6, 24 / len(lines))
        for artist in bars.get_children():
            artist.set_transform(offset_copy(axes.transData, axes.figure, aside, units="points"))
    if numbers and 0 < _LOGARITHMIC * min(numbers) < max(numbers):
        axes.set_xscale("log")
        axes.minorticks_off()
    if numbers:
        axes.margins(x=0.1)
    else:
        axes.set_xlim(-0.5, len(ticks) - 0.5)
    if len(ticks) <= 12 or not numbers:
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, ticks)) > 28 else {}
        axes.set_xticks(list(places.values()), list(map(_shorten_label, ticks)), **slant)
    if name == "inside":
        axes.axhline(95, color="#222222", linestyle=":", linewidth=1)
    low, high = axes.get_ylim()
    axes.set(ylabel=metric.heading, ylim=(max(low, 0), min(high, 101)) if "%" in metric.heading else (0, high))
    axes.grid(axis="y", color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)


def write_sweep_plot(title: str, keys: list[str], cases: Sequence[tuple[list[str], list[Result]]], path: Path) -> None:
    """Write a PNG of the metrics against one varied key: the first with numeric values, or else the first.

    Each case is its values of the varied `keys`, as text, and its runs. The other keys' values make the lines.
    """
    values = [list(dict.fromkeys(labels[k] for labels, _ in cases)) for k in range(len(keys))] or [[""]]
    across = next((k for k, labels in enumerate(values) if _as_numbers(labels)), 0)
    lines: dict[str, dict[str, list[Result]]] = {}
    for labels, runs in cases:
        others = ", ".join(_shorten_label(label) for k, label in enumerate(labels) if k != across)
        lines.setdefault(others, {})[labels[across] if keys else ""] = runs
    has_incomplete = any(not run.complete for _, runs in cases for run in runs)
    panels = ["steps", *["localised"] * has_incomplete, "inside", "rmse"]
    with rc_context({"text.parse_math": False}):
        canvas = Figure((3.4 * len(panels) + 1.2 * (len(keys) > 1), 3.6), layout="constrained")
        for axes, name in zip(canvas.subplots(1, len(panels)), panels, strict=True):
            _draw_sweep_panel(axes, name, lines, values[across])
            axes.set_xlabel(keys[across] if keys else "")
        if len(keys) > 1:
            heading = ",\n".join(key for k, key in enumerate(keys) if k != across)
            canvas.legend(axes.containers, list(lines), title=heading, loc="outside right center", frameon=False)
        canvas.suptitle(f"{title}: means and their 95 % confidence intervals")
        canvas.savefig(path, dpi=110)
