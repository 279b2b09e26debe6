"""The paper's estimator: an extended Kalman filter for each landmark."""

import numpy as np

from aia_core.estimation.filter import Filter
from aia_core.estimation.riccati import observe
from aia_core.jit.kernels import kernel
from aia_core.models.messages import Scans
from aia_core.numerics.arrays import Floats, Ints
from aia_core.sensing.kernel import SensorKernel


@kernel
def fuse(
    sensor: SensorKernel,
    mean: Floats,
    covariance: Floats,
    heights: Floats,
    poses: Floats,
    landmarks: Ints,
    values: Floats,
) -> None:
    """Each reading was taken from a row of `poses`: x, y, heading and z."""
    for row in range(len(landmarks)):
        i, (x, y, heading, z) = landmarks[row], poses[row]
        if not sensor.is_reply(values[row, 0], values[row, 1]):
            continue
        noise = sensor.noise_variance((mean[i, 0] - x) ** 2 + (mean[i, 1] - y) ** 2 + (heights[i, 0] - z) ** 2)
        for component in range(sensor.component_count()):
            offset = mean[i, 0] - x, mean[i, 1] - y, heights[i, 0] - z
            expected, hx, hy, _, _, _ = sensor.predict(offset, heading, component)
            innovation = sensor.innovation(values[row, component], expected)
            xx, xy, yy = observe(covariance[i, 0, 0], covariance[i, 0, 1], covariance[i, 1, 1], hx, hy, noise)
            mean[i, 0] += (xx * hx + xy * hy) / noise * innovation
            mean[i, 1] += (xy * hx + yy * hy) / noise * innovation
            covariance[i, 0, 0], covariance[i, 0, 1], covariance[i, 1, 0], covariance[i, 1, 1] = xx, xy, xy, yy


class Ekf(Filter):
    def predict(self, step: int) -> None:
        self.mean, self.covariance = self.priors.predicted(self.mean, self.covariance)
        self.focus = self.mean

    def update(self, scans: Scans) -> None:
        poses = np.column_stack([scans.poses, scans.heights])[scans.owners]
        carried = self.problem.sensor_of[scans.robots[scans.owners]]
        for k, sensor in enumerate(self.problem.kernels):
            own = carried == k
            fuse(sensor, self.mean, self.covariance, self.heights, poses[own], scans.landmarks[own], scans.values[own])
        self.heard += np.bincount(scans.landmarks, minlength=len(self.heard))
        self.focus = self.mean
