"""Adds to a landmark's ellipse the doubt that its posterior leaves out: a given calibration's, and the poses'."""

import math
from collections.abc import Sequence

import numpy as np

from aia_core.estimation.calibrator import Calibrator, JointCalibrator
from aia_core.estimation.filter import Filter, Limit
from aia_core.estimation.grid import Grid
from aia_core.estimation.linearise import POINT_OFFSET
from aia_core.estimation.marginal import Marginal, SensorFit, marginalise
from aia_core.estimation.observations import HEARD
from aia_core.estimation.particles import Particles
from aia_core.numerics.arrays import Floats

_PERSISTENT = 0.25  # of the noise: what a lever arm or a survey may add to errors that are plainly correlated


def _least_variance(estimate: Filter, calibrator: JointCalibrator) -> float:
    """Some error is the same in every reading. There is more of it where the rest is seen to persist."""
    radio = calibrator.radio
    share = estimate.problem.settings.estimator.bias_share**2 + _PERSISTENT**2 * (1 - 1 / radio.correlation)
    return share * (radio.noise_factor * calibrator.sensor.floor) ** 2


def widen_static(estimate: Filter, grid: Grid, rows: Floats, point: Floats, crowding: float, blob: bool) -> None:
    models, i = grid.models, grid.models.landmark
    covariance, limit, least = estimate.covariance[i], Limit.READINGS, []
    tables = [(c, own) for c in models.calibrators if (own := models.of_sensor(rows, c.index))[:, HEARD].any()]
    for calibrator, own in tables:
        k, fitted = calibrator.index, calibrator.radio
        if not isinstance(calibrator, JointCalibrator):
            # Errors a drift time apart are still half alike.
            least.append(fitted.pose_variance and fitted.pose_variance / max(calibrator.pose_errors(own) / 2, 1))
            continue
        point[POINT_OFFSET] = models.each[k].calibration.offset
        if fitted.pose_variance:
            fitted = fitted._replace(correlation=max(fitted.correlation, crowding))
        sensor = SensorFit(models.each[k], fitted, calibrator.shared, len(tables) == 1)
        marginal = Marginal(*marginalise(covariance, own, point, grid.prior, sensor))
        least.append(_least_variance(estimate, calibrator))
        estimate.offsets[i, 2 * k : 2 * k + 2] = marginal.offset, math.sqrt(marginal.offset_variance)
        if grid.cells.depth:
            estimate.heights[i, 1] = math.sqrt(estimate.heights[i, 1] ** 2 + marginal.height_variance)
        if blob:
            estimate.mean[i, 0] += marginal.x
            estimate.mean[i, 1] += marginal.y
        if grid.cells.depth and marginal.by_height > (covariance[0, 0] + covariance[1, 1]) / 3:
            limit = Limit.HEIGHT
        elif marginal.growth > 2:
            limit = Limit.CALIBRATION
    if models.calibrators[0].radio.pose_variance > (covariance[0, 0] + covariance[1, 1]) / 8:
        limit = Limit.POSES
    covariance[0, 0] += max(least)
    covariance[1, 1] += max(least)
    estimate.limit[i] = limit.value


def widen_mobile(estimate: Filter, i: int, cloud: Particles, calibrators: Sequence[Calibrator]) -> None:
    """With no history to work from, a wrong calibration is taken to push it in any direction."""
    added = [0.0]
    for calibrator in calibrators:
        if isinstance(calibrator, JointCalibrator) and (k := calibrator.index) in cloud.distances:
            shared, lever = calibrator.shared, np.array([1.0, cloud.distances[k], 0.0])
            added.append(
                (lever @ shared.covariance @ lever + shared.spread) / 2 + _least_variance(estimate, calibrator)
            )
            offset_sigma = math.sqrt(shared.covariance[0, 0] + shared.spread)
            estimate.offsets[i, 2 * k : 2 * k + 2] = calibrator.radio.offset, offset_sigma
    pose_variance = calibrators[0].radio.pose_variance
    limit = Limit.POSES if pose_variance > max(added) else Limit.CALIBRATION
    is_limited = max(added) + pose_variance > estimate.covariance[i].trace() / 2
    estimate.limit[i] = (limit if is_limited else Limit.READINGS).value
    estimate.covariance[i] += (max(added) + pose_variance) * np.eye(2)
