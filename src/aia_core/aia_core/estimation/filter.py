"""The interface of an estimator's filter, and the table of estimates that every filter fills."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from aia_core.estimation.rows import appending
from aia_core.models.messages import Findings, Scans
from aia_core.models.priors import Priors
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Ints

FLOOD = 1000


class Limit(IntEnum):
    """What most keeps an ellipse from shrinking."""

    READINGS = 0
    HEIGHT = 1
    CALIBRATION = 2
    POSES = 3


class Filter(ABC):
    """An estimate of each landmark, a row each. It states facts, and `verdicts` judges them.

    A new filter implements `predict` and `update`, and is listed in `methods.FILTERS`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.priors = problem, problem.priors
        self._start(problem.priors)

    @classmethod
    def on_robot(cls, problem: Problem, whole: Problem, findings: Findings, landmarks: Ints) -> "Filter":
        """Builds a filter for one robot between exchanges, which takes the station's `findings` as given.

        `problem` is the `whole` problem cut down to these `landmarks`, with their latest estimates as priors.
        """
        return cls(problem)

    @classmethod  # noqa: B027
    def compile_calibration(cls, problem: Problem) -> None:
        """Compiles the kernels that learn the sensors, if it has any. Another process can do this part."""

    def compile_rare_kernels(self) -> None:  # noqa: B027
        """Compiles the kernels that ordinary scans do not reach, if it has any. Landmark 0 must have been heard."""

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
        self.offsets = np.zeros((count, 2 * len(self.problem.sensors)))  # mean and sigma, for each sensor
        self.focus = self.mean.copy()
        self.limit = np.full(count, Limit.READINGS)
        self.ambiguous = np.zeros(count, bool)
        self.doubted = np.zeros(count, bool)  # recent readings contradict the estimate
        self.moved = np.zeros(count, bool)  # its earlier readings were of another place, and are dropped
        self.heard = np.zeros(count, np.int64)  # readings so far
        self.unsearched = np.ones(count)  # the prior's mass that silence has not ruled out
        self.audible = np.ones(count)  # the part of that where a robot could still hear it
        self.fixed_at = np.full(count, np.inf)  # with `finish: once`, the time at which a mobile one was localised
        self._fixed_mean, self._fixed_covariance = self.mean.copy(), self.covariance.copy()

    def take_rows(self, other: "Filter", chosen: Bools) -> None:
        """Of what is reported."""
        for name in ("mean", "covariance", "heights", "offsets", "ambiguous", "heard", "fixed_at"):
            getattr(self, name)[chosen] = getattr(other, name)[chosen]

    def keep_fixes(self, time: float, localised: Bools) -> None:
        """With `finish: once`, a mobile landmark's estimate stands from the first time that it is localised."""
        if self.problem.settings.landmarks.finish == "once":
            new = localised & self.priors.mobile & (self.fixed_at == np.inf)
            self.fixed_at[new] = time
            self._fixed_mean[new], self._fixed_covariance[new] = self.mean[new], self.covariance[new]
            fixed = self.fixed_at < np.inf
            self.mean[fixed], self.covariance[fixed] = self._fixed_mean[fixed], self._fixed_covariance[fixed]
            self.ambiguous[fixed] = self.doubted[fixed] = False

    @property
    def calibration(self) -> dict[str, float]:
        return {}

    @property
    def misfits(self) -> Bools:
        """The landmarks that were heard only by sensors whose readings, as a whole, are nothing like their model."""
        return np.zeros(len(self.heard), bool)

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
    def update(self, scans: Scans) -> None:
        """Fuse one step's readings and silences."""
