"""The one interface of all strategies, with what they do unless they override it."""

from abc import ABC, abstractmethod

from aia_core.assignment.batteries import BatteryState
from aia_core.assignment.idle import Idlers
from aia_core.assignment.situation import Situation
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.search.survey import Survey

_ROUGHLY = 0.6  # strides from a viewpoint that any robot can get within


class Policy(ABC):
    """A strategy. It need only define `assign`: its free robots then search, and its idle ones follow `planner.idle`.

    Attributes:
        survey: the viewpoints that are left, if the mission searches an area.
    """

    def __init__(self, problem: Problem) -> None:
        """Sets up what every strategy shares: orders for idle robots and, in a search, the viewpoints to visit."""
        self._problem, self._idlers = problem, Idlers(problem)
        self.survey = Survey(problem) if problem.searches else None

    @abstractmethod
    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Shares the situation's landmarks among its robots, and returns orders by robot. Neither is empty."""

    def orders(self, situation: Situation, belief: Belief, battery: BatteryState | None) -> dict[int, Order]:
        """Orders for the robots that have work: a landmark to localise, or ground to search."""
        free = situation.without(battery.recalled_robots if battery else ())
        busy = self._assign_if_any(free, belief)
        if self.survey and belief.searching:
            busy |= _each_to_a_viewpoint(self.survey, free.without(busy), belief)
        return busy

    def idle_orders(self, situation: Situation, belief: Belief, busy: dict[int, Order]) -> dict[int, Order]:
        """Orders for the robots that are not `busy`. One that gets none holds its place."""
        return self._idlers.orders(situation, busy, self._problem.along_ground(self._problem.edge(belief).reach))

    def _assign_if_any(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """The orders from `assign`, or none if there is no robot or no landmark to assign."""
        return self.assign(situation, belief) if len(situation.robots) and len(situation.landmarks) else {}


def _each_to_a_viewpoint(survey: Survey, situation: Situation, belief: Belief) -> dict[int, Order]:
    """Sends each robot to a pending viewpoint near it, with no plan beyond that."""
    survey.pass_by(situation.positions[situation.robots], _ROUGHLY)
    if len(situation.robots) and (revision := survey.revision(belief)):
        survey.adopt(survey.layouts(revision, 1)[0].points, revision)
    robots = situation.robots[: survey.pending.sum()]
    chosen = survey.points[survey.nearest_each(situation.positions[robots])]
    return {robot: Order(Role.SEARCH, route=point[None]) for robot, point in zip(robots.tolist(), chosen, strict=True)}
