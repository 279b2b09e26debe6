"""Each robot's battery, by dead reckoning: it drains away from the start, and is swapped by waiting there."""

import numpy as np

from aia_core.models.endurance import Endurance
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints


class Charge:
    def __init__(self, problem: Problem, endurance: Endurance) -> None:
        self._problem, self._endurance = problem, endurance
        count = len(problem.starts)
        self._full_at = np.zeros(count)  # the last step at which it was home with a fresh battery
        self._home_since = np.full(count, -np.inf)  # infinite while it is away
        self._idle_since = 0

    def update(self, step: int, robots: Ints, positions: Floats) -> None:
        """A robot that falls silent at its start, as for a swap, and is next heard there has stayed there."""
        at_home = self._endurance.is_home(positions, self._problem.starts[robots])
        self._home_since[robots] = np.where(at_home, np.minimum(self._home_since[robots], step), np.inf)
        self._full_at[robots[step - self._home_since[robots] >= self._endurance.swap]] = step

    def seconds(self, step: int) -> Floats:
        """Of charge, and of a swap still to wait."""
        endurance = self._endurance
        waiting = np.where(self._home_since < np.inf, self._home_since + endurance.swap - step, 0)
        steps = np.column_stack([self._full_at + endurance.steps - step, waiting]).clip(0)
        return np.asarray(steps * self._problem.settings.robots.step_time)

    def note_work(self, step: int) -> None:
        self._idle_since = step

    def is_homing(self, step: int, active: Bools) -> bool:
        """One that is not back a whole battery after the work ended never will be."""
        away = active & (self._home_since == np.inf)
        return bool(away.any()) and step <= self._idle_since + self._endurance.steps
