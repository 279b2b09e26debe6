"""A mobile landmark's posterior. Process noise makes old readings stale, so it keeps particles and no history."""

import math

import numpy as np

from aia_core.compiled import Floats, kernel
from aia_core.estimation.cloud import moments, normalise
from aia_core.estimation.likelihood import Cells, Model, misfit, weigh_detections, weigh_readings
from aia_core.estimation.observations import FIRST, HEARD, SECOND, X, Y

_COUNT = 3000
_JITTER = 0.15  # of the cloud's own spread, at each resampling
_LOST_AFTER = 5  # readings in a row that no particle explains
_EXPLAINS = 4.0  # sigmas
_UNKNOWN_HEIGHT = 0.25  # of the reach: the sigma with which an unknown height is drawn


@kernel
def _is_explained(cells: Cells, rows: Floats, row: int, model: Model, farthest: float) -> bool:
    for i in range(0, len(cells.xs), 10):
        point = cells.xs[i], cells.ys[i], cells.zs[i]
        miss, sigma = misfit(rows, row, point, model.calibration.offset, model.sensor, model.calibration)
        ground = math.hypot(point[0] - rows[row, X], point[1] - rows[row, Y])
        if abs(miss) < _EXPLAINS * sigma and ground < 1.1 * farthest:
            return True
    return False


class Particles:
    def __init__(
        self, mean: Floats, covariance: Floats, heights: Floats, reach: float, random: np.random.Generator
    ) -> None:
        self._random = random
        self._points = mean[:, None] + np.linalg.cholesky(covariance) @ random.standard_normal((2, _COUNT))
        self._height_prior = heights[0], heights[1] if math.isfinite(heights[1]) else _UNKNOWN_HEIGHT * reach
        self._heights = random.normal(*self._height_prior, _COUNT)
        self._log_weights = np.zeros(_COUNT)
        self._log_unsearched = 0.0
        self._misses = 0
        self.readings = 0
        self.distance = 0.0  # from which it was last heard

    @property
    def cells(self) -> Cells:
        return Cells(self._points[0], self._points[1], self._heights, 0.0, 0.0)

    def predict(self, transition: Floats, push: Floats, noise: float) -> None:
        self._points = transition @ self._points + push[:, None] + noise * self._random.standard_normal((2, _COUNT))

    def update(self, rows: Floats, model: Model, edge_weight: float) -> None:
        for start in range(0, len(rows), 4):  # small batches, so that the cloud can follow a sharp likelihood
            batch, by_edge = rows[start : start + 4], np.zeros(_COUNT)
            for row in np.flatnonzero(batch[:, HEARD]).tolist():
                self._check_for_loss(batch, row, model)
            weigh_readings(self._log_weights, self.cells, batch, model, 1)
            weigh_detections(by_edge, self.cells, batch, model.edge, False)
            self._log_weights += edge_weight * by_edge
            weights, log_sum = normalise(self._log_weights)
            if weights @ weights > 2 / _COUNT:
                self._log_unsearched += log_sum - np.log(_COUNT)
                self._resample(weights)

    def _check_for_loss(self, rows: Floats, row: int, model: Model) -> None:
        """Scatter the particles round the robot when the landmark keeps being heard somewhere else."""
        self.readings += 1
        self.distance = model.sensor.implied_distance(rows[row, FIRST], rows[row, SECOND])
        self._misses = 0 if _is_explained(self.cells, rows, row, model, model.edge.farthest) else self._misses + 1
        if self._misses >= _LOST_AFTER:
            extent = min(model.edge.farthest, 2 * self.distance + 5 * math.sqrt(model.sensor.noise_variance(0.0)))
            self._points = rows[row, [X, Y], None] + self._random.uniform(-extent, extent, (2, _COUNT))
            self._heights = self._random.normal(*self._height_prior, _COUNT)
            self._log_weights, self._misses = np.zeros(_COUNT), 0

    def _resample(self, weights: Floats) -> None:
        xs, ys = self._points
        _, _, xx, xy, yy = moments(xs, ys, weights, 0.0)
        picks = np.searchsorted(weights.cumsum(), (np.arange(_COUNT) + self._random.random()) / _COUNT)
        picks = picks.clip(max=_COUNT - 1)
        # Fewer survivors say less about the spread, so they are scattered more widely.
        jitter = max(_JITTER, min(2 * np.sqrt(weights @ weights), 1.0))
        floor = 1e-4 * (xs.var() + ys.var()) + 1e-12
        shape = jitter * np.linalg.cholesky(np.array([[xx + floor, xy], [xy, yy + floor]]))
        self._points = np.ascontiguousarray(self._points[:, picks] + shape @ self._random.standard_normal((2, _COUNT)))
        if self._height_prior[1]:
            self._heights = self._random.normal(self._heights[picks], jitter * self._heights[picks].std())
        self._log_weights = np.zeros(_COUNT)

    def weights(self) -> tuple[Floats, float]:
        weights, log_sum = normalise(self._log_weights)
        return weights, 0.0 if self.readings else min(float(np.exp(self._log_unsearched + log_sum)) / _COUNT, 1.0)
