"""The default estimator on a whole log at once: alternates between the posteriors and the joint fit."""

from collections.abc import Callable, Mapping
from itertools import compress

import numpy as np

from aia_core.compiled import Floats
from aia_core.ellipses import CHI2_95
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.calibrator import Calibrator
from aia_core.estimation.correlation import crowding
from aia_core.estimation.joint_fit import Fit
from aia_core.estimation.linearise import POINT_VARIANCE
from aia_core.problem import Problem

Tables = Mapping[int, Floats]
"""Each heard landmark's readings, in order of time."""

_ROUNDS = 6
_INFORMING_READINGS = 4  # fewer cannot even place their own landmark
_TRIAL_READINGS = 200  # enough for a posterior that only starts a fit


def absorb(estimate: Bayes, i: int, readings: Floats, sample: int) -> None:
    """Let these be landmark i's readings, and lay its posterior from a `sample` of them."""
    posteriors = estimate.posteriors
    posteriors.observations.replace(i, readings)
    posteriors.crowding[i] = crowding(readings[:, :3], estimate.problem.sensor.floor)
    estimate.heard[i] = len(readings)
    posteriors.lay(i, sample)


def _calibrate(estimate: Bayes, tables_at: Callable[[float], Tables]) -> Fit | None:
    calibrator, posteriors = estimate.calibrator, estimate.posteriors
    for _ in range(_ROUNDS):
        before = calibrator.radio
        rows = {i: posteriors.observations.rows(i) for i in posteriors.grids}
        members = {i: posteriors.member(i, table, len(table) >= _INFORMING_READINGS) for i, table in rows.items()}
        fit = calibrator.refit(members, [])
        after = calibrator.radio
        places = posteriors.points[:, :2].copy()
        for i, table in tables_at(after.lag).items():
            posteriors.observations.replace(i, table[-len(rows[i]) :])
            posteriors.lay(i, _TRIAL_READINGS)
        shifts = ((posteriors.points[:, :2] - places) ** 2).sum(1) / posteriors.points[:, POINT_VARIANCE]
        ratios = np.divide((after.noise_factor, after.correlation), (before.noise_factor, before.correlation))
        if np.median(shifts[list(rows)]) < 0.5 and abs(after.lag - before.lag) < 0.01 and np.allclose(ratios, 1, 0.15):
            break
    return fit


def _recentre(estimate: Bayes, fit: Fit) -> None:
    """Move each ellipse to the joint fit's point, and widen it by the move.

    A cautiously tempered posterior has the right size, but it lets the height wander, which drags its mean.
    """
    for i, point in zip(estimate.posteriors.grids, fit.points, strict=True):
        shift = point[:2] - estimate.mean[i]
        if not estimate.ambiguous[i] and shift @ np.linalg.solve(estimate.covariance[i], shift) < CHI2_95:
            estimate.mean[i] += shift
            estimate.covariance[i] += np.outer(shift, shift)


def estimate_from(problem: Problem, span: float, tables_at: Callable[[float], Tables]) -> Bayes:
    """`tables_at` gives the readings with poses that are exact for a clock lag."""
    estimate = Bayes(problem, Calibrator(problem, span))
    posteriors, tables = estimate.posteriors, tables_at(0.0)
    for i, readings in tables.items():
        absorb(estimate, i, readings, _TRIAL_READINGS)
    fit = _calibrate(estimate, tables_at)
    if fit and fit.wrong_heights.any():
        posteriors.free_heights(list(compress(tables, fit.wrong_heights)), len(tables))
        estimate.calibrator.forget()
        for i in tables:
            posteriors.lay(i, _TRIAL_READINGS)
        fit = _calibrate(estimate, tables_at)
    moves = {i: move for i in tables if (move := posteriors.find_move(i))}
    # If most seem to have moved, it was the poses that did.
    if moves and len(moves) <= max(len(tables) // 2, 1):
        for i, move in moves.items():
            posteriors.restart(i, move)
        fit = _calibrate(estimate, tables_at)
    for i in tables:
        posteriors.lay(i)
    if fit and fit.calibration.correlation > 2 * fit.tempering:
        _recentre(estimate, fit)
    return estimate
