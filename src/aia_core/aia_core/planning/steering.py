"""Chooses one control that leads towards a point, along a path, or in a zigzag along a search route."""

import cmath
import math

import numpy as np

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.planning.motion import Motion, Pose, can_apply, steer
from aia_core.world.geodesics import Point

_NEARLY_A_STRIDE = 0.7  # from here, a whole stride ends near enough to a viewpoint, and loses no time
_LEG = 0.4  # of the reach: the length of a zigzag's leg, so that even a pass at the edge holds a turn
_NOISE_SIGMAS, _POSE_SIGMAS = 10, 6  # by which a leg must take the robot aside
_LEAST_ANGLE, _MOST_ANGLE = math.radians(10), math.radians(30)  # off course; the least is the controls' resolution


def weave_angle(problem: Problem, robot: int, step: int) -> float:
    """Returns the radians off course of a searching robot. Ranges from a straight pass fit a mirror image too."""
    k, steps = problem.sensor_of[robot], max(round(_LEG * problem.reach / problem.stride), 1)
    sensor = problem.kernels[k]
    noise = math.sqrt(sensor.noise_variance((0.7 * sensor.range) ** 2))
    sine = max(_NOISE_SIGMAS * noise, _POSE_SIGMAS * problem.settings.robots.position_sigma) / (steps * problem.stride)
    # Positions have no mirror image. A sensor that is very noisy, or reads no metres, needs a visit whatever the pass.
    if not problem.sensors[k].is_metric or sensor.component_count() > 1 or sine >= 2 * math.sin(_MOST_ANGLE):
        return 0.0
    return max(math.asin(min(sine, math.sin(_MOST_ANGLE))), _LEAST_ANGLE) * (1 if step // steps % 2 else -1)


class Steering:
    """Chooses the next control of a robot at one pose, and returns it as a sequence of one."""

    def __init__(self, problem: Problem, motion: Motion, pose: Pose) -> None:
        """Prepares to choose the next control, from `motion`'s table, for a robot at `pose`."""
        self._geodesics, self.motion, self.pose, self.here = problem.geodesics, motion, pose, pose[:2]
        self.destination: Point | None = None  # of the last move that was chosen, if the robot is to stop there

    def starts_safely(self, sequence: Ints) -> bool:
        """Whether a sequence has a first control, and that clears the obstacles and fences."""
        return len(sequence) > 0 and can_apply(self.motion, sequence[0], self.pose)

    def straight_to(self, point: Point) -> Ints:
        """Returns the safe control that leads best to `point`, as a sequence of one, with no search for a path."""
        return np.array([steer(self.motion, self.pose, float(point[0]), float(point[1]))])

    def towards(self, goal: Point) -> Ints:
        """Steers along the shortest path to `goal`, round any obstacles."""
        self.destination = goal
        return self.straight_to(self._geodesics.lookahead(self.here, goal))

    def along_path(self, path: Floats) -> Ints:
        """Steers for the next point of a (point, 2) path that is a stride away, or else the last that is in sight."""
        gaps = np.hypot(path[:, 0] - self.here[0], path[:, 1] - self.here[1])
        k, sees = int(gaps.argmin()), self._geodesics.sees
        while k + 1 < len(path) and gaps[k] < self.motion.stride and sees(self.here, path[k + 1].tolist()):
            k += 1
        self.destination = path[-1].tolist()
        return self.straight_to(path[k])

    def weaving_to(self, goal: Point, angle: float) -> Ints:
        """Steers `angle` radians off the straight line to `goal`, unless it is near or an obstacle is in the way."""
        (x, y), stride, sees = self.here, self.motion.stride, self._geodesics.sees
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
