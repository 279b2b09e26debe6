"""A mobile landmark's posterior. Process noise makes old ranges stale, so it keeps particles and no history."""

import numpy as np

from aia_core.compiled import Floats
from aia_core.estimation.cloud import moments, normalise
from aia_core.estimation.likelihood import HEARD, RANGE, SECOND, Radio, X, Y, weigh

_COUNT = 3000
_JITTER = 0.15  # of the cloud's own spread, at each resampling
_LOST_AFTER = 5  # ranges in a row that no particle explains


class Particles:
    size = 0.0

    def __init__(self, mean: Floats, covariance: Floats, random: np.random.Generator) -> None:
        self._random = random
        self._points = mean[:, None] + np.linalg.cholesky(covariance) @ random.standard_normal((2, _COUNT))
        self._log_weights = np.zeros(_COUNT)
        self._log_unsearched = 0.0
        self._misses = 0
        self.ranges = 0

    @property
    def xs(self) -> Floats:
        return np.asarray(self._points[0])

    @property
    def ys(self) -> Floats:
        return np.asarray(self._points[1])

    def predict(self, transition: Floats, push: Floats, noise: float) -> None:
        self._points = transition @ self._points + push[:, None] + noise * self._random.standard_normal((2, _COUNT))

    def update(self, rows: Floats, radio: Radio) -> None:
        for start in range(0, len(rows), 4):  # small batches, so that the cloud can follow a sharp likelihood
            batch = rows[start : start + 4]
            for row in batch[batch[:, HEARD] > 0]:
                self._check_for_loss(row, radio)
            weigh(self.xs, self.ys, 0.0, batch, radio, False, self._log_weights, self._log_weights)
            weights, log_sum = normalise(self._log_weights)
            if weights @ weights > 2 / _COUNT:
                self._log_unsearched += log_sum - np.log(_COUNT)
                self._resample(weights)

    def _check_for_loss(self, row: Floats, radio: Radio) -> None:
        """Scatter the particles round the robot when the landmark keeps being heard somewhere else."""
        self.ranges += 1
        ground = np.hypot(self.xs[::10] - row[X], self.ys[::10] - row[Y])
        distance, length = np.hypot(ground, radio.altitude), np.hypot(row[RANGE], row[SECOND])
        sigma = radio.noise_factor * np.maximum(radio.floor, radio.slope * distance)
        expected = ground if radio.linear else radio.scale * distance
        explained = (np.abs(length - expected) < 4 * sigma) & (ground < 1.1 * radio.reach + radio.fade)
        self._misses = 0 if explained.any() else self._misses + 1
        if self._misses >= _LOST_AFTER:
            extent = min(radio.reach, 2 * length + 5 * radio.floor)
            self._points = row[[X, Y], None] + self._random.uniform(-extent, extent, (2, _COUNT))
            self._log_weights, self._misses = np.zeros(_COUNT), 0

    def _resample(self, weights: Floats) -> None:
        _, _, xx, xy, yy = moments(self.xs, self.ys, weights, 0.0)
        picks = np.searchsorted(weights.cumsum(), (np.arange(_COUNT) + self._random.random()) / _COUNT)
        # Fewer survivors say less about the spread, so they are scattered more widely.
        jitter = max(_JITTER, min(2 * np.sqrt(weights @ weights), 1.0))
        floor = 1e-4 * (self.xs.var() + self.ys.var()) + 1e-12
        shape = jitter * np.linalg.cholesky(np.array([[xx + floor, xy], [xy, yy + floor]]))
        survivors = self._points[:, picks.clip(max=_COUNT - 1)]
        self._points = np.ascontiguousarray(survivors + shape @ self._random.standard_normal((2, _COUNT)))
        self._log_weights = np.zeros(_COUNT)

    def weights(self) -> tuple[Floats, float]:
        weights, log_sum = normalise(self._log_weights)
        return weights, 0.0 if self.ranges else min(float(np.exp(self._log_unsearched + log_sum)) / _COUNT, 1.0)
