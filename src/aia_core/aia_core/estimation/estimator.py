"""The shared belief: a filter, who was heard when, and which landmarks are still worth a robot's time."""

import numpy as np

from aia_core.compiled import Bools
from aia_core.ellipses import determinants
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.ekf import Ekf
from aia_core.estimation.verdicts import Patience, findings, statuses
from aia_core.messages import Belief, Scans, Status
from aia_core.problem import Problem

_LOOK_AHEAD = 25  # steps for which a mobile landmark should stay localised once it is left


class Estimator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.filter = Bayes(problem) if problem.settings.estimator.method == "bayes" else Ekf(problem)
        self.step = -1
        self._poses = problem.starts.copy()
        self._heard_at = np.full(len(problem.starts), -1)
        self._improving = np.zeros(len(problem.priors.ids), bool)
        self._patience = Patience(problem)

    def fuse(self, scans: Scans) -> None:
        """Take one step's scans. Steps must not go back, except that late scans join the current one."""
        before = determinants(self.filter.covariance)
        is_late = scans.step <= self.step
        for step in range(max(self.step, 0) + 1, scans.step + 1):
            self.filter.predict(step)
        self.step = max(self.step, scans.step)
        newer = scans.step > self._heard_at[scans.robots]
        self._poses[scans.robots[newer]] = scans.poses[newer]
        self._heard_at[scans.robots[newer]] = scans.step
        if is_late and self.problem.priors.mobile.any():
            return  # a mobile landmark has moved on since, and its silence would be misread
        self.filter.update(scans)
        if not is_late:
            self._improving = determinants(self.filter.covariance) < before
            self._patience.judge(self.filter, self.step, scans.poses[:, :2], scans.landmarks)

    def _fading(self) -> Bools:
        """Mobile landmarks that would lapse soon, as long as a robot is still doing them good."""
        priors = self.problem.priors
        later = self.filter.covariance + _LOOK_AHEAD * priors.noise[:, None, None] ** 2 * np.eye(2)
        return np.asarray(priors.mobile & self._improving & ~self.problem.settings.landmarks.is_met_by(later))

    def belief(self) -> Belief:
        estimate = self.filter
        status = statuses(estimate, self._patience.given_up)
        wanted = (status == Status.OPEN) | ((status == Status.LOCALISED) & self._fading())
        copies = (array.copy() for array in (estimate.mean, estimate.covariance, estimate.focus))
        mean, covariance, focus = copies
        return Belief(
            self.step, mean, covariance, focus, status, wanted, estimate.ambiguous.copy(),
            self._poses.copy(), self._heard_at.copy(), findings(estimate, status),
        )  # fmt: skip
