"""The default estimator, live: decides at each step which posteriors to update."""

from collections.abc import Sequence

import numpy as np

from aia_core.estimation.calibrator import Calibrator, JointCalibrator
from aia_core.estimation.change_point import LEAST_READINGS
from aia_core.estimation.evidence import (
    CONTRADICTIONS,
    NEAREST,
    READINGS,
    Estimates,
    Evidence,
    listeners_of,
    sort_scans,
)
from aia_core.estimation.filter import Filter
from aia_core.estimation.likelihood import Model
from aia_core.estimation.marginal import SensorFit, marginalise
from aia_core.estimation.observations import COLUMNS, HEARD, SENSOR, Spots, X
from aia_core.estimation.pooling import PooledCalibrator
from aia_core.estimation.posteriors import Posteriors
from aia_core.estimation.prior import PRIOR_SIGMAS, Prior
from aia_core.estimation.recalibration import CLOSE, KEPT_READINGS, recalibration_for
from aia_core.estimation.verdicts import SEARCHED, localised
from aia_core.models.messages import Findings, Scans, figure_key
from aia_core.models.priors import Priors
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.ellipses import major_sigmas

_PER_SPOT = 32
_GRID_GROWTH, _CLAIM_GROWTH = 6, 2  # of the readings, before cells are laid afresh: at all, and to make a claim
_RECALLED = 300  # of the silences round a landmark before it was first heard: the latest
_FEW_SILENCES = 30  # that are kept for each reading, in a flood of ids
_NOWHERE = 1e12
_EXTENT_SIGMAS = 3.0


def calibrators_for(problem: Problem, spans: Sequence[float] = ()) -> list[Calibrator]:
    """For a log, give the span of each sensor's distances."""
    calibrators: list[Calibrator] = []
    for k, sensor in enumerate(problem.sensors):
        # The joint fit needs landmarks that stand still.
        is_pooled = not sensor.is_metric or (sensor.writes("expected") and problem.possible_priors.mobile.all())
        calibrators.append(
            (PooledCalibrator if is_pooled else JointCalibrator)(problem, k, spans[k] if spans else None)
        )
    return calibrators


class Bayes(Filter):
    def __init__(self, problem: Problem, calibrators: Sequence[Calibrator] = ()) -> None:
        """Given `calibrators`, it trusts those, and never asks where robots can go."""
        super().__init__(problem)
        self._learning = not calibrators
        self.calibrators = list(calibrators or calibrators_for(problem))
        self.posteriors = Posteriors(self, self.calibrators, searching=self._learning)
        self._recalibrations = [recalibration_for(self, self.posteriors, c) for c in self.calibrators if self._learning]
        floors = [sensor.noise_floor for sensor in problem.sensors if sensor.is_metric]
        self._spots = Spots(max(problem.stride, min(floors, default=0)) / 4, _PER_SPOT)
        self._last_seen = np.full((len(problem.starts), 5), np.nan)  # each robot's time, x, y, z and heading
        self._history: list[Floats] = []  # every scan, as an observation of nothing, while a wide prior is unheard
        if self._learning:
            self.wide = problem.wide.copy()
            for i in np.flatnonzero(~self.wide & (problem.geodesics.gap(self.mean) > problem.reach / 2)).tolist():
                self.posteriors.lay(i)

    @classmethod
    def on_robot(cls, problem: Problem, whole: Problem, findings: Findings, landmarks: Ints) -> "Bayes":
        calibrators = calibrators_for(whole)
        for k, calibrator in enumerate(calibrators):
            calibrator.adopt(findings.learnt(k), findings.offsets[landmarks, 2 * k])
        return cls(problem, calibrators)

    @classmethod
    def compile_calibration(cls, problem: Problem) -> None:
        rows, point = np.ones((2, COLUMNS)), np.array([2.0, 2.0, 2.0, 0.0, 1.0])
        prior = Prior.of(point[:2], np.eye(2), np.zeros(2), 0.0)
        for own in calibrators_for(problem):
            if isinstance(own, JointCalibrator):
                marginalise(np.eye(2), rows, point, prior, SensorFit(own.model(0, rows), own.radio, own.shared, True))

    def compile_rare_kernels(self) -> None:
        if not self.priors.mobile[0]:
            self.posteriors.find_move(0)

    def _start(self, priors: Priors) -> None:
        super()._start(priors)
        count = len(priors.ids)
        self._prior_boxes = priors.boxes(PRIOR_SIGMAS)
        self._recent = np.zeros((count, 2))  # fading counts of readings and of contradictions
        self._contradictions = np.zeros(count, np.int64)  # since it was last believed
        self._kept = np.zeros((count, 2), np.int64)  # readings and observations in the store
        self._kept_close = np.zeros(count, np.int64)  # of those readings, the ones kept only for being close
        self._kept_by = np.zeros((count, len(self.problem.sensors), 2), np.int64)  # by each sensor, mobile ones too

    def add(self, priors: Priors) -> None:
        super().add(priors)
        self.posteriors.add(priors)

    @property
    def calibration(self) -> dict[str, float]:
        return {figure_key(c.index, key): value for c in self.calibrators for key, value in c.figures.items()}

    @property
    def misfits(self) -> Bools:
        is_off, has_heard = np.array([c.misfits for c in self.calibrators]), self.offsets[:, 1::2] > 0
        return np.asarray(has_heard[:, is_off].any(1) & ~has_heard[:, ~is_off].any(1))

    def predict(self, step: int) -> None:
        """The rows move on as Gaussians, which is enough to judge the step's scans by."""
        for i in np.flatnonzero(self.priors.mobile).tolist():
            self.posteriors.predict(i, 1)
        if followed := self.posteriors.followed:
            mean, covariance = self.priors.predicted(self.mean, self.covariance)
            self.mean[followed], self.covariance[followed] = mean[followed], covariance[followed]

    def _sort(self, scans: Scans, wanted: Bools, sigma: Floats) -> Evidence:
        listeners, parts = self._listeners(scans), []
        newly_heard = self._recall_silences(scans, listeners)
        for c in self.calibrators:
            own = listeners[:, SENSOR] == c.index
            estimates, model = self._estimates(c, wanted, sigma, newly_heard), Model(c.sensor, c.radio, c.edge)
            parts.append(sort_scans(scans.only(scans.robots[own]), listeners[own], estimates, model))
        return Evidence.join(parts)

    def update(self, scans: Scans) -> None:
        posteriors, mobile = self.posteriors, self.priors.mobile
        settled, sigma = localised(self), major_sigmas(self.covariance)
        suspect = self._recent[:, 1] > 0.3 * self._recent[:, 0]
        wanted = ~settled | mobile | suspect | (self._kept[:, 0] < KEPT_READINGS)  # all of whose observations are kept
        evidence = self._sort(scans, wanted, sigma)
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
        self._kept_close += added[:, 0] * ~wanted
        self._kept += added * ~mobile[:, None]
        kept = owners, rows[:, SENSOR].astype(np.int64)
        np.add.at(self._kept_by, kept, np.column_stack([rows[:, HEARD].astype(np.int64), np.ones(len(rows), np.int64)]))
        # A silence that only grazes the tail is kept, and weighed with the next one that matters.
        near = tally[:, NEAREST] < 2 * sigma
        matters = ~settled & ((self.heard > 0) | near | (self.unsearched < 1))
        matters |= self.wide & (added[:, 0] > 0)  # most of a pass comes after the landmark is localised, and is free
        for i in np.flatnonzero(added[:, 1]).tolist():
            if mobile[i]:
                posteriors.follow(i, rows[first[i] : first[i + 1]])
                continue
            posteriors.observations.add(i, rows[first[i] : first[i + 1]])
            if self.wide[i] and not (tally[i, READINGS] or i in posteriors.grids):
                continue
            if contradicted[i] and tally[i, READINGS]:
                self._reconsider(i, int(tally[i, CONTRADICTIONS]))
            elif matters[i]:
                self._advance(i)
        for i in posteriors.followed:
            posteriors.summarise(i)
        self._contradictions[~contradicted] = 0
        for k, recalibration in enumerate(self._recalibrations):
            recalibration.run_if_due(scans.step, self._kept_by[:, k])

    def _listeners(self, scans: Scans) -> Floats:
        time = scans.step * self.problem.settings.robots.step_time
        now = np.column_stack([np.full(len(scans.robots), time), scans.poses[:, :2], scans.heights, scans.poses[:, 2]])
        change = np.nan_to_num(now - self._last_seen[scans.robots])
        change[:, 4] = (change[:, 4] + np.pi) % (2 * np.pi) - np.pi
        self._last_seen[scans.robots] = now
        velocities = change[:, 1:] / np.where(change[:, :1] != 0, change[:, :1], np.inf)
        return listeners_of(scans, time, velocities, self.problem.sensor_of[scans.robots])

    def _recall_silences(self, scans: Scans, listeners: Floats) -> Ints:
        """Give each wide prior that is heard for the first time the earlier scans near it. Returns those landmarks."""
        unplaced, farthest = self.unplaced, max(c.edge.farthest for c in self.calibrators)
        replies = np.flatnonzero(unplaced[scans.landmarks])
        no_reply = np.array([sensor.no_reply for sensor in self.problem.sensors])[listeners[:, SENSOR].astype(np.int64)]
        replies = replies[scans.values[replies, 0] != no_reply[scans.owners[replies]]]
        landmarks, first = np.unique(scans.landmarks[replies], return_index=True)
        most = _FEW_SILENCES if self.is_flooded(len(landmarks)) else _RECALLED
        if len(landmarks) and self._history:
            self._history = [np.vstack(self._history)]
        for i, place in zip(landmarks.tolist(), scans.poses[scans.owners[replies[first]], :2], strict=True):
            self._prior_boxes[i] = np.r_[place - farthest, place + farthest]
            self.posteriors.points[i, :2] = place
            for past in () if self.priors.mobile[i] else self._history:
                near = np.flatnonzero(np.abs(past[:, X] - place[0]) < 2 * farthest)
                near = near[np.hypot(*(past[near, :2] - place).T) < 2 * farthest][-most:]
                self.posteriors.observations.add(i, past[near])
        if self.problem.discovers or unplaced.any():
            self._history.append(listeners)
        return landmarks

    def _estimates(self, calibrator: Calibrator, wanted: Bools, sigma: Floats, newly_heard: Ints) -> Estimates:
        mobile, unplaced = self.priors.mobile, self.unplaced
        known = (self.heard > 0) & (sigma < calibrator.edge.reach / 5)
        offsets, offset_sigmas = self.offsets[:, 2 * calibrator.index : 2 * calibrator.index + 2].T
        points = np.column_stack([self.mean, self.posteriors.points[:, 2], offsets, calibrator.leeway(offset_sigmas)])
        # A grid is laid afresh from its prior, so it needs the silences there too.
        low, high = self.mean - PRIOR_SIGMAS * sigma[:, None], self.mean + PRIOR_SIGMAS * sigma[:, None]
        whole = np.hstack([np.minimum(low, self._prior_boxes[:, :2]), np.maximum(high, self._prior_boxes[:, 2:])])
        whole[unplaced] = _NOWHERE  # the coverage map takes their silences
        if self.is_flooded():
            whole[self.wide & (self._kept[:, 1] > _FEW_SILENCES * self._kept[:, 0])] = _NOWHERE
        whole[newly_heard] = self._prior_boxes[newly_heard]
        points[unplaced, :2] = self.posteriors.points[unplaced, :2]
        return Estimates(
            points,
            np.where(known, 4 * sigma, np.inf),
            np.where((mobile & ~unplaced)[:, None], np.hstack([low, high]), whole),
            _EXTENT_SIGMAS * sigma,
            np.where(wanted, np.inf, CLOSE * calibrator.edge.reach * (self._kept_close < KEPT_READINGS)),
        )

    def _advance(self, i: int) -> None:
        posteriors, grid = self.posteriors, self.posteriors.grids.get(i)
        # No claim and no surrender rests on cells that were laid for much less evidence.
        if (
            grid is None
            or self._kept[i, 0] > _GRID_GROWTH * (grid.readings + 2) * (grid.readings > 0)
            or not posteriors.summarise(i)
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
            for k in range(len(self.calibrators)):
                self._kept_by[i, k] = rows[rows[:, SENSOR] == k, HEARD].sum(), (rows[:, SENSOR] == k).sum()
