"""What the managers maximise: the fall in uncertainty, plus progress towards a goal that may be out of range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from soup_robot import Move, Pose, Robot
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from aia_core.numerics.arrays import Floats

Config = Mapping[Robot, Sequence[Move]]


class StockGain:
    """Stone Soup's own uncertainty reward, on its tracks and its EKF."""

    def __init__(self) -> None:
        predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([RandomWalk(0), RandomWalk(0)]))
        self._reward = UncertaintyRewardFunction(predictor, ExtendedKalmanUpdater(), return_tracks=True)

    def tracks(self, means: Floats, covariances: Floats, now: datetime) -> Any:
        """Convert landmarks' means, (n, 2), and covariances, (n, 2, 2), to Stone Soup's tracks."""
        return {
            Track([GaussianState(mean, covariance, now)], init_metadata={"spread": np.trace(covariance)})
            for mean, covariance in zip(means, covariances, strict=True)
        }

    def __call__(self, config: Config, tracks: Any, time: datetime) -> Any:
        """Return the fall in uncertainty that a robot's move would bring, and the tracks after it."""
        return self._reward(config, tracks, time)


class NumpyGain:
    """The same reward on arrays, which shows what a manager costs without Stone Soup's tracks and filters."""

    def tracks(self, means: Floats, covariances: Floats, now: datetime) -> Any:
        """Return the means, the covariances and their traces, which stand in for Stone Soup's tracks."""
        return means, covariances, np.trace(covariances, axis1=1, axis2=2)

    def __call__(self, config: Config, tracks: Any, time: datetime) -> Any:
        """Return the fall in the covariances' norms from an EKF update after the move, and the tracks after it."""
        ((robot, (move,)),) = config.items()
        means, before, spreads = tracks
        offsets = means - move.target_value[:2]
        distances = np.maximum(np.hypot(*offsets.T), 1e-9)
        directions = offsets / distances[:, None]
        cross = np.einsum("mij,mj->mi", before, directions)
        innovation = (cross * directions).sum(1) + robot.vehicle.variance(distances**2, spreads)
        weights = (distances <= robot.vehicle.sensor.range) / innovation
        after = before - weights[:, None, None] * cross[:, :, None] * cross[:, None, :]
        fall = np.linalg.norm(before, axis=(1, 2)) - np.linalg.norm(after, axis=(1, 2))
        return float(fall.sum()), (means, after, spreads)


@dataclass(frozen=True)
class Reward:
    """One robot's reward. A whole stride towards the goal is worth 1, as is a fall in uncertainty of `worth`."""

    gain: StockGain | NumpyGain
    goal: Floats
    worth: float
    return_tracks: bool  # the tree search wants them

    def _strides_left(self, pose: Pose, stride: float) -> float:
        """Return the strides to the goal, less one, from a point ahead of the robot so that turning to it pays."""
        x, y, heading = pose
        nose = x + 0.4 * stride * math.cos(heading), y + 0.4 * stride * math.sin(heading)
        return max(math.dist(nose, self.goal) / stride - 1, 0)

    def __call__(self, config: Config, tracks: Any, time: datetime) -> Any:
        ((robot, (move,)),) = config.items()
        before, after = (self._strides_left(pose, robot.vehicle.stride) for pose in (robot.pose, move.target_value))
        fall, updated = self.gain(config, tracks, time)
        reward = before - after + fall / self.worth
        return (reward, updated) if self.return_tracks else reward
