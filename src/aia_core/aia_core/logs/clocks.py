"""Puts the files of poses and the files of readings on one clock."""

from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from aia_core.errors import InputError
from aia_core.logs.log import LONGEST_TIME, Clock, Notes, Part
from aia_core.logs.options import Options
from aia_core.logs.times import DAY, local_to_utc

_DATED, _ZONELESS = (Clock.LOCAL, Clock.UTC), (Clock.LOCAL, Clock.TIME_OF_DAY)
_SLACK = 2.0  # s outside the poses' span at which a reading still counts as near it


def time_span(*parts: Part) -> tuple[float, float]:
    """Return the first and the last valid time of these parts in seconds, or NaN if they have none."""
    known = np.concatenate([np.zeros(0), *(part.time for part in parts)])
    known = known[np.abs(known) < LONGEST_TIME]
    return (float(known.min()), float(known.max())) if len(known) else (np.nan, np.nan)


def _format_span(span: tuple[float, float], parts: Sequence[Part]) -> str:
    if all(part.clock in _DATED for part in parts) and span[0] >= 0 and span[1] < 1e10:
        return " to ".join(f"{datetime.fromtimestamp(time, timezone.utc):%Y-%m-%d %H:%M:%S}" for time in span)
    return f"{span[0]:.12g} to {span[1]:.12g} s"


def _no_overlap_error(posing: Sequence[Part], ranging: Sequence[Part], options: Options) -> InputError:
    """Make the error for readings whose times all miss the poses', with the options that might align them."""
    posed, heard = time_span(*posing), time_span(*ranging)
    ahead, advice = (sum(heard) - sum(posed)) / 2, [part.advice for part in (*posing, *ranging) if part.advice]
    is_local = [any(part.clock in _ZONELESS for part in parts) for parts in (posing, ranging)]
    if is_local[0] != is_local[1] and not options.zone and abs(ahead) < 15 * 3600:
        east = ahead if is_local[1] else -ahead
        is_whole = abs(east - 3600 * round(east / 3600)) < np.ptp(posed) / 2
        hours = round(east / 3600) if is_whole else round(east / 900) / 4
        zone = f"{'-' if hours < 0 else '+'}{int(abs(hours)):02}:{round(abs(hours) % 1 * 60):02}"
        advice.insert(0, f"if the times with no zone are local, pass --timezone {zone}")
    shift = options.clock_offset + posed[0] - heard[0]
    advice = [*dict.fromkeys(advice), f"if both began at the same moment, pass --clock-offset {shift:.3f}"]
    spans = f"the readings run from {_format_span(heard, ranging)} and the poses from {_format_span(posed, posing)}"
    sentences = ". ".join(text[0].upper() + text[1:] for text in advice)
    return InputError(f"{ranging[0].path}: no reading has a pose near its time; {spans}. {sentences}")


def align_clocks(posing: Sequence[Part], ranging: Sequence[Part], options: Options, notes: Notes) -> None:
    """Shift the times of the files of poses and of readings onto one clock, in place. Raise if they never overlap."""
    parts = [part for part in (*posing, *ranging) if np.isfinite(part.time).any()]
    if all(part.clock == Clock.RELATIVE for part in ranging):
        for part in (part for part in posing if part.since_boot is not None and part.clock != Clock.RELATIVE):
            part.time[:], part.clock = part.since_boot, Clock.RELATIVE
            notes.assume("the readings' times count from when this autopilot was switched on", part.path)
    for part in (part for part in parts if part.clock == Clock.LOCAL and options.zone):
        part.time[:] = local_to_utc(part.time, options.zone or timezone.utc)
    dated = [part for part in parts if part.clock in _DATED]
    for part in (part for part in parts if part.clock == Clock.TIME_OF_DAY and dated):
        middle, time = sum(time_span(*dated)) / 2, part.time
        time += DAY * (middle // DAY)
        time[:] = local_to_utc(time, options.zone) if options.zone else time
        time += DAY * round((middle - np.nanmedian(time)) / DAY)
    if not options.zone and any(part.clock == Clock.UTC for part in parts):
        for part in (part for part in parts if part.clock in _ZONELESS):
            notes.assume("times with no zone are UTC (else --timezone)", part.path)
    for part in ranging:
        part.time[:] += options.clock_offset
    heard, spans = np.concatenate([part.time for part in ranging]), [time_span(part) for part in posing]
    is_near = any(((heard > low - _SLACK) & (heard < high + _SLACK)).any() for low, high in spans)
    if not is_near and np.isfinite(spans).any() and (np.abs(heard) < LONGEST_TIME).any():
        raise _no_overlap_error(posing, ranging, options)
