"""A radio that measures the slant distance to a landmark."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from aia_core import limits
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers
from aia_core.sensing.kernel import Offset, Prediction, Spread
from aia_core.sensing.metric import MetricSensor, proportional_variance
from aia_core.sensing.sensor import Doubt

_LONGEST_DETOUR = 30  # noise floors, however short a range is stated
_LONG_OUTLIERS = 0.9  # reflections lengthen a range; the other outliers fall anywhere


class RangeKernel(NamedTuple):
    range: float
    slope: float
    floor: float

    def component_count(self) -> int:
        return 1

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction:
        dx, dy, dz = offset
        distance = math.sqrt(dx * dx + dy * dy + dz * dz + 1e-18)
        inverse = 1 / distance
        return distance, dx * inverse, dy * inverse, dz * inverse, 1.0, distance

    def linearised(self, offset: Offset, heading: float, component: int, spread: Spread) -> tuple[float, float, float]:
        (dx, dy, dz), (xx, xy, yy) = offset, spread
        squared = max(dx * dx + dy * dy + dz * dz, 1e-18)
        across = (xx * dy * dy - 2 * xy * dx * dy + yy * dx * dx) / squared
        _, gx, gy, _, _, _ = self.predict(offset, heading, component)
        return gx, gy, across * across / (2 * squared)

    def innovation(self, reading: float, expected: float) -> float:
        return reading - expected

    def noise_variance(self, squared_distance: float) -> float:
        return proportional_variance(self.floor, self.slope, squared_distance)

    def outlier(self, draw: float) -> float:
        return self.range * draw

    def outlier_density(self, z: float, span: float, detour: float) -> float:
        lengthened = min(max(0.5 + 0.35 * z, 0.0), 1.0)
        return _LONG_OUTLIERS / (detour * span) * lengthened + (1 - _LONG_OUTLIERS) / span

    def implied_distance(self, first: float, second: float) -> float:
        return abs(first)

    def is_reply(self, first: float, second: float) -> bool:
        return first != 0


class Range(MetricSensor):
    """Its formula serves where every landmark moves, so that the calibration has to be integrated out."""

    no_reply: ClassVar[float] = 0.0

    def expected(self, dx: float, dy: float, dz: float, heading: float) -> float:
        return math.sqrt(dx * dx + dy * dy + dz * dz)

    def gradient(self, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        return dx / distance, dy / distance, dz / distance

    def doubt(self) -> Doubt:
        return Doubt(3 * self.noise_floor, 0.05, self.noise_floor)

    def outliers(self) -> Outliers:
        return Outliers(0.0, max(self.range, _LONGEST_DETOUR * self.noise_floor))

    def is_possible(self, values: Floats) -> Bools:
        return np.asarray((values > 0) & (values <= limits.METRES))

    def kernel(self) -> RangeKernel:
        return RangeKernel(self.range, self.noise_slope, self.noise_floor)
