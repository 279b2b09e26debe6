"""Estimates the landmarks from a clean log, and how the estimates grew over its time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aia_core.estimation.batch import Tables, absorb, estimate_from, given_lags
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.observations import COLUMNS, FIRST, HEADING, HEARD, ROBOT, SENSOR, TIME, TURN, VX, Spots, Z
from aia_core.estimation.tracker import Tracker
from aia_core.estimation.verdicts import findings, localised, statuses
from aia_core.jit.progress import Stopwatch
from aia_core.logs.clean import CleanLog
from aia_core.logs.log import Progress
from aia_core.models.messages import Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.record import Frame, Readings, Record
from aia_core.scenario.schema import Scenario

_FRAMES, _MOST_FRAMES = 31, 1001
_FRAME_GROWTH = 1.25  # of a landmark's readings, before a frame shows it anew
_FRAME_READINGS = 100  # enough to draw one
_PER_SPOT = 8
_MOST_READINGS, _LEAST_EACH = 40_000, 60  # that are estimated from: in all, unless that leaves a landmark fewer
_FRAME_BUDGET = 3000  # posteriors, for all the frames
_FLOWN_INTERVAL, _FLOWN_ROWS = 0.5, 200_000
_WEAK_SPOT, _PER_WEAK_SPOT, _SECTORS = 0.5, 24, 12  # m, readings and headings, for a sensor that reads no metres


def _observations(log: CleanLog, lag: Floats | float) -> Floats:
    """Every reading. The estimator moves a pose back along its velocity by the lag, and for this lag that is exact."""
    readings, lags = log.readings, lag + np.zeros(len(log.readings.time))
    table = np.zeros((len(readings.time), COLUMNS))
    table[:, : HEADING + 1], table[:, FIRST:] = readings.origin, readings.values
    table[:, TIME], table[:, ROBOT], table[:, HEARD] = readings.time, readings.robot, 1
    table[:, SENSOR] = readings.sensor
    order = np.argsort(readings.robot, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(readings.robot[order])) + 1):
        track, stamps, lag = log.tracks[readings.robot[rows[0]]], readings.time[rows], lags[rows]
        velocities, (poses, known) = track.velocities(stamps - lag), track.at(stamps - lag)
        # Before the track begins and after it ends, the nearest velocity has to do.
        velocities[~known] = track.velocities(stamps[~known])
        table[rows, VX : TURN + 1] = velocities
        table[rows, : Z + 1] += ((poses - track.at(stamps)[0]) + lag[:, None] * velocities)[:, :3] * known[:, None]
    return table


def _frame(now: float, poses: Floats, estimate: Bayes) -> Frame:
    roles, mean, covariance = np.full(len(poses), Role.GATHER), estimate.mean.copy(), estimate.covariance.copy()
    return Frame(
        now, poses[:, [0, 1, 3]], roles, mean, covariance, statuses(estimate), None, poses[:, 2], estimate.unplaced
    )


def replay(scenario: Scenario, log: CleanLog, title: str, progress: Progress = lambda doing, share: None) -> Record:
    with Stopwatch() as watch:
        record = _replay(scenario, log, title, progress)
    return replace(record, seconds=watch.seconds)


def _worth_keeping(problem: Problem, table: Floats, landmarks: Ints) -> Ints:
    """The rows that are evidence, in order of landmark. A mobile one is somewhere new each time."""
    kept = problem.priors.mobile[landmarks]
    for k, sensor in enumerate(problem.sensors):
        rows = np.flatnonzero(table[:, SENSOR] == k)
        spots = Spots(sensor.noise_floor, _PER_SPOT) if sensor.is_metric else Spots(_WEAK_SPOT, _PER_WEAK_SPOT)
        sectors = (table[rows, HEADING] * _SECTORS // (2 * np.pi) % _SECTORS) * problem.traits[k].is_directional
        kept[rows] |= spots.admit(landmarks[rows] + len(problem.priors.ids) * sectors.astype(np.int64), table[rows])
    chosen = np.flatnonzero(kept)
    return chosen[np.argsort(landmarks[chosen], kind="stable")]


def thinned(rows: Ints, landmarks: Ints, most: int) -> Ints:
    """Of `rows`, which are in order of landmark, at most so many for each. They are drawn, as robots take turns."""
    counts = np.bincount(landmarks[rows])
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), landmarks[rows]))
    return np.asarray(rows[np.sort(order[np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts) < most])])


def _affordable(counts: Ints) -> int:
    """Readings for each landmark. More would narrow no ellipse, as some error never averages out."""
    levels = np.sort(counts)
    totals = levels.cumsum() + levels * np.arange(len(levels))[::-1]
    if totals[-1] <= _MOST_READINGS:
        return int(levels[-1])
    full = int(np.searchsorted(totals, _MOST_READINGS, "right"))
    return max((_MOST_READINGS - int(levels[:full].sum())) // (len(levels) - full), _LEAST_EACH)


def _flown(log: CleanLog) -> Floats:
    interval = max(
        _FLOWN_INTERVAL, sum(len(t.time) * np.median(np.diff(t.time, prepend=0)) for t in log.tracks) / _FLOWN_ROWS
    )
    parts = []
    for robot, track in enumerate(log.tracks):
        times = track.time[np.unique(track.time // interval, return_index=True)[1]]
        parts.append(np.column_stack([times, np.full(len(times), robot), track.at(times)[0][:, :3]]))
    return np.vstack(parts)


def _spans(problem: Problem, readings: Readings) -> list[float]:
    """Of each sensor's distances."""
    spans = []
    for k, sensor in enumerate(problem.sensors):
        values = readings.values[readings.sensor == k, 0]
        is_read = sensor.is_metric and len(values)
        spans.append(float(np.quantile(values, 0.9)) + 10 * sensor.noise_floor if is_read else sensor.range)
    return spans


def _times(problem: Problem, readings: Readings) -> Floats:
    """Of the frames: one a step, as far as that can be afforded, if anything moves."""
    first, last = readings.time[0], readings.time[-1]
    steps = round((last - first) / problem.settings.robots.step_time) * problem.priors.mobile.any()
    least = min(_FRAMES, max(_FRAME_BUDGET // len(problem.priors.ids), 2))
    return np.linspace(first, last, int(np.clip(steps + 1, least, _MOST_FRAMES)))


def _evidence(problem: Problem, log: CleanLog) -> tuple[Callable[[Floats], Tables], int]:
    """What gives each landmark's readings for the sensors' clock lags, and how many more there were."""
    landmarks = log.readings.landmark
    worthy = _worth_keeping(problem, _observations(log, 0.0), landmarks)
    kept = thinned(worthy, landmarks, _affordable(np.bincount(landmarks[worthy])))
    heard, first = np.unique(landmarks[kept], return_index=True)
    some = replace(log, readings=log.readings.some(kept))

    def tables_at(lags: Floats) -> Tables:
        table = _observations(some, lags[some.readings.sensor])
        return dict(zip(heard.tolist(), np.split(table, first[1:]), strict=True))

    return tables_at, len(worthy) - len(kept)


def noise_factors(scenario: Scenario, log: CleanLog) -> list[float]:
    """By how much each sensor's residuals exceed its stated noise."""
    problem = Problem(scenario, real_sensors=True)
    spans, times = _spans(problem, log.readings), _times(problem, log.readings)
    return [c.radio.noise_factor for c in estimate_from(problem, spans, _evidence(problem, log)[0], times).calibrators]


def _replay(scenario: Scenario, log: CleanLog, title: str, progress: Progress) -> Record:
    progress("estimating", 0.0)
    problem, readings = Problem(scenario, real_sensors=True), log.readings
    (tables_at, surplus), times, mobile = _evidence(problem, log), _times(problem, readings), problem.priors.mobile
    final = estimate_from(problem, _spans(problem, readings), tables_at, times)

    tables, poses = tables_at(given_lags(final)), np.stack([track.at(times)[0] for track in log.tracks], axis=1)
    growing = Bayes(problem, final.calibrators)
    frames: list[Frame] = []
    growing.posteriors.prior_heights = final.posteriors.prior_heights
    tracker = Tracker(growing, tables, times[0])
    for now, team in zip(times.tolist(), poses, strict=True):
        progress("estimating", 0.5 + len(frames) / len(times) / 2)
        tracker.advance(now)
        growing.keep_fixes(now, localised(growing))
        for i, table in tables.items() if now < times[-1] else ():
            due, since = np.searchsorted(table[:, TIME], now), len(table) - len(final.posteriors.observations.rows(i))
            table = table[since if due > since else 0 : due]
            if len(table) and not (mobile[i] or growing.heard[i] <= len(table) <= _FRAME_GROWTH * growing.heard[i]):
                absorb(growing, i, table, _FRAME_READINGS)
                del growing.posteriors.grids[i]  # only its ellipse is drawn
        frames.append(_frame(now, team, growing))
    final.take_rows(growing, mobile)
    frames[-1] = _frame(float(times[-1]), poses[-1], final)
    lags = np.array([calibrator.radio.lag for calibrator in final.calibrators])[readings.sensor]
    table = _observations(log, lags)
    origin = table[:, : HEADING + 1] - lags[:, None] * table[:, VX : TURN + 1]
    counts = log.counts | ({"ranges_thinned": surplus} if surplus else {})
    return Record(
        title, scenario, log.robots, problem.priors.ids, frames, replace(readings, origin=origin), final.ambiguous,
        0.0, findings(final, frames[-1].status), from_log=True, counts=counts, flown=_flown(log),
    )  # fmt: skip
