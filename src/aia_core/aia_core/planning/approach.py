"""Chooses the course, and the antenna's heading, of a robot that measures bearings or signal strengths.

These say little along one axis, and nothing from overhead. So a few spirals are simulated through the Riccati map, on
through the next landmarks of the route, and the robot starts on the one that finishes soonest.
"""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.models.messages import Belief
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats
from aia_core.planning.targets import GOAL, MX, MY, STATE, XX, XY, YY, determinant, predict, sense, target_table
from aia_core.sensing.indirect import wrapped
from aia_core.sensing.information import best_standoff
from aia_core.sensing.kernel import SensorKernel

_PITCHES = np.radians([8, 20, 35, 50, 65, 80]).tolist()  # off the line to the landmark, to either side
_LATER_PITCH = math.radians(15)
_HOLDS = np.radians([-120, -105, -75, -60, -30, 30, 60, 75, 105, 120]).tolist()  # a pattern's flanks lie among these
_TARGETS = 3  # that are rolled out, in every order
_LONGEST = 150  # steps of a rollout
_STEPS_PER_NAT = 8.0  # for what a rollout leaves undone
_CAUTION = 1.6  # on the determinant, since a posterior is less tidy than the Gaussian that stands in for it
_FARTHEST = 0.7  # of the reach
# Steps that a change must save. Estimates jitter, and a robot that heeds every turn of them gets nowhere.
_TO_CHANGE_POLICY, _TO_CHANGE_ORDER, _TO_TURN_BACK = 2.0, 2.0, 30.0


class _Robot(NamedTuple):
    x: float
    y: float
    heading: float
    stride: float
    turn_limit: float  # rad a step, if it aims an antenna
    faces_course: bool
    nearest: float  # the least and the greatest radius worth circling at
    farthest: float
    bounds: tuple[float, float, float, float]


class _Policy(NamedTuple):
    pitch: float  # rad anticlockwise from the line to the landmark
    spin: float  # 1 or -1 to turn the antenna round and round; 0 to hold it
    hold: float  # the landmark's bearing, while it is held


class _Move(NamedTuple):
    cost: float
    course: float
    heading: float
    policy: _Policy
    order: tuple[int, ...]


@inner_kernel
def _course(robot: _Robot, state: Floats, k: int, x: float, y: float, pitch: float) -> float:
    """Returns the course (rad) of a spiral into target k. It circles at a sigma: the target may be on either side."""
    dx, dy = state[k, MX] - x, state[k, MY] - y
    xx, xy, yy = state[k, XX], state[k, XY], state[k, YY]
    major = math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
    circling = math.pi / 2 * max(2 - math.hypot(dx, dy) / min(max(major, robot.nearest), robot.farthest), 0.0)
    return math.atan2(dy, dx) + math.copysign(max(abs(pitch), circling), pitch)


@inner_kernel
def _antenna_turn(robot: _Robot, policy: _Policy, dx: float, dy: float, heading: float) -> float:
    """Returns the antenna's turn in one step (rad): a spin, or towards holding a landmark at (dx, dy) on a bearing."""
    if policy.spin:
        return policy.spin * robot.turn_limit
    turn = wrapped(math.atan2(dy, dx) - policy.hold - heading, 2 * math.pi)
    return min(max(turn, -robot.turn_limit), robot.turn_limit)


@inner_kernel
def _steps_left(
    robot: _Robot, targets: Floats, state: Floats, done: Bools, onward: Floats, x: float, y: float
) -> float:
    """Estimates the steps from (x, y) to visit and finish the targets that are not `done`, and then reach `onward`."""
    steps = 0.0
    for k in range(len(targets)):
        if not done[k]:
            steps += math.hypot(state[k, MX] - x, state[k, MY] - y) / robot.stride
            steps += _STEPS_PER_NAT * math.log(determinant(state, k) / targets[k, GOAL])
            x, y = state[k, MX], state[k, MY]
    return steps + onward[2] * math.hypot(onward[0] - x, onward[1] - y) / robot.stride


@kernel
def _roll_out(
    sensor: SensorKernel, robot: _Robot, targets: Floats, onward: Floats, policy: _Policy
) -> tuple[float, float, float]:
    """Simulates a policy. Returns the steps to finish the targets and reach `onward`, and the first course and heading.

    `onward` is x, y and whether there is such a place.
    """
    before, state, done = targets[:, :STATE].copy(), targets[:, :STATE].copy(), np.zeros(len(targets), np.bool_)
    x, y, heading, k, pitch, steps = robot.x, robot.y, robot.heading, 0, policy.pitch, 0.0
    first, (x_min, y_min, x_max, y_max) = (0.0, 0.0), robot.bounds
    while k < len(targets) and steps < _LONGEST:
        course = _course(robot, state, k, x, y, pitch)
        x = min(max(x + robot.stride * math.cos(course), x_min), x_max)
        y = min(max(y + robot.stride * math.sin(course), y_min), y_max)
        heading += _antenna_turn(robot, policy, state[k, MX] - x, state[k, MY] - y, heading)
        heading = course if robot.faces_course else heading
        first = first if steps else (course, heading)
        before, state, steps, was = state, before, steps + 1, k
        predict(targets, before, state)
        sense(sensor, targets, state, (x, y, heading), True)
        for other in range(len(targets)):
            done[other] |= determinant(state, other) <= targets[other, GOAL]
        while k < len(targets) and done[k]:
            k += 1
        if k == len(targets):  # less the part of the last step that was not needed, to tell near ties apart
            gain = math.log(determinant(before, was) / determinant(state, was))
            steps -= min(math.log(targets[was, GOAL] / determinant(state, was)) / max(gain, 1e-9), 1.0)
        elif k > was:  # pass the new target on the side of what comes after it
            ax, ay = (state[k + 1, MX], state[k + 1, MY]) if k + 1 < len(state) else (onward[0], onward[1])
            pitch = math.copysign(_LATER_PITCH, (state[k, MX] - x) * (ay - y) - (state[k, MY] - y) * (ax - x))
    return steps + _steps_left(robot, targets, state, done, onward, x, y), first[0], first[1]


class Approach:
    def __init__(self, problem: Problem, robot: int) -> None:
        """Prepares to steer one robot with a bearing or signal-strength sensor towards its landmarks."""
        self._problem, self._robot, self._sensor = problem, robot, int(problem.sensor_of[robot])
        rise = problem.altitude - problem.height
        self._nearest = max(best_standoff(problem.kernels[self._sensor], rise, problem.stride), problem.stride)
        self._policy, self._course = _Policy(_PITCHES[0], 1.0, 0.0), math.nan

    def _targets(self, belief: Belief, landmarks: list[int], farthest: float) -> Floats:
        """Returns the table of targets with stricter goals, centred on the mean if its sigma is within `farthest`."""
        table = target_table(self._problem, belief, landmarks)
        table[:, GOAL] /= _CAUTION
        for row, i in enumerate(landmarks):
            # From the mean, several modes lie in different directions. One that is unheard is searched for instead.
            if belief.findings.offsets[i, 1::2].any() and belief.covariance[i].trace() < farthest**2:
                table[row, :2] = belief.mean[i]
        return table

    def next_move(self, belief: Belief, pose: Floats, targets: list[int], route: Floats) -> tuple[float, float]:
        """Returns the next course and antenna heading, in radians. `route` holds the places after the targets."""
        problem, sensor = self._problem, self._problem.planning_sensor(belief, self._robot)
        farthest, turn_limit = _FARTHEST * problem.along_ground(sensor.range), problem.turn_limit(self._robot)
        robot = _Robot(
            pose[0], pose[1], pose[2], problem.stride, turn_limit, problem.settings.robots.model == "diff_drive",
            min(self._nearest, farthest), farthest, tuple(problem.space.bounds.tolist()),
        )  # fmt: skip
        table = self._targets(belief, targets[:_TARGETS], farthest)
        places = [*belief.focus[targets[_TARGETS:]], *route]
        onward = np.r_[places[0], 1.0] if places else np.r_[table[-1, :2], 0.0]

        def move(policy: _Policy, order: tuple[int, ...]) -> _Move:
            cost, course, heading = _roll_out(sensor, robot, table[list(order)], onward, policy)
            cost += _TO_CHANGE_POLICY * (policy.pitch * self._policy.pitch < 0 or policy[1:] != self._policy[1:])
            cost += _TO_CHANGE_ORDER * (list(order) != sorted(order))
            cost += 0 if math.isnan(self._course) else _TO_TURN_BACK * (1 - math.cos(course - self._course)) / 2
            return _Move(cost, course, heading, policy, order)

        policies = [self._policy._replace(pitch=side * pitch) for side in (1, -1) for pitch in _PITCHES]
        best = min(move(policy, order) for order in permutations(range(len(table))) for policy in policies)
        if turn_limit:
            aims = [(1.0, 0.0), (-1.0, 0.0), *((0.0, hold) for hold in _HOLDS)]
            best = min(move(_Policy(best.policy.pitch, *aim), best.order) for aim in aims)
        self._policy, self._course = best.policy, best.course
        return best.course, best.heading
