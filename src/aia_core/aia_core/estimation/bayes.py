"""The default estimator, live: decides at each step which posteriors to update and when to recalibrate."""

from itertools import compress

import numpy as np

from aia_core.compiled import Floats, Ints
from aia_core.ellipses import major_sigmas
from aia_core.estimation.calibrator import Calibrator
from aia_core.estimation.change_point import LEAST_READINGS
from aia_core.estimation.evidence import CONTRADICTIONS, NEAREST, READINGS, Estimates, listeners_of, sort_scans
from aia_core.estimation.filter import Filter
from aia_core.estimation.joint_fit import Member
from aia_core.estimation.likelihood import Model
from aia_core.estimation.linearise import POINT_VARIANCE
from aia_core.estimation.observations import HEARD, ROBOT, Spots, X
from aia_core.estimation.posteriors import Posteriors
from aia_core.estimation.prior import PRIOR_SIGMAS
from aia_core.estimation.shared_terms import SharedTerms
from aia_core.estimation.verdicts import SEARCHED, localised
from aia_core.messages import Scans
from aia_core.priors import Priors
from aia_core.problem import Problem

_PER_SPOT = 32
_KEPT_READINGS = 200  # of a localised landmark, for calibration
_CLOSE = 0.25  # of the reach: only readings from so near tell an offset from a shift, so they are always wanted
_CALIBRATION_READINGS = 4000
_INFORMING_READINGS = 6  # of a landmark, before it helps to calibrate
_GROWTH = 1.8  # of the observations, between calibrations
_STALE_STEPS = 25  # after which any new observations are worth a calibration
_GRID_GROWTH, _CLAIM_GROWTH = 6, 2  # of the readings, before cells are laid afresh: at all, and to make a claim
_RECALLED = 300  # of the silences round a landmark before it was first heard: the latest
_FEW_SILENCES = 30  # that are kept for each reading, in a flood of ids
_NOWHERE = 1e12
_LEAST_CELLS = 20  # effective ones, below which a grid no longer resolves its posterior


def _from_few_robots(rows: Floats, readings: int, point: Floats, close: float) -> Floats:
    """Thin a large team's observations by whole robots, which keeps the sequences that show correlation."""
    if readings < _KEPT_READINGS:
        return rows
    robots = np.unique(rows[rows[:, HEARD] > 0, ROBOT])
    chosen = np.isin(rows[:, ROBOT], robots[:: readings // _KEPT_READINGS + 1])
    return np.asarray(rows[chosen | (((rows[:, :3] - point[:3]) ** 2).sum(1) < close**2)])


class Bayes(Filter):
    def __init__(self, problem: Problem, calibrator: Calibrator | None = None) -> None:
        """Given a `calibrator`, it trusts that one, and never asks where robots can go."""
        super().__init__(problem)
        self._learning = calibrator is None
        self.calibrator = calibrator or Calibrator(problem)
        self.posteriors = Posteriors(self, self.calibrator, searching=self._learning)
        self._spots = Spots(max(problem.stride, problem.sensor.floor) / 4, _PER_SPOT)
        self._last_seen = np.full((len(problem.starts), 4), np.nan)  # each robot's time, x, y and z
        self._history: list[Floats] = []  # every scan, as an observation of nothing, while a wide prior is unheard
        self._calibrated_on, self._calibrated_at = np.zeros(2, np.int64), 0
        if self._learning:
            self.wide = problem.wide.copy()
            for i in np.flatnonzero(~self.wide & (problem.geodesics.gap(self.mean) > problem.reach / 2)).tolist():
                self.posteriors.lay(i)

    def _start(self, priors: Priors) -> None:
        super()._start(priors)
        count = len(priors.ids)
        self._prior_boxes = priors.boxes(PRIOR_SIGMAS)
        self._recent = np.zeros((count, 2))  # fading counts of readings and of contradictions
        self._contradictions = np.zeros(count, np.int64)  # since it was last believed
        self._kept = np.zeros((count, 2), np.int64)  # readings and observations in the store

    def add(self, priors: Priors) -> None:
        super().add(priors)
        self.posteriors.add(priors)

    @property
    def calibration(self) -> dict[str, float]:
        return self.calibrator.figures

    def predict(self, step: int) -> None:
        priors = self.priors
        for i, cloud in self.posteriors.clouds.items():
            cloud.predict(priors.transition[i], priors.input[i], priors.noise[i])
            self.posteriors.summarise(i)

    def update(self, scans: Scans) -> None:
        calibrator, posteriors, mobile = self.calibrator, self.posteriors, self.priors.mobile
        settled, sigma = localised(self), major_sigmas(self.covariance)
        model = Model(calibrator.sensor, calibrator.radio, calibrator.edge)
        listeners = self._listeners(scans)
        newly_heard = self._recall_silences(scans, listeners)
        evidence = sort_scans(scans, listeners, self._estimates(settled, sigma, newly_heard), model)
        tally = evidence.tally
        self.heard += tally[:, READINGS].astype(np.int64)
        self._recent = self._recent * 0.9 ** tally[:, :1] + tally[:, :2]
        contradicted = self._recent[:, 1] > 0.6 * self._recent[:, 0]
        self.doubted = contradicted & (self._recent[:, 1] > 4)

        # A contradiction is news even from a spot that is worn out.
        fresh = self._spots.admit(2 * evidence.landmarks + evidence.contradicting, evidence.rows)
        fresh |= mobile[evidence.landmarks]
        rows, owners = evidence.rows[fresh], evidence.landmarks[fresh]
        first = np.searchsorted(owners, np.arange(len(mobile) + 1))
        added = np.column_stack([np.bincount(owners, rows[:, HEARD], len(mobile)).astype(np.int64), np.diff(first)])
        self._kept += added * ~mobile[:, None]
        # A silence that only grazes the tail is kept, and weighed with the next one that matters.
        near = tally[:, NEAREST] < calibrator.edge.sure + calibrator.edge.fade + 2 * sigma
        matters = ~settled & ((self.heard > 0) | near | (self.unsearched < 1))
        matters |= self.wide & (added[:, 0] > 0)  # most of a pass comes after the landmark is localised, and is free
        for i in np.flatnonzero(added[:, 1]).tolist():
            if mobile[i]:
                self._follow(i, rows[first[i] : first[i + 1]])
                continue
            posteriors.observations.add(i, rows[first[i] : first[i + 1]])
            if self.wide[i] and not (tally[i, READINGS] or i in posteriors.grids):
                continue
            if contradicted[i] and tally[i, READINGS]:
                self._reconsider(i, int(tally[i, CONTRADICTIONS]))
            elif matters[i]:
                self._advance(i)
        self._contradictions[~contradicted] = 0
        if self._learning:
            self._recalibrate_if_due(scans.step)

    def _listeners(self, scans: Scans) -> Floats:
        time = scans.step * self.problem.settings.robots.step_time
        now = np.column_stack([np.full(len(scans.robots), time), scans.poses[:, :2], scans.heights])
        change = np.nan_to_num(now - self._last_seen[scans.robots])
        self._last_seen[scans.robots] = now
        return listeners_of(scans, time, change[:, 1:] / np.where(change[:, :1] != 0, change[:, :1], np.inf))

    def _recall_silences(self, scans: Scans, listeners: Floats) -> Ints:
        """Give each wide prior that is heard for the first time the earlier scans near it. Returns those landmarks."""
        unplaced, farthest = self.unplaced, self.calibrator.edge.farthest
        replies = np.flatnonzero(unplaced[scans.landmarks])
        is_reply = self.calibrator.sensor.is_reply
        replies = replies[np.array([is_reply(*value) for value in scans.values[replies].tolist()], bool)]
        landmarks, first = np.unique(scans.landmarks[replies], return_index=True)
        most = _FEW_SILENCES if self.is_flooded(len(landmarks)) else _RECALLED
        if len(landmarks) and self._history:
            self._history = [np.vstack(self._history)]
        for i, place in zip(landmarks.tolist(), scans.poses[scans.owners[replies[first]], :2], strict=True):
            self._prior_boxes[i] = np.r_[place - farthest, place + farthest]
            self.posteriors.points[i, :2] = place
            for past in self._history:
                near = np.flatnonzero(np.abs(past[:, X] - place[0]) < 2 * farthest)
                near = near[np.hypot(*(past[near, :2] - place).T) < 2 * farthest][-most:]
                self.posteriors.observations.add(i, past[near])
        if self.problem.discovers or unplaced.any():
            self._history.append(listeners)
        return landmarks

    def _estimates(self, settled: np.ndarray, sigma: Floats, newly_heard: Ints) -> Estimates:
        mobile, unplaced = self.priors.mobile, self.unplaced
        known = (self.heard > 0) & (sigma < self.calibrator.edge.reach / 5)
        points = np.column_stack([self.mean, self.posteriors.points[:, 2], self.offsets[:, 0]])
        # A grid is laid afresh from its prior, so it needs the silences there too.
        low, high = self.mean - PRIOR_SIGMAS * sigma[:, None], self.mean + PRIOR_SIGMAS * sigma[:, None]
        whole = np.hstack([np.minimum(low, self._prior_boxes[:, :2]), np.maximum(high, self._prior_boxes[:, 2:])])
        whole[unplaced] = _NOWHERE  # the coverage map takes their silences
        if self.is_flooded():
            whole[self.wide & (self._kept[:, 1] > _FEW_SILENCES * self._kept[:, 0])] = _NOWHERE
        whole[newly_heard] = self._prior_boxes[newly_heard]
        suspect = self._recent[:, 1] > 0.3 * self._recent[:, 0]
        wanted, reach = ~settled | mobile | suspect | (self._kept[:, 0] < _KEPT_READINGS), self.calibrator.edge.reach
        points[unplaced, :2] = self.posteriors.points[unplaced, :2]
        return Estimates(
            points,
            np.where(known, 4 * sigma, np.inf),
            np.where(mobile[:, None], np.hstack([low, high]), whole),
            np.where(wanted, np.inf, _CLOSE * reach * (self._kept[:, 0] < 2 * _KEPT_READINGS)),
        )

    def _follow(self, i: int, rows: Floats) -> None:
        cloud, model = self.posteriors.clouds[i], self.calibrator.model(i, rows)
        cloud.update(rows, model, self.calibrator.edge_weight(rows, tuple(self.posteriors.points[i, :3]), model))
        self.posteriors.summarise(i)

    def _advance(self, i: int) -> None:
        posteriors, grid = self.posteriors, self.posteriors.grids.get(i)
        # No claim and no surrender rests on cells that were laid for much less evidence.
        if (
            grid is None
            or self._kept[i, 0] > _GRID_GROWTH * (grid.readings + 2) * (grid.readings > 0)
            or posteriors.summarise(i) < _LEAST_CELLS
            or self.audible[i] < SEARCHED
            or (
                self._kept[i, 0] > _CLAIM_GROWTH * grid.readings
                and self.problem.settings.landmarks.is_met_by(self.covariance[i])
            )
        ):
            posteriors.lay(i)

    def _reconsider(self, i: int, contradictions: int) -> None:
        before = int(self._contradictions[i])
        self._contradictions[i] += contradictions
        self.posteriors.lay(i)
        if before // LEAST_READINGS < self._contradictions[i] // LEAST_READINGS and (
            move := self.posteriors.find_move(i)
        ):
            self.posteriors.restart(i, move)
            rows = self.posteriors.observations.rows(i)
            self._kept[i], self._recent[i] = (rows[:, HEARD].sum(), len(rows)), 0

    def _recalibrate_if_due(self, step: int) -> None:
        held = self._kept[self._kept[:, 0] > 0].sum(0)
        growth = 1.05 if step >= self._calibrated_at + _STALE_STEPS else _GROWTH
        if (held <= growth * self._calibrated_on + (_INFORMING_READINGS, 100)).all():
            return
        self._calibrated_on, self._calibrated_at = held, step
        calibrator, posteriors = self.calibrator, self.posteriors
        heard = np.flatnonzero(self._kept[:, 0])
        if self.doubted[heard].mean() > 0.5:  # a calibration that is far off calls every good reading an outlier
            self._start_afresh()
        old, (members, observations) = calibrator.shared, self._members()
        fit = calibrator.refit(members, observations)
        if fit and fit.wrong_heights.any():
            posteriors.free_heights(list(compress(members, fit.wrong_heights)), len(members))
            self._start_afresh()
            calibrator.refit(*self._members())
        self._refresh(old)

    def _start_afresh(self) -> None:
        self.calibrator.forget()
        for i in np.flatnonzero(self._kept[:, 0]).tolist():
            self.posteriors.lay(i)

    def _members(self) -> tuple[dict[int, Member], list[Floats]]:
        """The landmarks to calibrate on, best first, and their observations."""
        calibrator, posteriors = self.calibrator, self.posteriors
        # What is known mostly from its prior and from silence would bias the calibration.
        noise = calibrator.radio.noise_factor**2 * calibrator.sensor.noise_variance((calibrator.edge.reach / 2) ** 2)
        vague = max(noise / 2, calibrator.edge.reach**2 / 200) + calibrator.radio.pose_variance
        sharp = posteriors.points[:, POINT_VARIANCE] < vague
        readings = self._kept[:, 0]
        informs = (readings >= _INFORMING_READINGS) & (sharp | (readings >= 100))
        members, observations, total = {}, [], 0
        for i in np.lexsort((-readings, ~informs))[: np.count_nonzero(readings)].tolist():
            rows = _from_few_robots(
                posteriors.observations.rows(i), int(readings[i]), posteriors.points[i], _CLOSE * calibrator.edge.reach
            )
            members[i] = posteriors.member(i, rows[rows[:, HEARD] > 0], bool(informs[i]))
            observations.append(rows)
            total += len(members[i].readings)
            if total > _CALIBRATION_READINGS:
                break
        return members, observations

    def _refresh(self, old: SharedTerms) -> None:
        calibrator, posteriors = self.calibrator, self.posteriors
        # What is localised stands, unless the calibration has moved by a good part of its doubt, or grown less sure.
        new = calibrator.shared
        sigmas = np.sqrt(old.covariance.diagonal())
        stands = (np.abs(new.mean - old.mean) <= sigmas / 2).all() and new.spread <= 1.5 * old.spread
        stands = stands and (new.covariance.diagonal() <= 1.5 * old.covariance.diagonal()).all()
        settled = localised(self)
        for i, grid in list(posteriors.grids.items()):
            if not grid.readings:
                stale = (
                    calibrator.undermines_edge(grid.model.edge) or calibrator.edge.sure > 1.1 * grid.model.edge.reach
                )
            elif calibrator.undermines(grid.model) or (not settled[i] and calibrator.has_eased(grid.model)):
                stale = True
            else:  # an open one may have been waiting for just this
                stale = not (settled[i] and stands) and posteriors.summarise(i) < _LEAST_CELLS
            if stale:
                posteriors.lay(i)
