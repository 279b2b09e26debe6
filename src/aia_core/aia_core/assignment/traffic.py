"""Clears jams: a robot that has stalled gets right of way, and those in its path step aside."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aia_core.assignment.fences import Fences
from aia_core.assignment.parking import is_parked, send_round
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats
from aia_core.routing.paths import arc_lengths
from aia_core.world.lattice import search
from aia_core.world.walls import clearances

_STALLED = 5  # steps within two strides of one spot
_OVERDUE = 30  # steps at one spot, after which even a robot next to its goal has stalled
_GIVE_UP = 16  # exchanges without getting anywhere, after which others have a turn
_BLOCKED, _CROWDED = 1e4, 3.0  # weights next to a robot that will not move, and one that may
_RANKS = {Role.RETURN: -1, Role.EXPLORE: 1}


class _Exchange(NamedTuple):
    step: int
    positions: Floats
    active: Bools
    goals: dict[int, Floats]  # of the robots that are going somewhere
    desired: Floats  # each robot's next move, if nobody were in its way, in strides
    directed: dict[int, Floats]  # the paths that have been given out


def _points_within(path: Floats, length: float) -> Floats:
    """The points of a path that lie less than `length` metres along it."""
    return np.asarray(path[arc_lengths(path) < length])


class Traffic:
    def __init__(self, problem: Problem) -> None:
        """Prepares to keep the robots apart and to clear jams, with no robot waiting or holding right of way."""
        self._problem = problem
        self._fences = Fences(problem)
        self._horizon = (8 + problem.period) * problem.stride + 4 * problem.radius  # of a path, that is cleared
        self._waiting_at = problem.starts[:, :2].copy()
        self._waited = np.full(len(problem.starts), -1)  # exchanges spent near there
        self._rights: dict[int, float] = {}  # holder: the distance to its goal at which it is through
        self._backing_out: dict[int, Floats] = {}  # idle robots leaving a dead end, and where to
        self._among_parked: set[int] = set()  # they are passing between parked robots, which is slow
        self._homing: set[int] = set()  # they must get all the way
        self._barred_until = np.zeros(len(problem.starts), np.int64)

    @cached_property
    def _clearance(self) -> float:
        """How far from a path a robot must be, to be clear of it."""
        problem = self._problem
        return 2 * problem.radius + max(problem.space.roadmap.lattice.spacing, problem.stride / 3)

    def regulate(self, belief: Belief, active: Bools, orders: list[Order]) -> None:
        """Amends the `orders` in place: with paths that clear jams, and with fences that keep all robots apart."""
        problem, positions = self._problem, np.ascontiguousarray(belief.poses[:, :2])
        goals, desired = {}, np.zeros_like(positions)
        for robot in np.flatnonzero(active).tolist():
            order, here = orders[robot], positions[robot]
            if order.targets or len(order.route) or (order.standoff and not is_parked(order)):
                goals[robot] = self._goal(belief, order, here)
                desired[robot] = problem.geodesics.lookahead(here, goals[robot]) - here
            elif robot in self._backing_out and robot in self._rights:
                goals[robot] = self._backing_out[robot]
            elif len(order.path):
                desired[robot] = order.path[-1] - here
        self._among_parked = send_round(problem, positions, orders, goals, desired)
        moved = np.hypot(*(positions - self._waiting_at).T) > 2 * problem.stride
        self._waiting_at[moved] = positions[moved]
        self._waited = np.where(moved, 0, self._waited + 1)
        desired /= np.maximum(np.hypot(*desired.T), problem.stride)[:, None]

        directed: dict[int, Floats] = {}
        self._homing = {robot for robot in goals if orders[robot].role == Role.RETURN}
        with_priority = self._with_priority(belief.step, positions, goals)
        # Exploring can wait for those with a landmark, and all for a battery that is running out.
        with_priority.sort(key=lambda robot: 0 if robot in self._backing_out else _RANKS.get(orders[robot].role, 0))
        for robot in with_priority:
            if robot in directed:
                self._rights.pop(robot, None)
            else:
                self._clear_way(robot, _Exchange(belief.step, positions, active, goals, desired, directed))
        self._backing_out = {robot: spot for robot, spot in self._backing_out.items() if robot in self._rights}
        for robot, path in directed.items():
            orders[robot].path = _points_within(path, (problem.period + 3) * problem.stride + 4 * problem.radius)
            if robot not in self._rights or robot in self._backing_out:
                orders[robot].role = Role.YIELD
            offset = _points_within(path, 1.5 * problem.stride)[-1] - positions[robot]
            desired[robot] = 3 * offset / max(np.hypot(*offset), problem.stride / 4)
        parked = [robot for robot, order in enumerate(orders) if is_parked(order)]
        for robot, fences in self._fences.draw(positions, active, desired, parked).items():
            orders[robot].fences = fences

    def _goal(self, belief: Belief, order: Order, here: Floats) -> Floats:
        """The reachable x, y that a robot `here` is making for under this order."""
        places = belief.focus[list(order.targets)] if order.targets else np.array([order.standoff or order.route[0]])
        if len(places) > 1 and not order.in_sequence:
            places = places[self._problem.geodesics.distances(here[None], places)[0].argsort(kind="stable")]
        field = self._problem.geodesics.field(*places[0])
        return np.array([field.x, field.y])

    def _with_priority(self, step: int, positions: Floats, goals: dict[int, Floats]) -> list[int]:
        """The robots with right of way: those that keep it, oldest first, then those newly stalled, nearest first."""
        problem = self._problem
        arrived = 2 * problem.stride + 3 * problem.radius
        margin = 2 * problem.radius + (2 + problem.period) * problem.stride
        for robot, through in list(self._rights.items()):
            near = problem.stride * (robot not in self._homing)
            if robot not in goals or self._path_length(positions[robot], goals[robot]) < max(through, near):
                del self._rights[robot]
            elif self._waited[robot] > _GIVE_UP:
                self._revoke_right(robot, step)
        stalled = []
        for robot in goals.keys() - self._rights.keys():
            patience = _OVERDUE if robot in self._among_parked else _STALLED
            if self._waited[robot] * problem.period < patience or step < self._barred_until[robot]:
                continue
            crowded = (np.hypot(*(positions - positions[robot]).T) < margin).sum() > 1
            if crowded or self._waited[robot] > 2 * _STALLED:
                left = self._path_length(positions[robot], goals[robot])
                # Robots linger by a landmark to range it, but not for long unless another is in the way.
                overdue = crowded and self._waited[robot] * problem.period > _OVERDUE
                if (0 if robot in self._homing else problem.stride if overdue else arrived) < left < np.inf:
                    stalled.append((left, robot))
        holders = list(self._rights)
        for left, robot in sorted(stalled):
            self._rights[robot] = left - 6 * problem.radius - 3 * problem.stride
            self._waited[robot] = min(self._waited[robot], _STALLED)  # a whole turn, however long it was barred
        return holders + [robot for _, robot in sorted(stalled)]

    def _revoke_right(self, robot: int, step: int) -> None:
        """Takes a robot's right of way, and bars it for a while from getting another."""
        del self._rights[robot]
        self._barred_until[robot] = step + _GIVE_UP * self._problem.period
        self._waited[robot] = 0

    def _back_out(self, robot: int, position: Floats, weights: Floats, reserved: Bools) -> None:
        """Send an idle robot out of a dead end, with right of way, to where another can get round it."""
        problem, roadmap = self._problem, self._problem.space.roadmap
        room = 3 * problem.radius + problem.stride
        roomy = clearances(roadmap.walls, roadmap.lattice.points, room) >= room
        way_out = self._route(position, weights, roomy & ~reserved, np.inf)
        if way_out is not None:
            self._backing_out[robot], self._rights[robot], self._waited[robot] = way_out[-1], 0.0, 0

    def _path_length(self, start: Floats, goal: Floats) -> float:
        return float(self._problem.geodesics.distances(start[None], goal[None])[0, 0])

    def _near(self, points: Floats, distance: float) -> Bools:
        """Which nodes of the lattice are within `distance` of any of `points`."""
        return self._problem.space.roadmap.within(points, distance)

    def _barriers(self, start: Floats, movers: Floats) -> Bools:
        """The nodes closed to a robot at `start` that makes way. It may back off from `movers`, but not pass them."""
        lattice, body = self._problem.space.roadmap.lattice, 2 * self._problem.radius
        blocked = self._near(movers, body - lattice.spacing / 2)
        for mover in movers:
            close = np.flatnonzero(self._near(mover[None], body + lattice.spacing))
            blocked[close[(lattice.points[close] - start) @ (mover - start) > 0]] = True
        return blocked

    def _route(self, start: Floats, weights: Floats, stop: Bools, farthest: float) -> Floats | None:
        """The cheapest lattice path (n, 2) from `start` to any `stop` node. None if all cost over `farthest`."""
        roadmap = self._problem.space.roadmap
        source = roadmap.entries(start[None])
        if source[0] < 0:
            return None
        _, toward, node = search(roadmap.lattice, weights, source, stop, farthest)
        nodes = []
        while node >= 0:
            nodes.append(node)
            node = toward[node]
        return roadmap.lattice.points[nodes[::-1]] if nodes else None

    def _weights(self, holder: int, exchange: _Exchange) -> Floats:
        """The cost per metre of each lattice node to robot `holder`: high near others, prohibitive by a silent one."""
        lattice, positions = self._problem.space.roadmap.lattice, exchange.positions
        weights = lattice.weights + _CROWDED * self._near(np.delete(positions, holder, axis=0), self._clearance)
        for silent in np.flatnonzero(~exchange.active).tolist():
            region = self._fences.territory(silent, positions[silent])
            outline = np.array(region.buffer(1e-6).exterior.segmentize(lattice.spacing).coords)
            weights += _BLOCKED * self._near(np.vstack([outline, positions[silent]]), self._clearance)
        return weights

    def _in_the_way(self, mover: int, path: Floats, exchange: _Exchange) -> Iterator[tuple[int, bool, Floats]]:
        """Each robot near the path, nearest first: whether it blocks it, and the path's direction there."""
        positions, problem = exchange.positions, self._problem
        away = np.hypot(*(positions - positions[mover]).T)
        nearby = np.flatnonzero(exchange.active & (away < self._horizon + 2 * self._clearance))
        for robot in nearby[away[nearby].argsort(kind="stable")].tolist():
            gaps = np.hypot(*(path - positions[robot]).T)
            closest = int(gaps.argmin())
            if gaps[closest] <= self._clearance + problem.stride and (closest > 0 or len(path) == 1):
                yield robot, gaps[closest] < 2 * problem.radius, path[closest] - path[max(closest - 2, 0)]

    def _to_passing_place(
        self, robot: int, movers: list[int], positions: Floats, weights: Floats, reserved: Bools
    ) -> Floats | None:
        """A path that takes `robot` off the `reserved` nodes without passing the `movers`. None if there is none."""
        lattice, others = self._problem.space.roadmap.lattice, np.delete(positions, robot, axis=0)
        free = ~reserved & ~self._near(others, 2 * self._problem.radius) & (lattice.links > 0)
        weights = weights + _BLOCKED * self._barriers(positions[robot], positions[movers])
        return self._route(positions[robot], weights, free, _BLOCKED * lattice.spacing / 2)

    def _make_way(self, holder: int, path: Floats, weights: Floats, exchange: _Exchange) -> dict[int, Floats]:
        """Paths for `holder`, which has right of way, and for all that must step aside. Empty if it has to yield."""
        positions, directed = exchange.positions, exchange.directed
        paths, reserved = {holder: path}, self._near(np.vstack([path, *directed.values()]), self._clearance)
        queue = [(holder, _points_within(path, self._horizon))]
        while queue:
            mover, ahead = queue.pop(0)
            for robot, blocks, along in self._in_the_way(mover, ahead, exchange):
                is_going_along = self._waited[robot] < 3 and exchange.desired[robot] @ along > 0.7 * np.hypot(*along)
                if robot not in paths and robot in directed and mover == holder and blocks and robot in self._rights:
                    del self._rights[holder]  # it waits its turn behind an earlier claim
                    return {}
                if robot in paths or robot in directed or (mover == holder and is_going_along):
                    continue
                if (aside := self._to_passing_place(robot, list(paths), positions, weights, reserved)) is not None:
                    paths[robot] = aside
                    reserved |= self._near(aside, self._clearance)
                    queue += [(robot, aside)] * (len(aside) > 1)
                elif mover == holder and blocks:
                    self._revoke_right(holder, exchange.step)  # a dead end: the other has to come out first
                    if robot not in exchange.goals:
                        self._back_out(robot, positions[robot], weights, reserved)
                    return {}
        return paths

    def _clear_way(self, holder: int, exchange: _Exchange) -> None:
        """Adds to `exchange.directed` paths for `holder` and those in its way, or revokes its right if it has none."""
        here, goal, weights = exchange.positions[holder], exchange.goals[holder], self._weights(holder, exchange)
        arrival = self._near(goal[None], 1.5 * self._problem.space.roadmap.lattice.spacing)
        if (path := self._route(here, weights, arrival, np.inf)) is None:
            self._revoke_right(holder, exchange.step)
            return
        paths = self._make_way(holder, path, weights, exchange)
        if len(paths) > 1:
            # The right lasts until it is past those who make way, or they would push it back down a corridor.
            self._rights[holder] = min(
                self._rights[holder], self._path_length(here, goal) - self._horizon - self._clearance
            )
        exchange.directed.update(paths)
