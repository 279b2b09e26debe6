"""What a command prints: progress bars, and the summary at the end of a run."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from aia_core.models.endurance import Endurance
from aia_core.models.messages import Status
from aia_core.numerics.ellipses import CHI2_95, determinants, major_sigmas
from aia_core.output.calibration import summary_lines
from aia_core.output.record import Record
from aia_core.output.result import search_entry
from aia_core.output.summary import Summary, percentage


def progress_bar(unit: str) -> Progress:
    """Return a bar that counts "M/N `unit`" on standard error. It shows only in a terminal."""
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn(unit), TimeElapsedColumn()
    return Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


@contextmanager
def stage_progress() -> Iterator[Callable[[str, float], None]]:
    """Show a progress bar, and yield a function that sets the stage's name and the share done, from 0 to 1."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("starting", total=1.001)
        yield lambda doing, share: bar.update(task, description=doing, completed=share)


def _list_ids(record: Record, chosen: np.ndarray) -> str:
    """Return the ids of the landmarks in the mask `chosen`, as a short list for the summary."""
    return listed([record.landmarks[i] for i in np.flatnonzero(chosen)])


def listed(names: list[str]) -> str:
    """Join the first eight names with commas, and say how many more there are."""
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _unlocalised_lines(record: Record) -> dict[str, str]:
    """Return summary lines, by label, on a log's landmarks that were never heard or are still too uncertain."""
    last, goal, lines = record.frames[-1], record.scenario.landmarks, {}
    heard = np.bincount(record.readings.landmark, minlength=len(record.landmarks)) > 0
    if not heard.all():
        lines["never heard"] = _list_ids(record, ~heard)
    if (wide := heard & ~record.ambiguous & ~goal.is_met_by(last.covariance)).any():
        sigmas = major_sigmas(last.covariance) if goal.within else determinants(last.covariance) ** 0.25
        reached, asked = CHI2_95**0.5 * sigmas[wide].max(), CHI2_95**0.5 * goal.determinant**0.25
        key = "within" if goal.within else "accuracy"
        lines["too wide"] = f"{_list_ids(record, wide)}: known to {reached:.3g} m, but landmarks.{key} is {asked:.3g} m"
    return lines


def _search_summary_lines(record: Record) -> dict[str, str]:
    lines = {}
    if record.has_searched:
        search, reach = search_entry(record), min(record.reaches)
        source = "stated" if reach in record.scenario.sensor_ranges else "learnt"
        lines["covered"] = f"{percentage(search['covered'])} of the area, at the {source} reach of {reach:.3g} m"
        lines["missed"] = f"{percentage(search['missed'])} chance that a tag in the area went unheard"
        if "expected_unheard" in search:
            lines["missed"] += f", so expect {search['expected_unheard']:,.2f} more"
        if search.get("refused"):
            lines["refused"] = f"{search['refused']:,} readings of ids that are malformed, or past the limit"
        if "reason" in search:
            lines["search"] = search["reason"]
    if record.undiscovered is not None and record.scenario.faults.unlisted:
        lines["in truth"] = f"{len(record.undiscovered)} of {len(record.scenario.faults.unlisted)} unlisted were missed"
    return lines


def _battery_summary_lines(record: Record) -> dict[str, str]:
    endurance = None if record.from_log else Endurance.of(record.scenario)
    if endurance is None:
        return {}
    places, robots = np.array([frame.poses[:, :2] for frame in record.frames]), record.scenario.robots
    at_home = endurance.is_home(places, np.array(robots.starts))
    longest = max(np.diff(np.flatnonzero(np.r_[True, column[1:-1], True])).max() for column in at_home.T)
    text = f"the longest trip took {longest * robots.step_time:g} of {robots.endurance:g} s"
    away = [name for name, is_home in zip(record.robots, at_home[-1], strict=True) if not is_home]
    return {"batteries": text + (f"; not back at the start: {listed(away)}" if away else "")}


def summary_text(record: Record, folder: Path) -> str:
    """Return the summary that a command prints once it has written the run to `folder`."""
    summary, status = Summary.of(record), record.frames[-1].status
    lines = {}
    if record.from_log:
        label = "ranges used" if all(sensor.is_metric for sensor in record.scenario.sensors) else "readings"
        lines[label] = str(len(record.readings.time))
        handled = [f"{count} {cause.replace('_', ' ')}" for cause, count in record.counts.items() if count]
        lines["rows handled"] = ", ".join(handled) or "all were clean"
    else:
        bound = f" (lower bound {summary.lower_bound})" if summary.lower_bound else ""
        lines["steps"] = f"{summary.steps}{bound} in {record.seconds:.2f} s" + ", interrupted" * record.interrupted
    lines["localised"] = f"{summary.localised} of {summary.landmarks} landmarks"
    for kind in (Status.OPEN, Status.UNREACHABLE, Status.NOT_FOUND):
        if (status == kind).any():
            lines[kind.name.lower().replace("_", " ")] = _list_ids(record, status == kind)
    if record.from_log:
        lines |= _unlocalised_lines(record)
    lines |= _search_summary_lines(record) | _battery_summary_lines(record)
    rows = [*(("assumed", text) for text in record.assumed), *lines.items()]
    reasons = np.array([record.reason(i) for i in range(len(record.landmarks))], object)
    rows += [("why", f"{_list_ids(record, reasons == text)}: {text}") for text in dict.fromkeys(reasons) if text]
    if summary.rmse is not None and summary.inside_95 is not None:
        rows.append(("true error", f"{summary.rmse:.3f} m RMS"))
        inside, share = summary.inside_95, summary.inside_95 / summary.localised
        rows.append(("inside 95 %", f"{inside} of {summary.localised} ellipses hold the truth ({share:.0%})"))
    written = "written to", str(folder / "report.html" if (folder / "report.html").exists() else folder)
    pins = [("pins", str(folder / "landmarks.kml"))] * bool(record.scenario.world.origin)
    return align_rows([*rows, *summary_lines(record), *pins, written])


def align_rows(rows: Sequence[tuple[str, str]]) -> str:
    """Format (label, text) rows as lines, with the texts starting in one column."""
    return "\n".join(f"{label:<13}{text}" for label, text in rows)
