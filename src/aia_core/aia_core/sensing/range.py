"""A radio that measures the slant distance to a landmark."""

import math
from typing import ClassVar

import numpy as np

from aia_core import limits
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers
from aia_core.sensing.kernel import MetricKernel
from aia_core.sensing.metric import MetricSensor
from aia_core.sensing.sensor import CalibrationSigmas

_LONGEST_DETOUR = 30  # noise floors by which an outlier may be too long, however short the stated range


class Range(MetricSensor):
    """A range sensor. `expected` is used only if every landmark moves, when the calibration is integrated out."""

    no_reply: ClassVar[float] = 0.0

    def expected(self, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the range without noise: the length of (dx, dy, dz), in metres."""
        return math.sqrt(dx * dx + dy * dy + dz * dz)

    def gradient(self, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        return dx / distance, dy / distance, dz / distance

    def doubt(self) -> CalibrationSigmas:
        """Return the prior sigmas of the calibration: offset (m), scale, and each landmark's offset (m)."""
        return CalibrationSigmas(3 * self.noise_floor, 0.05, self.noise_floor)

    def outliers(self) -> Outliers:
        """Return the distribution of an outlier's error in metres: uniform, and always too long."""
        return Outliers(0.0, max(self.range, _LONGEST_DETOUR * self.noise_floor))

    def is_possible(self, values: Floats) -> Bools:
        """Return which readings could be real distances."""
        return np.asarray((values > 0) & (values <= limits.METRES))

    def kernel(self) -> MetricKernel:
        return MetricKernel(self.range, self.noise_slope, self.noise_floor)
