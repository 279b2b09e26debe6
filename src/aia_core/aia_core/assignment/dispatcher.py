"""Turns a belief into an order for every robot."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from aia_core.assignment.batteries import Batteries, BatteryState
from aia_core.assignment.idle import Idlers
from aia_core.assignment.lawnmower import Lawnmower
from aia_core.assignment.situation import Situation, Strategy
from aia_core.assignment.strategies import policy_for
from aia_core.assignment.sweep import Sweep
from aia_core.assignment.traffic import Traffic
from aia_core.models.messages import Belief, Order, Role, Waypoint
from aia_core.models.problem import Problem
from aia_core.search.survey import Survey

_ROUGHLY = 0.6  # strides from a viewpoint that any robot can get within


def _each_to_a_viewpoint(survey: Survey, situation: Situation, belief: Belief) -> dict[int, Order]:
    """How idle robots search under a strategy that knows only landmarks."""
    survey.pass_by(situation.positions[situation.robots], _ROUGHLY)
    if len(situation.robots) and (revision := survey.revision(belief)):
        survey.adopt(survey.layouts(revision, 1)[0].points, revision)
    robots = situation.robots[: survey.pending.sum()]
    chosen = survey.points[survey.nearest_each(situation.positions[robots])]
    return {robot: Order(Role.SEARCH, route=point[None]) for robot, point in zip(robots.tolist(), chosen, strict=True)}


def _without(situation: Situation, robots: Collection[int]) -> Situation:
    return replace(situation, robots=situation.robots[~np.isin(situation.robots, list(robots))])


class Dispatcher:
    def __init__(self, problem: Problem, strategy: Strategy | None = None) -> None:
        self._problem, self._policy = problem, policy_for(problem, strategy)
        self._lawnmower = Lawnmower(problem) if self._policy.flies_lanes else None
        self._survey = Survey(problem) if problem.searches else None
        self._sweep = Sweep(problem, self._survey)
        self._batteries = Batteries(problem, problem.endurance) if problem.endurance else None
        self._idlers = Idlers(problem)
        self._traffic = Traffic(problem) if problem.radius else None

    def orders(
        self, belief: Belief, absent: Collection[int] = (), waypoints: Mapping[int, Waypoint] | None = None
    ) -> list[Order]:
        """Every robot's order until the next exchange.

        Args:
            absent: robots that are told to hold, as are those not heard at this step. Their work goes to others.
            waypoints: by robot, for those that the user steers. The strategy shares the work among the rest.
        """
        situation = Situation.of(self._problem, belief, absent)
        active = np.isin(np.arange(len(belief.poses)), situation.robots)
        steered = {
            robot: Order(Role.EXPLORE, standoff=waypoint[:2], waypoint=waypoint)
            for robot, waypoint in (waypoints or {}).items()
            if active[robot]
        }
        given = self._assign(situation, belief, steered) if active.any() else {}
        orders = [given.get(robot) or Order(Role.HOLD if awake else Role.LOST) for robot, awake in enumerate(active)]
        if self._traffic and active.any():
            self._traffic.regulate(belief, active, orders)
        if self._batteries:
            self._batteries.note(belief, orders)
        return orders

    def _assign(self, situation: Situation, belief: Belief, steered: dict[int, Order]) -> dict[int, Order]:
        if self._survey:
            self._survey.drop_covered(belief)
        rest = _without(situation, steered) if steered else situation
        if self._batteries:
            battery = self._batteries.review(belief, situation.robots)
            busy = self._work(rest, belief, battery) if belief.has_work and len(rest.robots) else {}
            return self._batteries.overrule(belief, situation.robots, busy | steered)
        if not len(rest.robots):
            return steered
        busy = self._work(rest, belief, None)
        if self._policy.moves_idle_robots and (belief.wanted.any() or belief.searching):
            busy |= self._idlers.orders(rest, busy, self._problem.along_ground(self._problem.edge(belief).reach))
        return busy | steered

    def _work(self, situation: Situation, belief: Belief, battery: BatteryState | None) -> dict[int, Order]:
        """Orders for the robots that have something to do."""
        recalled = np.flatnonzero(battery.recalled).tolist() if battery else []
        busy = self._lawnmower.orders(situation, recalled) if self._lawnmower else {}
        if self._policy.plans_tours and not busy and (belief.searching or battery):
            return self._sweep.assign(situation, belief, battery)
        free = _without(situation, [*busy, *recalled])
        if len(free.robots) and len(free.landmarks):
            busy |= self._policy.assign(free, belief)
        if self._survey and belief.searching and not self._lawnmower:
            busy |= _each_to_a_viewpoint(self._survey, _without(free, busy), belief)
        return busy
