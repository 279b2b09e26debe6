"""The default estimator on a whole log at once: alternates between the posteriors and the joint fit."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress

import numpy as np

from aia_core.estimation.bayes import Bayes, calibrators_for
from aia_core.estimation.calibrator import Calibrator, JointCalibrator
from aia_core.estimation.correlation import crowding
from aia_core.estimation.joint_fit import Fit
from aia_core.estimation.linearise import POINT_VARIANCE
from aia_core.estimation.observations import SENSOR
from aia_core.estimation.pooled_fit import fit_pooled
from aia_core.estimation.pooling import PooledCalibrator
from aia_core.estimation.tracker import Tracker
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.numerics.ellipses import CHI2_95

Tables = Mapping[int, Floats]
"""Each heard landmark's readings, in order of time."""
Fits = list[tuple[list[int], Fit]]
"""Each joint fit, with its landmarks."""

_ROUNDS = 6
_POOLING_ROUNDS = 4
_GROWTH = 1.2  # of the mobile landmarks' readings, between calibrations
_INFORMING_READINGS = 4  # fewer cannot even place their own landmark
_TRIAL_READINGS = 200  # enough for a posterior that only starts a fit


def given_lags(estimate: Bayes) -> Floats:
    """Of each sensor's clock, where the posteriors take it as given."""
    return np.array([c.radio.lag * isinstance(c, JointCalibrator) for c in estimate.calibrators])


def absorb(estimate: Bayes, i: int, readings: Floats, sample: int) -> None:
    """Let these be landmark i's readings, and lay its posterior from a `sample` of them."""
    posteriors, sensors = estimate.posteriors, estimate.problem.sensors
    posteriors.observations.replace(i, readings)
    for k, sensor in enumerate(sensors):
        if sensor.is_metric and len(own := readings[readings[:, SENSOR] == k]):
            posteriors.crowding[i] = crowding(own[:, :3], sensor.noise_floor)
    estimate.heard[i] = len(readings)
    posteriors.lay(i, sample)


def _refit(estimate: Bayes, calibrator: Calibrator) -> Fits:
    posteriors = estimate.posteriors
    if isinstance(calibrator, PooledCalibrator):
        fit_pooled(calibrator, posteriors, [*posteriors.grids, *posteriors.clouds], _POOLING_ROUNDS)
        return []
    assert isinstance(calibrator, JointCalibrator)
    tables = {
        i: grid.models.of_sensor(posteriors.observations.rows(i), calibrator.index)
        for i, grid in posteriors.grids.items()
    }
    members = {
        i: posteriors.member(i, rows, len(rows) >= _INFORMING_READINGS) for i, rows in tables.items() if len(rows)
    }
    fit = calibrator.refit(members, []) if members else None
    return [(list(members), fit)] if fit else []


def _calibrate(estimate: Bayes, tables_at: Callable[[Floats], Tables]) -> Fits:
    calibrators, posteriors, static = estimate.calibrators, estimate.posteriors, list(estimate.posteriors.grids)
    fits: Fits = []
    for _ in range(_ROUNDS if static else 0):
        before = np.array([(c.radio.noise_factor, c.radio.correlation, c.radio.lag) for c in calibrators])
        fits = [fit for calibrator in calibrators for fit in _refit(estimate, calibrator)]
        places, tables = posteriors.points[:, :2].copy(), tables_at(given_lags(estimate))
        for i in static:
            posteriors.observations.replace(i, tables[i][-len(posteriors.observations.rows(i)) :])
            posteriors.lay(i, _TRIAL_READINGS)
        shifts = ((posteriors.points[:, :2] - places) ** 2).sum(1) / posteriors.points[:, POINT_VARIANCE]
        after = np.array([(c.radio.noise_factor, c.radio.correlation, c.radio.lag) for c in calibrators])
        ratios, is_in_step = after[:, :2] / before[:, :2], np.abs(after - before)[:, 2].max() < 0.01
        if np.median(shifts[static]) < 0.5 and is_in_step and np.allclose(ratios, 1, 0.15):
            break
    return fits


def _learn_from_mobile(estimate: Bayes, tables: Tables, times: Floats) -> None:
    pooled = [calibrator for calibrator in estimate.calibrators if isinstance(calibrator, PooledCalibrator)]
    tracker, posteriors, learnt_on = Tracker(estimate, tables, times[0]), estimate.posteriors, 0
    for now in times.tolist() if pooled and estimate.priors.mobile.any() else ():
        tracker.advance(now)
        heard = int(estimate.heard[estimate.priors.mobile].sum())
        if heard > _GROWTH * learnt_on or now == times[-1]:
            learnt_on = heard
            for calibrator in pooled:
                fit_pooled(calibrator, posteriors, [*posteriors.grids, *posteriors.clouds])


def _recentre(estimate: Bayes, members: list[int], fit: Fit) -> None:
    """Move each ellipse to the joint fit's point, and widen it by the move.

    A cautiously tempered posterior has the right size, but it lets the height wander, which drags its mean.
    """
    for i, point in zip(members, fit.points, strict=True):
        shift = point[:2] - estimate.mean[i]
        if not estimate.ambiguous[i] and shift @ np.linalg.solve(estimate.covariance[i], shift) < CHI2_95:
            estimate.mean[i] += shift
            estimate.covariance[i] += np.outer(shift, shift)


def estimate_from(
    problem: Problem, spans: Sequence[float], tables_at: Callable[[Floats], Tables], times: Floats
) -> Bayes:
    """The calibration, and the static landmarks. `tables_at` gives the readings with poses that are exact for each
    sensor's clock lag. Mobile landmarks are followed through `times`, for what they teach."""
    estimate = Bayes(problem, calibrators_for(problem, spans))
    posteriors, tables = estimate.posteriors, tables_at(given_lags(estimate))
    static = [i for i in tables if not problem.priors.mobile[i]]
    for i in static:
        absorb(estimate, i, tables[i], _TRIAL_READINGS)
    fits = _calibrate(estimate, tables_at)
    if wrong := sorted({i for members, fit in fits for i in compress(members, fit.wrong_heights)}):
        posteriors.free_heights(wrong, len(static))
        for calibrator in estimate.calibrators:
            if isinstance(calibrator, JointCalibrator):
                calibrator.forget()
        for i in static:
            posteriors.lay(i, _TRIAL_READINGS)
        fits = _calibrate(estimate, tables_at)
    moves = {i: move for i in static if (move := posteriors.find_move(i))}
    # If most seem to have moved, it was the poses that did.
    if moves and len(moves) <= max(len(static) // 2, 1):
        for i, move in moves.items():
            posteriors.restart(i, move)
        fits = _calibrate(estimate, tables_at)
    _learn_from_mobile(estimate, tables_at(given_lags(estimate)), times)
    for i in static:
        posteriors.lay(i)
    for members, fit in fits if len(problem.sensors) == 1 else ():
        if fit.calibration.correlation > 2 * fit.tempering:
            _recentre(estimate, members, fit)
    return estimate
