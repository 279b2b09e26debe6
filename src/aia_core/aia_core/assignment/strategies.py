"""The policy behind each value of `planner.strategy`, and behind a user's own function."""

from aia_core.assignment.central import Central
from aia_core.assignment.descent import Descent
from aia_core.assignment.lawnmower import Lawnmower
from aia_core.assignment.policy import Policy
from aia_core.assignment.situation import Situation, Strategy
from aia_core.assignment.team import Team
from aia_core.assignment.voronoi import Offline, Voronoi
from aia_core.errors import InputError
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.plugins import make_strategy

_GREEDY_CHOICES = 8  # landmarks, so that a robot has others between exchanges


class Greedy(Policy):
    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Gives each robot the few landmarks nearest to it, with no coordination."""
        nearest = situation.landmarks[situation.distances().argsort(axis=1, kind="stable")[:, :_GREEDY_CHOICES]]
        rows = zip(situation.robots.tolist(), nearest.tolist(), strict=True)
        return {robot: Order(Role.GATHER, tuple(row)) for robot, row in rows}


class UserPolicy(Policy):
    def __init__(self, problem: Problem, strategy: Strategy) -> None:
        super().__init__(problem)
        self._strategy = strategy

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Turns the answer of a user's `Strategy` into orders. Raises an InputError if it is malformed."""
        given, orders, count = self._strategy(situation), {}, len(situation.estimates)
        if not hasattr(given, "items"):
            raise InputError(f"the strategy must return {{robot: [landmark, ...]}}, not {type(given).__name__}")
        for robot, landmarks in given.items():
            if not 0 <= robot < len(situation.positions):
                raise InputError(f"the strategy names robot {robot}, but they end at {len(situation.positions) - 1}")
            if not hasattr(landmarks, "__len__"):
                raise InputError(f"the strategy gives robot {robot} {landmarks}, where a list of landmarks is needed")
            if unknown := [i for i in landmarks if not 0 <= i < count]:
                raise InputError(f"the strategy names landmark {unknown[0]}, but they end at {count - 1}")
            if len(landmarks) and robot in situation.robots:
                orders[int(robot)] = Order(Role.GATHER, tuple(dict.fromkeys(map(int, landmarks))), in_sequence=True)
        return orders


_BUILT_IN = {kind.__name__.lower(): kind for kind in (Team, Voronoi, Offline, Central, Descent, Greedy, Lawnmower)}


def policy_for(problem: Problem, strategy: Strategy | None = None) -> Policy:
    """The policy that calls `strategy`, or else the one that the scenario names."""
    settings = problem.settings.planner
    if strategy is None and settings.strategy in _BUILT_IN:
        return _BUILT_IN[settings.strategy](problem)
    return UserPolicy(problem, strategy or make_strategy(settings.strategy, settings.options or {}))
