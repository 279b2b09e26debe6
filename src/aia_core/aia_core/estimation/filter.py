"""What the two estimators have in common."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from aia_core.messages import Scans
from aia_core.problem import Problem


class Limit(IntEnum):
    """What most keeps an ellipse from shrinking."""

    READINGS = 0
    HEIGHT = 1
    CALIBRATION = 2
    POSES = 3


class Filter(ABC):
    """An estimate of each landmark, a row each. It states facts, and `Verdicts` judges them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        count = len(problem.priors.ids)
        self.mean = problem.priors.mean.copy()
        self.covariance = problem.priors.covariance.copy()
        self.heights = problem.priors.heights.copy()  # mean and sigma
        self.offsets = np.zeros((count, 2))  # mean and sigma
        self.focus = self.mean.copy()
        self.limit = np.full(count, Limit.READINGS)
        self.ambiguous = np.zeros(count, bool)
        self.doubted = np.zeros(count, bool)  # recent readings contradict the estimate
        self.moved = np.zeros(count, bool)  # its earlier readings were of another place, and are dropped
        self.heard = np.zeros(count, np.int64)  # readings so far
        self.unsearched = np.ones(count)  # the prior's mass that silence has not ruled out
        self.audible = np.ones(count)  # the part of that where a robot could still hear it

    @property
    def calibration(self) -> dict[str, float]:
        return {}

    @abstractmethod
    def predict(self, step: int) -> None:
        """Move the mobile landmarks on to `step`."""

    @abstractmethod
    def update(self, scans: Scans) -> None: ...
