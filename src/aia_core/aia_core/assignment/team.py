"""The default strategy: balanced routes, repaired at each exchange, with spare robots where the mission ends last."""

import math
import os

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.routes import NEXT, improve, recruit
from aia_core.assignment.situation import Situation
from aia_core.compiled import Floats, Ints
from aia_core.messages import Order, Role
from aia_core.problem import Problem
from aia_core.randomness import Purpose, stream

_NEAR_LANDMARKS, _NEAR_ROBOTS = 14, 24
_STOP = float(os.environ.get("STOP", 0.5))
_THRIFT = float(os.environ.get("THRIFT", 1))
_GAIN = float(os.environ.get("GAIN", 0.15))
_FAN = float(os.environ.get("FAN", 0.6))
_ROUNDS = float(os.environ.get("ROUNDS", 3))
_AHEAD = float(os.environ.get("AHEAD", 0.5))
_PACE = float(os.environ.get("PACE", 1))
_HEAT = float(os.environ.get("HEAT", 0.05))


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
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._routes: dict[int, list[int]] = {}

    def assign(self, situation: Situation) -> dict[int, Order]:
        problem, robots = self._problem, situation.robots
        landmarks, table = situation.landmarks, np.zeros((0, 0))
        if not problem.space.is_open:
            landmarks = landmarks[np.isfinite(situation.distances()).any(0)]
            if not len(landmarks):
                return {}
        count = len(landmarks)
        places = np.vstack([situation.estimates[landmarks], situation.positions[robots]])
        points = places / problem.stride
        if problem.settings.robots.model == "diff_drive":  # turning round takes time, so count from a little ahead
            points[count:] += _AHEAD * np.column_stack([np.cos(situation.headings), np.sin(situation.headings)])[robots]
        if not problem.space.is_open:
            table = problem.geodesics.distances(places, places[:count]) / problem.stride
        near = _nearest(points, table, count)
        first_robot = near[:, min(_NEAR_LANDMARKS, count)]
        soonest = table[first_robot, np.arange(count)] if len(table) else np.hypot(*(points[first_robot] - points[:count]).T)
        start = self._warm_start(landmarks, robots)
        cold = len(start) < count / 2
        rounds = int(count * (60 if cold else _ROUNDS * min(problem.period, 10)))
        random = stream(problem.seed, int(Purpose.ROUTES), 0, situation.step)
        pace = _PACE * (float(soonest.max()) + _STOP + 1)
        links, done_at = improve(points, table, near, start, _STOP, pace, _THRIFT, rounds, _HEAT * cold, random)

        following, names = links[:, NEXT].tolist(), landmarks.tolist()
        self._routes = {}
        for row, robot in enumerate(robots.tolist()):
            node = following[count + row]
            while node >= 0:
                self._routes.setdefault(robot, []).append(names[node])
                node = following[node]
        orders = {robot: Order(Role.GATHER, tuple(route), in_sequence=True) for robot, route in self._routes.items()}
        idle = count + np.flatnonzero(links[count:, NEXT] < 0)
        helps = recruit(points, table, idle, done_at, problem.reach / problem.stride, _GAIN)
        for target in np.unique(helps[helps >= 0]).tolist():
            helpers = idle[helps == target]
            stations = self._fan_out(places[helpers], places[target])
            # Between exchanges a helper that finishes goes on to the neighbours.
            others = near[target, : min(_NEAR_LANDMARKS, count, problem.period // 3 + 1)]
            targets = tuple(dict.fromkeys([names[target], *landmarks[others].tolist()]))
            for robot, station in zip(robots[helpers - count].tolist(), stations, strict=True):
                orders[robot] = Order(Role.HELP, targets, in_sequence=True, station=station)
        return orders

    def _warm_start(self, landmarks: Ints, robots: Ints) -> Ints:
        node_of = {landmark: node for node, landmark in enumerate(landmarks.tolist())}
        pairs = []
        for row, robot in enumerate(robots.tolist()):
            nodes = [len(landmarks) + row, *(node_of[i] for i in self._routes.get(robot, ()) if i in node_of)]
            pairs += zip(nodes[1:], nodes, strict=False)
        return np.array(pairs, np.int64).reshape(-1, 2)

    def _fan_out(self, helpers: Floats, target: Floats) -> list[tuple[float, float] | None]:
        """Points at the edge of the sensor's range, so that the helpers' ranges cross at an angle."""
        problem = self._problem
        offsets = (helpers - target) @ (1, 1j)
        if not problem.space.is_open or len(helpers) < 2:
            return [None] * len(helpers)
        middle = np.angle(offsets.sum())
        bearings = np.angle(offsets * np.exp(-1j * middle))
        spread = np.sign(np.linspace(-1, 1, len(helpers))) * np.abs(np.linspace(-1, 1, len(helpers))) ** 0.5 * _FAN
        wanted = spread[bearings.argsort().argsort()]
        bearings = np.where(np.abs(bearings) > np.abs(wanted), bearings, wanted) + middle
        radius = max(problem.reach - problem.stride, problem.reach / 2)
        return [(target[0] + radius * math.cos(angle), target[1] + radius * math.sin(angle)) for angle in bearings]
