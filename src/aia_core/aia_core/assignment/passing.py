"""Whether a landmark heard during a search needs a visit of its own, and from how near."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import cKDTree

from aia_core.estimation.riccati import riccati
from aia_core.jit.kernels import kernel
from aia_core.models.messages import Belief
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.routing.paths import arc_lengths, points_at
from aia_core.sensing.kernel import SensorKernel

_CAUTION = 1.3  # on the covariance that a pass is expected to leave
_STANDOFFS = np.linspace(0.7, 0, 15)  # of the reach


@kernel
def _covariance_after(sensor: SensorKernel, covariance: Floats, offsets: Floats, rise: float, turn: float) -> Floats:
    """A landmark's covariance after a reading from each of `offsets` (n, 2), with the heading `turn` on at each."""
    spread = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    for k in range(len(offsets)):
        spread = riccati(sensor, spread, (offsets[k, 0], offsets[k, 1], rise), k * turn, True)
    return np.array([[spread[0], spread[1]], [spread[1], spread[2]]])


def _coming_scans(position: Floats, route: Floats, stride: float, length: float) -> Floats:
    """Where a robot will listen, once a stride, in the next `length` metres of its route."""
    path = np.vstack([position, route])
    return points_at(path, np.arange(stride, min(length, arc_lengths(path)[-1] + stride / 2), stride))


def is_left_to_pass(problem: Problem, belief: Belief, landmarks: Ints, routes: Mapping[int, Floats]) -> Bools:
    """Which landmarks need no visit yet, as robots passing on `routes` should localise them or end their ambiguity."""
    left = np.zeros(len(landmarks), bool)
    robots = [robot for robot, route in routes.items() if len(route)]
    if not (robots and len(landmarks)):
        return left
    reach, positions = problem.along_ground(problem.edge(belief).reach), belief.poses[robots, :2]
    mobile, sensors = problem.priors_for(belief.ids).mobile, [problem.planning_sensor(belief, j) for j in robots]
    for row, near in enumerate(cKDTree(positions).query_ball_point(belief.focus[landmarks], 1.2 * reach)):
        i = int(landmarks[row])
        if mobile[i] or not near:
            continue
        focus, expected = belief.focus[i], belief.covariance[i]
        rise = belief.findings.heights[i, 0] - problem.ground.flight_z(focus)
        for k in sorted(near):
            offsets = focus - _coming_scans(positions[k], routes[robots[k]], problem.stride, 2 * reach)
            # While it is a ring, its focus is only one of the places that the pass will tell apart.
            left[row] |= (
                belief.ambiguous[i] and len(offsets) and np.hypot(*offsets[0]) < np.hypot(*(focus - positions[k]))
            )
            expected = _covariance_after(sensors[k], expected, offsets, rise, problem.turn_limit(robots[k]))
        if not belief.ambiguous[i]:
            left[row] = problem.settings.landmarks.is_met_by(_CAUTION * expected)
    return left


def ranging_places(problem: Problem, belief: Belief, landmarks: Ints, robots: Ints) -> Floats:
    """A stop (n, 2) for each landmark: towards the nearest robot, as far off as two readings still localise it."""
    quickest = int(robots[problem.service[robots].argmin()])
    sensor, focus = problem.planning_sensor(belief, quickest), belief.focus[landmarks]
    reach, positions = problem.along_ground(sensor.range), belief.poses[robots, :2]
    rise, enough = sensor.range**2 - reach**2, 2 * problem.threshold**0.5
    standoffs = (reach * _STANDOFFS).tolist() * problem.sensors[problem.sensor_of[quickest]].is_metric
    standoff = next((d for d in standoffs if sensor.noise_variance(d * d + rise) <= enough), 0.0)
    distance, nearest = cKDTree(positions).query(focus)
    share = np.minimum(standoff / np.maximum(distance, 1e-9), 1)[:, None]
    return problem.geodesics.nearest(focus + share * (positions[nearest] - focus))
