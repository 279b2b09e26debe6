"""Estimates the landmarks from a clean log, and how the estimates grew over its time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aia_core.estimation.batch import Tables, absorb, estimate_from, given_lags
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.observations import COLUMNS, FIRST, HEADING, HEARD, ROBOT, SENSOR, TIME, TURN, VX, Spots, Z
from aia_core.estimation.tracker import Tracker
from aia_core.estimation.verdicts import findings, localised, statuses
from aia_core.files.tables import Progress
from aia_core.jit.progress import Stopwatch
from aia_core.logs.clean import CleanLog
from aia_core.logs.log import split_by_robot
from aia_core.models.messages import Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.record import Frame, Readings, Record
from aia_core.scenario.schema import Scenario

_FRAMES, _MOST_FRAMES = 31, 1001
_FRAME_GROWTH = 1.25  # of a landmark's readings, before a frame shows it anew
_FRAME_READINGS = 100  # enough to draw one
_PER_SPOT = 8  # ranges that are kept from one place
_MOST_READINGS, _LEAST_EACH = 40_000, 60  # that are estimated from: in all, unless that leaves a landmark fewer
_FRAME_BUDGET = 3000  # posteriors, for all the frames
_FLOWN_INTERVAL, _FLOWN_ROWS = 0.5, 200_000
_WEAK_SPOT, _PER_WEAK_SPOT, _SECTORS = 0.5, 24, 12  # m, readings and headings, for a sensor that reads no metres


def _observation_table(log: CleanLog, lag: Floats | float) -> Floats:
    """Return the readings as the estimator's rows, in which pose - lag * velocity is the pose `lag` seconds earlier."""
    readings, lags = log.readings, lag + np.zeros(len(log.readings.time))
    table = np.zeros((len(readings.time), COLUMNS))
    table[:, : HEADING + 1], table[:, FIRST:] = readings.origin, readings.values
    table[:, TIME], table[:, ROBOT], table[:, HEARD] = readings.time, readings.robot, 1
    table[:, SENSOR] = readings.sensor
    for rows in split_by_robot(np.arange(len(table)), readings.robot):
        track, stamps, lag = log.tracks[readings.robot[rows[0]]], readings.time[rows], lags[rows]
        velocities, (poses, known) = track.velocities(stamps - lag), track.at(stamps - lag)
        # Before the track begins and after it ends, the nearest velocity has to do.
        velocities[~known] = track.velocities(stamps[~known])
        table[rows, VX : TURN + 1] = velocities
        table[rows, : Z + 1] += ((poses - track.at(stamps)[0]) + lag[:, None] * velocities)[:, :3] * known[:, None]
    return table


def _make_frame(now: float, poses: Floats, estimate: Bayes) -> Frame:
    """Record the estimates, and the robots' (n, 4) poses, as the report's frame for the time `now`."""
    roles, mean, covariance = np.full(len(poses), Role.GATHER), estimate.mean.copy(), estimate.covariance.copy()
    planar, heights = poses[:, [0, 1, 3]], poses[:, 2]
    return Frame(now, planar, roles, mean, covariance, statuses(estimate), None, heights, estimate.unplaced)


def _informative_rows(problem: Problem, table: Floats, landmarks: Ints) -> Ints:
    """Return row numbers in order of landmark, with only a few from each place, unless the landmark is mobile."""
    kept = problem.priors.mobile[landmarks]
    for k, sensor in enumerate(problem.sensors):
        rows = np.flatnonzero(table[:, SENSOR] == k)
        spots = Spots(sensor.noise_floor, _PER_SPOT) if sensor.is_metric else Spots(_WEAK_SPOT, _PER_WEAK_SPOT)
        sectors = (table[rows, HEADING] * _SECTORS // (2 * np.pi) % _SECTORS) * problem.traits[k].is_directional
        kept[rows] |= spots.admit(landmarks[rows] + len(problem.priors.ids) * sectors.astype(np.int64), table[rows])
    chosen = np.flatnonzero(kept)
    return chosen[np.argsort(landmarks[chosen], kind="stable")]


def subsample(rows: Ints, landmarks: Ints, most: int) -> Ints:
    """Draw at most `most` of each landmark's `rows` (sorted by landmark), at random since robots take turns."""
    counts = np.bincount(landmarks[rows])
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), landmarks[rows]))
    return np.asarray(rows[np.sort(order[np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts) < most])])


def _most_readings_each(counts: Ints) -> int:
    """Return the cap on each landmark's readings that keeps their total in budget. More would narrow no ellipse."""
    levels = np.sort(counts)
    totals = levels.cumsum() + levels * np.arange(len(levels))[::-1]
    if totals[-1] <= _MOST_READINGS:
        return int(levels[-1])
    full = int(np.searchsorted(totals, _MOST_READINGS, "right"))
    return max((_MOST_READINGS - int(levels[:full].sum())) // (len(levels) - full), _LEAST_EACH)


def _sampled_paths(log: CleanLog) -> Floats:
    """Return the robots' paths as rows of time, robot, x, y and z, thinned for drawing."""
    duration = sum(len(track.time) * np.median(np.diff(track.time, prepend=0)) for track in log.tracks)
    interval, parts = max(_FLOWN_INTERVAL, duration / _FLOWN_ROWS), []
    for robot, track in enumerate(log.tracks):
        times = track.time[np.unique(track.time // interval, return_index=True)[1]]
        parts.append(np.column_stack([times, np.full(len(times), robot), track.at(times)[0][:, :3]]))
    return np.vstack(parts)


def _longest_distances(problem: Problem, readings: Readings) -> list[float]:
    """Return how far each sensor heard, in metres: a little past most of its ranges, or else its stated range."""
    spans = []
    for k, sensor in enumerate(problem.sensors):
        values = readings.values[readings.sensor == k, 0]
        is_read = sensor.is_metric and len(values)
        spans.append(float(np.quantile(values, 0.9)) + 10 * sensor.noise_floor if is_read else sensor.range)
    return spans


def _frame_times(problem: Problem, readings: Readings) -> Floats:
    """Return the times of the report's frames, evenly spaced: one for each step, up to a limit, if a landmark moves."""
    first, last = readings.time[0], readings.time[-1]
    steps = round((last - first) / problem.settings.robots.step_time) * problem.priors.mobile.any()
    least = min(_FRAMES, max(_FRAME_BUDGET // len(problem.priors.ids), 2))
    return np.linspace(first, last, int(np.clip(steps + 1, least, _MOST_FRAMES)))


def _choose_readings(problem: Problem, log: CleanLog) -> tuple[Callable[[Floats], Tables], int]:
    """Return a function from the sensors' clock lags to each landmark's chosen rows, and the count over the cap."""
    landmarks = log.readings.landmark
    worthy = _informative_rows(problem, _observation_table(log, 0.0), landmarks)
    kept = subsample(worthy, landmarks, _most_readings_each(np.bincount(landmarks[worthy])))
    heard, first = np.unique(landmarks[kept], return_index=True)
    some = replace(log, readings=log.readings.some(kept))

    def tables_at(lags: Floats) -> Tables:
        """Return each landmark's table of readings, with poses that are exact for these lags in seconds."""
        table = _observation_table(some, lags[some.readings.sensor])
        return dict(zip(heard.tolist(), np.split(table, first[1:]), strict=True))

    return tables_at, len(worthy) - len(kept)


def noise_factors(scenario: Scenario, log: CleanLog) -> list[float]:
    """Fit the log, and return the factor by which each sensor's residuals exceed its stated noise."""
    problem = Problem(scenario, real_sensors=True)
    spans, times = _longest_distances(problem, log.readings), _frame_times(problem, log.readings)
    estimate = estimate_from(problem, spans, _choose_readings(problem, log)[0], times)
    return [calibrator.radio.noise_factor for calibrator in estimate.calibrators]


def _growing_frames(final: Bayes, log: CleanLog, tables: Tables, times: Floats, progress: Progress) -> list[Frame]:
    """Return a frame for each time, from the readings until then. `final` gets the tracked mobile landmarks."""
    poses, mobile = np.stack([track.at(times)[0] for track in log.tracks], axis=1), final.problem.priors.mobile
    growing = Bayes(final.problem, final.calibrators)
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
        frames.append(_make_frame(now, team, growing))
    final.take_rows(growing, mobile)
    return [*frames[:-1], _make_frame(float(times[-1]), poses[-1], final)]


def replay(scenario: Scenario, log: CleanLog, title: str, progress: Progress = lambda doing, share: None) -> Record:
    """Estimate the landmarks and the calibration from the whole log, with frames that show the estimates over time."""
    with Stopwatch() as watch:
        progress("estimating", 0.0)
        problem, readings = Problem(scenario, real_sensors=True), log.readings
        (tables_at, surplus), times = _choose_readings(problem, log), _frame_times(problem, readings)
        final = estimate_from(problem, _longest_distances(problem, readings), tables_at, times)
        frames = _growing_frames(final, log, tables_at(given_lags(final)), times, progress)
        lags = np.array([calibrator.radio.lag for calibrator in final.calibrators])[readings.sensor]
        table, found = _observation_table(log, lags), findings(final, frames[-1].status)
    origin = table[:, : HEADING + 1] - lags[:, None] * table[:, VX : TURN + 1]
    counts = log.counts | ({"ranges_thinned": surplus} if surplus else {})
    return Record(
        title, scenario, log.robots, problem.priors.ids, frames, replace(readings, origin=origin), final.ambiguous,
        watch.seconds, found, from_log=True, counts=counts, flown=_sampled_paths(log),
    )  # fmt: skip
