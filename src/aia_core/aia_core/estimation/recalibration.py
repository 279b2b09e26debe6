"""When a live sensor is calibrated again, on which landmarks, and which posteriors must then be laid afresh."""

from abc import ABC, abstractmethod
from itertools import compress

import numpy as np

from aia_core.estimation.calibrator import Calibrator, JointCalibrator
from aia_core.estimation.filter import Filter
from aia_core.estimation.joint_fit import Member
from aia_core.estimation.linearise import POINT_VARIANCE
from aia_core.estimation.observations import HEARD, ROBOT, SENSOR
from aia_core.estimation.pooled_fit import fit_pooled
from aia_core.estimation.pooling import PooledCalibrator
from aia_core.estimation.posteriors import Posteriors
from aia_core.estimation.shared_terms import SharedTerms
from aia_core.estimation.verdicts import localised
from aia_core.numerics.arrays import Floats, Ints

KEPT_READINGS = 200  # of a localised landmark, for calibration
CLOSE = 0.25  # of the reach: only readings from so near tell an offset from a shift, so they are always wanted
_CALIBRATION_READINGS = 4000
_INFORMING_READINGS = 6  # of a landmark, before it helps to calibrate
_POOLED_LANDMARKS = 200


def _from_few_robots(rows: Floats, readings: int, point: Floats, close: float) -> Floats:
    """Thin a large team's observations by whole robots, which keeps the sequences that show correlation."""
    if readings < KEPT_READINGS:
        return rows
    robots = np.unique(rows[rows[:, HEARD] > 0, ROBOT])
    chosen = np.isin(rows[:, ROBOT], robots[:: readings // KEPT_READINGS + 1])
    return np.asarray(rows[chosen | (((rows[:, :3] - point[:3]) ** 2).sum(1) < close**2)])


class Recalibration(ABC):
    growth: float  # of the observations, between calibrations
    stale_steps: int  # after which any new observations are worth one

    def __init__(self, estimate: Filter, posteriors: Posteriors, calibrator: Calibrator) -> None:
        self._estimate, self._posteriors, self._calibrator = estimate, posteriors, calibrator
        self._held, self._step = np.zeros(2, np.int64), 0

    def run_if_due(self, step: int, kept: Ints) -> None:
        """`kept` counts each landmark's readings and observations by this sensor."""
        kept = self._usable(kept)
        held, growth = kept[kept[:, 0] > 0].sum(0), 1.05 if step >= self._step + self.stale_steps else self.growth
        if (held > growth * self._held + (_INFORMING_READINGS, 100)).any():
            self._held, self._step, old = held, step, self._calibrator.shared
            self._run(kept[:, 0])
            self._refresh(old)

    def _usable(self, kept: Ints) -> Ints:
        return kept

    @abstractmethod
    def _run(self, readings: Ints) -> None: ...

    def _refresh(self, old: SharedTerms) -> None:
        calibrator, posteriors = self._calibrator, self._posteriors
        # What is localised stands, unless the calibration has moved by a good part of its doubt, or grown less sure.
        new = calibrator.shared
        sigmas = np.sqrt(old.covariance.diagonal())
        stands = (np.abs(new.mean - old.mean) <= sigmas / 2).all() and new.spread <= 1.5 * old.spread
        stands = stands and (new.covariance.diagonal() <= 1.5 * old.covariance.diagonal()).all()
        settled = localised(self._estimate)
        for i, grid in list(posteriors.grids.items()):
            model = grid.models.each[calibrator.index]
            if not grid.readings:
                stale = calibrator.undermines_edge(model.edge) or calibrator.edge.safe_reach > 1.1 * model.edge.reach
            elif calibrator.undermines(model) or (not settled[i] and calibrator.has_eased(model)):
                stale = True
            else:  # an open one may have been waiting for just this
                stale = not ((settled[i] and stands) or posteriors.summarise(i))
            if stale:
                posteriors.lay(i)


class _Joint(Recalibration):
    growth, stale_steps = 1.8, 25
    _calibrator: JointCalibrator

    def _usable(self, kept: Ints) -> Ints:
        return np.asarray(kept * ~self._estimate.priors.mobile[:, None])

    def _run(self, readings: Ints) -> None:
        calibrator, heard = self._calibrator, np.flatnonzero(readings)
        if self._estimate.doubted[heard].mean() > 0.5:  # a calibration far off calls every good reading an outlier
            self._start_afresh(heard)
        members, observations = self._members(readings)
        fit = calibrator.refit(members, observations)
        if fit and fit.wrong_heights.any():
            self._posteriors.free_heights(list(compress(members, fit.wrong_heights)), len(members))
            self._start_afresh(heard)
            calibrator.refit(*self._members(readings))

    def _start_afresh(self, heard: Ints) -> None:
        self._calibrator.forget()
        for i in heard.tolist():
            self._posteriors.lay(i)

    def _information(self, i: int) -> float:
        """The sum of 1 / sigma² over landmark i's readings, in 1 / m², taken at their harmonic mean squared distance.

        Where noise grows with distance, a few readings from nearby tell more than a crowd's from far away.
        """
        rows, point = self._posteriors.observations.rows(i), self._posteriors.points[i]
        places = rows[(rows[:, HEARD] > 0) & (rows[:, SENSOR] == self._calibrator.index), :3]
        squared_distances = ((places - point[:3]) ** 2).sum(1) + point[POINT_VARIANCE]
        return len(places) / self._calibrator.sensor.noise_variance(1 / float(np.mean(1 / squared_distances)))

    def _members(self, readings: Ints) -> tuple[dict[int, Member], list[Floats]]:
        """The landmarks to calibrate on, and their observations: those with most information, up to a budget."""
        calibrator, posteriors = self._calibrator, self._posteriors
        # What is known mostly from its prior and from silence would bias the calibration.
        noise = calibrator.radio.noise_factor**2 * calibrator.sensor.noise_variance((calibrator.edge.reach / 2) ** 2)
        vague = max(noise / 2, calibrator.edge.reach**2 / 200) + calibrator.radio.pose_variance
        sharp = posteriors.points[:, POINT_VARIANCE] < vague
        informs = (readings >= _INFORMING_READINGS) & (sharp | (readings >= 100))
        heard = np.flatnonzero(readings)
        information = np.array([self._information(i) for i in heard.tolist()])
        members, observations, total = {}, [], 0
        for i in heard[np.lexsort((-information, ~informs[heard]))].tolist():
            rows = posteriors.observations.rows(i)
            rows = rows[rows[:, SENSOR] == calibrator.index]
            rows = _from_few_robots(rows, int(readings[i]), posteriors.points[i], CLOSE * calibrator.edge.reach)
            members[i] = posteriors.member(i, rows[rows[:, HEARD] > 0], bool(informs[i]))
            observations.append(rows)
            total += len(members[i].readings)
            if total > _CALIBRATION_READINGS:
                break
        return members, observations


class _Pooled(Recalibration):
    growth, stale_steps = 1.3, 6
    _calibrator: PooledCalibrator

    def _run(self, readings: Ints) -> None:
        most_heard = np.argsort(-readings, kind="stable")[: min(np.count_nonzero(readings), _POOLED_LANDMARKS)]
        fit_pooled(self._calibrator, self._posteriors, most_heard.tolist())


def recalibration_for(estimate: Filter, posteriors: Posteriors, calibrator: Calibrator) -> Recalibration:
    return (_Joint if isinstance(calibrator, JointCalibrator) else _Pooled)(estimate, posteriors, calibrator)
