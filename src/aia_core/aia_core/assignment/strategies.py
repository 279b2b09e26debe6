"""What each value of `planner.strategy` does."""

from collections.abc import Callable
from typing import NamedTuple

from aia_core.assignment.central import Central
from aia_core.assignment.descent import Descent
from aia_core.assignment.situation import Situation, Strategy
from aia_core.assignment.team import Team
from aia_core.assignment.voronoi import Voronoi
from aia_core.errors import InputError
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.plugins import strategy_from

_GREEDY_CHOICES = 8  # landmarks, so that a robot has others between exchanges

Assign = Callable[[Situation, Belief], dict[int, Order]]
"""Divides the landmarks that need a robot."""


class Policy(NamedTuple):
    assign: Assign
    plans_tours: bool = False  # in a search or with batteries, through viewpoints and landmarks alike
    flies_lanes: bool = False  # before anything else
    moves_idle_robots: bool = True


def _each_to_the_nearest(situation: Situation, belief: Belief) -> dict[int, Order]:
    """No coordination at all."""
    nearest = situation.landmarks[situation.distances().argsort(axis=1, kind="stable")[:, :_GREEDY_CHOICES]]
    rows = zip(situation.robots.tolist(), nearest.tolist(), strict=True)
    return {robot: Order(Role.GATHER, tuple(row)) for robot, row in rows}


_BUILT_IN: dict[str, Callable[[Problem], Policy]] = {
    "team": lambda problem: Policy(Team(problem).assign, plans_tours=True),
    "voronoi": lambda problem: Policy(Voronoi(problem).assign),
    "offline": lambda problem: Policy(Voronoi(problem, once=True).assign, moves_idle_robots=False),
    "central": lambda problem: Policy(Central(problem).assign),
    "descent": lambda problem: Policy(Descent(problem).assign),
    "greedy": lambda problem: Policy(_each_to_the_nearest),
    "lawnmower": lambda problem: Policy(Team(problem).assign, plans_tours=True, flies_lanes=True),
}


def _checked(strategy: Strategy, situation: Situation) -> dict[int, Order]:
    given, orders = strategy(situation), {}
    if not hasattr(given, "items"):
        raise InputError(f"the strategy must return {{robot: [landmark, ...]}}, not {type(given).__name__}")
    for robot, landmarks in given.items():
        if not 0 <= robot < len(situation.positions):
            raise InputError(f"the strategy names robot {robot}, but they end at {len(situation.positions) - 1}")
        if not hasattr(landmarks, "__len__"):
            raise InputError(f"the strategy gives robot {robot} {landmarks}, where a list of landmarks is needed")
        if strays := [i for i in landmarks if not 0 <= i < len(situation.estimates)]:
            raise InputError(f"the strategy names landmark {strays[0]}, but they end at {len(situation.estimates) - 1}")
        if len(landmarks) and robot in situation.robots:
            orders[int(robot)] = Order(Role.GATHER, tuple(dict.fromkeys(map(int, landmarks))), in_sequence=True)
    return orders


def policy_for(problem: Problem, strategy: Strategy | None = None) -> Policy:
    """A `strategy` from Python comes before the scenario's."""
    settings = problem.settings.planner
    if strategy is None and settings.strategy in _BUILT_IN:
        return _BUILT_IN[settings.strategy](problem)
    own = strategy or strategy_from(settings.strategy, settings.options or {})
    return Policy(lambda situation, belief: _checked(own, situation))
