"""The default strategy: balanced routes, repaired at each exchange, with spare robots where the mission ends last."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.formation import edge_waypoints, standoff_points
from aia_core.assignment.situation import Situation
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import Purpose, stream
from aia_core.routing.routes import CUT_OFF, NEXT, Instance, Schedule, improve, recruit
from aia_core.sensing.edge import Edge

_NEAR_LANDMARKS, _NEAR_ROBOTS = 10, 24
_STOP = 1.5  # steps spent at a landmark
_TOTAL_WEIGHT = 0.2  # weight of the routes' total length, which frees robots to help
_HELP_GAIN = 0.1  # share of a landmark's remaining time that one helper saves
_SHARP_EDGE = 1.0  # times the sigma that the threshold asks for
_FIRST_ROUNDS, _REPAIR_ROUNDS = 75, 3  # for each landmark
_TEMPERATURE, _MARGIN = 0.3, 1.5


def _nearest(points: Floats, table: Floats, count: int) -> Ints:
    """For each landmark, its nearest landmarks and then its nearest robots."""
    parts = []
    for start, end, wanted in ((0, count, _NEAR_LANDMARKS), (count, len(points), _NEAR_ROBOTS)):
        wanted = min(wanted, end - start)
        if len(table):
            parts.append(start + table[start:end].T.argsort(axis=1, kind="stable")[:, :wanted])
        else:
            parts.append(start + cKDTree(points[start:end]).query(points[:count], list(range(1, wanted + 1)))[1])
    return np.ascontiguousarray(np.hstack(parts))


class Team:
    """Inside, nodes are the landmarks and then the robots, and lengths are in steps."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._routes: dict[int, list[int]] = {}
        self._longest = 0.0
        self._may_use_edge = problem.settings.estimator.keeps_posterior and problem.period == 1

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        problem, robots, edge = self._problem, situation.robots, self._problem.edge(belief)
        landmarks, table = situation.landmarks, np.zeros((0, 0))
        if not problem.space.is_open:
            landmarks = landmarks[np.isfinite(situation.distances()).any(0)]
            if not len(landmarks):
                return {}
        count, names = len(landmarks), landmarks.tolist()
        places = np.vstack([situation.estimates[landmarks], situation.positions[robots]])
        points = places / problem.stride
        if not problem.space.is_open:
            table = problem.geodesics.distances(places, places[:count]) / problem.stride
        elif problem.settings.robots.model == "diff_drive":  # turning round takes time, so count from just ahead
            points[count:] += 0.5 * np.column_stack([np.cos(situation.headings), np.sin(situation.headings)])[robots]
        near = _nearest(points, table, count)
        links, done_at = self._solve(points, table, near, self._warm_start(landmarks, robots), situation)

        following = links[:, NEXT].tolist()
        self._routes = {}
        for row, robot in enumerate(robots.tolist()):
            node = following[count + row]
            while node >= 0:
                self._routes.setdefault(robot, []).append(names[node])
                node = following[node]
        orders = {robot: Order(Role.GATHER, tuple(route), in_sequence=True) for robot, route in self._routes.items()}

        idle = count + np.flatnonzero(links[count:, NEXT] < 0)
        helps = recruit(points, table, idle, done_at, problem.along_ground(edge.reach) / problem.stride, _HELP_GAIN)
        for target in np.unique(helps[helps >= 0]).tolist():
            # Between exchanges a helper that finishes goes on to the neighbours.
            others = landmarks[near[target, : min(_NEAR_LANDMARKS, count, problem.period // 3 + 1)]].tolist()
            targets = tuple(dict.fromkeys([names[target], *others]))
            orders |= self._helpers_orders(situation, robots[idle[helps == target] - count], targets, edge)
        return orders

    def _warm_start(self, landmarks: Ints, robots: Ints) -> Ints:
        node_of = {landmark: node for node, landmark in enumerate(landmarks.tolist())}
        pairs: list[tuple[int, int]] = []
        for row, robot in enumerate(robots.tolist()):
            if robot in self._routes:
                nodes = [len(landmarks) + row, *(node_of[i] for i in self._routes[robot] if i in node_of)]
                pairs += zip(nodes[1:], nodes, strict=False)
        return np.array(pairs, np.int64).reshape(-1, 2)

    def _solve(
        self, points: Floats, table: Floats, near: Ints, start: Ints, situation: Situation
    ) -> tuple[Ints, Floats]:
        count, step = len(near), situation.step
        stops = _STOP + np.r_[np.zeros(count), situation.service[situation.robots]]
        nearest = near[:, min(_NEAR_LANDMARKS, count)]
        soonest = table[nearest, np.arange(count)] if len(table) else np.hypot(*(points[nearest] - points[:count]).T)
        scale = float(soonest.max()) + stops[count:].min() + 1
        # Short routes have few ways to improve, and need less search.
        effort = count * min(max(2 * count / (len(points) - count), 0.5), 2.0) / 2
        if len(start) < count / 2:
            rounds, temperature, margin = 2 * _FIRST_ROUNDS * effort, _TEMPERATURE, 1e-9
        else:
            scale = max(scale, self._longest)
            rounds, temperature, margin = _REPAIR_ROUNDS * min(self._problem.period, 10) * effort, 0.0, _MARGIN / scale
        random = stream(self._problem.seed, int(Purpose.ROUTES), 0, step)
        task = Instance(points, table, near, stops, float(scale), _TOTAL_WEIGHT)
        links, done_at = improve(task, start, Schedule(int(rounds) + 5, temperature, float(margin)), random)
        self._longest = float(done_at[done_at < CUT_OFF].max(initial=0))
        return links, done_at

    def _helpers_orders(
        self, situation: Situation, helpers: Ints, targets: tuple[int, ...], edge: Edge
    ) -> dict[int, Order]:
        problem = self._problem
        orders = [Order(Role.HELP, targets, in_sequence=True) for _ in helpers]
        if problem.space.is_open and len(helpers) > 1:
            centre = complex(*situation.estimates[targets[0]])
            offsets = situation.positions[helpers] @ (1, 1j) - centre
            standoff = standoff_points(
                offsets, problem.along_ground(max(edge.reach - edge.width, edge.reach / 2)), problem.stride
            )
            for order, point in zip(orders, (centre + standoff).tolist(), strict=True):
                order.standoff = point.real, point.imag
            reach, covariance = problem.along_ground(edge.reach), situation.covariances[targets[0]]
            # An edge halves an ellipse only if it is the sharper of the two.
            width = math.hypot(edge.width, problem.settings.robots.position_sigma)
            if self._may_use_edge and reach > 5 * problem.stride and width < _SHARP_EDGE * problem.threshold**0.25:
                for row, point in edge_waypoints(offsets, covariance, reach, problem.stride).items():
                    orders[row].path = np.array([[(centre + point).real, (centre + point).imag]])
        return dict(zip(helpers.tolist(), orders, strict=True))
