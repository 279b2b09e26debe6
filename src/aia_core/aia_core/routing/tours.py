"""Tours that end together, by simulated annealing on cross-exchanges and reversals. Times are in steps.

Nodes are the stops, then the robots. A tour begins at its robot. A move builds new tours from a few pieces of the
old ones, and running sums price it in constant time, unless it needs more than one battery.
"""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.randomness import below, uniform

TOUR, PLACE = range(2)  # columns of `Tours.where`
_TRAVEL, _SERVICE = range(2)  # columns of `Tours.sums`
_POWER = 8  # a steep power stands in for the maximum, and also shortens the second longest tour
_TOTAL_WEIGHT = 0.1  # weight of the tours' total time
_MOST_PIECES = 5


class Instance(NamedTuple):
    points: Floats  # in strides: of the stops, the robots, and then the robots' starts
    hubs: Ints
    excess: np.ndarray  # detours between hubs, in metres
    stride: float
    service: Floats  # steps spent at each stop; for a robot, until it is free
    charge: Floats  # steps that each robot can spend, once free, before it must be home; empty with no batteries
    endurance: float  # the same on a fresh battery
    swap: float
    allowed: Bools  # (robot, stop): it can get there, and back
    near: Ints  # each stop's neighbours, robots among them
    slowness: Floats  # each robot's factor on the stops' service


class Tours(NamedTuple):
    nodes: np.ndarray  # a row for each robot
    counts: Ints
    where: Ints  # of each node
    sums: Floats  # along its tour, up to and with each node
    times: Floats  # at which each tour ends


@inner_kernel
def _leg(task: Instance, a: int, b: int) -> float:
    dx, dy = task.points[a, 0] - task.points[b, 0], task.points[a, 1] - task.points[b, 1]
    return math.sqrt(dx * dx + dy * dy) + task.excess[task.hubs[a], task.hubs[b]] / task.stride


@inner_kernel
def _with_swaps(task: Instance, tours: Tours, robot: int, pieces: Ints, count: int) -> float:
    """The same, stop by stop: the robot goes home before any from which it could not get back."""
    last = len(tours.where) - len(tours.counts) + robot
    home, time = len(tours.where) + robot, task.service[last]
    flat_at, back = time + task.charge[robot], _leg(task, last, home)
    for k in range(count):
        step = 1 if pieces[k, 1] <= pieces[k, 2] else -1
        for place in range(pieces[k, 1] + (k == 0), pieces[k, 2] + step, step):
            stop = tours.nodes[pieces[k, 0], place]
            way, out = _leg(task, last, stop), _leg(task, stop, home)
            service = task.slowness[robot] * task.service[stop]
            if time + way + service + out > flat_at:
                time += back + task.swap
                flat_at, way = time + task.endurance, out
            time, last, back = time + way + service, stop, out
    return time + back


@inner_kernel
def _time(task: Instance, tours: Tours, robot: int, pieces: Ints, count: int) -> float:
    """When a tour made of these pieces would end. A piece is a tour, and a first and last place in it."""
    sums, total, last = tours.sums, 0.0, -1
    service = -task.service[tours.nodes[robot, 0]]
    for k in range(count):
        a, b = tours.nodes[pieces[k, 0], pieces[k, 1]], tours.nodes[pieces[k, 0], pieces[k, 2]]
        low, high = (a, b) if pieces[k, 1] <= pieces[k, 2] else (b, a)
        total += sums[high, _TRAVEL] - sums[low, _TRAVEL] + sums[high, _SERVICE] - sums[low, _SERVICE]
        total, last = total + task.service[low] + (_leg(task, last, a) if k else 0.0), b
        service += sums[high, _SERVICE] - sums[low, _SERVICE] + task.service[low]
    total += (task.slowness[robot] - 1) * service
    if len(task.charge) == 0:
        return total
    total += _leg(task, last, len(tours.where) + robot)
    if total <= task.service[tours.nodes[robot, 0]] + task.charge[robot]:
        return total
    return _with_swaps(task, tours, robot, pieces, count)


@inner_kernel
def _cost(time: float, scale: float) -> float:
    return scale / _POWER * (time / scale) ** _POWER + _TOTAL_WEIGHT * time


@inner_kernel
def _index(task: Instance, tours: Tours, robot: int, whole: Ints) -> None:
    nodes, sums = tours.nodes, tours.sums
    for place in range(tours.counts[robot]):
        node = nodes[robot, place]
        tours.where[node, TOUR], tours.where[node, PLACE] = robot, place
        if place:
            before = nodes[robot, place - 1]
            sums[node, _TRAVEL] = sums[before, _TRAVEL] + _leg(task, before, node)
            sums[node, _SERVICE] = sums[before, _SERVICE] + task.service[node]
    whole[0, 0], whole[0, 1], whole[0, 2] = robot, 0, tours.counts[robot] - 1
    tours.times[robot] = _time(task, tours, robot, whole, 1)


@inner_kernel
def _piece(pieces: Ints, count: int, tour: int, low: int, high: int, backwards: bool) -> int:
    if low > high:
        return count
    pieces[count, 0] = tour
    pieces[count, 1], pieces[count, 2] = (high, low) if backwards else (low, high)
    return count + 1


@inner_kernel
def _segment(place: int, last: int, forwards: bool, random: Ints) -> tuple[int, int]:
    """Places from `place` on, or back: mostly a few, and now and then all the rest."""
    room = last - place + 1 if forwards else place
    length = min(int(math.exp(uniform(random) ** 2 * 1.25 * math.log(room + 1.0))), room)
    return (place, place + length - 1) if forwards else (place - length + 1, place)


@inner_kernel
def _within_one(tours: Tours, x: int, y: int, pieces: Ints, random: Ints) -> int:
    """Bring x next to y by a reversal, or by moving a stretch. Returns the number of pieces, or 0."""
    tour, p, q = tours.where[x, TOUR], tours.where[x, PLACE], tours.where[y, PLACE]
    last, after = tours.counts[tour] - 1, q == 0 or uniform(random) < 0.5
    if uniform(random) < 0.5:
        low, high = (min(p, q) + 1, max(p, q)) if after else (min(p, q), max(p, q) - 1)
        high = last if uniform(random) < 0.1 else high
        count = _piece(pieces, _piece(pieces, 0, tour, 0, low - 1, False), tour, low, high, True)
        return _piece(pieces, count, tour, high + 1, last, False)
    forwards = uniform(random) < 0.5
    low, high = _segment(p, last, forwards, random)
    gap = q + 1 if after else q  # the stretch goes in before this place
    if low <= gap <= high + 1:
        return 0
    count = _piece(pieces, 0, tour, 0, min(low, gap) - 1, False)
    count = _piece(pieces, count, tour, high + 1, gap - 1, False)
    count = _piece(pieces, count, tour, low, high, forwards != after)
    count = _piece(pieces, count, tour, gap, low - 1, False)
    return _piece(pieces, count, tour, max(high + 1, gap), last, False)


@inner_kernel
def _between_two(tours: Tours, x: int, y: int, pieces: Ints, random: Ints) -> tuple[int, int]:
    """Put a stretch that starts at x next to y, in exchange for whatever stretch it displaces."""
    a, p, b, q = tours.where[x, TOUR], tours.where[x, PLACE], tours.where[y, TOUR], tours.where[y, PLACE]
    last_a, last_b = tours.counts[a] - 1, tours.counts[b] - 1
    forwards, after = uniform(random) < 0.5, q == 0 or uniform(random) < 0.5
    low, high = _segment(p, last_a, forwards, random)
    start, end = (q + 1, q) if after else (q, q - 1)
    if uniform(random) < 0.6:
        start, end = _segment(q + 1 if after else q - 1, last_b, after, random)
    if after and uniform(random) < 0.15:  # the two tails
        low, high, end = (p, last_a, last_b) if forwards else (1, p, last_b)
    count_a = _piece(pieces[0], 0, a, 0, low - 1, False)
    count_a = _piece(pieces[0], count_a, b, start, end, uniform(random) < 0.5)
    count_b = _piece(pieces[1], 0, b, 0, start - 1, False)
    count_b = _piece(pieces[1], count_b, a, low, high, forwards != after)
    return _piece(pieces[0], count_a, a, high + 1, last_a, False), _piece(pieces[1], count_b, b, end + 1, last_b, False)


@inner_kernel
def _write_out(task: Instance, tours: Tours, robot: int, pieces: Ints, count: int, nodes: Ints) -> int:
    """Write the pieces' nodes out. Returns how many, or 0 if the robot cannot get to one."""
    size = 0
    for k in range(count):
        step = 1 if pieces[k, 1] <= pieces[k, 2] else -1
        for place in range(pieces[k, 1], pieces[k, 2] + step, step):
            nodes[size] = tours.nodes[pieces[k, 0], place]
            if size and not task.allowed[robot, nodes[size]]:
                return 0
            size += 1
    return size


@inner_kernel
def _adopt(task: Instance, tours: Tours, robot: int, nodes: Ints, size: int, scratch: Ints) -> None:
    for place in range(size):
        tours.nodes[robot, place] = nodes[place]
    tours.counts[robot] = size
    _index(task, tours, robot, scratch)


@kernel
def _insert(task: Instance, tours: Tours, stop: int, scale: float, scratch: Ints) -> None:
    """At the cheapest place in any tour, judged by the detour alone."""
    best, gap, least = -1, 0, np.inf
    for robot in range(len(tours.counts)):
        for place in range(tours.counts[robot] if task.allowed[robot, stop] else 0):
            before = tours.nodes[robot, place]
            detour = _leg(task, before, stop) + task.slowness[robot] * task.service[stop]
            if place + 1 < tours.counts[robot]:
                following = tours.nodes[robot, place + 1]
                detour += _leg(task, stop, following) - _leg(task, before, following)
            rise = _cost(tours.times[robot] + detour, scale) - _cost(tours.times[robot], scale)
            if rise < least:
                best, gap, least = robot, place + 1, rise
    if best >= 0:
        for place in range(tours.counts[best], gap, -1):
            tours.nodes[best, place] = tours.nodes[best, place - 1]
        tours.nodes[best, gap] = stop
        tours.counts[best] += 1
        _index(task, tours, best, scratch)


@kernel
def build(task: Instance, start: Ints) -> Tours:
    """From (robot, stop) pairs in order. A stop that they leave out goes where it is cheapest, if anywhere."""
    team, stops = task.allowed.shape
    nodes, counts = np.empty((team, stops + 1), np.int32), np.ones(team, np.int64)
    tours = Tours(nodes, counts, np.full((stops + team, 2), -1), np.zeros((stops + team, 2)), np.zeros(team))
    scratch = np.empty((1, 3), np.int64)
    for k in range(len(start)):
        robot, stop = start[k, 0], start[k, 1]
        if task.allowed[robot, stop]:
            nodes[robot, counts[robot]] = stop
            counts[robot] += 1
    for robot in range(team):
        nodes[robot, 0] = stops + robot
        _index(task, tours, robot, scratch)
    for stop in range(stops):
        if tours.where[stop, TOUR] < 0:
            _insert(task, tours, stop, tours.times.max() + 1, scratch)
    return tours


@kernel
def anneal(task: Instance, tours: Tours, moves: int, temperature: float, margin: float, random: Ints) -> None:
    """`temperature` lets the search climb out of a poor start; `margin` is the gain below which nothing changes."""
    stops = task.allowed.shape[1]
    pieces, written = np.empty((2, _MOST_PIECES, 3), np.int64), np.empty((2, stops + 1), np.int64)
    scale = 1.0
    for move in range(moves):
        if move % 256 == 0:
            scale = tours.times.max() + 1
        x = below(random, stops)
        y = task.near[x, below(random, task.near.shape[1])]
        a, b = tours.where[x, TOUR], tours.where[y, TOUR]
        if a < 0 or b < 0 or x == y:
            continue
        count_a, count_b = (
            (_within_one(tours, x, y, pieces[0], random), 0) if a == b else _between_two(tours, x, y, pieces, random)
        )
        if count_a == 0:
            continue
        rise = _cost(_time(task, tours, a, pieces[0], count_a), scale) - _cost(tours.times[a], scale)
        if count_b:
            rise += _cost(_time(task, tours, b, pieces[1], count_b), scale) - _cost(tours.times[b], scale)
        cooled = temperature * (1 - move / moves) ** 2
        if rise > 12 * cooled - margin or rise > -margin - cooled * math.log(1 - uniform(random)):
            continue
        size_a = _write_out(task, tours, a, pieces[0], count_a, written[0])
        size_b = _write_out(task, tours, b, pieces[1], count_b, written[1])
        if size_a and (size_b or a == b):
            _adopt(task, tours, a, written[0], size_a, pieces[0])
            if a != b:
                _adopt(task, tours, b, written[1], size_b, pieces[0])


def makespan(tours: Tours) -> float:
    """The longest tour, and a little of the others to break ties."""
    return float(tours.times.max() + _TOTAL_WEIGHT * tours.times.mean())
