"""Compiled search on a lattice of free points, each linked to the neighbours it can drive to."""

import heapq
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.world.walls import Walls, in_sight, norm

# Sixteen directions keep lattice paths within 3 % of straight lines. Direction k + 8 undoes k.
_HALF = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 1), (1, 2), (-1, 2), (-2, 1)]
STEPS = np.array(_HALF + [(-x, -y) for x, y in _HALF])


class Lattice(NamedTuple):
    points: Floats
    links: Ints  # bit k is set where direction k is clear
    weights: Floats  # cost of a metre here: above 1 next to a wall
    columns: int
    rows: int
    spacing: float


class Field(NamedTuple):
    """The way to one goal from everywhere. Both arrays are empty where nothing is in the way."""

    distance: np.ndarray
    toward: np.ndarray
    x: float
    y: float


@kernel
def link(walls: Walls, points: Floats, free: Bools, columns: int, rows: int) -> Ints:
    """For each lattice point, a bit mask of the directions in which a robot can go straight to a `free` neighbour."""
    links = np.zeros(len(points), np.int64)
    for node in range(len(points)):
        for k in range(8 if free[node] else 0):
            column, row = node % columns + STEPS[k, 0], node // columns + STEPS[k, 1]
            other = row * columns + column
            if not (0 <= column < columns and row < rows and free[other]):
                continue
            if in_sight(walls, points[node, 0], points[node, 1], points[other, 0], points[other, 1], 0.0):
                links[node] |= 1 << k
                links[other] |= 1 << (k + 8)
    return links


@kernel
def search(
    lattice: Lattice, weights: Floats, sources: Ints, stop: Bools, farthest: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """Dijkstra's search from `sources`, until it reaches a `stop` node or a cost of `farthest`.

    Returns each node's cost, its neighbour towards a source, and the `stop` node reached (or -1).
    """
    points, links = lattice.points, lattice.links
    cost = np.full(len(points), np.inf, np.float32)
    toward = np.full(len(points), -1, np.int32)
    heap = [(np.float32(0), sources[i]) for i in range(len(sources))]
    for source in sources:
        cost[source] = 0
    while heap:
        reached, node = heapq.heappop(heap)
        if reached > cost[node]:
            continue
        if reached > farthest:
            break
        if len(stop) and stop[node]:
            return cost, toward, node
        for k in range(16):
            other = node + STEPS[k, 1] * lattice.columns + STEPS[k, 0]
            if links[node] >> k & 1 and cost[other] > reached:
                length = norm(points[other, 0] - points[node, 0], points[other, 1] - points[node, 1])
                total = np.float32(reached + length * weights[other])
                if total < cost[other]:
                    cost[other], toward[other] = total, node
                    heapq.heappush(heap, (total, other))
    return cost, toward, -1


@inner_kernel
def entry(walls: Walls, lattice: Lattice, x: float, y: float) -> int:
    """The nearest node that a robot at (x, y) can drive straight to, or -1."""
    column, row = int((x - walls.x_min) / lattice.spacing), int((y - walls.y_min) / lattice.spacing)
    for reach, extra in ((1, 0.0), (3, 0.0), (5, -walls.radius)):
        best, least = -1, np.inf
        for r in range(max(row - reach, 0), min(row + reach + 1, lattice.rows)):
            for c in range(max(column - reach, 0), min(column + reach + 1, lattice.columns)):
                node = r * lattice.columns + c
                px, py = lattice.points[node, 0], lattice.points[node, 1]
                gap = norm(px - x, py - y)
                if lattice.links[node] and gap < least and in_sight(walls, x, y, px, py, extra):
                    best, least = node, gap
        if best >= 0:
            return best
    return -1


@kernel
def entries(walls: Walls, lattice: Lattice, points: Floats) -> Ints:
    """For each of `points` (n, 2), the nearest node that a robot there can drive straight to, or -1."""
    nodes = np.empty(len(points), np.int64)
    for i in range(len(points)):
        nodes[i] = entry(walls, lattice, points[i, 0], points[i, 1])
    return nodes


@kernel
def within(walls: Walls, lattice: Lattice, points: Floats, distance: float) -> Bools:
    """Marks the nodes nearer than `distance` to any of `points`."""
    near = np.zeros(len(lattice.points), np.bool_)
    reach = int(distance / lattice.spacing) + 2
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        column, row = int((x - walls.x_min) / lattice.spacing), int((y - walls.y_min) / lattice.spacing)
        for r in range(max(row - reach, 0), min(row + reach + 1, lattice.rows)):
            for c in range(max(column - reach, 0), min(column + reach + 1, lattice.columns)):
                node = r * lattice.columns + c
                near[node] |= norm(lattice.points[node, 0] - x, lattice.points[node, 1] - y) < distance
    return near


@inner_kernel
def lookahead(walls: Walls, lattice: Lattice, field: Field, x: float, y: float, stride: float) -> tuple[float, float]:
    """A point in plain sight that leads along the shortest way to the field's goal."""
    if len(field.distance) == 0:
        return field.x, field.y
    if norm(field.x - x, field.y - y) < 12 * stride and in_sight(walls, x, y, field.x, field.y, 0.0):
        return field.x, field.y
    node = entry(walls, lattice, x, y)
    if node < 0 or field.distance[node] == np.inf:
        return x, y
    if field.toward[node] < 0:
        return field.x, field.y
    best = node
    for hop in range(40):
        node = field.toward[node]
        if node < 0:
            break
        px, py = lattice.points[node, 0], lattice.points[node, 1]
        if not in_sight(walls, x, y, px, py, 0.0):
            if hop == 0 and norm(lattice.points[best, 0] - x, lattice.points[best, 1] - y) < stride / 4:
                best = node
            break
        best = node
        if norm(px - x, py - y) > 3 * stride:
            break
    return lattice.points[best, 0], lattice.points[best, 1]
