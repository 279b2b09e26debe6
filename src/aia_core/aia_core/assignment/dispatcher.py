"""Turns a belief into an order for every robot."""

from collections.abc import Collection, Mapping

import numpy as np

from aia_core.assignment.batteries import Batteries
from aia_core.assignment.situation import Situation, Strategy
from aia_core.assignment.strategies import policy_for
from aia_core.assignment.traffic import Traffic
from aia_core.models.messages import Belief, Order, Role, Waypoint
from aia_core.models.problem import Problem


class Dispatcher:
    """The station's side of an exchange. It runs the strategy, then the rules for batteries and for traffic."""

    def __init__(self, problem: Problem, strategy: Strategy | None = None) -> None:
        """Prepares to give orders by `strategy`, or else the scenario's, under the battery and collision rules."""
        self._problem, self._policy = problem, policy_for(problem, strategy)
        self._batteries = Batteries(problem, problem.endurance) if problem.endurance else None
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
            self._batteries.note_orders(belief, orders)
        return orders

    def _assign(self, situation: Situation, belief: Belief, steered: dict[int, Order]) -> dict[int, Order]:
        """Orders by robot from the strategy and the user, but with those that must go home sent there."""
        policy, rest = self._policy, situation.without(steered)
        if policy.survey:
            policy.survey.drop_covered(belief)
        if self._batteries:
            battery = self._batteries.review(belief, situation.robots)
            busy = policy.orders(rest, belief, battery) if belief.has_work and len(rest.robots) else {}
            return self._batteries.overrule(belief, situation.robots, busy | steered)
        if not len(rest.robots):
            return steered
        busy = policy.orders(rest, belief, None)
        if belief.wanted.any() or belief.searching:
            busy |= policy.idle_orders(rest, belief, busy)
        return busy | steered
