"""A pass that swings from side to side, since the ranges from a straight one fit a landmark's mirror image too."""

import math

from aia_core.models.problem import Problem

_SWING = 0.4  # of the reach: the length of each tack, so that even a pass at the edge holds a turn
_NOISE_SIGMAS, _POSE_SIGMAS = 10, 6  # by which a tack must take the robot aside
_LEAST, _MOST = math.radians(10), math.radians(30)  # off course; the least is the controls' resolution


class Weave:
    def __init__(self, problem: Problem, robot: int) -> None:
        k = problem.sensor_of[robot]
        sensor = problem.kernels[k]
        self._steps = max(round(_SWING * problem.reach / problem.stride), 1)
        noise = math.sqrt(sensor.noise_variance((0.7 * sensor.range) ** 2))
        aside = max(_NOISE_SIGMAS * noise, _POSE_SIGMAS * problem.settings.robots.position_sigma)
        needed = aside / (self._steps * problem.stride)
        # A sensor that gives positions has no mirror image, and one that is very noisy, or reads no metres,
        # needs a visit whatever the pass.
        is_useful = problem.sensors[k].is_metric and sensor.component_count() == 1 and needed < 2 * math.sin(_MOST)
        self._angle = max(math.asin(min(needed, math.sin(_MOST))), _LEAST) * is_useful

    def angle(self, step: int) -> float:
        """By which to steer off course."""
        return self._angle if step // self._steps % 2 else -self._angle
