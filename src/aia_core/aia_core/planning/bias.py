"""The control that the tree samples most: along the shortest path to a target, and there the most informative."""

import math
from typing import Any, NamedTuple

import numpy as np

from aia_core.estimation.riccati import riccati
from aia_core.jit.kernels import inner_kernel
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.planning.motion import COS, SIN, TURN, Motion, Pose, can_apply, moved, steer
from aia_core.planning.targets import GOAL, MX, MY, RISE, UX, UY, XX, XY, YY, A, B, C, D, determinant
from aia_core.world.lattice import Field, Lattice, lookahead
from aia_core.world.walls import norm

_ARRIVED = 1.5  # strides from the target
_SHORTEST_MOVE = 0.45  # strides, since ranges from one spot leave a ring
Point = tuple[float, float]


class Search(NamedTuple):
    """The settings of the sampling-based tree."""

    samples: int
    p_group: float  # the chance of extending a deepest group of nodes
    p_control: float  # the chance of taking the biased control
    cautious: bool  # see `riccati`
    # With a next stop to make for, the cost is the steps until the robot is there, not the summed determinants.
    step_cost: float = 0.0  # the log determinant that is given up to save one of them
    next_x: float = 0.0
    next_y: float = 0.0

    @classmethod
    def of(cls, problem: Problem) -> "Search":
        """Reads the settings from the problem's scenario."""
        planner, cautious = problem.settings.planner, problem.settings.estimator.keeps_posterior
        return cls(planner.samples, planner.p_group, planner.p_control, cautious)


class Task(NamedTuple):
    """The inputs of a search for a plan: the sensor, the table of targets, the map's lattice and the settings."""

    sensor: Any  # a SensorKernel
    targets: Floats
    lattice: Lattice
    search: Search


@inner_kernel
def steps_to_next(search: Search, motion: Motion, control: int, x: float, y: float, cos: float, sin: float) -> float:
    """Estimates the steps to the next stop, turning included, from (x, y), reached by `control` at (cos, sin)."""
    controls, dx, dy = motion.controls, search.next_x - x, search.next_y - y
    distance = max(norm(dx, dy), 1e-9)
    ahead, aside = cos * dx + sin * dy, cos * dy - sin * dx
    facing = (ahead * controls[control, COS] + aside * controls[control, SIN]) / distance
    return distance / motion.stride + (0.5 * (1 - facing) if controls[1, TURN] else 0.0)


@inner_kernel
def _most_informative(task: Task, motion: Motion, state: Floats, k: int, pose: Pose, goal: Point, coming: Point) -> int:
    """Returns the safe control ending near `goal` that best locates target k, next at `coming`; -1 if none helps."""
    (sensor, targets, _, search), (controls, _, _, stride), (x, y, heading), (gx, gy) = task, motion, pose, goal
    mx, my, rise = state[k, MX], state[k, MY], targets[k, RISE]
    covariance, cos, sin = (state[k, XX], state[k, XY], state[k, YY]), math.cos(heading), math.sin(heading)
    reach = math.sqrt(max(sensor.range**2 - rise**2, 0.0))
    shortest = min(_SHORTEST_MOVE * stride, reach / 2)
    farthest = max(min(reach / 2, 3 * stride + abs(rise) + norm(gx - mx, gy - my)), 0.5 * stride)
    best, least = -1, np.inf
    for control in range(len(controls)):
        px, py = moved(controls, control, x, y, cos, sin)
        if norm(px - x, py - y) < shortest or norm(px - gx, py - gy) > farthest:
            continue
        offset = coming[0] - px, coming[1] - py, rise
        xx, xy, yy = riccati(sensor, covariance, offset, heading + controls[control, TURN], search.cautious)
        cost = xx * yy - xy * xy
        if cost > determinant(state, k) * (1 - 1e-6):
            continue
        if search.step_cost:
            cost = math.log(max(cost, targets[k, GOAL]))
            cost += search.step_cost * steps_to_next(search, motion, control, px, py, cos, sin)
        if cost < least and can_apply(motion, control, pose):
            best, least = control, cost
    return best


@inner_kernel
def biased_control(task: Task, motion: Motion, field: Field | None, state: Floats, k: int, pose: Pose) -> int:
    """Returns the control along the shortest path to target k or, once the robot is there, the most informative.

    `field` holds that path. With None the robot goes straight, and the code for obstacles is not compiled.
    """
    targets, walls, stride, (x, y, heading) = task.targets, motion.walls, motion.stride, pose
    mx, my = state[k, MX], state[k, MY]
    vx = (targets[k, A] - 1) * mx + targets[k, B] * my + targets[k, UX]  # the target's expected move in a step
    vy = targets[k, C] * mx + (targets[k, D] - 1) * my + targets[k, UY]
    if field is not None and len(field.distance):
        gx, gy = lookahead(walls, task.lattice, field, x, y, stride)
        gap = norm(field.x - targets[k, MX], field.y - targets[k, MY])
        has_arrived = gx == field.x and gy == field.y and norm(gx - x, gy - y) < _ARRIVED * stride + gap
    else:
        lead = norm(mx - x, my - y) / stride
        gx, gy = min(max(mx + lead * vx, walls.x_min), walls.x_max), min(max(my + lead * vy, walls.y_min), walls.y_max)
        has_arrived = norm(gx - x, gy - y) < _ARRIVED * stride + norm(gx - mx, gy - my) + 0.5 * abs(targets[k, RISE])
    best = _most_informative(task, motion, state, k, pose, (gx, gy), (mx + vx, my + vy)) if has_arrived else -1
    if best < 0 and norm(gx - x, gy - y) < stride / 3:  # there, and boxed in: step away to look again
        gx, gy = x - stride * math.sin(heading + x + y), y + stride * math.cos(heading + x + y)
    return best if best >= 0 else steer(motion, pose, gx, gy)
