"""Reduced value iteration: every sequence of a few primitives up to a horizon, with one node kept for each small cell
of poses at each step. The cost is the sum over the steps of the log determinants."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel
from aia_core.numerics.arrays import Floats, Ints
from aia_core.planning.bias import Task
from aia_core.planning.motion import FORWARD, LEFT, TURN, Motion, Pose, after, can_apply
from aia_core.planning.targets import GOAL, STATE, XX, XY, YY, determinant, predict, sense
from aia_core.world.lattice import Field, entry
from aia_core.world.walls import norm

_ARCS, _SPINS = (0, 30, -30, 80, -80, 160, -160), (90, -90)  # degrees a step, of a differential drive
_CELL, _SECTORS = 0.7, 4  # strides, and parts of a turn: poses in one cell and sector count as one
_WIDEST = 400  # nodes at one step, which only a long horizon exceeds
_ATTRACTION = 1.0  # cost of each stride that is left to target 0, at each step while that is open


class _Levels(NamedTuple):
    """The search's nodes, in arrays indexed by (step, node). The last node of each step is scratch space."""

    states: Floats
    poses: Floats
    costs: Floats
    links: Ints  # the parent, and the control from it
    cells: Ints  # (row, column, sector): the node there, plus the step times the number of nodes


def primitives(controls: Floats, stride: float) -> Ints:
    """Returns the indices of the few controls that the search branches on. None of them stands still."""
    lengths, turns = np.hypot(controls[:, FORWARD], controls[:, LEFT]), np.degrees(controls[:, TURN]).round()
    if controls[1, TURN]:
        return np.flatnonzero(np.where(lengths > 0, np.isin(turns, _ARCS), np.isin(turns, _SPINS)))
    courses = np.degrees(np.arctan2(controls[:, LEFT], controls[:, FORWARD])).round()
    return np.flatnonzero((lengths > stride / 3) & (courses % np.where(lengths > 0.9 * stride, 40, 90) == 0))


@inner_kernel
def _add_information(state: Floats, information: Floats) -> None:
    """Replaces each covariance P by (P⁻¹ + J)⁻¹, where `information` holds J as (target, xx xy yy), in 1 / m²."""
    for k in range(len(state)):
        if information[k, 0] or information[k, 2]:
            scale = 1 / determinant(state, k)
            a, c = scale * state[k, YY] + information[k, 0], scale * state[k, XX] + information[k, 2]
            b = information[k, 1] - scale * state[k, XY]
            scale = 1 / (a * c - b * b)
            state[k, XX], state[k, XY], state[k, YY] = scale * c, -scale * b, scale * a


@inner_kernel
def _stage_cost(task: Task, motion: Motion, field: Field, state: Floats, x: float, y: float) -> float:
    """Returns the sum of log max(det / goal, 1), plus the strides to an open target 0, which may be out of view."""
    product = 1.0
    for k in range(len(state)):
        product *= max(determinant(state, k) / task.targets[k, GOAL], 1.0) ** 0.25  # which cannot overflow
    if determinant(state, 0) <= task.targets[0, GOAL]:
        return 4 * math.log(product)
    distance = norm(field.x - x, field.y - y)
    if len(field.distance):
        node = entry(motion.walls, task.lattice, x, y)
        distance = max(distance, min(field.distance[node], 1e9)) if node >= 0 else 1e9
    return 4 * math.log(product) + _ATTRACTION * distance / motion.stride


@inner_kernel
def _node_for(levels: _Levels, step: int, pose: Pose, stride: float, count: int) -> int:
    """Returns the node that holds this pose's cell at this step. An empty cell is given to the new node `count`."""
    cells, width, middle = levels.cells, levels.costs.shape[1], len(levels.cells) / 2
    row = int((pose[0] - levels.poses[0, 0, 0]) / (_CELL * stride) + middle)
    column = int((pose[1] - levels.poses[0, 0, 1]) / (_CELL * stride) + middle)
    sector = round((pose[2] - levels.poses[0, 0, 2]) * _SECTORS / (2 * math.pi)) % _SECTORS
    if cells[row, column, sector] < step * width:
        cells[row, column, sector] = step * width + count
    return int(cells[row, column, sector] - step * width)


@inner_kernel
def _expand(levels: _Levels, task: Task, motion: Motion, field: Field, step: int, parents: int, planned: Floats) -> int:
    """Makes a step's nodes by applying every control to the `parents` of the step before. Returns how many."""
    (states, poses, costs, links, _), count, spare = levels, 0, levels.costs.shape[1] - 1
    for parent in range(parents):
        x, y, _ = pose = poses[step - 1, parent, 0], poses[step - 1, parent, 1], poses[step - 1, parent, 2]
        for control in range(len(motion.controls)):
            end, state = after(motion.controls, control, pose), states[step, spare]
            if not can_apply(motion, control, pose):
                continue
            predict(task.targets, states[step - 1, parent], state)
            _add_information(state, planned)
            if end[0] != x or end[1] != y:  # more readings from one spot repeat its errors
                sense(task.sensor, task.targets, state, end, task.search.cautious)
            cost = costs[step - 1, parent] + _stage_cost(task, motion, field, state, end[0], end[1])
            node = _node_for(levels, step, end, motion.stride, count)
            if node == count or cost < costs[step, node]:
                count = max(count, node + 1)
                costs[step, node], links[step, node, 0], links[step, node, 1] = cost, parent, control
                poses[step, node, 0], poses[step, node, 1], poses[step, node, 2] = end
                for k in range(len(state)):
                    for column in range(STATE):
                        states[step, node, k, column] = state[k, column]
    return count


def _information(state: Floats) -> Floats:
    """Returns the inverse of each covariance, as (target, xx xy yy)."""
    xx, xy, yy = state[:, XX:].T
    return np.asarray(np.column_stack([yy, -xy, xx]) / (xx * yy - xy * xy)[:, None])


def value_iteration(task: Task, motion: Motion, field: Field, start: Pose, planned: Floats) -> tuple[Ints, Floats]:
    """Searches a horizon for the cheapest controls. Returns them, and `planned` plus the information that they add.

    `planned` is the information that other robots will add, as (step, target, xx xy yy). `field` leads to target 0.
    """
    horizon, side = len(planned), 2 * math.ceil(len(planned) / _CELL) + 3
    shape = horizon + 1, min(side * side * _SECTORS, _WIDEST * len(motion.controls)) + 1
    states, cells = np.empty((*shape, len(task.targets), STATE)), np.zeros((side, side, _SECTORS), np.int64)
    levels = _Levels(states, np.empty((*shape, 3)), np.zeros(shape), np.empty((*shape, 2), np.int64), cells)
    states[0, 0], levels.poses[0, 0], depth, count = task.targets[:, :STATE], start, 0, 1
    while depth < horizon and (count := _expand(levels, task, motion, field, depth + 1, count, planned[depth])):
        cheapest = levels.costs[depth + 1, :count].argsort(kind="stable")[:_WIDEST]
        depth, count = depth + 1, len(cheapest)
        for table in levels[:4]:
            table[depth, :count] = table[depth, cheapest]
    controls, total, node, before = np.empty(depth, np.int64), planned.copy(), 0, np.empty(states.shape[2:])
    for step in range(depth, 0, -1):
        parent, controls[step - 1] = levels.links[step, node]
        predict(task.targets, states[step - 1, parent], before)
        total[step - 1], node = _information(states[step, node]) - _information(before), parent
    return controls, total
