"""What the two estimators have in common."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from aia_core.compiled import Bools
from aia_core.estimation.rows import appending
from aia_core.messages import Scans
from aia_core.priors import Priors
from aia_core.problem import Problem

FLOOD = 1000


class Limit(IntEnum):
    """What most keeps an ellipse from shrinking."""

    READINGS = 0
    HEIGHT = 1
    CALIBRATION = 2
    POSES = 3


class Filter(ABC):
    """An estimate of each landmark, a row each. It states facts, and `Verdicts` judges them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.priors = problem, problem.priors
        self._start(problem.priors)

    def add(self, priors: Priors) -> None:
        """Take on more landmarks."""
        self.priors = self.priors.joined(priors)
        with appending(self):
            self._start(priors)

    def _start(self, priors: Priors) -> None:
        count = len(priors.ids)
        self.mean = priors.mean.copy()
        self.covariance = priors.covariance.copy()
        self.heights = priors.heights.copy()  # mean and sigma
        self.wide = priors.anywhere.copy()  # it has no posterior of its own until it is heard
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

    @property
    def unplaced(self) -> Bools:
        return np.asarray(self.wide & (self.heard == 0))

    def is_flooded(self, more: int = 0) -> bool:
        """Whether so many new landmarks are rings at once that memory must be spared."""
        return int(np.count_nonzero(self.wide & self.ambiguous)) + more > FLOOD

    @abstractmethod
    def predict(self, step: int) -> None:
        """Move the mobile landmarks on to `step`."""

    @abstractmethod
    def update(self, scans: Scans) -> None: ...
