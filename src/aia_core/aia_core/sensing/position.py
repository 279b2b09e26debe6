"""A sensor that measures the horizontal offset to a landmark, along the map's axes."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.sensing.kernel import Offset, Prediction, Spread
from aia_core.sensing.metric import MetricSensor, proportional_variance


class PositionKernel(NamedTuple):
    range: float
    slope: float
    floor: float

    def component_count(self) -> int:
        return 2

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction:
        """A calibration offset lengthens the reading along the line of sight."""
        dx, dy, _ = offset
        value = dy if component else dx
        return value, 1.0 - component, float(component), 0.0, value / math.sqrt(dx * dx + dy * dy + 1e-18), value

    def linearised(self, offset: Offset, heading: float, component: int, spread: Spread) -> tuple[float, float, float]:
        return 1.0 - component, float(component), 0.0

    def innovation(self, reading: float, expected: float) -> float:
        return reading - expected

    def noise_variance(self, squared_distance: float) -> float:
        return proportional_variance(self.floor, self.slope, squared_distance)

    def outlier(self, draw: float) -> float:
        return self.range * draw

    def outlier_density(self, z: float, span: float, detour: float) -> float:
        return 1 / (math.pi * span * span)

    def implied_distance(self, first: float, second: float) -> float:
        return math.sqrt(first * first + second * second)

    def is_reply(self, first: float, second: float) -> bool:
        return True


class Position(MetricSensor):
    def kernel(self) -> PositionKernel:
        return PositionKernel(self.range, self.noise_slope, self.noise_floor)

    def columns(self) -> tuple[str, ...]:
        return "range", "dx", "dy"

    def cells(self, values: Floats) -> Floats:
        return np.column_stack([np.hypot(*values.T), values])
