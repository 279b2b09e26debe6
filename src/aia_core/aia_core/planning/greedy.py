"""The myopic baseline: the one step that most lowers the summed determinants."""

import numpy as np

from aia_core.estimation.riccati import riccati
from aia_core.jit.kernels import inner_kernel
from aia_core.models.messages import Belief
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.planning.motion import Motion, Pose, after, can_apply
from aia_core.planning.targets import MX, MY, RISE, XX, XY, YY, determinant, target_table
from aia_core.sensing.kernel import SensorKernel

_WORTHWHILE = 0.02  # of the smallest determinant in sight; below it, the robot drives to its landmark


@inner_kernel
def _best_move(motion: Motion, sensor: SensorKernel, targets: Floats, pose: Pose, cautious: bool, least: float) -> int:
    """Returns the safe move that most lowers the summed determinants, or -1 if none gains `least` (m⁴)."""
    best, most = -1, least
    for control in range(len(motion.controls)):
        (x, y, heading), gain = after(motion.controls, control, pose), 0.0
        for k in range(len(targets)):
            offset = targets[k, MX] - x, targets[k, MY] - y, targets[k, RISE]
            xx, xy, yy = riccati(sensor, (targets[k, XX], targets[k, XY], targets[k, YY]), offset, heading, cautious)
            gain = gain + determinant(targets, k) - (xx * yy - xy * xy)
        if (x != pose[0] or y != pose[1]) and gain > most and can_apply(motion, control, pose):
            best, most = control, gain
    return best


def greedy_control(problem: Problem, robot: int, belief: Belief, motion: Motion, pose: Pose) -> int:
    """Returns the control that most lowers the summed determinants of landmarks in range, or -1 if none helps."""
    sensor, cautious = problem.planning_sensor(belief, robot), problem.settings.estimator.keeps_posterior
    distances = np.hypot(*(belief.focus - pose[:2]).T)
    near = np.flatnonzero(belief.wanted & (distances < problem.along_ground(sensor.range) + problem.stride))
    if not len(near):
        return -1
    least_gain = _WORTHWHILE * float(np.linalg.det(belief.covariance[near]).min())
    return _best_move(motion, sensor, target_table(problem, belief, near.tolist()), pose, cautious, least_gain)
