"""The shared belief: a filter, who was heard when, and which landmarks are still worth a robot's time."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.compiled import Bools
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.ekf import Ekf
from aia_core.estimation.riccati import determinants, major_sigmas
from aia_core.messages import Belief, Scans, Status
from aia_core.problem import Problem

_PATIENCE = 150  # steps next to a landmark without progress
_LOOK_AHEAD = 25  # steps for which a mobile landmark should stay localised once it is left


class Estimator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.filter = Bayes(problem) if problem.settings.estimator.method == "bayes" else Ekf(problem)
        self.step = -1
        self._poses = problem.starts.copy()
        self._heard_at = np.full(len(problem.starts), -1)
        count = len(problem.priors.ids)
        self._best = np.full((count, 2), np.inf)  # determinant and unsearched share, at the last progress
        self._fruitless = np.zeros(count, np.int64)
        self._last_range_at = np.full(count, -_PATIENCE)
        self._given_up = np.full(count, Status.OPEN)
        self._improving = np.zeros(count, bool)
        self._was_localised = np.zeros(count, bool)
        self._progress_at = 0
        self._longest_wait = self._longest_drive() + 2 * _PATIENCE + 20 * problem.period

    def _longest_drive(self) -> int:
        problem = self.problem
        bounds = problem.space.bounds
        lengths = problem.geodesics.distances(problem.priors.mean[:200], problem.starts[:1, :2])
        farthest = max(lengths[np.isfinite(lengths)].max(initial=0), np.hypot(*(bounds[2:] - bounds[:2])))
        return int(4 * farthest / problem.stride)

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
        if is_late:  # a mobile landmark has moved on since, and its silence would be misread
            if self.problem.priors.mobile.any():
                return
        else:
            self._last_range_at[scans.landmarks] = self.step
        self.filter.update(scans)
        if not is_late:
            self._improving = determinants(self.filter.covariance) < before
            self._judge(scans)

    def _judge(self, scans: Scans) -> None:
        """Give up on landmarks that do not improve, so that every mission ends."""
        estimate, problem = self.filter, self.problem
        now = np.column_stack([determinants(estimate.covariance), estimate.unsearched])
        localised = estimate.localised
        # A mobile landmark that lapses starts afresh, but does not keep a hopeless mission alive.
        self._best[localised], self._given_up[localised] = np.inf, Status.OPEN
        progress = (now < self._best * (0.8, 0.97)).any(1)
        self._best[progress], self._fruitless[progress] = now[progress], 0
        if (progress & ~self._was_localised).any():
            self._progress_at = self.step
        self._was_localised |= localised
        pending = np.flatnonzero(~localised & (self._given_up == Status.OPEN))
        if not len(pending):
            return
        gap = problem.geodesics.gap(estimate.focus[pending])
        nearest = cKDTree(scans.poses[:, :2]).query(estimate.focus[pending])[0]
        room = (
            3 * problem.stride
            + 2 * problem.radius
            + np.minimum(2 * major_sigmas(estimate.covariance[pending]), problem.reach)
        )
        near = np.where(gap < problem.reach, np.minimum(gap + room, problem.reach), gap + room)
        self._fruitless[pending[nearest < near]] += 1
        unheard = self._last_range_at[pending] < self.step - _PATIENCE / 2
        hopeless = self._fruitless[pending] > np.where(unheard, _PATIENCE / 2, _PATIENCE) + 2 * problem.period
        self._given_up[pending[hopeless]] = np.where(
            unheard & (gap < problem.reach), Status.NOT_FOUND, Status.UNREACHABLE
        )[hopeless]
        if self.step - self._progress_at > self._longest_wait:
            self._given_up[pending[~hopeless]] = Status.UNREACHABLE

    def _fading(self) -> Bools:
        """Mobile landmarks that would lapse soon, as long as a robot is still doing them good."""
        priors = self.problem.priors
        later = self.filter.covariance + _LOOK_AHEAD * priors.noise[:, None, None] ** 2 * np.eye(2)
        return np.asarray(priors.mobile & self._improving & (determinants(later) > self.problem.threshold))

    def belief(self) -> Belief:
        estimate = self.filter
        status = np.where(estimate.verdict != Status.OPEN, estimate.verdict, self._given_up).astype(np.int64)
        status[estimate.localised] = Status.LOCALISED
        wanted = (status == Status.OPEN) | ((status == Status.LOCALISED) & self._fading())
        copies = (array.copy() for array in (estimate.mean, estimate.covariance, estimate.focus))
        mean, covariance, focus = copies
        return Belief(
            self.step, mean, covariance, focus, status, wanted, estimate.ambiguous.copy(),
            self._poses.copy(), self._heard_at.copy(),
        )  # fmt: skip
