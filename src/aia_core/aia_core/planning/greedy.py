"""The myopic baseline: the one step that most lowers the summed determinants."""

import numpy as np

from aia_core.estimation.riccati import riccati
from aia_core.jit.kernels import inner_kernel
from aia_core.models.messages import Belief
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.planning.motion import BULGE, Motion, Pose, after, is_safe
from aia_core.planning.targets import MX, MY, RISE, XX, XY, YY, target_table
from aia_core.sensing.kernel import SensorKernel

_WORTHWHILE = 0.02  # of the smallest determinant in sight; below it, the robot drives to its landmark


@inner_kernel
def _best(motion: Motion, sensor: SensorKernel, targets: Floats, pose: Pose, cautious: bool, least_gain: float) -> int:
    (controls, walls, fences, _), best, most = motion, -1, least_gain
    for control in range(len(controls)):
        (x, y, heading), gain = after(controls, control, pose), 0.0
        for k in range(len(targets)):
            xx, xy, yy = targets[k, XX], targets[k, XY], targets[k, YY]
            gain += xx * yy - xy * xy
            offset = targets[k, MX] - x, targets[k, MY] - y, targets[k, RISE]
            xx, xy, yy = riccati(sensor, (xx, xy, yy), offset, heading, cautious)
            gain -= xx * yy - xy * xy
        moves = x != pose[0] or y != pose[1]
        if moves and gain > most and is_safe(walls, fences, pose[0], pose[1], x, y, controls[control, BULGE]):
            best, most = control, gain
    return best


def greedy_control(problem: Problem, robot: int, belief: Belief, motion: Motion, pose: Pose) -> int:
    """The control, or -1 if no step gains anything."""
    sensor, cautious = problem.planning_sensor(belief, robot), problem.settings.estimator.keeps_posterior
    distances = np.hypot(*(belief.focus - pose[:2]).T)
    near = np.flatnonzero(belief.wanted & (distances < problem.along_ground(sensor.range) + problem.stride))
    if not len(near):
        return -1
    least_gain = _WORTHWHILE * float(np.linalg.det(belief.covariance[near]).min())
    return _best(motion, sensor, target_table(problem, belief, near.tolist()), pose, cautious, least_gain)
