"""A team steered by Stone Soup's sensor managers, one for each robot."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from soup_rewards import NumpyGain, Reward, StockGain
from soup_robot import Robot, Vehicle
from stonesoup.sensormanager import GreedySensorManager
from stonesoup.sensormanager.tree_search import MonteCarloTreeSearchSensorManager

from aia_core.models.messages import Belief, snap_poses
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints

_EPOCH = datetime(2000, 1, 1)


@dataclass(frozen=True)
class Tuning:
    tracks: int  # the most that a robot weighs
    worth: float  # m² of uncertainty that are worth a stride towards the goal
    iterations: int  # of the tree search


def _goals(distances: Floats) -> Ints:
    """Return a landmark for each robot, by least total of `distances` (robot, landmark). Spares take the nearest."""
    goals = distances.argmin(1)
    robots, landmarks = linear_sum_assignment(distances)
    goals[robots] = landmarks
    return np.asarray(goals)


class SoupTeam:
    def __init__(self, problem: Problem, manager: str, tuning: Tuning) -> None:
        self._vehicle, self._tuning = Vehicle(problem), tuning
        self._searches = manager.startswith("mcts")
        self._gain = NumpyGain() if manager.endswith("numpy") else StockGain()
        self._tick = timedelta(seconds=problem.settings.robots.step_time)

    def step(self, belief: Belief, poses: Floats) -> Floats:
        """Return the robots' poses, (robot, 3), after the moves that the managers choose."""
        now, tuning = _EPOCH + belief.step * self._tick, self._tuning
        points, covariances = belief.focus[belief.wanted], belief.covariance[belief.wanted]
        distances = cdist(poses[:, :2], points)
        following = []
        for pose, away, goal in zip(poses.tolist(), distances, _goals(distances), strict=True):
            near = np.argsort(away)[: tuning.tracks]
            near = near[away[near] <= self._vehicle.sensor.range + 3 * self._vehicle.stride]
            robot = Robot(vehicle=self._vehicle, pose=tuple(pose))
            robot.timestamp = now
            reward = Reward(self._gain, points[goal], tuning.worth, self._searches)
            manager = (
                MonteCarloTreeSearchSensorManager(
                    {robot},
                    reward_function=reward,
                    niterations=tuning.iterations,
                    time_step=self._tick,
                    search_depth=2,
                    exploration_factor=0.5,
                )
                if self._searches
                else GreedySensorManager({robot}, reward_function=reward)
            )
            (config,) = manager.choose_actions(
                self._gain.tracks(points[near], covariances[near], now), now + self._tick
            )
            following.append(config[robot][0].target_value)
        return snap_poses(np.array(following))
