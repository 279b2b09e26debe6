"""Moves a robot on from a place where its measurements are predicted to help, and do not.

The Riccati map knows nothing of errors that readings share, such as a wrong scale. Those show only from other sides
and distances, so a robot that makes no progress drives past its landmark.
"""

import cmath
import math

import numpy as np

from aia_core.models.messages import Belief
from aia_core.models.problem import Problem

_PATIENCE = 15  # steps within reach, in which neither the ellipse nor the distance shrinks
_PROGRESS = 0.8  # on the determinant
_ASIDE = 0.7  # rad off the straight line, so that one pass does not retrace the last
_NEAR, _BEYOND = 2.0, 0.4  # reaches: from which it drives past, and by how far at most


class StallWatch:
    def __init__(self, problem: Problem, robot: int) -> None:
        """Prepares to notice when one robot's measurements stop improving its landmark's estimate."""
        self._problem, self._robot = problem, robot
        self._target, self._since = -1, 0  # the step of the last progress, or at which a detour is given up
        self._determinant = self._distance = math.inf  # the least so far
        self._detour: tuple[float, float] | None = None

    def review(self, here: tuple[float, float], target: int, belief: Belief, must_rest: bool) -> None:
        """Starts a detour past landmark `target` (-1 for none) if neither its ellipse nor its distance is shrinking.

        Call it only at an exchange: between them, a robot's own filter is as optimistic as its planner.
        """
        problem, step = self._problem, belief.step
        is_wanted = 0 <= self._target < len(belief.wanted) and belief.wanted[self._target]
        if self.detour(step, here) and is_wanted and not must_rest:
            return  # the station, as optimistic, may think that the pass needs no order
        if target != self._target or self._detour:
            self._target, self._detour, self._determinant, self._distance = target, None, math.inf, math.inf
        if target < 0:
            return
        (xx, xy, _, yy), focus = belief.covariance[target].ravel().tolist(), complex(*belief.focus[target].tolist())
        sight, determinant = focus - complex(*here), xx * yy - xy * xy
        if determinant < _PROGRESS * self._determinant or abs(sight) < self._distance - problem.stride:
            self._determinant, self._distance = min(determinant, self._determinant), min(abs(sight), self._distance)
            self._since = step
        elif step - self._since > _PATIENCE + 2 * problem.period:
            reach = problem.along_ground(problem.planning_sensor(belief, self._robot).range)
            if abs(sight) < _NEAR * reach:
                beyond = min(max(abs(sight), 2 * problem.stride), _BEYOND * reach)
                point = focus + cmath.rect(beyond, cmath.phase(sight) + _ASIDE)
                x, y = problem.geodesics.nearest(np.array([[point.real, point.imag]]))[0].tolist()
                self._detour, self._since = (x, y), step + math.ceil(2 * (abs(sight) + beyond) / problem.stride)

    def detour(self, step: int, here: tuple[float, float]) -> tuple[float, float] | None:
        """Returns the point that the detour leads to, or None. It ends on arrival, or when its time is up."""
        if self._detour and (math.dist(here, self._detour) <= self._problem.stride or step >= self._since):
            self._detour, self._since = None, step
        return self._detour
