"""`team` with ground to search or batteries to mind: one set of tours through viewpoints and landmarks alike."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.batteries import BatteryState
from aia_core.assignment.passing import is_left_to_pass, ranging_places
from aia_core.assignment.situation import Situation
from aia_core.assignment.tour_planner import SERVICE, TourPlanner
from aia_core.models.messages import NO_POINTS, Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.routing.paths import first_metres
from aia_core.routing.progress import Progress
from aia_core.search.survey import Survey

_LONGEST_ROUTE = 200  # viewpoints
_MOST_LANDMARKS = 300
_NO_STOPS = np.zeros(0, np.int64)


def _nearest_landmarks(situation: Situation) -> Ints:
    """The few hundred open landmarks that are nearest to a robot. Any others can wait to be planned for."""
    away = cKDTree(situation.positions[situation.robots]).query(situation.estimates[situation.landmarks])[0]
    return np.sort(situation.landmarks[away.argsort(kind="stable")[: _MOST_LANDMARKS + 10 * len(situation.robots)]])


class SearchTours:
    """Keeps a tour for each robot. In a tour, viewpoint v is named v, and landmark i is named -1 - i."""

    def __init__(self, problem: Problem, survey: Survey | None) -> None:
        self._problem, self._survey = problem, survey
        self._tours: dict[int, Ints] = {}
        self._progress = Progress(problem)
        self._is_stuck = False  # no robot can get to the viewpoints that are left

    def orders(self, situation: Situation, belief: Belief, battery: BatteryState | None) -> dict[int, Order]:
        """Repairs the tours for the viewpoints and landmarks that are left, and orders each robot along its own."""
        problem, robots = self._problem, situation.robots.tolist()
        planner, has_new_team = TourPlanner(problem, situation, battery), set(robots) != self._tours.keys()
        views, points = _NO_STOPS, NO_POINTS
        if self._survey and belief.searching:
            self._note_progress(self._survey, situation, battery)
            self._revise(self._survey, robots, belief, planner)
            views, points = np.flatnonzero(self._survey.pending), self._survey.points
        routes = {robot: self._route(tour) for robot, tour in self._tours.items() if robot in robots and len(views)}
        landmarks = _nearest_landmarks(situation)
        landmarks = landmarks[~is_left_to_pass(problem, belief, landmarks, routes)][::-1]
        names = np.r_[-1 - landmarks, views]  # in rising order
        flights, spent = self._flights(robots, names), []
        if len(names):
            stops = np.vstack([ranging_places(problem, belief, landmarks, situation.robots), points[views]])
            hard = (has_new_team and not len(views)) or sum(map(len, flights)) < len(names) / 2
            solution = planner.repair(stops, flights, SERVICE * (names < 0), hard)
            flights, spent = solution.flights, planner.cannot_afford(solution)
        self._tours = {robot: names[flight] for robot, flight in zip(robots, flights, strict=True)}
        self._is_stuck = bool(len(views)) and not any((tour >= 0).any() for tour in self._tours.values())
        orders = {robot: self._order(tour) for robot, tour in self._tours.items() if len(tour)}
        return orders | {robot: Order(Role.RETURN) for robot in spent}

    def _flights(self, robots: list[int], names: Ints) -> list[Ints]:
        """What is left of each robot's tour, as indices into `names`, the sorted ids of the stops still to visit."""
        tours = [self._tours.get(robot, _NO_STOPS) for robot in robots]
        return [np.searchsorted(names, tour[np.isin(tour, names)]) for tour in tours]

    def _note_progress(self, survey: Survey, situation: Situation, battery: BatteryState | None) -> None:
        """Marks as visited the viewpoints that robots have passed."""
        robots = situation.robots.tolist()
        for robot in self._tours.keys() & robots:
            tour = self._tours[robot]
            views = tour[tour >= 0]
            if (tour[:1] < 0).any() or (battery and battery.recalled[robot]):
                self._progress.forget(robot)
            behind = self._progress.behind(robot, situation.positions[robot], survey.points[views])
            survey.pending[views[:behind]] = False
        survey.pass_by(situation.positions[robots])

    def _revise(self, survey: Survey, robots: list[int], belief: Belief, planner: TourPlanner) -> None:
        """Plans new viewpoints and tours if all are visited, or the sensor's learned range or the team changed."""
        if revision := survey.revision(belief, self._is_stuck, set(robots) != self._tours.keys()):
            views, layouts = np.flatnonzero(survey.pending), survey.layouts(revision) if revision.afresh else []
            solution = planner.plan_tours(revision, layouts, survey.points[views], self._flights(robots, views))
            survey.adopt(solution.stops, revision)
            self._tours = dict(zip(robots, solution.flights, strict=True))

    def _route(self, tour: Ints) -> Floats:
        """The viewpoints that a robot will pass next, as far as one order or one pass can take it."""
        problem, survey, views = self._problem, self._survey, tour[tour >= 0]
        if survey is None:
            return NO_POINTS
        length = 2 * problem.reach + problem.period * problem.stride
        return first_metres(survey.points[views[survey.pending[views]][:_LONGEST_ROUTE]], length)

    def _order(self, tour: Ints) -> Order:
        """The order for the landmarks at the head of a tour, if any, and then for its viewpoints."""
        leading = tour[: int(np.r_[tour >= 0, True].argmax())][: 2 + math.ceil(self._problem.period / SERVICE)]
        if len(leading):
            return Order(Role.GATHER, tuple((-1 - leading).tolist()), in_sequence=True, route=self._route(tour))
        return Order(Role.SEARCH, route=self._route(tour))
