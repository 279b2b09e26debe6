"""Whether each landmark is localised, open or given up, and why."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.estimation import reasons
from aia_core.estimation.filter import Filter, Limit
from aia_core.estimation.rows import appending
from aia_core.models.messages import Findings, Status, figure_key
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.ellipses import determinants, major_sigmas

SEARCHED = 1e-5  # a search ends when this much of the prior is left where a robot could hear it
_OUT_OF_HEARING = 0.02  # with more of the prior left than this, the landmark may well be there
_PATIENCE = 150  # steps next to a landmark without progress
_LAPSES = 3  # of a static landmark, after which work on it is no longer progress
_POOR_LINK = 0.8  # dropout past which the link, not the landmark, is the likelier cause
_MOST_PATIENCE = 5.0  # times the usual, on a poor link
_BY_LIMIT = {
    Limit.READINGS: reasons.FEW_READINGS,
    Limit.HEIGHT: reasons.HEIGHT,
    Limit.CALIBRATION: reasons.CALIBRATION,
    Limit.POSES: reasons.POSES,
}


def localised(estimate: Filter) -> Bools:
    # Silence alone squeezes the mass to wherever nobody has been, which proves nothing.
    founded = (estimate.heard > 0) | ((estimate.unsearched > 0.5) & ~estimate.wide)
    founded &= ~estimate.misfits
    small = estimate.problem.settings.landmarks.is_met_by(estimate.covariance)
    return np.asarray((small & founded & ~estimate.ambiguous & ~estimate.doubted) | (estimate.fixed_at < np.inf))


def _learnt(estimate: Filter, key: str, otherwise: list[float]) -> list[float]:
    """Of each sensor that is carried."""
    figures = estimate.calibration
    return [figures.get(figure_key(k, key), otherwise[k]) for k in range(len(estimate.problem.settings.sensor_ranges))]


def _is_link_poor(estimate: Filter) -> bool:
    return min(_learnt(estimate, "dropout", [0.0] * len(estimate.problem.sensors))) > _POOR_LINK


def statuses(estimate: Filter, given_up: Ints | Status = Status.OPEN) -> Ints:
    searched_out = np.where(estimate.unsearched > _OUT_OF_HEARING, Status.UNREACHABLE, Status.NOT_FOUND)
    status = np.where(estimate.audible < SEARCHED, searched_out, given_up).astype(np.int64)
    if _is_link_poor(estimate):  # silence is then no sign that a landmark is absent
        status[status == Status.NOT_FOUND] = Status.UNREACHABLE
    status[localised(estimate)] = Status.LOCALISED
    return status


def _beyond_battery(estimate: Filter, chosen: Bools) -> Ints:
    problem, landmarks = estimate.problem, np.flatnonzero(chosen)
    if not (problem.endurance and len(landmarks)):
        return landmarks[:0]
    away = problem.geodesics.distances(estimate.focus[landmarks], problem.starts[:, :2]).min(1)
    return np.asarray(landmarks[(problem.endurance.farthest < away) & (away < np.inf)])


def findings(estimate: Filter, status: Ints) -> Findings:
    unheard, left = estimate.heard == 0, status != Status.LOCALISED
    words = np.array([_BY_LIMIT[limit] for limit in Limit], object)[estimate.limit]
    # Later lines overrule earlier ones.
    words[(status == Status.UNREACHABLE) & (estimate.limit == Limit.READINGS)] = reasons.OUT_OF_REACH
    words[estimate.ambiguous] = reasons.AMBIGUOUS
    words[estimate.doubted] = reasons.CONTRADICTED
    words[estimate.misfits] = reasons.MISFIT
    words[unheard & (status == Status.OPEN)] = reasons.NOT_HEARD
    words[status == Status.NOT_FOUND] = reasons.NOTHING_HEARD if unheard.all() else reasons.NOT_FOUND
    words[(status == Status.NOT_FOUND) & ~unheard] = reasons.FELL_SILENT
    words[(status == Status.NOT_FOUND) & unheard & estimate.priors.anywhere & (not unheard.all())] = reasons.NOT_IN_AREA
    words[(status == Status.UNREACHABLE) & estimate.unplaced] = reasons.NOT_SEARCHED
    words[(status == Status.UNREACHABLE) & estimate.unplaced & estimate.priors.mobile] = reasons.ROAMED
    words[_beyond_battery(estimate, (status == Status.UNREACHABLE) & ~estimate.unplaced)] = reasons.BEYOND_BATTERY
    if _is_link_poor(estimate):
        words[estimate.audible >= SEARCHED] = reasons.LINK
    words[~left] = ""
    for i in np.flatnonzero(estimate.moved).tolist():
        words[i] = f"{reasons.MOVED}. Also, {words[i]}" if left[i] else reasons.MOVED
    heights, offsets, fixed_at = estimate.heights.copy(), estimate.offsets.copy(), estimate.fixed_at.tolist()
    return Findings(heights, offsets, words.tolist(), estimate.calibration, fixed_at=fixed_at)


class Patience:
    """Gives up on landmarks that do not improve, so that every mission ends."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._progress_at = 0
        self.longest_wait = self._longest_drive() + 2 * _PATIENCE + 20 * problem.period
        if problem.endurance:
            self.longest_wait += problem.endurance.swap
        self.add(len(problem.priors.ids))

    def add(self, count: int) -> None:
        with appending(self):
            self.given_up = np.full(count, Status.OPEN)
            self._best = np.full((count, 2), np.inf)  # determinant and unsearched share, at the last progress
            self._fruitless = np.zeros(count)
            self._last_heard_at = np.full(count, -_PATIENCE)
            self._was_localised = np.zeros(count, bool)  # at the last step
            self._lapses = np.zeros(count, np.int64)

    def _longest_drive(self) -> int:
        problem = self._problem
        bounds = problem.space.bounds
        places = problem.priors.mean[:200]
        if problem.searches and not problem.space.is_open:
            nodes = problem.geodesics.reachable
            places = np.vstack([places, problem.geodesics.lattice.points[nodes[:: len(nodes) // 200 + 1]]])
        lengths = problem.geodesics.distances(places, problem.starts[:1, :2])
        farthest = max(lengths[np.isfinite(lengths)].max(initial=0), np.hypot(*(bounds[2:] - bounds[:2])))
        return int(4 * farthest / problem.stride)

    def judge(self, estimate: Filter, step: int, robots: Floats, heard: Ints, searching: bool) -> None:
        """After a step at which robots in these places heard these landmarks. A search has its own patience."""
        problem = self._problem
        self._last_heard_at[heard] = step
        now = np.column_stack([determinants(estimate.covariance), estimate.unsearched])
        done = localised(estimate)
        # One that lapses starts afresh, as after a change of calibration, but does not keep a hopeless mission alive.
        self._lapses += self._was_localised & ~done
        progress = np.where(done, ~self._was_localised, (now < self._best * (0.8, 0.97)).any(1))
        self._best[progress], self._fruitless[progress] = now[progress], 0
        self._best[done], self.given_up[done] = np.inf, Status.OPEN
        if searching or (progress & (self._lapses <= _LAPSES * ~estimate.priors.mobile)).any():
            self._progress_at = step
        self._was_localised = done
        pending = np.flatnonzero(~done & (self.given_up == Status.OPEN) & ~estimate.unplaced)
        if not len(pending):
            return
        reach = problem.along_ground(min(_learnt(estimate, "reach", problem.settings.sensor_ranges)))
        slowness = min(1 / (1 - min(_learnt(estimate, "dropout", [0.0] * len(problem.sensors)))), _MOST_PATIENCE)
        gap = problem.geodesics.gap(estimate.focus[pending])
        nearest = cKDTree(robots).query(estimate.focus[pending])[0]
        room = (
            np.minimum(2 * major_sigmas(estimate.covariance[pending]), reach) + 3 * problem.stride + 2 * problem.radius
        )
        near = np.where(gap < reach, np.minimum(gap + room, reach), gap + room)
        self._fruitless[pending[nearest < near]] += 1 / slowness
        unheard = self._last_heard_at[pending] < step - _PATIENCE / 2
        hopeless = self._fruitless[pending] > np.where(unheard, _PATIENCE / 2, _PATIENCE) + 2 * problem.period
        verdicts = np.where(unheard & (gap < reach), Status.NOT_FOUND, Status.UNREACHABLE)
        self.given_up[pending[hopeless]] = verdicts[hopeless]
        if step - self._progress_at > self.longest_wait + (slowness - 1) * _PATIENCE:
            self.given_up[pending[~hopeless]] = Status.UNREACHABLE
