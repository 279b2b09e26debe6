"""One calibration of a pooled sensor: its shared terms, its noise and its edge, from the landmarks' posteriors."""

from collections.abc import Sequence

import numpy as np

from aia_core.estimation.edge_fit import Sightings
from aia_core.estimation.grid import Grid
from aia_core.estimation.integrated import DOUBT, STATED, innovations
from aia_core.estimation.linearise import POINT_VARIANCE
from aia_core.estimation.observations import COLUMNS, HEARD
from aia_core.estimation.particles import PLACE, SEEN, VARIANCE, Particles
from aia_core.estimation.pooling import PooledCalibrator
from aia_core.estimation.posteriors import Posteriors
from aia_core.estimation.residual_fit import Residuals, fit_residuals
from aia_core.estimation.weighing import Models
from aia_core.numerics.arrays import Floats

_LEAST_READINGS = 8  # of a landmark, before its residuals count
_FORESEEN = 2.0  # times the noise's variance: a prediction that is vaguer says little of the noise
_PLACED = 0.2  # of the reach: a landmark whose sigma is larger says little of the edge


def _static_residuals(grid: Grid, weights: Floats, readings: Floats, k: int) -> Residuals:
    """Against the likeliest cell, with the calibration that it implies."""
    models, best, table = grid.models, np.array([grid.peak(weights)]), np.zeros((len(readings), 3))
    cell, known = grid.cells.some(best), np.zeros(len(readings), bool)
    for key, own in models.by_unit(readings, k):
        if key in grid.weighing.keys:
            filters, reference = grid.weighing.filters(key, best), models.pooled[k].reference(models.landmark, key[1])
            filters[:, 3:], known[own] = 0, True
            table[own] = innovations(cell, filters, readings[own], models.each[k], reference)
    return Residuals(readings[known], table[known], models.worth(readings, k)[known], is_fitted=True)


def _mobile_residuals(cloud: Particles, models: Models, k: int) -> Residuals:
    """Against what the cloud foresaw."""
    history = cloud.history(k)
    table = history[:, SEEN:]
    noise = models.each[k].calibration.noise_factor ** 2 * table[:, STATED]
    history = history[(history[:, HEARD] > 0) & (table[:, DOUBT] < _FORESEEN * noise)]
    readings = np.ascontiguousarray(history[:, :COLUMNS])
    return Residuals(readings, history[:, SEEN:], models.worth(readings, k), is_fitted=False)


def _static_sightings(grid: Grid, rows: Floats) -> tuple[Floats, Floats]:
    """Its observations, and its point from the readings' values alone."""
    weights, point = grid.weights()[0], np.zeros(POINT_VARIANCE + 1)
    point[:3] = [weights @ axis for axis in grid.cells[:3]]
    point[POINT_VARIANCE] = weights @ ((grid.cells.xs - point[0]) ** 2 + (grid.cells.ys - point[1]) ** 2)
    return rows, point


def _mobile_sightings(cloud: Particles, k: int, reach: float) -> tuple[Floats, Floats]:
    """Its observations while it was well placed, as if it stood still at the origin."""
    history, point = cloud.history(k), np.zeros(POINT_VARIANCE + 1)
    history = history[history[:, VARIANCE] < 2 * (_PLACED * reach) ** 2]
    history[:, :3] -= history[:, PLACE : PLACE + 3]
    point[POINT_VARIANCE] = history[:, VARIANCE].mean() if len(history) else np.inf
    return history[:, :COLUMNS], point


def fit_pooled(calibrator: PooledCalibrator, posteriors: Posteriors, landmarks: Sequence[int], rounds: int = 2) -> None:
    k, reach = calibrator.index, calibrator.edge.reach
    tables = {i: posteriors.rows(i) for i in landmarks if i in posteriors.grids or i in posteriors.clouds}
    for i in tables.keys() & posteriors.grids.keys():
        posteriors.grids[i].catch_up(tables[i])
    for _ in range(rounds):
        for i in tables:
            # By the values alone. The edge is learnt from these, and must not vouch for itself.
            weights, weighing = posteriors.posterior(i).weights()[0], posteriors.posterior(i).weighing
            for key in weighing.keys:
                if key[0] == k:
                    calibrator.take(i, key[1], *weighing.moments(key, weights))
        calibrator.pool()
    residuals, sightings = [], []
    for i, rows in tables.items():
        posterior = posteriors.posterior(i)
        if isinstance(posterior, Grid):
            own = posterior.models.of_sensor(rows, k)
            residuals.append(_static_residuals(posterior, posteriors.weights(i, rows)[0], own[own[:, HEARD] > 0], k))
            sightings.append(_static_sightings(posterior, own))
        else:
            residuals.append(_mobile_residuals(posterior, posteriors.models(i, rows), k))
            sightings.append(_mobile_sightings(posterior, k, reach))
    if residuals := [own for own in residuals if len(own.readings) >= _LEAST_READINGS]:
        calibrator.radio = fit_residuals(residuals, calibrator.sensor, calibrator.radio, calibrator.is_vouched_for)
    sightings = [
        (rows, point)
        for rows, point in sightings
        if rows[:, HEARD].any() and point[POINT_VARIANCE] < 2 * (_PLACED * reach) ** 2
    ]
    if calibrator.has_edge and sightings:
        calibrator.refit_edge(Sightings([rows for rows, _ in sightings], np.array([point for _, point in sightings])))
