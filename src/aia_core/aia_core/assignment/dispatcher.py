"""Turns a belief into an order for every robot."""

from collections.abc import Collection

import numpy as np

from aia_core.assignment.central import Central
from aia_core.assignment.idle import Idlers
from aia_core.assignment.situation import Situation, Strategy
from aia_core.assignment.team import Team
from aia_core.assignment.traffic import Traffic
from aia_core.assignment.voronoi import Voronoi
from aia_core.errors import InputError
from aia_core.messages import Belief, Order, Role
from aia_core.problem import Problem


def _checked(strategy: Strategy, situation: Situation) -> dict[int, Order]:
    orders = {}
    for robot, landmarks in strategy(situation).items():
        if not 0 <= robot < len(situation.positions):
            raise InputError(f"the strategy names robot {robot}, but they end at {len(situation.positions) - 1}")
        if strays := [i for i in landmarks if not 0 <= i < len(situation.estimates)]:
            raise InputError(f"the strategy names landmark {strays[0]}, but they end at {len(situation.estimates) - 1}")
        if len(landmarks) and robot in situation.robots:
            orders[int(robot)] = Order(Role.GATHER, tuple(dict.fromkeys(map(int, landmarks))), in_sequence=True)
    return orders


def _each_to_the_nearest(situation: Situation) -> dict[int, Order]:
    """No coordination at all."""
    nearest = situation.landmarks[situation.distances().argsort(axis=1, kind="stable")[:, :8]]
    return {
        robot: Order(Role.GATHER, tuple(row))
        for robot, row in zip(situation.robots.tolist(), nearest.tolist(), strict=True)
    }


class Dispatcher:
    def __init__(self, problem: Problem, strategy: Strategy | None = None) -> None:
        self._problem, self._custom = problem, strategy
        self._name = name = problem.settings.planner.strategy
        self._team, self._voronoi = Team(problem), Voronoi(problem, once=name == "offline")
        self._central = Central(problem) if name == "central" else None
        self._idlers = Idlers(problem)
        self._traffic = Traffic(problem) if problem.radius else None

    def orders(self, belief: Belief, absent: Collection[int] = ()) -> list[Order]:
        """A robot that was not heard at this step, or is `absent`, is told to hold and its work goes to others."""
        active = belief.heard_at == belief.step
        active[list(absent)] = False
        situation = Situation(
            belief.step, np.flatnonzero(active), np.flatnonzero(belief.wanted), belief.poses[:, :2].copy(),
            belief.poses[:, 2].copy(), belief.focus.copy(), belief.covariance.copy(), self._problem.geodesics.distances,
        )  # fmt: skip
        given = self._assign(situation, belief) if active.any() and belief.wanted.any() else {}
        orders = [given.get(robot) or Order(Role.HOLD if awake else Role.LOST) for robot, awake in enumerate(active)]
        if self._traffic and active.any():
            self._traffic.regulate(belief, active, orders)
        return orders

    def _assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        if self._custom:
            busy = _checked(self._custom, situation)
        elif self._central:
            return self._central.assign(situation, belief)
        elif self._name == "greedy":
            return _each_to_the_nearest(situation)
        elif self._name == "team":
            busy = self._team.assign(situation, self._problem.edge(belief))
        else:
            busy = self._voronoi.assign(situation)
            if self._name == "offline":
                return busy
        return busy | self._idlers.orders(situation, busy, self._problem.along_ground(self._problem.edge(belief).reach))
