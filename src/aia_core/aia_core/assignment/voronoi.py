"""The paper's assignment: a landmark belongs to the robot whose cell holds its estimate."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.situation import Situation
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints


def nearest_robots(positions: Floats, points: Floats) -> Ints:
    """Cell membership with no diagram, so no layout is degenerate. Of coincident robots, the first wins."""
    distinct, first = np.unique(positions, axis=0, return_index=True)
    return np.asarray(first[cKDTree(distinct).query(points)[1]])


class Voronoi:
    """With obstacles the cells are geodesic: a robot behind a wall is not near."""

    def __init__(self, problem: Problem, *, once: bool = False) -> None:
        self._problem, self._once = problem, once
        self._owner = np.zeros(0, np.int64)

    def assign(self, situation: Situation, belief: Belief) -> dict[int, Order]:
        robots, landmarks = situation.robots, situation.landmarks
        self._owner = np.r_[self._owner, np.full(len(situation.estimates) - len(self._owner), -1)]
        # Offline, a landmark changes hands only when its robot is lost.
        loose = ~np.isin(self._owner[landmarks], robots) if self._once else np.ones(len(landmarks), bool)
        if loose.any() and self._problem.space.is_open:
            self._owner[landmarks[loose]] = robots[
                nearest_robots(situation.positions[robots], situation.estimates[landmarks[loose]])
            ]
        elif loose.any():
            lengths = situation.distances()[:, loose]
            self._owner[landmarks[loose]] = np.where(np.isfinite(lengths.min(0)), robots[lengths.argmin(0)], -1)
        owned: dict[int, list[int]] = {}
        for landmark, robot in zip(landmarks.tolist(), self._owner[landmarks].tolist(), strict=True):
            owned.setdefault(robot, []).append(landmark)
        return {robot: Order(Role.GATHER, tuple(targets)) for robot, targets in owned.items() if robot >= 0}
