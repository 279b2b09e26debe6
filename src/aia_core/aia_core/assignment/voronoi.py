"""The paper's assignment: a landmark belongs to the robot whose cell holds its estimate."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.policy import Policy
from aia_core.assignment.situation import Situation
from aia_core.models.messages import Belief, Order, Role
from aia_core.numerics.arrays import Bools, Floats, Ints


def nearest_robots(positions: Floats, points: Floats) -> Ints:
    """The index of the position nearest to each point, which is its Voronoi cell. Of equal ones, the first wins."""
    distinct, first = np.unique(positions, axis=0, return_index=True)
    return np.asarray(first[cKDTree(distinct).query(points)[1]])


class Voronoi(Policy):
    _owner = np.zeros(0, np.int64)  # each landmark's robot, or -1

    def _may_change_hands(self, situation: Situation) -> Bools:
        """Which of the situation's landmarks go to their nearest robot at this exchange."""
        return np.ones(len(situation.landmarks), bool)

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        """Gives each landmark to the nearest robot. Distances go round obstacles, so one behind a wall is not near."""
        robots, landmarks = situation.robots, situation.landmarks
        self._owner = np.r_[self._owner, np.full(len(situation.estimates) - len(self._owner), -1)]
        loose = self._may_change_hands(situation)
        if loose.any() and self._problem.space.is_open:
            nearest = nearest_robots(situation.positions[robots], situation.estimates[landmarks[loose]])
            self._owner[landmarks[loose]] = robots[nearest]
        elif loose.any():
            lengths = situation.distances()[:, loose]
            self._owner[landmarks[loose]] = np.where(np.isfinite(lengths.min(0)), robots[lengths.argmin(0)], -1)
        owned: dict[int, list[int]] = {}
        for landmark, robot in zip(landmarks.tolist(), self._owner[landmarks].tolist(), strict=True):
            owned.setdefault(robot, []).append(landmark)
        return {robot: Order(Role.GATHER, tuple(targets)) for robot, targets in owned.items() if robot >= 0}


class Offline(Voronoi):
    """The paper's comparison: a landmark changes hands only if its robot is lost, and idle robots stay put."""

    def _may_change_hands(self, situation: Situation) -> Bools:
        """Which landmarks go to their nearest robot: only those with no owner among the available robots."""
        return ~np.isin(self._owner[situation.landmarks], situation.robots)

    def idle_orders(self, situation: Situation, belief: Belief, busy: dict[int, Order]) -> dict[int, Order]:
        """Gives no orders, so a robot that has finished its own landmarks holds its place."""
        return {}
