"""The centralised baseline: one tree whose nodes hold every robot's pose and every landmark's covariance."""

from typing import NamedTuple

import numpy as np

from aia_core.assignment.policy import Policy
from aia_core.assignment.situation import Situation
from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.models.messages import NO_FENCES, Belief, Order, Role
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.randomness import Purpose, below, stream, uniform
from aia_core.planning.bias import Search, Task, biased_control
from aia_core.planning.motion import BULGE, Motion, after, controls_for, is_safe
from aia_core.planning.targets import GOAL, STATE, determinant, nearest_open, predict, sense, target_table
from aia_core.world.lattice import Field


class _Fields(NamedTuple):
    """The way to each target: the parts of a `Field`, a row for each."""

    distance: np.ndarray
    toward: np.ndarray
    goals: Floats


class _Tree(NamedTuple):
    """Nodes of joint states. Two joint poses almost never coincide, so nodes are not grouped by pose."""

    states: Floats  # (node, target, column)
    poses: Floats  # (node, robot, axis)
    aims: Ints  # (node, robot): its target
    controls: Ints  # (node, robot): that led there
    parents: Ints


@inner_kernel
def _extend(tree: _Tree, task: Task, motion: Motion, fields: _Fields, new: int, taken: Bools, random: Ints) -> None:
    """Fills in tree node `new` by moving every robot a step. One whose landmark is done takes the nearest free one."""
    node, targets = tree.parents[new], task.targets
    state = tree.states[node]
    predict(targets, state, tree.states[new])
    for robot in range(tree.aims.shape[1]):
        x, y, _ = pose = tree.poses[node, robot, 0], tree.poses[node, robot, 1], tree.poses[node, robot, 2]
        aim = tree.aims[node, robot]
        if determinant(state, aim) <= targets[aim, GOAL]:
            aim = nearest_open(targets, state, taken, x, y)
            aim = aim if aim >= 0 else max(nearest_open(targets, state, taken[:0], x, y), 0)
            taken[aim] = True
        control = below(random, len(motion.controls))
        if uniform(random) < task.search.p_control:
            field = Field(fields.distance[aim], fields.toward[aim], fields.goals[aim, 0], fields.goals[aim, 1])
            control = biased_control(task, motion, field, state, aim, pose)
        end = after(motion.controls, control, pose)
        if not is_safe(motion.walls, motion.fences, x, y, end[0], end[1], motion.controls[control, BULGE]):
            control, end = 0, pose
        tree.poses[new, robot, 0], tree.poses[new, robot, 1], tree.poses[new, robot, 2] = end
        tree.aims[new, robot], tree.controls[new, robot] = aim, control
        sense(task.sensor, targets, tree.states[new], end, task.search.cautious)


@kernel
def _grow(tree: _Tree, task: Task, motion: Motion, fields: _Fields, random: Ints) -> int:
    """Grows the team's search tree. Returns the cheapest node that meets the goal, or else of the deepest."""
    targets, room = task.targets, len(tree.parents)
    depth, cost, front, best = np.zeros(room), np.zeros(room), 0, -1
    for new in range(1, room):
        tree.parents[new] = node = front if uniform(random) < task.search.p_group else below(random, new)
        taken = np.zeros(len(targets), np.bool_)
        for aim in tree.aims[node]:
            taken[aim] = True
        _extend(tree, task, motion, fields, new, taken, random)
        depth[new], cost[new], is_goal = depth[node] + 1, cost[node], True
        for k in range(len(targets)):
            cost[new] += determinant(tree.states[new], k)
            is_goal &= determinant(tree.states[new], k) <= targets[k, GOAL]
        if is_goal and (best < 0 or cost[new] < cost[best]):
            best = new
        elif not is_goal and (depth[new] > depth[front] or (depth[new] == depth[front] and cost[new] < cost[front])):
            front = new
    return best if best >= 0 else front


def _joint_plan(task: Task, motion: Motion, fields: _Fields, starts: Floats, aims: Ints, random: Ints) -> Ints:
    """The best joint controls, as (robot, step), from poses `starts` (robot, 3) with first targets `aims`."""
    room, team = task.search.samples + 1, len(starts)
    states, poses = np.empty((room, len(task.targets), STATE)), np.empty((room, team, 3))
    tree = _Tree(states, poses, np.tile(aims, (room, 1)), np.zeros((room, team), np.int64), np.full(room, -1))
    states[0], poses[0] = task.targets[:, :STATE], starts
    path = [_grow(tree, task, motion, fields, random)]
    while path[-1] > 0:
        path.append(tree.parents[path[-1]])
    return tree.controls[path[-2::-1]].T


class Central(Policy):
    """Replans at each exchange, since the ranges move the estimates that the tree is linearised at."""

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Grows one tree for the robots of each sensor, and orders each robot to follow its part of the best path."""
        problem, geodesics = self._problem, self._problem.geodesics
        lengths = np.minimum(situation.distances(), 1e9)
        first, claimed = np.zeros(len(lengths), np.int64), np.zeros(lengths.shape[1])
        for row in lengths.min(1).argsort(kind="stable"):
            first[row] = (lengths[row] + claimed).argmin()
            claimed[first[row]] += 1e6
        targets = target_table(problem, belief, situation.landmarks.tolist())
        each = [geodesics.field(x, y) for x, y in targets[:, :2]]
        fields = _Fields(*map(np.array, zip(*((own.distance, own.toward, own[2:]) for own in each), strict=True)))
        orders, motion = {}, Motion(controls_for(problem), problem.space.walls, NO_FENCES, problem.stride)
        for k in np.unique(problem.sensor_of[situation.robots]).tolist():  # a tree for each kind of sensor
            rows = np.flatnonzero(problem.sensor_of[situation.robots] == k)
            robots, random = situation.robots[rows], stream(problem.seed, int(Purpose.TREE), -1 - k, situation.step)
            task = Task(problem.planning_sensor(belief, robots[0]), targets, geodesics.lattice, Search.of(problem))
            starts = np.array([problem.moving_frame(robot, belief.poses[robot]) for robot in robots])
            sequences = _joint_plan(task, motion, fields, starts, first[rows], random)
            for robot, row, controls in zip(robots.tolist(), rows, sequences.tolist(), strict=True):
                orders[robot] = Order(Role.GATHER, (int(situation.landmarks[first[row]]),), controls=tuple(controls))
        return orders
