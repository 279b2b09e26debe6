"""The mission loop: sense, estimate, give orders, plan and move, one step at a time."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from aia_core.assignment.dispatcher import Dispatcher
from aia_core.assignment.situation import Situation, Strategy
from aia_core.estimation.estimator import Estimator
from aia_core.jit.progress import Stopwatch
from aia_core.models.messages import Belief, Role, Scans, Waypoint, snap_poses
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Ints
from aia_core.output.record import Record
from aia_core.output.recorder import Recorder
from aia_core.planning.motion import controls_for
from aia_core.planning.planner import Planner
from aia_core.scenario.schema import Scenario
from aia_core.simulation.truth import Truth, with_truth

Watcher = Callable[[int, Belief], bool]
"""Called with the step's number and the belief, after each step's scans. Returning False ends the mission there."""


class Loop:
    """A simulated mission, paused between a step's scans and its moves.

    Attributes:
        step: the number of moves made so far.
        belief: the station's, as of the last exchange.
    """

    def __init__(self, scenario: Scenario, strategy: Strategy | None = None) -> None:
        """Takes the scans of step 0. `strategy` replaces the scenario's."""
        scenario = with_truth(scenario)
        self.problem = problem = Problem(scenario)
        self._truth, self._recorder, self._strategy = Truth(scenario), Recorder(scenario, "mission"), strategy
        self.step, self._poses = 0, problem.starts.copy()
        self._unsent: list[Scans] = []  # taken since the last exchange
        self._waypoints: dict[int, Waypoint] = {}  # given since the last exchange
        with Stopwatch() as watch:
            self._estimator, self._dispatcher = Estimator(problem), Dispatcher(problem, strategy)
            controls = controls_for(problem)
            self._planners = [Planner(problem, robot, controls) for robot in range(len(problem.starts))]
            self._sense()
        self._seconds = watch.seconds

    @property
    def is_over(self) -> bool:
        """Whether the work is done, the steps are used up, or every robot is lost."""
        return self.belief.finished or self.step == self.problem.settings.max_steps or not len(self._alive)

    def situation(self) -> Situation:
        """What the station knows now."""
        return replace(Situation.of(self.problem, self.belief), step=self.step, _scans=self._handed_in)

    def advance(self, waypoints: Mapping[int, Waypoint]) -> None:
        """Moves every robot by one step, and takes the next step's scans.

        Args:
            waypoints: by robot, for those that the caller steers. Like any order, they go out at an exchange.
        """
        with Stopwatch() as watch:
            self._waypoints |= waypoints
            self._move()
            self.step += 1
            self._sense()
        self._seconds += watch.seconds

    def record(self, title: str) -> Record:
        """The mission so far, which is marked as interrupted unless it is over. It can still be advanced."""
        recorder = self._recorder.copy()
        recorder.add_frame(self.step, self._poses, self._idle_roles(), self.belief, self._truth.points)
        record = recorder.finish(self.belief, self._seconds, self._truth.lower_bound, not self.is_over)
        return replace(record, title=title, strategy=self._strategy)

    def _sense(self) -> None:
        self._alive = alive = self._truth.alive(self.step)
        self._scans = self._truth.sense(self.step, alive, self._poses[alive])
        self._recorder.add_scans(self._scans)
        self._unsent.append(self._scans)
        if self.problem.is_exchange(self.step):
            # What a lost robot had not handed in is lost with it.
            self._handed_in, self._unsent = tuple(scans.only(alive) for scans in self._unsent), []
            for scans in self._handed_in:
                self._estimator.fuse(scans)
            self.belief: Belief = self._estimator.belief()

    def _idle_roles(self) -> Ints:
        roles = np.full(len(self._poses), Role.LOST)
        roles[self._alive] = Role.HOLD
        return roles

    def _move(self) -> None:
        if self.problem.is_exchange(self.step):
            orders, self._waypoints = self._dispatcher.orders(self.belief, waypoints=self._waypoints), {}
            for robot in self._alive.tolist():
                self._planners[robot].brief(self.belief, orders[robot])
        else:
            for index, robot in enumerate(self._alive.tolist()):
                self._planners[robot].hear(self._scans.pick(index))
        following, roles = self._poses.copy(), self._idle_roles()
        for robot in self._alive.tolist():
            plan = self._planners[robot].plan(self.step, self._poses[robot])
            following[robot], roles[robot] = plan.waypoints[0], plan.role
        self._recorder.add_frame(self.step, self._poses, roles, self.belief, self._truth.points)
        self._poses = snap_poses(following)


def simulate(
    scenario: Scenario, title: str = "mission", strategy: Strategy | None = None, watcher: Watcher | None = None
) -> Record:
    """Runs a mission to its end, or until `watcher` ends it."""
    loop = Loop(scenario, strategy)
    while (watcher is None or watcher(loop.step, loop.belief)) and not loop.is_over:
        loop.advance({})
    return loop.record(title)
