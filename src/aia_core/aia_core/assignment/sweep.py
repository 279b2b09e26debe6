"""`team` with ground to search or batteries to mind: one set of tours through viewpoints and landmarks alike."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.batteries import BatteryState
from aia_core.assignment.passing import left_to_passes, ranging_places
from aia_core.assignment.situation import Situation
from aia_core.assignment.touring import SERVICE, Touring
from aia_core.models.messages import NO_POINTS, Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.routing.progress import Progress, first_metres
from aia_core.search.survey import Survey

_LONGEST_ROUTE = 200  # viewpoints
_MOST_LANDMARKS = 300
_NO_STOPS = np.zeros(0, np.int64)


def _nearest_landmarks(situation: Situation) -> Ints:
    """Where thousands are open, the far ones can wait to be planned for."""
    away = cKDTree(situation.positions[situation.robots]).query(situation.estimates[situation.landmarks])[0]
    return np.sort(situation.landmarks[away.argsort(kind="stable")[: _MOST_LANDMARKS + 10 * len(situation.robots)]])


class Sweep:
    """A stop is named by its viewpoint's number, or by -1 less its landmark's."""

    def __init__(self, problem: Problem, survey: Survey | None) -> None:
        self._problem, self._survey = problem, survey
        self._tours: dict[int, Ints] = {}
        self._progress = Progress(problem)
        self._is_stuck = False  # no robot can get to the viewpoints that are left

    def assign(self, situation: Situation, belief: Belief, battery: BatteryState | None) -> dict[int, Order]:
        problem, robots = self._problem, situation.robots.tolist()
        touring, has_new_team = Touring(problem, situation, battery), set(robots) != self._tours.keys()
        views, points = _NO_STOPS, NO_POINTS
        if self._survey and belief.searching:
            self._revise(self._survey, situation, belief, touring)
            views, points = np.flatnonzero(self._survey.pending), self._survey.points
        routes = {robot: self._route(tour) for robot, tour in self._tours.items() if robot in robots and len(views)}
        landmarks = _nearest_landmarks(situation)
        landmarks = landmarks[~left_to_passes(problem, belief, landmarks, routes)][::-1]
        names = np.r_[-1 - landmarks, views]  # in rising order
        flights, spent = self._flights(robots, names), []
        if len(names):
            stops = np.vstack([ranging_places(problem, belief, landmarks, situation.robots), points[views]])
            hard = (has_new_team and not len(views)) or sum(map(len, flights)) < len(names) / 2
            solution = touring.repair(stops, flights, SERVICE * (names < 0), hard)
            flights, spent = solution.flights, touring.cannot_afford(solution)
        self._tours = {robot: names[flight] for robot, flight in zip(robots, flights, strict=True)}
        self._is_stuck = bool(len(views)) and not any((tour >= 0).any() for tour in self._tours.values())
        orders = {robot: self._order(tour) for robot, tour in self._tours.items() if len(tour)}
        return orders | {robot: Order(Role.RETURN) for robot in spent}

    def _flights(self, robots: list[int], names: Ints) -> list[Ints]:
        """What is left of each robot's tour, as places in `names`."""
        tours = [self._tours.get(robot, _NO_STOPS) for robot in robots]
        return [np.searchsorted(names, tour[np.isin(tour, names)]) for tour in tours]

    def _revise(self, survey: Survey, situation: Situation, belief: Belief, touring: Touring) -> None:
        robots = situation.robots.tolist()
        for robot in self._tours.keys() & robots:
            tour = self._tours[robot]
            views = tour[tour >= 0]
            if (tour[:1] < 0).any() or touring.is_recalled(robot):
                self._progress.forget(robot)
            behind = self._progress.behind(robot, situation.positions[robot], survey.points[views])
            survey.pending[views[:behind]] = False
        survey.pass_by(situation.positions[robots])
        revision = survey.revision(belief, self._is_stuck, set(robots) != self._tours.keys())
        if revision:
            views, layouts = np.flatnonzero(survey.pending), survey.layouts(revision) if revision.afresh else []
            solution = touring.plan_tours(revision, layouts, survey.points[views], self._flights(robots, views))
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
        leading = tour[: int(np.r_[tour >= 0, True].argmax())][: 2 + math.ceil(self._problem.period / SERVICE)]
        if len(leading):
            return Order(Role.GATHER, tuple((-1 - leading).tolist()), in_sequence=True, route=self._route(tour))
        return Order(Role.SEARCH, route=self._route(tour))
