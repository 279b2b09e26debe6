"""Puts the files of poses and the files of readings on one clock."""

from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from aia_core.errors import InputError
from aia_core.logs.log import Clock, Notes, Part
from aia_core.logs.options import Options
from aia_core.logs.times import DAY, in_zone
from aia_core.numerics.arrays import Floats

_DATED = Clock.LOCAL, Clock.UTC
_SLACK = 2.0  # s


def times_of(part: Part) -> Floats:
    """Its poses' if it has any."""
    rows = part.poses or part.ranges
    assert rows is not None
    return rows.time


def span_of(*times: Floats) -> tuple[float, float]:
    known = np.concatenate([np.zeros(0), *times])
    known = known[np.abs(known) < 1e30]
    return (float(known.min()), float(known.max())) if len(known) else (np.nan, np.nan)


def _shown(span: tuple[float, float], parts: Sequence[Part]) -> str:
    if all(part.clock in _DATED for part in parts) and span[0] >= 0 and span[1] < 1e10:
        return " to ".join(f"{datetime.fromtimestamp(time, timezone.utc):%Y-%m-%d %H:%M:%S}" for time in span)
    return f"{span[0]:.12g} to {span[1]:.12g} s"


def _refusal(posing: Sequence[Part], ranging: Sequence[Part], options: Options) -> InputError:
    posed, heard = span_of(*map(times_of, posing)), span_of(*map(times_of, ranging))
    ahead, advice = (sum(heard) - sum(posed)) / 2, [part.advice for part in (*posing, *ranging) if part.advice]
    is_local = [any(part.clock in (Clock.LOCAL, Clock.TIME_OF_DAY) for part in parts) for parts in (posing, ranging)]
    if is_local[0] != is_local[1] and not options.zone and abs(ahead) < 15 * 3600:
        east = ahead if is_local[1] else -ahead
        hours = (
            round(east / 3600) if abs(east - 3600 * round(east / 3600)) < np.ptp(posed) / 2 else round(east / 900) / 4
        )
        zone = f"{'-' if hours < 0 else '+'}{int(abs(hours)):02}:{round(abs(hours) % 1 * 60):02}"
        advice.insert(0, f"if the times with no zone are local, pass --timezone {zone}")
    shift = options.clock_offset + posed[0] - heard[0]
    advice = [*dict.fromkeys(advice), f"if both began at the same moment, pass --clock-offset {shift:.3f}"]
    return InputError(
        f"{ranging[0].path}: no reading has a pose near its time; the readings run from {_shown(heard, ranging)} and "
        f"the poses from {_shown(posed, posing)}. " + ". ".join(text[0].upper() + text[1:] for text in advice)
    )


def align(posing: Sequence[Part], ranging: Sequence[Part], options: Options, notes: Notes) -> None:
    """In place."""
    parts = [part for part in (*posing, *ranging) if np.isfinite(times_of(part)).any()]
    if all(part.clock == Clock.RELATIVE for part in ranging):
        for part in (part for part in posing if part.since_boot is not None and part.clock != Clock.RELATIVE):
            times_of(part)[:], part.clock = part.since_boot, Clock.RELATIVE
            notes.assume("the readings' times count from when this autopilot was switched on", part.path)
    for part in (part for part in parts if part.clock == Clock.LOCAL and options.zone):
        times_of(part)[:] = in_zone(times_of(part), options.zone or timezone.utc)
    dated = [part for part in parts if part.clock in _DATED]
    for part in (part for part in parts if part.clock == Clock.TIME_OF_DAY and dated):
        middle, time = sum(span_of(*map(times_of, dated))) / 2, times_of(part)
        time += DAY * (middle // DAY)
        time[:] = in_zone(time, options.zone) if options.zone else time
        time += DAY * round((middle - np.nanmedian(time)) / DAY)
    if not options.zone and any(part.clock == Clock.UTC for part in parts):
        for part in (part for part in parts if part.clock in (Clock.LOCAL, Clock.TIME_OF_DAY)):
            notes.assume("times with no zone are UTC (else --timezone)", part.path)
    for part in ranging:
        times_of(part)[:] += options.clock_offset
    heard, spans = np.concatenate(list(map(times_of, ranging))), [span_of(times_of(part)) for part in posing]
    is_near = any(((heard > low - _SLACK) & (heard < high + _SLACK)).any() for low, high in spans)
    if not is_near and np.isfinite(spans).any() and (np.abs(heard) < 1e30).any():
        raise _refusal(posing, ranging, options)
