"""The mission loop: sense, estimate, give orders, plan and move, one step at a time."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from aia_core.assignment.dispatcher import Dispatcher
from aia_core.assignment.situation import Situation, Strategy
from aia_core.estimation.estimator import Estimator
from aia_core.jit.progress import Stopwatch
from aia_core.models.messages import Belief, Plan, Role, Scans, Waypoint, snap_poses
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.output.record import Record
from aia_core.output.recorder import Recorder
from aia_core.planning.planner import Planner
from aia_core.scenario.schema import Scenario
from aia_core.simulation.truth import Truth, with_truth

Watcher = Callable[[int, Belief], bool]
"""Called with the step's number and the belief, after each step's scans. Returning False ends the mission there."""


class Loop:
    """A simulated mission, paused between a step's scans and its moves.

    A subclass may override `plan`, for another planner, or `move`, for other vehicles.

    Attributes:
        step: the number of moves made so far.
        poses: every robot's x, y [m] and heading [rad], as (robot, 3).
        belief: the station's, as of the last exchange.
    """

    def __init__(self, scenario: Scenario, strategy: Strategy | None = None) -> None:
        """Sets up a simulated mission, and takes the scans of step 0. `strategy` replaces the scenario's."""
        scenario = with_truth(scenario)
        self.problem = problem = Problem(scenario)
        self._truth, self._recorder, self._strategy = Truth(scenario), Recorder(scenario, "mission"), strategy
        self.step, self.poses = 0, problem.starts.copy()
        self._unsent: list[Scans] = []  # taken since the last exchange
        self._waypoints: dict[int, Waypoint] = {}  # given since the last exchange
        with Stopwatch() as watch:
            self._estimator, self._dispatcher = Estimator(problem), Dispatcher(problem, strategy)
            self._planners = [Planner(problem, robot) for robot in range(len(problem.starts))]
            self._sense()
        self._seconds = watch.seconds

    @property
    def is_over(self) -> bool:
        """Whether the work is done, the steps are used up, or every robot is lost."""
        return self.problem.is_last(self.belief) or not len(self._alive)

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
            plans = self.plan()
            self._add_frame(self._recorder, {robot: plan.role for robot, plan in plans.items()})
            self.poses = self.move(plans)
            self.step += 1
            self._sense()
        self._seconds += watch.seconds

    def plan(self) -> dict[int, Plan]:
        """This step's plan for each robot that is not lost. One that gets no new order goes by its own scan."""
        if len(self._in_touch):
            orders, self._waypoints = self._dispatcher.orders(self.belief, waypoints=self._waypoints), {}
            for robot in self._in_touch.tolist():
                self._planners[robot].brief(self.belief, orders[robot])
        for index in np.flatnonzero(~np.isin(self._alive, self._in_touch)).tolist():
            self._planners[self._alive[index]].hear(self._scans.pick(index))
        return {robot: self._planners[robot].plan(self.step, self.poses[robot]) for robot in self._alive.tolist()}

    def move(self, plans: Mapping[int, Plan]) -> Floats:
        """The poses (robot, 3) after this step. These vehicles are ideal: each reaches its first waypoint exactly."""
        return snap_poses(np.array([plans[k].waypoints[0] if k in plans else own for k, own in enumerate(self.poses)]))

    def record(self, title: str) -> Record:
        """The mission so far, which is marked as interrupted unless it is over. It can still be advanced."""
        self._add_frame(recorder := self._recorder.copy(), dict.fromkeys(self._alive.tolist(), Role.HOLD))
        record = recorder.finish(self.belief, self._seconds, self._truth.lower_bound, not self.is_over)
        return replace(record, title=title, strategy=self._strategy)

    def _sense(self) -> None:
        """Takes this step's scans. If robots report to the station at this step, fuses theirs into the belief."""
        self._alive = alive = self._truth.alive(self.step)
        self._scans, self._in_touch = self._truth.sense(self.step, alive, self.poses[alive]), alive[:0]
        self._recorder.add_scans(self._scans)
        self._unsent.append(self._scans)
        if self.problem.network.is_exchange(self.step):
            self._in_touch = self.problem.network.in_touch(alive, self.poses[alive, :2])
            self._handed_in = tuple(scans.only(self._in_touch) for scans in self._unsent)
            waiting = np.setdiff1d(alive, self._in_touch)  # what a lost robot had not handed in is lost with it
            self._unsent = [scans.only(waiting) for scans in self._unsent if len(waiting)]
            for scans in self._handed_in:
                self._estimator.fuse(scans)
            self.belief: Belief = self._estimator.belief()

    def _add_frame(self, recorder: Recorder, roles: Mapping[int, Role]) -> None:
        """Records this step. A robot that has no entry in `roles` is lost."""
        codes = np.array([roles.get(robot, Role.LOST) for robot in range(len(self.poses))])
        recorder.add_frame(self.step, self.poses, codes, self.belief, self._truth.points)


def simulate(
    scenario: Scenario, title: str = "mission", strategy: Strategy | None = None, watcher: Watcher | None = None
) -> Record:
    """Runs a mission to its end, or until `watcher` ends it."""
    loop = Loop(scenario, strategy)
    while (watcher is None or watcher(loop.step, loop.belief)) and not loop.is_over:
        loop.advance({})
    return loop.record(title)
