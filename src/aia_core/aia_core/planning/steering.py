"""One step towards a point, or along a path or a route."""

import cmath
import math

import numpy as np

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.planning.motion import BULGE, Motion, Pose, follow, is_safe, steer
from aia_core.world.geodesics import Point

_NEARLY_A_STRIDE = 0.7  # from here, a whole stride ends near enough to a viewpoint, and loses no time


class Steering:
    """For a robot at one pose, within one order's fences."""

    def __init__(self, problem: Problem, motion: Motion, pose: Pose) -> None:
        self._geodesics, self.motion, self.pose, self._here = problem.geodesics, motion, pose, pose[:2]
        self.destination: Point | None = None  # of the last move that was chosen, if the robot is to stop there

    def starts_safely(self, sequence: Ints) -> bool:
        if not len(sequence):
            return False
        controls, walls, fences, _ = self.motion
        x, y, _ = follow(controls, sequence[:1], self.pose)[0].tolist()
        return is_safe(walls, fences, *self._here, x, y, controls[sequence[0], BULGE])

    def straight_to(self, point: Point) -> Ints:
        return np.array([steer(self.motion, self.pose, float(point[0]), float(point[1]))])

    def towards(self, goal: Point) -> Ints:
        """Round any obstacles."""
        self.destination = goal
        return self.straight_to(self._geodesics.lookahead(self._here, goal))

    def along_path(self, path: Floats) -> Ints:
        gaps = np.hypot(path[:, 0] - self._here[0], path[:, 1] - self._here[1])
        k, sees = int(gaps.argmin()), self._geodesics.sees
        while k + 1 < len(path) and gaps[k] < self.motion.stride and sees(self._here, path[k + 1].tolist()):
            k += 1
        self.destination = path[-1].tolist()
        return self.straight_to(path[k])

    def weaving_to(self, goal: Point, angle: float) -> Ints:
        """Off course by `angle`, where there is room."""
        (x, y), stride, sees = self._here, self.motion.stride, self._geodesics.sees
        if not sees((x, y), goal):
            return self.towards(goal)
        course = complex(goal[0] - x, goal[1] - y)
        if _NEARLY_A_STRIDE * stride < abs(course) < stride:
            course *= stride / abs(course)
        for aim in (course * cmath.rect(1, angle * (abs(course) > 0.9 * stride)), course):
            ahead = aim * min(2 * stride / abs(aim or 1), 1)
            if sees((x, y), (x + ahead.real, y + ahead.imag)):
                return self.straight_to((x + aim.real, y + aim.imag))
        return self.straight_to(goal)

    def on_course(self, course: float) -> Ints:
        (x, y), stride = self._here, self.motion.stride
        return self.straight_to((x + stride * math.cos(course), y + stride * math.sin(course)))
