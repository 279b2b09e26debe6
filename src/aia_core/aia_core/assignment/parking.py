"""The way round robots that wait at their starts, which should not have to move for those that come and go."""

from collections.abc import Collection

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from aia_core.models.messages import Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats

_CORNERS = 12  # of the polygon round each parked robot
_ROOM = 1.08  # its radius, over the least distance between two robots
_MOST_PARKED = 16
_AHEAD = 3  # strides at which a parked robot begins to matter


def _clear(starts: Floats, ends: Floats, parked: Floats, gap: float) -> Bools:
    """Whether the leg from each of `starts` (rows) to each of `ends` keeps `gap` metres from every parked robot."""
    legs, offsets = (ends - starts[:, None])[:, :, None], (parked - starts[:, None])[:, None]
    along = ((offsets * legs).sum(-1) / np.maximum((legs**2).sum(-1), 1e-18)).clip(0, 1)
    return np.asarray((((offsets - along[..., None] * legs) ** 2).sum(-1) >= gap**2).all(-1))


def _next_corner(problem: Problem, here: Floats, goal: Floats, parked: Floats, near: float) -> Floats | None:
    """The next corner of the shortest way round `parked` robots to within `near` of the goal, if one is needed."""
    gap, away = 2 * problem.radius - 1e-6, np.hypot(*(parked - here).T)
    ahead = parked[away < _AHEAD * problem.stride + 2 * gap]
    if _clear(here[None], goal[None], ahead, gap).all():
        return None
    parked = parked[away.argsort(kind="stable")[:_MOST_PARKED]]
    angles = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    corners = (parked[:, None] + _ROOM * gap * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
    corners = corners[problem.space.is_free(corners) & (cdist(corners, parked).min(1) > _ROOM * gap - 1e-6)]
    nodes = np.vstack([here, goal, corners])
    lengths = (cdist(nodes, nodes) + 1e-9) * _clear(nodes, nodes, parked, gap)
    for a, b in np.argwhere(np.triu(lengths, 1)).tolist() if not problem.space.is_open else ():
        lengths[[a, b], [b, a]] *= problem.geodesics.sees(nodes[a].tolist(), nodes[b].tolist())
    ways, before = dijkstra(lengths, indices=0, return_predecessors=True)
    left = np.hypot(*(nodes - goal).T)
    costs = np.where(left <= near, ways + 3 * left, np.inf)
    node = int(costs.argmin())
    if node == 0 or costs[node] == np.inf:
        return None
    path = [node]
    while before[path[-1]] > 0:
        path.append(before[path[-1]])
    # A corner that is nearer than the shortest move cannot be gone to.
    far = [k for k in path if np.hypot(*(nodes[k] - here)) > problem.stride / 20]
    return np.asarray(nodes[far[-1] if far else node])


def is_parked(order: Order) -> bool:
    return order.standoff is not None and order.role in (Role.HOLD, Role.SWAP)


def send_round(
    problem: Problem, positions: Floats, orders: list[Order], moving: Collection[int], desired: Floats
) -> set[int]:
    """Change the path and the desired move of each robot that has a parked one in its way. Returns those robots."""
    parked = positions[[is_parked(order) for order in orders]]
    if not (problem.endurance and len(parked)):
        return set()
    sent = set()
    for robot in moving:
        here, goal = positions[robot], positions[robot] + desired[robot]
        if np.hypot(*(parked - goal).T).min() < 2 * problem.radius and orders[robot].role != Role.RETURN:
            continue  # it need only get near
        corner = _next_corner(problem, here, goal, parked, problem.endurance.home_radius)
        if corner is not None:
            orders[robot].path = corner[None]
            desired[robot] = (corner - here) * problem.stride / np.hypot(*(corner - here))
            sent.add(robot)
    return sent
