"""Open routes that keep the longest one short, by ruin and recreate.

Landmarks are nodes 0 to m - 1 and robots follow them. A route is a linked list that starts at its robot.
"""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import below, uniform

NEXT, PREVIOUS, OWNER = range(3)
CUT_OFF = 1e5  # stands for an infinite leg, in steps
_POWER = 8  # a steep power stands in for the maximum, and also shortens the second longest route
_MOST_NEIGHBOURS, _LONGEST_TAIL = 12, 24  # landmarks that one ruin removes
_TAIL_CHANCE = 0.15  # that it removes the rest of one route, and not a neighbourhood


class Instance(NamedTuple):
    points: Floats  # in strides
    table: Floats  # geodesics from every node to each landmark; empty in the open
    near: Ints  # each landmark's nearest landmarks, itself among them, and then its nearest robots
    stops: Floats  # at each robot's node, the steps that it spends at a landmark
    scale: float  # about the longest route's length
    total_weight: float  # of the routes' total length


class Schedule(NamedTuple):
    rounds: int
    temperature: float  # lets the search climb out of a poor start
    margin: float  # the gain below which robots are not turned round


class _Routes(NamedTuple):
    links: Ints
    lengths: Floats  # at each robot's node


@inner_kernel
def leg(points: Floats, table: Floats, stop: float, a: int, b: int) -> float:
    """Steps from node a until landmark b is done."""
    if b < 0:
        return 0.0
    if len(table):
        return min(table[a, b], CUT_OFF) + stop
    return math.sqrt((points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2) + stop


@inner_kernel
def _cost(task: Instance, length: float) -> float:
    return (length / task.scale) ** _POWER + task.total_weight * length / task.scale


@inner_kernel
def _detour(task: Instance, robot: int, before: int, node: int, following: int) -> float:
    points, table, stop = task.points, task.table, task.stops[robot]
    via = leg(points, table, stop, before, node) + leg(points, table, stop, node, following)
    return via - leg(points, table, stop, before, following)


@inner_kernel
def _move(task: Instance, routes: _Routes, node: int, after: int) -> None:
    """Insert `node` behind `after`, or take it out if `after` is negative."""
    links, inserting = routes.links, after >= 0
    before = after if inserting else links[node, PREVIOUS]
    following = links[before, NEXT] if inserting else links[node, NEXT]
    robot = links[before, OWNER]
    detour = _detour(task, robot, before, node, following)
    routes.lengths[robot] += detour if inserting else -detour
    links[before, NEXT] = node if inserting else following
    if following >= 0:
        links[following, PREVIOUS] = node if inserting else before
    links[node, NEXT], links[node, PREVIOUS], links[node, OWNER] = following, before, robot if inserting else -1


@inner_kernel
def _insert(task: Instance, routes: _Routes, node: int) -> float:
    """At its cheapest place next to a neighbour. Returns the rise in cost."""
    (links, lengths), best, least = routes, -1, np.inf
    for k in range(task.near.shape[1]):
        other = task.near[node, k]
        robot = links[other, OWNER]
        for side in range(2 if robot >= 0 else 0):
            before = links[other, PREVIOUS] if side else other
            if before >= 0:
                detour = _detour(task, robot, before, node, links[before, NEXT])
                rise = _cost(task, lengths[robot] + detour) - _cost(task, lengths[robot])
                if rise < least:
                    best, least = before, rise
    _move(task, routes, node, best)
    return least


@inner_kernel
def _ruin(task: Instance, routes: _Routes, removed: Ints, random: Ints) -> tuple[int, float]:
    """Fill `removed` with landmarks and the nodes that they followed. Returns how many, and the change in cost."""
    (links, lengths), count, size, change = routes, len(task.near), 0, 0.0
    centre, wanted = below(random, count), 2 + below(random, _MOST_NEIGHBOURS - 1)
    is_tail, node = uniform(random) < _TAIL_CHANCE, centre
    for k in range(_LONGEST_TAIL if is_tail else min(wanted, task.near.shape[1])):
        node = node if is_tail else task.near[centre, k]
        if node < 0 or node >= count:
            break
        robot, following = links[node, OWNER], links[node, NEXT]
        removed[size, 0], removed[size, 1] = node, links[node, PREVIOUS]
        change -= _cost(task, lengths[robot])
        _move(task, routes, node, -1)
        change += _cost(task, lengths[robot])
        size, node = size + 1, following
    return size, change


@inner_kernel
def _search(task: Instance, routes: _Routes, start: Ints, schedule: Schedule, removed: Ints, random: Ints) -> None:
    for k in range(len(start)):
        _move(task, routes, start[k, 0], start[k, 1])
    for node in range(len(task.near)):
        if routes.links[node, OWNER] < 0:
            _insert(task, routes, node)
    for turn in range(schedule.rounds):
        size, change = _ruin(task, routes, removed, random)
        for k in range(size):  # shuffled into the last column
            other = below(random, k + 1)
            removed[k, 2] = removed[other, 2]
            removed[other, 2] = removed[k, 0]
        for k in range(size):
            change += _insert(task, routes, removed[k, 2])
        temperature = schedule.temperature * (1 - turn / schedule.rounds) ** 2
        if change > -schedule.margin - temperature * math.log(1 - uniform(random)):
            for k in range(size):
                _move(task, routes, removed[k, 0], -1)
            for k in range(size - 1, -1, -1):
                _move(task, routes, removed[k, 0], removed[k, 1])


@inner_kernel
def _time_visits(task: Instance, links: Ints, done_at: Floats) -> None:
    for robot in range(len(done_at), len(links)):
        before, elapsed = robot, 0.0
        while links[before, NEXT] >= 0:
            elapsed += leg(task.points, task.table, task.stops[robot], before, links[before, NEXT])
            before = links[before, NEXT]
            done_at[before] = elapsed


def improve(task: Instance, start: Ints, schedule: Schedule, random: Ints) -> tuple[Ints, Floats]:
    """Repair and improve routes. Returns the links, and the step at which each landmark will be done.

    `start` lists (landmark, node it follows) from the last solution, in route order.
    """
    count, nodes = len(task.near), len(task.points)
    links, done_at = np.full((nodes, 3), -1), np.zeros(count)
    links[count:, OWNER] = np.arange(count, nodes)
    _search(task, _Routes(links, np.zeros(nodes)), start, schedule, np.full((_LONGEST_TAIL, 3), -1), random)
    _time_visits(task, links, done_at)
    return links, done_at


@inner_kernel
def _recruit(points: Floats, table: Floats, idle: Ints, due: Floats, reach: float, gain: float, helps: Ints) -> None:
    left = len(idle)
    while left:
        landmark = 0
        for other in range(len(due)):
            landmark = other if due[other] > due[landmark] else landmark
        if due[landmark] < 0:
            break
        best, soonest = -1, np.inf
        for k in range(len(idle)):
            if helps[k] < 0:
                arrival = leg(points, table, -reach, idle[k], landmark)
                if arrival < soonest:
                    best, soonest = k, arrival
        if soonest >= min(due[landmark], CUT_OFF / 2):
            due[landmark] = -1
            continue
        helps[best] = landmark
        due[landmark] -= gain * (due[landmark] - max(soonest, 0.0))
        left -= 1


def recruit(points: Floats, table: Floats, idle: Ints, done_at: Floats, reach: float, gain: float) -> Ints:
    """A landmark for each idle robot, or -1: the latest landmark takes the nearest robot that arrives in time."""
    _recruit(points, table, idle, done_at.copy(), reach, gain, helps := np.full(len(idle), -1))
    return helps
