"""The default strategy: min-max routes, repaired at each exchange, with spare robots sent where work will end last."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from aia_core.assignment.batteries import BatteryState
from aia_core.assignment.formation import edge_waypoints, recruit, standoff_points
from aia_core.assignment.policy import Policy
from aia_core.assignment.search_tours import SearchTours
from aia_core.assignment.situation import Situation
from aia_core.assignment.tour_planner import SERVICE
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import Purpose, stream
from aia_core.routing.tours import Instance, Tours, anneal, build, finish_times, neighbours, visits_of
from aia_core.sensing.edge import Edge

_NEAR_LANDMARKS, _NEAR_ROBOTS = 10, 24  # that a move may put a landmark next to
_CUT_OFF = 1e5  # steps; stands for a leg that no way leads along
_TOTAL_WEIGHT = 0.025  # of the routes' total length, which frees robots to help
_SHARP_EDGE = 1.0  # times the sigma that the threshold asks for
_FIRST_MOVES, _REPAIR_MOVES = 3000, 60  # for each landmark
_TEMPERATURE = 0.04  # of the longest route
_MARGIN = 0.2  # steps that a change must gain, so that robots do not dither


class Team(Policy):
    """Routes robots through the landmarks. With ground to search or batteries to mind, `SearchTours` does instead."""

    def __init__(self, problem: Problem) -> None:
        """Sets up the `team` strategy, which plans the robots' routes so that the longest is as short as can be."""
        super().__init__(problem)
        self._search_tours = SearchTours(problem, self.survey)
        self._routes: dict[int, list[int]] = {}  # each robot's landmarks, as of the last exchange
        self._may_use_edge = problem.settings.estimator.keeps_posterior and problem.period == 1

    def orders(self, situation: Situation, belief: Belief, battery: BatteryState | None) -> dict[int, Order]:
        """Orders along search tours if there is ground to search or a battery to mind, else along landmark routes."""
        if belief.searching or battery:
            return self._search_tours.orders(situation, belief, battery)
        return self._assign_if_any(situation, belief)

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Routes the robots through the landmarks, minimising the longest route. Spare ones help where they can."""
        problem, robots, edge = self._problem, situation.robots, self._problem.edge(belief)
        landmarks = situation.landmarks
        if not problem.space.is_open and not len(landmarks := landmarks[np.isfinite(situation.distances()).any(0)]):
            return {}
        task, travel = self._instance(situation, landmarks)
        tours = self._solve(task, landmarks, situation)
        visits = zip(robots.tolist(), visits_of(tours), strict=True)
        self._routes = {robot: landmarks[stops].tolist() for robot, stops in visits if len(stops)}
        orders = {robot: Order(Role.GATHER, tuple(route), in_sequence=True) for robot, route in self._routes.items()}

        is_idle = tours.counts == 1
        arrivals = np.where(task.allowed, travel - problem.along_ground(edge.reach) / problem.stride, np.inf)
        helps = recruit(arrivals[is_idle], finish_times(task, tours))
        for target in np.unique(helps[helps >= 0]).tolist():
            # Between exchanges a helper that finishes goes on to the neighbours.
            others = task.near[target, : min(_NEAR_LANDMARKS, len(landmarks), problem.period // 3 + 1)]
            targets = tuple(dict.fromkeys(landmarks[[target, *others]].tolist()))
            orders |= self._helpers_orders(situation, robots[is_idle][helps == target], targets, edge)
        return orders

    def _instance(self, situation: Situation, landmarks: Ints) -> tuple[Instance, Floats]:
        """The routing problem for these landmarks, and the steps of travel to them, as (robot, landmark)."""
        problem, robots, count = self._problem, situation.robots, len(landmarks)
        places = np.vstack([situation.estimates[landmarks], situation.positions[robots]])
        points = places / problem.stride
        if problem.space.is_open:
            if problem.settings.robots.model == "diff_drive":  # turning round takes time, so count from just ahead
                points[count:] += np.column_stack([np.cos(situation.headings), np.sin(situation.headings)])[robots] / 2
            hubs, excess = np.zeros(len(points), np.int64), np.zeros((1, 1))
            near = neighbours(points[:count], points[count:], (_NEAR_LANDMARKS, _NEAR_ROBOTS))
            travel = cdist(points[count:], points[:count])
        else:  # each node is its own hub, so the legs are the exact geodesics
            legs = np.minimum(problem.geodesics.distances(places, places[:count]) / problem.stride, _CUT_OFF)
            hubs, excess, travel = np.arange(len(points)), legs - cdist(points, points[:count]), legs[count:]
            by_distance = (part.T.argsort(axis=1, kind="stable") for part in (legs[:count], travel))
            near = np.c_[next(by_distance)[:, :_NEAR_LANDMARKS], count + next(by_distance)[:, :_NEAR_ROBOTS]]
        service, slowness = np.r_[np.full(count, SERVICE), np.zeros(len(robots))], 1 + situation.service / SERVICE
        excess, allowed = np.ascontiguousarray(excess, np.float32), travel < _CUT_OFF
        near = np.ascontiguousarray(near)
        return Instance(points, hubs, excess, 1.0, service, allowed, near, slowness[robots], _TOTAL_WEIGHT), travel

    def _solve(self, task: Instance, landmarks: Ints, situation: Situation) -> Tours:
        """Repairs the last exchange's routes, or anneals new ones if those hold under half of the landmarks."""
        count, stop_of = len(landmarks), {landmark: stop for stop, landmark in enumerate(landmarks.tolist())}
        routes = (self._routes.get(robot, ()) for robot in situation.robots.tolist())
        visits = [np.array([stop_of[i] for i in route if i in stop_of], np.int64) for route in routes]
        tours, random = build(task, visits), stream(self._problem.seed, int(Purpose.ROUTES), 0, situation.step)
        # Short routes have few ways to improve, and need less search.
        effort = count * min(max(count / len(visits), 0.25), 1.0)
        if sum(map(len, visits)) < count / 2:
            anneal(task, tours, int(_FIRST_MOVES * effort), _TEMPERATURE * tours.times.max(), 1e-9, random)
        anneal(task, tours, int(_REPAIR_MOVES * effort) * min(self._problem.period, 10) + 100, 0.0, _MARGIN, random)
        return tours

    def _helpers_orders(
        self, situation: Situation, helpers: Ints, targets: tuple[int, ...], edge: Edge
    ) -> dict[int, Order]:
        """Orders for `helpers` to measure `targets`. With no obstacles, two or more spread out round the first."""
        problem = self._problem
        orders = [Order(Role.HELP, targets, in_sequence=True) for _ in helpers]
        if problem.space.is_open and len(helpers) > 1:
            centre = complex(*situation.estimates[targets[0]])
            offsets = situation.positions[helpers] @ (1, 1j) - centre
            sure_reach = problem.along_ground(max(edge.reach - edge.width, edge.reach / 2))
            standoff = standoff_points(offsets, sure_reach, problem.stride)
            for order, point in zip(orders, (centre + standoff).tolist(), strict=True):
                order.standoff = point.real, point.imag
            reach, covariance = problem.along_ground(edge.reach), situation.covariances[targets[0]]
            # An edge halves an ellipse only if it is the sharper of the two.
            width = math.hypot(edge.width, problem.settings.robots.position_sigma)
            if self._may_use_edge and reach > 5 * problem.stride and width < _SHARP_EDGE * problem.threshold**0.25:
                for row, point in edge_waypoints(offsets, covariance, reach, problem.stride).items():
                    orders[row].path = np.array([[(centre + point).real, (centre + point).imag]])
        return dict(zip(helpers.tolist(), orders, strict=True))
