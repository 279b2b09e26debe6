"""The router: min-max tours for several robots, by simulated annealing on cross-exchanges and reversals.

With t for the steps that a tour takes and T for the longest, it minimises the sum over tours of T / 8 (t / T)^8 + w t.
The steep power stands in for the maximum, and also shortens the second longest tour.

Nodes are the stops, then the robots. A tour begins at its robot. A move builds new tours from a few *pieces* of the old
ones, each a row (tour, first place, last place). Running sums price it in constant time, unless it swaps a battery.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from aia_core.jit.kernels import inner_kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.randomness import below, uniform

_TOUR, _PLACE = range(2)  # columns of `Tours.where`
_TRAVEL, _SERVICE = range(2)  # columns of `Tours.sums`
_POWER, _MOST_PIECES = 8, 5
NO_BATTERY = np.zeros(0)


class Instance(NamedTuple):
    """A routing problem. A leg from node a to b takes |points[a] - points[b]| + excess[hubs[a], hubs[b]] / stride."""

    points: Floats  # (n, 2) [strides]: the stops, the robots, and with batteries the robots' starts
    hubs: Ints  # each point's row and column in `excess`
    excess: np.ndarray  # float32 [m]: how much longer than a straight line the way is
    stride: float  # m flown in a step
    service: Floats  # steps spent at each stop; for a robot, the steps until it is free
    allowed: Bools  # (robot, stop): it can get there, and back
    near: Ints  # (stop, k): the nodes that a move may put each stop next to
    slowness: Floats  # each robot's factor on the stops' service
    total_weight: float  # w in the cost
    charge: Floats = NO_BATTERY  # steps that each robot can spend, once free, before it must be home
    endurance: float = 0.0  # the same on a fresh battery
    swap: float = 0.0  # steps that a battery swap takes


class Tours(NamedTuple):
    """A solution, which `anneal` improves in place."""

    nodes: Ints  # (robot, place): the robot's own node, then its stops
    counts: Ints  # how many nodes each tour has
    where: Ints  # (node, 2): its tour and its place in it; -1 for a stop that no robot may visit
    sums: Floats  # (node, 2): steps of travel and of service along its tour, up to and including it
    times: Floats  # steps until each tour ends


@inner_kernel
def _leg(task: Instance, a: int, b: int) -> float:
    """The steps of travel from node a to node b."""
    dx, dy = task.points[a, 0] - task.points[b, 0], task.points[a, 1] - task.points[b, 1]
    return math.sqrt(dx * dx + dy * dy) + task.excess[task.hubs[a], task.hubs[b]] / task.stride


@inner_kernel
def _time_with_swaps(task: Instance, tours: Tours, robot: int, pieces: Ints, count: int) -> float:
    """The steps for a tour joined from `pieces` of the present tours, with battery swaps wherever they are needed."""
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
def _tour_time(task: Instance, tours: Tours, robot: int, pieces: Ints, count: int) -> float:
    """The steps that `robot` would take for a tour joined from `count` `pieces`: rows of tour, first and last index."""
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
    return _time_with_swaps(task, tours, robot, pieces, count)


@inner_kernel
def _cost(task: Instance, time: float, scale: float) -> float:
    """One tour's term of the objective: a high power of `time` / `scale`, so the longest rules, plus a linear one."""
    return scale / _POWER * (time / scale) ** _POWER + task.total_weight * time


@inner_kernel
def _update_sums(task: Instance, tours: Tours, robot: int, whole: Ints) -> None:
    """Recomputes the node positions, running totals and time of one robot's tour. `whole` is scratch space."""
    nodes, sums = tours.nodes, tours.sums
    for place in range(tours.counts[robot]):
        node = nodes[robot, place]
        tours.where[node, _TOUR], tours.where[node, _PLACE] = robot, place
        if place:
            before = nodes[robot, place - 1]
            sums[node, _TRAVEL] = sums[before, _TRAVEL] + _leg(task, before, node)
            sums[node, _SERVICE] = sums[before, _SERVICE] + task.service[node]
    whole[0, 0], whole[0, 1], whole[0, 2] = robot, 0, tours.counts[robot] - 1
    tours.times[robot] = _tour_time(task, tours, robot, whole, 1)


@inner_kernel
def _add_piece(pieces: Ints, count: int, tour: int, low: int, high: int, backwards: bool) -> int:
    """Appends places `low` to `high` of a tour to the `count` pieces, unless that is empty. Returns the new count."""
    if low > high:
        return count
    pieces[count, 0] = tour
    pieces[count, 1], pieces[count, 2] = (high, low) if backwards else (low, high)
    return count + 1


@inner_kernel
def _random_segment(place: int, last: int, forwards: bool, random: Ints) -> tuple[int, int]:
    """Draws a range of places that starts or ends at `place`: mostly a few, and at times the rest of the tour."""
    room = last - place + 1 if forwards else place
    length = min(int(math.exp(uniform(random) ** 2 * 1.25 * math.log(room + 1.0))), room)
    return (place, place + length - 1) if forwards else (place - length + 1, place)


@inner_kernel
def _move_within(tours: Tours, x: int, y: int, pieces: Ints, random: Ints) -> int:
    """Proposes a 2-opt or Or-opt move that puts x next to y in their tour. Returns its number of pieces, or 0."""
    tour, p, q = tours.where[x, _TOUR], tours.where[x, _PLACE], tours.where[y, _PLACE]
    last, after = tours.counts[tour] - 1, q == 0 or uniform(random) < 0.5
    if uniform(random) < 0.5:
        low, high = (min(p, q) + 1, max(p, q)) if after else (min(p, q), max(p, q) - 1)
        high = last if uniform(random) < 0.1 else high
        count = _add_piece(pieces, _add_piece(pieces, 0, tour, 0, low - 1, False), tour, low, high, True)
        return _add_piece(pieces, count, tour, high + 1, last, False)
    forwards = uniform(random) < 0.5
    low, high = _random_segment(p, last, forwards, random)
    gap = q + 1 if after else q  # the stretch goes in before this place
    if low <= gap <= high + 1:
        return 0
    count = _add_piece(pieces, 0, tour, 0, min(low, gap) - 1, False)
    count = _add_piece(pieces, count, tour, high + 1, gap - 1, False)
    count = _add_piece(pieces, count, tour, low, high, forwards != after)
    count = _add_piece(pieces, count, tour, gap, low - 1, False)
    return _add_piece(pieces, count, tour, max(high + 1, gap), last, False)


@inner_kernel
def _move_between(tours: Tours, x: int, y: int, pieces: Ints, random: Ints) -> tuple[int, int]:
    """Proposes a cross-exchange that puts x next to y, in y's tour. Returns the number of pieces in each new tour."""
    a, p, b, q = tours.where[x, _TOUR], tours.where[x, _PLACE], tours.where[y, _TOUR], tours.where[y, _PLACE]
    last_a, last_b = tours.counts[a] - 1, tours.counts[b] - 1
    forwards, after = uniform(random) < 0.5, q == 0 or uniform(random) < 0.5
    low, high = _random_segment(p, last_a, forwards, random)
    start, end = (q + 1, q) if after else (q, q - 1)
    if uniform(random) < 0.6:
        start, end = _random_segment(q + 1 if after else q - 1, last_b, after, random)
    if after and uniform(random) < 0.15:  # the two tails
        low, high, end = (p, last_a, last_b) if forwards else (1, p, last_b)
    count_a = _add_piece(pieces[0], 0, a, 0, low - 1, False)
    count_a = _add_piece(pieces[0], count_a, b, start, end, uniform(random) < 0.5)
    count_b = _add_piece(pieces[1], 0, b, 0, start - 1, False)
    count_b = _add_piece(pieces[1], count_b, a, low, high, forwards != after)
    return _add_piece(pieces[0], count_a, a, high + 1, last_a, False), _add_piece(
        pieces[1], count_b, b, end + 1, last_b, False
    )


@inner_kernel
def _list_nodes(task: Instance, tours: Tours, robot: int, pieces: Ints, count: int, nodes: Ints) -> int:
    """Writes the nodes of `count` tour `pieces` into `nodes`. Returns how many, or 0 if the robot may not visit one."""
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
def _set_tour(task: Instance, tours: Tours, robot: int, nodes: Ints, size: int, scratch: Ints) -> None:
    """Makes the first `size` of `nodes` the robot's tour."""
    for place in range(size):
        tours.nodes[robot, place] = nodes[place]
    tours.counts[robot] = size
    _update_sums(task, tours, robot, scratch)


@inner_kernel
def _insert(task: Instance, tours: Tours, stop: int, scale: float, scratch: Ints) -> None:
    """Inserts a stop at the cheapest place in any tour, judged by the detour alone and not by battery swaps."""
    best, gap, least = -1, 0, np.inf
    for robot in range(len(tours.counts)):
        for place in range(tours.counts[robot] if task.allowed[robot, stop] else 0):
            before = tours.nodes[robot, place]
            detour = _leg(task, before, stop) + task.slowness[robot] * task.service[stop]
            if place + 1 < tours.counts[robot]:
                following = tours.nodes[robot, place + 1]
                detour += _leg(task, stop, following) - _leg(task, before, following)
            rise = _cost(task, tours.times[robot] + detour, scale) - _cost(task, tours.times[robot], scale)
            if rise < least:
                best, gap, least = robot, place + 1, rise
    if best >= 0:
        for place in range(tours.counts[best], gap, -1):
            tours.nodes[best, place] = tours.nodes[best, place - 1]
        tours.nodes[best, gap] = stop
        tours.counts[best] += 1
        _update_sums(task, tours, best, scratch)


@inner_kernel
def _scale(tours: Tours) -> float:
    """T in the objective: a step more than the longest tour takes."""
    longest = 0.0
    for robot in range(len(tours.times)):
        longest = max(longest, tours.times[robot])
    return longest + 1


@inner_kernel
def _fill(task: Instance, tours: Tours, start: Ints, scratch: Ints) -> None:
    """Fills empty tours from rows of (robot, stop) in the order of visiting, and inserts the stops left out."""
    for k in range(len(start)):
        robot, stop = start[k, 0], start[k, 1]
        if task.allowed[robot, stop]:
            tours.nodes[robot, tours.counts[robot]] = stop
            tours.counts[robot] += 1
    for robot in range(len(tours.counts)):
        _update_sums(task, tours, robot, scratch)
    for stop in range(len(task.near)):
        if tours.where[stop, _TOUR] < 0:
            _insert(task, tours, stop, _scale(tours), scratch)


@inner_kernel
def _anneal(
    task: Instance, tours: Tours, schedule: tuple[int, float, float], pieces: Ints, written: Ints, random: Ints
) -> None:
    """The loop of `anneal`. `pieces` and `written` are room for two new tours, as pieces and as nodes."""
    (moves, temperature, margin), stops, scale = schedule, len(task.near), 1.0
    for move in range(moves):
        if move % 256 == 0:
            scale = _scale(tours)
        x = below(random, stops)
        y = task.near[x, below(random, task.near.shape[1])]
        a, b = tours.where[x, _TOUR], tours.where[y, _TOUR]
        if a < 0 or b < 0 or x == y:
            continue
        count_a, count_b = (
            (_move_within(tours, x, y, pieces[0], random), 0) if a == b else _move_between(tours, x, y, pieces, random)
        )
        if count_a == 0:
            continue
        rise = _cost(task, _tour_time(task, tours, a, pieces[0], count_a), scale) - _cost(task, tours.times[a], scale)
        if count_b:
            rise += _cost(task, _tour_time(task, tours, b, pieces[1], count_b), scale) - _cost(
                task, tours.times[b], scale
            )
        cooled = temperature * (1 - move / moves) ** 2
        if rise > 12 * cooled - margin or rise > -margin - cooled * math.log(1 - uniform(random)):
            continue
        size_a = _list_nodes(task, tours, a, pieces[0], count_a, written[0])
        size_b = _list_nodes(task, tours, b, pieces[1], count_b, written[1])
        if size_a and (size_b or a == b):
            _set_tour(task, tours, a, written[0], size_a, pieces[0])
            if a != b:
                _set_tour(task, tours, b, written[1], size_b, pieces[0])


def anneal(task: Instance, tours: Tours, moves: int, temperature: float, margin: float, random: Ints) -> None:
    """Improves the tours in place, by trying `moves` random moves.

    A move that raises the cost by c steps is taken with probability exp(-(c + margin) / temperature), and the
    temperature falls to zero. So `margin` is the least gain for which robots are turned round.
    """
    pieces, written = np.empty((2, _MOST_PIECES, 3), np.int64), np.empty((2, len(task.near) + 1), np.int64)
    _anneal(task, tours, (moves, float(temperature), margin), pieces, written, random)


def build(task: Instance, visits: Sequence[Ints]) -> Tours:
    """Tours that start from each robot's `visits`. A stop that those leave out is inserted where it is cheapest."""
    (team, stops), robots = task.allowed.shape, np.repeat(np.arange(len(visits)), [len(own) for own in visits])
    nodes, counts = np.empty((team, stops + 1), np.int64), np.ones(team, np.int64)
    nodes[:, 0] = stops + np.arange(team)
    tours = Tours(nodes, counts, np.full((stops + team, 2), -1), np.zeros((stops + team, 2)), np.zeros(team))
    _fill(task, tours, np.column_stack([robots, np.concatenate(visits)]).astype(np.int64), np.empty((1, 3), np.int64))
    return tours


def visits_of(tours: Tours) -> list[Ints]:
    """Each robot's stops, in order."""
    return [nodes[1:count].copy() for nodes, count in zip(tours.nodes, tours.counts, strict=True)]


def finish_times(task: Instance, tours: Tours) -> Floats:
    """The steps until each stop is done, leaving out delays and battery swaps."""
    sums, robots = tours.sums[: len(task.near)], tours.where[: len(task.near), _TOUR]
    return np.asarray(sums[:, _TRAVEL] + task.slowness[robots] * sums[:, _SERVICE])


def neighbours(stops: Floats, robots: Floats, counts: tuple[int, int]) -> Ints:
    """`Instance.near`: for each stop, the nodes of its nearest stops and nearest robots, up to `counts` of each."""
    parts = [
        first + cKDTree(points).query(stops, list(range(1, min(wanted, len(points)) + 1)))[1]
        for first, points, wanted in zip((0, len(stops)), (stops, robots), counts, strict=True)
    ]
    return np.ascontiguousarray(np.hstack(parts))
