"""Estimates the landmarks from a clean log, and how the estimates grew over its time."""

from dataclasses import replace

import numpy as np

from aia_core.compiled import Floats, Stopwatch
from aia_core.estimation.batch import Tables, absorb, estimate_from
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.observations import COLUMNS, FIRST, HEADING, HEARD, ROBOT, TIME, VX, VZ, Spots, Z
from aia_core.estimation.verdicts import findings, statuses
from aia_core.logs.clean import CleanLog
from aia_core.messages import Role
from aia_core.output.record import Frame, Record
from aia_core.problem import Problem
from aia_core.scenario.schema import Scenario

_FRAMES = 31
_FRAME_GROWTH = 1.25  # of a landmark's readings, before a frame shows it anew
_FRAME_READINGS = 100  # enough to draw one
_PER_SPOT = 8


def _observations(log: CleanLog, lag: float) -> Floats:
    """Every reading. The estimator moves a pose back along its velocity by the lag, and for this lag that is exact."""
    readings = log.readings
    table = np.zeros((len(readings.time), COLUMNS))
    table[:, : HEADING + 1], table[:, FIRST:] = readings.origin, readings.values
    table[:, TIME], table[:, ROBOT], table[:, HEARD] = readings.time, readings.robot, 1
    order = np.argsort(readings.robot, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(readings.robot[order])) + 1):
        track, stamps = log.tracks[readings.robot[rows[0]]], readings.time[rows]
        velocities, (poses, known) = track.velocities(stamps - lag), track.at(stamps - lag)
        # Before the track begins and after it ends, the nearest velocity has to do.
        velocities[~known] = track.velocities(stamps[~known])
        table[rows, VX : VZ + 1] = velocities
        table[rows, : Z + 1] += ((poses - track.at(stamps)[0])[:, :3] + lag * velocities) * known[:, None]
    return table


def _frame(now: float, poses: Floats, estimate: Bayes) -> Frame:
    roles, mean, covariance = np.full(len(poses), Role.GATHER), estimate.mean.copy(), estimate.covariance.copy()
    return Frame(
        now, poses[:, [0, 1, 3]], roles, mean, covariance, statuses(estimate), None, poses[:, 2], estimate.unplaced
    )


def replay(scenario: Scenario, log: CleanLog, title: str) -> Record:
    with Stopwatch() as watch:
        record = _replay(scenario, log, title)
    return replace(record, seconds=watch.seconds)


def _replay(scenario: Scenario, log: CleanLog, title: str) -> Record:
    problem, readings = Problem(scenario, real_sensors=True), log.readings
    kept = np.flatnonzero(Spots(problem.sensor.floor, _PER_SPOT).admit(readings.landmark, _observations(log, 0.0)))
    kept = kept[np.argsort(readings.landmark[kept], kind="stable")]
    heard, first = np.unique(readings.landmark[kept], return_index=True)

    def tables_at(lag: float) -> Tables:
        return dict(zip(heard.tolist(), np.split(_observations(log, lag)[kept], first[1:]), strict=True))

    span = float(np.quantile(readings.values[:, 0], 0.9)) + 10 * problem.sensor.floor
    final = estimate_from(problem, span, tables_at)

    lag = final.calibrator.radio.lag
    times, tables = np.linspace(readings.time[0], readings.time[-1], _FRAMES), tables_at(lag)
    poses = np.stack([track.at(times)[0] for track in log.tracks], axis=1)
    growing, frames = Bayes(problem, final.calibrator), []
    growing.posteriors.prior_heights = final.posteriors.prior_heights
    for now, team in zip(times[:-1].tolist(), poses, strict=False):
        for i, table in tables.items():
            due, since = np.searchsorted(table[:, TIME], now), len(table) - len(final.posteriors.observations.rows(i))
            table = table[since if due > since else 0 : due]
            if len(table) and not growing.heard[i] <= len(table) <= _FRAME_GROWTH * growing.heard[i]:
                absorb(growing, i, table, _FRAME_READINGS)
        frames.append(_frame(now, team, growing))
    frames.append(_frame(float(times[-1]), poses[-1], final))
    table = _observations(log, lag)
    origin = np.column_stack([table[:, : Z + 1] - lag * table[:, VX : VZ + 1], table[:, HEADING]])
    return Record(
        title, scenario, log.robots, problem.priors.ids, frames, replace(readings, origin=origin), final.ambiguous,
        0.0, findings(final, frames[-1].status), from_log=True, counts=log.counts,
    )  # fmt: skip
