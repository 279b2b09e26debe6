"""The shared belief: a filter, who was heard when, and which landmarks are still worth a robot's time."""

from dataclasses import replace

import numpy as np

from aia_core.estimation.charge import Charge
from aia_core.estimation.methods import FILTERS
from aia_core.estimation.reasons import LAPSED
from aia_core.estimation.roster import Roster
from aia_core.estimation.rows import appending
from aia_core.estimation.verdicts import Patience, findings, localised, statuses
from aia_core.models.messages import Belief, Findings, Scans, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Ints
from aia_core.numerics.ellipses import determinants
from aia_core.search.coverage import search_edges
from aia_core.search.unheard import Unheard
from aia_core.sensing.edge import Edge

_LOOK_AHEAD = 25  # steps for which a mobile landmark should stay localised once it is left
_SILENT_STEPS = 3  # after which a robot is no longer waited for


class Estimator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.filter = FILTERS[problem.settings.estimator.method](problem)
        self.step = -1
        self._poses = problem.starts.copy()
        self._heard_at = np.full(len(problem.starts), -1)
        self._improving = np.zeros(len(problem.priors.ids), bool)
        self._patience, self._roster = Patience(problem), Roster(problem)
        self._unheard = Unheard(problem, self._edges(), self._patience.longest_wait) if problem.searches else None
        self._charge = Charge(problem, problem.endurance) if problem.endurance else None
        self._has_turned_home = False

    def _edges(self) -> list[Edge]:
        return search_edges(self.problem, self.filter.calibration, self.filter.heights[localised(self.filter)])

    def _enrol(self, scans: Scans) -> Scans:
        scans, new = self._roster.enrol(scans)
        if new:
            self.filter.add(self.problem.priors_of_unlisted(new))
            self._patience.add(len(new))
            with appending(self):
                self._improving = np.zeros(len(new), bool)
        return scans

    def fuse(self, scans: Scans) -> None:
        """Take one step's scans. Steps must not go back, except that late scans join the current one."""
        is_late = scans.step <= self.step
        is_stale = is_late and self.filter.priors.mobile.any()  # they have moved on, and silence would be misread
        scans = scans if is_stale else self._enrol(scans)
        before = determinants(self.filter.covariance)
        for step in range(max(self.step, 0) + 1, scans.step + 1):
            self.filter.predict(step)
        self.step = max(self.step, scans.step)
        newer = scans.step > self._heard_at[scans.robots]
        self._poses[scans.robots[newer]] = scans.poses[newer]
        self._heard_at[scans.robots[newer]] = scans.step
        if self._charge:
            self._charge.update(scans.step, scans.robots[newer], scans.poses[newer, :2])
        if is_stale:
            return
        self.filter.update(scans)
        self.filter.keep_fixes(round(self.step * self.problem.settings.robots.step_time, 6), localised(self.filter))
        if self._unheard:
            self._search(self._unheard, scans)
        if not is_late:
            self._improving = determinants(self.filter.covariance) < before
            self._patience.judge(self.filter, self.step, scans.poses[:, :2], scans.landmarks, self._is_searching)
        if self._charge:
            has_work = self._is_searching or (self._statuses() == Status.OPEN).any()
            self._has_turned_home |= not has_work
            if has_work:
                self._charge.note_work(self.step)

    def _lapsed(self, status: Ints) -> Bools:
        """Mobile landmarks that have drifted since the robots turned home. Going back for them would never end."""
        return np.asarray(self.filter.priors.mobile & (status == Status.OPEN) & self._has_turned_home)

    def _statuses(self) -> Ints:
        status = statuses(self.filter, self._patience.given_up)
        return np.where(self._lapsed(status), Status.UNREACHABLE, status)

    @property
    def _is_searching(self) -> bool:
        return self._unheard is not None and self._unheard.is_on

    def _search(self, unheard: Unheard, scans: Scans) -> None:
        estimate = self.filter
        unheard.update(scans, self._edges(), estimate.heard > 0)
        unplaced = np.flatnonzero(estimate.unplaced)
        estimate.audible[unplaced] = unheard.is_on
        if len(unplaced) and not unheard.is_on:
            estimate.unsearched[unplaced] = unheard.unsearched(unplaced)

    def _fading(self) -> Bools:
        """Mobile landmarks that would lapse soon, as long as a robot is still doing them good."""
        priors = self.filter.priors
        is_followed = priors.mobile & (self.filter.fixed_at == np.inf)
        later = self.filter.covariance + _LOOK_AHEAD * priors.noise[:, None, None] ** 2 * np.eye(2)
        return np.asarray(is_followed & self._improving & ~self.problem.settings.landmarks.is_met_by(later))

    def _findings(self, status: Ints) -> Findings:
        found = findings(self.filter, status)
        if self._has_turned_home:
            lapsed = self._lapsed(statuses(self.filter, self._patience.given_up))
            found = replace(found, reasons=np.where(lapsed, LAPSED, np.array(found.reasons, object)).tolist())
        if not self._unheard:
            return found
        figures = self._unheard.figures() | {"refused": float(self._roster.refused)}
        return replace(
            found, search=figures, search_reason=self._unheard.reason(figures, bool(self.filter.heard.any()))
        )

    def belief(self) -> Belief:
        estimate, charge, step = self.filter, self._charge, self.step
        status, unplaced = self._statuses(), estimate.unplaced
        wanted = ((status == Status.OPEN) & ~unplaced) | ((status == Status.LOCALISED) & self._fading())
        copies = (array.copy() for array in (estimate.mean, estimate.covariance, estimate.focus))
        mean, covariance, focus = copies
        return Belief(
            step, mean, covariance, focus, status, wanted, estimate.ambiguous.copy(),
            self._poses.copy(), self._heard_at.copy(), self._findings(status),
            estimate.priors.ids, unplaced,
            batteries=charge.seconds(max(step, 0)) if charge else np.zeros((0, 2)),
            searching=self._is_searching,
            homing=charge is not None and charge.is_homing(step, self._heard_at > step - _SILENT_STEPS),
            missed=self._unheard.missed_map() if self._unheard else None,
            priority=self._unheard.priority_map() if self._unheard else None,
        )  # fmt: skip
