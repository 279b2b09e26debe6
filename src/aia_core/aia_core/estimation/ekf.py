"""The paper's estimator: an extended Kalman filter for each landmark."""

import math

import numpy as np

from aia_core.compiled import Floats, Ints, kernel
from aia_core.estimation.filter import Filter
from aia_core.estimation.riccati import observe
from aia_core.messages import Scans
from aia_core.problem import SensorModel


@kernel
def _correct(mean: Floats, covariance: Floats, hx: float, hy: float, surprise: float, noise: float) -> None:
    xx, xy, yy = observe(covariance[0, 0], covariance[0, 1], covariance[1, 1], hx, hy, noise)
    mean[0] += (xx * hx + xy * hy) / noise * surprise
    mean[1] += (xy * hx + yy * hy) / noise * surprise
    covariance[0, 0], covariance[0, 1], covariance[1, 0], covariance[1, 1] = xx, xy, xy, yy


@kernel
def fuse(
    sensor: SensorModel, mean: Floats, covariance: Floats, origins: Floats, landmarks: Ints, values: Floats
) -> None:
    for row in range(len(landmarks)):
        i = landmarks[row]
        dx, dy = mean[i, 0] - origins[row, 0], mean[i, 1] - origins[row, 1]
        distance = max(math.sqrt(dx * dx + dy * dy + sensor.altitude**2), 1e-9)
        noise = max(sensor.floor, sensor.slope * distance) ** 2
        if sensor.linear:
            _correct(mean[i], covariance[i], 1.0, 0.0, values[row, 0] - dx, noise)
            _correct(mean[i], covariance[i], 0.0, 1.0, values[row, 1] + origins[row, 1] - mean[i, 1], noise)
        else:
            _correct(mean[i], covariance[i], dx / distance, dy / distance, values[row, 0] - distance, noise)


class Ekf(Filter):
    def predict(self, step: int) -> None:
        priors = self.problem.priors
        self.focus = self.mean = priors.advance(self.mean)
        spread = priors.transition @ self.covariance @ priors.transition.transpose(0, 2, 1)
        self.covariance = spread + priors.noise[:, None, None] ** 2 * np.eye(2)

    def update(self, scans: Scans) -> None:
        origins = np.ascontiguousarray(scans.poses[scans.owners, :2])
        fuse(self.problem.sensor, self.mean, self.covariance, origins, scans.landmarks, scans.values)
        self.heard += np.bincount(scans.landmarks, minlength=len(self.heard))
        self.focus = self.mean
