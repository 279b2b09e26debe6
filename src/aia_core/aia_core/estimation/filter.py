"""What the two estimators have in common."""

from abc import ABC, abstractmethod

import numpy as np

from aia_core.estimation.riccati import determinants
from aia_core.messages import Scans, Status
from aia_core.problem import Problem


class Filter(ABC):
    """An estimate of each landmark, a row each."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        count = len(problem.priors.ids)
        self.mean = problem.priors.mean.copy()
        self.covariance = problem.priors.covariance.copy()
        self.focus = self.mean.copy()
        self.ambiguous = np.zeros(count, bool)
        self.doubted = np.zeros(count, bool)  # recent ranges contradict the estimate
        self.heard = np.zeros(count, np.int64)  # ranges so far
        self.unsearched = np.ones(count)  # the prior's mass that silence has not ruled out
        self.verdict = np.full(count, Status.OPEN)  # set where the filter itself knows that searching is futile

    @property
    def localised(self) -> np.ndarray:
        # Silence alone squeezes the mass to wherever nobody has been, which proves nothing.
        founded = (self.heard > 0) | (self.unsearched > 0.5)
        return (determinants(self.covariance) <= self.problem.threshold) & founded & ~self.ambiguous & ~self.doubted

    @property
    def calibration(self) -> dict[str, float]:
        return {}

    @abstractmethod
    def predict(self, step: int) -> None:
        """Move the mobile landmarks on to `step`."""

    @abstractmethod
    def update(self, scans: Scans) -> None: ...
