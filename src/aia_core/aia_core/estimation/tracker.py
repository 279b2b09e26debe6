"""Follows a log's mobile landmarks through its readings, which come at any time and not in steps."""

import math
from collections.abc import Mapping

import numpy as np

from aia_core.estimation.bayes import Bayes
from aia_core.estimation.observations import COLUMNS, TIME
from aia_core.numerics.arrays import Floats

_MOMENT = 0.25  # of a step: readings as close as this count as simultaneous, unless a range is sharper than the drift


class Tracker:
    def __init__(self, estimate: Bayes, tables: Mapping[int, Floats], start: float) -> None:
        """The priors hold at `start`."""
        self._estimate, self._step_time = estimate, estimate.problem.settings.robots.step_time
        mobile = np.flatnonzero(estimate.priors.mobile).tolist()
        self._left = {i: tables.get(i, np.zeros((0, COLUMNS))) for i in mobile}
        self._now = dict.fromkeys(mobile, start)

    def _moment(self, i: int) -> float:
        priors, sensors = self._estimate.priors, self._estimate.problem.sensors
        floor = min((sensor.noise_floor for sensor in sensors if sensor.is_metric), default=math.inf) / 2
        steps = min((floor / max(priors.noise[i], 1e-9)) ** 2, floor / max(math.hypot(*priors.input[i]), 1e-9))
        return float(min(steps, _MOMENT) * self._step_time)

    def _move_on(self, i: int, time: float) -> None:
        steps, self._now[i] = (time - self._now[i]) / self._step_time, time
        # Only a transition needs taking a step at a time.
        parts = 1 if (self._estimate.priors.transition[i] == np.eye(2)).all() else math.ceil(steps)
        for _ in range(parts if steps > 0 else 0):
            self._estimate.posteriors.predict(i, steps / parts)

    def advance(self, time: float) -> None:
        """Take every reading up to this time, and leave the estimates at it."""
        estimate, posteriors = self._estimate, self._estimate.posteriors
        for i, table in self._left.items():
            if estimate.fixed_at[i] < np.inf:
                continue
            due, moment = int(np.searchsorted(table[:, TIME], time + 1e-9, "right")), self._moment(i)
            rows, self._left[i] = table[:due], table[due:]
            estimate.heard[i] += due
            while len(rows):
                count = int(np.searchsorted(rows[:, TIME], rows[0, TIME] + moment, "right"))
                self._move_on(i, float(rows[:count, TIME].mean()))
                posteriors.follow(i, rows[:count])
                rows = rows[count:]
            self._move_on(i, time)
            if i in posteriors.clouds:
                posteriors.summarise(i)
