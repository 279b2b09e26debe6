"""Estimates the landmarks from a clean log, and how the estimates grew over its time."""

import time

import numpy as np

from aia_core.compiled import Floats, Ints
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.calibration import undermines
from aia_core.estimation.evidence import SPOTS, is_new
from aia_core.estimation.likelihood import COLUMNS, HEARD, RANGE, ROBOT, Radio, X, Y
from aia_core.logs.clean import CleanLog
from aia_core.messages import Role, Status
from aia_core.output.record import Frame, Readings, Record
from aia_core.problem import Problem
from aia_core.scenario.schema import Scenario

_FRAMES = 31
_PER_SPOT = 8
_ROUNDS = 5


def _radio(problem: Problem, readings: Readings) -> Radio:
    """A log holds only what was heard, so the sensor has no edge, and the ranges give the size of an outlier."""
    span = float(np.quantile(readings.values[:, 0], 0.9)) + 10 * problem.sensor.floor
    return Radio.stated(problem)._replace(reach=10 * span, span=span, fade=0.0, overreach=1.0)


def _evidence(problem: Problem, readings: Readings) -> list[Ints]:
    """For each landmark, the readings that count, in order of time."""
    order = np.argsort(readings.landmark, kind="stable")
    first = np.searchsorted(readings.landmark[order], np.arange(1, len(problem.priors.ids)))
    chosen = []
    for rows in np.split(order, first):
        visits, spot = np.zeros(SPOTS + 8 * len(rows), np.uint8), problem.sensor.floor
        places = zip(readings.robot[rows].tolist(), readings.origin[rows].tolist(), strict=True)
        chosen.append(rows[np.array([is_new(visits, j, x, y, True, spot, _PER_SPOT) for j, (x, y) in places], bool)])
    return chosen


def _table(readings: Readings) -> Floats:
    table = np.zeros((len(readings.time), COLUMNS))
    table[:, [X, Y]], table[:, RANGE] = readings.origin, readings.values[:, 0]
    table[:, HEARD], table[:, ROBOT] = 1, readings.robot
    return table


def _frame(now: float, poses: Floats, estimate: Bayes) -> Frame:
    roles = np.full(len(poses), Role.GATHER)
    status = np.where(estimate.localised, Status.LOCALISED, Status.OPEN)
    return Frame(now, poses, roles, estimate.mean.copy(), estimate.covariance.copy(), status)


def replay(scenario: Scenario, log: CleanLog, title: str) -> Record:
    started = time.perf_counter()
    problem, readings = Problem(scenario), log.readings
    table, evidence = _table(readings), _evidence(problem, readings)
    final = Bayes(problem, _radio(problem, readings), searching=False)
    for i, rows in enumerate(evidence):
        if len(rows):
            final.absorb(i, table[rows])
    for _ in range(_ROUNDS):
        before = final.radio
        final.recalibrate(strict=False)
        if not undermines(final.radio, before) and not undermines(before, final.radio):
            break

    times = np.linspace(readings.time[0], readings.time[-1], _FRAMES)
    poses = np.stack([track.at(times)[0] for track in log.tracks], axis=1)
    growing, frames = Bayes(problem, final.radio, searching=False), []
    for now, team in zip(times[:-1].tolist(), poses, strict=False):
        for i, rows in enumerate(evidence):
            held, due = growing.heard[i], np.searchsorted(readings.time[rows], now)
            if due > 1.1 * held:
                growing.absorb(i, table[rows[held:due]])
        frames.append(_frame(now, team, growing))
    frames.append(_frame(float(times[-1]), poses[-1], final))
    return Record(
        title, scenario, log.robots, problem.priors.ids, frames, readings, final.ambiguous,
        time.perf_counter() - started, final.calibration, from_log=True, counts=log.counts,
    )  # fmt: skip
