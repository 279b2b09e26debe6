"""The progress bar and the closing summary."""

import sys
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from aia_core.messages import Status
from aia_core.output.folder import AMBIGUOUS
from aia_core.output.record import Record
from aia_core.output.summary import Summary
from aia_core.scenario.schema import CHI2_95


def progress_bar(unit: str) -> Progress:
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn(unit), TimeElapsedColumn()
    return Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def _some(record: Record, chosen: np.ndarray) -> str:
    names = [record.landmarks[i] for i in np.flatnonzero(chosen)]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _why_open(record: Record) -> dict[str, str]:
    """A log ends when it ends, so say how far it got."""
    last, lines = record.frames[-1], {}
    heard = np.bincount(record.readings.landmark, minlength=len(record.landmarks)) > 0
    if not heard.all():
        lines["never heard"] = _some(record, ~heard)
    if (wide := heard & ~record.ambiguous & (last.status == Status.OPEN)).any():
        determinants = np.linalg.det(last.covariance[wide]).max(), record.scenario.landmarks.determinant
        reached, asked = np.sqrt(CHI2_95 * np.sqrt(determinants))
        lines["too wide"] = f"{_some(record, wide)}: known to {reached:.3g} m, but landmarks.accuracy is {asked:.3g} m"
    return lines


def summary_text(record: Record, folder: Path) -> str:
    summary, status = Summary.of(record), record.frames[-1].status
    lines = {}
    if record.from_log:
        lines["ranges used"] = str(len(record.readings.time))
        lines["rows handled"] = (
            ", ".join(f"{count} {cause.replace('_', ' ')}" for cause, count in record.counts.items() if count)
            or "all were clean"
        )
    else:
        bound = f" (lower bound {summary.lower_bound})" if summary.lower_bound else ""
        lines["steps"] = f"{summary.steps}{bound} in {record.seconds:.2f} s" + (
            ", interrupted" if record.interrupted else ""
        )
    lines["localised"] = f"{summary.localised} of {summary.landmarks} landmarks"
    for kind in (Status.OPEN, Status.UNREACHABLE, Status.NOT_FOUND):
        if (status == kind).any():
            lines[kind.name.lower().replace("_", " ")] = _some(record, status == kind)
    if (undecided := record.ambiguous & (status != Status.LOCALISED)).any():
        lines["ambiguous"] = f"{_some(record, undecided)}: {AMBIGUOUS}"
    if record.from_log:
        lines |= _why_open(record)
    if summary.rmse is not None and summary.inside_95 is not None:
        lines["true error"] = f"{summary.rmse:.3f} m RMS"
        share = summary.inside_95 / summary.localised
        lines["inside 95 %"] = f"{summary.inside_95} of {summary.localised} ellipses hold the truth ({share:.0%})"
    learnt = record.calibration
    if learnt and (record.from_log or learnt["scale"] != 1 or learnt["noise_factor"] != 1):
        lines["radio"] = (
            f"scale {learnt['scale']:.4f} +- {learnt['scale_sigma']:.4f}, "
            f"{learnt['noise_factor']:.2f} times the stated noise, "
            f"{learnt['outliers']:.1%} outliers, {learnt['correlation']:.1f} ranges count as one"
        )
    lines["written to"] = str(folder / "report.html" if (folder / "report.html").exists() else folder)
    return "\n".join(f"{label:<13}{text}" for label, text in lines.items())
