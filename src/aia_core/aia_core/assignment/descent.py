"""Coordinate descent: the robots plan one after another, each given the readings that those before it plan to take."""

import numpy as np

from aia_core.assignment.policy import Policy
from aia_core.assignment.situation import Situation
from aia_core.models.messages import NO_FENCES, Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.planning.bias import Search, Task
from aia_core.planning.motion import Motion, controls_for
from aia_core.planning.targets import target_table
from aia_core.planning.value_iteration import primitives, value_iteration

_MOST_TARGETS = 12  # the nearest, in one robot's search
_PATIENCE = 20  # steps without getting nearer
_CLAIMED = 1e6  # metres added to a landmark's distance for each robot that is drawn to it already


class Descent(Policy):
    def __init__(self, problem: Problem) -> None:
        """Sets up the coordinate-descent strategy, in which robots plan their controls one after another."""
        super().__init__(problem)
        self._controls = controls_for(problem)
        self._primitives = primitives(self._controls, problem.stride)
        self._nearest: dict[int, tuple[int, float, int]] = {}  # each robot's attractor, how near it has been, and when

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Gives each robot a landmark to make for, and controls planned after those of the robots before it."""
        problem, horizon, lengths = self._problem, self._problem.settings.planner.horizon, situation.distances()
        targets = target_table(problem, belief, situation.landmarks.tolist())
        planned = np.zeros((horizon, len(targets), 3))  # the information that earlier robots will add, at each step
        claims, orders = np.zeros(len(targets)), {}
        for row in lengths.min(1).argsort(kind="stable").tolist():  # those with work at hand choose first
            robot, attractor = int(situation.robots[row]), int((lengths[row] + claims).argmin())
            if lengths[row, attractor] == np.inf:
                continue
            landmark, claims[attractor] = int(situation.landmarks[attractor]), claims[attractor] + _CLAIMED
            orders[robot] = Order(Role.GATHER, (landmark,))
            if self._is_stuck(robot, landmark, float(lengths[row, attractor]), situation.step):
                continue
            near = lengths[row].argsort(kind="stable")[:_MOST_TARGETS]
            chosen = np.r_[attractor, near[near != attractor]]
            controls, planned[:, chosen] = self._plan(belief, robot, targets[chosen], planned[:, chosen])
            orders[robot].controls = tuple(self._primitives[controls].tolist())
        return orders

    def _is_stuck(self, robot: int, landmark: int, distance: float, step: int) -> bool:
        """Whether a robot has long got no nearer, as when its few controls miss a gap. Its own planner then steers."""
        former, least, since = self._nearest.get(robot, (-1, np.inf, step))
        is_stuck = former == landmark and step - since > _PATIENCE
        if former != landmark or (distance < least - self._problem.stride and not is_stuck):
            self._nearest[robot] = landmark, distance, step
        return is_stuck

    def _plan(self, belief: Belief, robot: int, targets: Floats, planned: Floats) -> tuple[Ints, Floats]:
        """One robot's best controls, and the information `planned` for each step and target with its own added."""
        problem, geodesics = self._problem, self._problem.geodesics
        task = Task(problem.planning_sensor(belief, robot), targets, geodesics.lattice, Search.of(problem))
        x, y, heading = problem.moving_frame(robot, belief.poses[robot]).tolist()
        field = geodesics.field(*targets[0, :2])
        motion = Motion(self._controls[self._primitives], problem.space.walls, NO_FENCES, problem.stride)
        return value_iteration(task, motion, field, (x, y, heading), np.ascontiguousarray(planned))
