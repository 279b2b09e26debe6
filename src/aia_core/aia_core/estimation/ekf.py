"""The paper's estimator: an extended Kalman filter for each landmark."""

import numpy as np

from aia_core.compiled import Floats, Ints, kernel
from aia_core.estimation.filter import Filter
from aia_core.estimation.riccati import observe
from aia_core.messages import Scans
from aia_core.sensing.sensor import Sensor


@kernel
def fuse(
    sensor: Sensor, mean: Floats, covariance: Floats, heights: Floats, poses: Floats, landmarks: Ints, values: Floats
) -> None:
    """Each reading was taken from a row of `poses`: x, y, heading and z."""
    for row in range(len(landmarks)):
        i, (x, y, heading, z) = landmarks[row], poses[row]
        if not sensor.is_reply(values[row, 0], values[row, 1]):
            continue
        noise = sensor.noise_variance((mean[i, 0] - x) ** 2 + (mean[i, 1] - y) ** 2 + (heights[i, 0] - z) ** 2)
        for component in range(sensor.component_count()):
            offset = mean[i, 0] - x, mean[i, 1] - y, heights[i, 0] - z
            expected, hx, hy, _, _ = sensor.predict(offset, heading, component)
            innovation = sensor.innovation(values[row, component], expected)
            xx, xy, yy = observe(covariance[i, 0, 0], covariance[i, 0, 1], covariance[i, 1, 1], hx, hy, noise)
            mean[i, 0] += (xx * hx + xy * hy) / noise * innovation
            mean[i, 1] += (xy * hx + yy * hy) / noise * innovation
            covariance[i, 0, 0], covariance[i, 0, 1], covariance[i, 1, 0], covariance[i, 1, 1] = xx, xy, xy, yy


class Ekf(Filter):
    def predict(self, step: int) -> None:
        priors = self.problem.priors
        self.focus = self.mean = priors.advance(self.mean)
        spread = priors.transition @ self.covariance @ priors.transition.transpose(0, 2, 1)
        self.covariance = spread + priors.noise[:, None, None] ** 2 * np.eye(2)

    def update(self, scans: Scans) -> None:
        poses = np.column_stack([scans.poses, scans.heights])[scans.owners]
        fuse(self.problem.sensor, self.mean, self.covariance, self.heights, poses, scans.landmarks, scans.values)
        self.heard += np.bincount(scans.landmarks, minlength=len(self.heard))
        self.focus = self.mean
